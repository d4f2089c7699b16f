"""NumPyro's NUTS kernel under one ``jit``, so that a second run compiles nothing."""

import threading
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

from wearout.inference.sampling.chains import Chains, Schedule, Settings
from wearout.inference.sampling.density import Density, differentiated
from wearout.inference.sampling.whitening import Whitening
from wearout.numerics.compiling import Flattened, compiled
from wearout.numerics.workers import in_threads
from wearout.progress import progress_bar

# Chains advance in blocks: the progress bar moves, Ctrl-C works, and any length shares the code.
_BLOCK = 300
_BLOCK_SECONDS = 0.2
_STATS = {"diverging": bool, "energy": float, "lp": float, "n_steps": int}
_STATS |= {"acceptance_rate": float, "step_size": float}


@dataclass
class _Chain:
    state: Any
    #: For each draw the `_STATS`, followed by the position.
    blocks: list[np.ndarray] = field(default_factory=list)
    #: The number of draws so far, and the length of the next block.
    done: int = 0
    stride: int = 10


def _kernel(
    density: Density,
    whitening: Whitening,
    start: ParamInfo,
    key: Array,
    target: Any,
    tuning: tuple[int, bool],
) -> tuple[Any, Any]:
    def slope(w: Array) -> tuple[Array, Array]:
        packed = differentiated(density, whitening.mode + whitening.root @ w)
        return packed[0], packed[1:] @ whitening.root

    potential = jax.custom_vjp(lambda w: slope(w)[0])
    potential.defvjp(slope, lambda gradient, weight: (weight * gradient,))
    begin, step = hmc(potential, algo="NUTS")
    state = begin(
        start,
        tuning[0],
        adapt_mass_matrix=tuning[1],
        # Positions are whitened, so for a few parameters a dense mass matrix only doubles the time.
        dense_mass=tuning[1] and len(start.z) > 3,
        target_accept_prob=target,
        trajectory_length=None,
        rng_key=key,
    )
    return state, step


@partial(compiled, static="tuning")
def _begin(start: ParamInfo, seed: Array, tuning: tuple[int, bool]) -> Any:
    # The start comes with its cost and gradient, so the density itself is not needed yet.
    state = _kernel(None, None, start, jax.random.key(seed), 0.8, tuning)[0]  # type: ignore[arg-type]
    return jax.tree.map(
        lambda leaf: lax.convert_element_type(leaf, leaf.dtype) if leaf.weak_type else leaf, state
    )


@partial(compiled, static="tuning")
def _advance(
    density: Density,
    whitening: Whitening,
    state: Any,
    target: Any,
    count: Any,
    tuning: tuple[int, bool],
) -> Any:
    """The state after ``count`` more draws, and a block with a row for each."""
    start = ParamInfo(state.z, state.potential_energy, state.z_grad)
    step = _kernel(density, whitening, start, state.rng_key, target, tuning)[1]

    def one(k: Array, before: Any) -> tuple[Any, Array]:
        after = step(before[0])
        stats = [after.diverging, after.energy, -after.potential_energy, after.num_steps]
        stats += [after.accept_prob, after.adapt_state.step_size]
        row = jnp.append(jnp.array(stats, float), after.z)
        return after, lax.dynamic_update_index_in_dim(before[1], row, k, 0)

    return lax.fori_loop(0, count, one, (state, jnp.zeros((_BLOCK, len(_STATS) + len(state.z)))))


def compile_ahead(density: Density, settings: Settings, is_tuned: bool) -> None:
    """Compile the sampler without running it, as can be done while the mode is sought."""
    zero, tuning = np.zeros(len(density.knee)), (settings.warmup, not is_tuned)
    state = _begin(ParamInfo(zero, np.float64(0), zero), np.int64(0), tuning)
    _advance(density, Whitening(zero, np.diag(zero)), state, settings.target_accept, 0, tuning)


def run(
    density: Density, whitening: Whitening, settings: Settings, schedule: Schedule
) -> Chains | None:
    """Run the chains side by side, one to a core."""
    rng, warmup = np.random.default_rng(settings.seed), settings.warmup
    chains, tuning = [], (warmup, not schedule.is_tuned)
    for _ in range(settings.chains):
        w = whitening.scattered(density, rng)
        cost, gradient = whitening.evaluate(density, w)
        start = ParamInfo(w, np.float64(cost), gradient)
        chains.append(_Chain(_begin(start, rng.integers(2**32), tuning)))
    length, fixed = warmup + settings.draws, (Flattened(density), Flattened(whitening))

    def advance(chain: _Chain) -> None:
        while chain.done < length and not stop.is_set():
            count, begun = min(chain.stride, length - chain.done), time.monotonic()
            chain.state, block = _advance(
                *fixed, chain.state, settings.target_accept, count, tuning
            )
            chain.blocks.append(np.asarray(block)[:count])
            if schedule.give_up and chain.blocks[-1][max(warmup - chain.done, 0) :, 0].any():
                diverged.append(chain)
                stop.set()
            chain.done += count
            bar.update(count)
            pace = count / (time.monotonic() - begun + 1e-9)
            chain.stride = int(np.clip(pace * _BLOCK_SECONDS, 1, _BLOCK))

    diverged: list[_Chain] = []
    with progress_bar(settings.chains * length, "sampling", settings.progress) as bar:
        _advance(*fixed, chains[0].state, settings.target_accept, 0, tuning)  # It may compile.
        while chains[0].done < length:
            stop, bar.total = threading.Event(), settings.chains * length
            in_threads(advance, chains, compiled=True, stop=stop)
            if diverged:
                return None
            table = np.array([np.concatenate(chain.blocks) for chain in chains])[:, warmup:]
            length = warmup + schedule.draws_needed(table[..., len(_STATS) :])
    stats: dict[str, Any] = {
        name: table[..., k].astype(kind) for k, (name, kind) in enumerate(_STATS.items())
    }
    return Chains(table[..., len(_STATS) :], stats)
