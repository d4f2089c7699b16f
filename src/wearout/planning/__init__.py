"""Plan the next test: where to put the units, how many, and for how long."""

from wearout.planning.demonstrating import demonstration
from wearout.planning.detection import detection_curve
from wearout.planning.life_tests import expected_information, plan
from wearout.planning.signals import SignalResponse

__all__ = ["SignalResponse", "demonstration", "detection_curve", "expected_information", "plan"]
