"""NumPyro's NUTS kernel under one ``jit``, so that a second run compiles nothing."""

from functools import partial
from typing import Any

import jax
import numpy as np
from jax import Array, lax
from numpyro.infer.hmc import hmc
from numpyro.infer.util import ParamInfo

from wearout.inference.chains import Chains, Settings
from wearout.inference.density import Density
from wearout.inference.whitening import Frame
from wearout.inference.workers import in_threads
from wearout.numerics.compiling import briefly, compiled
from wearout.progress import progress_bar

# Chains advance in blocks: the progress bar moves, Ctrl-C works, and any length shares the code.
_BLOCK = 100


def _kernel(
    density: Density, frame: Frame, start: ParamInfo, key: Array, target: Any, warmup: int
) -> tuple[Any, Any]:
    begin, step = hmc(lambda w: density.cost(frame.mode + frame.root @ w), algo="NUTS")
    state = begin(
        start,
        warmup,
        dense_mass=True,
        target_accept_prob=target,
        trajectory_length=None,
        rng_key=key,
    )
    return state, step


@partial(compiled, static="warmup", light=True)
def _begin(start: ParamInfo, seed: Array, warmup: int) -> Any:
    # The start comes with its cost and gradient, so the density itself is not needed yet.
    state = _kernel(None, None, start, jax.random.key(seed), 0.8, warmup)[0]  # type: ignore[arg-type]
    return jax.tree.map(
        lambda leaf: lax.convert_element_type(leaf, leaf.dtype) if leaf.weak_type else leaf, state
    )


@partial(compiled, static="warmup")
def _advance(density: Density, frame: Frame, state: Any, target: Any, warmup: int) -> Any:
    start = ParamInfo(state.z, state.potential_energy, state.z_grad)
    step = _kernel(density, frame, start, state.rng_key, target, warmup)[1]

    def one(before: Any, _: None) -> tuple[Any, tuple[Array, dict[str, Array]]]:
        after = step(before)
        stats = {
            "diverging": after.diverging,
            "energy": after.energy,
            "lp": -after.potential_energy,
            "n_steps": after.num_steps,
            "acceptance_rate": after.accept_prob,
            "step_size": after.adapt_state.step_size,
        }
        return after, (after.z, stats)

    return lax.scan(one, state, length=_BLOCK)


def run(density: Density, frame: Frame, settings: Settings) -> Chains:
    """Run the chains side by side, one to a core."""
    rng, warmup = np.random.default_rng(settings.seed), settings.warmup
    states, blocks = [], []
    for _ in range(settings.chains):
        with briefly(density.prior.model.is_small_job(density.rows)):
            w = frame.scattered(density, rng)
            cost, gradient = frame.look(density, w)
        states.append(_begin(ParamInfo(w, np.float64(cost), gradient), rng.integers(2**32), warmup))
    rounds = -(-(warmup + settings.draws) // _BLOCK)
    density = jax.device_put(density)

    def advance(state: Any) -> Any:
        moved = jax.block_until_ready(
            _advance(density, frame, state, settings.target_accept, warmup)
        )
        bar.update(_BLOCK)
        return moved

    with progress_bar(settings.chains * rounds * _BLOCK, "sampling", settings.progress) as bar:
        for done in range(rounds):
            states, output = zip(*in_threads(advance, states, compiled=done > 0), strict=True)  # type: ignore[assignment]
            blocks.append(jax.tree.map(lambda *chains: np.stack(chains), *output))
    kept = slice(warmup, warmup + settings.draws)
    return Chains(*jax.tree.map(lambda *parts: np.concatenate(parts, axis=1)[:, kept], *blocks))
