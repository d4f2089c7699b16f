"""A forecast is a valid distribution, and two ways to compute the same probability agree."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from wearout.checks.laws import records
from wearout.checks.laws.answers import (
    Answer,
    Ask,
    disagreement,
    gap,
    is_slow_ahead,
    longest_record,
    typical_asks,
)
from wearout.checks.laws.trial import NotApplicableError, Trial
from wearout.kinds import DegradationModel, LifeModel

_SHARES = np.array([0.1, 0.5, 0.9])


def distribution(trial: Trial) -> Iterator[str]:
    """Even far beyond the data, the CDF is finite and never falls, and the quantiles invert it."""
    answers = [Answer(trial.result, ask) for ask in typical_asks(trial)]
    for answer in answers:
        ask = answer.ask
        far = ask.near.at(np.linspace(-7, 7, 32), ask.is_time, np)
        x = np.sort(np.append(far, answer.points))

        def so_far(refined: bool, answer: Answer = answer, x: Any = x) -> Any:
            cdf = answer.cdf(x, refined)
            return np.maximum.accumulate(np.nan_to_num(cdf)), cdf

        if fallen := disagreement(so_far, answer):
            yield (
                f"Further out, the CDF of {ask} has {fallen}, which it had reached before. Look for a "
                "formula that turns back or is NaN there. A curve that has run away must be inf."
            )
            return
    answer = answers[0]
    quantiles = answer.quantiles(_SHARES)
    # A CDF may jump over a probability, or never reach it.
    x = np.where(np.isinf(quantiles), answer.ask.near.at(12.0, True, np), quantiles)
    below, above = (answer.cdf(x + side * 1e-6 * answer.ask.near.size) for side in (-1, 1))
    if not ((below < _SHARES + 2e-3) & ((above > _SHARES - 2e-3) | np.isinf(quantiles))).all():
        yield (
            f"The 10%, 50% and 90% quantiles of {answer.ask} are {quantiles}, where its CDF is "
            f"{above.round(4)}. Check any closed form of the quantile."
        )


def _of_lives(trial: Trial) -> Iterator[tuple[str, str]]:
    new = Answer(trial.result, typical_asks(trial)[0])
    age = float(np.median(new.points))
    older, later = Answer(trial.result, new.ask.but(age=age)), new.points[new.points > age]

    def conditional(refined: bool) -> Any:
        by_then = new.cdf(age, refined)
        return (new.cdf(later, refined) - by_then) / (1 - by_then), older.cdf(later, refined)

    yield f"{older.ask} and a new unit's survival", disagreement(conditional, new)
    survivor = trial.bound.arrange(records.as_survivors(trial.data, [0], [1], [0.0], [age]))
    failed = -np.expm1(trial.total(survivor))
    yield (
        f"{new.ask} and the likelihood of a survivor",
        disagreement(lambda refined: (failed, new.cdf(age, refined)), new),
    )


def _of_systems(trial: Trial) -> Iterator[tuple[str, str]]:
    """P(failure k comes by t) = P(the count by t is at least k)."""
    if trial.bound.machinery.integrates_law and is_slow_ahead(trial.bound):
        raise NotApplicableError("A count of these failures takes minutes to forecast.")
    ask = typical_asks(trial)[-1]
    failure, rows = Answer(trial.result, ask), longest_record(trial)
    more = ask.arguments[0] - ("unit" in ask.keywords) * trial.data.failed[rows].sum()
    time = failure.points[np.abs(failure.cdf(failure.points) - 0.5).argmin()]
    count = Answer(trial.result, replace(ask.but(time - ask.near.origin), method="failure_count"))
    yield (
        f"{count.ask} and {ask}",
        disagreement(
            lambda fine: (failure.cdf(time, fine), 1 - count.cdf(more, fine)), failure, count
        ),
    )


def passage_and_path(trial: Trial, ask: Ask, sign: int, times: Any = None) -> tuple[str, str]:
    """P(first passage by t) >= P(path beyond the level at t), with equality for a monotone path."""
    model, passage, (level,) = trial.bound, Answer(trial.result, ask), ask.arguments
    times = passage.points[2::4] if times is None else times
    paths = [Answer(trial.result, replace(ask.but(time), method="path")) for time in times]
    one_way = model.machinery.never_turns_back or not model.machinery.from_last_reading

    def chances(refined: bool) -> Any:
        below = np.concatenate([path.cdf(level, refined) for path in paths])
        beyond, reached = 1 - below if sign > 0 else below, passage.cdf(times, refined)
        return beyond if one_way else np.maximum(beyond, reached), reached

    return f"{ask} and the path at the same times", disagreement(chances, passage, *paths)


def _of_paths(trial: Trial) -> Iterator[tuple[str, str]]:
    model, data, sign = trial.bound, trial.data, trial.bound.sign or 1
    passage = typical_asks(trial)[1]
    yield passage_and_path(trial, passage, sign)
    given = passage.but(given=data.select(passage.keywords["unit"]))
    if model.machinery.batch_column is None:
        yield (
            f"{given} and {passage}",
            gap(Answer(trial.result, passage), Answer(trial.result, given)),
        )


def two_routes(trial: Trial) -> Iterator[str]:
    """Two different questions that imply the same probability give the same number."""
    typical_asks(trial)
    kind: Any = _of_paths if isinstance(trial.bound, DegradationModel) else _of_systems
    for routes, moved in (_of_lives if isinstance(trial.bound, LifeModel) else kind)(trial):
        if moved:
            yield (
                f"{routes} should agree, but the first gives {moved}. They are declared apart: "
                "check log_terms, and any closed form of a forecast."
            )
