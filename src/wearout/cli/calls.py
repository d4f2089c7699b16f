"""Read calls such as ``mixture(weibull(shape=2), lognormal)``. The text is walked, never run."""

import ast
import inspect
import re
from collections.abc import Iterable
from typing import Any

from wearout import systems
from wearout.cli.arguments import UsageError
from wearout.contract import Model
from wearout.contract.relations import Factor, Relation
from wearout.data import Disc, Rectangle, Spectrum
from wearout.data.table import fold
from wearout.errors import suggestion
from wearout.kinds import (
    DamageFunction,
    DegradationModel,
    Diffusion,
    GrowthLaw,
    IntensityModel,
    LifeModel,
    PathRegression,
)
from wearout.storage.models import public_classes

#: The public classes that are of use only to subclass.
BASES = (
    Model,
    LifeModel,
    DegradationModel,
    Diffusion,
    PathRegression,
    IntensityModel,
    Relation,
    DamageFunction,
    GrowthLaw,
)
_MOST_COPIES = 1000


def key(name: str) -> str:
    """A name without case, hyphens and underscores, in British spelling."""
    return fold(name).replace("-", "").replace("ized", "ised")


def dashed(name: str) -> str:
    """A class's name as it is typed: ``crack-growth``."""
    return re.sub(r"(?<=[a-z])(?=[A-Z])", "-", name).lower().replace("_", "-")


def offered() -> dict[str, Any]:
    """The public models that are ready for use, and what goes into them, by their typed names."""
    found = {n: c for n, c in public_classes().items() if c not in BASES}
    found |= {name: getattr(systems, name) for name in systems.__all__ if name != "System"}
    found |= {kind.__name__: kind for kind in (Rectangle, Disc, Spectrum)}
    return {dashed(name): found[name] for name in sorted(found, key=key)}


def find(name: str) -> Any:
    """The built-in class of a name, or None. "wiener" is enough for "wiener-process"."""
    known = {key(typed): each for typed, each in offered().items()}
    return known.get(key(name), known.get(key(name) + "process"))


def tree_of(text: str) -> ast.expr:
    """The syntax of some text, in which a hyphen inside a name is a letter."""
    hyphens = r"""('[^']*'|"[^"]*")|(?<=[A-Za-z])-(?=[A-Za-z])"""
    try:
        return ast.parse(re.sub(hyphens, lambda m: m[1] or "_", text.strip()), mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise _unreadable(text) from None


def _unreadable(text: str) -> UsageError:
    return UsageError(
        f"Cannot read {text!r}. Write a name, or a call such as weibull(shape=2), and put quotes "
        "round a column whose name has spaces or signs."
    )


def with_numbers(text: str) -> tuple[str, list[float], dict[str, float]]:
    """The name and the arguments of a call that takes only numbers."""
    match tree_of(text):
        case ast.Call(func=ast.Name(id=name), args=args, keywords=keywords):
            try:
                named = {str(each.arg): float(ast.literal_eval(each.value)) for each in keywords}
                return name, [float(ast.literal_eval(each)) for each in args], named
            except (TypeError, ValueError):
                pass
    raise UsageError(f"Cannot read {text!r}. Write a name with numbers, as in Gamma(2, 50).")


def build(node: ast.expr, more: dict[str, Any] | None = None) -> Any:
    """The built-in object that a name or a call stands for, given ``more`` keywords."""
    call = node if isinstance(node, ast.Call) else ast.Call(node, [], [])
    make = _maker(call.func)
    own = make.__init__ if isinstance(make, type) else make  # type: ignore[misc]
    parameters = [p for p in inspect.signature(own).parameters.values() if p.name != "self"]
    placed = [p for p in parameters if p.kind in (p.POSITIONAL_OR_KEYWORD, p.VAR_POSITIONAL)]
    notes = {p.name: p.annotation for p in parameters}
    arguments = [
        _value(each, placed[min(k, len(placed) - 1)].annotation if placed else None)
        for k, each in enumerate(call.args)
    ]
    keywords = {
        str(each.arg): _value(each.value, notes.get(each.arg or "")) for each in call.keywords
    }
    for name, content in (more or {}).items():
        if name in keywords and not isinstance(keywords[name], Factor):
            raise UsageError(f"--model sets {name} already, so --stress cannot.")
        keywords[name] = keywords[name] * content if name in keywords else content
    given = {*keywords, *(p.name for p in placed[: len(arguments)])}
    needed = [
        p.name
        for p in parameters
        if p.default is p.empty and p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)
    ]
    if missing := [name for name in needed if name not in given]:
        typed = dashed(getattr(make, "__name__", ""))
        shown = ", ".join(f"{name}=..." for name in needed)
        raise UsageError(f'{typed} needs its {missing[0]}: write "{typed}({shown})".')
    return make(*arguments, **keywords)


def _maker(node: ast.expr) -> Any:
    match node:
        case ast.Name(id=name) | ast.Attribute(value=ast.Name(id="wo"), attr=name):
            if (found := find(name)) is None:
                raise unknown(name.replace("_", "-"), offered())
            return found
        case ast.Attribute(value=owner, attr=name) if not name.startswith("_"):
            kind = _maker(owner)
            if isinstance(inspect.getattr_static(kind, name, None), classmethod):
                return getattr(kind, name)
    raise _unreadable(ast.unparse(node))


def unknown(name: str, known: Iterable[str]) -> UsageError:
    """The error for a name that is not built in."""
    guess = suggestion(name, known).partition("The choices")[0]
    return UsageError(f"There is no model or relation {name!r}. {guess}See `wearout models`.")


def _factor(node: ast.expr) -> Factor:
    found = _value(node, Factor)
    if not isinstance(found, Factor):
        raise _unreadable(ast.unparse(node))
    return found


def _value(node: ast.expr, annotation: Any) -> Any:
    """An argument. A bare word is text where the constructor takes text, and else a class."""
    match node:
        case ast.Name(id=word):
            if word.lower() in ("true", "false", "none"):
                return {"true": True, "false": False}.get(word.lower())
            note = str(annotation)
            if re.search(r"Model|Relation", note):
                return build(node)
            is_text = re.search(r"\bstr\b|Literal", note) or find(word) is None
            return word if is_text else build(node)
        case ast.Call() | ast.Attribute():
            return build(node)
        case ast.BinOp(ast.List() as items, ast.Mult(), ast.Constant(int() as copies)):
            if copies > _MOST_COPIES:
                raise UsageError(f"A list can be repeated {_MOST_COPIES:,} times at most.")
            return _value(items, annotation) * copies
        case ast.BinOp(op=ast.Mult(), left=left, right=right):
            return _factor(left) * _factor(right)
        case ast.List(elts=entries) | ast.Tuple(elts=entries):
            return [_value(entry, annotation) for entry in entries]
        case ast.Dict(keys=keys, values=values) if None not in keys:
            pairs = zip(keys, values, strict=True)
            return {_value(k, str): _value(each, annotation) for k, each in pairs if k}
    try:
        return ast.literal_eval(node)
    except (ValueError, TypeError):
        raise _unreadable(ast.unparse(node)) from None
