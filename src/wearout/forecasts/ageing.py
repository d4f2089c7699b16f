"""How a life ages: the shape of its hazard, and the classes that follow from it."""

import jax
import jax.numpy as jnp
import numpy as np
import xarray as xr
from jax import Array, lax

from wearout.contract import Model
from wearout.contract.coordinates import as_theta
from wearout.contract.questions import Case, Question
from wearout.contract.tails import quantile_from
from wearout.inference import targets
from wearout.inference.bounds.uncertainty import Uncertainty
from wearout.numerics.tree import guarded

#: The hazard is evaluated at the quantiles with these log odds of failure.
_ODDS = np.sinh(np.linspace(-5.5, 7.1, 120))
_STRETCHES = np.exp(np.sinh(np.linspace(-2.8, 2.8, 80)))
#: The hazard's shape, by the signs of its successive rises and falls.
_SHAPES = {
    (): "constant",
    (1,): "increasing",
    (-1,): "decreasing",
    (-1, 1): "bathtub",
    (1, -1): "hump",
}
_CLASSES = ("ifr", "ifra", "nbu", "dfr", "dfra", "nwu")
#: A smaller relative change is taken for rounding.
_NOISE = 1e-8
_DRAWS = 128


def ageing(source: Uncertainty, question: Question) -> xr.Dataset:
    """What `Forecast.ageing` returns, for times that are counted from the present."""
    draws = source.plausible().thinned
    # A prime stride picks from every chain of a posterior, and both halves of antithetic draws.
    picked = draws[np.arange(min(_DRAWS, len(draws))) * 1013 % len(draws)]
    vectors, rows = np.vstack([source.vector, picked]), []
    for position in np.ndindex(question.shape):
        case = question.case(*position)
        curves = [_usable(*curve) for curve in np.asarray(_curves(source.model, case, vectors))]
        shape, *others = (_shape(log_hazard) for _, log_hazard in curves)
        classes = _classes(source, case, curves[0][0], shape)
        rows.append((shape, others.count(shape) / len(others), *classes))
    variables = {
        name: (tuple(question.axes), np.reshape(values, question.shape))
        for name, values in zip(
            ("hazard", "support", *_CLASSES), zip(*rows, strict=True), strict=True
        )
    }
    return xr.Dataset(variables, dict(question.axes), {"quantity": "ageing"})


@jax.jit
@guarded
def _curves(model: Model, case: Case, vectors: Array) -> Array:
    """For each vector: times that cover the law, and the log survival and log density there."""

    def curve(vector: Array) -> Array:
        law = case.law(model, as_theta(model, vector))
        times = quantile_from(law.tails, jnp.asarray(_ODDS), law.span, law.one_sided)
        # Quantiles alone would miss a failure-free period, and the valleys of a mixture.
        last = jnp.where(jnp.isfinite(times) & (_ODDS < 0), times, 0.0).max()
        times = jnp.sort(jnp.concatenate([times, last * _STRETCHES]))
        each = jax.vmap(lambda t: jnp.stack([t, law.tails(t)[1], law.log_density(t)]))
        return each(times).T

    return lax.map(curve, vectors)


def _usable(
    times: np.ndarray, log_survival: np.ndarray, log_density: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    kept = np.isfinite(times) & (times > 0) & (log_survival > -700) & (log_density < np.inf)
    return times[kept], np.maximum(log_density[kept] - log_survival[kept], -600)


def _shape(log_hazard: np.ndarray) -> str:
    steps = np.diff(log_hazard)
    signs = np.sign(steps[np.abs(steps) > _NOISE])
    return _SHAPES.get(tuple(signs[np.diff(signs, prepend=0) != 0]), "irregular")


def _classes(source: Uncertainty, case: Case, times: np.ndarray, shape: str) -> list[bool]:
    """Whether the life is in each of the `_CLASSES`.

    With H the cumulative hazard: IFR if the hazard never falls, IFRA if H(t) / t never falls, and
    NBU if H(s + t) >= H(s) + H(t). Each implies the next. DFR, DFRA and NWU are the reverse.
    """
    times = np.quantile(times, np.linspace(0, 1, 100), method="nearest")
    points = np.concatenate([[0.0], times, (times[:, None] + times).ravel()])
    upper = np.asarray(targets.tails(source.model, case, source.vector[None], points)[1][0])
    total = np.minimum(upper[0] - upper[1:], 1e100)
    single, joint = total[:100], total[100:].reshape(100, 100)

    def never_below(larger: np.ndarray, smaller: np.ndarray, slack: np.ndarray) -> bool:
        return bool((larger >= smaller * (1 - _NOISE) - slack).all())

    # After survival to some age, a cumulative hazard is a difference and has lost digits.
    floor, average = np.array(1e-12), single / times
    rising = (average[1:], average[:-1], floor / times[:-1])
    adding = (joint, single[:, None] + single, floor)
    found = []
    for monotone, order in (("increasing", 1), ("decreasing", -1)):
        holds = shape in (monotone, "constant")
        found.append(holds)
        for first, second, slack in (rising, adding):
            larger, smaller = (first, second)[::order]
            holds = holds or never_below(larger, smaller, slack)
            found.append(holds)
    return found
