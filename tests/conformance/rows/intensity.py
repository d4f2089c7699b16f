import wearout as wo
from tests.conformance.registry import Row, systems


def loaded():
    return systems(stress=[80, 120, 200])


def watched(**levels):
    """Eighteen systems, each watched to the age 10."""
    table = {name: values * (18 // len(values)) for name, values in levels.items()}
    return wo.Events(unit=range(18), time=[10.0] * 18, failed=[False] * 18, covariates=table)


def damaged(kind, name, value):
    return Row(
        f"load-sharing-{kind}",
        lambda time, _: wo.LoadSharing(12, "stress", kind, tau=time),
        {"rate": 1e-6, "exponent": 3, name: value},
        loaded,
        lambda result: result.failure(11, unit=2),
    )


ROWS = [
    Row(
        "load-sharing",
        lambda *_: wo.LoadSharing(12, "stress"),
        {"rate": 1e-6, "exponent": 3},
        loaded,
        lambda result: result.failure(4, at={"stress": 100}),
    ),
    Row(
        "load-sharing-bursts",
        lambda *_: wo.LoadSharing(12, "stress", waits=wo.Weibull(), bursts=True),
        {"rate": 1e-6, "exponent": 3, "waits.shape": 1.4}
        | {"burst_share": 0.25, "burst_wait": 1e-5, "burst_sigma": 1.2},
        lambda: systems(units=36, stress=[80, 120, 200]),
        lambda result: result.failure(10, unit=2),
    ),
    damaged("multiplicative", "damage_exponent", 0.5),
    damaged("shifted", "damage_exponent", 1.0),
    damaged("exponential", "damage_weight", 0.01),
    Row(
        "load-sharing-additive",
        lambda time, _: wo.LoadSharing(12, "stress", "additive", tau=time),
        {"rate": 1e-6, "exponent": 3, "damage_weight": 0.5},
        lambda: systems(units=72, stress=[80, 120, 200]),
        lambda result: result.failure(11, unit=2),
    ),
    Row(
        "load-sharing-link",
        lambda *_: wo.LoadSharing(12, "stress", link=wo.LogLinear("stress")),
        {"rate": 0.1, "link.slope": 0.01},
        loaded,
        lambda result: result.failure(4, at={"stress": 100}),
    ),
    Row(
        "kvam-pena",
        lambda *_: wo.KvamPena(9, wo.Weibull(), factors=2),
        {"scale": 10, "shape": 1.5, "factor_1": 1.5, "factor_2": 3},
        lambda: systems(units=72),
        lambda result: result.failure(3),
    ),
    Row(
        "renewal",
        lambda *_: wo.RenewalProcess(wo.Weibull(scale=wo.Basquin("stress"))),
        {"scale.intercept": 4.7, "scale.exponent": -1, "shape": 2},
        loaded,
        lambda result: result.failure(10, unit=2),
    ),
    Row(
        "poisson-per-unit",
        lambda *_: wo.PoissonProcess(rate=wo.PerUnit()),
        {"rate": 1.0, "rate.sd": 0.7},
        lambda: systems(units=36),
        lambda result: result.failure(10, unit=2),
    ),
    Row(
        "power-law-process",
        lambda *_: wo.PowerLawProcess(),
        {"scale": 3, "shape": 1.8},
        watched,
        lambda result: result.failure(3),
    ),
    Row(
        "log-linear-process",
        lambda *_: wo.LogLinearProcess(),
        {"rate": 0.3, "growth": 0.2},
        watched,
        lambda result: result.failure(3),
    ),
]
