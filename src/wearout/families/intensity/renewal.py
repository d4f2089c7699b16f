"""Systems that are as good as new after each repair."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from wearout.authoring import Events, Law, LifeLaw, LifeModel, RenewalCount, Rows, Spell, Values
from wearout.families.intensity.baseline import OnBaseline
from wearout.machinery import not_time, spell_table


class RenewalProcess(OnBaseline):
    """The gaps between failures are independent lives of one model.

    ``result.failure_count(t).mean()`` is the renewal function.

    Args:
        baseline: The life model. Its parameters keep their names, and may take relations.
        resolution: The step to which times were recorded. Two failures at one time then count as
            a gap shorter than this. Without it such ties are refused.
        slots: ``bursts=`` and its slots, as in `IntensityModel`.

    Examples:
        >>> known = wo.assume(wo.RenewalProcess(wo.Gamma()), {"scale": 1, "shape": 2})
        >>> round(float(known.failure_count(3).mean().estimate), 4)
        1.2506
    """

    def __init__(
        self, baseline: LifeModel, *, resolution: float | None = None, **slots: Any
    ) -> None:
        if slots.get("waits") is not None:
            raise TypeError(
                "The baseline of a renewal process is the law of its waits: drop waits=."
            )
        if slots.get("bursts") and resolution is not None:
            raise TypeError(
                "Under bursts= a tie is a wait below the shortest, so drop resolution=."
            )
        not_time(resolution, "resolution=")
        if resolution is not None and not 0 < resolution < np.inf:
            raise ValueError(f"resolution= must be above 0, not {resolution!r}.")
        if isinstance(baseline, LifeModel) and not baseline.one_sided:
            raise TypeError(f"Gaps cannot be negative, as lives of {type(baseline).__name__} can.")
        self.resolution = None if resolution is None else float(resolution)
        super().__init__(baseline, {}, **slots)

    def clock(self, spell: Spell) -> Any:
        return spell.waited

    def log_terms(self, rows: Rows, p: Values) -> Array:
        if self.resolution is None:
            return super().log_terms(rows, p)
        tied = (rows.failed > 0) & (rows.wait + rows.waited == 0)
        short = LifeLaw(self.baseline, p).tails(
            jnp.where(tied, self.resolution, self.sizes["time"])
        )
        others = super().log_terms(rows.replace(failed=jnp.where(tied, 0.0, rows.failed)), p)
        # As a mean density, so that the likelihood compares with others in any unit of time.
        return jnp.where(tied, short[0] - jnp.log(self.resolution), others)

    def check_estimable(self, data: Events) -> None:
        super().check_estimable(data)
        start, _, waited = spell_table(data)
        data.table.refuse(
            data.time_name,
            data.failed
            & (data.time - start + waited == 0)
            & (self.resolution is None and not (self.irregular or data.grouped)),
            lambda row: (
                f"{data.label(row)} has a gap of 0 before its failure at {data.time[row]:g}. Give "
                "resolution=, the step to which times were recorded"
            ),
        )

    def count_law(self, ahead: Any, spell: Spell, p: Values) -> Law:
        return RenewalCount(self, ahead, spell, p)

    def count_plan(self, rough: float, room: float) -> dict[str, Any]:
        return RenewalCount.plan(rough)

    def __repr__(self) -> str:
        resolution = [] if self.resolution is None else [f"resolution={self.resolution:g}"]
        return self.shown(repr(self.baseline), *resolution)
