"""First passage of a continuous path that may turn back, where no closed form is known."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.special import ndtr, ndtri

from wearout.contract.laws import Law, normal_tails
from wearout.contract.tails import Span
from wearout.kinds.degradation.laws import Now, Step
from wearout.numerics import quadrature
from wearout.numerics.matrices import solve_lower

if TYPE_CHECKING:
    from wearout.kinds.degradation.model import DegradationModel

#: For each grid level: the number of times at which Fortet's equation is solved.
_POINTS = (128, 192, 288, 432)
#: The times covered, as logarithms of multiples of the length of a test.
_FIRST, _LAST = -16.0, 12.0
_CERTAIN = 1e-12
#: The number of quadrature nodes in the latest cell, and the range of their log lags.
_LAGS, _LAG_RANGE = 32, 20.0


class Tabulated(Law):
    """The law of a time, from its CDF on a grid. Mass left at the end lies at infinity.

    The normal score of the CDF is close to linear in log time, and is interpolated there by a
    monotone cubic, so that the hazard is continuous.
    """

    def __init__(self, start: Array, log_waits: Array, cdf: Array) -> None:
        self.log_waits = log_waits
        self.scores = lax.cummax(ndtri(jnp.clip(cdf, _CERTAIN, 1 - _CERTAIN)))
        rise = jnp.diff(self.scores) / jnp.diff(log_waits)
        inner = 2 * rise[1:] * rise[:-1] / (rise[1:] + rise[:-1] + 1e-30)
        self.slopes = jnp.concatenate([rise[:1], inner, rise[-1:]])
        middle = jnp.argmin(jnp.abs(self.scores))
        self.span = Span(start, jnp.exp(log_waits[middle]))

    def inside(self, x: Array) -> tuple[Array, Array]:
        at, grid = jnp.log(x - self.span.origin), self.log_waits
        k = jnp.clip(jnp.searchsorted(grid, at) - 1, 0, len(grid) - 2)
        width = grid[k + 1] - grid[k]
        s = jnp.clip((at - grid[k]) / width, 0, 1)
        score = self.scores[k] + s * s * (3 - 2 * s) * (self.scores[k + 1] - self.scores[k])
        score += width * s * (1 - s) * ((1 - s) * self.slopes[k] - s * self.slopes[k + 1])
        # Beyond a score of 4.5 the CDF is taken on to 1, so that rounding leaves no mass at infinity.
        done = jnp.where(
            self.scores[-1] > 4.5, jnp.maximum(at - grid[jnp.argmax(self.scores > 4.5)], 0), 0
        )
        return normal_tails(score + 8 * done**2 - jnp.maximum(grid[0] - at, 0))


def wait_grid(cdf: Callable[[Array], Array], size: Array, points: int) -> Array:
    """A grid of log waiting times that is densest where ``cdf``, a proxy for the passage's, rises."""

    def refine(grid: Array, _: None) -> tuple[Array, None]:
        score = lax.cummax(
            ndtri(jnp.clip(jnp.nan_to_num(cdf(jnp.exp(grid))), _CERTAIN, 1 - _CERTAIN))
        )
        # Time before anything can happen needs no points.
        alive = jnp.where(score[1:] > -7, 1.0, 1e-3) * jnp.where(score[:-1] < 6, 1.0, 0.1)
        length = jnp.diff(ndtr(score / 2.5)) + 0.03 * alive * jnp.diff(grid)
        length = jnp.concatenate([jnp.zeros(1), jnp.cumsum(length)])
        return lax.stop_gradient(
            jnp.interp(jnp.linspace(0, length[-1], points), length, grid)
        ), None

    return lax.scan(refine, jnp.log(size) + jnp.linspace(_FIRST, _LAST, points), length=3)[0]


def continuous_passage(
    tails: Callable[[Array, Step], tuple[Array, Array]],
    level: Array,
    now: Now,
    model: "DegradationModel",
) -> Law:
    """Solve Fortet's equation, which needs only the law of a change.

    A path that is beyond the level at time t first reached it at some time s, and went on from
    the level itself: P(beyond at t) is the integral of P(beyond at t | at the level at s) dF(s).

    Examples:
        >>> import jax
        >>> brownian = lambda change, step: normal_tails(change / step.duration**0.5)
        >>> now, model = Now(time=0.0, value=0.0, side=1), wo.WienerProcess().without_data()
        >>> law = jax.jit(lambda: continuous_passage(brownian, 1.0, now, model))()
        >>> round(float(np.exp(law.tails(1.0)[0])), 2)  # 2 * Phi(-1), by reflection.
        0.32
    """

    def beyond(start: Array, wait: Array, value: Array) -> Array:
        lower, upper = tails(level - value + jnp.zeros_like(wait), Step(start, start + wait, value))
        return jnp.exp(jnp.where(now.side > 0, upper, lower))

    points = _POINTS[model.grid_level]
    log_waits = wait_grid(
        lambda wait: beyond(now.time, wait, now.value), model.sizes["time"], points
    )
    ends = jnp.exp(log_waits)
    starts = jnp.concatenate([jnp.zeros(1), ends[:-1]])
    # The kernel is smooth in sqrt(lag), so average it over each cell on that scale.
    nodes, weights = quadrature.unit_interval(2)
    # The kernel is lower triangular, so only those entries are computed, as a flat list.
    at, cell = np.tril_indices(points, -1)
    near, far = jnp.sqrt(ends[at] - ends[cell]), jnp.sqrt(ends[at] - starts[cell])
    root = near + (far - near) * nodes[:, None]
    lag = jnp.maximum(root**2, 1e-13 * now.time)
    listed = beyond(now.time + jnp.maximum(ends[at] - lag, 0.0), lag, level)
    listed = (
        (weights[0] * root[0] * listed[0] + weights[1] * root[1] * listed[1]) * 2 / (near + far)
    )
    places = np.zeros((points, points), np.int32)
    places[at, cell] = np.arange(len(at))
    kernel = jnp.where(np.tri(points, k=-1, dtype=bool), listed[places], 0.0)
    kernel += _latest_cells(lambda start, wait: beyond(start, wait, level), now.time, starts, ends)
    # The kernel is NaN where the law of a change is degenerate. Take either side as equally likely.
    kernel = jnp.where(jnp.isnan(kernel), 0.5 * np.tri(points), kernel)
    # This keeps the system nonsingular where the diagonal is 0.
    kernel += 1e-9 * np.eye(points)
    mass = solve_lower(kernel, beyond(now.time, ends, now.value))
    return Tabulated(now.time, log_waits, jnp.cumsum(mass))


def _latest_cells(
    stays: Callable[[Array, Array], Array], origin: Array, starts: Array, ends: Array
) -> Array:
    """The part of the kernel for a passage within the cell that has just ended.

    A mean-reverting path stays beyond the level for only a small part of a long cell, and that part
    sets the rate of passage. So the quadrature is in the log of the lag.
    """
    nodes, weights = quadrature.unit_interval(_LAGS)
    shares = np.exp(-_LAG_RANGE * np.asarray(nodes))
    weights = np.asarray(weights) * shares / (np.asarray(weights) @ shares)
    width, end = ends - starts, origin + ends
    lag = jnp.maximum(shares[:, None] * width, 1e-13 * end)
    kernel = stays(jnp.maximum(end - lag, origin), lag)
    # Short lags need the passage density at the cell's end: extrapolate it from the last two cells.
    moment = jnp.maximum((weights * (weights @ shares - shares)) @ kernel, 0.0)[1:]
    ratio = width[1:] / width[:-1]
    tilt = moment * 2 * ratio / (1 + ratio)
    return jnp.diag((weights @ kernel).at[1:].add(tilt)) - jnp.diag(tilt * ratio, -1)
