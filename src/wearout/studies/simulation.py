"""Simulation studies: how well do the methods work on a test like this one?"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from wearout.contract import Model
from wearout.errors import DataError, FitError, collecting, listing, warn
from wearout.inference import targets
from wearout.inference.bounds.fitted import FitUncertainty
from wearout.inference.optimum import batches
from wearout.levels import Level
from wearout.numerics.workers import spread
from wearout.progress import progress_bar
from wearout.results import Fit, Forecast, Result, assume, sample
from wearout.results.groups import fit_each
from wearout.results.result import check_model
from wearout.results.summary import Summarised, Summary
from wearout.studies.scores import interval_score

#: A parameter's name, or a function of a result and of the keywords ``level`` and ``method``.
Quantity = str | Callable[..., Any]
_METHODS = (
    *dict.fromkeys(FitUncertainty.bound_methods + FitUncertainty.interval_methods),
    "posterior",
)
_SCORES = np.linspace(-5, 5, 201)


@dataclass(frozen=True, repr=False, eq=False)
class Study(Summarised):
    """What `study` returns.

    Attributes:
        replicates: A DataFrame with a row for each replicate, quantity and method. Where a method
            failed, ``error`` holds the cause and the figures are missing.
        level: The level of the intervals.

    Examples:
        >>> test = wo.LifeTest(5)
        >>> found = wo.study(wo.Exponential(), {"scale": 1}, test, methods=["wald"], replicates=8)
        >>> len(found.replicates)
        8
    """

    replicates: pd.DataFrame
    level: float

    @property
    def table(self) -> pd.DataFrame:
        """By quantity and method: the failed replicates, then figures with Monte Carlo errors."""
        groups = self.replicates.groupby(["quantity", "method"], sort=False)
        columns = {"failed": groups["error"].count()}
        with np.errstate(invalid="ignore"):
            for name in ("bias", "coverage", "width", "score"):
                columns |= {name: groups[name].mean(), f"{name} se": groups[name].sem()}
        return pd.DataFrame(columns)

    def summary(self) -> Summary:
        """The table with its heading and notes, as it is printed."""
        table = self.table.map(lambda cell: float(f"{cell:.3g}")).assign(
            failed=self.table["failed"]
        )
        causes = (
            self.replicates.dropna(subset="error")
            .drop_duplicates(["replicate", "error"])["error"]
            .map(lambda cause: cause[:120])
        )
        notes = [f"{count} × {cause}" for cause, count in causes.value_counts().head(5).items()]
        title = (
            f"{100 * self.level:g}% intervals over {self.replicates['replicate'].nunique():,} "
            "simulated tests"
        )
        return Summary(
            title,
            {},
            table.reset_index().set_index("quantity"),
            {"Failures, left out of the figures": notes},
        )


def study(
    model: Model,
    params: Mapping[str, float],
    like: Any,
    quantities: Mapping[str, Quantity] | None = None,
    *,
    methods: Sequence[str] = ("wald", "profile", "plug-in", "bootstrap"),
    replicates: int = 1000,
    level: float = 0.95,
    bootstrap: int = 256,
    priors: Mapping[str, Any] | None = None,
    seed: int = 0,
    client: Any = None,
    progress: bool | None = None,
) -> Study:
    """Simulate a test many times, analyse each, and report bias, coverage, width and score.

    Args:
        model, params: The model and its true parameters.
        like: Data whose design and censoring to repeat, or a `LifeTest`.
        quantities: By label: a parameter's name; a function such as
            ``lambda result, **how: result.life().quantile(0.1, **how)`` for confidence bounds; or
            one such as ``lambda result, **how: result.life()`` for a prediction interval, whose
            coverage and score are then integrated over the true law. By default, every parameter.
        methods: Those of `Forecast`, and "posterior". Each is used for the quantities that offer it.
        replicates: How many tests to simulate.
        level: The level of the intervals.
        bootstrap: The replicates within each bootstrap.
        priors: For "posterior".
        seed: The same seed gives the same numbers, however the work is split.
        client: A ``dask.distributed.Client`` over which to spread the work.
        progress: Whether to show a bar.

    Examples:
        >>> test = wo.LifeTest(20, failures=5)
        >>> found = wo.study(wo.Exponential(), {"scale": 1}, test, methods=["exact"], replicates=64)
        >>> bool(abs(found.table.coverage.item() - 0.95) < 0.1)
        True
    """
    if unknown := [method for method in methods if method not in _METHODS]:
        raise ValueError(
            f"There is no method {listing(unknown)}. The choices are {listing(_METHODS)}."
        )
    if not isinstance(replicates, int | np.integer) or replicates < 2:
        raise ValueError(f"replicates must be a whole number of at least 2, not {replicates!r}.")
    # Constants that a model takes from data must be the same in every replicate, as the truth is.
    first = (
        like
        if isinstance(like, check_model(model).data_type)
        else model.simulate(params, like=like, seed=seed)
    )
    model = model.learn(first)
    asked = (
        {c.name: c.name for c in model.bind(first).free()}
        if quantities is None
        else dict(quantities)
    )
    plan = _Study(
        model,
        dict(params),
        like,
        asked,
        tuple(methods),
        Level(level).level,
        bootstrap,
        priors,
        seed,
    )
    chunks = [
        range(k, min(k + batches.WIDTH, replicates)) for k in range(0, replicates, batches.WIDTH)
    ]
    with progress_bar(replicates, "study", progress) as bar:
        found = spread(partial(_run, plan), chunks, client, lambda chunk: bar.update(len(chunk)))
    columns = [
        "replicate",
        "quantity",
        "method",
        "estimate",
        "lower",
        "upper",
        "bias",
        "coverage",
        "width",
        "score",
        "error",
    ]
    table = pd.DataFrame([row for chunk in found for row in chunk], columns=columns)
    if missing := [label for label in asked if label not in set(table["quantity"])]:
        raise ValueError(f"None of the methods {listing(methods)} suits {listing(missing)}.")
    if failed := table.dropna(subset="error")["replicate"].nunique():
        warn(
            f"A method failed in {failed} of {replicates} replicates. They are counted, and left "
            "out of its figures."
        )
    return Study(table, level)


@dataclass(frozen=True)
class _Study:
    model: Model
    params: dict[str, float]
    like: Any
    quantities: Mapping[str, Quantity]
    methods: tuple[str, ...]
    level: float
    bootstrap: int
    priors: Any
    seed: int


def _run(plan: _Study, numbers: range) -> list[dict[str, Any]]:
    with collecting():  # Warnings would come once for each replicate.
        return _analyse(plan, numbers)


def _analyse(plan: _Study, numbers: range) -> list[dict[str, Any]]:
    samples = [
        plan.model.simulate(plan.params, like=plan.like, seed=[plan.seed, k]) for k in numbers
    ]
    rows = []
    for k, data, fitted in zip(numbers, samples, fit_each(plan.model, samples), strict=True):
        if isinstance(fitted, Fit):
            fitted = Fit(
                FitUncertainty(
                    fitted.optimum, data, plan.bootstrap, [plan.seed, k, 1], vectorised=True
                )
            )
        posterior: Result | Exception | None = None
        if "posterior" in plan.methods:
            try:
                posterior = sample(
                    plan.model, data, plan.priors, chains=2, seed=plan.seed + k, progress=False
                )
            except (FitError, DataError) as error:
                posterior = error
        known = assume(plan.model, plan.params, data)
        for label, quantity in plan.quantities.items():
            truth = _ask(quantity, known, plan.level, None)
            offered = (
                FitUncertainty.interval_methods
                if isinstance(truth, Forecast)
                else FitUncertainty.bound_methods
            )
            for method in (m for m in plan.methods if m in (*offered, "posterior")):
                result = posterior if method == "posterior" else fitted
                found = _judge(
                    quantity, result, truth, plan.level, None if method == "posterior" else method
                )
                rows.append({"replicate": k, "quantity": label, "method": method, **found})
    return rows


def _ask(quantity: Quantity, result: Result, level: float, method: str | None) -> Any:
    if isinstance(quantity, str):
        return result.estimate(quantity, level, method=method)
    return quantity(result, level=level, method=method)


def _judge(
    quantity: Quantity, result: Any, truth: Any, level: float, method: str | None
) -> dict[str, Any]:
    if isinstance(result, Exception):
        return {"error": str(result)}
    try:
        answer = _ask(quantity, result, level, method)
        answer = answer.interval(level, method=method) if isinstance(answer, Forecast) else answer
    except FitError as error:
        return {"error": str(error)}
    if answer["estimate"].size != 1:
        raise ValueError("Each quantity of a study must be a single number. Give a label to each.")
    estimate, lower, upper = (answer[end].item() for end in ("estimate", "lower", "upper"))
    if isinstance(truth, Forecast):
        source, case = truth.uncertainty, truth.question.case(*[0] * len(truth.question.axes))
        outcomes = np.asarray(
            targets.quantiles(source.model, case, source.vector, special.ndtr(_SCORES))
        )
        ends = np.exp(
            np.asarray(
                targets.tails(
                    source.model, case, source.vector[None], np.clip([lower, upper], -1e80, 1e80)
                )[0]
            )
        )[0]
        covered = (1.0 if upper == np.inf else ends[1]) - ends[0]
        true, weights = outcomes[len(outcomes) // 2], special.softmax(-(_SCORES**2) / 2)
    else:
        true = truth["estimate"].item()
        covered, outcomes, weights = float(lower <= true <= upper), np.array([true]), np.ones(1)
    score = weights @ interval_score(lower, upper, outcomes, level)
    figures = {"bias": estimate - true, "coverage": covered, "width": upper - lower, "score": score}
    return {"estimate": estimate, "lower": lower, "upper": upper, **figures}
