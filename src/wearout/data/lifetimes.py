"""Times to failure, under any censoring and truncation."""

import copy
import re
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from wearout.data import columns, dates, numerals, status, warranty_tables
from wearout.data.births import read_births
from wearout.data.durations import as_time
from wearout.data.start_stop import check_spells, last_rows
from wearout.data.table import Table, as_table, fold, gather
from wearout.errors import DataError

_RUN_OUT = re.compile(r"r/?o|run-?outs?|suspen(ded|sion)|censored|survived|unbroken|nofailure")
_STATUS = re.compile(
    rf"(is)?(status|fail(ed|ure)?|broken?|event|censor(ing)?|{_RUN_OUT.pattern})\??"
)
_COUNT = re.compile(r"counts?|quantity|qty|(n|no\.?|number)(of)?units")


class Lifetimes:
    """Times to failure. One row is a unit, or ``count`` alike units.

    Each keyword names a column of ``table``; with no table it takes an array. The other columns
    are there as covariates.

    Args:
        table: A DataFrame, a mapping of columns, or the path of a CSV, text or Excel file.
        time: When the unit failed or was last seen working. The text "100+" or ">100" marks a
            survivor, and "<100" a failure before that time.
        failed: True or 1 for a failure. With neither this nor ``censored``, all units failed.
            Ties at a round greatest time are then refused as likely run-outs, unless it is True.
        censored: True or 1 for a unit that was still working.
        lower, upper: In place of ``time``: the failure lies in (lower, upper]. A lower end that is
            0 or empty is left censored, an upper end that is empty or infinite is right censored,
            and equal ends are exact.
        entry: The age at which the unit came under observation (left truncation).
        until: The row is in the data only because the unit failed by this age (right truncation).
            An empty cell is no such limit.
        count: The number of alike units that the row stands for.
        weight: A count that need not be whole: a row of weight 2.5 counts as 2.5 units, in errors
            and bounds too.
        unit: The label that ties the start-stop rows of one unit together. Each row then runs from
            its ``entry`` to its ``time`` with its own covariates, and only the last may be a failure.
        mode: The cause of each failure.
        codes: What each status means, as in ``{2: "failed", 1: "censored"}``. Only codes other than
            0/1, true/false, yes/no, F/S and words such as "run-out" need it.
        since: The date of entry into service. The times are then dates too, and become days.
        as_of: With ``since``: the date, or column of dates, on which the units with an empty
            ``time`` were still working.
        born_after, born_by: For doubly interval-censored data: the unit came into being between
            these times. The other times are then on the same clock, and not ages. Equal ends are a
            known birth, such as 0 for a unit that was there from the start.
        birth_law: The law of the births, as a frozen SciPy distribution. By default a birth is
            uniform in its interval.
        covariates: Further columns, as a mapping of arrays.

    Attributes:
        lower, upper, entry, until, count: One float for each row, whichever keywords were used.
            With uncertain births, the least and the greatest age that the row allows. ``count``
            includes any weight.
        unit: For each row, a number that it shares with the other rows of its unit; or None.
        warranty: For a warranty table, the age after which returns are not counted; or None.
        births: The intervals of birth and of failure on their common clock, or None.
        mode: One label for each row (None for a survivor), or None if no modes were given.

    Examples:
        >>> wo.Lifetimes(time=[12, 19, 27, 50], failed=[1, 1, 1, 0], count=[1, 1, 1, 5])
        Lifetimes: 8 units, 3 failed, 5 survived
    """

    warranty: float | None = None
    #: How a warranty table was read, for the summary.
    reading: str = ""

    def __init__(
        self,
        table: Any = None,
        *,
        time: Any = None,
        failed: Any = None,
        censored: Any = None,
        lower: Any = None,
        upper: Any = None,
        entry: Any = None,
        until: Any = None,
        count: Any = None,
        weight: Any = None,
        unit: Any = None,
        mode: Any = None,
        codes: Mapping[Any, str] | None = None,
        since: Any = None,
        as_of: Any = None,
        born_after: Any = None,
        born_by: Any = None,
        birth_law: Any = None,
        covariates: Mapping[str, Any] | None = None,
    ) -> None:
        keywords = {"time": time, "failed": failed, "censored": censored, "lower": lower}
        keywords |= {"upper": upper, "entry": entry, "count": count, "mode": mode, "since": since}
        keywords |= {"born_after": born_after, "born_by": born_by}
        keywords |= {"until": until, "weight": weight, "unit": unit}
        if failed is True and time is not None:
            table = table if table is None else as_table(table)
            keywords["failed"] = np.ones(np.size(time) if table is None else table.height, bool)
        if birth_law is not None and born_by is None:
            raise DataError("birth_law= needs the intervals of birth: born_after= and born_by=.")
        _check_keywords({name for name, given in keywords.items() if given is not None})
        if codes is not None and failed is None and censored is None:
            raise DataError("codes= explains a column of statuses: name it with failed=.")
        ends = self._read(table, keywords, birth_law, codes, as_of, covariates)
        if "time" in self.names and not self.names.keys() & {
            "failed",
            "censored",
            "since",
            "until",
        }:
            _refuse_unmarked_run_outs(self.table, self.names["time"], *ends)
        _refuse_unread_columns(
            self.table, self.names, () if covariates is None else covariates, ends[1]
        )

    def _read(
        self,
        table: Any,
        keywords: dict[str, Any],
        birth_law: Any,
        codes: Mapping[Any, str] | None = None,
        as_of: Any = None,
        covariates: Mapping[str, Any] | None = None,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Set the attributes. Returns the ends of each life as the table has them."""
        if isinstance(as_of, pd.Series):
            keywords["as_of"], as_of = as_of, "as_of"
        table, names = gather(table, keywords, covariates)
        names.pop("as_of", None)
        undated = names.get("time")
        table = dates.to_ages(table, names, as_of)
        self.table, self.names = table, names
        ends = (
            _from_times(table, names, codes) if "time" in names else _from_intervals(table, names)
        )
        self.births = read_births(table, names, *ends, birth_law) if "born_by" in names else None
        ages = ends if self.births is None else self.births.widest()
        self.lower, self.upper = map(columns.frozen, ages)
        if as_of is not None and undated is not None:
            no_date = self.failed & columns.blank(table[undated])
            table.refuse(undated, no_date, "a failure has no date")
        self.entry = columns.frozen(self._read_entry())
        self.until = columns.frozen(self._read_until())
        self.count = columns.frozen(self._read_count() * self._read_weight())
        self.mode = self._read_mode()
        self.unit = columns.labels(table, names["unit"])[1] if "unit" in names else None
        if self.has_spells:
            check_spells(self)
        return ends

    @classmethod
    def from_warranty(
        cls,
        table: Any,
        *,
        shipped: str,
        period: str | None = None,
        returns: Any = None,
        ages: str = "intervals",
        warranty: int | None = None,
        layout: str | None = None,
    ) -> "Lifetimes":
        """The lives in a table of shipments and returns (a Nevada chart), counted in its periods.

        Args:
            table: A row for each shipment, and a column for the returns of each period.
            shipped: The column of the numbers shipped.
            period: The column that says when. By default the first other one, or a DataFrame's index.
            returns: The columns of returns, if there are others too. Those become covariates.
            ages: With "intervals", a return in a unit's third period failed between the ages 2
                and 3. With "exact" it failed at 3, as in some other tools.
            warranty: The number of periods for which a unit's return is counted. Forecasts of
                returns then stop at that age too.
            layout: "calendar" if the columns are dates of return, or "age" if they are periods in
                service. By default, dates in the header or the shape of the table tell.

        Examples:
            >>> chart = {"month": ["Jan", "Feb"], "sold": [100, 140], "Feb": [3, None], "Mar": [3, 2]}
            >>> wo.Lifetimes.from_warranty(chart, shipped="sold").tally()
            {'units': 240, 'failed': 8, 'survived': 232}
        """
        found = warranty_tables.unstack(table, shipped, period, returns, ages, warranty, layout)
        data = cls(found.table, **found.keywords)
        data.warranty, data.reading = found.warranty, found.reading
        return data

    def _read_until(self) -> np.ndarray:
        if "until" not in self.names:
            return np.broadcast_to(np.inf, len(self))
        until = columns.times(self.table, name := self.names["until"], empty=np.inf)
        self.table.refuse(
            name,
            self.failed & (self.upper > until),
            lambda row: (
                f"the life of {self.upper[row]:g} ends after its until of {until[row]:g}, so the "
                "row could not be in these data"
            ),
        )
        self.table.refuse(
            name,
            ~self.failed & np.isfinite(until),
            "a row that is in the data only because it failed cannot be a survivor. Leave its "
            "until empty, or give the failure as an interval with lower= and upper=",
        )
        return until

    def _read_weight(self) -> Any:
        if "weight" not in self.names:
            return 1.0
        weight = columns.numbers(self.table, name := self.names["weight"])
        self.table.refuse(name, weight < 0, lambda row: f"the weight {weight[row]:g} is negative")
        if not (weight * self._read_count()).any():
            raise DataError(f"Column {name!r}: every weight is 0.")
        return weight

    def _read_entry(self) -> np.ndarray:
        if "entry" not in self.names:
            return np.zeros(len(self))
        entry = columns.times(self.table, self.names["entry"], empty=0.0)
        self.table.refuse(
            self.names["entry"],
            np.where(self.failed, entry >= self.upper, entry > self.lower),
            lambda row: f"the unit enters at {entry[row]:g}, which is not before its own time",
        )
        return entry

    def _read_count(self) -> np.ndarray:
        if "count" not in self.names:
            return np.ones(len(self))
        count = columns.counts(self.table, self.names["count"])
        if not count.any():
            raise DataError(f"Column {self.names['count']!r}: every count is 0.")
        return count

    def _read_mode(self) -> np.ndarray | None:
        if "mode" not in self.names:
            return None
        name = self.names["mode"]
        self.table.refuse(
            name, self.failed & columns.blank(self.table[name]), "a failure has no mode"
        )
        return columns.frozen(
            np.where(self.failed, self.table[name].astype(object), np.array(None))
        )

    @property
    def failed(self) -> np.ndarray:
        """True for the rows known to have failed, at an exact time or in an interval."""
        return np.isfinite(self.upper)

    @property
    def exact(self) -> np.ndarray:
        """True for the rows whose time of failure is known exactly."""
        return self.lower == self.upper

    @property
    def right_truncated(self) -> bool:
        """Whether some row is in the data only because it failed soon enough."""
        return "until" in self.names and bool(np.isfinite(self.until).any())

    @property
    def weighted(self) -> bool:
        """Whether some row stands for a number of units that is not whole."""
        return "weight" in self.names and bool((self.count % 1).any())

    @property
    def has_spells(self) -> bool:
        """Whether some unit has several start-stop rows."""
        return self.unit is not None and bool(np.bincount(self.unit, minlength=1).max() > 1)

    @property
    def first(self) -> np.ndarray:
        """True for the first row of each unit. Without ``unit`` that is every row."""
        if self.unit is None:
            return np.ones(len(self), bool)
        return last_rows(self.unit, -self.entry, self.upper, -self.lower)

    @property
    def last(self) -> np.ndarray:
        """True for the last row of each unit. Without ``unit`` that is every row."""
        if self.unit is None:
            return np.ones(len(self), bool)
        return last_rows(self.unit, self.entry, self.upper, self.lower)

    def survivors(self) -> "Lifetimes":
        """The units that are still in service, each by its last row."""
        return self.take(self.last & ~self.failed)

    def refuse_right_truncation(self, who: str) -> None:
        """Raise a `DataError` for a method that would take these lives as the whole sample."""
        if self.right_truncated:
            cause = f"{who} does not take right truncation. Fit a life model"
            self.table.refuse(self.names["until"], np.isfinite(self.until), cause)

    @property
    def dated(self) -> bool:
        """Whether the times are days counted from dates. Questions then take durations too."""
        return dates.is_dated(self.table, self.names)

    @property
    def time_name(self) -> str:
        """What the user calls time, for labels."""
        return self.names.get("time", "time")

    def take(self, rows: np.ndarray) -> "Lifetimes":
        """The rows picked by a mask or by positions."""
        part = copy.copy(self)
        part.table = self.table.take(rows)
        for name in ("lower", "upper", "entry", "until", "count", "mode", "unit"):
            if getattr(self, name) is not None:
                setattr(part, name, columns.frozen(getattr(self, name)[rows]))
        part.births = None if self.births is None else self.births.take(rows)
        return part

    def with_table(self, table: Any) -> "Lifetimes":
        """Lives that are read in the same way from another table, which has the same columns."""
        return derived_lifetimes(table, self.births and self.births.law, **self.names)

    def rounded(self, step: Any) -> "Lifetimes":
        """The same data, with each exact failure taken as rounded to the nearest ``step``.

        A failure at ``t`` becomes one between ``t - step / 2`` and ``t + step / 2``. The likelihood
        is then a probability, which a threshold or a mixture cannot drive to infinity.

        Examples:
            >>> data = wo.Lifetimes(time=[105, 108]).rounded(1)
            >>> data.lower, data.upper
            (array([104.5, 107.5]), array([105.5, 108.5]))
        """
        step = as_time(step, self.dated, "The step")
        if not isinstance(step, Real) or not 0 < float(step) < np.inf:
            raise DataError(f"The step must be a number above 0, not {step!r}.")
        clock = self if self.births is None else self.births
        half = np.where(clock.lower == clock.upper, float(step) / 2, 0.0)
        lower, upper = np.maximum(clock.lower - half, 0.0), clock.upper + half
        upper = np.minimum(upper, self.until)
        if (upper - lower < 1e-11 * lower)[half > 0].any():
            raise DataError(
                f"A step of {step:g} is lost in the rounding of times as large as these."
            )
        ends = {end: self.names.get(end, f"{self.time_name}_{end}") for end in ("lower", "upper")}
        table = self.table.assign({ends["lower"]: lower, ends["upper"]: upper})
        table = table.in_days(ends.values()) if self.dated else table
        kept = {
            k: v for k, v in self.names.items() if k not in ("time", "failed", "censored", "since")
        }
        law = None if self.births is None else self.births.law
        return derived_lifetimes(table, law, **(kept | ends))

    def tally(self) -> dict[str, Any]:
        """How many units there are, and what became of them. Weights may make these fractions."""
        units, failures = self.count[self.last].sum(), self.count[self.failed].sum()
        found = {"units": units, "failed": failures, "survived": units - failures}
        return {k: float(f"{n:.6g}") if self.weighted else int(n) for k, n in found.items()}

    def to_frame(self) -> pd.DataFrame:
        """The table, with the user's own column names."""
        return self.table.to_frame()

    def __len__(self) -> int:
        return self.table.height

    def __repr__(self) -> str:
        amounts = ", ".join(f"{n:,} {what}" for what, n in self.tally().items())
        return f"Lifetimes: {amounts}" + f"; {self.reading}" * bool(self.reading)


def derived_lifetimes(table: Any, birth_law: Any = None, **keywords: Any) -> Lifetimes:
    """Lifetimes from a table that the library made, skipping the checks for overlooked columns."""
    data = object.__new__(Lifetimes)
    data._read(table, keywords, birth_law)
    return data


def _check_keywords(given: set[str]) -> None:
    if {"failed", "censored"} <= given:
        raise DataError("Give failed= or censored=, not both.")
    if given & {"born_after", "born_by"}:
        if not {"born_after", "born_by"} <= given:
            raise DataError("born_after= and born_by= go together: give both.")
        if given & {"entry", "since"}:
            raise DataError(
                "entry= and since= need a known birth, so they cannot go with born_by=."
            )
        if given & {"until", "unit"}:
            raise DataError("until= and unit= need a known birth, so they cannot go with born_by=.")
    if given & {"lower", "upper"}:
        if given & {"time", "failed", "censored"}:
            raise DataError("Give time= with its status, or lower= and upper=, not both.")
        if not {"lower", "upper"} <= given:
            raise DataError("lower= and upper= go together: give both.")
    elif "time" not in given:
        raise DataError("Say which column holds the times: give time=, or lower= and upper=.")


def _from_times(
    table: Table, names: Mapping[str, str], codes: Mapping[Any, str] | None
) -> tuple[np.ndarray, np.ndarray]:
    name = names["time"]
    time, kinds = columns.bounded_times(table, name)
    keyword = "failed" if "failed" in names else "censored"
    if keyword in names:
        failed = status.failures(table, names[keyword], keyword, codes)
    else:
        failed = np.ones(len(time), bool) if kinds is None else kinds != numerals.ABOVE
    _refuse_failure_at_zero(table, name, failed & (time == 0))
    upper = np.where(failed, time, np.inf)
    if kinds is None:
        return time, upper
    table.refuse(
        name,
        kinds == np.where(failed, numerals.ABOVE, numerals.BELOW),
        lambda row: f"{table[name][row]!r} contradicts the status in {names[keyword]!r}",
    )
    return np.where(kinds == numerals.BELOW, 0.0, time), upper


def _from_intervals(table: Table, names: Mapping[str, str]) -> tuple[np.ndarray, np.ndarray]:
    given = columns.times(table, names["lower"], empty=np.nan)
    lower = np.where(np.isnan(given), 0.0, given)
    upper = columns.times(table, names["upper"], empty=np.inf)
    neither = np.isnan(given) & np.isinf(upper)
    table.refuse(names["lower"], neither, "both ends of the interval are empty")
    table.refuse(
        names["upper"],
        upper < lower,
        lambda row: f"the upper end {upper[row]:g} is below the lower end {lower[row]:g}",
    )
    _refuse_failure_at_zero(table, names["upper"], upper == 0)
    return lower, upper


def _refuse_failure_at_zero(table: Table, column: str, bad: np.ndarray) -> None:
    table.refuse(
        column,
        bad,
        "a failure at time 0 has no likelihood. If the unit was found failed at its first check, "
        "it is left censored: give lower=0 and the time of that check as upper=",
    )


def _refuse_unread_columns(
    table: Table, names: Mapping[str, str], covariates: Any, upper: np.ndarray
) -> None:
    """Refuse an unused column that looks like the status or the count."""
    all_failed = (
        names.keys() <= {"time", "count", "weight", "entry", "unit"} and upper.max() < np.inf
    )
    for name, cells in table.items():
        if name in names.values() or name in covariates:
            continue
        if all_failed and (_STATUS.fullmatch(fold(name)) or cells.dtype == object):
            words = {fold(str(cell)) for cell in pd.unique(cells)}
            if len(words) > 1 and (
                _STATUS.fullmatch(fold(name)) or any(map(_RUN_OUT.fullmatch, words))
            ):
                raise DataError(
                    f"Column {name!r} seems to say which units failed, and no status is given. Name "
                    "it with failed= or censored=, or give failed=True if they all failed."
                )
        uncounted = not names.keys() & {"count", "weight"} and cells.dtype.kind in "iuf"
        if uncounted and _COUNT.fullmatch(fold(name)) and (cells != 1).any():
            raise DataError(
                f"Column {name!r} seems to say how many units each row stands for. Name it with "
                "count=; or, if each row is one unit, rename it or give it in covariates=."
            )


def _refuse_unmarked_run_outs(
    table: Table, name: str, lower: np.ndarray, upper: np.ndarray
) -> None:
    """Refuse ties at a round greatest time with no status given: they are probably run-outs."""
    longest = lower.max()
    ties = lower == longest
    if (
        ties.sum() < 3
        or np.isinf(upper).any()
        or not longest > 0
        or float(f"{longest:.2g}") != longest
    ):
        return
    counts = np.unique(lower[~ties], return_counts=True)[1]
    table.refuse(
        name,
        ties & (len(counts) >= 4 and ties.sum() > 2 * counts.max()),
        f"{ties.sum()} lives end at exactly {longest:,.10g}, the greatest time, as run-outs do, and no "
        "status is given. Name its column with failed=, write such times as "
        f"{longest:.10g}+, or give failed=True if they all failed",
    )
