"""The uncertainty of several independent results, taken together."""

from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import Any
from weakref import WeakKeyDictionary

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy.linalg import block_diag

from wearout.contract import Model, real
from wearout.contract.coordinates import as_theta
from wearout.contract.machinery import Machinery
from wearout.contract.parameters import Parameter
from wearout.errors import warn
from wearout.inference.bounds import profile
from wearout.inference.bounds.bootstrap import Replicates
from wearout.inference.bounds.fitted import FitUncertainty
from wearout.inference.bounds.uncertainty import Draws, Uncertainty
from wearout.inference.optimum.maximise import Optimum
from wearout.inference.optimum.surface import Evaluation
from wearout.inference.targets import Target, vector_and_jacobian
from wearout.levels import Level
from wearout.numerics.compiling import compiled
from wearout.results import sample
from wearout.systems import adjusted

_SAMPLED: WeakKeyDictionary[FitUncertainty, Uncertainty] = WeakKeyDictionary()
_CHARTS: WeakKeyDictionary[FitUncertainty, adjusted.Chart | None] = WeakKeyDictionary()


class JointModel(Model):
    """The coefficients of several models, end to end. It has no likelihood of its own."""

    is_slow = False

    def __init__(self, models: Sequence[Model]) -> None:
        super().__init__()
        self.size = sum(len(model.coefficients()) for model in models)
        self.unbounded = any(model.machinery.unbounded for model in models)
        self.is_slow = any(model.machinery.slow_to_compile for model in models)

    @property
    def machinery(self) -> Machinery[Any]:
        machinery = Machinery(self)
        machinery.slow_to_compile = self.is_slow
        return machinery

    def coefficients(self) -> list[Parameter]:
        coefficient = real()
        return [coefficient.named(str(k)) for k in range(self.size)]

    def __repr__(self) -> str:
        return "A system"


def sources_of(uncertainty: Uncertainty) -> tuple[Uncertainty, ...]:
    """The uncertain results behind a forecast, in the order of its coefficients."""
    if isinstance(uncertainty.model, JointModel):
        return uncertainty.sources  # type: ignore[attr-defined]
    return () if uncertainty.bound_methods == Uncertainty.bound_methods else (uncertainty,)


def identity(source: Uncertainty) -> int:
    """A key that is equal for all forecasts of one result, even with different bootstraps."""
    return id(source.optimum if isinstance(source, FitUncertainty) else source)


def check_sources(sources: Sequence[Uncertainty]) -> None:
    """Refuse results that cannot be combined, and warn of some that are not independent."""
    for source in sources:
        if sources[1:] and not isinstance(source, FitUncertainty | Draws):
            raise ValueError(
                f"A component {source.bound_methods[0]} can be combined only with known ones: "
                "separate bounds do not give a bound on the system at their level. Give its data "
                "to wo.sample with a prior."
            )
    data = [id(source.data) for source in sources if isinstance(source, FitUncertainty)]
    estimates = [source.vector.tobytes() for source in sources]
    if len(set(data)) < len(data) or len(set(estimates)) < len(estimates):
        warn(
            "Two results in this system seem to rest on the same data. They are taken as "
            "independent, so its bounds may be too narrow. Take those components from one result."
        )


def combine(sources: Sequence[Uncertainty]) -> Uncertainty:
    """The uncertainty of all the coefficients of some independent results."""
    model, fits = (
        JointModel([s.model for s in sources]),
        [isinstance(s, FitUncertainty) for s in sources],
    )
    joint: Any
    if any(isinstance(source, Draws) for source in sources):
        # A normal approximation to a fit would be too narrow when failures are few.
        drawn: list[Any] = [_sampled(s) if isinstance(s, FitUncertainty) else s for s in sources]
        joint = Draws(model, _paired([each.vectors for each in drawn]))
        if risk := small_fits(sources):
            warn(f"{risk} Use fits alone, or sample each component with priors of your own.")
        if any(fits):
            joint.bound_methods = ("posterior, with default priors for the fits",)
            joint.interval_methods = ("posterior predictive, with default priors for the fits",)
    elif any(fits):
        joint = JointFitUncertainty(model, sources)
    else:
        joint = Uncertainty(model, np.concatenate([[], *(source.vector for source in sources)]))
        if sources:
            joint.bound_methods = joint.interval_methods = sources[0].bound_methods
    joint.sources = tuple(sources)
    return joint


def _sampled(fit: FitUncertainty) -> Uncertainty:
    if not fit.model.free():
        return Draws(fit.model, fit.vector[None])
    if fit not in _SAMPLED:
        _SAMPLED[fit] = sample(fit.model, fit.data, seed=0, screen=False).uncertainty
    return _SAMPLED[fit]


def _chart_of(fit: FitUncertainty) -> adjusted.Chart | None:
    if fit not in _CHARTS:
        _CHARTS[fit] = adjusted.chart_of(fit.optimum, fit.data)
    return _CHARTS[fit]


def small_fits(sources: Sequence[Any]) -> str:
    """A warning if the biases of the fits can add up to most of a standard error, else ""."""
    fits = [source for source in sources if isinstance(source, FitUncertainty)]
    tallies = [fit.data.tally() for fit in fits]
    counts = [next(t[k] for k in ("readings", "failed", "events") if k in t) for t in tallies]
    share = sum(len(fit.model.free()) / max(n, 1) for fit, n in zip(fits, counts, strict=True))
    if len(fits) < 2 or share < 1:
        return ""
    return (
        f"The {len(fits)} fits in this system rest on few failures each. Their biases add up, so "
        "these bounds can miss far more often than their level says."
    )


def _paired(draws: Sequence[np.ndarray]) -> np.ndarray:
    """Independent draws side by side. All but the first are shuffled, since they may share a seed."""
    rng, count = np.random.default_rng(0), max(map(len, draws))
    columns = [each[np.arange(count) % len(each)] for each in draws]
    return np.hstack([columns[0], *(rng.permutation(each) for each in columns[1:])])


@compiled
def _value_and_slope(model: Model, target: Target, vector: Array, jacobian: Array) -> Array:
    def at(step: Array) -> tuple[Array, Array]:
        return (target.linked(model, as_theta(model, vector + jacobian @ step)),) * 2

    slope, value = jax.jacfwd(at, has_aux=True)(jnp.zeros(jacobian.shape[1]))
    return jnp.append(value, slope)


def _joined(evaluations: Sequence[Evaluation]) -> Evaluation:
    z, costs, gradients, hessians, thetas, jacobians = zip(*evaluations, strict=True)
    return Evaluation(
        np.concatenate(z),
        sum(costs),
        np.concatenate(gradients),
        block_diag(*hessians),
        np.concatenate(thetas),
        block_diag(*jacobians),
    )


class _JointSurface:
    """The sum of several costs, each run by the code that its own fit has compiled."""

    by_differences = is_rough = False

    def __init__(self, model: JointModel, optima: Sequence[Optimum]) -> None:
        self.model, self.optima = model, optima
        self.cuts = np.cumsum([len(optimum.evaluation.z) for optimum in optima])[:-1]
        # A finite difference moves one fit at a time.
        self._placed = lru_cache(4 * len(optima))(self._place)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.model, self.optima)  # The cache cannot be pickled.

    def at(self, z: np.ndarray) -> Evaluation:
        pairs = zip(self.optima, np.split(z, self.cuts), strict=True)
        return _joined([optimum.surface.at(own) for optimum, own in pairs])

    def slope(self, z: np.ndarray) -> tuple[float, np.ndarray]:
        found = self.at(z)
        return found.cost, found.gradient

    def _place(self, which: int, z: bytes) -> np.ndarray:
        return np.asarray(vector_and_jacobian(self.optima[which].surface.model, np.frombuffer(z)))

    def coefficients(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The coefficients at a point, and their derivatives."""
        each = [self._placed(k, own.tobytes()) for k, own in enumerate(np.split(z, self.cuts))]
        return np.concatenate([e[:, 0] for e in each]), block_diag(*(e[:, 1:] for e in each))


class _JointOptimum(Optimum):
    surface: Any

    @cached_property
    def active(self) -> np.ndarray:
        return np.concatenate([optimum.active for optimum in self.surface.optima])


class JointFitUncertainty(FitUncertainty):
    """The product of the likelihoods of independent fits. The pivot of a family does not carry over."""

    bound_methods: Any = ("adjusted", "profile", "wald", "bootstrap")
    interval_methods: Any = ("bootstrap", "average", "plug-in", "delta", "union")

    def __init__(self, model: JointModel, fits: Sequence[Any]) -> None:
        # An estimate with no likelihood enters by its Wald region.
        optima = [
            fit.optimum if "profile" in fit.bound_methods else fit.wald_optimum for fit in fits
        ]
        surface: Any = _JointSurface(model, optima)
        evaluation, data = (
            _joined([optimum.evaluation for optimum in optima]),
            tuple(fit.data for fit in fits),
        )
        super().__init__(_JointOptimum(surface, evaluation), data)  # type: ignore[arg-type]
        self.fits, self._surface = fits, surface
        if any(fit.interval_methods[0] == "average" for fit in fits):
            self.interval_methods = tuple(dict.fromkeys(["average", *self.interval_methods]))
        if len(fits) == 1:  # The system then has the same default as its components.
            self.bound_methods = ("profile", "adjusted", "wald", "bootstrap")
        if not all("profile" in fit.bound_methods for fit in fits):  # One has no likelihood.
            self.bound_methods = ("wald", "bootstrap")
            self.interval_methods = ("bootstrap", "plug-in", "delta")

    def linked_bounds(self, target: Target, level: Level, method: str) -> np.ndarray:
        if method != "adjusted":
            if risk := small_fits(self.fits):
                advice = " Leave method= out to allow for it." * ("adjusted" in self.bound_methods)
                warn(risk + advice)
            return super().linked_bounds(target, level, method)
        radius, (value, slope) = level.z, self.quantity(target)(self.optimum.evaluation.z)
        with np.errstate(all="ignore"):
            error = np.sqrt(slope @ self.optimum.covariance @ slope)
        if not (radius > 0.1 and 1e-12 * abs(value) < error < np.inf):
            return super().linked_bounds(target, level, "profile")
        charts, ends = [_chart_of(fit) for fit in self.fits], [-np.inf, np.inf]
        for k in np.flatnonzero(level.wanted):
            sign = 2.0 * k - 1
            ends[k] = sign * adjusted.upper_end(
                self.optimum, charts, self._surface.cuts, self.quantity(target, sign), radius
            )
        return np.array([value, *ends])

    def quantity(self, target: Target, sign: float = 1.0) -> profile.Quantity:
        def at(z: np.ndarray) -> tuple[float, np.ndarray]:
            placed = self._surface.coefficients(z)
            packed = sign * np.asarray(_value_and_slope(self.model, target, *placed))
            return float(packed[0]), packed[1:]

        return at

    def run_bootstrap(self, client: Any) -> Replicates:
        each = [fit.replicates for fit in self.fits]
        vectors = _paired([own.vectors[own.found] for own in each])
        # The count stays that of the largest bootstrap, so that compiled code is shared.
        found = np.arange(max(len(own.found) for own in each)) < len(vectors)
        return Replicates(np.resize(vectors, (len(found), vectors.shape[1])), found)

    def prepare(self, method: str) -> dict[str, Any]:
        noted = super().prepare(method)
        if "failed_replicates" in noted:
            noted["failed_replicates"] = sum(fit.replicates.failed for fit in self.fits)
        return noted

    def plausible(self, draws: int = 512) -> Draws:
        each = [fit.plausible(draws).vectors for fit in self.fits]
        return Draws(self.model, _paired(each), "normal approximation")

    @cached_property
    def averaged(self) -> Uncertainty:
        return Draws(self.model, _paired([fit.averaged.thinned for fit in self.fits]), "average")
