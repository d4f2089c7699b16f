"""A damage function of your own, for components that share a load."""

import jax.numpy as jnp

import wearout as wo


class Saturating(wo.DamageFunction):
    """Damage raises the intensity, by a factor that levels off at ``ceiling``."""

    ceiling = wo.positive(about="factor in the long run")
    onset = wo.positive("damage", spread=1.0, about="damage by which most of it has come")

    def factor(self, damage, p):
        return p.ceiling ** -jnp.expm1(-damage / p.onset)


model = wo.LoadSharing(components=10, damage=Saturating())
