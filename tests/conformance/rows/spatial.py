from types import SimpleNamespace

import numpy as np

import wearout as wo
from tests.conformance.registry import Row


def spacing(result):
    """A length with its bounds, which stands in for the quantile of a time."""
    area = result.data.windows[0].area
    return SimpleNamespace(
        quantile=lambda _, **how: np.sqrt(area / wo.expected_points(result, **how))
    )


ROWS = [
    Row(
        "spatial-poisson",
        lambda *_: wo.SpatialPoisson(wo.Formula("x + y")),
        {"intensity.intercept": 2.5, "intensity.x": 0.5, "intensity.y": -0.3},
        lambda: wo.Points(x=[0], y=[0], window=wo.Disc(2)),
        spacing,
    )
]
