"""Distributions of time to failure, and the models that are made of them."""

from wearout.families.life.birnbaum_saunders import BirnbaumSaunders
from wearout.families.life.competing import CompetingRisks, GumbelRisks
from wearout.families.life.copula_risks import CopulaRisks
from wearout.families.life.defective import Defective
from wearout.families.life.exponential import Exponential
from wearout.families.life.exponential_power import ExponentialPower
from wearout.families.life.extreme_value import GeneralisedExtremeValue, SmallestExtremeValue
from wearout.families.life.frailty import GammaFrailty
from wearout.families.life.gamma import Gamma
from wearout.families.life.generalised_gamma import GeneralisedGamma
from wearout.families.life.inverse_gaussian import InverseGaussian
from wearout.families.life.loglogistic import LogLogistic
from wearout.families.life.lognormal import LogNormal
from wearout.families.life.mixture import Mixture
from wearout.families.life.mixture_risks import MixtureRisks
from wearout.families.life.normal import Normal
from wearout.families.life.pareto import Pareto
from wearout.families.life.threshold import Threshold
from wearout.families.life.weibull import Weibull

__all__ = [
    "BirnbaumSaunders",
    "CompetingRisks",
    "CopulaRisks",
    "Defective",
    "Exponential",
    "ExponentialPower",
    "Gamma",
    "GammaFrailty",
    "GeneralisedExtremeValue",
    "GeneralisedGamma",
    "GumbelRisks",
    "InverseGaussian",
    "LogLogistic",
    "LogNormal",
    "Mixture",
    "MixtureRisks",
    "Normal",
    "Pareto",
    "SmallestExtremeValue",
    "Threshold",
    "Weibull",
]
