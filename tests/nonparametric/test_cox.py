"""Cox regression against R's survival package."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import wearout as wo

# f <- coxph(Surv(entry, time, failed) ~ load + batch, e, ties = ...); resid(f, ...);
# survfit(f, data.frame(load = 2, batch = "b"), conf.type = "log-log"); basehaz(f, centered = FALSE)
R = {
    "efron": {
        "estimate": [0.3209155165, -0.3075610662, -0.5234484735],
        "error": [0.4205347680, 0.9051219252, 0.7362815272],
        "log_likelihood": -26.01882541,
        "survival": [0.50870084, 0.0785904, 0.8355976],
        "baseline": [0.04575697996, 0.48384665069],
        "martingale": [0.8801679838, 0.8052977242, -0.1178962055, 0.7074039634, 0.6459674479],
        "deviance": [1.5757515021, 1.2891748939, -0.4855846075, 1.0213308695, 0.8858882177],
        "schoenfeld": [0.3045928458, 0.6739507754, -0.3929273172],
    },
    "breslow": {
        "estimate": [0.2905935859, -0.3803783136, -0.6385947948],
        "error": [0.4122817160, 0.8911032184, 0.7388189839],
        "log_likelihood": -27.11174892,
        "survival": [0.53721937, 0.10510566, 0.84250463],
        "baseline": [0.05243559548, 0.50830602507],
        "martingale": [0.8746178315, 0.7727984228, -0.1134918205, 0.6935252938, 0.5849581902],
        "deviance": [1.5503361094, 1.1908981716, -0.4764280020, 0.9890346383, 0.7673562759],
        "schoenfeld": [0.3033193675, 0.6560570114, -0.3655828204],
    },
}


def lifetimes(table):
    return wo.Lifetimes(table, time="time", failed="failed", entry="entry", count="count")


@pytest.mark.parametrize("ties", R)
def test_counts_late_entry_and_categories_match_r(units, ties):
    fit = pickle.loads(pickle.dumps(wo.cox(lifetimes(units), ["load", "batch"], ties=ties)))
    assert list(fit.params) == ["load", "batch[b]", "batch[c]"]
    found = {
        "estimate": list(fit.params.values()),
        "error": fit.summary()["std. error"],
        "log_likelihood": fit.log_likelihood,
        "survival": fit.life(at={"load": 2, "batch": "b"}).survival(9).to_dataarray(),
        "baseline": fit.baseline().cumulative_hazard([4, 9]).estimate,
        "martingale": fit.residuals()[:5],
        "deviance": fit.residuals("deviance")[:5],
        "schoenfeld": fit.residuals("schoenfeld").loc[1],
    }
    for name, expected in R[ties].items():
        assert_allclose(found[name], expected, rtol=0, atol=1e-8, err_msg=name)
    assert_allclose(fit.residuals("cox-snell")[:5], units["failed"][:5] - R[ties]["martingale"])


@pytest.mark.parametrize(
    ("ties", "expected"),
    [
        ("efron", [0.09185003, 0.02735621, -42.158254]),
        ("breslow", [0.09051354, 0.0274492, -42.966629]),
    ],
)
def test_motorettes_match_r(ties, expected):
    # coxph(Surv(hours, failed) ~ temperature_c, ties = ...)
    data = wo.Lifetimes(wo.datasets.load("motorette_insulation"), time="hours", failed="failed")
    fit = wo.cox(data, "temperature_c", ties=ties)
    assert_allclose([*fit.summary().iloc[0, :2], fit.log_likelihood], expected, rtol=2e-7)


def test_quantile_bounds_are_where_the_bounds_on_the_curve_cross(units):
    curve = wo.cox(lifetimes(units), "load").life(at={"load": 2})
    steps = curve.to_frame()
    assert curve.quantile(0.5).lower == steps["time"][steps["lower"] <= 0.5].min()
    assert curve.quantile(0.001).lower == 0


def test_origin_order_and_empty_rows_change_nothing(units):
    units.loc[12] = [30, 1, 0, 0, 9.0, "z", "w"]
    moved = units.assign(load=units["load"] + 1e9, batch=units["batch"].map(ord))[::-1]
    fit = wo.cox(lifetimes(moved), "load", categorical="batch")
    assert_allclose(list(fit.params.values()), R["efron"]["estimate"], atol=1e-8)
    survival = fit.life(at={"load": 1e9 + 2, "batch": ord("b")}).survival(9)
    assert_allclose(survival.to_dataarray(), R["efron"]["survival"], atol=1e-8)
    assert fit.residuals()[12] == pytest.approx(R["efron"]["martingale"][0])


def test_late_entrants_of_far_higher_risk_lose_no_precision():
    # Two cohorts that never share a risk set each have the slope of either alone.
    time, load = np.array([1, 2, 3, 4]), np.array([2, 1, 2, 1])
    both = wo.Lifetimes(
        time=[*time, *time + 4], entry=[0] * 4 + [4] * 4, covariates={"load": [*load, *load + 80]}
    )
    # The score equation of one cohort reduces to r² - r - 4 = 0 in the hazard ratio.
    assert wo.cox(both, "load").params["load"] == pytest.approx(np.log((1 + 17**0.5) / 2))


@pytest.mark.parametrize("ties", R)
def test_monotone_likelihood_names_the_term(units, ties):
    with pytest.raises(wo.NoMaximumError, match="for ever with the effect of 'load'"):
        wo.cox(lifetimes(units.assign(load=-units["time"])), "load", ties=ties)
    units.loc[units["batch"] == "c", "failed"] = 0
    with pytest.raises(wo.NoMaximumError, match=r"effect of 'batch\[c\]':"):
        wo.cox(lifetimes(units), ["load", "batch"], ties=ties)


def test_bad_input_is_named(units):
    data = lifetimes(units.assign(twice=2 * units["load"], same=1, slip=[*range(11), "1,5"]))
    fit = wo.cox(data, "batch")
    for ask, error, cause in [
        (lambda: wo.cox(data, ["load", "batch", "twice"]), wo.NoMaximumError, "'load', 'twice'"),
        (lambda: wo.cox(lifetimes(units.assign(failed=0)), "load"), wo.NoMaximumError, "No unit"),
        (lambda: wo.cox(data, "same"), wo.DataError, "one value"),
        (lambda: wo.cox(data, "slip"), wo.DataError, "row 12"),
        (lambda: wo.cox(data, "laod"), wo.DataError, "Did you mean 'load'"),
        (lambda: wo.cox(data), wo.DataError, "at least one"),
        (lambda: wo.cox(data, "load", ties="exact"), ValueError, "efron"),
        (lambda: fit.life(at={"batch": "q"}), wo.DataError, "no level 'q'"),
        (lambda: fit.life(at={"load": 1}), wo.DataError, "each of 'batch'"),
    ]:
        with pytest.raises(error, match=cause):
            ask()
