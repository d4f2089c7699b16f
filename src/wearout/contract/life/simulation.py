"""Simulate a life test again: the same units and conditions, observed in the same way."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from wearout.contract.declaration import Theta
from wearout.contract.life.censoring import Censoring
from wearout.contract.life.design import LifeTest
from wearout.contract.life.rows import MODE, birth_rows, covariate_keys, group_codes, layout
from wearout.contract.rows import Rows
from wearout.data import Lifetimes, columns
from wearout.data.births import Births
from wearout.errors import DataError

if TYPE_CHECKING:
    from wearout.contract.life.model import LifeModel

MOST_UNITS = 20_000_000


class LifeSimulator:
    """Draws replicates of a life test, with each unit of a counted row on its own."""

    def __init__(self, model: "LifeModel", like: Lifetimes) -> None:
        if like.count.sum() > MOST_UNITS:
            raise DataError(f"{like.count.sum():,.0f} units are too many to simulate one by one.")
        self.model = model
        self.like = data = like.take(np.repeat(np.arange(len(like)), like.count.astype(int)))
        x = model.encode(data.table)
        column = model.batch_column
        batch = None if column is None else columns.labels(data.table, column)[1]
        self.cells, self.real = layout(len(data), batch)
        self.x = {name: values[self.cells] for name, values in x.items()}
        self.entry = data.entry[self.cells] if data.entry.any() else None
        # With uncertain births, units are watched by the calendar and not by their ages.
        clock = data if data.births is None else data.births
        exact = clock.lower == clock.upper
        self.inspected = bool((data.failed & ~exact).any())
        self.never_exact = self.inspected and not exact.any()
        self.once = self.never_exact and not clock.lower[data.failed].any()

        keys = [np.zeros(len(data)), *covariate_keys(x), *([] if batch is None else [batch])]
        condition = group_codes(keys)
        if 3 * (condition.max() + 1) > len(data):
            condition[:] = 0  # A covariate that differs from unit to unit marks no separate tests.
        order = np.argsort(condition, kind="stable")
        groups = np.split(order, np.flatnonzero(np.diff(condition[order])) + 1)
        self.plans = [(rows, Censoring(clock.lower[rows], clock.upper[rows])) for rows in groups]

    def lives(self, theta: Theta, rng: np.random.Generator, count: int) -> tuple[np.ndarray, Any]:
        """Whole lives as replicates by units, and their modes if the model has any."""
        shape = (count, *self.cells.shape)
        scores = rng.standard_normal((len(self.model.integrated_slots), *shape[:-1], 1))
        padded, shares = _lives(self.model, theta, self.x, self.entry, rng.random(shape), scores)
        if shares is None:
            return self._unpadded(padded), None
        modes = np.argmax(np.asarray(shares) + rng.gumbel(size=shares.shape), axis=-1)
        return self._unpadded(padded), self._unpadded(modes)

    def _unpadded(self, padded: Any) -> np.ndarray:
        """Cells along the last axes, back in the order of the units."""
        return np.asarray(padded)[..., self.real][..., np.argsort(self.cells[self.real])]

    def draw(self, theta: Theta, rng: np.random.Generator, count: int) -> Rows:
        """Replicates, along a new first axis."""
        lives, modes = self.lives(theta, rng, count)
        lives, births = _recordable(lives, self.model, self.model.sizes["time"]), self.like.births

        def repeated(values: np.ndarray) -> np.ndarray:
            return np.broadcast_to(values, (count, *values.shape))

        if births is None:
            lower, upper = self.observe(lives, rng)
            lower, more = np.maximum(lower, self.like.entry), {"births": None}
        else:
            seen = self.observe(births.at(rng.random(lives.shape)) + lives, rng)
            births = Births(repeated(births.after), repeated(births.by), *seen, births.law)
            lower, upper = births.widest()
            padded = births.take((slice(None), self.cells))
            more = {"births": birth_rows(padded), "calendar": (padded.lower, padded.upper)}  # type: ignore[dict-item]
        x = jax.tree.map(repeated, self.x)
        return Rows(
            lower=lower[:, self.cells],
            upper=upper[:, self.cells],
            entry=None if self.entry is None else repeated(self.entry),
            intervals=True if self.inspected or births is not None else None,
            weight=repeated(self.real.astype(float)),
            x=x if modes is None else x | {MODE: modes[:, self.cells]},
            **more,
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
        births = self.like.births
        ends = (rows.lower, rows.upper) if births is None else rows.calendar
        lower, upper = map(self._unpadded, ends)
        names = self.like.names
        if self.inspected or "lower" in names:
            outcome = {"lower": lower, "upper": upper}
        elif "censored" in names:
            outcome = {"time": lower, "censored": np.isinf(upper)}
        else:
            outcome = {"time": lower, "failed": np.isfinite(upper)}
        if "entry" in names:
            outcome["entry"] = self.like.entry
        if births is not None:
            outcome |= {"born_after": births.after, "born_by": births.by}
        if self.model.modes:
            outcome["mode"] = _labels(self.model, self._unpadded(rows.x[MODE]), np.isfinite(upper))
        table = {k: v for k, v in self.like.table.items() if k not in names.values()}
        table |= {column: self.like.table[column] for column in self.model.columns}
        keywords = {keyword: names.get(keyword, keyword) for keyword in outcome}
        table |= {keywords[keyword]: values for keyword, values in outcome.items()}
        law = None if births is None else births.law
        return Lifetimes(table, **keywords, birth_law=law)  # type: ignore[arg-type]


def run_test(
    model: "LifeModel", params: Mapping[str, float], test: LifeTest, rng: np.random.Generator
) -> Lifetimes:
    """One run of a planned test."""
    units = Lifetimes(test.conditions, time=np.ones(test.units))
    model = model.bind(units)
    lives, modes = LifeSimulator(model, units).lives(model.complete(params), rng, 1)
    lives = _recordable(lives[0], model, float(np.median(np.abs(lives))))
    time = np.minimum(lives, test.stops(lives, rng))
    if np.isinf(time).any():
        raise DataError(f"Some units of {model!r} never fail, so the test must end: give until=.")
    failed = lives == time
    mode = None if modes is None else _labels(model, modes[0], failed)
    return Lifetimes(test.conditions, time=time, failed=failed, mode=mode)


def _recordable(lives: np.ndarray, model: "LifeModel", size: float) -> np.ndarray:
    """A law on the whole line can give a negative life, which a test would record as all but 0."""
    return np.maximum(lives, 1e-140 if model.one_sided else 1e-9 * size)


def _labels(model: "LifeModel", codes: np.ndarray, failed: np.ndarray) -> np.ndarray:
    return np.where(failed, np.array(model.modes, object)[codes], np.array(None))


@jax.jit
def _lives(
    model: "LifeModel", theta: Theta, x: Any, entry: Any, uniform: Array, scores: Array
) -> tuple[Array, Array | None]:
    p = model.resolve(theta, x, scores if len(scores) else None)
    if entry is not None:
        reached = model.log_survival(jnp.where(entry > 0, entry, 1.0), p)
        uniform = -jnp.expm1(jnp.where(entry > 0, reached, 0.0) + jnp.log1p(-uniform))
    lives = model.quantile(uniform, p)
    return lives, model.log_shares(lives, p) if model.modes else None
