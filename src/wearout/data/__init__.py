"""Read and validate tables, in NumPy."""

from wearout.data.events import Events
from wearout.data.files import read_table
from wearout.data.growth_rates import GrowthRates
from wearout.data.lifetimes import Lifetimes
from wearout.data.paths import Paths
from wearout.data.points import Points
from wearout.data.spectra import Spectrum
from wearout.data.windows import Disc, Rectangle

__all__ = [
    "Disc",
    "Events",
    "GrowthRates",
    "Lifetimes",
    "Paths",
    "Points",
    "Rectangle",
    "Spectrum",
    "read_table",
]

Data = Lifetimes | Paths | Events | Points | GrowthRates
