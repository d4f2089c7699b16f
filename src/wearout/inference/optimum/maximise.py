"""Find the maximum of a likelihood and verify it, or say why there is none."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import jax
import numpy as np

from wearout.contract import Model
from wearout.contract.coordinates import as_theta
from wearout.contract.grids import is_on_grid, total_on_grid
from wearout.contract.likelihood import pointwise_log_likelihood
from wearout.contract.parameters import Parameter
from wearout.contract.queries import pieces_of, unidentified_coefficients
from wearout.contract.ranges import FromZero, Range, Within
from wearout.contract.tiers import rows_to_sum
from wearout.data import Data, Lifetimes
from wearout.errors import FitError, NoMaximumError, NotIdentifiedError, listing
from wearout.inference.optimum import exploring
from wearout.inference.optimum.large import surface_of
from wearout.inference.optimum.surface import Evaluation, Surface, penalty, ridge, usual_starts
from wearout.numerics.tree import guarded

#: The least curvature, in standard coordinates, that distinguishes a maximum from an asymptote.
_FLAT = 1e-7
_AT_EDGE = 1e-5
#: At a maximum: the most that g' H^-1 g and Newton's step may be. A simulated log-likelihood errs by
#: 0.01 or more, so a hundredth of a standard error will do for it. On an asymptote the step is near 1.
_EXACT, _SIMULATED = (1e-7, 1e-3), (1e-4, 0.05)


@dataclass(frozen=True)
class Optimum:
    """A verified maximum."""

    surface: Surface
    evaluation: Evaluation
    notes: tuple[str, ...] = ()
    #: A warning, also among the notes, if the likelihood's grid could not be made fine enough.
    doubt: str | None = None
    #: Other maxima that are nearly as high.
    rivals: tuple[Evaluation, ...] = ()
    #: For a rival: how far it lies below the highest maximum, in log-likelihood.
    behind: float = 0.0
    #: Whether it was loaded from a file, and the model's likelihood has changed since it was saved.
    outdated: bool = False

    @cached_property
    def active(self) -> np.ndarray:
        """False for coordinates with no effect here, such as a correlation whose sd is 0."""
        return _active(self.surface.free, self.evaluation.z)

    @cached_property
    def covariance(self) -> np.ndarray:
        """The inverse of the observed information, in standard coordinates."""
        inverse, block = np.zeros_like(self.evaluation.hessian), np.ix_(self.active, self.active)
        inverse[block] = np.linalg.inv(self.evaluation.hessian[block])
        return (inverse + inverse.T) / 2

    @cached_property
    def root(self) -> np.ndarray:
        """A square root of the `covariance`."""
        variances, axes = np.linalg.eigh(self.covariance)
        return axes * np.sqrt(np.maximum(variances, 0))

    @cached_property
    def at_edge(self) -> list[str]:
        """The coefficients whose estimate is an end of their range."""
        return _at_edge(self.surface.free, self.evaluation.z)

    @property
    def log_likelihood(self) -> float:
        """The log-likelihood, without any ridge penalty."""
        return float(penalty(self.surface.model, self.evaluation.z) - self.evaluation.cost)

    @property
    def degrees_of_freedom(self) -> float:
        """The effective number of free coefficients: their count less trace(ridge @ covariance)."""
        return float(len(self.evaluation.z) - ridge(self.surface.model) @ np.diag(self.covariance))


def maximise(
    model: Model,
    data: Data,
    start: Mapping[str, float] | None = None,
    known: Sequence[Evaluation] = (),
) -> Optimum:
    """The verified maximum of a bound model, starting from a coarser grid's ``known`` maxima, if any."""
    check_identified(model, data, set())
    if model.free():
        model.check_estimable(data)
    surface = surface_of(model, rows_to_sum(model, data))
    evaluations = exploring.refined_maxima(surface, known) or [
        surface.minimise(point) for point in usual_starts(model, data, start)
    ]
    good = [evaluation for evaluation in evaluations if verified(surface, evaluation)]
    # A likelihood simulated from a few paths has small kinks, so more starts would not help.
    is_rough = surface.is_rough and any(map(is_finite, evaluations))
    if is_rough and not good:
        evaluations.append(_resumed(surface, evaluations))
        good = evaluations[-1:] * verified(surface, evaluations[-1])
    for point in () if good or is_rough else more_starts(len(surface.free)):
        evaluations.append(surface.minimise(point))
        if verified(surface, evaluations[-1]):
            good.append(evaluations[-1])
            break
    reached = good or [evaluation for evaluation in evaluations if is_finite(evaluation)]
    # Where the likelihood is unbounded, a wider search would find only more degenerate points.
    if (
        reached
        and surface.free
        and not (
            (known and (good or is_rough))
            or model.machinery.unbounded
            or exploring.has_one_maximum(model)
        )
    ):
        further = exploring.explore(surface, min(reached, key=lambda each: each.cost))
        evaluations += [each for each in further if _is_genuine(surface, data, each)]
        good = [evaluation for evaluation in evaluations if verified(surface, evaluation)]
    is_smooth = surface.by_differences and not is_rough
    if is_smooth and any(_is_nearly_flat(surface.free, each) for each in good):
        # Differences cannot tell a slight curvature from none. Nor can a simulation, by any means.
        surface = Surface(model, surface.rows)
        evaluations = [surface.minimise(evaluation.z) for evaluation in evaluations]
        good = [evaluation for evaluation in evaluations if verified(surface, evaluation)]
    finite = sorted(
        (evaluation for evaluation in evaluations if is_finite(evaluation)),
        key=lambda evaluation: evaluation.cost,
    )
    if not finite:
        raise not_finite(model, data, evaluations[0].theta)
    # Of equal maxima the first is kept, such as that from the user's start.
    best = next((one for one in good if one.cost <= min(each.cost for each in good) + 1e-7), None)
    beaten = best is not None and finite[0].cost < best.cost - 1e-4
    if is_rough and (best is None or beaten) and not model.grid_level:
        ends = [each for each in finite if each.cost < finite[0].cost + exploring.CLOSE]
        return maximise(
            model.with_grid_level(1), data, None, exploring.distinct_maxima(surface, data, ends)
        )
    if best is None or (beaten and not model.machinery.unbounded):
        raise model.explain(_diagnose(surface, finite[0]), as_theta(model, finite[0].theta))
    notes = [
        "This is a local maximum: the likelihood is higher still at a degenerate point."
    ] * bool(beaten)
    rivals = _rivals(surface, best, good)
    return Optimum(
        surface,
        best,
        (*notes, *(_rival_note(surface, best, each) for each in rivals)),
        rivals=rivals,
    )


def _resumed(surface: Surface, ends: list[Evaluation]) -> Evaluation:
    """Go on from the best end while that gains. Steps along a flat, curved valley are short."""
    end = min(filter(is_finite, ends), key=lambda each: each.cost)
    for _ in range(3):
        # On a boundary the gradient is 0 even at a saddle, so a search must be pushed off it.
        curvature, axes = np.linalg.eigh(end.hessian)
        before, end = end, surface.minimise(end.z + axes[:, 0] * (curvature[0] < -1e-4))
        if verified(surface, end) or not (is_finite(end) and end.cost < before.cost - 1e-8):
            break
    return end


def _is_genuine(surface: Surface, data: Data, found: Evaluation) -> bool:
    """False for an unverified point whose log-likelihood changes by 1 or more on a finer grid."""
    model = surface.model
    if verified(surface, found) or not is_on_grid(model, surface.rows):
        return True
    finer = model.with_grid_level(model.grid_level + 1)
    there = total_on_grid(finer, as_theta(model, found.theta.tolist()), rows_to_sum(finer, data))
    return bool(abs(there + found.cost - penalty(model, found.z)) < 1)


def _rivals(surface: Surface, best: Evaluation, maxima: list[Evaluation]) -> tuple[Evaluation, ...]:
    """The other maxima within `CLOSE` of the best. An exact tie is label switching, or a ridge."""
    free, kept = surface.free, [best]
    for other in sorted(maxima, key=lambda each: each.cost):
        apart = all(exploring.distance(free, other.z, each.z) > 0.01 for each in kept)
        if not apart or other.cost > best.cost + exploring.CLOSE:
            continue
        if all(abs(other.cost - each.cost) > 1e-6 for each in kept):
            kept.append(other)
            continue
        one, two = (exploring.unfolded(free, each.z) for each in (best, other))
        if abs(surface.slope((one + two) / 2)[0] - best.cost) < 1e-6:
            name = free[int(np.abs(one - two).argmax())].name
            raise NoMaximumError(
                f"The likelihood of {surface.model!r} has no single maximum: it is flat along a "
                f"ridge in {name}. {_advice([name])}"
            )
    return tuple(kept[1:])


def _rival_note(surface: Surface, best: Evaluation, rival: Evaluation) -> str:
    theta = as_theta(surface.model, rival.theta)
    where = ", ".join(f"{c.name} = {theta[c.name]:.4g}" for c in surface.free)
    return (
        f"The likelihood has another maximum, only {rival.cost - best.cost:.2g} lower, at {where}. "
        "The bounds cover both, as far as their level reaches; the standard errors do not."
    )


def check_identified(model: Model, data: Data, with_prior: set[str]) -> None:
    """Refuse a coefficient on which neither the data nor a stated prior says anything."""
    for name, cause in unidentified_coefficients(model, data).items():
        if name not in model.held() and name not in with_prior:
            raise NotIdentifiedError(
                f"{cause}, so {name} cannot be estimated. Test at more levels, fix it with "
                f"model.fix({{{name!r}: ...}}), or give it a prior in wo.sample."
            )


def is_finite(evaluation: Evaluation) -> bool:
    """Whether the cost, its derivatives and the coefficients are all finite."""
    return bool(
        np.isfinite(
            evaluation.cost
            + evaluation.gradient.sum()
            + evaluation.hessian.sum()
            + evaluation.theta.sum()
        )
    )


def verified(surface: Surface, evaluation: Evaluation) -> bool:
    """Whether the point is a strict local minimum of the cost, to well within its own error.

    On an asymptote the gradient vanishes too, but so does the curvature, and Newton's step stays
    long.
    """
    if not is_finite(evaluation):
        return False
    active = _active(surface.free, evaluation.z)
    gradient, hessian = evaluation.gradient[active], evaluation.hessian[active][:, active]
    return bool(_settled(gradient, hessian, _SIMULATED if surface.is_rough else _EXACT))


def _is_nearly_flat(free: list[Parameter], evaluation: Evaluation) -> bool:
    active = _active(free, evaluation.z)
    curvature = np.linalg.eigvalsh(evaluation.hessian[active][:, active])
    return bool(curvature[0] < 1e-4 + 1e-9 * curvature[-1])


def all_verified(evaluations: Evaluation) -> np.ndarray:
    """`verified` for a stack of evaluations in which every coordinate has an effect."""
    with np.errstate(all="ignore"):
        total = (
            evaluations.gradient.sum(-1)
            + evaluations.hessian.sum((-2, -1))
            + evaluations.theta.sum(-1)
        )
        found = np.isfinite(evaluations.cost + total)
    found[found] = _settled(evaluations.gradient[found], evaluations.hessian[found])
    return found


def _settled(
    gradient: np.ndarray, hessian: np.ndarray, most: tuple[float, float] = _EXACT
) -> np.ndarray:
    """Whether H is positive definite, and g' H^-1 g and Newton's step H^-1 g are within ``most``."""
    curvature, axes = np.linalg.eigh(hessian)
    curved = (curvature > np.maximum(_FLAT, 1e-14 * curvature[..., -1:])).all(axis=-1)
    slope = (gradient[..., None] * axes).sum(-2)
    with np.errstate(over="ignore"):
        step = slope / np.maximum(curvature, _FLAT)
        return curved & (np.vecdot(slope, step) < most[0]) & (np.abs(step) < most[1]).all(-1)


def _at_edge(free: list[Parameter], z: np.ndarray) -> list[str]:
    def reached(allowed: Range, at: float) -> bool:
        if isinstance(allowed, Within):
            return abs(np.cos(at)) < 1e-3
        return isinstance(allowed, FromZero) and abs(at - allowed.fold) < _AT_EDGE

    return [c.name for c, at in zip(free, z, strict=True) if reached(c.range, at)]


def _active(free: list[Parameter], z: np.ndarray) -> np.ndarray:
    if not any(c.needs for c in free):
        return np.ones(len(free), bool)
    edge = set(_at_edge(free, z))
    return np.array([not edge.intersection(c.needs) for c in free])


def more_starts(size: int) -> Iterator[np.ndarray]:
    """Scattered points to try when the usual starts fail."""
    rng = np.random.default_rng(0)
    for spread in (0.5, 0.5, 1, 1, 2, 2, 4):
        yield spread * rng.standard_normal(size)


def not_finite(model: Model, data: Data, vector: np.ndarray) -> FitError:
    """The error for a likelihood that cannot be evaluated, naming the data that it fails on."""
    theta = as_theta(model, vector)
    rows = model.machinery.pointwise_rows(data)
    bad = np.flatnonzero(
        ~np.isfinite(np.asarray(jax.jit(guarded(pointwise_log_likelihood))(model, theta, rows)))
    )
    pieces = pieces_of(model, data)
    if len(bad) == 0 or bad[0] >= len(pieces.labels):
        cause = (
            "has derivatives that are not finite. If the model is your own, give both arms of "
            "each jnp.where harmless arguments"
        )
    else:
        where = (
            data.table.locate(bad[0])
            if isinstance(data, Lifetimes) and pieces.name == "row"
            else f"unit {listing(pieces.labels[bad[:1]].tolist())}"
        )
        cause = (
            f"is not finite for {where}. Check that the model allows these data and that its "
            "parameters declare their units"
        )
    shown = ", ".join(f"{name} = {theta[name]:.4g}" for name in model.parameters)
    return FitError(
        f"At every start tried, such as {shown}, the log-likelihood of {model!r} {cause}."
    )


def _diagnose(surface: Surface, evaluation: Evaluation) -> FitError:
    """The error that says why the search stopped here without a verified maximum."""
    free, active = surface.free, _active(surface.free, evaluation.z)
    curvature, axes = np.linalg.eigh(
        evaluation.hessian * np.outer(active, active) + np.diag(~active)
    )
    stationary = np.abs(evaluation.gradient).max() < 1e-4
    model, z = surface.model, exploring.unfolded(free, evaluation.z)
    edge = _at_edge(free, evaluation.z)
    gone = [
        (c, at)
        for c, at, slope, held in zip(free, z, evaluation.gradient, ridge(model), strict=True)
        if (abs(at) > 7 and not (held or isinstance(c.range, Within)))
        or (c.name in edge and abs(slope) >= 1e-4 and c.range.lower == 0)
    ]
    if gone:
        ways = " and ".join(f"{c.name} {_heading(c.range, at)}" for c, at in gone)
        return NoMaximumError(
            f"The likelihood of {surface.model!r} has no maximum: it keeps rising as {ways}. "
            f"{_advice([c.name for c, _ in gone])}"
        )
    if stationary and curvature[0] < max(1e-4, 1e-13 * curvature[-1]):
        weight = np.abs(axes[:, 0])
        names = [c.name for c, w in zip(free, weight, strict=True) if w > 0.1 * weight.max()]
        move = "changes" if len(names) == 1 else "change together"
        return NoMaximumError(
            f"The likelihood of {surface.model!r} has no single maximum: it does not fall when "
            f"{' and '.join(names)} {move}. {_advice(names)}"
        )
    theta = as_theta(surface.model, evaluation.theta)
    shown = ", ".join(f"{c.name} = {theta[c.name]:.4g}" for c in free)
    return FitError(
        f"No maximum of {surface.model!r} could be verified. The search stopped at {shown}, where "
        "the likelihood still has a slope: it may have a kink or an edge there. Try start=, fix a "
        "parameter, or use wo.sample."
    )


def _heading(allowed: Range, z: Any) -> str:
    if z > 0:
        return "grows without limit" if np.isinf(allowed.upper) else "nears its upper limit"
    return (
        "falls without limit"
        if np.isinf(allowed.lower)
        else f"falls to {allowed.lower:g}"
        if np.isinf(allowed.upper)
        else "nears its lower limit"
    )


def _advice(names: list[str]) -> str:
    which = names[0] if len(names) == 1 else "one of them"
    return f"These data cannot settle that: hold {which} fixed, or state a prior and use wo.sample."
