"""Polars and Arrow tables, as pandas holds them."""

from typing import Any

import pandas as pd


def as_pandas(source: Any) -> Any:
    """A Polars or Arrow table as a DataFrame. Anything else comes back as it is."""
    if type(source).__module__.partition(".")[0] not in ("polars", "pyarrow"):
        return source
    import narwhals as nw

    frame: Any = nw.from_native(source, pass_through=True, allow_series=True)
    if isinstance(frame, nw.Series):
        return _column(frame)
    if isinstance(frame, nw.LazyFrame):
        frame = frame.collect()
    if not isinstance(frame, nw.DataFrame):
        return source
    return pd.DataFrame({column.name: _column(column) for column in frame.iter_columns()})


def _column(series: Any) -> Any:
    """A column with no index, so that it pairs by position. Polars columns need no pyarrow."""
    import narwhals as nw

    kind = series.dtype
    if kind == nw.Enum:
        return pd.Categorical(series.to_list(), list(kind.categories))
    if kind == nw.Categorical:
        levels = (
            series.cat.get_categories().to_list() if nw.is_ordered_categorical(series) else None
        )
        return pd.Categorical(series.to_list(), levels)
    if kind == nw.Decimal:
        return series.cast(nw.Float64).to_numpy()
    if kind == nw.Date:
        return series.cast(nw.Datetime).to_numpy()
    if kind.is_numeric() or kind == nw.Duration or (kind == nw.Datetime and not kind.time_zone):
        return series.to_numpy()
    return pd.Series(series.to_list()).to_numpy()
