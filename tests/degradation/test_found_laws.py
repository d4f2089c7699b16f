"""A crack's forecasts over many parameter values, against the lognormal lives that they must give."""

import subprocess
import sys

import numpy as np
import pytest
from scipy import optimize, stats

import wearout as wo
from wearout.contract.laws import LinkedNormalLaw
from wearout.contract.questions import Case
from wearout.contract.ranges import Above
from wearout.inference.bounds.multilevel import MultilevelLaws
from wearout.inference.found_laws import FoundLaws

#: More than one batch of them, and not a whole number of batches.
RATES = np.geomspace(1e-5, 3e-5, 21)
#: With an exponent of 2, the cycles from a length of 1 to one of 2 are 1 / (2 * rate).
LIVES = stats.lognorm(0.2, scale=0.5 / RATES[:, None])


@pytest.fixture(scope="module")
def laws():
    model = wo.CrackGrowth.textbook(rate=wo.PerUnit(), sigma=0)
    known = wo.assume(model, {"rate": 1e-5, "rate.sd": 0.2, "exponent": 2})
    vectors = np.tile(known.uncertainty.vector, (len(RATES), 1))
    vectors[:, list(known.params).index("rate")] = RATES
    question = known.first_passage(2, start=(0, 1)).question
    return FoundLaws(known.model, question.case(*[0] * len(question.shape)), vectors)


def test_both_tails_of_each(laws):
    times = np.linspace(1e4, 7e4, 7)
    assert laws.tails(times) == pytest.approx(
        np.array([LIVES.logcdf(times), LIVES.logsf(times)]), rel=1e-5
    )


def test_quantiles_of_the_first(laws):
    shares = stats.norm.cdf(np.linspace(-6, 6, 25))
    assert laws.first_quantiles(shares) == pytest.approx(LIVES.ppf(shares)[0], rel=1e-6)


def test_quantiles_of_a_mixture_in_many_batches():
    model = wo.CrackGrowth.textbook(rate=wo.PerUnit(), sigma=0)
    known = wo.assume(model, {"rate": 1e-5, "rate.sd": 0.2, "exponent": 2})
    rates, shares = np.geomspace(1e-5, 3e-5, 100), np.array([0.5, 1e-4, 0.95])
    vectors = np.tile(known.uncertainty.vector, (100, 1))
    vectors[:, list(known.params).index("rate")] = rates
    question = known.first_passage(2, start=(0, 1)).question
    many = FoundLaws(known.model, question.case(*[0] * len(question.shape)), vectors)
    found = many.mixture_quantiles(np.full(100, -np.log(100)), shares)
    assert len(many.batches) > 3
    chances = stats.lognorm.cdf(found, 0.2, scale=0.5 / rates[:, None]).mean(axis=0)
    assert chances == pytest.approx(shares, rel=1e-4)


def test_quantiles_of_a_weighted_mixture(laws):
    weights, shares = RATES / RATES.sum(), np.array([0.5, 1e-6, 0.05, 0.999])
    expected = [
        optimize.brentq(lambda t, p: weights @ LIVES.cdf(t)[:, 0] - p, 1e3, 1e6, (p,))
        for p in shares
    ]
    assert laws.mixture_quantiles(np.log(weights), shares) == pytest.approx(expected, rel=1e-6)


@pytest.mark.slow
def test_importing_numpyro_loses_no_compiled_program():
    script = """
from wearout.numerics.compiling import compiled
traced = []
double = compiled(lambda x: traced.append(x) or 2 * x)
double(1.0)
import numpyro.infer
double(1.0)
print(len(traced))
"""
    found = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True)
    assert found.stdout.strip() == b"1"


@pytest.mark.parametrize("bias", [0.01, 0.5], ids=["corrected", "too far off to correct"])
def test_an_average_on_two_grids_is_that_on_the_finer(bias):
    class Biased(Case):
        expensive = True

        def is_costly(self, model):
            return True

        def coarser(self, model):
            return self.replace(bias=bias)

        def law(self, model, theta):
            return LinkedNormalLaw(theta["scale"] * (1 + self.bias), theta["sigma"], Above())

    known = wo.assume(wo.LogNormal(), {"scale": 1.0, "sigma": 0.2})
    scales = np.random.default_rng(0).lognormal(0, 0.1, (200, 1))
    laws = MultilevelLaws(known.model, Biased(bias=0.0), np.hstack([scales, 0.2 + 0 * scales]))
    lives, shares = stats.lognorm(0.2, scale=scales), np.array([0.5, 0.01, 0.95])
    found = laws.quantiles(shares)
    # The accuracy that docs/accuracy.md gives for a forecast. The coarser grid alone misses it.
    allowed = 0.01 * np.sqrt(shares * (1 - shares))
    for chances in (lives.cdf(found), laws.chances(found)):
        assert (np.abs(chances.mean(axis=0) - shares) < allowed).all()
