"""The random fatigue limit model of Pascual and Meeker (1999)."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.nn import log_sigmoid, logsumexp
from jax.scipy.special import erfc

from wearout.authoring import (
    Above,
    Lifetimes,
    Parameter,
    Placed,
    Range,
    Theta,
    Values,
    positive,
    real,
)
from wearout.errors import FitError, NoMaximumError
from wearout.families.stress.sn_model import SNModel
from wearout.machinery import LifeMachinery, quadrature
from wearout.special import balanced, log1mexp

Form = Literal["lognormal", "weibull"]
_NODES = 48
#: The integrals leave out what is below exp(-_DEPTH) of their peak.
_DEPTH = 20.0


@dataclass(frozen=True)
class Negative(Range):
    """Values below zero."""

    upper: float = 0.0

    def value(self, z: Any, closed: bool) -> Array:
        return -jnp.exp(z)

    def coordinate(self, value: Any, closed: bool) -> Array:
        return jnp.log(-value)

    def prior_text(self, centre: float, unit: float, spread: float) -> str:
        return f"-LogNormal(median {unit:.4g}, sigma {spread:g})"

    def prior_quantile(self, share: Any, spread: float, xp: Any = jnp) -> Any:
        return -xp.exp(-super().prior_quantile(share, spread, xp))

    def __str__(self) -> str:
        return "below 0"


@dataclass(frozen=True)
class Scatter(Above):
    """A scale that may be near 0, because the data may identify only the total of two scatters."""

    may_vanish = True


class Standard(NamedTuple):
    """A standard law of a logarithm."""

    log_density: Callable[[Array], Array]
    log_cdf: Callable[[Array], Array]
    log_survival: Callable[[Array], Array]
    #: The points at which the log density has fallen by at least a given depth.
    reach: Callable[[Array], tuple[Array, Array]]


def _extreme_log_cdf(z: Array) -> Array:
    """`log_extreme_cdf` without its relative accuracy near 0, which the quadrature does not need."""
    return jnp.where(z < -40, z, jnp.log(-jnp.expm1(-jnp.exp(jnp.clip(z, -40, 40)))))


@jax.custom_jvp
def _normal_log_survival(z: Array) -> Array:
    """Right to 1e-10 in the logarithm, at a fraction of the cost of `special.log_ndtr`."""
    far = jnp.maximum(z, 20.0)
    v = far**-2
    series = (1 - v * (1 - 3 * v * (1 - 5 * v * (1 - 7 * v)))) / far / np.sqrt(2 * np.pi)
    tail = jnp.where(z > 20, series, erfc(z / np.sqrt(2)) / 2)
    return jnp.log(tail) - jnp.where(z > 20, z**2 / 2, 0.0)


@_normal_log_survival.defjvp
def _(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    value = _normal_log_survival(z := primals[0])
    # Far out the difference has lost its digits, and the hazard is z + 1 / z.
    hazard = jnp.exp(jnp.minimum(-(z**2 + np.log(2 * np.pi)) / 2 - value, 10.0))
    return value, -jnp.where(z > 1e3, z + 1 / jnp.maximum(z, 1e3), hazard) * tangents[0]


_STANDARD = {
    "lognormal": Standard(
        lambda z: -(z**2 + np.log(2 * np.pi)) / 2,
        lambda z: _normal_log_survival(-z),
        _normal_log_survival,
        lambda depth: (-jnp.sqrt(2 * depth), jnp.sqrt(2 * depth)),
    ),
    "weibull": Standard(
        lambda z: z - jnp.exp(jnp.minimum(z, 100)),
        _extreme_log_cdf,
        lambda z: -jnp.exp(jnp.minimum(z, 100)),
        lambda depth: (-depth, jnp.log(depth + 2 * jnp.log(depth))),
    ),
}


class _OverTheLimit(LifeMachinery):
    """Each row is an integral over the specimen's limit."""

    cost_of_a_row = float(_NODES)

    def has_grid(self, rows: Any) -> bool:
        return True


class RandomFatigueLimit(SNModel):
    """An S-N curve in which each specimen has its own fatigue limit.

    Given its limit, a specimen's log life has the location ``intercept + exponent * log(stress -
    limit)`` and the scale ``sigma``. A specimen whose limit is above the stress never fails. The
    curve therefore flattens at low stress, and the scatter grows there.

    Args:
        stress: The column of stresses.
        life_law: The law of life given the limit: "lognormal" or "weibull".
        limit_law: The law of the limit: "lognormal" or "weibull".
        intercept, exponent, sigma: As above. Like the next two, each is a slot.
        limit: The median of a lognormal limit, or the 63.2% point of a Weibull one.
        limit_sigma: The scale of the logarithm of the limit.

    Examples:
        >>> wo.RandomFatigueLimit(stress="stress_mpa").parameters
        ('intercept', 'exponent', 'sigma', 'limit', 'limit_sigma')
    """

    intercept = real(spread=5.0, about="log life at one unit of excess stress")
    exponent = Parameter(Negative(), spread=1.0, about="power of the excess stress")
    sigma = Parameter(
        Scatter(), typical=0.3, spread=1.0, about="scale of log life, given the limit"
    )
    limit = positive("lowest", typical=0.8, spread=0.5, about="typical fatigue limit")
    limit_sigma = Parameter(Scatter(), typical=0.5, spread=1.0, about="scale of log limit")

    def __init__(
        self,
        stress: str,
        *,
        life_law: Form = "lognormal",
        limit_law: Form = "lognormal",
        intercept: Any = None,
        exponent: Any = None,
        sigma: Any = None,
        limit: Any = None,
        limit_sigma: Any = None,
    ) -> None:
        for name, law in (("life_law", life_law), ("limit_law", limit_law)):
            if law not in _STANDARD:
                raise ValueError(f"{name} is 'lognormal' or 'weibull', not {law!r}.")
        self.life_law, self.limit_law = life_law, limit_law
        super().__init__(
            stress,
            intercept=intercept,
            exponent=exponent,
            sigma=sigma,
            limit=limit,
            limit_sigma=limit_sigma,
        )

    def options(self) -> dict[str, Any]:
        laws = {"life_law": self.life_law, "limit_law": self.limit_law}
        return super().options() | {k: law for k, law in laws.items() if law != "lognormal"}

    @property
    def machinery(self) -> LifeMachinery:
        return _OverTheLimit(self)

    def derived(self, theta: Theta) -> dict[str, Array]:
        return {"log_limit": jnp.log(theta["limit"])} if "limit" in theta else {}

    def typical(self, parameter: Parameter, look_up: Callable[[str], Any]) -> Any:
        if parameter.name in ("sigma", "limit"):
            return super().typical(parameter, look_up)
        # Whatever the limit, the data fix the height and the slope of the curve between two
        # stresses, and the scatter at the lower one.
        limit = look_up("limit")
        excess = jnp.array([look_up("low"), look_up("high")]) - limit
        width = 0.1 * (look_up("high") - look_up("low"))
        low, high = jnp.log((excess + jnp.hypot(excess, width)) / 2)
        if parameter.name == "exponent":
            return look_up("log_life_range") / (high - low)
        if parameter.name == "intercept":
            return Placed(jnp.log(look_up("time")) - look_up("exponent") * (low + high) / 2, 1.0)
        return 1 / jnp.hypot(look_up("exponent") * limit / jnp.exp(low), 1.0)

    def starts(self, data: Lifetimes) -> list[dict[str, float]]:
        return [{"limit": share * self.sizes["lowest"]} for share in (0.8, 0.95, 0.5)]

    def explain(self, error: FitError, theta: Theta) -> FitError:
        if not isinstance(error, NoMaximumError) or not {"limit", "limit_sigma"} <= theta.keys():
            return error
        if theta["limit"] < 1e-3 * self.sizes["lowest"]:
            finding, relation = "no sign of a fatigue limit", "Basquin"
        elif theta["limit_sigma"] < 1e-4:
            finding, relation = "no scatter in the fatigue limit", "Stromeyer"
        else:
            return error
        family = "Weibull" if self.life_law == "weibull" else "LogNormal"
        return NoMaximumError(
            f"{error} They show {finding}, so wo.{family}(scale=wo.{relation}({self.stress!r})) "
            "fits them as well."
        )

    def log_density(self, t: Array, p: Values) -> Array:
        life, limit = _STANDARD[self.life_law], _STANDARD[self.limit_law]
        u, e, log_weight = (part[:-2] for part in self._nodes(t, p))
        terms = log_weight + limit.log_density(u) + life.log_density(e)
        return logsumexp(terms, axis=0) - jnp.log(p.sigma) - jnp.log(t)

    def log_survival(self, t: Array, p: Values) -> Array:
        return self._tail(_STANDARD[self.life_law].log_survival, t, p)

    def log_tails(self, t: Array, p: Values) -> tuple[Array, Array]:
        lower, upper = self._tail(_STANDARD[self.life_law].log_cdf, t, p), self.log_survival(t, p)
        return balanced(lower, upper)

    def _tail(self, given_limit: Callable[[Array], Array], t: Array, p: Values) -> Array:
        limit, (u, e, log_weight) = _STANDARD[self.limit_law], self._nodes(t, p)
        # Beyond each end of the nodes, the outcome is either as at that end or negligible.
        ends = limit.log_cdf(u[-2:-1]), limit.log_survival(u[-1:])
        mass = jnp.concatenate([(log_weight + limit.log_density(u))[:-2], *ends])
        return logsumexp(mass + given_limit(e), axis=0)

    def mean(self, p: Values) -> Array:
        # Some specimens never fail.
        return jnp.full(jnp.shape(p.stress), jnp.inf)

    def _nodes(self, t: Array, p: Values) -> tuple[Array, Array, Array]:
        """The standardised log limit and log life, and log weights, at the nodes and the two ends.

        The nodes cover the log-odds of limit / stress where both are plausible. So they follow the
        integrand however narrow either law is, and however far out ``t`` lies.
        """
        lead = (-1,) + (1,) * len(jnp.broadcast_shapes(jnp.shape(t), *map(jnp.shape, p.values())))
        log_stress = jnp.log(p.stress)
        # Scores of 0 put log(limit / stress) at `share`, and log(excess / stress) at `rest`.
        share = jnp.log(p.limit) - log_stress
        rest = (jnp.log(t) - p.intercept) / p.exponent - log_stress
        curve = jnp.broadcast_arrays(share, p.limit_sigma, rest, -p.sigma / p.exponent)
        curve = [jnp.reshape(c, (1,) * (len(lead) - 1 - c.ndim) + c.shape) for c in curve]
        start, end = self._window(lead, *jax.lax.stop_gradient(curve))
        nodes, weights = quadrature.unit_interval(_NODES * 2**self.grid_level)
        y = start + (end - start) * np.append(nodes, [0, 1]).reshape(lead)
        u, e = _scores(y, *curve)
        log_weight = jnp.log(end - start) + np.log(np.append(weights, [1, 1])).reshape(lead)
        return u, e, log_weight + log_sigmoid(-y) - jnp.log(p.limit_sigma)

    def _window(self, lead: tuple[int, ...], *curve: Array) -> tuple[Array, Array]:
        life, limit = _STANDARD[self.life_law], _STANDARD[self.limit_law]
        share, share_scale, rest, rest_scale = curve

        def where(u: Any, e: Any) -> tuple[Array, Array]:
            return _log_odds(share + share_scale * u), -_log_odds(rest + rest_scale * e)

        # Any point bounds the peak from below. These lie where one of the two scores is moderate.
        scores = np.array([0.0, -1.5, -4.0, -10.0, -30.0, 1.5, 3.0, 8.0]).reshape(lead)
        tried = jnp.concatenate([*where(scores, scores), jnp.zeros((1, *share.shape))])
        u, e = _scores(jnp.clip(tried, -700, 700), *curve)
        depth = _DEPTH - (limit.log_density(u) + life.log_density(e)).max(axis=0)
        (u_low, u_high), (e_low, e_high) = limit.reach(depth), life.reach(depth)
        start = jnp.clip(jnp.maximum(*where(u_low, e_high)), -700, 700)
        return start, jnp.clip(jnp.minimum(*where(u_high, e_low)), start + 1e-12, 701)


def _scores(y: Array, *curve: Array) -> tuple[Array, Array]:
    share, share_scale, rest, rest_scale = curve
    log_rest = log_sigmoid(-y)
    return (y + log_rest - share) / share_scale, (log_rest - rest) / rest_scale


def _log_odds(log_share: Array) -> Array:
    return jnp.where(log_share < 0, log_share - log1mexp(jnp.minimum(log_share, -1e-300)), jnp.inf)
