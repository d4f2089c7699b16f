"""Noisy wear, bent clocks, histories, schedules and censored readings, against SciPy."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, stats

import wearout as wo

SEEN = wo.Paths(unit=[1] * 4, time=[0, 1, 2, 3], value=[0, 0.62, 0.55, 1.48])


def numbers(answer):
    return np.ravel(answer.estimate)


def on_a_lattice(change, reading, values, start, cells):
    """The log density of the later readings, and the last true value's masses."""
    width = cells[1] - cells[0]
    moves = np.diff(change.cdf(np.append(cells, cells[-1] + width) - cells[0] - width / 2))
    mass = start / start.sum()
    for value in values:
        mass = np.convolve(mass, moves)[: len(cells)] * reading(value, cells)
    return np.log(mass.sum()), mass / mass.sum()


@pytest.mark.slow
def test_a_gamma_process_from_zero_with_errors():
    model = wo.GammaProcess(2, 4, noise=0.2)
    assert float(model.log_likelihood({}, SEEN)) == pytest.approx(-1.26106, abs=2e-4)
    known = wo.assume(model, {}, SEEN)
    found = known.path(3, unit=1).interval(0.9).to_dataarray()
    np.testing.assert_allclose(found, [1.390, 1.087, 1.705], atol=2e-3)
    cells = np.arange(0, 3, 0.001)
    mass = on_a_lattice(
        stats.gamma(2, scale=0.25),
        lambda y, x: stats.norm.pdf(y, x, 0.2),
        SEEN.value[1:],
        1.0 * (cells == 0),
        cells,
    )[1]
    expected = mass @ stats.gamma.sf(3 - cells, 2 * 3, scale=0.25)
    assert numbers(known.first_passage(3, unit=1).cdf(6)) == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("way", [1, -1])
@pytest.mark.parametrize(
    ("model", "change"),
    [
        (lambda **k: wo.GammaProcess(0.3, 0.8, **k), stats.gamma(0.3, scale=1.25)),
        (lambda **k: wo.InverseGaussianProcess(0.4, 3, **k), stats.invgauss(0.4 / 3, scale=3)),
    ],
    ids=["gamma", "inverse Gaussian"],
)
@pytest.mark.slow
def test_an_unknown_start_and_errors_that_grow(model, change, way):
    values = 5 + way * np.array([0.1, 0.9, 0.6, 1.8, 1.7])
    data = wo.Paths(unit=[1] * 5, time=range(1, 6), value=values)

    def density(y, away):
        x = 5 + way * away
        score = (np.arcsinh(0.03 * y / 0.1) - np.arcsinh(0.03 * x / 0.1)) / 0.03
        return stats.norm.pdf(score) / np.hypot(0.1, 0.03 * y)

    cells = np.arange(-1.5, 3.5, 0.0005)
    start = density(values[0], cells) / np.hypot(0.1, 0.03 * (5 + way * cells))
    expected = on_a_lattice(change, density, values[1:], start, cells)[0]
    found = model(noise=0.1, relative_noise=0.03).log_likelihood({}, data)
    assert float(found) == pytest.approx(expected, abs=2e-3)


@pytest.mark.slow
def test_a_wiener_process_with_repeats_and_either_filter():
    data = wo.Paths(unit=[1] * 5, time=[0, 1, 1, 3, 4], value=[10, 11.3, 10.9, 12.6, 14.5])
    t = data.time[1:]
    covariance = 0.25 * np.minimum.outer(t, t) + 0.09 * (1 + np.eye(4))
    expected = stats.multivariate_normal.logpdf(data.value[1:] - 10, t, covariance)
    answers = []
    for relative in (None, 1e-7):
        model = wo.WienerProcess(1, 0.5, 0.3, relative_noise=relative)
        assert float(model.log_likelihood({}, data)) == pytest.approx(expected, abs=1e-4)
        known = wo.assume(model, {}, data)
        asked = known.first_passage(18, unit=1), known.path([3, 6], unit=1)
        answers.append(
            np.hstack([each.interval(0.9).to_dataarray().values.ravel() for each in asked])
        )
    np.testing.assert_allclose(*answers, rtol=3e-4)
    with pytest.raises(wo.DataError, match=r"two readings at time 1.*no error of reading"):
        wo.fit(wo.WienerProcess(), data)


def test_readings_beyond_a_floor_and_empty_ones(tmp_path):
    table = {"u": [1] * 8, "t": range(8), "y": ["<10", "<10", 11.5, "", 13.8, 16.1, ">17", ">17"]}
    data = wo.Paths(table, unit="u", time="t", value="y")
    assert repr(data) == "Paths: 1 units, 7 readings, 4 censored, 1 empty and skipped"
    fit = wo.fit(wo.LinearPath(), data)

    def cost(p):
        law = stats.norm(p[0] + p[1] * data.time, np.exp(p[2]))
        terms = [law.logcdf(data.value), law.logpdf(data.value), law.logsf(data.value)]
        return -np.choose([0, 0, 1, 1, 1, 2, 2], terms).sum()

    best = optimize.minimize(cost, [8, 1.5, -1], tol=1e-10).x
    np.testing.assert_allclose(list(fit.params.values()), [*best[:2], np.exp(best[2])], rtol=1e-4)
    fit.save(tmp_path / "fit.nc")
    assert repr(wo.load(tmp_path / "fit.nc").data) == repr(data)
    again = fit.model.simulate(fit.params, like=data, seed=0)
    assert (again.value.min(), again.value.max(), again.bound[0]) == (10, 17, -1)
    with pytest.raises(
        wo.DataError, match=r"row 1: there is no reading in the first inspection.*initial="
    ):
        wo.fit(wo.GammaProcess(), data)


def test_a_regression_with_relative_errors_alone_is_lognormal():
    data = wo.Paths(unit=range(6), time=range(6), value=[1.1, 1.4, 2.9, 4.1, 8.0, 11.5])
    fit, line = (
        wo.fit(wo.ExponentialPath(noise=0, relative_noise=wo.Free()), data),
        np.polyfit(data.time, np.log(data.value), 1),
    )
    sd = np.std(np.log(data.value) - np.polyval(line, data.time))
    assert (fit.params["rate"], fit.params["relative_noise"]) == pytest.approx((line[0], sd), 1e-5)
    found = fit.path(7).interval(0.9, method="plug-in").upper
    assert float(found) == pytest.approx(np.exp(np.polyval(line, 7) + 1.644854 * sd), rel=1e-4)


def test_a_bent_clock_is_the_integral_of_its_speed():
    bends = np.array([0, 0.1, -0.2, 0, 0.9, 0.8, 0.1, 0])
    data = wo.Paths(unit=[1, 1, 2, 2], time=[0, 80, 0, 80], value=[0, 1, 0, 2])
    params = {"drift": 1, "sigma": 1} | {f"bend_{j}": b for j, b in enumerate(bends, 1)}

    def clock(t):
        logs = np.append(0, np.cumsum(bends))
        return integrate.quad(
            lambda u: np.exp(np.interp(u, np.arange(9) * 10, logs)), 0, t, limit=200
        )[0]

    found = (
        wo.assume(wo.WienerProcess(bend=True).bind(data), params, data)
        .path([25, 57, 120])
        .quantile(0.5)
    )
    np.testing.assert_allclose(
        numbers(found), [80 * clock(t) / clock(80) for t in (25, 57, 120)], 1e-6
    )


WEATHER = pd.DataFrame({"day": range(1, 13), "sun": [1, 3, 2, 5, 1, 1, 4, 2, 6, 1, 2, 3.0]})
WORN = {"unit": [1, 1, 1], "day": [1, 3.5, 6], "wear": [0.1, 3.0, 5.2]}
PACED = wo.GammaProcess(0.2, 1.5, power=1.2, acceleration=wo.Basquin("sun", exponent=2))


def clock(t):
    return np.interp(t, range(13), np.append(0, np.cumsum(WEATHER.sun**2))) ** 1.2


@pytest.mark.slow
def test_covariates_from_a_second_table_drive_the_past_and_the_future(tmp_path):
    data = wo.Paths(WORN, unit="unit", time="day", value="wear", history=WEATHER)
    expected = stats.gamma.logpdf(
        np.diff(data.value), 0.2 * np.diff(clock(data.time)), scale=1 / 1.5
    )
    assert float(PACED.log_likelihood({}, data)) == pytest.approx(expected.sum(), rel=1e-9)
    wo.assume(PACED, {}, data).save(tmp_path / "known.nc")
    known, times = wo.load(tmp_path / "known.nc"), np.array([8.5, 11])
    expected = stats.gamma.sf(20 - 5.2, 0.2 * (clock(times) - clock(6)), scale=1 / 1.5)
    np.testing.assert_allclose(numbers(known.first_passage(20, unit=1).cdf(times)), expected, 1e-7)
    share = stats.beta(*(0.2 * np.diff(clock(np.array([1, 2, 3.5])))))
    found = known.path(2, unit=1).interval(0.9).to_dataarray()
    np.testing.assert_allclose(found, 0.1 + 2.9 * share.ppf([0.5, 0.05, 0.95]), rtol=2e-3)
    with pytest.raises(wo.DataError, match="'sun', row 2: the row has no reading"):
        PACED.log_likelihood(
            {},
            wo.Paths(
                unit=[1] * 3, time=range(3), value=[0, None, 1], covariates={"sun": [1, 1, 3]}
            ),
        )
    schedule = {"start": WEATHER.day - 1, "sun": WEATHER.sun}
    found = known.path(times, at=schedule, start=(0, 0)).quantile(0.5)
    np.testing.assert_allclose(numbers(found), stats.gamma.median(0.2 * clock(times)) / 1.5, 1e-7)
    assert PACED.simulate({}, like=data, seed=0).history is data.history
    with pytest.raises(wo.DataError, match="between readings, in history=, and rate depends on it"):
        wo.fit(wo.GammaProcess(rate=wo.Basquin("sun")), data)
    with pytest.raises(wo.DataError, match="history of unit 1 ends at 4, before its reading at 6"):
        wo.Paths(WORN, unit="unit", time="day", value="wear", history=WEATHER[:4])


def test_the_summary_gives_the_parameters_at_a_tested_condition():
    heat, time = np.repeat([50.0, 60, 70], 8), np.tile(np.arange(8.0) * 100, 3)
    value = 80 - 0.01 * time * 2 ** (heat / 10 - 6) + np.random.default_rng(0).normal(0, 0.5, 24)
    data = wo.Paths(unit=None, time=time, value=value, covariates={"heat": heat})
    fit = wo.fit(wo.LinearPath(acceleration=wo.Arrhenius("heat")), data)
    row = fit.summary(method="wald").table.loc["slope.tested"]
    ends = numbers(fit.path([0, 1000], at={"heat": 60}).quantile(0.5, method="wald"))
    assert (row.estimate, row.about) == (pytest.approx(np.diff(ends)[0] / 1000), "at heat = 60")
    assert row.lower < -0.01 < row.upper < 0


@pytest.mark.slow
def test_a_diffusion_with_gamma_noise_and_steady_coefficients_is_a_gamma_process():
    class Steady(wo.Diffusion):
        speed = wo.positive("value / time")

        def drift_at(self, y, p):
            return p.speed

        def diffusion_at(self, y, p):
            return 0.5

    model, law = Steady(0.5, step=1, increments="gamma"), stats.gamma(1, scale=0.5)
    data = wo.Paths(unit=[1] * 3, time=range(3), value=[0, 0.2, 1.5])
    assert float(model.log_likelihood({}, data)) == pytest.approx(law.logpdf([0.2, 1.3]).sum())
    found = wo.assume(model, {}).first_passage(4).cdf([4, 8, 12])
    np.testing.assert_allclose(numbers(found), stats.gamma.sf(4, [4, 8, 12], scale=0.5), atol=4e-3)


def test_goodness_of_fit_finds_the_memory_in_bending_paths():
    cracks = wo.Paths(
        wo.datasets.load("alloy_a"), unit="specimen", time="cycles", value="crack_length_in"
    )
    assert wo.goodness_of_fit(wo.fit(wo.WienerProcess(), cracks), 39).table.p_value.max() == 1 / 40


def test_the_mean_between_two_exact_readings_is_that_of_a_beta_law():
    paths = wo.Paths(unit=[1] * 3, time=[0, 2, 4], value=[0, 0.8, 2.3])
    between = wo.assume(wo.GammaProcess(2, 10), {}, paths).path(2.5, unit=1)
    assert between.mean().estimate == pytest.approx(stats.beta(1, 3, 0.8, 1.5).mean(), abs=1e-3)


@pytest.mark.parametrize("column", ["read", "start"])
def test_one_calendar_of_weather_serves_units_of_any_age(column, tmp_path):
    days = pd.date_range("2024-03-01", periods=9)
    sun = [1, 3, 2, 5, 1, 2, 4, 7]
    weather = pd.DataFrame({column: days[1:] if column == "read" else days[:-1], "sun": sun})[::-1]
    table = {"panel": list("AABB"), "since": days[[0, 0, 3, 3]], "read": days[[0, 4, 3, 6]]}
    names = {"unit": "panel", "time": "read", "since": "since", "value": [0, 2.1, 0, 1.4]}
    paths = wo.Paths(table, **names, history=weather)
    model = wo.GammaProcess(2, 10, acceleration=wo.Basquin("sun", exponent=1))
    wo.assume(model, {}, paths).save(tmp_path / "known.nc")
    expected = stats.gamma.logpdf([2.1, 1.4], [2 * sum(sun[:4]), 2 * sum(sun[3:6])], scale=0.1)
    for data in (paths, wo.load(tmp_path / "known.nc").data):
        assert model.log_likelihood({}, data) == pytest.approx(expected.sum())
    with pytest.raises(wo.DataError, match="days after unit 'A' entered service"):
        wo.Paths(table, **names, history=weather[:-1])
    aged = {"read": pd.to_timedelta([2, 4], "D"), "sun": [1, 3]}
    assert wo.Paths(table, **names, history=aged).select("A").to_frame().sun.tolist() == [1, 2]


def test_a_history_that_begins_late_is_not_stretched_in_silence():
    weather = {"time": [100, 101, 102, 103], "sun": [1, 3, 2, 5]}
    with pytest.warns(wo.WearoutWarning, match="begins only at 100"):
        wo.Paths(unit=[1, 1], time=[0, 103], value=[0, 1], history=weather)
