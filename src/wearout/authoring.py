"""What the author of a model may import, beside the functions of `wearout.special`.

docs/hooks.md says which methods a model may define, and what each receives.

Constants and type aliases:

    LOG_NEVER   the log factor that a relation returns where failure is impossible
    Direction   "rising", "falling" or None: the way in which a path wears
    Theta       the coefficients by name, such as ``theta["scale.intercept"]``
"""

from wearout.contract import (
    Alias,
    Free,
    LinearRelation,
    PerUnit,
    Relation,
    Rows,
    Theta,
    Values,
    bounded,
    nonnegative,
    positive,
    real,
    scatter,
)
from wearout.contract.laws import Law, LinkedNormalLaw, Mixed, NormalLaw
from wearout.contract.model import Model
from wearout.contract.parameters import Parameter
from wearout.contract.pivots import ScalePivot, exponential_pivot, normal_pivot, only_scale_is_free
from wearout.contract.ranges import Above, Between, Range
from wearout.contract.relations import LOG_NEVER
from wearout.contract.slots import Placed
from wearout.contract.tails import Span
from wearout.data import Events, GrowthRates, Lifetimes, Paths, Spectrum, columns
from wearout.data.table import Table
from wearout.kinds import (
    DegradationModel,
    Diffusion,
    IntensityModel,
    LifeModel,
    PathRegression,
    Spell,
    Step,
)
from wearout.kinds.degradation.exposure import exposure
from wearout.kinds.degradation.gauges import Gauge
from wearout.kinds.degradation.geometry import Geometry
from wearout.kinds.degradation.growth_law import GrowthLaw
from wearout.kinds.degradation.laws import Now
from wearout.kinds.degradation.model import Direction
from wearout.kinds.degradation.passage import continuous_passage
from wearout.kinds.intensity.count_laws import PoissonCount, RenewalCount
from wearout.kinds.intensity.damage import DamageFunction
from wearout.kinds.life.composite import Composite, Modified
from wearout.kinds.life.laws import LifeLaw
from wearout.kinds.life.rows import representative_times
from wearout.numerics.roots import increasing_root

__all__ = [
    "LOG_NEVER",
    "Above",
    "Alias",
    "Between",
    "Composite",
    "DamageFunction",
    "DegradationModel",
    "Diffusion",
    "Direction",
    "Events",
    "Free",
    "Gauge",
    "Geometry",
    "GrowthLaw",
    "GrowthRates",
    "IntensityModel",
    "Law",
    "LifeLaw",
    "LifeModel",
    "Lifetimes",
    "LinearRelation",
    "LinkedNormalLaw",
    "Mixed",
    "Model",
    "Modified",
    "NormalLaw",
    "Now",
    "Parameter",
    "PathRegression",
    "Paths",
    "PerUnit",
    "Placed",
    "PoissonCount",
    "Range",
    "Relation",
    "RenewalCount",
    "Rows",
    "ScalePivot",
    "Span",
    "Spectrum",
    "Spell",
    "Step",
    "Table",
    "Theta",
    "Values",
    "bounded",
    "columns",
    "continuous_passage",
    "exponential_pivot",
    "exposure",
    "increasing_root",
    "nonnegative",
    "normal_pivot",
    "only_scale_is_free",
    "positive",
    "real",
    "representative_times",
    "scatter",
]
