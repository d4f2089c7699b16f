"""Competing risks as a mixture: each unit is bound for one mode, which its failure shows."""

from collections.abc import Mapping, Sequence
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from wearout.authoring import LifeModel, Lifetimes, Theta, Values
from wearout.errors import FitError
from wearout.families.life.competing import check_modes_are_seen, mode_names
from wearout.families.life.mixture import Mixture
from wearout.machinery import mode_codes
from wearout.special import LOG_ZERO


class MixtureRisks(Mixture):
    """A fraction of the units fails by each mode, with a life of its own. The data need ``mode``.

    The incidence of a mode is its fraction times its CDF. This assumes nothing of what a unit would
    have done without its mode, so a forecast has no ``alone``.

    Args:
        modes: For each label, the life of the units that fail by that mode.
        fractions: As in `Mixture`.

    Examples:
        >>> wo.MixtureRisks({"surge": wo.Exponential(), "wear": wo.Weibull()}).parameters
        ('surge.scale', 'wear.scale', 'wear.shape', 'surge.fraction')
    """

    unbounded = False

    def __init__(
        self, modes: Mapping[Any, LifeModel], fractions: Sequence[Any] | None = None
    ) -> None:
        names = mode_names(self, modes)
        self._set_parts({f"{n}.": m for n, m in zip(names, modes.values(), strict=True)}, fractions)
        self.modes = names

    def log_shares(self, t: Array, p: Values) -> Array:
        densities = self._densities(t, p)
        shares = jax.nn.log_softmax(jnp.maximum(densities, LOG_ZERO), axis=0)
        return jnp.moveaxis(jnp.where(densities == -jnp.inf, -jnp.inf, shares), 0, -1)

    def alone(self, modes: tuple[int, ...]) -> Self:
        raise TypeError(
            "MixtureRisks does not say how long a unit would last without its mode. Ask for "
            ".incidence(t), or use wo.CompetingRisks or wo.CopulaRisks."
        )

    def _groups(self, data: Lifetimes, cuts: Any) -> np.ndarray:
        return super()._groups(data, cuts) if data.mode is None else self._splits(data)[-1]

    def _splits(self, data: Lifetimes) -> list[np.ndarray]:
        """Each failure goes to its mode, and the survivors to each mode in turn."""
        codes = mode_codes(data, self.modes)
        return [np.where(data.failed, codes, k) for k in range(len(self.modes))]

    def check_estimable(self, data: Lifetimes) -> None:
        super().check_estimable(data)
        check_modes_are_seen(self, data)

    def explain(self, error: FitError, theta: Theta) -> FitError:
        return type(error)(
            f"{error} With many survivors, a mode's fraction and its life trade off."
        )

    def cautions(self, theta: Theta) -> tuple[str, ...]:
        return ()

    def shown_parts(self) -> str:
        return repr(dict(zip(self.modes, self.parts, strict=True)))
