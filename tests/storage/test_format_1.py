"""Every release must open the files in format_1/, and answer as the release that saved them did.

Never write one of them again. To add one, add a case and run
``python -m tests.storage.test_format_1``, which writes only what is missing.
"""

import json
import warnings
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import wearout as wo
from models.gompertz import Gompertz

FOLDER = Path(__file__).parent / "format_1"
ANSWERS = FOLDER / "answers.json"


def field():
    table = wo.datasets.load("automotive_field_failures")
    return wo.Lifetimes(table, time="mileage", failed="failed")


def motors():
    return wo.Lifetimes(wo.datasets.load("motorette_insulation"), time="hours", failed="failed")


def cracks():
    table = wo.datasets.load("alloy_a")
    return wo.Paths(table, unit="specimen", time="cycles", value="crack_length_in").select(
        [1, 2, 3]
    )


def seats():
    return wo.Events(wo.datasets.load("valve_seats"), unit="engine", time="days", failed="replaced")


def dated():
    table = {
        "Einbau": ["2021-01-04", "2021-03-01", "2021-03-02", "2021-05-06"],
        "Ausfall": ["2021-11-20", None, "2021-06-01", "2021-07-01"],
        "Größe": [1.5, 2.5, 4, 3],
        "партия": ["甲", 7, "甲", 7],
    }
    return wo.Lifetimes(table, time="Ausfall", since="Einbau", as_of="2022-01-01")


def guessed(model, data, **params):
    bound = model.bind(data)
    return wo.assume(model, {c.name: 0.1 for c in bound.free()} | params, data)


def b10(**who):
    return lambda result: result.life(**who).quantile(0.1)


# For each file: how it was made, and what it is asked.
CASES = {
    "fit": (lambda: wo.fit(wo.Weibull(), field()), b10()),
    "fit_with_bootstrap": (
        lambda: wo.fit(wo.Weibull(), field()).with_bootstrap(60, seed=2),
        lambda result: result.life().interval(0.8),
    ),
    "fit_of_paths": (
        lambda: wo.fit(wo.WienerProcess(), cracks()),
        lambda result: result.first_passage(2, unit=2).quantile(0.5, method="wald"),
    ),
    "posterior": (
        lambda: wo.sample(wo.Weibull(), field(), {"b10": wo.between(5e3, 6e4)}, draws=60, seed=0),
        lambda result: result.life().interval(0.9),
    ),
    "posterior_by_pymc": (
        lambda: wo.sample(wo.Weibull(), field(), backend="pymc", draws=60, chains=2, seed=0),
        b10(),
    ),
    "distance": (
        lambda: wo.fit(wo.PoissonProcess(), seats(), method="distance"),
        lambda result: result.failure(1).quantile(0.5),
    ),
    "groups": (
        lambda: wo.fit(wo.Exponential(), motors(), by="temperature_c"),
        lambda fits: b10()(fits[190]),
    ),
    "bound": (
        lambda: wo.bound_without_failures(wo.Weibull(shape=2), motors().take(range(10))),
        b10(),
    ),
    "own_model": (lambda: guessed(Gompertz(), motors(), initial=1e-4, growth=1e-4), b10()),
    "formula_and_dates": (
        lambda: guessed(
            wo.ProportionalHazards(wo.Weibull(shape=2), wo.Formula("log(Größe) + C(партия)")),
            dated(),
            scale=300,
        ),
        b10(at={"Größe": 2, "партия": "甲"}),
    ),
    "steps_without_data": (
        lambda: wo.assume(
            wo.CumulativeExposure(
                wo.Weibull(scale=wo.Basquin("volts") * wo.Arrhenius("kelvin", degrees="kelvin")),
                {"start": [0, 5], "volts": [1, 2]},
            ).fix({"scale.activation_energy": 0.1}),
            {"scale.intercept": 1, "scale.exponent": -2, "shape": 2},
        ),
        b10(at={"kelvin": 300}),
    ),
    "births": (
        lambda: wo.assume(
            wo.Weibull(),
            {"scale": 100, "shape": 2},
            wo.Lifetimes(
                lower=[150], upper=[200], born_after=[0], born_by=[90], birth_law=stats.expon(0, 30)
            ),
        ),
        b10(),
    ),
    "crack_growth": (
        lambda: guessed(
            wo.CrackGrowth(geometry=wo.CentreCrack(8), wander=0),
            cracks(),
            rate=4e-6,
            exponent=2.5,
            noise=0.01,
        ),
        lambda result: result.first_passage(2, unit=2).quantile(0.5),
    ),
    "system": (
        lambda: guessed(
            wo.series(wo.Component(wo.Exponential(), "board"), wo.parallel([wo.Weibull(1e5)] * 2)),
            field(),
            **{"board.scale": 4e5, "weibull.shape": 2},
        ),
        b10(),
    ),
    "points": (
        lambda: guessed(
            wo.SpatialPoisson(wo.LogLinear("x")),
            wo.Points(x=[1], y=[0], unit=["a"], window={"a": wo.Disc(2), "b": wo.Rectangle(1, 3)}),
        ),
        lambda result: wo.expected_points(result, result.data.windows[0]),
    ),
    "load_sharing": (
        lambda: guessed(wo.LoadSharing(16, damage="multiplicative"), seats(), rate=2e-3),
        lambda result: result.failure(1).quantile(0.5),
    ),
}


def answer(ask, result):
    return ask(result).to_dataarray().values.tolist()


@pytest.mark.parametrize("name", CASES)
def test_it_opens_and_answers_as_it_did(name):
    result = wo.load(FOLDER / f"{name}.nc", Gompertz() if name == "own_model" else None)
    expected = json.loads(ANSWERS.read_text())[name]
    # A crack's forecast has been corrected for the memory of its scatter: CHANGELOG.md.
    accuracy = 0.005 if name == "crack_growth" else 1e-6
    np.testing.assert_allclose(answer(CASES[name][1], result), expected, rtol=accuracy)


@pytest.mark.parametrize("name", ["posterior", "posterior_by_pymc"])
def test_a_posterior_from_either_generation_of_arviz_gives_this_one_its_container(name):
    """The first was saved beside ArviZ 0.23, and the second beside ArviZ 1."""
    post = wo.load(FOLDER / f"{name}.nc")
    scale, shape = (post.idata["posterior"][each].values[1, 7] for each in ("scale", "shape"))
    law, data = stats.weibull_min(shape, scale=scale), field()
    expected = np.where(data.failed, law.logpdf(data.lower), law.logsf(data.lower))
    np.testing.assert_allclose(post.idata["log_likelihood"]["time"].values[1, 7], expected)


def test_no_file_has_lost_its_case():
    assert {path.stem for path in FOLDER.glob("*.nc")} == set(CASES)


if __name__ == "__main__":
    warnings.simplefilter("ignore", wo.WearoutWarning)
    answers = json.loads(ANSWERS.read_text()) if ANSWERS.exists() else {}
    for name, (make, ask) in CASES.items():
        if not (FOLDER / f"{name}.nc").exists():
            answers[name] = answer(ask, result := make())
            result.save(FOLDER / f"{name}.nc")
    lines = (f"  {json.dumps(name)}: {json.dumps(ends)}" for name, ends in sorted(answers.items()))
    ANSWERS.write_text("{\n" + ",\n".join(lines) + "\n}\n")
