"""A share between 0 and 1 whose estimate may be either end."""

from dataclasses import dataclass, replace
from typing import Any, Unpack

import jax.numpy as jnp
from jax import Array

from wearout.contract.parameters import Details, bounded
from wearout.contract.ranges import Correlation


@dataclass(frozen=True)
class Share(Correlation):
    """From 0 to 1, ends included. The closed map folds at both, as a correlation's does."""

    lower: float = 0.0
    link = "logit"

    def value(self, z: Any, closed: bool) -> Array:
        return (1 + jnp.sin(z)) / 2 if closed else super().value(z, closed)

    def coordinate(self, value: Any, closed: bool) -> Array:
        return jnp.arcsin(2 * value - 1) if closed else super().coordinate(value, closed)


def share(units: str = "1", **details: Unpack[Details]) -> Any:
    """Declare a parameter as ``bounded(0, 1, units)`` does, but with its ends allowed."""
    return replace(bounded(0, 1, units, **details), range=Share())
