"""NumPyro's NUTS kernel under one ``jit``, so that a second run compiles nothing."""

import time
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpyro.infer.hmc import hmc
from numpyro.infer.util import ParamInfo

from wearout.contract.queries import is_small_job
from wearout.inference.sampling.chains import Chains, Settings
from wearout.inference.sampling.density import Density
from wearout.inference.sampling.whitening import Whitening
from wearout.numerics.compiling import compiled, compiling_quickly
from wearout.numerics.workers import in_threads
from wearout.progress import progress_bar

# Chains advance in blocks: the progress bar moves, Ctrl-C works, and any length shares the code.
_BLOCK = 100
_ROUND_SECONDS = 0.1
_STATS = {"diverging": bool, "energy": float, "lp": float, "n_steps": int}
_STATS |= {"acceptance_rate": float, "step_size": float}


@dataclass
class _Chain:
    state: Any
    #: For each draw the `_STATS`, followed by the position.
    blocks: list[np.ndarray] = field(default_factory=list)


def _kernel(
    density: Density, whitening: Whitening, start: ParamInfo, key: Array, target: Any, warmup: int
) -> tuple[Any, Any]:
    begin, step = hmc(lambda w: density.cost(whitening.mode + whitening.root @ w), algo="NUTS")
    state = begin(
        start,
        warmup,
        # Positions are whitened, so for a few parameters a dense mass matrix only doubles the time.
        dense_mass=len(start.z) > 3,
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
def _advance(density: Density, whitening: Whitening, state: Any, target: Any, warmup: int) -> Any:
    start = ParamInfo(state.z, state.potential_energy, state.z_grad)
    step = _kernel(density, whitening, start, state.rng_key, target, warmup)[1]

    def one(before: Any, _: None) -> tuple[Any, Array]:
        after = step(before)
        stats = [after.diverging, after.energy, -after.potential_energy, after.num_steps]
        stats += [after.accept_prob, after.adapt_state.step_size]
        return after, jnp.append(jnp.array(stats, float), after.z)

    return lax.scan(one, state, length=_BLOCK)


def run(density: Density, whitening: Whitening, settings: Settings) -> Chains:
    """Run the chains side by side, one to a core."""
    rng, warmup = np.random.default_rng(settings.seed), settings.warmup
    chains = []
    for _ in range(settings.chains):
        with compiling_quickly(is_small_job(density.prior.model, density.rows)):
            w = whitening.scattered(density, rng)
            cost, gradient = whitening.evaluate(density, w)
        start = ParamInfo(w, np.float64(cost), gradient)
        chains.append(_Chain(_begin(start, rng.integers(2**32), warmup)))
    blocks = -(-(warmup + settings.draws) // _BLOCK)
    density, whitening, target = jax.device_put((density, whitening, settings.target_accept))

    def advance(chain: _Chain, seconds: float = _ROUND_SECONDS) -> None:
        until = time.monotonic() + seconds
        while len(chain.blocks) < blocks:
            chain.state, block = _advance(density, whitening, chain.state, target, warmup)
            chain.blocks.append(np.asarray(block))
            bar.update(_BLOCK)
            if time.monotonic() >= until:
                break

    with progress_bar(settings.chains * blocks * _BLOCK, "sampling", settings.progress) as bar:
        advance(chains[0], 0.0)  # Alone, because it may have to compile.
        while unfinished := [chain for chain in chains if len(chain.blocks) < blocks]:
            in_threads(advance, unfinished, compiled=True)
    table = np.array([np.concatenate(chain.blocks) for chain in chains])
    table = table[:, warmup : warmup + settings.draws]
    stats: dict[str, Any] = {
        name: table[..., k].astype(kind) for k, (name, kind) in enumerate(_STATS.items())
    }
    return Chains(table[..., len(_STATS) :], stats)
