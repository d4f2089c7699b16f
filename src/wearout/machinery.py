"""For the few models that wrap others, read data in their own way, or filter a hidden value.

The built-in families import only this, `wearout.authoring`, `wearout.special` and `wearout.errors`.
A new release may change what is here, and the changelog then says how.

Constants and type aliases:

    AT_FAILURE  the relative error that stands for none in the level at which a part failed
    DETECTION   the prefix of the parameters of a detection curve
    FIRST_READING   what ``initial=`` takes for a model that is conditional on first readings
    LOG_REST    the log growth rate of a crack that rests
    MODE        the key in ``rows.x`` of each row's failure mode
    NEVER       a life longer than this is reported as infinite
    NORMAL      the built-in gauge
    State       the tuple of numbers, or of arrays over the steps, that a `recurrence` carries
"""

from wearout.contract.assumed import matters
from wearout.contract.batches import of_each_unit, with_batches
from wearout.contract.coordinates import to_theta
from wearout.contract.machinery import Machinery
from wearout.contract.questions import Conditions, Question, is_dated
from wearout.contract.relations import Factor
from wearout.contract.replay import record_arguments, record_keywords, recorded
from wearout.contract.slots import Slot
from wearout.contract.vectors import elements
from wearout.data.conditions import as_conditions, one_condition
from wearout.data.durations import as_time, holds_times, not_time
from wearout.data.spectra import holds_spectra, rules_of, stress_ratios
from wearout.data.table import as_table
from wearout.kinds.degradation.gauges import NORMAL
from wearout.kinds.degradation.geometry import as_geometry
from wearout.kinds.degradation.growth_law import LOG_REST
from wearout.kinds.degradation.hidden import HiddenPaths
from wearout.kinds.degradation.laws import Inspections, step_values, with_values
from wearout.kinds.degradation.machinery import DETECTION, PathMachinery
from wearout.kinds.degradation.model import FIRST_READING, is_zero
from wearout.kinds.degradation.readings import AT_FAILURE, Instrument, ReadingLaw, Records
from wearout.kinds.degradation.records import StepRows
from wearout.kinds.degradation.sizes import finds
from wearout.kinds.intensity.spells import input_values, spell_table
from wearout.kinds.life.composite import as_seen, guess_for, safe_density, safe_tails
from wearout.kinds.life.infinite_life import NEVER
from wearout.kinds.life.machinery import LifeMachinery
from wearout.kinds.life.model import has_own_likelihood
from wearout.kinds.life.rows import MODE, mode_codes, mode_name
from wearout.numerics import quadrature
from wearout.numerics.compiling import compiled
from wearout.numerics.integrals import as_kinks, log_integral, log_of
from wearout.numerics.matrices import cholesky, solve_positive
from wearout.numerics.padding import blocks_of, bucket, rectangle
from wearout.numerics.recurrence import State, delayed, recurrence
from wearout.numerics.roots import extended_line
from wearout.numerics.tree import Node, Static, guarded, index

__all__ = [
    "AT_FAILURE",
    "DETECTION",
    "FIRST_READING",
    "LOG_REST",
    "MODE",
    "NEVER",
    "NORMAL",
    "Conditions",
    "Factor",
    "HiddenPaths",
    "Inspections",
    "Instrument",
    "LifeMachinery",
    "Machinery",
    "Node",
    "PathMachinery",
    "Question",
    "ReadingLaw",
    "Records",
    "Slot",
    "State",
    "Static",
    "StepRows",
    "as_conditions",
    "as_geometry",
    "as_kinks",
    "as_seen",
    "as_table",
    "as_time",
    "blocks_of",
    "bucket",
    "cholesky",
    "compiled",
    "delayed",
    "elements",
    "extended_line",
    "finds",
    "guarded",
    "guess_for",
    "has_own_likelihood",
    "holds_spectra",
    "holds_times",
    "index",
    "input_values",
    "is_dated",
    "is_zero",
    "log_integral",
    "log_of",
    "matters",
    "mode_codes",
    "mode_name",
    "not_time",
    "of_each_unit",
    "one_condition",
    "quadrature",
    "record_arguments",
    "record_keywords",
    "recorded",
    "rectangle",
    "recurrence",
    "rules_of",
    "safe_density",
    "safe_tails",
    "solve_positive",
    "spell_table",
    "step_values",
    "stress_ratios",
    "to_theta",
    "with_batches",
    "with_values",
]
