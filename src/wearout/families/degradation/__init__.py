"""Models of paths that wear."""

from wearout.families.degradation.cox_ingersoll_ross import CoxIngersollRoss
from wearout.families.degradation.crack.geometry import CentreCrack, CompactTension, EdgeCrack
from wearout.families.degradation.crack.growth_laws import (
    Forman,
    HartmanSchijve,
    Nasgro,
    Paris,
    Walker,
)
from wearout.families.degradation.crack.model import CrackGrowth
from wearout.families.degradation.gamma import GammaProcess
from wearout.families.degradation.geometric_brownian import GeometricBrownian
from wearout.families.degradation.inverse_gaussian import InverseGaussianProcess
from wearout.families.degradation.ornstein_uhlenbeck import OrnsteinUhlenbeck
from wearout.families.degradation.paris_diffusion import ParisDiffusion
from wearout.families.degradation.path_curves import (
    ExponentialPath,
    LinearisedPowerPath,
    LinearPath,
    LogarithmicPath,
    OnsetPath,
    PowerPath,
    RunawayPath,
)
from wearout.families.degradation.student_gauge import StudentGauge
from wearout.families.degradation.wiener import WienerProcess

__all__ = [
    "CentreCrack",
    "CompactTension",
    "CoxIngersollRoss",
    "CrackGrowth",
    "EdgeCrack",
    "ExponentialPath",
    "Forman",
    "GammaProcess",
    "GeometricBrownian",
    "HartmanSchijve",
    "InverseGaussianProcess",
    "LinearPath",
    "LinearisedPowerPath",
    "LogarithmicPath",
    "Nasgro",
    "OnsetPath",
    "OrnsteinUhlenbeck",
    "Paris",
    "ParisDiffusion",
    "PowerPath",
    "RunawayPath",
    "StudentGauge",
    "Walker",
    "WienerProcess",
]
