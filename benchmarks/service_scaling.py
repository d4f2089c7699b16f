"""Time a crack's gradient at ten times the units, and at ten times the inspections.

python -m benchmarks.service_scaling

It prints processor time, and the working memory that XLA reserves for the call.
"""

import time

import jax
import numpy as np

import wearout as wo
from tests.degradation.fleets import FLEETS, paths

TRUTH = {"rate": 2e-5, "rate.sd": 0.25, "exponent": 1.5, "relative_noise": 0.15, "sigma": 0.05}
TRUTH |= {"initial": 3.0, "initial.sd": 0.3}

if __name__ == "__main__":
    model = wo.CrackGrowth.textbook(rate=wo.PerUnit(), relative_noise=wo.Free())
    for units, inspections in [(72, 6), (720, 6), (72, 55)]:
        data = paths(FLEETS["B"].draw(np.random.default_rng(0), units, inspections)[0])
        bound = model.bind(data)
        given = bound.complete(TRUTH), bound.arrange(data)
        gradient = jax.jit(jax.grad(bound.machinery.total)).lower(*given).compile()
        jax.block_until_ready(gradient(*given))
        begun = time.process_time()
        for _ in range(30):
            jax.block_until_ready(gradient(*given))
        taken, memory = (time.process_time() - begun) / 30, gradient.memory_analysis()
        print(
            f"{units} units, {len(data)} readings: {1e3 * taken:.1f} ms, "
            f"{memory.temp_size_in_bytes / 2**20:.1f} MB",
            flush=True,
        )
