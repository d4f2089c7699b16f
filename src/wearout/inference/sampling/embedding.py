"""Put a model inside a user's own NumPyro or PyMC model."""

from collections.abc import Callable, Mapping
from functools import cache
from typing import Any

import jax
import jax.numpy as jnp

from wearout.contract import Model
from wearout.contract.assumed import check_constants
from wearout.contract.coordinates import to_theta
from wearout.contract.vectors import by_element
from wearout.data import Data
from wearout.errors import suggestion
from wearout.inference.sampling.conditionals import Conditionals
from wearout.inference.sampling.outcomes import Outcomes
from wearout.inference.sampling.priors import Prior


def _conditionals(bound: Model, priors: Any, supplied: tuple[str, ...]) -> Conditionals:
    """The priors of the parameters that the user's model does not supply."""
    free = [c.name for c in bound.free()]
    for name in set(supplied) - set(free):
        raise ValueError(f"{bound!r} has no free parameter {name!r}. {suggestion(name, free)}")
    for name in set(supplied) & set(priors if isinstance(priors, Mapping) else ()):
        raise ValueError(f"Your model supplies {name}, so it takes no prior in priors=.")
    # The 1.0 is a placeholder for the user's variables.
    held = bound.replace(pinned=bound.pinned | dict.fromkeys(supplied, 1.0))
    return Conditionals(Prior(held, priors), supplied)


def to_numpyro(
    model: Model, data: Data, priors: Mapping[str, Any] | None = None, *, prefix: str = ""
) -> Callable[..., dict[str, Any]]:
    """The model as a NumPyro model function, to run as it is or to call inside your own.

    The function takes a mapping of the parameters that your model supplies: each one number, or one
    for each row of lifetimes or each unit of paths and events. It samples the rest, from ``priors`` or
    the default priors, observes the data at the site "likelihood", and returns every parameter. With
    ``observed=False`` it draws new data there instead, as ``Predictive`` needs.

    Args:
        prefix: Put before the name of each site, so that several blocks can share one model.

    Examples:
        >>> from numpyro.infer.util import log_density
        >>> block = wo.to_numpyro(wo.Exponential(), wo.Lifetimes(time=[10, 30]))
        >>> round(float(log_density(block, ({"scale": 20.0},), {}, {})[0]), 4)
        -7.9915
    """
    import numpyro

    from wearout.inference.sampling.numpyro_sites import Likelihood, ParameterPrior

    bound = model.bind(data)
    outcomes, conditionals = (
        Outcomes(bound, data),
        cache(lambda names: _conditionals(bound, priors, names)),
    )

    with jax.ensure_compile_time_eval():  # A user's model may build the block while it is traced.
        typical: dict[str, Any] = to_theta(bound, jnp.zeros(len(bound.free())))
    steady = cache(lambda names, name: conditionals(names).steady(name, typical))

    def run(params: Mapping[str, Any] | None = None, *, observed: bool = True) -> dict[str, Any]:
        check_constants(bound, params or {})
        given = by_element(params or {}, bound.coefficients())
        laws, coordinates = conditionals(tuple(given)), {}
        theta = {
            name: jnp.asarray(outcomes.in_order(name, value), float)
            for name, value in given.items()
        }
        for name, value in theta.items():
            outcomes.check_array(name, value.shape)
        for name in laws.parents:
            law = laws.of(name, theta)
            theta[name] = numpyro.sample(
                prefix + name, ParameterPrior(law, steady(tuple(given), name))
            )
            coordinates[name] = law.coordinate(theta[name])
        if coordinates:
            # This site also makes NumPyro rerun the model for each draw, which a support that
            # depends on other parameters needs.
            numpyro.deterministic(
                f"{prefix}coordinates", jnp.array([coordinates[k] for k in laws.free])
            )
        likelihood = Likelihood(outcomes, bound.held() | theta)
        numpyro.sample(
            f"{prefix}likelihood", likelihood, obs=outcomes.observed if observed else None
        )
        return dict(params or {}) | theta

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

    Each parameter is a random variable, and the data are the observed variable "likelihood". Give
    PyMC's own sampler ``cores=1``, because JAX does not survive a fork.

    Args:
        priors: NumPyro distributions by name, as in `sample`.
        params: The parameters that your model supplies, as PyMC variables by name: each one number,
            or one for each row of lifetimes or each unit of paths and events.
        prefix: Put before the name of each variable, so that several blocks can share one model.

    Examples:
        >>> outer = wo.to_pymc(wo.Exponential(), wo.Lifetimes(time=[10, 30]))
        >>> outer.free_RVs, outer.observed_RVs
        ([scale], [likelihood])
    """
    import pymc as pm

    from wearout.inference.sampling import pymc_variables

    bound = model.bind(data)
    check_constants(bound, params or {})
    outcomes = Outcomes(bound, data)
    theta = pymc_variables.supplied(params or {}, bound.coefficients(), outcomes)
    laws = _conditionals(bound, priors, tuple(theta))
    with pm.Model.get_context(error_if_none=False) or pm.Model() as outer:
        for name in laws.parents:
            theta[name] = pymc_variables.parameter(prefix + name, laws, name, theta)
        pymc_variables.likelihood(f"{prefix}likelihood", outcomes, theta)
    return outer
