"""``wearout models``: list what ``--model`` and ``--stress`` take."""

import inspect
import textwrap
from argparse import Namespace

from wearout.cli.calls import dashed, offered
from wearout.cli.output import show
from wearout.contract import Model
from wearout.contract.parameters import declared_by
from wearout.contract.relations import Factor


def run(options: Namespace) -> None:
    """Print each class with its arguments and its first sentence, under the data that it reads."""
    groups: dict[str, list[str]] = {}
    for name, kind in offered().items():
        is_class = isinstance(kind, type)
        if not is_class:
            heading = "Systems, which are models of lifetimes"
        elif issubclass(kind, Model):
            heading = f"Models of {dashed(getattr(kind.data_type, '__name__', 'anything'))}"
        else:
            heading = "Relations, for --stress" if issubclass(kind, Factor) else "Other arguments"
        own = [*inspect.signature(kind.__init__ if is_class else kind).parameters.values()][
            is_class:
        ]
        names = [
            p.name + ", ..." * (p.kind is p.VAR_POSITIONAL)
            for p in own
            if p.kind is not p.VAR_KEYWORD and p.name not in ("contents", "more", "args")
        ]
        slots = [parameter.name for parameter in declared_by(kind)] if is_class else []
        in_order = any(p.name == "contents" for p in own)
        names = list(dict.fromkeys(slots + names if in_order else names + slots))
        about = inspect.cleandoc(kind.__doc__ or "").partition("\n\n")[0].replace("`", "")
        lines = [(f"{name}({', '.join(names)})", "  "), (about, "      ")]
        groups.setdefault(heading, []).extend(
            textwrap.fill(text, 100, initial_indent=indent, subsequent_indent="      ")
            for text, indent in lines
        )
    order = sorted(
        groups,
        key=lambda heading: ("lifetimes" not in heading, heading.startswith("Other"), heading),
    )
    show(*("\n".join([heading, *groups[heading]]) for heading in order))
