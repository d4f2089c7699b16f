"""The true value of a path at a time within its history, and whether it has reached a level."""

from typing import TYPE_CHECKING, Any, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from wearout.contract.laws import Law
from wearout.contract.tails import Span, balanced, log_between, log_sum, other_tail
from wearout.kinds.degradation.laws import Now, Step, step_values
from wearout.kinds.degradation.records import sub_step_edges
from wearout.numerics import tables

if TYPE_CHECKING:
    from wearout.kinds.degradation.model import DegradationModel
    from wearout.kinds.degradation.rounding import RoundedPaths


class Bridge(Law):
    """The value at a time within step ``k``, for a path whose changes depend only on its value.

    Its density at y is proportional to f(y | reading before) * f(reading after | y). It is tabulated
    in a coordinate that suits the kind of path.
    """

    one_sided = False

    def __init__(self, model: "DegradationModel", time: Array, k: Array, now: Now) -> None:
        rows, p = now.steps, step_values(now.past, k)
        start, end, self.before, self.after = (
            jnp.asarray(each)[k] for each in (rows.start, rows.end, rows.before, rows.after)
        )
        share = jnp.clip((time - start) / (end - start), 1e-9, 1 - 1e-9)
        time, self.forward = start + share * (end - start), model.machinery.forward
        self.kind = (
            "rounded" if model.resolution is not None else "monotone" if model.monotone else "free"
        )
        whole = self.forward * (self.after - self.before)
        step = 0.0 if model.resolution is None else model.resolution
        size = jnp.abs(whole) + (step if model.monotone else model.sizes["value"])
        self.span = Span(self.before + share * (self.after - self.before), size)

        def steps(first: Array) -> tuple[Step, Step]:
            return Step(start, time, self.before), Step(
                time, end, self.before + self.forward * first
            )

        def exact(v: Array) -> Array:
            if model.monotone:
                u = jnp.sinh(v)
                first, second = whole * jax.nn.sigmoid(u), whole * jax.nn.sigmoid(-u)
                stretch = jax.nn.log_sigmoid(u) + jax.nn.log_sigmoid(-u)
            else:
                first, stretch = share * whole + size * jnp.sinh(v), jnp.zeros(())
                second = whole - first
            there, on = steps(first)
            densities = model.log_density(first, there, p) + model.log_density(second, on, p)
            return densities + stretch + jnp.log(jnp.cosh(v))

        def rounded(first: Array) -> Array:
            there, on = steps(first)
            edges = sub_step_edges(len(arrive), model.resolution)[:, None]
            reach = _within(model, (first - edges)[::-1], there, p)[::-1]
            leave = _within(model, whole + edges - first, on, p)
            return log_sum(arrive[:, None] + reach) + log_sum(depart[:, None] + leave)

        log_density: Any = exact
        ends: Any = -7.0, 7.0
        if model.resolution is not None:
            chain = cast("RoundedPaths", model.machinery).chain(rows, now.past)
            arrive, depart = (each[k] for each in chain.around_steps())
            log_density, ends = rounded, (-model.resolution / 2, whole + model.resolution / 2)
        self.ends = tables.window(log_density, *ends)
        logs = log_density(tables.midpoints(*self.ends, 256 * 2**model.grid_level))
        self.masses = jax.nn.softmax(jnp.where(jnp.isnan(logs), -jnp.inf, logs))

    def inside(self, x: Array) -> tuple[Array, Array]:
        at = self.forward * (x - self.before)
        if self.kind == "free":
            at = jnp.arcsinh((x - self.span.origin) / self.span.size)
        elif self.kind == "monotone":
            left, right = (
                jnp.maximum(gap, 1e-300) for gap in (at, self.forward * (self.after - x))
            )
            at = jnp.arcsinh(jnp.log(left) - jnp.log(right))
        parts = tables.split(self.masses, *self.ends, at)[:: self.forward]
        return balanced(*(jnp.log(part + 1e-300) for part in parts))


def _within(model: "DegradationModel", changes: Array, step: Step, p: Any) -> Array:
    """The log probability that a monotone change lies between consecutive ``changes``."""
    some = changes > 0
    lower, upper = model.log_tails(jnp.where(some, changes, model.sizes["value"]), step, p)
    lower, upper = jnp.where(some, lower, -jnp.inf), jnp.where(some, upper, 0.0)
    return log_between((lower[:-1], upper[:-1]), (lower[1:], upper[1:]))


class MaybeCrossed(Law):
    """The time of reaching a level that the true value may have reached already.

    P(T <= t) at a reading is the greatest probability, at that reading or an earlier one, that the
    true value was beyond the level. It is linear between readings. The remaining probability follows
    ``ahead``, the passage from the true value now, given that this is short of the level.
    """

    def __init__(self, ahead: Law, times: Array, log_short: Array) -> None:
        self.ahead, self.times, self.log_short = ahead, times, jax.lax.cummin(log_short)
        self.soon = times[-1] + 1e-9 * (times[-1] + ahead.span.size)
        self.span = Span(0.0, times[-1] + ahead.span.size)

    def inside(self, x: Array) -> tuple[Array, Array]:
        short = jnp.interp(x, jnp.append(0.0, self.times), jnp.exp(jnp.append(0.0, self.log_short)))
        first, later = (self.ahead.tails(at)[1] for at in (self.soon, jnp.maximum(x, self.soon)))
        going_on = jnp.where(first > -np.inf, jnp.minimum(later - first, 0.0), 0.0)
        upper = jnp.log(short + 1e-300) + going_on
        return other_tail(upper), upper
