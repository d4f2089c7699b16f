"""Distributions of time to failure."""

from wearout.families.life.exponential import Exponential
from wearout.families.life.lognormal import LogNormal
from wearout.families.life.weibull import Weibull

__all__ = ["Exponential", "LogNormal", "Weibull"]
