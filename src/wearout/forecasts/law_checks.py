"""Check a forecast's law before use: that its grid is fine enough, and that its CDF is valid."""

from dataclasses import replace
from functools import partial
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.special import ndtri

from wearout.contract import Model, grids
from wearout.contract.coordinates import as_theta
from wearout.contract.effect_laws import UnitCase
from wearout.contract.laws import Law
from wearout.contract.own_code import holds_own_code
from wearout.contract.questions import Case, Question
from wearout.errors import DataError, warn
from wearout.forecasts.own_laws import disagreements
from wearout.inference.bounds.uncertainty import Uncertainty
from wearout.inference.found_laws import solved
from wearout.inference.targets import quantiles
from wearout.numerics.compiling import compiled

#: The normal scores near which two grids are compared. They are unevenly spaced, so that they
#: cannot all fall where two CDFs that rise in steps happen to agree.
_SCORES = np.array([-3.1, -2.3, -1.65, -1.1, -0.7, -0.3, 0.0, 0.45, 0.9, 1.3, 1.65, 2.0, 2.6])
#: The normal scores for the lower tail: probabilities from about 1e-8 up to `_SCORES[0]`.
_TAIL = np.linspace(-5.5, -2.9, 13)
#: The most rounds in which to close in on those scores.
_ROUNDS = 8
#: Two grids agree if their CDFs differ by under this times sqrt(p * (1 - p)): 0.005 at the median.
_AGREEMENT = 0.01
#: For a rare event they agree if they differ by under this share, wherever the CDF exceeds 1e-9.
_RARE_AGREEMENT = 0.025
#: A CDF that falls by more than this, or starts above it, is no distribution.
_SLACK = 1e-3


def _rough_quantiles(law: Law, wanted: np.ndarray) -> tuple[Array, Array]:
    """Points near some normal scores, and the CDF there. Exact quantiles cost five times as much."""
    size, first = len(wanted), 4 * np.sinh(np.linspace(-2, 2, len(wanted))) + 0.1

    def one_round(state: tuple[Array, ...]) -> tuple[Array, ...]:
        count, tried, scores, at, _, _ = state
        cdf = jnp.exp(law.tails(law.span.at(at, law.one_sided))[0])
        found = ndtri(jnp.clip(jnp.nan_to_num(cdf), 1e-12, 1 - 1e-9))
        # The rows of later rounds are filled with copies of this round.
        later = np.arange(_ROUNDS)[:, None] >= count
        tried, scores = jnp.where(later, at, tried), jnp.where(later, found, scores)
        rising = jnp.sort(scores.ravel()) + 1e-9 * np.arange(scores.size)
        return (
            count + 1,
            tried,
            scores,
            jnp.interp(wanted, rising, jnp.sort(tried.ravel())),
            at,
            cdf,
        )

    def far_off(state: tuple[Array, ...]) -> Array:
        count, _, scores, *_ = state
        return (count == 0) | ((count < _ROUNDS) & (jnp.abs(scores[-1] - wanted).max() > 0.4))

    blank = jnp.zeros((_ROUNDS, size))
    start: Any = jnp.array(0), blank, blank, jnp.asarray(first), blank[0], blank[0]
    *_, at, cdf = lax.while_loop(far_off, one_round, start)
    return law.span.at(at, law.one_sided), cdf


@partial(compiled, static=("rare", "in_tail"))
def _gaps(
    model: Model, case: Case, finer: Case, vector: Array, rare: bool, in_tail: bool
) -> tuple[Array, Array]:
    """The CDF at points all over a law, and how much a finer grid changes it."""
    theta = as_theta(model, vector)
    law = case.law(model, theta)
    if rare:
        points = law.span.at(jnp.linspace(-1.5, 1.5, 9), law.one_sided)
        cdf = jnp.exp(law.tails(points)[0])
    else:
        points, cdf = _rough_quantiles(law, _TAIL if in_tail else _SCORES)
    if not model.machinery.forecast_slack:
        return cdf, jnp.abs(cdf - jnp.exp(finer.law(model, theta).tails(points)[0]))
    near = points * (1 + model.machinery.forecast_slack * np.array([[-1.0], [1.0]]))
    low, high = jnp.exp(finer.law(model, theta).tails(near)[0])
    return cdf, jnp.abs(cdf - jnp.clip(cdf, low, high))


@compiled
def _outline(model: Model, case: Case, vector: Array) -> tuple[Array, Array]:
    """A grid over a law's support, and the survival there. Two points lie next to any origin."""
    law = case.law(model, as_theta(model, vector))
    steps = np.linspace(-9, 9, 217)
    points = law.span.at(
        jnp.array([*([-150, -75] if law.one_sided else [-9, -9]), *steps]), law.one_sided
    )
    survival = jnp.exp(law.tails(points)[1])
    return points, survival if law.one_sided else survival.at[:2].set(1.0)


def _faults(model: Model, case: Case, vector: np.ndarray) -> tuple[list[str], float]:
    """Messages on why a law is no valid distribution, and the point beyond which its survival rises."""
    points, survival = map(np.asarray, _outline(model, solved(model, case, vector), vector))
    found, turn = [], np.inf
    if abs(survival[0] - 1) > _SLACK and abs(survival[1] - survival[0]) < _SLACK / 10:
        found.append(_late_start(model, case, float(survival[0])))
    points, survival = points[2:], survival[2:]
    risen = np.flatnonzero(survival > np.fmin.accumulate(survival) + _SLACK)
    if len(risen):
        turn = float(points[np.nanargmin(survival[: risen[0]])])
        found.append(
            f"Under {model!r} the survival rises again beyond about {turn:.4g}, so there is no "
            "distribution there, and quantiles, intervals and means may be wrong. A cumulative "
            "hazard must never fall, nor a path's curve turn back: restrict the parameters."
        )
    return found, turn


def _late_start(model: Model, case: Case, survival: float) -> str:
    """Why a survival does not start at 1."""
    if getattr(case, "is_passage", False) and not getattr(
        model.machinery, "from_last_reading", True
    ):
        return (
            f"Under {model!r}, {100 * (1 - survival):.3g}% of units start at or beyond the "
            "threshold, and their time to it counts as 0. Check that the threshold is on "
            "the scale of the readings."
        )
    return (
        f"Under {model!r} the survival starts at {survival:.3g} and not at 1, so its "
        "forecasts are not those of a distribution. A cumulative hazard or intensity must be 0 "
        "at time 0; a life on the whole line needs one_sided = False."
    )


def law_cautions(model: Model, vector: np.ndarray, data: Any) -> tuple[str, ...]:
    """Warnings about a model's likelihood, or about a user's own law at the tested conditions."""
    found = (
        () if data is None else model.machinery.likelihood_cautions(as_theta(model, vector), data)
    )
    return found + _own_law_cautions(model, vector, data)


def _own_law_cautions(model: Model, vector: np.ndarray, data: Any) -> tuple[str, ...]:
    if not holds_own_code(model):
        return ()
    if contradictions := disagreements(model, vector, data):
        return tuple(contradictions)
    for case in model.machinery.sample_cases(data):
        if found := _faults(model, case, vector)[0]:
            return tuple(found)
    return ()


def with_law_checks(source: Uncertainty, question: Question) -> Question:
    """The same question, whose every case is checked at the estimate when it is first used."""
    model, own_code = source.model, holds_own_code(source.model)
    done: dict[Any, Case] = {}
    said: set[str] = set()

    def warn_once(kind: str, message: str) -> None:
        if kind not in said:
            said.add(kind)
            warn(message)

    def vet(case: UnitCase, in_tail: bool) -> Case:
        case, better = case.first_try(model), None
        while case.has_grid(model) and (level := case.level_in(model)) <= grids.FINEST:
            finer = case.refined(level + 1)
            used = solved(model, case, source.vector) if better is None else better
            better = solved(model, finer, source.vector)
            cdf, gaps = np.nan_to_num(
                _gaps(model, used, better, source.vector, case.is_rare, in_tail)
            )
            if case.is_rare or in_tail:
                gaps = gaps / np.maximum(cdf, 1e-9)
                allowed, error = _RARE_AGREEMENT, f"{gaps.max():.0%} of their size"
            else:
                allowed = _AGREEMENT * np.sqrt(np.maximum(cdf * (1 - cdf), 1e-3))
                error = f"{gaps.max():.1g}"
            if (gaps <= allowed).all():
                break
            if level == grids.FINEST:
                warn_once(
                    "grid",
                    f"The probabilities of the {question.about} are right only to about "
                    f"{error}: they change that much on a finer grid, and the finest that "
                    "is practical is in use.",
                )
                break
            case = finer
        if not case.may_turn(model, own_code):
            return case
        faults, turn = _faults(model, case, source.vector)
        if faults:
            warn_once("law", " ".join(faults))
        return case.replace(turns_at=turn) if turn < np.inf else case

    def pick(*position: int, in_tail: bool = False) -> Case:
        if (position, in_tail) not in done:
            case = question.case(*position)
            if question.rival and (rival := question.rival(*position)) is not None:
                case = min(
                    case,
                    rival,
                    key=lambda own: float(
                        quantiles(model, own, source.vector, np.array([0.01]))[0]
                    ),
                )
            if not (
                isinstance(case, UnitCase)
                and (case.has_grid(model) or case.may_turn(model, own_code))
            ):
                return case
            if in_tail and not case.has_fine_tail(model):
                return pick(*position)
            done[position, in_tail] = vet(case, in_tail)
        return done[position, in_tail]

    # Plots skip the check: a finer grid would be compiled anew, for a change too small to see.
    drawn = (
        question.case
        if model.machinery.slow_to_compile and model.machinery.forecast_slack
        else None
    )
    return replace(question, case=pick, tail_case=partial(pick, in_tail=True), drawn_case=drawn)


def refuse_beyond_turn(case: Case, x: float) -> None:
    """Refuse a probability or a hazard beyond the point where the survival starts to rise again."""
    if x > case.valid_until:
        raise DataError(
            f"The model's survival rises again beyond about {case.valid_until:.4g}, so it gives no "
            f"probability at {x:g}. Restrict its parameters, or ask about earlier times."
        )
