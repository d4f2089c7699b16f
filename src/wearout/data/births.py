"""Units whose time of birth is known only to lie in an interval."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from wearout.data import columns
from wearout.data.table import Table
from wearout.errors import DataError


@dataclass(frozen=True, eq=False)
class Births:
    """Birth in (``after``, ``by``] and failure in (``lower``, ``upper``], on one clock.

    Within its interval a birth follows ``law``, or is uniform if that is None.
    """

    after: np.ndarray
    by: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    law: Any = None

    @property
    def columns(self) -> list[np.ndarray]:
        """The four times of each row."""
        return [self.after, self.by, self.lower, self.upper]

    def take(self, rows: Any) -> "Births":
        """The rows picked by a mask or by positions."""
        return Births(self.after[rows], self.by[rows], self.lower[rows], self.upper[rows], self.law)

    def widest(self) -> tuple[np.ndarray, np.ndarray]:
        """The least and the greatest age at failure that each row allows."""
        return np.maximum(self.lower - self.by, 0.0), self.upper - self.after

    def at(self, share: np.ndarray) -> np.ndarray:
        """The quantile of each row's time of birth."""
        if self.law is None:
            return self.after + share * (self.by - self.after)
        first, last = self.law.sf(self.after), self.law.sf(self.by)
        return np.clip(self.law.isf(first + share * (last - first)), self.after, self.by)

    def ages(self, nodes: np.ndarray, weights: np.ndarray) -> list[np.ndarray]:
        """For each row and each possible birth: the lower and upper age at failure, and the weight.

        The quadrature rule on (0, 1) is applied, along a new last axis, to the births before
        ``lower`` and again to those after it, because the integrand has a kink there.
        """
        after, by, lower, upper = (each[..., None] for each in self.columns)
        middle, last = np.clip(lower, after, by), np.clip(upper, after, by)
        parts = []
        for start, end in ((after, middle), (middle, last)):
            # Counted back from the end, so that an age close to 0 keeps its digits.
            back = (end - start) * nodes
            mass = (end - start) * weights * self._density(end - back, after, by)
            known = (after == by) * weights / 2
            ages = np.maximum(lower - end + back, 0.0), upper - end + back
            used = (mass + known > 0) & (ages[1] > 0)
            # An unused node gets the whole interval, which is harmless.
            spare = (each[..., None] for each in self.widest())
            parts.append([*(np.where(used, *pair) for pair in zip(ages, spare, strict=True))])
            parts[-1].append(np.where(used, mass + known, 0.0))
        return [np.concatenate(pair, axis=-1) for pair in zip(*parts, strict=True)]

    def _density(self, at: np.ndarray, after: np.ndarray, by: np.ndarray) -> np.ndarray:
        wide = by > after
        if self.law is None:
            return 1 / np.where(wide, by - after, 1.0)
        density = np.nan_to_num(self.law.pdf(at), posinf=0.0)
        return density / np.where(wide, _mass(self.law, after, by), 1.0)


def _mass(law: Any, after: np.ndarray, by: np.ndarray) -> np.ndarray:
    early = law.cdf(by)
    return np.where(early < 0.5, early - law.cdf(after), law.sf(after) - law.sf(by))


def read_births(
    table: Table, names: Mapping[str, str], lower: np.ndarray, upper: np.ndarray, law: Any
) -> Births:
    """The births of a table, validated against its failures."""
    after, by = (columns.times(table, names[end]) for end in ("born_after", "born_by"))
    table.refuse(
        names["born_by"],
        by < after,
        lambda row: f"the unit cannot be born after {after[row]:g} and by {by[row]:g}",
    )
    table.refuse(
        names["born_after"],
        upper <= after,
        lambda row: f"the unit is born after {after[row]:g}, but had failed by {upper[row]:g}",
    )
    if law is not None:
        if not all(hasattr(law, method) for method in ("pdf", "cdf", "sf", "isf")):
            raise DataError(
                f"birth_law= takes a frozen continuous SciPy distribution, not {law!r}."
            )
        empty = (by > after) & ~(_mass(law, after, by) > 0)
        table.refuse(names["born_by"], empty, "birth_law= allows no birth in this interval")
    after, by, lower, upper = map(columns.frozen, (after, by, lower, upper))
    return Births(after, by, lower, upper, law)
