"""Every trial of the laws, by name: each row of the registry, the combinations, and users' models."""

from functools import cache, partial

import jax.numpy as jnp
import numpy as np

import wearout as wo
from models import bathtub_hazard, logistic_gauge, piecewise_hazard, saturating_damage
from tests.conformance.registry import inspections, life_test, rows, systems
from tests.laws.combinations import Path, combinations
from wearout.checks.laws import Trial


def simulated(declare, params, design, observed=lambda data: data):
    data = observed(declare(1.0, 1.0).simulate(params, like=design, seed=1))
    return Trial(declare(1.0, 1.0), params, data, declare)


def small(design):
    """A part of a design that fits in the smallest compiled size."""
    if isinstance(design, wo.Lifetimes):
        return design.take(np.arange(50))
    if isinstance(design, wo.Points) or design.first.all():
        return design
    place = np.arange(len(design)) - np.flatnonzero(design.first)[design.unit]
    every = max((place.max() + 1) // 6, 1) if isinstance(design, wo.Paths) else 1
    return design.take((design.unit < 8) & (place % every == 0) & (place < 6 * every))


def of_row(row):
    return simulated(row.model, row.truth, small(row.design()))


def of_combination(c):
    return simulated(c.declared, c.params(), c.design(), c.observed)


def as_written(model, params, design):
    """As `wo.check` gets it, with no way to declare the model in other units."""
    return Trial(model, params, model.simulate(params, like=design, seed=1))


class RootWear(wo.PathRegression):
    rate = wo.positive("value / time**0.5")

    def curve(self, t, p):
        return p.rate * jnp.sqrt(t)


class Creep(wo.PathRegression):
    """Tertiary creep as a textbook prints it, which is NaN after rupture."""

    strain, rupture = wo.positive("value"), wo.positive("time", typical=4.0)

    def curve(self, t, p):
        return -p.strain * jnp.log1p(-t / p.rupture)


class Archard(wo.PathRegression):
    """Sliding wear, whose author reads the load as an input."""

    inputs = ("load",)
    coefficient = wo.positive("value / time")

    def curve(self, t, p):
        return p.coefficient * p.load * t


class Relaxing(wo.Diffusion):
    rate, sigma = wo.positive("1 / time"), wo.positive("value / time**0.5")

    def drift_at(self, y, p):
        return -p.rate * y

    def diffusion_at(self, y, p):
        return p.sigma


class Wires(wo.IntensityModel):
    inputs, capacity = ("load",), 10
    rate = wo.positive("1 / time")

    def cumulative_intensity(self, wait, spell, p):
        return p.rate * p.load * 10 / (10 - spell.count) * wait


def readings(**more):
    return inspections(units=8, readings=6, until=10.0, **more)


def alloy():
    table = wo.datasets.load("alloy_a")
    cracks = wo.Paths(table, unit="specimen", time="cycles", value="crack_length_in")
    return cracks.take((cracks.unit % 3 == 0) & (cracks.time % 20_000 == 0))


def growth_rates():
    delta_k, unit = np.tile(np.geomspace(8, 30, 6), 8), np.repeat(np.arange(8), 6)
    return wo.GrowthRates(delta_k=delta_k, rate=1e-9 * delta_k**3, unit=unit)


BARE_CRACK = {"rate": 3.7e-6, "rate.sd": 0.2, "exponent": 2.6, "exponent.sd": 0.2}
BARE_CRACK |= {"rate.corr.exponent": -0.3, "sigma": 0.01, "wander": 0.05, "wander_length": 0.1}
BARE_CRACK |= {"noise": 0.003, "bend_1": 0.05, "bend_2": -0.02, "bend_3": 0.0, "bend_4": 0.0}
IN_SERVICE = {"rate": 1.5e-5, "rate.sd": 0.25, "exponent": 1.5, "sigma": 0.15, "wander": 0.3}
IN_SERVICE |= {"wander_length": 1.0, "relative_noise": 0.1, "initial": 1.5, "initial.sd": 0.3}
OTHERS = {
    "gallery-bathtub": lambda: as_written(
        bathtub_hazard.model,
        {"early": 900, "falling": 0.6, "late": 100, "rising": 3},
        life_test(50, stop=130),
    ),
    "gallery-piecewise": lambda: as_written(
        piecewise_hazard.model,
        {"heights[young]": 2e-3, "heights[middle]": 5e-4, "heights[old]": 2e-3},
        life_test(50, stop=2000),
    ),
    "gallery-saturating-damage": lambda: as_written(
        saturating_damage.model,
        {"rate": 1.0, "exponent": 1.5, "ceiling": 3.0, "onset": 0.5},
        systems(units=8, events=5),
    ),
    "user-own-errors": lambda: as_written(
        RootWear(gauge=logistic_gauge.Logistic()), {"rate": 2, "gauge.width": 0.3}, readings()
    ),
    "gallery-logistic-gauge": lambda: as_written(
        logistic_gauge.model, {"shape": 2, "rate": 4, "gauge.width": 0.1}, readings(start=1)
    ),
    "user-runaway-curve": lambda: as_written(
        Creep(rupture=wo.PerUnit(sd=0.05)), {"strain": 8, "rupture": 25, "noise": 0.1}, readings()
    ),
    "user-load-as-input": lambda: as_written(
        Archard(wo.PerUnit()),
        {"coefficient": 0.5, "coefficient.sd": 0.2, "noise": 0.2},
        readings(load=[1, 2]),
    ),
    "user-diffusion": lambda: simulated(
        lambda time, _: Relaxing(step=2 * time),
        {"rate": 0.08, "sigma": 0.2},
        readings(start=10, change=-5),
    ),
    "user-intensity": lambda: as_written(Wires(), {"rate": 0.5}, systems(8, 4, load=[1, 2])),
    "crack-bare-alloy-a": lambda: Trial(wo.CrackGrowth(), BARE_CRACK, alloy()),
    "crack-scatter-and-misses": lambda: simulated(
        lambda _, value: wo.CrackGrowth(
            exponent=wo.Free(),
            bend=False,
            noise=0,
            relative_noise=wo.Free(),
            initial=wo.PerUnit(),
            detection=wo.LogNormal(2.0 * value, 0.4),
        ),
        IN_SERVICE,
        wo.Paths(unit=np.repeat(range(8), 3), time=[15e3, 30e3, 45e3] * 8, value=[2, 3, 5] * 8),
    ),
    "crack-short-steps": lambda: of_combination(Path("crack", "exact", "relation", "one_row")),
    "wiener-bent-ragged": lambda: as_written(
        wo.WienerProcess(bend=True),
        {"drift": 1, "sigma": 0.2} | {f"bend_{j}": 0.3 * (j > 4) for j in range(1, 9)},
        readings().take(np.arange(48) % 6 <= 1 + np.arange(48) // 12),
    ),
    "crack-rates": lambda: as_written(
        wo.CrackGrowth(exponent=wo.Free(), bend=False),
        {"rate": 1e-9, "rate.sd": 0.2, "exponent": 1.5, "rate_scatter": 0.2},
        growth_rates(),
    ),
}

_BUILDERS = {row.name: partial(of_row, row) for row in rows()}
_BUILDERS |= {str(c): partial(of_combination, c) for c in combinations()} | OTHERS
NAMES = list(_BUILDERS)


@cache
def trial(name):
    return _BUILDERS[name]()
