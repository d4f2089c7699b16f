"""Forecasts of a crack: the cycles to a length, and the length at a time. All follow the same paths."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from wearout.authoring import Law, Now, Span, Values
from wearout.families.degradation.crack import lines
from wearout.families.degradation.crack.curve import CrackCurve
from wearout.families.degradation.crack.future import RESTING, CrackFuture, Linear, State
from wearout.families.degradation.crack.hidden import HiddenCrack, Path
from wearout.families.degradation.crack.scatter import mean_exp
from wearout.machinery import index, solve_positive, step_values

#: The table of a line is this many times finer than its knots. Loads that change, and thresholds, put
#: kinks and jumps in it, and so need more.
_FINER, _ROUGH = 3, 16
#: Stands for infinity among values that have been through arcsinh.
_ENDLESS = 1e3
#: A function of a path's state, of its one normal number for the scatter to come, and of its x.
Value = Callable[[State, Array, Array], Array]


def _tabulate(present: Any, linear: Any, value: Value, level: int, rough: bool) -> lines.Lines:
    """The distribution of ``value`` over the paths, by line sampling."""
    (mean, slopes, *_), z = linear, lines.knots(level)
    basis = lines.orthonormal(slopes)
    # The steepest direction is by secants, since a crack that rests has no slope.
    moves = jnp.zeros((5, 5)).at[:4, :4].set(basis @ slopes.T).at[4, 4].set(1.0)
    tried = jnp.append(mean, 0.0) + 2 * jnp.vstack([moves, -moves])
    found = jax.vmap(lambda at: value(State(*at[:4]), at[4:], at[:1]))(tried)
    found = jnp.minimum(found, found.min() + 5)
    rises = found[:5] - found[5:] - 1e-9 * moves[:, (0, 2)].sum(1)
    # With few random inputs the basis has arbitrary vectors, so project on the span of the slopes.
    unit = slopes / (jnp.linalg.norm(slopes, axis=1, keepdims=True) + 1e-100)
    within = solve_positive(unit @ unit.T + 1e-9 * np.eye(4), unit @ (rises[:4] @ basis)) @ unit
    along = jnp.append(within, rises[4])
    lead = jnp.append(slopes[0] + 1e-3 * slopes[3], 0.0)
    if rough:
        # At a jump the lines run along the length, so the leading direction across must be the speed.
        speed = _by_speed(value, mean, slopes) * jnp.sign(along @ lead)
        lead = lead / (jnp.linalg.norm(lead) + 1e-100) - speed / (jnp.linalg.norm(speed) + 1e-100)
    normals, of_lines = lines.lay(along, lead, level)
    paths: Path = present.path(normals[..., :-1])
    state, scatter, each = State.of(paths), normals[..., -1:], jax.vmap(jax.vmap(value))
    times = max((_ROUGH if rough else _FINER) >> level, 1)
    log_weights = lines.refined(
        z, jnp.maximum(paths.log_weight - paths.log_weight.max(), -1e3), times
    )
    fine = lines.finer_scores(z, times)
    if not rough:
        values = lines.refined(z, each(state, scatter, paths.x), times)
        return lines.Lines(fine, values, log_weights, of_lines)
    inputs = jnp.moveaxis(lines.refined(z, jnp.stack([*state, scatter[..., 0]]), times), 0, -1)

    def at(own: Array) -> Array:
        return value(State(*own[:4]), own[4:], own[:1])

    table = lines.Lines(fine, jax.vmap(jax.vmap(at))(inputs), log_weights, of_lines)
    values, scores = jax.vmap(lambda *own: _at_the_jump(at, *own))(
        inputs, table.values, table.scores
    )
    return table.replace(values=values, scores=scores)


def _by_speed(value: Value, mean: Array, slopes: Array) -> Array:
    """The gradient of ``value`` in all but the length, at a length 3 sds up, where the crack grows."""
    sds = jnp.append(jnp.linalg.norm(slopes, axis=1), 1.0) + 1e-100
    longer, moves = jnp.append(mean, 0.0).at[0].add(3 * sds[0]), jnp.diag(sds)[1:]
    tried = longer + jnp.vstack([moves, -moves])
    found = jax.vmap(lambda at: value(State(*at[:4]), at[4:], at[:1]))(tried)
    rises = (found[:4] - found[4:]) / sds[1:]
    return jnp.append(rises[:3] @ slopes[1:], rises[3])


def _at_the_jump(value: Any, inputs: Array, values: Array, scores: Array) -> tuple[Array, Array]:
    """One line's table, with two more entries on either side of its greatest jump."""
    k = jnp.diff(values).argmax()

    def halve(_: Any, ends: Array) -> Array:
        share = ends[:, 0].mean()
        found = jnp.clip(value(inputs[k] + share * (inputs[k + 1] - inputs[k])), *ends[:, 1])
        return ends.at[(found > ends[:, 1].mean()).astype(int)].set(jnp.array([share, found]))

    ends = lax.fori_loop(0, 20, halve, jnp.array([[0.0, values[k]], [1.0, values[k + 1]]]))
    new = scores[k] + ends[:, 0] * (scores[k + 1] - scores[k])
    return jnp.sort(jnp.append(values, ends[:, 1])), jnp.sort(jnp.append(scores, new))


def _begins(now: Now) -> Any:
    return None if now.starts is None else jnp.maximum(now.starts - now.time, 0.0)


class CrackPassage(Law):
    """The cycles at which a crack reaches a length, or breaks the part or runs away before it.

    That may have happened already. A crack that starts beyond the length reaches it at its start.
    """

    closed = True

    def __init__(
        self, curve: CrackCurve, present: Any, level: Array, now: Now, p: Values, grid: int
    ) -> None:
        linear = Linear.of(present)
        future = CrackFuture(curve, linear, level, p, _begins(now), grid).leading()
        times = (
            present.history.times if isinstance(present, HiddenCrack) else now.time + np.zeros(1)
        )
        load, sd = index(future.loads, 0), jnp.linalg.norm(linear.slopes[0])
        k = jnp.minimum((load.edges[1:] <= future.mean.x).sum(), len(load.cycles) - 1)
        per_x = jnp.minimum(load.cycles[k], RESTING) / jnp.maximum(jnp.diff(load.edges)[k], 1e-9)
        whole = jnp.minimum(future.loads.cycles, RESTING).sum(1).min()
        # The table is of arcsinh(life / blur). blur is the cycles to grow by one sd of the length.
        self.now, self.blur = now.time, jnp.minimum(per_x * sd, whole) + 1e-9 * whole

        def value(state: State, normals: Array, x: Array) -> Array:
            life = future.follow(state, normals)[0]
            if len(x) > 1:
                crossed = jnp.interp(-jnp.exp(-future.top / 2), -jnp.exp(-x / 2), times) - now.time
                life = jnp.where((x[-1] > future.top) & (x[0] < future.top), crossed, life)
                life = jnp.where(x[0] > future.top, jnp.minimum(life, times[0] - now.time), life)
            return jnp.where(life < RESTING, jnp.arcsinh(life / self.blur), _ENDLESS)

        rough = future.rests or now.starts is not None
        self.lines = _tabulate(present, linear, value, grid, rough)
        middle = self.blur * jnp.sinh(jnp.minimum(self.lines.middle(), 50.0))
        size = jnp.minimum(jnp.maximum(middle, self.blur), 1e3 * whole)
        self.span = Span(times[0], now.time - times[0] + jnp.minimum(size, 1e20))

    def inside(self, x: Array) -> tuple[Array, Array]:
        return self.lines.tails(jnp.arcsinh((jnp.minimum(x, RESTING) - self.now) / self.blur))


class CrackLength(Law):
    """The length at a time. A crack that has run away or broken the part is infinitely long.

    The lines hold `_compressed` of x, which is smooth at a runaway.
    """

    def __init__(self, table: lines.Lines, x: Array, power: Array, top: Any) -> None:
        self.lines, self.x, self.power, self.top = table, x, power, top
        self.span = Span(0.0, jnp.exp(x))

    def inside(self, x: Array) -> tuple[Array, Array]:
        return self.lines.tails(_compressed(self.power, jnp.minimum(jnp.log(x), self.top) - self.x))


def _compressed(power: Array, d: Array) -> Array:
    """The arcsinh of a Box-Cox transform: asinh((exp(power * d) - 1) / power)."""
    return jnp.arcsinh(d * mean_exp(jnp.clip(power * d, -100, 100)))


def later_length(
    curve: CrackCurve, present: Any, time: Array, now: Now, p: Values, grid: int
) -> Law:
    """The length at a time after the last inspection."""
    (mean, slopes, *_), wait, begins = (linear := Linear.of(present)), time - now.time, _begins(now)
    length, first = jnp.exp(mean[0]), p if begins is None else step_values(p, 0)
    # A first pass to a runaway shows how far a fast crack gets. The final panels end there.
    sds = jnp.linalg.norm(slopes, axis=1)
    far = CrackFuture(curve, linear, 1e3 * length, p, begins)
    median = far.follow(State(*mean), jnp.zeros(1), wait)[1]
    spread = jnp.sqrt(jnp.log1p(first.sigma**2 / (jnp.exp(median) - length + 1e-12 * length)))
    spread = jnp.sqrt(spread**2 + first.wander**2 + sds[2] ** 2 + 4 * sds[3] ** 2)
    fast = State(mean[0] + 8 * sds[0], mean[1], mean[2] + 8 * spread + 0.1, mean[3])
    life, reached = far.follow(fast, jnp.zeros(1), wait)
    top = jnp.where(life < wait, far.top, jnp.minimum(reached + 1e-5, far.top))
    future = CrackFuture(curve, linear, jnp.exp(top), p, begins, grid + 1).running()
    power = jnp.clip(1 - first.exponent, -3.0, 0.0)
    whole = jnp.minimum(future.loads.cycles, RESTING).sum(1).min()
    end = _compressed(power, future.top - mean[0])
    pace = (jnp.sinh(end) - jnp.sinh(_compressed(power, future.edges[0] - mean[0]))) / whole

    def value(state: State, normals: Array, _: Array) -> Array:
        life, x = future.follow(state, normals, wait)
        beyond = jnp.arcsinh(jnp.sinh(end) + pace * (wait - life) * jnp.exp(state.faster))
        return jnp.where(life < wait, beyond, _compressed(power, x - mean[0]))

    table = _tabulate(present, linear, value, grid, future.rests or begins is not None)
    return CrackLength(table, mean[0], power, jnp.where(top < far.top, np.inf, far.top))


def earlier_length(crack: HiddenCrack, k: Array, grid: int) -> Law:
    """The length at point k of a crack's history."""
    slopes = jax.jacrev(lambda at: crack.rough(at).x[jnp.array([k, -1])])(jnp.zeros(crack.size))
    normals, of_lines = lines.lay(slopes[0], slopes[1] + 1e-3 * np.eye(crack.size)[1], grid)
    paths, z, power = crack.path(normals), lines.knots(grid), crack.powers[k]
    log_weights = jnp.maximum(paths.log_weight - paths.log_weight.max(), -1e3)
    values = lines.refined(z, _compressed(power, paths.x[..., k] - crack.x[k]), _FINER)
    log_weights = lines.refined(z, log_weights, _FINER)
    table = lines.Lines(lines.finer_scores(z, _FINER), values, log_weights, of_lines)
    return CrackLength(table, crack.x[k], power, np.inf)
