"""Shen's S-N model, whose scatter lies in the stress."""

from typing import Any

import jax.numpy as jnp
from jax import Array

from wearout.authoring import Lifetimes, Values, nonnegative, positive
from wearout.families.stress.sn_model import SNModel
from wearout.special import normal_tails


class ErrorInStress(SNModel):
    """A bilinear S-N curve on which a specimen's strength, not its life, is lognormal.

    The scatter in life then grows where the curve flattens. With ``d = log(life / knee_life)``, the
    median log strength is ``log(knee_stress) - slope_after * d + bend * (sqrt(d**2 + width**2) -
    d) / 2``. A specimen has failed once its strength is below the stress.

    Args:
        stress: The column of stresses.
        knee_stress, knee_life: Where the two lines cross. Like the rest, each is a slot.
        slope_after: The fall of log strength with log life after the knee. At 0, the knee stress
            is the median fatigue limit.
        bend: How much steeper the line is before the knee.
        width: The rounding of the knee, in log life.
        sigma: The standard deviation of log strength.

    Examples:
        >>> wo.ErrorInStress(stress="stress_mpa", slope_after=0)
        ErrorInStress(slope_after=0, stress='stress_mpa')
    """

    knee_stress = positive("lowest", spread=1.0)
    knee_life = positive("time", spread=3.0)
    slope_after = nonnegative("(high - low) / low / log_life_range", about="after the knee")
    bend = positive("(high - low) / low / log_life_range", spread=1.0)
    width = positive("log_life_range", typical=0.5, spread=1.0, about="in log life")
    sigma = positive("(high - low) / low", typical=0.1, about="sd of log strength")

    def __init__(
        self,
        stress: str,
        *,
        knee_stress: Any = None,
        knee_life: Any = None,
        slope_after: Any = None,
        bend: Any = None,
        width: Any = None,
        sigma: Any = None,
    ) -> None:
        super().__init__(
            stress,
            knee_stress=knee_stress,
            knee_life=knee_life,
            slope_after=slope_after,
            bend=bend,
            width=width,
            sigma=sigma,
        )

    def starts(self, data: Lifetimes) -> list[dict[str, float]]:
        time, reach = self.sizes["time"], self.sizes["log_life_range"]
        return [{"knee_life": time * 2.0 ** (k * reach)} for k in (0.5, 0, 1.5)]

    def log_tails(self, t: Array, p: Values) -> tuple[Array, Array]:
        return normal_tails(self._score(t, p)[0])

    def log_density(self, t: Array, p: Values) -> Array:
        z, slope = self._score(t, p)
        return jnp.log(slope / p.sigma / t) - (z**2 + jnp.log(2 * jnp.pi)) / 2

    @staticmethod
    def _score(t: Array, p: Values) -> tuple[Array, Array]:
        """The normal score of the stress among strengths at ``t``, and the slope of the curve."""
        d = jnp.log(t) - jnp.log(p.knee_life)
        before = p.width / 2 * jnp.exp(-jnp.arcsinh(d / p.width))
        strength = jnp.log(p.knee_stress) - p.slope_after * d + p.bend * before
        slope = p.slope_after + p.bend * before / jnp.hypot(d, p.width)
        return (jnp.log(p.stress) - strength) / p.sigma, slope
