"""The units that a question is about: their records, their clocks and their conditions."""

from typing import Any, NamedTuple, cast

import numpy as np
import pandas as pd

from wearout.contract.batches import Mates
from wearout.contract.declaration import Theta
from wearout.contract.questions import (
    Axis,
    Conditions,
    histories,
    is_dated,
)
from wearout.contract.tiers import RowsByPiece
from wearout.data import GrowthRates, Paths
from wearout.errors import DataError, collecting, warn
from wearout.kinds.degradation import exposure
from wearout.kinds.degradation.laws import Asked
from wearout.kinds.degradation.model import DegradationModel
from wearout.kinds.degradation.records import without_unused
from wearout.kinds.degradation.regression import PathRegression, differ, refuse_changes
from wearout.kinds.degradation.schedules import Paces, PastPaces, split_schedule
from wearout.kinds.degradation.screening import doubts
from wearout.numerics.padding import bucket


class Standing(NamedTuple):
    """One unit's status at the time of the forecast. Its times are on the clock of its records.

    Attributes:
        born, now: When its present part began, and its last inspection or renewal.
        reading: What that inspection read, if anything.
        state: "failed"; "renewed", and not inspected since; "ahead", if its last reading shows far
            more wear than the others foretell; "doubted", if some other row does not fit; or nothing.
        doubt: What is wrong with its record, in words.
    """

    born: float = 0.0
    now: float = 0.0
    reading: float = np.nan
    state: str = ""
    doubt: str = ""


class Subjects:
    """The units that a question is about, each at its latest reading."""

    def __init__(
        self,
        model: DegradationModel,
        data: Any,
        theta: Theta,
        unit: Any,
        given: Any,
        at: Any,
        start: Any,
        geometry: Any,
    ) -> None:
        at, self.schedule = split_schedule(model, at, is_dated(model, data, given))
        self.elsewhere = bool(at) or geometry is not None or isinstance(data, GrowthRates)
        if (
            unit is not None
            and given is None
            and (geometry is not None or isinstance(data, GrowthRates))
        ):
            why = "has no lengths" if geometry is None else "keeps its own geometry"
            raise DataError(f"A fitted specimen {why}. Give start= for a new crack, or given=.")
        self.geometry, shaped = None, cast(Any, model.machinery)
        if geometry is not None:
            if not hasattr(shaped, "with_geometry"):
                raise TypeError(
                    f"geometry= is for wo.CrackGrowth, and {type(model).__name__} has none."
                )
            self.geometry = shaped.checked_geometry(geometry)
        if geometry is not None or isinstance(data, GrowthRates):
            if given is not None and model.machinery.batch_column is not None:
                raise DataError(
                    "Effects shared by a batch cannot be carried to given= cracks in another "
                    "geometry, or from a table of rates. Forecast a new crack with start=."
                )
            # The fitted paths say nothing of where a crack in another part starts.
            model, data = model if geometry is None else shaped.with_geometry(self.geometry), None
        self.data, self.named = data, set(at)
        fitted, latest = (getattr(each, "whole", None) or each for each in (data, given))
        if isinstance(latest, Paths) and unit is None and not latest.is_latest.all():
            latest = latest.take(latest.is_latest[latest.unit])
        past, self.positions, self.axis = histories(fitted, unit, latest, Paths)
        if past is not None and start is not None:
            raise DataError("start= is for a new unit. A unit with readings starts from its last.")
        if start is not None and not model.machinery.from_last_reading:
            raise DataError(
                f"{type(model).__name__} takes no start=: a new unit follows its curve from time 0. "
                "For a unit with a reading, use given=."
            )
        self.as_fitted, self.new, self.theta = model, past is None, theta
        self.model = model = model if past is None else model.machinery.with_gaps(past)
        #: Whether it is a new unit whose start is a parameter, and not a value that was given.
        self.unseen = self.new and start is None and model.machinery.unseen_start
        self.conditions = Conditions(
            model, at, None if past is None else past.table.take(past.last)
        )
        #: The constants of the model that ``at`` replaces in the past of ``given`` too.
        self.assumed: dict[str, Any] = {}
        self.given = given
        if past is None:
            past = _new_unit(model, data, start, self.conditions)
        elif given is not None:
            table = self.conditions.table
            if geometry is None:
                replaced = (k for k in at if f"({k})" in table and k not in past.table)
                self.assumed = {name: table[f"({name})"][0] for name in replaced}
            past, given = (_at_one_condition(each, self.conditions) for each in (past, given))
        self.past = past = self._standing(past)
        self.rows = RowsByPiece(model, past)
        if self.new:
            self.rows.parts = [part.replace(weight=0 * part.weight) for part in self.rows.parts]
        self.starts = np.append(np.flatnonzero(past.first), len(past))
        self.mates = Mates(model, *((None, None) if self.new else (data, given)))
        self.fleet = None if data is None else float(np.median(data.value[data.first]))
        #: The time and the value at which a part that takes a unit's place begins, if that is known.
        self.begins = np.array(
            [past.time[0], past.value[0]] if self.new else _beginning(model, data, past)
        )
        self.axes = self.axis, self.conditions.axis if self.schedule is None else Axis("condition")
        now = (
            0.0
            if self.new and not model.machinery.from_last_reading
            else past.clock[past.last].min()
        )
        if self.schedule is not None and self.schedule[0] > now:
            raise DataError(
                f"The schedule starts at {self.schedule[0]:g}, and must say what holds from {now:g} on. "
                "Its times are on the unit's own clock."
            )
        if isinstance(model, PathRegression) and not self.new and at:
            x = model.encode(
                past.table.take(np.repeat(np.flatnonzero(past.last), self.conditions.count))
            )
            later = model.encode(self.conditions.table)
            refuse_changes(model, self.conditions.table, lambda k: differ(x[k], later[k]), "in at=")
            for name, column in model.input_columns:
                self.conditions.table.refuse(
                    column,
                    differ(x[name], later[name]),
                    "it changes in at=, and the curve reads it, so the wear so far would change too. "
                    "Put a relation in acceleration=, which acts only from then on",
                )

    def _standing(self, past: Paths) -> Paths:
        """Note where each unit stands, and return the records without the rows that are set aside."""
        found = {
            each.unit: each for each in ([] if self.new else doubts(self.model, self.theta, past))
        }
        self.standing, last, aside = [], np.flatnonzero(past.last), [np.zeros(0, int)]
        clock = past.clock
        for unit in self.positions:
            row, doubt = int(last[unit]), found.get(unit)
            reading = past.value[row] if past.sized[row] else np.nan
            own = Standing(past.born[row], clock[row], reading, "failed" * bool(past.failed[row]))
            if past.removed[row] < np.inf and past.is_latest[unit]:
                own = Standing(past.removed[row], past.removed[row], np.nan, "renewed")
            elif doubt is not None and not own.state:
                is_ahead = not np.isnan(doubt.ahead)
                if is_ahead and not self.model.machinery.from_last_reading:
                    cause = doubt.text.partition(". ")[0]
                    raise DataError(
                        f"{cause}. No curve follows such a jump, so correct or drop it."
                    )
                own = own._replace(state="doubted", doubt=doubt.text)
                own = own._replace(state="ahead", reading=doubt.ahead) if is_ahead else own
                aside.append(doubt.rows)
                warn(doubt.text)
            self.standing.append(own)
        rows = np.concatenate(aside)
        return past.setting_aside(rows, ()) if len(rows) else past

    def as_new(self, which: int, condition: int) -> dict[str, Any]:
        """`fields` for a unit that starts afresh: a new part, or a reading that is taken as true."""
        own, fields = self.standing[which], self.fields(which, condition)
        if own.state == "ahead":
            age, value, is_known = own.now - own.born, own.reading, True
        else:
            (age, value), is_known = self.begins, not self.model.machinery.unseen_start
        if np.isnan(age):
            raise DataError(
                f"The record of {self.name(which)} ends in a renewal, and the model does not say "
                "where a new part starts. Add its first reading, or give initial=wo.PerUnit()."
            )
        history = fields["history"].replace(weight=0 * fields["history"].weight)
        changes = {"age": np.float64(age), "value": np.float64(value), "start_is_known": is_known}
        return fields | changes | {"new": True, "history": without_unused(history), "lived": None}

    def name(self, which: int) -> str:
        """One of the units asked about, as a message names it."""
        return self.past.label(self.starts[self.positions[which]])

    def rows_of(self, which: int) -> slice:
        """Where one of the units asked about lies in `past`."""
        return slice(*self.starts[self.positions[which] :][:2])

    def readings(self, which: int) -> tuple[np.ndarray, np.ndarray]:
        """The times and values of one of the units asked about."""
        own = self.rows_of(which)
        return self.past.time[own], self.past.value[own] * (not self.unseen)

    def fields(self, which: int, condition: int) -> dict[str, Any]:
        """What every case holds."""
        times = self.readings(which)[0]
        at_unit = self.positions[which]
        now = 0.0 if self.new and not self.model.machinery.from_last_reading else times[-1]
        own = self.standing[which]
        schedule: Any = None if self.schedule is None else self.schedule - own.born
        steps, starts = condition, None
        if schedule is not None:
            steps, starts = self.model.machinery.under_schedule(schedule, now)
        # A forecast checks its own grid, and needs a coarser one than the likelihood of all units.
        coarser = (
            self.model.machinery.looks_back
            and self.model.grid_level
            and not self.model.machinery.integrated_slots
        )
        level = {"own_grid": True, "grid_level": self.model.grid_level - 1} if coarser else {}
        return {
            **level,
            "x": self.conditions.x(steps, at_unit),
            "starts": starts,
            "paces": self._paces(at_unit, condition, schedule),
            "lived": self._lived(at_unit, times),
            "geometry": self.geometry,
            "history": without_unused(self.rows[at_unit]),
            "has_gaps": self.model.machinery.has_gaps and not self.as_fitted.machinery.has_gaps,
            "begins": self.begins,
            "born": np.float64(own.born),
            "age": np.float64(now),
            "mates": self.mates.of(self.past.units[at_unit]),
            "new": self.new,
            "is_specimen": self.is_specimen(which),
            "start_is_known": not self.unseen,
            "now": np.float64(now if self.new else own.now),
            "value": self.past.value[self.starts[at_unit + 1] - 1],
        }

    def is_specimen(self, which: int) -> bool:
        """Whether the unit is one destroyed specimen, whose reading gives its lasting departure."""
        if self.new or not self.model.machinery.destructive:
            return False
        row = self.starts[self.positions[which]]
        single = self.past.first.all() and (self.data is None or self.data.first.all())
        return bool(single and self.past.bound[row] == 0)

    def _paces(self, unit: int, condition: int, schedule: Any) -> Paces | None:
        """The future of an acceleration that changes: by a schedule, or by the unit's own history."""
        model, table, count = self.model, self.conditions.table, self.conditions.count
        if (slot := model.machinery.paced_slot) is None:
            return None
        if schedule is not None:
            own = table.take(unit * count + np.arange(count))
            return Paces(model, own, schedule, np.append(schedule[1:], np.inf))
        history = self.past.history
        kept = [c for c in exposure.columns_of(slot) if history and c in history.table]
        if history is None or not (kept := [c for c in kept if c not in self.named]):
            return None
        rows = history.rows_of(self.past.units[unit])
        own = table.take(np.full(len(rows), unit * count + condition))
        own = own.assign({column: history.table[column][rows] for column in kept})
        return Paces(model, own, history.begins[rows], history.ends[rows])

    def _lived(self, unit: int, times: np.ndarray) -> PastPaces | None:
        """How the acceleration changed between a unit's readings, if its history says."""
        past, history = self.past, self.past.history
        if history is None or self.model.machinery.paced_slot is None:
            return None
        rows = history.rows_of(past.units[unit])
        own = past.table.take(np.full(len(rows), self.starts[unit])).assign(
            dict(history.table.take(rows))
        )
        lived = PastPaces(
            self.model, own, history.begins[rows], np.append(history.ends[rows][:-1], np.inf)
        )
        readings = np.pad(np.append(0.0, times), (0, bucket(len(times)) - len(times)), "edge")
        return lived.replace(readings=readings)

    def check(self, level: float | None, inspected: bool = False, until: float = 0.0) -> None:
        """Let the model refuse the forecast, or warn. ``until`` is the last time of a path forecast."""
        past, count, theta = self.past, self.conditions.count, self.theta
        if self.given is not None:
            found = [self.model.machinery.continued(theta, part) for part in self.rows.parts]
            self.rows.parts = [rows for rows, _ in found]
            apart = self.rows.gathered([own for _, own in found])
            if len(units := np.intersect1d(np.flatnonzero(apart), self.positions)):
                more = f" and {len(units) - 1} more" * (len(units) > 1)
                warn(
                    f"The first reading of {past.label(int(self.starts[units[0]]))}{more} is far from "
                    "what the fitted units' starts foretell, so the forecast rests on its own readings."
                )
        last = np.repeat(np.flatnonzero(past.last), count)
        seen, in_force = past.sized[last] & (not self.unseen), np.ones(len(last), bool)
        begins, ends = np.where(seen, past.clock[last], 0.0), np.full(len(last), until)
        if self.schedule is not None:
            begins = np.maximum(begins, np.resize(self.schedule, len(last)))
            ends = np.minimum(ends, np.resize(np.append(self.schedule[1:], np.inf), len(last)))
            step = np.searchsorted(self.schedule, past.clock[last], "right") - 1
            in_force = step == np.arange(len(last)) % count
        names = [
            "The new crack" if self.new else f"The crack of {past.label(int(k))}" for k in last
        ]
        asked = Asked(
            x=self.conditions.encoded,
            starts=np.where(seen, past.value[last], np.nan),
            names=names,
            level=level,
            now_in_force=in_force,
            elsewhere=self.elsewhere,
            inspected=inspected,
            has_steps=not (past.whole or past).first.all(),
            waits=np.maximum(ends - begins, 0.0),
            until=until,
            new=self.new,
            past=past,
            positions=self.positions,
            fitted=self.data,
            given=self.given,
            assumed=self.assumed,
        )
        for message in self.model.machinery.forecast_cautions(theta, asked):
            warn(message)
        if self.model.machinery.destructive and not (self.new or self.model.machinery.effect_slots):
            unused = [w for w in range(len(self.positions)) if not self.is_specimen(w)]
            if unused:
                warn(
                    f"The forecast for {past.label(self.starts[self.positions[unused[0]]])} is that "
                    "of a new specimen. A destructive test tells a unit's own departure from the "
                    "curve only if each unit has one reading, and this one is not a bound."
                )

    def side(self, which: int, level: float) -> int:
        """1 if a unit reaches a level by rising, -1 if by falling."""
        own = self.readings(which)[1][0]
        if isinstance(self.model, PathRegression):
            seen = [each.value for each in (self.data, self.given) if each is not None]
            return self.model.machinery.side_from(self.theta, self.conditions.x(0), level, seen)
        if self.model.machinery.unseen_start and self.fleet is None:
            own = self.theta.get("initial", 0.0)
        return side_for(self.model, level, own, self.fleet)


def side_for(model: DegradationModel, level: float, own: float, fleet: float | None) -> int:
    """The side from which a unit reaches a level, given its first reading and the fleet's.

    A level is reached in the direction of wear, unless it lies behind both of those.
    """
    if fleet is not None and model.sign is not None:
        own = min(own, fleet) if model.sign > 0 else max(own, fleet)
    return model.machinery.side_of(level, own)


def _beginning(model: DegradationModel, data: Any, past: Paths) -> tuple[float, float]:
    if not model.machinery.from_last_reading:
        return 0.0, float(past.value[0])
    try:
        with collecting():
            return model.machinery.new_start(
                data or (past if model.machinery.unseen_start and past.sized.any() else None)
            )
    except DataError:
        return np.nan, np.nan


def _new_unit(
    model: DegradationModel, data: Paths | None, start: Any, conditions: Conditions
) -> Paths:
    if start is None:
        start = model.machinery.new_start(data)
    try:
        time, value = (float(number) for number in start)
    except (TypeError, ValueError):
        raise DataError(
            f"start= takes a time and a value, as in (0, 0.9), not {start!r}."
        ) from None
    covariates = dict(conditions.table.take(np.zeros(1, int)))
    if model.machinery.batch_column is not None:
        covariates.setdefault(model.machinery.batch_column, np.array(["new"], object))
    fixed = "time" if data is None else data.fixed
    names = {"unit": "(unit)", "time": "(start time)", "value": "(start value)"}
    table = covariates | dict(zip(names.values(), (["new"], [time], [value]), strict=True))
    return Paths(table, fixed=fixed, **names)  # type: ignore[arg-type]


def _at_one_condition(past: Paths, conditions: Conditions) -> Paths:
    """Histories that lack a covariate ran at the one value that ``at`` gives for it."""
    added = {}
    for column in (each for each in conditions.table if each not in past.table):
        # A constant of the model that at= replaces has its name in brackets.
        if (name := column.strip("()")) in past.table:
            added[column] = past.table[name]
        elif len(pd.unique(conditions.table[column])) > 1:
            raise DataError(f"given= has no column {name!r}, so its past conditions are unknown.")
        else:
            added[column] = np.repeat(conditions.table[column][:1], len(past))
    return past.with_table(past.table.assign(added)) if added else past
