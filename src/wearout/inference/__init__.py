"""Optimisers, intervals, priors and samplers, written once against the contract."""
