import numpy as np

import wearout as wo
from models.two_stage_growth import TwoStage
from tests.conformance.registry import Row, inspections


def passage(level, **who):
    return lambda result: result.first_passage(level, **who)


def counted_cracks():
    # Close readings are needed to tell scatter with memory from the unit effects.
    paths = inspections(units=54, readings=73, start=9, change=30, stress=[40, 60])
    return wo.Paths(paths.table, fixed="value", **paths.names)


def from_one():
    return inspections(start=1.0)


def in_the_sun():
    paths, days = inspections(), np.arange(1, 101)
    weather = {"time": 10.0 * days, "sun": 1.5 + np.sin(days / 7) + 0.3 * (-1) ** days}
    return wo.Paths(paths.table, **paths.names, history=weather)


def with_a_floor():
    paths = inspections(change=10)
    value = np.where(paths.value < 3, "<3", paths.value.astype(str))
    return wo.Paths(unit=paths.unit, time=paths.time, value=value)


def destructive():
    time = np.resize([50.0, 100, 200, 400, 700, 1000], 144)
    return wo.Paths(unit=np.arange(144), time=time, value=-time)


def coupons(ratios):
    """ΔK runs from 3.2 to 21, and Kmax up to 43."""
    paths = inspections(units=36, start=2, change=20, stress=[1.3, 2.0, 2.6], ratio=ratios)
    return wo.Paths(paths.table, fixed="value", **paths.names)


def growth_law(build, **truth):
    """``build`` takes the factor on ΔK, which is the root of that on lengths."""
    law = build(1.0)
    return Row(
        f"law-{type(law).__name__}",
        lambda _, value: wo.CrackGrowth.textbook(
            rate=wo.PerUnit(), law=build(value**0.5), stress="stress", ratio="ratio"
        ),
        {"rate": 1e-7, "rate.sd": 0.15, "exponent": 1.3, "sigma": 0.04} | truth,
        lambda: coupons([0.3] if isinstance(law, wo.Paris | TwoStage) else [0.1, 0.5]),
        passage(20, at={"stress": wo.Spectrum([1.8, 2.4], [3, 1]), "ratio": 0.3}),
    )


BENDS = {"bend_1": -0.1, "bend_2": 0.05, "bend_3": 0.0, "bend_4": 0.0}
BENDS |= {"bend_below": 0.0, "bend_above": 0.0}
ROWS = [
    Row(
        "wiener",
        lambda *_: wo.WienerProcess(),
        {"drift": 0.01, "sigma": 0.05},
        inspections,
        passage(12),
    ),
    Row(
        "wiener-falling-accelerated",
        lambda *_: wo.WienerProcess(
            wo.PerUnit(), noise=wo.Free(), power=wo.Free(), acceleration=wo.Basquin("load")
        ),
        {
            "drift": -0.05,
            "drift.sd": 0.01,
            "sigma": 0.08,
            "noise": 0.2,
            "power": 0.8,
            "acceleration.exponent": 1.5,
        },
        lambda: inspections(units=36, load=[0.7, 1.4], change=-1),
        passage(-40, unit=1),
    ),
    Row(
        "wiener-bent",
        lambda *_: wo.WienerProcess(bend=True),
        {"drift": 0.01, "sigma": 0.02} | {f"bend_{j}": 0.3 * (j in (5, 6)) for j in range(1, 9)},
        inspections,
        passage(8),
    ),
    Row(
        "wiener-history",
        lambda *_: wo.WienerProcess(acceleration=wo.Basquin("sun")),
        {"drift": 0.01, "sigma": 0.02, "acceleration.exponent": 1},
        in_the_sun,
        passage(25, unit=1),
    ),
    Row(
        "gamma-process",
        lambda *_: wo.GammaProcess(),
        {"shape": 0.05, "rate": 5},
        inspections,
        passage(12),
    ),
    Row(
        "gamma-frailty-falling",
        lambda *_: wo.GammaProcess(frailty=wo.Free()),
        {"shape": 0.05, "rate": 5, "frailty": 0.3},
        lambda: inspections(units=36, change=-1),
        passage(-40, unit=1),
    ),
    Row(
        "inverse-gaussian-units",
        lambda *_: wo.InverseGaussianProcess(drift=wo.PerUnit()),
        {"drift": 0.01, "drift.sd": 0.3, "shape": 1e-3},
        lambda: inspections(units=36, readings=10),
        passage(40, unit=1),
        slow=True,
    ),
    Row(
        "crack-counted",
        lambda _, value: wo.CrackGrowth(
            stress="stress", geometry=wo.CentreCrack(150 * value), noise=0
        ),
        {
            "rate": 1e-11,
            "rate.sd": 0.2,
            "exponent": 1.5,
            "exponent.sd": 0.2,
            "rate.corr.exponent": 0.3,
        }
        | {"sigma": 0.1, "wander": 0.2, "wander_length": 1.0, **BENDS},
        counted_cracks,
        passage(50, unit=1, at={"stress": 50}),
        slow=True,
    ),
    Row(
        "crack-timed",
        lambda _, value: wo.CrackGrowth(
            exponent=wo.Free(),
            wander=0,
            bend=False,
            resolution=0.01 * value,
            noise=wo.Free(),
            initial="first reading",
        ),
        {"rate": 3e-4, "rate.sd": 0.15, "exponent": 1.5, "sigma": 0.06, "noise": 0.02},
        lambda: inspections(units=36, start=5, change=10),
        passage(30, unit=1),
    ),
    Row(
        "crack-in-service",
        lambda _, value: wo.CrackGrowth.textbook(
            rate=wo.PerUnit(),
            sigma=0.05 * value**0.5,
            relative_noise=wo.Free(),
            initial=wo.PerUnit(),
            detection=wo.LogLogistic(shape=4),
        ),
        {"rate": 5e-4, "rate.sd": 0.25, "exponent": 1.2, "relative_noise": 0.05}
        | {"initial": 4, "initial.sd": 0.4, "detection.scale": 3},
        lambda: inspections(units=54, readings=6, start=4, change=5),
        passage(25, unit=1),
        slow=True,
    ),
    growth_law(lambda k: wo.Paris(toughness=60 * k)),
    growth_law(lambda _: wo.Walker(), gamma=0.6),
    growth_law(lambda _: wo.Forman(), toughness=48),
    growth_law(lambda _: wo.HartmanSchijve(), threshold=2, toughness=48),
    growth_law(lambda _: wo.Nasgro(p=0.5, q=0.5), threshold=2.5, toughness=46),
    growth_law(lambda _: TwoStage(), knee=8, steeper=1.5),
    Row(
        "gamma-gauge",
        lambda _, value: wo.GammaProcess(resolution=0.5 * value),
        {"shape": 0.05, "rate": 5},
        lambda: inspections(units=13, readings=14),
        passage(20, unit=1),
        slow=True,
    ),
    Row(
        "ornstein-uhlenbeck",
        lambda *_: wo.OrnsteinUhlenbeck(),
        {"drift": 0.05, "reversion": 0.004, "sigma": 0.1},
        inspections,
        passage(9),
    ),
    Row(
        "geometric-brownian",
        lambda *_: wo.GeometricBrownian(),
        {"drift": 0.001, "sigma": 0.01},
        from_one,
        passage(3),
    ),
    Row(
        "cox-ingersoll-ross",
        lambda *_: wo.CoxIngersollRoss(),
        {"drift": 0.05, "reversion": 0.004, "sigma": 0.05},
        from_one,
        passage(9),
        slow=True,
    ),
    Row(
        "paris-diffusion",
        lambda *_: wo.ParisDiffusion(),
        {"rate": 8e-4, "exponent": 1.5, "sigma": 3},
        from_one,
        passage(3),
    ),
    Row(
        "paris-gamma-steps",
        lambda *_: wo.ParisDiffusion(increments="gamma"),
        {"rate": 8e-4, "exponent": 1.5, "sigma": 3},
        from_one,
        passage(3),
    ),
    Row(
        "linear-floor",
        lambda *_: wo.LinearPath(slope=wo.PerUnit()),
        {"offset": 1, "slope": 0.01, "slope.sd": 0.002, "noise": 0.3},
        with_a_floor,
        passage(15),
    ),
    Row(
        "linear-two-effects",
        lambda *_: wo.LinearPath(wo.PerUnit(), wo.PerUnit()),
        {
            "offset": 2,
            "offset.sd": 0.5,
            "slope": 0.01,
            "slope.sd": 0.002,
            "offset.corr.slope": 0.3,
            "noise": 0.3,
        },
        lambda: inspections(units=36, readings=5),
        passage(10),
        slow=True,
    ),
    Row(
        "logarithmic-destructive",
        lambda *_: wo.LogarithmicPath(),
        {"offset": 20, "slope": -2, "noise": 0.5},
        destructive,
        passage(8),
    ),
    Row(
        "exponential-path",
        lambda *_: wo.ExponentialPath(),
        {"initial": 10, "rate": -0.001, "noise": 0.5},
        destructive,
        passage(5),
    ),
    Row(
        "power-path",
        lambda *_: wo.PowerPath(),
        {"offset": 10, "coefficient": -0.1, "power": 0.6, "noise": 0.2},
        destructive,
        passage(5),
    ),
    Row(
        "linearised-path",
        lambda *_: wo.LinearisedPowerPath(),
        {"offset": 1, "slope": 0.001, "curvature": 0.002, "noise": 0.3},
        inspections,
        passage(10),
    ),
    Row(
        "onset-path",
        lambda *_: wo.OnsetPath(),
        {"coefficient": 1e-3, "onset": -200, "power": 1.4, "noise": 0.05},
        inspections,
        passage(15),
    ),
    Row(
        "runaway-path",
        lambda *_: wo.RunawayPath(),
        {"coefficient": 100, "limit": 1300, "power": 0.6, "noise": 0.005},
        inspections,
        passage(3),
    ),
]
