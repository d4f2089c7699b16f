"""Durations, labelled Series, categories and conditions keep their meaning wherever they are passed."""

import datetime
import pickle
import time

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import wearout as wo
from wearout.data.durations import as_time

START = pd.Timestamp("2023-03-01")
DAYS, FAILED = [12, 19, 27, 34, 48, 61, 70, 70], [1] * 6 + [0, 0]
MONTH = pd.Timedelta(days=30)


def dates(days):
    return {"in": [START] * len(days), "out": START + pd.to_timedelta(days, unit="D")}


def lives(dated=True, **more):
    if not dated:
        return wo.Lifetimes(time=DAYS, failed=FAILED, covariates=more)
    return wo.Lifetimes(dates(DAYS) | more, time="out", since="in", failed=FAILED)


def histories(kind, dated, **keywords):
    days = [0, 10, 30, 0, 20, 30] if kind is wo.Paths else [5, 10, 30, 8, 20, 30]
    when = {"time": "out", "since": "in"} if dated else {"time": days}
    return kind(dates(days), unit=[1, 1, 1, 2, 2, 2], **when, **keywords)


def paths(dated=True):
    return histories(wo.Paths, dated, value=[0, 1, 3, 0, 2, 4])


def events(dated=True):
    return histories(wo.Events, dated, failed=[1, 1, 0, 1, 1, 0])


def known(dated=True):
    return wo.assume(wo.Exponential(), {"scale": 60}, lives(dated))


def wiener(dated=True):
    return wo.assume(wo.WienerProcess(), {"drift": 0.1, "sigma": 0.2}, paths(dated))


def poisson(dated=True):
    return wo.assume(wo.PoissonProcess(), {"rate": 0.1}, events(dated))


def risks(dated=True):
    model = wo.CompetingRisks({"a": wo.Exponential(60), "b": wo.Exponential(60)})
    return wo.assume(model, {}, lives(dated))


def basquin(dated=True):
    params = {"scale.intercept": np.log(240 / np.log(2)), "scale.exponent": -3}
    return wo.assume(wo.Exponential(wo.Basquin("s")), params, lives(dated, s=[1, 2] * 4))


def both(dated=True):
    return wo.series(known(dated).life(), wo.Exponential(60))


def value(answer):
    return np.ravel(getattr(answer, "estimate", answer))[0]


@pytest.mark.parametrize(
    "given",
    [
        MONTH,
        datetime.timedelta(days=30),
        np.timedelta64(720, "h"),
        np.timedelta64(3, "10D"),
        np.timedelta64(30 * 86_400 * 10**9, "ns"),
        [MONTH],
        (np.timedelta64(30, "D"),),
        pd.Series([MONTH]),
        pd.Series([MONTH], dtype=object),
        pd.Series([MONTH], dtype="category"),
        pd.to_timedelta([30], unit="D"),
        np.array(30, "timedelta64[D]"),
    ],
    ids=repr,
)
def test_every_form_of_a_duration_is_days(given):
    assert np.ravel(as_time(given, True)).tolist() == [30]
    with pytest.raises(wo.DataError, match="since="):
        as_time(given, False)


def test_odd_durations():
    assert as_time([np.timedelta64(12, "h"), 3, np.timedelta64(1, "Y")], True) == [0.5, 3, 365.2425]
    with pytest.raises(wo.DataError, match="no unit"):
        as_time(np.array([5], "m8"), True)
    with pytest.raises(wo.DataError, match="finite"):
        known().life().survival(np.array([1, "NaT"], "m8[D]"))


# Each question at 30 days, and its answer in closed form.
QUESTIONS = {
    "survival": (lambda d, t: known(d).life().survival(t), np.exp(-0.5)),
    "age": (lambda d, t: known(d).life(age=t).mean(), 90),
    "remaining": (lambda d, t: known(d).life(age=5).remaining().cdf(t), 1 - np.exp(-0.5)),
    "incidence": (lambda d, t: risks(d).life().incidence([t, np.inf]), (1 - np.exp(-1)) / 2),
    "alone": (lambda d, t: risks(d).life().alone("a").survival(t), np.exp(-0.5)),
    "fleet": (lambda d, t: known(d).fleet_failures(t), stats.binom(2, 1 - np.exp(-0.5)).median()),
    "strength": (lambda d, t: basquin(d).strength(t), 2),
    "path": (lambda d, t: wiener(d).path(t, start=(0, 0)).interval(), 3),
    "start": (lambda d, t: wiener(d).first_passage(1, start=(t, 0)).mean(), 40),
    "until": (lambda d, t: len(paths(d).until(time=t)), 6),
    "count": (lambda d, t: poisson(d).failure_count(t).cdf(2), stats.poisson(3).cdf(2)),
    "failure": (lambda d, t: poisson(d).failure(1).survival(t), np.exp(-3)),
    "rounded": (lambda d, t: lives(d).rounded(t).upper, 27),
    "Kaplan-Meier": (lambda d, t: wo.kaplan_meier(lives(d)).survival(t), 5 / 8),
    "Turnbull": (lambda d, t: wo.turnbull(lives(d).rounded(1)).cdf(t), 3 / 8),
    "take": (lambda d, t: wo.kaplan_meier(lives(d).take(np.arange(4))).cdf(t), 3 / 4),
    "mean count": (lambda d, t: wo.mean_cumulative(events(d)).count(t), 2),
    "system": (lambda d, t: both(d).survival(t), np.exp(-1)),
    "survived": (lambda d, t: both(d).survived(t).survival(2 * t), np.exp(-1)),
    "importance": (lambda d, t: both(d).importance(t), np.exp(-0.5)),
    "conjugate": (lambda d, t: wo.exponential.conjugate(lives(d), 1, t).mean(), 7 / 371),
    "unbiased": (
        lambda d, t: wo.exponential.unbiased_survival(lives(d).take(np.arange(4)), t),
        (1 - 30 / 92) ** 3,
    ),
    "information": (
        lambda d, t: wo.expected_information(known(d), until=t),
        (1 - np.exp(-0.5)) / 3600,
    ),
    "demonstration": (
        lambda d, t: wo.demonstration(0.9, t, 0.9, until=60, assuming=known(d)).units,
        np.ceil(np.log(0.1) / np.log(0.81)),
    ),
    "event test": (lambda d, t: wo.EventTest(events(d), until=2 * t).until, 60),
}


@pytest.mark.parametrize("name", QUESTIONS)
def test_a_duration_is_days_only_for_data_from_dates(name):
    ask, right = QUESTIONS[name]
    assert_allclose(value(ask(True, np.timedelta64(720, "h"))), right, rtol=1e-6)
    with pytest.raises(wo.DataError, match=r"duration.*since="):
        ask(False, np.timedelta64(30, "ns"))
    if name not in ("survived", "event test"):
        with pytest.raises(wo.DataError, match="date"):
            ask(True, np.datetime64("2023-03-31"))


@pytest.mark.parametrize(
    "ask",
    [
        lambda t: known().life().quantile(t),
        lambda t: wo.kaplan_meier(lives()).quantile(t),
        lambda t: wiener().first_passage(t),
        lambda t: wiener().first_passage(9, start=(0, t)),
        lambda t: wiener().path(5).cdf(t),
        lambda t: paths().until(value=t),
        lambda t: poisson().failure(t),
        lambda t: poisson().failure_count(5).cdf(t),
        lambda t: basquin().life({"s": t}),
        lambda t: basquin().life({"s": [1.5, t]}),
        lambda t: wo.plan(basquin(), over={"s": (t, 2 * t)}),
        lambda t: wo.Lifetimes(time=np.array([t, 5.0], object)),
        lambda t: wo.AcceleratedLife(wo.Weibull(), wo.Basquin("s"), reference={"s": t}),
        lambda t: wo.backtest(wo.WienerProcess(), paths(), threshold=t, cut_times=[1]),
    ],
)
def test_a_duration_is_refused_where_no_time_belongs(ask):
    with pytest.raises(wo.DataError, match=r"duration|timedelta"):
        ask(np.timedelta64(3, "ns"))


def test_backtest_takes_durations():
    options = {"time": MONTH, "cut_times": [MONTH / 1.5], "method": "plug-in"}
    found = wo.backtest(wo.WienerProcess(sigma=1), paths(), **options).forecasts
    assert_allclose(found.estimate, [1 + 20 * 4 / 30, 2 + 10 * 3 / 30], rtol=1e-6)


def test_entry_may_be_a_duration_beside_dates():
    entry = pd.to_timedelta([36, None], unit="h")
    assert wo.Lifetimes(dates([5, 9]), time="out", since="in", entry=entry).entry.tolist() == [
        1.5,
        0,
    ]


def test_dates_outlive_a_file(tmp_path):
    wo.assume(wo.Exponential(), {"scale": 60}, lives().rounded(1)).save(tmp_path / "a.nc")
    assert_allclose(value(wo.load(tmp_path / "a.nc").life().survival(MONTH)), np.exp(-0.5))


def test_steps_of_stress_take_durations(tmp_path):
    steps = pd.DataFrame({"start": [MONTH, 0 * MONTH], "s": [2, 1]})
    base = wo.Exponential(wo.Basquin("s"))
    model = wo.CumulativeExposure(base, steps, repeat=np.timedelta64(40, "D"))
    params = {"scale.intercept": np.log(100), "scale.exponent": -2}
    wo.assume(model, params, lives()).save(tmp_path / "a.nc")
    result = wo.load(tmp_path / "a.nc")
    for at in (None, steps.assign(repeat=pd.Timedelta(days=40))):
        assert_allclose(result.life(at).hazard([29, 31, 41]).estimate, [0.01, 0.04, 0.01])
    for data in (None, lives(False)):
        with pytest.raises(wo.DataError, match="since="):
            wo.assume(model, params, data)


def test_a_test_does_not_guess_the_unit_of_a_duration():
    with pytest.raises(wo.DataError, match="since="):
        wo.Exponential().simulate({"scale": 1}, like=wo.LifeTest(3, until=np.timedelta64(5, "ns")))


def test_series_are_paired_by_label():
    t, f = pd.Series(DAYS, list("abcdefgh")), pd.Series(FAILED, list("abcdefgh"))[::-1]
    for data in (
        wo.Lifetimes(time=t, failed=f),
        wo.Lifetimes({"t": t, "f": f}, time="t", failed="f"),
        wo.Lifetimes(t.to_frame("t"), time="t", failed=f, count=[1] * 8),
    ):
        assert data.failed.tolist() == FAILED
    assert wo.Lifetimes(time=t, covariates=f.to_frame("f")).table["f"].tolist() == FAILED
    table = pd.DataFrame({"in": START, "out": [START + MONTH, None, None]}, list("abc"))
    seen = pd.Series(START + pd.to_timedelta([60, 50, 40], unit="D"), list("cba"))
    assert wo.Lifetimes(table, time="out", since="in", as_of=seen).lower.tolist() == [30, 50, 60]
    assert wo.LifeTest(t.to_frame("s"), until=t[::-1]).until.tolist() == DAYS
    assert wo.EventTest(events(), until=pd.Series({2: 50, 1: 40})).until.tolist() == [40, 50]


def test_series_that_cannot_be_paired_are_refused():
    t = pd.Series([1, 2, 3], list("aab"))
    assert wo.Lifetimes(time=t, count=t).count.tolist() == [1, 2, 3]
    with pytest.raises(wo.DataError, match="repeated"):
        wo.Lifetimes(time=t, count=t[::-1])
    with pytest.raises(wo.DataError, match=r"do not match.*0, 1, 2"):
        wo.Lifetimes(time=t, count=t.reset_index(drop=True))
    t.index = list("abc")
    with pytest.raises(wo.DataError, match="'failed' has no labels"):
        wo.Lifetimes(time=t, count=t[::-1], failed=[1, 0, 1])


def supplied(labels):
    """Three groups with mean lives of 10, 20 and 80."""
    table = pd.DataFrame({"t": [5, 15, 12, 28, 11, 149], "g": labels})
    return wo.Lifetimes(table, time="t")


ODD_ORDER = pd.Categorical([1, 1, 2, 2, 3, 3], [9, 2, 3, 1])


def test_a_category_has_its_own_order_and_keeps_it(tmp_path):
    wo.fit(wo.Exponential(wo.Formula("g")), supplied(ODD_ORDER)).save(tmp_path / "a.nc")
    fit = wo.load(tmp_path / "a.nc")
    assert list(fit.params) == ["scale.intercept", "scale.g[3]", "scale.g[1]"]
    assert_allclose(list(fit.params.values()), np.log([20, 4, 0.5]), rtol=1e-6)
    assert list(wo.cox(fit.data, "g").params) == ["g[3]", "g[1]"]
    assert list(wo.fit(wo.Exponential(), fit.data, by="g")) == [2, 3, 1]
    assert fit.data.take(np.arange(2)).to_frame().g.cat.categories.tolist() == [9, 2, 3, 1]
    relative = wo.ProportionalHazards(wo.Exponential(), wo.Formula("g"))
    assert_allclose(wo.fit(relative, fit.data).params["scale"], 20, rtol=1e-6)


def test_bins_are_categories(tmp_path):
    data = supplied(pd.cut([1, 1, 6, 6, 11, 11], [0, 5, 10, 15]))
    wo.fit(wo.AcceleratedLife(wo.Exponential(), wo.Formula("g")), data).save(tmp_path / "a.nc")
    life = wo.load(tmp_path / "a.nc").life({"g": pd.Interval(10, 15)})
    assert_allclose(value(life.mean(method="wald")), 80, rtol=1e-6)


def test_a_category_of_numbers_is_still_amounts_to_a_relation():
    for relation in (wo.Basquin("g"), wo.Formula("log(g)")):
        model = wo.Exponential(relation)
        params = dict(zip(model.parameters, [1.0, 2.0], strict=True))
        data = supplied(ODD_ORDER)
        right = stats.expon(scale=np.e * np.repeat([1, 4, 9], 2)).logpdf(data.lower).sum()
        assert_allclose(model.log_likelihood(params, data), right)


def test_numerals_as_text_are_labels_but_not_in_a_file(tmp_path):
    data, model = supplied(list("112233")), wo.Exponential(wo.Formula("g"))
    assert model.bind(data).parameters[1:] == ("scale.g[2]", "scale.g[3]")
    assert list(wo.cox(data, "g").params) == ["g[2]", "g[3]"]
    data.to_frame().to_csv(tmp_path / "a.csv", index=False)
    assert model.bind(wo.Lifetimes(tmp_path / "a.csv", time="t")).parameters[1:] == ("scale.g",)


def test_units_and_modes_follow_their_category(tmp_path):
    unit = pd.Categorical(list("aabb"), list("zba"))
    data = wo.Paths(unit=unit, time=[0, 1, 0, 1], value=[0, 1, 0, 5])
    wo.assume(wo.WienerProcess(), {"drift": 1, "sigma": 1}, data).save(tmp_path / "a.nc")
    again = wo.load(tmp_path / "a.nc").data
    assert again.units.tolist() == ["b", "a"]
    assert again.value.tolist() == again.to_frame().value.tolist() == [0, 5, 0, 1]
    found = wo.cumulative_incidence(wo.Lifetimes(time=[1, 2, 3, 4], mode=unit))
    assert found.modes == ("b", "a")
    assert_allclose(found.cdf(2).estimate, [0, 0.5])


def test_points_keep_their_specimens_in_a_file(tmp_path):
    windows = dict.fromkeys("abc", wo.Rectangle(1, 1))
    unit = pd.Categorical(list("ab"), list("ba"))
    data = wo.Points(x=[0.1, 0.2], y=[0.5, 0.5], unit=unit, window=windows)
    wo.assume(wo.SpatialPoisson(), {"intensity": 1}, data).save(tmp_path / "a.nc")
    again = wo.load(tmp_path / "a.nc").data
    assert again.units.tolist() == again.table["unit"].tolist() == ["b", "a", "c"]
    assert_allclose(again.x, [0.2, 0.1, np.nan])


def test_dates_can_be_the_levels_of_a_category():
    built = pd.to_datetime(["2020", "2021", "2022"]).as_unit("ns").repeat(2)
    fit = wo.fit(wo.Exponential(wo.Formula("g")), supplied(pd.Categorical(built)))
    assert_allclose(value(fit.life({"g": built[-1]}).mean(method="wald")), 80, rtol=1e-6)


def test_a_stepped_category_is_no_slope(tmp_path):
    steps = pd.DataFrame({"start": [0, 20, 40], "g": pd.Categorical([1, 2, 3], [2, 3, 1])})
    model = wo.CumulativeExposure(wo.Exponential(wo.Formula("g")), steps)
    params = {"scale.intercept": 0, "scale.g[3]": 1, "scale.g[1]": 2}
    wo.assume(model, params, lives()).save(tmp_path / "a.nc")
    hazard = wo.load(tmp_path / "a.nc").life().hazard([10, 30, 50]).estimate
    assert_allclose(hazard, np.exp([-2, 0, -1]))


def test_a_count_is_whole_to_within_rounding():
    assert wo.Lifetimes(time=[1, 2], count=[1 + 2e-16, 3 - 4e-16]).count.tolist() == [1, 3]
    assert len(wo.Events(unit=[1], time=[1], count=[3 - 4e-16])) == 3
    with pytest.raises(wo.DataError, match=r"1.000001 is not a whole"):
        wo.Lifetimes(time=[1], count=[1.000001])


FORMS = [
    dict,
    pd.Series,
    lambda at: pd.DataFrame([at], [7]),
    lambda at: pd.DataFrame([at]).to_dict("list"),
]


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_one_condition(form, tmp_path):
    assert_allclose(value(basquin().life(form({"s": 2})).quantile(0.5)), 30)
    assert_allclose(value(basquin().acceleration_factor(form({"s": 2}), form({"s": 1}))), 8)
    shown = wo.demonstration(0.9, 5, 0.9, assuming=basquin(), at=form({"s": 2}), use=form({"s": 1}))
    assert shown.units == np.ceil(np.log(0.1) / np.log(0.9**8))
    model = wo.AcceleratedLife(wo.Exponential(), wo.Basquin("s"), reference=form({"s": 2}))
    wo.assume(model, {"scale": 80, "acceleration.exponent": 3}).save(tmp_path / "a.nc")
    assert_allclose(value(wo.load(tmp_path / "a.nc").life({"s": 4}).mean()), 10)
    running = histories(wo.Events, False, covariates={"s": [1] * 6})
    assert wo.EventTest(running, until=99, at=form({"s": 2})).table["s"].tolist() == [2, 2]


def test_many_conditions_add_a_dimension():
    table = {"t": [210, 340, 455, 600, 120, 160, 275, 300, 90, 130, 170, 260]}
    table |= {"f": [1, 1, 1, 0] * 2 + [1] * 4, "k": np.repeat([1, 2, 3], 4)}
    life = wo.cox(wo.Lifetimes(table, time="t", failed="f"), "k").life(pd.DataFrame({"k": [3, 2]}))
    assert_allclose(life.survival(200).estimate.sel(k=2), 0.668381, atol=1e-6)
    assert life.to_frame().index.unique().tolist() == [3, 2]
    model = wo.Exponential(wo.Formula("log(s) + log(k)"))
    result = wo.assume(model, {"scale.intercept": 0, "scale.log(s)": -1, "scale.log(k)": 1})
    found = result.strength(np.log(2), at=pd.DataFrame({"k": [3, 2]}))
    assert_allclose(found.estimate.sel(k=[2, 3]), [2, 3], rtol=1e-6)
    at = {"s": pd.Series([1, 2], ["a", "b"]), "k": pd.Series([6, 5], ["b", "a"])}
    assert_allclose(result.life(at).mean().estimate, [5, 3])


def fitted_pair():
    life = wo.fit(wo.Exponential(), lives()).life()
    return wo.series(life, life)


@pytest.mark.parametrize(
    ("make", "point", "right"),
    [
        (lambda: basquin().life({"s": [2, 1]}), MONTH, 0.5),
        (lambda: known().life(age=[5, 9]).remaining(), MONTH, np.exp(-0.5)),
        (lambda: risks().life().alone("a"), MONTH, np.exp(-0.5)),
        (lambda: wiener().path([40, 50], unit=[1, 2]), 4, 0.5),
        (lambda: wiener().remaining_life(5, unit=1), MONTH, stats.invgauss(0.2, 0, 100).sf(30)),
        (lambda: poisson().failure_count(30), 2, stats.poisson(3).sf(2)),
        (lambda: poisson().failure(3, unit=1).remaining(), MONTH, np.exp(-3)),
        (lambda: both().survived(5).remaining(), MONTH, np.exp(-1)),
        (fitted_pair, MONTH, np.exp(-60 * 6 / 341)),
    ],
)
def test_a_forecast_can_be_pickled(make, point, right):
    forecast = make()
    before = forecast.survival(point)
    after = pickle.loads(pickle.dumps(forecast)).survival(point)
    assert after.identical(before)
    assert_allclose(value(after), right, rtol=1e-6)


@pytest.mark.parametrize(
    "text",
    [
        "(a+b+c)**12",
        "(a+b+c)^99999999999",
        "a**99999999999",
        "((a+b+c+d)**3)**9",
        "*".join(f"x{k}" for k in range(40)),
        ":".join(f"(x{k}+y{k})" for k in range(40)),
        ":".join(f"C(x{k}, levels=[1, 2])" for k in range(40)),
    ],
    ids=lambda text: text[:20],
)
def test_a_formula_that_expands_hugely_is_refused_at_once(text):
    wo.Formula("(a+b+c)**3")
    began = time.process_time()
    with pytest.raises(ValueError, match=r"100,000 products|at most 100"):
        wo.Formula(text).coefficients()
    assert time.process_time() - began < 2
