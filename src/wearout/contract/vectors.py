"""Vector parameters. Inference sees only their elements, which are named like ``heights[early]``."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from wearout.contract.parameters import Parameter, label_text
from wearout.errors import listing


def elements(declared: Iterable[Parameter]) -> tuple[Parameter, ...]:
    """The parameters, with each vector replaced by its elements.

    Examples:
        >>> [each.name for each in elements([wo.real(labels=2).named("weights")])]
        ['weights[0]', 'weights[1]']
    """
    found: list[Parameter] = []
    for each in declared:
        if each.labels is None:
            found.append(each)
        else:
            own = replace(each, labels=None, is_element=True)
            found += [own.named(f"{each.name}[{label}]") for label in each.labels]
    return tuple(found)


def vectors_among(coefficients: Iterable[Parameter]) -> dict[str, dict[str, str]]:
    """For each vector, the name of each element by its label."""
    found: dict[str, dict[str, str]] = {}
    for c in coefficients:
        if c.is_element:
            name, _, label = c.name[:-1].rpartition("[")
            found.setdefault(name, {})[label] = c.name
    return found


def by_element(given: Mapping[str, Any], coefficients: Iterable[Parameter]) -> dict[str, Any]:
    """Values by name, where one for a whole vector becomes one for each of its elements.

    That may be a list, a mapping or a Series by label, or one value for all.
    """
    vectors = vectors_among(coefficients)
    found = {name: value for name, value in given.items() if name not in vectors}
    for name in vectors.keys() & given.keys():
        names, value = vectors[name], given[name]
        if isinstance(value, Mapping | pd.Series):
            parts = {f"{name}[{label_text(label)}]": each for label, each in value.items()}
        elif isinstance(value, list | tuple) or getattr(value, "ndim", 0) > 0:
            if len(value) != len(names):
                raise ValueError(
                    f"{name} has {len(names)} elements, {listing(names)}, and not {len(value)}."
                )
            parts = {full: value[k] for k, full in enumerate(names.values())}
        else:
            parts = dict.fromkeys(names.values(), value)
        for twice in parts.keys() & found.keys():
            raise ValueError(f"{twice} is given twice: by itself, and as part of {name}.")
        found |= parts
    return found
