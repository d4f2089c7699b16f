"""A fit says what it maximises, and a test knows where it stands."""

import jax.numpy as jnp
import numpy as np
import pytest
from scipy import optimize, stats

import wearout as wo

LOGS = np.array([0.9, 0.2, 1.4, 0.6, 1.1, -0.1])
DATA = wo.Lifetimes(time=np.exp(LOGS))


class Shrunk(wo.LifeModel):
    """A lognormal of sigma 1, whose log median has a ridge penalty. Every answer has a closed form."""

    mu = wo.real(spread=0.5, shrink=True)

    def log_cdf(self, t, p):
        return wo.special.log_ndtr(jnp.log(t) - p.mu)


def test_a_penalty_is_named_and_can_be_switched_off(tmp_path):
    fit, plain = wo.fit(Shrunk(), DATA), wo.fit(Shrunk(), DATA, penalised=False)
    assert fit.params["mu"] == pytest.approx(LOGS.sum() / (6 + 4))
    assert fit.degrees_of_freedom == pytest.approx(6 / (6 + 4))
    assert plain.params["mu"] == pytest.approx(LOGS.mean())
    assert (plain.label, plain.penalty) == ("maximum likelihood", "")
    fit.report(tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text("utf-8")
    for text in (str(fit), str(wo.compare(fit, forecasts={})), page):
        assert "penalised" in text
        assert "mu: shrunk" in text
        assert "maximum likelihood" not in text
    plain.save(tmp_path / "plain.nc")
    assert wo.load(tmp_path / "plain.nc", model=Shrunk()).label == "maximum likelihood"


def test_a_penalised_test_agrees_with_its_bounds_and_holds_its_level():
    fit = wo.fit(Shrunk(), DATA)
    upper = float(fit.estimate("mu", 0.9).upper)
    assert upper == pytest.approx(LOGS.sum() / 10 + stats.norm.ppf(0.95) / 10**0.5)
    assert fit.test({"mu": upper}).table.p_value.item() == pytest.approx(0.1)
    # With one parameter, the weighted chi-square is the exact z test.
    found = wo.likelihood_ratio(wo.fit(Shrunk(mu=0), DATA), fit).table.p_value.item()
    assert found == pytest.approx(2 * stats.norm.sf(LOGS.sum() / 6**0.5))
    assert fit.test({"mu": 0}).table.p_value.item() == pytest.approx(found)


def test_a_penalty_is_no_lack_of_fit_and_explains_a_gap():
    class Bent(wo.Relation):
        bend = wo.real(spread=0.1, shrink=True)

        def log_factor(self, x, c):
            return c.bend * x**2

    x = np.tile(np.linspace(-1, 1, 5), 4)
    logs = 5 + x**2 + 0.4 * np.random.default_rng(0).standard_normal(20)
    data, model = wo.Lifetimes({"t": np.exp(logs), "x": x}, time="t"), wo.LogNormal(Bent("x"))
    fit = wo.fit(model, data)
    by_curve = np.polyfit(x**2, logs, 1, full=True)[1].item()
    by_level = ((logs.reshape(4, 5) - logs.reshape(4, 5).mean(0)) ** 2).sum()
    found = wo.lack_of_fit(fit).table.statistic["likelihood ratio"]
    assert found == pytest.approx(20 * np.log(by_curve / by_level))
    both = wo.compare(fit, wo.fit(model, data, penalised=False), forecasts={})
    assert "only one is penalised" in both.notes[0]


def test_a_p_value_is_halved_only_at_a_true_boundary():
    t = 100 * stats.burr12(2, 2.2).rvs(150, random_state=np.random.default_rng(3))
    data = wo.Lifetimes(time=t)
    larger = wo.fit(wo.GammaFrailty(wo.Weibull()), data)
    top = -optimize.minimize(
        lambda v: -stats.burr12.logpdf(t, *np.exp(v[:2]), scale=np.exp(v[2])).sum(), [0.7, 0.7, 4.6]
    ).fun
    # The log-logistic is the frailty model at a variance of 1, and the Weibull at 0.
    for model, law, share in (
        (wo.LogLogistic(), stats.fisk, 1),
        (wo.Weibull(), stats.weibull_min, 0.5),
    ):
        gain = top - law.logpdf(t, *law.fit(t, floc=0)).sum()
        found = wo.likelihood_ratio(wo.fit(model, data), larger).table.p_value.item()
        assert found == pytest.approx(share * stats.chi2.sf(2 * gain, 1), rel=1e-3)
