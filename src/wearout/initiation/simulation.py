"""Simulate point patterns on the same specimens, by thinning."""

from typing import TYPE_CHECKING

import jax
import numpy as np

from wearout.contract import Rows, Theta
from wearout.data import Points
from wearout.errors import DataError
from wearout.initiation import places

if TYPE_CHECKING:
    from wearout.initiation.poisson import SpatialPoisson

_MOST_POINTS = 5_000_000


class PointSimulator:
    """Draws replicates with the windows and the covariates of some data."""

    def __init__(self, model: "SpatialPoisson", like: Points) -> None:
        self.model, self.like = model, like

    def draw(self, theta: Theta, rng: np.random.Generator, count: int) -> Rows:
        """Replicates, along a new first axis."""
        by_unit = [self._patterns(theta, unit, rng, count) for unit in range(len(self.like.units))]
        room = max(pattern.shape[1] for patterns in by_unit for pattern in patterns)
        each = [self.model.lay_out(self.like, one, room) for one in zip(*by_unit, strict=True)]
        return jax.tree.map(lambda *leaves: np.stack(leaves), *each)

    def _patterns(
        self, theta: Theta, unit: int, rng: np.random.Generator, count: int
    ) -> list[np.ndarray]:
        window, varies = self.like.windows[unit], places.varies(self.model, self.like)

        def at(x: np.ndarray, y: np.ndarray) -> np.ndarray:
            return places.intensity_on(self.model, theta, self.like, unit, x, y)

        effects = np.exp(theta.get("intensity.sd", 0.0) * rng.standard_normal(count))
        highest = at(*window.rule(2 * self.model.nodes if varies else 1)[:2]).max()
        while True:
            ceiling = (1.2 if varies else 1.0) * highest
            means = ceiling * window.area * effects
            if not means.max() < _MOST_POINTS:
                raise DataError(f"An intensity of {highest:.3g} gives too many points to simulate.")
            owner = np.repeat(np.arange(count), rng.poisson(means))
            place = np.array(window.from_square(*rng.random((2, len(owner)))))
            rates = at(*place)
            # A peak between the nodes shows that the ceiling was too low.
            if (highest := rates.max(initial=0.0)) <= ceiling * (1 + 1e-12):
                break
        kept = rng.random(len(owner)) * ceiling < rates
        return np.split(place[:, kept], np.searchsorted(owner[kept], np.arange(1, count)), axis=1)

    def to_data(self, rows: Rows) -> Points:
        """One replicate as data, with the columns of the original that the model reads."""
        like, seen = self.like, np.asarray(rows.count)[: len(self.like.units)] > 0
        place = np.where(seen[..., None], rows.place[: len(seen)], np.nan)
        seen[:, 0] = ~seen.any(axis=1)
        unit = np.nonzero(seen)[0]
        table = dict(places.table_at(self.model, like, unit, *place[seen].T))
        if "unit" not in like.names:
            return Points(table, window=like.windows[0], **like.names)  # type: ignore[arg-type]
        windows = dict(zip(like.units.tolist(), like.windows, strict=True))
        return Points(table | {like.names["unit"]: like.units[unit]}, window=windows, **like.names)  # type: ignore[arg-type]
