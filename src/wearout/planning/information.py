"""The expected Fisher information of one unit on test.

It is the sum over outcomes of chance * score @ score.T, where the score is the gradient of the
outcome's log-likelihood. The outcomes are survival, and failure at each node of a quadrature rule.
"""

from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy import special

from wearout.contract import Rows
from wearout.contract.coordinates import as_theta
from wearout.contract.questions import Conditions
from wearout.errors import DataError
from wearout.kinds import LifeModel
from wearout.kinds.life.rows import MODE
from wearout.numerics.compiling import compiled
from wearout.numerics.quadrature import unit_interval

#: The failure times are split into panels at these fractions of P(failure). Each panel gets a Gauss
#: rule in log time, which unlike one in probability also resolves the valleys of a mixture.
_EDGES = special.expit([-37, -24, -16, -11, -7.5, -5, -3, -1.5, 0, 1.5, 3, 5, 8, 13, 21, 37])
#: The nodes of each panel in one call, and the most calls for one rule.
_NODES, _MOST_CALLS = 8, 8
#: Conditions in one call, so that any number of them share compiled code.
_BATCH = 8


def _scores(model: LifeModel, function: Any, vector: Array) -> tuple[Array, Array]:
    """A function of all the coefficients, and its derivatives in the free ones on a last axis."""
    theta = as_theta(model, vector)
    free = {c.name: theta[c.name] for c in model.free()}

    def at(values: Array) -> tuple[Array, Array]:
        return (function(model.held() | dict(zip(free, values, strict=True))),) * 2

    return jax.jacfwd(at, has_aux=True)(jnp.array(list(free.values())))[::-1]


def _panels(
    model: LifeModel, p: Any, edges: Array, nodes: Array, weights: Array
) -> tuple[Array, Array]:
    """The nodes of a quadrature rule on each panel, as times, and their weights."""
    origin = model.span(p).origin
    if model.one_sided:
        edges = jnp.log(jnp.maximum(edges - origin, 1e-13 * jnp.abs(origin) + 1e-300))
    steps = jnp.diff(edges)[:, None]
    at, widths = edges[:-1, None] + steps * nodes, steps * weights
    return (origin + jnp.exp(at), widths * jnp.exp(at)) if model.one_sided else (at, widths)


@compiled
def outcomes(
    model: LifeModel, vectors: Array, x: Any, until: Array, nodes: Array, weights: Array
) -> tuple[Array, Array]:
    """By vector and condition: the chance and the score of each outcome. Survival comes last."""

    def one(vector: Array, x: Any) -> tuple[Array, Array]:
        p, ends = model.resolve(as_theta(model, vector), x), jnp.isfinite(until)
        stop, modes = jnp.where(ends, until, 1.0), max(len(model.modes), 1)
        failing = jnp.where(ends, jnp.exp(model.log_cdf(stop, p)), 1.0)
        edges = jnp.minimum(model.quantile(jnp.clip(_EDGES * failing, 1e-300, 1 - 2e-16), p), until)
        times, widths = (
            jnp.repeat(each.ravel(), modes) for each in _panels(model, p, edges, nodes, weights)
        )
        rows = Rows(
            lower=jnp.append(times, stop),
            upper=jnp.append(times, jnp.inf),
            entry=None,
            intervals=None,
            x=x | {MODE: np.arange(len(times) + 1) % modes},
        )
        logs, scores = _scores(
            model, lambda at: model.log_terms(rows, model.resolve(at, x)), vector
        )
        chances = jnp.exp(logs) * jnp.append(widths, ends * weights.sum())
        return chances, jnp.where((chances[:, None] < 1e-30) & ~jnp.isfinite(scores), 0.0, scores)

    each = jax.vmap(one, (None, 0), axis_size=_BATCH)
    return jax.lax.map(lambda vector: each(vector, x), vectors)


@compiled
def _log_quantiles(
    model: LifeModel, vectors: Array, x: Any, probability: Array
) -> tuple[Array, Array]:
    def one(vector: Array) -> tuple[Array, Array]:
        return _scores(
            model, lambda at: jnp.log(model.quantile(probability, model.resolve(at, x))), vector
        )

    return jax.lax.map(one, vectors)


class Experiment:
    """A life model, the parameter vectors to plan for, and the time at which the test stops."""

    def __init__(self, model: LifeModel, vectors: np.ndarray, until: float) -> None:
        self.model, self.vectors, self.until, self.calls = model, vectors, until, 1
        self.names = [c.name for c in model.free()]

    def outcomes(
        self, at: Mapping[str, Any], calls: int | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """The chances as vectors by conditions by outcomes, and the scores on one more axis."""
        conditions, calls = Conditions(self.model, at), calls or self.calls
        nodes, weights = (each.reshape(-1, _NODES) for each in unit_interval(_NODES * calls))

        def batch(first: int) -> list[np.ndarray]:
            x = conditions.x(np.minimum(first + np.arange(_BATCH), conditions.count - 1))  # type: ignore[arg-type]
            found = [
                outcomes(self.model, self.vectors, x, self.until, *rule)
                for rule in zip(nodes, weights, strict=True)
            ]
            return [np.concatenate(each, axis=2) for each in zip(*found, strict=True)]

        parts = zip(*map(batch, range(0, conditions.count, _BATCH)), strict=True)
        chances, scores = (np.concatenate(each, axis=1)[:, : conditions.count] for each in parts)
        bad = ~np.isfinite(chances + scores.sum(axis=-1)).all(axis=(0, 2))
        if bad.any():
            row = conditions.table.take(np.flatnonzero(bad)[:1])
            where = "".join(f" at {name} = {values[0]}" for name, values in row.items())
            raise DataError(
                f"The information of {self.model!r} is not finite{where}. Check that the model "
                "allows this condition, that no estimated parameter is a minimum life, and that "
                "the test ends (until=) if some units never fail."
            )
        return chances, scores

    def failing(self, chances: np.ndarray) -> np.ndarray:
        """The chance of failing during the test, from the chances of all the outcomes."""
        return chances.reshape(*chances.shape[:2], self.calls, -1)[..., :-1].sum(axis=(2, 3))

    def settle(self, at: Mapping[str, Any]) -> tuple[np.ndarray, np.ndarray]:
        """The `outcomes`, after refining the quadrature and checking that the model is regular."""
        found = self.outcomes(at)
        while True:
            finer = self.outcomes(at, 2 * self.calls)
            rough, fine = (np.einsum("dnk,dnkp,dnkp->dp", c, s, s) for c, s in (found, finer))
            error = np.max(np.abs(rough - fine) / np.maximum(fine, 1e-300))
            if error < 1e-8:
                break
            found, self.calls = finer, 2 * self.calls
            if self.calls == _MOST_CALLS:
                break
        self._check_regular(*found, error)
        return found

    def _check_regular(self, chances: np.ndarray, scores: np.ndarray, error: float) -> None:
        """Check that each score has mean 0, and that early failures do not dominate its variance."""
        squares = np.einsum("dnk,dnkp,dnkp->dkp", chances, scores, scores)
        total = np.maximum(squares.sum(axis=1), 1e-300)
        mean = np.einsum("dnk,dnkp->dp", chances, scores) / np.sqrt(total * chances.shape[1])
        by_call = squares.reshape(len(total), self.calls, -1, total.shape[1])
        earliest = by_call[:, :, : 2 * _NODES * max(len(self.model.modes), 1)].sum(axis=(1, 2))
        odd = ((np.abs(mean) > 0.01) | (earliest > 0.05 * total)).any(axis=0)
        if odd.any():
            raise ValueError(
                f"{self.names[np.argmax(odd)]} sets the edge of the lives that {self.model!r} "
                "allows, so its information says nothing of its precision. Hold it fixed, or "
                "compare designs with wo.study."
            )
        if error > 0.01:
            raise ValueError(
                f"The information of {self.model!r} could not be integrated to 1%. Compare designs "
                "with wo.study."
            )

    def log_quantiles(
        self, at: Mapping[str, Any], probability: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """The log of a quantile of life as vectors by conditions, and its gradient."""
        conditions = Conditions(self.model, at)
        found = [
            _log_quantiles(self.model, self.vectors, conditions.x(k), probability)
            for k in range(conditions.count)
        ]
        values, slopes = (np.stack(each, axis=1) for each in zip(*found, strict=True))
        return values, slopes
