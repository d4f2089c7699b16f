"""The number of failures across a fleet of repairable systems in a coming period."""

from collections.abc import Iterator
from typing import Any

import jax.numpy as jnp
import numpy as np
import scipy
import xarray as xr
from jax import Array, lax

from wearout.contract.batches import batch_codes
from wearout.contract.coordinates import as_theta
from wearout.contract.questions import Case, number_axis
from wearout.data import Events
from wearout.errors import DataError
from wearout.forecasts.fleet import CountLaw, count_table, drawn_scores, effect_draws
from wearout.forecasts.law_checks import with_law_checks
from wearout.inference.bounds.uncertainty import Uncertainty
from wearout.kinds import IntensityModel
from wearout.kinds.intensity.count_laws import PoissonCount
from wearout.kinds.intensity.questions import ask_count
from wearout.levels import Level
from wearout.numerics.compiling import compiled

#: Each system's law is found at this many draws of the parameters and of its effects.
_DRAWS = 1024
#: The number of draws if the laws are simulated, or are convolved over a large fleet.
_DRAWS_IF_COSTLY = 256


@compiled
def _own_laws(
    model: IntensityModel, case: Any, vectors: Array, shares: Array, counts: Array
) -> Array:
    """At each draw, one system's mean if its count is Poisson, and else its CDF at some counts."""

    def one(pair: tuple[Array, Array]) -> Array:
        theta, fine = as_theta(model, pair[0]), case.on_grid(model)
        scores = None
        if model.machinery.integrated_slots:
            scores = drawn_scores(fine, case.evidence(fine, theta), pair[1])
        law = fine.laws.count_law(fine, case, *case.present(fine, theta, scores))
        return law.mean() if isinstance(law, PoissonCount) else jnp.exp(law.at_most(counts)[0])

    return lax.map(one, (vectors, shares))


def _laws_of(
    model: IntensityModel, cases: list[Case], vectors: np.ndarray, shares: np.ndarray
) -> Iterator[np.ndarray]:
    """`_own_laws` of each system. The range of counts grows whenever a system's CDF needs more."""
    sizes = [12, 36, 288, 4608]
    for case, own in zip(cases, shares.T, strict=True):
        while True:
            found = np.asarray(_own_laws(model, case, vectors, own, np.arange(float(sizes[0]))))
            if found.ndim == 1 or found[:, -1].min() > 1 - 1e-6 or len(sizes) == 1:
                break
            del sizes[0]
        yield found


def _summed(cdfs: list[np.ndarray]) -> Iterator[CountLaw]:
    """At each draw, the law of the sum of counts with these CDFs."""
    masses = [np.diff(np.maximum.accumulate(cdf, axis=1), axis=1, prepend=0.0) for cdf in cdfs]
    while len(masses) > 1:
        pairs = zip(masses[::2], masses[1::2], strict=False)
        sums = [scipy.signal.fftconvolve(a, b, axes=1) for a, b in pairs]
        used = [np.flatnonzero(each.max(axis=0) > 1e-13).max(initial=0) + 1 for each in sums]
        masses = [m[:, :n] for m, n in zip(sums, used, strict=True)] + masses[2 * len(sums) :]
    return ((0, np.maximum(law, 0.0)) for law in masses[0])


def _poisson(means: np.ndarray) -> Iterator[CountLaw]:
    if not means.max() < 1e9:
        raise DataError("Over a billion failures may come in this period. Ask about a shorter one.")
    for mean in means:
        start = max(int(mean - 9 * np.sqrt(mean) - 12), 0)
        counts = np.arange(start, mean + 9 * np.sqrt(mean) + 20)
        logs = scipy.special.xlogy(counts, mean) - mean - scipy.special.gammaln(counts + 1)
        yield start, np.exp(logs)


def fleet_of_systems(
    source: Uncertainty, fitted: Any, given: Any, within: Any, level: Level, method: str | None
) -> xr.Dataset:
    """The count among all the systems, each from its last row on."""
    model: Any = source.model
    fleet = fitted if given is None else given
    if not isinstance(fleet, Events):
        raise TypeError(
            "The fleet must be wo.Events, with a row for each system: give it as given=."
        )
    periods, axis = number_axis("period", within)
    who = {"unit": fleet.units.tolist() if given is None else None, "given": given, "at": None}
    question = ask_count(model, fitted, as_theta(model, source.vector), periods, **who)
    question = with_law_checks(source, question)
    group = np.arange(len(fleet.units))
    if model.machinery.batch_column is not None:
        group = batch_codes(fleet.table, fleet.unit, model.machinery.batch_column)[1]
    method, vectors = source.predictive_draws(method)
    own = vars(question.case(0, 0))
    most = _DRAWS_IF_COSTLY if "hazards" in own or ("cells" in own and len(group) > 50) else _DRAWS
    vectors = vectors[np.linspace(0, len(vectors) - 1, min(most, len(vectors))).astype(int)]
    vectors, shares = effect_draws(
        vectors, group.max() + 1, most if model.machinery.integrated_slots else 1
    )

    def laws(period: int) -> Iterator[CountLaw]:
        cases = [question.case(k, period) for k in range(len(group))]
        found = list(_laws_of(model, cases, vectors, shares[:, group]))
        return _poisson(np.sum(found, axis=0)) if found[0].ndim == 1 else _summed(found)

    return count_table(laws, (axis,), np.inf, level, method, systems=len(group))
