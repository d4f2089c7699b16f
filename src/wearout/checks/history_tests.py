"""The statistics of `goodness_of_fit` for paths and for events."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import ndtr

from wearout.contract import Rows
from wearout.contract.coordinates import as_theta
from wearout.contract.likelihood import by_row
from wearout.contract.tiers import Tiers
from wearout.kinds import DegradationModel, IntensityModel
from wearout.kinds.intensity.spells import hazard_over, spells_of
from wearout.numerics.compiling import compiled


@compiled
def _residuals(model: DegradationModel | IntensityModel, rows: Rows, vector: Array) -> Array:
    def own(unit: Rows, p: Any) -> Array:
        if isinstance(model, IntensityModel):
            return hazard_over(model, unit.wait, spells_of(model, unit, p), p)
        return ndtr(model.machinery.quantile_residuals(unit, p))

    return jnp.nan_to_num(by_row(model, as_theta(model, vector), rows, own), nan=0.5)


def transforms(
    model: DegradationModel | IntensityModel, rows: Rows, vector: np.ndarray
) -> tuple[np.ndarray, ...]:
    """The probability integral transform of each outcome given its past, as (low, high, unit)."""
    if isinstance(rows, Tiers):
        low, high, units = zip(
            *(transforms(model, part, vector) for part in rows.parts), strict=True
        )
        # Offset each tier's unit numbers, so that they are distinct.
        firsts = np.cumsum([0, *(len(part.weight) for part in rows.parts)])
        own = [first + unit for first, unit in zip(firsts, units, strict=False)]
        return np.concatenate(low), np.concatenate(high), np.concatenate(own)
    real, found = np.asarray(rows.weight) > 0, np.asarray(_residuals(model, rows, vector))
    if isinstance(model, IntensityModel):
        unit, failed = np.nonzero(real)[0], np.asarray(rows.failed)[real] > 0
        # A change of load splits one wait over several rows.
        ends = np.flatnonzero(failed | (np.diff(unit, append=-1) != 0))
        low = -np.expm1(-np.add.reduceat(found[real], np.append(0, ends[:-1] + 1)))
        return low, np.where(failed[ends], low, 1.0), unit[ends]
    real &= np.asarray(rows.found) > 0
    if rows.bound is not None:
        real &= np.asarray(rows.unsized + rows.failed) == 0
        real &= (np.asarray(rows.bound) == 0) | (not model.machinery.from_last_reading)
    at, bound = found[real], 0 if rows.bound is None else np.asarray(rows.bound)[real]
    return np.where(bound < 0, 0.0, at), np.where(bound > 0, 1.0, at), np.nonzero(real)[0]


def serial_correlation(low: np.ndarray, high: np.ndarray, unit: np.ndarray) -> float:
    """The absolute lag-1 autocorrelation of the transforms within units, in standard errors."""
    centred = (low + high) / 2 - np.mean((low + high) / 2)
    products = (centred[1:] * centred[:-1])[unit[1:] == unit[:-1]]
    return float(abs(products.sum()) / np.sqrt(max(len(products), 1)) / (centred.var() + 1e-300))
