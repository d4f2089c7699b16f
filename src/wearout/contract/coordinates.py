"""Standard coordinates: unconstrained, free of the user's units, and nearly uncorrelated.

Each free coefficient is ``origin + unit * value(z)``. Its origin and unit may depend on other
coefficients, but never cyclically, so the map is triangular. So any one coefficient can be fixed, or
given its own prior, while the others keep their default priors.
"""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import jax.numpy as jnp
from jax import Array

from wearout.contract.parameters import Parameter
from wearout.contract.ranges import Correlation, FromZero, Range

if TYPE_CHECKING:
    from wearout.contract.model import Model

#: Gives a free coefficient its value, from its origin and unit and a look-up of the others.
Rule = Callable[[Parameter, Any, Any, Callable[[str], Array]], Array]


def walk(model: "Model", rule: Rule) -> dict[str, Array]:
    """Every coefficient of a bound model, each found after those that it depends on."""
    theta = model.held()
    free = {c.name: c for c in model.free()}
    owner = {c.name: slot for slot in model.slots for c in slot.coefficients()}
    waiting: list[str] = []

    def look_up(name: str) -> Any:
        return model.sizes[name] if name in model.sizes else model.slot(name).central(known)

    def known(name: str) -> Array:
        if name not in theta:
            if name in waiting:
                raise ValueError(f"The units of {' and '.join(waiting)} refer to each other.")
            waiting.append(name)
            coefficient, origin, unit = free[name], 0.0, 1.0
            if name in owner:
                slot = owner[name]
                origin, unit = slot.place(
                    name, known, lambda: model.typical(slot.parameter, look_up)
                )
                if name == slot.level and type(slot.parameter.range) is Range:
                    origin = origin + model.origin(slot.name, look_up)
            if type(coefficient.range) is Range:
                origin = origin + unit * coefficient.typical
            else:
                unit = unit * coefficient.typical
            theta[name] = rule(coefficient, origin, unit, known)
            waiting.pop()
        return theta[name]

    return {c.name: jnp.asarray(known(c.name), float) for c in model.coefficients()}


def to_theta(model: "Model", z: Array, closed: bool = True) -> dict[str, Array]:
    """The coefficients at a point. At 0 each has its typical value.

    Examples:
        >>> float(to_theta(wo.PoissonProcess().without_data(), np.zeros(1))["rate"])
        1.0
    """
    at = {c.name: z[k] for k, c in enumerate(model.free())}

    def rule(c: Parameter, origin: Any, unit: Any, known: Any) -> Array:
        value = origin + unit * c.range.value(at[c.name], closed)
        if closed and isinstance(c.range, Correlation):
            # The covariance then stays smooth where a standard deviation folds at zero.
            for name in at.keys() & set(c.needs):
                value = jnp.where(at[name] < FromZero.fold, -value, value)
        return value

    return walk(model, rule)


def to_point(model: "Model", values: Mapping[str, Any], closed: bool = True) -> Array:
    """The point at which coefficients, or parameters in the middle of the data, take these values.

    A coefficient that is not given takes its typical value.
    """
    z = {}
    levels = {slot.level: slot for slot in model.slots if slot.name in values}

    def rule(c: Parameter, origin: Any, unit: Any, known: Any) -> Array:
        if c.name in values:
            value = values[c.name]
        elif c.name in levels:
            value = levels[c.name].level_for(values[levels[c.name].name], known)
        else:
            value = origin + unit * c.range.value(0.0, closed)
        z[c.name] = c.range.coordinate((value - origin) / unit, closed)
        return value

    walk(model, rule)
    return jnp.array([z[c.name] for c in model.free()], float)


def as_vector(model: "Model", theta: Mapping[str, Any]) -> Array:
    """Every coefficient, in the model's order."""
    return jnp.array([theta[c.name] for c in model.coefficients()], float)


def as_theta(model: "Model", vector: Any) -> dict[str, Any]:
    """The inverse of `as_vector`."""
    return {c.name: vector[k] for k, c in enumerate(model.coefficients())}
