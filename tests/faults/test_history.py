"""A unit has a true state and a history, and a forecast changes only its future."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import wearout as wo


def paths(table):
    return wo.Paths(table, unit="u", time="t", value="y")


def stepped(changes):
    """Three units that wear at the square of their stress, which may double at time 5."""
    rng, t, units = np.random.default_rng(0), np.arange(11.0), []
    for u, first in enumerate([1.0, 1.5, 2.0]):
        s = first * np.where(changes & (t > 5), 2, 1)
        y = np.append(0, np.cumsum(s[1:] ** 2)) + rng.normal(0, 0.02, 11)
        units.append(pd.DataFrame({"u": u, "s": s, "t": t, "y": y}))
    return paths(pd.concat(units))


@pytest.mark.slow
def test_at_leaves_the_past_of_a_regression_alone():
    fit = wo.fit(wo.LinearPath(offset=0, acceleration=wo.Basquin("s")), stepped(False))
    who = {"unit": 2, "at": {"s": 1}}  # It has worn 40, and now wears 1 an hour.
    found = [fit.path(11, **who), fit.remaining_life(50, **who), fit.path(5, **who)]
    medians = [each.interval(method="plug-in").estimate.item() for each in found]
    assert medians == pytest.approx([41, 10, 20], rel=0.005)


def test_a_regression_runs_on_exposure_when_the_stress_steps():
    fit = wo.fit(wo.LinearPath(offset=0, acceleration=wo.Basquin("s")), stepped(True))
    assert fit.params["acceleration.exponent"] == pytest.approx(2, abs=0.002)


def test_a_change_that_would_rewrite_a_curve_is_refused():
    model = wo.LinearPath(slope=wo.Basquin("s"))
    with pytest.raises(wo.DataError, match=r"changes within a unit.*acceleration="):
        wo.fit(model, stepped(True))
    with pytest.raises(wo.DataError, match=r"changes in at=.*acceleration="):
        wo.fit(model, stepped(False)).path(11, unit=2, at={"s": 1})


def test_a_bending_process_runs_on_exposure():
    data = paths({"u": [1] * 3, "t": [0, 2, 5], "y": [0, 1.5, 9], "s": [1, 1, 3]})
    model = wo.GammaProcess(power=1.5, acceleration=wo.Basquin("s", exponent=1))
    expected = stats.gamma(0.3 * np.diff(np.array([0, 2, 11]) ** 1.5)).logpdf([1.5, 7.5]).sum()
    assert float(model.log_likelihood({"shape": 0.3, "rate": 1}, data)) == pytest.approx(expected)


NOISY = {"u": [1] * 6, "t": np.arange(5.0, 11), "y": np.array([3, 3.5, 5.3, 4.2, 4.3, 4.4])}


def smoothed(time):
    """The true value given the readings, by conditioning normal vectors, from a flat start."""
    t = np.append(NOISY["t"], time) - 5
    c = 0.09 * np.minimum.outer(t, t) + 1e6
    gain = np.linalg.solve(c[:6, :6] + 0.25 * np.eye(6), c[6, :6])
    mean = 0.4 * t[6] + gain @ (NOISY["y"] - 0.4 * t[:6])
    return stats.norm(mean, np.sqrt(c[6, 6] - gain @ c[6, :6]))


def noisy():
    params = {"drift": 0.4, "sigma": 0.3, "noise": 0.5}
    return wo.assume(wo.WienerProcess(noise=wo.Free()), params, paths(NOISY))


@pytest.mark.parametrize("time", [5, 7, 7.4, 10, 10.000001, 12])
def test_a_path_is_the_true_value_at_any_time(time):
    found = noisy().path(time, unit=1).interval(0.9)
    assert [found.lower, found.upper] == pytest.approx(smoothed(time).ppf([0.05, 0.95]), abs=1e-4)


@pytest.mark.slow
def test_one_noisy_reading_beyond_a_level_is_no_certain_crossing():
    with pytest.warns(wo.WearoutWarning, match="by the readings"):
        passage = noisy().first_passage(5.2, unit=1)
    assert passage.cdf(10).estimate.item() == pytest.approx(smoothed(10).sf(5.2), abs=1e-4)


def test_between_exact_readings_a_gamma_path_is_a_beta_bridge():
    data = paths({"u": [1] * 3, "t": [0, 4, 10], "y": [0, 2, 7]})
    found = wo.assume(wo.GammaProcess(), {"shape": 0.8, "rate": 1}, data).path(6, unit=1)
    expected = 2 + 5 * stats.beta(1.6, 3.2).ppf([0.1, 0.5, 0.9])
    assert found.quantile([0.1, 0.5, 0.9]).estimate.values == pytest.approx(expected, abs=0.005)


@pytest.mark.parametrize("direction", ["rising", None])
def test_a_young_unit_rises_to_a_level_below_the_fleet(direction):
    t = np.arange(5.0, 16)
    old = paths(
        pd.concat(pd.DataFrame({"u": u, "t": t, "y": t + np.sin(u + t) / 20}) for u in range(4))
    )
    known = wo.assume(wo.WienerProcess(direction=direction), {"drift": 1.0, "sigma": 0.1}, old)
    young = paths({"u": [9] * 3, "t": [0.0, 1, 2], "y": [0.0, 1, 2]})
    for who, gap in [({"given": young}, 2), ({"start": (0, 0)}, 4)]:
        expected = 4 - gap + stats.invgauss(0.01 / gap, scale=100 * gap**2).median()
        assert known.first_passage(4, **who).interval().estimate.item() == pytest.approx(expected)


@pytest.mark.slow
def test_the_survival_of_a_fitted_unit_counts_once():
    data = wo.Lifetimes(time=[110, 230, 1000], failed=[1, 1, 0], covariates={"lot": list("AAD")})
    params = {"scale": 500, "scale.sd": 0.8, "shape": 4}
    known = wo.assume(wo.Weibull(wo.PerUnit("lot")), params, data)
    z = np.linspace(-10, 10, 8001)

    def alive(*ages):
        return stats.norm.pdf(z) @ np.exp(-sum((t / 500 / np.exp(0.8 * z)) ** 4 for t in ages))

    def chance(**how):
        return known.life(age=1000, unit="D", **how).survival(1200).estimate.item()

    assert chance() == chance(fitted=True) == pytest.approx(alive(1200) / alive(1000), abs=1e-5)
    assert chance(fitted=False) == pytest.approx(alive(1000, 1200) / alive(1000, 1000), abs=1e-5)
    with pytest.raises(wo.DataError, match="no survivor of age 900"):
        known.life(age=900, unit="D", fitted=True)


def test_unit_effects_say_where_they_stand():
    table = {"lot": list("AAABBB"), "s": [1, 2, 4, 4, 1, 2], "t": [9, 5, 2, 1, 4, 3]}
    model = wo.LogNormal(wo.Basquin("s", exponent=-1) * wo.PerUnit("lot", sd=0.5), 0.5)
    known = wo.assume(model, {"scale.intercept": 2}, wo.Lifetimes(table, time="t"))
    logs = np.log(np.multiply(table["s"], table["t"])).reshape(2, 3)
    at_one = np.exp(2 + (logs - 2).sum(axis=1) / 4)  # Equal variances shrink by 3 / 4.
    for at, stress in [(None, 2), ({"s": 5}, 5)]:
        found = known.unit_effects(at=at)
        assert found.s.values.tolist() == [stress] * 2
        assert found.estimate.values.ravel() == pytest.approx(at_one / stress, rel=1e-4)


def test_a_row_that_may_mark_a_gap_is_reported():
    table = {"u": [1] * 4, "t": [400, 455, 610, 900], "f": [0, 1, 1, 0], "note": list("abbc")}
    data = wo.Events(table, unit="u", time="t", failed="f")
    for use in (wo.mean_cumulative, lambda events: wo.fit(wo.PoissonProcess(), events)):
        with pytest.warns(wo.WearoutWarning, match="gap in the records"):
            use(data)
