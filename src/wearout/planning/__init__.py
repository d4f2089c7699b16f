"""Plan the next test: where to put the units, how many, and for how long."""

from wearout.planning.demonstrating import Demonstration, demonstration
from wearout.planning.planning import expected_information, plan
from wearout.planning.plans import Plan

__all__ = ["Demonstration", "Plan", "demonstration", "expected_information", "plan"]
