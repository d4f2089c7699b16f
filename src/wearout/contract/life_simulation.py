"""Simulate a life test again: the same units and conditions, observed in the same way."""

from typing import TYPE_CHECKING, Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from wearout.contract.censoring import Censoring
from wearout.contract.life_rows import covariate_keys, group_codes, layout
from wearout.contract.model import Rows, Theta
from wearout.data import Lifetimes, columns
from wearout.errors import DataError

if TYPE_CHECKING:
    from wearout.contract.life import LifeModel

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
        self.inspected = bool((data.failed & ~data.exact).any())
        self.never_exact = self.inspected and not data.exact.any()
        self.once = self.never_exact and not data.lower[data.failed].any()

        keys = [np.zeros(len(data)), *covariate_keys(x), *([] if batch is None else [batch])]
        condition = group_codes(keys)
        if 3 * (condition.max() + 1) > len(data):
            condition[:] = 0  # A covariate that differs from unit to unit marks no separate tests.
        order = np.argsort(condition, kind="stable")
        groups = np.split(order, np.flatnonzero(np.diff(condition[order])) + 1)
        self.plans = [(rows, Censoring(data.lower[rows], data.upper[rows])) for rows in groups]

    def draw(self, theta: Theta, rng: np.random.Generator, count: int) -> Rows:
        """Replicates, along a new first axis."""
        shape = (count, *self.cells.shape)
        scores = rng.standard_normal((len(self.model.integrated_slots), *shape[:-1], 1))
        padded = _lives(self.model, theta, self.x, self.entry, rng.random(shape), scores)
        lives = np.empty((count, len(self.like)))
        lives[:, self.cells[self.real]] = np.asarray(padded)[:, self.real]
        lower, upper = self.observe(lives, rng)

        def repeated(values: np.ndarray) -> np.ndarray:
            return np.broadcast_to(values, (count, *values.shape))

        # A law on the whole line can give a negative life, which a test would record as all but 0.
        floor = 1e-9 * self.model.sizes["time"]
        early = upper < floor
        return Rows(
            lower=np.maximum(np.where(early, floor, lower), self.like.entry)[:, self.cells],
            upper=np.where(early, floor, upper)[:, self.cells],
            entry=None if self.entry is None else repeated(self.entry),
            intervals=True if self.inspected else None,
            weight=repeated(self.real.astype(float)),
            x=jax.tree.map(repeated, self.x),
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
        lower, upper = np.empty((2, len(self.like)))
        lower[self.cells[self.real]], upper[self.cells[self.real]] = (
            rows.lower[self.real],
            rows.upper[self.real],
        )
        names = self.like.names
        if self.inspected or "lower" in names:
            outcome = {"lower": lower, "upper": upper}
        elif "censored" in names:
            outcome = {"time": lower, "censored": np.isinf(upper)}
        else:
            outcome = {"time": lower, "failed": np.isfinite(upper)}
        if "entry" in names:
            outcome["entry"] = self.like.entry
        table = {k: v for k, v in self.like.table.items() if k not in names.values()}
        table |= {column: self.like.table[column] for column in self.model.columns}
        keywords = {keyword: names.get(keyword, keyword) for keyword in outcome}
        table |= {keywords[keyword]: values for keyword, values in outcome.items()}
        return Lifetimes(table, **keywords)  # type: ignore[arg-type]


@jax.jit
def _lives(
    model: "LifeModel", theta: Theta, x: Any, entry: Any, uniform: Array, scores: Array
) -> Array:
    p = model.resolve(theta, x, scores if len(scores) else None)
    if entry is not None:
        reached = model.log_survival(jnp.where(entry > 0, entry, 1.0), p)
        uniform = -jnp.expm1(jnp.where(entry > 0, reached, 0.0) + jnp.log1p(-uniform))
    return model.quantile(uniform, p)
