"""Answers in words. The values are those of the exponential and the normal law."""

import pytest

import wearout as wo

KNOWN = wo.assume(wo.Exponential(), {"scale": 100})
LIFE, POISSON = KNOWN.life(), wo.assume(wo.PoissonProcess(), {"rate": 1})
DATA = wo.Lifetimes(time=[50, 100, 150, 100])
PATH = wo.assume(wo.WienerProcess(), {"drift": 1, "sigma": 1}).path([4, 9])


@pytest.mark.parametrize(
    ("answer", "text"),
    [
        (lambda: LIFE.quantile(0.1), "10% quantile of the life: 10.54."),
        (lambda: LIFE.survival(1e-4), "Probability that the life exceeds 0.0001: 0.999999."),
        (lambda: LIFE.cdf([50, 100]).sel(time=100), "that the life is at most 100: 0.6321."),
        (
            lambda: LIFE.interval(0.9, side="lower"),
            "69.31, with a 90% lower prediction bound of 10.54",
        ),
        (
            lambda: wo.fit(wo.Exponential(), DATA).life().mean(method="wald"),
            "100, with a 95% confidence interval of 37.53 to 266.4 (Wald).",
        ),
        (lambda: PATH.cdf(4).sel(time=4), "that the value is at most 4 (time 4): 0.5."),
        (lambda: KNOWN.life(age=50).cdf(150), "at most 150 (having survived to 50): 0.6321."),
        (lambda: POISSON.failure_count(2).cdf(0), "failures is at most 0 (within 2): 0.1353."),
        (lambda: POISSON.failure(1).interval(0.8), "(failure 1): median 0.6931, with an 80%"),
    ],
)
def test_a_sentence(answer, text):
    assert text in str(wo.describe(answer()))


def test_a_table_keeps_labels_as_text():
    data = wo.Lifetimes(time=[1, 2, 3, 4], covariates={"lot": ["<b>", "<b>", "c", "c"]})
    shown = wo.describe(wo.kaplan_meier(data, by="lot").survival([1, 3]))
    assert shown.table.estimate["lot <b>, time 1"] == "0.5"
    assert "lot &lt;b&gt;" in shown._repr_html_()


def test_a_forecast_is_not_an_answer():
    with pytest.raises(TypeError, match=r"forecast\.interval"):
        wo.describe(LIFE)


def test_a_comparison_states_any_other_level():
    asked = {"life": lambda result: result.life().interval(0.9, side="lower")}
    assert "90%, lower bound" in str(wo.compare(KNOWN, forecasts=asked))


def test_a_verdict_has_its_own_line_in_a_notebook():
    both = wo.compare(KNOWN, KNOWN, forecasts={"B10": lambda r: r.life().quantile(0.1)})
    assert ".<br>Estimates with" in both._repr_html_()
