"""Questions about the modes of failure of a life."""

from dataclasses import replace
from typing import Any, cast

import jax
import jax.numpy as jnp
import numpy as np
import xarray as xr
from jax import Array

from wearout.contract import Model, Theta
from wearout.contract.laws import Mixed
from wearout.contract.questions import Question, number_axis
from wearout.contract.ranges import Between
from wearout.contract.tails import log_between, log_sum, quantile_from
from wearout.data.durations import as_time
from wearout.errors import DataError, suggestion
from wearout.forecasts.answers import bounds_of, converged, tabulate
from wearout.inference.bounds.uncertainty import Uncertainty
from wearout.inference.targets import Target
from wearout.kinds import LifeModel
from wearout.kinds.life.laws import LifeCase
from wearout.kinds.life.rows import mode_name
from wearout.levels import Level
from wearout.numerics.quadrature import tanh_sinh

#: A finite stand-in for infinity.
_EVER = 1e300


class ModeIncidence(Target):
    """The probability of failing by one mode before a time, given survival to the case's age."""

    allowed = Between(0.0, 1.0)
    expensive, rule, negligible = True, 0, 1e-12

    def __init__(self, case: LifeCase, mode: int, time: float) -> None:
        self.case, self.mode, self.time = case, np.array(mode), float(time)

    def linked(self, model: Model, theta: Theta) -> Array:
        law: Any = self.case.from_new(cast(LifeModel, model), theta)
        if isinstance(law, Mixed):
            chances = log_sum(jax.vmap(self._log_chances)(law.laws) + law.log_weights[:, None])
        else:
            chances = self._log_chances(law)
        own = jnp.arange(len(chances)) == self.mode
        # The logit: the log chance of this mode, less that of all other outcomes.
        return chances[self.mode] - log_sum(jnp.where(own, -jnp.inf, chances))

    def _log_chances(self, law: Any) -> Array:
        """The log probability of failing by each mode between the age and the time, then of surviving.

        For a mode it is the integral of share(t) dF(t), where the share is the mode's part of the
        hazard and F is the CDF of the life.
        """
        age = self.case.now if self.case.aged else -jnp.inf
        # A huge finite time, since S(infinity) would not give the fraction that never fails.
        time = jnp.clip(self.time, age, law.span.origin + 1e60 * law.span.size)
        kinks = (jnp.clip(jnp.ravel(each), age, time) for each in law.kinks())
        cuts = jnp.sort(jnp.hstack([age, *kinks, time]))

        def piece(start: Array, end: Array) -> Array:
            holds = (end > start) & (log_between(law.tails(start), law.tails(end)) > -1e30)
            # An empty piece is given harmless ends, which keep its gradient finite.
            found = self._of_piece(law, jnp.where(holds, start, age), jnp.where(holds, end, time))
            return jnp.where(holds, found, -jnp.inf)

        pieces = jax.vmap(piece)(cuts[:-1], cuts[1:])
        return jnp.append(log_sum(pieces), law.tails(time)[1])

    def _of_piece(self, law: Any, earlier: Array, later: Array) -> Array:
        start, end = law.tails(earlier), law.tails(later)
        mass = log_between(start, end)
        # Between kinks, and as functions of F, the modes' shares are bounded and smooth.
        nodes, weights = tanh_sinh(64 * 2**self.rule, 3.2)
        lower = jnp.logaddexp(jnp.maximum(start[0], -_EVER), mass + np.log(nodes))
        upper = jnp.logaddexp(jnp.maximum(end[1], -_EVER), mass + np.log(nodes[::-1]))
        times = quantile_from(law.tails, lower - upper, law.span, law.one_sided)
        inside = jnp.isfinite(times) & (law.log_density(times) > -jnp.inf)
        shares = law.model.log_shares(jnp.where(inside, times, sum(law.span)), law.p)
        chances = log_sum(jnp.where(inside[:, None], np.log(weights)[:, None] + shares, -jnp.inf))
        return mass + chances


def modes_of(model: Model, question: Question) -> tuple[str, ...]:
    """The model's modes, or an error if the question cannot be put by mode."""
    modes = getattr(model, "modes", ())
    if not modes:
        raise TypeError(f"{model!r} has no modes of failure. Use wo.CompetingRisks.")
    if not isinstance(question.case(*[0] * len(question.shape)), LifeCase):
        raise TypeError(f"Ask about modes of result.life() itself, not of the {question.about}.")
    return modes


def incidence(
    source: Uncertainty, question: Question, t: Any, level: Level, method: str | None
) -> xr.Dataset:
    """What `Forecast.incidence` returns."""
    modes, chosen = modes_of(source.model, question), source.choose(method, source.bound_methods)
    t = as_time(t, question.dated)
    times, axis = number_axis("time", np.where(np.equal(t, np.inf, dtype=object), _EVER, t))
    labels = {} if axis.labels is None else {"time": np.where(times == _EVER, np.inf, times)}
    depth = len(question.axes)

    def one(*position: int) -> np.ndarray:
        case: Any = question.case(*position[:depth])
        target: Target = ModeIncidence(case, position[depth], times[position[-1] if labels else 0])
        target = converged(source, target)
        return np.append(bounds_of(source, target, level, chosen), source.mean_of(target))

    source.averaged  # noqa: B018  It is found once, before threads share the cases.
    about = {"quantity": "cumulative incidence", "kind": "confidence", **source.prepare(chosen)}
    return tabulate(one, {**question.axes, "mode": list(modes), **labels}, level, chosen, **about)


def alone(model: Model, question: Question, wanted: tuple[Any, ...]) -> Question:
    """The same question of a unit in which only some modes act."""
    modes, names = modes_of(model, question), [mode_name(label) for label in wanted]
    if not names:
        raise DataError(f"Name at least one mode. {suggestion('', modes)}")
    for name in set(names) - set(modes):
        raise DataError(f"There is no mode {name!r}. {suggestion(name, modes)}")
    acting = tuple(k for k, name in enumerate(modes) if name in names)
    model.alone(acting)  # type: ignore[attr-defined]  # A model that cannot say refuses here.
    return replace(
        question,
        about=f"{question.about} under {' and '.join(names)} alone",
        case=lambda *position: question.case(*position).replace(acting=acting),
    )
