"""One run of a sampler: find the modes, and then draw by NUTS or by importance sampling."""

import importlib
from contextlib import nullcontext
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from wearout.contract import Model, grids
from wearout.data import Data
from wearout.inference.optimum.maximise import not_finite
from wearout.inference.sampling import diagnostics
from wearout.inference.sampling.chains import Schedule, Settings
from wearout.inference.sampling.density import Density, costs_at, vectors_of
from wearout.inference.sampling.grid_trend import PILOT, TRUSTED, corrected_draws
from wearout.inference.sampling.importance import K_LIMIT, Quality, Weighted, importance_draws
from wearout.inference.sampling.modes import (
    find_modes,
    refuse_improper,
    refuse_runaway,
    wide_starts,
)
from wearout.inference.sampling.priors import Prior
from wearout.inference.sampling.whitening import reparametrised
from wearout.numerics.workers import meanwhile

#: The least effective sample size for reliable bounds.
_LEAST_EFFECTIVE = 400
#: The initial draws and the warm-up of chains that start from an importance-sampling pilot.
_SHORT: dict[str, Any] = {"draws": 250, "warmup": 100}


class Run(NamedTuple):
    """Draws in the coordinates of ``density``, and how they came about."""

    density: Density
    positions: np.ndarray
    settings: Settings
    stats: dict[str, np.ndarray]
    importance: Quality | None = None
    remarks: tuple[str, ...] = ()
    doubts: tuple[str, ...] = ()
    #: Whether the draws are corrected towards the next finer grid.
    is_corrected: bool = False


class Sampling:
    """Draws from one posterior, on the model's present grid.

    Args:
        method: "nuts", "importance", or None to choose.
        left_open: Those of "draws", "warmup" and "target_accept" that the user has not set.
    """

    def __init__(
        self,
        prior: Prior,
        data: Data,
        settings: Settings,
        method: str | None,
        backend: str,
        left_open: set[str],
    ) -> None:
        self.model, self.data, self.settings = prior.model, data, settings
        self.method, self.backend, self.left_open = method, backend, left_open
        self.rng = np.random.default_rng(settings.seed)
        self.density = Density.of(prior, data)
        self.is_costly = self.density.surface is not None or self.model.machinery.cost_of_a_row > 1
        self.short = {k: v for k, v in _SHORT.items() if self.is_costly and k in left_open}
        #: Whether importance sampling may replace NUTS: the user has not asked for NUTS or tuned it.
        self.may_switch = method is None and backend == "numpyro" and "target_accept" in left_open

    @cached_property
    def _nuts(self) -> Any:
        return importlib.import_module(f"wearout.inference.sampling.{self.backend}_nuts")

    def run(self) -> Run:
        """The draws, by the method that was asked for or that suits the posterior."""
        # On a simulated likelihood NUTS takes about twenty times as long as importance sampling.
        is_simulated = grids.is_simulated(self.model, self.density.rows)
        by_weights = self.method == "importance" or (self.may_switch and is_simulated)
        self._find_modes(by_weights)
        several = f"The posterior has {len(self.modes)} separate modes" * bool(self.modes[1:])
        if not (by_weights or several):
            return self._by_nuts()
        run, is_enough = self._by_importance()
        if is_enough or run.importance is None:
            said = [f"{several}, which importance sampling has weighed."] * bool(several)
            if self.method is None and "warmup" not in self.left_open:
                said.append("Importance sampling needs no warm-up. For chains, give method='nuts'.")
            return run._replace(remarks=tuple(said))
        effective, k_hat, proposed = run.importance
        got = (
            f"Importance sampling got {effective:.0f} effective draws of {proposed:,}, with a Pareto k "
            f"of {k_hat:.2f} (it should be below {K_LIMIT})"
        )
        if is_simulated and run.density.prior.model.grid_level:
            rough = (
                f"{got}, so the bounds are rough. On the grid that this likelihood needs, chains would "
                "take hours. State priors, simplify the model, or give method='nuts'."
            )
            return run._replace(doubts=(rough,))
        remark = f"{got}, so these draws are by NUTS."
        doubt = (
            f"{several}, and they could not be weighed. The chains began at the heaviest, so the bounds "
            "may leave the others out. State priors that rule those out, or simplify the model."
        )
        self.may_switch = False
        return self._by_nuts()._replace(remarks=(remark,), doubts=(doubt,) * bool(several))

    def _find_modes(self, by_weights: bool) -> None:
        density, starts = self.density, wide_starts(self.density, self.data)
        ahead: Any = partial(costs_at, density, starts[0][None]) if by_weights else None
        if not by_weights and self.backend == "numpyro":
            settings = replace(self.settings, **self.short)
            ahead = partial(self._nuts.compile_ahead, density, settings, "warmup" in self.short)
        with meanwhile(ahead) if ahead else nullcontext():
            found = find_modes(density, starts, self.data)
            if found is None:
                raise not_finite(self.model, self.data, vectors_of(density, starts[0][None])[0][0])
            self.density, self.modes = found
            refuse_improper(self.density, self.modes[0])

    def _by_importance(self, pilot: Weighted | None = None) -> tuple[Run, bool]:
        """The draws, and whether their effective sample size and Pareto k are good enough."""
        settings = self.settings
        sizes = max(settings.draws, _LEAST_EFFECTIVE), settings.draws * settings.chains
        (points, quality, *_), density, left = corrected_draws(
            self.density, self.modes, self.data, sizes, self.rng, settings.progress, pilot
        )
        refuse_runaway(density, points)
        if self.method == "importance":
            settings = replace(settings, chains=1, draws=sizes[1])
        stats = {"diverging": np.zeros((settings.chains, settings.draws), bool)}
        is_corrected = grids.is_simulated(self.model, density.rows) and left < TRUSTED
        run = Run(density, points, settings, stats, quality, is_corrected=is_corrected)
        return run, quality.is_enough(sizes[0])

    def _by_nuts(self) -> Run:
        density, whitening, settings, pilot = self.density, self.modes[0], self.settings, None
        if self.modes[1:]:
            density, whitening = reparametrised(density, whitening)
        elif self.is_costly:
            costs = partial(costs_at, density)
            pilot = importance_draws(costs, self.modes, PILOT, self.rng, settings.progress)
            pilot = pilot if pilot.quality.effective >= PILOT[0] else None
        if pilot:
            whitening, settings = pilot.modes[0], replace(settings, **self.short)

        def needed(positions: np.ndarray) -> int:
            if "draws" not in self.left_open:
                return positions.shape[1]
            vectors = vectors_of(density, whitening.points(positions))[0]
            return diagnostics.draws_needed(by_chain(self.model, vectors, settings.chains))

        is_tuned = pilot is not None and "warmup" in self.short
        schedule = Schedule(needed, "target_accept" in self.left_open, is_tuned)
        if (chains := self._nuts.run(density, whitening, settings, schedule)) is None:
            if pilot and self.may_switch and "warmup" in self.left_open:
                run, is_enough = self._by_importance(pilot)
                said = "The chains diverged, so these draws are by importance sampling."
                if is_enough:
                    return run._replace(remarks=(said,))
            settings = replace(settings, target_accept=0.99)
            chains = self._nuts.run(density, whitening, settings, schedule._replace(give_up=False))
        settings = replace(settings, draws=chains.positions.shape[1])
        refuse_runaway(density, points := whitening.points(chains.positions))
        return Run(density, points, settings, chains.stats)


def by_chain(model: Model, vectors: np.ndarray, chains: int) -> np.ndarray:
    """The free coefficients, as chains by draws by coefficients."""
    is_free = [c.name not in model.held() for c in model.coefficients()]
    return vectors[:, is_free].reshape(chains, -1, sum(is_free))
