"""Forecasts: a question about the future, joined to the uncertainty of the parameters."""
