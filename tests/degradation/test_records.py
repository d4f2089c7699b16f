"""The rarer records of an inspection, against SciPy and against simulated cracks."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, special, stats

import wearout as wo
from tests.degradation.scattered import ScatteredCracks
from wearout.contract.grids import total_on_grid

GAMMA, WIENER = {"shape": 2.0, "rate": 4.0}, {"drift": 0.5, "sigma": 0.4}


def one(times, values, **marks):
    return wo.Paths(unit=["A"] * len(times), time=times, value=values, **marks)


def gamma(wait):
    return stats.gamma(2 * wait, scale=0.25)


def test_the_failure_of_a_gamma_process_has_the_density_of_its_passage():
    data = one([0, 2, 7], [0, 1.1, 4], failed=[0, 0, 1])
    passage = (gamma(5 + 1e-5).sf(2.9) - gamma(5 - 1e-5).sf(2.9)) / 2e-5
    found = wo.GammaProcess().log_likelihood(GAMMA, data)
    assert found == pytest.approx(gamma(2).logpdf(1.1) + np.log(passage), abs=1e-6)


def inverse_gaussian(wait, distance):
    return stats.invgauss.pdf(wait, 0.16 / (0.5 * distance), scale=distance**2 / 0.16)


def test_the_failure_of_a_wiener_process_is_inverse_gaussian():
    data = one([0, 2, 7], [0, 1.1, 4], failed=["", "", "x"])
    right = stats.norm.logpdf(1.1, 1, 0.4 * 2**0.5) + np.log(inverse_gaussian(5, 2.9))
    assert wo.WienerProcess().log_likelihood(WIENER, data) == pytest.approx(right, abs=1e-6)


@pytest.mark.parametrize("start", [{}, {"initial": 0.0}])
def test_a_failure_has_no_error_though_the_readings_do(start):
    data = one([0, 2, 7], [0, 1.1, 4], failed=[0, 0, 1])
    before = np.hypot(0.4 * 2**0.5, 0.0 if start else 0.2)

    def joint(true):
        return stats.norm.pdf([true, 1.1], [1, true], [before, 0.2]).prod() * inverse_gaussian(
            5, 4 - true
        )

    right = np.log(integrate.quad(joint, -1, 3)[0]) + stats.norm.logpdf(0, 0, 0.2) * bool(start)
    found = wo.WienerProcess(noise=0.2, **start).log_likelihood(WIENER, data)
    assert found == pytest.approx(right, abs=0.01)


def test_a_bound_between_exact_readings_is_integrated_over():
    data = one([0, 2, 5, 6], ["0", "<0.8", "2.6", ">3.2"])
    between = integrate.quad(lambda x: gamma(2).pdf(x) * gamma(3).pdf(2.6 - x), 0, 0.8)[0]
    right = np.log(between * gamma(1).sf(0.6))
    assert wo.GammaProcess().log_likelihood(GAMMA, data) == pytest.approx(right, abs=0.01)


def test_a_bound_is_the_tail_of_the_gauge_in_the_likelihood_and_in_a_forecast():
    data, model = one([0, 2], ["0", "<0.8"]), wo.WienerProcess(noise=0.2)
    right = stats.norm.logcdf(0.8, 1, (0.32 + 0.08) ** 0.5)
    assert model.log_likelihood(WIENER, data) == pytest.approx(right, abs=0.01)
    # The true value and the reading are jointly normal.
    shift = 0.36 / 0.4**0.5 * stats.norm.pdf(-0.2 / 0.4**0.5) / np.exp(right)
    later = wo.assume(model, WIENER).path(4, given=data).mean().estimate
    assert later.item() == pytest.approx(2 - shift, abs=0.01)


def test_a_find_with_no_size_is_the_chance_of_detection():
    model = wo.WienerProcess(noise=0.2, initial=0.0, detection=wo.Normal(1.2, 0.3))
    both = wo.Paths(unit=[1, 2], time=[2, 2], value=[1.5, None], found=[1, 1])
    added = model.log_likelihood(WIENER, both) - model.log_likelihood(WIENER, both.select(1))
    assert added == pytest.approx(stats.norm.logcdf(1, 1.2, (0.32 + 0.09) ** 0.5), abs=0.01)


def test_the_failure_of_a_curve_fixes_its_effect():
    model = wo.LinearPath(0.0, wo.PerUnit(), noise=0.3)
    data = one([2, 8], [1.2, 4], failed=[0, 1])
    right = stats.norm.logpdf([0.5, 1.2], [0.6, 1.0], [0.1, 0.3]).sum() + np.log(4 / 8**2)
    found = model.log_likelihood({"slope": 0.6, "slope.sd": 0.1}, data)
    assert found == pytest.approx(right, abs=0.005)


def test_a_renewed_part_is_a_new_path_on_the_same_clock(tmp_path):
    data = one([0, 2, 4, 5, 7], [0, 1.1, 2.5, 0.4, 1.6], renewed=[0, 0, 1, 0, 0])
    right = gamma(2).logpdf([1.1, 1.4, 1.2]).sum()
    assert wo.GammaProcess().log_likelihood(GAMMA, data) == pytest.approx(right)
    wo.assume(wo.GammaProcess(), GAMMA, data).save(tmp_path / "a.nc")
    known = wo.load(tmp_path / "a.nc")
    assert known.data.units.tolist() == ["A until 4", "A"]
    passage = known.first_passage(4, given=known.data)
    assert passage.cdf(12).estimate.to_series().to_dict() == {"A": pytest.approx(gamma(5).sf(2.4))}
    assert passage.remaining().cdf(5).estimate.item() == pytest.approx(gamma(5).sf(2.4))
    assert known.path(9, unit="A").mean().estimate.item() == pytest.approx(2.6, rel=1e-4)


def test_a_part_renewed_at_its_last_inspection_is_new():
    data = one([0, 2, 4], [0, 1.1, 2.5], renewed=["", "", "replaced"])
    passage = wo.assume(wo.GammaProcess(), GAMMA, data).first_passage(4, unit="A")
    assert passage.cdf(12).estimate.item() == pytest.approx(gamma(8).sf(4))


def test_a_failed_part_has_reached_every_level_and_has_no_path():
    known = wo.assume(wo.GammaProcess(), GAMMA, one([0, 2, 7], [0, 1.1, 4], failed=[0, 0, 1]))
    assert known.first_passage([4, 5], unit="A").interval().lower.values == pytest.approx(7)
    with pytest.raises(wo.DataError, match="ends in failure"):
        known.path(9, unit="A")


@pytest.mark.parametrize(
    ("values", "marks", "message"),
    [
        ([1, 4, 5], {"failed": [0, 1, 0]}, "row 2: unit 'A' failed here, and has more.*renewed="),
        ([1, 2, None], {"failed": [0, 0, 1]}, "row 3: .* give the level that failure means"),
        ([1, 2, 3], {"renewed": [0, "maybe", 0]}, "row 2: 'maybe' does not say whether"),
        (["n/d", "2", "3"], {}, "row 1: 'n/d' may mean that nothing was found.*found='value'"),
        (["n/d", "2", "3"], {"found": [1, 1, 1]}, "row 1: something was found"),
    ],
)
def test_a_record_that_is_unclear_is_refused_by_its_row(values, marks, message):
    with pytest.raises(wo.DataError, match=message):
        one([1, 2, 3], values, **marks)


def test_one_column_may_hold_the_misses_and_another_every_event(tmp_path):
    text = (
        "part;at;mm;event\nA;10;N.D.;\nA;20;2,5;Replaced\nA;30;n/d;\nB;10;>9;ok\nB;15;25;failed\n"
    )
    (tmp_path / "f.csv").write_text(text)
    names = {"unit": "part", "time": "at", "value": "mm", "found": "mm"}
    data = wo.Paths(tmp_path / "f.csv", **names, failed="event", renewed="event")
    assert repr(data) == "Paths: 3 units, 5 readings, 2 missed, 1 censored, 1 failed, 1 renewed"
    assert data.time.tolist() == [10, 20, 10, 10, 15]
    assert data.value.tolist() == [0, 2.5, 0, 9, 25]


CRACKS = ScatteredCracks(sigma=0.15, wander=0.3)
PARAMS = {"rate": 2e-5, "rate.sd": 0.25, "exponent": 1.5, "initial": 1.0, "initial.sd": 0.4}
CRACK = wo.CrackGrowth.textbook(
    rate=wo.PerUnit(),
    sigma=0.15,
    wander=0.3,
    wander_length=2.0,
    relative_noise=0.15,
    initial=wo.PerUnit(),
    detection=wo.LogNormal(scale=2.0, sigma=0.4),
)
#: The unit, the cycles, and what was written down.
RECORDS = [
    ("broke", 30e3, "3.0"), ("broke", 62e3, "failed"),
    ("unseen", 20e3, "n/d"), ("unseen", 70e3, "failed"),
    ("over", 30e3, "3.0"), ("over", 50e3, ">10"),
    ("far over", 30e3, "4.5"), ("far over", 65e3, ">10"), ("far over", 70e3, ">10"),
    ("under", 30e3, "<2.5"), ("under", 50e3, "4.0"),
    ("unsized", 15e3, "found"), ("unsized", 45e3, "3.5"),
]  # fmt: skip


def simulated(rng):
    """The likelihood of each record, as the mean over simulated cracks."""
    edges, cycles = CRACKS.grow(rng, 200_000, cells=80)
    rows, weights = np.arange(len(edges)), {}
    for unit, time, said in RECORDS:
        k = np.minimum((cycles <= time).sum(axis=1), 80)
        share = (time - cycles[rows, k - 1]) / (cycles[rows, k] - cycles[rows, k - 1] + 1e-300)
        true = edges[rows, k - 1] * (edges[rows, k] / edges[rows, k - 1]) ** np.minimum(share, 1)
        found = CRACKS.chance_found(true)
        if said == "failed":
            chance = stats.norm.pdf(cycles[:, -1], time, 700)
        elif said in ("n/d", "found"):
            chance = found if said == "found" else 1 - found
        elif said[0] in "<>":
            chance = found * special.ndtr(
                np.log(true / float(said[1:])) / 0.15 * (1 if said[0] == ">" else -1)
            )
        else:
            chance = found * stats.lognorm.pdf(float(said), 0.15, scale=true)
        weights[unit] = weights.get(unit, 1.0) * chance
    return {unit: each.mean() for unit, each in weights.items()}


def test_a_crack_takes_every_kind_of_record():
    table = pd.DataFrame(RECORDS, columns=["unit", "cycles", "said"])
    table["mm"] = table.said.replace({"failed": "30", "found": None})
    marks = {"found": table.said != "n/d", "failed": table.said == "failed"}
    data = wo.Paths(table, unit="unit", time="cycles", value="mm", **marks)
    model = CRACK.bind(data).with_grid_level(2)
    rows, found = model.arrange(data), {}
    for k, unit in enumerate(data.units):
        own = rows.replace(weight=rows.weight * (np.arange(len(rows.weight)) == k)[:, None])
        found[unit] = float(total_on_grid(model, model.complete(PARAMS), own))
    rng = np.random.default_rng(0)
    # A million cracks bring the error of a failure's density under 0.01.
    expected = np.log(pd.DataFrame([simulated(rng) for _ in range(5)]).mean())
    assert found == pytest.approx(expected.to_dict(), abs=0.05)
