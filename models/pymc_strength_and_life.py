"""Structure of your own in PyMC: static strengths and fatigue lives that share their scatter."""

import pymc as pm

import wearout as wo


def build(strengths, lives, exponent):
    """If life goes as strength ** exponent, its Weibull shape is the strength's over that."""
    with pm.Model() as model:
        modulus = pm.LogNormal("modulus", 3, 1)
        usual = pm.LogNormal("usual_strength", pm.math.log(sum(strengths) / len(strengths)), 1)
        pm.Weibull("strength", alpha=modulus, beta=usual, observed=strengths)
        wo.to_pymc(wo.Weibull(), lives, params={"shape": modulus / exponent})
    return model
