"""A block of load cycles that repeats."""

import hashlib
import os
import re
from collections.abc import Mapping
from functools import cached_property, total_ordering
from typing import Any, Literal, Self

import numpy as np
import pandas as pd

from wearout.data import columns
from wearout.data.files import read_table
from wearout.data.layout import NoHeaderError
from wearout.data.spectrum_rules import Rule, Suited, reduced
from wearout.data.table import Table, as_table, fold, gather
from wearout.errors import DataError, listing

#: The usual symbols of a mean, greatest or least stress or load: Sm, σ_max, Pmin.
_LEVEL = re.compile(r"(s|σ|sigma|p|f)(m|mean|max|min)\b")


@total_ordering
class Spectrum:
    """A block of load cycles that repeats. It goes wherever a stress does.

    Time is then counted in cycles. A crack grows at its mean rate over the block, and a life follows
    Miner's rule. Neither depends on the order of the cycles, so neither knows that an overload
    slows a crack down.

    Args:
        ranges: The range of each cycle, or level of cycles, in the unit of the stress.
        counts: How many cycles of each range the block holds. They need not be whole.
        ratios: The least over the greatest stress of each. Without them a crack model uses its own
            ``ratio=``. Minus infinity marks a cycle with no tension, which grows no crack.

    Examples:
        >>> wo.Spectrum([40, 80, 160], [900, 90, 10])
        Spectrum(1,000 cycles, ranges 40 to 160)
    """

    def __init__(self, ranges: Any, counts: Any, ratios: Any = None) -> None:
        given = {"ranges": ranges, "counts": counts, "ratios": ratios}
        for name, values in given.items():
            if isinstance(values, str):
                raise DataError(f"{name} takes numbers. For columns use Spectrum.from_table.")
        size = np.size(ranges)
        if size == 0:
            raise DataError("The spectrum has no cycles.")
        spread = {k: v if v is None or np.ndim(v) else [v] * size for k, v in given.items()}
        self._read(*gather(None, spread, None))

    def _read(self, table: Table, names: dict[str, str]) -> None:
        ranges, counts = (columns.numbers(table, names[k]) for k in ("ranges", "counts"))
        table.refuse(names["ranges"], ranges < 0, lambda k: f"the range {ranges[k]:g} is negative")
        table.refuse(names["counts"], counts < 0, lambda k: f"the count {counts[k]:g} is negative")
        if not (ranges * counts).any():
            raise DataError("The spectrum has no cycle with a range above 0.")
        self.ranges, self.counts = columns.frozen(ranges), columns.frozen(counts)
        self.ratios: np.ndarray | None = None
        if "ratios" in names:
            name = names["ratios"]
            table.refuse(name, columns.blank(table[name]), "the cell is empty")
            self.ratios = columns.frozen(stress_ratios(table, name, -np.inf))

    @classmethod
    def from_table(
        cls,
        table: Any,
        ranges: str = "range",
        counts: str = "count",
        ratios: str | Literal[False] | None = None,
    ) -> Self:
        """The spectrum in some columns of a DataFrame, a mapping or a file.

        By default the ratios are those of a column such as "R" or "stress ratio", if there is one. False
        leaves them out, and with them any column of mean or peak stresses.

        Examples:
            >>> wo.Spectrum.from_table({"mpa": [40, 80], "n": [9, 1]}, "mpa", "n").cycles
            10.0
        """
        made, table = object.__new__(cls), as_table(table)
        if ratios is None:
            ratios = _column_of_ratios(table, {table.resolve(ranges), table.resolve(counts)})
        made._read(
            *gather(table, {"ranges": ranges, "counts": counts, "ratios": ratios or None}, None)
        )
        return made

    @classmethod
    def from_signal(
        cls, samples: Any, column: str | None = None, *, residue: Literal["half", "repeat"] = "half"
    ) -> Self:
        """The cycles in a record of stress, by the rainflow count of ASTM E1049. Nothing is binned.

        Args:
            samples: The stresses in order of time, or a table or a file that holds them.
            column: The column of stresses, if the table has several.
            residue: What becomes of the ranges that never close. "half" counts each as half a
                cycle, as the standard does. "repeat" closes them with the start of the next block,
                which is right for a record that really repeats.

        Examples:
            >>> wo.Spectrum.from_signal([-2, 1, -3, 5, -1, 3, -4, 4, -2]).by_range().to_dict()
            {3.0: 0.5, 4.0: 1.5, 6.0: 0.5, 8.0: 1.0, 9.0: 0.5}
        """
        import rainflow

        if residue not in ("half", "repeat"):
            raise DataError(f"residue= is 'half' or 'repeat', not {residue!r}.")
        signal = _signal(samples, column)
        if residue == "repeat":
            top = int(signal.argmax())
            signal = np.concatenate([signal[top:], signal[: top + 1]])
        # Repeat the last point: rainflow ignores a repeat, but drops the second of only two points.
        points = np.append(signal, signal[-1])
        _, _, counts, first, last = np.array(list(rainflow.extract_cycles(points.tolist()))).T
        low, high = np.sort([points[first.astype(int)], points[last.astype(int)]], axis=0)
        ratios = np.where(high > 0, low / np.where(high > 0, high, 1.0), -np.inf)
        kept = high > low
        return cls((high - low)[kept], counts[kept], ratios[kept])

    @property
    def cycles(self) -> float:
        """The number of cycles in one block."""
        return float(self.counts.sum())

    def by_range(self) -> pd.Series:
        """The count of each distinct range, whatever its ratio."""
        return self.to_frame().groupby("range")["count"].sum()

    def to_frame(self) -> pd.DataFrame:
        """The columns ``range``, ``count`` and, if there are any, ``ratio``."""
        ratios = {} if self.ratios is None else {"ratio": self.ratios}
        return pd.DataFrame({"range": self.ranges, "count": self.counts, **ratios})

    def _rule(self, with_ratios: bool, suited: Suited) -> Rule:
        rules, ratios = vars(self).setdefault("_rules", {}), self.ratios if with_ratios else None
        if (key := (ratios is None, suited)) not in rules:
            rules[key] = reduced(self.ranges, self.counts, ratios, suited)
        return rules[key]

    @cached_property
    def _key(self) -> tuple[float, bytes]:
        """Spectra and plain ranges sort by their root mean cube."""
        parts = [self.ranges, self.counts, *([] if self.ratios is None else [self.ratios])]
        size = np.cbrt(np.average(self.ranges**3, weights=self.counts))
        return float(size), hashlib.sha1(np.stack(parts).tobytes()).digest()

    def __mul__(self, factor: float) -> Self:
        """The same block at stresses that are so many times greater."""
        if not isinstance(factor, int | float | np.number):
            return NotImplemented
        if not 0 < factor < np.inf:
            raise DataError(f"A spectrum is scaled by a number above 0, not {factor!r}.")
        return type(self)(self.ranges * factor, self.counts, self.ratios)

    __rmul__ = __mul__

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Spectrum) and self._key == other._key

    def __lt__(self, other: Any) -> bool:
        return self._key < (other._key if isinstance(other, Spectrum) else (other, b""))

    def __hash__(self) -> int:
        return hash(self._key)

    def __repr__(self) -> str:
        used = self.ranges[self.counts > 0]
        ends = " to ".join(dict.fromkeys(f"{end:.4g}" for end in (used.min(), used.max())))
        cycles = f"{self.cycles:,.10g} cycle{'s' * (self.cycles != 1)}"
        return f"Spectrum({cycles}, range{'s' * ('to' in ends)} {ends})"


def _column_of_ratios(table: Table, used: set[str]) -> str | None:
    words = {
        name: {
            *re.findall(
                r"[a-z]+", re.sub(r"(?<=[a-zR])(?=[A-Z])|(?<=R)(?=ratio)", " ", name).lower()
            )
        }
        for name in table
        if name not in used
    }
    found = [name for name, own in words.items() if own & {"ratio", "ratios", "r"}]
    if len(found) > 1:
        raise DataError(
            f"The stress ratios could be in any of {listing(found)}. Choose with ratios=."
        )
    levels = {"mean", "max", "min", "maximum", "minimum", "peak", "valley"}
    others = [name for name, own in words.items() if own & levels or _LEVEL.match(fold(name))]
    if not found and others:
        raise DataError(
            f"{listing(others)} would bear on the growth of a crack, which needs each cycle's ratio of "
            "least to greatest stress. Add that as a column for ratios=, or give ratios=False."
        )
    return found[0] if found else None


def _signal(samples: Any, column: str | None) -> np.ndarray:
    if isinstance(samples, str | os.PathLike):
        try:
            samples = read_table(samples)
        except NoHeaderError:
            samples = read_table(samples, header_row=0)
            if column is None and len(samples) > 1 and samples.height > 1:
                raise DataError(
                    f"The file has no header, and {len(samples)} numbers on a line. If those are "
                    "channels, name the signal, as in column='column 2'. If the commas are decimal "
                    "marks, give read_table(path, header_row=0, delimiter=';', decimal=','). If one "
                    "sequence runs across the lines, give numpy.loadtxt(path).ravel()."
                ) from None
            if column is None and samples.height == 1:
                samples = [columns.numbers(samples, name)[0] for name in samples]
    is_table = column is not None or isinstance(samples, pd.DataFrame | Mapping)
    table = as_table(samples if is_table else {"samples": samples})
    if column is None and len(table) != 1:
        raise DataError(f"The table has {listing(table)}. Name the signal with column=.")
    if table.height == 0:
        raise DataError("The signal is empty, so it has no cycles.")
    signal = columns.numbers(table, next(iter(table)) if column is None else column)
    if not np.ptp(signal):
        raise DataError("The signal never changes, so it has no cycles.")
    return signal


def stress_ratios(table: Table, column: str, empty: float | None = None) -> np.ndarray:
    """A column of ratios of least to greatest stress.

    Examples:
        >>> stress_ratios(Table({"R": np.array([0.1, -1])}), "R")
        array([ 0.1, -1. ])
    """
    ratios = columns.numbers(table, column, empty=empty)
    table.refuse(
        column,
        ratios >= 1,
        lambda row: (
            f"a ratio is the least over the greatest stress, so below 1, not {ratios[row]:g}"
        ),
    )
    return ratios


def holds_spectra(cells: Any) -> bool:
    """Whether a column, or a single value, has a `Spectrum` in it.

    Examples:
        >>> holds_spectra([100, wo.Spectrum(40, 1)]), holds_spectra(100)
        (True, False)
    """
    cells = np.asarray(cells)
    return cells.dtype == object and Spectrum in set(map(type, cells.ravel()))


def rules_of(table: Table, column: str, for_cracks: bool, suited: Suited = "fine") -> Rule:
    """The cycles of each row of a column of spectra and plain stresses, padded to one length.

    A plain stress, and a spectrum with no ratios of its own, have NaN as their ratios and peak.
    The rule is ``suited`` to a "smooth" law; to one with a threshold or a knee ("fine"); or to one
    that jumps at its threshold ("steps"), and depends on the ratio too ("steps and ratios").

    Examples:
        >>> cells = np.array([100, wo.Spectrum([40, 80], [3, 1])])
        >>> rules_of(Table({"load": cells}), "load", True).shares
        array([[1.  , 0.  , 0.  , 0.  ],
               [0.75, 0.25, 0.  , 0.  ]])
    """
    cells = table[column]
    is_block = np.array([isinstance(cell, Spectrum) for cell in cells], bool)
    plain = columns.numbers(
        table.assign({table.resolve(column): np.where(is_block, 1, cells)}), column
    )
    codes, distinct = pd.factorize(cells[is_block])
    rules = [each._rule(for_cracks, suited) for each in distinct]
    width = next(
        size for size in (4, 16, 64, 128, 256, 1024) if all(len(r.shares) <= size for r in rules)
    )
    ranges, shares = np.repeat(plain[:, None], width, 1), np.zeros((len(cells), width))
    ratios, peak, shares[:, 0] = ranges * np.nan, plain * np.nan, 1.0
    for code, rule in enumerate(rules):
        rows, picks = np.flatnonzero(is_block)[codes == code], np.arange(width)
        own = np.minimum(picks, len(rule.shares) - 1)
        ranges[rows], ratios[rows], peak[rows] = rule.ranges[own], rule.ratios[own], rule.peak
        shares[rows] = rule.shares[own] * (own == picks)
    return Rule(ranges, shares, ratios, peak)
