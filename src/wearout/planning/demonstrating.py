"""Demonstration tests: pass with no failures, or few, and a reliability is shown."""

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from wearout.data.conditions import one_condition
from wearout.data.durations import not_time
from wearout.errors import DataError
from wearout.inference.bounds.uncertainty import Uncertainty
from wearout.levels import Level
from wearout.planning.beliefs import duration, life_model
from wearout.results import Forecast, Result
from wearout.results.summary import Summarised, Summary, number


@dataclass(frozen=True, repr=False)
class Demonstration(Summarised):
    """What `demonstration` returns.

    Attributes:
        units: How many units go on test.
        until: For how long each one runs.
        failures: The most failures with which the test passes.
        confidence: The confidence that a pass gives. Whole units can make it more than was asked.
        chance_to_pass: If the planning values are true. It is None without them.

    Examples:
        >>> round(wo.demonstration(0.9, 1000, level=0.9).confidence, 4)
        0.9015
    """

    reliability: float
    time: float
    units: int
    until: float
    failures: int
    confidence: float
    chance_to_pass: float | None
    notes: tuple[str, ...]

    def summary(self) -> Summary:
        """The table with its heading and notes, as it is printed."""
        shown = ("units", "until", "failures", "confidence", "chance_to_pass")
        figures = {name.replace("_", " "): [getattr(self, name)] for name in shown}
        title = f"A test to show a reliability of {self.reliability:.10g} at {number(self.time)}"
        table = pd.DataFrame(figures, [""]).dropna(axis=1)
        return Summary(title, {}, table, {"Notes": list(self.notes)})


def demonstration(
    reliability: float,
    time: Any,
    level: float = 0.95,
    *,
    units: int | None = None,
    until: Any = None,
    failures: int = 0,
    assuming: Result | None = None,
    at: Any = None,
    use: Any = None,
) -> Demonstration:
    """The smallest test whose pass shows a reliability at ``time``, with confidence ``level``.

    A test that runs to ``time`` needs no model. To trade units for time or stress, ``assuming``
    gives the shape of the law and the acceleration; only the scale of life is then left to the test.

    Args:
        reliability, time, level: What is to be shown. Times may be durations if ``assuming`` was
            fitted to data from dates.
        units: The units at hand, to find how long they must run.
        until: The time at hand, to find the units. By default it is ``time``.
        failures: The most failures with which the test passes.
        assuming: Planning values, as assumed parameters or the estimates of a result.
        at, use: The covariates on test and in use. By default the test runs as in use.

    Examples:
        >>> wo.demonstration(0.9, 1000, level=0.9).units
        22
        >>> known = wo.assume(wo.Weibull(), {"scale": 9000, "shape": 2})
        >>> wo.demonstration(0.9, 1000, level=0.9, until=2000, assuming=known).units
        6
    """
    if not isinstance(reliability, Real) or not 0 < float(reliability) < 1:
        raise DataError(f"reliability lies between 0 and 1, such as 0.99, not {reliability!r}.")
    time, risk = duration("time", time, assuming), Level(level, "lower").tail
    _check_whole("failures", failures, 0)
    if units is not None and until is not None:
        raise ValueError("Give units= to find the time, or until= to find the units, not both.")
    if units is not None:
        _check_whole("units", units, failures + 1)
    until = time if until is None else duration("until", until, assuming)
    at = None if at is None else one_condition(at)
    use = None if use is None else one_condition(use, "use")
    trades = units is not None or until != time or (at is not None and at != use)
    if assuming is None and (trades or use is not None):
        raise ValueError(
            "Another time or stress than that of the requirement needs a model of life: give "
            "assuming=wo.assume(model, params)."
        )
    failing, expected, notes = 1 - float(reliability), None, []
    if assuming is not None:
        in_use, on_test = _life(assuming, use), _life(assuming, use if at is None else at)
        # margin = planned life / the life that just meets the requirement.
        margin = _time(in_use, failing) / time
        if units is None:
            failing = on_test.cdf(until * margin).estimate.item() if trades else failing
        else:
            failing = float(special.betainccinv(failures + 1, units - failures, risk))
            until = _time(on_test, failing) / margin
        expected = on_test.cdf(until).estimate.item()
        if trades:
            notes.append(
                "The confidence holds only if the planning values have the shape of the law and "
                "the acceleration right. Their scale does not matter."
            )
    units = _fewest(failing, failures, risk) if units is None else int(units)
    return Demonstration(
        float(reliability),
        time,
        units,
        until,
        failures,
        1 - _passes(units, failing, failures),
        None if expected is None else _passes(units, expected, failures),
        tuple(notes),
    )


def _check_whole(name: str, given: Any, least: int) -> None:
    not_time(given, name)
    if isinstance(given, bool) or not isinstance(given, int | np.integer) or given < least:
        raise ValueError(f"{name} must be a whole number of at least {least}, not {given!r}.")


def _life(result: Result, at: Mapping[str, Any] | None) -> Forecast:
    known = Uncertainty(life_model(result), result.uncertainty.vector)
    return Forecast(known, result.life(at).question)


def _time(life: Forecast, probability: float) -> float:
    time = life.quantile(probability).estimate.item()
    if not 0 < time < np.inf:
        raise DataError(
            f"Under the planning values a share of {probability:.4g} fails "
            f"{'never' if time else 'at once'}, so no scale of life turns that into a test."
        )
    return time


def _passes(units: int, failing: float, failures: int) -> float:
    return float(special.betaincc(failures + 1, units - failures, failing))


def _fewest(failing: float, failures: int, risk: float) -> int:
    """The fewest units for which P(pass) <= ``risk``, if each fails with probability ``failing``."""
    too_few, enough = failures, 2**50
    if _passes(enough, failing, failures) > risk:
        raise DataError("Even a poor product would pass so short or mild a test. Give it longer.")
    while enough - too_few > 1:
        middle = (too_few + enough) // 2
        if _passes(middle, failing, failures) > risk * (1 + 1e-12):
            too_few = middle
        else:
            enough = middle
    return enough
