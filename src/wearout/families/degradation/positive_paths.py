"""What the diffusions that stay above zero share."""

import jax.numpy as jnp
from jax import Array

from wearout.authoring import DegradationModel, Paths
from wearout.errors import DataError


class PositivePaths(DegradationModel):
    """A path whose values are all above zero."""

    def check_paths(self, data: Paths) -> None:
        super().check_paths(data)
        cause = f"a path of {type(self).__name__} stays above 0"
        data.table.refuse(
            data.value_name, data.sized & (data.value <= 0) & self.exact_readings, cause
        )

    def within(self, value: Array) -> Array:
        return jnp.maximum(value, 1e-6 * self.sizes["level"])

    def side_of(self, level: float, origin: float) -> int:
        if level <= 0:
            raise DataError(
                f"A path of {type(self).__name__} stays above 0, so the level must too."
            )
        return super().side_of(level, origin)

    def new_start(self, data: Paths | None) -> tuple[float, float]:
        if self.unseen_start:  # The value only holds a place in the new unit's row.
            return 0.0, self.sizes["level"]
        if data is None:
            raise DataError("Say where the new path starts: give start=(time, value).")
        return super().new_start(data)
