"""Relations share rows, each on a column of its own, because a row costs several compilations."""

import numpy as np

import wearout as wo
from tests.conformance.registry import Row, life_test

ROWS = [
    Row(
        "linear-relations",
        lambda *_: wo.LogNormal(
            scale=wo.Eyring("celsius") * wo.LogLinear("rh") * wo.Polynomial("load"),
            sigma=wo.Formula("C(lot)"),
        ),
        {
            "scale.intercept": -5,
            "scale.activation_energy": 0.7,
            "scale.slope": -0.02,
            "scale.c1": -0.8,
            "scale.c2": 0.05,
            "sigma.intercept": -1,
            "sigma.C(lot)[b]": 0.4,
        },
        lambda: life_test(
            stop=3000,
            celsius=[120, 150, 180],
            rh=[40, 60, 70, 80, 90],
            load=range(7),
            lot=["a", "b"],
        ),
        lambda result: result.life(at={"celsius": 130, "rh": 50, "load": 2, "lot": "b"}),
    ),
    Row(
        "fatigue-limits",
        lambda *_: wo.Weibull(scale=wo.Stromeyer("a") * wo.Hyperbolic("b") * wo.LogPower("c")),
        {
            "scale.intercept": 10,
            "scale.exponent": -2,
            "scale.limit_a": 50,
            "scale.inverse_strength": 0.08,
            "scale.limit_b": 2,
            "scale.weight": 4,
            "scale.power": -1,
            "shape": 5,
        },
        lambda: life_test(
            stop=3e4, a=[56, 62, 75, 100, 150], b=np.geomspace(2.5, 10, 7), c=[1, 2, 6]
        ),
        lambda result: result.life(at={"a": 70, "b": 4, "c": 2}),
    ),
    Row(
        "bent-curves",
        lambda *_: wo.LogNormal(scale=wo.Bastenaire("a", power=1) * wo.Bilinear("b", width=0.2)),
        {
            "scale.intercept": 10,
            "scale.weight": 0.02,
            "scale.limit": 50,
            "scale.exponent_above": -1,
            "scale.exponent_below": -4,
            "scale.knee": 4,
            "sigma": 0.2,
        },
        lambda: life_test(stop=1e5, a=[56, 62, 75, 100, 150], b=np.geomspace(1.5, 12, 7)),
        lambda result: result.life(at={"a": 70, "b": 4}),
    ),
    Row(
        "generalised-gamma-splines",
        lambda *_: wo.GeneralisedGamma(
            scale=wo.Spline("mpa", [100, 200, 400], log=True, monotone=True),
            sigma=wo.Spline("mpa", 2, log=True),
        ),
        {"scale.intercept": 12, "sigma.intercept": -0.7, "q": 0.4}
        | {"scale.steepness[100]": 6, "scale.steepness[200]": 3, "scale.steepness[400]": 2}
        | {"sigma.slope[1]": -1, "sigma.slope[2]": 0},
        lambda: life_test(stop=3e5, mpa=[100, 125, 160, 200, 250, 320, 400]),
        lambda result: result.life(at={"mpa": 140}),
        slow=True,
    ),
    Row(
        "random-fatigue-limit",
        lambda *_: wo.RandomFatigueLimit("mpa"),
        {"intercept": 16, "exponent": -2, "sigma": 0.25, "limit": 200, "limit_sigma": 0.04},
        lambda: life_test(stop=1e6, mpa=[200, 210, 225, 260, 320, 400, 500]),
        lambda result: result.life(at={"mpa": 240}),
        slow=True,
    ),
    Row(
        "error-in-stress",
        lambda *_: wo.ErrorInStress("mpa", width=1),
        {"knee_stress": 200, "knee_life": 1e5, "slope_after": 0.04, "bend": 0.2, "sigma": 0.04},
        lambda: life_test(stop=1e8, mpa=[170, 185, 200, 230, 300, 400, 550]),
        lambda result: result.life(at={"mpa": 240}),
    ),
    Row(
        "proportional-hazards",
        lambda *_: wo.ProportionalHazards(
            wo.LogNormal(), wo.Basquin("load"), reference={"load": 2}
        ),
        {"scale": 100, "sigma": 0.6, "hazard_ratio.exponent": 2},
        lambda: life_test(stop=250, load=[1, 2, 4]),
        lambda result: result.life(at={"load": 1.5}),
    ),
    Row(
        "accelerated-normal",
        lambda *_: wo.AcceleratedLife(wo.Normal(), wo.Basquin("load"), reference={"load": 2}),
        {"location": 100, "sigma": 15, "acceleration.exponent": 2},
        lambda: life_test(stop=450, load=[1, 2, 4]),
        lambda result: result.life(at={"load": 1.5}),
    ),
    Row(
        "step-stress",
        lambda time, _: wo.CumulativeExposure(
            wo.Weibull(scale=wo.Basquin("volts")),
            {
                "plan": [1, 1, 1, 2, 2],
                "start": time * np.array([0, 50, 80, 0, 20]),
                "volts": [1, 2, 3, 1.5, 3],
            },
            by="plan",
        ),
        {"scale.intercept": 5.5, "scale.exponent": -2, "shape": 1.5},
        lambda: life_test(stop=110, plan=[1, 2]),
        lambda result: result.life(at={"volts": 1}),
    ),
]
