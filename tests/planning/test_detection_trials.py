"""Detection trials with signals, repeats and a ceiling, against SciPy."""

import numpy as np
import pytest
from scipy import optimize, special, stats

import wearout as wo

RNG = np.random.default_rng(0)
SIZE = np.geomspace(6, 60, 90)
SIGNAL = -960 + 535 * np.log(SIZE) + RNG.normal(0, 150, 90)
FOUND = RNG.lognormal(np.log(15), 0.4, 90) < SIZE


def test_signals_give_the_least_squares_line_and_the_delta_bound(tmp_path):
    slope, intercept = np.polyfit(x := np.log(SIZE), SIGNAL, 1)
    sd, z = np.std(SIGNAL - intercept - slope * x), special.ndtri(0.9)
    x90 = (200 - intercept + z * sd) / slope
    error = sd / slope * ((1 + (x90 - x.mean()) ** 2 / x.var() + z**2 / 2) / 90) ** 0.5
    curve = wo.detection_curve(size=SIZE, signal=SIGNAL, decision=200)
    assert curve.size(0.9).estimate.item() == pytest.approx(np.exp(x90))
    assert curve.a90_95 == pytest.approx(np.exp(x90 + special.ndtri(0.95) * error))
    curve.fit.save(tmp_path / "curve.nc")
    held = wo.CrackGrowth(detection=wo.load(tmp_path / "curve.nc")).held()
    assert held["detection.sigma"] == pytest.approx(sd / slope)


def test_signals_at_the_floor_or_saturated_are_censored():
    read = np.clip(SIGNAL, 150, 1000)

    def cost(p):
        law = stats.norm(p[0] + p[1] * np.log(SIZE), p[2])
        return -np.select(
            [read == 150, read == 1000], [law.logcdf(150), law.logsf(1000)], law.logpdf(read)
        ).sum()

    line = optimize.minimize(cost, [-960, 535, 150], method="Nelder-Mead").x
    curve = wo.detection_curve(size=SIZE, signal=read, decision=200, floor=150, saturation=1000)
    assert curve.size(0.5).estimate.item() == pytest.approx(
        np.exp((200 - line[0]) / line[1]), rel=1e-4
    )
    with pytest.raises(wo.DataError, match="Give floor=150"):
        wo.detection_curve(size=SIZE, signal=read, decision=200)


def test_a_crack_that_is_scored_again_counts_once():
    once = wo.detection_curve(size=SIZE, found=FOUND).a90_95
    stacked = {"size": np.tile(SIZE, 3), "found": np.tile(FOUND, 3)}
    wide = wo.detection_curve({"a": SIZE, "Ann": FOUND, "Bo": FOUND}, size="a", found=["Ann", "Bo"])
    for curve in (
        wide,
        wo.detection_curve(**stacked),
        wo.detection_curve(**stacked, crack=np.tile(range(90), 3)),
    ):
        assert curve.a90_95 == pytest.approx(once)
    assert wo.detection_curve(**stacked, crack=range(270)).a90_95 < 0.95 * once


def test_a_ceiling_is_estimated_only_where_large_cracks_are_missed():
    size = np.geomspace(0.01, 0.6, 300)
    found = size > np.random.default_rng(0).lognormal(np.log(0.03), 0.3, 300)
    assert "fraction" not in wo.detection_curve(size=size, found=found).params
    found[[-5, -12, -20]] = False

    def cost(p):
        return -stats.bernoulli.logpmf(found, p[2] * stats.fisk.cdf(size, p[1], scale=p[0])).sum()

    right = optimize.minimize(cost, [0.03, 5, 0.97], method="Nelder-Mead", tol=1e-9).x
    params = wo.detection_curve(size=size, found=found).params
    assert [params[k] for k in ("scale", "shape", "fraction")] == pytest.approx(right, rel=1e-4)
