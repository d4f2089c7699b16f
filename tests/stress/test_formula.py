import pickle

import jax
import numpy as np
import pandas as pd
import pytest

import wearout as wo
from wearout.contract.queries import unidentified_coefficients


def table(seed=0):
    rng = np.random.default_rng(seed)
    columns = {"load": rng.uniform(1, 9, 60), "batch": np.resize(["a", "b", "c $"], 60)}
    columns |= {"oil temp": rng.uniform(20, 80, 60), "rig": np.resize([7, 9], 60)}
    return pd.DataFrame(columns).assign(life=np.exp(rng.normal(5, 1, 60)))


DATA = wo.Lifetimes(table(), time="life")


def test_a_formula_is_least_squares_on_its_terms():
    t = table()
    fit = wo.fit(wo.LogNormal(scale=wo.Formula("log(load) * batch + I(1 / `oil temp`)")), DATA)
    b, c, x = t.batch == "b", t.batch == "c $", np.log(t.load)
    terms = {"intercept": x**0, "log(load)": x, "batch[b]": b, "batch[c $]": c}
    terms |= {"log(load):batch[b]": x * b, "log(load):batch[c $]": x * c}
    terms["I(1 over `oil temp`)"] = 1 / t["oil temp"]
    solved = np.linalg.lstsq(pd.DataFrame(terms).astype(float), np.log(t.life))[0]
    for name, value in zip(terms, solved, strict=True):
        assert fit.params[f"scale.{name}"] == pytest.approx(value, rel=1e-7)
    at = {"load": np.e, "batch": "b", "oil temp": 1}
    median = pickle.loads(pickle.dumps(fit)).life(at).quantile(0.5, method="wald").estimate
    assert np.log(median) == pytest.approx(solved[[0, 1, 2, 4, 6]].sum())
    with pytest.raises(wo.DataError, match="no level 'B'"):
        fit.life(at | {"batch": "B"})


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("C(rig) + rig:load", ["C(rig)[9]", "rig:load"]),
        ("C(rig, levels=[9, 7])", ["C(rig)[7]"]),
        ("C(rig):load", ["C(rig)[7]:load", "C(rig)[9]:load"]),
        ("`oil temp` + {load**2}", ["oil temp", "load ** 2"]),
        ("(load + rig)**2 - rig", ["load", "load:rig"]),
    ],
)
def test_terms_are_named_and_of_full_rank(text, names):
    model = wo.Exponential(scale=wo.Formula(text)).bind(DATA)
    assert model.parameters == tuple(f"scale.{name}" for name in ["intercept", *names])
    assert not unidentified_coefficients(model, DATA)


def test_like_data_share_one_structure():
    model = wo.Weibull(scale=wo.Formula("log(load) + C(batch)"))
    first, second = (model.bind(wo.Lifetimes(table(seed), time="life")) for seed in (0, 1))
    assert jax.tree.structure(first) == jax.tree.structure(second)
    assert first != second
    assert model != wo.Weibull(scale=wo.Formula("load + C(batch)"))


@pytest.mark.parametrize(
    "text",
    [
        "print(load)",
        "np.log(load)",
        "I(load.real)",
        "I(load[0])",
        "{(lambda: load)()}",
        "I([x for x in load])",
        "log(load, out=load)",
        "I(load + 'a')",
        "C(batch, contr.sum)",
        "C(batch, levels=[len('a'), 2])",
        "C(log(load))",
        "I(3)",
        "life ~ load",
        "load | batch",
        "0 + load",
        "load +",
        "log(load",
        "2:load",
        ".",
        "",
        "I(" + "-" * 1500 + "load)",
    ],
    ids=lambda text: text[:30],
)
def test_anything_but_columns_arithmetic_and_listed_functions_is_refused(text, capsys):
    with pytest.raises(ValueError, match=r"formula|only the terms"):
        wo.Formula(text)
    assert capsys.readouterr().out == ""


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("log(load - 2)", r"Column 'load', row 3: log\(load - 2\) is not a finite number at 1.3"),
        ("I(load ** 9 ** 9 ** 9)", "not a finite number"),
        ("lod", "Did you mean 'load'"),
        ("log(batch)", "'a' is not a number"),
        ("C(batch, levels=['a', 'b'])", r"row 3: the model has no level 'c \$'"),
        ("load + I(2 * load) + rig", r"scale.I\(2 \* load\) cannot be estimated"),
    ],
)
def test_faults_in_the_data_are_named(text, message):
    with pytest.raises(wo.DataError, match=message):
        wo.fit(wo.Weibull(scale=wo.Formula(text)), DATA)


def test_text_among_numbers_is_a_slip_and_no_label():
    data = wo.Lifetimes(time=[1, 2, 3], covariates={"load": ["1", "2", "n.a."]})
    with pytest.raises(wo.DataError, match="row 3"):
        wo.fit(wo.Weibull(scale=wo.Formula("load")), data)


def test_without_data_the_levels_must_be_listed():
    with pytest.raises(ValueError, match="levels="):
        wo.assume(wo.Exponential(scale=wo.Formula("C(batch)")), {})
    model = wo.Exponential(scale=wo.Formula("C(batch, levels=['a', 'b'])"))
    known = wo.assume(model, {"scale.intercept": 0, "scale.C(batch)[b]": 1})
    np.testing.assert_allclose(known.life({"batch": ["a", "b"]}).mean().estimate, [1, np.e])
