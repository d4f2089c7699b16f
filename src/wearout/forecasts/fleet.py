"""The number of failures among the survivors of a fleet in a coming period."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import xarray as xr
from jax import Array, lax

from wearout.contract.coordinates import as_theta
from wearout.contract.own_code import holds_own_code
from wearout.contract.questions import number_axis
from wearout.contract.rows import covariate_keys, group_codes
from wearout.data import Lifetimes
from wearout.errors import DataError
from wearout.forecasts.answers import tabulate
from wearout.inference.bounds.uncertainty import Uncertainty
from wearout.kinds import LifeModel
from wearout.kinds.life.laws import LifeLaw
from wearout.levels import Level
from wearout.numerics.compiling import compiled
from wearout.numerics.padding import bucket

_CELLS_AT_ONCE = 4_000_000


@compiled
def _chances(model: LifeModel, vectors: Array, x: Any, ages: Array, period: Array) -> Array:
    """1 - S(age + period) / S(age), as parameter vectors by ages."""

    def one(vector: Array) -> Array:
        law = LifeLaw(model, model.resolve(as_theta(model, vector), x))
        now, later = law.tails(jnp.stack([ages, ages + period]))[1]
        # A unit that the parameters say cannot have survived is about to fail.
        return jnp.where(now == -jnp.inf, 1.0, -jnp.expm1(later - now))

    return lax.map(one, vectors)


def fleet_failures(
    source: Uncertainty,
    model: LifeModel,
    fleet: Lifetimes | None,
    within: Any,
    level: Level,
    method: str | None,
) -> xr.Dataset:
    """The median count and its prediction interval, for each length of the period."""
    if not isinstance(fleet, Lifetimes):
        raise TypeError("The fleet must be wo.Lifetimes: give it as given=, with failed=False.")
    if model.effect_slots:
        raise TypeError(
            "Units that share a PerUnit effect do not fail independently, so their count is not offered."
        )
    if fleet.failed.all():
        raise DataError("The fleet has no survivors. Mark the units in service with failed=False.")
    periods, axis = number_axis("period", within, least=0)
    fleet = fleet.take(~fleet.failed)
    x = model.encode(fleet.table)
    codes = group_codes([fleet.lower, *covariate_keys(x)])
    counts, rows = np.bincount(codes, fleet.count), np.unique(codes, return_index=True)[1]
    rows = np.resize(rows, bucket(len(rows)))
    method, vectors = source.spread_of(method)
    x, step = jax.tree.map(lambda values: values[rows], x), max(_CELLS_AT_ONCE // len(rows), 1)

    if holds_own_code(model):
        _refuse_rising_survival(source, x, fleet.lower[rows], periods.max())

    def one(*position: int) -> np.ndarray:
        period, laws = periods[position[0] if position else 0], []
        for first in range(0, len(vectors), step):
            chances = np.asarray(
                _chances(model, vectors[first : first + step], x, fleet.lower[rows], period)
            )
            laws += [_count_law(each[: len(counts)], counts) for each in chances]
        mass = np.zeros(max(start + len(law) for start, law in laws))
        for start, law in laws:
            mass[start : start + len(law)] += law
        found = np.searchsorted(np.cumsum(mass) / mass.sum(), source.probabilities(level) - 1e-12)
        return np.where((True, *level.wanted), found, [0, 0, counts.sum()]).astype(float)

    axes = {} if axis.labels is None else {axis.name: axis.labels}
    return tabulate(
        one,
        axes,
        level,
        method,
        quantity="number of failures",
        kind="prediction",
        survivors=int(counts.sum()),
    )


def _refuse_rising_survival(source: Uncertainty, x: Any, ages: np.ndarray, period: float) -> None:
    steps = np.linspace(0, period, 33)
    chances = np.array([_chances(source.model, source.vector[None], x, ages, t)[0] for t in steps])
    if not (chances >= np.fmax.accumulate(chances) - 1e-3).all():
        raise DataError(
            f"Under {source.model!r} the survival of some units rises again within {period:g}, so "
            "it gives no count of failures. Restrict its parameters, or ask about a shorter period."
        )


def _count_law(chances: np.ndarray, counts: np.ndarray) -> tuple[int, np.ndarray]:
    """The law of a sum of binomials, as the first count that matters and the masses from there.

    It inverts the generating function, the product of (1 - p * (1 - s))^count, by an FFT. For small
    p the logarithm of a factor is -count * sum over k of (p * (1 - s))^k / k.
    """
    mean, sd = counts @ chances, np.sqrt(counts @ (chances * (1 - chances)))
    start, size = max(int(mean - 9 * sd - 12), 0), 2 * int(9 * sd + 16)
    turns = np.exp(-2j * np.pi * np.arange(size // 2 + 1) / size)
    # The many small chances enter through a power series, so that a large fleet costs little.
    small, orders = chances < 0.1, np.arange(1, 25)
    sums = counts[small] @ np.vander(chances[small], len(orders) + 1, increasing=True)[:, 1:]
    log_transform = -((1 - turns[:, None]) ** orders) @ (sums / orders)
    log_transform += np.log(1 + chances[~small] * (turns[:, None] - 1) + 1e-300) @ counts[~small]
    return start, np.maximum(np.roll(np.fft.irfft(np.exp(log_transform), size), -start), 0.0)
