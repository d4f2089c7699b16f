"""Simulate a life test again: the same units and conditions, observed in the same way."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from wearout.contract.declaration import Theta
from wearout.contract.model import Model
from wearout.contract.own_code import overrides_any
from wearout.contract.rows import Rows, covariate_keys, group_codes
from wearout.contract.tiers import tiers_of
from wearout.data import Lifetimes, columns
from wearout.data.births import Births
from wearout.data.lifetimes import derived_lifetimes
from wearout.data.table import Table
from wearout.errors import DataError, TooManyUnitsError
from wearout.kinds.life import past
from wearout.kinds.life.censoring import Censoring, stopped_together
from wearout.kinds.life.counted import CountedTest, Outcomes
from wearout.kinds.life.design import LifeTest
from wearout.kinds.life.rows import MODE, birth_rows, layout, padded_size
from wearout.numerics.padding import bucket
from wearout.numerics.tree import Record, guarded, index

if TYPE_CHECKING:
    from wearout.kinds.life.model import LifeModel

MOST_UNITS = 20_000_000
#: Up to here each unit is drawn on its own, which is then as quick.
_FEW_UNITS = 5_000
#: The most units into which rows with counts are expanded, in each of hundreds of replicates.
_MOST_TO_REPEAT = 50_000
#: Lives are computed in blocks of these sizes, so that any number of them share compiled code.
_BLOCKS = (576, 36_864)


class LifeSimulator:
    """Draws replicates of a life test. Large counts stay counts, and small ones become units.

    Attributes:
        size: About how many rows a replicate has.
    """

    def __init__(self, model: "LifeModel", like: Lifetimes, repeatedly: bool = False) -> None:
        like = in_whole_units(like)
        units, failures = like.count.sum(), like.count * like.failed
        # With an uncertain birth or several spells, a record does not follow from one life alone.
        simple = like.births is None and not like.has_spells
        self.counted = bool(units > max(_FEW_UNITS, 4 * len(like)) and simple)
        singly = failures @ (like.exact | bool(model.modes)) if self.counted else units
        self.size = int(singly + len(like) * self.counted)
        self.most = max(_MOST_TO_REPEAT, 10 * len(like)) if repeatedly else MOST_UNITS
        if singly > self.most:
            what = "failures, each with its own time or mode," if self.counted else "units"
            raise TooManyUnitsError(
                f"{singly:,.0f} {what} are too many to simulate one by one"
                f"{', test after test' * repeatedly}: the limit is {self.most:,}."
            )
        # The limit is doubled, since a replicate may by chance have more failures than the data.
        self.model, self.most = model, self.most * (1 + repeatedly)
        every = np.arange(len(like))
        kept = every[like.count > 0] if self.counted else np.repeat(every, like.count.astype(int))
        self.like = data = like.take(kept)
        if like.has_spells:
            copy = np.arange(len(kept)) - np.searchsorted(kept, kept)
            data.unit = np.unique(np.asarray(data.unit) * len(kept) + copy, return_inverse=True)[1]
        else:
            data.unit = None
        count = data.count if self.counted else np.ones(len(data))
        x = past.with_past(model, model.encode(data.table), data, np.arange(len(data)))
        column = model.machinery.batch_column
        batch = None if column is None else columns.labels(data.table, column)[1]
        self.batch, self.row_x = batch, x
        self.cells, self.real = layout(len(data), batch, model.machinery.cost_of_a_row > 1)
        self.x = {name: values[self.cells] for name, values in x.items()}
        self.limits = Record(
            entry=data.entry if data.entry.any() else None,
            until=data.until if data.right_truncated else None,
        )
        # With uncertain births, units are watched by the calendar and not by their ages.
        clock = data if data.births is None else data.births
        self.observe_as(data)

        condition = group_codes([np.zeros(len(data)), *covariate_keys(x)])
        if batch is not None:
            together = stopped_together(clock.lower, clock.upper, condition)
            condition = group_codes([condition, np.where(together, -1, batch)])
        if 3 * (condition.max() + 1) > units:
            condition[:] = 0  # A covariate that differs from unit to unit marks no separate tests.
        # Neither a change of spell nor a truncated row says anything of how units are withdrawn.
        condition = group_codes([condition, data.last, np.isfinite(data.until)])
        order = np.argsort(condition, kind="stable")
        groups = np.split(order, np.flatnonzero(np.diff(condition[order])) + 1)
        self.plans = [
            (rows, Censoring(clock.lower[rows], clock.upper[rows], count[rows])) for rows in groups
        ]

    def observe_as(self, data: Lifetimes) -> None:
        """Take from some data whether failures are timed, or are found at one inspection or several."""
        clock = data if data.births is None else data.births
        exact = clock.lower == clock.upper
        self.inspected = bool((data.failed & ~exact).any())
        self.never_exact = self.inspected and not exact.any()
        self.once = self.never_exact and not clock.lower[data.failed].any()

    def lives(self, theta: Theta, rng: np.random.Generator, count: int) -> tuple[np.ndarray, Any]:
        """Whole lives as replicates by units, and their modes if the model has any."""
        shape = (count, *self.cells.shape)
        scores = rng.standard_normal((len(self.model.machinery.integrated_slots), *shape[:-1], 1))
        limits = index(self.limits, self.cells)
        padded, shares = _lives(self.model, theta, self.x, limits, rng.random(shape), scores)
        if shares is None:
            return self._unpadded(padded), None
        modes = np.argmax(np.asarray(shares) + rng.gumbel(size=shares.shape), axis=-1)
        return self._unpadded(padded), self._unpadded(modes)

    def _unpadded(self, padded: Any) -> np.ndarray:
        """Cells along the last axes, back in the order of the units."""
        return np.asarray(padded)[..., self.real][..., np.argsort(self.cells[self.real])]

    def draw(self, theta: Theta, rng: np.random.Generator, count: int) -> Rows:
        """Replicates, along a new first axis."""
        if self.counted:
            return self._laid_out(self._outcomes(theta, rng, count), count)
        lives, modes = self.lives(theta, rng, count)
        lives, births = _recordable(lives, self.model, self.model.sizes["time"]), self.like.births

        def repeated(values: np.ndarray) -> np.ndarray:
            return np.broadcast_to(values, (count, *values.shape))

        if births is None:
            lower, upper = self.observe(lives, rng)
            lower, more = np.maximum(lower, self.like.entry), dict[str, Any](births=None)
            upper = np.minimum(upper, self.like.until)
        else:
            seen = self.observe(births.at(rng.random(lives.shape)) + lives, rng)
            births = Births(repeated(births.after), repeated(births.by), *seen, births.law)
            lower, upper = births.widest()
            padded = births.take((slice(None), self.cells))
            more = {
                "births": birth_rows(padded, self.model.grid_level),
                "calendar": (padded.lower, padded.upper),
            }  # type: ignore[dict-item]
        x, limits = jax.tree.map(repeated, (self.x, index(self.limits, self.cells)))
        weight = self.real * self._lived(np.isfinite(upper))[:, self.cells]
        return Rows(
            lower=lower[:, self.cells],
            upper=upper[:, self.cells],
            **_fields(limits),
            intervals=True if self.inspected or births is not None else None,
            weight=weight.astype(float),
            x=x if modes is None else x | {MODE: modes[:, self.cells]},
            **more,
        )

    def _lived(self, failed: np.ndarray) -> np.ndarray:
        """False for the spells that come after the unit's failure, as replicates by rows."""
        if (unit := self.like.unit) is None:
            return np.ones(failed.shape, bool)
        order = np.lexsort((self.like.lower, self.like.entry, unit))
        earlier = np.cumsum(failed[:, order], axis=1) - failed[:, order]
        first = np.searchsorted(unit[order], unit[order])
        return (earlier == earlier[:, first])[:, np.argsort(order)]

    def _outcomes(self, theta: Theta, rng: np.random.Generator, count: int) -> Outcomes:
        model = self.model
        batch = np.zeros(len(self.like), int) if self.batch is None else self.batch
        scores = rng.standard_normal(
            (len(model.machinery.integrated_slots), count, batch.max() + 1)
        )

        def in_blocks(function: Callable[..., Any], replicate: Any, row: Any, values: Any) -> Any:
            size, found = _BLOCKS[len(row) > 8 * _BLOCKS[0]], []
            for first in range(0, len(row), size):
                own = np.minimum(np.arange(first, first + size), len(row) - 1)
                x, limits = jax.tree.map(partial(_rows_of, row[own]), (self.row_x, self.limits))
                effects = scores[:, replicate[own], batch[row[own]]]
                found.append(function(model, theta, x, limits, values[own], effects))
            return jax.tree.map(lambda *blocks: np.concatenate(blocks)[: len(row)], *found)

        def lives(replicate: np.ndarray, row: np.ndarray, levels: np.ndarray) -> Any:
            if not len(row):
                return levels, None
            found, shares = in_blocks(_lives, replicate, row, levels)
            if np.isnan(found).any():
                raise DataError(f"{model!r} gives no lives at these parameters.")
            found = _recordable(found, model, model.sizes["time"])
            if shares is None:
                return found, None
            return found, np.argmax(shares + rng.gumbel(size=shares.shape), axis=-1)

        seen, failed_by = (self.never_exact, self.once), partial(in_blocks, _failed_by)
        return CountedTest(self.plans, lives, failed_by, seen, count, self.most, rng).run()

    def _laid_out(self, found: Outcomes, count: int) -> Rows:
        """Outcomes as padded rows, in which ``source`` is the row of the data that each came from."""
        batches = 1 if self.batch is None else int(self.batch.max()) + 1
        line = found.replicate * batches + (0 if self.batch is None else self.batch[found.row])
        lengths = np.bincount(line, minlength=count * batches).reshape(count, batches)
        starts = (np.cumsum(lengths) - lengths.ravel()).reshape(lengths.shape)
        if self.batch is None:
            width = padded_size(int(lengths.max()), self.model.machinery.cost_of_a_row > 1)
            lengths, starts = lengths[:, 0], starts[:, 0]
        else:
            width, spare = bucket(int(lengths.max())), [(0, 0), (0, len(self.cells) - batches)]
            lengths, starts = np.pad(lengths, spare), np.pad(starts, spare)
        column, lengths = np.arange(width), lengths[..., None]
        # Padding repeats a real outcome, so that every cell holds harmless numbers.
        places = starts[..., None] + np.clip(column, 0, np.maximum(lengths - 1, 0))
        cells = np.argsort(line, kind="stable")[places]
        source = found.row[cells]
        x, limits = jax.tree.map(partial(_rows_of, source), (self.row_x, self.limits))
        return Rows(
            lower=np.maximum(found.lower[cells], self.like.entry[source]),
            upper=np.minimum(found.upper[cells], self.like.until[source]),
            **_fields(limits),
            intervals=True if self.inspected else None,
            births=None,
            weight=np.where(column < lengths, found.units[cells], 0.0),
            x=x | {MODE: np.maximum(found.mode[cells], 0)} if self.model.modes else x,
            source=source,
        )

    def observe(self, lives: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """The interval in which each life is seen to end."""
        lower, upper = np.empty_like(lives), np.empty_like(lives)
        for rows, plan in self.plans:
            seen = plan.observe(lives[:, rows], rng, self.never_exact, self.once)
            lower[:, rows], upper[:, rows] = seen
        return lower, upper

    def to_data(self, rows: Rows) -> Lifetimes:
        """One replicate as data, under the column names of the original."""
        like, births, names = self.like, self.like.births, self.like.names

        def unpadded(cells: Any) -> np.ndarray:
            return np.asarray(cells)[rows.weight > 0] if self.counted else self._unpadded(cells)

        lower, upper = map(unpadded, (rows.lower, rows.upper) if births is None else rows.calendar)
        if self.inspected or "lower" in names:
            outcome = {"lower": lower, "upper": upper}
        elif "censored" in names:
            outcome = {"time": lower, "censored": np.isinf(upper)}
        else:
            outcome = {"time": lower, "failed": np.isfinite(upper)}
        if self.counted:
            like, outcome["count"] = like.take(unpadded(rows.source)), unpadded(rows.weight)
        outcome |= {name: getattr(like, name) for name in ("entry", "until") if name in names}
        if like.unit is not None:
            outcome["unit"] = _unit_labels(like)
        if births is not None:
            outcome |= {"born_after": births.after, "born_by": births.by}
        if self.model.modes:
            outcome["mode"] = _labels(self.model, unpadded(rows.x[MODE]), np.isfinite(upper))
        table = {k: v for k, v in like.table.items() if k not in names.values()}
        read = [*self.model.columns, *filter(None, [names.get("unit")])]
        table |= {column: like.table[column] for column in read}
        keywords = {keyword: names.get(keyword, keyword) for keyword in outcome}
        table |= {keywords[keyword]: values for keyword, values in outcome.items()}
        law = None if births is None else births.law
        made = Table({name: np.asarray(cells) for name, cells in table.items()})
        made = made.noted(categories=like.table.notation.categories)
        if like.dated:
            times = outcome.keys() - {"failed", "censored", "count", "mode", "unit"}
            made = made.in_days(keywords[keyword] for keyword in times)
        if like.unit is not None:
            made = made.take(unpadded(rows.weight) > 0).renumbered()
        data = derived_lifetimes(made, **keywords, birth_law=law)
        data.warranty = like.warranty
        return data


def in_whole_units(data: Lifetimes) -> Lifetimes:
    """The data with each weight rounded up or down, so that the totals stay as they were."""
    if not data.weighted:
        return data
    ends = np.flatnonzero(data.last)
    ends = ends[np.lexsort((data.lower[ends], data.failed[ends]))]
    count = np.zeros(len(data))
    count[ends] = np.diff(np.floor(np.cumsum(data.count[ends]) + 0.5), prepend=0.0)
    if not count.any():
        raise DataError("The weights add up to less than one unit, so there is none to simulate.")
    whole = data.take(np.arange(len(data)))
    whole.count = count if data.unit is None else np.bincount(data.unit, count)[data.unit]
    return whole


def _unit_labels(data: Lifetimes) -> np.ndarray:
    """The labels as given, or numbers if a weight has made several units of one."""
    labels = data.table[data.names["unit"]]
    unit = np.asarray(data.unit)
    return labels if len(set(labels.tolist())) == len(np.unique(unit)) else unit + 1


def _fields(limits: Record) -> dict[str, Any]:
    return {"entry": limits.entry} | ({} if limits.until is None else {"until": limits.until})


def repeated_simulator(model: Model, data: Any, instead: str) -> tuple[Any, int]:
    """Any model's simulator for hundreds of replicates, and about how many units each holds.

    ``instead`` is the advice to give if counts stand for too many units.
    """
    from wearout.kinds.life.model import LifeModel

    is_plain = isinstance(model, LifeModel) and not overrides_any(model, LifeModel, "simulator")
    if not is_plain or (tiers_of(model, data) and (data.count == 1).all()):
        return model.machinery.tiered_simulator(data), data.tally()["units"]
    try:
        simulator = LifeSimulator(model, data, repeatedly=True)  # type: ignore[arg-type]
    except TooManyUnitsError as error:
        raise TooManyUnitsError(f"{error} {instead}") from None
    return simulator, simulator.size


def run_test(
    model: "LifeModel", params: Mapping[str, float], test: LifeTest, rng: np.random.Generator
) -> Lifetimes:
    """One run of a planned test."""
    units = derived_lifetimes(test.conditions, time=np.ones(test.units))
    model = model.bind(units)
    lives, modes = LifeSimulator(model, units).lives(model.complete(params), rng, 1)
    lives = _recordable(lives[0], model, float(np.median(np.abs(lives))))
    time = np.minimum(lives, test.stops(lives, rng))
    if np.isinf(time).any():
        raise DataError(f"Some units of {model!r} never fail, so the test must end: give until=.")
    failed = lives == time
    mode = None if modes is None else _labels(model, modes[0], failed)
    return derived_lifetimes(test.conditions, time=time, failed=failed, mode=mode)


def _recordable(lives: np.ndarray, model: "LifeModel", size: float) -> np.ndarray:
    """Lives with a small positive floor, since a law on the whole line can give negative ones."""
    return np.maximum(lives, 1e-140 if model.one_sided else 1e-9 * size)


def _rows_of(rows: np.ndarray, values: np.ndarray) -> np.ndarray:
    return values[rows]


def _labels(model: "LifeModel", codes: np.ndarray, failed: np.ndarray) -> np.ndarray:
    return np.where(failed, np.array(model.modes, object)[codes], np.array(None))


@jax.jit
@guarded
def _lives(
    model: "LifeModel", theta: Theta, x: Any, limits: Record, uniform: Array, scores: Array
) -> tuple[Array, Array | None]:
    p = model.resolve(theta, x, scores if len(scores) else None)
    if limits.until is not None:
        uniform *= _failed_by(model, theta, x, limits, limits.until, scores)
    model = model._going_on(p)
    if (entry := limits.entry) is not None:
        reached = model.log_survival(jnp.where(entry > 0, entry, 1.0), p)
        uniform = -jnp.expm1(jnp.where(entry > 0, reached, 0.0) + jnp.log1p(-uniform))
    lives = model.quantile(uniform, p)
    lives = lives if limits.until is None else jnp.minimum(lives, limits.until)
    return lives, model.log_shares(lives, p) if model.modes else None


@jax.jit
@guarded
def _failed_by(
    model: "LifeModel", theta: Theta, x: Any, limits: Record, times: Array, scores: Array
) -> Array:
    """The probability of failing by some times, given survival to the entry."""
    p = model.resolve(theta, x, scores if len(scores) else None)
    model = model._going_on(p)
    surviving = jnp.where(times < jnp.inf, model.log_survival(times, p), -jnp.inf)
    if (entry := limits.entry) is not None:
        surviving -= jnp.where(entry > 0, model.log_survival(jnp.where(entry > 0, entry, 1), p), 0)
    return -jnp.expm1(jnp.minimum(surviving, 0.0))
