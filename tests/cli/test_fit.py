"""``wearout fit``, ``models`` and ``datasets``, in this process."""

import io
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import wearout as wo
from tests.conformance.registry import rows
from wearout.cli import choosing
from wearout.contract.relations import Product

FIELD = "fit field.csv --time mileage --failed failed"
GALLERY = Path(__file__).parents[2] / "models"


def test_it_prints_the_summary_and_the_usual_quantiles(run):
    table = wo.datasets.load("automotive_field_failures")
    observed = stats.CensoredData.right_censored(table.mileage, table.failed == 0)
    shape, _, scale = stats.weibull_min.fit(observed, floc=0)
    law = stats.weibull_min(shape, scale=scale)
    found = run(f"{FIELD} --model weibull --times 5e4 --json --csv out.csv").json
    assert found["parameters"]["shape"]["estimate"] == pytest.approx(shape, rel=1e-4)
    estimates = [row["estimate"] for row in found["forecasts"]]
    assert estimates == pytest.approx([*law.ppf([0.01, 0.1, 0.5, 0.9]), law.sf(5e4)], rel=1e-3)
    assert found["forecasts"][-1]["predictive"] == pytest.approx(law.sf(5e4), abs=0.02)
    assert pd.read_csv("out.csv").estimate.tolist() == pytest.approx(estimates)

    status, out, err = run(f"{FIELD} --model weibull")
    assert (status, err) == (0, "")
    assert "31 units, 10 failed, 21 survived" in out
    assert f"10% quantile of life    {estimates[1]:,.0f}" in out


def test_a_list_is_ranked_and_the_best_is_kept(run):
    found = run(f"{FIELD} --model weibull,exponential --json --save best.nc").json
    assert [row["model"] for row in found["ranking"]] == ["Exponential()", "Weibull()"]
    total = wo.datasets.load("automotive_field_failures").mileage.sum()
    assert wo.load("best.nc").params["scale"] == pytest.approx(total / 10)


def test_a_stress_relation_gives_life_in_use(run):
    line = "fit motors.csv --model lognormal --time hours --failed failed --json --quantiles 0.5"
    found = run(f"{line} --stress arrhenius:temperature_c --at Temperature_C=130,150").json
    # Nelson and Hahn's line: ln(hours) = -13.858 + 9924.9 / kelvin.
    expected = np.exp(-13.8575 + 9924.86 / np.array([403.15, 423.15]))
    assert [row["estimate"] for row in found["forecasts"]] == pytest.approx(expected, rel=1e-3)
    tested = run(f"{line} --stress arrhenius:temperature_c").json["forecasts"]
    assert [row["condition"][-3:] for row in tested] == ["150", "170", "190", "220"]


def test_every_group_has_a_status(run):
    line = "fit motors.csv --model exponential --time hours --failed failed --by temperature_c"
    outcome = run(f"{line} --json --quantiles 0.5")
    groups = {row["group"]: row for row in outcome.json["groups"]}
    assert groups[150]["status"] == "no maximum"
    assert groups[220]["scale"] == pytest.approx((2 * 408 + 3 * 504 + 5 * 528) / 5)
    assert outcome.err == "wearout: warning: 1 of 4 groups have no fit: 150. The table says why.\n"
    assert "temperature_c 220: 10% quantile of life" in run(line).out


def test_a_posterior_takes_priors_and_repeats_with_its_seed(run):
    Path("three.csv").write_text("hours\n10\n30\n45\n")
    line = "fit three.csv --model exponential --time hours --bayes --seed 4 --json"
    found = run(f"{line} --prior 'rate=Gamma(2, 50)'").json
    conjugate = 1 / stats.gamma(2 + 3, scale=1 / (50 + 85)).median()
    assert found["parameters"]["scale"]["estimate"] == pytest.approx(conjugate, rel=0.05)
    assert (found["seed"], found["result"]) == (4, "posterior (NumPyro)")
    assert run(f"{line} --prior 'rate=gamma(2, rate=50)'").json == found
    prior = choosing.priors(["shape=1:3", "scale=jeffreys"])
    assert float(prior["shape"].cdf(3) - prior["shape"].cdf(1)) == pytest.approx(0.95)
    assert isinstance(prior["scale"], wo.Jeffreys)


def test_json_is_valid_with_infinite_bounds(run):
    line = f"{FIELD} --model 'defective(exponential, 0.8)' --quantiles 0.9 --json"
    assert run(line).json["forecasts"][0]["upper"] == "Infinity"


def test_a_message_names_the_option_that_settles_a_doubt(run, monkeypatch):
    text = "Prüfstand 4\n\nStunden;Status\n1.000;2\n3.000;2\n2.000;1\nSumme;3\n"
    Path("rig.csv").write_bytes(text.encode("cp1252"))
    line = "fit rig.csv --model exponential --time stunden --failed status --json"
    for option in ("--skip-rows 7", "--decimal ,", "--codes 2=failed,1=censored"):
        assert option in run(line).complaint
        line += f" {option}"
    assert "--encoding cp1252" in run(line).json["warnings"][0]
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(text.encode("cp1252"))))
    found = run(f"{line} --encoding cp1252".replace("rig.csv", "-")).json
    assert (found["parameters"]["scale"]["estimate"], found["warnings"]) == (
        pytest.approx(3000),
        [],
    )


def test_dates_stand_in_for_times(run):
    Path("fleet.csv").write_text("in,out\n01/02/2021,11/02/2021\n02/02/2021,\n")
    line = "fit fleet.csv --model exponential --since in --time out --as-of 2021-02-22 --json"
    assert "--day-first or --month-first" in run(line).complaint
    assert run(f"{line} --day-first").json["parameters"]["scale"]["estimate"] == pytest.approx(30)


@pytest.mark.parametrize(
    ("text", "stresses", "model"),
    [
        ("Log-Normal", [], wo.LogNormal()),
        ("wo.Weibull(shape=2)", ["basquin:load (kN)"], wo.Weibull(wo.Basquin("load (kN)"), 2)),
        (
            "weibull",
            ["arrhenius(t, degrees=kelvin)", "per-unit:lot", "shape=formula:log(x) + C(y)"],
            wo.Weibull(
                wo.Arrhenius("t", degrees="kelvin") * wo.PerUnit("lot"), wo.Formula("log(x) + C(y)")
            ),
        ),
        (
            "wiener(noise=free)",
            ["basquin:x"],
            wo.WienerProcess(noise=wo.Free(), acceleration=wo.Basquin("x")),
        ),
        (
            "weibull(scale=basquin(gamma)*eyring('a-b'))",
            [],
            wo.Weibull(wo.Basquin("gamma") * wo.Eyring("a-b")),
        ),
        (
            "series(component(exponential, board), k-out-of-n(2, [weibull] * 3))",
            [],
            wo.series(
                wo.Component(wo.Exponential(), "board"), wo.k_out_of_n(2, [wo.Weibull()] * 3)
            ),
        ),
        ("spatial-poisson", ["log-linear:x"], wo.SpatialPoisson(wo.LogLinear("x"))),
        ("mixture(weibull, gamma(shape=2))", [], wo.Mixture(wo.Weibull(), wo.Gamma(shape=2))),
        (
            "competing-risks({normal: weibull, 2: exponential})",
            [],
            wo.CompetingRisks({"normal": wo.Weibull(), 2: wo.Exponential()}),
        ),
        (
            "random-fatigue-limit(mpa, life_law=weibull)",
            [],
            wo.RandomFatigueLimit("mpa", life_law="weibull"),
        ),
        (
            "crack-growth.textbook(rate=per-unit, geometry=edge-crack(1e-1))",
            [],
            wo.CrackGrowth.textbook(rate=wo.PerUnit(), geometry=wo.EdgeCrack(0.1)),
        ),
    ],
    ids=lambda each: each[:20] if isinstance(each, str) else "",
)
def test_models_are_written_as_names_or_calls(text, stresses, model):
    assert choosing.models([text], stresses) == [model]


def spelled(value):
    """A model as it would be typed, from the call that made it."""
    if isinstance(value, dict):
        return "{" + ", ".join(f"{k!r}: {spelled(each)}" for k, each in value.items()) + "}"
    if isinstance(value, list | tuple | np.ndarray):
        return f"[{', '.join(map(spelled, value))}]"
    if isinstance(value, Product):
        return " * ".join(map(spelled, value.factors()))
    if not hasattr(value, "_calls"):
        return repr(value.item() if isinstance(value, np.generic) else value)
    _, arguments, keywords = value._calls[0]
    given = [*map(spelled, arguments), *(f"{k}={spelled(each)}" for k, each in keywords.items())]
    return f"{type(value).__name__.lower()}({', '.join(given)})"


def test_every_built_in_model_can_be_typed_and_is_listed(run):
    listed = run("models").out.replace("-", "")
    for model in (row.declared for row in rows() if row.name != "law-TwoStage"):
        if type(model).__module__.startswith("wearout."):
            assert choosing.models([spelled(model)]) == [model]
            assert f"\n  {type(model).__name__.lower()}(" in listed


def test_a_file_of_ones_own_is_a_model(folder):
    gompertz = GALLERY / "gompertz.py"
    own, built_in = choosing.models([f"{gompertz},weibull"], [])
    assert (own.parameters, built_in) == (("initial", "growth"), wo.Weibull())
    [own] = choosing.models([f"{gompertz}:Gompertz"], ["growth=basquin:load"])
    assert own.parameters == ("initial", "growth.intercept", "growth.exponent")


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("fti", "Did you mean 'fit'?"),
        ("fit field.csv", "required: --model"),
        (f"{FIELD} --model weibull --reprot x", "Did you mean '--report'?"),
        (f"{FIELD} --model wiebull", "Did you mean 'weibull'?"),
        (f"{FIELD} --model 'weibull(shap=2)'", "Did you mean 'shape'?"),
        (f"{FIELD} --model 'weibull(shape=2'", "Cannot read"),
        (f"{FIELD} --model \"weibull(open('ran', 'w'))\"", "no model or relation 'open'"),
        (f"{FIELD} --model 'weibull.mro()'", "Cannot read"),
        (f"{FIELD} --model 'basquin(x)'", "is not a model"),
        (f"{FIELD} --model load-sharing", "needs its components"),
        (f"{FIELD} --model absent.py", "There is no file 'absent.py'"),
        (f"{FIELD} --model broken.py", "broken.py cannot be run: NameError"),
        (
            f"{FIELD} --model {shlex.quote(str(GALLERY))}/numpyro_shared_shape.py",
            "no wearout model",
        ),
        (f"{FIELD} --model weibull,wiener", "different kinds of data"),
        (f"{FIELD} --model gamma --value x", "Did you mean gamma-process?"),
        ("fit cracks.csv --model wiener --time cycles", "give --unit and --value"),
        ("fit field.csv --model weibull", "give --time, or --lower and --upper"),
        ("fit field.csv --model weibull --time milage", "Did you mean 'mileage'?"),
        ("fit absent.csv --model weibull --time t", "There is no file 'absent.csv'"),
        ("fit none.csv --model weibull --time t", "No unit failed"),
        (f"{FIELD} --model weibull --stress mileage", "takes a relation"),
        (f"{FIELD} --model normal --stress basquin:mileage", "Say which parameter"),
        (f"{FIELD} --model 'defective(weibull)' --stress basquin:x", "made of other models"),
        (f"{FIELD} --model weibull --fix shap=2", "Did you mean 'shape'?"),
        (f"{FIELD} --model weibull --fix shape=2,5", "decimal point"),
        (f"{FIELD} --model weibull --at load=3", "--at names 'load', which the model does not use"),
        (f"{FIELD} --model weibull --times 10,000", "no thousands mark"),
        (f"{FIELD} --model weibull --quantiles 10", "--quantiles lie between 0 and 1"),
        ("fit none.csv --model weibull --time t --replicates 5", "at least 20"),
        (f"{FIELD} --model weibull --level 95", "between 0 and 1"),
        (f"{FIELD} --model weibull --threshold 3", "--threshold is for models of degradation"),
        (f"{FIELD} --model weibull --prior shape=1:3", "--prior goes with --bayes"),
        (f"{FIELD} --model weibull --bayes --by failed", "does not go with --bayes"),
        (f"{FIELD} --model weibull --bayes --prior 'shape=Gama(1, 2)'", "Did you mean 'Gamma'?"),
        (f"{FIELD} --model weibull --save absent/x.nc", "folder does not exist"),
        (f"{FIELD} --model weibull --csv ./field.csv", "would replace an input"),
        (f"{FIELD} --model weibull --save x --report x", "would replace the file of --save"),
        ("datasets aloy_a", "Did you mean 'alloy_a'?"),
    ],
    ids=lambda each: each[-30:],
)
def test_a_mistake_gives_one_line(run, folder, line, cause):
    Path("broken.py").write_text("model = Undefined()")
    Path("none.csv").write_text("t\n5+\n")
    before = {path: path.read_bytes() for path in folder.iterdir()}
    assert cause in run(line).complaint
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


def test_a_file_cannot_steer_the_terminal(run):
    Path("lots.csv").write_text("hours,lot\n10,a\x1b[2J\n30,a\x1b[2J\n" + "20,b\n" * 80)
    out = run("fit lots.csv --model exponential --time hours --by lot --quantiles 0.5").out
    assert "a\\x1b[2J" in out
    assert "\x1b" not in out


def test_a_status_is_named_or_waived(run):
    Path("lives.csv").write_text("hours,status\n10,A\n30,B\n")
    line = "fit lives.csv --model exponential --time hours"
    assert "or give --all-failed" in run(line).complaint
    assert "2 failed" in run(f"{line} --all-failed").out


def test_bundled_tables_are_listed_and_exported(run):
    listed = run("datasets").out
    assert [each["name"] for each in run("datasets --json").json["datasets"]] == wo.datasets.names()
    for name in wo.datasets.names():
        assert f"{name}: " in listed
        pd.testing.assert_frame_equal(
            pd.read_csv(io.StringIO(run(f"datasets {name}").out)), wo.datasets.load(name)
        )
    assert "Source: Lieblein" in run("datasets ball_bearings -o out.csv").out
    assert len(pd.read_csv("out.csv")) == 23


def test_a_destructive_test_needs_no_labels(run):
    weeks, strength = np.repeat([1.0, 2, 4], 2), np.array([9.5, 9.1, 8.0, 8.6, 6.9, 6.2])
    pd.DataFrame({"weeks": weeks, "mpa": strength}).to_csv("bonds.csv", index=False)
    line = "fit bonds.csv --model linear-path --time weeks --value mpa"
    assert "--destructive" in run(line).complaint
    assert run(f"{line} --destructive --save bonds.nc").status == 0
    estimates = list(wo.load("bonds.nc").params.values())
    assert sorted(estimates)[0] == pytest.approx(np.polyfit(weeks, strength, 1)[0])
