"""A model as the public calls that made it: its constructor, then ``fix`` and ``bind``.

No attribute of a model is stored, so classes can be rewritten inside without harm to old files.
"""

import operator
from collections.abc import Callable, Sequence
from functools import cache, reduce
from typing import Any

import wearout
from wearout.contract import Free, Model
from wearout.contract.relations import Product
from wearout.contract.replay import Call, Replayable, calls_of
from wearout.errors import DataError, warn
from wearout.families.stress import CumulativeExposure
from wearout.storage.values import UnsaveableError, pack, unpack

_OF_MACHINERY = ("without_penalty", "without", "sized_by")
_METHODS = ("fix", "bind", "without_data", "with_grid_level", *_OF_MACHINERY)


@cache
def public_classes() -> dict[str, type]:
    """The package's own models and what goes into them: all that a file or a command may name."""
    found = {name: getattr(wearout, name) for name in wearout.__getattr__("__all__")}
    return {
        name: each
        for name, each in found.items()
        if isinstance(each, type) and issubclass(each, Replayable | Free)
    }


def pack_model(model: Model, place_of: Callable[[Any], int]) -> dict[str, Any]:
    """The record of a model. ``place_of`` stores a data set, and returns its index.

    The calls are replayed now, to check that the file can rebuild the model.
    """
    described = {"text": repr(model), "class": type(model).__name__}
    calls = calls_of(model)
    try:
        if not calls:
            raise UnsaveableError("a copy that JAX made")
        met: list[Any] = []
        new = _pack_new(model, lambda data: met.append(data) or len(met) - 1)  # type: ignore[func-returns-value]
        fresh = _unpack_object(new, met.__getitem__)
    except UnsaveableError as error:
        return described | {"own": str(error), "then": _pack_steps(calls[1:], place_of)}
    # Earlier data stay out of the file unless the model took something from them.
    binds = [k for k, call in enumerate(calls) if call.name == "bind"]
    for left_out in ({*binds[:-1]}, set()):
        steps = [call for k, call in enumerate(calls) if k and k not in left_out]
        if _repeat(fresh, steps) == model:
            return described | {
                "new": _pack_new(model, place_of),
                "then": _pack_steps(steps, place_of),
            }
    warn(
        f"{model!r} is not as its constructor made it, so the file cannot make it again. Loading "
        "will need it: wo.load(path, model=...)."
    )
    return described | {"own": "a changed copy", "then": _pack_steps(calls[1:], place_of)}


def unpack_model(record: dict[str, Any], data_at: Callable[[int], Any], own: Model | None) -> Model:
    """The model again, starting from the user's ``own`` if there is one."""
    if own is None and "own" in record:
        raise DataError(
            f"This result is of {record['text']}, which holds code of your own ({record['own']}), "
            "and a file holds no code. Pass the same model in: wo.load(path, model=...)."
        )
    steps = _unpack_steps(record["then"], data_at)
    saved = _repeat(_unpack_object(record["new"], data_at), steps) if "new" in record else None
    if own is None:
        return saved  # type: ignore[return-value]
    try:
        model = _repeat(own, steps)
    except (TypeError, ValueError) as error:
        raise another_model(own, record, str(error)) from error
    if saved is not None and saved != model:
        raise another_model(own, record, "That one is built in, so leave model= out.")
    return model


def unpack_declaration(
    record: dict[str, Any], data_at: Callable[[int], Any], own: Model | None
) -> Model:
    """The model as it was declared, before it met any data."""
    first = next(
        (
            k
            for k, step in enumerate(record["then"])
            if step[0] not in ("fix", "without_penalty", "without")
        ),
        None,
    )
    return unpack_model(record | {"then": record["then"][:first]}, data_at, own)


def another_model(own: Model, record: dict[str, Any], cause: str) -> DataError:
    """The error for a user's model that is not the saved one."""
    return DataError(
        f"The model passed in, {own!r}, is not the one that was saved, {record['text']}. {cause}"
    )


def _repeat(made: Any, steps: Sequence[Call]) -> Any:
    for step in steps:
        owner = made.machinery if step.name in _OF_MACHINERY else made
        made = getattr(owner, step.name)(*step.arguments)
    return made


def _pack_steps(steps: Sequence[Call], place_of: Callable[[Any], int]) -> list[Any]:
    return [
        [step.name, *map(place_of if step.name == "bind" else pack, step.arguments)]
        for step in steps
    ]


def _unpack_steps(steps: list[Any], data_at: Callable[[int], Any]) -> list[Call]:
    if any(name not in _METHODS for name, *_ in steps):
        raise ValueError("an unknown step")
    return [
        Call(name, tuple(map(data_at if name == "bind" else unpack, given)), {})
        for name, *given in steps
    ]


def _pack_new(made: Any, place_of: Callable[[Any], int]) -> dict[str, Any]:
    name = getattr(made, "__name__", type(made).__name__)
    if isinstance(made, Free):
        return {"class": "Free", "arguments": [], "keywords": {}}
    if public_classes().get(name) is not type(made) or not calls_of(made):
        raise UnsaveableError(name)

    def inner(value: Any) -> dict[str, Any]:
        if isinstance(value, Product):
            return {"product": [inner(factor) for factor in value.factors()]}
        new, steps = _pack_new(value, place_of), calls_of(value)[1:]
        return new | {"then": _pack_steps(steps, place_of)} if steps else new

    call = calls_of(made)[0]
    return {
        "class": name,
        "arguments": [pack(each, inner) for each in call.arguments],
        "keywords": {keyword: pack(each, inner) for keyword, each in call.keywords.items()},
    }


def _unpack_object(record: dict[str, Any], data_at: Callable[[int], Any]) -> Any:
    def inner(packed: Any) -> Any:
        return unpack(packed, lambda each: _unpack_object(each, data_at))

    if "product" in record:
        return reduce(operator.mul, [_unpack_object(each, data_at) for each in record["product"]])
    if record["class"] not in public_classes():
        raise DataError(
            f"The file names a model, {record['class']!r}, that wearout {wearout.__version__} does "
            "not have. If a newer release saved it, upgrade."
        )
    kind, keywords = public_classes()[record["class"]], record["keywords"]
    keywords = {keyword: inner(each) for keyword, each in keywords.items()}
    if kind is CumulativeExposure and not isinstance(keywords.get("steps"), dict):
        raise ValueError("the steps must be in the file, not in another")
    made = kind(*inner(record["arguments"]), **keywords)
    return _repeat(made, _unpack_steps(record.get("then", []), data_at))
