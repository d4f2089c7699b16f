import numpy as np
import numpyro.distributions as dist
import pytest
from scipy import integrate, optimize, special, stats

import wearout as wo

SEATS = wo.Events(wo.datasets.load("valve_seats"), unit="engine", time="days", failed="replaced")


@pytest.mark.slow
def test_the_renewal_function_and_the_law_of_the_count_for_gamma_gaps():
    known = wo.assume(wo.RenewalProcess(wo.Gamma()), {"scale": 1, "shape": 2})
    assert float(known.failure_count(3).mean().estimate) == pytest.approx(1.2506197, abs=1e-5)
    for shape, period in [(2, 3), (0.4, 3), (2, 300)]:
        count = wo.assume(
            wo.RenewalProcess(wo.Gamma()), {"scale": 1, "shape": shape}
        ).failure_count(period)
        more = special.gammainc(shape * np.arange(1, 400), period)
        assert float(count.mean().estimate) == pytest.approx(more.sum(), rel=1e-4)
        n = np.arange(5) + int(more.sum() * 0.95)
        np.testing.assert_allclose(count.survival(n).estimate, more[n], atol=2e-4)
        ends = [np.argmax(1 - more >= p) for p in (0.5, 0.05, 0.95)]
        assert count.interval(0.9).to_dataarray().values.tolist() == ends


@pytest.mark.slow
def test_a_running_renewal_remembers_the_age_of_its_part():
    known, law = (
        wo.assume(wo.RenewalProcess(wo.Weibull()), {"scale": 2, "shape": 3}),
        stats.weibull_min(3, scale=2),
    )
    running = wo.Events(unit=[1, 1], time=[4, 5.5], failed=[1, 0])
    first = known.failure(2, given=running).interval(0.9).to_dataarray()[:, 0]
    np.testing.assert_allclose(first, 4 + law.isf(law.sf(1.5) * np.array([0.5, 0.95, 0.05])))
    two = integrate.quad(lambda u: law.pdf(1.5 + u) / law.sf(1.5) * law.cdf(2 - u), 0, 2)[0]
    assert known.failure_count(2, given=running).survival(1).estimate.item() == pytest.approx(
        two, rel=1e-4
    )
    assert known.failure(3, given=running).cdf(7.5).estimate.item() == pytest.approx(two, rel=5e-3)
    old = wo.Events(unit=[1], time=[20], failed=[0])  # Its survival was exp(-1000).
    assert known.failure(1, given=old).interval().estimate.item() == pytest.approx(
        2 * (1000 + np.log(2)) ** (1 / 3)
    )


def test_a_renewal_fit_is_the_fit_of_its_gaps():
    gaps = np.where(SEATS.first, SEATS.time, np.diff(SEATS.time, prepend=0))
    with pytest.raises(wo.DataError, match=r"has a gap of 0 .* resolution="):
        wo.fit(wo.RenewalProcess(wo.Weibull()), SEATS)
    fit = wo.fit(wo.RenewalProcess(wo.Weibull(), resolution=1), SEATS)
    lives = stats.CensoredData(
        gaps[SEATS.failed & (gaps > 0)],
        left=np.ones((SEATS.failed & (gaps == 0)).sum()),
        right=gaps[~SEATS.failed],
    )
    shape, _, scale = stats.weibull_min.fit(lives, floc=0)
    assert dict(fit.params) == pytest.approx({"scale": scale, "shape": shape}, rel=1e-4)


def test_ties_leave_a_renewal_of_exponential_gaps_a_poisson_process():
    renewal = wo.RenewalProcess(wo.Exponential(), resolution=1e-3)
    expected = -SEATS.failed.sum() * np.log(500) - SEATS.time[SEATS.last].sum() / 500
    assert renewal.log_likelihood({"scale": 500}, SEATS) == pytest.approx(expected, abs=1e-4)


def test_one_engine_under_the_three_poisson_processes(external):
    table = external("halfbeak_engine_maintenance").assign(engine=1)
    data = wo.Events(table, unit="engine", time="kilohours", failed="maintenance")
    t, end = data.time[:-1], data.time[-1]
    assert wo.fit(wo.PoissonProcess(), data).params["rate"] == pytest.approx(71 / end)
    shape = 71 / np.log(end / t).sum()
    expected = {"scale": end / 71 ** (1 / shape), "shape": shape}
    assert dict(wo.fit(wo.PowerLawProcess(), data).params) == pytest.approx(expected)
    growth = optimize.brentq(lambda b: t.sum() + 71 / b + 71 * end / np.expm1(-b * end), 0.01, 1)
    expected = {"rate": 71 * growth / np.expm1(growth * end), "growth": growth}
    assert dict(wo.fit(wo.LogLinearProcess(), data).params) == pytest.approx(expected)


def test_counts_and_times_of_a_power_law_process():
    known = wo.assume(wo.PowerLawProcess(), {"scale": 10, "shape": 2})
    running, law = wo.Events(unit=[1, 1], time=[12, 20], failed=[1, 0]), stats.poisson(9 - 4)
    count = known.failure_count(10, given=running)
    np.testing.assert_allclose(count.cdf([0, 2.5, 7]).estimate[0], law.cdf([0, 2, 7]))
    np.testing.assert_allclose(count.survival(60).estimate, law.sf(60))
    assert (
        count.quantile([0.001, 0.5, 0.99]).estimate[0].values.tolist()
        == law.ppf([0.001, 0.5, 0.99]).tolist()
    )
    expected = 10 * np.sqrt(4 + stats.gamma(3).ppf([0.5, 0.05, 0.95]))
    np.testing.assert_allclose(
        known.failure(4, given=running).interval(0.9).to_dataarray()[:, 0], expected
    )
    with pytest.raises(TypeError, match="A count has"):
        count.hazard(3)


@pytest.mark.slow
def test_a_posterior_count_is_negative_binomial():
    post = wo.sample(wo.PoissonProcess(), SEATS, {"rate": dist.Gamma(2, 1000)}, seed=0, chains=2)
    exposure = 1000 + SEATS.time[SEATS.last].sum()
    law, count = stats.nbinom(50, exposure / (exposure + 20_000)), post.failure_count(20_000)
    np.testing.assert_allclose(
        count.interval(0.9).to_dataarray(), law.ppf([0.5, 0.05, 0.95]), atol=1
    )
    fitted = wo.fit(wo.PoissonProcess(), SEATS).failure_count(20_000)
    wide, narrow = (
        np.ptp(fitted.interval(0.9, method=m).to_dataarray().values)
        for m in ("bootstrap", "plug-in")
    )
    assert narrow + 4 < wide == pytest.approx(np.ptp(law.ppf([0.05, 0.95])), abs=2)


@pytest.mark.slow
def test_unit_effects_carry_into_counts_and_into_a_continued_simulation():
    model, params = wo.PoissonProcess(rate=wo.PerUnit()), {"rate": 1.0, "rate.sd": 0.8}
    known, prior = wo.assume(model, params), stats.lognorm(0.8)
    assert float(known.failure_count(2).mean().estimate) == pytest.approx(
        2 * prior.mean(), rel=1e-5
    )
    quiet = wo.Events(unit=range(500), time=[4] * 500, failed=[0] * 500)
    rate = prior.expect(lambda r: r * np.exp(-4 * r)) / prior.expect(lambda r: np.exp(-4 * r))
    assert known.failure_count(2, given=quiet, unit=0).mean().estimate.item() == pytest.approx(
        2 * rate, rel=1e-5
    )
    onward = model.simulate(params, like=wo.EventTest(quiet, until=6), seed=0)
    assert onward.failed.sum() / 500 == pytest.approx(2 * rate, abs=4 * 1.05 / np.sqrt(500))


def test_the_mean_cumulative_function_against_its_definition():
    table = wo.mean_cumulative(SEATS).to_frame()
    times = table.time.to_numpy()
    watched = SEATS.time[SEATS.last][:, None] >= times
    own = np.array(
        [(SEATS.time[(SEATS.unit == k) & SEATS.failed][:, None] == times).sum(0) for k in range(41)]
    )
    steps = own.sum(0) / watched.sum(0)
    error = np.linalg.norm(np.cumsum(watched * (own - steps) / watched.sum(0), axis=1), axis=0)
    np.testing.assert_allclose(table.estimate, steps.cumsum())
    np.testing.assert_allclose(table["std. error"], error)
    np.testing.assert_allclose(
        table.upper, steps.cumsum() * np.exp(1.959964 * error / steps.cumsum()), rtol=1e-6
    )
    outside = wo.mean_cumulative(SEATS).count([10, 1e4])
    np.testing.assert_allclose(
        outside.to_dataarray(),
        [[0, np.nan], [0, steps.sum() ** 2 / table.upper.iloc[-1]], [np.log(40) / 41, np.inf]],
    )
    with pytest.warns(wo.WearoutWarning, match="only up to their last failure"):
        wo.mean_cumulative(SEATS.take(SEATS.failed))
