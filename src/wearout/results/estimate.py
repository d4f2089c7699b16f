"""What an estimate with a covariance offers, whether by likelihood or by distance."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, Self

import jax
import numpy as np
import pandas as pd
import xarray as xr

from wearout.contract.coordinates import as_theta
from wearout.contract.own_code import check_unchanged
from wearout.contract.ranges import Range
from wearout.data import Lifetimes
from wearout.errors import FitError
from wearout.forecasts.law_checks import law_cautions
from wearout.inference.bounds import bootstrap
from wearout.inference.bounds.fitted import FitUncertainty
from wearout.inference.optimum.accuracy import lone_notes
from wearout.inference.optimum.maximise import Optimum
from wearout.inference.targets import Named, Target
from wearout.levels import Level
from wearout.results import hypotheses, regions
from wearout.results.result import Result
from wearout.results.summary import Summary


class Estimate(Result):
    """The base of `Fit` and `DistanceFit`."""

    uncertainty: FitUncertainty
    #: Those of the ``warnings`` that `fit` also issues as Python warnings.
    _alarms: tuple[str, ...]
    #: Those of the ``warnings`` that concern one parameter's own bounds, and no forecast.
    parameter_notes: tuple[str, ...]

    def __init__(self, uncertainty: FitUncertainty, **more: Any) -> None:
        optimum = uncertainty.optimum
        notes = [
            f"The estimate of {name} is at the edge of its range, so it has no Wald bounds: "
            f"estimate({name!r}) gives its profile bounds."
            for name in optimum.at_edge
        ]
        notes += [
            f"{c.name} has no effect at this estimate, so its value is arbitrary."
            for c, active in zip(optimum.surface.free, optimum.active, strict=True)
            if not active
        ]
        more["parameter_notes"] = tuple(notes)
        model, data, alarms = uncertainty.model, uncertainty.data, ()
        notes += [*model.cautions(as_theta(model, uncertainty.vector)), *lone_notes(model, data)]
        if isinstance(data, Lifetimes) and "weight" in data.names:
            notes.append(
                f"Errors and bounds take each weight as a number of units, {data.tally()['units']:,} "
                "in all. They do not hold for weights that only correct for how units were sampled."
            )
        if more.get("_superseded") is None:
            alarms = (*model.data_cautions(data), *law_cautions(model, uncertainty.vector, data))  # type: ignore[assignment]
        warnings = (*alarms, *optimum.notes, *notes)
        super().__init__(uncertainty, data, warnings, _alarms=alarms, **more)

    def _with(self, source: FitUncertainty) -> Any:
        return type(self)(source)

    def _quality(self) -> dict[str, str]:
        raise NotImplementedError

    @property
    def optimum(self) -> Optimum:
        return self._source.optimum

    @property
    def covariance(self) -> pd.DataFrame:
        """The covariance of the free parameters, on the user's scale."""
        names = [c.name for c in self.optimum.surface.free]
        return pd.DataFrame(self._covariance.copy(), names, names)

    @cached_property
    def _covariance(self) -> np.ndarray:
        held = self.model.held()
        jacobian = self.optimum.evaluation.jacobian[
            [c.name not in held for c in self.model.coefficients()]
        ]
        return jacobian @ self.optimum.covariance @ jacobian.T

    @property
    def standard_errors(self) -> dict[str, float]:
        """The standard error of each free parameter."""
        errors = np.sqrt(np.diag(self._covariance)).tolist()
        return {c.name: error for c, error in zip(self.optimum.surface.free, errors, strict=True)}

    @cached_property
    def _with_errors(self) -> dict[str, tuple[float, float]]:
        """The value and the standard error of each free parameter and derived quantity."""
        model, evaluation = self.model, self.optimum.evaluation
        found = {name: (self.params[name], error) for name, error in self.standard_errors.items()}
        if self._derived:
            check_unchanged(model)
            derived = jax.jit(
                jax.jacfwd(lambda v: (model.derived(as_theta(model, v)),) * 2, has_aux=True)
            )
            slopes, values = derived(evaluation.theta)
            for name in self._derived:
                slope = np.asarray(slopes[name]) @ evaluation.jacobian
                found[name] = (
                    float(values[name]),
                    float(np.sqrt(slope @ self.optimum.covariance @ slope)),
                )
        return found

    def with_bootstrap(self, replicates: int, *, seed: int = 0, client: Any = None) -> Self:
        """The same fit, with another number of bootstrap replicates or another seed for them.

        With a ``dask.distributed.Client`` they are run at once, there, and give the same numbers.

        Examples:
            >>> result = wo.fit(wo.Exponential(), wo.Lifetimes(time=[10, 30])).with_bootstrap(200)
            >>> result.life().interval(0.9).attrs["replicates"]
            200
        """
        count = bootstrap.checked_replicates(replicates)
        source = self.uncertainty.changed(replicates=count, seed=seed)
        if client is not None:
            source.replicates = source.run_bootstrap(client)
        return self._with(source)

    def test(self, values: Mapping[str, Any], *, method: str | None = None) -> Summary:
        """Test that some parameters take these values. The answer's ``table`` holds the p-value.

        Arrays of values give a row for each. Those that are not rejected form the joint confidence
        set. ``method`` is "profile" (the likelihood ratio; the default), "wald", "score", the robust
        "depth", or for paths "moments", "depth-1" or "depth-2".

        Examples:
            >>> result = wo.fit(wo.Weibull(), wo.Lifetimes(time=[12, 19, 27, 34, 48, 61]))
            >>> round(result.test({"shape": 1}, method="wald").table.p_value.item(), 3)
            0.018
        """
        source = self.uncertainty
        return hypotheses.test(self, values, source.choose(method, source.test_methods))

    def region(
        self,
        first: str,
        second: str,
        level: float = 0.95,
        *,
        method: str | None = None,
        points: int = 48,
    ) -> xr.Dataset:
        """The boundary of the joint confidence region of two parameters, as a closed line.

        ``method`` is "profile" (the likelihood ratio; the default) or "wald". Where the region does
        not close, a point lies at the end of the range.

        Examples:
            >>> result = wo.fit(wo.Weibull(), wo.Lifetimes(time=[12, 19, 27, 34, 48, 61]))
            >>> list(result.region("scale", "shape", method="wald"))
            ['scale', 'shape']
        """
        offered = tuple(m for m in self.uncertainty.test_methods if m in ("profile", "wald"))
        method = self.uncertainty.choose(method, offered)
        return regions.region(self, [first, second], level, method, points)

    def target(self, name: str) -> Target:
        target = super().target(name)
        if name in self.optimum.at_edge and isinstance(target, Named):
            # The link is infinite at the boundary, so find bounds on the plain scale and clip them.
            return target.replace(allowed=Range(target.allowed.lower, target.allowed.upper))
        return target

    def _method_for(self, name: str, method: str) -> str:
        # At an edge the delta method would give an interval of no width.
        if name not in self.optimum.at_edge or not method.startswith("wald"):
            return method
        if self.optimum.outdated:
            raise FitError(f"{name} is at the edge of its range, so its bounds need a new fit.")
        return "profile"

    def _bounds_on(self, name: str, level: Level, method: str) -> np.ndarray:
        idle = [
            c
            for c, active in zip(self.optimum.surface.free, self.optimum.active, strict=True)
            if not active
        ]
        for c in idle:
            if c.name == name:
                return np.array([self.params[name], c.range.lower, c.range.upper])
        if method != "wald" or name in self.model.held() or self.optimum.rivals:
            return super()._bounds_on(name, level, method)
        # The fit has these derivatives already, so a summary compiles nothing.
        target = self.target(name)
        value, error = self._with_errors[name]
        linked = target.allowed.to_link(value, np)
        reach = level.z * error * target.allowed.link_slope(value)
        return np.append(
            value, target.restore(linked + np.where(level.wanted, reach, np.inf) * [-1, 1])
        )

    def summary(self, level: float = 0.95, *, method: str | None = None) -> Summary:
        """The estimates with standard errors and bounds, the data, the fit and any warnings.

        The bounds are Wald's, which cost nothing. With few failures use ``method="profile"``.

        Examples:
            >>> list(wo.fit(wo.Exponential(), wo.Lifetimes(time=[10, 30])).summary().table)
            ['estimate', 'std. error', 'lower', 'upper', 'about']
        """
        method = self._source.choose(method or "wald", self._source.bound_methods)
        errors = {name: error for name, (_, error) in self._with_errors.items()}
        for name in self.optimum.at_edge:
            errors[name] = np.nan
        bounded = [name for name in errors if method != "wald" or name not in self.optimum.at_edge]
        free = {name: self._bounds_on(name, Level(level), method) for name in bounded}
        table = self._table(
            {
                "estimate": dict(self.params) | {name: free[name][0] for name in self._derived},
                "std. error": errors,
                "lower": {name: each[1] for name, each in free.items()},
                "upper": {name: each[2] for name, each in free.items()},
            }
        )
        facts = {
            "Data": repr(self.data).partition(": ")[2],
            **self._quality(),
            "Bounds": f"{100 * level:g}%, {method.replace('wald', 'Wald')}",
        }
        notes = list(self.warnings)
        if (
            method == "wald"
            and isinstance(self.data, Lifetimes)
            and self.data.tally()["failed"] < 10 * len(free)
        ):
            notes.append(
                "With so few failures Wald bounds are rough: see summary(method='profile')."
            )
        return Summary(f"{self.model!r}, by {self.label}", facts, table, {"Notes": notes})
