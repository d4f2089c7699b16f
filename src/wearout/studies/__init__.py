"""Studies that test a method: on held-out data, and on simulated data."""

from wearout.studies.backtest import Backtest, backtest

__all__ = ["Backtest", "backtest"]
