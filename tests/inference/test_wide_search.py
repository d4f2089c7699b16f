"""No search stays at the first maximum, and no chain at the first mode."""

import jax
import numpy as np
import pytest
from numpyro import distributions as dist
from scipy import optimize, stats

import wearout as wo


class ChangePoint(wo.LifeModel):
    """A hazard that steps smoothly from one level to another."""

    early, late, change = wo.positive("1 / time"), wo.positive("1 / time"), wo.positive("time")

    def cumulative_hazard(self, t, p):
        after = 2 * (jax.nn.softplus((t - p.change) / 2) - jax.nn.softplus(-p.change / 2))
        return p.early * (t - after) + p.late * after


def change_point_cost(logs, t):
    early, late, change = np.exp(logs)
    after = 2 * (np.logaddexp(0, (t - change) / 2) - np.logaddexp(0, -change / 2))
    hazard = early + (late - early) * stats.logistic.cdf((t - change) / 2)
    return np.sum(early * (t - after) + late * after - np.log(hazard))


@pytest.fixture(scope="module")
def three_hazards():
    """A high hazard up to 20, a low one up to 200, and then a high one: either change can be fitted."""
    cumulative = -np.log1p(-(np.arange(120) + 0.5) / 120)
    t = np.interp(cumulative, [0, 0.8, 2.0, 12], [0, 20, 200, 420])
    ends = [optimize.minimize(change_point_cost, np.log([0.02, 0.02, c]), (t,)) for c in (20, 200)]
    return t, sorted(ends, key=lambda end: end.fun)


def test_a_users_change_point_is_found_from_any_start(three_hazards):
    t, (best, other) = three_hazards
    assert other.fun > best.fun + 0.1
    start = dict(zip(["early", "late", "change"], np.exp(other.x), strict=True))
    fit = wo.fit(ChangePoint(), wo.Lifetimes(time=t), start=start)
    assert fit.log_likelihood == pytest.approx(-best.fun, abs=1e-5)


def test_a_sharp_knee_is_at_the_highest_maximum_and_its_rival_is_named(tmp_path):
    mpa = np.repeat([120, 135, 150, 170, 210, 300], [3, 4, 5, 3, 3, 3])
    kilocycles = [5000, 5000, 5000, 3702, 4505, 3538, 5000, 5000, 2404, 2269, 3740, 3523]
    n = 1e3 * np.array([*kilocycles, 1522, 955, 1433, 583, 233, 347, 23, 30, 24])
    data = wo.Lifetimes(time=n, failed=n < 5e6, covariates={"mpa": mpa})
    fit = wo.fit(wo.LogNormal(scale=wo.Bilinear("mpa", width=0)), data)
    fit.save(tmp_path / "knee.nc")
    for each in (fit, wo.load(tmp_path / "knee.nc")):
        # By SciPy, with the knee profiled between each pair of levels: maxima at 151.21 and 186.67.
        assert each.log_likelihood == pytest.approx(-221.1028, abs=1e-4)
        assert "another maximum, only 0.57 lower" in str(each.summary())
        knee = each.estimate("scale.knee", method="wald")
        assert knee.estimate == pytest.approx(151.21, abs=0.01)
        assert knee.lower < 151.21
        assert knee.upper > 186.67


@pytest.mark.slow
def test_a_crack_fit_is_not_below_a_model_that_it_contains():
    rng, t = np.random.default_rng(0), np.arange(6) * 8000.0
    rate, start = (m * np.exp(s * rng.normal(size=(20, 1))) for m, s in ((2e-5, 0.2), (2, 0.15)))
    value = ((start**-0.5 - 0.35 * rate * t) ** -2).ravel() + 0.15 * rng.normal(size=120)
    like = wo.Paths(unit=np.repeat(np.arange(20), 6), time=np.tile(t, 20), value=value)
    model = wo.CrackGrowth.textbook(rate=wo.PerUnit(), noise=wo.Free())
    truth = {"rate": 1.4e-5, "rate.sd": 0.05, "exponent": 1.5, "sigma": 0.35, "noise": 0.15}
    data = model.simulate(truth, like=like, seed=1)
    fit = wo.fit(model, data)
    assert fit.label == "maximum likelihood"
    assert fit.log_likelihood > wo.fit(model.fix({"rate.sd": 0}), data).log_likelihood - 1e-3
    assert fit.test({"rate.sd": 0}).table.p_value.item() > 0.01


def test_the_modes_of_a_mixture_are_weighed():
    rng = np.random.default_rng(2)
    t = np.r_[rng.lognormal(np.log(20), 0.25, 40), rng.lognormal(np.log(200), 0.25, 40)]
    priors = {"1.scale": dist.LogNormal(4, 2), "2.scale": dist.LogNormal(4, 2)}
    priors |= {"1.shape": dist.LogNormal(1, 1), "2.sigma": dist.LogNormal(-1, 1)}
    post = wo.sample(wo.Mixture(wo.Weibull(), wo.LogNormal()), wo.Lifetimes(time=t), priors, seed=0)
    assert post.draws["1.scale"].shape == (4, 1000)
    # By a grid over each assignment of the two clusters.
    assert np.mean(post.draws["1.scale"] < 60) == pytest.approx(0.633, abs=0.05)
    assert "2 separate modes" in str(post)


def test_both_peaks_of_a_prior_are_kept():
    peaks = dist.LogNormal(np.log([20.0, 90.0]), 0.05)
    prior = dist.MixtureSameFamily(dist.Categorical(np.array([0.5, 0.5])), peaks)
    post = wo.sample(wo.Exponential(), wo.Lifetimes(time=[10, 30, 65]), {"scale": prior}, seed=0)
    grid = np.linspace(10, 130, 4000)
    weight = (
        sum(stats.lognorm.pdf(grid, 0.05, scale=m) for m in (20, 90))
        * np.exp(-105 / grid)
        / grid**3
    )
    expected = weight[grid < 50].sum() / weight.sum()
    assert np.mean(post.draws["scale"] < 50) == pytest.approx(expected, abs=0.05)
