"""A failure-free period in front of any life model."""

from collections.abc import Callable
from typing import Any, Self

import jax.numpy as jnp
import numpy as np
from jax import Array

from wearout.authoring import (
    LifeModel,
    Lifetimes,
    Modified,
    Span,
    Theta,
    Values,
    bounded,
    representative_times,
)
from wearout.errors import FitError, NoMaximumError
from wearout.families.life.exponential import Exponential
from wearout.machinery import as_kinks


class Threshold(Modified):
    """A life that starts only after a failure-free period, as in the three-parameter Weibull.

    The threshold lies between 0 and the first failure. Where the density is infinite at its start,
    the likelihood of exact times is unbounded. The estimate is then the best local maximum, and if
    there is none, `fit` says so; `Lifetimes.rounded` gives a likelihood that is bounded.

    Args:
        model: The law of the time beyond the threshold. Its parameters keep their names.
        threshold: The age before which no unit fails.

    Examples:
        >>> wo.Threshold(wo.Weibull()).parameters
        ('scale', 'shape', 'threshold')
    """

    threshold = bounded(0, 1, "earliest", closed=True, about="failure-free life")

    def __init__(self, model: LifeModel, threshold: Any = None) -> None:
        super().__init__(model, threshold=threshold)
        if not model.one_sided and self.slot("threshold").fixed is None:
            raise ValueError(
                f"{model!r} has a location, which the data cannot tell from a threshold. Leave "
                "the threshold out, or hold it fixed."
            )

    def _beyond(self, t: Array, p: Values, edge: bool = False) -> tuple[Array, Array]:
        """The time since the threshold, or a safe dummy before it; and whether it has been passed."""
        since = t - p.threshold
        if not self.one_sided:
            return since, jnp.ones(since.shape, bool)
        # Only the exponential has a density at its very start, and its estimate lies there.
        passed = since >= 0 if edge and isinstance(self.base, Exponential) else since > 0
        origin, size = self.base.span(p)
        return jnp.where(passed, since, origin + size), passed

    def log_tails(self, t: Array, p: Values) -> tuple[Array, Array]:
        since, passed = self._beyond(t, p, edge=True)
        lower, upper = self.base.log_tails(since, p)
        return jnp.where(passed, lower, -jnp.inf), jnp.where(passed, upper, 0.0)

    def log_density(self, t: Array, p: Values) -> Array:
        since, passed = self._beyond(t, p, edge=True)
        return jnp.where(passed, self.base.log_density(since, p), -jnp.inf)

    def log_hazard(self, t: Array, p: Values) -> Array:
        since, passed = self._beyond(t, p, edge=True)
        return jnp.where(passed, self.base.log_hazard(since, p), -jnp.inf)

    def log_shares(self, t: Array, p: Values) -> Array:
        return self.base.log_shares(self._beyond(t, p)[0], p)

    def kinks(self, p: Values) -> Any:
        return [p.threshold + at for at in (0.0, *as_kinks(self.base.kinks(p)))]

    def quantile(self, probability: Array, p: Values) -> Array:
        return p.threshold + self.base.quantile(probability, p)

    def mean(self, p: Values) -> Array:
        return p.threshold + self.base.mean(p)

    def span(self, p: Values) -> Span:
        origin, size = self.base.span(p)
        return Span(origin + p.threshold, size)

    def learn(self, data: Lifetimes | None) -> Self:
        model = super().learn(data)
        if data is None or "threshold" in self.held() or isinstance(self.base, Exponential):
            return model
        first = data.upper == data.upper[data.count > 0].min()
        return model.replace(
            unbounded=model.machinery.unbounded or bool((first & data.exact).any())
        )

    def measure(self, data: Lifetimes) -> dict[str, float]:
        sizes = super().measure(data)
        later = representative_times(data) - sizes["earliest"]
        weight = (
            data.count * (later > 0) * (data.failed if (data.failed & (later > 0)).any() else 1)
        )
        excess = np.average(later, weights=weight) if weight.any() else sizes["time"]
        return sizes | {"excess": float(excess), "corner": corner_of(data, sizes["earliest"])}

    def size_for(self, part: LifeModel, name: str, look_up: Callable[[str], Any]) -> Any:
        size = part.sizes[name]
        if name not in ("time", "earliest"):
            return size
        if name == "earliest":
            return size - look_up("threshold")
        used = look_up("threshold") / self.sizes["earliest"]
        if "threshold" in self.held():
            used = jnp.minimum(used, 1.0)
        return size * (1 - used) + self.sizes["excess"] * used

    def starts(self, data: Lifetimes) -> list[dict[str, float]]:
        earliest, guesses = self.sizes["earliest"], self.base.starts(data)
        if "threshold" in self.held():
            return guesses
        near = earliest - np.array([1.0, 0.1]) * self.sizes["excess"]
        tried = [*(earliest * np.array([0.05, 0.5, 0.9])), *near[near > 0]]
        return [guess | {"threshold": float(each)} for each in tried for guess in guesses]

    def cautions(self, theta: Theta) -> tuple[str, ...]:
        return (*super().cautions(theta), *edge_caution(self, "threshold", theta))

    def explain(self, error: FitError, theta: Theta) -> FitError:
        earliest = self.sizes["earliest"]
        gap = abs(earliest - theta["threshold"]) / min(earliest, self.sizes["excess"])
        if self.unbounded and "threshold" not in self.held() and gap < 1e-4:
            return NoMaximumError(
                f"The likelihood of {self!r} is unbounded: it grows without limit as the threshold "
                f"nears the first failure, at {earliest:g}, and has no local maximum before that. "
                "The likelihood of rounded readings is bounded: fit data.rounded(step), with the "
                "step to which the times were recorded. Or hold the threshold fixed."
            )
        return at_corner(self, "threshold", theta) or super().explain(error, theta)


def corner_of(data: Lifetimes, earliest: float) -> float:
    """The latest start of an interval before the first failure, or 0."""
    return float(data.lower[data.lower < earliest].max(initial=0.0))


def at_corner(model: LifeModel, name: str, theta: Theta) -> FitError | None:
    """The error for a search that ended at `corner_of`, where the likelihood has a kink."""
    corner, earliest = model.sizes["corner"], model.sizes["earliest"]
    if name in model.held() or not corner or abs(theta[name] - corner) > 1e-3 * (earliest - corner):
        return None
    return FitError(
        f"The likelihood of {model!r} peaks in a corner at {name} = {corner:.12g}, where an "
        "interval of the data starts, so it has no curvature from which to take errors. Hold it "
        f"there with model.fix({{{name!r}: {corner:.12g}}}) to estimate the rest, or use wo.sample."
    )


def edge_caution(model: LifeModel, name: str, theta: Theta) -> tuple[str, ...]:
    """The warning for a minimum life that is estimated by the first failure."""
    if name in model.held() or theta[name] < model.sizes["earliest"] * (1 - 1e-9):
        return ()
    return (
        f"The estimate of {name} is the first failure, which is always too high. Wald and profile "
        "bounds on it, and on early lives, are too narrow: use wo.sample.",
    )
