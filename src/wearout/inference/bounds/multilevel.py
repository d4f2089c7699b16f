"""Average a slow law over parameter draws by multilevel Monte Carlo.

Every draw is worked out on a coarser grid. The small change that the finer grid makes is found from a
few balanced draws. If it is not small, every draw is worked out on the finer grid.
"""

from functools import cache, partial
from typing import Any

import numpy as np
from scipy import special

from wearout.contract import Model
from wearout.contract.questions import Case
from wearout.inference.bounds.thinning import balanced
from wearout.inference.found_laws import FoundLaws, found_laws

#: The draws that are worked out on both grids.
_FEW = 32
#: A change is small up to this share of the spread of the quantiles and of the time left, or of the
#: standard deviation of an event's indicator.
_SMALL = 0.05


class MultilevelLaws:
    """A case's law at each of some equally likely parameter vectors."""

    def __init__(self, model: Model, case: Case, vectors: np.ndarray) -> None:
        self.now = vars(case).get("now", 0.0)
        self._exact = cache(partial(found_laws, model, case, vectors))
        #: All the draws on the coarser grid; then the few on that, and on the finer one.
        self._levels: list[FoundLaws] = []
        if len(vectors) > 2 * _FEW and (coarse := case.coarser(model)) is not None:
            few = balanced(vectors, _FEW)
            pairs = (coarse, vectors), (coarse, few), (case, few)
            self._levels = [FoundLaws(model, *pair) for pair in pairs]

    def quantiles(self, probabilities: np.ndarray) -> np.ndarray:
        """Predictive quantiles, of which there must be several."""

        def of(laws: FoundLaws) -> np.ndarray:
            return laws.mixture_quantiles(np.full(laws.count, -np.log(laws.count)), probabilities)

        if self._levels:
            found, coarse, fine = map(of, self._levels)
            with np.errstate(invalid="ignore"):
                room = np.minimum(np.ptp(found), np.abs(found - self.now))
                if np.isfinite(room).all() and (np.abs(fine - coarse) <= _SMALL * room).all():
                    return found + fine - coarse
        return of(self._exact())

    def chances(self, x: Any) -> np.ndarray:
        """The CDF, as parameter vectors by points. The change is added to the log odds."""
        if self._levels:
            found, *few = (laws.tails(x) for laws in self._levels)
            with np.errstate(invalid="ignore"):
                coarse, fine = (np.subtract(*special.logsumexp(each, axis=1)) for each in few)
                change = np.where(fine == coarse, 0.0, fine - coarse)
                chances = special.expit(np.subtract(*found) + change)
                before, after = np.exp(found[0]).mean(axis=0), chances.mean(axis=0)
                if (np.abs(after - before) <= _SMALL * np.sqrt(after * (1 - after)) + 1e-12).all():
                    return chances
        return np.exp(self._exact().tails(x)[0])
