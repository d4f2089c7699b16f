"""Rank-normalised R-hat and effective sample sizes, and what to tell the user about them.

They are built on NumPyro's estimators, because importing ArviZ takes longer than most runs.
"""

from typing import NamedTuple

import numpy as np
from numpyro.diagnostics import effective_sample_size, gelman_rubin
from scipy import special

from wearout.contract.parameters import Parameter
from wearout.inference.sampling.chains import Settings
from wearout.inference.sampling.importance import Quality

R_HAT_LIMIT = 1.01
DRAWS_PER_CHAIN = 100
#: By default a run continues until it has EFFECTIVE effective draws, or _MOST_DRAWS in all.
EFFECTIVE, _MOST_DRAWS = 1000, 16_000
#: `Stated.pull_of_bounds` is 2 / pi for a bound at the peak of a normal likelihood. A larger value
#: means that the peak lies beyond the bound.
_PRESSED = 0.7


class Diagnostics(NamedTuple):
    """R-hat and the bulk and tail effective sample sizes, one value for each parameter."""

    r_hat: np.ndarray
    ess_bulk: np.ndarray
    ess_tail: np.ndarray


def diagnose(draws: np.ndarray, importance: Quality | None = None) -> Diagnostics:
    """The diagnostics of Vehtari and others (2021). ``draws`` is chains by draws by parameters.

    Importance sampling has no chains, so R-hat is NaN and the weights give the effective size.
    """
    if importance is not None:
        effective = np.full(draws.shape[2], min(importance.effective, draws[..., 0].size))
        return Diagnostics(np.nan * effective, effective, effective)
    half = draws.shape[1] // 2
    split = np.concatenate([draws[:, :half], draws[:, -half:]])
    low, median, high = np.quantile(split, [0.05, 0.5, 0.95], axis=(0, 1))
    bulk, folded = _normal_scores(split), _normal_scores(np.abs(split - median))
    with np.errstate(all="ignore"):
        r_hat = np.maximum(gelman_rubin(bulk), gelman_rubin(folded))
        ess = effective_sample_size(np.concatenate([bulk, split <= low, split <= high], axis=2))
    most = split[..., 0].size * np.log10(split[..., 0].size)
    ess = np.where(ess < 0, most, np.minimum(ess, most)).reshape(3, -1)
    return Diagnostics(r_hat, ess[0], ess[1:].min(axis=0))


def draws_needed(draws: np.ndarray) -> int:
    """The draws that each chain should have, for `EFFECTIVE` draws of every parameter."""
    found, length = diagnose(draws), draws.shape[1]
    short = EFFECTIVE / max(np.nan_to_num(found.ess_bulk).min(), 1.0)
    if short <= 1 and (found.r_hat < R_HAT_LIMIT).all():
        return length
    most = max(_MOST_DRAWS // len(draws), length)
    return min(int(np.ceil(length * np.clip(1.1 * short, 1.25, 3.0) / 50) * 50), most)


def _normal_scores(draws: np.ndarray) -> np.ndarray:
    flat = draws.reshape(-1, draws.shape[2])
    ordered = np.sort(flat, axis=0)
    # Ties share their mean rank, or a stuck chain would look as if it moved.
    ranks = [
        (np.searchsorted(known, column, "left") + np.searchsorted(known, column, "right") + 1) / 2
        for known, column in zip(ordered.T, flat.T, strict=True)
    ]
    return special.ndtri((np.transpose(ranks) - 3 / 8) / (len(flat) + 1 / 4)).reshape(draws.shape)


def complaints(
    names: list[str], found: Diagnostics, divergences: int, settings: Settings
) -> list[str]:
    """What is wrong with a run, and what to do about it."""
    notes = []
    if divergences:
        remedy = (
            "Sample again with target_accept=0.99; if they remain, state"
            if settings.target_accept < 0.99
            else "State"
        )
        notes.append(
            f"{divergences} of {settings.draws * settings.chains} transitions diverged, so part of "
            f"the posterior may be missing. {remedy} firmer priors or fix a parameter that the "
            "data do not settle."
        )
    if not (found.r_hat < R_HAT_LIMIT).all():
        worst = int(np.argmax(np.nan_to_num(found.r_hat, nan=np.inf)))
        notes.append(
            f"The chains disagree: R-hat is {found.r_hat[worst]:.3f} for {names[worst]}, and should "
            f"be below {R_HAT_LIMIT}. Sample again with more draws and warmup; if it stays high, "
            "look at az.plot_trace(result.idata) for several modes."
        )
    ess = np.nan_to_num(np.minimum(found.ess_bulk, found.ess_tail))
    wanted = DRAWS_PER_CHAIN * max(settings.chains, 4)
    if ess.min() < wanted:
        more = int(np.ceil(settings.draws * 1.5 * wanted / max(ess.min(), 10) / 500) * 500)
        notes.append(
            f"The effective sample size (ESS) is only {ess.min():.0f} for {names[int(ess.argmin())]}; "
            f"bounds need {wanted}. Sample again with draws={more}."
        )
    return notes


def default_prior_notes(defaults: list[Parameter | None], points: np.ndarray) -> list[str]:
    """Say where a default prior, which is meant to be weak, is shaping the answer."""
    notes = []
    for c, z in zip(defaults, points.T, strict=True):
        if c is None or c.shrink or c.range.closed or c.range.link == "logit":
            continue
        if abs(z.mean()) / c.spread**2 > 0.5 / z.std() and abs(z.mean()) > 2.5 * c.spread:
            notes.append(
                f"{c.name} lies far out in its default prior, which is pulling on it. State a prior "
                "for it; in a model of your own, check the units that it declares."
            )
        elif z.std() > 0.5 * c.spread:
            notes.append(
                f"The data say little about {c.name}, so the answer rests on its default prior. "
                "State what you know of it with priors=."
            )
    return notes


def bound_notes(pulls: dict[str, float]) -> list[str]:
    """Say where the data would put a parameter beyond a bound of its prior."""
    return [
        f"The posterior of {name} is pressed against a bound of its prior, so that bound, and not the "
        "data, decides the answer. Check it, or widen it."
        for name, pull in pulls.items()
        if pull > _PRESSED
    ]
