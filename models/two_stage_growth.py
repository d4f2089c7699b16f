"""A growth law of your own: two straight lines on log axes that meet at a knee, as in BS 7910."""

import jax.numpy as jnp

import wearout as wo


class TwoStage(wo.GrowthLaw):
    """``C * ΔK**m`` above the knee, and a steeper line below it."""

    knee = wo.positive("delta_k", spread=0.5, about="ΔK at which the lines meet")
    steeper = wo.positive(typical=2.0, spread=1.0, about="slope below the knee, less m")

    def growth_rate(self, delta_k, ratio, c):
        # The corner is rounded over about 3% of ΔK, so that the likelihood has a smooth maximum.
        below = jnp.logaddexp(0, 30 * jnp.log(c.knee / delta_k)) / 30
        return c.C * delta_k**c.m * jnp.exp(-c.steeper * below)


model = wo.CrackGrowth(law=TwoStage(), stress="stress", bend=False)
