"""Two levels in PyMC: Weibull scales of batches, within plants, within one fleet."""

import numpy as np
import pymc as pm
from numpyro import distributions as dist

import wearout as wo


def scales(plant_of_batch):
    """The scale of each batch. Its logarithm is the fleet's, plus its plant's, plus its own."""
    fleet = pm.Normal("fleet", np.log(100), 1)
    plant_sd, batch_sd = pm.HalfNormal("plant_sd", 0.5), pm.HalfNormal("batch_sd", 0.5)
    plant = pm.Normal("plant", shape=int(max(plant_of_batch)) + 1)
    batch = pm.Normal("batch", shape=len(plant_of_batch))
    log_scale = fleet + plant_sd * plant[plant_of_batch] + batch_sd * batch
    return pm.Deterministic("batch_scale", pm.math.exp(log_scale))


def build(lives, batch_of_row, plant_of_batch):
    """A PyMC model of `wo.Lifetimes`, given two arrays of positions."""
    with pm.Model() as model:
        params = {"scale": scales(plant_of_batch)[batch_of_row]}
        wo.to_pymc(wo.Weibull(), lives, {"shape": dist.LogNormal(0.5, 0.5)}, params=params)
    return model
