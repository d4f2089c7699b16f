"""A table of growth rates under a crack model: its likelihood, and its simulation.

The log of a rate is that of the mean curve, plus the specimen's two effects, plus an independent
normal error of sd ``rate_scatter``.
"""

from typing import TYPE_CHECKING

import jax
import numpy as np
from jax import Array

from wearout.authoring import GrowthRates, Rows, Theta, Values
from wearout.families.degradation import state_space
from wearout.families.degradation.crack.curve import CrackCurve
from wearout.families.degradation.crack.loads import encode_tested
from wearout.families.degradation.state_space import Filter, Steps
from wearout.machinery import StepRows, compiled, of_each_unit, rectangle, with_batches

if TYPE_CHECKING:
    from wearout.families.degradation.crack.model import CrackGrowth


class RateRows(StepRows):
    """The rows of a table of rates."""


def rate_rows(model: "CrackGrowth", data: GrowthRates) -> Rows:
    """The rates as padded arrays of specimens by rows."""
    cells, real = rectangle(data.unit, len(data.units), True)
    return RateRows(
        log_dk2=2 * np.log(data.delta_k)[cells],
        log_rate=np.log(data.rate)[cells],
        weight=real.astype(float),
        found=real.astype(float),
        common=False,
        by_value=False,
        x={name: values[cells] for name, values in encode_tested(model, data.table).items()},
    )


def _law(curve: CrackCurve, rows: Rows, p: Values) -> tuple[Steps, Array]:
    """The law of each log dN/da about the mean curve, and the mean curve's log dN/da."""
    log_dn_da, centred = curve.log_dn_da_and_centred(curve.at_dk2(rows.log_dk2), p)
    effects = -p.get("rate.sd", 0.0), -p.get("exponent.sd", 0.0) * centred
    linked = p.get("rate.corr.exponent", 0.0)
    return Steps(*effects, linked, 0.0, 0.0, 0.0, 0.0, scatter=p.rate_scatter**2), log_dn_da


def filter_rates(curve: CrackCurve, rows: Rows, p: Values) -> tuple[Filter, Array]:
    """The filter of one specimen's log dN/da, and the log Jacobian from those to its rates."""
    steps, log_dn_da = _law(curve, rows, p)
    return Filter(steps, -rows.log_rate - log_dn_da, rows.weight), -rows.log_rate


class RateSimulator:
    """Draws replicates of `GrowthRates`, at the same values of ΔK."""

    def __init__(self, model: "CrackGrowth", like: GrowthRates) -> None:
        self.model, self.like = model, like
        self.rows = with_batches(model, rate_rows(model, like), like)

    def draw(self, theta: Theta, rng: np.random.Generator, count: int) -> Rows:
        """Replicates, along a new first axis."""
        units, width = self.rows.weight.shape
        scores = rng.standard_normal((count, units, len(self.model.machinery.integrated_slots)))
        normals = rng.standard_normal((count, units, width + 2))
        drawn = _draw(self.model, theta, self.rows, of_each_unit(self.rows, scores, 1), normals)
        return jax.tree.map(np.asarray, drawn)

    def to_data(self, rows: Rows) -> GrowthRates:
        """One replicate as data, under the column names of the original."""
        rates = {self.like.value_name: np.exp(rows.log_rate[rows.weight > 0])}
        return GrowthRates(self.like.table.assign(rates).renumbered(), **self.like.names)  # type: ignore[arg-type]


@compiled
def _draw(model: "CrackGrowth", theta: Theta, rows: Rows, scores: Array, normals: Array) -> Rows:
    def unit(own: Rows, shared: Array, normal: Array) -> Rows:
        p = model.resolve(theta, own.x, shared if len(shared) else None)
        steps, log_dn_da = _law(model.curve, own, p)
        first, second = state_space.draw_effects(steps.linked, normal[:2])
        departure = steps.first * first + steps.second * second + p.rate_scatter * normal[2:]
        return own.replace(log_rate=-log_dn_da - departure)

    return jax.vmap(lambda shared, normal: jax.vmap(unit)(rows, shared, normal))(scores, normals)
