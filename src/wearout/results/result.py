"""What fits, posteriors and assumed parameters have in common."""

import os
from collections.abc import Callable, Mapping
from typing import Any, Literal

import jax
import numpy as np
import pandas as pd
import xarray as xr

from wearout.contract import Model, Values, assumed
from wearout.contract.coordinates import as_theta
from wearout.contract.own_code import check_unchanged, holds_own_code
from wearout.contract.ranges import Above, Between, Range
from wearout.contract.vectors import vectors_among
from wearout.data import Data
from wearout.errors import FitError, suggestion, warn
from wearout.forecasts.answers import bounds_of, tabulate
from wearout.forecasts.law_checks import law_cautions
from wearout.inference.bounds.uncertainty import Uncertainty
from wearout.inference.targets import Function, Named, Target, with_derived
from wearout.levels import Level, Side
from wearout.numerics.fingerprint import Traced
from wearout.results.forecasting import Forecasting
from wearout.results.summary import Summarised, Summary

_LINKS = {"identity": Range(), "log": Above(), "logit": Between(0.0, 1.0)}


class _StillValid:
    """The descriptor behind ``result.uncertainty``.

    It raises `FitError` if the model's code has changed since the estimates were made.
    """

    def __get__(self, result: Any, owner: Any = None) -> Any:
        if result is None:
            return self
        if result._superseded is not None:
            raise FitError(result._superseded)
        if result._own_code:
            check_unchanged(result.model)
        return result._source

    def __set__(self, result: Any, value: Any) -> None:
        raise AttributeError("A result is immutable.")


class Result(Forecasting, Summarised):
    """An immutable answer from `fit`, `sample` or `assume`.

    Attributes:
        model: The model, with any constants that it took from the data.
        data: The data, or None.
        params: The estimates by name, on the user's scale. For a posterior they are the medians.
        warnings: What needs care, in sentences.

    Examples:
        >>> result = wo.fit(wo.Exponential(), wo.Lifetimes(time=[10, 30]))
        >>> isinstance(result, wo.Result), round(result.params["scale"], 6)
        (True, 20.0)
    """

    #: How the result was found, for headings and legends.
    label = "assumed"
    params: Values
    warnings: tuple[str, ...]
    uncertainty: Uncertainty = _StillValid()  # type: ignore[assignment]
    #: For a saved result whose model has since been corrected: the error that a forecast raises.
    _superseded: str | None = None
    _own_code = False

    def __init__(
        self,
        uncertainty: Uncertainty,
        data: Data | None,
        warnings: tuple[str, ...] = (),
        **more: Any,
    ) -> None:
        theta = as_theta(uncertainty.model, uncertainty.vector.tolist())
        params = Values({name: theta[name] for name in uncertainty.model.parameters})
        self.__dict__.update(
            more,
            model=uncertainty.model,
            data=data,
            params=assumed.with_origin(params, uncertainty.model),
            warnings=(more["_superseded"], *warnings) if more.get("_superseded") else warnings,
            uncertainty=uncertainty,
            _own_code=holds_own_code(uncertainty.model),
        )

    @property
    def _source(self) -> Any:
        """The uncertainty without the check of `_StillValid`, for reading stored numbers only."""
        return vars(self)["uncertainty"]

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"A result is immutable, so {name} cannot be set.")

    def estimate(
        self,
        f: str | Callable[[Values], Any],
        level: float = 0.95,
        *,
        side: Side = "both",
        method: str | None = None,
        link: Literal["identity", "log", "logit"] = "identity",
    ) -> xr.Dataset:
        """A parameter by name, or any JAX function of the parameters, with bounds.

        Args:
            f: A name, or a function of ``p`` that reads ``p["shape"]`` or ``p.shape``.
            level, side, method: As for a `Forecast`.
            link: For a function, the scale of Wald bounds: "log" keeps them above 0, and "logit"
                between 0 and 1. No other method depends on it.

        Examples:
            >>> result = wo.fit(wo.Exponential(), wo.Lifetimes(time=[10, 30]))
            >>> round(float(result.estimate(lambda p: 1 / p.scale).estimate), 6)
            0.05
        """
        asked, source = (
            Level(level, side),
            self._source if isinstance(f, str) else self.uncertainty,
        )
        method = source.choose(method, source.bound_methods)
        if link not in _LINKS:
            raise ValueError(f"link is 'identity', 'log' or 'logit', not {link!r}.")
        if method == "bootstrap":
            source = self.uncertainty
        vector = vectors_among(self.model.coefficients()).get(f) if isinstance(f, str) else None
        names = list(vector.values()) if vector else []
        own = {k: self._method_for(k, method) for k in names or [f]} if isinstance(f, str) else {}
        shape: tuple[int, ...] = ()
        if not isinstance(f, str):
            theta = as_theta(self.model, source.vector)
            traced = Traced(lambda t: jax.numpy.asarray(f(with_derived(self.model, t))), theta)
            shape = traced.shape.shape

        def one(*position: int) -> np.ndarray:
            if isinstance(f, str):
                name = names[position[0]] if names else f
                return self._bounds_on(name, asked, own[name])
            element = int(np.ravel_multi_index(position, shape)) if shape else 0
            return bounds_of(source, Function(traced, element, _LINKS[link]), asked, method)

        axes = {f"dim_{k}": np.arange(size) for k, size in enumerate(shape)}
        axes |= {f"{f}_dim": np.array(list(vector))} if vector else {}
        about = {"quantity": f if isinstance(f, str) else "function", "kind": "confidence"}
        used = " and ".join(sorted({*own.values()})) or method
        return tabulate(one, axes, asked, used, **about, **source.prepare(method))

    def _method_for(self, name: str, method: str) -> str:
        """The method for a parameter's bounds: ``method``, or a fallback where that does not apply."""
        return method

    @property
    def _derived(self) -> list[str]:
        return list(self.model.derived(as_theta(self.model, self._source.vector)))

    def target(self, name: str) -> Target:
        coefficients = {c.name: c for c in self.model.coefficients()}
        names = [*coefficients, *self._derived]
        if name not in names:
            raise ValueError(
                f"There is no parameter {name!r}. {suggestion(name, [*self.params, *self._derived])}"
            )
        c = coefficients.get(name)
        if c is None or c.units == "1" or not isinstance(c.range, Between):
            return Named(
                names.index(name), self.model.derived_range(name) if c is None else c.range
            )
        # Pass limits that depend on the data as arrays, so other data share the compiled code.
        size = self.model.typical(
            c, lambda other: self.model.sizes.get(other, self.params.get(other))
        )
        return Named(names.index(name), Range(), (c.range.lower * size, c.range.upper * size))

    def _bounds_on(self, name: str, level: Level, method: str) -> np.ndarray:
        if name in self.model.held():
            return np.full(3, self.model.held()[name])
        return bounds_of(self.uncertainty, self.target(name), level, method)

    def summary(self, level: float = 0.95, *, method: str | None = None) -> Summary:
        """The estimates with errors and bounds, the data, the method and any warnings.

        Examples:
            >>> print(wo.assume(wo.Exponential(), {"scale": 100}).summary())
            Exponential(), with assumed parameters
            <BLANKLINE>
                   value
            scale    100  mean life
        """
        return Summary(
            f"{self.model!r}, with assumed parameters",
            {},
            self._table({"value": dict(self.params)}),
        )

    def _table(self, columns: Mapping[str, Mapping[str, float]]) -> Any:
        about = {
            c.name: "fixed" if c.name in self.model.held() else c.about
            for c in self.model.coefficients()
        }
        table = pd.DataFrame(columns, index=list(next(iter(columns.values()))))
        about |= {
            k: self.model.machinery.derived_about(k, self.data)
            for k in table.index
            if k not in about
        }
        return table.assign(about=[about[name] for name in table.index])

    def plot(self, ax: Any = None, **options: Any) -> Any:
        """Draw the model's default plot over its data, and return the figure.

        Examples:
            >>> figure = wo.fit(wo.Weibull(), wo.Lifetimes(time=[12, 19, 27, 34, 48, 61])).plot()
        """
        from wearout.plots import plot_result

        self.uncertainty  # noqa: B018  Some pictures read the model directly.
        return plot_result(self, ax, **options)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the result, with its data, to one netCDF file. `load` reads it.

        If the writing fails, any old file of that name is left whole.

        Examples:
            >>> import tempfile
            >>> with tempfile.TemporaryDirectory() as folder:
            ...     wo.assume(wo.Exponential(), {"scale": 100}).save(f"{folder}/planning.nc")
        """
        from wearout.storage import save

        save(self, path)

    def report(self, path: str | os.PathLike[str], **options: Any) -> None:
        """Write one self-contained HTML page, for readers who do not run Python.

        Args:
            path: The file to write.
            title: The heading.
            beside: Another result of the same data, such as the posterior of a fit. A posterior is
                shown beside the maximum-likelihood fit by default; False leaves that out.
            at, quantiles, times, threshold, failure, geometry, start: What to forecast: docs/saving.md.
            within, periods: The periods in which to count the fleet's failures.
            costs, inspections, risk, until, detection: Which decisions to show: docs/saving.md.
            usage, repair_size: As in `next_inspections` and `inspection_plan`.
            parts: With a threshold, the page leads with the fitted units. False leaves them out, and
                the result of `next_inspections` takes their place.
            forecasts: Further questions by label, as in `compare`.
            level, method: The level and the method of the bounds.
            notes: Sentences of your own to show among the warnings.

        Examples:
            >>> import tempfile
            >>> with tempfile.TemporaryDirectory() as folder:
            ...     wo.assume(wo.Exponential(), {"scale": 100}).report(f"{folder}/plan.html")
        """
        from wearout.report import write_report

        write_report(self, path, **options)


def assume(model: Model, params: Mapping[str, float], data: Data | None = None) -> Result:
    """A result with known parameters and no uncertainty, for what-if questions and planning.

    Args:
        model: The model.
        params: A value for each of ``model.parameters`` that is not fixed. A result's ``params``
            carry any constants that its model took from data, such as the range of a bend.
        data: Data whose units ``unit=`` can continue.

    Examples:
        >>> known = wo.assume(wo.Weibull(), {"scale": 1000, "shape": 2})
        >>> round(float(known.life().quantile(0.1).estimate), 1)
        324.6
    """
    bound = assumed.bound_for(check_model(model), params, data)
    theta = bound.complete(params)
    vector = np.array([theta[c.name] for c in bound.coefficients()], float)
    alarms = law_cautions(bound, vector, data)
    for message in alarms:
        warn(message)
    return Result(Uncertainty(bound, vector), data, alarms)


def check_model(model: Model) -> Model:
    """The model, or a `TypeError` if it is a class or no model at all."""
    if isinstance(model, type) and issubclass(model, Model):
        raise TypeError(f"Give an instance of the model: {model.__name__}(), with its brackets.")
    getattr(model, "slots", None)  # This raises if a constructor has not called its base's.
    if not isinstance(model, Model):
        raise TypeError(
            f"The first argument must be a model, such as wo.Weibull(), not {type(model).__name__}."
        )
    return model
