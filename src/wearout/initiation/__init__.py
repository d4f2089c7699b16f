"""Where cracks begin: find them in images, and model their positions."""

from wearout.initiation.expected import expected_points, intensity_at
from wearout.initiation.images import find_cracks
from wearout.initiation.poisson import SpatialPoisson
from wearout.initiation.quadrats import uniformity
from wearout.initiation.tracking import track_cracks

__all__ = [
    "SpatialPoisson",
    "expected_points",
    "find_cracks",
    "intensity_at",
    "track_cracks",
    "uniformity",
]
