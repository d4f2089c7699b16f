"""Several results of the same data, side by side."""

import textwrap
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from wearout.contract import Model
from wearout.data import Paths
from wearout.errors import warn
from wearout.forecasts.forecast import Forecast
from wearout.kinds import DegradationModel, IntensityModel, LifeModel
from wearout.progress import waiting
from wearout.results.description import as_predictive
from wearout.results.disagreement import explain_disagreement, forecast_verdict
from wearout.results.maximum_likelihood import Fit
from wearout.results.result import Result
from wearout.results.summary import Summarised, Summary, number

#: A function from a result to a forecast (shown by its prediction interval) or to any answer.
Ask = Callable[[Result], Forecast | xr.Dataset]


@dataclass(frozen=True, repr=False, eq=False)
class Comparison(Summarised):
    """What `compare` returns. It prints as text, shows as a table in a notebook, and plots.

    Attributes:
        results: The results by name.
        table: A DataFrame with a row for each quantity and result, and the columns ``estimate``,
            ``lower``, ``upper``, ``level``, ``method`` and ``side``. A probability also has
            ``predictive``, which is what is printed and drawn.
        notes: Where the results disagree and the likely reason, in sentences.
        verdict: Whether the forecasts differ enough to matter, in a sentence.
        forecasts: Those quantities of the table that are forecasts.

    Examples:
        >>> data = wo.Lifetimes(time=[12, 19, 27, 34, 48, 61])
        >>> fits = [wo.fit(model, data) for model in (wo.Weibull(), wo.Exponential())]
        >>> round(float(wo.compare(*fits, forecasts={}).table.estimate["scale", "Exponential"]), 1)
        33.5
    """

    results: Mapping[str, Result]
    table: pd.DataFrame
    notes: tuple[str, ...]
    level: float
    verdict: str = ""
    forecasts: tuple[str, ...] = ()

    @property
    def leading(self) -> list[str]:
        """The forecasts, and then the parameters other than the nuisance ones."""
        minor = {name for result in self.results.values() for name in nuisance(result.model)}
        rest = [name for name in self.table.index.unique("quantity") if name not in minor]
        return list(dict.fromkeys([*self.forecasts, *rest]))

    def summary(self) -> Summary:
        """The verdict, and the table with a column for each result: forecasts first."""
        cells: dict[str, dict[str, str]] = {}
        methods: dict[str, list[str]] = {name: [] for name in self.results}
        for (quantity, name), row in as_predictive(self.table).iterrows():
            ends = (
                ""
                if row.lower == row.upper
                else f"  ({number(row.lower, 4)} to {number(row.upper, 4)})"
            )
            ends = "  (at the edge of its range)" if np.isnan(row.lower) else ends
            cells.setdefault(quantity, {})[name] = (
                number(row.estimate, 4) + ends + other_level(row, self.level)
            )
            methods[name].append(row.method)
        wide = (
            pd.DataFrame.from_dict(cells, "index", columns=list(self.results))
            .reindex(list(dict.fromkeys([*self.leading, *cells])))
            .fillna("")
        )
        facts = {
            name: f"{result.model!r}; {', '.join(dict.fromkeys(methods[name]))}"
            + (f"; penalised {penalty}" if (penalty := getattr(result, "penalty", "")) else "")
            for name, result in self.results.items()
        }
        heading = f"Estimates with {100 * self.level:g}% intervals"
        heading += "; probabilities are predictive" * ("predictive" in self.table)
        sections = {"Notes": list(self.notes), "Results": [f"{k}: {v}" for k, v in facts.items()]}
        title = f"{textwrap.fill(self.verdict, 100)}\n{heading}" if self.verdict else heading
        return Summary(title, {}, wide, sections)

    def plot(self) -> Any:
        """Draw the forecasts' intervals, and each main parameter's posterior over its profile."""
        from wearout.plots import plot_comparison

        return plot_comparison(self)


@waiting("comparing")
def compare(
    *results: Result,
    forecasts: Mapping[str, Ask] | None = None,
    level: float = 0.95,
    names: Sequence[str] | None = None,
    method: str | None = None,
) -> Comparison:
    """Put the forecasts and the parameters of some results side by side, and say if they differ.

    Args:
        results: Fits, posteriors or assumed parameters, of one model or of several.
        forecasts: By label, functions from a result to a `Forecast`, which is shown by its
            prediction interval, or to an answer such as ``result.life().quantile(0.1)``. By default
            a few that suit the kind of model, at the covariates of the middle row of the data.
        level: The level of the intervals.
        names: A name for each result.
        method: How fits find bounds on their parameters; "profile" by default.

    Examples:
        >>> data = wo.Lifetimes(time=[12, 19, 27, 34, 48, 61])
        >>> mle, post = wo.fit(wo.Weibull(), data), wo.sample(wo.Weibull(), data, seed=0)
        >>> both = wo.compare(mle, post, forecasts={"B10": lambda r: r.life().quantile(0.1)})
        >>> both.table.index.unique("quantity").tolist()
        ['scale', 'shape', 'B10']
    """
    if not results or not all(isinstance(result, Result) for result in results):
        raise TypeError(
            "compare takes results of wo.fit, wo.sample or wo.assume, one after another."
        )
    names = distinct_names(results) if names is None else list(names)
    if not len(set(names)) == len(names) == len(results):
        raise ValueError(f"names= needs a different name for each of the {len(results)} results.")
    named = dict(zip(names, results, strict=True))
    method = method_for(results, method, Fit)
    rows: dict[tuple[str, str], dict[str, Any]] = {}
    varied = (
        name for result in results for name in result.params if name not in result.model.held()
    )
    for parameter in dict.fromkeys(varied):
        for name, result in named.items():
            if parameter in result.params:
                own = method if isinstance(result, Fit) else None
                if own == "wald" and parameter in result.optimum.at_edge:  # type: ignore[attr-defined]
                    edge = {"estimate": result.params[parameter], "lower": np.nan, "upper": np.nan}
                    rows[parameter, name] = edge | {"level": level, "method": own, "side": "both"}
                else:
                    rows |= table_rows(
                        parameter, name, result.estimate(parameter, level, method=own)
                    )
    parameters = {quantity for quantity, _ in rows}
    forecasts = _usual_forecasts(results, level) if forecasts is None else forecasts
    rows |= forecast_rows(forecasts, named, level)
    table = pd.DataFrame(
        list(rows.values()), pd.MultiIndex.from_tuples(rows, names=["quantity", "result"])
    )
    asked = [name for name in table.index.unique("quantity") if name not in parameters]
    verdict = forecast_verdict(named, as_predictive(table).loc[asked]) if asked else ""
    notes = explain_disagreement(named, as_predictive(table))
    return Comparison(named, table, tuple(notes), level, verdict, tuple(asked))


def method_for(results: Sequence[Result], method: str | None, kind: type) -> str | None:
    """``method``, or None with a warning if no result is a ``kind``, the class that takes one."""
    if method is None or any(isinstance(result, kind) for result in results):
        return method
    if any(method not in result.uncertainty.bound_methods for result in results):
        warn(f"method={method!r} is not used: it is for the bounds of a maximum-likelihood fit.")
    return None


def forecast_rows(
    forecasts: Mapping[str, Ask], results: Mapping[str, Result], level: float
) -> dict[tuple[str, str], dict[str, Any]]:
    """The rows of each question put to each result. A forecast gives its prediction interval."""
    rows: dict[tuple[str, str], dict[str, Any]] = {}
    for label, ask in forecasts.items():
        for name, result in results.items():
            answer = ask(result)
            answer = answer.interval(level) if isinstance(answer, Forecast) else answer
            rows |= table_rows(label, name, answer)
    return rows


def other_level(row: Any, level: float) -> str:
    """A remark on a row whose bounds are one-sided, or at another level than the heading's."""
    if (row.level, row.side) == (level, "both"):
        return ""
    return f" [{100 * row.level:g}%{f', {row.side} bound' * (row.side != 'both')}]"


def nuisance(model: Model) -> list[str]:
    """The nuisance parameters: correlations, and penalised coefficients that all units share."""
    varied = model.machinery.effect_slots
    return [
        c.name
        for c in model.coefficients()
        if ".corr." in c.name or (c.shrink and c.name not in varied)
    ]


def table_rows(label: str, name: str, answer: xr.Dataset) -> dict[tuple[str, str], dict[str, Any]]:
    """The rows that an answer adds to a comparison, by quantity and result."""
    rows, about = {}, {key: answer.attrs[key] for key in ("level", "method")}
    about["side"] = answer.attrs.get("side", "both")
    for position in np.ndindex(answer.estimate.shape):
        one = answer.isel(dict(zip(answer.estimate.dims, position, strict=True)))
        where = "".join(f", {dim} {number(one[dim].item())}" for dim in answer.estimate.dims)
        ends = {end: float(one[end]) for end in ("estimate", "lower", "upper")}
        risk = {"predictive": float(one["predictive"])} if "predictive" in one else {}
        rows[label + where, name] = ends | about | risk
    return rows


def distinct_names(results: Sequence[Result]) -> list[str]:
    """The shortest names that tell the results apart."""
    labels, models = [r.label for r in results], [type(r.model).__name__ for r in results]
    both = [f"{model}, {label}" for model, label in zip(models, labels, strict=True)]
    numbered = [f"{k}: {name}" for k, name in enumerate(both, 1)]
    return next(
        names for names in (labels, models, both, numbered) if len(set(names)) == len(names)
    )


def _usual_forecasts(results: Sequence[Result], level: float) -> dict[str, Ask]:
    data: Any = next((result.data for result in results if result.data is not None), None)
    columns = list(dict.fromkeys(c for result in results for c in result.model.columns))
    if columns and (data is None or not all(c in data.table for c in columns)):
        return {}
    middle = {
        c: data.table[c][np.argsort(data.table[columns[0]], kind="stable")[len(data) // 2]]
        for c in columns
    }
    where = "".join(f", {c} {number(value)}" for c, value in middle.items())

    def at(result: Result) -> dict[str, Any]:
        return {c: middle[c] for c in result.model.columns}

    def all_are(kind: type) -> bool:
        return all(isinstance(result.model, kind) for result in results)

    if all_are(LifeModel):
        return {
            f"10% life{where}": lambda r: r.life(at(r)).quantile(0.1, level),
            f"median life{where}": lambda r: r.life(at(r)).quantile(0.5, level),
            f"life of a new unit{where}": lambda r: r.life(at(r)),
        }
    if all_are(IntensityModel):
        return {f"first failure of a new system{where}": lambda r: r.failure(1, at=at(r))}
    if all_are(DegradationModel) and isinstance(data, Paths):
        end = float(np.median(data.time[data.last]))
        return {f"new unit at time {number(end)}{where}": lambda r: r.path(end, at=at(r))}
    return {}
