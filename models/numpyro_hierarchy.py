"""Two levels in NumPyro: Weibull scales of batches, within plants, within one fleet."""

import jax.numpy as jnp
import numpyro
from numpyro import distributions as dist

import wearout as wo


def scales(plant_of_batch):
    """The scale of each batch. Its logarithm is the fleet's, plus its plant's, plus its own."""
    fleet = numpyro.sample("fleet", dist.Normal(jnp.log(100), 1))
    plant_sd = numpyro.sample("plant_sd", dist.HalfNormal(0.5))
    batch_sd = numpyro.sample("batch_sd", dist.HalfNormal(0.5))
    with numpyro.plate("plants", int(max(plant_of_batch)) + 1):
        plant = numpyro.sample("plant", dist.Normal())
    with numpyro.plate("batches", len(plant_of_batch)):
        batch = numpyro.sample("batch", dist.Normal())
    log_scale = fleet + plant_sd * plant[plant_of_batch] + batch_sd * batch
    return numpyro.deterministic("batch_scale", jnp.exp(log_scale))


def build(lives, batch_of_row, plant_of_batch):
    """A NumPyro model of `wo.Lifetimes`, given two arrays of positions."""
    block = wo.to_numpyro(wo.Weibull(), lives, {"shape": dist.LogNormal(0.5, 0.5)})

    def model(observed=True):
        block({"scale": scales(plant_of_batch)[batch_of_row]}, observed=observed)

    return model
