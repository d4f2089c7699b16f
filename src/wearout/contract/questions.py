"""A question about the future: a grid of cases, each of which has a law."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

import numpy as np

from wearout.contract.declaration import Theta
from wearout.contract.laws import Law
from wearout.contract.model import Model
from wearout.contract.replay import calls_of
from wearout.data.conditions import as_conditions, dimension
from wearout.data.durations import as_time, not_time
from wearout.data.table import Table
from wearout.errors import DataError, listing, suggestion
from wearout.numerics.tree import Record

M = TypeVar("M", bound=Model)


class Case(Record, Generic[M]):
    """One future quantity, such as the life of one unit at one stress.

    Its field ``now`` is the present on the unit's own clock.

    Examples:
        >>> case = wo.Exponential().ask_life(None, at=None, age=30, unit=None).case()
        >>> float(case.now)
        30.0
    """

    #: Whether the law is expensive enough for a posterior to use a thinned set of its draws.
    expensive = False

    @property
    def valid_until(self) -> Any:
        """The time at which a faulty survival function starts to rise, if a check has found one."""
        return vars(self).get("turns_at", np.inf)

    def is_costly(self, model: M) -> bool:
        """Whether the law is slow to build even at known unit effects, but quick to evaluate."""
        return False

    def has_fine_tail(self, model: M) -> bool:
        """Whether finer grids improve the relative accuracy of small probabilities."""
        return False

    def integrates_mean(self, model: M) -> bool:
        """Whether its mean is an integral of its law, which may have kinks."""
        return False

    def coarser(self, model: M) -> "Case[M] | None":
        """The same case on the grid before its own, if it has been refined."""
        return None

    def successor(self, model: M) -> "Case | None":
        """The case of the new unit that would replace this one, or None if this one is new."""
        if self.now > 0:
            raise TypeError(
                "A unit with a history has no replacement age here. Ask for a new one's."
            )
        return None

    def law(self, model: M, theta: Theta) -> Law:
        """The law of the quantity at one value of the parameters."""
        raise NotImplementedError


@dataclass(frozen=True)
class Question:
    """The cases of a forecast.

    Attributes:
        about: The quantity, in words.
        case: Gives the case at a position in the grid, with one index for each axis.
        axes: The labels along each axis, by its name.
        is_time: Whether the quantity is a time, and so never negative.
        dated: Whether its times are days, because the data came from dates.
        removes: Whether inspections take units out of service, whose time is then infinite.
        asked: The single values that the user gave, in words, such as "unit = 4".
        assumes: What a decision that rests on it takes for granted, in words.
        tail_case: Like ``case``, on a grid that is fine enough for probabilities far under 0.001.
        rival: Gives another case that the records allow, or None. The earlier of the two counts.
        drawn_case: Like ``case``, on a coarser grid that is enough for a plot.

    Examples:
        >>> question = wo.Exponential().ask_life(None, at=None, age=[0, 30], unit=None)
        >>> question.about, question.shape
        ('life', (2,))
    """

    about: str
    case: Callable[..., Case]
    axes: Mapping[str, Any] = field(default_factory=dict)
    is_time: bool = True
    dated: bool = False
    removes: bool = False
    asked: str = field(default="", kw_only=True)
    assumes: str = field(default="", kw_only=True)
    tail_case: Callable[..., Case] | None = field(default=None, kw_only=True)
    rival: Callable[..., Case | None] | None = field(default=None, kw_only=True)
    drawn_case: Callable[..., Case] | None = field(default=None, kw_only=True)

    @property
    def shape(self) -> tuple[int, ...]:
        """The length of each axis."""
        return tuple(len(labels) for labels in self.axes.values())

    def __getstate__(self) -> dict[str, Any]:
        # ``case`` is a closure, which pickle cannot take. Its values can be.
        cases = {position: self.case(*position) for position in np.ndindex(self.shape)}
        return (
            vars(self)
            | dict.fromkeys(["tail_case", "drawn_case", "rival"])
            | {"case": _Tabled(cases)}
        )


@dataclass(frozen=True)
class _Tabled:
    cases: Mapping[tuple[int, ...], Case]

    def __call__(self, *position: int) -> Case:
        return self.cases[position]


def is_dated(model: Model, *data: Any) -> bool:
    """Whether times are days counted from dates: in any of ``data``, else in the bound data.

    Examples:
        >>> is_dated(wo.Weibull(), wo.Lifetimes(time=[5, 8]))
        False
    """
    known = [each for each in data if each is not None]
    known = known or [call.arguments[0] for call in calls_of(model) if call.name == "bind"][-1:]
    return any(getattr(each, "dated", False) for each in known)


def grid(about: str, case: Callable[..., Case], *axes: "Axis", is_time: bool = True) -> Question:
    """A question whose ``case`` takes one index for each of ``axes``, even the single ones."""
    shown = [axis for axis in axes if axis.labels is not None]
    if len({axis.name for axis in shown}) < len(shown):
        raise DataError(f"Two dimensions would share a name: {listing(a.name for a in shown)}.")

    def pick(*position: int) -> Case:
        rest = iter(position)
        return case(*(0 if axis.labels is None else next(rest) for axis in axes))

    return Question(about, pick, {axis.name: axis.labels for axis in shown}, is_time)


@dataclass(frozen=True)
class Axis:
    """One dimension of a question. It has no labels where the user gave a single value."""

    name: str
    labels: Any = None


def time_axis(
    name: str, given: Any, dated: bool, least: float = -np.inf
) -> tuple[np.ndarray, Axis]:
    """`number_axis` for times, which may be durations if the data are ``dated``."""
    return number_axis(name, as_time(given, dated, f"The {name}"), least)


def number_axis(name: str, given: Any, least: float = -np.inf) -> tuple[np.ndarray, Axis]:
    """One finite number or a sequence of them, validated."""
    not_time(given, f"The {name}")
    try:
        values = np.array(given, float)
    except (TypeError, ValueError):
        raise DataError(
            f"The {name} must be a number or a list of numbers, not {given!r}."
        ) from None
    if values.ndim > 1 or values.size == 0:
        raise DataError(f"The {name} must be a number or a flat list with at least one number.")
    bad = ~np.isfinite(values) | (values < least)
    if bad.any():
        limit = f" and at least {least:g}" if least > -np.inf else ""
        raise DataError(f"The {name} must be finite{limit}, not {values[bad][0]:g}.")
    return np.atleast_1d(values), Axis(name, values if values.ndim else None)


class Conditions:
    """The covariates of a forecast: ``at``, completed by each unit's own latest values.

    Examples:
        >>> Conditions(wo.Weibull(scale=wo.Basquin("load")), at={"load": [10, 20]}).count
        2
    """

    def __init__(
        self, model: Model, at: Any, own: Table | None = None, needed: list[str] | None = None
    ) -> None:
        given = as_conditions(at)
        needed = model.machinery.forecast_columns if needed is None else needed
        constants = [name for name in model.machinery.replaceable if name not in needed]
        for name in set(given.keys()) - {*needed, *constants}:
            choices = suggestion(name, [*needed, *constants])
            raise DataError(f"at= names {name!r}, which the model does not use. {choices}")
        given = model.machinery.implied_conditions(given) | given
        if missing := [c for c in needed if c not in given and (own is None or c not in own)]:
            raise DataError(
                f"The forecast depends on {listing(missing)}: give at={{{missing[0]!r}: ...}}."
            )
        self.axis = Axis(*dimension(given))
        self.count = 1 if self.axis.labels is None else len(self.axis.labels)
        units = 1 if own is None else own.height
        full = {
            f"({name})" if name in constants else name: np.tile(
                value if np.ndim(value) else np.full(self.count, value), units
            )
            for name, value in given.items()
        }
        full |= {c: np.repeat(own[c], self.count) for c in needed if own and c not in full}
        numbering = np.tile(np.arange(1, self.count + 1), units)
        self.table = Table(full, numbering, "forecast condition")
        self.encoded = model.encode(self.table)

    def x(self, condition: Any, unit: int = 0) -> dict[str, np.ndarray]:
        """The encoded covariates of one unit under one condition."""
        return {
            name: values[unit * self.count + condition] for name, values in self.encoded.items()
        }


def histories(data: Any, unit: Any, given: Any, kind: type) -> tuple[Any, np.ndarray, Axis]:
    """The data of the units asked about, their positions in it, and their axis.

    The data are None for a new unit.
    """
    if given is not None and not isinstance(given, kind):
        raise TypeError(f"given= takes wo.{kind.__name__}, not {type(given).__name__}.")
    if given is None and unit is None:
        return None, np.zeros(1, int), Axis("unit")
    source: Any = data if given is None else given
    if source is None:
        raise DataError("unit= continues a fitted unit, and this result has no data. Use given=.")
    if unit is None:
        return source, np.arange(len(source.units)), Axis("unit", source.units)
    chosen = source.select(unit)
    positions = chosen.positions(unit)
    return chosen, positions, Axis("unit", chosen.units[positions] if np.ndim(unit) else None)
