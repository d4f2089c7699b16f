"""Simulate paths again, from the same first readings and on the same schedule."""

from typing import TYPE_CHECKING

import jax
import numpy as np
from jax import Array

from wearout.contract import batches
from wearout.contract.batches import with_batches
from wearout.contract.declaration import Theta
from wearout.contract.rows import Rows
from wearout.data import Paths
from wearout.data.columns import as_written
from wearout.numerics.compiling import compiled
from wearout.numerics.padding import rectangle
from wearout.numerics.tree import to_numpy

if TYPE_CHECKING:
    from wearout.kinds.degradation.model import DegradationModel


class PathSimulator:
    """Draws replicates of `Paths`.

    Where tests were stopped once a path had passed a limit, the replicates are stopped there too.
    A path that runs away between two readings ends at the first of them. A failure is drawn as an
    inspection at that time.
    """

    def __init__(self, model: "DegradationModel", like: Paths) -> None:
        self.model = model
        self.limit = stopping_limit(like := like.apart())
        self.like = like if self.limit is None else _planned(like)
        self.rows = with_batches(model, model.machinery.steps(self.like), self.like)

    def draw(self, theta: Theta, rng: np.random.Generator, count: int) -> Rows:
        """Replicates, along a new first axis."""
        units = len(self.rows.weight)
        scores = rng.standard_normal((count, units, len(self.model.machinery.integrated_slots)))
        scores = batches.of_each_unit(self.rows, scores, axis=1)
        drawn = to_numpy(_draw(self.model, theta, self.rows, scores, rng.integers(2**32)))
        if drawn.bound is not None:
            drawn = _as_recorded(drawn)
        going = np.isfinite(drawn.after) & np.isfinite(drawn.end)
        if self.limit is not None:
            going &= self.like.direction * (drawn.before - self.limit) <= 0
        real = np.logical_and.accumulate(going, axis=-1) & (self.rows.weight > 0)
        fields = {
            name: np.where(real, getattr(drawn, name), getattr(self.rows, name))
            for name in ("start", "end", "before", "after", "found")
        }
        return to_numpy(
            self.model.machinery.prepare(drawn.replace(weight=real.astype(float), **fields))
        )

    def to_data(self, rows: Rows) -> Paths:
        """One replicate as data, under the column names of the original."""
        like, real = self.like, rows.weight > 0
        modelled = np.ones(len(like), bool) if self.rows.weight.sum() == len(like) else ~like.first
        drawn = self.rows.weight > 0
        time, value, kept = like.time.copy(), like.value.copy(), np.ones(len(like), bool)
        time[modelled], value[modelled], kept[modelled] = (
            rows.end[drawn],
            rows.after[drawn],
            real[drawn],
        )
        found, names = like.found.copy(), dict(like.names)
        found[modelled] = rows.found[drawn]
        outcome = {like.time_name: time, like.value_name: value}
        if names.get("found") == like.value_name:
            names["found"] = "(found)"
        if "found" in names or not found[kept].all():
            outcome[names.setdefault("found", "found")] = found
        if rows.bound is not None:
            bound = np.zeros(len(like))
            bound[modelled] = rows.bound[drawn]
            outcome[like.value_name] = as_written(
                np.where(found & ~like.sized & like.found, np.nan, value), bound
            )
            if "found" not in names and not like.sized.all():
                outcome[names.setdefault("found", "found")] = found
        names.pop("failed", None)
        return like.with_table(like.table.assign(outcome).take(kept).renumbered(), names)


def _as_recorded(rows: Rows) -> Rows:
    """Censor drawn values at the gauge's limits. A diverged one is censored at the ceiling."""
    sized = (rows.found > 0) & (rows.unsized == 0)
    above = np.isfinite(rows.ceiling) & (sized & (rows.after > rows.ceiling) | np.isnan(rows.after))
    below, found = sized & (rows.after < rows.floor), np.maximum(rows.found, above)
    after = np.select([above, below], [rows.ceiling, rows.floor], rows.after)
    own = {"bound": 1.0 * above - below, "unsized": rows.unsized * found, "failed": 0 * rows.failed}
    return rows.replace(after=after, found=found, **own)


def stopping_limit(data: Paths) -> float | None:
    """The limit whose crossing ended every short test, if all share one schedule; else None."""
    starts, wear = np.flatnonzero(data.first), data.direction * data.value
    lengths = np.bincount(data.unit)
    short, is_plain = lengths < lengths.max(), data.plain.all() and "found" not in data.names
    if data.fixed == "value" or data.history or not (is_plain and short.any()):
        return None
    limit, place = wear[~data.last].max(), np.arange(len(data)) - starts[data.unit]
    same_times = (data.time == data.time[starts[lengths.argmax()] + place]).all()
    return data.direction * limit if same_times and (wear[data.last][short] > limit).all() else None


def _planned(data: Paths) -> Paths:
    """The paths with the rest of the schedule that their tests would have followed."""
    cells, real = (part[: len(data.units)] for part in rectangle(data.unit, len(data.units)))
    lengths = real.sum(axis=1)
    longest = int(lengths.argmax())
    cells, real = cells[:, : lengths[longest]], real[:, : lengths[longest]]
    # The added values are placeholders, but must be ones that a monotone model accepts.
    extra = np.cumsum(~real, axis=1) * data.direction * 1e-6 * np.ptp(data.value)
    table = {}
    table[data.time_name] = np.tile(data.time[cells[longest]], len(cells))
    table[data.value_name] = (data.value[cells] + extra).ravel()
    planned = data.table.take(cells.ravel()).assign(table).renumbered()
    return Paths(planned, **data.names)  # type: ignore[arg-type]


@compiled
def _draw(model: "DegradationModel", theta: Theta, rows: Rows, scores: Array, seed: Array) -> Rows:
    def unit(steps: Rows, own: Array, key: Array) -> Rows:
        return model.machinery.draw_steps(
            steps, model.resolve(theta, steps.x, own if len(own) else None), key
        )

    keys = jax.random.split(jax.random.key(seed), scores.shape[:2])
    return jax.vmap(lambda own, key: jax.vmap(unit)(rows, own, key))(scores, keys)
