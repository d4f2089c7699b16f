"""Priors, both samplers, their diagnostics, and the bridges to NumPyro, PyMC and ArviZ."""
