"""Life models that are made of other life models."""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from wearout.contract.coordinates import to_theta
from wearout.contract.declaration import Theta
from wearout.contract.model import Model
from wearout.contract.own_code import overrides_any
from wearout.contract.parameters import Parameter, Values
from wearout.contract.ranges import Range
from wearout.contract.rows import Rows
from wearout.contract.slots import Slot
from wearout.contract.tails import Span
from wearout.data import Lifetimes
from wearout.errors import FitError, listing
from wearout.kinds.life import past
from wearout.kinds.life.model import LifeModel, has_own_likelihood
from wearout.numerics.integrals import as_kinks
from wearout.numerics.tree import guarded


class Composite(LifeModel):
    """A life model with parts. Their slots become its own, each under its part's prefix.

    Args:
        parts: The models, by prefix. A lone part may have an empty one.
        slots: The contents of the slots that the composite itself declares.

    Examples:
        >>> Composite({"early.": wo.Exponential(), "late.": wo.Weibull()}, {}).parameters
        ('early.scale', 'late.scale', 'late.shape')
    """

    #: Whether its survival at a time is a function of its parts' survivals at that time.
    of_survivals: ClassVar[bool] = False

    def __init__(self, parts: Mapping[str, Any], slots: Mapping[str, Any]) -> None:
        self.prefixes = tuple(parts)
        self.parts = tuple(self._checked(part) for part in parts.values())
        super().__init__(**slots)
        inherited = [
            prefixed_slot(s, prefix, part) for prefix, part in self.each() for s in part.slots
        ]
        names = [slot.name for slot in (*inherited, *self.slots)]
        if twice := sorted({name for name in names if names.count(name) > 1}):
            raise ValueError(f"{type(self).__name__} would have {listing(twice)} twice.")
        self.slots = (*inherited, *self.slots)
        self.pinned = self._gathered(lambda part: part.pinned)
        self.input_numbers = self._gathered(lambda part: part.input_numbers)
        self.input_columns = tuple(self._gathered(lambda part: dict(part.input_columns)).items())
        self.modes = self.parts[0].modes
        vars(self).update(
            one_sided=all(part.one_sided for part in self.parts),
            unbounded=self.unbounded or any(part.unbounded for part in self.parts),
        )

    def _checked(self, part: Any) -> LifeModel:
        if not isinstance(part, LifeModel):
            raise TypeError(
                f"{type(self).__name__} is made of life models, such as wo.Weibull() with its "
                f"brackets, not {part!r}."
            )
        if has_own_likelihood(part):
            raise TypeError(
                f"{type(part).__name__} reads its data in its own way, so it cannot be a part of "
                f"{type(self).__name__}."
            )
        return part

    def each(self) -> Iterator[tuple[str, LifeModel]]:
        """Each part with its prefix."""
        return zip(self.prefixes, self.parts, strict=True)

    def _going_on(self, p: Values) -> LifeModel:
        if not (self.of_survivals and past.carries(p)):
            return self
        own = (
            part._going_on(p) if getattr(part, "of_survivals", False) else _Aged(part)
            for part in self.parts
        )
        return self.replace(parts=tuple(own))

    def kinks(self, p: Values) -> Any:
        # A part's own scale is where its share of the hazard may change fast.
        own = ((part, p.part(prefix)) for prefix, part in self.each() if self.of_survivals)
        return [at for part, q in own for at in (*as_kinks(part.kinks(q)), sum(part.span(q)))]

    def _gathered(self, ask: Callable[[LifeModel], Mapping[str, Any]]) -> dict[str, Any]:
        return {prefix + k: v for prefix, part in self.each() for k, v in ask(part).items()}

    def seen_by(self, position: int, data: Lifetimes) -> Lifetimes:
        """The data from which a part takes its typical sizes and its starting values."""
        return data

    def learn(self, data: Lifetimes | None) -> Self:
        if data is None:
            return self.replace(parts=tuple(part.without_data() for part in self.parts))
        parts = [part.bind(data) for part in self.parts]
        for k, part in enumerate(parts):
            if (own := self.seen_by(k, data)) is not data:
                parts[k] = part.replace(sizes=part.measure(own))
        unbounded = type(self).unbounded or any(part.unbounded for part in parts)
        return self.replace(parts=tuple(parts), unbounded=unbounded)

    def constants(self, theta: Theta | None = None) -> dict[str, Any]:
        own = (part.constants(theta and Values(theta).part(prefix)) for prefix, part in self.each())
        return super().constants(theta) | {k: v for each in own for k, v in each.items()}

    def measure(self, data: Lifetimes) -> dict[str, float]:
        return {k: v for part in self.parts for k, v in part.sizes.items()} | super().measure(data)

    def refitted_to(self, rows: Rows) -> Self:
        parts = tuple(part.refitted_to(rows) for part in self.parts)
        return super().refitted_to(rows).replace(parts=parts)

    def size_for(self, part: LifeModel, name: str, look_up: Callable[[str], Any]) -> Any:
        """A size in the data, as a part should see it."""
        return part.sizes[name]

    def _owner(
        self, name: str, look_up: Callable[[str], Any]
    ) -> tuple[LifeModel, Slot, Callable[[str], Any]] | None:
        """The part that a parameter belongs to, its slot there, and the part's own look-up."""

        def inner(prefix: str, part: LifeModel, other: str) -> Any:
            sized = other in part.sizes
            return self.size_for(part, other, look_up) if sized else look_up(prefix + other)

        for prefix, part in self.each():
            for slot in part.slots:
                if prefix + slot.name == name:
                    return part, slot, partial(inner, prefix, part)
        return None

    def typical(self, parameter: Parameter, look_up: Callable[[str], Any]) -> Any:
        if owner := self._owner(parameter.name, look_up):
            part, slot, inner = owner
            return part.typical(slot.parameter, inner)
        return Model.typical(self, parameter, look_up)

    def origin(self, name: str, look_up: Callable[[str], Any]) -> Any:
        if owner := self._owner(name, look_up):
            part, slot, inner = owner
            return part.origin(slot.name, inner)
        return 0.0

    def fix(self, values: Mapping[str, float]) -> Self:
        def passed(prefix: str, part: LifeModel) -> LifeModel:
            names = [c.name for c in part.coefficients() if prefix + c.name in values]
            return part.fix({name: values[prefix + name] for name in names}) if names else part

        return super().fix(values).replace(parts=tuple(passed(*pair) for pair in self.each()))

    def derived(self, theta: Theta) -> dict[str, Array]:
        return {
            prefix + name: value
            for prefix, part in self.each()
            for name, value in part.derived(Values(theta).part(prefix)).items()
        }

    def derived_range(self, name: str) -> Range:
        for prefix, part in self.each():
            if name.startswith(prefix):
                return part.derived_range(name.removeprefix(prefix))
        return Range()

    def cautions(self, theta: Theta) -> tuple[str, ...]:
        values = Values(theta)
        return tuple(c for prefix, part in self.each() for c in part.cautions(values.part(prefix)))

    def explain(self, error: FitError, theta: Theta) -> FitError:
        for prefix, part in self.each():
            error = part.explain(error, Values(theta).part(prefix))
        return error

    def span(self, p: Values) -> Span:
        spans = [part.span(p.part(prefix)) for prefix, part in self.each()]
        origins, sizes = (
            jnp.stack(jnp.broadcast_arrays(*each)) for each in zip(*spans, strict=True)
        )
        return Span(origins.min(axis=0), sizes.min(axis=0))

    def alone(self, modes: tuple[int, ...]) -> Self:
        return self.replace(parts=tuple(part.alone(modes) for part in self.parts))

    def shown_parts(self) -> str:
        """The parts as the constructor takes them."""
        return ", ".join(map(repr, self.parts))

    def __repr__(self) -> str:
        own = {parameter.name for parameter in self.declare()}
        given = [f", {s.name}={s!r}" for s in self.slots if s.name in own and not s.is_free]
        return f"{type(self).__name__}({self.shown_parts()}{''.join(given)}){self.shown_pins()}"

    def shown_pins(self) -> str:
        """The call of `fix` that the parts do not show themselves."""
        theirs = self._gathered(lambda part: part.pinned)
        pinned = {k: v for k, v in self.pinned.items() if k not in theirs}
        return f".fix({pinned})" if pinned else ""


class _Aged(LifeModel):
    """A part that goes on from the cumulative hazard that it met under earlier loads."""

    def __init__(self, part: LifeModel) -> None:
        self.part, self.sizes, self.modes = part, part.sizes, part.modes
        vars(self).update(one_sided=part.one_sided)

    def cumulative_hazard(self, t: Array, p: Values) -> Array:
        # Before the present load began the sum is not a cumulative hazard, and may be negative.
        return jnp.maximum(self.part.cumulative_hazard(t, p) + p[past.CARRIED], 1e-300)

    def log_hazard(self, t: Array, p: Values) -> Array:
        return self.part.log_hazard(t, p)

    def log_density(self, t: Array, p: Values) -> Array:
        return self.log_hazard(t, p) - self.cumulative_hazard(t, p)

    def log_shares(self, t: Array, p: Values) -> Array:
        return self.part.log_shares(t, p)

    def kinks(self, p: Values) -> Any:
        return self.part.kinks(p)

    def span(self, p: Values) -> Span:
        return self.part.span(p)


class Modified(Composite):
    """The base of models that wrap one life model, whose parameters keep their names.

    Examples:
        >>> wo.Defective(wo.Weibull()).base
        Weibull()
    """

    def __init__(self, model: LifeModel, **slots: Any) -> None:
        super().__init__({"": model}, slots)

    @property
    def base(self) -> LifeModel:
        """The model that is changed."""
        return self.parts[0]

    def span(self, p: Values) -> Span:
        return self.base.span(p)

    def log_shares(self, t: Array, p: Values) -> Array:
        return self.base.log_shares(t, p)

    def starts(self, data: Lifetimes) -> list[dict[str, float]]:
        return self.base.starts(data)

    def check_estimable(self, data: Lifetimes) -> None:
        self.base.check_estimable(data)

    def aliases(self) -> dict[str, Any]:
        return self.base.aliases()


def prefixed_slot(slot: Slot, prefix: str, part: LifeModel) -> Slot:
    """A slot of a life model, under the name that it has as part of a larger model.

    Examples:
        >>> prefixed_slot(wo.Weibull().slot("shape"), "1.", wo.Weibull()).name
        '1.shape'
    """
    if not prefix:
        return slot
    # The part itself sizes its parameters, so their units need not name one another here.
    siblings, old = {s.name for s in part.slots}, slot.parameter
    units = re.sub(r"[A-Za-z_]\w*", lambda m: "1.0" if m[0] in siblings else m[0], old.units)
    needs = tuple(prefix + name for name in old.needs)
    return slot.replace(parameter=replace(old, name=prefix + old.name, units=units, needs=needs))


def spent(part: LifeModel, t: Array, p: Values) -> tuple[Array, Array]:
    """A mask of where a part's cumulative hazard nears overflow, and ``t`` with safe values there.

    Such a part adds nothing to a sum of probabilities, but its derivatives would be NaN.
    """
    if not overrides_any(part, LifeModel, "cumulative_hazard"):
        return jnp.array(False), t
    at, fixed = jax.lax.stop_gradient((t, p))
    over = part.cumulative_hazard(at, fixed) > 1e60
    return over, jnp.where(over, sum(part.span(fixed)), t)


def safe_tails(part: LifeModel, t: Array, p: Values) -> tuple[Array, Array]:
    """A part's `log_tails`, with finite derivatives even where its cumulative hazard overflows.

    Examples:
        >>> float(safe_tails(wo.Exponential(), 100.0, Values({"scale": 50.0}))[1])
        -2.0
    """
    over, t = spent(part, t, p)
    lower, upper = part.log_tails(t, p)
    return jnp.where(over, 0.0, lower), jnp.where(over, -jnp.inf, upper)


def safe_density(part: LifeModel, t: Array, p: Values) -> Array:
    """A part's `log_density`, with finite derivatives even where its cumulative hazard overflows.

    Examples:
        >>> float(safe_density(wo.Exponential(), 2.0, Values({"scale": 1.0})))
        -2.0
    """
    over, t = spent(part, t, p)
    return jnp.where(over, -jnp.inf, part.log_density(t, p))


def as_seen(data: Lifetimes, failed: np.ndarray, kept: np.ndarray) -> Lifetimes:
    """The ``kept`` rows, with failures outside ``failed`` censored. For sizes and starts only.

    If that would leave no failure, the data come back unchanged.

    Examples:
        >>> as_seen(wo.Lifetimes(time=[5, 8]), np.array([True, False]), np.array([True, True])).upper
        array([ 5., inf])
    """
    view = data.take(np.arange(len(data)))
    view.lower = np.where(data.failed & ~failed, (data.lower + data.upper) / 2, data.lower)
    view.upper = np.where(failed, data.upper, np.inf)
    return view.take(kept) if (data.count * failed * kept).any() else data


def guess_for(part: LifeModel, data: Lifetimes, shift: float = 0.0) -> dict[str, float]:
    """Starting values for a bound part: its typical values, at the sizes in ``data``.

    ``shift`` moves the parameters that have no units, such as a shape, in standard coordinates.

    Examples:
        >>> data = wo.Lifetimes(time=[1, 4])  # The median life is put at their geometric mean, 2.
        >>> round(guess_for(wo.LogNormal().bind(data), data)["scale"], 6)
        2.0
    """
    free = part.free()
    plain = {s.name for s in part.slots if s.parameter.units == "1"}
    point = np.array([shift * (c.name in plain) for c in free], float)
    values = _central(part.replace(sizes=part.measure(data)), point)
    names = {c.name for c in free}
    return {s.name: float(values[s.name]) for s in part.slots if s.level in names}


@jax.jit
@guarded
def _central(model: LifeModel, point: Array) -> dict[str, Array]:
    theta = to_theta(model, point)
    return {slot.name: slot.central(theta.__getitem__) for slot in model.slots}
