"""A PyMC model around the compiled JAX density, sampled by nutpie as PyMC 6 would choose."""

import threading
from dataclasses import replace
from typing import Any

import numpy as np
import nutpie
import pymc as pm
import pytensor
import pytensor.tensor as pt
from nutpie.compiled_pyfunc import from_pyfunc
from pytensor.compile.mode import Mode
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op

from wearout.inference.sampling.chains import Chains, Schedule, Settings
from wearout.inference.sampling.density import Density
from wearout.inference.sampling.whitening import Whitening
from wearout.numerics.workers import cores
from wearout.progress import progress_bar

#: ArviZ's name for each statistic, mapped to nutpie's.
_STATS = {"diverging": "diverging", "energy": "energy", "lp": "logp", "n_steps": "n_steps"}
_STATS |= {"acceptance_rate": "mean_tree_accept", "step_size": "step_size"}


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


def run(
    density: Density, whitening: Whitening, settings: Settings, schedule: Schedule
) -> Chains | None:
    """Run the chains in nutpie's threads. Its own wrapper of a model would compile on each run."""
    rng, size = np.random.default_rng(settings.seed), len(whitening.mode)
    starts = [whitening.scattered(density, rng) for _ in range(8 * settings.chains)]
    with pm.Model(model=None) as model:
        position = pm.Flat("position", shape=size)
        pm.Potential("log_density", _LogDensity(density, whitening)(position)[0])
    log_density, (value,) = model.logp(), model.value_vars
    # The graph is one call into JAX, so compiling it to C or Numba would gain nothing.
    mode = Mode("py", "fast_run").excluding("cxx_only", "fusion", "numba")
    whole = pytensor.function([value], [log_density, pt.grad(log_density, value)], mode)
    lock = threading.Lock()

    def for_one_chain() -> Any:
        with lock:
            own = whole.copy()
        own.trust_input = True

        def evaluate(w: np.ndarray) -> tuple[float, np.ndarray]:
            found, gradient = own(np.array(w))
            return float(found), gradient

        return evaluate

    compiled = from_pyfunc(
        size,
        for_one_chain,
        lambda *_: lambda w: {"position": np.array(w)},
        [np.dtype(float)],
        [(size,)],
        ["position"],
        make_initial_point_fn=lambda seed: starts[seed % len(starts)],
    )
    with progress_bar(None, "sampling", settings.progress):
        trace = nutpie.sample(
            compiled,
            draws=settings.draws,
            tune=settings.warmup,
            chains=settings.chains,
            cores=cores() if density.prior.model.machinery.slow_to_compile else 1,
            seed=int(rng.integers(2**31)),
            target_accept=settings.target_accept,
            save_warmup=False,
            progress_bar=False,
        )
    positions = np.asarray(trace.posterior["position"])
    if positions.shape[:2] != (settings.chains, settings.draws) or np.isnan(positions).any():
        raise KeyboardInterrupt  # nutpie swallows the interrupt and returns what it has.
    stats = {ours: np.asarray(trace.sample_stats[theirs]) for ours, theirs in _STATS.items()}
    if schedule.give_up and stats["diverging"].any():
        return None
    if (needed := schedule.draws_needed(positions)) > settings.draws:  # nutpie cannot go on.
        return run(density, whitening, replace(settings, draws=needed), schedule)
    return Chains(positions, stats | {"n_steps": stats["n_steps"].astype(int)})
