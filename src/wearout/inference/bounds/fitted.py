"""The uncertainty of a fit: Wald, profile and bootstrap bounds, and prediction intervals."""

from functools import cached_property
from typing import Any, Self

import numpy as np
import scipy
from scipy import special

from wearout.contract import grids
from wearout.contract.coordinates import as_theta
from wearout.contract.questions import Case
from wearout.contract.ranges import FromZero, Range
from wearout.contract.rows import row_weights
from wearout.data import Data, Events, Lifetimes
from wearout.errors import warn
from wearout.inference import targets
from wearout.inference.bounds import averaged, bootstrap, profile, slopes
from wearout.inference.bounds.exact import Exact
from wearout.inference.bounds.uncertainty import Draws, Uncertainty
from wearout.inference.depth import residual_tests
from wearout.inference.depth.acceptance import Search
from wearout.inference.optimum.maximise import Optimum
from wearout.inference.optimum.surface import QuadraticSurface
from wearout.inference.sampling.rare_events import RareEvents
from wearout.inference.targets import Named, Property, Target
from wearout.levels import Level
from wearout.numerics import quadrature
from wearout.progress import waiting

#: Up to this many failures or readings, the parameters and the future value each get sqrt(level).
_FEW = 16
#: An error of this size in the log-likelihood moves a 95% bound by under 3% of its distance.
_SLIGHT = 0.1


class FitUncertainty(Uncertainty):
    """Confidence bounds and prediction intervals from the likelihood around a verified maximum."""

    bound_methods: tuple[str, ...] = (
        "profile",
        "wald",
        "bootstrap",
        "average",
        "exact",
        *residual_tests.METHODS,
    )
    interval_methods: tuple[str, ...] = (
        "bootstrap",
        "average",
        "plug-in",
        "delta",
        "union",
        "union-wald",
        "exact",
        *residual_tests.METHODS,
    )
    test_methods: tuple[str, ...] = ("profile", "wald", "score", *residual_tests.METHODS)

    def __init__(
        self,
        optimum: Optimum,
        data: Data,
        replicates: int | None = None,
        seed: Any = 0,
        vectorised: bool = False,
        signs: residual_tests.Signs | None = None,
    ) -> None:
        super().__init__(optimum.surface.model, optimum.evaluation.theta)
        self.optimum, self.data, self.seed = optimum, data, seed
        self.count, self.vectorised = replicates, vectorised
        self.signs = signs or residual_tests.Signs()
        self._searches: dict[str, Search] = {}
        #: A cache of the parameters' profile results, shared by tables and plots.
        self._profiled: dict[Any, Any] = {}
        # A user who has chosen a number of replicates wants the bootstrap.
        if type(self) is FitUncertainty and replicates is None and self._bootstrap_falls_short:
            self.interval_methods = tuple(dict.fromkeys(["average", *self.interval_methods]))
        if optimum.outdated:  # The profile would find a higher likelihood.
            self.bound_methods, self.test_methods = ("wald", "bootstrap"), ("wald",)
            self.interval_methods = tuple(m for m in self.interval_methods if m != "union")

    @property
    def method_of_a_report(self) -> str | None:
        """The method of a report's bounds: "average" if profiles would take minutes, else None."""
        slow = self.model.machinery.slow_to_compile and self.model.machinery.cost_of_a_row > 1
        quick = self.interval_methods[0] == "average" and "average" in self.bound_methods
        return "average" if slow and quick else None

    @property
    def _bootstrap_falls_short(self) -> bool:
        cannot_simulate = getattr(self.model.machinery, "has_own_errors", False)
        return (
            bool(self.optimum.rivals)
            or cannot_simulate
            or averaged.has_variance_components(self.model)
        )

    @cached_property
    def averaged(self) -> Uncertainty:  # type: ignore[override]
        if not len(self.optimum.evaluation.z):
            return Uncertainty(self.model, self.vector)
        with waiting("averaging over the likelihood"):
            normal = averaged.is_nearly_normal(self.optimum)
            vectors = (
                None if normal else averaged.weighted_vectors(self.optimum, self.data, self.seed)
            )
        vectors = self.plausible().vectors if vectors is None else vectors
        return Draws(self.model, vectors, "average", RareEvents(self.model, self.data))

    def changed(self, **changes: Any) -> Self:
        """A copy with some arguments of the constructor replaced."""
        own: dict[str, Any] = {"optimum": self.optimum, "replicates": self.count, "seed": self.seed}
        own["signs"] = self.signs
        return type(self)(data=self.data, **own | changes)

    def search(self, method: str) -> Search:
        """The search for the parameter values that the residual test ``method`` accepts."""
        if method not in self._searches:
            test = residual_tests.ResidualTest(self.model, self.data, method, self.signs)
            self._searches[method] = Search(
                test, self.model, self.optimum.evaluation.z, self.optimum.root
            )
        return self._searches[method]

    @cached_property
    def replicates(self) -> bootstrap.Replicates:
        """The bootstrap, run on first use and shared by every later question."""
        return self.run_bootstrap(None)

    def run_bootstrap(self, client: Any) -> bootstrap.Replicates:
        """Run the bootstrap, here or on a Dask client."""
        count = self.count or bootstrap.default_replicates(self.optimum)
        found = bootstrap.refit(self.optimum, self.data, count, self.seed, client, self.vectorised)
        if found.failed > 0.05 * count:
            warn(
                f"{found.failed} of {count} bootstrap replicates have no maximum and are left out, "
                "so the interval may be too narrow. Compare it with method='union' or wo.sample."
            )
        return found

    @cached_property
    def _exact(self) -> Exact:
        pivot = self.model.machinery.pivot(self.data)
        if pivot is None:
            raise ValueError(
                f"{self.model!r} has no exact method for these data. There is one for a scale alone "
                "from exact and right-censored lives, and for complete normal or lognormal lives "
                "with a linear relation, and for the rate alone of an intensity. "
                "Leave method= out to get the default."
            )
        return Exact(self.optimum, pivot)

    def predictive_draws(self, method: str | None) -> tuple[str, np.ndarray]:
        offered = [m for m in self.interval_methods if m in ("bootstrap", "average", "plug-in")]
        method = self.choose(method, tuple(offered))
        if method == "bootstrap":
            return method, self.replicates.vectors[self.replicates.found]
        return method, self.averaged.thinned[::2] if method == "average" else self.vector[None]

    def prepare(self, method: str) -> dict[str, Any]:
        if method == "average":
            return {"draws": len(self.averaged.thinned)}
        if method != "bootstrap":
            return {}
        return {
            "replicates": len(self.replicates.found),
            "failed_replicates": self.replicates.failed,
        }

    @cached_property
    def wald_optimum(self) -> Optimum:
        """The optimum on the quadratic approximation of the cost, whose regions are ellipsoids."""
        return Optimum(
            QuadraticSurface(self.optimum.surface, self.optimum.evaluation), self.optimum.evaluation
        )

    @cached_property
    def _plausible_root(self) -> np.ndarray:
        """A square root of the covariance, shrunk for each standard deviation estimated at 0.

        The likelihood can be almost flat there and then fall steeply. Its curvature would allow
        absurd values, so the standard error is halved until a move of two standard errors lowers
        the log-likelihood by at most 4.
        """
        optimum, root = self.optimum, self.optimum.root.copy()
        top = optimum.evaluation
        for k, c in enumerate(optimum.surface.free):
            if c.name in optimum.at_edge and np.isinf(c.range.upper):
                while (error := np.linalg.norm(root[k])) > 1:
                    there = optimum.surface.slope(top.z + 2 * error * np.eye(len(root))[k])[0]
                    if there - top.cost <= 4:
                        break
                    root[k] /= 2
        return root

    def plausible(self, draws: int = 512) -> Draws:
        root = self._plausible_root
        normals = special.ndtri(quadrature.even_points(draws // 2, max(len(root), 1)))
        normals = normals[:, : len(root)]
        points = self.optimum.evaluation.z + np.concatenate([normals, -normals]) @ root.T
        return Draws(
            self.model, np.asarray(targets.vectors_at(self.model, points)), "normal approximation"
        )

    def quantity(self, target: Target, sign: float = 1.0) -> profile.Quantity:
        """The target, or its negative, as a function of the standard coordinates."""
        return slopes.quantity(self.optimum, target, sign)

    def linked_bounds(self, target: Target, level: Level, method: str) -> np.ndarray:
        if method == "bootstrap":
            return self._bootstrap_bounds(target, level)
        if method == "average":
            estimate = super().linked_bounds(target, level, method)[0]
            return np.append(estimate, self.averaged.linked_bounds(target, level, method)[1:])
        if method in residual_tests.METHODS:
            found = self._over_accepted(target, level.level, (True, True), method)
            _warn_if_open(target, found, method)
            return np.where([True, *level.wanted], found, [0.0, -np.inf, np.inf])
        if method == "exact":
            return np.append(
                super().linked_bounds(target, level, method)[0],
                self._exact.bounds(target, level.tail),
            )
        if method not in ("profile", "wald", "ellipsoid"):
            raise NotImplementedError(f"linked_bounds has no branch for method={method!r}.")
        if not isinstance(target, Named):
            return self._over_all_maxima(target, level, method)
        key = int(target.position), target.allowed, level.z, level.wanted, method
        if key not in self._profiled:
            self._profiled[key] = self._over_all_maxima(target, level, method)
        return self._profiled[key].copy()

    def _over_all_maxima(self, target: Target, level: Level, method: str) -> np.ndarray:
        """`_extremes` over a region that may have a part around each of several maxima."""
        found = self._extremes(target, level.z, level.wanted, method)
        for rival in self.optimum.rivals if level.z > 0 else ():
            behind = rival.cost - self.optimum.evaluation.cost
            if (left := level.z**2 - 2 * max(behind - self._grid_error(rival.z), 0.0)) > 0:
                around = FitUncertainty(
                    Optimum(self.optimum.surface, rival, behind=behind), self.data
                )
                _, lower, upper = around._extremes(target, left**0.5, level.wanted, method)
                found[1:] = min(found[1], lower), max(found[2], upper)
        return found

    def _grid_error(self, z: np.ndarray | None) -> float:
        """How much more the next grid adds to a simulated log-likelihood there than at the maximum."""
        model, top = self.optimum.surface.model, self.optimum.evaluation
        if z is None or not model.machinery.grid_tolerance_of_a_unit:
            return 0.0
        vectors = top.theta, np.asarray(targets.vector_and_jacobian(model, z))[:, 0]
        here, there = grids.corrections(model, self.data, [as_theta(model, v) for v in vectors])
        return float(there - here)

    def _profile_end(self, search: Any, quantity: profile.Quantity, drop: float) -> float:
        """The end that a search finds. It searches again if the grid's error would move it."""
        end = search(self.optimum, quantity, drop)
        if abs(error := self._grid_error(end.z)) > _SLIGHT:
            inside = end.z if error > 0 else None
            end = search(self.optimum, quantity, max(drop + error, drop / 4), inside)
        return float(end.value)

    def drop_at_edge(self, target: Target, sign: float) -> float:
        """The fall of a parameter's profile log-likelihood at the closed end of its range.

        It is infinite for any other target, and for an end that is out of reach.
        """
        free, top = getattr(self.optimum.surface, "free", []), self.optimum.evaluation
        named = (
            self.model.coefficients()[int(target.position) :] if isinstance(target, Named) else []
        )
        k = next((k for k, c in enumerate(free) if named and c.name == named[0].name), None)
        if k is None or not free[k].range.closed:
            return np.inf
        if (k, sign) not in self._profiled:
            quantity, axis = self.quantity(target, sign), np.arange(len(free)) == k
            ends = free[k].range.folds_around(top.z[k])
            values = [quantity(np.where(axis, end, top.z))[0] for end in ends]
            end, error = ends[int(np.argmax(values))], np.sqrt(self.optimum.covariance[k, k])
            near = max(values) >= quantity(top.z)[0] and abs(end - top.z[k]) < 30 * error
            near &= len(ends) > 1 or sign < 0
            drop, z = profile.drop_at(self.optimum, k, end) if near else (np.inf, None)
            self._profiled[k, sign] = drop - self._grid_error(z)
        return self._profiled[k, sign]

    def _over_accepted(
        self, target: Target, level: float, wanted: tuple[bool, bool], method: str
    ) -> np.ndarray:
        """The median and the extremes over the values that a test of residuals accepts."""
        if not len(self.optimum.evaluation.z):
            return super().linked_bounds(target, Level(level), method)
        search = self.search(method)
        low, high = (
            sign * (search.largest(target, sign, level) if asked else np.inf)
            for sign, asked in zip((-1.0, 1.0), wanted, strict=True)
        )
        return np.array([np.clip(search.median(target, level), low, high), low, high])

    def _extremes(
        self, target: Target, radius: float, wanted: tuple[bool, bool], method: str
    ) -> np.ndarray:
        """The estimate, and the extremes over a Wald or a likelihood-ratio region.

        The region is 2 * (cost - least cost) <= radius^2: of the true cost for "profile", and of
        its quadratic approximation for "ellipsoid". "wald" also takes the target as linear, which
        gives estimate +- radius * standard error.
        """
        if radius < 0:
            return self._extremes(target, -radius, wanted[::-1], method)[[0, 2, 1]]
        value, slope = self.quantity(target)(self.optimum.evaluation.z)
        with np.errstate(all="ignore"):
            error = np.sqrt(slope @ self.optimum.covariance @ slope)
        if radius == 0 or not len(slope):
            return np.full(3, value)
        regular = np.isfinite(value) and 1e-12 * abs(value) < error < np.inf
        ends = [value, -np.inf, np.inf]
        for k, sign in ((1, -1.0), (2, 1.0)):
            if not wanted[k - 1]:
                continue
            quantity = self.quantity(target, sign)
            if method == "profile" and self.drop_at_edge(target, sign) < radius**2 / 2:
                continue
            if not regular:
                ends[k] = sign * self._end_from_ellipsoid(quantity, radius, method)
            elif method == "wald":
                ends[k] = value + sign * radius * error
            elif method == "profile" and not target.expensive:
                ends[k] = self.profile_ends(target, sign, radius**2 / 2)
            elif method == "profile":
                search = profile.upper_end_of_costly
                ends[k] = sign * self._profile_end(search, quantity, radius**2 / 2)
            else:
                search = profile.upper_end_of_costly if target.expensive else profile.upper_end
                ends[k] = sign * search(self.wald_optimum, quantity, radius**2 / 2).value
        return np.array(ends)

    def profile_ends(self, target: Target, sign: float, drops: Any) -> Any:
        """An upper profile bound on the link scale, or a lower one if ``sign`` is negative.

        An array of drops gives rough ends, for a plot.
        """
        # A gradient search on log(sd) would be drawn to its singularity at sd = 0.
        unlink = isinstance(target, Named) and isinstance(target.allowed, FromZero)
        unlink &= sign < 0 and self.optimum.surface.by_differences
        searched = target.replace(allowed=Range()) if unlink else target
        quantity = self.quantity(searched, sign)
        ends = sign * (
            profile.curve(self.optimum, quantity, drops)
            if np.ndim(drops)
            else self._profile_end(profile.upper_end, quantity, drops)
        )
        if not unlink:
            return ends
        # A search that has come down to 0 ends within rounding of it.
        zero = 1e-9 * abs(self.quantity(searched)(self.optimum.evaluation.z)[0])
        with np.errstate(divide="ignore"):
            return np.log(np.where(ends <= zero, 0.0, ends))

    def _end_from_ellipsoid(self, quantity: profile.Quantity, radius: float, method: str) -> float:
        """The upper end of a quantity that is flat or infinite at the estimate, but maybe not nearby.

        The delta method gives no direction there, so points on the boundary of the Wald ellipsoid
        are tried, and the profile search starts from the best of them.
        """
        centre, root = self.optimum.evaluation, self.optimum.root
        size = len(root)
        normals = np.vstack(
            [np.eye(size), np.random.default_rng(0).standard_normal((8 * (size - 1), size))]
        )
        rays = radius * (normals / np.linalg.norm(normals, axis=1, keepdims=True)) @ root.T
        rays = np.vstack([rays, -rays])
        values = np.nan_to_num(
            [quantity(centre.z + ray)[0] for ray in rays],
            nan=-np.inf,
            posinf=np.inf,
            neginf=-np.inf,
        )
        here, ray = quantity(centre.z)[0], rays[np.argmax(values)]
        if values.max() <= here or method != "profile":
            return float(max(values.max(), here))

        def excess(share: float) -> float:
            return float(
                np.fmin(
                    self.optimum.surface.slope(centre.z + share * ray)[0]
                    - centre.cost
                    - radius**2 / 2,
                    1e6,
                )
            )

        start = centre.z + 0.999 * ray * (
            1.0 if excess(1.0) < 0 else scipy.optimize.brentq(excess, 0, 1)
        )
        value, slope = quantity(start)
        if not (np.isfinite(value) and slope.any()):
            return max(value, here)
        return profile.upper_end(self.optimum, quantity, radius**2 / 2, start).value

    def _bootstrap_bounds(self, target: Target, level: Level) -> np.ndarray:
        """Efron's bias-corrected percentile bounds.

        The bound for probability p is the quantile of the replicates at Phi(2 * z0 + Phi^-1(p)),
        where Phi(z0) is the share of the replicates below the estimate.
        """
        value = super().linked_bounds(target, level, "")[0]
        refitted = np.asarray(targets.values(self.model, target, self.replicates.vectors))[
            self.replicates.found
        ]
        below = (np.sum(refitted < value) + np.sum(refitted == value) / 2 + 0.5) / (
            len(refitted) + 1
        )
        shares = special.ndtr(
            2 * special.ndtri(below) + special.ndtri(self.probabilities(level)[1:])
        )
        return np.append(value, np.quantile(refitted, shares, method="inverted_cdf"))

    def predict_and_name(
        self, case: Case, allowed: Range, level: Level, method: str
    ) -> tuple[np.ndarray, set[str]]:
        if method != "bootstrap" or not len(self.optimum.evaluation.z):
            return super().predict_and_name(case, allowed, level, method)
        found, beyond = bootstrap.calibrated_quantiles(
            self.model, case, self.vector, self.replicates, self.probabilities(level)[1:]
        )
        if (beyond & level.wanted).any():
            wide = self.predict(case, allowed, level, "delta")[1:]
            beyond &= [wide[0] < found[1], wide[1] > found[2]]
            found[1:] = np.where(beyond, wide, found[1:])
        return found, {"delta" if own else method for own in beyond[list(level.wanted)]}

    def predict(self, case: Case, allowed: Range, level: Level, method: str) -> np.ndarray:
        if method == "plug-in" or not len(self.optimum.evaluation.z):
            return super().predict(case, allowed, level, method)
        if method == "exact":
            return self._exact.quantiles(case, allowed, self.probabilities(level))
        if method == "average":
            return self.averaged.predict(case, allowed, level, method)
        if method == "bootstrap":
            return self.predict_and_name(case, allowed, level, method)[0]
        # The remaining methods take the extremes of a plug-in interval over a confidence region.
        # The future is independent of the data, so the two levels multiply.
        region = Level(float(level.level**self._share_of_parameters), level.side)
        future = Level(level.level / region.level, level.side)
        if method.startswith("union"):
            radius = float(np.sqrt(special.chdtri(self.optimum.active.sum(), 1 - region.level)))
        else:
            radius = region.z
        found, closed = super().predict(case, allowed, future, method), all(level.wanted)
        for k in (1, 2):
            if level.wanted[k - 1]:
                end = Property(case, "quantile", self.probabilities(future)[k], allowed)
                if method in residual_tests.METHODS:
                    linked = self._over_accepted(end, region.level, (k == 1, k == 2), method)
                    closed &= bool(np.isfinite(linked[k]))
                else:
                    over = {"union": "profile", "union-wald": "ellipsoid", "delta": "wald"}[method]
                    linked = self._extremes(end, radius, (k == 1, k == 2), over)
                found[k] = end.restore(linked)[k]
        if method in residual_tests.METHODS:
            middle = Property(case, "quantile", 0.5, allowed)
            # If both ends are finite, so is the median, and its bounds need no search.
            linked = self._over_accepted(middle, region.level, (not closed,) * 2, method)
            if not closed:
                _warn_if_open(middle, linked, method)
            found[0] = middle.restore(linked)[0]
        return found

    @property
    def _share_of_parameters(self) -> float:
        """s, where the parameters get level**s and the future level**(1 - s). It falls as 1/√n."""
        return 0.5 * min(1.0, float(np.sqrt(_FEW / max(self.observations, 1))))

    @property
    def observations(self) -> float:
        """The number of failures, or of readings, on which the estimates rest."""
        counted = self.data.failed if isinstance(self.data, Lifetimes | Events) else True
        return float(np.sum(row_weights(self.data) * counted))


def _warn_if_open(target: Target, linked: np.ndarray, method: str) -> None:
    """Warn if the confidence set is unbounded: its median then depends on how far the search went."""
    _, low, high = linked
    # A standard deviation of 0 is a valid bound, though its logarithm is infinite.
    below = low == -np.inf and not isinstance(target.allowed, FromZero)
    if low < high and (below or high == np.inf):
        sides = " or ".join(["below"] * int(below) + ["above"] * int(high == np.inf))
        warn(
            f"method={method!r} does not bound this quantity from {sides}, so its estimate, the "
            "median over the accepted parameters, is arbitrary. Rely on the bounds alone, or take "
            "the estimate from another method."
        )


class DistanceUncertainty(FitUncertainty):
    """The uncertainty of a minimum distance estimate, which has a covariance but no likelihood."""

    bound_methods = ("wald", "bootstrap")
    interval_methods = ("bootstrap", "plug-in", "delta", "union-wald")
    test_methods = ("wald",)

    @cached_property
    def averaged(self) -> Uncertainty:
        return self.plausible()
