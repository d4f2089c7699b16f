"""The law of a system's life, from the cases of its components."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from wearout.contract import Model, Theta
from wearout.contract.coordinates import as_theta, as_vector
from wearout.contract.laws import Law, Survivor
from wearout.contract.questions import Case
from wearout.contract.tails import Span
from wearout.systems.diagram import Diagram

#: A system with more cells in its tables, or more kinds of component, is an expensive case.
_FEW_CELLS, _FEW_KINDS = 48, 8


class SystemLaw(Law):
    """Independent components in a structure. Their laws come stacked, in groups of one form."""

    #: Whether tails too small for a float may be dropped, as they may in a quantile or a mean.
    quick = False

    def __init__(self, diagram: Diagram, kinds: Any, groups: tuple[Law, ...]) -> None:
        self.diagram, self.kinds, self.groups = diagram, kinds, groups
        self.one_sided = all(group.one_sided for group in groups)
        origins, sizes = jax.lax.stop_gradient(self._each(lambda law: tuple(law.span)))
        self.span = Span(origins.min(), jnp.where(sizes > 0, sizes, jnp.inf).min())

    def _each(self, ask: Any) -> Any:
        found = [jax.vmap(ask)(group) for group in self.groups]
        return jax.tree.map(lambda *parts: jnp.concatenate(parts), *found)

    def parts(self, x: Array) -> tuple[Array, Array]:
        """The log CDF and the log survival of each kind of component, along a new first axis."""
        return self._each(lambda law: law.tails(x))

    def inside(self, x: Array) -> tuple[Array, Array]:
        tails = self.diagram.quick_tails if self.quick else self.diagram.tails
        return tails(self.kinds, *self.parts(x))

    def quantile(self, probability: Any) -> Array:
        return Law.quantile(self.replace(quick=True), probability)

    def mean(self) -> Array:
        return Law.mean(self.replace(quick=True))

    def log_density(self, x: Array) -> Array:
        density = self._each(lambda law: law.log_density(x))
        return self.diagram.log_density(self.kinds, *self.parts(x), density)


class ComponentKind(NamedTuple):
    """The life of one or more components.

    Its coefficients are ``known``, or else they lie at ``columns`` among those of the system.
    """

    model: Model
    case: Case
    known: np.ndarray | None
    columns: np.ndarray | None


class SystemCase(Case):
    """The life of a system. Kinds of one form are stacked, so that each form is compiled once."""

    @classmethod
    def of(
        cls, diagram: Diagram, kinds: Sequence[ComponentKind], at_level: np.ndarray
    ) -> "SystemCase":
        """From the kinds of component, and the position among them of the one at each level."""
        alike: dict[Any, list[int]] = defaultdict(list)
        for k, kind in enumerate(kinds):
            leaves, form = jax.tree.flatten(kind)
            alike[form, tuple(map(np.shape, leaves))].append(k)
        groups = [
            jax.tree.map(lambda *leaves: np.stack(leaves), *(kinds[k] for k in members))
            for members in alike.values()
        ]
        large = diagram.low.size > _FEW_CELLS or len(kinds) > _FEW_KINDS
        return cls(
            diagram=diagram,
            kinds=np.argsort(np.concatenate(list(alike.values())))[at_level],
            groups=groups,
            now=min(float(kind.case.now) for kind in kinds),
            turns_at=min(float(kind.case.valid_until) for kind in kinds),
            expensive=large or any(kind.case.expensive for kind in kinds),
        )

    def law(self, model: Model, theta: Theta) -> SystemLaw:
        vector = as_vector(model, theta)

        def one(kind: ComponentKind) -> Law:
            own = kind.known if kind.columns is None else vector[kind.columns]
            # A fixed coefficient may sit where its derivative is not finite, so it must carry none.
            return kind.case.law(kind.model, as_theta(kind.model, own) | kind.model.held())

        return SystemLaw(self.diagram, self.kinds, tuple(map(jax.vmap(one), self.groups)))


class SurvivedCase(Case):
    """The life of a system, ``whole``, that is known to work at ``now``."""

    def law(self, model: Model, theta: Theta) -> Law:
        return Survivor(self.whole.law(model, theta), self.now)
