"""Life models: one survival function, under every kind of censoring and truncation."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, ClassVar, Self

import jax.numpy as jnp
import numpy as np
from jax import Array

from wearout.contract.laws import Law
from wearout.contract.model import Alias, Model
from wearout.contract.ordering import median_test
from wearout.contract.own_code import Probes, calling, overrides_any
from wearout.contract.parameters import Parameter, Values
from wearout.contract.questions import (
    Axis,
    Case,
    Conditions,
    Question,
    grid,
    number_axis,
)
from wearout.contract.rows import Rows
from wearout.contract.tails import (
    Span,
    balanced,
    log_density_from,
    log_odds,
    other_tail,
    quantile_from,
)
from wearout.contract.tiers import RowsByPiece
from wearout.data import Lifetimes, columns
from wearout.errors import DataError, NoMaximumError, listing, suggestion
from wearout.kinds.life import past
from wearout.kinds.life.densities import integrated_tails, peak_of
from wearout.kinds.life.design import LifeTest
from wearout.kinds.life.fleets import batch_histories, in_service
from wearout.kinds.life.laws import LifeCase, LifeLaw
from wearout.kinds.life.machinery import LifeMachinery
from wearout.kinds.life.rows import MODE, arrange_lifetimes, mode_codes
from wearout.kinds.life.simulation import LifeSimulator, run_test
from wearout.kinds.life.terms import life_terms
from wearout.numerics.integrals import log_integral, log_of
from wearout.numerics.roots import slope


class LifeModel(Model):
    """A distribution of time to failure. Subclass it to declare your own.

    Declare the parameters, and give one of `cumulative_hazard`, `log_survival` and `log_cdf` as an
    elementwise JAX function of the time ``t`` and the parameters ``p``; or give `log_tails`, where
    the two tails share their work. `hazard` or `density` alone will do too, or the logarithm of
    either, and is then integrated. The rest is derived; override `log_density` or `quantile` to use
    a closed form. Units may mention ``time``, a typical time of failure, and ``earliest``, the first.

    Examples:
        >>> class Rayleigh(wo.LifeModel):
        ...     scale = wo.positive("time")
        ...     def cumulative_hazard(self, t, p):
        ...         return (t / p.scale) ** 2
        >>> round(wo.fit(Rayleigh(), wo.Lifetimes(time=[1, 7])).params["scale"], 6)
        5.0
    """

    data_type = Lifetimes
    #: False for a law on the whole line, such as the normal.
    one_sided: ClassVar[bool] = True
    #: The parameter to which life is proportional, if any.
    time_scale: ClassVar[str | None] = None
    #: Whether the likelihood may grow without bound, so that a local maximum is the estimate.
    unbounded: ClassVar[bool] = False
    #: The causes of failure that the model tells apart, if any. It then gives `log_shares`.
    modes: tuple[str, ...] = ()
    _law_methods = (
        *("cumulative_hazard", "log_survival", "log_cdf", "log_tails"),
        *("log_density", "log_hazard", "quantile", "mean", "hazard", "density"),
    )

    def cumulative_hazard(self, t: Array, p: Values) -> Array:
        """Minus the log of the probability of surviving ``t``."""
        if self._integrand == "hazard":
            log_hazard = partial(self.log_hazard, p=p)
            return jnp.exp(log_integral(log_hazard, t, self.kinks(p), self.grid_level))
        if not (self._integrand or self._gives("log_survival", "log_cdf", "log_tails")):
            raise NotImplementedError(
                f"{type(self).__name__} must define cumulative_hazard, log_survival, log_cdf, hazard "
                "or density."
            )
        return -self.log_survival(t, p)

    def log_survival(self, t: Array, p: Values) -> Array:
        """The log of the probability of surviving ``t``."""
        if self._only_tails:
            return self.log_tails(t, p)[1]
        if self._gives("log_cdf") and not self._gives("cumulative_hazard"):
            return other_tail(self.log_cdf(t, p))
        return -self.cumulative_hazard(t, p)

    def log_cdf(self, t: Array, p: Values) -> Array:
        """The log of the probability of failing by ``t``."""
        return self.log_tails(t, p)[0] if self._only_tails else other_tail(self.log_survival(t, p))

    def log_tails(self, t: Array, p: Values) -> tuple[Array, Array]:
        """`log_cdf` and `log_survival` together."""
        if self._integrand == "hazard":
            upper = self.log_survival(t, p)
            return other_tail(upper), upper
        if self._integrand != "density":
            return self.log_cdf(t, p), self.log_survival(t, p)
        # The smaller tail is the more accurate, so the other is recomputed from it.
        return balanced(*integrated_tails(self, t, p))

    def density(self, t: Array, p: Values) -> Array:
        """The density at ``t``."""
        return jnp.exp(self.log_density(t, p))

    def hazard(self, t: Array, p: Values) -> Array:
        """The density over the survival."""
        return jnp.exp(self.log_hazard(t, p))

    def kinks(self, p: Values) -> Any:
        """The times at which a `hazard` or a `density` jumps or bends sharply."""
        return ()

    def log_density(self, t: Array, p: Values) -> Array:
        """The log density at ``t``."""
        if self._integrand == "hazard":
            return self.log_hazard(t, p) + self.log_survival(t, p)
        if self._integrand == "density":
            return log_of(self.density(t, p))
        if self._gives("log_cdf") or self._only_tails:
            return log_density_from(lambda at: self.log_tails(at, p), t)
        # The CDF would only be derived from the survival, so it is no more accurate.
        return log_density_from(lambda at: (jnp.zeros_like(at), self.log_survival(at, p)), t)

    def log_hazard(self, t: Array, p: Values) -> Array:
        """The log of the density over the survival."""
        if self._integrand == "hazard":
            return log_of(self.hazard(t, p) + jnp.zeros_like(t))
        if not self._gives("cumulative_hazard"):
            return self.log_density(t, p) - self.log_survival(t, p)
        # Far to the right the difference of two huge logarithms has no digits left.
        total, rate = slope(lambda at: self.cumulative_hazard(at, p), t)
        far = (total > 30) & (rate > 0)
        return jnp.where(far, jnp.log(jnp.where(far, rate, 1.0)), self.log_density(t, p) + total)

    def quantile(self, probability: Array, p: Values) -> Array:
        """The time by which this fraction of units has failed."""
        return quantile_from(
            lambda t: self.log_tails(t, p), log_odds(probability), self.span(p), self.one_sided
        )

    def mean(self, p: Values) -> Array:
        """The mean life."""
        return Law.mean(LifeLaw(self, p))

    def span(self, p: Values) -> Span:
        """Where the support starts, and a rough size of the lives, for root finding."""
        if self._integrand == "density":
            return Span(0.0, peak_of(self, p))
        return Span(0.0, p[self.time_scale] if self.time_scale else self.sizes["time"])

    def _gives(self, *methods: str) -> bool:
        return overrides_any(self, LifeModel, *methods)

    @property
    def _only_tails(self) -> bool:
        singles = ("cumulative_hazard", "log_survival", "log_cdf")
        return self._integrand == "density" or (
            self._gives("log_tails") and not self._gives(*singles)
        )

    @property
    def _integrand(self) -> str | None:
        """Which of "hazard" and "density" must be integrated, if the author gave no closed form."""
        if self._gives("cumulative_hazard", "log_survival", "log_cdf", "log_tails"):
            return None
        found = next((k for k in ("hazard", "density") if self._gives(k, f"log_{k}")), None)
        if found and not self.one_sided:
            raise TypeError(
                f"{type(self).__name__} has one_sided = False, and a {found} is integrated from 0. "
                "Give log_cdf or log_survival."
            )
        return found

    @property
    def machinery(self) -> LifeMachinery:
        return LifeMachinery(self)

    def pivot(self, data: Lifetimes) -> Any:
        """A `ScalePivot` or a `NormalPivot` if these data allow exact intervals, else None."""
        return None

    def log_shares(self, t: Array, p: Values) -> Array:
        """The log probability that a failure at ``t`` is of each of the `modes`, on a last axis."""
        raise NotImplementedError

    def alone(self, modes: tuple[int, ...]) -> Self:
        """A copy in which only the `modes` at these positions act."""
        raise NotImplementedError

    def resolve(self, theta: Any, x: Mapping[str, Array], scores: Any = None) -> Values:
        p = super().resolve(theta, x, scores)
        return p.changed(**past.carried(self, theta, x, scores)) if past.ENDS in x else p

    def _going_on(self, p: Values) -> "LifeModel":
        """The model whose parts carry over their past cumulative hazards, if ``p`` holds those."""
        return self

    def log_terms(self, rows: Rows, p: Values) -> Array:
        return life_terms(self._going_on(p), rows, p)

    def _law_probes(self, p: Values) -> Probes:
        t = self.sizes["time"] * np.array([0.05, 0.3, 1.0, 3.0, 20.0])
        calls = dict.fromkeys(self._law_methods, (t, p)) | {"mean": (p,)}
        calls |= {"quantile": (np.array([0.01, 0.5, 0.99]), p)}
        calls |= {"kinks": (p,)} if self._integrand else {}
        return {name: (calling(name), *arguments) for name, arguments in calls.items()}

    def _probes(self, rows: Any) -> Probes:
        p, probes = self._example_values(), super()._probes(rows)
        more = {"span": (calling("span"), p), "log_shares": (calling("log_shares"), np.ones(2), p)}
        return probes | {name: probe for name, probe in more.items() if self._gives(name)}

    def refitted_to(self, rows: Rows) -> Self:
        """A copy whose size ``earliest``, the first failure, is taken from simulated rows."""
        ends = np.asarray(rows.upper)[np.asarray(rows.weight) > 0]
        if not np.isfinite(ends).any():
            return self
        return self.replace(sizes=self.sizes | {"earliest": float(ends.min())})

    def simulate(self, params: Mapping[str, float], *, like: Any, seed: Any = None) -> Lifetimes:
        """New data from the model, observed as in ``like``: earlier data, or a `LifeTest`.

        Examples:
            >>> wo.Exponential().simulate({"scale": 100}, like=wo.LifeTest(20, failures=5))
            Lifetimes: 20 units, 5 failed, 15 survived
        """
        if isinstance(like, LifeTest):
            return run_test(self, params, like, np.random.default_rng(seed))
        return super().simulate(params, like=like, seed=seed)

    def arrange(self, data: Lifetimes) -> Rows:
        if data.right_truncated and "log_terms" in self._own_methods():
            raise DataError(f"{type(self).__name__} has its own log_terms, so it takes no until=.")
        return arrange_lifetimes(
            data,
            self._encode_rows(data),
            self.machinery.batch_column,
            True,
            self.grid_level,
            self.machinery.cost_of_a_row > 1,
        )

    def _encode_rows(self, data: Lifetimes) -> dict[str, np.ndarray]:
        x = past.with_past(self, self.encode(data.table), data, np.arange(len(data)))
        return x | {MODE: mode_codes(data, self.modes)} if self.modes else x

    def measure(self, data: Lifetimes) -> dict[str, float]:
        count, counted = data.count, np.flatnonzero(data.failed & (data.count > 0))
        if failed := len(counted) > 0:
            ends = data.upper[counted]
        elif len(counted := np.flatnonzero((data.lower > 0) & (count > 0))):
            ends = data.lower[counted]
        else:
            raise DataError("Every unit is censored at time 0, so the data say nothing.")
        weight, middles = count[counted], (data.lower[counted] + ends) / 2
        return {
            "time": float(np.exp((np.log(middles) * weight).sum() / weight.sum())),
            "earliest": float(ends.min()),
            "failed_share": float((weight.sum() if failed else 0.5) / count.sum()),
        }

    def typical(self, parameter: Parameter, look_up: Callable[[str], Any]) -> Any:
        size = super().typical(parameter, look_up)
        if parameter.name != self.time_scale:
            return size
        # Under heavy censoring the data fix a low quantile well, and the scale only through it.
        others = {s.name: look_up(s.name) for s in self.slots if s.name != parameter.name}
        unit_scale = Values({**others, parameter.name: 1.0})
        return size / self.quantile(look_up("failed_share") / 2, unit_scale)

    def aliases(self) -> dict[str, Alias]:
        """Other quantities on which a user may put a prior."""
        scale = self.time_scale
        if scale is None or any(slot.relations for slot in self.slots):
            return {}

        def share(known: Callable[[str], Array]) -> Array:
            others = {slot.name: known(slot.name) for slot in self.slots if slot.name != scale}
            return self.quantile(jnp.array(0.1), Values({**others, scale: 1.0}))

        return {
            "b10": Alias(
                scale,
                lambda size, known: size * share(known),
                lambda life, known: life / share(known),
            )
        }

    def check_estimable(self, data: Lifetimes) -> None:
        if not (data.count * data.failed).any():
            raise NoMaximumError(
                "No unit failed, so the likelihood only rises as life gets longer and has no "
                "maximum. Fix the shape and use wo.bound_without_failures for a lower bound on "
                "life, or state a prior and use wo.sample."
            )

    def residuals(self, rows: Rows, p: Values) -> tuple[Array, Array]:
        law = LifeLaw(self, p)
        entered = jnp.where(rows.start > 0, law.tails(rows.start)[1], 0.0)
        return median_test(lambda wait: entered - law.tails(rows.start + wait)[1], rows)

    def simulator(self, like: Lifetimes) -> LifeSimulator:
        return LifeSimulator(self, like)

    def ask_life(
        self, data: Lifetimes | None, at: Any, age: Any, unit: Any, fitted: bool | None = None
    ) -> Question:
        """The `Question` behind ``result.life``: the life of a unit that has survived to ``age``.

        ``unit`` names a fitted batch, or is None for a new one. ``fitted`` says whether the unit is
        one of that batch's survivors in the data, whose survival must not count twice. With None,
        it is taken as one if a survivor has the same age and covariates.
        """
        conditions = Conditions(self, at)
        ages, age_axis = number_axis("age", age, least=0)
        history, batches, batch_axis = self._batches(data, unit)

        def case(batch: int, condition: int, k: int) -> Case:
            known = None if history is None else history[batches[batch]]
            found = LifeCase(
                x=conditions.x(condition), now=ages[k], aged=bool(ages[k] > 0), history=known
            )
            if known is None or fitted is False:
                return found
            if _is_survivor(found):
                return found.replace(fitted=True)
            if fitted:
                raise DataError(
                    f"fitted=True, but the batch has no survivor of age {ages[k]:g} at these "
                    "covariates."
                )
            return found

        if fitted:
            if history is None:
                raise DataError("fitted=True is for a survivor of a fitted batch: give unit= too.")
            for position in np.ndindex(len(batches), conditions.count, len(ages)):
                case(*position)
        return grid("life", case, batch_axis, conditions.axis, age_axis)

    def ask_lives(self, data: Lifetimes | None, given: Lifetimes, at: Any) -> Question:
        """The `Question` behind ``result.life(given=...)``: the life of each unit still in service."""
        if not isinstance(given, Lifetimes):
            raise TypeError(f"given= takes wo.Lifetimes, not {type(given).__name__}.")
        units = in_service(given)
        conditions = Conditions(self, at, units.table)
        if not at:
            self.encode(units.table)  # A bad cell is then reported with its own row.
        histories, batch, seen = batch_histories(self, data, given, units)
        if given.has_spells or (at and all(name in given.table for name in self.columns)):
            rows = np.repeat(np.flatnonzero(given.last & ~given.failed), conditions.count)
            conditions.encoded = past.with_past(self, conditions.encoded, given, rows, ended=True)

        def case(k: int, condition: int) -> Case:
            age, known = units.lower[k], None if histories is None else histories[batch[k]]
            found = LifeCase(
                x=conditions.x(condition, k), now=age, aged=bool(age > 0), history=known
            )
            counted = known is not None and (seen[batch[k]] or _is_survivor(found))
            return found.replace(fitted=True) if counted else found

        labels = units.table[units.names["unit"]] if units.unit is not None else units.table.origin
        return grid(
            "life", case, Axis("row" if units.unit is None else "unit", labels), conditions.axis
        )

    def _batches(
        self, data: Lifetimes | None, unit: Any
    ) -> tuple[RowsByPiece | None, list[int], Axis]:
        if unit is None:
            return None, [0], Axis("unit")
        if data is None or self.machinery.batch_column is None:
            raise DataError("unit= picks a fitted batch, and this result has no PerUnit effect.")
        known = columns.labels(data.table, self.machinery.batch_column)[0].tolist()
        wanted = list(unit) if np.ndim(unit) else [unit]
        for label in wanted:
            if label not in known:
                choices = suggestion(label, known)
                raise DataError(
                    f"Column {self.machinery.batch_column!r} has no {listing([label])}. {choices}"
                )
        axis = Axis("unit", wanted if np.ndim(unit) else None)
        return RowsByPiece(self, data), [known.index(label) for label in wanted], axis


def _is_survivor(case: Case) -> bool:
    rows = case.history
    same = (rows.weight > 0) & np.isinf(rows.upper) & np.isclose(rows.lower, case.now, 1e-9, 0)
    for name, value in case.x.items():
        if name.startswith("/past"):
            continue
        same &= np.isclose(rows.x[name], value, 1e-9, 0).reshape(len(same), -1).all(axis=1)
    return bool(same.any())


def has_own_likelihood(model: LifeModel) -> bool:
    """Whether a model overrides how data enter the likelihood. A `Composite` refuses such a part.

    Examples:
        >>> has_own_likelihood(wo.Weibull())
        False
    """
    return model._gives("log_terms", "arrange", "encode", "resolve")
