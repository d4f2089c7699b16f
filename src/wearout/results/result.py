"""What fits, posteriors and assumed parameters have in common."""

import os
from collections.abc import Callable, Mapping
from typing import Any, Literal, TypeVar

import jax
import numpy as np
import xarray as xr

from wearout.contract import DegradationModel, IntensityModel, LifeModel, Model, Values
from wearout.contract.event_questions import ask_count, ask_failure
from wearout.contract.path_questions import ask_passage, ask_path
from wearout.contract.questions import EffectCase, Question
from wearout.contract.ranges import Above, Between, Range
from wearout.data import Data, Events, Lifetimes, Paths
from wearout.errors import suggestion
from wearout.inference.surface import as_theta
from wearout.inference.targets import Function, Named, Target, with_derived
from wearout.numerics.tree import index, to_numpy
from wearout.results.answers import bounds_of, tabulate
from wearout.results.counts import CountForecast
from wearout.results.fleet import fleet_failures
from wearout.results.forecast import Forecast
from wearout.results.strength import strength
from wearout.results.stress import acceleration_factor, checked
from wearout.results.summary import Summary
from wearout.results.uncertainty import Level, Side, Uncertainty

Kind = TypeVar("Kind", bound=Model)
_LINKS = {"identity": Range(), "log": Above(), "logit": Between(0.0, 1.0)}
_ASKS = {
    LifeModel: "life()",
    DegradationModel: "first_passage(level) or path(times)",
    IntensityModel: "failure(k) or failure_count(within)",
}


class Result:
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
    model: Model
    data: Any
    params: Values
    warnings: tuple[str, ...]
    _uncertainty: Uncertainty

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
            params=params,
            warnings=warnings,
            _uncertainty=uncertainty,
        )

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
        asked, source = Level(level, side), self._uncertainty
        method = source.choose(method, source.bound_methods)
        if link not in _LINKS:
            raise ValueError(f"link is 'identity', 'log' or 'logit', not {link!r}.")
        theta = as_theta(self.model, source.vector)
        shape = (
            ()
            if isinstance(f, str)
            else np.shape(
                jax.eval_shape(lambda t: jax.numpy.asarray(f(with_derived(self.model, t))), theta)
            )
        )

        def one(*position: int) -> np.ndarray:
            if isinstance(f, str):
                return self._bounds_on(f, asked, method)
            element = int(np.ravel_multi_index(position, shape)) if shape else 0
            return bounds_of(source, Function(f, element, _LINKS[link]), asked, method)

        axes = {f"dim_{k}": np.arange(size) for k, size in enumerate(shape)}
        about = {"quantity": f if isinstance(f, str) else "function", "kind": "confidence"}
        return tabulate(one, axes, asked, method, **about, **source.prepare(method))

    @property
    def _derived(self) -> list[str]:
        return list(self.model.derived(as_theta(self.model, self._uncertainty.vector)))

    def _target(self, name: str) -> Target:
        coefficients = {c.name: c for c in self.model.coefficients()}
        names = [*coefficients, *self._derived]
        if name not in names:
            raise ValueError(
                f"There is no parameter {name!r}. {suggestion(name, [*self.params, *self._derived])}"
            )
        c = coefficients.get(name)
        if c is None or c.units == "1" or not isinstance(c.range, Between):
            return Named(names.index(name), Range() if c is None else c.range)
        # Bounds that come from the data are arguments, so that other data share the code.
        size = self.model.typical(
            c, lambda other: self.model.sizes.get(other, self.params.get(other))
        )
        return Named(names.index(name), Range(), (c.range.lower * size, c.range.upper * size))

    def _bounds_on(self, name: str, level: Level, method: str) -> np.ndarray:
        if name in self.model.held():
            return np.full(3, self.model.held()[name])
        return bounds_of(self._uncertainty, self._target(name), level, method)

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
        import pandas as pd

        about = {
            c.name: "fixed" if c.name in self.model.held() else c.about
            for c in self.model.coefficients()
        }
        table = pd.DataFrame(columns, index=list(next(iter(columns.values()))))
        return table.assign(about=[about.get(name, "derived") for name in table.index])

    def plot(self, ax: Any = None, **options: Any) -> Any:
        """Draw the natural picture of the model over its data, and return the figure.

        Examples:
            >>> figure = wo.fit(wo.Weibull(), wo.Lifetimes(time=[12, 19, 27, 34, 48, 61])).plot()
        """
        from wearout.plots import plot_result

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
            at, quantiles, times, threshold, failure: What to forecast: docs/saving.md.
            forecasts: Further questions by label, as in `compare`.
            level, method: Of the bounds.
            notes: Sentences of your own to show among the warnings.

        Examples:
            >>> import tempfile
            >>> with tempfile.TemporaryDirectory() as folder:
            ...     wo.assume(wo.Exponential(), {"scale": 100}).report(f"{folder}/plan.html")
        """
        from wearout.report import write_report

        write_report(self, path, **options)

    def _as(self, kind: type[Kind]) -> Kind:
        if isinstance(self.model, kind):
            return self.model
        asks = next(
            (f"Ask it for {ask}." for base, ask in _ASKS.items() if isinstance(self.model, base)),
            "It gives only a likelihood.",
        )
        raise TypeError(f"{type(self.model).__name__} is not a {kind.__name__}. {asks}")

    def life(self, at: Any = None, age: Any = 0, *, unit: Any = None) -> Forecast:
        """The whole life of a new unit, or of one that has survived to ``age``.

        Args:
            at: The covariates, as a mapping from column to a value or a list of values.
            age: One age or several.
            unit: With ``PerUnit``, the fitted batch that the unit comes from; else a new batch.

        Examples:
            >>> known = wo.assume(wo.Exponential(), {"scale": 100})
            >>> round(float(known.life(age=50).mean().estimate), 6)
            150.0
        """
        question = self._as(LifeModel).ask_life(self.data, at, age, unit)
        return Forecast(self._uncertainty, checked(self._uncertainty, self.data, at, question))

    def fleet_failures(
        self,
        within: Any,
        level: float = 0.95,
        *,
        given: Lifetimes | None = None,
        side: Side = "both",
        method: str | None = None,
    ) -> xr.Dataset:
        """How many of the units now in service will fail in a coming period, with an interval.

        Args:
            within: The length of the period, or several.
            given: The fleet, by its survivors' ages. By default, the survivors of the fitted data.
            level, side: As for a `Forecast`. Counts are whole, so the interval covers a little more.
            method: For a fit, "bootstrap" (the default) averages over refits; "plug-in" does not.

        Examples:
            >>> fleet = wo.Lifetimes(time=[300], failed=[False], count=[1000])
            >>> known = wo.assume(wo.Exponential(), {"scale": 1000})
            >>> known.fleet_failures(50, 0.9, given=fleet).to_dataarray().values
            array([49., 38., 60.])
        """
        fleet = self.data if given is None else given
        return fleet_failures(
            self._uncertainty, self._as(LifeModel), fleet, within, Level(level, side), method
        )

    def acceleration_factor(
        self,
        at: Any,
        use: Any,
        level: float = 0.95,
        *,
        probability: float = 0.5,
        side: Side = "both",
        method: str | None = None,
    ) -> xr.Dataset:
        """How many times longer life is in ``use`` than ``at`` a condition of test, with bounds.

        Args:
            at: The covariates of the test, as in `life`.
            use: The covariates in use, with one value each.
            level, side, method: As for a `Forecast`.
            probability: The quantile to compare. It matters only if the scatter depends on stress.

        Examples:
            >>> model = wo.Exponential(scale=wo.Basquin("load"))
            >>> known = wo.assume(model, {"scale.intercept": 9, "scale.exponent": -3})
            >>> round(float(known.acceleration_factor({"load": 20}, use={"load": 10}).estimate), 6)
            8.0
        """
        self._as(LifeModel)
        return acceleration_factor(
            self._uncertainty, self.data, (at, use), probability, Level(level, side), method
        )

    def strength(
        self,
        life: Any,
        probability: Any = 0.5,
        level: float = 0.95,
        *,
        stress: str | None = None,
        at: Mapping[str, Any] | None = None,
        side: Side = "both",
        method: str | None = None,
    ) -> xr.Dataset:
        """The stress at which a share ``probability`` of units fails by ``life``, with bounds.

        The design curve for 90% survival with 95% confidence is the ``lower`` of
        ``strength(lives, 0.1, 0.95, side="lower")``.

        Args:
            life, probability: One value or several of each.
            level, side, method: As for a `Forecast`.
            stress: The column to solve for, if the model reads several.
            at: The value of each other column.

        Examples:
            >>> model = wo.LogNormal(scale=wo.Basquin("load"), sigma=0.5)
            >>> known = wo.assume(model, {"scale.intercept": np.log(8e9), "scale.exponent": -3})
            >>> round(float(known.strength(1e6).estimate), 6)
            20.0
        """
        self._as(LifeModel)
        asked = Level(level, side)
        return strength(
            self._uncertainty, self.data, (life, probability), stress, at, asked, method
        )

    def first_passage(
        self,
        level: Any,
        *,
        unit: Any = None,
        given: Paths | None = None,
        at: Any = None,
        start: tuple[float, float] | None = None,
    ) -> Forecast:
        """The time at which a path first reaches a level, on the unit's own clock.

        Args:
            level: One threshold or several.
            unit: A fitted unit to continue, or a list of them. With ``given``, a unit of those.
            given: The histories of units that were not in the fit. With neither, the unit is new.
            at: The covariates from now on. A unit keeps its latest ones by default.
            start: The time and the value at which a new unit starts; by default, as in the data.

        Examples:
            >>> known = wo.assume(wo.WienerProcess(), {"drift": 2, "sigma": 1})
            >>> round(float(known.first_passage(10).mean().estimate), 6)
            5.0
        """
        who = {"unit": unit, "given": given, "at": at, "start": start}
        return Forecast(
            self._uncertainty, ask_passage(self._as(DegradationModel), self.data, level, **who)
        )

    def path(
        self,
        times: Any,
        *,
        unit: Any = None,
        given: Paths | None = None,
        at: Any = None,
        start: tuple[float, float] | None = None,
        measured: bool = False,
    ) -> Forecast:
        """The value of a path at later times. A crack that has run away is infinitely long.

        It takes the keywords of `first_passage`. With ``measured`` it forecasts the reading, with
        its error, instead of the true value.

        Examples:
            >>> known = wo.assume(wo.WienerProcess(), {"drift": 2, "sigma": 1})
            >>> known.path([1, 4]).interval(0.9).upper.values.round(2)
            array([ 3.64, 11.29])
        """
        who = {"unit": unit, "given": given, "at": at, "start": start}
        return Forecast(
            self._uncertainty,
            ask_path(self._as(DegradationModel), self.data, times, measured, **who),
        )

    def remaining_life(self, level: Any, **who: Any) -> Forecast:
        """The time from a unit's last reading until it reaches a level. Keywords as in `first_passage`.

        Examples:
            >>> known = wo.assume(wo.WienerProcess(), {"drift": 2, "sigma": 1})
            >>> seen = wo.Paths(unit=[7, 7], time=[0, 3], value=[0, 4])
            >>> known.remaining_life(10, given=seen).mean().estimate.values.round(6)
            array([3.])
        """
        return self.first_passage(level, **who).remaining()

    def next_inspection(
        self, level: Any, risk: float = 0.01, *, method: str | None = None, **who: Any
    ) -> xr.DataArray:
        """The latest time to inspect that keeps the chance of reaching a level below ``risk``.

        The time is on the unit's own clock, and the chance includes the uncertainty of the
        parameters. Other keywords are those of `first_passage`.

        Examples:
            >>> known = wo.assume(wo.WienerProcess(), {"drift": 2, "sigma": 1})
            >>> round(float(known.next_inspection(10, risk=0.01)), 2)
            2.93
        """
        if not 0 < risk < 1:
            raise ValueError(f"risk is a probability between 0 and 1, not {risk!r}.")
        bound = self.first_passage(level, **who).interval(1 - risk, side="lower", method=method)
        return (
            bound["lower"]
            .rename("next inspection")
            .assign_attrs(risk=risk, method=bound.attrs["method"])
        )

    def failure(
        self, k: Any, *, unit: Any = None, given: Events | None = None, at: Any = None
    ) -> Forecast:
        """The time of failure number ``k`` in a system, on its own clock.

        ``unit``, ``given`` and ``at`` are as in `first_passage`.

        Examples:
            >>> known = wo.assume(wo.LoadSharing(components=2), {"rate": 1, "exponent": 1})
            >>> round(float(known.failure(2).mean().estimate), 2)
            1.5
        """
        who = {"unit": unit, "given": given, "at": at}
        return Forecast(
            self._uncertainty, ask_failure(self._as(IntensityModel), self.data, k, **who)
        )

    def failure_count(
        self, within: Any, *, unit: Any = None, given: Events | None = None, at: Any = None
    ) -> Forecast:
        """How many failures a system will have ``within`` a period from now.

        For a new system its mean is the mean cumulative function, or the renewal function.
        ``unit``, ``given`` and ``at`` are as in `first_passage`.

        Examples:
            >>> known = wo.assume(wo.PoissonProcess(), {"rate": 2})
            >>> known.failure_count(5).interval(0.9).to_dataarray().values
            array([10.,  5., 15.])
        """
        model, who = self._as(IntensityModel), {"unit": unit, "given": given, "at": at}
        theta = as_theta(model, self._uncertainty.vector)
        return CountForecast(self._uncertainty, ask_count(model, self.data, theta, within, **who))

    def unit_effects(self, level: float = 0.95, *, given: Data | None = None) -> xr.Dataset:
        """Each unit's own value of each ``PerUnit`` parameter, with bounds.

        The bounds cover what the unit's readings leave open, and the uncertainty of the model.

        Examples:
            >>> model = wo.WienerProcess(drift=wo.PerUnit())
            >>> known = wo.assume(model, {"drift": 1, "drift.sd": 1, "sigma": 1})
            >>> seen = wo.Paths(unit=[7, 7], time=[0, 1], value=[0, 3])
            >>> known.unit_effects(given=seen).estimate.values.round(6)
            array([[2.]])
        """
        names, data = self.model.effect_slots, self.data if given is None else given
        if not names or data is None:
            raise ValueError("Unit effects need a parameter that is PerUnit, and some data.")
        rows = to_numpy(self.model.arrange_pointwise(data))
        axes = {"unit": self.model.pieces(data).labels, "parameter": names}
        question = Question(
            "unit effect",
            lambda unit, k: EffectCase(history=index(rows, unit), name=names[k]),
            axes,
            is_time=False,
        )
        return Forecast(self._uncertainty.plausible(), question).interval(level)

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()


def assume(model: Model, params: Mapping[str, float], data: Data | None = None) -> Result:
    """A result with known parameters and no uncertainty, for what-if questions and planning.

    Args:
        model: Any model.
        params: A value for each of ``model.parameters`` that is not fixed.
        data: Data whose units ``unit=`` can continue, and from which the model takes its constants.

    Examples:
        >>> known = wo.assume(wo.Weibull(), {"scale": 1000, "shape": 2})
        >>> round(float(known.life().quantile(0.1).estimate), 1)
        324.6
    """
    bound = check_model(model).without_data() if data is None else check_model(model).bind(data)
    theta = bound.complete(params)
    return Result(
        Uncertainty(bound, np.array([theta[c.name] for c in bound.coefficients()], float)), data
    )


def check_model(model: Any) -> Model:
    """The model, or an error for the usual slips."""
    if isinstance(model, type) and issubclass(model, Model):
        raise TypeError(f"Give an instance of the model: {model.__name__}(), with its brackets.")
    if not isinstance(model, Model):
        raise TypeError(
            f"The first argument must be a model, such as wo.Weibull(), not {type(model).__name__}."
        )
    return model
