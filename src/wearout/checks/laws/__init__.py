"""Invariants ("laws") that every model obeys, checked at fixed parameters with no reference value.

Each check takes a `Trial`, and yields a sentence for every way in which the law is broken. It raises
`NotApplicableError` if the model or its data leave nothing to check. `wo.check` runs them on a
user's model, and the tests on every model of ours.
"""

from collections.abc import Callable, Iterator

from wearout.checks.laws import (
    adding,
    continuity,
    futures,
    history,
    nesting,
    rescaling,
    routes,
    score,
)
from wearout.checks.laws.trial import NotApplicableError, Trial
from wearout.errors import FitError, collecting

__all__ = ["LAWS", "Check", "NotApplicableError", "Trial", "faults_of"]

Check = Callable[[Trial], Iterator[str]]

LAWS: dict[str, tuple[Check, ...]] = {
    "units add": (adding.halves, adding.halves_declared_anew, adding.order_of_rows, adding.counts),
    "nesting": (nesting.null_likelihood, nesting.null_forecast),
    "continuity": (continuity.nudged_data, continuity.nudged_parameters),
    "rescaling": (
        rescaling.scaled_likelihood,
        rescaling.scaled_forecasts,
        rescaling.scaled_without_data,
    ),
    "splitting": (history.cut_records, history.cut_schedule),
    "the past stands": (history.later_step, history.past_of_parts),
    "the likelihood is the simulator's": (score.mean_score,),
    "the forecast is the simulator's": (
        futures.uniform_futures,
        futures.long_step,
        routes.distribution,
        routes.two_routes,
    ),
}


def faults_of(check: Check, trial: Trial) -> list[str]:
    """What a check finds, with no warnings. An error where an answer was due is a fault too."""
    with collecting():
        try:
            return list(check(trial))
        except (
            FitError,
            TypeError,
            ValueError,
            LookupError,
            NotImplementedError,
            AttributeError,
        ) as error:
            said = str(error).splitlines()[0].rstrip(".")
            return [f"The check stops at an error. {type(error).__name__}: {said}."]
