"""Our priors and likelihoods as NumPyro distributions."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpyro.distributions import Distribution, biject_to, constraints, transforms

from wearout.inference.sampling.conditionals import Conditional
from wearout.inference.sampling.outcomes import Outcomes


class _Support(constraints.Constraint):
    def __init__(self, law: Conditional) -> None:
        self.law = law

    def __call__(self, x: Any) -> Array:
        return self.law.allows(x)

    def feasible_like(self, prototype: Any) -> Array:
        return self.law.value(jnp.zeros_like(prototype))

    def tree_flatten(self) -> Any:
        return (), ((), {"law": self.law})


@biject_to.register(_Support)
class _FromCoordinate(transforms.Transform):
    def __init__(self, support: _Support) -> None:
        self.law = support.law

    domain = constraints.real

    @property
    def codomain(self) -> Any:
        return _Support(self.law)

    def __call__(self, z: Any) -> Array:
        return self.law.value(z)

    def _inverse(self, x: Any) -> Array:
        return self.law.coordinate(x)

    def log_abs_det_jacobian(self, z: Any, x: Any, intermediates: Any = None) -> Array:
        return self.law.log_stretch(z)

    def tree_flatten(self) -> Any:
        return (), ((), {"law": self.law})


def _each(draw: Any, key: Array, shape: tuple[int, ...]) -> Array:
    found = jax.vmap(draw)(jax.random.split(key, int(np.prod(shape)))) if shape else draw(key)[None]
    return found.reshape(*shape, *found.shape[1:])


class ParameterPrior(Distribution):
    """The prior of one parameter, given those that it depends on.

    NumPyro's autoguides reuse the first draw's transform onto the support for every draw. So where
    the support allows, it is that of ``steady``, which does not depend on the other parameters.
    """

    pytree_aux_fields = ("law", "steady")

    def __init__(self, law: Conditional, steady: Conditional | None) -> None:
        self.law, self.steady = law, steady or law
        super().__init__(validate_args=False)

    @property
    def support(self) -> Any:
        return _Support(self.steady)

    def sample(self, key: Any, sample_shape: tuple[int, ...] = ()) -> Array:
        return _each(self.law.draw, key, sample_shape)

    def log_prob(self, value: Any, intermediates: Any = None) -> Array:
        return self.law.log_density(value)


class Likelihood(Distribution):
    """The data, with one log density for each of their independent pieces."""

    pytree_data_fields, pytree_aux_fields = ("theta",), ("outcomes",)

    def __init__(self, outcomes: Outcomes, theta: dict[str, Any]) -> None:
        self.outcomes, self.theta = outcomes, theta
        shape = outcomes.observed.shape
        super().__init__(shape[:1], shape[1:], validate_args=False)

    @property
    def support(self) -> Any:
        return constraints.independent(constraints.real, self.event_dim)

    def sample(self, key: Any, sample_shape: tuple[int, ...] = ()) -> Array:
        outcomes = self.outcomes
        outcomes.check_can_draw()

        def on_host(theta: dict[str, Any], seed: Any) -> np.ndarray:
            return outcomes.draw(theta, np.random.default_rng(np.asarray(seed)))

        def draw(own: Array) -> Array:
            # Censoring and stopping rules are simulated in NumPy, hence the callback.
            like, seed = (
                jax.ShapeDtypeStruct(outcomes.observed.shape, float),
                jax.random.bits(own, (2,)),
            )
            return jax.pure_callback(on_host, like, self.theta, seed, vmap_method="sequential")

        return _each(draw, key, sample_shape)

    def log_prob(self, value: Any, intermediates: Any = None) -> Array:
        return self.outcomes.log_density(self.theta, value)

    @property
    def log_factor(self) -> Array:
        """The whole log-likelihood, under the name that it has at a ``numpyro.factor`` site."""
        return self.outcomes.log_density(self.theta).sum()
