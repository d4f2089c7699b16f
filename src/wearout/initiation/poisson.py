"""The spatial Poisson process."""

import copy
from collections.abc import Sequence
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array

from wearout.contract import Model, Rows, Theta, Values, positive
from wearout.data import Points
from wearout.errors import NoMaximumError
from wearout.initiation import places
from wearout.initiation.simulation import PointSimulator
from wearout.numerics.padding import bucket

jax.tree_util.register_static(Points)

#: How many specimens are kept to check the quadrature.
_PROBED = 4


class SpatialPoisson(Model):
    """Points that arise independently, with log-likelihood ``Σ log intensity - ∫ intensity``.

    Args:
        intensity: The expected number of points in a unit of area. A relation may read the
            coordinates, as ``wo.Formula("x + y")`` does, and any column that is the same all over a
            specimen, such as its load. `PerUnit` lets it vary from specimen to specimen.
        nodes: The integral over a window uses ``nodes`` by ``nodes`` points. A fit says if they are
            too few.

    Examples:
        >>> spots = wo.Points(x=[0.2, 1.7, 3.1], y=[2.5, 0.4, 1.1], window=wo.Rectangle(4, 3))
        >>> round(wo.fit(wo.SpatialPoisson(), spots).params["intensity"], 6)
        0.25
    """

    data_type = Points
    # Area plays the part of time, so that relations treat the intensity as the rate that it is.
    intensity = positive("1 / time", about="points per unit of area")

    def __init__(self, intensity: Any = None, *, nodes: int = 32) -> None:
        super().__init__(intensity=intensity)
        if not isinstance(nodes, int | np.integer) or not 4 <= nodes <= 1024:
            raise ValueError(f"nodes must be a whole number from 4 to 1024, not {nodes!r}.")
        if (effect := self.slot("intensity").effect) and effect.by is not None:
            raise ValueError("Points have units of their own, so PerUnit takes no column here.")
        self.nodes, self.probes = int(nodes), None

    def options(self) -> dict[str, Any]:
        return {} if self.nodes == 32 else {"nodes": self.nodes}

    def log_terms(self, rows: Rows, p: Values) -> Array:
        seen = jnp.where(rows.count > 0, p.intensity, 1.0)
        return rows.count * jnp.log(seen) - rows.area * p.intensity

    def measure(self, data: Points) -> dict[str, float]:
        return {"time": sum(window.area for window in data.windows) / max(data.seen.sum(), 0.5)}

    def bind(self, data: Any) -> Self:
        if not isinstance(data, Points):
            return super().bind(data)
        self._check_covariates(data)
        # The relations should know the whole of each window, wherever the points happen to lie.
        view, units = copy.copy(data), np.arange(len(data.units))
        x, y, _ = self._rules(data, units, self.nodes)
        view.table = places.table_at(self, data, units[:, None], x, y)
        model = super().bind(view)
        return model.replace(probes=model.trial_rules(data) if places.varies(self, data) else None)

    def _check_covariates(self, data: Points) -> None:
        for column in {*map(data.table.resolve, self.columns)} - {*places.coordinates(data)}:
            moved = ~data.first & (np.diff(pd.factorize(data.table[column])[0], prepend=0) != 0)
            data.table.refuse(
                column,
                moved,
                "the value differs within one specimen. The intensity must be known all over the "
                "window, so write it as a formula of the coordinates",
            )

    def _rules(self, data: Points, units: np.ndarray, side: int) -> np.ndarray:
        """The two coordinates and the area, each as units by nodes."""
        side = side if places.varies(self, data) else 1
        rules = {window: window.rule(side) for window in {data.windows[k] for k in units}}
        return np.array([rules[data.windows[k]] for k in units]).swapaxes(0, 1)

    def trial_rules(self, data: Points) -> list[Rows]:
        """The nodes of some specimens, and those of a finer rule."""
        by_area = np.argsort([window.area for window in data.windows], kind="stable")
        units, probes = by_area[np.linspace(0, len(by_area) - 1, _PROBED).astype(int)], []
        for side in (self.nodes, 3 * self.nodes // 2):
            x, y, area = self._rules(data, units, side)
            table = places.table_at(self, data, units[:, None], x, y)
            probes.append(Rows(x=self.encode(table), area=area))
        return probes

    def cautions(self, theta: Theta) -> tuple[str, ...]:
        if self.probes is None:
            return ()
        used, finer = (
            (places.intensity(self, theta, p.x, p.area.size).reshape(_PROBED, -1) * p.area).sum(
                axis=1
            )
            for p in self.probes
        )
        # The count is known to about its square root, and the error should be small beside that.
        if (np.abs(used - finer) < 0.01 * np.sqrt(finer + 1)).all():
            return ()
        return (
            f"The intensity is too steep for {self.nodes} nodes a side, so the estimates may be "
            f"wrong. Fit again with nodes={min(4 * self.nodes, 1024)}.",
        )

    def arrange(self, data: Points) -> Rows:
        return self.lay_out(data, [np.array([data.x[own], data.y[own]]) for own in data.rows()])

    def lay_out(self, data: Points, patterns: Sequence[np.ndarray], room: int = 0) -> Rows:
        """Rows as units by cells: quadrature nodes, then points, padded to ``room`` points or more."""
        count = len(patterns)
        units = np.minimum(np.arange(1 if count == 1 else bucket(count, fine_above=144)), count - 1)
        rules, lengths = (
            self._rules(data, units, self.nodes),
            np.array([p.shape[1] for p in patterns]),
        )
        nodes, room = rules.shape[2], bucket(max(room, lengths.max()), 72)
        # Padding repeats a node, so that every cell holds harmless numbers.
        place = np.pad(rules[:2], ((0, 0), (0, 0), (0, room)), mode="edge")
        for k, pattern in enumerate(patterns):
            place[:, k, nodes : nodes + lengths[k]] = pattern
        cells = np.arange(nodes + room)
        real = (cells < nodes + lengths[units, None]) & (np.arange(len(units)) < count)[:, None]
        x = self.encode(places.table_at(self, data, units[:, None], *place))
        return Rows(
            place=np.moveaxis(place, 0, -1),
            count=(real & (cells >= nodes)).astype(float),
            area=np.pad(rules[2], ((0, 0), (0, room))),
            weight=real.astype(float),
            x={name: values.reshape(*real.shape, *values.shape[1:]) for name, values in x.items()},
        )

    def check_estimable(self, data: Points) -> None:
        if not data.seen.any():
            raise NoMaximumError(
                "There is no point at all, so the likelihood only rises as the intensity falls. Use "
                "wo.bound_without_failures for an upper bound, or state a prior and use wo.sample."
            )

    def simulator(self, like: Points) -> PointSimulator:
        return PointSimulator(self, like)
