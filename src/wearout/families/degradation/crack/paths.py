"""What a crack model computes: its likelihood, its residuals, its simulation and its forecasts."""

from collections.abc import Callable
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from wearout.authoring import (
    NORMAL,
    Inspections,
    Instrument,
    Law,
    Now,
    ReadingLaw,
    Records,
    Rows,
    Theta,
    Values,
    cholesky,
    compiled,
    index,
    step_values,
    with_values,
)
from wearout.families.degradation.crack import beyond, counted, forecasts, rates
from wearout.families.degradation.crack.future import NormalPresent
from wearout.families.degradation.crack.hidden import HiddenCrack, History
from wearout.families.degradation.crack.loads import LoadedCrack
from wearout.families.degradation.crack.scatter import effect_axes
from wearout.families.degradation.crack.simulation import draw_lengths
from wearout.families.degradation.crack.unfound import UnfoundPassage
from wearout.families.degradation.state_space import Filter

#: The sd of a log length of which next to nothing is known.
_VAGUE = 5.0
#: The least sd of the log length at time 0 under the default start. Records often give every unit one
#: nominal length there, and the likelihood would otherwise grow without limit as the gauge's error falls.
_NOMINAL = 0.01
#: A first reading so many sds from what the default start foretells is not of that fleet.
_APART = 4.0
#: Units are scored in blocks of this many, so that any number of them share compiled code.
_BLOCK = 16


class CrackPaths(LoadedCrack):
    """What `CrackGrowth` computes, given the parts that its constructor and the data have set."""

    is_filtered, forecast_slack = False, 2e-4
    grid_tolerance, grid_tolerance_of_a_unit = 0.01, 0.025

    @property
    def cost_of_a_row(self) -> float:  # type: ignore[override]
        return 15.0 if self.unseen_start else 1.0

    def has_grid(self, rows: Rows) -> bool:
        # Without a geometry or a law the integrands have no singularity, and the nodes are ample.
        plain = self.curve.geometry is None and self.curve.law is None and rows.by_value
        return super().has_grid(rows) or not (plain or rates.holds_rates(rows))

    def has_forecast_grid(self, passage: bool) -> bool:
        return True

    def with_geometry(self, geometry: Any) -> Self:
        # The fitted cracks say nothing of where one in another part starts.
        added = tuple(k for k in self.added if k != "initial" or k not in self.optional_parts)
        return super().with_geometry(geometry).replace(added=added)

    def _error(self, p: Values, length: Any) -> Array:
        """The sd of noise and rounding together. A trace of it stands for none."""
        step = 0.0 if self.resolution is None else self.resolution
        return jnp.sqrt(p.noise**2 + step**2 / 12 + (1e-6 * length) ** 2)

    def _instrument(self, p: Values, length: Any) -> Instrument:
        """The gauge, whose rounding counts as a further normal error. Paths can be guided by that."""
        found = self.instrument(p)
        if self.gauge is not None:
            return found
        return Instrument(
            NORMAL, found.p.changed(noise=self._error(p, length)), None, found.detection
        )

    def _start(self, p: Values) -> tuple[Array, Array]:
        """The mean and the sd of the log length at time 0."""
        median, sd = (jnp.ravel(jnp.asarray(p.get(k, 0.0)))[0] for k in ("initial", "initial.sd"))
        least = (
            _NOMINAL**2 * jnp.exp(-((sd / _NOMINAL) ** 2) / 2) * ("initial" in self.optional_parts)
        )
        return jnp.log(median), jnp.sqrt(sd**2 + least + 1e-12)

    def _history(self, rows: Rows, p: Values) -> History:
        times = jnp.append(rows.start[0], jnp.where(rows.weight > 0, rows.end, rows.start[0]))
        history = History(
            jax.lax.cummax(times),
            Records.of(rows, self.unseen_start),
            jnp.log(jnp.where(rows.before[0] > 0, rows.before[0], 1.0)),
            jnp.asarray(_VAGUE),
        )
        if vars(rows).get("any_failed"):
            history = history._replace(timed=history.records.failed.sum())
        if not self.unseen_start:
            return history
        apart, (mean, sd) = rows.apart[0] > 0, self._start(p)
        return history._replace(
            times=history.times.at[0].set(apart * history.times[1]),
            mean=jnp.where(apart, history.mean, mean),
            sd=jnp.where(apart, _VAGUE, sd),
        )

    def _hidden(self, history: History, p: Values) -> HiddenCrack:
        # The gauge at each point is that of the step that ends there.
        at_points = step_values(p, np.maximum(np.arange(len(history.times)) - 1, 0))
        instrument = self._instrument(at_points, jnp.maximum(history.records.reading.max(), 1e-100))
        return HiddenCrack(self.curve, history, instrument, p, self.grid_level)

    def _crack(self, rows: Rows, p: Values) -> HiddenCrack:
        return self._hidden(self._history(rows, p), p)

    def _filter(self, rows: Rows, p: Values) -> tuple[Filter, Array] | None:
        """For rates or counted cycles: their exact filter, and the log Jacobian to what it observes."""
        if rates.holds_rates(rows):
            return rates.filter_rates(self.curve, rows, p)
        if not rows.by_value:
            return None
        error = self._error(p, 1e-6 * rows.before[0])
        return counted.filter_steps(self.curve, rows, p.changed(error=error))

    def log_terms(self, rows: Rows, p: Values) -> Array:
        if (found := self._filter(rows, p)) is not None:
            return found[0].log_terms() + found[1]
        history = self._history(rows, p)

        def log_likelihood(own: History) -> Array:
            return self._hidden(own, p).log_likelihood()

        if vars(rows).get("any_above"):
            total = beyond.log_likelihood(log_likelihood, history)
        else:
            total = log_likelihood(history)
        if not self.unseen_start:  # Less the density of the first reading, under the vague start.
            total += history.mean + np.log(_VAGUE * np.sqrt(2 * np.pi))
        return jnp.zeros(len(rows.weight)).at[0].set(total)

    def common_fields(self, rows: Rows) -> tuple[str, ...]:
        return ("before", "after", "stretch", "ends", "x") if rows.common else ()

    def scores(self, rows: Rows, p: Values) -> Array:
        found = self._filter(rows, p)
        return self._crack(rows, p).scores() if found is None else -found[0].scores()

    def may_have_rested(self, rows: Rows, p: Values) -> Array:
        """Whether, at the start of some step, the crack may have been on either side of its threshold."""
        crack = self._crack(rows, p)
        history, error = crack.history, (crack.precisions + 1e-12) ** -0.5
        # A search that has stuck at the threshold ends anywhere, so the start's own law counts too.
        reach = 3 * jnp.minimum(error[:-1], jnp.minimum(history.sd, error.max()))
        reach = reach.at[0].min(
            3 * jnp.where(history.times[1] > history.times[0], np.inf, error[1])
        )
        ends = jnp.stack([crack.x[:-1], crack.x[:-1].at[0].set(history.mean)])
        low, high = (
            self.curve.over_threshold(jnp.exp(x), p)
            for x in (ends.min(0) - reach, ends.max(0) + reach)
        )
        return (~(low > 0) & ~(high < 0) & (jnp.diff(history.times) > 0)).any()

    def continued(self, theta: Theta, rows: Rows) -> tuple[Rows, np.ndarray]:
        if not ("initial" in self.optional_parts and self.unseen_start):
            return super().continued(theta, rows)
        first, count = jax.tree.map(lambda leaf: np.asarray(leaf)[:, :1], rows), len(rows.weight)
        blocks = np.resize(np.arange(count), (-(-count // _BLOCK), _BLOCK))
        model = self.with_grid_level(0)
        scores = np.concatenate(
            [_first_scores(model, dict(theta), index(first, own)) for own in blocks]
        )
        apart = np.abs(scores[:count]) * rows.found[:, 0] > _APART
        if "bound" in vars(rows):
            apart &= (rows.bound[:, 0] == 0) & (rows.failed[:, 0] == 0)
        return rows.replace(apart=apart[:, None] + 0 * rows.weight), apart & (rows.weight[:, 0] > 0)

    def effect_moments(self, name: str, rows: Rows, p: Values) -> tuple[Array, Array]:
        if (found := self._filter(rows, p)) is not None:
            k, belief = ("rate", "exponent").index(name), found[0].belief()
            return belief.mean[k], belief.covariance[k, k]
        crack = self._crack(rows, p)
        paths, log_weights = crack.sample(self.grid_level + 1, whole=True)
        own = {"rate": paths.faster, "exponent": paths.tilt}.get(
            name, paths.x[:, 0] - crack.history.mean
        )
        own, weights = (
            own / (jnp.max(jnp.asarray(p[f"{name}.sd"])) + 1e-9),
            jax.nn.softmax(log_weights),
        )
        return weights @ own, weights @ (own - weights @ own) ** 2

    def draw_steps(self, rows: Rows, p: Values, key: Array) -> Rows:
        if rows.by_value:
            error = self._error(p, 1e-6 * rows.before[0])
            return counted.draw_steps(self.curve, rows, p.changed(error=error), key)
        (begin, growth, errors), history = jax.random.split(key, 3), self._history(rows, p)
        score, first = jax.random.normal(begin), rows.before[0]
        if self.unseen_start:
            start = jnp.exp(history.mean + history.sd * score)
        else:
            start = self._first_length(first, step_values(p, 0), score)
        true = draw_lengths(self.curve, history.times, start, p, growth)
        found = self.instrument(p)
        if self.gauge is None:
            found = found.replace(p=found.p.changed(noise=jnp.hypot(p.noise, 1e-9 * start)))
        read, seen = found.draw(true, errors)
        # A gauge reports no negative length, and none beyond the part.
        read = jnp.where(seen > 0, jnp.maximum(read, true / 100), read)
        read = jnp.where(read < self.curve.limits(p)[1], read, jnp.nan)
        return with_values(rows, read).replace(found=seen)

    def _first_length(self, reading: Array, p: Values, score: Array) -> Array:
        """The true length at a normal score, given one reading and nothing else of its log."""
        gauge = self._instrument(p, reading)
        edges = jnp.log(reading) + gauge.sd(reading) / reading * np.linspace(-8, 8, 161)
        masses = jax.nn.softmax(gauge.log_density(reading, jnp.exp(edges[1:] + edges[:-1]) ** 0.5))
        below = jnp.append(0.0, jnp.cumsum(masses))
        return jnp.exp(jnp.interp(jax.scipy.special.ndtr(score), below, edges))

    def _present(self, now: Now, p: Values) -> Any:
        """The paths that lead to the crack's state now."""
        if not (now.new or now.steps.by_value):
            return self._crack(now.steps, now.past)
        if now.new:
            own = p if now.starts is None else step_values(p, 0)
            x, sd = (jnp.log(now.value), 0.0) if now.start_is_known else self._start(own)
            root = jnp.zeros((4, 4)).at[0, 0].set(sd).at[2:, 2:].set(effect_axes(own))
            return NormalPresent(jnp.zeros(4).at[0].set(x), root, 0.0)
        belief, last = self._filter(now.steps, now.past)[0].belief(), step_values(now.past, -1)  # type: ignore[index]
        sds = [last.get(f"{name}.sd", 0.0) for name in ("rate", "exponent")]
        scale = jnp.stack([-self._error(last, now.value) / now.value, 1.0, *sds])
        order = np.array([3, 2, 0, 1])
        root = cholesky(belief.covariance[np.ix_(order, order)] + 1e-10 * np.eye(4))
        mean = (scale * belief.mean[order]).at[0].add(jnp.log(now.value))
        return NormalPresent(mean, scale[:, None] * root, 1.0)

    def from_true_value(self, now: Now, p: Values, law: Callable[[Now], Law]) -> Law:
        return law(now)

    def value_law(self, time: Array, now: Now, p: Values) -> Law:
        return forecasts.later_length(
            self.curve, self._present(now, p), time, now, p, self.grid_level
        )

    def as_read(self, true: Law, now: Now, p: Values) -> Law:
        return (
            true if self.exact_readings else ReadingLaw(true, self._instrument(p, true.span.size))
        )

    def earlier_law(self, time: Array, k: Array, now: Now) -> Law:
        history, size = self._history(now.steps, now.past), len(now.steps.weight)
        k = jnp.clip((history.times[:-1] < time).sum() - 1, 0, size - 1)
        points, steps = (np.arange(n + 1) - (np.arange(n + 1) > k) for n in (size + 1, size))
        new = np.arange(size + 2) == k + 1
        records = jax.tree.map(lambda each: each[points] * ~new, history.records)
        times = jnp.where(
            new, jnp.clip(time, history.times[k], history.times[k + 1]), history.times[points]
        )
        longer = history._replace(
            times=times, records=records._replace(reading=history.records.reading[points])
        )
        crack = self._hidden(longer, step_values(now.past, steps))
        return forecasts.earlier_length(crack, k + 1, self.grid_level)

    def passage_law(self, level: Array, now: Now, p: Values) -> Law:
        return forecasts.CrackPassage(
            self.curve, self._present(now, p), level, now, p, self.grid_level
        )

    def unfound_law(self, level: Array, plan: Inspections, now: Now, p: Values) -> Law:
        plan = plan.replace(instrument=self._instrument(p, level))
        if plan.detection is None:
            plan = plan.replace(**self._detection_curves(p))
        return UnfoundPassage(
            self.curve, self._present(now, p), level, now, p, plan, self.grid_level
        )

    def growth_rate(self, length: Any, p: Values) -> tuple[Array, Array]:
        """The median unit's growth for each cycle, with the bend and without it."""
        places = self.curve.places(length, p)
        straight = places._replace(waves=())
        return tuple(jnp.exp(-self.curve.log_pace(each, p)) for each in (places, straight))  # type: ignore[return-value]

    def rate_curve(self, log_drive: Array, p: Values) -> tuple[Array, Array, Array]:
        """At some log drives: the median log rate, the same without the bend, and its sd over units."""
        places = self.curve.at_drive(log_drive)
        log_pace, lever = self.curve.pace(places, p)
        one, two = p.get("rate.sd", 0.0), p.get("exponent.sd", 0.0) * lever
        variance = one**2 + two**2 + 2 * p.get("rate.corr.exponent", 0.0) * one * two
        straight = self.curve.log_pace(places._replace(waves=()), p)
        return -log_pace, -straight, jnp.sqrt(jnp.maximum(variance, 0.0))


@compiled
def _first_scores(model: Any, theta: Theta, first: Rows) -> Array:
    """The residual of each unit's first reading, from that reading alone."""
    return jax.vmap(lambda own: model.scores(own, model.resolve(theta, own.x))[0])(first)
