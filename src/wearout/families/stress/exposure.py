"""Step stress and other piecewise load histories, by cumulative exposure."""

from collections.abc import Mapping
from typing import Any, Self

import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array

from wearout.authoring import LifeModel, Lifetimes, Modified, Span, Table, Theta, Values, columns
from wearout.errors import DataError, listing, suggestion
from wearout.families.stress.formula import Formula
from wearout.families.stress.stored import Stored
from wearout.machinery import (
    Question,
    Slot,
    as_conditions,
    as_table,
    as_time,
    holds_times,
    is_dated,
    record_arguments,
)

_START, _LENGTH, _PERIOD, _PACE = "/start", "/length", "/period", "/log_pace"


def _period(given: Any, dated: bool) -> float:
    """One period. In a DataFrame of steps it stands in every row."""
    periods = np.unique(np.array(as_time(given, dated, "repeat"), float))
    if len(periods) != 1:
        raise DataError(f"repeat takes one period, not {len(periods)}.")
    return float(periods[0])


class CumulativeExposure(Modified):
    """A life under a stress that changes in steps. Each step uses up life at its own pace.

    The fraction failed by ``t`` is the model's at ``∫ du / scale(stress(u))``, in units of its
    scale: Nelson's cumulative exposure, or Miner's rule with scatter. The parameters are those of
    the model at constant stress.

    A forecast takes a constant stress, ``at={"volts": 30}``; a new history, ``at={"start": [0,
    500], "volts": [30, 40]}``, with ``"repeat"`` if it has a period; or one of the tested ones.

    Args:
        model: A family whose scale depends on the stress.
        steps: A table with one row for each step: its ``start``, and the stresses from then on.
            The first step starts at 0. Columns that never change stay in the life data.
        by: A column of both tables that says which history a unit had, such as its own number.
        repeat: The period after which each history starts again, as in a block programme.
            It and the starts may be durations, for data that came from dates.

    Examples:
        >>> model = wo.CumulativeExposure(
        ...     wo.Exponential(scale=wo.Basquin("volts")), {"start": [0, 50], "volts": [1, 2]}
        ... )
        >>> known = wo.assume(model, {"scale.intercept": np.log(100), "scale.exponent": -2})
        >>> known.life().hazard([40, 60]).estimate.values.round(9)
        array([0.01, 0.04])
    """

    def __init__(
        self, model: LifeModel, steps: Any, *, by: str | None = None, repeat: Any = None
    ) -> None:
        super().__init__(model)
        if model.time_scale is None:
            raise TypeError(f"{model!r} has no scale to which its life is proportional.")
        table = as_table(steps)
        self.scaled, self.by = model.time_scale, by
        varied = (c for relation in self._slot.relations for c in relation.columns)
        self.stepped = tuple(dict.fromkeys(c for c in varied if c in table and c != by))
        if not self.stepped:
            raise DataError(
                f"The {self.scaled} of {model!r} depends on no column of the steps, which are "
                f"{listing(table)}."
            )
        for slot in self.slots:
            shared = {c for relation in slot.relations for c in relation.columns} & {*self.stepped}
            if shared and slot.name != self.scaled:
                raise ValueError(
                    f"Cumulative exposure needs one shape of law at every stress, so {slot.name} "
                    f"cannot depend on {listing(sorted(shared))}."
                )
        self.period = np.inf if repeat is None else _period(repeat, True)
        self.steps = self.sorted_steps(table, True)
        #: Whether durations were converted to days. The first data must then come from dates.
        self.needs_dates = holds_times([table["start"], repeat])
        declared = table if holds_times(table["start"]) else self.steps.table
        kept = {name: declared.typed(name) for name in self.steps.order}
        record_arguments(self, model, steps=kept, by=by, repeat=repeat)

    def learn(self, data: Lifetimes | None) -> Self:
        if self.needs_dates and not getattr(data, "dated", False):
            raise DataError(
                "The steps have durations, but the unit of time is known only for data that came "
                "from dates, with since=. Give start and repeat as numbers in the data's unit."
            )
        return super().learn(data).replace(needs_dates=False)

    @property
    def _slot(self) -> Slot:
        return self.slot(self.scaled)

    def sorted_steps(self, table: Table, dated: bool) -> Stored:
        """The steps, checked, and in order within each history."""
        if table.height == 0:
            raise DataError("The steps have no rows.")
        table = Table(table, table.origin, "step", table.notation)
        if holds_times(table["start"]):
            days = as_time(table["start"], dated, "The start of a step")
            table = table.assign({table.resolve("start"): np.array(days)})
        start = columns.times(table, "start")
        history = (
            np.zeros(table.height, int) if self.by is None else columns.labels(table, self.by)[1]
        )
        order = np.lexsort([start, history])
        table, start = table.take(order), start[order]
        first = np.diff(history[order], prepend=-1) > 0
        table.refuse("start", first & (start > 0), "the first step of a history must start at 0")
        twice = ~first & (np.diff(start, prepend=0) == 0)
        table.refuse("start", twice, "two steps start at once. If histories differ, give by=")
        if not self.period > start.max():
            raise DataError(f"repeat must lie beyond the last start, {start.max():g}.")
        for relation in self._slot.relations:
            # A formula cannot read a table until it has met the data.
            if set(relation.columns) <= set(self.stepped) and not isinstance(relation, Formula):
                self._slot.replace(relations=(relation,)).encode(table)
        for column in self.stepped:
            table.refuse(column, columns.blank(table[column]), "the cell is empty")
        names = [*self.stepped, *[self.by] * (self.by is not None)]
        return Stored({"start": start} | {name: table.typed(name) for name in names if name})

    @property
    def columns(self) -> list[str]:
        if self.steps is None:
            return super().columns
        steady = [column for column in super().columns if column not in self.stepped]
        return list(dict.fromkeys([*[self.by] * (self.by is not None), *steady]))  # type: ignore[list-item]

    def _layout(self, table: Table) -> tuple[Table, np.ndarray, np.ndarray]:
        """A row for each step of each unit; and the steps' starts and lengths, as units by steps.

        A shorter history is padded with steps of no length.
        """
        if self.steps is None:
            return table, np.zeros((table.height, 1)), np.full((table.height, 1), np.inf)
        steps = self.steps.table
        start = steps["start"]
        firsts = np.flatnonzero(start == 0)
        lasts = np.append(firsts[1:], len(start)) - 1
        which = np.zeros(table.height, int)
        if self.by is not None:
            known = pd.Index(steps[self.by][firsts], dtype=object)
            which = known.get_indexer(table[self.by].astype(object))

            def cause(row: int) -> str:
                label = table[self.by].tolist()[row]  # type: ignore[index]
                return f"the steps have no history {label!r}. {suggestion(label, known)[:-1]}"

            table.refuse(self.by, which < 0, cause)
        cells = firsts[which, None] + np.arange((lasts - firsts).max() + 1)
        picks = np.minimum(cells, lasts[which, None])
        end = np.append(start[1:], 0.0)
        length = np.where(end > 0, end, self.period) - start
        long = table.take(np.repeat(np.arange(table.height), picks.shape[1]))
        long = long.assign({name: steps[name][picks.ravel()] for name in self.stepped})
        kinds = {k: v for k, v in long.notation.categories.items() if k not in self.stepped}
        long = long.noted(categories=kinds | dict(steps.notation.categories))
        return long, start[picks], np.where(cells == picks, length[picks], 0.0)

    def bind(self, data: Any) -> Self:
        if not isinstance(data, Lifetimes):
            return super().bind(data)
        # The relations should know the stresses that the units lived through.
        long, start, length = self._layout(data.table)
        end = np.where(data.failed, data.upper, data.lower)[:, None]
        reached = (length > 0) & ((start < end) | (start == 0))
        view = data.take(np.nonzero(reached)[0])
        view.table = long.take(reached.ravel())
        view.count = view.count / reached.sum(axis=1)[np.nonzero(reached)[0]]
        return super().bind(view)

    def encode(self, table: Table) -> dict[str, np.ndarray]:
        long, start, length = self._layout(table)
        x = {k: v.reshape(*start.shape, *v.shape[1:]) for k, v in super().encode(long).items()}
        paced = {f"{k}/steps": v for k, v in x.items() if k.startswith(f"{self.scaled}/")}
        period = np.full(table.height, self.period)
        steps = {_START: start, _LENGTH: length, _PERIOD: period, **paced}
        return {k: v[:, 0] for k, v in x.items()} | steps

    def resolve(self, theta: Theta, x: Mapping[str, Array], scores: Any = None) -> Values:
        p, known = super().resolve(theta, x, scores), theta.__getitem__
        # The scale is that of the unit's most severe step, so that no relative rate is above 1.
        offsets = self._slot.offset(known, x, "/steps")
        least = offsets.min(axis=-1)
        scale = p[self.scaled] * jnp.exp(least - self._slot.offset(known, x))
        history = {key: x[key] for key in (_START, _LENGTH, _PERIOD)}
        return p.changed(**{self.scaled: scale, _PACE: least[..., None] - offsets}, **history)

    @staticmethod
    def _block(p: Values) -> tuple[Array, Array, Array]:
        """Whether the history repeats; its period; and the exposure in one period."""
        repeats = jnp.isfinite(p[_PERIOD])
        length = jnp.where(repeats[..., None], p[_LENGTH], 1.0)
        return repeats, length.sum(axis=-1), (jnp.exp(p[_PACE]) * length).sum(axis=-1)

    def _exposure(self, t: Array, p: Values) -> tuple[Array, Array]:
        """The equivalent time at the most severe step's stress, and the log relative rate at ``t``."""
        repeats, period, per_block = self._block(p)
        blocks = jnp.where(repeats, jnp.maximum(jnp.ceil(t / period) - 1, 0), 0.0)
        since = jnp.clip(t - blocks * period, 1e-300, p[_PERIOD])[..., None] - p[_START]
        spent = (jnp.exp(p[_PACE]) * jnp.clip(since, 0, p[_LENGTH])).sum(axis=-1)
        # A failure at the very change of stress belongs to the step that ends.
        step = jnp.where((since > 0) & (p[_LENGTH] > 0), np.arange(since.shape[-1]), 0).max(axis=-1)
        now = step[..., None] == np.arange(since.shape[-1])
        return blocks * per_block + spent, jnp.where(now, p[_PACE], 0.0).sum(axis=-1)

    def log_tails(self, t: Array, p: Values) -> tuple[Array, Array]:
        return self.base.log_tails(self._exposure(t, p)[0], p)

    def log_density(self, t: Array, p: Values) -> Array:
        exposure, log_pace = self._exposure(t, p)
        return log_pace + self.base.log_density(exposure, p)

    def quantile(self, probability: Array, p: Values) -> Array:
        exposure, pace = self.base.quantile(probability, p), jnp.exp(p[_PACE])
        repeats, period, per_block = self._block(p)
        blocks = jnp.where(repeats, jnp.floor(exposure / per_block), 0.0)
        used = pace * jnp.where(jnp.isfinite(p[_LENGTH]), p[_LENGTH], 0.0)
        left = (exposure - blocks * per_block)[..., None] - (jnp.cumsum(used, axis=-1) - used)
        spent = jnp.where(left > 0, jnp.maximum(left, 0) / pace, 0.0)
        return blocks * period + jnp.where(spent < p[_LENGTH], spent, p[_LENGTH]).sum(axis=-1)

    def mean(self, p: Values) -> Array:
        # The quantile function has kinks, so a fine uniform rule in log odds beats a Gaussian one.
        odds = np.linspace(-30, 30, 6001)
        shares = 1 / (1 + np.exp(-odds))
        weights = shares * shares[::-1]
        mean = self.quantile(jnp.asarray(shares), p) @ (weights / weights.sum())
        return jnp.where(jnp.isinf(self.base.mean(p)), jnp.inf, mean)

    def kinks(self, p: Values) -> Any:
        return list(jnp.moveaxis(p[_START], -1, 0))

    def span(self, p: Values) -> Span:
        return Span(0.0, p[self.scaled])

    def ask_life(self, data: Lifetimes | None, at: Any, *who: Any, **more: Any) -> Question:
        given = as_conditions(at)
        if not given.keys() & {*self.stepped, "start"}:
            return super().ask_life(data, at, *who, **more)
        # A fitted batch keeps the history that it was tested under.
        twin = self.replace(by=None, steps=None, period=np.inf, arrange=self.arrange)
        if "start" in given:
            dated = is_dated(self, data)
            twin.period = _period(given.pop("repeat", np.inf), dated)
            steps = {name: given.pop(name) for name in ("start", *self.stepped) if name in given}
            twin.steps = twin.sorted_steps(as_table(steps), dated)
        return LifeModel.ask_life(twin, data, given, *who, **more)

    def ask_lives(self, data: Lifetimes | None, given: Lifetimes, at: Any) -> Question:
        if changed := sorted(as_conditions(at).keys() & {*self.stepped, "start"}):
            raise DataError(
                f"The units of given= follow their own steps, so at= cannot set {listing(changed)}. "
                "For a change from now on, give the unit's age= and its whole history, past and "
                f"future, as at={{'start': [...], {self.stepped[0]!r}: [...]}}."
            )
        return super().ask_lives(data, given, at)

    def __repr__(self) -> str:
        count = len(self.steps.numbers["start"])
        more = f", by={self.by!r}" * (self.by is not None)
        more += f", repeat={self.period:g}" * bool(np.isfinite(self.period))
        return f"CumulativeExposure({self.base!r}, <{count} steps>{more}){self.shown_pins()}"
