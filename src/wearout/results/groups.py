"""One model fitted to each group of the data."""

import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from wearout.contract import Model
from wearout.contract.coordinates import as_theta
from wearout.data import Data, Lifetimes, columns
from wearout.errors import DataError, FitError, NoMaximumError, listing, suggestion, warn
from wearout.inference.bounds.fitted import FitUncertainty
from wearout.inference.optimum import batches, pooled
from wearout.inference.optimum.accuracy import accurate_maximum, confirmed, without_lone_spreads
from wearout.inference.optimum.exploring import has_one_maximum
from wearout.inference.optimum.maximise import Optimum, check_identified, verified
from wearout.inference.optimum.screening import screened
from wearout.inference.optimum.surface import Surface, usual_starts
from wearout.numerics.workers import spread
from wearout.progress import progress_bar
from wearout.results.maximum_likelihood import Fit
from wearout.results.summary import Summarised, Summary

_CHUNK = 4 * batches.WIDTH
_SHOWN = 20


class Fits(Summarised, Mapping[Any, Fit]):
    """The result of `fit` with ``by=``: a `Fit` for each group that has one, by its label.

    Attributes:
        errors: For each other group, the error that it raised. Asking for its fit raises it again.

    Examples:
        >>> table = wo.datasets.load("air_conditioning_intervals")
        >>> fits = wo.fit(wo.Exponential(), wo.Lifetimes(table, time="hours"), by="aircraft")
        >>> fits.table.scale.round(1).to_dict()
        {7: 64.1, 9: 108.1}
    """

    def __init__(
        self,
        model: Model,
        by: str,
        outcomes: Mapping[Any, Fit | Exception | Callable[[], Fit]],
        rows: pd.DataFrame | None = None,
    ) -> None:
        # An outcome may be a function that builds its Fit on first use. ``rows`` has its row.
        self.model, self.by, self._found, self._rows = model, by, dict(outcomes), rows
        self.errors = {
            label: each for label, each in outcomes.items() if isinstance(each, Exception)
        }

    def __getitem__(self, label: Any) -> Fit:
        if label not in self._found:
            raise KeyError(
                f"Column {self.by!r} has no {listing([label])}. {suggestion(label, self._found)}"
            )
        found = self._found[label]
        if isinstance(found, Exception):
            raise found
        if not isinstance(found, Fit):
            found = self._found[label] = found()
        return found

    @property
    def label(self) -> str:
        """How the results were found."""
        # Fits that are not yet built have no penalty, so the default label is right for them.
        labels = {each.label for each in self._found.values() if isinstance(each, Fit)}
        return max(labels, default="maximum likelihood")

    @property
    def outcomes(self) -> dict[Any, Fit | Exception]:
        return {label: self.errors.get(label) or self[label] for label in self._found}

    def __contains__(self, label: object) -> bool:
        return label in self._found and label not in self.errors

    def __iter__(self) -> Iterator[Any]:
        return (label for label in self._found if label not in self.errors)

    def __len__(self) -> int:
        return len(self._found) - len(self.errors)

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row for every group: its status, estimates, standard errors, and any message."""
        labels = pd.Index(list(self._found), name=self.by)
        rest = np.arange(len(labels))
        rest = rest if self._rows is None else np.setdiff1d(rest, self._rows.index)
        rows = [_row(self.errors.get(label) or self[label]) for label in labels[rest]]
        parts = [self._rows, pd.DataFrame(rows, rest) if rows else None]
        table = pd.concat([part for part in parts if part is not None]).sort_index()
        table = table.set_axis(labels)
        return table[[*table.columns.drop("message"), "message"]]

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write every group's fit or error to one netCDF file, which `load` reads."""
        from wearout.storage import save

        save(self, path)

    def report(self, path: str | os.PathLike[str], **options: Any) -> None:
        """Write one HTML page with a row for each group. The options are those of `Result.report`."""
        from wearout.report import write_report

        write_report(self, path, **options)

    def summary(self) -> Summary:
        """The table with its heading and notes, as it is printed."""
        counts = ", ".join(
            f"{n:,} {status}" for status, n in self.table.status.value_counts().items()
        )
        more = f" (the first {_SHOWN} are shown; see .table)" if len(self.table) > _SHOWN else ""
        notes = [f"{label}: {error}" for label, error in list(self.errors.items())[:5]]
        title = f"{self.model!r}, by {self.label} for each {self.by}"
        return Summary(
            title,
            {"Groups": counts + more},
            self.table.drop(columns="message").head(_SHOWN),
            {"Not fitted": notes},
        )


def _row(outcome: Fit | Exception) -> dict[str, Any]:
    if isinstance(outcome, Fit):
        found = outcome.params, outcome.standard_errors, outcome.log_likelihood
        return _columns(*found, " ".join(outcome.warnings))
    statuses = {NoMaximumError: "no maximum", DataError: "bad data", Exception: "not verified"}
    status = next(word for kind, word in statuses.items() if isinstance(outcome, kind))
    return {"status": status, "message": str(outcome)}


def _columns(
    params: Mapping[str, Any], errors: Mapping[str, Any], log_likelihood: Any, message: str
) -> dict[str, Any]:
    own = {**params, **{f"{name} se": error for name, error in errors.items()}}
    return {"status": "ok", **own, "log_likelihood": log_likelihood, "message": message}


def fit_groups(model: Model, data: Data, by: str, start: Any, client: Any, screen: bool) -> Fits:
    """Fit each group on its own, so that one that fails does not stop the others."""
    labels, codes = columns.labels(data.table, by)
    if not isinstance(data, Lifetimes):
        moved = ~data.first & (np.diff(codes, prepend=0) != 0)
        data.table.refuse(by, moved, lambda row: f"{data.label(row)} changes its group here")
    order = np.argsort(codes, kind="stable")
    ends = np.append(0, np.cumsum(np.bincount(codes)))

    def group(k: int) -> Data:
        return data.take(order[ends[k] : ends[k + 1]])

    outcomes: dict[int, Any] = {}
    rows, bound = None, model.bind(data)
    many = len(labels) >= pooled.FEWEST_GROUPS and not start
    if many and pooled.can_pool(bound, data):  # Quicker than sending them to a cluster.
        found = pooled.fit_pooled(bound, data, codes)
        if len(found.groups):
            theta, free = as_theta(bound, found.vectors.T), [c.name for c in bound.free()]
            params = {name: theta[name] for name in bound.parameters}
            errors = dict(zip(free, found.errors.T, strict=True))
            rows = pd.DataFrame(_columns(params, errors, found.log_likelihoods, ""), found.groups)
        for k, vector in zip(found.groups.tolist(), found.vectors, strict=True):
            outcomes[k] = partial(_fit_at, model, data, order[ends[k] : ends[k + 1]], vector)
    left = [k for k in range(len(labels)) if k not in outcomes]
    chunks = [[group(k) for k in left[at : at + _CHUNK]] for at in range(0, len(left), _CHUNK)]
    with progress_bar(len(left), "groups") as bar:
        job = partial(fit_each, model, start=start, screen=screen)
        parts = spread(job, chunks, client, lambda chunk: bar.update(len(chunk)))
    outcomes.update(zip(left, (each for part in parts for each in part), strict=True))
    fits = Fits(model, by, {label: outcomes[k] for k, label in enumerate(labels.tolist())}, rows)
    if fits.errors:
        warn(
            f"{len(fits.errors)} of {len(labels)} groups have no fit: {listing(fits.errors, 5)}. "
            "Their .table says why."
        )
    return fits


def _fit_at(model: Model, data: Data, rows: np.ndarray, vector: np.ndarray) -> Fit:
    group = data.take(rows)
    bound = model.bind(group)
    return Fit(FitUncertainty(accurate_maximum(bound, group, as_theta(bound, vector)), group))


def fit_each(
    model: Model, samples: list[Data], start: Any = None, screen: bool = False
) -> list[Fit | Exception]:
    """The fit of each data set, or the error that it raised."""
    outcomes: dict[int, Fit | Exception] = {}
    waiting, samples = {}, list(samples)
    for k, data in enumerate(samples):
        try:
            samples[k] = data = screened(model, data) if screen else data
            bound = without_lone_spreads(model.bind(data), data)
            check_identified(bound, data, set())
            bound.check_estimable(data)
            points = usual_starts(bound, data, start)
            if len(points) == 1 and has_one_maximum(bound):
                waiting[k] = bound, bound.arrange(data), points[0]
        except (DataError, FitError) as error:
            outcomes[k] = error
    for (k, (bound, rows, _)), evaluation in zip(
        waiting.items(), batches.descend_all(list(waiting.values())), strict=True
    ):
        surface = Surface(bound, rows)
        if verified(surface, evaluation):
            with suppress(FitError):
                optimum = confirmed(Optimum(surface, evaluation), samples[k])
                outcomes[k] = Fit(FitUncertainty(optimum, samples[k]))
    # The remaining data sets need several starts, or a diagnosis of why they fail.
    for k in set(range(len(samples))) - outcomes.keys():
        try:
            outcomes[k] = Fit(
                FitUncertainty(
                    accurate_maximum(model.bind(samples[k]), samples[k], start), samples[k]
                )
            )
        except (DataError, FitError) as error:
            outcomes[k] = error
    return [outcomes[k] for k in range(len(samples))]
