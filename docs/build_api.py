"""Write api.md from the docstrings: `make api`."""

import importlib
import inspect
import re
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import wearout as wo
from wearout import authoring

SECTIONS = {
    "Data": ["data"],
    "Fits, posteriors and forecasts": ["results", "storage"],
    "Declaring a model": ["contract"],
    "Life models": ["families.life"],
    "Stress relations and S-N models": ["families.stress"],
    "Degradation models": ["families.degradation"],
    "Intensity models": ["families.intensity"],
    "Estimates without a distribution": ["nonparametric"],
    "Checks and studies": ["checks", "studies"],
    "Systems, plans and crack initiation": ["systems", "planning", "initiation"],
    "Errors": ["errors"],
}
#: What functions return. Users never make these, so they are not exported.
RETURNED = {
    "results.summary": "Summary",
    "results.comparison": "Comparison",
    "checks.ranking": "Ranking",
    "nonparametric.curve": "Curve",
    "nonparametric.incidence": "Incidence",
    "nonparametric.mean_count": "MeanCount",
    "nonparametric.regression": "CoxFit",
    "studies.backtest": "Backtest",
    "studies.predictive": "PredictiveCheck",
    "studies.simulation": "Study",
    "planning.plans": "Plan",
    "checks.own_model": "ModelCheck",
    "forecasts.inspection_plan": "InspectionPlan",
    "planning.detection": "DetectionCurve",
    "planning.demonstrating": "Demonstration",
}
#: Members of public classes that only the package itself needs.
INTERNAL = {"factors", "label", "longest", "positions", "replace", "rows", "shortest", "stops"}
PUBLIC = {getattr(wo, name) for name in wo.__all__}


def call(name: str, thing: Any) -> str:
    """The name with its arguments, less their types."""
    try:
        signature = inspect.signature(thing)
    except ValueError:
        return name
    given = [p.replace(annotation=p.empty) for p in signature.parameters.values()]
    shown = str(inspect.Signature([p for p in given if p.name != "self"]))
    return name + re.sub(r"<[^>]*>", "...", shown)


def prose(thing: Any) -> str:
    """A docstring as Markdown, without its example."""
    text = inspect.cleandoc(thing.__doc__).split("\n\nExamples:")[0].replace("``", "`")
    text = re.sub(r"^(Args|Attributes|Raises|Warns|Returns):$", r"*\1*\n", text, flags=re.M)
    text = re.sub(r"^ {4}([\w, *]+): ", r"- `\1`: ", text, flags=re.M)
    return re.sub(r"^ {8}", "  ", text, flags=re.M)


def is_documented(thing: Any) -> bool:
    """Constants and type aliases have no docstring of their own."""
    ours = getattr(thing, "__module__", getattr(thing, "__name__", "")).startswith("wearout")
    return ours and (callable(thing) or inspect.ismodule(thing))


def for_users(kind: type, name: str, member: Any) -> bool:
    """Most members of a model serve inference. The others have an example, or a mention."""
    mentions = kind.__doc__ + "".join(
        Path(__file__).with_name(page).read_text("utf-8") for page in ("models.md", "hooks.md")
    )
    return ">>>" in member.__doc__ or bool(re.search(rf"`(model\.)?{name}[`(]", mentions))


def members(kind: type) -> Iterator[str]:
    """The documented members that no public base has already listed."""
    bases = [base for base in kind.__mro__[1:] if base in PUBLIC]
    ours = [each for each in kind.__mro__ if each.__module__.startswith("wearout")]
    found = {name: member for each in ours[::-1] for name, member in vars(each).items()}
    for name, member in found.items():
        member = getattr(member, "__func__", member)
        is_property = isinstance(member, property | cached_property)
        if name[0] == "_" or name in INTERNAL or any(hasattr(base, name) for base in bases):
            continue
        if (is_property or inspect.isfunction(member)) and member.__doc__:
            if issubclass(kind, wo.Model | wo.Relation) and not for_users(kind, name, member):
                continue
            first = " ".join(prose(member).split("\n\n")[0].split())
            shown = name if is_property else call(name, getattr(kind, name))
            yield f"- `.{shown}`: {first}"


def entry(name: str, thing: Any) -> str:
    """One public name."""
    is_class = inspect.isclass(thing)
    made_for_you = is_class and not (
        thing in PUBLIC and re.search(rf"\b{thing.__name__}[(.]", thing.__doc__)
    )
    head = "" if made_for_you else f"`wo.{call(name, thing)}`\n\n"
    listed = "\n".join(members(thing)) if is_class else ""
    return f"### {name}\n\n{head}{prose(thing)}" + f"\n\n*Members*\n\n{listed}" * bool(listed)


def page() -> str:
    """The whole reference."""
    parts = [
        "# API reference",
        "What this page lists is public, and later releases keep it working. It is built from the "
        "docstrings\nby `make api`, and `help()` adds their examples.",
    ]
    for title, floors in SECTIONS.items():
        modules = [importlib.import_module(f"wearout.{floor}") for floor in floors]
        names = sorted((name for module in modules for name in module.__all__), key=str.lower)
        parts += [f"## {title}", *(entry(name, getattr(wo, name)) for name in names)]
    parts += [
        "## Returned objects",
        "Their attributes and members are public; their classes are not.",
    ]
    for home, name in RETURNED.items():
        parts.append(entry(name, getattr(importlib.import_module(f"wearout.{home}"), name)))
    parts += ["## wearout.authoring", prose(authoring)]
    for name in sorted(set(authoring.__all__) - set(wo.__all__), key=str.lower):
        if is_documented(thing := getattr(authoring, name)):
            summary = " ".join(prose(thing).split("\n\n")[0].split())
            parts.append(f"- `{name if inspect.ismodule(thing) else call(name, thing)}`: {summary}")
    for name in ("datasets", "exponential", "special"):
        module = getattr(wo, name)
        parts += [f"## wo.{name}", prose(module)]
        parts += [
            entry(f"{name}.{own}", thing)
            for own, thing in vars(module).items()
            if own in getattr(module, "__all__", ())
            or (inspect.isfunction(thing) and thing.__module__ == module.__name__ and own[0] != "_")
        ]
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    Path(__file__).with_name("api.md").write_text(page(), "utf-8")
