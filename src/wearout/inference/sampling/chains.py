"""What a sampler is asked for, and what it returns."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np


@dataclass(frozen=True)
class Settings:
    """The settings of a run, as `sample` describes them."""

    draws: int
    chains: int
    warmup: int
    target_accept: float
    seed: int
    progress: bool | None

    def __post_init__(self) -> None:
        for name, least in {"draws": 10, "chains": 1, "warmup": 20}.items():
            value = getattr(self, name)
            if not isinstance(value, int | np.integer) or value < least:
                raise ValueError(
                    f"{name} must be a whole number of at least {least}, not {value!r}."
                )
        if not 0 < self.target_accept < 1:
            raise ValueError(f"target_accept must be between 0 and 1, not {self.target_accept!r}.")


class Schedule(NamedTuple):
    """When a run stops, and how much warm-up it needs."""

    #: Given the positions so far, the total number of draws that each chain needs.
    draws_needed: Callable[[np.ndarray], int]
    #: Whether a divergence ends the run, with no answer.
    give_up: bool
    #: Whether the whitening is by the posterior's own covariance, so that only the step needs tuning.
    is_tuned: bool


class Chains(NamedTuple):
    """Positions as chains by draws by coordinates, and the sampler's statistics under ArviZ's names."""

    positions: np.ndarray
    stats: dict[str, np.ndarray]
