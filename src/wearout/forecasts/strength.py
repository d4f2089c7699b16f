"""Fatigue strength: the stress at which a given share of units fails by a given life."""

from collections.abc import Callable, Mapping
from functools import cache
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import scipy
import xarray as xr
from jax import Array

from wearout.contract import Model, Theta
from wearout.contract.questions import Case, Question, number_axis
from wearout.contract.ranges import Above, Range
from wearout.data import Lifetimes
from wearout.data.conditions import dimension, each_condition
from wearout.errors import DataError
from wearout.forecasts.answers import bounds_of, probabilities_of, tabulate
from wearout.forecasts.life_curves import lives_at, pick_stress, stacked, tested, warn_of_turning
from wearout.inference import targets
from wearout.inference.bounds.uncertainty import Uncertainty
from wearout.inference.targets import Property, Target
from wearout.levels import Level
from wearout.numerics.roots import increasing_root

_STEPS = 60
#: Where the table of a `Strength` has its entries: log stress, or arcsinh of the stress.
_GRID = np.linspace(-8, 8, 1025)
_STENCIL = np.arange(-2, 4)


class Strength(Target):
    """The stress at which the fraction failed by ``life`` is ``share``.

    Relations read a stress in NumPy, where JAX cannot differentiate. So the cases are tabulated
    around the estimate, and interpolated to within rounding.
    """

    expensive = True

    def __init__(
        self,
        ask: Callable[[Any], Question],
        estimate: float,
        step: float,
        goal: tuple[float, float],
        harmful: bool,
    ) -> None:
        self.life, self.share = goal
        self.sign, self.estimate, self.step = 1.0 if harmful else -1.0, estimate, step
        self.allowed = Above() if estimate > 0 and _outside(ask, 0.0) else Range()
        grid = np.asarray(self._stress(_GRID, np))
        low, high = (_last_inside(ask, side) for side in (grid[512::-1], grid[512:]))
        self.ends = _GRID[[512 - low + 3, 512 + high - 4]]
        self.cases = stacked(ask(np.clip(grid, grid[512 - low], grid[512 + high])))

    def _stress(self, y: Any, numpy: Any) -> Any:
        if self.allowed.link == "log":
            return self.estimate * numpy.exp(y)
        return self.estimate + self.step * numpy.sinh(y)

    def _case(self, y: Array) -> Case:
        """The case at any stress, by Lagrange interpolation through six entries of the table."""
        position = (jnp.clip(y, *self.ends) - _GRID[0]) / (_GRID[1] - _GRID[0])
        cell = jnp.floor(position).astype(int)
        apart, gaps = _STENCIL[:, None] - _STENCIL, position - cell - _STENCIL
        weights = jnp.where(apart == 0, 1.0, gaps / np.where(apart == 0, 1, apart)).prod(axis=1)

        def between(values: Array) -> Array:
            here, near = jnp.asarray(values)[cell], jnp.asarray(values)[cell + _STENCIL]
            if not jnp.issubdtype(here.dtype, jnp.floating):
                return here
            return here + jnp.tensordot(weights, jnp.where(near == here, 0.0, near - here), 1)

        return jax.tree.map(between, self.cases)

    def linked(self, model: Model, theta: Theta) -> Array:
        def excess(scaled: Array) -> Array:
            # Short first steps keep to the nearest branch of a curve that turns.
            y = scaled / 16
            failed = Property(self._case(y), "cdf", self.life, Range()).linked(model, theta)
            return self.sign * jnp.arcsinh(failed - jnp.log(-jnp.log1p(-self.share)))

        y = increasing_root(excess, jnp.zeros(())) / 16
        return y + jnp.log(self.estimate) if self.allowed.link == "log" else self._stress(y, jnp)


def strength(
    source: Uncertainty,
    data: Lifetimes | None,
    asked: tuple[Any, Any],
    stress: str | None,
    at: Mapping[str, Any],
    level: Level,
    method: str | None,
) -> xr.Dataset:
    """What `Result.strength` returns."""
    name, labels = dimension(at)
    answers = [
        _at_one(source, data, asked, stress, one, level, method) for one in each_condition(at)
    ]
    if labels is None:
        return answers[0]
    if name in answers[0].variables:
        raise DataError(f"Two dimensions would share a name: {name!r}.")
    return xr.concat(answers, xr.DataArray(labels, dims=name, name=name))


def _at_one(
    source: Uncertainty,
    data: Lifetimes | None,
    asked: tuple[Any, Any],
    stress: str | None,
    others: dict[str, Any],
    level: Level,
    method: str | None,
) -> xr.Dataset:
    model: Any = source.model
    chosen = source.choose(method, source.bound_methods)
    column = pick_stress(model, stress, others)
    lives, life_axis = number_axis("life", asked[0])
    shares, share_labels = probabilities_of(asked[1])
    if (lives <= 0).any():
        raise DataError(f"A life must be above 0, not {lives.min():g}.")
    named = {"life": life_axis.labels, "probability": share_labels}
    axes = {name: labels for name, labels in named.items() if labels is not None}
    known = tested(data, column)
    centre = float(np.median(known)) if len(known) else 1.0
    step = float(np.ptp(known) if len(known) else 0) or abs(centre) or 1.0

    def ask(values: Any) -> Question:
        return lives_at(model, data, others | {column: values})

    ask(centre)  # Raise a mistake in at= now: the search would take it for a domain's edge.

    def one(*position: int) -> np.ndarray:
        where = dict(zip(axes, position, strict=True))
        life, share = float(lives[where.get("life", 0)]), float(shares[where.get("probability", 0)])

        def excess(value: float) -> float:
            failed = Property(ask(value).case(), "cdf", life, Range())
            linked = np.asarray(targets.values(model, failed, source.vector[None]))[0]
            return float(np.clip(np.arcsinh(linked - np.log(-np.log1p(-share))), -50, 50))

        found = _nearest_root(excess, centre, step / 20)
        if found is None or abs(excess(found[0])) > 1e-3:
            raise DataError(
                f"Under {model!r}, at no value of {column!r} do {100 * share:g}% fail by {life:g}"
                + ("." if found is None else f": the fraction jumps at {found[0]:g}.")
            )
        size = step if len(known) else abs(found[0]) or 1.0
        return bounds_of(
            source, Strength(ask, found[0], size, (life, share), found[1]), level, chosen
        )

    about = {"quantity": f"strength in {column}", "kind": "confidence", **source.prepare(chosen)}
    answer = tabulate(one, axes, level, chosen, **about)
    ends = answer.to_dataarray().values.ravel()
    reached = [value for value in ends[np.isfinite(ends)] if not _outside(ask, value)]
    warn_of_turning(model, source.vector, data, others | {column: reached})
    return answer


def _outside(function: Callable[[Any], Any], value: Any) -> bool:
    try:
        function(value)
    except DataError:
        return True
    return False


def _last_inside(ask: Callable[[Any], Question], values: np.ndarray) -> int:
    """The last position up to which the relations accept the values."""
    good, bad = 0, len(values)
    while bad - good > 1:
        middle = bad - 1 if bad == len(values) else (good + bad) // 2
        good, bad = (good, middle) if _outside(ask, values[: middle + 1]) else (middle, bad)
    return good


def _nearest_root(
    function: Callable[[float], float], start: float, step: float
) -> tuple[float, bool] | None:
    """The nearest change of sign, and whether it is a rise. A `DataError` marks the domain's edge."""
    function = cache(function)
    positive, fronts = function(start) > 0, {way: (start, way * step) for way in (-1, 1)}
    for _ in range(_STEPS):
        for way, (here, stride) in fronts.items():
            for _ in range(_STEPS):
                if not _outside(function, here + stride):
                    break
                stride /= 2
            else:
                continue
            if (function(here + stride) > 0) != positive:
                root = scipy.optimize.brentq(
                    function, here, here + stride, xtol=1e-300, maxiter=500
                )
                return root, positive == (way < 0)
            fronts[way] = here + stride, 1.6 * stride
    return None
