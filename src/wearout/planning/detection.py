"""The probability of detection, from trials in which cracks of known size were hit or missed."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from wearout.contract import Model, Values
from wearout.data import Lifetimes, columns, status
from wearout.data.table import gather
from wearout.errors import DataError, NoMaximumError
from wearout.families.life import LogLogistic
from wearout.levels import Side
from wearout.results import Fit, fit
from wearout.results.summary import Summarised, Summary


@dataclass(frozen=True, repr=False, eq=False)
class DetectionCurve(Summarised):
    """What `detection_curve` returns. It serves as ``detection=`` of a crack model.

    Attributes:
        fit: The fit of the smallest size that is found, as if that were a life.
        size_name: What the user calls the size.
    """

    fit: Fit
    size_name: str

    @property
    def model(self) -> Model:
        """The life model whose CDF is the curve."""
        return self.fit.model

    @property
    def params(self) -> Values:
        """Its estimates."""
        return self.fit.params

    def probability(
        self, size: Any, level: float = 0.95, *, at: Any = None, side: Side = "both"
    ) -> xr.Dataset:
        """The chance of finding a crack of each size, with profile bounds."""
        found = self.fit.life(at).cdf(size, level, side=side)
        found = found.assign_attrs(quantity="probability of detection")
        return found.rename(time="size") if "time" in found.dims else found

    def size(
        self, probability: Any = 0.9, level: float = 0.95, *, at: Any = None, side: Side = "both"
    ) -> xr.Dataset:
        """The size that is found with this probability, with profile bounds."""
        found = self.fit.life(at).quantile(probability, level, side=side)
        return found.assign_attrs(quantity="size that is found")

    @property
    def a90_95(self) -> float:
        """The upper end of the two-sided 95% interval of the size found 90% of the time.

        That reproduces MIL-HDBK-1823A. The one-sided 95% bound is smaller: ``size(side="upper")``.
        """
        return float(self.size().upper)

    def summary(self) -> Summary:
        """The sizes that are found 50% and 90% of the time, and a90/95."""
        data: Any = self.fit.data
        facts = {"Data": f"{int(data.failed.sum())} hits in {len(data)} trials"}
        if self.model.columns:
            note = "The curve depends on covariates: ask for .size(at=...)."
            table = self.fit.summary().table
        else:
            found = self.size([0.5, 0.9])
            table = pd.DataFrame({k: v.values for k, v in found.items()}, ["a50", "a90"])
            facts |= {"Bounds": "95%, two-sided, profile", "a90/95": f"{table.upper['a90']:.4g}"}
            note = f"The one-sided 95% bound on a90 is {float(self.size(side='upper').upper):.4g}."
        title = f"Probability of detection against {self.size_name}, by {self.model!r}"
        return Summary(title, facts, table, {"Notes": [note, *self.fit.warnings]})

    def plot(self, ax: Any = None, *, at: Any = None) -> Any:
        """Draw the curve with its 95% bounds over the trials, and return the figure."""
        from wearout.plots import plot_detection

        return plot_detection(self, ax, at)


def detection_curve(
    table: Any = None, *, size: Any, found: Any, model: Model | None = None
) -> DetectionCurve:
    """Fit the probability of detection to hit-or-miss trials.

    A hit says that the smallest size which would be found is below the crack's, and a miss that it
    is above. So the curve is the CDF of a life model, fitted to censored sizes.

    Args:
        table: A DataFrame, a mapping of columns, or the path of a file.
        size: The true size of the crack in each trial: a column, or with no table an array.
        found: Whether it was found.
        model: By default ``wo.LogLogistic()``, a logit in log size. ``wo.LogNormal()`` is the probit.

    Examples:
        >>> curve = wo.detection_curve(size=[1] * 4 + [9] * 4, found=[0, 0, 0, 1, 0, 1, 1, 1])
        >>> round(float(curve.size(0.5).estimate), 4)
        3.0
    """
    trials, names = gather(table, {"size": size, "found": found}, None)
    sizes, hit = columns.numbers(trials, names["size"]), status.finds(trials, names["found"])
    trials.refuse(
        names["size"], sizes <= 0, lambda row: f"a size must be above 0, not {sizes[row]:g}"
    )
    if hit.all() or not hit.any():
        raise DataError(f"Column {names['found']!r}: a curve needs both hits and misses.")
    plain = model is None or not model.columns
    if plain and np.log(sizes[hit]).mean() <= np.log(sizes[~hit]).mean():
        raise DataError(
            f"Column {names['found']!r}: the cracks that were missed are larger, on average, than those "
            "that were found. Are its codes the wrong way round?"
        )
    if sizes[hit].min() >= sizes[~hit].max():
        raise NoMaximumError(
            f"Every crack above {sizes[~hit].max():g} was found and every one below "
            f"{sizes[hit].min():g} was missed, so the best curve is a step. Add trials near there."
        )
    ends = {"missed at": np.where(hit, 0.0, sizes), "found at": np.where(hit, sizes, np.inf)}
    data = Lifetimes(trials.assign(ends), lower="missed at", upper="found at")
    return DetectionCurve(fit(LogLogistic() if model is None else model, data), names["size"])
