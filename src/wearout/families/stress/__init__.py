"""Relations between a parameter and covariates."""

from wearout.families.stress.arrhenius import Arrhenius
from wearout.families.stress.basquin import Basquin

__all__ = ["Arrhenius", "Basquin"]
