"""The true values behind one unit's readings, for any process whose next change depends on its value.

At each reading the true value y is put on a grid. The backward message, log P(later records | y), is
smooth in y, so a cubic interpolates it well. The backward recursion integrates over each step's
change by quadrature.
"""

from typing import TYPE_CHECKING, Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.nn import logsumexp
from jax.scipy.special import ndtri

from wearout.contract.parameters import Values
from wearout.contract.rows import Rows
from wearout.kinds.degradation.gauges import NORMAL
from wearout.kinds.degradation.laws import Step, step_values
from wearout.kinds.degradation.readings import Instrument, Records, focused_nodes
from wearout.numerics.tree import index

if TYPE_CHECKING:
    from wearout.kinds.degradation.hidden import HiddenPaths

#: For each grid level: the number of nodes for the true value, and for the change over a step.
_VALUES, _CHANGES = (25, 37, 55, 83, 125, 187), (32, 48, 72, 108, 162, 243)
#: A grid spans _REACH sds of a normal error. A change is cut off at tail probability exp(-_DEPTH).
_REACH, _DEPTH = 6.0, 15.0
#: A monotone change below exp(-_NONE) times its scale counts as 0.
_NONE = 9.0
#: The normal scores at which a true value is tabulated.
SCORES = np.linspace(-4.5, 4.5, 37)


class _Grid(NamedTuple):
    """True values evenly spaced in the normal score of a `NormalGauge`, from ``low`` to ``high``."""

    origin: Array
    anchor: Array
    p: Values
    low: Array
    high: Array

    def values(self, shares: Any) -> Array:
        errors = self.low + (self.high - self.low) * shares
        return self.origin + NORMAL.reading(self.anchor, errors, self.p)

    def errors(self, values: Array) -> Array:
        return NORMAL.score(values - self.origin, self.anchor, self.p)

    def shares(self, values: Array) -> Array:
        return (self.errors(values) - self.low) / (self.high - self.low)


def _cubic(table: Array, shares: Any) -> Array:
    """Cubic interpolation at fractions ``shares`` of a table's length, constant beyond its ends."""
    place = jnp.clip(shares, 0, 1) * (len(table) - 1)
    k = jnp.clip(jnp.floor(place).astype(int) - 1, 0, len(table) - 4)
    differences = [
        jnp.diff(table, n)[: len(table) - 3] / size for n, size in enumerate((1, 1, 2, 6))
    ]
    s, own = place - k, jnp.stack(differences, axis=-1)[k]
    return own[..., 0] + s * (own[..., 1] + (s - 1) * (own[..., 2] + (s - 2) * own[..., 3]))


def _unbent(share: Array) -> Array:
    """The inverse of softplus."""
    share = jnp.maximum(share, np.exp(-_NONE))
    return share + jnp.log(-jnp.expm1(-share))


class GridFilter:
    """The likelihood of a unit's records, and the law of its true value at each.

    Points count from 0, the start of the first step. Step k ends at point k + 1.
    """

    def __init__(self, machinery: "HiddenPaths", rows: Rows, p: Values, level: int) -> None:
        self.machinery, self.model = machinery, machinery.model
        self.rows, self.p = jax.tree.map(jnp.asarray, rows), p
        self.records = Records.of(rows, machinery.unseen_start)
        self.points = jnp.arange(len(rows.weight) + 1)
        first = self.instrument(0)
        #: Whether every true value is near its reading, so that a grid's nodes share their changes.
        self.is_plain = first.is_normal and first.detection is None and self.records.bound is None
        level += not self.is_plain
        self.shares, self.count = np.linspace(0, 1, _VALUES[level]), _CHANGES[level]
        self.errors = jax.vmap(lambda k: self.instrument(k).sd(self.records.reading[k]))(
            self.points
        )
        self.start = machinery.start_law(rows, step_values(p, 0), self.errors[0])
        self.grids = self._grids()

    def instrument(self, k: Any) -> Instrument:
        """The gauge at a point, which is that of the step that ends there."""
        found = self.machinery.instrument(step_values(self.p, jnp.maximum(k - 1, 0)))
        if found.resolution is None or self.model.gauge is not None:
            return found
        # No grid resolves the sharp edges of rounding, so they are blurred by a normal error, and
        # the resolution is reduced to keep the total variance.
        blur = (found.resolution / 10) ** 2
        blur *= jnp.exp(-(found.p.noise**2) / blur / 2)
        return found.replace(
            p=found.p.changed(noise=jnp.sqrt(found.p.noise**2 + blur)),
            resolution=jnp.sqrt(found.resolution**2 - 12 * blur),
        )

    def step(self, k: Any, value: Any) -> tuple[Step, Values]:
        """Step k from a true value, and its parameters. A step of no time gets a tiny duration."""
        start, end = self.rows.start[k], self.rows.end[k]
        end = jnp.maximum(end, start + 1e-12 * (start + self.model.sizes["time"]))
        return Step(start, end, self.machinery.within(value)), step_values(self.p, k)

    def _moments(self, k: Array, value: Array) -> tuple[Array, Array]:
        mean, sd = self.model.change_moments(*self.step(k, value))
        return self.rows.weight[k] * self.machinery.forward * mean, sd**2

    def _neighbours(self) -> tuple[Array, Array, Array, Array]:
        """Each point's mean and variance, predicted from the reading before and from the one after."""
        reading, sized = self.records[:2]

        def known(k: Array, mean: Array, variance: Array) -> tuple[Array, Array]:
            return jnp.where(sized[k] > 0, reading[k], mean), jnp.where(
                sized[k] > 0, self.errors[k] ** 2, variance
            )

        def forwards(state: Any, k: Array) -> tuple[Any, Any]:
            change, added = self._moments(k, state[0])
            ahead = state[0] + change, state[1] + added
            return known(k + 1, *ahead), (*ahead, change, added)

        def backwards(state: Any, row: Any) -> tuple[Any, Any]:
            back = state[0] - row[1], state[1] + row[2]
            return known(row[0], *back), back

        start, steps = (self.start.mean, self.start.sd**2), self.points[:-1]
        ahead, after, *moves = lax.scan(forwards, start, steps)[1]
        vague = 1e8 * (after.max() + self.errors.max() ** 2)
        last = known(self.points[-1], ahead[-1], vague)
        back, before = lax.scan(backwards, last, (steps, *moves), reverse=True)[1]
        first = start if self.machinery.unseen_start else (back[0], vague)
        ahead, after = jnp.append(first[0], ahead), jnp.append(first[1], after)
        back, before = jnp.append(back, ahead[-1]), jnp.append(before, vague)
        if not self.instrument(0).is_normal:
            # Any reading may be an outlier, so an end point's second neighbour is the next but one.
            from_earlier = jnp.append(back[0], ahead[:-1] + moves[0])
            from_later = jnp.append(back[1:] - moves[0], ahead[-1])
            ahead = jnp.where(after >= vague, from_later, ahead)
            back = jnp.where(before >= vague, from_earlier, back)
        return ahead, after, back, before

    def _grids(self) -> _Grid:
        """A grid for each point, centred on its reading unless both neighbours contradict it."""
        ahead, after, back, before = self._neighbours()
        (reading, sized, _, bound, *_), errors = self.records, self.errors
        variance = 1 / (1 / after + 1 / before)
        others, sd = variance * (ahead / after + back / before), jnp.sqrt(variance)
        if bound is not None:
            others = jnp.where(bound * (reading - others) > 0, reading, others)
        own = sized * variance / (variance + errors**2)
        merged = others + own * (reading - others)
        if self.is_plain:
            p = jax.vmap(lambda k: self.instrument(k).p)(self.points)
            grids, reach = _Grid(0 * reading, reading, p, 0 * own, 0 * own), errors * 4
            ends = merged - reach, merged + reach
        else:
            middle = jnp.clip(reading, jnp.minimum(ahead, back), jnp.maximum(ahead, back))
            doubt = jax.nn.sigmoid(((reading - middle) ** 2 / (variance + errors**2) - 25) / 3)
            centre = jnp.where(sized > 0, reading + doubt * (middle - reading), others)
            width = jnp.where(sized > 0, errors, sd / 2)
            p = Values({"noise": width, "relative": 1 / 3 + 0 * width})
            grids = _Grid(centre, 0 * centre, p, 0 * own, 0 * own)
            reach = jnp.minimum(_REACH * sd, 300 * width)
            near = jnp.where(sized > 0, reading, others)
            ends = (
                jnp.minimum(middle * sized + others * (1 - sized) - reach, near - _REACH * width),
                jnp.maximum(middle * sized + others * (1 - sized) + reach, near + _REACH * width),
            )
        low, high = (
            jnp.minimum(grids.errors(ends[0]), -_REACH),
            jnp.maximum(grids.errors(ends[1]), _REACH),
        )
        if bound is not None:  # The grid ends at a bound, so that no rule has to cross its edge.
            edge = grids.errors(reading - bound * _REACH * errors)
            low = jnp.where(bound > 0, jnp.maximum(low, edge), low)
            high = jnp.where(bound < 0, jnp.minimum(high, edge), high)
        grids = grids._replace(low=low, high=high)
        if not self.machinery.unseen_start:
            return grids
        stated = {"noise": self.start.sd} | {k: 1e-9 for k in grids.p if k != "noise"}
        none, reach = jnp.zeros(()), jnp.asarray(_REACH)
        first = _Grid(self.start.mean, none, grids.p.changed(**stated), -reach, reach)
        return jax.tree.map(lambda each, one: each.at[0].set(jnp.ravel(one)[0]), grids, first)

    def _changes(self, k: Array) -> tuple[Array, Array]:
        """Nodes for the change over step k from each node of its grid, and their log probabilities."""
        model, way = self.model, self.machinery.forward
        here, there = index(self.grids, k), index(self.grids, k + 1)
        values = self.values(k, self.shares)[:, None]
        step, p = self.step(k, values)
        mean, sd = model.change_moments(step, p)
        reading, error = self.records.reading[k + 1], self.errors[k + 1]
        if self.is_plain:
            start, blur = here.origin + here.anchor, NORMAL.sd(here.anchor, here.p)
            blur = jnp.hypot(error, blur * jnp.where(k == 0, self.start.share, 1.0))
            seen = way * (reading - start)
        else:
            sized = self.records.sized[k + 1] > 0
            reading, error = jnp.where(sized, reading, there.origin), there.p.noise
            seen, blur = way * (reading - values), error
        # Where the reading and the process disagree, both ranges are widened until they overlap.
        conflict = (seen - mean) ** 2 / (blur**2 + sd**2) / 2
        conflict += model.monotone * jnp.minimum(seen, 0.0) ** 2 / blur**2 / 2
        if self.is_plain:
            reach = jnp.sqrt(2 * (_DEPTH + conflict)) * blur
            if "relative" in here.p:  # Such errors are skewed, and reach further on one side.
                reach *= jnp.exp(3 * there.p.relative)
            low, high = seen - reach, seen + reach
        else:
            expected, seen_by = values + way * mean, self.instrument(k + 1)
            gain = seen_by.log_density(reading, reading) - seen_by.log_density(reading, expected)
            conflict = jnp.minimum(conflict, jnp.where(sized, jnp.maximum(gain, 0.0), 30.0))
            low, high = (way * (end - values) for end in there.values(np.array([0.0, 1.0])[::way]))
        least, most = model.change_range(step, p, _DEPTH + jnp.minimum(conflict, 500.0))
        width = 1 / jnp.hypot(1 / error, 1 / sd)
        # If the two ranges still do not overlap, the nearest end of the process's range is used.
        low, high = jnp.clip(low, least, most - width), jnp.clip(high, least + width, most)
        low, high = jnp.maximum(low, least), jnp.maximum(high, jnp.maximum(low, least) + width / 4)
        share = sd**2 / (sd**2 + blur**2)
        focus, spread = jnp.clip(mean + share * (seen - mean), low, high), 2 * blur * share**0.5
        if not model.monotone:
            changes, widths = focused_nodes(low, high, focus, spread, self.count)
            return way * changes, model.log_density(changes, step, p) + jnp.log(widths)
        # The nodes are even in the log of a small change, where its density may be infinite.
        size = jnp.maximum(1.5 * width, focus / 4)
        low, high, focus = (_unbent(v / size) for v in (low, high, jnp.maximum(focus, size / 2)))
        at, widths = focused_nodes(low, high, focus, spread / size, self.count)
        changes, none = size * jax.nn.softplus(at), size * np.exp(-_NONE) + 0 * at[..., :1]
        logs = model.log_density(changes, step, p) + jnp.log(size * widths) + jax.nn.log_sigmoid(at)
        atom = jnp.maximum(model.log_tails(none, step, p)[0], -1e4) + 0 * logs[..., :1]
        return way * jnp.append(none / 2, changes, -1), jnp.append(atom, logs, -1)

    def values(self, k: Any, shares: Any) -> Array:
        """The true values at shares of the way along the grid of point k."""
        values, mean = index(self.grids, k).values(shares), self.start.mean
        return jnp.where(k == 0, mean + self.start.share * (values - mean), values)

    def log_likelihood(self, probes: Any = None) -> Array:
        """The log density of the records that are modelled. ``probes`` are added to each log table."""
        probes = jnp.zeros((len(self.points), len(self.shares))) if probes is None else probes

        def one_step(later: Array, row: Any) -> tuple[Array, Array]:
            k, changes, log_weights, probe = row
            true = self.values(k, self.shares)[:, None] + changes
            seen = self.instrument(k + 1).log_record(index(self.records, k + 1), true)
            after = _cubic(later + probe, index(self.grids, k + 1).shares(true))
            found = logsumexp(seen + after + jnp.maximum(log_weights, -1e15), axis=1)
            top, real = lax.stop_gradient(found.max()), self.rows.weight[k] > 0
            return jnp.where(real, found - top, later), jnp.where(real, top, 0.0)

        steps = self.points[:-1]
        each = steps, *jax.vmap(self._changes)(steps), probes[1:]
        first, terms = lax.scan(one_step, 0 * probes[0], each, reverse=True)
        fine, grid = np.linspace(0, 1, 6 * len(self.shares) - 5), index(self.grids, 0)
        if self.is_plain or self.machinery.unseen_start:
            prior = -((grid.low + (grid.high - grid.low) * fine) ** 2) / 2
        else:
            true = grid.values(fine)
            prior = self.instrument(0).log_density(self.records.reading[0], true)
            prior += jnp.log(NORMAL.sd(true - grid.origin, grid.p))
        return terms.sum() + logsumexp(_cubic(first + probes[0], fine) + jax.nn.log_softmax(prior))

    def masses(self) -> Array:
        """The posterior probability of each node: the gradient of the log-likelihood in ``probes``."""
        return jax.grad(self.log_likelihood)(jnp.zeros((len(self.points), len(self.shares))))

    def quantiles(self, k: Array, masses: Array) -> Array:
        """The true value at point k, at each of `SCORES`."""
        # The second term is the Euler-Maclaurin correction from a sum of masses to an integral.
        below = jnp.cumsum(masses)[:-1] + jnp.diff(masses) / 24
        scores = lax.cummax(ndtri(jnp.clip(below, 1e-9, 1 - 1e-9))) + 1e-9 * np.arange(len(below))
        return self.values(k, jnp.interp(SCORES, scores, (self.shares[1:] + self.shares[:-1]) / 2))

    def quantile_residuals(self) -> Array:
        """Each reading's quantile residual, with the predicted true value approximated as normal."""

        def one_step(state: Any, k: Array) -> tuple[Any, Array]:
            mean, sd = state[0], jnp.sqrt(state[1])
            moves, added = jax.vmap(lambda at: self._moments(k, at))(mean + np.array([-1, 1]) * sd)
            variance = (sd + (moves[1] - moves[0]) / 2) ** 2 + added.mean()
            record = index(self.records, k + 1)
            score, *after = self.instrument(k + 1).given(record, mean + moves.mean(), variance**0.5)
            return tuple(after), score

        start = self.start.mean, (self.start.sd * self.start.share) ** 2
        return lax.scan(one_step, start, self.points[:-1])[1]
