"""Typical forecasts of each kind of model, and how far two of them are apart."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from wearout.checks.laws.trial import NotApplicableError, Trial
from wearout.contract.questions import Case, Question
from wearout.contract.tails import Span
from wearout.data import Paths
from wearout.forecasts.forecast import Forecast
from wearout.inference import targets
from wearout.inference.bounds.uncertainty import Uncertainty
from wearout.inference.found_laws import solved
from wearout.kinds import DegradationModel, IntensityModel, LifeModel
from wearout.kinds.intensity.spells import input_values, present_state
from wearout.numerics.padding import blocks_of
from wearout.results import Result

#: Every CDF is read at this many points at once, so that one compiled program serves.
POINTS = 16
#: Two probabilities agree to within this, or to within `_ON_A_GRID` if either is approximate.
_EXACT, _ON_A_GRID = 1e-3, 0.02


class _Unrefined(Result):
    """Forecasts on the coarsest grid, skipping the slow check against a finer one."""

    def _checked(self, question: Question) -> Question:
        return question


@dataclass(frozen=True)
class Ask:
    """A call of a forecasting method. ``near`` gives the rough origin and scale of its values."""

    method: str
    near: Span
    arguments: tuple[Any, ...] = ()
    keywords: Mapping[str, Any] = field(default_factory=dict)

    @property
    def is_time(self) -> bool:
        """Whether it asks for a time, and not for a value."""
        return self.method != "path"

    def but(self, *arguments: Any, **keywords: Any) -> "Ask":
        """The same call with other arguments, or with further keywords."""
        merged = {**self.keywords, **keywords}
        return replace(self, arguments=arguments or self.arguments, keywords=merged)

    def of(self, result: Result) -> Forecast:
        """The forecast that a user would get."""
        return getattr(result, self.method)(*self.arguments, **self.keywords)

    def __str__(self) -> str:
        def shown(value: Any) -> str:
            if isinstance(value, Mapping):
                return "{" + ", ".join(f"{k!r}: {shown(v)}" for k, v in value.items()) + "}"
            if isinstance(value, list | tuple):
                return f"({', '.join(map(shown, value))})"
            value = value.item() if isinstance(value, np.generic) else value
            return f"{value:.4g}" if isinstance(value, float) else repr(value)

        named = (
            f"{k}={'...' if k == 'given' else shown(v)}"
            for k, v in self.keywords.items()
            if v is not None
        )
        return f"{self.method}({', '.join([*map(shown, self.arguments), *named])})"


class Answer:
    """The CDF of one forecast, at points that are divided by ``scale`` to be compared."""

    def __init__(self, result: Result, ask: Ask, scale: float = 1.0) -> None:
        self.result, self.ask, self.scale = result, ask, scale
        self._source = result.uncertainty
        self._first = self._case(
            _Unrefined(Uncertainty(result.model, self._source.vector), result.data)
        )
        self.is_approximate = self._first.has_grid(result.model)  # type: ignore[attr-defined]

    def _case(self, result: Result) -> Case:
        question = self.ask.of(result).question
        return question.case(*[0] * len(question.shape))

    @cached_property
    def _rough(self) -> Case:
        return solved(self._source.model, self._first, self._source.vector)

    @cached_property
    def _refined(self) -> Case:
        return solved(self._source.model, self._case(self.result), self._source.vector)

    def cdf(self, x: Any, refined: bool = False) -> np.ndarray:
        """The CDF on the coarsest grid or, if ``refined``, on the one that a user's forecast uses."""
        case, (model, vector) = (
            self._refined if refined else self._rough,
            (self._source.model, self._source.vector),
        )
        blocks = blocks_of(np.ravel(x) * self.scale, POINTS)
        logs = [targets.tails(model, case, vector[None], block)[0] for block in blocks]
        return np.exp(logs).ravel()[: np.size(x)]

    def quantiles(self, shares: np.ndarray) -> np.ndarray:
        """Quantiles on the coarsest grid."""
        return np.array(
            targets.quantiles(self._source.model, self._rough, self._source.vector, shares)
        )

    @cached_property
    def points(self) -> np.ndarray:
        """Points that span the middle of the distribution, or of its finite part."""
        y = np.linspace(-12, 12, POINTS)
        cdf = np.nan_to_num(self.cdf(self._at(y)))
        low, high = cdf[0] + np.array([0.02, 0.98]) * (cdf.max() - cdf[0])
        for _ in range(3):
            first, last = int(np.argmax(cdf > low)), int(np.argmax(cdf >= high))
            y = np.linspace(y[max(first - 1, 0)], y[max(last, 1)], POINTS)
            cdf = np.nan_to_num(self.cdf(self._at(y)))
        return self._at(y)

    def _at(self, y: np.ndarray) -> np.ndarray:
        return self.ask.near.at(y, self.ask.is_time, np) / self.scale


def disagreement(probabilities: Any, *answers: Answer) -> str:
    """Describe the largest gap between the two arrays ``probabilities(refined)``; "" if they agree."""
    approximate = any(answer.is_approximate for answer in answers)
    for refined in (False, True)[: 1 + approximate]:
        one, other = np.broadcast_arrays(*probabilities(refined))
        gaps = np.nan_to_num(np.abs(one - other), nan=np.inf)
        if gaps.max() <= (_ON_A_GRID if approximate else _EXACT):
            return ""
    return f"a probability of {other[gaps.argmax()]:.4g} in place of {one[gaps.argmax()]:.4g}"


def gap(usual: Answer, other: Answer, points: Any = None) -> str:
    """The `disagreement` of two answers that should be the same."""
    x = usual.points if points is None else points
    return disagreement(lambda fine: (usual.cdf(x, fine), other.cdf(x, fine)), usual, other)


def conditions(trial: Trial, row: int, data: Any = None) -> dict[str, Any] | None:
    """The covariates of a row of the trial's data, or of others, as ``at=`` takes them."""
    table = (trial.data if data is None else data).table
    return {
        name: table[name][row] for name in trial.bound.machinery.forecast_columns if name in table
    } or None


def longest_record(trial: Trial) -> np.ndarray:
    """The rows of the longest path or system, leaving out systems that can fail no more."""
    data, model = trial.data, trial.bound
    lengths = np.bincount(data.unit, getattr(data, "found", None))
    if isinstance(model, IntensityModel):
        lengths = np.where(_room(trial) >= 1, lengths, 0)
    return np.flatnonzero(data.unit == lengths.argmax())


def _room(trial: Trial) -> np.ndarray:
    """How many more failures each system can have."""
    model, data = trial.bound, trial.data
    most = model.capacity(input_values(model, model.encode(data.table.take(data.last))))
    return most - present_state(data)[1]


def is_slow_ahead(model: IntensityModel) -> bool:
    """Whether a failure beyond the next is simulated through a quadrature, which takes minutes."""
    return not model.memoryless and bool(
        model.machinery.integrated_slots or model.machinery.integrates_law
    )


def typical_asks(trial: Trial, like: Trial | None = None) -> list[Ask]:
    """A forecast for a new unit, and some for one that has a history.

    They follow the scale of the data. ``like`` is a trial with the same rows, on any scale, whose
    choice of unit is to be kept.
    """
    model, data = trial.bound, trial.data
    if isinstance(model, LifeModel):
        size, at = model.sizes["time"], conditions(trial, 0)
        new = Ask("life", Span(0.0, size), (), {"at": at})
        batch = model.machinery.batch_column and data.table[model.machinery.batch_column][0]
        return [
            new,
            new.but(age=size / 2, **({"unit": batch} if model.machinery.batch_column else {})),
        ]
    if not (
        isinstance(model, IntensityModel)
        or (isinstance(model, DegradationModel) and isinstance(data, Paths))
    ):
        raise NotApplicableError("The model makes no forecast from these data alone.")
    rows = longest_record(like or trial)
    unit, now = {"unit": data.units[data.unit[rows[0]]]}, data.time[rows[-1]]
    at, size = {"at": conditions(trial, rows[-1])}, model.sizes["time"]
    if isinstance(model, IntensityModel):
        count, room = int(data.failed[rows].sum()), _room(trial)[data.unit[rows[0]]]
        ahead = 1 if is_slow_ahead(model) else 2
        new = Ask("failure", Span(0.0, size), (int(min(ahead, count + room)),), at)
        later = Ask("failure", Span(now, size), (count + int(min(ahead, room)),), unit)
        return [new, later] if room >= 1 else [new]
    seen = rows[data.found[rows]]
    change = (model.sign or 1) * 0.3 * model.sizes["value"]
    level = data.value[seen][np.argmax(change * data.value[seen])] + change
    begins = (data.time[seen[0]], data.value[seen[0]])
    start = (
        {"start": begins}
        if model.machinery.from_last_reading and not model.machinery.unseen_start
        else {}
    )
    return [
        Ask("first_passage", Span(begins[0] if start else 0.0, size), (level,), at | start),
        Ask(
            "first_passage",
            Span(now if model.machinery.from_last_reading else 0.0, size),
            (level,),
            unit,
        ),
        Ask("path", Span(data.value[seen[-1]], abs(change)), (now + 0.2 * size,), unit),
    ]
