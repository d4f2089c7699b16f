"""What a model is: parameters, slots and one likelihood. No family is known here."""

from wearout.contract.declaration import Theta as Theta
from wearout.contract.degradation.diffusion import Diffusion
from wearout.contract.degradation.model import DegradationModel, Step
from wearout.contract.degradation.regression import PathRegression
from wearout.contract.intensity.design import EventTest
from wearout.contract.intensity.model import IntensityModel
from wearout.contract.intensity.spells import Spell
from wearout.contract.life.design import LifeTest
from wearout.contract.life.model import LifeModel
from wearout.contract.model import Alias as Alias
from wearout.contract.model import Model
from wearout.contract.parameters import Values as Values
from wearout.contract.parameters import bounded, nonnegative, positive, real, scatter
from wearout.contract.relations import Free, PerUnit, Relation
from wearout.contract.relations import LinearRelation as LinearRelation
from wearout.contract.rows import Rows as Rows

__all__ = [
    "DegradationModel",
    "Diffusion",
    "EventTest",
    "Free",
    "IntensityModel",
    "LifeModel",
    "LifeTest",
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
