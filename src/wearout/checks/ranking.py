"""Fit several models to one data set, and order them."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from wearout.checks.common import TestedLevels
from wearout.checks.nested import check_comparable
from wearout.contract import Model
from wearout.contract.model import compiled_total
from wearout.contract.rows import sample_size
from wearout.contract.tiers import rows_to_sum
from wearout.data import Data, Lifetimes
from wearout.errors import DataError, FitError
from wearout.inference.optimum.screening import screened
from wearout.progress import progress_bar
from wearout.results import Fit, fit
from wearout.results.result import check_model
from wearout.results.summary import Summary

_CRITERIA = ("aicc", "aic", "bic")


@dataclass(frozen=True, repr=False, eq=False)
class Ranking(Summary):
    """What `rank` returns: a table, best first, with the ``fits`` and the ``errors`` by name."""

    fits: Mapping[str, Fit] = field(default_factory=dict)
    errors: Mapping[str, Exception] = field(default_factory=dict)

    @property
    def best(self) -> Fit:
        """The fit at the top of the table."""
        if not self.fits:
            causes = " ".join(f"{name}: {error}" for name, error in self.errors.items())
            raise FitError(f"No model could be fitted. {causes}")
        return next(iter(self.fits.values()))


def rank(
    models: Iterable[Model] | Mapping[str, Model],
    data: Data,
    criterion: str = "aicc",
    *,
    leave_out: str | None = None,
) -> Ranking:
    """Fit every model and order them, best first. One that fails is listed last, with the cause.

    ``delta`` is the difference from the best model, and under about 2 the data cannot tell the two
    apart. ``weight`` is ``exp(-delta / 2)``, normalised to add up to 1.

    Args:
        models: A list of models, or a mapping from a name to each.
        data: The data.
        criterion: "aicc" (Akaike's criterion, corrected for a small sample), "aic" or "bic".
        leave_out: A column of life data, such as the stress. Each of its levels is then predicted
            from the others, and the order is by ``left_out``: -2 times the log density of those
            predictions. It tests a curve where it is used, away from its data.

    Examples:
        >>> bearings = wo.Lifetimes(wo.datasets.load("ball_bearings"), time="million_revolutions")
        >>> list(wo.rank([wo.Exponential(), wo.Weibull(), wo.LogNormal()], bearings).table.index)
        ['LogNormal()', 'Weibull()', 'Exponential()']
    """
    if criterion not in _CRITERIA:
        raise ValueError(f"criterion is 'aicc', 'aic' or 'bic', not {criterion!r}.")
    named = _named(models)
    if leave_out is not None and not isinstance(data, Lifetimes):
        raise TypeError("leave_out= is for wo.Lifetimes.")
    levels = None if leave_out is None else TestedLevels.of(data, [leave_out])  # type: ignore[arg-type]
    if levels is not None and levels.size < 2:
        raise DataError(f"Column {leave_out!r} has one level only, so none can be left out.")
    fits: dict[str, Fit] = {}
    errors: dict[str, Exception] = {}
    rows: dict[str, dict[str, float]] = {}
    notes: list[str] = []
    data = _screened_for_all(named.values(), data)
    with progress_bar(len(named), "models") as bar:
        for name, model in named.items():
            try:
                fits[name] = fit(model, data, screen=False)
                rows[name] = _scores(fits[name])
                notes += [f"{name}: {text}" for text in fits[name].warnings]
                if levels is not None:
                    rows[name]["left_out"] = _left_out(fits[name], levels, name, notes)
            except (FitError, DataError) as error:
                errors[name] = error
            bar.update()
    key = criterion if levels is None else "left_out"
    columns = ["parameters", "log_likelihood", *_CRITERIA, *["left_out"] * (levels is not None)]
    table = pd.DataFrame(list(rows.values()), list(rows), columns, float)
    table = table.sort_values([key, "aic"], kind="stable")
    table["delta"] = table[key] - table[key].min()
    table["weight"] = np.exp(-table["delta"] / 2) / np.exp(-table["delta"] / 2).sum()
    ordered = {name: fits[name] for name in table.index}
    sections = {
        "Not fitted": [f"{name}: {error}" for name, error in errors.items()],
        "Notes": notes,
    }
    shown = criterion.upper().replace("CC", "Cc") if levels is None else "prediction"
    facts = {"Data": repr(data).partition(": ")[2]}
    return Ranking(
        f"Models by {shown}", facts, table.reindex([*ordered, *errors]), sections, ordered, errors
    )


def _named(models: Any) -> dict[str, Model]:
    if isinstance(models, Model | type):
        raise TypeError("rank takes a list of models, such as [wo.Weibull(), wo.LogNormal()].")
    pairs = models.items() if isinstance(models, Mapping) else ((repr(m), m) for m in models)
    named: dict[str, Model] = {}
    for name, model in pairs:
        named[f"{name} #{len(named) + 1}" if name in named else str(name)] = check_model(model)
    if not named:
        raise ValueError("rank needs at least one model.")
    if len({model.machinery.likelihood_covers() for model in named.values()}) > 1:
        # Drop a default model of the first reading, so that all likelihoods cover the same data.
        named = {name: model.machinery.without("initial") for name, model in named.items()}
    check_comparable(named.values())
    return named


def _screened_for_all(models: Any, data: Any) -> Any:
    """The data as screened by the model that keeps the most rows, since all must use the same rows."""
    kept = []
    for model in models:
        with suppress(FitError, DataError):
            kept.append(screened(model, data))
    return max(kept, key=len, default=data)


def _scores(result: Fit) -> dict[str, float]:
    size, spare = result.degrees_of_freedom, sample_size(result.data) - 1
    correction = 2 * size * (size + 1) / (spare - size) if spare > size else np.inf
    return {
        "parameters": size,
        "log_likelihood": result.log_likelihood,
        "aicc": result.aic + correction,
        "aic": result.aic,
        "bic": result.bic,
    }


def _left_out(result: Fit, levels: TestedLevels, name: str, notes: list[str]) -> float:
    total = 0.0
    for level in range(levels.size):
        out = levels.codes == level
        try:
            rest = fit(result.model, result.data.take(~out))
        except (FitError, DataError) as error:
            notes.append(f"{name} cannot be fitted without level {levels.label(level)}. {error}")
            return np.inf
        model, held_out = rest.model, result.data.take(out)
        total += float(
            compiled_total(model, model.complete(rest.params), rows_to_sum(model, held_out))
        )
    return np.inf if np.isnan(total) else -2 * total
