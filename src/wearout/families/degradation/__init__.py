"""Models of paths that wear."""

from wearout.families.degradation.crack_growth import CrackGrowth
from wearout.families.degradation.gamma import GammaProcess
from wearout.families.degradation.geometry import CentreCrack, CompactTension, EdgeCrack
from wearout.families.degradation.inverse_gaussian import InverseGaussianProcess
from wearout.families.degradation.wiener import WienerProcess

__all__ = [
    "CentreCrack",
    "CompactTension",
    "CrackGrowth",
    "EdgeCrack",
    "GammaProcess",
    "InverseGaussianProcess",
    "WienerProcess",
]
