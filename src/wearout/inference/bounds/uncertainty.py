"""The uncertainty of the parameters, which is all that a forecast needs from a result."""

from functools import cached_property
from typing import Any

import numpy as np

from wearout.contract import Model
from wearout.contract.questions import Case
from wearout.contract.ranges import Range
from wearout.errors import listing, warn
from wearout.inference import targets
from wearout.inference.bounds.multilevel import MultilevelLaws
from wearout.inference.bounds.thinning import balanced
from wearout.inference.found_laws import is_worth_keeping
from wearout.inference.sampling.rare_events import RareEvents, effective_draws
from wearout.inference.targets import Target
from wearout.levels import Level

#: A mean that rests on fewer effective draws than this errs by 15% or more, and mostly falls short.
_FEW_DRAWS = 50


class Uncertainty:
    """Bounds on functions of the parameters, and prediction intervals.

    This base class takes the parameters as known, so its bounds equal the estimate.
    """

    #: The methods on offer, the default first.
    bound_methods: tuple[str, ...] = ("known",)
    interval_methods: tuple[str, ...] = ("known",)
    #: The density behind its draws, where that is known.
    rare: RareEvents | None = None

    def __init__(self, model: Model, vector: np.ndarray) -> None:
        self.model, self.vector = model, vector
        #: The parameter vectors that an expensive law is averaged over.
        self.thinned = vector[None]

    def choose(self, method: str | None, offered: tuple[str, ...]) -> str:
        """The method asked for, or by default the first one offered. Any other is refused."""
        if method is not None and method not in offered:
            raise ValueError(
                f"method={method!r} is not available here. Use one of {listing(offered)}."
            )
        return method or offered[0]

    def linked_bounds(self, target: Target, level: Level, method: str) -> np.ndarray:
        """[estimate, lower, upper] on the target's link scale. An end that is not wanted is ignored."""
        return np.repeat(np.asarray(targets.values(self.model, target, self.vector[None])), 3)

    def predict(self, case: Case, allowed: Range, level: Level, method: str) -> np.ndarray:
        """[median, lower, upper] of a case's prediction interval, on the user's scale."""
        return np.array(targets.quantiles(self.model, case, self.vector, self.probabilities(level)))

    def predict_and_name(
        self, case: Case, allowed: Range, level: Level, method: str
    ) -> tuple[np.ndarray, set[str]]:
        """`predict`, and the methods really used for its ends, which may be fallbacks for ``method``."""
        return self.predict(case, allowed, level, method), {method}

    @staticmethod
    def probabilities(level: Level) -> np.ndarray:
        """The probabilities of the median and of the two ends."""
        return np.array([0.5, level.tail, 1 - level.tail])

    def prepare(self, method: str) -> dict[str, Any]:
        """Do the work that all cases share, and return attributes for the output to record."""
        return {}

    def predictive_draws(self, method: str | None) -> tuple[str, np.ndarray]:
        """A method's name, and parameter vectors over which to average a predictive law."""
        return self.choose(method, self.interval_methods), self.vector[None]

    def plausible(self, draws: int = 512) -> "Uncertainty":
        """Draws that approximate this uncertainty where speed matters, as in plots and unit effects."""
        return self

    @property
    def averaged(self) -> "Uncertainty":
        """The draws over which a predictive probability is averaged."""
        return self

    def mean_of(self, target: Target) -> float:
        """The mean of a chance over the `averaged` draws, or beyond them if it rests on only a few."""
        source = self.averaged
        vectors = source.thinned if target.expensive else getattr(source, "vectors", source.thinned)

        def chances(at: np.ndarray) -> np.ndarray:
            return target.restore(np.asarray(targets.values(self.model, target, at)))

        each = chances(vectors)
        is_high = (mean := float(each.mean())) > 0.5
        small = 1 - each if is_high else each
        if len(each) < 2 * _FEW_DRAWS or not small.max() > (1e-12 if is_high else 1e-250):
            return mean
        if (effective := effective_draws(vectors, small)) >= _FEW_DRAWS:
            return mean
        case = getattr(target, "case", None)
        if source.rare and not (case and is_worth_keeping(self.model, case, 2)):
            found = source.rare.mean(lambda at: 1 - chances(at) if is_high else chances(at))
            if found is not None:
                return 1 - found if is_high else found
        if effective < _FEW_DRAWS / 5 and small.mean() > 1e-9:
            warn(
                "A small predictive chance rests on only a few draws of the parameters, and may be "
                "several times too small. Its upper bound is more reliable."
            )
        return mean


class Draws(Uncertainty):
    """Uncertainty given by draws of the parameters."""

    bound_methods = ("posterior",)
    interval_methods = ("posterior predictive",)
    #: Expensive laws use this many draws, evenly thinned.
    THINNED = 1024

    def __init__(
        self,
        model: Model,
        vectors: np.ndarray,
        name: str | None = None,
        rare: RareEvents | None = None,
    ) -> None:
        super().__init__(model, np.median(vectors, axis=0))
        self.vectors, self.rare = vectors, rare
        self.thinned = vectors[
            np.linspace(0, len(vectors) - 1, min(self.THINNED, len(vectors))).astype(int)
        ]
        if name:
            self.bound_methods = self.interval_methods = (name,)

    @cached_property
    def few(self) -> np.ndarray:
        """A balanced subset of the draws, for an expensive law's quantiles away from the tails."""
        return balanced(self.vectors, self.THINNED // 4)

    def predictive_draws(self, method: str | None) -> tuple[str, np.ndarray]:
        return self.choose(method, self.interval_methods), self.thinned

    def plausible(self, draws: int = THINNED) -> "Draws":
        return Draws(
            self.model,
            self.thinned[:: max(len(self.thinned) // draws, 1)],
            self.interval_methods[0],
        )

    def values(self, target: Target) -> np.ndarray:
        """The target at each draw, on its link scale."""
        return np.asarray(
            targets.values(self.model, target, self.thinned if target.expensive else self.vectors)
        )

    def linked_bounds(self, target: Target, level: Level, method: str) -> np.ndarray:
        # A finite stand-in keeps interpolation next to an infinite draw from giving NaN.
        found = np.quantile(np.clip(self.values(target), -1e300, 1e300), self.probabilities(level))
        return np.where(np.abs(found) > 1e280, np.copysign(np.inf, found), found)

    def predict(self, case: Case, allowed: Range, level: Level, method: str) -> np.ndarray:
        vectors, shares = self.vectors, self.probabilities(level)
        if case.expensive:
            # A far tail depends on a few extreme draws, which a balanced subset would miss.
            vectors = self.thinned if level.tail <= 0.02 else self.few
        if is_worth_keeping(self.model, case, len(vectors)):
            return MultilevelLaws(self.model, case, vectors).quantiles(shares)
        even = np.full(len(vectors), -np.log(len(vectors)))
        return np.array(targets.mixture_quantiles(self.model, case, vectors, even, shares))
