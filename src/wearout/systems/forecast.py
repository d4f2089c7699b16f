"""The life of a system, as a forecast."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from wearout.contract.questions import Axis, Case, grid, time_axis
from wearout.errors import DataError
from wearout.inference import targets
from wearout.inference.bounds.uncertainty import Uncertainty
from wearout.levels import Level, Side
from wearout.results import Forecast
from wearout.systems import importance
from wearout.systems.blocks import Block
from wearout.systems.diagram import FAILED, WORKS
from wearout.systems.joint import combine
from wearout.systems.laws import SurvivedCase
from wearout.systems.question import assemble


class System(Forecast):
    """The life of a system of components. `series`, `parallel`, `k_out_of_n` and `system` make these.

    It answers all that a `Forecast` does. Components that come from one result share its
    uncertainty, and different results are independent. Several fits get "adjusted" bounds: profile
    bounds on the product of their likelihoods, less the bias that small fits add up to. Beside a
    posterior, each fit is sampled under its default priors. The output names the method.

    Examples:
        >>> pump = wo.fit(wo.Exponential(), wo.Lifetimes(time=[10, 30])).life()
        >>> wo.parallel(pump, pump)
        System of 2 components. Ask it for ...
    """

    def __init__(self, block: Block) -> None:
        self._block = block
        self.question, self._sources = assemble(block)

    @cached_property
    def uncertainty(self) -> Uncertainty:  # type: ignore[override]
        # Lazy, because it may sample a fit, which is wasted on a system that is nested in another.
        return combine(self._sources)

    @property
    def components(self) -> tuple[str, ...]:
        """The label of each physical component: its name, or else its number in order of mention."""
        return self._block.labels

    @property
    def coherent(self) -> bool:
        """Whether every component matters. A structure that is not monotone cannot be built."""
        return not self._block.diagram.irrelevant()

    def minimal_paths(self) -> list[tuple[str, ...]]:
        """The smallest sets of components that keep the system working.

        Examples:
            >>> life = wo.Exponential(scale=100)
            >>> wo.series(life, wo.parallel(life, life)).minimal_paths()
            [('1', '2'), ('1', '3')]
        """
        return self._sets(WORKS)

    def minimal_cuts(self) -> list[tuple[str, ...]]:
        """The smallest sets of components whose failure ends the system.

        Examples:
            >>> life = wo.Exponential(scale=100)
            >>> wo.series(life, wo.parallel(life, life)).minimal_cuts()
            [('1',), ('2', '3')]
        """
        return self._sets(FAILED)

    def _sets(self, outcome: int) -> list[tuple[str, ...]]:
        labels, sets = self.components, self._block.diagram.minimal_sets(outcome)
        return [tuple(labels[level] for level in members) for members in sets]

    def importance(
        self,
        t: Any = None,
        level: float = 0.95,
        *,
        measure: str = "birnbaum",
        side: Side = "both",
        method: str | None = None,
    ) -> xr.Dataset:
        """How much each component matters at time ``t``, with bounds.

        Args:
            t: One time or several. With none the answer is the structural importance: the share of
                the states of the other components in which this one is critical.
            measure: With Q the chance that the system has failed: "birnbaum", the chance that the
                component is critical; "improvement", the fall in Q if it were perfect;
                "criticality", that fall as a share of Q; "achievement", the factor by which Q rises
                if it has failed; or "reduction", the factor by which Q falls if it were perfect.
            level, side, method: As for a `Forecast`.

        Examples:
            >>> life = wo.Exponential(scale=100)
            >>> wo.series(life, wo.parallel(life, life)).importance().estimate.values
            array([0.75, 0.25, 0.25])
        """
        asked = Level(level, side)
        if t is not None:
            return importance.importance(
                self.uncertainty, self.question, self._block, t, measure, asked, method
            )
        if measure != "birnbaum":
            raise ValueError(f"The measure {measure!r} needs a time.")
        return importance.structural(self._block, asked)

    def survived(self, age: Any) -> Forecast:
        """The whole life of a system that works at ``age``, whichever components may have failed.

        Examples:
            >>> either = wo.parallel(wo.Exponential(scale=1), wo.Exponential(scale=1 / 2))
            >>> round(float(either.survived(30).remaining().survival(1).estimate), 4)
            0.3679
        """
        question = self.question
        ages, axis = time_axis("age", age, question.dated, least=0)

        source = self.uncertainty
        for position in np.ndindex(question.shape):
            alive = targets.tails(
                source.model, question.case(*position), source.vector[None], ages
            )[1]
            if (never := np.isinf(np.asarray(alive)[0])).any():
                raise DataError(f"The system cannot survive to the age {ages[never][0]:g}.")

        def case(*position: int) -> Case:
            whole = question.case(*position[:-1])
            return SurvivedCase(
                whole=whole,
                now=max(ages[position[-1]], whole.now),
                expensive=whole.expensive,
                turns_at=whole.valid_until,
            )

        aged = grid(question.about, case, *(Axis(*each) for each in question.axes.items()), axis)
        return Forecast(source, replace(question, case=aged.case, axes=aged.axes))

    def __repr__(self) -> str:
        count = len(self._block.parts)
        sizes = ", ".join(f"{name}: {len(labels)}" for name, labels in self.question.axes.items())
        return (
            f"System of {count:,} component{'s' * (count > 1)}{f' ({sizes})' if sizes else ''}. Ask "
            "it for .interval(), .quantile(p), .survival(t), .hazard(t), .mean() or .importance(t)."
        )
