"""What a model is: parameters, slots and one likelihood. No family is known here."""

from wearout.contract.degradation import DegradationModel, Step
from wearout.contract.diffusion import Diffusion
from wearout.contract.event_test import EventTest
from wearout.contract.intensity import IntensityModel
from wearout.contract.life import LifeModel
from wearout.contract.model import Alias as Alias
from wearout.contract.model import Model
from wearout.contract.model import Rows as Rows
from wearout.contract.model import Theta as Theta
from wearout.contract.parameters import Values as Values
from wearout.contract.parameters import bounded, nonnegative, positive, real, scatter
from wearout.contract.regression import PathRegression
from wearout.contract.relations import Free, PerUnit, Relation
from wearout.contract.relations import LinearRelation as LinearRelation
from wearout.contract.spells import Spell

__all__ = [
    "DegradationModel",
    "Diffusion",
    "EventTest",
    "Free",
    "IntensityModel",
    "LifeModel",
    "Model",
    "PathRegression",
    "PerUnit",
    "Relation",
    "Spell",
    "Step",
    "bounded",
    "nonnegative",
    "positive",
    "real",
    "scatter",
]
