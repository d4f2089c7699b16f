"""Few inspections that keep the chance of failing unfound below a limit.

Each interval between inspections gets the same *share* of that probability, and ends when it has
accumulated its share. The share is adjusted until the total meets the limit. The probability rises
steeply with the length of an interval, so equal shares need close to the fewest inspections.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
import scipy

from wearout.contract import Model
from wearout.contract.questions import Question
from wearout.errors import DataError
from wearout.forecasts.law_checks import with_law_checks
from wearout.inference import targets
from wearout.inference.bounds.uncertainty import Uncertainty

_MOST_INSPECTIONS = 64
#: The number of parameter draws that the risk is averaged over, and the number used in the search.
_DRAWS, _GUIDES = 512, 32
#: The trial lengths of an interval, as fractions of the time that is left.
_TRIED = np.geomspace(1 / 500, 1, 14)
#: An interval's length is first sought within this factor of an earlier one's.
_NEAR = 1.15
_PASSES = 8
_NO_PLAN = "The search found no plan that meets this risk. Allow a little more."


@dataclass(frozen=True, eq=False, repr=False)
class InspectionPlan:
    """What `inspection_plan` returns.

    Attributes:
        times: The inspections, on the unit's own clock.
        risk: The chance of failing unfound by ``until``, averaged over the parameters.
        limit, until: What was asked for.
        without: That chance with no inspection.
        about, method: The event in words, and where the values of the parameters came from.
        assumes: What becomes of a crack that is found.
    """

    times: np.ndarray
    risk: float
    limit: float
    until: float
    without: float
    _curve: Callable[[], pd.DataFrame]
    about: str
    method: str
    assumes: str

    @cached_property
    def curve(self) -> pd.DataFrame:
        """The cumulative ``chance`` of failure at each ``time``, and its slope, ``rate``."""
        return self._curve()

    def plot(self) -> Any:
        """Draw the saw-toothed risk and its running total, and return the figure."""
        from wearout.plots import plot_inspections

        return plot_inspections(self)

    def __repr__(self) -> str:
        shown = [f"{time:,.0f}" if time >= 1e3 else f"{time:.4g}" for time in self.times]
        first = f"Inspect at {'; '.join(shown)}." if shown else "No inspection is needed."
        rest = f", and {self.without:.3g} with no inspection" if shown else ""
        event = self.about.replace("time to reach", "reaching").replace("time to ", "")
        return (
            f"{first} The chance of {event} by {self.until:,.10g} is "
            f"{self.risk:.3g}{rest}. The limit is {self.limit:g}. Parameters: {self.method}. "
            f"{self.assumes}"
        )


@dataclass(frozen=True)
class _Average:
    """The chance of failing unfound, as a weighted sum over values of the parameters."""

    model: Model
    case: Any
    vectors: np.ndarray
    weights: np.ndarray

    def under(self, times: Any) -> Any:
        """The case with these inspections, padded so that plans share compiled code."""
        size = max(8, 2 ** int(np.ceil(np.log2(len(times) or 1))))
        padded = np.append(times, np.full(size - len(times), np.inf))
        return self.case.replace(plan=self.case.plan.replace(times=padded))

    def each(self, times: Any, by: Any) -> np.ndarray:
        """The chance by each of some times, in a row for each value of the parameters."""
        # The compiled function for one parameter vector takes a fixed number of times.
        padded = np.resize(by, len(_TRIED)) if len(self.vectors) == 1 else np.atleast_1d(by)
        logs = targets.tails(self.model, self.under(times), self.vectors, padded)[0]
        chances = np.exp(logs)[:, : np.size(by)]
        if np.isnan(chances).any():
            raise DataError("For some plausible values of the parameters the risk is undefined.")
        return chances

    def at(self, times: Any, by: Any) -> np.ndarray:
        return self.weights @ self.each(times, by)

    def guided_by(self, chances: np.ndarray) -> "_Average":
        """A few draws, resampled in proportion to their risks and reweighted to keep the total."""
        if len(self.vectors) <= _GUIDES:
            return self
        parts = self.weights * chances + 1e-300
        marks = (np.arange(_GUIDES) + 0.5) / _GUIDES * parts.sum()
        picks = np.searchsorted(np.cumsum(parts), marks)
        weights = self.weights[picks] * parts.sum() / parts[picks] / _GUIDES
        return replace(self, vectors=self.vectors[picks], weights=weights)


def _next_wait(
    average: _Average, times: list[float], share: float, waits: np.ndarray, left: float
) -> float:
    """The wait until the risk reaches ``share``: 0 if below all ``waits``, infinite if above."""
    last = times[-1] if times else float(average.case.now)
    found = average.at(times, last + np.append(0.0, waits))
    # The probability that the level has already been passed counts in the first interval.
    chances = found[1:] - (found[0] if times else 0.0)
    if chances[-1] <= share:
        return left if waits[-1] >= left else np.inf
    if chances[0] > share:
        return 0.0
    logs = np.log(np.maximum.accumulate(np.maximum(chances, 1e-9 * share)) / share)
    excess = scipy.interpolate.PchipInterpolator(np.log(waits), logs)
    return float(np.exp(scipy.optimize.brentq(excess, *excess.x[[0, -1]])))


def _march(average: _Average, share: float, until: float, before: list[float]) -> list[float]:
    """Inspections, each at the time when the chance since the last one reaches ``share``.

    Each wait is first sought near its length in the plan ``before``, or else near the last wait.
    """
    times: list[float] = []
    last = float(average.case.now)
    hints, wait = np.diff([last, *before]), 0.0
    while len(times) <= _MOST_INSPECTIONS:
        left, hint = until - last, hints[len(times)] if len(times) < len(hints) else wait
        near = min(_NEAR * hint, left) * np.array([_NEAR**-2, 1.0])
        wait = _next_wait(average, times, share, near, left) if hint else 0.0
        if not 0 < wait < np.inf:
            wait = _next_wait(average, times, share, left * _TRIED[1:], left)
        if wait >= left:
            return times
        if not wait:
            break
        times.append(last := last + wait)
    raise DataError(
        f"No practical plan meets this risk: it would take over {_MOST_INSPECTIONS} inspections, or "
        f"one at once after {last:g}. The crack may be too near the level already, or too often "
        "missed. Allow more risk, give an earlier until=, or use a better detection=."
    )


def _tuned(
    guides: _Average, share: float, risk: float, until: float, times: list[float]
) -> tuple[list[float], float]:
    """The fewest inspections with a risk just below ``risk`` over ``guides``, and their share."""
    valid: list[tuple[list[float], float, float]] = []
    for attempt in range(3 * _PASSES):
        times = _march(guides, share, until, times)
        if (total := float(guides.at(times, until)[0])) <= risk:
            valid.append((times, share, total))
        if valid and (0.97 * risk <= total <= risk or attempt >= _PASSES // 2):
            return min(valid, key=lambda plan: (len(plan[0]), -plan[2]))[:2]
        share *= min(0.99 ** (1 + max(attempt - 3, 0)) * risk / total, 4.0)
    raise DataError(_NO_PLAN)


def _search(average: _Average, risk: float, until: float) -> tuple[list[float], float, _Average]:
    """The inspection times, their risk, and the parameter draws that contribute most to it."""
    share, guides = risk / 4, average.guided_by(np.ones(len(average.vectors)))
    # The first subset of draws ignores their risks, so it only serves to find a better one.
    times, aim = _march(guides, share, until, []), risk
    for attempt in range(_PASSES):
        chances = average.each(times, until)[:, 0]
        total, guides = float(average.weights @ chances), average.guided_by(chances)
        if attempt and total <= risk:
            return times, total, guides
        aim *= 0.98**attempt
        times, share = _tuned(guides, share * min(0.99 * aim / total, 4.0), aim, until, times)
    raise DataError(_NO_PLAN)


def _curve(average: _Average, times: list[float], until: float) -> pd.DataFrame:
    parts = []
    for begin, end in zip([float(average.case.now), *times], [*times, until], strict=True):
        by = np.linspace(begin, end, len(_TRIED))
        chances = average.at(times, by)
        rates = np.maximum(np.diff(chances), 0.0) / np.diff(by)
        parts.append(pd.DataFrame({"time": by[1:], "chance": chances[1:], "rate": rates}))
    return pd.concat(parts, ignore_index=True)


def inspection_plan(
    source: Uncertainty, question: Question, risk: float, until: float, method: str | None
) -> InspectionPlan:
    """What `Result.inspection_plan` returns, given the question of failing unfound."""
    if np.prod(question.shape) != 1:
        raise DataError(
            "A plan is for one unit, one level and one condition, and this asks about several "
            f"({', '.join(question.axes)}). Choose a unit with unit=."
        )
    case = question.case(*(0 for _ in question.axes))
    if np.ndim(risk) or not 0 < risk < 1:
        raise ValueError(f"risk is a probability between 0 and 1, not {risk!r}.")
    if risk < 1e-10:
        raise ValueError(f"risk={risk:g} is below 1e-10, the least that can be computed.")
    if np.ndim(until) or not case.now < until < np.inf:
        raise DataError(f"until= must be a time after the present, {case.now:g}, not {until!r}.")
    method, vectors = source.predictive_draws(method)
    vectors = vectors[:: -(-len(vectors) // _DRAWS)]
    while True:
        average = _Average(source.model, case, vectors, np.full(len(vectors), 1 / len(vectors)))
        chances = average.each([], until)[:, 0]
        times, total, guides = [], float(chances.mean()), average.guided_by(chances)  # type: ignore[var-annotated]
        if total > risk:
            times, total, guides = _search(average, risk, until)
        planned = Question(question.about, lambda: average.under(times))  # noqa: B023
        checked: Any = with_law_checks(source, planned).case()
        if checked.grid_level == case.grid_level:  # type: ignore[attr-defined]
            break
        case = checked
    without, curve = float(chances.mean()), partial(_curve, guides, times, until)
    return InspectionPlan(
        np.array(times),
        total,
        risk,
        until,
        without,
        curve,
        question.about,
        method,
        question.assumes,
    )
