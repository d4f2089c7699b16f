"""Cracks that grow by Walker's law, cycle by cycle, with no use of the library's models."""

import numpy as np
import pandas as pd

C, M, GAMMA, SPREAD, NOISE = 1e-10, 3.0, 0.6, 0.2, 2e-5
COUPON, STRUCTURE = 0.1, 0.2
#: The ranges, the counts and the ratios of the structure's block.
BLOCK = [70, 100, 140], [70, 25, 5], [0.5, 0.3, 0.1]


def centre(a):
    return np.cos(np.pi * a / COUPON) ** -0.5


def edge(a):
    x = a / STRUCTURE
    t = np.pi * x / 2
    return np.sqrt(np.tan(t) / t) * (0.752 + 2.02 * x + 0.37 * (1 - np.sin(t)) ** 3) / np.cos(t)


def grown(a, speed, factor, stress, ratio):
    return (
        a + speed * C * (stress * factor(a) * np.sqrt(np.pi * a) / (1 - ratio) ** (1 - GAMMA)) ** M
    )


def coupons(rng, units=12, every=1500):
    """Lengths from 4 mm to 30 mm, at two ratios and constant amplitude."""
    ratio, stress = np.resize([0.1, 0.5], units), np.resize([100.0, 80.0], units)
    speed, a, rows = np.exp(SPREAD * rng.standard_normal(units)), np.full(units, 0.004), []
    for cycle in range(10**6):
        if cycle % every == 0:
            read = a + NOISE * rng.standard_normal(units)
            rows += [(k, cycle, read[k], stress[k], ratio[k]) for k in np.flatnonzero(a < 0.03)]
            if (a >= 0.03).all():
                break
        a = np.minimum(grown(a, speed, centre, stress, ratio), 0.03)
    return pd.DataFrame(rows, columns=["unit", "cycles", "length", "stress", "R"])


def structures(rng, units, start=0.005, end=0.02):
    """The cycles that edge cracks take under the block."""
    speed, a = np.exp(SPREAD * rng.standard_normal(units)), np.full(units, start)
    order, lives = rng.permutation(np.repeat([0, 1, 2], BLOCK[1])), np.zeros(units)
    for cycle in range(10**6):
        if not (going := a < end).any():
            break
        level, lives = order[cycle % 100], lives + going
        a = np.minimum(grown(a, speed, edge, BLOCK[0][level], BLOCK[2][level]), end)
    return lives
