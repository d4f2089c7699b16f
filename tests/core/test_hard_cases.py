"""Small inputs of the kinds that break reliability software. Answers are from SciPy and mpmath."""

import pickle
import subprocess
import sys

import jax
import numpy as np
import pytest

import wearout as wo

A = np.array([12.0, 19, 27, 34, 48, 61])


def weibull(**keywords):
    return wo.fit(wo.Weibull(), wo.Lifetimes(**keywords))


@pytest.mark.parametrize("factor", [1e-9, 1, 1e9])
def test_units_of_time(factor):
    fit = weibull(time=A * factor)
    assert list(fit.params.values()) == pytest.approx(
        [37.99708 * factor, 2.153307], rel=1e-6, abs=0
    )
    np.testing.assert_allclose(
        fit.estimate("scale").to_dataarray() / factor,
        weibull(time=A).estimate("scale").to_dataarray(),
        rtol=1e-7,
    )


@pytest.mark.parametrize(
    ("keywords", "scale", "shape"),
    [
        (
            {"lower": [2, 20, 200, 2000], "upper": [20, 200, 2000, 20000], "count": [1, 3, 3, 1]},
            500.633,
            0.593345,
        ),
        (
            {"time": [30, 55, 80, 100], "failed": [1, 1, 1, 0], "count": [1, 1, 1, 20000]},
            38104.96,
            1.481582,
        ),
        ({"time": [400, 900], "failed": [1, 0], "count": [1, 4]}, 2696.316, 1.337373),
        ({"time": A, "failed": [1, 1, 1, 1, 0, 0]}, 46.6318, 1.486346),
        (
            {"lower": [0, 10, 20, 30], "upper": [10, 20, 30, None], "count": [2, 5, 4, 3]},
            24.22378,
            2.066090,
        ),
        ({"time": [*A, 0], "failed": [1] * 6 + [0]}, 37.99708, 2.153307),
    ],
    ids=["decades", "heavy censoring", "one failure", "two censored", "from zero", "censored at 0"],
)
def test_estimates(keywords, scale, shape):
    assert list(weibull(**keywords).params.values()) == pytest.approx([scale, shape], rel=2e-6)


def test_two_billion_survivors_are_four_rows():
    fit = weibull(time=[30, 55, 80, 100], failed=[1, 1, 1, 0], count=[1, 1, 1, 2e9])
    # With so many survivors the shape is 3 / sum(log(100 / t)) to nine digits.
    assert fit.params["shape"] == pytest.approx(
        3 / np.log(100 / np.array([30, 55, 80])).sum(), rel=1e-7
    )


def test_an_uncentred_covariate():
    load = np.exp(np.repeat([600.0, 601.0], 3))
    data = wo.Lifetimes(time=[210, 340, 455, 120, 160, 275], covariates={"load": load})
    fit = wo.fit(wo.LogNormal(scale=wo.Basquin("load")), data)
    assert list(fit.params.values())[1:] == pytest.approx([-0.605638, 0.331551], abs=1e-6)


def test_run_outs_and_a_single_stress_level():
    table = {
        "mpa": [400, 400, 300, 300, 250, 250, 250],
        "n": [8e4, 1.3e5, 6e5, 1.1e6, 3.5e6, 1e7, 1e7],
    }
    data, model = (
        wo.Lifetimes(table, time="n", failed=[1, 1, 1, 1, 1, 0, 0]),
        wo.LogNormal(scale=wo.Basquin("mpa")),
    )
    assert list(wo.fit(model, data).params.values())[1:] == pytest.approx(
        [-9.54305, 0.601364], rel=2e-6
    )
    with pytest.raises(wo.DataError, match="'mpa' has too few distinct values"):
        wo.fit(model, data.take([0, 1]))


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"time": [400, 900], "failed": [0, 1], "count": [4, 1]}, "shape.*fixed.*prior"),
        ({"time": [50], "count": [5]}, "shape.*fixed.*prior"),
        ({"time": [500], "failed": [0], "count": [10]}, "No unit failed"),
        ({"lower": [0, 0], "upper": [5, 9]}, "no .*maximum"),
    ],
)
def test_no_maximum(keywords, message):
    with pytest.raises(wo.NoMaximumError, match=message):
        weibull(**keywords)


def test_failures_only_at_the_highest_stress_give_no_slope():
    data = wo.Lifetimes(
        time=[90, 90, 90, 20, 45, 70],
        failed=[0, 0, 0, 1, 1, 1],
        covariates={"mpa": [1, 1, 1, 2, 2, 2]},
    )
    with pytest.raises(wo.NoMaximumError, match=r"scale\.exponent"):
        wo.fit(wo.LogNormal(scale=wo.Basquin("mpa")), data)


def test_censored_inside_a_truncation_window():
    data = wo.Lifetimes(lower=[0], upper=[5], entry=[2])
    assert float(wo.Exponential().log_likelihood({"scale": 10}, data)) == pytest.approx(
        -1.350226, abs=1e-6
    )


def test_profile_bounds_stay_in_range():
    found = weibull(time=[150, 420, 600], failed=[1, 1, 0], count=[1, 1, 30]).life().survival(3000)
    assert [float(found.estimate), float(found.upper)] == pytest.approx(
        [0.65325, 0.96687], abs=1e-5
    )
    assert float(found.lower) == pytest.approx(2.3e-11, abs=0.05e-11)


def test_far_tails():
    survivor = wo.Lifetimes(time=[1000], failed=[0])
    value, slope = jax.value_and_grad(wo.Weibull(shape=2).log_likelihood)(
        {"scale": 100.0}, survivor
    )
    assert [float(value), float(slope["scale"])] == pytest.approx([-100, 2], rel=1e-12)
    early = wo.Weibull().log_likelihood(
        {"scale": 1e4, "shape": 3}, wo.Lifetimes(lower=[0], upper=[10])
    )
    assert float(early) == pytest.approx(-20.723266, abs=1e-6)


@pytest.mark.slow
def test_a_pickled_fit_answers_alike_in_a_new_process(tmp_path):
    fit = weibull(time=A)
    (tmp_path / "fit").write_bytes(pickle.dumps(fit))
    script = (
        "import pickle; print(*pickle.load(open('fit', 'rb')).life().quantile(0.1, "
        "method='wald').to_dataarray().values)"
    )
    output = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True, check=True
    )
    np.testing.assert_allclose(
        np.array(output.stdout.split(), float),
        fit.life().quantile(0.1, method="wald").to_dataarray(),
    )


def test_a_scatter_that_is_flat_at_zero_has_no_absurd_plausible_values():
    class Flat(wo.Model):
        spread = wo.scatter()

        def log_terms(self, rows, p):
            return -(p.spread**2) - p.spread**4 + 0 * rows.weight

    fit = wo.fit(Flat(), wo.Lifetimes(time=[1.0]))
    assert fit.params["spread"] == pytest.approx(0, abs=1e-6)
    # The log-likelihood has fallen by 20 at a spread of 2. Its curvature alone allows 1e30.
    assert np.quantile(fit.uncertainty.plausible().vectors, 0.9) < 2
