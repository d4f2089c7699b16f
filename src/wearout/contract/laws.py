"""The distribution of one future quantity at one value of the parameters."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from wearout.contract.moments import about_median
from wearout.contract.ranges import Range
from wearout.contract.tails import (
    Span,
    balanced,
    log_density_from,
    log_odds,
    log_sum,
    other_tail,
    quantile_from,
)
from wearout.numerics.special import log_ndtr
from wearout.numerics.tree import Node, index


class Law(Node):
    """A distribution on the line, which may put mass at infinity.

    A subclass gives `inside` and a ``span``. The rest is derived, and may be overridden.

    Examples:
        >>> class UnitExponential(Law):
        ...     span = Span(0.0, 1.0)
        ...     def inside(self, x): return other_tail(-x), -x
        >>> float(UnitExponential().tails(2.0)[1])
        -2.0
    """

    #: Whether all the mass lies above the origin of the span.
    one_sided = True
    #: Whether some of the mass may lie at that origin itself.
    closed = False
    #: Whether this is a count spread out to a continuous law, whose `mean` is still the count's.
    counts = False
    span: Span

    def inside(self, x: Array) -> tuple[Array, Array]:
        """The log CDF and the log survival, at a finite point inside the support."""
        raise NotImplementedError

    def tails(self, x: Array) -> tuple[Array, Array]:
        """The log CDF and the log survival anywhere."""
        origin = self.span.origin if self.one_sided else -jnp.inf
        below = x < origin if self.closed and self.one_sided else x <= origin
        safe = jnp.where(below, self.span.origin + self.span.size, x)
        lower, upper = self.inside(safe)
        return jnp.where(below, -jnp.inf, lower), jnp.where(below, 0.0, upper)

    def kinks(self) -> list[Any]:
        """The points at which its density jumps or bends sharply, as far as they are known."""
        return []

    def log_density(self, x: Array) -> Array:
        """The log density."""
        return log_density_from(self.tails, x)

    def quantile(self, probability: Any) -> Array:
        """The value below which the quantity falls with this probability."""
        return quantile_from(self.tails, log_odds(probability), self.span, self.one_sided)

    def mean(self) -> Array:
        """The mean, by integrating each tail outwards from the median. It may be infinite."""
        median, (first,) = about_median(self, 1)
        return median + first


class NormalLaw(Law):
    """The normal law.

    Examples:
        >>> NormalLaw(mean=10.0, sd=2.0).mean()
        10.0
    """

    one_sided = False

    def __init__(self, mean: Any, sd: Any) -> None:
        self.span = Span(mean, sd)

    def inside(self, x: Array) -> tuple[Array, Array]:
        return normal_tails((x - self.span.origin) / self.span.size)

    def quantile(self, probability: Any) -> Array:
        return self.span.origin + self.span.size * jax.scipy.special.ndtri(probability)

    def mean(self) -> Array:
        return self.span.origin


class LinkedNormalLaw(Law):
    """A quantity whose link (log, logit or identity, by the range ``allowed``) is normal.

    Examples:
        >>> lognormal = LinkedNormalLaw(100.0, 0.5, wo.positive().range)
        >>> round(float(np.exp(lognormal.tails(100.0)[0])), 6)
        0.5
    """

    def __init__(self, median: Any, sd: Any, allowed: Range) -> None:
        self.allowed, self.one_sided = allowed, allowed.link != "identity"
        self.normal = NormalLaw(allowed.to_link(median), sd)
        self.span = (
            Span(allowed.lower, median - allowed.lower) if self.one_sided else self.normal.span
        )

    def inside(self, x: Array) -> tuple[Array, Array]:
        return self.normal.inside(self.allowed.to_link(jnp.minimum(x, self.allowed.upper)))

    def quantile(self, probability: Any) -> Array:
        return self.allowed.from_link(self.normal.quantile(probability))


def normal_tails(z: Array) -> tuple[Array, Array]:
    """The log CDF and the log survival of a standard normal variable.

    Examples:
        >>> np.exp(normal_tails(0.0)).round(6)
        array([0.5, 0.5])
    """
    small = log_ndtr(jnp.where(z < 0, z, -z))
    large = jnp.log1p(-jnp.exp(small))
    return jnp.where(z < 0, small, large), jnp.where(z < 0, large, small)


class Mixed(Law):
    """A weighted mixture of laws that are stacked along their first axis.

    Examples:
        >>> laws = jax.vmap(NormalLaw)(np.array([-1.0, 1.0]), np.ones(2))
        >>> np.exp(Mixed(laws, np.log([0.5, 0.5])).tails(0.0)).round(6)
        array([0.5, 0.5])
    """

    def __init__(self, laws: Law, log_weights: Array) -> None:
        self.laws, self.log_weights = laws, log_weights
        self.one_sided, self.closed = laws.one_sided, laws.closed
        origin, size = jax.lax.stop_gradient(laws.span)
        main = jnp.argmax(log_weights)
        self.span = Span(origin.min() if laws.one_sided else origin[main], size[main])

    def inside(self, x: Array) -> tuple[Array, Array]:
        def weighted(law: Law, log_weight: Array) -> tuple[Array, ...]:
            return tuple(tail + log_weight for tail in law.tails(x))

        return sum_tails(*jax.vmap(weighted)(self.laws, self.log_weights))

    def kinks(self) -> list[Any]:
        # Those that differ between the laws are smoothed by the mixture.
        return index(self.laws, jnp.argmax(self.log_weights)).kinks()  # type: ignore[no-any-return]

    def mean(self) -> Array:
        if not self.laws.counts:
            return super().mean()
        means, weights = jax.vmap(lambda law: law.mean())(self.laws), jnp.exp(self.log_weights)
        # A count that overflows its table at a node of negligible weight is left out.
        return weights @ jnp.where(jnp.isinf(means) & (weights < 1e-6), 0.0, means)


def sum_tails(lower: Array, upper: Array) -> tuple[Array, Array]:
    """The log CDF and log survival of a mixture, from log(weight * tail) of each part on axis 0.

    Examples:
        >>> np.exp(sum_tails(np.log([0.1, 0.2]), np.log([0.4, 0.3]))).round(6)
        array([0.3, 0.7])
    """
    return balanced(log_sum(lower), log_sum(upper))


class Survivor(Law):
    """A law, given that the quantity exceeds ``age``."""

    def __init__(self, law: Law, age: Any) -> None:
        self.law, self.reached = law, law.tails(age)[1]
        self.span = Span(age, law.span.size)

    def inside(self, x: Array) -> tuple[Array, Array]:
        upper = self.law.tails(x)[1] - self.reached
        return other_tail(upper), upper

    def kinks(self) -> list[Any]:
        return self.law.kinks()


class Shifted(Law):
    """The law of a quantity less a constant."""

    def __init__(self, law: Law, less: Any) -> None:
        self.law, self.less, self.one_sided = law, less, law.one_sided
        self.span, self.closed = Span(law.span.origin - less, law.span.size), law.closed

    def inside(self, x: Array) -> tuple[Array, Array]:
        return self.law.tails(x + self.less)

    def quantile(self, probability: Any) -> Array:
        return self.law.quantile(probability) - self.less

    def mean(self) -> Array:
        return self.law.mean() - self.less

    def kinks(self) -> list[Any]:
        return [kink - self.less for kink in self.law.kinks()]


class Happened(Law):
    """A law, unless the quantity is already known to lie between two values.

    It is then taken as uniform between them, whatever the parameters.
    """

    def __init__(self, law: Law, happened: Any, after: Any, by: Any) -> None:
        self.law, self.happened, self.one_sided = law, happened, law.one_sided
        self.closed = law.closed
        self.span = Span(
            jnp.where(happened, after, law.span.origin),
            jnp.where(happened, by - after, law.span.size),
        )

    def inside(self, x: Array) -> tuple[Array, Array]:
        share = jnp.where(self.happened, (x - self.span.origin) / self.span.size, 0.5)
        share = jnp.clip(share, 0.0, 1.0)
        lower, upper = self.law.tails(x)
        return (
            jnp.where(self.happened, jnp.log(share), lower),
            jnp.where(self.happened, jnp.log1p(-share), upper),
        )

    def quantile(self, probability: Any) -> Array:
        known = self.span.origin + probability * self.span.size
        return jnp.where(self.happened, known, self.law.quantile(probability))

    def mean(self) -> Array:
        return jnp.where(self.happened, self.span.origin + self.span.size / 2, self.law.mean())
