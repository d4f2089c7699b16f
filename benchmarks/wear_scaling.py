"""Time the log-likelihood under each option of wear and load sharing, at nine times the readings.

python benchmarks/wear_scaling.py

It prints processor time for 9 units, with 36 and with 324 readings or failures each.
"""

import time

import jax
import numpy as np

import wearout as wo

UNITS = 9
MODELS = {
    "gamma with noise": wo.GammaProcess(2, 4, noise=0.2),
    "inverse Gaussian with noise": wo.InverseGaussianProcess(0.5, 1, noise=0.2),
    "Wiener with relative noise": wo.WienerProcess(0.5, 0.3, relative_noise=0.01),
    "bend": wo.WienerProcess(0.5, 0.3, bend=True),
    "history": wo.WienerProcess(0.5, 0.3, acceleration=wo.Basquin("sun", exponent=1)),
    "Weibull waits": wo.LoadSharing(400, waits=wo.Weibull()),
    "bursts": wo.LoadSharing(400, bursts=True),
    "spline damage": wo.LoadSharing(400, damage="spline"),
}


def records(model, size):
    rng = np.random.default_rng(0)
    unit, sums = np.repeat(range(UNITS), size), rng.gamma(2, 0.25, (UNITS, size)).cumsum(1).ravel()
    if isinstance(model, wo.IntensityModel):
        return wo.Events(unit=unit, time=sums)
    table = {"unit": unit, "day": np.tile(np.arange(1.0, size + 1), UNITS), "wear": 10 + sums}
    weather = {"day": np.arange(1, 4 * size + 1) / 4, "sun": rng.uniform(1, 2, 4 * size)}
    history = weather if model.columns else None
    return wo.Paths(table, unit="unit", time="day", value="wear", history=history)


def seconds(model, data):
    bound = model.bind(data)
    given = bound.complete({c.name: 0.1 for c in bound.free()}), bound.arrange(data)
    total = jax.jit(bound.machinery.total)
    assert np.isfinite(total(*given))
    begun, calls = time.process_time(), 0
    while time.process_time() - begun < 0.5:
        total(*given).block_until_ready()
        calls += 1
    return (time.process_time() - begun) / calls


if __name__ == "__main__":
    for name, model in MODELS.items():
        few, many = (seconds(model, records(model, size)) for size in (36, 324))
        print(
            f"{name}: {1e3 * few:.3g} ms, {1e3 * many:.3g} ms, {many / few:.1f} times", flush=True
        )
