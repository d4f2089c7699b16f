"""Importing this switches JAX to 64-bit floats, which tails, Hessians and verified optima all need."""

import jax

jax.config.update("jax_enable_x64", True)
