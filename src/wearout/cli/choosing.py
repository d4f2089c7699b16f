"""The models and priors that the options name."""

import ast
import inspect
import operator
import re
import runpy
from collections.abc import Iterable, Sequence
from functools import reduce
from pathlib import Path
from typing import Any

from wearout.cli import calls
from wearout.cli.arguments import UsageError
from wearout.contract import Model
from wearout.contract.relations import Factor
from wearout.errors import listing, suggestion
from wearout.report.words import parts_of
from wearout.results import Jeffreys, between
from wearout.storage import load

_FILE = re.compile(r"(?P<path>[^=]+\.py)(?::(?P<name>\w+))?")
#: Where a stress acts unless the user says otherwise, after a life model's own time scale.
_PACES = ("acceleration", "link")


def pairs(option: str, given: Iterable[str] | None) -> dict[str, str]:
    """The texts of an option that takes NAME=VALUE, by name."""
    found: dict[str, str] = {}
    for text in given or ():
        name, _, value = (part.strip() for part in text.partition("="))
        if not (name and value):
            raise UsageError(f"{option} takes NAME=VALUE, not {text!r}.")
        if name in found:
            raise UsageError(f"{option} gives {name!r} twice.")
        found[name] = value
    return found


def numbers(option: str, given: Iterable[str] | None) -> dict[str, float]:
    """The same, where each value is a number."""
    return {name: number(option, text) for name, text in pairs(option, given).items()}


def number(option: str, text: str) -> float:
    """One number in an option."""
    try:
        return float(text)
    except ValueError:
        raise UsageError(f"{option} needs a number with a decimal point, not {text!r}.") from None


def models(texts: Sequence[str], stresses: Sequence[str] = ()) -> list[Model]:
    """Every model in ``--model``, with the relations of ``--stress`` in its slots."""
    relations = [_relation(text) for text in stresses]
    found = []
    for text in (part for each in texts for part in _split(each)):
        if file := _FILE.fullmatch(text):
            own = _from_file(Path(file["path"]).expanduser(), file["name"])
            if relations and own != _plain(type(own)):
                raise UsageError(f"The model in {text} has settings: put its relations there too.")
            found.append(type(own)(**_slots(own, relations)) if relations else own)
            continue
        tree = calls.tree_of(text)
        model = calls.build(tree)
        if not isinstance(model, Model):
            raise UsageError(f"{text} is not a model with anything to fit. See `wearout models`.")
        found.append(calls.build(tree, _slots(model, relations)) if relations else model)
    if not found:
        raise UsageError("--model is empty. See `wearout models`.")
    return found


def _plain(kind: type) -> Any:
    try:
        return kind()
    except TypeError:
        return None


def _split(text: str) -> list[str]:
    """The parts between the commas that stand outside brackets and quotes."""
    if Path(text[:250]).is_file():
        return [text]
    parts, depth = [""], 0
    for token in re.findall(r"""'[^']*'|"[^"]*"|.""", text, re.DOTALL):
        depth += (token in "([{") - (token in ")]}")
        if token == "," and depth == 0:
            parts.append("")
        else:
            parts[-1] += token
    return [part.strip() for part in parts if part.strip()]


def _from_file(path: Path, name: str | None) -> Model:
    """Run a user's Python file, and take its ``model``, or its only class of model."""
    if not path.is_file():
        raise UsageError(f"There is no file {str(path)!r}.")
    try:
        names = runpy.run_path(str(path), run_name="wearout_model")
    except Exception as error:
        raise ValueError(f"{path} cannot be run: {type(error).__name__}: {error}") from error
    usable: dict[str, Any] = {
        key: each
        for key, each in names.items()
        if isinstance(each, Model)
        or (
            isinstance(each, type)
            and issubclass(each, Model)
            and each.__module__ == "wearout_model"
        )
    }
    if not usable:
        raise UsageError(f"{path} has no wearout model. End it with a line such as model = Mine().")
    name = name or ("model" if "model" in usable or len(usable) > 1 else next(iter(usable)))
    if name not in usable:
        raise UsageError(
            f"{path} has no model {name!r}: write {path}:NAME. {suggestion(name, usable)}"
        )
    return usable[name]() if isinstance(usable[name], type) else usable[name]


def _relation(text: str) -> tuple[str | None, Factor]:
    """From ``[PARAMETER=]RELATION:COLUMN``, or the same with a call."""
    slot, rest = re.fullmatch(r"\s*(?:(\w+)\s*=)?(.*)", text, re.DOTALL).groups()  # type: ignore[union-attr]
    if short := re.fullmatch(r"\s*([\w-]+):(.+)", rest):
        name = ast.Name(short[1])
        made = calls.build(ast.Call(name, [ast.Constant(short[2].strip())], []))
    elif "(" in rest or calls.key(rest) == "perunit":
        made = calls.build(calls.tree_of(rest))
    else:
        made = None
    if not isinstance(made, Factor):
        raise UsageError(f"--stress takes a relation, as in arrhenius:celsius, not {text!r}.")
    return slot, made


def _slots(model: Model, relations: Sequence[tuple[str | None, Factor]]) -> dict[str, Factor]:
    """The product of the relations for each slot."""
    own = [parameter.name for parameter in model.declare()]
    takes = [*own, *inspect.signature(type(model).__init__).parameters]
    only = own if len(model.slots) == 1 else []
    usual = [getattr(model, "time_scale", None), *_PACES, *only]
    default = next((name for name in usual if name in takes), None)
    found: dict[str, list[Factor]] = {}
    for slot, relation in relations:
        if parts_of(model) and (slot or default) not in own:
            raise UsageError(
                f"{model!r} is made of other models. Put the relation in one of them, as in "
                "--model 'defective(weibull(scale=basquin(load)))'."
            )
        if (name := slot or default) not in takes:
            raise UsageError(
                f"Say which parameter of {model!r} depends on the stress, as in --stress "
                f"{own[0]}=basquin:load. It has {listing(own)}."
            )
        found.setdefault(str(name), []).append(relation)
    return {name: reduce(operator.mul, factors) for name, factors in found.items()}


def priors(given: Sequence[str] | None) -> Any:
    """What `sample` takes as its priors."""
    if [text.lower() for text in given or ()] == ["jeffreys"]:
        return Jeffreys()
    return {name: _prior(text) for name, text in pairs("--prior", given).items()}


def _prior(text: str) -> Any:
    from numpyro import distributions

    if text.lower() == "jeffreys":
        return Jeffreys()
    if text.count(":") == 1:
        return between(*(number("--prior", end) for end in text.split(":")))
    name, arguments, keywords = calls.with_numbers(text)
    if name == "between":
        return between(*arguments, **keywords)
    known = {
        calls.key(each): kind
        for each, kind in vars(distributions).items()
        if isinstance(kind, type) and issubclass(kind, distributions.Distribution)
    }
    if calls.key(name) not in known:
        guess = suggestion(name, [kind.__name__ for kind in known.values()])
        raise UsageError(f"NumPyro has no distribution {name!r}. {guess.partition('The ch')[0]}")
    return known[calls.key(name)](*arguments, **keywords, validate_args=True)


def one_model(option: str, text: str | None) -> Model | None:
    """The model of an option that takes no list."""
    found = [] if text is None else models([text])
    if len(found) > 1:
        raise UsageError(f"Here {option} takes one model.")
    return found[0] if found else None


def detection(text: str | None) -> Any:
    """``--detection``: a model, or the file of `wearout detection --save`."""
    return load(text) if text and text.lower().endswith(".nc") else one_model("--detection", text)


def geometry(text: str | None) -> Any:
    """``--geometry``."""
    return None if text is None else calls.build(calls.tree_of(text))
