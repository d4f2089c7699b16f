"""Parameter values in proportion to their likelihood, over which a fit's forecasts are averaged.

The weight is the likelihood times the weak default priors, because the likelihood alone has no
finite integral if a parameter is unidentified.
"""

import numpy as np

from wearout.contract import Model
from wearout.contract.coordinates import as_theta
from wearout.contract.ranges import FromZero
from wearout.contract.tiers import rows_to_sum
from wearout.data import Data
from wearout.errors import warn
from wearout.inference.optimum.large import surface_of
from wearout.inference.optimum.maximise import Optimum
from wearout.inference.optimum.surface import starting_points
from wearout.inference.sampling.density import Density, vectors_of
from wearout.inference.sampling.grid_trend import TRUSTED, corrected_draws
from wearout.inference.sampling.modes import find_modes
from wearout.inference.sampling.priors import Prior

DRAWS = 512
#: The target effective sample size, and the size below which a warning is given.
_EFFECTIVE, _TOO_FEW = 400, 100


def has_variance_components(model: Model) -> bool:
    """Whether the model estimates a variance between units, or more than one variance component.

    Such a variance is often poorly known or estimated at 0, and a bootstrap then ignores it.
    """
    free = model.free()
    between = {c.name for c in free}.intersection(model.machinery.spreads_between_units())
    return bool(between) or sum(isinstance(c.range, FromZero) for c in free) > 1


def is_nearly_normal(optimum: Optimum) -> bool:
    """Whether the log-likelihood is quadratic to within 0.1, at three standard errors along each axis."""
    top = optimum.evaluation
    if optimum.at_edge or optimum.rivals or optimum.outdated:
        return False
    rays = (side * axis for axis in optimum.root.T for side in (3, -3))
    return all(abs(optimum.surface.slope(top.z + ray)[0] - top.cost - 4.5) < 0.1 for ray in rays)


def weighted_vectors(optimum: Optimum, data: Data, seed: int) -> np.ndarray | None:
    """Parameter vectors by importance sampling, or None if the likelihood is nowhere finite."""
    surface, model = optimum.surface, optimum.surface.model
    if model.machinery.grid_tolerance_of_a_unit and model.grid_level:
        model = model.with_grid_level(0)
        surface = surface_of(model, rows_to_sum(model, data))
    tops = [as_theta(model, top.theta) for top in (optimum.evaluation, *optimum.rivals)]
    # An estimate on the boundary of its range lies at infinity in these coordinates.
    on_edge = np.array([c.range.closed for c in surface.free])
    starts = [
        np.where(on_edge, np.maximum(z, -2.0), z) for z in starting_points(model, tops, False)
    ]
    found = find_modes(Density(Prior(model, None), surface.rows, surface), starts, data)
    if found is None:
        return None
    (density, modes), rng = found, np.random.default_rng(seed)
    (points, quality, *_), density, left = corrected_draws(
        density, modes, data, (_EFFECTIVE, DRAWS), rng
    )
    effective = quality.effective
    if left > TRUSTED:
        warn(
            f"Over the plausible parameters the log-likelihood is right only to about "
            f"{left:.1g}, so the average over it is rough. A simpler model will help."
        )
    if effective < _TOO_FEW:
        warn(
            f"The average over the likelihood rests on only {effective:.0f} effective draws, "
            "so it is rough. Use wo.sample."
        )
    return np.asarray(vectors_of(density, points)[0])
