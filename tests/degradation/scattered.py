"""Paris cracks with scatter along their length, simulated cell by cell in plain NumPy."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import stats


@dataclass(frozen=True)
class ScatteredCracks:
    """The parameters are those of `wo.CrackGrowth`. ``detection`` is a lognormal median and sigma."""

    sigma: float = 0.0
    wander: float = 0.0
    wander_length: float = 2.0
    rate: float = 2e-5
    rate_sd: float = 0.25
    exponent: float = 1.5
    initial: float = 1.0
    initial_sd: float = 0.4
    relative_noise: float = 0.15
    detection: tuple | None = (2.0, 0.4)
    critical: float = 30.0

    def grow(self, rng, count, cells=120):
        """Lengths up to the critical one, and the cycles at which they are reached: units by cells."""
        start = rng.lognormal(np.log(self.initial), self.initial_sd, count)
        edges = np.geomspace(start, self.critical, cells + 1, axis=1)
        width, middle = np.diff(edges), np.sqrt(edges[:, 1:] * edges[:, :-1])
        speed = rng.lognormal(np.log(self.rate), self.rate_sd, (count, 1)) * middle**self.exponent
        steps = middle * np.diff(np.log(edges)) / speed
        if self.sigma:
            steps *= rng.gamma(width / self.sigma**2, self.sigma**2 / width)
        if self.wander:
            slow = rng.standard_normal((count, cells)).T
            for k, memory in enumerate(np.exp(-np.diff(middle) / self.wander_length).T):
                slow[k + 1] = memory * slow[k] + np.sqrt(1 - memory**2) * slow[k + 1]
            steps *= np.exp(self.wander * slow.T - self.wander**2 / 2)
        return edges, np.column_stack([np.zeros(count), steps.cumsum(axis=1)])

    def chance_found(self, length):
        if self.detection is None:
            return np.ones_like(length)
        return stats.lognorm.cdf(length, self.detection[1], scale=self.detection[0])

    def inspect(self, rng, count, times):
        """A table of the inspections that each crack lives to see, and each one's life."""
        (edges, cycles), rows = self.grow(rng, count), []
        for time in times:
            true = np.exp(
                [np.interp(time, *each) for each in zip(cycles, np.log(edges), strict=True)]
            )
            found = rng.random(count) < self.chance_found(true)
            read = np.where(found, true * rng.lognormal(0, self.relative_noise, count), np.nan)
            table = pd.DataFrame(
                {"unit": range(count), "cycles": time, "length": read, "found": found}
            )
            rows.append(table[time < cycles[:, -1]])
        return pd.concat(rows).sort_values(["unit", "cycles"]), pd.Series(cycles[:, -1])
