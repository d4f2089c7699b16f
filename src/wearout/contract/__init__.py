"""What a model is: parameters, slots and one likelihood. No family is known here."""

import importlib
from typing import TYPE_CHECKING, Any

from wearout.contract.declaration import Theta as Theta
from wearout.contract.model import Alias as Alias
from wearout.contract.model import Model
from wearout.contract.parameters import Values as Values
from wearout.contract.parameters import bounded, nonnegative, positive, real, scatter
from wearout.contract.relations import Free, PerUnit, Relation
from wearout.contract.relations import LinearRelation as LinearRelation
from wearout.contract.rows import Rows as Rows

if TYPE_CHECKING:
    from wearout.kinds import (
        DamageFunction,
        DegradationModel,
        Diffusion,
        EventTest,
        Gauge,
        GrowthLaw,
        IntensityModel,
        LifeModel,
        LifeTest,
        PathRegression,
        Spell,
        Step,
    )
else:

    def __getattr__(name: str) -> Any:
        # The kinds of model lie on the floor above, but were released under this name too.
        if name not in __all__:
            raise AttributeError(f"module 'wearout.contract' has no attribute {name!r}")
        return getattr(importlib.import_module("wearout.kinds"), name)


__all__ = [
    "DamageFunction",
    "DegradationModel",
    "Diffusion",
    "EventTest",
    "Free",
    "Gauge",
    "GrowthLaw",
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
