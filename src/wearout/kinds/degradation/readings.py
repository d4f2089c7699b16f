"""The likelihood of an inspection's record given the true value, and the law of a reading."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.stats import norm
from scipy import special

from wearout.contract.laws import Law, normal_tails, sum_tails
from wearout.contract.parameters import Values
from wearout.contract.rows import Rows
from wearout.contract.tails import Span, log_between, log_sum, other_tail
from wearout.kinds.degradation.gauges import Gauge, NormalGauge, as_score
from wearout.numerics import quadrature
from wearout.numerics.roots import extended_line
from wearout.numerics.special import ndtri_log
from wearout.numerics.tree import Node

#: Stands for the log of an impossible reading, so that derivatives stay finite.
_IMPOSSIBLE = -1e15
#: The value at failure is exact, but quadrature needs a density, so it gets this relative sd.
AT_FAILURE = 2e-3


class Records(NamedTuple):
    """What was written down at the start of one unit's first step, and at the end of each.

    Examples:
        >>> rows = Rows(before=np.ones(1), after=np.zeros(1), weight=np.ones(1), found=np.zeros(1))
        >>> Records.of(rows.replace(bound=None), unseen_start=False).sized.tolist()
        [1.0, 0.0]
    """

    reading: Any
    #: ``sized`` is 1 where there is a reading, and ``inspected`` where a find or a miss is evidence.
    sized: Any
    inspected: Any
    #: Where a unit has rarer records, these mark them: -1 or 1 for a reading below or above the
    #: gauge's range, 1 for a find with no size, and 1 for a failure.
    bound: Any = None
    unsized: Any = None
    failed: Any = None

    @classmethod
    def of(cls, rows: Rows, unseen_start: Any) -> "Records":
        """From one unit's steps."""
        sized = jnp.append(1.0 - unseen_start, rows.weight * rows.found)
        plain = cls(jnp.append(rows.before[0], rows.after), sized, jnp.append(0.0, rows.weight))
        if rows.bound is None:
            return plain
        bound, unsized, failed = (
            jnp.append(0.0, rows.weight * each) for each in (rows.bound, rows.unsized, rows.failed)
        )
        sized *= (bound == 0) * (1 - unsized)
        return cls(plain.reading, sized, plain.inspected * (1 - failed), bound, unsized, failed)

    @property
    def found(self) -> Any:
        """Whether anything was found."""
        return self.has_number if self.bound is None else self.has_number | (self.unsized > 0)

    @property
    def has_number(self) -> Any:
        """Whether ``reading`` is a reading or a censoring limit, and not a placeholder."""
        return self.sized > 0 if self.bound is None else (self.sized > 0) | (self.bound != 0)


class Instrument(Node):
    """A gauge at given parameters, with its rounding and its chance of finding a value.

    Args:
        resolution: The step to which readings are rounded, if they are.
        detection: The law whose CDF at a value is the chance of finding it, unless that is certain.

    Examples:
        >>> Instrument(wo.StudentGauge(), Values({"scale": 2.0, "df": 1.0})).sd(5.0).round(2).item()
        3.67
    """

    def __init__(
        self, gauge: Gauge, p: Values, resolution: Any = None, detection: Law | None = None
    ) -> None:
        self.gauge, self.p, self.resolution, self.detection = gauge, p, resolution, detection

    @property
    def is_normal(self) -> bool:
        """Whether an error is normal on some scale, so that the true value lies near the reading."""
        return isinstance(self.gauge, NormalGauge) and self.resolution is None

    def log_density(self, reading: Any, true: Any) -> Array:
        """The log density of a reading. A rounded one has its probability over the step."""
        if self.resolution is None:
            return jnp.maximum(self.gauge.log_density(reading, true, self.p), _IMPOSSIBLE)
        half = self.resolution / 2
        low, high = (self.gauge.log_tails(reading + side, true, self.p) for side in (-half, half))
        return jnp.maximum(log_between(low, high), _IMPOSSIBLE) - jnp.log(self.resolution)

    def log_tails(self, reading: Any, true: Any) -> tuple[Array, Array]:
        """The log probabilities of a lower reading and of a higher one, before any rounding."""
        return self.gauge.log_tails(reading, true, self.p)

    def score(self, reading: Any, true: Any) -> Array:
        """The error of a reading, as a normal score."""
        return self.gauge.score(reading, true, self.p)

    def reading(self, true: Any, score: Any) -> Array:
        """The reading at a normal score, before any rounding. An infinite value reads as such."""
        gone = jnp.isinf(true)
        return jnp.where(gone, true, self.gauge.reading(jnp.where(gone, 1.0, true), score, self.p))

    def sd(self, true: Any) -> Array:
        """The size of an error, with the rounding."""
        sd = self.gauge.sd(true, self.p)
        return sd if self.resolution is None else jnp.sqrt(sd**2 + self.resolution**2 / 12)

    def log_chance(self, found: Any, true: Any) -> Array:
        """The log probability of finding a true value or, where ``found`` is false, of missing it."""
        if self.detection is None:
            return jnp.zeros_like(true)
        # One tail costs half as much as both, and its log gives the other accurately.
        missed = self.detection.tails(true)[1]
        # Closer to 0, the higher derivatives of the other tail would overflow.
        safe = jnp.where(found, jnp.minimum(missed, -1e-40), -1.0)
        return jnp.where(found, other_tail(safe), jnp.maximum(missed, _IMPOSSIBLE))

    def log_record(self, record: Records, true: Any) -> Array:
        """The log-likelihood of a true value."""
        sized = record.sized > 0
        density = self.log_density(record.reading, jnp.where(sized, true, record.reading))
        if record.bound is not None:
            sd = AT_FAILURE * jnp.where(record.failed > 0, jnp.abs(record.reading), 1.0)
            density = jnp.where(record.failed > 0, norm.logpdf(true, record.reading, sd), density)
        return jnp.where(sized, density, 0.0) + self.log_outcome(record, true)

    def log_outcome(self, record: Records, true: Any) -> Array:
        """The part of `log_record` that is a probability: of a find or a miss, and of a bound."""
        chance = record.inspected * self.log_chance(record.found, true)
        if record.bound is None:
            return chance
        limit = jnp.where(record.bound != 0, record.reading, true)
        tail = jnp.where(record.bound < 0, *self.log_tails(limit, true))
        return chance + jnp.where(record.bound != 0, jnp.maximum(tail, _IMPOSSIBLE), 0.0)

    def draw(self, true: Array, key: Array) -> tuple[Array, Array]:
        """Readings of some true values, and 1 for each that is found. A miss reads 0."""
        errors, finding = jax.random.split(key)
        read = self.reading(true, jax.random.normal(errors, true.shape))
        if self.resolution is not None:
            read = self.resolution * jnp.round(read / self.resolution)
        found = jnp.log(jax.random.uniform(finding, true.shape)) < self.log_chance(True, true)
        return jnp.where(found | jnp.isnan(true), read, 0.0), found.astype(float)

    def given(
        self, record: Records, mean: Array, sd: Array, in_logs: bool = False
    ) -> tuple[Array, Array, Array]:
        """A Bayesian update, by one record, of a true value with a normal or lognormal prior.

        This gives the reading's quantile residual given detection, and the posterior mean and
        variance of the value or its log. A miss or a bound gets the normal score of its probability,
        or 0 if that is over 1/2.
        """
        seen, error = record.reading, self.sd(record.reading)
        seen, error = (jnp.log(seen), error / seen) if in_logs else (seen, error)
        share = record.sized * sd**2 / (sd**2 + error**2)
        focus, width = mean + share * (seen - mean), sd * jnp.sqrt(1 - share + 1e-20)
        ends = (
            jnp.minimum(mean - 8 * sd, focus - 8 * width),
            jnp.maximum(mean + 8 * sd, focus + 8 * width),
        )
        x, widths = focused_nodes(*ends, focus, width, 64)
        true = jnp.exp(x) if in_logs else x
        log_weights = jnp.log(widths) - ((x - mean) / sd) ** 2 / 2
        found = jax.nn.log_softmax(log_weights + self.log_chance(True, true))
        tails = (log_sum(found + tail) for tail in self.log_tails(record.reading, true))
        weights = jax.nn.softmax(log_weights + self.log_record(record, true))
        after = weights @ x
        score = as_score(*tails)
        if record.bound is not None:
            score = jnp.where(record.bound * score < 0, 0.0, score) * (1 - record.unsized)
        if self.detection is not None:
            missed = log_sum(jax.nn.log_softmax(log_weights) + self.log_chance(False, true))
            rare = ndtri_log(jnp.clip(missed, -1e8, np.log(0.5)))
            score = jnp.where(record.found, score, rare)
        return score, after, weights @ (x - after) ** 2


def focused_nodes(low: Any, high: Any, focus: Any, width: Any, count: int) -> tuple[Array, Array]:
    """Quadrature nodes and weights on (low, high), densest within ``width`` of ``focus``."""
    shares, weights = quadrature.unit_interval(count)
    first, last = (jnp.arcsinh((end - focus) / width) for end in (low, high))
    grown = jnp.exp(first + (last - first) * shares)
    return focus + width * (grown - 1 / grown) / 2, width * (grown + 1 / grown) / 2 * (
        (last - first) * weights
    )


_SCORES = np.linspace(-5, 5, 41)
_LOG_SHARES = special.log_softmax(-(_SCORES**2) / 2)


class ReadingLaw(Law):
    """What a gauge would read of a true value, whether or not it would find it.

    Both the value and the error are tabulated against their normal scores. The law is averaged over
    whichever of the two varies less.

    Examples:
        >>> cauchy = Instrument(wo.StudentGauge(), Values({"scale": 2.0, "df": 1.0}))
        >>> from wearout.authoring import NormalLaw
        >>> round(float(ReadingLaw(NormalLaw(5.0, 1e-6), cauchy).quantile(0.75)), 6)
        7.0
    """

    one_sided = False

    def __init__(self, true: Law, instrument: Instrument) -> None:
        values = true.quantile(special.ndtr(_SCORES))
        # A diverged value is infinite, and is replaced by a very large one.
        far = jnp.abs(true.span.origin) + true.span.size
        self.values, self.instrument = jnp.clip(values, -1e6 * far, 1e6 * far), instrument
        self.readings = instrument.reading(self.values, _SCORES[:, None])
        middle = jnp.clip(values[len(_SCORES) // 2], -1e3 * far, 1e3 * far)
        self.span = Span(middle, instrument.sd(middle) + jnp.abs(middle) / 10)

    def inside(self, x: Array) -> tuple[Array, Array]:
        def at(reading: Array) -> tuple[Array, Array]:
            errors = self.instrument.score(reading, self.values)
            own = jax.vmap(lambda row: extended_line(reading, row, jnp.asarray(_SCORES)))
            is_smooth = jnp.abs(jnp.diff(errors)).max() < 0.5
            scores = jnp.where(is_smooth, errors, own(self.readings))
            return sum_tails(*(t + _LOG_SHARES for t in normal_tails(jnp.clip(scores, -1e4, 1e4))))

        return jnp.vectorize(at)(x)
