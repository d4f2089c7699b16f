"""How much each component matters to its system."""

from typing import Any

import jax.numpy as jnp
import numpy as np
import xarray as xr
from jax import Array
from scipy import special

from wearout.contract import Model, Theta
from wearout.contract.questions import Question, time_axis
from wearout.contract.tails import other_tail
from wearout.errors import DataError, listing
from wearout.forecasts.answers import bounds_of, tabulate
from wearout.inference.bounds.uncertainty import Uncertainty
from wearout.inference.targets import Target
from wearout.levels import Level
from wearout.systems.blocks import Block
from wearout.systems.diagram import Diagram
from wearout.systems.laws import SystemCase

MEASURES = ("birnbaum", "improvement", "criticality", "achievement", "reduction")


class Importance(Target):
    """One measure for one component: a probability as log odds, or a ratio as log(ratio - 1)."""

    def __init__(
        self, case: SystemCase, critical: Diagram, level: int, measure: str, t: float
    ) -> None:
        self.case, self.critical, self.level, self.t = case, critical, np.array(level), float(t)
        # The measures differ only in their last step, so all share one compiled program.
        self.measure = np.array(MEASURES.index(measure))

    @property
    def expensive(self) -> bool:  # type: ignore[override]
        return self.case.expensive

    def linked(self, model: Model, theta: Theta) -> Array:
        law = self.case.law(model, theta)
        lower, upper = (tail[law.kinds] for tail in law.parts(jnp.asarray(self.t)))
        levels = jnp.arange(len(lower))
        idle, decides = self.critical.tails(levels, lower, upper)
        # The system as it is, and with this component made perfect.
        perfect = (levels == self.level)[:, None] & np.array([False, True])
        both = jnp.where(perfect, -jnp.inf, lower[:, None]), jnp.where(perfect, 0.0, upper[:, None])
        risk, least = law.diagram.tails(levels, *both)[0]
        gain = decides + lower[self.level]
        return jnp.stack(
            [
                decides - idle,
                gain - other_tail(gain),
                gain - least,
                decides + upper[self.level] - risk,
                gain - least,
            ]
        )[self.measure]

    def restore(self, linked: np.ndarray) -> np.ndarray:
        if MEASURES[self.measure] in ("achievement", "reduction"):
            with np.errstate(over="ignore"):
                return 1 + np.exp(linked)
        return special.expit(linked)


def structural(block: Block, level: Level) -> xr.Dataset:
    """The share of the states of the other components in which each one is critical."""

    def one(k: int) -> np.ndarray:
        return np.full(3, block.diagram.critical(k).share())

    about = {"quantity": "structural importance", "kind": "confidence"}
    return tabulate(one, {"component": list(block.labels)}, level, "known", **about)


def importance(
    source: Uncertainty,
    question: Question,
    block: Block,
    t: Any,
    measure: str,
    level: Level,
    method: str | None,
) -> xr.Dataset:
    """What `System.importance` returns for a time."""
    if measure not in MEASURES:
        raise ValueError(f"measure is one of {listing(MEASURES)}, not {measure!r}.")
    chosen = source.choose(method, source.bound_methods)
    times, axis = time_axis("time", t, question.dated, 0)
    added = {"component": list(block.labels)} | ({} if axis.labels is None else {"time": times})
    if clash := added.keys() & question.axes.keys():
        raise DataError(f"Two dimensions would share a name: {listing(clash)}.")
    critical = [block.diagram.critical(k) for k in range(len(block.parts))]
    width, depth = max(each.low.shape[1] for each in critical), len(question.axes)

    def one(*position: int) -> np.ndarray:
        case: Any = question.case(*position[:depth])
        k, time = position[depth], times[0 if axis.labels is None else position[-1]]
        target = Importance(case, critical[k].widened(width), k, measure, time)
        found = bounds_of(source, target, level, chosen)
        if np.isnan(found[0]) and measure in MEASURES[2:]:
            raise DataError(
                f"The measure {measure!r} is relative to the chance that the system has failed, "
                f"which is 0 at time {time:g}. Ask for a later time."
            )
        return found

    about = {"quantity": f"{measure} importance", "kind": "confidence", **source.prepare(chosen)}
    return tabulate(one, {**question.axes, **added}, level, chosen, **about)
