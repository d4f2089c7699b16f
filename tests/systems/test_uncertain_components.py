"""Systems of fits and posteriors. Exponential components give closed forms to hold them to."""

import numpy as np
import pytest
from numpyro import distributions as dist
from scipy import optimize, stats

import wearout as wo

FIRST, SECOND = [12.0, 35, 61, 80, 150, 212], [5.0, 18, 33, 41, 70, 95, 160, 240]
COUNTS, TOTALS = np.array([len(FIRST), len(SECOND)]), np.array([sum(FIRST), sum(SECOND)])
Z = stats.norm.ppf(0.975)


def ends(answer):
    return answer[["estimate", "lower", "upper"]].to_dataarray().values


@pytest.fixture(scope="module")
def fits():
    return [wo.fit(wo.Exponential(), wo.Lifetimes(time=times)) for times in (FIRST, SECOND)]


@pytest.fixture(scope="module")
def posteriors(fits):
    return [wo.sample(fit.model, fit.data, {"rate": dist.Gamma(2, 50)}, seed=0) for fit in fits]


@pytest.mark.parametrize("method", ["profile", "wald", "bootstrap"])
def test_components_of_one_fit_share_its_uncertainty(fits, method):
    one = ends(fits[0].life().survival(40, method=method))
    system = wo.series(fits[0].life(), fits[0].with_bootstrap(50).life())
    system = wo.series(*[fits[0].life()] * 2) if method == "bootstrap" else system
    both = system.survival(40, method=method)
    np.testing.assert_allclose(ends(both), one**2, rtol=1e-6)
    assert both.attrs["method"] == method


def test_independent_fits_have_the_product_of_their_likelihoods(fits):
    system, rates = wo.series(*(fit.life() for fit in fits)), COUNTS / TOTALS

    def drop(multiplier):
        ratio = TOTALS / (TOTALS + multiplier)
        return COUNTS @ (ratio - 1 - np.log(ratio)) - Z**2 / 2

    roots = [optimize.brentq(drop, 0, end) for end in (1e5, -0.999 * TOTALS.min())]
    profile = [rates.sum(), *(np.sum(COUNTS / (TOTALS + root)) for root in roots)]
    np.testing.assert_allclose(
        ends(system.survival(40, method="profile")),
        np.exp(-40 * np.array(profile))[[0, 2, 1]],
        rtol=1e-5,
    )
    error = np.sqrt(np.sum(rates**2 / COUNTS)) / rates.sum()
    wald = np.exp(-40 * rates.sum() * np.exp([0, Z * error, -Z * error]))
    np.testing.assert_allclose(ends(system.survival(40, method="wald")), wald, rtol=1e-6)
    with pytest.raises(ValueError, match="'exact' is not available"):
        system.survival(40, method="exact")


def test_adjusted_bounds_on_one_fit_are_all_but_exact(fits):
    found = wo.series(*[fits[0].life()] * 2).survival(40, method="adjusted")
    exact = stats.gamma.ppf([0.975, 0.025], COUNTS[0], scale=2 / TOTALS[0])
    np.testing.assert_allclose(-np.log(ends(found)[1:]) / 40, exact, rtol=2e-3)


def test_many_small_fits_get_the_modified_root_of_an_exponential_family():
    times = np.random.default_rng(0).exponential(100, (10, 3))
    system = wo.series([wo.fit(wo.Exponential(), wo.Lifetimes(time=own)).life() for own in times])
    totals = times.sum(axis=1)

    def modified_root(multiplier):
        rates, ratio = 3 / (totals + multiplier), totals / (totals + multiplier)
        root = np.sign(multiplier) * np.sqrt(6 * np.sum(ratio - 1 - np.log(ratio)))
        wald = np.sum(3 / totals - rates) * ratio.prod() / np.sqrt(np.sum(rates**2) / 3)
        return root + np.log(wald / root) / root

    found = system.survival(1, 0.99)
    for end, z in ((found.upper, 2.576), (found.lower, -2.576)):
        multiplier = optimize.brentq(
            lambda m, end=end: np.sum(3 / (totals + m)) + np.log(end), -0.999 * totals.min(), 1e4
        )
        assert modified_root(multiplier) == pytest.approx(z, abs=0.015)
    assert found.attrs["method"] == "adjusted"
    with pytest.warns(wo.WearoutWarning, match="biases add up"):
        system.survival(1, method="wald")


def test_a_fit_that_is_not_regular_never_narrows_the_bounds(fits):
    class Doubtful(wo.Exponential):
        unbounded = True

    system = wo.series(fits[0].life(), wo.fit(Doubtful(), fits[1].data).life())
    found, plain = system.survival(40), system.survival(40, method="profile")
    assert found.lower == plain.lower
    assert found.upper > plain.upper


def test_a_fit_without_a_likelihood_offers_no_profile():
    events = wo.Events(unit=[1, 1], time=[1.0, 3.0])
    first = wo.fit(wo.PoissonProcess(), events, method="distance").failure(1)
    found = wo.series(first, first).survival(1)
    np.testing.assert_allclose(ends(found), ends(first.survival(1)) ** 2, rtol=1e-6)
    assert found.attrs["method"] == "wald"


def test_bootstraps_with_one_seed_are_paired_independently():
    fits = [wo.fit(wo.Exponential(), wo.Lifetimes(time=k * np.array(FIRST))) for k in (1, 2)]
    own = [fit.uncertainty.replicates.vectors[:, 0] for fit in fits]
    assert np.corrcoef(own)[0, 1] > 0.999
    paired = wo.series(*(fit.life() for fit in fits)).uncertainty.replicates.vectors
    assert abs(np.corrcoef(paired.T)[0, 1]) < 4 / np.sqrt(len(paired))
    np.testing.assert_array_equal(np.sort(paired.T), np.sort(own))


def test_a_calibrated_interval_is_close_to_the_exact_one(fits):
    found = wo.series(*[fits[0].life()] * 2).interval(0.9)
    # Twice the life of the pair, over the mean of the sample, has an F distribution.
    exact = np.mean(FIRST) / 2 * stats.f.ppf([0.05, 0.95], 2, 2 * len(FIRST))
    np.testing.assert_allclose(ends(found)[1:], exact, rtol=0.06)
    assert found.attrs["method"] == "bootstrap"


def test_posteriors_are_shared_or_independent(posteriors):
    shapes, rates = COUNTS + 2, TOTALS + 50
    first, second = (post.life() for post in posteriors)
    shares = [0.5, 0.975, 0.025]
    shared = stats.gamma.ppf(shares, shapes[0], scale=2 / rates[0])
    apart = np.random.default_rng(0).gamma(shapes, 1 / rates, (400_000, 2)).sum(axis=1)
    for system, expected in (
        (wo.series(first, first), shared),
        (wo.series(first, second), np.quantile(apart, shares)),
    ):
        found = system.survival(40)
        np.testing.assert_allclose(-np.log(ends(found)) / 40, expected, rtol=0.08)
        assert found.attrs["method"] == "posterior"
    interval = ends(wo.series(first, second).interval(0.9))
    outlasts = np.prod((1 + interval[:, None] / rates) ** -shapes, axis=1)
    np.testing.assert_allclose(outlasts, [0.5, 0.95, 0.05], atol=0.01)


def test_a_fit_beside_a_posterior_is_sampled(fits, posteriors):
    found = wo.series(fits[0].life(), posteriors[1].life()).survival(40)
    # The default prior is close to Jeffreys'.
    shapes, rates = COUNTS + np.array([0, 2]), TOTALS + np.array([0, 50])
    total = np.random.default_rng(0).gamma(shapes, 1 / rates, (400_000, 2)).sum(axis=1)
    expected = np.quantile(total, [0.5, 0.975, 0.025])
    np.testing.assert_allclose(-np.log(ends(found)) / 40, expected, rtol=0.08)
    assert found.attrs["method"] == "posterior, with default priors for the fits"


def test_a_first_passage_beside_a_fit_and_a_known_law(fits):
    wear = wo.assume(wo.WienerProcess(), {"drift": 0.1, "sigma": 0.4}).first_passage(5)
    system = wo.series(wo.parallel(fits[0].life(), wear), wo.Weibull(200, 2))
    worn = stats.invgauss.cdf(40, 50 / 156.25, scale=156.25)
    failed = 1 - ends(fits[0].life().survival(40))
    expected = (1 - failed * worn) * np.exp(-0.04)
    np.testing.assert_allclose(ends(system.survival(40)), expected, rtol=1e-6)


def test_a_forecast_derived_from_a_system_keeps_its_sources(fits):
    first, second = (fit.life() for fit in fits)
    nested = wo.series(second, wo.series(first, second).survived(30).remaining())
    np.testing.assert_allclose(
        ends(nested.survival(40)), ends(wo.series(second, first, second).survival(40)), rtol=1e-6
    )


def test_importance_has_bounds(fits):
    first, second = (fit.life() for fit in fits)
    found = wo.series(first, second).importance(40, method="profile")
    np.testing.assert_allclose(ends(found.sel(component="1")), ends(second.survival(40)), rtol=1e-5)


def test_dimensions_are_matched_by_name():
    model = wo.Exponential(scale=wo.Basquin("load"))
    known = wo.assume(model, {"scale.intercept": 0, "scale.exponent": -1})
    found = wo.series(known.life({"load": [1, 2]}), known.life({"load": 4})).survival([0.1, 0.2])
    assert found.estimate.dims == ("load", "time")
    np.testing.assert_allclose(found.estimate, np.exp(-np.outer([5, 6], [0.1, 0.2])))
    with pytest.raises(wo.DataError, match="different values along 'load'"):
        wo.series(known.life({"load": [1, 2]}), known.life({"load": [1, 3]}))


def test_doubtful_independence_is_reported(fits):
    with pytest.warns(wo.WearoutWarning, match="same data"):
        wo.series(fits[0].life(), wo.fit(fits[0].model, fits[0].data).life())
    with pytest.warns(wo.WearoutWarning, match="different ages"):
        wo.series(fits[0].life(age=10), fits[0].life())
    known, seen = (
        wo.assume(wo.WienerProcess(1, 1), {}),
        wo.Paths(unit=[7, 7], time=[0, 3], value=[0, 4]),
    )
    with pytest.warns(wo.WearoutWarning, match="same unit"):
        wo.parallel(known.first_passage(9, given=seen), known.first_passage(10, given=seen))


def test_a_bound_from_no_failures_stays_a_bound(fits):
    passed = wo.Lifetimes(time=[500], failed=[False], count=[10])
    bound = wo.bound_without_failures(wo.Exponential(), passed).life()
    found = wo.series(bound, bound).survival(40)
    assert found.estimate == pytest.approx(0.05 ** (80 / 5000))
    assert "bound from no failures" in found.attrs["method"]
    with pytest.raises(ValueError, match="only with known ones"):
        wo.series(bound, fits[0].life())


def test_a_system_has_a_picture(fits):
    figure = wo.series(*(fit.life() for fit in fits)).plot(method="plug-in")
    assert figure.axes[0].get_xlabel() == "system life"
