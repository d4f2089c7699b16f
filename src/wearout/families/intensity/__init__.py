"""Models of the failures within a system."""

from wearout.families.intensity.kvam_pena import KvamPena
from wearout.families.intensity.load_sharing import LoadSharing
from wearout.families.intensity.poisson import LogLinearProcess, PoissonProcess, PowerLawProcess
from wearout.families.intensity.renewal import RenewalProcess

__all__ = [
    "KvamPena",
    "LoadSharing",
    "LogLinearProcess",
    "PoissonProcess",
    "PowerLawProcess",
    "RenewalProcess",
]
