"""Forecasts and simulation of a crack whose true length is latent.

A unit in which nothing was found has a skewed law of its length, which Laplace's approximation
would miss. So a forecast splits that law into narrow normal slices, each of which is linearised
about a path of its own and weighted by its own likelihood.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from wearout.authoring import (
    Above,
    Gauge,
    Law,
    LinkedNormalLaw,
    Mixed,
    Now,
    Rows,
    Values,
    step_values,
    with_values,
)
from wearout.families.degradation import crack_steps
from wearout.families.degradation.crack_future import Present
from wearout.families.degradation.crack_latent import History, LatentCrack, history_of, pinned
from wearout.families.degradation.state_space import Belief, draw_effects

#: The middles of the slices and their sd, in standard deviations. Such slices add up to a constant
#: within 0.2%, so the split changes nothing by itself.
_SLICES, _WIDTH = np.linspace(-4.5, 4.5, 13), 0.45
#: The same slices, out to where the chance of a rare failure can come from.
_FAR_SLICES = np.linspace(-7.5, 7.5, 21)
Solve = Callable[[History], LatentCrack]


def _slice(
    solve: Solve, history: History, k: Array, middle: Array, sd: Array
) -> tuple[LatentCrack, Array]:
    """The crack with its log length at point ``k`` held near ``middle``, and the log weight of that."""
    crack, own = solve(pinned(history, k, middle, sd)), history.precision[k]
    # Two normal factors multiply to a third, times a constant that depends on their distance.
    apart = own * (middle - history.mean[k]) ** 2 / (1 + own * sd**2)
    return crack, jnp.nan_to_num(crack.log_likelihood - apart / 2, nan=-1e30)


def _sliced(
    solve: Solve, history: History, k: Array, of: Callable[[LatentCrack], Any], middles: np.ndarray
) -> tuple[Any, Array]:
    """Something of the crack for each slice of its log length at point ``k``, and the log weights."""
    centre, sd = solve(history).at_point(k)

    def one(middle: Array) -> tuple[Any, Array]:
        crack, log_weight = _slice(solve, history, k, middle, _WIDTH * sd)
        return of(crack), log_weight

    found, log_weights = jax.vmap(one)(centre + sd * middles)
    return found, jax.nn.log_softmax(log_weights)


def over_slices(solve: Solve, history: History, k: Array, law: Callable[[LatentCrack], Law]) -> Law:
    """A law that depends on the crack, averaged over its log length at point ``k``."""
    return Mixed(*_sliced(solve, history, k, law, _SLICES))


def of_new_unit(history: History, now: Now) -> History:
    """The history of a unit with no inspection: its ``initial`` length, or one that was given."""
    blank = history._replace(read=0 * history.read)
    if not now.start_is_known:
        return blank
    x = jnp.log(now.value)
    blank = blank._replace(precision=0 * history.precision, guess=x + 0 * history.guess)
    return pinned(blank, jnp.array(0), x, 1e-5)


def with_point(history: History, p: Values, starts: Array, time: Array) -> tuple[Any, ...]:
    """The history with a further point at ``time``, its parameters, and that point's position."""
    size = len(history.waits)
    step = jnp.maximum(((starts < time) & (history.weight > 0)).sum() - 1, 0)
    source = np.arange(size + 1) - (np.arange(size + 1) > step)
    share = jnp.clip((time - starts[step]) / history.waits[step], 1e-6, 1 - 1e-6)
    waits = (
        jnp.asarray(history.waits)[source].at[step].multiply(share).at[step + 1].multiply(1 - share)
    )
    points, new = (
        np.arange(size + 2) - (np.arange(size + 2) > step),
        np.arange(size + 2) == step + 1,
    )
    longer = History(
        waits, jnp.asarray(history.weight)[source], *(each[points] for each in history[2:])
    )
    guess = history.guess[step] + share * (history.guess[step + 1] - history.guess[step])
    longer = longer._replace(
        read=longer.read * ~new,
        inspected=longer.inspected * ~new,
        precision=longer.precision * ~new,
        guess=jnp.where(new, guess, longer.guess),
    )
    values = {k: jnp.asarray(v)[source] if jnp.ndim(v) else v for k, v in p.items()}
    return longer, Values(values), step + 1


def _solver(model: Any, p: Values, points: int) -> tuple[Gauge, Solve]:
    """The gauge at each point, which is that of the step that ends there, and the linearisation."""
    gauge = model.gauge(step_values(p, np.maximum(np.arange(points) - 1, 0)))
    return gauge, lambda history: LatentCrack(model.curve, history, gauge, p, model.grid_level)


def _history(model: Any, rows: Rows, p: Values) -> tuple[History, Solve]:
    gauge, solve = _solver(model, p, len(rows.weight) + 1)
    return history_of(rows, gauge, p, 1e-7 * model.sizes["time"]), solve


def linearised(model: Any, rows: Rows, p: Values) -> LatentCrack:
    """One unit's inspections under a crack model, given its parameters with their ``error``."""
    history, solve = _history(model, rows, p)
    return solve(history)


def may_have_rested(model: Any, rows: Rows, p: Values) -> Array:
    """Whether, at the start of some step, the crack may have been on either side of its threshold."""
    history, solve = _history(model, rows, p)
    crack = solve(history)
    prior = history.precision[0] ** -0.5
    # A search that has stuck at the threshold ends anywhere, so the start's prior counts too.
    sd = jnp.maximum(crack.at_point(jnp.array(0))[1], prior / 2)
    ends = jnp.stack([crack.x[:-1], crack.x[:-1].at[0].set(history.mean[0])])
    reach = 3 * jnp.minimum(sd, crack.sd[:-1]).at[0].set(sd)
    low, high = (
        model.curve.over_threshold(jnp.exp(x), p)
        for x in (ends.min(0) - reach, ends.max(0) + reach)
    )
    return (~(low > 0) & ~(high < 0) & (rows.weight > 0)).any()


def future_law(model: Any, now: Now, law: Callable[[Belief, Now], Law]) -> Law:
    """A law that depends on the crack's present state, averaged over what is known of that."""
    history, solve = _history(model, now.steps, now.past)
    history = of_new_unit(history, now) if now.new else history

    def given(crack: LatentCrack) -> Law:
        length, belief = crack.at_last()
        return law(belief, now.replace(value=length))

    if now.new and now.start_is_known:
        return given(solve(history))
    return over_slices(solve, history, history.weight.sum().astype(int), given)


def present(model: Any, now: Now) -> Present:
    """What is known of the crack's state at its last inspection."""
    history, solve = _history(model, now.steps, now.past)
    if now.new:
        return Present.normal(solve(of_new_unit(history, now)).state())
    last = history.weight.sum().astype(int)
    beliefs, log_weights = _sliced(solve, history, last, LatentCrack.state, _FAR_SLICES)
    narrow = jnp.sqrt(beliefs.covariance[:, 3, 3].min() + 1e-14) / 20

    def log_density(x: Array, effect: Array) -> Array:
        given = _solver(model, _with_rate_effect(now.past, effect, model), len(history.guess))[1]
        return _slice(given, history, last, x, narrow)[1] - effect**2 / 2

    return Present(beliefs, log_weights, log_density)


def _with_rate_effect(p: Values, effect: Array, model: Any) -> Values:
    """The parameters of a unit whose standard effect on the rate is known."""
    linked, spread = p.get("rate.corr.exponent", 0.0), p.get("exponent.sd", 0.0)
    turn = spread * linked * effect
    rate = p.rate * jnp.exp(p.get("rate.sd", 0.0) * effect - turn * model.curve.pivot)
    left = {"rate.sd": 0.0, "exponent.sd": spread * jnp.sqrt(1 - linked**2 + 1e-12)}
    return p.changed(rate=rate, exponent=p.exponent + turn, **left, **{"rate.corr.exponent": 0.0})


def past_law(model: Any, now: Now, time: Array) -> Law:
    """The law of the true length at a time within the history, given all the inspections."""
    history = _history(model, now.steps, now.past)[0]
    history, p, k = with_point(history, now.past, jnp.asarray(now.steps.start), time)

    def given(crack: LatentCrack) -> Law:
        mean, sd = crack.at_point(k)
        return LinkedNormalLaw(jnp.exp(mean), sd, Above())

    return over_slices(_solver(model, p, len(history.guess))[1], history, k, given)


def draw_inspections(model: Any, rows: Rows, p: Values, key: Array) -> Rows:
    """One unit's inspections: a finely simulated crack, seen through the gauge."""
    size, (growth, start, errors, finding) = len(rows.weight), jax.random.split(key, 4)
    first, gauge = jax.random.normal(start), model.gauge(p)
    curve = model.curve
    history = _history(model, rows, p)[0]
    begun = jnp.exp(history.mean[0] + first / jnp.sqrt(history.precision[0]))
    normals = jax.random.normal(growth, (crack_steps.fine_steps(size) + 2,))
    effects = draw_effects(p.get("rate.corr.exponent", 0.0), normals[-2:])
    times, lengths = crack_steps.draw_path(curve, rows, p, begun, effects, normals[:-2])
    true = jnp.exp(jnp.interp(rows.end, times, jnp.log(lengths), right=jnp.nan))
    found = jnp.log(jax.random.uniform(finding, (size,))) < gauge.log_chance(True, true)
    # A gauge reports no negative length.
    read = jnp.maximum(gauge.reading(true, jax.random.normal(errors, (size,))), true / 100)
    read = jnp.where(found | jnp.isnan(true), read, 0.0)
    read = jnp.where(read < curve.longest(begun, p), read, jnp.nan)
    return with_values(rows, read).replace(found=found.astype(float))
