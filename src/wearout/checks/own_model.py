"""`check`: test a user's model against the same invariants as the built-in ones."""

import pickle
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from wearout.checks.laws import LAWS, Check, NotApplicableError, Trial, faults_of
from wearout.contract import Model
from wearout.data import Data
from wearout.errors import FitError, collecting
from wearout.results import Fit, fit, sample
from wearout.results.result import check_model
from wearout.results.summary import Summarised, Summary


@dataclass(frozen=True, repr=False, eq=False)
class ModelCheck(Summarised):
    """What `check` returns. It is true if no check failed.

    Attributes:
        table: For each check, its ``outcome`` ("passed", "FAILED" or "skipped") and a ``message``.
    """

    title: str
    table: pd.DataFrame

    @property
    def problems(self) -> tuple[str, ...]:
        """What is wrong, in sentences."""
        return tuple(self.table.message[self.table.outcome == "FAILED"])

    def __bool__(self) -> bool:
        return not self.problems

    def summary(self) -> Summary:
        """The outcome of each check, and then what is wrong."""
        skipped = self.table.message[self.table.outcome == "skipped"]
        reasons = [
            f"{', '.join(names.index).capitalize()}. {why}"
            for why, names in skipped.groupby(skipped, sort=False)
        ]
        notes = {"Problems": list(self.problems), "Skipped": reasons}
        return Summary(self.title, {}, self.table[["outcome"]], notes)


def _functions_agree(trial: Trial) -> Iterator[str]:
    yield from trial.result.warnings


def _grid(found: Fit) -> Iterator[str]:
    yield from filter(None, [found.optimum.doubt])


def _derivatives(found: Fit) -> Iterator[str]:
    optimum, step = found.optimum, 1e-3
    if optimum.at_edge or not len(optimum.root):
        raise NotApplicableError(
            "Derivatives are not compared at the edge of a range, or with nothing free."
        )
    axes, surface = optimum.root, optimum.surface
    z = optimum.evaluation.z + axes @ np.full(len(axes), 0.3)
    here = surface.at(z)
    pairs = [[surface.at(z + sign * step * axis) for sign in (1, -1)] for axis in axes.T]
    slopes = np.array([(a.cost - b.cost) / (2 * step) for a, b in pairs])
    bends = np.array([(a.gradient - b.gradient) / (2 * step) for a, b in pairs])
    if not (
        np.allclose(here.gradient @ axes, slopes, 1e-3, 1e-3)
        and np.allclose(axes.T @ here.hessian @ axes, bends @ axes, 1e-2, 1e-2)
    ):
        yield (
            "JAX's derivatives of the likelihood differ from finite differences, so errors and bounds "
            "may be wrong. Look for a jump that moves with a parameter, stop_gradient, or a "
            "jnp.where whose unused arm is not finite."
        )


def _pickling(found: Fit) -> Iterator[str]:
    try:
        pickle.dumps(type(found.model))
    except (pickle.PicklingError, AttributeError):
        raise NotApplicableError(
            "A class that is declared inside a function cannot be pickled."
        ) from None
    if dict(pickle.loads(pickle.dumps(found)).params) != dict(found.params):
        yield "The result changes when it is pickled and loaded."


def _samplers(found: Fit) -> Iterator[str]:
    run: dict[str, Any] = {"draws": 300, "warmup": 200, "chains": 2, "seed": 0, "progress": False}
    one, other = (
        sample(found.model, found.data, backend=name, screen=False, **run)
        for name in ("numpyro", "pymc")
    )  # type: ignore[arg-type]
    if max(one.divergences, other.divergences) > 12:
        yield (
            "Over 2% of the sampler's transitions diverge. The likelihood may have a jump or a cliff; "
            "or the data leave a parameter open, and it needs a prior."
        )
    for name, draws in one.draws.items():
        if not 0.2 < np.mean(other.draws[name] < np.median(draws)) < 0.8:
            yield f"NumPyro and PyMC disagree on {name}. The posterior may have several modes."


_OF_A_FIT: dict[str, Callable[[Fit], Iterator[str]]] = {
    "its integrals are accurate": _grid,
    "derivatives equal finite differences": _derivatives,
    "a result survives pickling": _pickling,
    "NumPyro and PyMC agree": _samplers,
}


def _outcome(name: str, checks: tuple[Check, ...], trial: Trial) -> tuple[str, str]:
    """A row of the table. It is skipped only if none of its checks applies."""
    faults, reasons = [], []
    for one in checks:
        try:
            faults += faults_of(one, trial)
        except NotApplicableError as reason:
            reasons.append(str(reason))
    if faults:
        return "FAILED", f'It breaks "{name}". {" ".join(dict.fromkeys(faults))}'
    return ("skipped", reasons[0]) if len(reasons) == len(checks) else ("passed", "")


def _of_fit(one: Callable[[Fit], Iterator[str]], found: Fit, trial: Trial) -> Iterator[str]:
    return one(found)


def check(
    model: Model, data: Data, *, samplers: bool = True, params: Mapping[str, float] | None = None
) -> ModelCheck:
    """Test a model of your own against the laws that every model obeys, and say what is wrong.

    Args:
        samplers: Whether to run both samplers too, which takes most of the time.
        params: Plausible values at which to try the laws, with no fit and no sampler. By default
            they are the estimates.

    Examples:
        >>> wo.check(wo.Exponential(), wo.Lifetimes(time=[3, 5, 8, 9]), samplers=False).problems
        ()
    """
    if isinstance(model, type) or not isinstance(model, Model):
        check_model(model)
    rows: dict[str, tuple[str, str]] = {}
    checks = {"its functions agree, and give a distribution": (_functions_agree,), **LAWS}
    if params is None:
        try:
            with collecting():
                found = fit(model, data)
        except (FitError, TypeError, NotImplementedError, AttributeError, KeyError) as error:
            rows["it fits"] = "FAILED", str(error)
            rows |= dict.fromkeys(checks, ("skipped", "These need a fit, or values in params=."))
        else:
            params, rows["it fits"] = found.params, ("passed", "")
            wanted = {k: one for k, one in _OF_A_FIT.items() if samplers or one is not _samplers}
            checks |= {name: (partial(_of_fit, one, found),) for name, one in wanted.items()}
    if params is not None:
        trial = Trial(model, params, data)
        trial.theta  # noqa: B018  Wrong names or data are the caller's error, and no broken law.
        rows |= {name: _outcome(name, own, trial) for name, own in checks.items()}
    table = pd.DataFrame.from_dict(rows, "index", columns=["outcome", "message"])
    return ModelCheck(f"Checks of {type(model).__name__}", table)
