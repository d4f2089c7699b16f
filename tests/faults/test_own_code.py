"""What a user's function computes now is what runs, and a result never mixes two formulas."""

import pickle
import subprocess
import sys

import cloudpickle
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import integrate

import wearout as wo

BEARINGS = wo.Lifetimes(wo.datasets.load("ball_bearings"), time="million_revolutions")
T = BEARINGS.lower


def power_model():
    """A class that reads a closure, with its setting."""
    setting = {"k": 1.0}

    class Power(wo.LifeModel):
        scale = wo.positive("time")

        def cumulative_hazard(self, t, p):
            return (t / p.scale) ** setting["k"]

    return Power, setting


@pytest.mark.parametrize("method", ["wald", "profile"])
def test_estimate_reads_a_changed_variable(method):
    fit, found = wo.fit(wo.Weibull(), BEARINGS), []

    def reliability(p):
        return jnp.exp(-((mission / p.scale) ** p.shape))

    for mission in (20, 50, 100):  # noqa: B007
        found.append(fit.estimate(reliability, method=method).estimate.item())
    assert found == pytest.approx([0.9496, 0.7014, 0.2182], abs=1e-4)


@pytest.mark.parametrize("change", ["closure", "attribute", "method"])
def test_a_new_fit_runs_the_changed_formula(change):
    kind, setting = power_model()
    if change == "attribute":
        kind.k, kind.cumulative_hazard = 1.0, lambda self, t, p: (t / p.scale) ** self.k
    assert wo.fit(kind(), BEARINGS).params["scale"] == pytest.approx(T.mean())
    setting["k"] = kind.k = 2.0
    if change == "method":
        setting["k"], kind.cumulative_hazard = 1.0, lambda self, t, p: (t / p.scale) ** 2
    assert wo.fit(kind(), BEARINGS).params["scale"] == pytest.approx(np.sqrt(np.mean(T**2)))
    expected = np.sum(np.log(2 * T / 80**2) - (T / 80) ** 2)
    assert float(kind().log_likelihood({"scale": 80}, BEARINGS)) == pytest.approx(expected)


def test_an_old_result_keeps_its_formula_or_refuses():
    kind, setting = power_model()
    fit = wo.fit(kind(), BEARINGS)
    life = fit.life()
    setting["k"] = 2.0
    for ask in (fit.life, fit.plot, life.mean):
        with pytest.raises(wo.FitError, match="no longer computes what it did"):
            ask()
    assert "72.2" in str(fit)
    setting["k"] = 1.0
    assert fit.life().mean(method="wald").estimate.item() == pytest.approx(T.mean(), rel=1e-5)


def test_a_relation_reads_a_changed_variable():
    power = 1.0

    class Own(wo.Relation):
        weight = wo.real()

        def log_factor(self, stress, c):
            return c.weight * stress**power

    for power in (1.0, 2.0):
        known = wo.assume(wo.Exponential(Own("s")), {"scale.intercept": 0, "scale.weight": 0.1})
        mean = known.life(at={"s": 3}).mean().estimate.item()
        assert mean == pytest.approx(np.exp(0.1 * 3**power))


def test_a_geometry_reads_a_changed_width():

    def geometry(a):
        return 1 / jnp.sqrt(jnp.cos(np.pi * a / width))

    for width in (400.0, 100.0):
        model = wo.CrackGrowth.textbook(stress=50.0, geometry=geometry)
        known = wo.assume(model, {"rate": 1e-11, "exponent": 1.5, "sigma": 1e-4})
        expected = integrate.quad(
            lambda a, w=width: 1e11 / (50 * np.sqrt(np.pi * a / np.cos(np.pi * a / w))) ** 3, 9, 40
        )[0]
        cycles = known.first_passage(40, start=(0, 9)).quantile(0.5).estimate.item()
        assert cycles == pytest.approx(expected, rel=1e-4)


def test_an_override_that_other_methods_would_ignore_is_refused():
    class WithShocks(wo.Weibull):
        def cumulative_hazard(self, t, p):
            return (t / p.scale) ** p.shape + t / 100

    with pytest.raises(
        TypeError, match=r"changes 'cumulative_hazard', but inherits.*wo\.LifeModel"
    ):
        WithShocks().log_likelihood({"scale": 80.0, "shape": 2.0}, BEARINGS)


def test_an_override_of_a_curve_takes_effect():
    class Doubled(wo.LinearPath):
        def curve(self, t, p):
            return 2 * super().curve(t, p)

    known = wo.assume(Doubled(), {"offset": 1, "slope": 3, "noise": 1})
    assert known.path(2, measured=True).quantile(0.5).estimate.item() == pytest.approx(14)


class Cubic(wo.LifeModel):
    a = wo.positive("1 / time**2")
    b = wo.real("1 / time**3")

    def cumulative_hazard(self, t, p):
        return p.a * t**2 + p.b * t**3


def test_a_survival_that_rises_gives_no_probability_beyond_its_turn():
    with pytest.warns(wo.WearoutWarning, match="rises again beyond"):
        known = wo.assume(Cubic(), {"a": 3e-4, "b": -2e-6})  # The hazard is 0 at 100.
    life = known.life()
    with pytest.warns(wo.WearoutWarning, match="rises again beyond"):
        assert life.survival(50).estimate.item() == pytest.approx(np.exp(-0.5))
    with pytest.raises(wo.DataError, match="gives no probability at 140"):
        life.survival(140)


def test_assumed_values_keep_their_warning_in_a_file(tmp_path):
    with pytest.warns(wo.WearoutWarning, match="rises again beyond"):
        wo.assume(Cubic(), {"a": 3e-4, "b": -2e-6}).save(tmp_path / "cubic.nc")
    assert "rises again beyond" in wo.load(tmp_path / "cubic.nc", Cubic()).warnings[0]


def test_a_survival_that_does_not_start_at_one_is_reported():
    class ForgotMinusOne(wo.LifeModel):
        initial = wo.positive("1 / time")
        growth = wo.positive("1 / time")

        def cumulative_hazard(self, t, p):
            return p.initial / p.growth * jnp.exp(p.growth * t)

    with pytest.warns(wo.WearoutWarning, match="starts at 0.89"):
        assert wo.fit(ForgotMinusOne(), BEARINGS).warnings


def test_a_class_from_a_notebook_keeps_its_parameters_in_order(tmp_path):
    class Local(wo.LifeModel):
        zeta = wo.positive("time")
        alpha = wo.positive()

    (tmp_path / "sent").write_bytes(cloudpickle.dumps(Local))
    code = "import pickle, sys; print(pickle.load(open(sys.argv[1], 'rb'))(5.0))"
    done = subprocess.run([sys.executable, "-c", code, tmp_path / "sent"], capture_output=True)
    assert done.stdout.strip() == b"Local(zeta=5)", done.stderr


def test_a_checked_forecast_can_be_pickled():
    model = wo.Weibull(wo.PerUnit("lot"))
    life = wo.assume(model, {"scale": 100, "scale.sd": 0.5, "shape": 2}).life(age=[0, 30])
    assert pickle.loads(pickle.dumps(life)).cdf(80).identical(life.cdf(80))


def test_a_system_of_an_old_result_refuses_too():
    kind, setting = power_model()
    life = wo.fit(kind(), BEARINGS).life()
    system = wo.series(life, wo.Exponential(1e9))
    setting["k"] = 2.0
    for ask in (system.mean, wo.parallel(life, life).mean):
        with pytest.raises(wo.FitError, match="no longer computes what it did"):
            ask(method="wald")


def test_overrides_are_checked_without_data_too():
    class Flat(wo.Weibull):
        def cumulative_hazard(self, t, p):
            return t / p.scale

    class Steady(wo.OrnsteinUhlenbeck):
        def drift_at(self, y, p):
            return p.drift

    with pytest.raises(TypeError, match="changes 'cumulative_hazard', but inherits"):
        wo.assume(Flat(), {"scale": 1, "shape": 2})
    with pytest.raises(TypeError, match=r"OrnsteinUhlenbeck never calls. Subclass wo\.Diffusion"):
        wo.assume(Steady(), {"drift": 1, "reversion": 1, "sigma": 1})


@pytest.mark.filterwarnings("ignore:.*rises again")
def test_systems_and_fleets_give_no_number_beyond_a_turn():
    known = wo.assume(Cubic(), {"a": 3e-4, "b": -2e-6})
    system, fleet = wo.series([known.life()] * 2), wo.Lifetimes(time=[50] * 9, failed=[0] * 9)
    assert system.survival(50).estimate.item() == pytest.approx(np.exp(-1))
    for forecast in (system, system.survived(10), system.remaining()):
        with pytest.raises(wo.DataError, match="gives no probability at 140"):
            forecast.survival(140)
    assert known.fleet_failures(30, given=fleet).estimate == 3  # Each has a chance of 0.33.
    with pytest.raises(wo.DataError, match="rises again within 90"):
        known.fleet_failures(90, given=fleet)
