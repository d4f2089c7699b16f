"""Columns of equal length that remember where each row came from."""

import os
import unicodedata
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from wearout.data.alignment import aligned, index_of
from wearout.data.durations import holds_times
from wearout.data.frames import as_pandas
from wearout.errors import DataError, listing, suggestion


@dataclass(frozen=True)
class Notation:
    """What is known of a table beyond its cells, for the columns that are interpreted later.

    Attributes:
        decimals: The decimal mark of each column that holds numbers.
        day_first: The order of day and month, if the user gave it.
        hint: What to add to the report of a missing column.
        clashes: For each column that has them, two cells that spell one number differently; or a
            function that looks for them.
        categories: The levels, in their own order, of each column that was a pandas category.
        days: The columns that hold days, counted from dates.
        measures: The unit of measurement of each column, if a row of the file gave it.
        file_column: The column that says from which of several files a row comes.
    """

    decimals: Mapping[str, str] = field(default_factory=dict)
    day_first: bool | None = None
    hint: str = ""
    clashes: dict[str, str | Callable[[], str | None] | None] = field(default_factory=dict)
    categories: Mapping[str, pd.CategoricalDtype] = field(default_factory=dict)
    days: frozenset[str] = frozenset()
    measures: Mapping[str, str] = field(default_factory=dict)
    file_column: str | None = None

    def clash(self, name: str) -> str | None:
        """The two spellings of one number in a column, if it has any."""
        found = self.clashes.get(name)
        if callable(found):
            found = self.clashes[name] = found()
        return found


def fold(name: str) -> str:
    """A name without its letter case, spaces and underscores."""
    return "".join(unicodedata.normalize("NFKC", name).casefold().replace("_", " ").split())


class Table(Mapping[str, np.ndarray]):
    """Named columns. ``origin`` numbers the rows as the user does, whatever their order here.

    A name that matches no column exactly is looked up without its case, spaces and underscores.

    Examples:
        >>> Table({"Test Hours": np.array([5, 8])})["test_hours"]
        array([5, 8])
    """

    def __init__(
        self,
        columns: Mapping[str, np.ndarray],
        origin: np.ndarray | None = None,
        row_word: str = "row",
        notation: Notation | None = None,
    ) -> None:
        self.notation = notation or Notation()
        self._columns = dict(columns)
        lengths = {name: len(values) for name, values in self._columns.items()}
        if len(set(lengths.values())) > 1:
            sizes = ", ".join(f"{name!r} has {length}" for name, length in lengths.items())
            raise DataError(f"The columns differ in length: {sizes}.")
        self.origin = (
            np.arange(1, max(lengths.values(), default=0) + 1) if origin is None else origin
        )
        self.row_word = row_word

    def resolve(self, name: str) -> str:
        """The table's own spelling of a column's name."""
        if not isinstance(name, Hashable):
            raise DataError(f"Name one column here, not a {type(name).__name__}.")
        if name in self._columns:
            return name
        alike = self._alike(name)
        if len(alike) > 1:
            raise DataError(f"{name!r} could be any of {listing(alike)}. Give the exact name.")
        if not alike:
            choices = suggestion(name, self._columns)
            raise DataError(f"There is no column {name!r}. {choices}{self.notation.hint}")
        return alike[0]

    def _alike(self, name: object) -> list[str]:
        wanted = fold(str(name))
        return [known for known in self._columns if fold(known) == wanted]

    def __getitem__(self, name: str) -> np.ndarray:
        return self._columns[self.resolve(name)]

    def __contains__(self, name: object) -> bool:
        return name in self._columns or bool(self._alike(name))

    def __iter__(self) -> Iterator[str]:
        return iter(self._columns)

    def __len__(self) -> int:
        return len(self._columns)

    def __repr__(self) -> str:
        return f"Table: {self.height:,} rows of {listing(self)}"

    @property
    def height(self) -> int:
        """The number of rows."""
        return len(self.origin)

    def take(self, rows: np.ndarray) -> "Table":
        """The given rows, in the given order."""
        columns = {name: values[rows] for name, values in self._columns.items()}
        return Table(columns, self.origin[rows], self.row_word, self.notation)

    def assign(self, columns: Mapping[str, np.ndarray]) -> "Table":
        """A copy with these columns added or replaced."""
        return Table({**self._columns, **columns}, self.origin, self.row_word, self.notation)

    def renumbered(self) -> "Table":
        """A copy whose rows count from 1, as those of new data do."""
        return Table(self._columns, notation=self.notation)

    def noted(self, **changes: Any) -> "Table":
        """A copy with some fields of its `Notation` changed."""
        return Table(self._columns, self.origin, self.row_word, replace(self.notation, **changes))

    def in_days(self, names: Iterable[str]) -> "Table":
        """A copy that knows these columns, too, to hold days."""
        return self.noted(days=self.notation.days | set(names))

    def typed(self, name: str) -> Any:
        """A column as it came in: a ``pd.Categorical`` if it was a category."""
        values, kind = self[name], self.notation.categories.get(self.resolve(name))
        if kind is None:
            return values
        codes = kind.categories.astype(object).get_indexer(pd.Index(values).astype(object))
        if ((codes < 0) & ~pd.isna(values)).any():  # Other values have since taken its place.
            return values
        return pd.Categorical.from_codes(codes, dtype=kind)

    def to_frame(self) -> pd.DataFrame:
        """The columns, with categories as categories."""
        return pd.DataFrame({name: self.typed(name) for name in self})

    def locate(self, row: int) -> str:
        """Where the user finds a row, such as ``row 3``."""
        files = self._columns.get(self.notation.file_column or "")
        return f"{self.row_word} {self.origin[row]}" + (
            "" if files is None else f" of {files[row]!r}"
        )

    def refuse(self, column: str, bad: np.ndarray, cause: str | Callable[[int], str]) -> None:
        """Raise a `DataError` for the first row that is ``bad``, if there is one."""
        if bad.any():
            self._fail(column, np.flatnonzero(bad), cause)

    def _fail(self, column: str, rows: np.ndarray, cause: str | Callable[[int], str]) -> NoReturn:
        first = int(rows[np.argmin(self.origin[rows])])
        others = len(rows) - 1
        more = f" The same goes for {others} more row{'s' * (others > 1)}." if others else ""
        text = cause if isinstance(cause, str) else cause(first)
        raise DataError(f"Column {column!r}, {self.locate(first)}: {text}.{more}")


def as_table(source: Any) -> Table:
    """A pandas, Polars or Arrow table, a mapping of columns or the path of a file, as a `Table`.

    Examples:
        >>> as_table({"hours": [5, 8]}).height
        2
    """
    if isinstance(source, Table):
        return source
    if isinstance(source, str | os.PathLike):
        from wearout.data.files import read_table

        return read_table(source)
    if isinstance(source := as_pandas(source), pd.DataFrame):
        if source.columns.has_duplicates:
            twice = source.columns[source.columns.duplicated()][0]
            raise DataError(f"Two columns are named {twice!r}. Rename one.")
    elif not isinstance(source, Mapping):
        raise DataError(
            "The first argument must be a table (a DataFrame, a mapping of columns or the path of "
            f"a file), not {type(source).__name__}. Pass arrays by keyword, as in time=[...]."
        )
    return _with_columns(None, aligned(dict(source.items())))


def _with_columns(table: Table | None, given: Mapping[Any, Any]) -> Table:
    """The table with a user's columns added. A replaced column loses its category and day marks."""
    given = {name: as_pandas(values) for name, values in given.items()}
    arrays = {str(name): as_column(str(name), values) for name, values in given.items()}
    table = Table(arrays) if table is None else table.assign(arrays)
    categories = {k: kind for k, kind in table.notation.categories.items() if k not in arrays}
    for name, values in given.items():
        if isinstance(kind := getattr(values, "dtype", None), pd.CategoricalDtype):
            categories[str(name)] = kind
    return table.noted(categories=categories, days=table.notation.days - arrays.keys())


def as_column(name: str, values: Any) -> np.ndarray:
    """A private copy, so that later edits to the user's table change no result."""
    kind = getattr(values, "dtype", None)
    if isinstance(kind, pd.CategoricalDtype) and kind.categories.dtype.kind in "mM":
        values = pd.Series(values).astype(object)  # As labels, NumPy's dates would become ticks.
    if isinstance(values, pd.Series):
        values = values.to_numpy()  # NumPy's own probing of a Series is slow
    try:
        column = np.array(values)
    except ValueError:
        column = np.empty(())
    if column.ndim != 1:
        raise DataError(f"Column {name!r} must be a flat sequence with one value for each row.")
    mixed = column.dtype.kind == "m" and isinstance(values, list | tuple)
    if column.dtype.kind in "US" or (mixed and not all(map(holds_times, values))):
        # NumPy would turn a number or NaN among text into text, and among durations into ticks.
        column = np.array(list(values), dtype=object)
    if np.ma.is_masked(values):
        column = np.where(np.ma.getmaskarray(values), np.array(None), column)
    return column


def names_columns(table: Table, given: Any) -> bool:
    """Whether something is a list of a table's columns."""
    listed = isinstance(given, list | tuple) and 0 < len(given) <= len(table)
    return listed and all(isinstance(each, str) and each in table for each in given)


def gather(
    source: Any, keywords: Mapping[str, Any], covariates: Mapping[str, Any] | None
) -> tuple[Table, dict[str, str]]:
    """One table, and the column that each given keyword stands for."""
    table = None if source is None else as_table(source)
    if (converted := as_pandas(covariates)) is not covariates and hasattr(converted, "columns"):
        covariates = {name: column.array for name, column in converted.items()}
    if not isinstance(covariates, Mapping | pd.DataFrame | None):
        raise DataError("covariates= takes a mapping from names to arrays, or a DataFrame.")
    arrays = {} if covariates is None else dict(covariates.items())
    names = {}
    for keyword, given in keywords.items():
        if isinstance(given, str):
            if table is None:
                raise DataError(f"{keyword}={given!r} names a column, but no table was given.")
            names[keyword] = table.resolve(given)
        elif table is not None and names_columns(table, given) and len(given) != table.height:
            raise DataError(f"{keyword}= takes the name of one column, not a list of names.")
        elif given is not None:
            arrays[keyword] = given
            names[keyword] = keyword
    for keyword, given in keywords.items():
        if isinstance(given, str) and names[keyword] in arrays and names[keyword] in keywords:
            raise DataError(
                f"{keyword}={given!r} names a column that the array in {names[keyword]}= would "
                "replace. Rename the column."
            )
    # Keyword arrays go first, so that with no table they, not a covariate, set the row order.
    own_first = {keyword: arrays[keyword] for keyword in names if keyword in arrays} | arrays
    arrays |= aligned(
        own_first, index_of(source), unlabelled=None if table is None else "the table"
    )
    table = _with_columns(table, arrays)
    if table.height == 0:
        raise DataError("The data have no rows.")
    return table, names
