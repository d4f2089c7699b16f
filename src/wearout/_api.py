"""The public names: each floor lists its own in ``__all__``."""

# ruff: noqa: F401, F403
import wearout.datasets as datasets
import wearout.exponential as exponential
from wearout.checks import *
from wearout.contract import *
from wearout.data import *
from wearout.errors import *
from wearout.families.degradation import *
from wearout.families.intensity import *
from wearout.families.life import *
from wearout.families.stress import *
from wearout.initiation import *
from wearout.nonparametric import *
from wearout.planning import *
from wearout.results import *
from wearout.storage import *
from wearout.studies import *
from wearout.systems import *
