"""The number of failures in a fleet in a coming period."""

from collections.abc import Callable, Iterator
from typing import Any

import jax.numpy as jnp
import numpy as np
import xarray as xr
from jax import Array, lax

from wearout.contract import effects
from wearout.contract.coordinates import as_theta
from wearout.contract.likelihood import unit_likelihood
from wearout.contract.own_code import holds_own_code
from wearout.contract.questions import Axis, number_axis
from wearout.contract.rows import covariate_keys, group_codes
from wearout.data import Lifetimes
from wearout.errors import DataError
from wearout.forecasts.answers import tabulate
from wearout.inference.bounds.uncertainty import Uncertainty
from wearout.kinds import LifeModel
from wearout.kinds.life.fleets import batch_histories, in_service
from wearout.kinds.life.laws import LifeLaw
from wearout.kinds.life.past import with_past
from wearout.levels import Level
from wearout.numerics.compiling import compiled
from wearout.numerics.padding import bucket
from wearout.numerics.tree import index

_CELLS_AT_ONCE = 4_000_000
#: Unit effects are averaged over at least this many draws.
EFFECT_DRAWS = 2048
#: The distribution of a count: the least count with appreciable mass, and the masses from there.
CountLaw = tuple[int, np.ndarray]


def effect_draws(vectors: np.ndarray, groups: int, least: int) -> tuple[np.ndarray, np.ndarray]:
    """The vectors tiled to at least ``least``, and a Latin hypercube of that length by ``groups``."""
    vectors = np.tile(vectors, (-(-least // len(vectors)), 1))
    grid = np.tile((np.arange(len(vectors)) + 0.5) / len(vectors), (groups, 1))
    return vectors, np.random.default_rng(0).permuted(grid, axis=1).T


def drawn_scores(model: LifeModel, evidence: Any, share: Array) -> Array:
    """Standardised unit effects, by inverting the CDF of their posterior at ``share``."""
    size = len(model.machinery.integrated_slots)
    nodes, log_weights = effects.given_history(evidence, size, model.grid_level)
    picks = jnp.searchsorted(jnp.cumsum(jnp.exp(log_weights)), share)
    return nodes[jnp.minimum(picks, len(nodes) - 1)]


@compiled
def _batch_scores(model: LifeModel, vectors: Array, history: Any, shares: Array) -> Array:
    def one(pair: tuple[Array, Array]) -> Array:
        return drawn_scores(
            model, unit_likelihood(model, as_theta(model, pair[0]), history), pair[1]
        )

    return lax.map(one, (vectors, shares))


@compiled
def _chances(model: LifeModel, vectors: Array, scores: Any, x: Any, ages: Array) -> Array:
    """(S(start) - S(end)) / S(now), as parameter vectors by units. ``ages`` holds those three."""

    def one(pair: tuple[Array, Any]) -> Array:
        law = LifeLaw(model, model.resolve(as_theta(model, pair[0]), x, pair[1]))
        now, start, end = law.tails(ages)[1]
        chance = jnp.where(start == -jnp.inf, 0.0, -jnp.exp(start - now) * jnp.expm1(end - start))
        # If S(now) = 0 at these parameters, the unit fails at once.
        return jnp.where(now == -jnp.inf, (ages[1] == ages[0]) & (ages[2] > ages[0]), chance)

    return lax.map(one, (vectors, scores))


def fleet_failures(
    source: Uncertainty,
    fitted: Lifetimes | None,
    fleet: Lifetimes | None,
    window: tuple[Any, Any],
    level: Level,
    method: str | None,
) -> xr.Dataset:
    """The count among the survivors, for each length of the period and each wait before it."""
    if not isinstance(fleet, Lifetimes):
        raise TypeError("The fleet must be wo.Lifetimes: give it as given=, with failed=False.")
    model: Any = source.model
    periods, period_axis = number_axis("period", window[0], least=0)
    waits, wait_axis = number_axis("after", window[1], least=0)
    units = in_service(fleet)
    histories, batch, _ = batch_histories(model, fitted, fleet, units)
    x = with_past(
        model, model.encode(units.table), fleet, np.flatnonzero(fleet.last & ~fleet.failed)
    )
    codes = group_codes([units.lower, batch, *covariate_keys(x)])
    counts, rows = np.bincount(codes, units.count), np.unique(codes, return_index=True)[1]
    counts = np.diff(np.floor(np.cumsum(counts) + 0.5), prepend=0.0)  # Weights become whole units.
    rows = np.resize(rows, bucket(len(rows)))
    x, now, step = index(x, rows), units.lower[rows], max(_CELLS_AT_ONCE // len(rows), 1)
    limit = np.maximum(now, fleet.warranty or getattr(fitted, "warranty", None) or np.inf)
    method, vectors = source.predictive_draws(method)
    if holds_own_code(model):
        _refuse_rising_survival(source, x, now, periods.max() + waits.max())
    scores = None
    if histories is not None:
        distinct, (vectors, shares) = vectors, effect_draws(vectors, len(histories), EFFECT_DRAWS)
        shares = shares.reshape(-1, len(distinct), len(histories)).T
        found = [
            _batch_scores(model, distinct, *each) for each in zip(histories, shares, strict=True)
        ]
        # From batches by vectors by repeats by effects, to draws by effects by batches.
        scores = np.transpose(found, (2, 1, 3, 0)).reshape(len(vectors), -1, len(histories))

    def laws(period: int, wait: int) -> Iterator[CountLaw]:
        ages = np.minimum(now + np.cumsum([0, waits[wait], periods[period]])[:, None], limit)
        for first in range(0, len(vectors), step):
            part = slice(first, first + step)
            own = None if scores is None else scores[part][..., batch[rows]]
            for each in np.asarray(_chances(model, vectors[part], own, x, ages)):
                yield count_law(each[: len(counts)], counts)

    about = {"survivors": int(counts.sum())}
    return count_table(laws, (period_axis, wait_axis), counts.sum(), level, method, **about)


def count_table(
    laws: Callable[..., Iterator[CountLaw]],
    axes: tuple[Axis, ...],
    most: float,
    level: Level,
    method: str,
    **about: Any,
) -> xr.Dataset:
    """The median and the interval of an equal mixture of laws, with its mean as ``expected``."""
    shown = {axis.name: axis.labels for axis in axes if axis.labels is not None}
    expected = np.empty([len(labels) for labels in shown.values()])

    def one(*position: int) -> np.ndarray:
        rest = iter(position)
        found = list(laws(*(0 if axis.labels is None else next(rest) for axis in axes)))
        mass = np.zeros(max(start + len(law) for start, law in found))
        for start, law in found:
            mass[start : start + len(law)] += law / len(found)
        # If the masses add up to less than 1, the rest is at infinity.
        expected[position] = mass @ np.arange(len(mass)) if mass.sum() > 1 - 1e-3 else np.inf
        ends = np.searchsorted(np.cumsum(mass), Uncertainty.probabilities(level) - 1e-9)
        ends = np.where(ends < len(mass), ends, float(most))
        return np.where((True, *level.wanted), ends, [0, 0, most])

    about |= {"quantity": "number of failures", "kind": "prediction"}
    table = tabulate(one, shown, level, method, **about)
    return table.assign_coords(expected=(tuple(shown), expected))


def _refuse_rising_survival(source: Uncertainty, x: Any, ages: np.ndarray, period: float) -> None:
    steps = np.linspace(0, period, 33)
    ends = (np.stack([ages, ages, ages + t]) for t in steps)
    chances = np.array([_chances(source.model, source.vector[None], None, x, t)[0] for t in ends])
    if not (chances >= np.fmax.accumulate(chances) - 1e-3).all():
        raise DataError(
            f"Under {source.model!r} the survival of some units rises again within {period:g}, so "
            "it gives no count of failures. Restrict its parameters, or ask about a shorter period."
        )


def count_law(chances: np.ndarray, counts: np.ndarray) -> CountLaw:
    """The law of a sum of binomials.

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
