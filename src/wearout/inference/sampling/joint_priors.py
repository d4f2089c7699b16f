"""Priors on several parameters at once: a NumPyro distribution of a vector, or an earlier posterior."""

from collections.abc import Mapping, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy import special

from wearout.contract.parameters import Parameter
from wearout.contract.ranges import Range
from wearout.numerics.tree import Node

_MOST_COMPONENTS = 8


class Joint(Node):
    """A NumPyro distribution of the coefficients ``names``, in that order."""

    def __init__(self, names: Sequence[str], distribution: Any) -> None:
        from numpyro.distributions import Distribution, constraints

        self.names, self.distribution = tuple(names), distribution
        shape = distribution.shape() if isinstance(distribution, Distribution) else None
        if shape != (len(names),) or distribution.support.is_discrete:
            raise ValueError(
                f"The prior for {', '.join(names)} must be a continuous NumPyro distribution of "
                f"{len(names)} numbers{f', and its shape is {shape}' * (shape is not None)}."
            )
        if distribution.support in (constraints.simplex, constraints.sphere):
            raise ValueError(
                f"The prior for {', '.join(names)} ties one of them to the others. Leave that one "
                "out of the model."
            )

    def log_density(self, values: Array) -> Array:
        """The log density, not renormalised after truncation to the parameters' ranges."""
        inside = jnp.all(self.distribution.support(values))
        return jnp.where(inside, self.distribution.log_prob(values), -jnp.inf)

    def draw(self, rng: np.random.Generator, count: int) -> np.ndarray:
        """Values, as draws by names."""
        return np.asarray(self.distribution.sample(jax.random.key(rng.integers(2**32)), (count,)))

    def __str__(self) -> str:
        return f"{type(self.distribution).__name__}, jointly"


class Earlier(Joint):
    """The draws of an earlier posterior, as a mixture of normal laws on each parameter's link scale."""

    def __init__(self, free: Sequence[Parameter], draws: Mapping[str, np.ndarray]) -> None:
        self.names = tuple(c.name for c in free)
        # A bound that depends on the data differed for the earlier data, so it is dropped.
        self.ranges = tuple(
            Range() if c.units != "1" and c.range.link == "logit" else c.range for c in free
        )
        with np.errstate(divide="ignore", invalid="ignore"):
            linked = np.column_stack(
                [
                    r.to_link(np.ravel(draws[c.name]), np)
                    for r, c in zip(self.ranges, free, strict=True)
                ]
            )
        for c, column in zip(free, linked.T, strict=True):
            if not (np.isfinite(column).all() and np.ptp(column) > 0):
                raise ValueError(
                    f"The earlier draws of {c.name} must vary, and be {c.range}, to serve as its prior."
                )
        self.log_shares, self.centres, self.roots = _normal_mixture(linked)

    def log_density(self, values: Array) -> Array:
        pairs = list(zip(self.ranges, values, strict=True))
        linked = jnp.array([allowed.to_link(value) for allowed, value in pairs])
        stretch = sum(jnp.log(allowed.link_slope(value)) for allowed, value in pairs)
        return stretch + jax.nn.logsumexp(
            _log_terms(linked[None], self.log_shares, self.centres, self.roots, jnp)
        )

    def draw(self, rng: np.random.Generator, count: int) -> np.ndarray:
        which = rng.choice(len(self.centres), count, p=special.softmax(self.log_shares))
        normals = rng.standard_normal((count, len(self.names), 1))
        linked = self.centres[which] + np.linalg.solve(self.roots[which], normals)[..., 0]
        return np.column_stack(
            [r.from_link(each, np) for r, each in zip(self.ranges, linked.T, strict=True)]
        )

    def __str__(self) -> str:
        return "an earlier posterior"


def _log_terms(x: Any, log_shares: Any, centres: Any, roots: Any, xp: Any = np) -> Any:
    """log(weight * density) of each component, as components by points.

    A component's ``root`` is lower triangular, and turns its deviations into standard normal ones.
    """
    scores = xp.einsum("kij,knj->kni", roots, x - centres[:, None])
    heights = log_shares + xp.log(xp.diagonal(roots, axis1=1, axis2=2)).sum(axis=1)
    return heights[:, None] - ((scores**2).sum(axis=2) + x.shape[1] * np.log(2 * np.pi)) / 2


def _normal_mixture(x: np.ndarray) -> tuple[np.ndarray, ...]:
    """A normal mixture fitted by EM, with the number of components chosen by BIC."""
    count, size = x.shape
    whole = np.atleast_2d(np.cov(x.T))
    root = np.linalg.inv(np.linalg.cholesky(whole))
    scores, rng, fits = (x - x.mean(axis=0)) @ root.T, np.random.default_rng(0), []
    for parts in range(1, _MOST_COMPONENTS + 1):
        seeds = scores[rng.choice(count, parts, replace=False)]
        belong = special.softmax(-((scores - seeds[:, None]) ** 2).sum(axis=2) / 2, axis=0)
        for _ in range(100 if parts > 1 else 1):
            members = belong.sum(axis=1) + 1e-9
            centres = belong @ x / members[:, None]
            away = x - centres[:, None]
            # Adding the overall covariance, with the weight of one draw, prevents a collapse.
            spread = (belong[..., None] * away).swapaxes(1, 2) @ away + whole
            roots = np.linalg.inv(np.linalg.cholesky(spread / (members[:, None, None] + 1)))
            terms = _log_terms(x, np.log(members / count), centres, roots)
            belong = special.softmax(terms, axis=0)
        charge = parts * (size + 1) * (size + 2) / 4 * np.log(count)
        fits.append(
            (
                special.logsumexp(terms, axis=0).sum() - charge,
                np.log(members / count),
                centres,
                roots,
            )
        )
        if parts > 2 and fits[-1][0] < fits[-3][0]:
            break
    return max(fits, key=lambda fit: fit[0])[1:]
