"""Everything that the author of a model may import. The built-in families import nothing else.

docs/hooks.md says which methods a model may define, and what each receives.

Constants and type aliases:

    DETECTION   the prefix of the parameters of a detection curve
    FIRST_READING   what ``initial=`` takes for a model that is conditional on first readings
    NORMAL      the built-in gauge
    LOG_NEVER   the log factor that a relation returns where failure is impossible
    LOG_REST    the log growth rate of a crack that rests
    LOG_ZERO    a finite stand-in for log(0), where -inf would put NaN in a derivative
    MODE        the key in ``rows.x`` of each row's failure mode
    NEVER       a life longer than this is reported as infinite
    Direction   "rising", "falling" or None: the way in which a path wears
    State       the tuple of numbers, or of arrays over the steps, that a `recurrence` carries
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
from wearout.contract.assumed import matters
from wearout.contract.batches import of_each_unit, with_batches
from wearout.contract.coordinates import to_theta
from wearout.contract.laws import Law, LinkedNormalLaw, Mixed, NormalLaw, normal_tails, sum_tails
from wearout.contract.model import Model
from wearout.contract.parameters import Parameter
from wearout.contract.pivots import ScalePivot, exponential_pivot, normal_pivot, only_scale_is_free
from wearout.contract.questions import Case, Conditions, Question, is_dated
from wearout.contract.ranges import Above, Between, Range
from wearout.contract.relations import LOG_NEVER, Factor
from wearout.contract.replay import recorded
from wearout.contract.slots import Placed, Slot
from wearout.contract.tails import LOG_ZERO, Span, balanced, log_odds, log_sum, other_tail
from wearout.contract.vectors import elements
from wearout.data import Events, GrowthRates, Lifetimes, Paths, Spectrum, columns
from wearout.data.conditions import as_conditions, one_condition
from wearout.data.durations import as_time, holds_times, not_time
from wearout.data.spectra import holds_spectra, rules_of, stress_ratios
from wearout.data.table import Table, as_table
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
from wearout.kinds.degradation.gauged import DETECTION, FIRST_READING, is_zero
from wearout.kinds.degradation.gauges import NORMAL, Gauge
from wearout.kinds.degradation.geometry import Geometry, OwnGeometry, as_geometry
from wearout.kinds.degradation.growth_law import LOG_REST, GrowthLaw
from wearout.kinds.degradation.laws import (
    Inspections,
    MonotonePassage,
    Now,
    ValueLaw,
    step_values,
    with_values,
)
from wearout.kinds.degradation.model import Direction, have_one_design
from wearout.kinds.degradation.passage import continuous_passage
from wearout.kinds.degradation.readings import AT_FAILURE, Instrument, ReadingLaw, Records
from wearout.kinds.degradation.sizes import finds
from wearout.kinds.intensity.count_laws import PoissonCount, RenewalCount
from wearout.kinds.intensity.damage import DamageFunction
from wearout.kinds.intensity.spells import input_values, spell_table
from wearout.kinds.life.composite import (
    Composite,
    Modified,
    as_seen,
    guess_for,
    prefixed_slot,
    safe_density,
    safe_tails,
)
from wearout.kinds.life.detection import detection_model
from wearout.kinds.life.infinite_life import NEVER
from wearout.kinds.life.laws import LifeLaw
from wearout.kinds.life.model import has_own_likelihood
from wearout.kinds.life.rows import MODE, mode_codes, mode_name, representative_times
from wearout.numerics import noncentral, quadrature
from wearout.numerics.compiling import compiled
from wearout.numerics.integrals import as_kinks, log_integral, log_of
from wearout.numerics.matrices import cholesky, solve_positive
from wearout.numerics.padding import bucket, rectangle
from wearout.numerics.recurrence import State, delayed, recurrence
from wearout.numerics.roots import extended_line, increasing_root
from wearout.numerics.special import (
    exprel,
    log1mexp,
    log1prel,
    log_beta_tails,
    log_erfcx,
    log_exprel,
    log_gamma_tails,
    log_ndtr,
)
from wearout.numerics.tree import Node, Static, guarded, index

__all__ = [
    "AT_FAILURE",
    "DETECTION",
    "FIRST_READING",
    "LOG_NEVER",
    "LOG_REST",
    "LOG_ZERO",
    "MODE",
    "NEVER",
    "NORMAL",
    "Above",
    "Alias",
    "Between",
    "Case",
    "Composite",
    "Conditions",
    "DamageFunction",
    "DegradationModel",
    "Diffusion",
    "Direction",
    "Events",
    "Factor",
    "Free",
    "Gauge",
    "Geometry",
    "GrowthLaw",
    "GrowthRates",
    "Inspections",
    "Instrument",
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
    "MonotonePassage",
    "Node",
    "NormalLaw",
    "Now",
    "OwnGeometry",
    "Parameter",
    "PathRegression",
    "Paths",
    "PerUnit",
    "Placed",
    "PoissonCount",
    "Question",
    "Range",
    "ReadingLaw",
    "Records",
    "Relation",
    "RenewalCount",
    "Rows",
    "ScalePivot",
    "Slot",
    "Span",
    "Spectrum",
    "Spell",
    "State",
    "Static",
    "Step",
    "Table",
    "Theta",
    "ValueLaw",
    "Values",
    "as_conditions",
    "as_geometry",
    "as_kinks",
    "as_seen",
    "as_table",
    "as_time",
    "balanced",
    "bounded",
    "bucket",
    "cholesky",
    "columns",
    "compiled",
    "continuous_passage",
    "delayed",
    "detection_model",
    "elements",
    "exponential_pivot",
    "exposure",
    "exprel",
    "extended_line",
    "finds",
    "guarded",
    "guess_for",
    "has_own_likelihood",
    "have_one_design",
    "holds_spectra",
    "holds_times",
    "increasing_root",
    "index",
    "input_values",
    "is_dated",
    "is_zero",
    "log1mexp",
    "log1prel",
    "log_beta_tails",
    "log_erfcx",
    "log_exprel",
    "log_gamma_tails",
    "log_integral",
    "log_ndtr",
    "log_odds",
    "log_of",
    "log_sum",
    "matters",
    "mode_codes",
    "mode_name",
    "noncentral",
    "nonnegative",
    "normal_pivot",
    "normal_tails",
    "not_time",
    "of_each_unit",
    "one_condition",
    "only_scale_is_free",
    "other_tail",
    "positive",
    "prefixed_slot",
    "quadrature",
    "real",
    "recorded",
    "rectangle",
    "recurrence",
    "representative_times",
    "rules_of",
    "safe_density",
    "safe_tails",
    "scatter",
    "solve_positive",
    "spell_table",
    "step_values",
    "stress_ratios",
    "sum_tails",
    "to_theta",
    "with_batches",
    "with_values",
]
