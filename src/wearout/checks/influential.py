"""Which unit drives the estimates? Leverage, studentised residuals and Cook's distance.

With g and H a unit's score and information, and I the information of all the data, its leverage is
tr(I^-1 H). Leaving it out moves the estimates by about d = (I - H)^-1 g, and Cook's distance is
d' I d / p. For a normal linear model these are the classical values.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np
import pandas as pd
from jax import Array
from scipy import special

from wearout.checks.history_tests import transforms
from wearout.checks.residuals import row_hazards, since_entry
from wearout.contract import Model, Rows
from wearout.contract.batches import by_batch
from wearout.contract.coordinates import as_theta
from wearout.contract.effects import peak
from wearout.contract.likelihood import by_piece, unit_likelihood
from wearout.contract.queries import pieces_of
from wearout.contract.tiers import rows_to_sum, tiers_of
from wearout.data import Events, Lifetimes, Paths, columns
from wearout.errors import DataError
from wearout.kinds import DegradationModel, IntensityModel, LifeModel
from wearout.numerics.compiling import compiled
from wearout.results import Fit
from wearout.results.hypotheses import WaldScale
from wearout.results.inference_data import pointwise_at
from wearout.results.summary import Summarised, Summary

#: The step of a difference, in standard errors.
_STEP = 0.01
_SHOWN = 10


@dataclass(frozen=True, eq=False, repr=False)
class Influence(Summarised):
    """What `influence` returns.

    Attributes:
        table: For each unit, batch or row: its ``leverage``, studentised ``residual`` and
            ``cooks_distance``. A row with a count has the values of one of its units.
        parameters: The parameters on which the influence is measured.

    Examples:
        >>> fit = wo.fit(wo.LogNormal(), wo.Lifetimes(time=[12, 19, 27, 34]))
        >>> wo.influence(fit).table.leverage.round(4).tolist()
        [0.25, 0.25, 0.25, 0.25]
    """

    table: pd.DataFrame
    parameters: tuple[str, ...]
    title: str

    def summary(self) -> Summary:
        """The units with the greatest distances."""
        shown = self.table.sort_values("cooks_distance", ascending=False).head(_SHOWN)
        facts = {
            "On": ", ".join(self.parameters),
            "Shown": f"the {len(shown)} of {len(self.table):,} with the greatest Cook's distance, "
            f"by {self.table.index.name}",
        }
        note = (
            "Above a distance of 1, leaving the unit out moves the estimates beyond their errors."
        )
        return Summary(self.title, facts, shown, {"Notes": [note]})

    def plot(self, ax: Any = None) -> Any:
        """Draw the residuals against the leverages, and return the figure."""
        from wearout.plots import plot_influence

        return plot_influence(self, ax)


def influence(result: Fit, parameters: str | Sequence[str] | None = None) -> Influence:
    """How much each unit drives a fit: its leverage, studentised residual and Cook's distance.

    A unit is a life, a path, a system, or a batch that shares an effect. Its residual is a quantile
    residual; a censored outcome takes the midpoint of its range of probability. Where effects are
    integrated out by quadrature, it is the normal score of the unit's effects.

    Args:
        result: A fit.
        parameters: Those on which to measure influence, with the others held. By default, the
            coefficients of a life model's scale or location, and for any other model all.

    Examples:
        >>> data = wo.Lifetimes(wo.datasets.load("insulating_fluid"), time="minutes")
        >>> fit = wo.fit(wo.LogNormal(scale=wo.Basquin("voltage_kv")), data)
        >>> round(float(wo.influence(fit).table.leverage.sum()), 4)
        2.0
    """
    if not isinstance(result, Fit):
        raise TypeError("influence takes a result of wo.fit. For a posterior, see wo.loo.")
    names, pieces = _chosen(result, parameters), pieces_of(result.model, result.data)
    score, information = _derivatives(result, names, len(pieces.labels))
    sizes, axes = np.linalg.eigh(information)
    # If a unit holds all the information in some direction, I - H is singular.
    alone = sizes[:, -1] > 1 - 1e-4
    left = np.where(alone[:, None], np.nan, 1 - sizes)
    moves = np.einsum("uij,ui->uj", axes, score) / left
    # The classical values use the unbiased variance, and the fit has the maximum-likelihood one.
    lives = isinstance(result.data, Lifetimes) and result.model.machinery.batch_column is None
    unbiased = max(1 - len(names) / pieces.counts.sum(), 0.0) if lives else 1.0
    table = {
        "leverage": sizes.sum(axis=1),
        "residual": _residuals(result, len(score)) * np.sqrt(unbiased / left[:, -1]),
        "cooks_distance": np.where(alone, np.inf, (moves**2).sum(axis=1) * unbiased / len(names)),
    }
    name = (
        result.data.table.row_word
        if pieces.name == "row"
        else result.model.machinery.batch_column or "unit"
    )
    frame = pd.DataFrame(table, pd.Index(pieces.labels, name=name))[pieces.counts > 0]
    return Influence(frame, tuple(names), f"Influence on {result.model!r}")


def _chosen(result: Fit, given: str | Sequence[str] | None) -> list[str]:
    optimum, model = result.optimum, result.model
    free = [
        c.name for c, active in zip(optimum.surface.free, optimum.active, strict=True) if active
    ]
    free = [name for name in free if name not in optimum.at_edge]
    if given is not None:
        names = list(dict.fromkeys([given] if isinstance(given, str) else given))
        for name in set(names) & result.standard_errors.keys() - set(free):
            raise DataError(f"{name} is at the edge of its range, or has no effect. Leave it out.")
    else:
        timed = [s for s in model.slots if s.parameter.units == "time" and s.fixed is None]
        related = [s for s in model.slots if s.relations]
        single = isinstance(model, LifeModel) and len(timed) == 1 and related in ([], timed)
        curve = {c.name for c in timed[0].coefficients()} if single else set(free)
        names = [n for n in free if n in curve and not (single and n.endswith(".sd"))] or free
    if not names:
        raise DataError("There is no free parameter on which a unit could have any influence.")
    return names


def _derivatives(result: Fit, names: list[str], count: int) -> tuple[np.ndarray, np.ndarray]:
    """Each unit's score and information, in coordinates where the total information is I."""
    model, size = result.model, len(names)
    inner = [n for n in result.standard_errors if n not in result.optimum.at_edge]
    every = WaldScale(
        result, list(dict.fromkeys([*names, *filter(result.standard_errors.get, inner)]))
    )
    # A Cholesky root of the chosen parameters' covariance given the others, with no inversion.
    root = np.linalg.cholesky(every.covariance[::-1, ::-1])[::-1, ::-1][:size, :size]
    axes, scale = np.eye(size), WaldScale(result, names)
    pairs = (axes[:, None] + axes[None]).reshape(-1, size)
    steps = _STEP * np.vstack([np.zeros(size), axes, -axes, pairs, -pairs]) @ root.T
    theta = as_theta(model, result.uncertainty.vector)
    theta |= dict(zip(names, scale.from_link((scale.centre + steps).T), strict=True))
    vectors = np.column_stack(np.broadcast_arrays(*theta.values()))
    rows = rows_to_sum(model, result.data, model.machinery.pointwise_rows)
    found = np.asarray(pointwise_at(model, rows, vectors))[:, :count]
    centre, ahead, behind, both, neither = np.split(found, np.cumsum([1, size, size, size**2]))
    own = ahead + behind - 2 * centre
    joint = (both + neither - 2 * centre).reshape(size, size, count) - own[:, None] - own[None]
    return (ahead - behind).T / (2 * _STEP), -joint.T / (2 * _STEP**2)


def _residuals(result: Fit, count: int) -> np.ndarray:
    """A standard normal score for each unit: of its random effects if it has any, or of its outcomes.

    The effects' mode m has the covariance I - V, where V is their posterior covariance. So
    m' (I - V)^-1 m is chi-square, and gives the size of the score. The largest effect gives its sign.
    """
    model, plain = result.model, _normal_scores(result, count)
    if not model.machinery.integrated_slots:
        return plain
    rows = rows_to_sum(model, result.data)
    modes, roots = (np.asarray(a)[:count] for a in _effects(model, rows, result.uncertainty.vector))
    shares, axes = np.linalg.eigh(np.eye(modes.shape[1]) - roots @ roots)
    # A spread of 0 leaves nothing to measure.
    seen = shares > 1e-6
    squares = np.einsum("uij,ui->uj", axes, modes) ** 2 / np.where(seen, shares, np.inf)
    size = -special.ndtri(special.chdtrc(np.maximum(seen.sum(1), 1), squares.sum(1)) / 2)
    sign = np.sign(modes[np.arange(count), np.abs(modes).argmax(1)])
    return np.where(seen.any(1), sign * size, plain)


@compiled
def _effects(model: Model, rows: Rows, vector: Array) -> tuple[Array, Array]:
    theta, size = as_theta(model, vector), len(model.machinery.integrated_slots)
    mode = jax.vmap(lambda own: peak(unit_likelihood(model, theta, own), size))
    return by_piece(rows, lambda part: mode(by_batch(part)))  # type: ignore[no-any-return]


def _normal_scores(result: Fit, count: int) -> np.ndarray:
    """For each unit, the sum of its n quantile residuals divided by sqrt(n)."""
    model, data = result.model, result.data
    if isinstance(model, LifeModel) and isinstance(data, Lifetimes):
        logs = -since_entry(row_hazards(result, data), data.unit)
        scores = -special.ndtri_exp(np.logaddexp(*logs) - np.log(2))
        column = model.machinery.batch_column or (data.names["unit"] if data.has_spells else None)
        if column is None:
            return scores
        piece = columns.labels(data.table, column)[1]
        if data.has_spells:
            scores, piece = scores[data.last], piece[data.last]
    elif isinstance(model, DegradationModel | IntensityModel) and isinstance(data, Paths | Events):
        if getattr(data, "grouped", False):
            return np.full(count, np.nan)
        found = []
        for own in tiers_of(model, data) or [np.arange(len(data))]:
            rows = model.arrange(data.take(own))  # type: ignore[arg-type]
            low, high, unit = transforms(model, rows, result.uncertainty.vector)
            found.append((low, high, np.unique(data.unit[own])[unit]))
        low, high, piece = map(np.concatenate, zip(*found, strict=True))
        scores = special.ndtri(np.clip((low + high) / 2, 1e-15, 1 - 1e-15))
        if model.machinery.batch_column is not None:
            piece = columns.labels(data.table, model.machinery.batch_column)[1][data.first][piece]
    else:
        return np.full(count, np.nan)
    outcomes = np.bincount(piece, minlength=count)
    return np.bincount(piece, scores, count) / np.sqrt(np.where(outcomes > 0, outcomes, np.nan))
