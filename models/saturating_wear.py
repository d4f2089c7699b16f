"""A degradation model of your own: wear that slows down as it nears a ceiling."""

import jax.numpy as jnp
from jax.scipy.stats import norm

import wearout as wo


class SaturatingWear(wo.DegradationModel):
    """Normal steps about the curve ``ceiling * (1 - exp(-t / settling))``."""

    ceiling = wo.positive("value", about="wear in the long run")
    settling = wo.positive("time", about="time to 63% of it")
    sigma = wo.positive("value", typical=0.1, about="sd of the wear in the long run")

    def log_cdf(self, change, step, p):
        share = jnp.exp(-step.start / p.settling) * -jnp.expm1(-step.duration / p.settling)
        return norm.logcdf(change, p.ceiling * share, p.sigma * jnp.sqrt(share))


model = SaturatingWear()
