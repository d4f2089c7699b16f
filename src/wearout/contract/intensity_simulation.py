"""Simulate systems again, each stopped at the same time or the same count as before."""

from typing import TYPE_CHECKING, Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from wearout.contract.model import Rows, Theta
from wearout.data import Events
from wearout.errors import DataError
from wearout.numerics.compiling import compiled
from wearout.numerics.padding import bucket, rectangle

if TYPE_CHECKING:
    from wearout.contract.intensity import IntensityModel

_MOST_EVENTS = 100_000


class EventSimulator:
    """Draws replicates of `Events` by inverting each wait's hazard."""

    def __init__(self, model: "IntensityModel", like: Events) -> None:
        self.model, self.like = model, like
        self.cells, real = rectangle(like.unit, len(like.units))
        self.present = real[:, 0]
        last = self.cells[:, -1]
        self.x = model.encode(like.table)
        room = np.broadcast_to(model.capacity(model.inputs_of(self.x)), len(like))[last]
        timed = ~like.failed[last]
        self.stop_time = np.where(timed, like.time[last], np.inf)[:, None]
        self.stop_count = np.where(timed, room, real.sum(axis=1))[:, None]

    def _columns(self, width: int) -> np.ndarray:
        return self.cells[:, np.minimum(np.arange(width), self.cells.shape[1] - 1)]

    def draw(self, theta: Theta, rng: np.random.Generator, count: int) -> Rows:
        """Replicates, along a new first axis."""
        units, width = self.cells.shape
        scores = rng.standard_normal((count, units, len(self.model.integrated_slots)))
        hazards = rng.standard_exponential((count, units, width))
        while True:
            x = {name: values[self._columns(width)] for name, values in self.x.items()}
            end = np.cumsum(np.asarray(_waits(self.model, theta, x, hazards, scores)), axis=-1)
            if ((end[..., -1:] > self.stop_time) | (width >= self.stop_count))[
                :, self.present
            ].all():
                break
            if width > _MOST_EVENTS:
                raise DataError(f"At these parameters a system has over {_MOST_EVENTS:,} failures.")
            more = bucket(2 * width) - width
            hazards = np.concatenate([hazards, rng.standard_exponential((count, units, more))], -1)
            width += more
        start = np.concatenate([np.zeros((count, units, 1)), end[..., :-1]], axis=-1)
        # A system that would wait for ever is given up at the end of the longest test.
        stop = np.where(
            np.isinf(end) & np.isinf(self.stop_time),
            np.maximum(start, self.like.time.max()),
            self.stop_time,
        )
        number = np.arange(width)
        real = (
            (number < self.stop_count)
            & (start <= self.stop_time)
            & np.isfinite(start)
            & self.present[:, None]
        )
        failed = real & (end <= stop) & np.isfinite(end)
        start = np.where(real, start, 0.0)
        return Rows(
            start=start,
            wait=np.where(real, np.where(failed, end, stop) - start, self.model.sizes["time"]),
            count=np.where(real, number, 0.0),
            failed=failed.astype(float),
            weight=real.astype(float),
            x={name: np.broadcast_to(values, (count, *values.shape)) for name, values in x.items()},
        )

    def to_data(self, rows: Rows) -> Events:
        """One replicate as data, under the column names of the original."""
        real = rows.weight > 0
        names = {"failed": "failed", **self.like.names}
        table = dict(self.like.table.take(self._columns(real.shape[1])[real]))
        end = np.minimum(np.cumsum(rows.wait, axis=1), self.stop_time)
        table[names["time"]] = np.where(
            (rows.failed > 0) | np.isinf(self.stop_time), end, self.stop_time
        )[real]
        table[names["failed"]] = rows.failed[real] > 0
        return Events(table, **names)  # type: ignore[arg-type]


@compiled
def _waits(model: "IntensityModel", theta: Theta, x: Any, hazards: Array, scores: Array) -> Array:
    from wearout.contract.intensity import Spell

    def system(x: Any, hazards: Array, scores: Array) -> Array:
        def one_failure(spell: Spell, row: Any) -> tuple[Spell, Array]:
            p = model.resolve(theta, row[0], scores if len(scores) else None)
            load = model.load(jnp.minimum(spell.count, model.capacity(p) - 1), p)
            wait, later = model.advance(row[1], spell.replace(load=load), p)
            return later, jnp.where(jnp.isfinite(spell.start), wait, jnp.inf)

        return lax.scan(one_failure, Spell(*jnp.zeros(4)), (x, hazards))[1]

    return jax.vmap(lambda h, s: jax.vmap(system)(x, h, s))(hazards, scores)
