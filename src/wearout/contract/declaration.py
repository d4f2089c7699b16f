"""What a model declares: its parameters, what fills each slot, and the columns that it reads."""

import inspect
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any, ClassVar, Self

import jax
import numpy as np
from jax import Array

from wearout.contract import effects
from wearout.contract.own_code import Extensible, SetByConstructor
from wearout.contract.parameters import Parameter, Values, declared_by, note_order
from wearout.contract.replay import recorded
from wearout.contract.slots import Slot
from wearout.contract.units import names_in
from wearout.contract.vectors import by_element, elements
from wearout.data import columns
from wearout.data.durations import not_time
from wearout.data.table import Table
from wearout.errors import listing, suggestion

#: Every coefficient by name, on the user's scale.
Theta = Mapping[str, Any]


class SlotsAsSignature:
    """Makes help() and completion show the slots, where a constructor takes them as ``*contents``."""

    def __get__(self, instance: Any, cls: Any) -> inspect.Signature | None:
        if "contents" not in inspect.signature(cls.__init__).parameters:
            return None
        kind = inspect.Parameter.POSITIONAL_OR_KEYWORD
        options: dict[str, inspect.Parameter] = {}
        for base in (each for each in cls.__mro__[:-1] if "__init__" in vars(each)):
            own = inspect.signature(base.__init__).parameters.values()
            options |= {p.name: p for p in own if p.kind is p.KEYWORD_ONLY}
        slots = [inspect.Parameter(p.name, kind, default=p.default) for p in declared_by(cls)]
        others = [each for name, each in options.items() if name not in {s.name for s in slots}]
        return inspect.Signature([*slots, *others])


def filled_slots(
    owner: str, parameters: Iterable[Parameter], contents: tuple[Any, ...], named: dict[str, Any]
) -> tuple[Slot, ...]:
    """A slot for each parameter, holding what a constructor was given by position or by name."""
    declared = {parameter.name: parameter for parameter in parameters}
    in_order = dict(zip(declared, contents, strict=False))
    if len(in_order) < len(contents) or in_order.keys() & named.keys():
        raise TypeError(f"{owner} takes {listing(declared)}, each at most once.")
    declared = {each.name: each for each in elements(declared.values())}
    given = by_element(named | in_order, declared.values())
    for name in given.keys() - declared.keys():
        raise TypeError(f"{owner} has no parameter {name!r}. {suggestion(name, declared)}")
    return tuple(Slot(parameter, given.get(name)) for name, parameter in declared.items())


class Declaration(Extensible):
    """The half of `Model` that knows the parameters, and nothing of a likelihood."""

    #: Names to add to ``p``, each for a column of the data or for a number; or a list of columns.
    inputs: ClassVar[Any] = {}
    #: The column of unit labels, if a `PerUnit` names it. Such an effect is not shared by a batch.
    column_of_units: str | None = None
    #: The typical sizes in the data, once the model is bound.
    sizes: dict[str, Any]
    #: Whether `Model.bind` or `Model.without_data` has given it sizes.
    is_bound = False

    slots: tuple[Slot, ...] = SetByConstructor()  # type: ignore[assignment]
    __signature__ = SlotsAsSignature()

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        note_order(cls)

    def __init__(self, *contents: Any, **slots: Any) -> None:
        self.slots = filled_slots(type(self).__name__, self.declare(), contents, slots)
        for slot in self.slots:
            if slot.relations and slot.name == getattr(self, "time_scale", None):
                slot.takes_spectra = True
        self.pinned: dict[str, float] = {}
        inputs = [self.inputs] if isinstance(self.inputs, str) else self.inputs
        self.read(**(inputs if isinstance(inputs, Mapping) else {name: name for name in inputs}))
        if len(self.integrated_slots) > effects.MOST_EFFECTS:
            raise ValueError(f"At most {effects.MOST_EFFECTS} parameters can be PerUnit.")

    def declare(self) -> tuple[Parameter, ...]:
        """The parameters: by default, those among the class attributes."""
        return declared_by(type(self))  # type: ignore[arg-type]

    def read(self, **inputs: Any) -> None:
        """In a constructor: set the `inputs`, each the name of a column or a number."""
        self.input_columns = tuple((k, v) for k, v in inputs.items() if isinstance(v, str))
        self.input_numbers = {
            k: float(not_time(v, k))
            for k, v in inputs.items()
            if v is not None and not isinstance(v, str)
        }

    def closed_form_effects(self) -> tuple[str, ...]:
        """The parameters whose unit effects `log_terms` integrates out itself."""
        return ()

    def options(self) -> dict[str, Any]:
        """The arguments other than slots, for ``repr``."""
        return {}

    def shown_slots(self) -> list[Slot]:
        """The slots that ``repr`` may show, which are not those of a part that shows its own."""
        return list(self.slots)

    def shown_options(self) -> dict[str, Any]:
        """`options`, and any that a base class adds."""
        return self.options()

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names in a result's ``params``."""
        off = {slot.name for slot in self.slots if slot.off}
        return tuple(c.name for c in self.coefficients() if c.name not in off)

    @recorded
    def fix(self, values: Mapping[str, float]) -> Self:
        """A copy with some `parameters` held fixed, such as one coefficient of a relation.

        Examples:
            >>> wo.Weibull(scale=wo.Basquin("load")).fix({"scale.intercept": 20})
            Weibull(scale=Basquin('load')).fix({'scale.intercept': 20.0})
        """
        known: list[Parameter] = []
        for slot in self.slots:
            with suppress(ValueError, TypeError):  # A formula has no coefficients before its data.
                known += slot.coefficients()
        values = by_element(values, known)
        numbers = {name: float(not_time(value, name)) for name, value in values.items()}
        slots = tuple(
            Slot(s.parameter, numbers[s.name]) if s.off and s.name in numbers else s
            for s in self.slots
        )
        return self.replace(slots=slots, pinned=self.pinned | numbers)

    def slot(self, name: str) -> Slot:
        """The slot of a parameter."""
        return next(slot for slot in self.slots if slot.name == name)

    @property
    def effect_slots(self) -> list[str]:
        """The parameters that vary from unit to unit."""
        return [slot.name for slot in self.slots if slot.effect]

    @property
    def integrated_slots(self) -> list[str]:
        """Those of the `effect_slots` that need quadrature."""
        closed = self.closed_form_effects()
        return [n for n in self.effect_slots if n not in closed or self._shared_by(n) is not None]

    def _shared_by(self, name: str) -> str | None:
        """The column whose levels share a parameter's effect, unless each unit has its own."""
        by = self.slot(name).effect.by  # type: ignore[union-attr]
        return None if by == self.column_of_units else by

    @property
    def batch_column(self) -> str | None:
        """The column whose levels share the `integrated_slots`, if they are shared."""
        named = {name: self._shared_by(name) for name in self.integrated_slots}
        if len(set(named.values())) > 1:
            each = " and ".join(
                f"{k} by {'unit' if v is None else repr(v)}" for k, v in named.items()
            )
            raise ValueError(
                f"{self!r} varies {each}. Effects on two levels cannot be integrated out together: "
                "give each PerUnit the same column."
            )
        return next(iter(named.values()), None)

    @property
    def columns(self) -> list[str]:
        """The covariates that the model reads."""
        related = [c for slot in self.slots for r in slot.relations for c in r.columns]
        return list(dict.fromkeys([*related, *(column for _, column in self.input_columns)]))

    @property
    def forecast_columns(self) -> list[str]:
        """The covariates that a forecast needs, if they are more than the likelihood's."""
        return self.columns

    @property
    def replaceable(self) -> tuple[str, ...]:
        """The constants that ``at=`` may replace. `encode` then finds each as the column "(name)"."""
        return ()

    def implied_conditions(self, given: dict[str, Any]) -> dict[str, Any]:
        """Values for the columns that ``at=`` need not give, in view of those that it does."""
        return {}

    def coefficients(self) -> list[Parameter]:
        """Every number in the model, free or fixed."""
        found = [c for slot in self.slots for c in slot.coefficients()]
        closed = [name for name in self.effect_slots if name not in self.integrated_slots]
        return found + effects.correlations(closed) + effects.correlations(self.integrated_slots)

    def held(self) -> dict[str, Any]:
        """The fixed coefficients."""
        return {k: v for slot in self.slots for k, v in slot.held().items()} | self.pinned

    def free(self) -> list[Parameter]:
        """The coefficients to estimate."""
        held = self.held()
        return [c for c in self.coefficients() if c.name not in held]

    def complete(self, params: Mapping[str, Any]) -> dict[str, Any]:
        """The user's values, checked, together with the fixed ones."""
        params = by_element(dict(params.items()), self.coefficients())  # A Series is no mapping.
        known, held = {c.name: c for c in self.coefficients()}, self.held()
        for name in params.keys() - known.keys():
            raise ValueError(f"{self!r} has no {name!r}. {suggestion(name, self.parameters)}")
        if missing := [name for name in known if name not in params and name not in held]:
            raise ValueError(f"{self!r} needs a value for {listing(missing)}.")
        theta = {
            name: value if isinstance(value, jax.core.Tracer) else known[name].checked(value)
            for name, value in params.items()
        }
        for name, value in held.items():
            if isinstance(theta.get(name), float) and theta[name] != value:
                raise ValueError(f"{self!r} holds {name} at {value:g}, not {theta[name]:g}.")
        return theta | held

    def encode(self, table: Table) -> dict[str, np.ndarray]:
        """The covariates of each row, as numbers."""
        x = {name: columns.numbers(table, column) for name, column in self.input_columns}
        return x | {k: v for slot in self.slots for k, v in slot.encode(table).items()}

    def resolve(self, theta: Theta, x: Mapping[str, Array], scores: Any = None) -> Values:
        """The parameters ``p`` of each row, from the coefficients and the encoded covariates.

        ``scores`` are the independent standard normal variables behind a unit's effects. With None,
        the unit is a median one.
        """
        effect = {} if scores is None else effects.correlate(self.integrated_slots, theta, scores)
        values = self.input_numbers | {name: x[name] for name, _ in self.input_columns}
        values |= {name: value for name, value in theta.items() if ".corr." in name}
        for slot in self.slots:
            values |= slot.values(theta.__getitem__, x, effect.get(slot.name, 0.0))
        # An effect that is shared comes through the scores, and must not be integrated again.
        shared = set(self.closed_form_effects()).intersection(self.integrated_slots)
        return Values(values | {f"{name}.sd": 0.0 for name in shared})

    def __repr__(self) -> str:
        plain = [
            s for s in self.slots if s.off or (repr(s) == "Free()" and s.parameter.default is None)
        ]
        given = [f"{s.name}={s!r}" for s in self.shown_slots() if not any(s is p for p in plain)]
        given += [f"{name}={value!r}" for name, value in self.shown_options().items()]
        pinned = f".fix({self.pinned})" if self.pinned else ""
        return f"{type(self).__name__}({', '.join(given)}){pinned}"

    def __eq__(self, other: object) -> bool:
        (mine, shape), (theirs, other_shape) = jax.tree.flatten(self), jax.tree.flatten(other)
        return shape == other_shape and all(map(np.array_equal, mine, theirs))  # type: ignore[operator]

    def __hash__(self) -> int:
        return hash(jax.tree.structure(self))


def check_declaration(model: Declaration) -> None:
    """Refuse names that are unknown or used twice, and fixed values out of range."""
    coefficients = model.coefficients()
    known = {c.name: c for c in coefficients}
    if len(known) < len(coefficients):
        raise ValueError(f"{model!r} has the same relation twice in one slot.")
    for name, value in model.held().items():
        if name not in known:
            raise ValueError(f"{model!r} has no parameter {name!r}. {suggestion(name, known)}")
        known[name].checked(value)
    names = {*model.sizes, *(slot.name for slot in model.slots)}
    # A part has checked its own parameters.
    for slot in (each for each in model.slots if "." not in each.name):
        for name in names_in(slot.parameter.units) - names:
            choices = suggestion(name, sorted(names))
            raise ValueError(f"The units of {slot.name} mention {name!r}. {choices}")
