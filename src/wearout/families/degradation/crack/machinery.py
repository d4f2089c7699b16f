"""A crack model as inference uses it: its likelihood, residuals and simulation, and its state now."""

from typing import TYPE_CHECKING, Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from wearout.authoring import GrowthRates, Law, Now, Paths, Rows, Theta, Values
from wearout.errors import DataError
from wearout.families.degradation.crack import (
    beyond,
    cautions,
    checks,
    counted,
    coverage,
    forecasts,
    loads,
    rates,
)
from wearout.families.degradation.crack.future import NormalPresent
from wearout.families.degradation.crack.hidden import HiddenCrack, History
from wearout.families.degradation.crack.scatter import effect_axes
from wearout.families.degradation.crack.simulation import draw_lengths
from wearout.families.degradation.crack.unfound import UnfoundPassage
from wearout.families.degradation.state_space import Filter
from wearout.machinery import (
    NORMAL,
    Inspections,
    Instrument,
    PathMachinery,
    ReadingLaw,
    Records,
    as_geometry,
    blocks_of,
    cholesky,
    compiled,
    index,
    recorded,
    step_values,
    with_values,
)

if TYPE_CHECKING:
    from wearout.families.degradation.crack.model import CrackGrowth

#: The sd of the vague prior on a log length.
_VAGUE = 5.0
#: The least sd of the log length at time 0 under the default start. Records often give every unit one
#: nominal length there, and the likelihood would otherwise grow without limit as the gauge's error falls.
_NOMINAL = 0.01
#: A first reading more than this many sds from its prediction is taken to be from another population.
_APART = 4.0
#: Units are scored in blocks of this many, so that any number of them share compiled code.
_BLOCK = 16


class CrackMachinery(PathMachinery):
    """Lengths read at fixed cycles are hidden. Counted cycles and growth rates have an exact filter."""

    model: "CrackGrowth"
    other_data_types = (GrowthRates,)
    looks_back = never_turns_back = tight_padding = slow_to_compile = True
    grid_tolerance, grid_tolerance_of_a_unit, forecast_slack = 0.01, 0.025, 2e-4

    @property
    def cost_of_a_row(self) -> float:  # type: ignore[override]
        return 15.0 if self.unseen_start else 1.0

    def has_grid(self, rows: Rows) -> bool:
        # Without a geometry or a law the integrands have no singularity, and the nodes are ample.
        plain = self.model.curve.geometry is None and self.model.curve.law is None and rows.by_value
        return super().has_grid(rows) or not (plain or isinstance(rows, rates.RateRows))

    def has_forecast_grid(self, passage: bool) -> bool:
        return True

    def closed_form_effects(self) -> tuple[str, ...]:
        return ("rate", "exponent", "initial")

    def likelihood_covers(self) -> str:
        return "the growth rates" if self.model.of_rates else super().likelihood_covers()

    def steps(self, data: Any) -> Rows:
        if isinstance(data, GrowthRates):
            return rates.rate_rows(self.model, data)
        rows = super().steps(data)
        if not self.unseen_start and (self.model.curve.geometry or self.model.curve.law):
            # The step that pads a single reading must stay within the geometry.
            alone = ~rows.weight.any(axis=1, keepdims=True)
            rows = rows.replace(after=np.where(alone, rows.before * (1 + 1e-6), rows.after))
        if not rows.by_value:
            # Inspections in service are few, and padding them to nine would cost half as much again.
            kept = slice(None if rows.weight[:, 6:].any() else 6)
            rows = jax.tree.map(lambda leaf: leaf[:, kept], rows)
            return rows.replace(common=False, apart=0 * rows.weight)
        # Short steps need few quadrature nodes.
        longest = (rows.after / rows.before).max()
        nodes = 2 if longest < 1.04 else 3 if longest < 1.35 else 6
        common = counted.have_one_design(rows, rows.before, rows.after, *rows.x.values())
        return rows.replace(nodes=nodes * 2**self.model.grid_level, common=bool(common))

    def prepare(self, rows: Rows) -> Rows:
        return _prepare(self.model, rows) if rows.by_value else rows

    def check_design(self, data: Paths) -> None:
        """Either the lengths or the cycles may have been fixed."""

    # Copies of the model.

    @property
    def optional_parts(self) -> tuple[str, ...]:
        return self.model.default_parts

    @recorded
    def without(self, *names: str) -> "CrackGrowth":
        return self.less(*names)

    def less(self, *names: str) -> Any:
        """`without`, as part of another step, so that a saved model does not repeat it."""
        gone = set(names).intersection(self.optional_parts)
        return self.model.replace(
            slots=tuple(slot for slot in self.model.slots if slot.name not in gone),
            _added=tuple(name for name in self.added if name not in gone),
            default_parts=tuple(name for name in self.optional_parts if name not in gone),
        )

    def sized_by(self, theta: Theta) -> "CrackGrowth":
        return self.model  # A crack's own length is its only scale.

    def checked_geometry(self, geometry: Any) -> Any:
        """A forecast's ``geometry=``, ready for `with_geometry`."""
        return as_geometry(geometry).bind()  # type: ignore[union-attr]

    def with_geometry(self, geometry: Any) -> "CrackGrowth":
        """The same model in a part of another shape. The fitted cracks do not say where one starts."""
        model, curve = self.model, self.model.curve.replace(geometry=geometry)
        kept = tuple(pair for pair in model.input_columns if not pair[0].startswith("geometry."))
        added = tuple(k for k in self.added if k != "initial" or k not in self.optional_parts)
        return model.replace(
            curve=curve, input_columns=kept + loads.dimensions(curve), _added=added
        )

    # The loads of a forecast.

    @property
    def is_loaded(self) -> bool:
        """Whether the model knows the stress, and so ΔK."""
        named = {*self.model.input_numbers, *dict(self.model.input_columns)}
        return bool("stress" in named or self.model.block or self.model.later_stress)

    @property
    def forecast_columns(self) -> list[str]:
        return [*self.model.columns, *filter(None, [self.model.later_stress])]

    @property
    def replaceable(self) -> tuple[str, ...]:
        stress = "stress" in self.model.input_numbers or self.model.block is not None
        needs_ratio = self.model.curve.law is not None and self.model.curve.law.needs_ratio
        ratio = "ratio" not in dict(self.model.input_columns) and (
            needs_ratio or "ratio" in self.model.input_numbers
        )
        return ("stress",) * stress + ("ratio",) * ratio

    def implied_conditions(self, given: dict[str, Any]) -> dict[str, Any]:
        named = dict(self.model.input_columns)
        stress, ratio = named.get("stress", self.model.later_stress or "stress"), named.get("ratio")
        loads = np.array(
            given.get(stress, self.model.block and self.model.block.spectrum), object
        ).ravel()
        if not all(getattr(load, "ratios", None) is not None for load in loads):
            return {}
        if (ratio or "ratio") in given:
            raise DataError(
                f"The spectrum has ratios of its own, so leave {ratio or 'ratio'!r} out of at=."
            )
        for slot in (s for s in self.model.slots if any(ratio in r.columns for r in s.relations)):
            raise DataError(
                f"{slot.name} depends on the column {ratio!r}, so it cannot follow the ratios within a "
                "spectrum. Write that dependence in the growth_rate of a wo.GrowthLaw."
            )
        return {} if ratio is None else {ratio: np.nan}

    def check_schedule(self, given: dict[str, Any]) -> None:
        """Any load may change."""

    def under_schedule(self, starts: np.ndarray, now: float) -> tuple[Any, np.ndarray | None]:
        return np.arange(len(starts)), starts

    # The likelihood.

    def _error(self, p: Values, length: Any) -> Array:
        """The sd of noise and rounding together, with a tiny floor."""
        step = 0.0 if self.model.resolution is None else self.model.resolution
        return jnp.sqrt(p.noise**2 + step**2 / 12 + (1e-6 * length) ** 2)

    def _instrument(self, p: Values, length: Any) -> Instrument:
        """The gauge, with rounding approximated as a further normal error, which the guide needs."""
        found = self.instrument(p)
        if self.model.gauge is not None:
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
        if rows.any_failed:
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
        return HiddenCrack(self.model.curve, history, instrument, p, self.model.grid_level)

    def _crack(self, rows: Rows, p: Values) -> HiddenCrack:
        return self._hidden(self._history(rows, p), p)

    def _filter(self, rows: Rows, p: Values) -> tuple[Filter, Array] | None:
        """For rates or counted cycles: the Kalman filter of their logs, and the log Jacobian."""
        if isinstance(rows, rates.RateRows):
            return rates.filter_rates(self.model.curve, rows, p)
        if not rows.by_value:
            return None
        error = self._error(p, 1e-6 * rows.before[0])
        return counted.filter_steps(self.model.curve, rows, p.changed(error=error))

    def log_terms(self, rows: Rows, p: Values) -> Array:
        if (found := self._filter(rows, p)) is not None:
            return found[0].log_terms() + found[1]
        history = self._history(rows, p)

        def log_likelihood(own: History) -> Array:
            return self._hidden(own, p).log_likelihood()

        if rows.any_above:
            total = beyond.log_likelihood(log_likelihood, history)
        else:
            total = log_likelihood(history)
        if not self.unseen_start:  # Less the density of the first reading, under the vague start.
            total += history.mean + np.log(_VAGUE * np.sqrt(2 * np.pi))
        return jnp.zeros(len(rows.weight)).at[0].set(total)

    def unit_terms(self, rows: Rows, p: Values) -> Array:
        return self.model.log_terms(rows, p)

    def likelihood_cautions(self, theta: Theta, data: Any) -> tuple[str, ...]:
        cautions.refuse_near_threshold(self.model, theta, data)
        return ()

    def common_fields(self, rows: Rows) -> tuple[str, ...]:
        return ("before", "after", "stretch", "ends", "x") if rows.common else ()

    def quantile_residuals(self, rows: Rows, p: Values) -> Array:
        found = self._filter(rows, p)
        return (
            self._crack(rows, p).quantile_residuals()
            if found is None
            else -found[0].quantile_residuals()
        )

    def may_have_rested(self, rows: Rows, p: Values) -> Array:
        """Whether, at the start of some step, the crack may have been on either side of its threshold."""
        crack = self._crack(rows, p)
        history, error = crack.history, (crack.precisions + 1e-12) ** -0.5
        # The search for the mode may stall at the threshold, so the prior's start is tried too.
        reach = 3 * jnp.minimum(error[:-1], jnp.minimum(history.sd, error.max()))
        reach = reach.at[0].min(
            3 * jnp.where(history.times[1] > history.times[0], np.inf, error[1])
        )
        ends = jnp.stack([crack.x[:-1], crack.x[:-1].at[0].set(history.mean)])
        low, high = (
            self.model.curve.over_threshold(jnp.exp(x), p)
            for x in (ends.min(0) - reach, ends.max(0) + reach)
        )
        return (~(low > 0) & ~(high < 0) & (jnp.diff(history.times) > 0)).any()

    def continued(self, theta: Theta, rows: Rows) -> tuple[Rows, np.ndarray]:
        if not ("initial" in self.optional_parts and self.unseen_start):
            return super().continued(theta, rows)
        first, count = jax.tree.map(lambda leaf: np.asarray(leaf)[:, :1], rows), len(rows.weight)
        blocks = blocks_of(np.arange(count), _BLOCK)
        model = self.model.with_grid_level(0)
        scores = np.concatenate(
            [_first_scores(model, dict(theta), index(first, own)) for own in blocks]
        )
        apart = np.abs(scores[:count]) * rows.found[:, 0] > _APART
        if rows.bound is not None:
            apart &= (rows.bound[:, 0] == 0) & (rows.failed[:, 0] == 0)
        return rows.replace(apart=apart[:, None] + 0 * rows.weight), apart & (rows.weight[:, 0] > 0)

    def effect_moments(self, name: str, rows: Rows, p: Values) -> tuple[Array, Array]:
        if (found := self._filter(rows, p)) is not None:
            k, filtered = ("rate", "exponent").index(name), found[0].filtered()
            return filtered.mean[k], filtered.covariance[k, k]
        crack = self._crack(rows, p)
        paths, log_weights = crack.sample(self.model.grid_level + 1, whole=True)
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
            return counted.draw_steps(self.model.curve, rows, p.changed(error=error), key)
        (begin, growth, errors), history = jax.random.split(key, 3), self._history(rows, p)
        score, first = jax.random.normal(begin), rows.before[0]
        if self.unseen_start:
            start = jnp.exp(history.mean + history.sd * score)
        else:
            start = self._first_length(first, step_values(p, 0), score)
        true = draw_lengths(self.model.curve, history.times, start, p, growth)
        found = self.instrument(p)
        if self.model.gauge is None:
            found = found.replace(p=found.p.changed(noise=jnp.hypot(p.noise, 1e-9 * start)))
        read, seen = found.draw(true, errors)
        # A gauge reports no negative length, and none beyond the part.
        read = jnp.where(seen > 0, jnp.maximum(read, true / 100), read)
        read = jnp.where(read < self.model.curve.limits(p)[1], read, jnp.nan)
        return with_values(rows, read).replace(found=seen)

    def _first_length(self, reading: Array, p: Values, score: Array) -> Array:
        """The posterior quantile of the true length given one reading, under a flat prior on its log."""
        gauge = self._instrument(p, reading)
        edges = jnp.log(reading) + gauge.sd(reading) / reading * np.linspace(-8, 8, 161)
        masses = jax.nn.softmax(gauge.log_density(reading, jnp.exp(edges[1:] + edges[:-1]) ** 0.5))
        below = jnp.append(0.0, jnp.cumsum(masses))
        return jnp.exp(jnp.interp(jax.scipy.special.ndtr(score), below, edges))

    # Forecasts.

    def present(self, now: Now, p: Values) -> Any:
        """The paths that lead to the crack's state now."""
        if not (now.new or now.steps.by_value):
            return self._crack(now.steps, now.past)
        if now.new:
            own = p if now.starts is None else step_values(p, 0)
            x, sd = (jnp.log(now.value), 0.0) if now.start_is_known else self._start(own)
            root = jnp.zeros((4, 4)).at[0, 0].set(sd).at[2:, 2:].set(effect_axes(own))
            return NormalPresent(jnp.zeros(4).at[0].set(x), root, 0.0)
        filtered, last = self._filter(now.steps, now.past)[0].filtered(), step_values(now.past, -1)  # type: ignore[index]
        sds = [last.get(f"{name}.sd", 0.0) for name in ("rate", "exponent")]
        scale = jnp.stack([-self._error(last, now.value) / now.value, 1.0, *sds])
        order = np.array([3, 2, 0, 1])
        root = cholesky(filtered.covariance[np.ix_(order, order)] + 1e-10 * np.eye(4))
        mean = (scale * filtered.mean[order]).at[0].add(jnp.log(now.value))
        return NormalPresent(mean, scale[:, None] * root, 1.0)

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
        return forecasts.earlier_length(crack, k + 1, self.model.grid_level)

    def unfound_law(self, level: Array, plan: Inspections, now: Now, p: Values) -> Law:
        """The law of the time at which the crack reaches a level that no inspection has prevented."""
        plan = plan.replace(instrument=self._instrument(p, level))
        if plan.detection is None:
            plan = plan.replace(**self.detection_curves(p))
        return UnfoundPassage(
            self.model.curve, self.present(now, p), level, now, p, plan, self.model.grid_level
        )

    def side_of(self, level: float, origin: float) -> int:
        return 1

    def new_start(self, data: Paths | None) -> tuple[float, float]:
        if self.unseen_start:  # The length only holds a place in the new unit's row.
            if data is not None:
                return 0.0, float(np.median(data.value[data.sized]))
            if self.model.curve.geometry is not None and self.model.curve.geometry.columns:
                raise DataError("Give geometry= with its dimensions as numbers, or give start=.")
            low, high = self.model.curve.limits({})
            return 0.0, low + min(self.model.sizes["level"], (high - low) / 2)
        if data is None:
            raise DataError("Say how long the new crack is: give start=(cycles, length).")
        return super().new_start(data)

    def forecast_cautions(self, theta: Theta, asked: Any) -> list[str]:
        if asked.level == np.inf and not self.model.curve.has("toughness"):
            raise DataError(
                "An infinite length asks for fracture, and the law has no toughness. Give one, as in "
                "law=wo.Paris(toughness=...)."
            )
        if (
            self.model.of_rates
            and asked.has_steps
            and not any(theta.get(k) for k in ("sigma", "wander", "noise"))
        ):
            raise DataError(
                "A table of rates shows no scatter along one crack, so this fit would take a crack's "
                "readings as exact, and claim to know its future. Fit again with values for sigma= and "
                "noise=, or give only its last reading."
            )
        if not asked.new:
            cautions.refuse_near_threshold(self.model, theta, asked.past, asked.positions)
        return [
            *coverage.forecast_cautions(self.model, theta, asked),
            *cautions.gap_cautions(self.model, asked.given),
            *cautions.past_load_cautions(self.model, asked),
            *cautions.scatter_cautions(self.model, theta),
            *cautions.flat_law_cautions(self.model, theta, asked),
            *cautions.rest_cautions(self.model, theta, asked),
            *checks.extrapolation_cautions(asked.level, asked.fitted),
        ]

    def rate_curve(self, log_dk2: Array, p: Values) -> tuple[Array, Array, Array]:
        """At some log ΔK²: the median log rate, the same without the bend, and its sd over units."""
        places = self.model.curve.at_dk2(log_dk2)
        log_dn_da, centred = self.model.curve.log_dn_da_and_centred(places, p)
        one, two = p.get("rate.sd", 0.0), p.get("exponent.sd", 0.0) * centred
        variance = one**2 + two**2 + 2 * p.get("rate.corr.exponent", 0.0) * one * two
        straight = self.model.curve.log_dn_da(places._replace(waves=()), p)
        return -log_dn_da, -straight, jnp.sqrt(jnp.maximum(variance, 0.0))


@compiled
def _first_scores(model: "CrackGrowth", theta: Theta, first: Rows) -> Array:
    """The residual of each unit's first reading, from that reading alone."""
    return jax.vmap(
        lambda own: model.machinery.quantile_residuals(own, model.resolve(theta, own.x))[0]
    )(first)


@compiled
def _prepare(model: "CrackGrowth", rows: Rows) -> Rows:
    prepare = lambda unit: counted.prepare(model.curve, unit, model.input_numbers | unit.x)  # noqa: E731
    for _ in range(rows.weight.ndim - 1):
        prepare = jax.vmap(prepare)
    return prepare(rows)
