"""A posterior as ArviZ holds it."""

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr
from jax import Array, lax

from wearout import __version__
from wearout.contract import Model, Rows
from wearout.contract.coordinates import as_theta
from wearout.contract.likelihood import pointwise_log_likelihood
from wearout.contract.queries import pieces_of
from wearout.contract.tiers import rows_to_sum
from wearout.contract.vectors import vectors_among
from wearout.data import GrowthRates, Lifetimes, Paths, Points
from wearout.errors import TooManyUnitsError, warn
from wearout.numerics.compiling import compiled

if TYPE_CHECKING:
    from wearout.results.posterior import Posterior

#: 2 GB of pointwise log-likelihoods.
_MOST_VALUES = 250_000_000
DIMS = ("chain", "draw")


@compiled
def pointwise_at(model: Model, rows: Rows, vectors: Array) -> Array:
    """The log-likelihood of each piece of the rows, at each parameter vector."""
    return lax.map(
        lambda vector: pointwise_log_likelihood(model, as_theta(model, vector), rows), vectors
    )


def pointwise(posterior: "Posterior") -> np.ndarray:
    """The log-likelihood of each independent observation, as chains by draws by observations."""
    model, data, vectors = posterior.model, posterior.data, posterior.uncertainty.vectors
    pieces = len(pieces_of(model, data).labels)
    if pieces * len(vectors) > _MOST_VALUES:
        raise TooManyUnitsError(
            f"The log-likelihoods of {pieces:,} rows at {len(vectors):,} draws are too many to "
            "keep. Give equal rows as one with a count, or take fewer draws."
        )
    rows = rows_to_sum(model, data, model.machinery.pointwise_rows)
    values = np.asarray(pointwise_at(model, rows, vectors))
    return values[:, :pieces].reshape(*posterior.sample_stats["diverging"].shape, pieces)


def by_vector(model: Model, variables: dict[str, np.ndarray], attrs: Any) -> xr.Dataset:
    """Arrays of chains by draws, where the elements of a vector become one variable with labels."""
    chains, draws = next(iter(variables.values())).shape
    coords: dict[str, Any] = {"chain": np.arange(chains), "draw": np.arange(draws)}
    found: dict[str, Any] = {name: (DIMS, each.copy()) for name, each in variables.items()}
    for name, elements in vectors_among(model.free()).items():
        stacked = np.stack([found.pop(each)[1] for each in elements.values()], -1)
        found[name], coords[f"{name}_dim"] = ((*DIMS, f"{name}_dim"), stacked), list(elements)
    return xr.Dataset(found, coords, attrs)


def inference_groups(posterior: "Posterior") -> dict[str, xr.Dataset]:
    """The draws, the sampler's statistics, the pointwise log-likelihood and the data."""
    chains, draws = posterior.sample_stats["diverging"].shape
    coords = {"chain": np.arange(chains), "draw": np.arange(draws)}
    attrs: dict[str, Any] = {"inference_library": posterior.backend, "wearout_version": __version__}
    if posterior.importance:
        attrs |= {"inference_library": "wearout", **posterior.importance._asdict()}

    model, data = posterior.model, posterior.data
    stats = {name: (DIMS, each.copy()) for name, each in posterior.sample_stats.items()}
    groups = {"posterior": by_vector(model, posterior.draws, attrs)}
    groups["sample_stats"] = xr.Dataset(stats, coords, attrs)
    if posterior._superseded is not None:  # Today's likelihood is not that of these draws.
        return groups | {"observed_data": _observed(data, np.arange(len(data)), "row")}
    pieces = pieces_of(model, data)
    if pieces.counts.sum() * chains * draws > _MOST_VALUES:
        warn(
            f"With {pieces.counts.sum():,.0f} units the pointwise log-likelihood is too large to "
            "keep, so az.loo cannot run. wo.loo needs only a value for each row."
        )
        return groups | {"observed_data": _observed(data, np.arange(len(data)), "row")}
    # A counted row stands for several units, and each is left out on its own.
    whole = not (pieces.counts % 1).any()
    each = np.repeat(np.arange(len(pieces.labels)), pieces.counts.astype(int) if whole else 1)
    values = pointwise(posterior)[..., each] * (1.0 if whole else pieces.counts)
    labels = pieces.labels if pieces.name == "unit" else np.arange(len(each))
    name = "value" if isinstance(data, Paths) and data.fixed == "time" else "time"
    name = {Points: "points", GrowthRates: "rate"}.get(type(data), name)
    groups["log_likelihood"] = xr.Dataset(
        {name: ((*DIMS, "unit"), values)},
        coords | {"unit": labels},
        attrs,
    )
    by_unit = pieces.name == "row"
    groups["observed_data"] = _observed(
        data, each if by_unit else np.arange(len(data)), "unit" if by_unit else "row"
    )
    return groups


def _observed(data: Any, rows: np.ndarray, dimension: str) -> xr.Dataset:
    if isinstance(data, Lifetimes):
        time = np.where(data.failed, data.upper, data.lower)
        fields = {
            "time": time,
            "failed": data.failed,
            "lower": data.lower,
            "upper": data.upper,
            "entry": data.entry,
        }
        fields |= {"count": data.count} if dimension == "row" or data.weighted else {}
        fields |= {"until": data.until} if data.right_truncated else {}
    elif isinstance(data, GrowthRates):
        fields = {"label": data.units[data.unit], "delta_k": data.delta_k, "rate": data.rate}
    elif isinstance(data, Points):
        fields = {"label": data.units[data.unit], "x": data.x, "y": data.y}
    else:
        fields = {"label": data.units[data.unit], "time": data.time}
        fields |= {"value": data.value} if isinstance(data, Paths) else {"failed": data.failed}
    return xr.Dataset(
        {name: (dimension, values[rows]) for name, values in fields.items()},
        {dimension: np.arange(len(rows))},
    )
