"""Several curves that answer together, one for each condition."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from wearout.errors import DataError
from wearout.levels import Side
from wearout.nonparametric.curve import Curve


@dataclass(frozen=True, eq=False, repr=False)
class Curves:
    """A `Curve` for each of several conditions. Its answers have a dimension for them.

    Attributes:
        conditions: The labels along that dimension, under its name.
        curves: The curve of each.

    Examples:
        >>> data = wo.Lifetimes(time=[3, 5, 8, 9], covariates={"load": [2, 1, 2, 1]})
        >>> wo.cox(data, "load").life(at={"load": [1, 2]}).survival(6).estimate.dims
        ('load',)
    """

    conditions: pd.Index
    curves: tuple[Curve, ...]

    def survival(self, t: ArrayLike, level: float = 0.95, *, side: Side = "both") -> xr.Dataset:
        """The probability of lasting beyond ``t``, with bounds."""
        return self._each(lambda curve: curve.survival(t, level, side=side))

    def cdf(self, t: ArrayLike, level: float = 0.95, *, side: Side = "both") -> xr.Dataset:
        """The probability of failing by ``t``, with bounds."""
        return self._each(lambda curve: curve.cdf(t, level, side=side))

    def cumulative_hazard(
        self, t: ArrayLike, level: float = 0.95, *, side: Side = "both"
    ) -> xr.Dataset:
        """Minus the log of the survival at ``t``, with bounds."""
        return self._each(lambda curve: curve.cumulative_hazard(t, level, side=side))

    def quantile(self, p: ArrayLike, level: float = 0.95, *, side: Side = "both") -> xr.Dataset:
        """The first time by which a fraction ``p`` has failed, and when the bounds reach ``p``."""
        return self._each(lambda curve: curve.quantile(p, level, side=side))

    def to_frame(self, level: float = 0.95) -> pd.DataFrame:
        """The survival after each step, indexed by the condition."""
        frames = [curve.to_frame(level) for curve in self.curves]
        return pd.concat(frames).set_axis(self.conditions.repeat([len(f) for f in frames]))

    def plot(self, ax: Any = None, *, level: float | None = 0.95) -> Any:
        """Draw each survival with its bounds, and return the figure."""
        for label, curve in zip(self.conditions, self.curves, strict=True):
            figure = curve.plot(ax, level=level, label=f"{self.conditions.name} = {label}")
            ax = figure.axes[0] if ax is None else ax
        return figure

    def _each(self, ask: Callable[[Curve], xr.Dataset]) -> xr.Dataset:
        answers = [ask(curve) for curve in self.curves]
        if self.conditions.name in answers[0].variables:
            raise DataError(f"Two dimensions would share a name: {self.conditions.name!r}.")
        return xr.concat(answers, self.conditions)

    def __repr__(self) -> str:
        return f"{self.curves[0].name} curves ({self.conditions.name}: {len(self.curves)})"
