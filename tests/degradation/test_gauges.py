"""Any gauge serves any process. The expected values are from a dense filter in NumPy and SciPy."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import special, stats

import wearout as wo
from wearout.authoring import Values

TIMES, READINGS = np.array([1.0, 2.0, 3.5, 4.0]), np.array([2.1, 2.5, 3.6, 3.3])
GRID = np.linspace(-3, 11, 2801)
CELL = GRID[1] - GRID[0]


class Logistic(wo.Gauge):
    width = wo.positive("level", typical=0.05)

    def log_cdf(self, reading, true, p):
        return jax.nn.log_sigmoid((reading - true) / p.width)


class Walk(wo.DegradationModel):
    drift = wo.real("value / time")
    sigma = wo.positive("value / time**0.5")

    def log_cdf(self, change, step, p):
        spread = p.sigma * jnp.sqrt(step.duration)
        return jax.scipy.stats.norm.logcdf(change, p.drift * step.duration, spread)


def normal_step(value, wait):
    return stats.norm(value + 0.5 * wait, 0.3 * wait**0.5)


def reverting_step(value, wait):
    keep = np.exp(-0.2 * wait)
    return stats.norm(5 + (value - 5) * keep, 0.3 * np.sqrt((1 - keep**2) / 0.4))


#: Each process, and the law of its value after a wait.
PROCESSES = {
    "gamma": (
        lambda **o: wo.GammaProcess(3, 6, **o),
        lambda value, wait: stats.gamma(3 * wait, value, 1 / 6),
    ),
    "inverse-gaussian": (
        lambda **o: wo.InverseGaussianProcess(0.5, 2, **o),
        lambda value, wait: stats.invgauss(0.25 / wait, value, 2 * wait**2),
    ),
    "wiener": (lambda **o: wo.WienerProcess(0.5, 0.3, **o), normal_step),
    "reverting": (
        lambda **o: wo.OrnsteinUhlenbeck(drift=1, reversion=0.2, sigma=0.3, **o),
        reverting_step,
    ),
    "own": (lambda **o: Walk(0.5, 0.3, **o), normal_step),
}
#: Each gauge, and the law of its error.
GAUGES = {
    "normal": ({"noise": 0.2}, stats.norm(0, 0.2)),
    "student": ({"gauge": wo.StudentGauge(0.15, 3)}, stats.t(3, 0, 0.15)),
    "logistic": ({"gauge": Logistic(0.1)}, stats.logistic(0, 0.1)),
}


def moved(masses, law, wait):
    """Masses on the grid, after a wait."""
    edges = np.append(GRID - CELL / 2, GRID[-1] + CELL / 2)
    return masses @ np.diff(law(GRID[:, None], wait).cdf(edges))


def filtered(law, masses, waits, evidence):
    """The log-likelihood of some records, and the masses of the true value at the last."""
    total = 0.0
    for wait, each in zip(waits, evidence, strict=True):
        masses = moved(masses, law, wait) * each
        total, masses = total + np.log(masses.sum()), masses / masses.sum()
    return total, masses


def record(readings=READINGS, **columns):
    return wo.Paths(unit=[1] * 4, time=TIMES, value=readings, **columns)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("process", "gauge"),
    [
        ("own", "logistic"),
        ("own", "normal"),
        ("gamma", "student"),
        ("inverse-gaussian", "logistic"),
        ("wiener", "student"),
        ("reverting", "normal"),
    ],
)
def test_the_likelihood_and_the_forecasts_use_the_gauge(process, gauge):
    (model, law), (options, error) = PROCESSES[process], GAUGES[gauge]
    first, *later = (error.pdf(reading - GRID) for reading in READINGS)
    expected, now = filtered(law, first / first.sum(), np.diff(TIMES), later)
    assert model(**options).log_likelihood({}, record()) == pytest.approx(expected, abs=0.01)

    known, values = wo.assume(model(**options), {}, record()), np.array([3.3, 3.9, 4.5])
    ahead = moved(now, law, 1.0)
    true = known.path(5.0, unit=1).cdf(values).estimate.values.ravel()
    assert true == pytest.approx(np.interp(values, GRID + CELL / 2, ahead.cumsum()), abs=0.005)
    read = known.path(5.0, unit=1, measured=True).cdf(values).estimate.values.ravel()
    assert read == pytest.approx(error.cdf(values[:, None] - GRID) @ ahead, abs=0.005)


@pytest.mark.slow
def test_a_passage_starts_from_the_true_value_that_a_wild_reading_leaves():
    (model, law), (options, error) = PROCESSES["gamma"], GAUGES["student"]
    readings = np.array(
        [2.1, 2.5, 0.7, 3.5]
    )  # 0.35 would be set aside, as a slipped decimal point.
    first, *later = (error.pdf(reading - GRID) for reading in readings)
    expected, now = filtered(law, first / first.sum(), np.diff(TIMES), later)
    data, waits = record(readings), np.array([1.5, 3.0, 5.0])
    assert model(**options).log_likelihood({}, data) == pytest.approx(expected, abs=0.01)
    life = wo.assume(model(**options), {}, data).remaining_life(5.0, unit=1)
    reached = law(GRID, waits[:, None]).sf(5.0) @ now
    assert life.cdf(waits).estimate.values.ravel() == pytest.approx(reached, abs=0.005)


@pytest.mark.slow
@pytest.mark.parametrize("process", ["gamma", "wiener"])
def test_an_unseen_start_with_misses_and_rounding(process):
    (model, law), found = PROCESSES[process], np.array([False, True, False, True])
    options = {"noise": 0.1, "resolution": 0.5, "detection": wo.LogNormal(2.0, 0.4)}
    declared, params = model(**options, initial=wo.PerUnit()), {"initial": 1.2, "initial.sd": 0.3}
    readings, chance = np.array([np.nan, 2.5, np.nan, 3.5]), stats.lognorm.cdf(GRID, 0.4, 0, 2)
    # A rounded reading has the mean density over its step.
    evidence = [
        chance / 0.5 * np.diff(stats.norm.cdf([[y - 0.25], [y + 0.25]], GRID, 0.1), axis=0)[0]
        if seen
        else 1 - chance
        for y, seen in zip(readings, found, strict=True)
    ]
    start = stats.norm.pdf(GRID, 1.2, 0.3) * CELL
    expected, _ = filtered(law, start, np.diff(TIMES, prepend=0), evidence)
    data = record(readings, found=found)
    assert declared.log_likelihood(params, data) == pytest.approx(expected, abs=0.01)

    new = wo.assume(declared, params).path(2.0).cdf(2.0).estimate.item()
    assert new == pytest.approx(law(GRID, 2.0).cdf(2.0) @ start, abs=0.005)


def test_a_regression_reads_and_forecasts_through_its_gauge():
    model, error = wo.LinearPath(1.5, 0.5, gauge=wo.StudentGauge(0.15, 3)), GAUGES["student"][1]
    expected = error.logpdf(READINGS - 1.5 - 0.5 * TIMES).sum()
    assert model.log_likelihood({}, record()) == pytest.approx(expected, abs=1e-6)
    read = wo.assume(model, {}, record()).path(5.0, measured=True)
    assert read.quantile(0.99).estimate.item() == pytest.approx(4 + error.ppf(0.99), abs=1e-3)


@pytest.mark.slow
def test_a_crack_is_read_through_its_gauge():
    """Without scatter a crack is fixed by its start and its rate, which a grid covers."""
    model = wo.CrackGrowth.textbook(
        rate=wo.PerUnit(), sigma=0, initial=wo.PerUnit(), gauge=wo.StudentGauge(0.15, 3)
    )
    params = {"rate": 0.15, "rate.sd": 0.2, "exponent": 1.0, "initial": 1.8, "initial.sd": 0.2}
    scores = np.linspace(-5, 5, 401)
    start, rate = 1.8 * np.exp(0.2 * scores[:, None]), 0.15 * np.exp(0.2 * scores)
    lengths = start[..., None] * np.exp(rate[:, None] * TIMES)
    logs = GAUGES["student"][1].logpdf(READINGS - lengths).sum(-1)
    logs += special.log_softmax(-(scores[:, None] ** 2 + scores**2) / 2)
    assert model.log_likelihood(params, record()) == pytest.approx(
        special.logsumexp(logs), abs=0.05
    )

    lives = np.log(7 / start) / rate
    found = wo.assume(model, params, record()).first_passage(7, unit=1).quantile([0.05, 0.5, 0.95])
    weights = special.softmax(logs).ravel()
    expected = np.quantile(lives.ravel(), [0.05, 0.5, 0.95], weights=weights, method="inverted_cdf")
    assert found.estimate.values.ravel() == pytest.approx(expected, rel=0.02)


@pytest.mark.slow
def test_simulated_readings_have_the_gauges_errors():
    like = wo.Paths(unit=np.repeat(range(1500), 2), time=[1, 2] * 1500, value=[2, 3] * 1500)
    model = wo.WienerProcess(0.5, 1e-3, initial=1.0, gauge=wo.StudentGauge(0.15, 3))
    drawn = model.simulate({}, like=like, seed=1)
    errors = drawn.value - 1 - 0.5 * drawn.time
    assert stats.kstest(errors, GAUGES["student"][1].cdf).pvalue > 0.001
    assert stats.kstest(errors, stats.norm(0, errors.std()).cdf).pvalue < 0.001


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"gauge": wo.StudentGauge}, "with its brackets"),
        ({"gauge": wo.StudentGauge(), "noise": 0.1}, "takes the place of noise="),
        ({"initial": wo.PerUnit()}, "need an error of reading"),
    ],
)
def test_a_gauge_that_makes_no_sense_is_refused(options, words):
    with pytest.raises(TypeError, match=words):
        wo.GammaProcess(**options)


def test_a_gauge_with_a_corner_is_refused_by_a_fit():
    class Laplace(wo.Gauge):
        width = wo.positive("value", typical=0.02)

        def log_cdf(self, reading, true, p):
            error = (reading - true) / p.width
            small = jnp.exp(-jnp.abs(error)) / 2
            return jnp.log(jnp.where(error < 0, small, 1 - small))

    with pytest.raises(wo.FitError, match="Laplace has a corner"):
        wo.fit(wo.LinearPath(gauge=Laplace()), record(READINGS))


@pytest.mark.parametrize("error", [400.0, 550.0])
def test_a_density_from_the_cdf_alone_has_its_slope_far_in_the_upper_tail(error):
    def log_density(true):
        return Logistic().log_density(error, true, Values({"width": 1.0}))

    assert jax.value_and_grad(log_density)(0.0) == pytest.approx((-error, 1.0))
