"""Search the whole range for other maxima, so that a fit does not stay at the first one."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from wearout.contract import LinearRelation, Model, Rows, grids
from wearout.contract.coordinates import as_theta
from wearout.contract.parameters import Parameter
from wearout.contract.ranges import Between, Correlation, FromZero, Within
from wearout.data import Data
from wearout.inference.optimum.differenced import DifferencedSurface, RefinedSurface
from wearout.inference.optimum.surface import Evaluation, Surface, unit_axes

#: A second maximum matters if it is within this of the first in log-likelihood: a ratio of 55.
CLOSE = 4.0
#: Most searches take under 30 steps, so these limits stop one that diverges.
_STEPS, _FEW_STEPS = 60, 8
#: The budget of a global search: starts * rows * cost of a row * parameters <= _WORK.
_WORK = 300_000


def has_one_maximum(model: Model) -> bool:
    """Whether the model is `Model.unimodal`, and has no effects or relations that could undo that."""
    free = {c.name: c for c in model.free()}
    related = [slot for slot in model.slots if slot.relations]
    estimated = [slot for slot in model.slots if slot.level in free]
    return (
        model.unimodal
        and not model.machinery.effect_slots
        and len(estimated) <= 2
        and len(related) <= 1
        and all(isinstance(r, LinearRelation) for slot in related for r in slot.relations)
        and sum(isinstance(c.range, FromZero) for c in free.values()) <= 1
    )


def scattered_starts(model: Model, rows: Rows, most: int, closed: bool) -> list[np.ndarray]:
    """Points all over the plausible range, as a Latin hypercube. Large data get few of them."""
    free = model.free()
    work = (
        rows.weight.size
        * model.machinery.cost_of_a_row
        * (1 + 20 * len(model.machinery.integrated_slots) ** 2)
    )
    count = int(min(most, 12 * len(free), max(_WORK / (work * len(free)), 2)))
    rng = np.random.default_rng(0)
    shares = (np.column_stack([rng.permutation(count) for _ in free]) + 0.5) / count

    def coordinate(c: Parameter, share: np.ndarray) -> np.ndarray:
        if closed and isinstance(c.range, Within):
            return np.arcsin(2 * share - 1)
        if isinstance(c.range, Between):
            return special.logit(share)
        return min(5, 4 * c.spread) * (share - 0.5)

    return list(np.column_stack([coordinate(*pair) for pair in zip(free, shares.T, strict=True)]))


def _edge_starts(surface: Surface, best: Evaluation) -> list[np.ndarray]:
    """Starts with each parameter in turn on its boundary (a nested model), or off it if it is on it."""
    starts, errors = [], np.linalg.norm(unit_axes(best.hessian), axis=1)
    for k, c in enumerate(surface.free):
        if not c.range.closed or isinstance(c.range, Correlation):
            continue
        for fold in c.range.folds_around(best.z[k]):
            inside = 2.0 if isinstance(c.range, FromZero) else 0.0
            away = abs(best.z[k] - fold)
            # A boundary more than 30 standard errors away is too unlikely to hold another maximum.
            if away < 30 * errors[k]:
                starts.append(
                    np.where(np.arange(len(errors)) == k, fold if away > 0.1 else inside, best.z)
                )
    return starts


def explore(surface: Surface, best: Evaluation) -> list[Evaluation]:
    """The maxima from further starts that beat the best so far, or come within `CLOSE` of it."""
    most = 6 if surface.by_differences else 48
    starts = _edge_starts(surface, best) + scattered_starts(surface.model, surface.rows, most, True)
    root = unit_axes(best.hessian)
    if isinstance(surface, DifferencedSurface):
        ends = [surface.by_gradients(start, root, 1e-2) for start in starts]
    else:
        ends = [(end.cost, end.z) for end in (surface.minimise(start, _STEPS) for start in starts)]
    found, known = [], [best.z]
    for cost, z in sorted(ends, key=lambda end: np.nan_to_num(end[0], nan=np.inf)):
        if not cost < best.cost + CLOSE:
            break
        # Newton's method polishes each end that has not merely come back to a known maximum.
        near = 0.1 if surface.by_differences else 1e-3
        if all(distance(surface.free, z, each) > near for each in known) or cost < best.cost - 1e-3:
            if any(distance(surface.free, z, each) <= near for each in known[1:]):
                continue
            if cost > best.cost - 1e-3 and _is_same_hill(surface, best.z, z, cost):
                continue
            # On a boundary the gradient across it is 0, so start just off it.
            found.append(
                surface.minimise(z + 1e-3 * np.array([c.range.closed for c in surface.free]))
            )
            known += [z, found[-1].z]
    return found


def _is_same_hill(surface: Surface, best: np.ndarray, end: np.ndarray, cost: float) -> bool:
    """Whether a rough search only stopped short: no valley lies between its end and the best point."""
    if not surface.by_differences:
        return False
    way = np.linspace(unfolded(surface.free, best), unfolded(surface.free, end), 6)[1:-1]
    return all(surface.slope(z)[0] < cost + 1e-3 for z in way)


def distinct_maxima(surface: Surface, data: Data, ends: list[Evaluation]) -> list[Evaluation]:
    """The maxima, best first on the next finer grid, merging those with no valley between them."""
    thetas = [as_theta(surface.model, end.theta) for end in ends]
    costs = [end.cost for end in ends] - grids.corrections(surface.model, data, thetas)
    kept: list[Evaluation] = []

    def is_apart(*pair: Evaluation) -> bool:
        one, other = (unfolded(surface.free, end.z) for end in pair)
        valley = max(end.cost for end in pair) + 1
        return not all(surface.slope(z)[0] < valley for z in np.linspace(one, other, 6)[1:-1])

    for k in np.argsort(costs):
        kept += [ends[k]] * all(is_apart(ends[k], other) for other in kept)
    return kept


def refined_maxima(surface: Surface, known: Sequence[Evaluation]) -> list[Evaluation]:
    """Where the maxima of a coarser grid lie on this one. Those that merge are polished only once."""
    if not isinstance(surface, RefinedSurface):
        return [surface.minimise(top.z) for top in known]
    ends = [surface.by_gradients(top.z, unit_axes(top.hessian), 1e-3) for top in known]
    found: list[Evaluation] = []
    for cost, z in sorted(ends, key=lambda end: end[0]):
        is_new = all(distance(surface.free, z, top.z) > 0.1 for top in found)
        if not found:
            found.append(surface.polished(z))
        elif is_new and cost < found[0].cost + CLOSE:
            # A lower maximum gets few steps: a smooth one converges quickly, and a kink never.
            top = surface.polished(z, _FEW_STEPS)
            found.append(surface.polished(top.z) if top.cost < found[0].cost else top)
    return found


def unfolded(free: list[Parameter], z: np.ndarray) -> np.ndarray:
    """The canonical coordinates. The map onto a closed range is many-to-one, so z is not unique."""
    mirrored = {
        c.name
        for c, at in zip(free, z, strict=True)
        if isinstance(c.range, FromZero) and at < c.range.fold
    }

    def one(c: Parameter, at: float) -> float:
        if isinstance(c.range, FromZero):
            return c.range.fold + abs(at - c.range.fold)
        turns = len(mirrored.intersection(c.needs)) if isinstance(c.range, Correlation) else 0
        return (-1) ** turns * np.arcsin(np.sin(at)) if isinstance(c.range, Within) else at

    return np.array([one(*pair) for pair in zip(free, z, strict=True)])


def distance(free: list[Parameter], first: np.ndarray, second: np.ndarray) -> float:
    """The largest difference in a coordinate that has an effect at both points."""
    one, other = unfolded(free, first), unfolded(free, second)
    at_zero = {
        c.name
        for c, at in zip(free, np.minimum(one, other), strict=True)
        if isinstance(c.range, FromZero) and at < c.range.fold + 1e-2
    }
    return float(np.abs(one - other)[[at_zero.isdisjoint(c.needs) for c in free]].max(initial=0))
