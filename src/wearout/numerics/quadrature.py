"""Fixed quadrature rules, as NumPy constants.

Examples:
    >>> nodes, weights = unit_interval(2)
    >>> round(float(weights @ nodes**3), 6)
    0.25
"""

import itertools
from functools import cache

import numpy as np
from scipy import special


@cache
def unit_interval(size: int) -> tuple[np.ndarray, np.ndarray]:
    """Gauss-Legendre nodes on (0, 1), and weights that sum to one."""
    nodes, weights = np.polynomial.legendre.leggauss(size)
    return (nodes + 1) / 2, weights / 2


@cache
def tanh_sinh(half: int, reach: float) -> tuple[np.ndarray, np.ndarray]:
    """Nodes on (0, 1) that crowd to both ends, where a density may be infinite, and weights."""
    steps = np.linspace(-reach, reach, 2 * half + 1)
    nodes = special.expit(np.pi * np.sinh(steps))
    weights = np.cosh(steps) * nodes * nodes[::-1]
    return nodes, weights / weights.sum()


@cache
def standard_normal(size: int, dimensions: int = 1) -> tuple[np.ndarray, np.ndarray]:
    """Gauss-Hermite nodes for a standard normal vector, one to a row, and their log weights."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(size)
    picks = np.array(list(itertools.product(range(size), repeat=dimensions)), int)
    return nodes[picks], np.log(weights / weights.sum())[picks].sum(axis=1)


@cache
def even_points(size: int, dimensions: int) -> np.ndarray:
    """A fixed scrambled Sobol set in the open unit cube. ``size`` is a power of two."""
    from scipy.stats import qmc

    return np.clip(qmc.Sobol(dimensions, rng=0).random(size), 1e-10, 1 - 1e-10)


@cache
def dense_normal(dimensions: int, level: int = 0) -> tuple[np.ndarray, np.ndarray]:
    """Close nodes for a standard normal vector, for integrands too steep for Gauss-Hermite.

    Each ``level`` has four times as many.
    """
    if dimensions == 1:
        nodes = np.linspace(-6, 6, 128 * 4**level + 1)[:, None]
        log_weights = -(nodes[:, 0] ** 2) / 2
    else:
        # Importance sampling from a wider normal law, to reach the tails.
        wide = special.ndtri(even_points(256 * 4**level, dimensions))
        nodes = 1.4 * np.concatenate([wide, -wide])
        log_weights = -(nodes**2).sum(axis=1) * (1 - 1 / 1.4**2) / 2
    return nodes, log_weights - special.logsumexp(log_weights)
