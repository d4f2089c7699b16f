"""Read and validate tables, in NumPy."""

from wearout.data.events import Events
from wearout.data.files import read_table
from wearout.data.lifetimes import Lifetimes
from wearout.data.paths import Paths

__all__ = ["Events", "Lifetimes", "Paths", "read_table"]

Data = Lifetimes | Paths | Events
