"""Competing risks: independent, with a shared frailty, and Gumbel's."""

import numpy as np
import pytest
from scipy import integrate, stats

import wearout as wo

EXPONENTIALS = {"a": wo.Exponential(), "b": wo.Exponential()}
WEIBULLS = wo.CompetingRisks({"a": wo.Weibull(), "b": wo.Weibull()})
RATES = {"a.scale": 1, "b.scale": 0.5}
BATHTUB = {"a.scale": 400, "a.shape": 0.5, "b.scale": 300, "b.shape": 4}
EARLY, LATE = stats.weibull_min(0.5, scale=400), stats.weibull_min(4, scale=300)


def early_incidence(start, end):
    return integrate.quad(lambda t: EARLY.pdf(t) * LATE.sf(t), start, end, epsabs=1e-13)[0]


def test_independent_exponential_risks():
    known = wo.assume(wo.CompetingRisks(EXPONENTIALS), RATES)
    shares = np.array([1 / 3, 2 / 3])
    found = known.life().incidence([0, 0.2, np.inf]).estimate
    assert found.dims == ("mode", "time")
    assert found.values == pytest.approx(np.outer(shares, [0, 1 - np.exp(-0.6), 1]), abs=1e-12)
    crude = known.life(age=0.5).incidence([0.1, 0.9]).estimate.values
    assert crude == pytest.approx(np.outer(shares, [0, 1 - np.exp(-1.2)]), abs=1e-12)
    assert known.life().hazard(2).estimate == pytest.approx(3)
    assert [known.life().alone(mode).hazard(2).estimate for mode in "ab"] == pytest.approx([1, 2])


def test_gumbel_risks():
    life = wo.assume(wo.GumbelRisks(EXPONENTIALS), RATES | {"dependence": 0.5 / 2}).life()
    assert life.incidence(np.inf).estimate.sel(mode="a") == pytest.approx(0.347705, abs=5e-7)
    assert life.mean().estimate == pytest.approx(0.304590, abs=5e-7)
    assert life.alone("b").survival(1).estimate == pytest.approx(np.exp(-2))


def test_the_likelihood_of_dependent_risks():
    data = wo.Lifetimes(time=[0.3, 0.7, "0.9+"], mode=["a", "b", None])
    t, rates = np.array([0.3, 0.7, 0.9]), np.array([1, 2])
    gumbel = np.log(rates + 0.5 * t[:2]).sum() - (3 * t + 0.5 * t**2).sum()
    found = wo.GumbelRisks(EXPONENTIALS).log_likelihood(RATES | {"dependence": 0.25}, data)
    assert found == pytest.approx(gumbel)

    def averaged(term):
        return np.log(stats.gamma(1 / 0.4, scale=0.4).expect(term))

    frail = averaged(lambda z: z * np.exp(-0.9 * z)) + averaged(lambda z: 2 * z * np.exp(-2.1 * z))
    frail += averaged(lambda z: np.exp(-2.7 * z))
    model = wo.GammaFrailty(wo.CompetingRisks(EXPONENTIALS))
    assert model.log_likelihood(RATES | {"variance": 0.4}, data) == pytest.approx(frail)


def test_each_subpopulation_may_have_its_own_risks():
    def risks(first, second):
        return wo.CompetingRisks({"a": wo.Exponential(1 / first), "b": wo.Exponential(1 / second)})

    model = wo.Mixture(risks(1, 2), risks(4, 1), fractions=[0.3])
    found = model.log_likelihood({}, wo.Lifetimes(time=[0.5], mode=["a"]))
    assert np.exp(found) == pytest.approx(0.3 * np.exp(-1.5) + 0.7 * 4 * np.exp(-2.5))
    flawed = wo.assume(wo.Defective(risks(1, 2), 0.3), {}).life()
    assert flawed.incidence(np.inf).estimate.values == pytest.approx([0.1, 0.2])


def test_incidence_is_not_one_minus_a_net_survival():
    found = wo.assume(WEIBULLS, BATHTUB).life().incidence([1e-6, 250, np.inf]).estimate
    truth = [early_incidence(0, end) for end in (1e-6, 250, 2000)]
    assert found.sel(mode="a").values == pytest.approx(truth, rel=1e-8)


def test_a_mode_found_at_an_inspection():
    data = wo.Lifetimes(lower=[0, 100, 50], upper=[90, 280, np.inf], mode=["a", "a", None])
    truth = early_incidence(0, 90) * early_incidence(100, 280) * EARLY.sf(50) * LATE.sf(50)
    assert WEIBULLS.log_likelihood(BATHTUB, data) == pytest.approx(np.log(truth), abs=1e-7)


def test_the_fit_splits_into_one_for_each_mode():
    data = WEIBULLS.simulate(BATHTUB, like=wo.LifeTest(60, until=320), seed=1)
    result = wo.fit(WEIBULLS, data)
    for mode in "ab":
        own = stats.CensoredData.right_censored(data.lower, data.mode != mode)
        shape, _, scale = stats.weibull_min.fit(own, floc=0)
        found = result.params[f"{mode}.shape"], result.params[f"{mode}.scale"]
        assert found == pytest.approx((shape, scale), rel=1e-4)
    assert set(WEIBULLS.simulate(BATHTUB, like=data, seed=2).mode) == {"a", "b", None}


def test_bounds_on_a_share_of_the_failures():
    data = wo.Lifetimes(time=np.arange(1.0, 13), mode=[1.0] * 3 + [2.0] * 9)
    result = wo.fit(wo.CompetingRisks({1: wo.Exponential(), 2: wo.Exponential()}), data)
    share = result.life().incidence(np.inf).sel(mode="1")
    drops = stats.binom.logpmf(3, 12, 0.25) - stats.binom.logpmf(3, 12, [share.lower, share.upper])
    assert drops == pytest.approx([stats.chi2.ppf(0.95, 1) / 2] * 2, abs=1e-4)


def test_simulated_modes_follow_the_incidence():
    data = WEIBULLS.simulate(BATHTUB, like=wo.LifeTest(4000), seed=0)
    early = int(((data.mode == "a") & (data.lower < 250)).sum())
    assert stats.binomtest(early, 4000, early_incidence(0, 250)).pvalue > 1e-3


def test_slips_are_named():
    with pytest.raises(wo.DataError, match="mode= in"):
        wo.fit(WEIBULLS, wo.Lifetimes(time=[1, 2]))
    with pytest.raises(wo.DataError, match=r"row 2: the model has no mode 'B'\. Did you mean 'b'"):
        wo.fit(WEIBULLS, wo.Lifetimes(time=[1, 2], mode=["a", "B"]))
    with pytest.raises(wo.NoMaximumError, match="No unit failed by mode 'b'"):
        wo.fit(WEIBULLS, wo.Lifetimes(time=[1, 2], mode=["a", "a"]))
    with pytest.raises(wo.DataError, match="no mode 'c'"):
        wo.assume(WEIBULLS, BATHTUB).life().alone("c")
    with pytest.raises(TypeError, match="has no modes"):
        wo.assume(wo.Exponential(1), {}).life().incidence(1)
