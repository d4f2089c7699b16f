"""The public names: each floor lists its own in ``__all__``."""

# ruff: noqa: F401, F403
import wearout.datasets as datasets
from wearout.data import *
from wearout.errors import *
