"""Studies that test a method: on held-out data, and on simulated data."""

from wearout.studies.backtest import Backtest, backtest
from wearout.studies.predictive import PredictiveCheck, loo, posterior_predictive, prior_predictive
from wearout.studies.simulation import Study, study

__all__ = [
    "Backtest",
    "PredictiveCheck",
    "Study",
    "backtest",
    "loo",
    "posterior_predictive",
    "prior_predictive",
    "study",
]
