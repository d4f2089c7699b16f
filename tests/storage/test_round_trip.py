"""What is saved comes back, and answers as it did."""

import datetime
import decimal
import pickle

import jax
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpyro import distributions
from scipy import stats

import wearout as wo
from models.gompertz import Gompertz
from tests.conformance.registry import rows
from wearout.inference.bounds import bootstrap
from wearout.inference.optimum.surface import Surface
from wearout.storage import container, evidence

FIELD = wo.Lifetimes(wo.datasets.load("automotive_field_failures"), time="mileage", failed="failed")
KNOWN = {"scale": 100.0, "shape": 2.0}


@pytest.fixture
def again(tmp_path):
    def through_a_file(result, **options):
        result.save(tmp_path / "result.nc")
        return wo.load(tmp_path / "result.nc", **options)

    return through_a_file


@pytest.fixture
def no_likelihood(monkeypatch):
    """For tests that compare whole models or data, which is stricter, and compiles nothing."""
    monkeypatch.setattr(evidence, "log_likelihoods", lambda _, __, at: np.zeros(len(at)))


def forbid(monkeypatch, owner, name):
    monkeypatch.setattr(owner, name, lambda *_, **__: pytest.fail(f"{name} was called"))


def assert_same_data(found, wanted):
    assert type(found) is type(wanted)
    assert getattr(found, "windows", None) == getattr(wanted, "windows", None)
    assert found.names == wanted.names
    pd.testing.assert_frame_equal(found.to_frame(), wanted.to_frame())
    assert found.table.locate(0) == wanted.table.locate(0)
    for name, value in vars(wanted).items():
        if isinstance(value, np.ndarray):
            np.testing.assert_array_equal(getattr(found, name), value, name)


@pytest.mark.parametrize("row", rows(), ids=lambda row: row.name)
def test_every_model_is_made_again_exactly(row, again):
    known = wo.assume(row.declared.bind(design := row.design()), row.truth, design)
    own = not type(known.model).__module__.startswith("wearout.") or row.name == "law-TwoStage"
    loaded = again(known, model=row.declared if own else None)
    assert loaded.model == known.model
    assert dict(loaded.params) == dict(known.params)
    assert_same_data(loaded.data, known.data)


def test_a_fit_answers_as_before_without_a_search(again, monkeypatch):
    mle = wo.fit(wo.Weibull(), FIELD).with_bootstrap(100, seed=3).with_depth(2)
    with monkeypatch.context() as patch:
        forbid(patch, Surface, "minimise")
        loaded = again(mle)
    assert type(loaded) is wo.Fit
    assert (str(loaded), loaded.aic) == (str(mle), mle.aic)
    xr.testing.assert_identical(loaded.life().quantile(0.1), mle.life().quantile(0.1))
    xr.testing.assert_identical(loaded.life().interval(0.9), mle.life().interval(0.9))
    assert loaded.uncertainty.signs.k == 2
    assert loaded.plot().axes[0].get_xlabel() == "mileage"

    # The bootstrap has run by now, so it travels with the file.
    forbid(monkeypatch, bootstrap, "refit")
    xr.testing.assert_identical(again(mle).life().interval(0.9), mle.life().interval(0.9))


def by_distance():
    events = wo.Events(unit=[1, 1, 1, 2, 2], time=[1.0, 3.0, 4.0, 2.0, 5.0])
    return wo.fit(wo.PowerLawProcess(), events, method="distance")


def test_a_minimum_distance_keeps_its_covariance_and_its_own_bootstrap(again):
    found = by_distance().with_bootstrap_covariance(40, copies=4).with_bootstrap(40, seed=1)
    loaded = again(found)
    assert (type(loaded), str(loaded)) == (wo.DistanceFit, str(found))
    xr.testing.assert_identical(*(r.estimate("shape", method="bootstrap") for r in (loaded, found)))


@pytest.mark.parametrize("make", [lambda: wo.fit(wo.Weibull(), FIELD), by_distance])
def test_a_fit_outlives_a_change_of_the_coordinates_and_of_the_order(make, tmp_path):
    mle, path = make(), tmp_path / "fit.nc"
    mle.save(path)
    whole = container.read(path)
    record = whole["result"]
    record["search"] = {name: 2 * values for name, values in record["search"].items()}
    record["coefficients"].reverse()
    record["estimate"] = record["estimate"][::-1]
    record["evidence"]["at"] = record["evidence"]["at"][:, ::-1]
    record["covariance"] = record["covariance"][::-1, ::-1]
    container.write(path, whole, "")
    loaded = wo.load(path)
    assert dict(loaded.params) == dict(mle.params)
    np.testing.assert_allclose(loaded.covariance, mle.covariance, rtol=1e-8)
    xr.testing.assert_allclose(loaded.estimate("shape"), mle.estimate("shape"), rtol=1e-7)


def test_a_posterior_keeps_its_draws_priors_and_arviz_container(again):
    post = wo.sample(wo.Weibull(), FIELD, {"shape": distributions.Gamma(4, 2)}, seed=5)
    loaded = again(post)
    assert (str(loaded), loaded.seed, loaded.priors) == (str(post), 5, post.priors)
    xr.testing.assert_identical(loaded.life().interval(0.9), post.life().interval(0.9))
    pd.testing.assert_frame_equal(loaded.prior_sensitivity(), post.prior_sensitivity())
    for group in ("posterior", "sample_stats", "log_likelihood", "observed_data"):
        for name, values in post.idata[group].data_vars.items():
            xr.testing.assert_identical(loaded.idata[group][name], values)


def test_a_bound_stays_a_bound(again):
    passed = wo.Lifetimes(time=[500], failed=[False], count=[10])
    loaded = again(wo.bound_without_failures(wo.Weibull(shape=2), passed, 0.9))
    answer = loaded.life().survival(500)
    assert float(answer.estimate) == pytest.approx(0.1 ** (1 / 10))
    assert answer.attrs["method"] == "at the 90% bound from no failures"


def test_groups_keep_their_labels_and_their_errors(again):
    table = {
        "t": [10, 30, 5, 7, 9, 9],
        "f": [1, 1, 1, 1, 0, 0],
        "lot": [7, 7, "Ж/ö", "Ж/ö", "7", "7"],
    }
    with pytest.warns(wo.WearoutWarning, match="1 of 3 groups"):
        fits = wo.fit(wo.Exponential(), wo.Lifetimes(table, time="t", failed="f"), by="lot")
    loaded = again(fits)
    pd.testing.assert_frame_equal(loaded.table, fits.table)
    assert [loaded[label].params["scale"] for label in (7, "Ж/ö")] == pytest.approx([20, 6])
    with pytest.raises(wo.NoMaximumError, match="No unit failed"):
        loaded["7"]


def test_constants_from_earlier_data_survive(again, no_likelihood):
    model = wo.ProportionalHazards(wo.Exponential(), wo.Formula("load + C(lot)"))
    first = wo.Lifetimes({"t": [1, 2, 3], "load": [5, 6, 9], "lot": ["a", "b", "c"]}, time="t")
    later = wo.Lifetimes({"t": [4, 5], "load": [50, 60], "lot": ["b", "c"]}, time="t")
    bound = model.bind(first).fix({"scale": 3})
    params = dict.fromkeys(bound.parameters, 3.0)
    for data in (later, None):
        known = wo.assume(bound, params, data)
        loaded = again(known)
        assert "reference={'load': 6.0, 'lot': 'a'}" in repr(loaded.model)
        assert loaded.model == known.model == again(loaded).model


def test_earlier_data_stay_out_of_the_file_if_nothing_came_from_them(tmp_path, no_likelihood):
    earlier = wo.Lifetimes({"t": [1, 2], "customer": ["Acme", "Acme"]}, time="t")
    wo.assume(wo.Weibull().bind(earlier), KNOWN, FIELD).save(tmp_path / "known.nc")
    assert b"Acme" not in (tmp_path / "known.nc").read_bytes()


def test_arguments_are_kept_as_they_were_when_given(again, tmp_path):
    modes = {1: wo.Exponential(scale=np.float32(2)), "wear/ß": wo.Weibull(shape=2)}
    model = wo.CompetingRisks(modes)
    modes.clear()
    known = wo.assume(pickle.loads(pickle.dumps(model)), {"wear/ß.scale": 5})
    assert again(known).model == known.model

    (steps := tmp_path / "steps.csv").write_text("start,volts\n0,1\n50,2\n")
    model = wo.CumulativeExposure(wo.Exponential(scale=wo.Basquin("volts")), steps)
    steps.unlink()
    known = wo.assume(model, {"scale.intercept": 4, "scale.exponent": -2})
    assert again(known).model == known.model


def test_every_kind_of_cell_keeps_its_type(again, no_likelihood):
    moment = datetime.datetime(2021, 4, 3, 5, 6, 7, 8)
    cells = [1, 1.0, True, "1", "", None, np.nan, np.inf, pd.NA, pd.NaT, "日本\0\ud800", (1, "a")]
    cells += [moment, moment.date(), moment.time(), pd.Timestamp(moment, tz="UTC"), b"\xff"]
    cells += [decimal.Decimal("1.10"), pd.Timedelta("36h"), 10**30]
    size = len(cells)
    table = {
        "t": np.arange(1, size + 1),
        "a/b $array": pd.Series(cells, dtype=object),
        "serial": 2**63 - 1 - np.arange(size),
        "unsigned": np.full(size, 2**64 - 1, np.uint64),
        "below": -(2**40) - np.arange(size),
        "single": np.float32(0.1) * np.ones(size, np.float32),
        "when": np.array(["2021-04-03T01:02:03.000000004", "NaT"] * (size // 2), "M8[ns]"),
        "span": np.arange(size).astype("m8[h]"),
        "": np.arange(size) > 3,
    }
    data = wo.Lifetimes(table, time="t")
    loaded = again(wo.assume(wo.Weibull(), KNOWN, data)).data.table
    assert list(loaded) == list(table)
    for name, wanted in data.table.items():
        assert loaded[name].dtype == wanted.dtype
        assert list(map(repr, loaded[name])) == list(map(repr, wanted))


def test_an_object_in_a_column_is_saved_as_text_with_a_warning(again, no_likelihood):
    data = wo.Lifetimes({"t": [1], "month": [pd.Period("2023-03")]}, time="t")
    with pytest.warns(wo.WearoutWarning, match="'month' holds Period"):
        assert again(wo.assume(wo.Weibull(), KNOWN, data)).data.table["month"][0] == "2023-03"


@pytest.mark.parametrize(
    "data",
    [
        wo.Lifetimes(time=["10", "20+", "<5"], count=[1, 0, 2], mode=["a", None, 3]),
        wo.Lifetimes(time=[3, 4, 5], failed=[2, 1, 2], codes={2: "failed", 1: "censored"}),
        wo.Lifetimes(time=[105, 108], entry=[0, 50]).rounded(1).take([1]),
        wo.Lifetimes(
            {"in": ["2021-01-04", "2021-03-01"], "out": ["2021-11-20", None]},
            time="out",
            since="in",
            as_of=datetime.date(2022, 1, 1),
        ),
        wo.Paths(unit=["b", 2, "b", 2], time=[1, 1, 0, 0], value=[3, 4, 1, 1]),
        wo.Paths.from_wide({"mm": [9, 10], "A": [0, 4], "B": [0, 7]}, value="mm"),
        wo.Events(unit=["x", "x", "x"], time=[2, 2, 2], failed=["S", "F", "F"]),
        wo.Events(unit=[1, 1], time=[2, 3], failed=[0, 1], covariates={"value": [5, 6]}),
        wo.Points(x=[1, 2], y=[0, 1], window=wo.Rectangle(4, (-1, 2))),
        wo.Points(
            x=[1], y=[0], unit=["b"], window={"b": wo.Disc(2, (1, 1)), 3: wo.Rectangle(1, 1)}
        ),
    ],
    ids=[
        "bounds",
        "codes",
        "rounded",
        "dates",
        "mixed labels",
        "wide",
        "ties",
        "load change",
        "points",
        "windows",
    ],
)
def test_data_mean_what_they_meant(data, again, no_likelihood):
    class Any(wo.Model):
        level = wo.real()

        def measure(self, data):
            return {}

    assert_same_data(again(wo.assume(Any(), {"level": 1}, data), model=Any()).data, data)


def test_a_law_of_births_is_saved_by_name_or_passed_in(again):
    def known(law):
        times = {"lower": [150], "upper": [200], "born_after": [0], "born_by": [90]}
        return wo.assume(wo.Weibull(), KNOWN, wo.Lifetimes(**times, birth_law=law))

    assert again(known(stats.gamma(2, scale=30))).data.births.law.mean() == 60
    own = stats.rv_histogram(([1, 5], [0, 45, 90]), density=False)
    with pytest.raises(wo.DataError, match=r"wo.load\(path, birth_law=...\)"):
        again(known(own))
    with pytest.raises(wo.DataError, match="law of births is not the one that was saved"):
        again(known(own), birth_law=stats.uniform(0, 90))
    assert again(known(own), birth_law=own).data.births.law is own


class Humidity(wo.Relation):
    slope = wo.real("1 / spread")

    def log_factor(self, stress, c):
        return c.slope * stress


class Weibull(wo.Weibull):
    """A user's class under a name of ours."""


@pytest.mark.parametrize(
    ("model", "code"),
    [
        (wo.Defective(Gompertz()), "Gompertz"),
        (wo.Weibull(scale=wo.Basquin("load") * Humidity("rh")), "Humidity"),
        (wo.CrackGrowth.textbook(geometry=lambda length: 1.12), "<lambda>"),
        (Weibull(), "Weibull"),
        (jax.tree.map(lambda leaf: leaf, wo.Weibull()), "a copy that JAX made"),
    ],
    ids=["part", "relation", "geometry", "namesake", "copy"],
)
def test_code_of_ones_own_is_asked_for(model, code, again):
    known = wo.assume(model, {c.name: 0.5 for c in model.free()})
    with pytest.raises(wo.DataError, match=rf"your own \({code}\).*wo.load\(path, model=...\)"):
        again(known)
    assert again(known, model=model).model == known.model


def test_a_model_changed_behind_its_constructor_is_not_passed_off(again):
    known = wo.assume(wo.Weibull().replace(pinned={"shape": 2.0}), KNOWN)
    with pytest.warns(wo.WearoutWarning, match="not as its constructor made it"):
        assert again(known, model=known.model).model == known.model


def test_another_model_cannot_pass_for_the_saved_one(again):
    class Mine(wo.LifeModel):
        scale = wo.positive("time")

        def cumulative_hazard(self, t, p):
            return t / p.scale

    mle = wo.fit(Mine(), wo.Lifetimes(time=[10, 30]))
    assert again(mle, model=Mine()).params["scale"] == pytest.approx(20)

    class Edited(Mine):
        def cumulative_hazard(self, t, p):
            return t * p.scale / 400  # The same law at the estimate, and nowhere else.

    for other, cause in [
        (Edited(), "Its log-likelihood"),
        (Gompertz(), "has the parameter 'growth'"),
        (Mine(20), "holds 'scale' fixed"),
        (wo.WienerProcess(), "needs wo.Paths"),
    ]:
        with pytest.raises(wo.DataError, match=f"not the one that was saved.*{cause}"):
            again(mle, model=other)
    with pytest.raises(wo.DataError, match="of the same class"):
        again(wo.assume(Mine(), {"scale": 20}), model=Edited())
    with pytest.raises(wo.DataError, match="built in, so leave model= out"):
        again(wo.assume(wo.Exponential(), {"scale": 20}), model=Mine())
