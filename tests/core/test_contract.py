"""Slots, the public likelihood, simulation, and the fast path."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import integrate, optimize, stats

import wearout as wo
from tests.marks import short_chains

A = wo.Lifetimes(time=[12, 19, 27, 34, 48, 61])


def test_every_kind_of_row_against_scipy():
    law = stats.weibull_min(1.7, scale=40)
    data = wo.Lifetimes(
        lower=[10, 20, 0, 15, 30, 0],
        upper=[10, None, 8, 25, 30, 9],
        entry=[0, 5, 0, 0, 12, 4],
        count=[1, 2, 3, 1, 1, 2],
    )
    terms = [
        law.pdf(10),
        law.sf(20) / law.sf(5),
        law.cdf(8),
        law.cdf(25) - law.cdf(15),
        law.pdf(30) / law.sf(12),
        1 - law.sf(9) / law.sf(4),
    ]
    found = wo.Weibull().log_likelihood({"scale": 40, "shape": 1.7}, data)
    assert float(found) == pytest.approx(np.log(terms) @ data.count, rel=1e-12)


def test_the_likelihood_works_under_jit_grad_and_vmap():
    model, scales = wo.Exponential(), np.array([20.0, 50.0])
    slopes = jax.jit(jax.vmap(jax.grad(model.log_likelihood), (0, None)))({"scale": scales}, A)
    np.testing.assert_allclose(slopes["scale"], -6 / scales + 201 / scales**2)


def test_a_batch_effect_is_integrated_out():
    times, batch = np.array([12.0, 19, 27, 34, 48, 61]), np.array([1, 1, 1, 2, 2, 2])

    def marginal(own):
        def joint(u):
            return (
                stats.norm.pdf(u) * stats.weibull_min.pdf(own, 3, scale=30 * np.exp(0.5 * u)).prod()
            )

        return np.log(integrate.quad(joint, -8, 8, epsabs=0, epsrel=1e-11)[0])

    data = wo.Lifetimes(time=times, covariates={"batch": batch})
    found = wo.Weibull(wo.PerUnit("batch")).log_likelihood(
        {"scale": 30, "scale.sd": 0.5, "shape": 3}, data
    )
    assert float(found) == pytest.approx(marginal(times[:3]) + marginal(times[3:]), abs=1e-6)


def test_a_fixed_slot_has_the_closed_form_estimate():
    fit = wo.fit(wo.Weibull(shape=2), A)
    assert dict(fit.params) == pytest.approx({"scale": np.sqrt(np.mean(A.lower**2)), "shape": 2})
    assert list(fit.covariance) == ["scale"]
    assert fit.aic == pytest.approx(2 - 2 * fit.log_likelihood)


@pytest.mark.slow
def test_a_spread_between_units_may_be_estimated_as_zero():
    steps = np.array([[1.0, 3, 2], [3, 2, 1], [2, 1, 3]])
    data = wo.Paths(
        unit=np.repeat([1, 2, 3], 4),
        time=[0, 1, 2, 3] * 3,
        value=np.pad(steps.cumsum(1), ((0, 0), (1, 0))).ravel(),
    )
    fit = wo.fit(wo.WienerProcess(wo.PerUnit()), data)
    assert list(fit.params.values()) == pytest.approx([2, 0, steps.std()], abs=1e-6)
    assert "edge of its range" in fit.warnings[0]
    bounds = fit.estimate("drift.sd")

    def deviance(sd):
        def cost(sigma):
            return -stats.multivariate_normal.logpdf(
                steps, [2] * 3, sigma**2 * np.eye(3) + sd**2
            ).sum()

        return 2 * (fit.log_likelihood + optimize.minimize_scalar(cost, bounds=(0.1, 3)).fun)

    assert float(bounds.lower) == 0
    assert deviance(float(bounds.upper)) == pytest.approx(stats.chi2.ppf(0.95, 1), abs=1e-5)


@pytest.mark.parametrize(
    ("act", "error", "message"),
    [
        (lambda: wo.Weibull(shap=2), TypeError, "Did you mean 'shape'"),
        (lambda: wo.Weibull(shape=-1), ValueError, "shape must be above 0"),
        (lambda: wo.Weibull(shape="load"), TypeError, "a number, a relation"),
        (lambda: wo.fit(wo.Weibull, A), TypeError, "with its brackets"),
        (lambda: wo.fit(wo.WienerProcess(), A), TypeError, "needs wo.Paths"),
        (lambda: wo.fit(wo.Weibull(wo.Basquin("load")), A), wo.DataError, "no column 'load'"),
        (lambda: wo.fit(wo.Weibull(wo.PerUnit()), A), ValueError, r"PerUnit\('batch'\)"),
        (
            lambda: wo.Weibull().log_likelihood({"scale": 1}, A),
            ValueError,
            "needs a value for 'shape'",
        ),
        (
            lambda: wo.assume(wo.Weibull(shape=2), {"scale": 1, "shape": 3}),
            ValueError,
            "holds shape at 2",
        ),
        (lambda: wo.fit(wo.Weibull(), A).path(3), TypeError, r"Ask it for life\(\)"),
        (lambda: wo.fit(wo.Weibull(), A).life(at={"load": 1}), wo.DataError, "does not use"),
        (lambda: wo.fit(wo.Weibull(), A).life().quantile(10), wo.DataError, "between 0 and 1"),
        (lambda: wo.fit(wo.Weibull(), A).life().interval(90), ValueError, "between 0 and 1"),
        (lambda: setattr(wo.fit(wo.Weibull(), A), "params", {}), AttributeError, "immutable"),
        (lambda: wo.positive("time; 1"), ValueError, "Cannot read the units"),
        (
            lambda: wo.fit(wo.LoadSharing(1), wo.Events(unit=[1, 1], time=[1, 2])),
            wo.DataError,
            "row 2: unit 1 has more failures",
        ),
    ],
)
def test_slips_get_an_error_that_helps(act, error, message):
    with pytest.raises(error, match=message):
        act()


def test_a_likelihood_that_is_not_finite_names_the_row():
    class Short(wo.LifeModel):
        shape = wo.positive()

        def cumulative_hazard(self, t, p):
            return -p.shape * jnp.log1p(-t / 50)

    with pytest.raises(wo.FitError, match="not finite for row 6"):
        wo.fit(Short(), A)


def test_models_hash_by_structure():
    assert wo.Weibull(wo.Basquin("a")) == wo.Weibull(wo.Basquin("a")) != wo.Weibull(wo.Basquin("b"))
    assert len({wo.Weibull(), wo.Weibull(), wo.Weibull(shape=2), wo.LogNormal()}) == 3


@short_chains
def test_new_data_of_about_the_same_size_compile_nothing(counted_weibull):
    (Counted, traces), compilations = counted_weibull, []

    def analyse(size, seed, backend):
        lives = 10**seed * np.random.default_rng(seed).weibull(2, size)
        data = wo.Lifetimes(time=np.minimum(lives, 10**seed), failed=lives < 10**seed)
        wo.fit(Counted(), data).life().quantile(0.1)
        wo.sample(Counted(), data, backend=backend, draws=50, warmup=50, seed=seed)

    def listen(event, duration, **_):
        compilations.append("backend_compile" in event)

    analyse(100, 1, "numpyro")
    first = len(traces)
    jax.monitoring.register_event_duration_secs_listener(listen)
    try:
        analyse(93, 2, "numpyro")
        analyse(117, 3, "pymc")
        assert (len(traces), sum(compilations)) == (first, 0)
        wo.fit(Counted(), A)
        assert len(traces) > first > 0 < sum(compilations)
    finally:
        if hasattr(jax.monitoring, "unregister_event_duration_listener"):  # Not in JAX 0.7.
            jax.monitoring.unregister_event_duration_listener(listen)


@pytest.mark.parametrize(
    ("like", "check"),
    [
        (
            wo.Lifetimes(time=[10, 20, 50], failed=[1, 1, 0], count=[1, 1, 98]),
            lambda d: set(d.lower[~d.failed]) == {50} and d.lower.max() == 50,
        ),
        (
            wo.Lifetimes(time=[10, 20, 20], failed=[1, 1, 0], count=[6, 1, 93]),
            lambda d: d.failed.sum() == 7 and d.lower.max() == d.lower[d.failed].max(),
        ),
        (
            wo.Lifetimes(lower=[0, 30, 60], upper=[30, 60, None], count=[20, 30, 50]),
            lambda d: set(d.upper) == {30, 60, np.inf},
        ),
        (wo.Lifetimes(time=[300], entry=[250], count=[100]), lambda d: d.lower.min() > 250),
    ],
    ids=["type I", "type II", "inspections", "truncation"],
)
def test_simulation_repeats_how_the_test_was_observed(like, check):
    simulated = wo.Exponential().simulate({"scale": 100}, like=like, seed=0)
    assert len(simulated) == 100
    assert check(simulated)


def test_a_summary_keeps_the_users_text_as_text():
    name = "<b>$load$</b>"
    data = wo.Lifetimes(time=A.lower, covariates={name: [1, 1, 1, 2, 2, 2]})
    page = wo.fit(wo.LogNormal(wo.Basquin(name)), data)._repr_html_()
    assert name not in page
    assert "&lt;b&gt;$load$&lt;/b&gt;" in page


@pytest.mark.parametrize("name", ["mean", "origin", "quantile", "span", "free", "total", "columns"])
def test_a_parameter_may_have_the_name_of_a_method(name):
    def cumulative_hazard(self, t, p):
        return t / getattr(p, name)

    members = {name: wo.positive("time"), "cumulative_hazard": cumulative_hazard}
    fit = wo.fit(type("Own", (wo.LifeModel,), members)(), wo.Lifetimes(time=[10, 30]))
    assert fit.params[name] == pytest.approx(20)
    assert fit.life().mean(method="wald").estimate.item() == pytest.approx(20)
