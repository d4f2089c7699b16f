"""Tests of parameter values that look only at ordered residuals, most of them only at signs."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy import special

from wearout.contract import Model, Rows
from wearout.contract.coordinates import as_theta
from wearout.contract.ordering import class_keys
from wearout.errors import DataError, suggestion
from wearout.inference.depth import depth_laws
from wearout.inference.depth.sign_depth import alternations, checked_k, normalised, window_score
from wearout.inference.optimum.batches import in_blocks
from wearout.kinds import DegradationModel
from wearout.numerics.compiling import compiled
from wearout.numerics.tree import index

METHODS = ("depth", "moments", "depth-1", "depth-2")
#: The share of the significance level spent on the waiting times that the depth leaves out.
_SHARE = 0.01


@dataclass(frozen=True)
class Signs:
    """Settings of the depth test: the tuple length, and covariates to sort residuals by first."""

    k: int = 3
    order: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        checked_k(self.k)


class Verdict(NamedTuple):
    """For each parameter vector: the log p-value, the statistic and the number of residuals used."""

    log_p: np.ndarray
    statistic: np.ndarray
    size: np.ndarray


class ResidualTest:
    """One of the `METHODS` on one data set."""

    def __init__(self, model: Model, data: Any, method: str, signs: Signs) -> None:
        if effects := model.machinery.integrated_slots:
            raise TypeError(
                f"The PerUnit effect in {effects[0]} makes the residuals of a unit "
                f"depend on each other, and method={method!r} needs them independent."
            )
        if method != "depth" and not isinstance(model, DegradationModel):
            raise TypeError(f"method={method!r} is for the residuals of paths. Use method='depth'.")
        for name in set(signs.order) - set(model.columns):
            raise DataError(
                f"order= takes covariates of the model, not {name!r}. {suggestion(name, model.columns)}"
            )
        ordered = model.machinery.ordered_residuals(data)
        keys = [*class_keys(data.table, signs.order, ordered.origin), *ordered.keys]
        self.cells = ordered.cells[np.lexsort([np.arange(len(ordered.cells)), *keys[::-1]])]
        if len(self.cells) < max(signs.k, 4):
            raise DataError(f"{len(self.cells)} residuals are too few for method={method!r}.")
        self.model, self.rows, self.method, self.k = model, ordered.rows, method, signs.k
        if self.rows.weight.ndim == 2 and len(data.units) < 5:  # Padding would be most of the work.
            self.rows = index(self.rows, slice(len(data.units)))

    def __call__(self, vectors: np.ndarray) -> Verdict:
        """Test each parameter vector."""
        return Verdict(*in_blocks(self._block, vectors, self.rows.weight.size).T)

    def _block(self, vectors: np.ndarray) -> np.ndarray:
        values, counted = (
            np.asarray(each)[:, self.cells] for each in _residuals(self.model, self.rows, vectors)
        )
        # A vector at which the model cannot be evaluated is rejected.
        broken, size = np.isnan(values).any(axis=1), counted.sum(axis=1)
        values = np.clip(np.nan_to_num(values), -1e30, 1e30)
        if self.method == "depth":
            log_p, statistic = self._depth(values, counted, self.k)
        else:
            log_p, statistic = self._with_moments(values, counted)
        return np.column_stack([np.where(broken, -np.inf, log_p), statistic, size])

    @staticmethod
    def _depth(values: np.ndarray, counted: np.ndarray, k: int) -> tuple[np.ndarray, np.ndarray]:
        size, count = counted.sum(axis=1), alternations(np.where(counted, values, 0.0), k)
        log_p = depth_laws.log_p_value(count, size, k)
        if not counted.all():
            # A wait whose follow-up ends before its median ends in failure less than half the time.
            # Without this test, a model under which nothing fails would have no signs, and pass.
            left_out, failed = values.shape[1] - size, (~counted & (values < 0)).sum(axis=1)
            chance = np.maximum(special.bdtrc(failed - 1, left_out, 0.5), 1e-300)
            log_p = np.minimum(log_p, np.log(np.where(failed > 0, chance, 1.0) / _SHARE))
        return log_p, normalised(count, size, k)

    def _with_moments(self, r: np.ndarray, counted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Bonferroni's combination of several tests: the smallest p-value, times their number."""
        # For each power j: the mean and the variance of r^j, if r is standard normal.
        moments = {1: (0, 1), 2: (1, 2), 3: (0, 15), 4: (3, 96)}
        scores = [
            (r**order - mean).sum(axis=1) / np.sqrt(variance * r.shape[1])
            for order, (mean, variance) in moments.items()
            if order == 2 or self.method == "moments"
        ]
        parts = [(np.log(2) + special.log_ndtr(-np.abs(score)), score) for score in scores]
        if self.method == "depth-1":
            score = window_score(np.sign(r))
            parts.append((special.log_ndtr(score), score))
        elif self.method == "depth-2":
            parts.append(self._depth(r, counted, self.k))
        log_p, statistic = np.moveaxis(np.array(parts), 1, 0)
        worst = log_p.argmin(axis=0), np.arange(len(r))
        return np.minimum(log_p[worst] + np.log(len(parts)), 0.0), statistic[worst]


@compiled
def _residuals(model: Model, rows: Rows, vectors: Array) -> tuple[Array, Array]:
    def at(vector: Array) -> tuple[Array, ...]:
        def of(own: Rows) -> tuple[Array, Array]:
            values, counted = model.residuals(own, model.resolve(as_theta(model, vector), own.x))
            return values, jnp.broadcast_to(counted, values.shape)

        return tuple(each.ravel() for each in (of if rows.weight.ndim == 1 else jax.vmap(of))(rows))

    return jax.vmap(at)(vectors)  # type: ignore[return-value]
