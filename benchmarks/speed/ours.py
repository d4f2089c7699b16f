"""Each job through the public interface, with validation and standard errors included.

A tool is a function that does its imports, and returns the function to time.
"""

import time

import numpy as np
from jobs import AGE, REFITS, Timed, in_new_process


def _imported():
    import wearout as wo

    for name in wo.__all__:
        getattr(wo, name)
    wo.assume(wo.Exponential(), {"scale": 1}).summary()
    return wo


def _lives(wo, table):
    return wo.Lifetimes(table, time="time", failed="failed")


def _estimates(fit, *names):
    assert all(error > 0 for error in fit.standard_errors.values())
    return [fit.params[name] for name in names]


def weibull():
    wo = _imported()
    return lambda table: _estimates(wo.fit(wo.Weibull(), _lives(wo, table)), "scale", "shape")


def one_pass():
    """The floor for the large fit: the log-likelihood once, on data that are already laid out."""
    import jax

    wo = _imported()
    total = jax.jit(lambda model, theta, rows: model.machinery.total(theta, rows))

    def call(table):
        model = wo.Weibull().bind(data := _lives(wo, table))
        rows, began = jax.device_put(model.arrange(data)), time.perf_counter()
        float(total(model, {"scale": 100.0, "shape": 1.8}, rows))
        spent = time.perf_counter() - began
        return Timed([], lambda _: spent)

    return call


def grouped():
    wo = _imported()
    return lambda table: (
        wo.fit(wo.Weibull(), _lives(wo, table), by="group").table["shape"].values[:100]
    )


def bounds(method):
    def tool():
        wo = _imported()

        def call(table):
            fit, began = wo.fit(wo.Weibull(), _lives(wo, table)), time.perf_counter()
            found = fit.with_bootstrap(REFITS).life().survival(AGE, method=method)
            spent = time.perf_counter() - began
            return Timed([float(found.lower), float(found.upper)], lambda _: spent)

        return call

    return tool


def posterior():
    import numpyro.distributions as dist

    wo, priors = (
        _imported(),
        {"scale": dist.LogNormal(np.log(100), 2.0), "shape": dist.LogNormal(0.0, 1.0)},
    )
    return lambda table: wo.sample(wo.Weibull(), _lives(wo, table), priors, seed=0).draws.values()


def regression():
    wo = _imported()
    model = wo.Weibull(scale=wo.Basquin("load"))
    return lambda table: _estimates(wo.fit(model, _lives(wo, table)), "scale.exponent", "shape")


def gamma():
    wo = _imported()
    names = {"unit": "unit", "time": "time", "value": "value"}
    return lambda table: _estimates(
        wo.fit(wo.GammaProcess(), wo.Paths(table, **names)), "shape", "rate"
    )


def load_sharing():
    wo = _imported()
    model = wo.LoadSharing(25, "stress", "multiplicative", tau=1)
    return lambda table: _estimates(
        wo.fit(model, wo.Events(table, unit="unit", time="time")), "exponent", "damage_exponent"
    )


def crack():
    wo = _imported()

    def call(table):
        data = wo.Paths(
            table, unit="specimen", time="cycles", value="crack_length_mm", fixed="value"
        )
        draws = wo.sample(wo.CrackGrowth(), data, seed=0).draws
        return [draws.pop("exponent"), draws.pop("wander"), *draws.values()]

    return call


START = """
import wearout as wo
fit = wo.fit(wo.Weibull(), wo.Lifetimes(time=[12, 19, 27, 34, 48, 61]))
assert fit.standard_errors
print(fit.params["shape"])
"""

TOOLS = {
    "small": {"wearout": weibull},
    "large": {"wearout": weibull, "one log-likelihood pass": one_pass},
    "groups": {"wearout": grouped},
    "profile": {"wearout": bounds("profile")},
    "bootstrap": {"wearout": bounds("bootstrap")},
    "posterior": {"wearout": posterior},
    "start": {"wearout": in_new_process(START)},
    "regression": {"wearout": regression},
    "gamma": {"wearout": gamma},
    "load-sharing": {"wearout": load_sharing},
    "crack": {"wearout": crack},
}
