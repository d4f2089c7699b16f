"""A gauge of your own: errors with logistic tails, on a gamma process. Any path model takes it."""

import jax

import wearout as wo


class Logistic(wo.Gauge):
    """Errors about as wide as normal ones, but with more large ones."""

    width = wo.positive("value", typical=0.02, about="0.55 times the sd of an error")

    def log_cdf(self, reading, true, p):
        return jax.nn.log_sigmoid((reading - true) / p.width)


model = wo.GammaProcess(gauge=Logistic())
