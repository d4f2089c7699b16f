"""The life of a system as a model, whose parameters are those of its components."""

from collections.abc import Sequence
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from wearout.contract import Values
from wearout.contract.tails import LOG_ZERO
from wearout.data import Lifetimes
from wearout.kinds import LifeModel
from wearout.kinds.life.composite import Composite, as_seen, guess_for, safe_density, safe_tails
from wearout.kinds.life.rows import representative_times
from wearout.systems.blocks import Block, Part
from wearout.systems.diagram import Diagram

_MOST_STARTS = 25


class SystemLife(Composite):
    """A life model for whole systems. `series` and its like make one from models of the components.

    Components that are given the same model object share its parameters. With several models, each
    one's parameters begin with the name of its component, or else with that of its family. If the
    data give a ``mode``, it is that name, for the component whose failure ended the system.

    Examples:
        >>> fan = wo.Weibull()
        >>> wo.k_out_of_n(2, [fan] * 3).parameters
        ('scale', 'shape')
        >>> wo.series(wo.Component(wo.Exponential(), "board"), wo.parallel(fan, fan)).parameters
        ('board.scale', 'weibull.scale', 'weibull.shape')
    """

    of_survivals = True

    def __init__(
        self,
        models: Sequence[LifeModel],
        kinds: Sequence[int],
        names: Sequence[tuple[str, bool]],
        low: Any,
        high: Any,
    ) -> None:
        """The arguments are a `Block` as plain values, which a file can hold. `of` builds them."""
        self.kinds, self.part_names = tuple(kinds), tuple((name, shared) for name, shared in names)
        self.diagram = Diagram(np.asarray(low), np.asarray(high))
        self.kind_names = _names(models, self.kinds, [name for name, _ in names])
        prefixes = [f"{name}." for name in self.kind_names] if models[1:] else [""]
        super().__init__(dict(zip(prefixes, models, strict=True)), {})
        self.modes, self.acting = (), tuple(range(len(models)))
        # As in a mixture, one of several laws can collapse onto one failure, with infinite density.
        vars(self).update(unbounded=self.unbounded or len(models) > 1)

    @classmethod
    def of(cls, block: Block) -> "SystemLife":
        """The model of a block whose components are all models."""
        models = list({id(part.life): part.life for part in block.parts}.values())
        position = {id(model): k for k, model in enumerate(models)}
        kinds = [position[id(part.life)] for part in block.parts]
        names = [(part.name, part.shared) for part in block.parts]
        return cls(models, kinds, names, block.diagram.low, block.diagram.high)

    @property
    def _block(self) -> Block:
        named = zip(self.kinds, self.part_names, strict=True)
        return Block(self.diagram, tuple(Part(self.parts[kind], *name) for kind, name in named))

    def learn(self, data: Lifetimes | None) -> Self:
        model = super().learn(data)
        if data is None or len(self.parts) == 1:
            return model
        unbounded = model.machinery.unbounded or self.unbounded
        return model.replace(
            modes=() if data.mode is None else self.kind_names, unbounded=unbounded
        )

    def alone(self, modes: tuple[int, ...]) -> Self:
        return self.replace(acting=modes)

    def _parts(self, t: Array, p: Values) -> Array:
        """The log CDF, log survival and log density, each with the kinds along its first axis."""
        found: list[Any] = []
        for k, (prefix, part) in enumerate(self.each()):
            idle = (k not in self.acting) | (part.one_sided & (t <= 0))
            at, own = jnp.where(idle, part.sizes["time"], t), p.part(prefix)
            logs = (*safe_tails(part, at, own), safe_density(part, at, own))
            found += map(jnp.where, [idle] * 3, (-jnp.inf, 0.0, -jnp.inf), logs)
        stacked = jnp.stack(jnp.broadcast_arrays(*found))
        return stacked.reshape(-1, 3, *stacked.shape[1:]).swapaxes(0, 1)

    def log_tails(self, t: Array, p: Values) -> tuple[Array, Array]:
        return self.diagram.tails(np.array(self.kinds), *self._parts(t, p)[:2])

    def log_density(self, t: Array, p: Values) -> Array:
        return self.diagram.log_density(np.array(self.kinds), *self._parts(t, p))

    def log_shares(self, t: Array, p: Values) -> Array:
        lower, upper, density = self._parts(t, p)[..., None]
        own = np.eye(len(self.parts), dtype=bool).reshape(
            len(self.parts), *[1] * (lower.ndim - 2), -1
        )
        parts = jnp.broadcast_arrays(lower, upper, jnp.where(own, density, -jnp.inf))
        rates = self.diagram.log_density(np.array(self.kinds), *parts)
        shares = jax.nn.log_softmax(jnp.where(rates == -jnp.inf, LOG_ZERO, rates))
        return jnp.where(rates == -jnp.inf, -jnp.inf, shares)

    def starts(self, data: Lifetimes) -> list[dict[str, float]]:
        own = [
            {prefix + name: value for name, value in start.items()}
            for prefix, part in self.each()
            for start in part.starts(data)
            if start
        ]
        if len(self.parts) == 1:
            return own or [{}]
        # Break the symmetry between like models: each in turn starts from the early failures.
        times = representative_times(data)
        early = times <= np.median(times[data.failed] if data.failed.any() else times)
        views = [as_seen(data, data.failed, kept) for kept in (~early, early)]
        apart = [
            {
                prefix + name: value
                for k, (prefix, part) in enumerate(self.each())
                for name, value in guess_for(
                    part, views[k == first], shift if k == first else -shift
                ).items()
            }
            for shift in (-0.7, 0.7)
            for first in range(min(len(self.parts), _MOST_STARTS // 2))
        ]
        return [{}, *apart, *own][:_MOST_STARTS]

    def shown_parts(self) -> str:
        counts = np.bincount(self.kinds)
        return ", ".join(
            f"{f'{prefix[:-1]}: ' if prefix else ''}{count} × {part!r}"
            for count, (prefix, part) in zip(counts, self.each(), strict=True)
        )


def _names(models: Sequence[LifeModel], kinds: Sequence[int], labels: list[str]) -> tuple[str, ...]:
    """For each model: the name of its components if they have just one, or else of its family."""
    names = []
    for k, model in enumerate(models):
        own = {label for kind, label in zip(kinds, labels, strict=True) if kind == k}
        name = own.pop() if len(own) == 1 else ""
        # Containers of posterior draws read a slash as a path, and a dot ends the prefix.
        names.append(name.replace("/", "_").replace(".", "_") or type(model).__name__.lower())
    found: list[str] = []
    for name in names:
        numbered = (f"{name}{number}" for number in range(1, 2 * len(names) + 1))
        free = (label for label in numbered if label not in (*names, *found))
        found.append(name if names.count(name) == 1 else next(free))
    return tuple(found)
