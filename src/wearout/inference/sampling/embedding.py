"""Put a model's likelihood inside a user's own NumPyro or PyMC model."""

from collections.abc import Callable, Mapping
from typing import Any

import jax.numpy as jnp
import numpy as np

from wearout.contract import Model
from wearout.contract.queries import starting_guesses
from wearout.data import Data
from wearout.errors import suggestion
from wearout.inference.optimum.surface import starting_points
from wearout.inference.sampling.priors import Prior


class _Block:
    """The likelihood, with priors for the parameters that the user's model does not supply."""

    def __init__(self, model: Model, data: Data, priors: Any, supplied: list[str]) -> None:
        bound = model.bind(data)
        free = [c.name for c in bound.free()]
        for name in set(supplied) - set(free):
            raise ValueError(f"{model!r} has no free parameter {name!r}. {suggestion(name, free)}")
        # The values only hold places until the user's variables arrive.
        held = bound.replace(pinned=bound.pinned | dict.fromkeys(supplied, 1.0))
        self.prior, self.rows, self.supplied = Prior(held, priors), bound.arrange(data), supplied
        self.names = [c.name for c in held.free()]

    def __call__(self, z: Any, *values: Any) -> tuple[Any, Any, Any]:
        """The log prior, the log-likelihood, and the parameters in `names`."""
        for name, value in zip(self.supplied, values, strict=True):
            if jnp.ndim(value):
                raise ValueError(
                    f"{name} must be one number, not an array of shape {jnp.shape(value)}."
                )
        model = self.prior.model
        model = model.replace(pinned=model.pinned | dict(zip(self.supplied, values, strict=True)))
        theta, log_prior, _ = self.prior.replace(model=model).evaluate(z)
        return (
            log_prior.sum(),
            model.total(theta, self.rows),
            jnp.array([theta[name] for name in self.names], float),
        )


def to_numpyro(
    model: Model, data: Data, priors: Mapping[str, Any] | None = None, *, prefix: str = ""
) -> Callable[..., dict[str, Any]]:
    """The model as a NumPyro model function, to run as it is or to call inside your own.

    The function takes a mapping of the parameters that your model supplies. It samples the rest,
    from ``priors`` or the default priors, adds the likelihood, and returns every parameter.

    Args:
        prefix: Put before the name of each site, so that several blocks can share one model.

    Examples:
        >>> from numpyro.infer.util import log_density
        >>> block = wo.to_numpyro(wo.Exponential(), wo.Lifetimes(time=[10, 30]))
        >>> round(float(log_density(block, ({"scale": 20.0},), {}, {})[0]), 4)
        -7.9915
    """
    import numpyro
    from numpyro import distributions

    model.bind(data)

    def run(params: Mapping[str, Any] | None = None) -> dict[str, Any]:
        given = dict(params or {})
        block, z = _Block(model, data, priors, list(given)), jnp.zeros(0)
        if block.names:
            anywhere = (
                distributions.Normal(0.0, 1.0).expand([len(block.names)]).to_event(1).mask(False)
            )
            z = numpyro.sample(f"{prefix}coordinates", anywhere)
        log_prior, log_likelihood, own = block(z, *given.values())
        numpyro.factor(f"{prefix}prior", log_prior)
        numpyro.factor(f"{prefix}likelihood", log_likelihood)
        return given | {
            name: numpyro.deterministic(prefix + name, own[k]) for k, name in enumerate(block.names)
        }

    return run


def to_pymc(
    model: Model,
    data: Data,
    priors: Mapping[str, Any] | None = None,
    *,
    params: Mapping[str, Any] | None = None,
    prefix: str = "",
) -> Any:
    """Add the model to the open ``pymc.Model``, or to a new one, and return that.

    Sample it with ``cores=1``, because JAX does not survive a fork.

    Args:
        priors: NumPyro distributions by name, as in `sample`.
        params: The parameters that your model supplies, as PyMC variables by name. The rest are
            added as variables of their own.
        prefix: Put before the name of each variable, so that several blocks can share one model.

    Examples:
        >>> outer = wo.to_pymc(wo.Exponential(), wo.Lifetimes(time=[10, 30]))
        >>> sorted(outer.named_vars)
        ['coordinates', 'likelihood', 'prior', 'scale']
    """
    import pymc as pm
    import pytensor
    import pytensor.tensor as pt

    given = {
        name: pt.as_tensor_variable(value).astype("float64")
        for name, value in (params or {}).items()
    }
    block = _Block(model, data, priors, list(given))
    with pm.Model.get_context(error_if_none=False) or pm.Model() as outer:
        z = pt.zeros(0)
        if block.names:
            held = block.prior.model
            start = (
                np.zeros(len(block.names))
                if given
                else starting_points(held, starting_guesses(held, data)[:1], closed=False)[0]
            )
            z = pm.Flat(f"{prefix}coordinates", shape=len(block.names), initval=start)
        found = pytensor.wrap_jax(lambda *inputs: jnp.hstack(block(*inputs)))(z, *given.values())
        pm.Potential(f"{prefix}prior", found[0])
        pm.Potential(f"{prefix}likelihood", found[1])
        for k, name in enumerate(block.names):
            pm.Deterministic(prefix + name, found[2 + k])
    return outer
