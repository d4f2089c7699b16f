"""Confidence bounds from a test with no failures."""

import numpy as np
import scipy

from wearout.contract import Model
from wearout.data import Data
from wearout.errors import DataError, FitError, listing
from wearout.inference.bounds.uncertainty import Uncertainty
from wearout.inference.optimum.surface import Surface
from wearout.levels import Level
from wearout.results.result import Result, check_model
from wearout.results.summary import Summary


class AtBound(Result):
    """A result whose parameters lie at a confidence bound."""

    label = "confidence bound"
    level: float

    def summary(self, level: float = 0.95, *, method: str | None = None) -> Summary:
        title = f"{self.model!r}, at the {100 * self.level:g}% confidence bound from no failures"
        note = (
            "Every answer of this result is a one-sided bound on the pessimistic side, not an "
            "estimate."
        )
        return Summary(
            title,
            {"Data": repr(self.data).partition(": ")[2]},
            self._table({"bound": dict(self.params)}),
            {"Notes": [note]},
        )


def bound_without_failures(model: Model, data: Data, level: float = 0.95) -> Result:
    """The worst life that a test with no failures leaves plausible.

    This is the value of the one free parameter at which the test would have passed with probability
    ``1 - level``. Each ``estimate`` that the result gives is then an exact one-sided bound: a lower
    one on a life or a reliability.

    Examples:
        >>> passed = wo.Lifetimes(time=[500], failed=[False], count=[10])
        >>> round(wo.bound_without_failures(wo.Weibull(shape=2), passed).params["scale"], 3)
        913.521
    """
    bound, tally = check_model(model).bind(data), data.tally()
    if tally.get("failed", tally.get("events", 1)):
        raise DataError("This bound is for lifetimes or events with no failure at all. Use wo.fit.")
    if len(bound.free()) != 1:
        names = listing(c.name for c in bound.free())
        raise ValueError(
            f"With no failures only one parameter can be bounded: of {names}, fix all but one."
        )
    surface, wanted = Surface(bound, bound.arrange(data)), -np.log(Level(level, "lower").tail)

    def excess(z: float) -> float:
        return float(np.arcsinh(np.nan_to_num(surface.at(np.array([z])).cost - wanted, nan=np.inf)))

    reach = next((r for r in 2.0 ** np.arange(9) if excess(-r) * excess(r) < 0), None)
    if reach is None:
        raise FitError(
            f"No value of {bound.free()[0].name} makes this outcome as unlikely as {1 - level:.3g}."
        )
    z = scipy.optimize.brentq(excess, -reach, reach, xtol=1e-13)
    return at_bound(bound, surface.at(np.array([z])).theta, data, level)


def at_bound(model: Model, vector: np.ndarray, data: Data, level: float) -> Result:
    """The result whose parameters lie at a confidence bound."""
    source = Uncertainty(model, vector)
    source.bound_methods = source.interval_methods = (
        f"at the {100 * level:g}% bound from no failures",
    )
    return AtBound(source, data, level=level)
