"""Find every mode of a posterior that has appreciable mass, and refuse an improper posterior."""

import numpy as np

from wearout.contract import grids
from wearout.contract.coordinates import as_theta
from wearout.contract.parameters import Parameter
from wearout.data import Data
from wearout.errors import FitError
from wearout.inference.optimum.exploring import has_one_maximum, scattered_starts
from wearout.inference.optimum.surface import usual_starts
from wearout.inference.sampling.density import Density, vectors_of
from wearout.inference.sampling.whitening import (
    Whitening,
    descend,
    evaluate,
    polished,
    reparametrised,
)

#: A mode is kept if Laplace's approximation gives it this share of the largest one's mass.
_LEAST_SHARE = 0.005
#: Two modes count as one if the valley between them is shallower than this in log density.
_SHALLOW = 2.0


def wide_starts(density: Density, data: Data) -> list[np.ndarray]:
    """The usual starts, others all over the range, and more where a prior may have several peaks."""
    model, prior = density.prior.model, density.prior
    first = (starts := usual_starts(model, data, closed=False))[0]
    if not has_one_maximum(model):
        costly = model.machinery.slow_to_compile or model.machinery.integrated_slots
        starts += scattered_starts(model, density.rows, 4 if costly else 24, False)
    for k, c in enumerate(model.free()):
        if c.name in prior.stated and prior.stated[c.name].may_have_peaks:
            starts += [
                np.where(np.arange(len(first)) == k, z, first) for z in np.linspace(-6, 6, 25)
            ]
    return starts


def find_modes(
    density: Density, starts: list[np.ndarray], data: Data
) -> tuple[Density, list[Whitening]] | None:
    """The modes, the heaviest first, or None if the density is nowhere finite.

    With a single mode, the density that comes back is reparametrised to suit it. The search uses
    gradients alone, because compiling a Hessian takes longer than the whole of it.
    """
    size, rng = len(starts[0]), np.random.default_rng(0)
    finite = [z for z in starts if np.isfinite(evaluate(density, z)[0])]
    spare = (spread * rng.standard_normal(size) for spread in np.linspace(0.5, 4, 40))
    finite = finite or [z for z in spare if np.isfinite(evaluate(density, z)[0])][:1]
    if not finite:
        return None
    # Where a gradient is costly these searches are rough, since the best ends are polished anyway.
    tolerance = 0.03 if density.surface and density.surface.by_differences else 1e-4
    ends = [descend(density, Whitening(z, np.eye(size)), tolerance) for z in finite]
    # Far from the data an approximate likelihood can have spikes. Drop searches that ended on one.
    ends = [
        end for end in ends if end is ends[0] or np.abs(evaluate(density, end.mode)[1]).max() < 1
    ]
    costs = np.array([evaluate(density, end.mode)[0] for end in ends])
    modes: list[Whitening] = []
    for k in np.argsort(np.floor((costs - costs.min()) / 1e-3), kind="stable"):
        if costs[k] < costs.min() + 15 and _is_new(density, ends[k], modes):
            mode = polished(density, ends[k])
            modes += [mode] * _is_new(density, mode, modes)
    masses = np.array([_log_mass(density, mode) for mode in modes])
    if modes[1:]:  # A hill may be only an error of the grid.
        masses += grid_errors(density, np.array([mode.mode for mode in modes]), data)
    modes = [
        modes[k] for k in np.argsort(-masses) if masses[k] >= masses.max() + np.log(_LEAST_SHARE)
    ]
    if modes[1:]:
        return density, modes
    density, whitening = reparametrised(density, modes[0])
    return density, [whitening]


def grid_errors(density: Density, points: np.ndarray, data: Data) -> np.ndarray:
    """What a finer grid adds to the log density at each of some points."""
    model, vectors = density.prior.model, np.asarray(vectors_of(density, points)[0])
    return grids.corrections(model, data, [as_theta(model, vector) for vector in vectors])


def _log_mass(density: Density, mode: Whitening) -> float:
    return float(np.linalg.slogdet(mode.root)[1] - evaluate(density, mode.mode)[0])


def _is_new(density: Density, found: Whitening, known: list[Whitening]) -> bool:
    """Whether a mode is new: a valley parts it from each known one, and it is no label-switched tie."""
    height = evaluate(density, found.mode)[0]
    for other in known:
        line = [evaluate(density, z)[0] for z in np.linspace(other.mode, found.mode, 8)]
        if abs(line[0] - height) < 1e-3 or max(line) < max(line[0], height) + _SHALLOW:
            return False
    return True


def refuse_improper(density: Density, mode: Whitening) -> None:
    """Refuse a posterior whose mass does not fall off along a parameter with a flat prior.

    The distance from the mode is doubled repeatedly. The mass within each doubling is about that
    distance times the marginal density (by Laplace's approximation), and must eventually shrink.
    """
    for k, c in enumerate(density.prior.model.free()):
        for sign in (-1.0, 1.0) if c.name in density.prior.improper else ():
            masses, here, error = [], mode.mode, np.linalg.norm(mode.root[k])
            for away in error * 2.0 ** np.arange(np.log2(64 / error)):
                start = np.where(np.arange(len(here)) == k, mode.mode + sign * away, here)
                here, log_density = _marginal(density, start, k)
                if not log_density > -evaluate(density, mode.mode)[0] - 1000:
                    break
                masses.append(log_density + np.log(away))
            # The mass in a tail like 1 / z stays level, and in one like 1 / z**2 it halves.
            if len(masses) >= 3 and masses[-1] > masses[-2] - np.log(2) / 2:
                raise _improper(density, c, sign)


def refuse_runaway(density: Density, points: np.ndarray) -> None:
    """Refuse draws that a flat prior has let run to the limits of floating point."""
    if not density.prior.improper:
        return
    vectors = vectors_of(density, points)[0]
    for c, values in zip(density.prior.model.coefficients(), vectors.T, strict=True):
        if c.name in density.prior.improper and np.mean(np.abs(values) > 1e100) > 0.02:
            raise _improper(density, c, np.sign(values[np.abs(values).argmax()]))


def _improper(density: Density, c: Parameter, sign: float) -> FitError:
    way = "grows" if sign > 0 else "goes to 0" if c.range.link == "log" else "falls"
    return FitError(
        f"With a flat prior on {' and '.join(density.prior.improper)} the posterior is improper: its "
        f"mass does not fall off as {c.name} {way}. Leave flat priors out to get the defaults, or "
        "state proper ones."
    )


def _marginal(density: Density, start: np.ndarray, k: int) -> tuple[np.ndarray, float]:
    """The best point with one coordinate held, and the log of the density's integral over the others."""
    others = np.delete(np.eye(len(start)), k, axis=1)
    if not np.isfinite(cost := evaluate(density, start)[0]) or not others.size:
        return start, -cost
    best = descend(density, Whitening(start, others)).mode
    ahead, behind = (
        [evaluate(density, best + side * 1e-4 * axis) for axis in others.T] for side in (1, -1)
    )
    if not np.isfinite([each[0] for each in ahead + behind]).all():
        return best, -np.inf
    hessian = np.array([a[1] - b[1] for a, b in zip(ahead, behind, strict=True)]) @ others / 2e-4
    sign, log_determinant = np.linalg.slogdet(hessian)
    return best, -evaluate(density, best)[0] - log_determinant / 2 if sign > 0 else -np.inf
