"""What a model is: parameters, slots and one likelihood. No family is known here."""

from wearout.contract.declaration import Theta as Theta
from wearout.contract.model import Alias as Alias
from wearout.contract.model import Model
from wearout.contract.parameters import Values as Values
from wearout.contract.parameters import bounded, nonnegative, positive, real, scatter
from wearout.contract.relations import Free, PerUnit, Relation
from wearout.contract.relations import LinearRelation as LinearRelation
from wearout.contract.rows import Rows as Rows

__all__ = [
    "Free",
    "Model",
    "PerUnit",
    "Relation",
    "bounded",
    "nonnegative",
    "positive",
    "real",
    "scatter",
]
