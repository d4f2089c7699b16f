"""Simulate systems exactly, by inverting the hazard of each wait."""

from functools import partial
from typing import TYPE_CHECKING, Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from wearout.contract import batches, effects
from wearout.contract.declaration import Theta
from wearout.contract.likelihood import unit_likelihood
from wearout.contract.rows import Rows, covariate_keys
from wearout.data import Events
from wearout.data.table import Table
from wearout.errors import DataError
from wearout.kinds.intensity.design import EventTest
from wearout.kinds.intensity.partial_records import period_fields
from wearout.kinds.intensity.spells import (
    Spell,
    hazard_over,
    input_values,
    known_load,
    own_hazard,
    present_state,
    spell_table,
    spent_by_now,
    total_exposure,
    wait_for,
)
from wearout.numerics.compiling import compiled
from wearout.numerics.padding import bucket, rectangle
from wearout.numerics.tree import Record, is_built_in

if TYPE_CHECKING:
    from wearout.kinds.intensity.model import IntensityModel

_MOST_EVENTS = 100_000


class EventSimulator:
    """Draws replicates of `Events`.

    A system goes through stages of constant covariates. Each ends as it did in the original: at a
    count if its last row was a failure, and otherwise at a time. A gap in the records ends a stage
    at its time, and each period of counts is a stage.
    """

    def __init__(self, model: "IntensityModel", like: Events | EventTest) -> None:
        self.model, self.names = model, {k: v for k, v in like.names.items() if k != "since"}
        self.grouped, since = "period_count" in self.names, None
        if not self.grouped and "count" not in self.names:
            self.names.setdefault("failed", "failed")
        self.table, x = like.table, model.encode(like.table)
        if isinstance(like, EventTest):
            self.past, self.give_up = like.past, np.inf
            if self.past is not None:
                self.past.refuse_period_counts("a test that goes on from them")
            unit = rows = np.arange(like.table.height)
            until, failures = like.until, like.failures
            most = np.fmin(failures, model.capacity(input_values(model, x)))
            if np.isinf(np.fmin(most, until)).any():
                raise DataError("This test never ends. Give it until= or failures=.")
            self.width = bucket(
                int(np.where(np.isinf(until), most, np.fmin(most, 9)).max()), 9, 144
            )
        else:
            # If a failure never comes, the system is censored at the end of the longest test.
            self.past, self.give_up = None, like.time.max()
            changes = [key != np.roll(key, -1) for key in covariate_keys(x)]
            paused = (np.roll(like.after_gap, -1) & ~like.last) | (like.grouped & ~like.failed)
            rows = np.flatnonzero(np.any([like.last, paused, *changes], axis=0))
            unit, at_count = like.unit[rows], like.failed & ~paused
            until = np.where(at_count, np.inf, like.time)[rows]
            failures = np.where(at_count, spell_table(like)[1] + 1, np.inf)[rows]
            if like.after_gap.any():
                since = np.where(like.after_gap, like.entry, 0.0)[np.append(0, rows[:-1] + 1)]
            self.width = bucket(int(np.bincount(like.unit).max()), fine_above=144)
        self.systems, self.batch = int(unit[-1]) + 1, None
        if model.machinery.batch_column is not None:
            self.batch = batches.batch_codes(
                self.table.take(rows), unit, model.machinery.batch_column
            )[1]
        cells, real = rectangle(unit, self.systems)
        if len(rows) == self.systems:
            cells, real = cells[:, :1], real[:, :1]
        self.stage_rows = rows[cells]
        self.stages = Record(
            until=np.where(real, np.minimum(until[cells], until[cells[:, -1:]]), 0.0),
            failures=np.minimum(failures[cells], failures[cells[:, -1:]]),
            since=None if since is None else since[cells],
            x={name: values[self.stage_rows] for name, values in x.items()},
        )

    def _beginning(self, theta: Theta, rng: np.random.Generator, count: int) -> Record:
        """Each system's state and unit effects, the latter given any history."""
        shape, size = (count, len(self.stage_rows)), len(self.model.machinery.integrated_slots)
        state, history, scores = np.zeros((3, shape[1])), None, rng.standard_normal((*shape, size))
        if self.past is not None:
            state[:, : self.systems] = present_state(self.past)
            history = self.model.arrange(self.past)
            if size:
                nodes, log_weights = map(np.asarray, _effects_given(self.model, theta, history))
                picks = np.argmax(log_weights + rng.gumbel(size=(count, *log_weights.shape)), -1)
                scores = nodes[np.arange(len(nodes)), picks]
        if self.batch is not None:
            scores = scores[:, np.resize(self.batch, shape[1])]
        return Record(state=state.T, history=history, scores=scores)

    def draw(self, theta: Theta, rng: np.random.Generator, count: int, given: Any = None) -> Rows:
        """Replicates, along a new first axis."""
        beginning, (units, _), width = self._beginning(theta, rng, count), self.stage_rows.shape, 0
        hazards = np.zeros((count, units, 0))
        given = None if given is None else self._checked(given)
        while True:
            more = (bucket(2 * width) if width else self.width) - width
            hazards = np.concatenate([hazards, rng.standard_exponential((count, units, more))], -1)
            width += more
            if given is not None:
                hazards[:, : self.systems, : given.shape[1]] = given[:, :width]
            run = np.asarray(_run(self.model, theta, self.stages, beginning, hazards, self.give_up))
            start, wait, end, waited, number, failed, real, stage, going = np.moveaxis(run, -1, 0)
            self._check_loads(number[(real > 0) & (failed > 0)])
            if not going[..., -1].any():
                break
            if width > _MOST_EVENTS:
                raise DataError(
                    f"At these parameters a system has over {_MOST_EVENTS:,} failures. Stop the "
                    "test sooner, with until= or failures=."
                )
        if not np.isfinite(end).all():
            raise DataError("At these parameters a failure may never come: end the test by until=.")
        if given is not None and (real * (number - beginning.state[:, 1:2])).max() >= len(given.T):
            raise DataError(f"A system needs more than the {len(given.T)} hazards given for it.")
        at = np.arange(units)[:, None], stage.astype(int)
        x = {name: values[at] for name, values in self.stages.x.items()}
        times = {"start": start, "wait": wait, "end": end, "waited": waited}
        if self.grouped:
            opens = np.diff(stage, axis=-1, prepend=-1) != 0
            times |= period_fields(opens, start, self.stages.until[at])
        rows = Rows(**times, count=number, failed=failed, weight=real, x=x)
        return rows if self.batch is None else batches.mark_batches(rows, self.batch)

    def _check_loads(self, counts: np.ndarray) -> None:
        """Refuse failures that come when no component is left to carry the load."""
        model = self.model
        if is_built_in(type(model)):
            return
        counts = np.unique(counts)
        first = input_values(model, {name: x[0, 0] for name, x in self.stages.x.items()})
        with np.errstate(all="ignore"):
            beyond = counts[~np.isfinite(known_load(model, counts, first) + 0 * counts)]
        if len(beyond):
            raise DataError(
                f"The load of {type(model).__name__} is not finite after {beyond[0]:g} failures. If "
                f"that is its number of components, define capacity(self, p) to return {beyond[0]:g}."
            )

    def _checked(self, given: Any) -> np.ndarray:
        hazards = np.asarray(given, float)
        if hazards.ndim != 2 or len(hazards) != self.systems:
            raise DataError(
                f"hazards= needs a row for each of the {self.systems} systems and a column for "
                f"each failure, not the shape {hazards.shape}."
            )
        if not ((hazards > 0) & (hazards < np.inf)).all():
            raise DataError("hazards= takes finite numbers above 0.")
        return hazards

    def to_data(self, rows: Rows) -> Events:
        """One replicate as data, under the column names of the original."""
        real, stages = rows.weight > 0, self.stages
        still_open = (stages.until[:, None] > rows.start[..., None]) & (
            stages.failures[:, None] > rows.count[..., None]
        )
        source = np.take_along_axis(self.stage_rows, still_open.argmax(axis=-1), axis=1)[real]
        start, end = rows.start, rows.end
        if self.grouped:
            start = rows.period_start
            end = np.take_along_axis(stages.until, still_open.argmax(axis=-1), axis=1)
        own = self._columns(start[real], end[real], rows.failed[real] > 0)
        table = self.table.take(source).assign(own)
        if self.past is not None:
            table = self._after_past(self.past, table, np.unique(source))
        return Events(table.renumbered(), **self.names)  # type: ignore[arg-type]

    def _columns(self, start: Any, time: Any, failed: np.ndarray) -> dict[str, np.ndarray]:
        counted = self.names.get("count") or self.names.get("period_count")
        own = {counted: failed.astype(int)} if counted else {self.names["failed"]: failed}
        own |= {self.names["entry"]: start} if "entry" in self.names else {}
        return {self.names["time"]: time} | own

    def _after_past(self, past: Events, table: Table, continued: np.ndarray) -> Table:
        """The history and then the new rows. A row that only marked the present is dropped."""
        marker = np.isin(past.unit, continued) & past.last & ~past.failed
        for name in self.model.columns:
            marker &= past.table[name] == self.table[name][past.unit]
        marker &= "entry" not in self.names  # The next row's entry would then leave a gap.
        old = past.table.assign(self._columns(past.start, past.time, past.failed))
        return Table({name: np.concatenate([old[name][~marker], table[name]]) for name in table})


@compiled
def _effects_given(model: "IntensityModel", theta: Theta, history: Rows) -> tuple[Array, Array]:
    size = len(model.machinery.integrated_slots)

    def given(own: Rows) -> tuple[Array, Array]:
        return effects.given_history(unit_likelihood(model, theta, own), size, model.grid_level)

    return jax.vmap(given)(batches.by_batch(history))


@compiled
def _run(
    model: "IntensityModel",
    theta: Theta,
    stages: Record,
    beginning: Record,
    hazards: Array,
    give_up: Array,
) -> Array:
    def system(stages: Record, state: Array, history: Any, scores: Any, hazards: Array) -> Array:
        scores = scores if len(scores) else None

        def look(spell: Spell) -> tuple[Array, Array, Any]:
            still_open = (stages.until > spell.start) & (stages.failures > spell.count)
            stage = still_open.argmax()
            p = model.resolve(theta, {name: x[stage] for name, x in stages.x.items()}, scores)
            return stage, still_open.any() & (spell.count < model.capacity(p)), p

        def one_row(carry: tuple[Spell, Array], _: None) -> tuple[tuple[Spell, Array], Array]:
            (spell, used), (stage, real, p) = carry, look(carry[0])
            if stages.since is not None:
                spell = spell.replace(start=jnp.maximum(spell.start, stages.since[stage]))
            # A row that is not real must still hold harmless numbers.
            spell = jax.tree.map(lambda value: jnp.where(real, value, 0.0), spell)
            spell = spell.replace(load=model.load(spell.count, p))
            whole = wait_for(model, hazards[(spell.count - state[1]).astype(int)] - used, spell, p)
            until = stages.until[stage]
            abandoned = jnp.isinf(whole) & jnp.isinf(until)
            until = jnp.where(abandoned, jnp.maximum(spell.start, give_up), until)
            failed = real & (spell.start + whole <= until) & jnp.isfinite(whole)
            wait = jnp.where(real, jnp.where(failed, whole, until - spell.start), 0.0)
            end = jnp.where(failed, spell.start + wait, jnp.where(real, until, 0.0))
            later = Spell(
                jnp.where(real & ~abandoned, end, jnp.inf),
                spell.count + failed,
                spell.load,
                spell.exposure + spell.load * wait,
                jnp.where(failed, 0.0, spell.waited + wait),
                spell.spent,
            )
            if model.irregular is not None:
                spent = spell.spent + own_hazard(model, wait, spell, p)
                later = later.replace(spent=jnp.where(failed, 0.0, spent))
            used = jnp.where(failed, 0.0, used + hazard_over(model, wait, spell, p))
            wait = jnp.where(real, wait, model.sizes["time"])
            row = spell.start, wait, end, spell.waited, spell.count, failed, real, look(later)[1]
            return (later, used), jnp.array([*row[:-1], stage, row[-1]], float)

        exposure = spent = jnp.zeros(())
        if history is not None:
            past = model.resolve(theta, history.x, scores)
            exposure, spent = (
                total_exposure(model, history, past),
                spent_by_now(model, history, past),
            )
        first = Spell(state[0], state[1], jnp.zeros(()), exposure, state[2], spent)
        return lax.scan(one_row, (first, jnp.zeros(())), length=len(hazards))[1]

    each = partial(jax.vmap(system), stages, beginning.state, beginning.history)
    return jax.vmap(each)(beginning.scores, hazards)
