"""Maximise on a fine enough grid, fixing at 0 any between-unit sd that rests on one unit.

A grid is any discretisation inside the likelihood, such as the quadrature over unit effects. A
"lone" spread is a standard deviation between units or batches, in data that hold only one.
"""

from collections.abc import Collection, Mapping
from dataclasses import replace

from wearout.contract import Model, grids
from wearout.contract.coordinates import as_theta
from wearout.contract.queries import lone_spreads
from wearout.data import Data
from wearout.errors import FitError, NoMaximumError, listing
from wearout.inference.optimum.exploring import distinct_maxima
from wearout.inference.optimum.maximise import Optimum, maximise


def without_lone_spreads(model: Model, data: Data, with_prior: Collection[str] = ()) -> Model:
    """The bound model, with each between-unit sd fixed at 0 if the data hold only one unit."""
    lone = lone_spreads(model, data)
    if not lone:
        return model
    zero = {name for name in lone if name not in model.held() and name not in with_prior}
    free = {c.name: c for c in model.free()}
    left_out = [n for n in lone if n in zero and (".corr." not in n or zero & {*free[n].needs})]
    return model.fix(dict.fromkeys(left_out, 0.0)) if left_out else model


def lone_notes(model: Model, data: Data) -> list[str]:
    """Notes for the user on each between-unit sd that rests on one unit."""
    held = model.held()
    lone = [name for name in lone_spreads(model, data) if ".corr." not in name]
    left_out, free = [n for n in lone if held.get(n) == 0], [n for n in lone if n not in held]
    notes = []
    if left_out:
        notes.append(
            f"One unit or batch shows no spread between them, so {listing(left_out)} "
            f"{'are' if left_out[1:] else 'is'} left out. The results hold for this one, and are too "
            "narrow for any other: test more, or give wo.PerUnit(sd=...) or a prior."
        )
    if free:
        notes.append(f"The data hold one unit or batch, and so say nothing of {listing(free)}.")
    return notes


def accurate_maximum(model: Model, data: Data, start: Mapping[str, float] | None = None) -> Optimum:
    """The verified maximum of a bound model, on a grid that a finer one confirms."""
    model = without_lone_spreads(model, data)
    while True:
        try:
            return confirmed(maximise(model, data, start), data)
        except FitError as error:
            # Too coarse a grid can leave a nonzero gradient at the maximum, so try a finer one.
            if isinstance(error, NoMaximumError) or model.grid_level >= 1:
                raise
            if not grids.has_grid(model, data):
                raise
            model = model.with_grid_level(1)


def confirmed(optimum: Optimum, data: Data) -> Optimum:
    """The optimum if a finer grid agrees with it, or else the maximum on a grid that is fine enough."""
    while grids.is_on_grid(optimum.surface.model, optimum.surface.rows):
        model = optimum.surface.model
        theta = as_theta(model, optimum.evaluation.theta)
        finer, doubt = grids.fine_enough(model, data, [theta])
        if finer is model:
            return (
                replace(optimum, notes=(*optimum.notes, doubt), doubt=doubt) if doubt else optimum
            )
        # A finer grid is too slow for a global search, and only shifts the maxima already found.
        tops = [optimum.evaluation, *optimum.rivals]
        known = (
            distinct_maxima(optimum.surface, data, tops) if model.machinery.slow_to_compile else ()
        )
        optimum = maximise(finer, data, theta, known)
    return optimum
