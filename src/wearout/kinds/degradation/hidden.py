"""What follows from a process and a gauge together: forecasts of the true value, and simulation."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from scipy import special

from wearout.contract.laws import Law, Mixed, normal_tails
from wearout.contract.parameters import Values
from wearout.contract.rows import Rows
from wearout.contract.tails import Span
from wearout.kinds.degradation.grid_filter import SCORES, GridFilter
from wearout.kinds.degradation.laws import Now, Step, step_values, with_values
from wearout.numerics.roots import extended_line


class Start(NamedTuple):
    """The true value at the start of a unit's first step, by its stated law or its first reading."""

    mean: Array
    sd: Array
    #: The share of that sd which applies. It is next to 0 where the reading is the origin of the wear.
    share: Any = 1.0


def over_true_values(model: Any, now: Now, p: Values, law: Callable[[Now], Law]) -> Law:
    """``law`` from each true value that the records allow now, averaged over them."""
    if now.new:
        start = model.start_law(now.steps, p, None)
        scores = np.linspace(-5, 5, 20 * 2**model.grid_level + 1)
        values, log_weights = start.mean + start.sd * scores, special.log_softmax(-(scores**2) / 2)
    else:
        found = GridFilter(model, now.steps, now.past, model.grid_level + 1)
        last = now.steps.weight.sum().astype(int)
        log_weights = jax.nn.log_softmax(jnp.log(jnp.maximum(found.masses()[last], 1e-100)))
        values = found.values(last, found.shares)
    laws = jax.vmap(lambda value: law(now.replace(value=model.within(value))))(values)
    return Mixed(laws, jnp.asarray(log_weights))


def between_readings(model: Any, time: Array, k: Array, now: Now) -> Law:
    """The true value at a time within step k: its quantiles at the two ends, widened by the bridge."""
    found = GridFilter(model, now.steps, now.past, model.grid_level + 1)
    masses, middle = found.masses(), len(SCORES) // 2
    first, second = (found.quantiles(j, masses[j]) for j in (k, k + 1))
    whole, p = found.step(k, first[middle])
    begun = whole.replace(end=jnp.maximum(time, whole.start + 1e-9 * whole.duration))
    (mean, sd), (so_far, part) = (model.change_moments(each, p) for each in (whole, begun))
    share = jnp.minimum(part**2 / sd**2, 1.0)
    values = first + share * (second - first) + model.forward * (so_far - share * mean)
    bridge = (second - first)[middle] ** 2 / (1 + (mean / sd) ** 2) if model.monotone else sd**2
    away = jnp.sqrt(
        (values - values[middle]) ** 2 + share * (1 - share) * bridge * SCORES**2 + 1e-300
    )
    return _Tabled(values[middle] + np.sign(SCORES) * away, 1e-9 * model.sizes["value"])


class _Tabled(Law):
    """A value, from its quantiles at `SCORES`."""

    one_sided = False

    def __init__(self, values: Array, least: Any) -> None:
        self.values = values + least * SCORES
        self.span = Span(values[len(values) // 2], self.values[-1] - self.values[0])

    def inside(self, x: Array) -> tuple[Array, Array]:
        return normal_tails(jnp.clip(extended_line(x, self.values, jnp.asarray(SCORES)), -1e4, 1e4))


def start_moments(model: Any, rows: Rows, p: Values) -> tuple[Array, Array]:
    """The mean and the variance of a unit's standardised start, given its records."""
    found = GridFilter(model, rows, p, model.grid_level)
    masses, scores = found.masses()[0], (found.values(0, found.shares) - found.start.mean)
    scores /= found.start.sd
    return masses @ scores, masses @ (scores - masses @ scores) ** 2


def draw_path(model: Any, rows: Rows, p: Values, start: Array, key: Array) -> Array:
    """The true value at the end of each of one unit's steps."""

    def one_step(value: Array, row: Any) -> tuple[Array, Array]:
        k, begin, end, own_key = row
        step = Step(begin, jnp.where(end > begin, end, begin + model.sizes["time"]), value)
        change = model.draw_change(own_key, step, step_values(p, k))
        if model.monotone:
            # A change too small to show in the sum would be a step that the model refuses.
            change = jnp.maximum(change, 1e-15 * (jnp.abs(value) + model.sizes["value"]))
        return (value + model.forward * jnp.where(end > begin, change, 0.0),) * 2

    size = len(rows.weight)
    return lax.scan(
        one_step, start, (np.arange(size), rows.start, rows.end, jax.random.split(key, size))
    )[1]


def draw_readings(model: Any, rows: Rows, p: Values, key: Array) -> Rows:
    """One unit's steps: a true path, seen through the gauge."""
    begin, path, errors = jax.random.split(key, 3)
    first, score = model.instrument(step_values(p, 0)), jax.random.normal(begin)
    start = model.start_law(rows, step_values(p, 0), first.sd(rows.before[0]))
    if model.unseen_start:
        away = start.sd * score
    elif first.is_normal:
        away = first.reading(start.mean, score) - start.mean
    else:
        away = start.mean - first.reading(start.mean, score)
        away += (0.0 if first.resolution is None else first.resolution) * (
            jax.random.uniform(jax.random.fold_in(begin, 1)) - 0.5
        )
    true = draw_path(model, rows, p, model.within(start.mean + start.share * away), path)
    read, found = model.instrument(p).draw(true, errors)
    return with_values(rows, read).replace(found=found)
