"""The probability of detection, from trials on cracks of known size."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from wearout.contract import Model, Theta, Values
from wearout.contract.laws import Law
from wearout.contract.questions import Case, Question
from wearout.data import Lifetimes, columns, status
from wearout.data.lifetimes import derived_lifetimes
from wearout.data.table import Table, as_table, gather, names_columns
from wearout.errors import DataError, FitError, NoMaximumError, collecting
from wearout.families.life import Defective, LogLogistic
from wearout.kinds import LifeModel
from wearout.kinds.life.laws import LifeLaw
from wearout.levels import Side
from wearout.planning.signals import SignalResponse
from wearout.results import Fit, Forecast, fit
from wearout.results.summary import Summarised, Summary

#: The critical likelihood ratio for a ceiling below 1: a 5% test on the boundary of the range.
_SHOWS_CEILING = special.ndtri(0.95) ** 2
#: If this many sizes occur equally often, they count as repeated trials of the same cracks.
_FEWEST_STACKED = 10


class _Implied(Case):
    def law(self, model: Model, theta: Theta) -> Law:
        return LifeLaw(self.curve, Values({name: theta[name] for name in self.curve.parameters}))


@dataclass(frozen=True, repr=False, eq=False)
class DetectionCurve(Summarised):
    """What `detection_curve` returns. It serves as ``detection=`` of a crack model.

    Attributes:
        fit: The fit of the smallest size that is found, as if that were a life.
        size_name: What the user calls the size.
        notes: How the trials were read.
    """

    fit: Fit
    size_name: str
    notes: tuple[str, ...] = ()

    @property
    def model(self) -> Model:
        """The life model whose CDF is the curve."""
        return getattr(self.fit.model, "implied_curve", self.fit.model)

    def _found_size(self, at: Any) -> Forecast:
        if self.model is self.fit.model:
            return self.fit.life(at)
        if at:
            raise DataError("A curve from signals has no covariates, so leave at= out.")
        case = _Implied(curve=self.model.without_data(), now=0.0)
        return Forecast(self.fit.uncertainty, Question("size that is found", lambda: case))

    @property
    def params(self) -> Values:
        """The estimates of the curve's parameters."""
        return self.fit.params

    def probability(
        self, size: Any, level: float = 0.95, *, at: Any = None, side: Side = "both"
    ) -> xr.Dataset:
        """The chance of finding a crack of each size, with profile bounds."""
        found = self._found_size(at).cdf(size, level, side=side)
        found = found.assign_attrs(quantity="probability of detection")
        return found.rename(time="size") if "time" in found.dims else found

    def size(
        self, probability: Any = 0.9, level: float = 0.95, *, at: Any = None, side: Side = "both"
    ) -> xr.Dataset:
        """The size that is found with this probability, with profile bounds."""
        found = self._found_size(at).quantile(probability, level, side=side)
        return found.assign_attrs(quantity="size that is found")

    @property
    def a90_95(self) -> float:
        """The 95% bound on the size that is found 90% of the time, as MIL-HDBK-1823A has it.

        For hits and misses that is the upper end of the two-sided profile interval, and for signals
        the one-sided Wald bound.
        """
        if self.model is self.fit.model:
            return float(self.size().upper)
        return float(self._found_size(None).quantile(0.9, side="upper", method="wald").upper)

    def summary(self) -> Summary:
        """The sizes that are found 50% and 90% of the time, and a90/95."""
        data: Any = self.fit.data
        hits = data.failed if self.model is self.fit.model else data.table["(excess)"] > 0
        facts = {"Data": f"{int(hits.sum())} hits in {len(data)} trials"}
        if self.model.columns:
            note = "The curve depends on covariates: ask for .size(at=...)."
            table = self.fit.summary().table
        else:
            found = self.size([0.5, 0.9])
            table = pd.DataFrame({k: v.values for k, v in found.items()}, ["a50", "a90"])
            facts |= {"Bounds": "95%, two-sided, profile", "a90/95": f"{self.a90_95:.4g}"}
            note = f"The one-sided 95% bound on a90 is {float(self.size(side='upper').upper):.4g}."
            if self.model is not self.fit.model:
                note = "As in the handbook, a90/95 from signals is the one-sided Wald bound."
        if "fraction" in self.fit.standard_errors:
            ends = self.fit.estimate("fraction").to_dataarray().values
            facts["Ceiling"] = "{:.4g} ({:.4g} to {:.4g})".format(*ends)
        title = f"Probability of detection against {self.size_name}, by {self.model!r}"
        said = [text for text in self.fit.warnings if "each weight" not in text]
        return Summary(title, facts, table, {"Notes": [note, *self.notes, *said]})

    def plot(self, ax: Any = None, *, at: Any = None) -> Any:
        """Draw the curve with its 95% bounds over the trials, and return the figure."""
        from wearout.plots import plot_detection

        return plot_detection(self, ax, at)


def detection_curve(
    table: Any = None,
    *,
    size: Any,
    found: Any = None,
    signal: Any = None,
    decision: float | None = None,
    floor: float | None = None,
    saturation: float | None = None,
    log_signal: bool = False,
    crack: Any = None,
    ceiling: bool | float | None = None,
    model: LifeModel | None = None,
) -> DetectionCurve:
    """Fit the probability of detection to hits and misses, or to a probe's signals.

    A hit says that the smallest size which would be found is below the crack's, and a miss that it
    is above. So the curve is the CDF of a life model, fitted to censored sizes.

    Args:
        table: A DataFrame, a mapping of columns, or the path of a file.
        size: The true size of the crack in each trial: a column, or with no table an array.
        found: Whether it was found; or a list of such columns, one for each inspector.
        signal, decision: In place of ``found``: the signal, and the level above which it is a find.
        floor, saturation: The limits at which a signal is left or right censored.
        log_signal: Whether the signal's logarithm, and not the signal, is linear in the log size.
        crack: The label of the crack, where one was scored several times. It then counts once.
        ceiling: The chance of finding the largest cracks. True estimates it, and False puts it at 1.
            By default it is estimated if the misses show that it is below 1.
        model: By default ``wo.LogLogistic()``, a logit in log size. ``wo.LogNormal()`` is the probit.

    Examples:
        >>> curve = wo.detection_curve(size=[1] * 4 + [9] * 4, found=[0, 0, 0, 1, 0, 1, 1, 1])
        >>> round(float(curve.size(0.5).estimate), 4)
        3.0
    """
    if (found is None) == (signal is None):
        raise TypeError("Give found= for hits and misses, or else signal= and decision=.")
    outcome = "signal" if found is None else "found"
    given = {"size": size, outcome: signal if found is None else found, "crack": crack}
    trials, names = gather(*_stacked(table, given, outcome), None)
    sizes = columns.numbers(trials, names["size"])
    trials.refuse(
        names["size"], sizes <= 0, lambda row: f"a size must be above 0, not {sizes[row]:g}"
    )
    weights, notes = _weights(trials, names.get("crack"), sizes)
    counted: dict[str, Any] = {} if (weights == 1).all() else {"weight": "(weight)"}
    trials = trials.assign({"(weight)": weights} if counted else {})
    if found is None:
        if model is not None or ceiling not in (None, False):
            raise TypeError("model= and ceiling= are for hits and misses, and not for signal=.")
        own = _signals(trials, names["signal"], sizes, (decision, floor, saturation), log_signal)
        data = derived_lifetimes(trials.assign(own), time="(size)", **counted)
        return DetectionCurve(fit(SignalResponse(), data), names["size"], notes)
    if (decision, floor, saturation) != (None,) * 3 or log_signal:
        raise TypeError("decision=, floor=, saturation= and log_signal= go with signal=.")
    hit, model = status.finds(trials, names["found"]), LogLogistic() if model is None else model
    _check_hits(sizes, hit, names["found"], model)
    ends = {"missed at": np.where(hit, 0.0, sizes), "found at": np.where(hit, sizes, np.inf)}
    data = derived_lifetimes(trials.assign(ends), lower="missed at", upper="found at", **counted)
    result, said = _with_ceiling(model, data, ceiling)
    return DetectionCurve(result, names["size"], (*notes, *said))


def _stacked(table: Any, given: dict[str, Any], outcome: str) -> tuple[Any, dict[str, Any]]:
    """With a column for each inspector: a row for each trial, labelled by its crack."""
    if table is None or not names_columns(table := as_table(table), several := given[outcome]):
        return table, given
    cells = np.concatenate([table[name].astype(object) for name in several])
    rows = np.tile(np.arange(table.height), len(several))
    name = " or ".join(several)
    long = table.take(rows).assign({name: cells, "(crack)": rows})
    return long, given | {outcome: name, "crack": given["crack"] or "(crack)"}


def _weights(
    trials: Table, crack: str | None, sizes: np.ndarray
) -> tuple[np.ndarray, tuple[str, ...]]:
    """Each trial's weight, 1 / (trials of its crack), since those trials are not independent."""
    if crack is not None:
        codes = columns.labels(trials, crack)[1]
        first = sizes[np.unique(codes, return_index=True)[1]]
        trials.refuse(crack, sizes != first[codes], "this crack has another size in an earlier row")
        said = f"The {len(sizes)} trials are of {len(first)} cracks, and each crack counts once."
        return 1 / np.bincount(codes)[codes], (said,) * (len(first) < len(sizes))
    _, codes, counts = np.unique(sizes, return_inverse=True, return_counts=True)
    # Take the most common number of repeats, so that a few missing trials do not hide it.
    times = int(np.bincount(counts).argmax())
    is_stacked = (counts % times == 0).mean() >= 0.75
    times = times if is_stacked else int(np.gcd.reduce(counts))
    if times > 1 and len(counts) >= _FEWEST_STACKED:
        cracks = np.ceil(counts / times)
        return (cracks / counts)[codes], (
            f"The sizes are repeated, so the trials are taken as {cracks.sum():.0f} cracks, each "
            f"scored {times} times. If they are different cracks, label them with crack=.",
        )
    said = "Some sizes repeat, and count as independent cracks. If they are not, give crack=."
    return np.ones(len(sizes)), (said,) * bool(len(counts) < 0.75 * len(sizes))


def _signals(
    trials: Table, name: str, sizes: np.ndarray, levels: tuple[Any, ...], in_logs: bool
) -> dict[str, np.ndarray]:
    """The columns that `SignalResponse` reads."""
    if levels[0] is None:
        raise TypeError("Give decision= too: the signal above which a crack counts as found.")
    decision, floor, saturation = (
        end if level is None else float(level)
        for level, end in zip(levels, (0, -np.inf, np.inf), strict=True)
    )
    if not (floor <= decision < saturation and np.isfinite(decision)) or (
        in_logs and decision <= 0
    ):
        raise DataError(f"decision={decision:g} must lie between the floor and the saturation.")
    signal, side = columns.bounded_numbers(trials, name)
    trials.refuse(
        name, np.isnan(signal), "the cell is empty. If there was no signal, enter the floor"
    )
    side = np.select([signal <= floor, signal >= saturation], [-1, 1], side)
    signal = np.clip(signal, floor, saturation)
    trials.refuse(
        name, in_logs & (signal <= 0), "its logarithm needs a signal above 0. Give floor="
    )
    # Rounding gives some ties at any value. Many more at an extreme suggest censoring.
    ties = np.unique(signal, return_counts=True)[1][1:-1].max(initial=1)
    for end, keyword in ((signal.min(), "floor"), (signal.max(), "saturation")):
        if (piled := (signal == end) & (side == 0)).sum() > 2 * ties:
            raise DataError(
                f"Column {name!r}: {piled.sum()} signals are exactly {end:g}, which looks like the "
                f"end of the probe's range. Give {keyword}={end:g}."
            )
    if np.ptp(sizes) == 0 or np.cov(np.log(sizes), signal)[0, 1] <= 0:
        raise DataError(f"Column {name!r}: the signal does not rise with the size.")
    excess = np.log(signal / decision) if in_logs else signal - decision
    return {"(size)": sizes, "(excess)": excess, "(side)": side.astype(float)}


def _check_hits(sizes: np.ndarray, hit: np.ndarray, name: str, model: Model) -> None:
    if hit.all() or not hit.any():
        raise DataError(f"Column {name!r}: a curve needs both hits and misses.")
    if not model.columns and np.log(sizes[hit]).mean() <= np.log(sizes[~hit]).mean():
        raise DataError(
            f"Column {name!r}: the cracks that were missed are larger, on average, than those "
            "that were found. Are its codes the wrong way round?"
        )
    if sizes[hit].min() >= sizes[~hit].max():
        raise NoMaximumError(
            f"Every crack above {sizes[~hit].max():g} was found and every one below "
            f"{sizes[hit].min():g} was missed, so the best curve is a step. Add trials near there."
        )


def _with_ceiling(model: LifeModel, data: Lifetimes, ceiling: Any) -> tuple[Fit, tuple[str, ...]]:
    if ceiling is False or isinstance(model, Defective):
        return fit(model, data), ()
    if ceiling is not None:
        return fit(Defective(model, None if ceiling is True else ceiling), data), ()
    plain = fit(model, data)
    try:
        with collecting():
            capped = fit(Defective(model), data)
    except FitError:  # As when the curve under the ceiling would be a step.
        return plain, ()
    if 2 * (capped.log_likelihood - plain.log_likelihood) < _SHOWS_CEILING:
        return plain, ()
    return capped, (
        f"Cracks as large as {data.lower.max():.4g} were missed, more often than a curve that goes on "
        "to 1 allows. So it has a ceiling, which plans use too.",
    )
