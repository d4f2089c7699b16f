"""Structure of your own in NumPyro: two fleets whose Weibull shapes are drawn from one law."""

import numpyro
from numpyro import distributions as dist

import wearout as wo


def build(fleets):
    """A NumPyro model, from `wo.Lifetimes` by name. Each fleet keeps a scale of its own."""
    blocks = {
        name: wo.to_numpyro(wo.Weibull(), data, prefix=f"{name}_") for name, data in fleets.items()
    }

    def model():
        usual = numpyro.sample("usual_shape", wo.between(0.5, 5))
        for name, block in blocks.items():
            factor = numpyro.sample(f"{name}_factor", dist.LogNormal(0, 0.2))
            block({"shape": numpyro.deterministic(f"{name}_shape", usual * factor)})

    return model
