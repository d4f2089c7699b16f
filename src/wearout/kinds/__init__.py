"""What each kind of model derives from the one function that its author writes."""

from wearout.kinds.degradation.diffusion import Diffusion
from wearout.kinds.degradation.gauges import Gauge
from wearout.kinds.degradation.growth_law import GrowthLaw
from wearout.kinds.degradation.laws import Step
from wearout.kinds.degradation.model import DegradationModel
from wearout.kinds.degradation.regression import PathRegression
from wearout.kinds.intensity.damage import DamageFunction
from wearout.kinds.intensity.design import EventTest
from wearout.kinds.intensity.model import IntensityModel
from wearout.kinds.intensity.spells import Spell
from wearout.kinds.life.design import LifeTest
from wearout.kinds.life.model import LifeModel

__all__ = [
    "DamageFunction",
    "DegradationModel",
    "Diffusion",
    "EventTest",
    "Gauge",
    "GrowthLaw",
    "IntensityModel",
    "LifeModel",
    "LifeTest",
    "PathRegression",
    "Spell",
    "Step",
]
