"""What every model's fit and posterior must do. What needs no fit is in tests/laws."""

import inspect
import pickle

import jax
import numpy as np
import pytest

import wearout as wo
from tests.conformance.registry import rows
from tests.conformance.rows import core
from tests.marks import short_chains
from wearout.checks.laws.records import rewritten
from wearout.cli.calls import BASES
from wearout.inference.targets import vectors_at

# Some cracks are forecast under a higher load than in their data.
pytestmark = pytest.mark.filterwarnings("ignore:In this forecast ΔK runs")
ROWS = rows()
# The other models wait for `make test-slow`, which needs their fits for the samplers anyway.
QUICK = {row.name for row in core.ROWS}
# All of a model's checks run in one process, so that they share its compiled code.
each_model = pytest.mark.parametrize(
    "row",
    [
        pytest.param(
            row,
            id=row.name,
            marks=[
                pytest.mark.xdist_group(f"{row.name}, fitted"),
                *[pytest.mark.optimised] * row.slow,
                *[pytest.mark.slow] * (row.slow or row.name not in QUICK),
            ],
        )
        for row in ROWS
    ],
)


def in_other_units(data, time):
    """The same data in another unit of time or, for points, of length."""
    if not isinstance(data, wo.Points):
        return rewritten(data, time=lambda t: time * t)
    table = data.to_frame()
    table[[data.names["x"], data.names["y"]]] *= time
    return wo.Points(table, **data.names, window=wo.Disc(time * data.windows[0].radius))


def b10(row, result, **options):
    return row.ask(result).quantile(0.1, **options).to_dataarray().values


def test_every_public_model_and_relation_has_a_row():
    bases = {
        wo.Model,
        wo.LifeModel,
        wo.DegradationModel,
        wo.IntensityModel,
        wo.Relation,
        wo.GrowthLaw,
    }
    public = {getattr(wo, name) for name in wo.__all__}
    classes = {c for c in public if inspect.isclass(c) and issubclass(c, tuple(bases))} - bases
    # Only detection_curve lays out data for this one, and tests/planning holds it to SciPy.
    seen = {wo.SignalResponse} | {c for row in ROWS for c in row.covers}

    def note(node):
        seen.add(type(node))
        return False

    for row in ROWS:
        jax.tree.leaves(row.declared, is_leaf=note)
    # A base for users' own models is covered by a row of any subclass.
    abstract = classes & set(BASES)
    assert {
        c for c in classes - seen if not (c in abstract and any(issubclass(s, c) for s in seen))
    } == set()


@each_model
def test_it_recovers_the_parameters_of_its_own_simulation(row):
    for name in row.fit.standard_errors:
        four_sigma = row.fit.estimate(name, 0.99994, method="wald")
        assert four_sigma.lower < row.truth[name] < four_sigma.upper, name


@each_model
def test_derivatives_are_finite_and_equal_finite_differences(row):
    surface, top = row.fit.optimum.surface, row.fit.optimum.evaluation
    axes = np.linalg.cholesky(row.fit.optimum.covariance)
    z = top.z + axes @ np.full(len(axes), 0.5)
    evaluation, step = surface.at(z), 1e-3
    ahead, behind = ([surface.at(z + sign * step * axis) for axis in axes.T] for sign in (1, -1))
    slopes = [(a.cost - b.cost) / (2 * step) for a, b in zip(ahead, behind, strict=True)]
    bends = [(a.gradient - b.gradient) / (2 * step) for a, b in zip(ahead, behind, strict=True)]
    np.testing.assert_allclose(evaluation.gradient @ axes, slopes, atol=1e-5, equal_nan=False)
    np.testing.assert_allclose(
        axes.T @ evaluation.hessian @ axes, bends @ axes, atol=1e-4, equal_nan=False
    )


@each_model
def test_the_public_log_likelihood_is_what_the_fit_maximised(row):
    fit, step = row.fit, 0.02
    at_the_estimate = float(row.declared.log_likelihood(fit.params, row.data))
    assert at_the_estimate == pytest.approx(fit.log_likelihood, abs=1e-6)
    assert ("maximum likelihood" in fit.summary().title) == (not fit.penalty)
    # Each axis is one standard error long, so a slope is the distance to the maximum in those.
    axes = np.linalg.cholesky(fit.optimum.covariance).T
    points = fit.optimum.evaluation.z + step * np.vstack([axes, -axes])
    vectors = vectors_at(fit.model, points)
    names = [c.name for c in fit.model.coefficients()]
    found = np.array(
        [fit.model.log_likelihood(dict(zip(names, v, strict=True)), row.data) for v in vectors]
    )
    # The penalty is a normal law on each parameter that the fit names, and on no other.
    named = fit.penalty.partition(":")[0].split(", ")
    found -= points**2 @ [(c.name in named) / c.spread**2 / 2 for c in fit.model.free()]
    assert np.abs(np.subtract(*np.split(found, 2))).max() / (2 * step) < 0.01


@each_model
def test_the_unit_of_time_changes_no_fit(row):
    scaled = wo.fit(row.model(3600.0, 1.0), in_other_units(row.data, 3600.0))
    np.testing.assert_allclose(b10(row, scaled), 3600 * b10(row, row.fit), rtol=1e-4)


@each_model
def test_a_fit_forecasts_as_the_truth_does(row):
    (truth, *_), four_sigma = b10(row, wo.assume(row.fit.model, row.truth, row.data)), 0.99994
    # A spacing falls as the count rises, so its bounds come in the other order.
    lower, upper = sorted(b10(row, row.fit, level=four_sigma, method="wald")[1:])
    assert lower < truth < upper < 100 * lower


@each_model
def test_a_result_survives_pickling(row):
    np.testing.assert_array_equal(
        b10(row, pickle.loads(pickle.dumps(row.fit)), method="wald"),
        b10(row, row.fit, method="wald"),
    )


@each_model
@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The units' first readings differ")
def test_a_result_prints_and_plots(row):
    assert all(name in str(row.fit) for name in row.fit.params)
    assert row.fit.plot().axes[0].has_data()


@each_model
@pytest.mark.slow
@short_chains
@pytest.mark.filterwarnings("ignore:[1-4] of 400 transitions diverged")
@pytest.mark.parametrize("backend", ["numpyro", "pymc"])
def test_the_posterior_agrees_with_the_fit_on_ample_data(row, backend):
    post = wo.sample(
        row.declared,
        row.data,
        backend=backend,
        draws=200,
        warmup=100,
        chains=2,
        seed=0,
        target_accept=0.8,
    )
    assert post.divergences <= 4
    for name, error in row.fit.standard_errors.items():
        # A parameter that spans decades is near normal only in its logarithm.
        draws, estimate = post.draws[name], row.fit.params[name]
        if error > 0.3 * estimate > 0 and row.fit.target(name).allowed.link == "log":
            draws, estimate, error = np.log(draws), np.log(estimate), error / estimate
        low, median, high = np.quantile(draws, [0.16, 0.5, 0.84])
        assert abs(median - estimate) < error, name
        assert 0.6 < (high - low) / 2 / error < 1.6, name
