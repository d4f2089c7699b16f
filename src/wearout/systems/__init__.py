"""From components to systems: exact structures, their forecasts, and fits to system lives."""

from wearout.systems.blocks import Component
from wearout.systems.forecast import System
from wearout.systems.model import SystemLife
from wearout.systems.structures import k_out_of_n, parallel, series, system

__all__ = ["Component", "System", "SystemLife", "k_out_of_n", "parallel", "series", "system"]
