"""Quantities that get bounds, each a function of the parameters on a scale that suits it."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from wearout.contract import Model, Theta, Values
from wearout.contract.coordinates import as_theta, as_vector, to_theta
from wearout.contract.laws import Law, Mixed
from wearout.contract.moments import about_median
from wearout.contract.questions import Case
from wearout.contract.ranges import Range
from wearout.inference.found_laws import Solved, found_laws, in_batches, is_worth_keeping, solved
from wearout.numerics.compiling import Flattened, compiled
from wearout.numerics.fingerprint import Traced
from wearout.numerics.tree import Node
from wearout.numerics.workers import in_threads

#: An expensive law is computed for this many parameter vectors at once.
_BATCH = 64
#: The step of central differences, in standard coordinates.
_STEP = 1e-4


class Target(Node):
    """A number that depends on the parameters, and on which bounds are wanted.

    It is computed on its link scale, such as the logarithm of a positive number, where its error is
    closer to normal. `restore` maps bounds back.
    """

    #: Whether a posterior should use a thinned set of its draws.
    expensive = False
    #: The range on the user's scale. A logarithmic or logit link keeps bounds inside it.
    allowed: Range = Range()
    #: For an integral over a law: the level of the quadrature rule. Each level doubles the nodes.
    rule: int | None = None
    #: The absolute tolerance when the value is compared with that of a finer rule.
    negligible = 0.0

    def linked(self, model: Model, theta: Theta) -> Array:
        """The number on its link scale."""
        raise NotImplementedError

    def is_costly(self, model: Model) -> bool:
        """Whether it comes from a costly law. If so, the target has that law's ``case``."""
        return False

    def restore(self, linked: np.ndarray) -> np.ndarray:
        """Back to the user's scale."""
        with np.errstate(over="ignore"):
            value = self.allowed.from_link(linked, np)
        return np.clip(value, self.allowed.lower, self.allowed.upper)


class Function(Target):
    """One element of a user's function of the parameters."""

    def __init__(self, function: Traced, element: int, allowed: Range) -> None:
        self.function, self.element, self.allowed = function, np.array(element), allowed

    def linked(self, model: Model, theta: Theta) -> Array:
        value = jnp.ravel(jnp.asarray(self.function(dict(theta)), float))[self.element]
        return self.allowed.to_link(value)


class Named(Target):
    """A coefficient or a derived quantity. Its position is an array, so all share compiled code."""

    def __init__(self, position: int, allowed: Range, limits: Any = (-np.inf, np.inf)) -> None:
        self.position, self.allowed, self.limits = np.array(position), allowed, np.array(limits)

    def restore(self, linked: np.ndarray) -> np.ndarray:
        return np.clip(super().restore(linked), *self.limits)

    def linked(self, model: Model, theta: Theta) -> Array:
        vector = jnp.append(as_vector(model, theta), jnp.array(list(model.derived(theta).values())))
        return self.allowed.to_link(vector[self.position])


class Property(Target):
    """The quantile, mean, hazard, CDF or survival of one case of a forecast."""

    def __init__(self, case: Case, kind: str, x: Any, allowed: Range) -> None:
        self.case, self.x, self.allowed = case, x, allowed
        # The two tails share their code, and differ only in how they are restored.
        self.kind = "tail" if kind in ("cdf", "survival") else kind
        self.survival = float(kind == "survival")

    @property
    def expensive(self) -> bool:  # type: ignore[override]
        return self.case.expensive

    def is_costly(self, model: Model) -> bool:
        return self.case.is_costly(model)

    def linked(self, model: Model, theta: Theta) -> Array:
        law = self.case.law(model, theta)
        if self.kind in ("quantile", "mean"):
            if self.rule:
                median, (first,) = about_median(law, 1, self.rule)
                value = median + first
            else:
                value = law.quantile(self.x) if self.kind == "quantile" else law.mean()
            return jnp.log(jnp.maximum(value, 0.0)) if self.allowed.link == "log" else value
        lower, upper = law.tails(self.x)
        if self.kind == "hazard":
            return jnp.where(upper == -jnp.inf, jnp.inf, law.log_density(self.x) - upper)
        # The log of the cumulative hazard, which far to the left is the log CDF.
        return jnp.where(lower < -30, lower, jnp.log(-upper))

    def restore(self, linked: np.ndarray) -> np.ndarray:
        if self.kind != "tail":
            return super().restore(linked)
        hazard = np.exp(np.minimum(linked, 700))
        return np.exp(-hazard) if self.survival else -np.expm1(-hazard)


def with_derived(model: Model, theta: Theta) -> Values:
    """The coefficients and the derived quantities, as a user's function of them receives them."""
    ordered = Values({c.name: theta[c.name] for c in model.coefficients()})
    return Values({**model.derived(ordered), **ordered})


def _over(function: Callable[[Array], Any], vectors: Array, expensive: bool) -> Any:
    """Map over parameter vectors, in batches where each one needs much memory."""
    if not expensive or len(vectors) <= _BATCH:
        return jax.vmap(function)(vectors)
    # Not lax.map's own batch_size, which fails on a result with an empty leaf.
    count = -(-len(vectors) // _BATCH)
    found = lax.map(jax.vmap(function), jnp.resize(vectors, (count, _BATCH, vectors.shape[1])))
    return jax.tree.map(
        lambda out: out.reshape(count * _BATCH, *out.shape[2:])[: len(vectors)], found
    )


@compiled
def _values(model: Model, target: Target, vectors: Array) -> Array:
    return jax.vmap(lambda vector: target.linked(model, as_theta(model, vector)))(vectors)


@compiled
def _values_of(model: Model, target: Target, laws: Law, vectors: Array) -> Array:
    def one(law: Law, vector: Array) -> Array:
        return target.replace(case=Solved(found=law)).linked(model, as_theta(model, vector))

    return jax.vmap(one)(laws, vectors)


def values(model: Model, target: Any, vectors: Any) -> Any:
    """The target at each parameter vector."""
    is_kept = isinstance(target, Property) and is_worth_keeping(model, target.case, 2)
    if target.is_costly(model) or (is_kept and len(vectors) == 1):

        def one(vector: np.ndarray) -> np.ndarray:
            own = target.replace(case=solved(model, target.case, vector))
            return np.asarray(_values(model, own, vector[None]))

        return np.concatenate(in_threads(one, list(np.asarray(vectors))))
    if not target.expensive or len(vectors) == 1:
        return _values(model, target, vectors)
    batches = list(in_batches(model, vectors))
    if is_kept:
        pairs = list(zip(found_laws(model, target.case, vectors).batches, batches, strict=True))
        fixed = Flattened(model), Flattened(target.replace(case=None))
        found = in_threads(lambda pair: np.asarray(_values_of(*fixed, *pair)), pairs)
    else:
        fixed = Flattened(model), Flattened(target)
        found = in_threads(lambda batch: np.asarray(_values(*fixed, batch)), batches)
    return np.concatenate(found)[: len(vectors)]


def value_and_differences(model: Model, target: Target, z: np.ndarray) -> np.ndarray:
    """`value_and_slope` by central differences, where autodiff takes too long to compile."""
    steps = _STEP * np.eye(len(z))
    found = values(
        model, target, np.asarray(vectors_at(model, np.vstack([z, z + steps, z - steps])))
    )
    with np.errstate(invalid="ignore"):
        return np.append(found[0], np.subtract(*np.split(found[1:], 2)) / (2 * _STEP))


@compiled
def value_and_slope(model: Model, target: Target, z: Array) -> Array:
    """The target followed by its gradient, at a point in the standard coordinates."""
    slope, value = jax.jacfwd(
        lambda at: (target.linked(model, to_theta(model, at)),) * 2, has_aux=True
    )(z)
    return jnp.append(value, slope)


@compiled
def vectors_at(model: Model, points: Array) -> Array:
    """The parameter vector at each point."""
    return jax.vmap(lambda z: as_vector(model, to_theta(model, z)))(points)


@compiled
def _quantiles(model: Model, case: Case, vector: Array, probabilities: Array) -> Array:
    return case.law(model, as_theta(model, vector)).quantile(probabilities)


def quantiles(model: Model, case: Case, vector: Any, probabilities: Any) -> Array:
    """Quantiles of a case at one parameter vector."""
    return _quantiles(model, solved(model, case, vector), vector, probabilities)


@compiled
def _tails(model: Model, case: Case, vectors: Array, x: Array) -> tuple[Array, Array]:
    return _over(
        lambda vector: case.law(model, as_theta(model, vector)).tails(x), vectors, case.expensive
    )


def tails(model: Model, case: Case, vectors: Any, x: Any) -> tuple[Any, Any]:
    """The log CDF and the log survival, as parameter vectors by points."""
    if is_worth_keeping(model, case, len(vectors)):
        lower, upper = found_laws(model, case, vectors).tails(x)
        return lower, upper
    return _tails(model, solved(model, case, vectors[0]), vectors, x)


@compiled
def _mixture_quantiles(
    model: Model, case: Case, vectors: Array, log_weights: Array, probabilities: Array
) -> Array:
    laws = _over(lambda vector: case.law(model, as_theta(model, vector)), vectors, case.expensive)
    return Mixed(laws, log_weights).quantile(probabilities)


def mixture_quantiles(
    model: Model, case: Case, vectors: Any, log_weights: Any, probabilities: Any
) -> Any:
    """Quantiles of the law averaged over parameter vectors."""
    if is_worth_keeping(model, case, len(vectors)):
        return found_laws(model, case, vectors).mixture_quantiles(log_weights, probabilities)
    case = solved(model, case, vectors[0])
    return _mixture_quantiles(model, case, vectors, log_weights, probabilities)


@compiled
def vector_and_jacobian(model: Model, z: Array) -> Array:
    """Every coefficient at a point, with its derivatives in the further columns."""
    jacobian, vector = jax.jacfwd(
        lambda at: (as_vector(model, to_theta(model, at)),) * 2, has_aux=True
    )(z)
    return jnp.column_stack([vector, jacobian])
