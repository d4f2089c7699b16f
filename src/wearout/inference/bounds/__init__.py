"""`Uncertainty` and its kinds, with the profile, the bootstrap and exact methods."""
