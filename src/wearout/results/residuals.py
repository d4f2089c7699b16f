"""Residuals of paths and of systems, at a result's estimates."""

from typing import Any

import numpy as np
import pandas as pd
from jax import Array

from wearout.contract import Rows, Theta
from wearout.contract.likelihood import by_row
from wearout.contract.tiers import by_tier
from wearout.kinds import IntensityModel
from wearout.kinds.degradation.screening import quantile_residuals
from wearout.kinds.intensity.spells import hazard_over, spells_of
from wearout.numerics.compiling import compiled


@compiled
def _hazards(model: IntensityModel, theta: Theta, rows: Rows) -> Array:
    return by_row(
        model,
        theta,
        rows,
        lambda own, p: hazard_over(model, own.wait, spells_of(model, own, p), p),
    )


def path_residuals(result: Any) -> pd.DataFrame:
    """The quantile residual of each modelled reading, given the unit's earlier ones."""
    model, data = result.model, result.data

    def scores(own: Any) -> np.ndarray:
        rows, found = model.arrange(own), np.zeros(len(own))
        cells = np.asarray(quantile_residuals(model, model.complete(result.params), rows))
        found[model.machinery.modelled_rows(own)] = cells[np.asarray(rows.weight) > 0]
        return found

    kept = model.machinery.modelled_rows(data)
    return pd.DataFrame(
        {
            "unit": data.units[data.unit[kept]],
            "time": data.time[kept],
            "value": data.value[kept],
            "residual": by_tier(model, data, scores)[kept],
        }
    )[data.plain[kept]]


def autocorrelation(residuals: pd.DataFrame, most: int = 20) -> pd.DataFrame:
    """By lag: the autocorrelation of residuals within units, and its 95% limit under independence."""
    score, unit = residuals["residual"].to_numpy(), residuals["unit"].to_numpy()
    score = (score - score.mean()) / score.std()
    found = {}
    for lag in range(1, min(most, len(score) - 1) + 1):
        products = (score[lag:] * score[:-lag])[unit[lag:] == unit[:-lag]]
        if len(products) >= 10:
            found[lag] = products.mean(), 1.96 / np.sqrt(len(products))
    return pd.DataFrame.from_dict(found, "index", columns=["correlation", "limit"])


def spell_hazards(result: Any) -> np.ndarray:
    """The intensity integrated over the wait that each row of the events ends."""
    model, data = result.model, result.data

    def hazards(own: Any) -> np.ndarray:
        rows = model.arrange(own)
        cells = np.asarray(_hazards(model, model.complete(result.params), rows))
        place = np.arange(len(own)) - np.flatnonzero(own.first)[own.unit]
        return np.where(rows.weight > 0, cells, 0.0)[own.unit, place]

    return by_tier(model, data, hazards)
