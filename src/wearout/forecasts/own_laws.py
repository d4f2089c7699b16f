"""Whether the functions of a user's own model agree with each other, and with what it claims."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from wearout.contract import Model, Values
from wearout.contract.coordinates import as_theta
from wearout.contract.own_code import overrides_any
from wearout.contract.queries import sample_conditions
from wearout.contract.tails import log_density_from
from wearout.kinds import DegradationModel, IntensityModel, LifeModel, PathRegression, Spell, Step
from wearout.kinds.life.composite import Composite
from wearout.kinds.life.densities import integrated_tails
from wearout.numerics.compiling import compiled
from wearout.numerics.roots import slope
from wearout.numerics.tree import is_built_in

#: A message, and a function that gives two arrays. The message applies if the arrays differ.
Identity = tuple[str, Callable[[], tuple[Any, Any]]]
_SHARES, _MULTIPLES = np.array([0.1, 0.5, 0.9]), np.array([0.3, 0.8, 1.5])
_TOLERANCE = 1e-3
_NOT_ELEMENTWISE = (
    "gives other numbers for an array than for each element alone. It must be elementwise: look for "
    "a sum, a max or a cumsum over its first argument"
)
_ROUGH = (
    "has a function that does not match the slope of its own integral. If it jumps or bends sharply, "
    "name the places in kinks"
)


def _elementwise(function: Callable[[Array], Array], x: Array) -> tuple[Array, Array]:
    return function(x), jax.vmap(lambda each: function(each[None]))(x).ravel()


def _of_tails(
    model: LifeModel | DegradationModel, base: type, x: Array, *given: Any
) -> Iterator[Identity]:
    """Identities among the tails, density and quantile of a life or a step, called with ``given``."""
    gives = partial(overrides_any, model, base)

    def tails(at: Array) -> tuple[Array, Array]:
        return model.log_tails(at, *given)

    yield _NOT_ELEMENTWISE, lambda: _elementwise(lambda at: jnp.exp(tails(at)[1]), x)
    yield (
        "has a CDF and a survival that do not add up to 1",
        lambda: (sum(map(jnp.exp, tails(x))), 1.0),
    )
    if gives("log_density"):
        yield (
            "has a log_density that is not the derivative of its CDF",
            lambda: (jnp.exp(model.log_density(x, *given) - log_density_from(tails, x)), 1.0),
        )
    if gives("quantile"):
        yield (
            "has a quantile that is not the inverse of its CDF",
            lambda: (jnp.exp(tails(model.quantile(jnp.asarray(_SHARES), *given))[0]), _SHARES),
        )


def _of_an_integral(model: LifeModel, p: Values) -> Iterator[Identity]:
    """Identities for a life that is given by its hazard or its density alone."""

    def slopes() -> tuple[Array, Array]:
        t = model.quantile(jnp.array([0.1, 0.5, 0.9, 0.99]), p)
        return model.density(t, p), jnp.exp(log_density_from(lambda at: model.log_tails(at, p), t))

    if not overrides_any(model, LifeModel, "hazard", "log_hazard"):
        whole = partial(integrated_tails, model, model.span(p).size, p)
        yield "has a density whose integral is not 1", lambda: (sum(map(jnp.exp, whole())), 1.0)
    yield _ROUGH, slopes


def _of_lives(model: LifeModel, p: Values) -> Iterator[Identity]:
    span, gives = model.span(p), partial(overrides_any, model, LifeModel)
    t = span.origin + span.size * _MULTIPLES
    yield from _of_tails(model, LifeModel, t, p)

    def derived_density() -> Array:
        return jnp.exp(log_density_from(lambda at: model.log_tails(at, p), t))

    if model.machinery.integrates_law and not isinstance(model, Composite):
        yield from _of_an_integral(model, p)
        return
    if gives("density"):
        yield (
            "has a density that its CDF does not have",
            lambda: (model.density(t, p), derived_density()),
        )
    if gives("hazard", "log_hazard"):
        yield (
            "has a hazard that is not its density over its survival",
            lambda: (model.hazard(t, p) * jnp.exp(model.log_survival(t, p)), derived_density()),
        )
    if gives("cumulative_hazard") and gives("log_survival"):
        yield (
            "has a cumulative_hazard that is not minus its log_survival",
            lambda: (model.cumulative_hazard(t, p), -model.log_survival(t, p)),
        )
    if gives("mean"):
        yield (
            "has a mean that is not that of its CDF",
            lambda: (model.mean(p), LifeModel.mean(model, p)),
        )
    if name := model.time_scale:
        twice = partial(p.changed, **{name: 2 * p[name]})
        yield (
            f"names {name} as its time_scale, but life is not proportional to it",
            lambda: (model.log_survival(2 * t, twice()), model.log_survival(t, p)),
        )


def _of_steps(model: DegradationModel, p: Values) -> Iterator[Identity]:
    time, sizes = model.sizes["time"], model.sizes
    step = Step(0.3 * time, 0.6 * time, sizes["level"])
    size = jax.lax.stop_gradient(model.quantile(jnp.asarray(_SHARES), step, p))
    yield from _of_tails(model, DegradationModel, size, step, p)


def _of_spells(model: IntensityModel, p: Values) -> Iterator[Identity]:
    time, gives = model.sizes["time"], partial(overrides_any, model, IntensityModel)
    count = jnp.minimum(1.0, model.capacity(p) - 1) + np.zeros(3)
    load, waits = model.load(count, p), time * _MULTIPLES
    spell = Spell(time + 0 * count, count, load, load * time, 0 * count)
    total = partial(model.cumulative_intensity, spell=spell, p=p)
    if gives("intensity", "log_intensity"):
        yield (
            _ROUGH
            if model.machinery.integrates_law
            else "has an intensity that is not the derivative of its cumulative_intensity",
            lambda: (model.intensity(waits, spell, p), slope(total, waits)[1]),
        )
    if gives("wait"):
        yield (
            "has a wait that is not the inverse of its cumulative_intensity",
            lambda: (total(model.wait(total(waits), spell, p)), total(waits)),
        )
    if model.memoryless:
        later = spell.replace(start=2 * spell.start, exposure=2 * spell.exposure)
        yield (
            "says that it is memoryless, but its intensity depends on more than the count",
            lambda: (model.cumulative_intensity(2 * waits, later, p), 2 * total(waits)),
        )
    if name := model.proportional_to:
        yield (
            f"says that its intensity is proportional_to {name}, and it is not",
            lambda: (total(waits, p=p.changed(**{name: 2 * p[name]})), 2 * total(waits)),
        )


def _identities(model: Model, p: Values) -> Iterator[Identity]:
    if isinstance(model, Composite):
        for prefix, part in model.each():
            yield from _identities(part, p.part(prefix))
    if is_built_in(type(model)):
        return
    found: Any = ()
    if isinstance(model, LifeModel):
        found = _of_lives(model, p)
    elif isinstance(model, IntensityModel):
        found = _of_spells(model, p)
    elif isinstance(model, PathRegression):
        t = model.sizes["time"] * _MULTIPLES
        found = [(_NOT_ELEMENTWISE, lambda: _elementwise(lambda at: model.curve(at, p), t))]
    elif isinstance(model, DegradationModel) and not overrides_any(
        model, DegradationModel, "log_terms"
    ):
        found = _of_steps(model, p)
    yield from ((f"{type(model).__name__} {text}", pair) for text, pair in found)


@compiled
def _gaps(model: Model, vector: Array, x: Any) -> dict[str, Array]:
    """The greatest relative difference in each identity."""
    found = {}
    # A method that cannot run is reported where it is needed, and must not stop a fit without it.
    with suppress(Exception):
        for text, pair in _identities(model, model.resolve(as_theta(model, vector), x)):
            with suppress(Exception):
                ours, theirs = pair()
                gaps = jnp.abs(ours - theirs) / jnp.maximum(jnp.abs(ours), jnp.abs(theirs))
                found[text] = jnp.where(jnp.isfinite(gaps), gaps, 0.0).max()
    return found


def disagreements(model: Model, vector: np.ndarray, data: Any) -> list[str]:
    """A sentence for each way in which a model contradicts itself, at one tested condition."""
    return [
        f"{text}. The difference is up to {100 * gap:.2g}%."
        for x in sample_conditions(model, data)[:1]
        for text, gap in _gaps(model, vector, x).items()
        if gap > _TOLERANCE
    ]
