"""A vector parameter: a hazard that is constant between given ages."""

import jax.numpy as jnp

import wearout as wo

AGES = (100.0, 1000.0)


class Piecewise(wo.LifeModel):
    """One hazard for the ages up to 100, one up to 1,000, and one beyond."""

    heights = wo.positive("1 / time", labels=["young", "middle", "old"], about="hazard")

    def hazard(self, t, p):
        return p.heights[jnp.searchsorted(jnp.array(AGES), t, method="compare_all")]

    def kinks(self, p):
        return AGES


model = Piecewise()
