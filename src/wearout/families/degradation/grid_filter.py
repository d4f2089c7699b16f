"""The true values behind one unit's noisy readings, for a process with independent steps.

At each reading the true value is held on a grid of its gauge's errors. The log probability of all
later readings is smooth there, and nearly quadratic, so a cubic interpolates it well. It is carried
backwards through each step by a quadrature over the change.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.nn import logsumexp
from jax.scipy.special import ndtri

from wearout.authoring import Gauge, Rows, Step, Values, step_values

#: On each level of grid: the nodes of a reading's error, and those of a change.
_ERRORS, _CHANGES = (25, 37, 55, 83, 125), (32, 54, 82, 122, 184)
#: The errors reach this many sds, and a change reaches to exp(-_DEPTH) of its peak.
_REACH, _DEPTH = 6.0, 15.0
#: The normal scores at which a true value is tabulated.
SCORES = np.linspace(-4.5, 4.5, 37)


def _cubic(table: Array, errors: Any) -> Array:
    """A table over the grid of errors, at other errors. It is constant beyond its ends."""
    place = (jnp.clip(errors, -_REACH, _REACH) + _REACH) * ((len(table) - 1) / (2 * _REACH))
    k = jnp.clip(jnp.floor(place).astype(int) - 1, 0, len(table) - 4)
    differences = [
        jnp.diff(table, n)[: len(table) - 3] / size for n, size in enumerate((1, 1, 2, 6))
    ]
    s, own = place - k, jnp.stack(differences, axis=-1)[k]
    return own[..., 0] + s * (own[..., 1] + (s - 1) * (own[..., 2] + (s - 2) * own[..., 3]))


def _towards_zero(log_low: Array, high: Array, size: Array, count: int) -> tuple[Array, Array]:
    """Log changes, and the width of each in its log. They are even above ``size``.

    Below it they close in on 0 double-exponentially, where a density may be infinite.
    """

    def place(y: Array) -> Array:  # Roughly the inverse of t - exp(-t), and never beyond it.
        return jnp.where(y > 0, y, -jnp.log1p(-jnp.minimum(y, 0.0)))

    def unbent(log_share: Array) -> Array:  # The inverse of log(softplus(y)).
        share = jnp.exp(jnp.maximum(log_share, -30.0))
        return log_share + share + jnp.log(-jnp.expm1(-share) / share)

    first, top = place(unbent(log_low - jnp.log(size))), place(unbent(jnp.log(high / size)))
    last = top + jnp.exp(-jnp.maximum(top, 0.0))
    t = first + (last - first) * np.linspace(0, 1, count)
    y = t - jnp.exp(-t)
    log_share = jnp.where(y > -30, jnp.log(jax.nn.softplus(jnp.maximum(y, -30.0))), y)
    stretch = jax.nn.log_sigmoid(y) - log_share + jax.nn.softplus(-t)
    return jnp.log(size) + log_share, stretch + jnp.log((last - first) / (count - 1))


class GridFilter:
    """The likelihood of a unit's readings, and the law of its true value at each."""

    def __init__(self, model: Any, rows: Rows, p: Values, level: int) -> None:
        self.model, self.rows, self.p = model, jax.tree.map(jnp.asarray, rows), p
        self.errors, self.count = np.linspace(-_REACH, _REACH, _ERRORS[level]), _CHANGES[level]
        self.before, self.after = model.gauges(rows, p)

    def _changes(self, k: Array, before: Gauge, after: Gauge) -> tuple[Array, Array]:
        """Nodes for the change over step ``k``, and the log probability of each."""
        model, rows, p, way = self.model, self.rows, step_values(self.p, k), self.model.forward
        timed = rows.end[k] > rows.start[k]
        step = Step(rows.start[k], rows.end[k] + jnp.where(timed, 0.0, model.sizes["time"]), 0.0)
        (mean, sd), seen = model.change_moments(step, p), way * (rows.after[k] - rows.before[k])
        sds = before.sd(rows.before[k]), after.sd(rows.after[k])
        blur = jnp.hypot(*sds)
        # Where the readings and the process disagree, both ranges grow until they meet.
        depth = _DEPTH + (seen - mean) ** 2 / (blur**2 + sd**2) / 2
        depth += model.monotone * jnp.minimum(seen, 0.0) ** 2 / blur**2 / 2
        reach = [jnp.sqrt(2 * depth) * each / blur for each in sds]
        low, high = (
            way * after.reading(rows.after[k], side * way * reach[1])
            - way * before.reading(rows.before[k], -side * way * reach[0])
            for side in (-1, 1)
        )
        size = 1.5 / jnp.hypot(1 / sds[1], 1 / sd)
        if model.monotone:
            log_least, most = model.change_range(step, p, depth)
            high = jnp.maximum(jnp.minimum(high, most), size / 4)
            log_low = jnp.where(low > 0, jnp.log(jnp.where(low > 0, low, 1.0)), -np.inf)
            log_low = jnp.minimum(jnp.maximum(log_low, log_least), jnp.log(high - size / 8))
            logs, widths = _towards_zero(log_low, high, size, self.count)
            changes, log_weights = jnp.exp(logs), model.log_density_of_log(logs, step, p) + widths
        else:
            half = sd * jnp.sqrt(2 * depth)
            low, high = jnp.maximum(low, mean - half), jnp.minimum(high, mean + half)
            width = jnp.maximum(high - low, size) / (self.count - 1)
            changes = low + width * np.arange(self.count)
            log_weights = -(((changes - mean) / sd) ** 2 + np.log(2 * np.pi)) / 2 + jnp.log(
                width / sd
            )
        return jnp.where(timed, way * changes, 0.0), jnp.where(
            timed, log_weights, -np.log(self.count)
        )

    def log_likelihood(self, probes: Any = None) -> Array:
        """The log density of the readings after the first. ``probes`` are added to each log table."""
        rows, steps = self.rows, jnp.arange(len(self.rows.weight))
        probes = jnp.zeros((len(steps) + 1, len(self.errors))) if probes is None else probes

        def one_step(later: Array, row: Any) -> tuple[Array, Array]:
            weight, before, after, gauges, changes, log_weights, probe = row
            true = gauges[0].reading(before, self.errors)[:, None] + changes
            if self.model.has_relative_noise:
                errors = gauges[1].score(true, after)
            else:
                errors = (true - after) / gauges[1].noise
            found = logsumexp(_cubic(later + probe, errors) - errors**2 / 2 + log_weights, axis=1)
            top = lax.stop_gradient(found.max())
            term = top - jnp.log(np.sqrt(2 * np.pi) * gauges[1].sd(after))
            return jnp.where(weight > 0, found - top, later), jnp.where(weight > 0, term, 0.0)

        changes = jax.vmap(self._changes)(steps, self.before, self.after)
        each = rows.weight, rows.before, rows.after, (self.before, self.after), *changes, probes[1:]
        first, terms = lax.scan(one_step, 0 * probes[0], each, reverse=True)
        fine = np.linspace(-_REACH, _REACH, 6 * len(self.errors) - 5)
        prior = jax.nn.log_softmax(-(fine**2) / 2)
        return terms.sum() + logsumexp(_cubic(first + probes[0], fine) + prior)

    def masses(self) -> Array:
        """For each reading, the chance of each node given all readings: the slopes in the probes."""
        return jax.grad(self.log_likelihood)(
            jnp.zeros((len(self.rows.weight) + 1, len(self.errors)))
        )

    def true_values(self, k: Array, errors: Any) -> Array:
        """The true values that stand for some errors of reading ``k``, which counts from 0."""
        ends = self.before.reading(self.rows.before, errors[:, None])[:, :1]
        return jnp.hstack([ends, self.after.reading(self.rows.after, errors[:, None])])[:, k]

    def quantiles(self, k: Array, masses: Array) -> Array:
        """The true value at reading ``k``, at each of `SCORES`."""
        # The second term is Euler and Maclaurin's, for a sum of masses that stands for an integral.
        below = jnp.cumsum(masses)[:-1] + jnp.diff(masses) / 24
        scores = lax.cummax(ndtri(jnp.clip(below, 1e-9, 1 - 1e-9))) + 1e-9 * np.arange(len(below))
        edges = (self.errors[1:] + self.errors[:-1]) / 2
        return self.true_values(k, jnp.interp(SCORES, scores, edges))
