"""A life model of your own: a hazard that grows exponentially with age."""

import jax.numpy as jnp

import wearout as wo


class Gompertz(wo.LifeModel):
    """The hazard is ``initial * exp(growth * t)``."""

    initial = wo.positive("1 / time", about="hazard at age 0")
    growth = wo.positive("1 / time", about="rate at which the hazard grows")

    def cumulative_hazard(self, t, p):
        return p.initial / p.growth * jnp.expm1(p.growth * t)


model = Gompertz()
