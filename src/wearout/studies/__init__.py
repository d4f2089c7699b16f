"""Studies that test a method: on held-out data, and on simulated data."""

from wearout.studies.backtesting import backtest
from wearout.studies.leave_one_out import loo
from wearout.studies.predictive import posterior_predictive, prior_predictive
from wearout.studies.simulation import study

__all__ = ["backtest", "loo", "posterior_predictive", "prior_predictive", "study"]
