"""Relations between a parameter and covariates, and life models built around a stress."""

from wearout.families.stress.arrhenius import Arrhenius, Eyring
from wearout.families.stress.basquin import Basquin
from wearout.families.stress.curves import Bilinear, LogLinear, LogPower
from wearout.families.stress.error_in_stress import ErrorInStress
from wearout.families.stress.exposure import CumulativeExposure
from wearout.families.stress.formula import Formula
from wearout.families.stress.limits import Bastenaire, Hyperbolic, Stromeyer
from wearout.families.stress.polynomial import Polynomial
from wearout.families.stress.random_limit import RandomFatigueLimit
from wearout.families.stress.regression import AcceleratedLife, ProportionalHazards
from wearout.families.stress.spline import Spline

__all__ = [
    "AcceleratedLife",
    "Arrhenius",
    "Basquin",
    "Bastenaire",
    "Bilinear",
    "CumulativeExposure",
    "ErrorInStress",
    "Eyring",
    "Formula",
    "Hyperbolic",
    "LogLinear",
    "LogPower",
    "Polynomial",
    "ProportionalHazards",
    "RandomFatigueLimit",
    "Spline",
    "Stromeyer",
]
