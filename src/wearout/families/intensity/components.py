"""What the models of parallel components share."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from wearout.authoring import IntensityModel, Table, columns


def checked_components(components: Any) -> Any:
    """A column's name, or a whole number."""
    whole = isinstance(components, int | float | np.number) and float(components).is_integer()
    if not (isinstance(components, str) or (whole and components >= 1)):
        raise ValueError(
            f"components must be a column or a whole number from 1, not {components!r}."
        )
    return components


def check_inputs(table: Table, input_columns: tuple[tuple[str, str], ...]) -> None:
    """Refuse components that are not whole, and components or stresses that are not above 0."""
    for name, column in input_columns:
        if name in ("components", "stress"):
            read = columns.counts if name == "components" else columns.numbers
            table.refuse(column, read(table, column) <= 0, f"the {name} must be above 0")


def shown_inputs(model: IntensityModel) -> dict[str, Any]:
    """The components and the stress, as the constructor takes them."""
    given = model.input_numbers | dict(model.input_columns)
    if "components" in model.input_numbers:
        given["components"] = int(given["components"])
    return {name: given[name] for name in ("components", "stress") if name in given}


def at_count(values: Array, count: Any) -> Array:
    """The value at each count, from a last axis over counts. Larger counts take the last value."""
    position = jnp.minimum(jnp.asarray(count, int), values.shape[-1] - 1)
    if values.ndim == 1:
        return values[position]
    return jnp.take_along_axis(values, position[..., None], axis=-1)[..., 0]
