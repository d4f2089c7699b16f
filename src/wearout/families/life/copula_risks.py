"""Modes of failure whose lives depend on each other through a stated copula."""

from collections.abc import Mapping
from typing import Any

import jax.numpy as jnp
from jax import Array

from wearout.authoring import LifeModel, Values, bounded
from wearout.families.life.competing import CompetingRisks
from wearout.special import LOG_ZERO, log_sum, other_tail


class CopulaRisks(CompetingRisks):
    """Modes whose lives go together: a unit that is weak in one tends to be weak in the others.

    Data on first failures cannot tell the dependence, so it is stated. Fit at several values of
    ``tau``, and compare ``life().alone(mode)``, to see how much rests on independence.

    With ``S_k`` the survival of mode ``k`` alone and ``H_k = -log S_k``, the joint survival is
    ``(sum(S_k ** -a) - K + 1) ** (-1 / a)`` for Clayton's copula, with ``a = 2 tau / (1 - tau)``; and
    ``exp(-sum(H_k ** a) ** (1 / a))`` for Gumbel's, with ``a = 1 / (1 - tau)``.

    Args:
        modes: A life model for each label: its law if it acted alone.
        tau: Kendall's rank correlation between the modes' lives, from 0 (independent) to below 1.
        copula: "clayton" ties the long lives most, and "gumbel" the short ones.

    Examples:
        >>> model = wo.CopulaRisks({"a": wo.Exponential(1), "b": wo.Exponential(1)}, 0.5, "gumbel")
        >>> round(float(wo.assume(model, {}).life().mean().estimate), 4)
        0.7071
    """

    tau = bounded(0, 1, closed=True, about="Kendall's, between the modes")

    def __init__(self, modes: Mapping[Any, LifeModel], tau: Any, copula: str = "clayton") -> None:
        if copula not in ("clayton", "gumbel"):
            raise ValueError(f"copula is 'clayton' or 'gumbel', not {copula!r}.")
        if tau is None or (isinstance(tau, int | float) and tau >= 1):
            raise ValueError(f"State tau, from 0 for independent modes to below 1, not {tau!r}.")
        self.copula = copula
        super().__init__(modes, tau=tau)

    def _joint(self, t: Array, p: Values) -> tuple[Array, Array]:
        """The cumulative hazard of the unit, and the log of its derivative by that of each mode."""
        own = self._ask("cumulative_hazard", t, p, 0.0)
        some, endless = own > 0, (own == jnp.inf).any(axis=0)
        own = jnp.where(endless, 1.0, own)
        if self.copula == "gumbel":
            power, logs = 1 / (1 - p.tau), jnp.where(some, jnp.log(jnp.where(some, own, 1.0)), -700)
            log_total = log_sum(power * logs) / power
            total, factors = jnp.exp(log_total) * some.any(axis=0), (power - 1) * (logs - log_total)
        else:
            power, worst = 2 * p.tau / (1 - p.tau) + 1e-9, own.max(axis=0)
            # log(1 + sum(expm1(a H))) / a, with the largest H taken out so that nothing overflows.
            others = -jnp.exp(power * (own - worst)) * jnp.expm1(-power * own)
            total = worst + jnp.log1p(others.sum(axis=0) + jnp.expm1(-power * worst)) / power
            factors = power * (own - total)
        return jnp.where(endless, jnp.inf, total), factors

    def cumulative_hazard(self, t: Array, p: Values) -> Array:
        return self._joint(t, p)[0]

    def log_cdf(self, t: Array, p: Values) -> Array:
        if self.copula == "clayton":
            return super().log_cdf(t, p)
        # Where the hazards underflow, each is the chance of its mode.
        upper, power = self.log_survival(t, p), 1 / (1 - p.tau)
        rare, own = upper > -1e-30, self._ask("log_cdf", t, p, -jnp.inf)
        joined = log_sum(power * jnp.maximum(own, LOG_ZERO)) / power
        joined = jnp.where((own == -jnp.inf).all(axis=0), -jnp.inf, joined)
        return jnp.where(rare, joined, other_tail(jnp.where(rare, -1.0, upper)))

    def _log_hazards(self, t: Array, p: Values) -> Array:
        return super()._log_hazards(t, p) + self._joint(t, p)[1]

    def __repr__(self) -> str:
        copula = "" if self.copula == "clayton" else f", copula={self.copula!r}"
        return f"CopulaRisks({self.shown_parts()}, tau={self.slot('tau')!r}{copula}){self.shown_pins()}"
