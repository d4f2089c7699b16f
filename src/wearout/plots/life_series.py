"""What the plots of lives share: one series for each condition, its curves, and their bands."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from scipy import special

from wearout.checks.common import TestedLevels
from wearout.contract.coordinates import as_theta
from wearout.contract.questions import Case
from wearout.data import Lifetimes
from wearout.errors import DataError
from wearout.forecasts.life_curves import lives_at
from wearout.inference import targets
from wearout.inference.bounds.fitted import FitUncertainty
from wearout.inference.bounds.uncertainty import Draws
from wearout.kinds import LifeModel
from wearout.levels import Level
from wearout.numerics.compiling import compiled

#: Curves in time have this many points, so that they share their compiled code.
POINTS = 120
_MOST_LEVELS = 12
_DRAWS = 400
#: The step of a difference, in standard errors.
_STEP = 1e-3


class Series(NamedTuple):
    """One condition: its name, the life of a new unit there, and the units tested there."""

    label: str
    case: Case
    data: Lifetimes | None


def conditions_of(result: Any) -> TestedLevels | None:
    """The conditions of the data, or None if they are too many to draw one by one."""
    levels = TestedLevels.of(result.data, result.model.columns)
    few = levels.size <= min(_MOST_LEVELS, max(result.data.count.sum() / 2, 1))
    return levels if few else None


def series_of(result: Any, at: Any) -> list[Series]:
    """The conditions that were tested, then those in ``at``."""
    model, data, found = result.model, result.data, []
    levels = None if data is None else conditions_of(result)
    if levels is not None:
        for k in range(levels.size):
            own = {name: values[k] for name, values in levels.values.items()}
            part = data.take((levels.codes == k) & (data.count > 0))
            if len(part):
                case = lives_at(model, data, own).case()
                found.append(Series(levels.label(k), case, _with_the_unseen(result, case, part)))
    if at is None and levels is None and data is not None:
        raise DataError(
            "The data have too many conditions for a curve each. Choose some with at=, or plot "
            "kind='stress' or kind='residuals'."
        )
    if at is not None or not found:
        question = result.life(at).question
        for position in np.ndindex(question.shape):
            label = _label(model, at, position)
            found.append(Series(label, question.case(*position), None))
    return found


def _with_the_unseen(result: Any, case: Case, data: Lifetimes) -> Lifetimes:
    """Right-truncated data, plus the model's expected number of unobserved survivors."""
    if not data.right_truncated:
        return data
    cut = np.flatnonzero(np.isfinite(data.until))
    times = np.concatenate([data.entry[cut], data.until[cut]])
    logs = targets.tails(result.model, case, result.uncertainty.vector[None], times)[1]
    entered, beyond = np.split(np.where(times > 0, np.asarray(logs)[0], 0.0), 2)
    unseen = data.count[cut] / np.maximum(np.expm1(np.minimum(entered - beyond, 600)), 1e-12)
    own = {
        "lower": np.append(data.lower, data.until[cut]),
        "upper": np.append(data.upper, np.full(len(cut), np.inf)),
        "entry": np.append(data.entry, data.entry[cut]),
        "weight": np.append(data.count, unseen),
    }
    return Lifetimes(**own)  # type: ignore[arg-type]


def _label(model: LifeModel, at: Any, position: tuple[int, ...]) -> str:
    given = {} if at is None else {name: at[name] for name in at.keys()}  # noqa: SIM118
    if given.keys() != set(model.columns):
        return "; ".join(f"{name} {value}" for name, value in given.items())
    values = [np.asarray(given[c])[position if np.ndim(given[c]) else ()] for c in model.columns]
    return TestedLevels(
        dict(zip(model.columns, (x[None] for x in values), strict=True)), np.zeros(1)
    ).label(0)


class Bands:
    """Pointwise bounds on curves: Wald's for a fit, and quantiles of the draws for a posterior.

    A curve is evaluated at each of ``vectors``, the first of which is the estimate.
    """

    def __init__(self, result: Any, level: float | None) -> None:
        source = result.uncertainty
        self.vectors, self.text, self.wald = source.vector[None], result.label, False
        if level is None or not result.model.free():
            return
        self.tail = Level(level).tail
        if isinstance(source, FitUncertainty):
            steps = _STEP * np.concatenate([source.optimum.root.T, -source.optimum.root.T])
            more = np.asarray(targets.vectors_at(result.model, source.optimum.evaluation.z + steps))
            self.wald = True
        elif isinstance(source := source.plausible(), Draws):
            more = source.vectors[np.linspace(0, len(source.vectors) - 1, _DRAWS).astype(int)]
        else:
            return
        self.vectors = np.vstack([self.vectors, more])
        self.text += f", {100 * level:g}% {'Wald' if self.wald else 'credible'} bounds"

    def around(self, logs: np.ndarray) -> np.ndarray | None:
        """The two bounds on a positive curve, given its logarithm at each vector."""
        if len(logs) == 1:
            return None
        with np.errstate(all="ignore"):
            if not self.wald:
                return np.exp(
                    np.quantile(logs[1:], [self.tail, 1 - self.tail], 0, method="nearest")
                )
            error = np.linalg.norm(np.subtract(*np.split(logs[1:], 2)), axis=0) / (2 * _STEP)
            return np.exp(
                np.minimum(logs[0] + np.outer([1, -1], special.ndtri(self.tail) * error), 460)
            )

    def survival(self, lower: np.ndarray, upper: np.ndarray) -> np.ndarray | None:
        """The two bounds on the log survival, given both log tails at each vector."""
        with np.errstate(divide="ignore"):
            found = self.around(np.where(lower < -30, lower, np.log(np.abs(upper))))
        return None if found is None else -found


@compiled
def _curves(model: LifeModel, case: Case, vectors: Array, times: Array) -> Array:
    def at(vector: Array) -> Array:
        law = case.law(model, as_theta(model, vector))
        return jax.vmap(lambda t: jnp.stack([*law.tails(t), law.log_density(t)]))(times).T

    return lax.map(at, vectors)


def curves(result: Any, case: Case, vectors: np.ndarray, times: np.ndarray) -> np.ndarray:
    """The log CDF, the log survival and the log density, each as vectors by times."""
    return np.moveaxis(np.asarray(_curves(result.model, case, vectors, times)), 1, 0)
