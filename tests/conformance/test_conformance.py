"""The checks that every model must pass. They name no family."""

import inspect
import pickle

import jax
import numpy as np
import pytest

import wearout as wo
from tests.conformance.registry import rows
from tests.conformance.rows import core
from wearout.cli.calls import BASES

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
                pytest.mark.xdist_group(row.name),
                *[pytest.mark.optimised] * row.slow,
                *[pytest.mark.slow] * (row.slow or row.name not in QUICK),
            ],
        )
        for row in ROWS
    ],
)


def rebuilt(data, rows=None, time=1.0, **extra):
    """The same data from other rows, in another unit of time."""
    table = data.to_frame() if rows is None else data.to_frame().iloc[rows]
    for keyword in data.names.keys() & {
        "time",
        "lower",
        "upper",
        "entry",
        "born_after",
        "born_by",
    }:
        table[data.names[keyword]] = table[data.names[keyword]] * time
    design = {"fixed": data.fixed} if isinstance(data, wo.Paths) else {}
    if getattr(data, "history", None) is not None:
        table, history = table.drop(columns=list(data.history.table)), data.history.as_columns()
        design["history"] = history | {"time": history["time"] * time}
    if isinstance(data, wo.Points):  # Their unit is one of length.
        table[[data.names["x"], data.names["y"]]] *= time
        design = {"window": wo.Disc(time * data.windows[0].radius)}
    return type(data)(table, **data.names, **design, **extra)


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
    seen = {c for row in ROWS for c in row.covers}

    def note(node):
        seen.add(type(node))
        return False

    for row in ROWS:
        jax.tree.leaves(row.model(1.0), is_leaf=note)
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
    fit = row.fit
    assert float(row.model(1.0).log_likelihood(fit.params, row.data)) == pytest.approx(
        fit.log_likelihood, abs=1e-6
    )


@each_model
@pytest.mark.thorough(every=3)
def test_the_unit_of_time_changes_nothing(row):
    scaled = wo.fit(row.model(3600.0), rebuilt(row.data, time=3600.0))
    np.testing.assert_allclose(b10(row, scaled), 3600 * b10(row, row.fit), rtol=1e-4)


@each_model
def test_the_order_of_rows_changes_nothing(row):
    shuffled = wo.fit(
        row.model(1.0), rebuilt(row.data, np.random.default_rng(0).permutation(len(row.data)))
    )
    assert shuffled.log_likelihood == pytest.approx(row.fit.log_likelihood, abs=1e-6)
    assert dict(shuffled.params) == pytest.approx(dict(row.fit.params), rel=1e-5, abs=0)


@each_model
def test_a_count_equals_repeated_rows(row):
    if not isinstance(row.data, wo.Lifetimes):
        pytest.skip("only lifetimes have counts")
    kept = np.arange(len(row.data))[: len(row.data) * 3 // 4]
    count = 1 + (kept < len(row.data) - len(kept))
    counted = wo.fit(row.model(1.0), rebuilt(row.data, kept, count=count))
    repeated = wo.fit(row.model(1.0), rebuilt(row.data, np.repeat(kept, count)))
    assert counted.log_likelihood == pytest.approx(repeated.log_likelihood, abs=1e-6)
    assert counted.standard_errors == pytest.approx(repeated.standard_errors, rel=1e-4, abs=0)


@each_model
def test_a_result_survives_pickling(row):
    np.testing.assert_array_equal(
        b10(row, pickle.loads(pickle.dumps(row.fit)), method="wald"),
        b10(row, row.fit, method="wald"),
    )


@each_model
@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::wearout.errors.WearoutWarning")  # Some first readings differ.
@pytest.mark.thorough(every=2)
def test_a_result_prints_and_plots(row):
    assert all(name in str(row.fit) for name in row.fit.params)
    assert row.fit.plot().axes[0].has_data()


@each_model
@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::wearout.errors.SamplingWarning")  # The runs are short.
@pytest.mark.parametrize("backend", ["numpyro", "pymc"])
@pytest.mark.thorough(every=5)
def test_the_posterior_agrees_with_the_fit_on_ample_data(row, backend):
    post = wo.sample(
        row.model(1.0),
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
