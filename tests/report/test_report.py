"""The report: what it holds, that it stands alone, and that users' text stays text."""

import base64
import re
from html.parser import HTMLParser
from xml.etree import ElementTree

import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy import stats

import wearout as wo
from wearout.results.fitting import fit_once_more

FIELD = wo.Lifetimes(wo.datasets.load("automotive_field_failures"), time="mileage", failed="failed")
#: Markup, mathematics that Matplotlib could not even parse, and a script its font lacks.
NASTY = '_<script>alert("x")</script> & $a^^b$ 寿命'


class Page(HTMLParser):
    """The text of each section, the rows of its tables, and the text in its pictures."""

    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.drawn = set(), [], []
        self.text, self.rows, self.section, self.cell = {None: ""}, {}, None, False
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag, attrs):
        attrs = dict(attrs)
        self.tags.add(tag)
        self.links += [attrs[key] for key in ("src", "href") if key in attrs]
        self.cell = tag in ("th", "td")
        if tag == "section":
            self.section = attrs["id"]
            self.text[self.section], self.rows[self.section] = "", []
        elif tag == "tr":
            self.rows[self.section].append([])
        elif self.cell:
            self.rows[self.section][-1].append("")
        elif tag == "img":
            picture = ElementTree.fromstring(base64.b64decode(attrs["src"].partition(",")[2]))
            self.drawn.append(" ".join(picture.itertext()))

    def handle_endtag(self, tag):
        self.cell = False

    def handle_data(self, data):
        self.text[self.section] += data
        if self.cell:
            self.rows[self.section][-1][-1] += data

    def row(self, section, label):
        return next(row[1:] for row in self.rows[section] if row[0] == label)


@pytest.fixture
def page(tmp_path):
    def written(result, **options):
        result.report(tmp_path / "report.html", **options)
        found = Page(tmp_path / "report.html")
        assert all(link.startswith(("data:", "#")) for link in found.links)
        assert not found.tags & {"script", "link", "iframe"}
        assert not plt.get_fignums()
        return found

    return written


def numbers(text):
    return [float(each.replace(",", "")) for each in re.findall(r"\d[\d,.]*", text)]


def test_an_earlier_fit_is_reused_only_for_the_same_likelihood():
    def declared(power):
        class Own(wo.LifeModel):
            scale = wo.positive("time")

            def cumulative_hazard(self, t, p):
                return (t / p.scale) ** power

        return Own().bind(FIELD)

    earlier = wo.fit(declared(2), FIELD)
    assert fit_once_more(earlier.model, FIELD) is earlier
    expected = FIELD.lower.sum() / FIELD.failed.sum()
    assert fit_once_more(declared(1), FIELD).params["scale"] == pytest.approx(expected)


@pytest.mark.slow
def test_a_posterior_stands_beside_its_fit(page):
    post = wo.sample(wo.Weibull(), FIELD, {"shape": wo.between(1, 3)}, seed=5)
    found = page(post, title="Pumps", forecasts={"scale": lambda r: r.life().survival(50_000)})
    assert list(found.text)[1:] == [
        *("answer", "forecasts", "checks", "data", "model", "parameters"),
        *("seed-and-versions", "table-of-the-data"),
    ]
    assert "31 units, 10 failed, 21 survived" in found.text["data"]
    assert len([row for row in found.rows["table-of-the-data"] if row[0].isdigit()]) == 31
    assert "Lives with survival exp(-(t / scale) ** shape)" in found.text["model"]

    observed = stats.CensoredData(FIELD.lower[FIELD.failed], right=FIELD.lower[~FIELD.failed])
    shape, _, scale = stats.weibull_min.fit(observed, floc=0)
    law = stats.weibull_min(shape, scale=scale)
    by_posterior, by_fit = map(numbers, found.row("forecasts", "10% quantile of life"))
    assert by_fit[0] == pytest.approx(law.ppf(0.1), rel=1e-3)
    draws = post.draws["scale"] * (-np.log(0.9)) ** (1 / post.draws["shape"])
    assert by_posterior == pytest.approx(np.quantile(draws, [0.5, 0.025, 0.975]), rel=1e-3)
    said = found.text["answer"].partition("The 10% quantile of life is ")[2]
    assert numbers(said)[:4] == [by_posterior[0], 95, *by_posterior[1:]]
    assert "The forecasts differ enough to matter" in found.text["answer"]
    chance = wo.fit(wo.Weibull(), FIELD).life().survival(5e4)
    assert chance.estimate.item() == pytest.approx(law.sf(5e4), rel=1e-3)
    shown = numbers(found.row("forecasts", "scale")[1])[0]
    assert shown == pytest.approx(chance.predictive.item(), rel=1e-3)

    assert "Largest R-hat" in found.text["checks"]
    assert "Anderson-Darling" in found.text["checks"]
    assert post.priors["shape"] in found.text["parameters"]
    assert "Seed of the sampler5" in found.text["seed-and-versions"]
    assert f"wearout {wo.__version__}" in found.text["seed-and-versions"]
    assert len(found.drawn) == 5


def test_a_model_that_does_not_fit_is_the_first_thing_said(page):
    bearings = wo.Lifetimes(wo.datasets.load("ball_bearings"), time="million_revolutions")
    found = page(wo.fit(wo.Exponential(), bearings), notes="Rig 4 ran hot.")
    assert "The data speak against this model" in found.text["answer"]
    assert "Rig 4 ran hot." in found.text["answer"]


@pytest.mark.slow
def test_paths_that_do_not_fit_are_tested_too(page):
    # Each unit has a slope of its own, so its steps are far from independent.
    time, slopes = np.arange(9.0), np.linspace(1, 3, 8)
    wear = np.outer(slopes, time) + 0.05 * np.sin(np.arange(72)).reshape(8, 9)
    paths = wo.Paths(unit=np.repeat(range(8), 9), time=np.tile(time, 8), value=wear.ravel())
    found = page(wo.fit(wo.WienerProcess(), paths), threshold=30, start=(0, 0), method="wald")
    assert "successive residuals are correlated (p = 0.005)" in found.text["parts"]


@pytest.mark.slow
def test_a_note_on_one_parameter_stays_with_the_parameters(page):
    found = page(wo.fit(wo.Defective(wo.Exponential()), wo.Lifetimes(time=[12, 19, 27, 34, 48])))
    assert "edge of its range" in found.text["parameters"]
    assert "edge of its range" not in found.text["answer"]


def test_a_caution_from_a_check_stays_with_the_checks(page, monkeypatch):
    def plot(self, *arguments, kind=None, **options):
        wo.errors.warn(f"A doubt of the {kind or 'probability'} plot.")
        return drawn(self, *arguments, **options, **({"kind": kind} if kind else {}))

    drawn = wo.Result.plot
    monkeypatch.setattr(wo.Result, "plot", plot)
    with pytest.warns(wo.WearoutWarning, match="A doubt"):
        found = page(wo.assume(wo.Exponential(), {"scale": 1e5}, FIELD))
    assert re.findall(r"doubt of the (\w+)", found.text["answer"]) == ["survival"]
    assert re.findall(r"doubt of the (\w+)", found.text["checks"]) == ["probability", "residuals"]


def test_a_method_that_no_result_takes_is_not_passed_over(page):
    known = [wo.assume(wo.Exponential(), {"scale": scale}, FIELD) for scale in (1e5, 2e5)]
    with pytest.warns(wo.WearoutWarning, match="method='wald' is not used"):
        page(known[0], method="wald")
    with pytest.warns(wo.WearoutWarning, match="method='wald' is not used"):
        wo.compare(*known, method="wald")


@pytest.mark.slow
def test_a_posterior_with_no_maximum_beside_it_says_so(page):
    passed = wo.Lifetimes(time=[500], failed=[False], count=[10])
    post = wo.sample(
        wo.Weibull(), passed, {"scale": wo.between(1e3, 1e4), "shape": wo.between(1, 3)}, seed=0
    )
    assert "no maximum-likelihood fit to show" in page(post).text["answer"]
    found = page(wo.bound_without_failures(wo.Weibull(shape=2), passed))
    assert "one-sided bound on the pessimistic side" in found.text["answer"]


def test_text_stays_text_in_the_page_and_its_pictures(page):
    stress = f"{NASTY} load"
    table = {NASTY: [9.0, 8.0, 2.0, 3.0], stress: [1, 1, 2, 2]}
    model = wo.Exponential(scale=wo.Basquin(stress))
    known = wo.assume(
        model, {"scale.intercept": 2, "scale.exponent": -2}, wo.Lifetimes(table, time=NASTY)
    )
    found = page(known, title=NASTY + "\x1b\u202e", at={stress: 0.5})
    assert found.text[None].count(NASTY + "\ufffd\ufffd") == 2
    assert f"{stress} was tested from 1 to 2" in found.text["answer"]
    assert found.rows["table-of-the-data"][0] == ["row", NASTY, stress]
    assert float(found.row("forecasts", "50% quantile of life")[0]) == pytest.approx(
        np.exp(2) * 4 * np.log(2), rel=1e-4
    )
    assert all(stress in picture for picture in found.drawn[1:3])


def test_paths_and_events_keep_their_labels(page):
    table = {"unit": [NASTY] * 3, NASTY: [0, 1, 2], f"{NASTY}!": [0, 2, 3]}
    paths = wo.Paths(table, unit="unit", time=NASTY, value=f"{NASTY}!")
    found = page(wo.assume(wo.WienerProcess(), {"drift": 2, "sigma": 1}, paths), threshold=10)
    median = float(found.row("forecasts", "50% quantile of time to reach 10")[0])
    assert median == pytest.approx(stats.invgauss(5 / 100, scale=100).median(), rel=1e-4)
    assert f"{NASTY}!" in found.drawn[0]

    events = wo.Events(unit=[NASTY, NASTY], time=[1, 2])
    found = page(wo.assume(wo.LoadSharing(3), {"rate": 1, "exponent": 1}, events))
    median = float(found.row("forecasts", "50% quantile of time of failure 1")[0])
    assert median == pytest.approx(np.log(2), rel=1e-3)
    assert NASTY in found.drawn[1]


def test_groups_get_a_row_each_even_without_a_fit(page):
    table = {"t": [10, 30, 5, 7, 9], "f": [1, 1, 1, 1, 0], "lot": [NASTY, NASTY, "b", "b", "c"]}
    with pytest.warns(wo.WearoutWarning, match="1 of 3 groups"):
        fits = wo.fit(wo.Exponential(), wo.Lifetimes(table, time="t", failed="f"), by="lot")
    found = page(fits, quantiles=[0.5])
    assert found.row("parameters", "c")[0] == "no maximum"
    assert "lot c: No unit failed" in found.text["answer"]
    assert float(found.row("forecasts", NASTY)[0]) == pytest.approx(20 * np.log(2), rel=1e-4)
    assert NASTY in found.drawn[0]


def test_a_life_that_may_never_end_is_shown_as_infinite(page):
    known = wo.assume(wo.Defective(wo.Exponential()), {"scale": 1, "fraction": 0.6})
    assert page(known).row("forecasts", "90% quantile of life") == ["∞"] * 3


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"threshold": 3}, "for models of degradation"),
        ({"at": {"load": 3}}, "which the model does not use"),
        ({"quantiles": [10]}, "between 0 and 1"),
        ({"beside": "post"}, "takes another result"),
    ],
)
def test_a_mistake_leaves_the_old_report_whole(options, cause, tmp_path):
    (path := tmp_path / "report.html").write_text("old")
    with pytest.raises((wo.DataError, TypeError), match=cause):
        wo.assume(wo.Exponential(), {"scale": 1}).report(path, **options)
    assert [each.read_text() for each in tmp_path.iterdir()] == ["old"]


def test_an_open_interval_states_the_level_of_its_one_end(page):
    known = wo.assume(wo.Defective(wo.Exponential()), {"scale": 1000, "fraction": 0.6}, FIELD)
    lowest = -1000 * np.log1p(-0.025 / 0.6)
    assert f"above {lowest:.4g}, with at least 97.5% probability" in page(known).text["answer"]


def test_a_forecast_far_beyond_the_data_gets_a_caution(page):
    found = page(wo.assume(wo.Exponential(), {"scale": 1e7}, FIELD))
    assert "The data end at a time of 150,400" in found.text["answer"]
