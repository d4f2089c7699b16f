"""One model fitted to each group of the data."""

import os
from collections.abc import Iterator, Mapping
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from wearout.contract import Model
from wearout.data import Data, Lifetimes, columns
from wearout.errors import DataError, FitError, NoMaximumError, listing, suggestion, warn
from wearout.inference import batches
from wearout.inference.maximise import Optimum, check_identified, maximise, verified
from wearout.inference.surface import Surface, starting_points
from wearout.inference.workers import spread
from wearout.progress import progress_bar
from wearout.results.fit import Fit
from wearout.results.likelihood import Likelihood
from wearout.results.summary import Summary

_CHUNK = 4 * batches.WIDTH
_SHOWN = 20


class Fits(Mapping[Any, Fit]):
    """The result of `fit` with ``by=``: a `Fit` for each group that has one, by its label.

    Attributes:
        errors: For each other group, the error that it raised. Asking for its fit raises it again.

    Examples:
        >>> table = wo.datasets.load("air_conditioning_intervals")
        >>> fits = wo.fit(wo.Exponential(), wo.Lifetimes(table, time="hours"), by="aircraft")
        >>> fits.table.scale.round(1).to_dict()
        {7: 64.1, 9: 108.1}
    """

    def __init__(self, model: Model, by: str, outcomes: Mapping[Any, Fit | Exception]) -> None:
        self._model, self._by, self._outcomes = model, by, dict(outcomes)
        self.errors = {
            label: each for label, each in outcomes.items() if isinstance(each, Exception)
        }

    def __getitem__(self, label: Any) -> Fit:
        if label not in self._outcomes:
            raise KeyError(
                f"Column {self._by!r} has no {listing([label])}. {suggestion(label, self._outcomes)}"
            )
        found = self._outcomes[label]
        if isinstance(found, Exception):
            raise found
        return found

    def __contains__(self, label: object) -> bool:
        return label in self._outcomes and label not in self.errors

    def __iter__(self) -> Iterator[Any]:
        return (label for label in self._outcomes if label not in self.errors)

    def __len__(self) -> int:
        return len(self._outcomes) - len(self.errors)

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row for every group: its status, estimates, standard errors, and any message."""
        rows = []
        for each in self._outcomes.values():
            if isinstance(each, Exception):
                status = (
                    "no maximum"
                    if isinstance(each, NoMaximumError)
                    else "bad data"
                    if isinstance(each, DataError)
                    else "not verified"
                )
                rows.append({"status": status, "message": str(each)})
            else:
                errors = {f"{name} se": error for name, error in each.standard_errors.items()}
                rows.append(
                    {
                        "status": "ok",
                        **each.params,
                        **errors,
                        "log_likelihood": each.log_likelihood,
                        "message": " ".join(each.warnings),
                    }
                )
        table = pd.DataFrame(rows, pd.Index(list(self._outcomes), name=self._by))
        return table[[*table.columns.drop("message"), "message"]]

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write every group's fit or error to one netCDF file, which `load` reads."""
        from wearout.storage import save

        save(self, path)

    def report(self, path: str | os.PathLike[str], **options: Any) -> None:
        """Write one HTML page with a row for each group. The options are those of `Result.report`."""
        from wearout.report import write_report

        write_report(self, path, **options)

    def _summary(self) -> Summary:
        counts = ", ".join(
            f"{n:,} {status}" for status, n in self.table.status.value_counts().items()
        )
        more = f" (the first {_SHOWN} are shown; see .table)" if len(self.table) > _SHOWN else ""
        notes = [f"{label}: {error}" for label, error in list(self.errors.items())[:5]]
        title = f"{self._model!r}, by maximum likelihood for each {self._by}"
        return Summary(
            title,
            {"Groups": counts + more},
            self.table.drop(columns="message").head(_SHOWN),
            {"Not fitted": notes},
        )

    def __repr__(self) -> str:
        return str(self._summary())

    def _repr_html_(self) -> str:
        return self._summary()._repr_html_()


def fit_groups(model: Model, data: Data, by: str, start: Any, client: Any) -> Fits:
    """Fit each group on its own, so that a hopeless one stops nothing."""
    labels, codes = columns.labels(data.table, by)
    if not isinstance(data, Lifetimes):
        moved = ~data.first & (np.diff(codes, prepend=0) != 0)
        data.table.refuse(by, moved, lambda row: f"{data.label(row)} changes its group here")
    order = np.argsort(codes, kind="stable")
    groups = [
        data.take(rows) for rows in np.split(order, np.flatnonzero(np.diff(codes[order])) + 1)
    ]
    chunks = [groups[k : k + _CHUNK] for k in range(0, len(groups), _CHUNK)]
    with progress_bar(len(groups), "groups") as bar:
        found = spread(
            partial(fit_each, model, start=start),
            chunks,
            client,
            lambda chunk: bar.update(len(chunk)),
        )
    fits = Fits(
        model,
        by,
        dict(zip(labels.tolist(), (each for chunk in found for each in chunk), strict=True)),
    )
    if fits.errors:
        warn(
            f"{len(fits.errors)} of {len(groups)} groups have no fit: {listing(fits.errors, 5)}. "
            "Their .table says why."
        )
    return fits


def fit_each(model: Model, samples: list[Data], start: Any = None) -> list[Fit | Exception]:
    """The fit of each data set, or the error that stands in its place."""
    outcomes: dict[int, Fit | Exception] = {}
    waiting = {}
    for k, data in enumerate(samples):
        try:
            bound = model.bind(data)
            check_identified(bound, set())
            bound.check_estimable(data)
            points = starting_points(
                bound, [dict(start)] if start else bound.guesses(data), closed=True
            )
            if len(points) == 1:
                waiting[k] = bound, bound.arrange(data), points[0]
        except (DataError, FitError) as error:
            outcomes[k] = error
    for (k, (bound, rows, _)), spot in zip(
        waiting.items(), batches.descend_all(list(waiting.values())), strict=True
    ):
        surface = Surface(bound, rows)
        if verified(surface.free, spot):
            outcomes[k] = Fit(Likelihood(Optimum(surface, spot), samples[k]))
    # What is left needs several starts, or a diagnosis.
    for k in set(range(len(samples))) - outcomes.keys():
        try:
            outcomes[k] = Fit(
                Likelihood(maximise(model.bind(samples[k]), samples[k], start), samples[k])
            )
        except (DataError, FitError) as error:
            outcomes[k] = error
    return [outcomes[k] for k in range(len(samples))]
