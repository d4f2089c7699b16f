"""Cracks under inspection in plain NumPy: exact Paris growth, seen through an imperfect gauge."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special, stats

import wearout as wo


@dataclass(frozen=True)
class Fleet:
    """da/dN = c a^exponent, where c and the length at time 0 are lognormal over units."""

    noise: float = 0.0
    relative: float = 0.0
    detection: tuple | None = None
    initial: float = 3.0
    initial_sd: float = 0.3
    rate: float = 2e-5
    rate_sd: float = 0.25
    exponent: float = 1.5
    until: float = 22_000
    critical: float = 30.0

    def units(self, first, second):
        """The initial length and c, from their normal scores."""
        return self.initial * np.exp(self.initial_sd * first), self.rate * np.exp(
            self.rate_sd * second
        )

    def length(self, cycles, start, c):
        k = self.exponent - 1
        return np.maximum(start**-k - k * c * cycles, 1e-6) ** (-1 / k)

    def life(self, start, c):
        k = self.exponent - 1
        return (start**-k - self.critical**-k) / (k * c)

    def log_chance(self, found, length):
        if self.detection is None:
            return 0 * length
        score = np.log(length / self.detection[0]) / self.detection[1]
        return special.log_ndtr(score if found else -score)

    def draw(self, rng, count, inspections=5):
        """A table of inspections, the first of each unit at time 0; and each unit's life."""
        starts, rates = self.units(*rng.normal(size=(2, count)))
        later = np.sort(rng.uniform(0.05, 1, (count, inspections - 1)))
        cycles, lives = self.until * np.pad(later, [(0, 0), (1, 0)]), self.life(starts, rates)
        true = self.length(cycles, starts[:, None], rates[:, None])
        errors = rng.normal(size=(2, *true.shape))
        read = np.maximum(true * np.exp(self.relative * errors[0]) + self.noise * errors[1], 0.05)
        found = np.log(rng.random(true.shape)) < self.log_chance(True, true)
        columns = {"cycles": cycles, "length": np.where(found, read, np.nan), "found": found}
        table = pd.DataFrame({name: values.ravel() for name, values in columns.items()})
        table["unit"] = np.repeat(np.arange(count), inspections)
        return table[(cycles < lives[:, None]).ravel()], lives

    def grid(self, own, points=301):
        """Initial lengths, values of c, and the log of prior times likelihood in each cell."""
        z = np.linspace(-7, 7, points)
        first, second = (each.ravel() for each in np.meshgrid(z, z))
        starts, rates = self.units(first, second)
        logs = stats.norm.logpdf([first, second]).sum(axis=0) + 2 * np.log(z[1] - z[0])
        for row in own.itertuples():
            true = self.length(row.cycles, starts, rates)
            logs += self.log_chance(row.found, true)
            if row.found and self.relative:
                logs += stats.lognorm.logpdf(row.length, self.relative, scale=true)
            elif row.found:
                logs += stats.norm.logpdf(row.length, true, self.noise)
        return starts, rates, logs

    def quantiles(self, own, probabilities, of=None, points=301):
        """Those of the life, or of a function of the initial length and c, given a unit's rows."""
        starts, rates, logs = self.grid(own, points)
        values = (of or self.life)(starts, rates)
        order = np.argsort(values)
        weights = special.softmax(logs)[order]
        return np.interp(probabilities, np.cumsum(weights) - weights / 2, values[order])

    def unfound(self, inspections, by, own=None, points=1201):
        """The chance of becoming critical by each time, missed by every inspection before that."""
        starts, rates, logs = self.grid(pd.DataFrame() if own is None else own, points)
        weights, lives = special.softmax(logs), self.life(starts, rates)
        for time in inspections:
            missed = np.exp(self.log_chance(False, self.length(time, starts, rates)))
            weights = weights * np.where(time < lives, missed, 1.0)
        return np.array([weights[lives <= time].sum() for time in by])

    def known(self):
        """The same fleet, as a result with known parameters."""
        detection = self.detection and wo.LogNormal(*self.detection)
        gauge = {"noise": self.noise, "relative_noise": self.relative, "detection": detection}
        model = wo.CrackGrowth.textbook(rate=wo.PerUnit(), sigma=0, initial=wo.PerUnit(), **gauge)
        params = {"rate": self.rate, "rate.sd": self.rate_sd, "exponent": self.exponent}
        return wo.assume(model, params | {"initial": self.initial, "initial.sd": self.initial_sd})


def paths(table):
    return wo.Paths(table, unit="unit", time="cycles", value="length", found="found")


FLEETS = {
    "A": Fleet(noise=0.5),
    "B": Fleet(relative=0.15),
    "C": Fleet(relative=0.15, detection=(2.0, 0.4), initial=1.0, initial_sd=0.5, until=40_000),
}
