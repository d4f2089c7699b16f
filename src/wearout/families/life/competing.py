"""Several modes of failure, of which the first to strike ends the life."""

import itertools
from collections.abc import Mapping
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from wearout.authoring import Composite, LifeModel, Lifetimes, Rows, Values, bounded
from wearout.errors import NoMaximumError
from wearout.machinery import MODE, as_seen, mode_codes, mode_name
from wearout.special import LOG_ZERO, log_sum, other_tail


def mode_names(model: LifeModel, modes: Any) -> tuple[str, ...]:
    """The labels of a mapping from modes to their models, checked."""
    names = tuple(map(mode_name, modes)) if isinstance(modes, Mapping) else ()
    if len(names) < 2 or len(set(names)) < len(names):
        raise TypeError(
            f"{type(model).__name__} takes a model for each of two or more modes, as in "
            "{'surge': wo.Exponential(), 'wear': wo.Weibull()}."
        )
    if any(getattr(part, "modes", ()) for part in modes.values()):
        raise TypeError("The model of one mode cannot have modes of its own: list them all.")
    return names


def check_modes_are_seen(model: Composite, data: Lifetimes) -> None:
    """Refuse to estimate the life of a mode by which no unit failed."""
    seen = np.bincount(mode_codes(data, model.modes), data.count * data.failed, len(model.modes))
    for name, part, count in zip(model.modes, model.parts, seen, strict=True):
        if not count and part.free():
            raise NoMaximumError(
                f"No unit failed by mode {name!r}, so its life has no estimate. Leave the mode "
                "out, hold its parameters fixed, or state a prior and use wo.sample."
            )


class CompetingRisks(Composite):
    """Independent modes of failure, each with its own life model. The data need ``mode``.

    A forecast's ``incidence`` gives the chance of failing by each mode, and its ``alone`` the life
    if the other modes were designed out. For dependent modes see `CopulaRisks`.

    Args:
        modes: A life model for each label in the column of modes.

    Examples:
        >>> wo.CompetingRisks({"surge": wo.Exponential(), "wear": wo.Weibull()}).parameters
        ('surge.scale', 'wear.scale', 'wear.shape')
    """

    of_survivals = True

    def __init__(self, modes: Mapping[Any, LifeModel], **slots: Any) -> None:
        names = mode_names(self, modes)
        super().__init__({f"{n}.": m for n, m in zip(names, modes.values(), strict=True)}, slots)
        self.modes, self.acting = names, tuple(range(len(names)))

    def alone(self, modes: tuple[int, ...]) -> Self:
        return self.replace(acting=modes)

    def _ask(self, method: str, t: Array, p: Values, idle: float) -> Array:
        """A method of every mode, along a new first axis. Modes that do not act give ``idle``."""

        def one(k: int, prefix: str, part: LifeModel) -> Any:
            if k not in self.acting:
                return idle
            if self.one_sided or not part.one_sided:
                return getattr(part, method)(t, p.part(prefix))
            own = getattr(part, method)(jnp.where(t > 0, t, part.sizes["time"]), p.part(prefix))
            return jnp.where(t > 0, own, idle)

        return jnp.stack(
            jnp.broadcast_arrays(*(one(k, *each) for k, each in enumerate(self.each())))
        )

    def _log_hazards(self, t: Array, p: Values) -> Array:
        """The cause-specific hazards."""
        return self._ask("log_hazard", t, p, -jnp.inf)

    def cumulative_hazard(self, t: Array, p: Values) -> Array:
        return self._ask("cumulative_hazard", t, p, 0.0).sum(axis=0)

    def log_cdf(self, t: Array, p: Values) -> Array:
        # Where the hazards underflow, the chances of the modes simply add.
        upper = self.log_survival(t, p)
        rare = upper > -1e-30
        added = log_sum(self._ask("log_cdf", t, p, -jnp.inf))
        return jnp.where(rare, added, other_tail(jnp.where(rare, -1.0, upper)))

    def log_hazard(self, t: Array, p: Values) -> Array:
        return log_sum(self._log_hazards(t, p))

    def log_density(self, t: Array, p: Values) -> Array:
        return self.log_hazard(t, p) - self.cumulative_hazard(t, p)

    def log_shares(self, t: Array, p: Values) -> Array:
        # P(mode k | failure at t) = h_k(t) / sum of all the modes' hazards.
        hazards = self._log_hazards(t, p)
        shares = jax.nn.log_softmax(jnp.maximum(hazards, LOG_ZERO), axis=0)
        return jnp.moveaxis(jnp.where(hazards == -jnp.inf, -jnp.inf, shares), 0, -1)

    def seen_by(self, position: int, data: Lifetimes) -> Lifetimes:
        if data.mode is None:
            return data
        own = data.failed & (mode_codes(data, self.modes) == position)
        return as_seen(data, own, np.ones(len(data), bool))

    def refitted_to(self, rows: Rows) -> Self:
        own = [
            rows.replace(weight=rows.weight * (rows.x[MODE] == k)) for k in range(len(self.parts))
        ]
        return self.replace(
            parts=tuple(m.refitted_to(r) for m, r in zip(self.parts, own, strict=True))
        )

    def starts(self, data: Lifetimes) -> list[dict[str, float]]:
        each = [
            [
                {prefix + name: v for name, v in g.items()}
                for g in part.starts(self.seen_by(k, data))
            ]
            for k, (prefix, part) in enumerate(self.each())
        ]
        together = itertools.islice(itertools.product(*each), 50)
        return [{name: v for guess in guesses for name, v in guess.items()} for guesses in together]

    def check_estimable(self, data: Lifetimes) -> None:
        super().check_estimable(data)
        check_modes_are_seen(self, data)

    def shown_parts(self) -> str:
        return repr(dict(zip(self.modes, self.parts, strict=True)))


class GumbelRisks(CompetingRisks):
    """Two dependent modes, with joint survival ``exp(-H1(t1) - H2(t2) - dependence * H1 * H2)``.

    With exponential modes this is Gumbel's bivariate exponential, whose usual coefficient is
    ``dependence / (scale1 * scale2)``. A long life in one mode goes with a short one in the other.
    Data on first failures show the dependence only through the assumed form of the two models.

    Args:
        modes: A life model for each of two labels: its law if it acted alone.
        dependence: From 0, for independent modes, to 1.

    Examples:
        >>> wo.GumbelRisks({"a": wo.Exponential(), "b": wo.Exponential()}).parameters
        ('a.scale', 'b.scale', 'dependence')
    """

    dependence = bounded(0, 1, closed=True)

    def __init__(self, modes: Mapping[Any, LifeModel], dependence: Any = None) -> None:
        super().__init__(modes, dependence=dependence)
        if len(self.modes) != 2:
            raise TypeError(f"GumbelRisks takes exactly two modes, not {len(self.modes)}.")

    def _log_hazards(self, t: Array, p: Values) -> Array:
        # The cause-specific hazard of mode 1 is h1 * (1 + dependence * H2), and likewise of mode 2.
        others = self._ask("cumulative_hazard", t, p, 0.0)[::-1]
        return super()._log_hazards(t, p) + jnp.log1p(p.dependence * others)

    def cumulative_hazard(self, t: Array, p: Values) -> Array:
        first, second = self._ask("cumulative_hazard", t, p, 0.0)
        apart = first + second
        return jnp.where(apart == jnp.inf, jnp.inf, apart + p.dependence * first * second)
