"""Nesting: an option at its null value gives the model without it."""

import inspect
from collections.abc import Iterator, Mapping
from functools import reduce
from operator import mul
from typing import Any, NamedTuple

import numpy as np

from wearout.checks.laws.answers import Answer, gap, typical_asks
from wearout.checks.laws.trial import NotApplicableError, Trial, likelihood_gap
from wearout.contract import Free, Model
from wearout.contract.parameters import Parameter
from wearout.contract.ranges import FromZero, Range
from wearout.contract.replay import calls_of
from wearout.contract.slots import Slot
from wearout.errors import DataError
from wearout.kinds.life.composite import Modified
from wearout.numerics.tree import is_built_in


class Nested(NamedTuple):
    """A smaller model, and the values at which the larger one should equal it."""

    model: Model | None
    nulls: Mapping[str, float]
    #: Values for the parameters that only the smaller model has.
    own: Mapping[str, float] = {}


def _declared_with(model: Model, name: str, content: Any) -> Model | None:
    """The model with another content in a slot or an argument, or None if it refuses that."""
    made, *later = calls_of(model)
    if not later:
        # A constructor may do more than fill the slot, such as choose another formula.
        try:
            return type(model)(*made.arguments, **made.keywords | {name: content})
        except (TypeError, ValueError):
            if name in made.keywords:
                return None
    slots = tuple(Slot(s.parameter, content) if s.name == name else s for s in model.slots)
    pinned = {k: v for k, v in model.pinned.items() if not k.startswith(f"{name}.")}
    return model.replace(slots=slots, pinned=pinned)


def _null_of(c: Parameter) -> float | None:
    if c.default is not None:
        return c.default
    return 0.0 if isinstance(c.range, FromZero) or (c.shrink and type(c.range) is Range) else None


def _plain(slot: Slot, *factors: Any) -> Any:
    """The content of a slot that keeps only some of its factors."""
    if factors:
        return reduce(mul, factors)
    return slot.parameter.default if slot.parameter.relative else Free()


def _without_effects(trial: Trial) -> Iterator[Nested]:
    correlations = dict.fromkeys((name for name in trial.free if ".corr." in name), 0.0)
    for slot in trial.model.slots:
        if slot.effect and f"{slot.name}.sd" in trial.free:
            smaller = _declared_with(trial.model, slot.name, _plain(slot, *slot.relations))
            yield Nested(smaller, {f"{slot.name}.sd": 0.0} | correlations)


def _without_relations(trial: Trial) -> Iterator[Nested]:
    table = trial.data.table
    for slot in trial.bound.slots:
        slopes = [c for c in slot.coefficients() if c.name in slot.relation_names()]
        plain = all(type(c.range) is Range and c.name in trial.free for c in slopes)
        if not (slopes and plain and all(c in table for r in slot.relations for c in r.columns)):
            continue
        nulls = dict.fromkeys((c.name for c in slopes), 0.0)
        known = (trial.theta | nulls).__getitem__
        # Eyring's relation, for one, depends on its covariate whatever its coefficients.
        if not np.any(slot.offset(known, slot.encode(table))):
            content = _plain(slot, *filter(None, [slot.effect]))
            level = {slot.name: float(slot.central(known))}
            yield Nested(_declared_with(trial.model, slot.name, content), nulls, level)


def _switched_off(trial: Trial) -> Iterator[Nested]:
    """The models without a parameter that has a default, or that may be 0."""
    for slot in trial.model.slots:
        null, alone = _null_of(slot.parameter), not (slot.effect or slot.parameter.shrink)
        if slot.name in trial.free and null is not None and alone:
            yield Nested(_declared_with(trial.model, slot.name, null), {slot.name: null})


def _without_flags(trial: Trial) -> Iterator[Nested]:
    """The models without a part, such as a bend, that an argument switches on."""
    model = trial.model
    given = {k: each.default for k, each in inspect.signature(type(model)).parameters.items()}
    given |= {k: value for made in calls_of(model)[:1] for k, value in made.keywords.items()}
    for name in (name for name, value in given.items() if value is True):
        if (smaller := _declared_with(model, name, False)) is None:
            continue
        kept = smaller.bind(trial.data).parameters
        dropped = [c for c in trial.bound.free() if c.name not in kept]
        nulls = {c.name: null for c in dropped if (null := _null_of(c)) is not None}
        if nulls and len(nulls) == len(dropped):
            yield Nested(smaller, nulls)


def _unwrapped(trial: Trial) -> Iterator[Nested]:
    """The model inside one of our wrappers: at a variance or a shift of 0, or a fraction of 1."""
    model = trial.model
    if isinstance(model, Modified) and is_built_in(type(model)):
        for c in (c for c in model.declare() if c.name in trial.free and c.range.closed):
            is_share = c.units == "1" and c.range.upper == 1
            yield Nested(model.base, {c.name: float(is_share)})


def nested_pairs(trial: Trial, nested: Any = None) -> list[tuple[str, Trial, Trial]]:
    """For each smaller model that takes the data: the null values in words, and the two trials."""
    ways = (_without_effects, _without_relations, _switched_off, _without_flags, _unwrapped)
    found = []
    for model, nulls, own in nested or (each for way in ways for each in way(trial)):
        if model is None:
            continue
        values = trial.free | dict(nulls)
        try:
            names, known = {c.name for c in model.bind(trial.data).free()}, values | dict(own)
            small = Trial(model, {name: known[name] for name in names & known.keys()}, trial.data)
            if not (names <= known.keys() and np.isfinite(small.log_likelihood)):
                continue
        except DataError:  # Readings that go back, say, need a gauge with errors.
            continue
        words = ", ".join(f"{name} = {value:g}" for name, value in nulls.items())
        found.append((words, Trial(trial.model, values, trial.data), small))
    if not found:
        raise NotApplicableError("The model has no option that these data can do without.")
    return found


def null_likelihood(trial: Trial, nested: Any = None) -> Iterator[str]:
    """A nested model has the larger one's likelihood. ``nested`` replaces the models found here."""
    for nulls, large, small in nested_pairs(trial, nested):
        if moved := likelihood_gap(small, large, 1e-4):
            yield (
                f"At {nulls} the model has {moved}, which is that of {small.model!r}. The option "
                "changes something else as well, such as how a unit starts, so a test between the "
                "two models would be wrong."
            )


def null_forecast(trial: Trial, nested: Any = None) -> Iterator[str]:
    """A nested model gives the larger one's forecast for a unit with a history."""
    for nulls, large, small in nested_pairs(trial, nested):
        ask = typical_asks(large)[-1]
        at = {k: v for k, v in (ask.keywords.get("at") or {}).items() if k in small.bound.columns}
        lost_batches = ask.method == "life" and small.bound.machinery.batch_column is None
        plain = ask.but(at=at or None, **{"unit": None} if lost_batches else {})
        usual, other = Answer(small.result, plain), Answer(large.result, ask)
        if moved := gap(usual, other):
            yield (
                f"At {nulls}, {ask} gives {moved}, which is that of {small.model!r}. The "
                "option changes the forecast even when it is null."
            )
