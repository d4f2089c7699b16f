"""The normal law of the steps of one path, evaluated in time linear in their number.

A step is the sum of the unit's own effects, scatter with a fading memory, scatter with none, and
the errors of the readings at its two ends. A Kalman filter carries the memory and the last error;
the effects ride through it as regressors. Its gains do not depend on what was read, so units that
share a design share them.

In the fields of `Steps`, step k departs from its mean by

    y[k] = first * u1 + second * u2 + s[k] + before * e[k] + after * e[k + 1],
    Var s[k] = scatter,   Cov(s[k], w[k]) = Cov(s[k], w[k + 1]) = memory,
    Corr(w[k], w[k + 1]) = decay,   Corr(u1, u2) = linked,

where the effects u, the errors e of the readings and the Markov memory w are standard normal. The
filter's state is (w, e). Its innovation is y[k] less its mean given the earlier steps.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from wearout.machinery import State, delayed, recurrence


class Steps(NamedTuple):
    """How each step depends on standard normal parts. All but ``linked`` run over the steps."""

    #: The loadings of the unit's two effects, and the correlation of the effects.
    first: Any
    second: Any
    linked: Any
    #: The covariance with the memory at either end, and the memory's correlation across the step.
    memory: Any
    decay: Any
    #: The loadings of the errors of the readings at the start and at the end.
    before: Any
    after: Any
    #: The variance of the two kinds of scatter together.
    scatter: Any


class FilteredState(NamedTuple):
    """The normal law of the two effects, the memory and the last reading's error."""

    mean: Array
    covariance: Array

    def without_error(self) -> "FilteredState":
        """The same for a new unit, whose start is its true value."""
        return FilteredState(self.mean, self.covariance.at[3, 3].set(0.0))


class Filter:
    """The filter for one unit's steps, with the observed departures from their means."""

    def __init__(self, steps: Steps, observed: Array, weight: Array) -> None:
        self.linked, self.weight = steps.linked, weight
        s = Steps(*(part + jnp.zeros(len(weight)) for part in steps))
        self.variance, gains, self.explained = _gains(s)

        self.steps, self.gains = s, gains
        self.innovation, self.state = self._whiten(observed)
        self.loadings, self.loading_states = jax.vmap(self._whiten)(jnp.stack([s.first, s.second]))

    def _whiten(self, column: Array) -> tuple[Array, State]:
        """The innovations of any column over the steps, and the state's mean after each."""
        row = (column, self.steps.memory, self.steps.before, self.steps.decay, *self.gains)
        state = recurrence(_update_mean, 2, row)
        return _innovation(delayed(state), row), state

    def with_error(self, k: Array) -> Array:
        """The covariance of each step with the standard error of the reading that starts step k."""
        each = jnp.arange(len(self.weight))
        return self.steps.before * (each == k) + self.steps.after * (each == k - 1)

    def smooth(self, covariance: Array, variance: Any, first: Any = 0.0) -> tuple[Array, Array]:
        """The mean and the variance of a normal quantity of mean 0, given all the steps.

        Args:
            covariance: Its covariance with each step, given the effects.
            variance: Its own variance, given the effects.
            first: Its loading on the first effect.
        """
        whitened = self._whiten(covariance)[0]
        gain = whitened / self.variance
        (m1, m2), (v1, v12, v2), _ = self._effects(self._sum)
        one, two = first - self._sum(gain * self.loadings[0]), -self._sum(gain * self.loadings[1])
        left = (
            variance - self._sum(gain * whitened) + v1 * one**2 + 2 * v12 * one * two + v2 * two**2
        )
        return self._sum(gain * self.innovation) + m1 * one + m2 * two, left

    def _effects(self, total: Any) -> tuple[tuple[Array, ...], tuple[Array, ...], Array]:
        """`effects_given` the innovations. ``total`` sums over all the steps, or those before each."""
        one, two = self.loadings
        a, b, c = (total(x * y / self.variance) for x, y in ((one, one), (one, two), (two, two)))
        p, q = (total(x * self.innovation / self.variance) for x in (one, two))
        return effects_given((a, b, c), (p, q), self.linked)

    def _sum(self, values: Array) -> Array:
        return jnp.sum(values * self.weight)

    def log_terms(self) -> Array:
        """Terms that add up to the log density. The first holds the effects' share."""
        shared = jnp.where(jnp.arange(len(self.weight)) == 0, self._effects(self._sum)[2], 0.0)
        return log_normal(self.innovation, self.variance) + shared

    def quantile_residuals(self) -> Array:
        """Each step as a standard normal score, given the steps before it."""
        innovation, variance = self.unforeseen()
        return innovation / jnp.sqrt(variance)

    def unforeseen(self) -> tuple[Array, Array]:
        """Each step less its mean given the steps before it, and the variance of that."""
        (m1, m2), (v1, v12, v2), _ = self._effects(lambda x: jnp.append(0.0, jnp.cumsum(x)[:-1]))
        one, two = self.loadings
        variance = self.variance + v1 * one**2 + 2 * v12 * one * two + v2 * two**2
        return self.innovation - m1 * one - m2 * two, variance

    def filtered(self) -> FilteredState:
        """The state after the last step."""
        last = jnp.arange(1, len(self.weight) + 1) == self.weight.sum()
        own, loaded, explained = (
            jnp.where(last, jnp.stack(part), 0.0).sum(-1)
            for part in (self.state, self.loading_states, self.explained)
        )
        mean, (v1, v12, v2), _ = self._effects(self._sum)
        through = jnp.concatenate([jnp.eye(2), -loaded])
        left = jnp.eye(2) - explained[jnp.array([[0, 1], [1, 2]])]
        covariance = through @ jnp.array([[v1, v12], [v12, v2]]) @ through.T
        return FilteredState(
            through @ jnp.stack(mean) + jnp.pad(own, (2, 0)), covariance + jnp.pad(left, (2, 0))
        )


def _innovation(state: State, row: Any) -> Array:
    value, memory, before, *_ = row
    return value - memory * state[0] - before * state[1]


def _update_mean(state: State, row: Any) -> State:
    """The mean of the memory and of the error after a step."""
    decay, to_memory, to_error = row[3:]
    innovation = _innovation(state, row)
    return decay * state[0] + to_memory * innovation, to_error * innovation


def _predict(known: State, row: Any) -> tuple[Array, Array]:
    """The variance of the next innovation, and its covariance with the memory after it."""
    memory, decay, before, _, total = row
    of_memory = known[0] * memory + known[1] * before
    of_error = known[1] * memory + known[2] * before
    return total - memory * of_memory - before * of_error, memory - decay * of_memory


def _update_covariance(known: State, row: Any) -> State:
    """The covariance that the steps so far explain: (of w, of w with e, of e).

    The state's covariance given those steps is the identity minus this.
    """
    (variance, fresh), decay, after = _predict(known, row), row[1], row[3]
    return decay**2 * known[0] + fresh**2 / variance, fresh * after / variance, after**2 / variance


def _gains(s: Steps) -> tuple[Array, tuple[Array, Array], State]:
    """Each innovation's variance, its gains, and what is explained after it."""
    row = (s.memory, s.decay, s.before, s.after, s.scatter + s.before**2 + s.after**2)
    explained = recurrence(_update_covariance, 3, row)
    variance, fresh = _predict(delayed(explained), row)
    return variance, (fresh / variance, s.after / variance), explained


def draw_effects(linked: Any, normals: Array) -> tuple[Array, Array]:
    """The two correlated effects, from two independent normal draws."""
    return normals[0], linked * normals[0] + jnp.sqrt(jnp.maximum(1 - linked**2, 0.0)) * normals[1]


def draw(steps: Steps, effects: tuple[Array, Array], normals: Array) -> Array:
    """The departures of a unit's steps from their means, from a normal draw for each."""
    s = Steps(*(part + jnp.zeros(len(normals)) for part in steps))
    # With no scatter at all the gains would be 0 / 0.
    variance, gains, _ = _gains(s._replace(scatter=s.scatter + 1e-100))

    def step(state: Any, row: Any) -> tuple[Any, Array]:
        innovation, memory, before, decay, (to_memory, to_error) = row
        later = decay * state[0] + to_memory * innovation, to_error * innovation
        return later, innovation + memory * state[0] + before * state[1]

    innovations = jnp.sqrt(jnp.maximum(variance, 0.0)) * normals
    own = lax.scan(step, (0.0, 0.0), (innovations, s.memory, s.before, s.decay, gains))[1]
    return own + s.first * effects[0] + s.second * effects[1]


def log_normal(innovation: Array, variance: Array) -> Array:
    """The log density of an innovation."""
    return -(innovation**2 / variance + jnp.log(2 * jnp.pi * variance)) / 2


def vector(*parts: Any) -> Array:
    """Scalars or arrays as loadings on a `FilteredState`, along a last axis."""
    return jnp.stack(jnp.broadcast_arrays(*(jnp.asarray(part, float) for part in parts)), axis=-1)


def effects_given(squares: Any, products: Any, r: Any) -> tuple[Any, Any, Array]:
    """The mean and the covariance of two effects, and the log-likelihood that they add.

    This is a Bayesian regression of y on the loadings X, with weights W and a prior whose
    correlation matrix R has ``r`` off its diagonal:

        squares: X'WX = [[a, b], [b, c]],   products: X'Wy = (p, q),   size = det(I + R X'WX),
        covariance = inverse(inverse(R) + X'WX),   mean = covariance @ (p, q).
    """
    (a, b, c), (p, q) = squares, products
    # Written so that nothing is inverted, because the correlation may be exactly 1.
    slack = 1 - r**2
    size = 1 + a + c + 2 * r * b + slack * (a * c - b**2)
    v1, v12, v2 = (1 + slack * c) / size, (r - slack * b) / size, (1 + slack * a) / size
    m1, m2 = v1 * p + v12 * q, v12 * p + v2 * q
    return (m1, m2), (v1, v12, v2), (m1 * p + m2 * q - jnp.log(size)) / 2
