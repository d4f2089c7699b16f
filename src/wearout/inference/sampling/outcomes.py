"""Data as one array, with a first axis over their independent pieces, for other libraries to hold.

| Data | Each piece has |
|---|---|
| lifetimes, all exact | its time |
| other lifetimes | the two ends between which it failed, and the number of its mode if that matters |
| a unit with start-stop rows | those of its last row |
| a path | its readings, or its times where the values were fixed |
| a system | the times of its failures |
| a window | the coordinates of its points |

The last three are padded with infinity. Units that share a batch's effect are one piece.
"""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array

from wearout.contract import Model, batches
from wearout.contract.likelihood import pointwise_log_likelihood
from wearout.contract.queries import pieces_of
from wearout.contract.tiers import Tiers, rows_to_sum
from wearout.data import GrowthRates, Lifetimes, Paths, Points, columns
from wearout.data.alignment import aligned
from wearout.errors import DataError, TooManyUnitsError
from wearout.kinds import LifeModel
from wearout.kinds.life.past import remembers
from wearout.kinds.life.rows import MODE, layout, mode_codes
from wearout.numerics.tree import guarded, index

#: Rows with counts are expanded to one row per unit, if there are at most this many units.
_MOST_UNITS = 5_000


def unit_by_unit(data: Any) -> tuple[Any, np.ndarray]:
    """The data with a row for each unit that was counted, and the row that each came from."""
    rows = np.arange(len(data))
    if not isinstance(data, Lifetimes) or (data.count == 1).all() or data.count.sum() > _MOST_UNITS:
        return data, rows
    if data.weighted or data.has_spells:
        return data, rows
    rows = np.repeat(rows, data.count.astype(int))
    single = data.take(rows)
    single.count, single.unit = np.ones(len(rows)), None
    return single, rows


def _last_of_each(data: Any) -> np.ndarray:
    """The last row of each unit with start-stop rows, in the order of the units."""
    rows = np.flatnonzero(data.last)
    return rows[np.argsort(data.unit[rows])]


def in_lines(line: np.ndarray, values: np.ndarray, lines: int, width: int) -> np.ndarray:
    """A table with each value in row ``line``, padded with infinity and cut at ``width`` columns."""
    order = np.argsort(line, kind="stable")
    line, counts = line[order], np.bincount(line, minlength=lines)
    place = np.arange(len(line)) - (np.cumsum(counts) - counts)[line]
    found = np.full((lines, width, *values.shape[1:]), np.inf)
    found[line[place < width], place[place < width]] = values[order][place < width]
    return found


class Outcomes:
    """The observed variable of a bound model: its value, its log density and its random draws."""

    def __init__(self, model: Model, data: Any) -> None:
        self.model, self.given = model, data
        self.data, self.source = unit_by_unit(data)
        self.pieces = pieces_of(model, self.data)
        self.by_row = self.pieces.name == "row"
        self.batch, self.spells = None, isinstance(data, Lifetimes) and data.has_spells
        if self.spells:
            self.source = _last_of_each(data)
        if (column := model.machinery.batch_column) is not None and isinstance(data, Lifetimes):
            self.batch = columns.labels(self.data.table, column)[1]
            self.batch = self.batch[self.source] if self.spells else self.batch
        elif column is not None:
            self.batch = batches.batch_codes(data.table, data.unit, column)[1]
        self.is_exact = isinstance(data, Lifetimes) and data.exact.all() and not self._modes
        self._tiers = rows_to_sum(model, self.data, model.machinery.pointwise_rows)
        self.observed = self._by_batch(self.of_each_unit(self.data))

    @cached_property
    def rows(self) -> Any:
        """The rows as one rectangular array, which parameters that differ between units need."""
        if not isinstance(self._tiers, Tiers):
            return self._tiers
        with (
            jax.ensure_compile_time_eval()
        ):  # They are kept, and may first be asked for in a trace.
            return self.model.machinery.pointwise_rows(self.data)

    @property
    def _modes(self) -> tuple[str, ...]:
        return getattr(self.model, "modes", ())

    def of_each_unit(self, data: Any) -> np.ndarray:
        """The outcomes in the data, or in a replicate of them, before batches are put together."""
        if isinstance(data, Lifetimes):
            data = data.take(_last_of_each(data)) if self.spells else data
            modes = [mode_codes(data, self._modes)] if self._modes else []
            return (
                data.upper if self.is_exact else np.column_stack([data.lower, data.upper, *modes])
            )
        like = self.data
        longest, kept = int(np.bincount(like.unit).max()), np.ones(len(data), bool)
        if isinstance(data, Paths):
            values, width = data.value if data.fixed == "time" else data.time, longest
        elif isinstance(data, GrowthRates):
            values, width = data.rate, longest
        elif isinstance(data, Points):
            values, width = np.column_stack([data.x, data.y]), 4 * longest + 16
        else:
            values, kept = data.time, data.failed
            width = longest if like.failed[like.last].all() else 4 * longest + 16
        if self.by_row:
            return values
        position = {label: k for k, label in enumerate(like.units.tolist())}
        unit = np.array([position[label] for label in data.units.tolist()], int)[data.unit]
        return in_lines(unit[kept], values[kept], len(like.units), width)

    def _by_batch(self, values: np.ndarray) -> np.ndarray:
        if self.batch is None:
            return values
        return in_lines(self.batch, values, len(self.pieces.labels), np.bincount(self.batch).max())

    def in_order(self, name: str, value: Any) -> Any:
        """A supplied value as an array. A Series is paired with the units by its labels."""
        if not isinstance(value, pd.Series):
            return value
        if self.by_row or isinstance(self.data, Lifetimes):
            raise TypeError(
                f"{name} is a Series, and the rows of the data have no labels to pair it by. Pass "
                ".to_numpy(), in the order of those rows."
            )
        return aligned({name: value}, pd.Index(self.data.units))[name].to_numpy()

    def check_array(self, name: str, shape: tuple[int, ...]) -> None:
        """Refuse a supplied parameter that is neither one number, nor one for each row or unit."""
        if self.spells and remembers(self.model):
            size, what = len(self.source), "unit"  # What is hidden about it lasts its whole life.
        elif self.by_row or isinstance(self.data, Lifetimes):
            size, what = len(self.given), "row"
        else:
            size, what = len(self.data.units), "unit"
        if shape not in ((), (size,)):
            raise ValueError(
                f"{name} must be one number, or one for each {what} of the data, which has {size}; "
                f"not an array of shape {shape}."
            )
        if shape and self.batch is not None:
            raise ValueError(
                f"{name} has a value for each {what}, and {self.model!r} shares an effect within "
                f"{self.model.machinery.batch_column!r}. Put that effect in your own model too."
            )
        if shape and any(c.name == name and c.is_element for c in self.model.coefficients()):
            raise ValueError(f"{name} is part of a vector, which is the same for every {what}.")

    def _of_spells(self, array: Any) -> Any:
        return array[self.given.unit] if remembers(self.model) else array

    def _at_cells(self, array: Any, cells: int) -> Any:
        """Reindex an array over the given rows or units to the padded layout."""
        if self.spells:
            return self._of_spells(array)[layout(len(self.data), self.data.unit, False)[0]]
        source = self.source if self.by_row else np.arange(len(array))
        return array[source[np.minimum(np.arange(cells), len(source) - 1)]]

    def _rows_for(self, value: Any) -> Any:
        """The rows with other outcomes in place of the observed ones."""
        if not isinstance(value, jax.core.Tracer) and np.array_equal(value, self.observed):
            return self._tiers
        if not self.takes_other_values or jnp.shape(value) != self.observed.shape:
            raise ValueError(
                "This likelihood can be evaluated only at the data that it was built on. Build it "
                "again on the other data."
            )
        own = jnp.asarray(value)[np.minimum(np.arange(len(self.rows.weight)), len(value) - 1)]
        if self.is_exact:
            return self.rows.replace(lower=own, upper=own)
        x = self.rows.x | ({MODE: own[:, 2].astype(int)} if self._modes else {})
        lower = own[:, 0] if self.rows.entry is None else jnp.maximum(own[:, 0], self.rows.entry)
        return self.rows.replace(lower=lower, upper=own[:, 1], intervals=True, x=x)

    @property
    def takes_other_values(self) -> bool:
        """Whether `log_density` can be evaluated at other outcomes than the observed ones."""
        return isinstance(self.model, LifeModel) and self.by_row and self.data.births is None

    def log_density(self, theta: Mapping[str, Any], value: Any = None) -> Array:
        """The log-likelihood of each piece. Some of ``theta`` may be arrays over rows or units."""
        rows = self._tiers if value is None else self._rows_for(value)
        if isinstance(rows, Tiers) and any(map(jnp.ndim, theta.values())):
            rows = self.rows
        cells = len(rows.weight)
        own = {k: self._at_cells(jnp.asarray(v), cells) for k, v in theta.items() if jnp.ndim(v)}
        shared = {k: v for k, v in theta.items() if k not in own}
        return _pointwise(self.model, shared, own, rows)[: len(self.observed)] * self.pieces.counts

    @cached_property
    def _simulator(self) -> Any:
        if isinstance(self.data, Lifetimes) and (self.data.weighted or self.spells):
            if (self.data.count != 1).any():
                raise DataError(
                    "A row with a weight has no one outcome to draw. Use wo.posterior_predictive "
                    "or wo.prior_predictive."
                )
        elif (self.pieces.counts != 1).any():
            raise TooManyUnitsError(
                f"These counts stand for over {_MOST_UNITS:,} units, which are too many to draw one "
                "by one. Use wo.posterior_predictive or wo.prior_predictive."
            )
        return self.model.simulator(self.data)

    def check_can_draw(self) -> None:
        """Raise now what `draw` would raise later, inside compiled code."""
        self._simulator  # noqa: B018

    def draw_units(self, theta: Mapping[str, Any], rng: np.random.Generator) -> np.ndarray:
        """`of_each_unit` in a new test. It is NaN at parameters too extreme to simulate."""
        simulator = self._simulator
        theta = {k: np.asarray(v, float) if np.ndim(v) else float(v) for k, v in theta.items()}
        arrays = {k: v for k, v in theta.items() if np.ndim(v)}
        if arrays and not (self.by_row or self.spells):
            # Units are independent, so simulate a whole test for each distinct set of parameter
            # values, and take each unit from the test with its own values.
            kinds, kind = np.unique(
                np.column_stack(list(arrays.values())), axis=0, return_inverse=True
            )
            tests = [self.draw_units(theta | dict(zip(arrays, k, strict=True)), rng) for k in kinds]
            return np.stack(tests)[kind.ravel(), np.arange(kind.size)]
        theta |= {
            k: self._of_spells(v)[simulator.cells]
            if self.spells
            else self._at_cells(v, len(simulator.cells))
            for k, v in arrays.items()
        }
        try:
            drawn = self.of_each_unit(simulator.to_data(index(simulator.draw(theta, rng, 1), 0)))
        except DataError:
            return np.nan * self.of_each_unit(self.data)
        return drawn

    def draw(self, theta: Mapping[str, Any], rng: np.random.Generator) -> np.ndarray:
        """The outcomes of a new test, observed as the real one was."""
        return self._by_batch(self.draw_units(theta, rng))


@jax.jit
@guarded
def _pointwise(model: Model, shared: dict[str, Any], own: dict[str, Any], rows: Any) -> Array:
    if not own:
        return pointwise_log_likelihood(model, shared, rows)

    def one(values: dict[str, Any], piece: Any) -> Array:
        return pointwise_log_likelihood(model, shared | values, index(piece, None))[0]

    return jax.vmap(one)(own, rows)
