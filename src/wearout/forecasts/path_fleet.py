"""A fleet of degrading parts: the state of each, and how many reach their limit in a period."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from wearout.contract import Model
from wearout.contract.questions import Axis, Case, number_axis
from wearout.contract.ranges import Above
from wearout.data import columns
from wearout.errors import DataError, FitError, listing
from wearout.forecasts.fleet import CountLaw, count_law, count_table
from wearout.forecasts.law_checks import with_law_checks
from wearout.inference import targets
from wearout.inference.bounds.multilevel import MultilevelLaws
from wearout.inference.bounds.uncertainty import Uncertainty
from wearout.inference.found_laws import is_worth_keeping
from wearout.kinds.degradation.questions import passage_of, value_case
from wearout.kinds.degradation.subjects import Subjects
from wearout.levels import Level
from wearout.numerics.workers import in_threads
from wearout.progress import progress_bar

#: The statuses of the parts that have no life left.
OVER = ("failed", "reached")
_WORDS = {"renewed": "renewed", "doubted": "check record"}
#: A part read beyond the limit has reached it if P(true value is short of it) is below this.
_DOUBT = 1e-3


class Fleet:
    """The latest part under each label, with its passage to one level."""

    def __init__(self, source: Uncertainty, subjects: Subjects, level: float, usage: Any) -> None:
        self.source, self.subjects, self.has_usage = source, subjects, usage is not None
        self.labels, self.usage = subjects.axis.labels, _usage(subjects, usage)
        self.now = np.array([own.now for own in subjects.standing])
        self.unchecked = passage_of(subjects, level)
        if len(self.unchecked.shape) > 1:
            raise DataError("For a fleet, at= takes one value for each column, or one schedule.")
        self.question = with_law_checks(source, self.unchecked)
        self.status = np.array([self._status(k, level) for k in range(len(self.labels))], object)
        self.running = np.flatnonzero(~np.isin(self.status, OVER))

    def _status(self, k: int, level: float) -> str:
        own, case = self.subjects.standing[k], self.unchecked.case(k)
        if own.state == "failed":
            return "failed"
        if own.state == "ahead":  # Even beyond the limit, since the reading is in doubt.
            return "read again"
        if case.known[0]:
            return "reached"
        values = self.subjects.readings(k)[1]
        read = self.subjects.past.sized[self.subjects.rows_of(k)]
        if case.new or not (read & (case.side * (values - level) >= 0)).any():
            return _WORDS.get(own.state, "in service")
        short = targets.tails(self.source.model, case, self.source.vector[None], own.now)[1].item()
        return "reached" if np.exp(short) < _DOUBT else "may have reached"

    def size(self, k: int) -> float:
        """The median of a part's true value at its last inspection, at the estimates."""
        subjects, own = self.subjects, self.subjects.standing[k]
        if k not in self.running or own.state == "ahead":
            return own.reading
        if own.state == "renewed":
            return np.nan
        case = value_case(
            subjects, k, 0, max(subjects.readings(k)[0][-1] + own.born, own.now), False
        )
        if "known" in vars(case) and case.known[0]:
            return float(case.known[1:].mean())
        return float(
            targets.quantiles(self.source.model, case, self.source.vector, np.array([0.5]))[0]
        )

    def draws(self, method: str | None) -> tuple[str, np.ndarray]:
        """The method of a count, and the values of the parameters that it averages over."""
        method, vectors = self.source.predictive_draws(method)
        return method, self.source.averaged.thinned if method == "average" else vectors

    def read(
        self, periods: np.ndarray, vectors: np.ndarray, shares: Any = (), method: str = ""
    ) -> tuple[np.ndarray, np.ndarray]:
        """For each running part: its chances by the end of some periods, as draws by periods; and its
        predictive quantiles at some shares. Laws that are slow to find serve for both."""
        model = self.source.model

        def quantile(case: Case, share: float) -> float:
            level = Level(max(share, 1 - share), "lower" if share < 0.5 else "upper")
            return self.source.predict(case, Above(), level, method)[
                0 if share == 0.5 else 1 + (share > 0.5)
            ]

        def one(k: int) -> tuple[np.ndarray, np.ndarray]:
            case, ends = self.question.case(k), self.now[k] + self.usage[k] * periods
            mixed = method in ("", "average", "posterior predictive")
            if mixed and is_worth_keeping(model, case, len(vectors)):
                laws = MultilevelLaws(model, case, vectors)
                found: Any = laws.quantiles(np.array(shares)) if len(shares) else []
                by: Any = laws.chances
            else:
                found = [quantile(case, share) for share in shares]
                by = partial(_chances, model, case, vectors)
            chances = by(ends) if len(ends) else np.zeros((len(vectors), 0))
            bar.update()
            return chances, np.asarray(found, float)

        with progress_bar(len(self.running), "parts") as bar:
            found = in_threads(one, self.running.tolist())
        chances = np.reshape([each[0] for each in found], (len(found), len(vectors), len(periods)))
        quantiles = np.reshape([each[1] for each in found], (len(found), len(shares)))
        if np.isnan(chances).any() or np.isnan(quantiles).any():
            raise FitError(
                "For some plausible values of the parameters a part's life is undefined."
            )
        return chances, quantiles

    def counted(
        self, chances: Any, axes: tuple[Axis, ...], level: Level, method: str
    ) -> xr.Dataset:
        """The count, given a function from a position to the chances, as parts by draws."""
        if self.source.model.machinery.batch_column is not None:
            raise DataError(
                "Parts of one batch share an effect, and so fail together in a way that this count "
                "does not follow. Ask for each part's own chance."
            )

        def laws(*position: int) -> Iterator[CountLaw]:
            # Parts are independent only given the parameters, so the count is found for each draw.
            return (count_law(own, np.ones(len(own))) for own in chances(*position).T)

        about = {"survivors": len(self.running), "assumes": self.assumes}
        return count_table(laws, axes, len(self.running), level, method, **about)

    def count(self, within: Any, after: Any, level: Level, method: str | None) -> xr.Dataset:
        """What `fleet_failures` returns."""
        periods, period_axis = number_axis("period", within, least=0)
        waits, wait_axis = number_axis("after", after, least=0)
        ends, (method, vectors) = (
            np.unique([waits + 0 * periods[:, None], waits + periods[:, None]]),
            self.draws(method),
        )
        by = self.read(ends, vectors)[0]

        def chances(period: int, wait: int) -> np.ndarray:
            begin, end = np.searchsorted(ends, [waits[wait], waits[wait] + periods[period]])
            # A part that may have reached the limit unseen belongs to the first period.
            return np.maximum(by[..., end] - by[..., begin] * (waits[wait] > 0), 0.0)

        return self.counted(chances, (period_axis, wait_axis), level, method)

    @property
    def assumes(self) -> str:
        """What a count takes for granted."""
        return (
            "Each part's period begins at its last inspection, and no part is repaired or replaced "
            "within it. Those that have failed or reached the limit already are not counted."
        )


def _chances(model: Model, case: Case, vectors: np.ndarray, ends: np.ndarray) -> np.ndarray:
    return np.exp(targets.tails(model, case, vectors, ends)[0])


def _usage(subjects: Subjects, given: Any) -> np.ndarray:
    labels, past = subjects.axis.labels.tolist(), subjects.past.whole or subjects.past
    if isinstance(given, str):
        found = columns.numbers(past.table.take(past.last), given)[subjects.positions]
    elif isinstance(given, Mapping | pd.Series):
        if missing := [label for label in labels if label not in given]:
            raise DataError(f"usage= has no value for {listing(missing)}.")
        found = number_axis("usage", [given[label] for label in labels])[0]
    elif np.ndim(given):
        raise DataError("usage= takes a number, a column, or a mapping from each unit's label.")
    else:
        found = np.repeat(number_axis("usage", 1 if given is None else given)[0], len(labels))
    for k in np.flatnonzero(found < 0):
        raise DataError(f"The usage of {subjects.name(int(k))} is negative: {found[k]:g}.")
    return found
