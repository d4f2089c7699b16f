"""Each check can fail: it finds a slip that a user might make, and `wo.check` names the law."""

import jax.numpy as jnp
import numpy as np
import pytest
from jax.scipy.special import log_ndtr

import wearout as wo
from wearout.checks.laws import LAWS, Trial, faults_of

TIMES = np.array([12, 19, 27, 34, 48, 50, 61, 75.0])
LIVES = wo.Lifetimes(time=TIMES, failed=TIMES < 70, covariates={"load": np.resize([1, 2], 8)})
EVENTS = wo.Events(unit=[1, 1, 1, 2, 2], time=[20, 50, 90, 40, 70])
CHECKS = {check.__name__: check for checks in LAWS.values() for check in checks}


class Sound(wo.LifeModel):
    scale = wo.positive("time")

    def cumulative_hazard(self, t, p):
        return (t / p.scale) ** 2


class UsesSizes(Sound):
    def cumulative_hazard(self, t, p):
        return (t / p.scale) ** 2 + t / self.sizes["time"]


class Learns(Sound):
    longest = None

    def learn(self, data):
        return self if self.longest else self.replace(longest=float(data.lower.max()))

    def cumulative_hazard(self, t, p):
        return (t / p.scale) ** 2 + t / self.longest


class ByPosition(Sound):
    def log_terms(self, rows, p):
        return super().log_terms(rows, p) * (1 + 0.01 * jnp.arange(len(rows.weight)))


class Weighs(Sound):
    def log_terms(self, rows, p):
        return super().log_terms(rows, p) * rows.weight


class Halved(Sound):
    def log_terms(self, rows, p):
        return super().log_terms(rows, p) / 2


class Background(Sound):
    background = wo.nonnegative("1 / time", default=0.0)

    def cumulative_hazard(self, t, p):
        return (t / p.scale) ** (2 if self.slot("background").off else 3) + p.background * t


class RoundTime(Sound):
    def cumulative_hazard(self, t, p):
        return (t / p.scale) ** 2 + (t == 50)


class RoundScale(Sound):
    def cumulative_hazard(self, t, p):
        return jnp.where(p.scale == 50, t / p.scale, (t / p.scale) ** 2)


class HiddenTime(Sound):
    def cumulative_hazard(self, t, p):
        return (t / p.scale) ** 2 + t / 100


class Horizon(Sound):
    def cumulative_hazard(self, t, p):
        return (jnp.minimum(t, 1000 * self.sizes["time"]) / p.scale) ** 2


class AddsItsSteps(Sound):
    def ask_life(self, data, at, *who):
        return super().ask_life(data, {"load": np.sum(at["load"])}, *who)


class WrongQuantile(wo.LifeModel):
    scale, cumulative_hazard = Sound.scale, Sound.cumulative_hazard

    def quantile(self, probability, p):
        return 1.3 * p.scale * jnp.sqrt(-jnp.log1p(-probability))


class TurnsBack(Sound):
    def cumulative_hazard(self, t, p):
        return (t / p.scale) ** 2 * jnp.exp(-t / p.scale / 5)


class Restarts(wo.IntensityModel):
    """It should count from the last failure, which is ``spell.waited`` before the spell."""

    scale = wo.positive("time")

    def cumulative_intensity(self, wait, spell, p):
        return (wait / p.scale) ** 2


class RestartsEachStep(wo.DegradationModel):
    """The mean should be a difference of the squared ages at the two ends of the step."""

    drift, sigma = wo.positive("value / time**2"), wo.positive("value / time**0.5")

    def log_cdf(self, change, step, p):
        return log_ndtr((change - p.drift * step.duration**2) / (p.sigma * step.duration**0.5))


class Forgets(wo.Defective):
    of_survivals = False


SCALE, BY_LOAD = {"scale": 50.0}, {"scale.intercept": 4.0, "scale.exponent": -1.0}
ON_LOAD = wo.Basquin("load")
STEPS = wo.Paths(unit=[1, 1, 1, 1], time=[0, 1, 2, 3], value=[0, 1.1, 1.9, 3])
SLIPS = {
    "halves": (UsesSizes(), SCALE, LIVES, "self.sizes"),
    "halves_declared_anew": (Learns(), SCALE, LIVES, "learn()"),
    "order_of_rows": (ByPosition(), SCALE, LIVES, "an index over the rows"),
    "counts": (Weighs(), SCALE, LIVES, "nowhere in log_terms"),
    "null_likelihood": (Background(wo.Free()), SCALE | {"background": 0.01}, LIVES, "ground = 0"),
    "null_forecast": (Background(wo.Free()), SCALE | {"background": 0.01}, LIVES, "ground = 0"),
    "nudged_data": (RoundTime(), SCALE, LIVES, "a test of equality"),
    "nudged_parameters": (RoundScale(), SCALE, LIVES, "jnp.where on a parameter"),
    "scaled_likelihood": (HiddenTime(), SCALE, LIVES, "really a time"),
    "scaled_forecasts": (HiddenTime(), SCALE, LIVES, "really a time"),
    "scaled_without_data": (Horizon(), SCALE, LIVES, "multiplied by 1e+06, and assumed"),
    "cut_records": (Restarts(), SCALE, EVENTS, "from the start of a row"),
    "cut_schedule": (AddsItsSteps(ON_LOAD), BY_LOAD, LIVES, "with no schedule"),
    "later_step": (AddsItsSteps(ON_LOAD), BY_LOAD, LIVES, "acts on the time before it"),
    "past_of_parts": (Forgets(Sound(ON_LOAD)), BY_LOAD | {"fraction": 0.5}, LIVES, "forgets"),
    "mean_score": (WrongQuantile(), SCALE, LIVES, "the score of scale"),
    "uniform_futures": (WrongQuantile(), SCALE, LIVES, "the forecast is too low"),
    "long_step": (RestartsEachStep(), {"drift": 1, "sigma": 0.3}, STEPS, "is too high"),
    "distribution": (TurnsBack(), SCALE, LIVES, "turns back"),
    "two_routes": (Halved(), SCALE, LIVES, "the likelihood of a survivor"),
}


@pytest.mark.parametrize("check", CHECKS)
def test_a_check_finds_its_slip_and_names_the_cause(check):
    *trial, cause = SLIPS[check]
    assert cause in " ".join(faults_of(CHECKS[check], Trial(*trial)))


def test_check_passes_a_sound_model_at_given_parameters():
    table = wo.check(Sound(ON_LOAD), LIVES, params=BY_LOAD).table
    assert "it fits" not in table.index
    assert table.outcome[list(LAWS)].to_dict() == dict.fromkeys(LAWS, "passed") | {
        "the past stands": "skipped"
    }


def test_check_names_the_law_that_breaks_and_no_other():
    found = wo.check(HiddenTime(), LIVES, samplers=False)
    assert not found
    assert list(found.table.index[found.table.outcome == "FAILED"]) == ["rescaling"]
    assert 'It breaks "rescaling". With every time multiplied by 1e-06' in found.problems[0]


def test_check_refuses_parameters_that_the_model_lacks():
    with pytest.raises(ValueError, match="has no 'scael'"):
        wo.check(Sound(), LIVES, params={"scael": 50})
