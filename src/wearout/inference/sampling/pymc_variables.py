"""Our priors and likelihoods as PyMC random variables."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import jax
import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform

from wearout.contract.parameters import Parameter
from wearout.contract.vectors import by_element, vectors_among
from wearout.inference.sampling.conditionals import Conditionals
from wearout.inference.sampling.outcomes import Outcomes


def supplied(
    params: Mapping[str, Any], coefficients: Sequence[Parameter], outcomes: Outcomes
) -> dict[str, Any]:
    """The user's variables by coefficient, each of a known shape that suits the data."""
    vectors, given = vectors_among(coefficients), dict(params)
    for name in given.keys() & vectors.keys():
        if isinstance(given[name], pt.TensorVariable) and given[name].ndim:
            given[name] = [given[name][k] for k in range(_shape(given[name])[0])]
    found = {}
    for name, value in by_element(given, coefficients).items():
        tensor = pt.as_tensor_variable(outcomes.in_order(name, value)).astype("float64")
        outcomes.check_array(name, shape := _shape(tensor))
        found[name] = pt.specify_shape(tensor, shape) if shape else tensor
    return found


def _shape(tensor: Any) -> tuple[int, ...]:
    if None not in tensor.type.shape:
        return tensor.type.shape
    return tuple(int(size) for size in pm.draw(tensor.shape, mode="FAST_COMPILE"))


def _in_jax(function: Callable[..., Any], *inputs: Any) -> Any:
    return pytensor.wrap_jax(function)(*(pt.as_tensor_variable(each) for each in inputs))


def _signature(inputs: Sequence[Any], output: str) -> str:
    return ",".join("(m)" if each.ndim else "()" for each in inputs) + f"->({output})"


class _FromCoordinate(Transform):
    """PyMC samples the standard coordinate."""

    name, ndim_supp = "standard", 0

    def __init__(self, ask: Callable[..., Any]) -> None:
        self.ask = ask

    # The inputs of a random variable are its generator, its size, and then its parameters.

    def forward(self, value: Any, *inputs: Any) -> Any:
        return self.ask("coordinate", value, *inputs[2:])

    def backward(self, value: Any, *inputs: Any) -> Any:
        return self.ask("value", value, *inputs[2:])

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        return self.ask("log_stretch", value, *inputs[2:])


def parameter(label: str, laws: Conditionals, name: str, theta: Mapping[str, Any]) -> Any:
    """Add one parameter to the open model, given the variables that its prior depends on."""
    parents = laws.parents[name]
    inputs = [theta[each].mean() if theta[each].ndim else theta[each] for each in parents]

    def apply(method: str, value: Any, *given: Any) -> Any:
        return getattr(laws.of(name, dict(zip(parents, given, strict=True))), method)(value)

    def ask(method: str, value: Any, *given: Any) -> Any:
        return _in_jax(lambda *each: apply(method, *each), value, *given)

    draw = jax.jit(lambda seed, *given: apply("draw", jax.random.key(seed), *given))

    def random(*given: Any, rng: Any = None, size: Any = None) -> Any:
        seeds = rng.integers(2**32, size=size or ())
        return np.vectorize(draw, [float])(seeds, *given)

    return pm.CustomDist(
        label,
        *inputs,
        logp=lambda value, *given: ask("log_density", value, *given),
        random=random,
        support_point=lambda variable, size, *given: ask("value", np.float64(0), *given),
        signature=_signature(inputs, ""),
        dtype="float64",
        default_transform=_FromCoordinate(ask),
    )


def likelihood(label: str, outcomes: Outcomes, theta: Mapping[str, Any]) -> Any:
    """Add the observed variable to the open model."""
    held, observed = outcomes.model.held(), outcomes.observed
    names, shapes = list(theta), [each.type.shape for each in theta.values()]

    def named(given: Sequence[Any]) -> dict[str, Any]:
        # PyMC adds axes in front of each parameter, for the pieces.
        return held | {
            k: v.reshape(shape) for k, v, shape in zip(names, given, shapes, strict=True)
        }

    def logp(value: Any, *given: Any) -> Any:
        given = given[: len(names)]
        fixed = [
            pt.specify_shape(each.reshape(s), s) for each, s in zip(given, shapes, strict=True)
        ]
        if isinstance(value, pt.TensorConstant):
            known = np.asarray(value.data)
            return _in_jax(lambda *each: outcomes.log_density(named(each), known), *fixed)
        value = pt.specify_shape(value, observed.shape)
        return _in_jax(lambda at, *each: outcomes.log_density(named(each), at), value, *fixed)

    def random(*given: Any, rng: Any = None, size: Any = None) -> np.ndarray:
        return outcomes.draw(named([np.asarray(each) for each in given[: len(names)]]), rng)

    # The last input only tells PyMC the shape of one piece.
    core, blank = ",".join("abc"[: observed.ndim - 1]), pt.zeros(observed.shape[1:])
    inputs = ["(m)" if shape else "()" for shape in shapes] + [f"({core})"]
    return pm.CustomDist(
        label,
        *theta.values(),
        blank,
        logp=logp,
        random=random,
        signature=f"{','.join(inputs)}->({core})",
        dtype="float64",
        observed=observed,
    )
