"""PyMC's own NUTS, run on the compiled JAX density."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op

from wearout.inference.sampling.chains import Chains, Settings
from wearout.inference.sampling.density import Density
from wearout.inference.sampling.whitening import Whitening
from wearout.progress import progress_bar

_STATS = ("diverging", "energy", "lp", "n_steps", "acceptance_rate", "step_size")


class _LogDensity(Op):
    """Calls code that JAX has compiled already, where ``wrap_jax`` would compile it on each run."""

    def __init__(self, density: Density, whitening: Whitening) -> None:
        self.density, self.whitening = density, whitening

    def make_node(self, position: Any) -> Apply:
        return Apply(self, [position], [pt.dscalar(), position.type()])

    def perform(self, node: Apply, inputs: Any, outputs: Any) -> None:
        cost, gradient = self.whitening.evaluate(self.density, inputs[0])
        outputs[0][0], outputs[1][0] = np.asarray(-cost), -gradient

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        return [cotangents[0] * outputs[1]]

    if not hasattr(Op, "pullback"):
        L_op = pullback  # The name before PyTensor 3.


@contextmanager
def _quiet() -> Iterator[None]:
    """PyMC would report on a variable that the user never sees. Other threads still hear it."""
    logger, ours = logging.getLogger("pymc.sampling.mcmc"), threading.get_ident()

    def wanted(record: logging.LogRecord) -> bool:
        return record.levelno >= logging.ERROR or threading.get_ident() != ours

    logger.addFilter(wanted)
    try:
        yield
    finally:
        logger.removeFilter(wanted)


def run(density: Density, whitening: Whitening, settings: Settings) -> Chains:
    """Run the chains one after another, because JAX does not survive a fork."""
    rng = np.random.default_rng(settings.seed)
    starts = [{"position": whitening.scattered(density, rng)} for _ in range(settings.chains)]
    total = settings.chains * (settings.warmup + settings.draws)
    # The graph is one call into JAX, so compiling it to C or Numba would gain nothing.
    plain = {"mode": "FAST_COMPILE"}
    with pm.Model(model=None), _quiet(), progress_bar(total, "sampling", settings.progress) as bar:
        position = pm.Flat("position", shape=len(whitening.mode))
        pm.Potential("log_density", _LogDensity(density, whitening)(position)[0])
        trace = pm.sample(
            draws=settings.draws,
            tune=settings.warmup,
            chains=settings.chains,
            cores=1,
            nuts_sampler="pymc",  # PyMC 6 prefers nutpie where that is installed.
            step=pm.NUTS(target_accept=settings.target_accept, compile_kwargs=plain),
            initvals=starts,
            random_seed=rng,
            progressbar=False,
            callback=lambda **_: bar.update(),
            compute_convergence_checks=False,
            compile_kwargs=plain,
        )
    positions = np.asarray(trace.posterior["position"])
    if positions.shape[:2] != (settings.chains, settings.draws):
        raise KeyboardInterrupt  # PyMC swallows the interrupt and returns what it has.
    return Chains(positions, {name: np.asarray(trace.sample_stats[name]) for name in _STATS})
