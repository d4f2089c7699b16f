"""Log-space special functions, quadrature, roots and Newton's method. No statistics."""

import jax

# Tails, Hessians and verified optima all need double precision.
jax.config.update("jax_enable_x64", True)
