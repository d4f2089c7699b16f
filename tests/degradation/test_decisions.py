"""From a fleet's records to its count, its list of inspections, its plans and its report."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, special, stats

import wearout as wo
from wearout.cli import main

GAMMA = {"shape": 2.0, "rate": 4.0}
TABLE = pd.DataFrame(
    {
        "part": np.repeat(["slow", "=fast", "worn", "broke", "spare"], 2),
        "hours": [0, 4] * 5,
        "wear": [0, 1.5, 0, 2.8, 0, 4.2, 0, 4, 0, 3.1],
        "event": [""] * 7 + ["failed", "", "replaced"],
        "use": np.repeat([4.0, 0.5, 1, 1, 1], 2),
    }
)
NAMES = {"unit": "part", "time": "hours", "value": "wear", "failed": "event", "renewed": "event"}
FLEET = wo.Paths(TABLE, **NAMES)
pytestmark = pytest.mark.filterwarnings("ignore:Already crossed")


def chance(wait, left):
    return stats.gamma.sf(left, 2 * wait, scale=0.25)


def test_the_count_is_the_sum_of_the_parts_at_their_own_rates():
    count = wo.assume(wo.GammaProcess(), GAMMA, FLEET).fleet_failures(
        1.5, 0.8, threshold=4, usage="use"
    )
    each = chance(1.5 * np.array([4, 0.5, 1]), np.array([2.5, 1.2, 4]))
    assert count.expected.item() == pytest.approx(each.sum())
    law = np.cumsum(np.prod([np.polynomial.Polynomial([1 - p, p]) for p in each]).coef)
    assert count.to_dataarray().values.tolist() == np.searchsorted(law, [0.5, 0.1, 0.9]).tolist()


def test_the_count_allows_for_the_parameters_that_parts_share():
    seen = wo.Paths(unit=[0, 0], time=[0, 4], value=[0, 4])
    fit = wo.fit(wo.WienerProcess(sigma=0.5), seen)
    fleet = wo.Paths(unit=range(40), time=[0] * 40, value=[0] * 40)
    count = fit.fleet_failures(20, 0.8, threshold=20, given=fleet, method="average")
    # The drift is normal, with a mean of 1 and an sd of 0.25.
    drifts = stats.norm.ppf((np.arange(400) + 0.5) / 400, 1, 0.25)
    each = stats.invgauss.cdf(20, 0.25 / (20 * drifts), scale=1600)
    law = stats.binom.cdf(np.arange(41)[:, None], 40, each).mean(axis=1)
    right = np.searchsorted(law, [0.1, 0.9])
    assert [count.lower.item(), count.upper.item()] == pytest.approx(right, abs=1)


def test_the_list_has_the_most_urgent_part_first_and_is_safe_in_a_spreadsheet(tmp_path):
    known = wo.assume(wo.GammaProcess(), GAMMA, FLEET)
    parts = known.next_inspections(4, 0.01)
    assert parts.table.status.to_dict() == {
        "worn": "reached",
        "=fast": "in service",
        "slow": "in service",
        "spare": "renewed",
        "broke": "failed",
    }
    assert parts.table.index.tolist() == ["worn", "=fast", "slow", "spare", "broke"]
    waits = [optimize.brentq(lambda t: chance(t, left) - 0.01, 1e-3, 9) for left in (1.2, 2.5, 4)]  # noqa: B023
    assert parts.table.inspect_at.values[1:4] == pytest.approx(4 + np.array(waits))
    assert known.next_inspections(4, usage="use").table.index[1] == "slow"
    parts.save(tmp_path / "due.csv")
    assert pd.read_csv(tmp_path / "due.csv").unit[1] == "'=fast"


def test_one_command_takes_a_file_to_a_page_that_leads_with_its_parts(tmp_path, capsys):
    TABLE.assign(wear=TABLE.wear.replace(1.5, 0.9)).to_csv(
        tmp_path / "f.csv", sep=";", decimal=",", index=False
    )
    line = f"fit {tmp_path}/f.csv --model gamma-process --threshold 4 --within 2 --replicates 100"
    line += "".join(f" --{keyword} {name}" for keyword, name in NAMES.items())
    assert main([*line.split(), "--report", str(tmp_path / "f.html")]) == 0
    assert capsys.readouterr().out.startswith("Time left until wear reaches 4")
    page = (tmp_path / "f.html").read_text()
    assert re.findall("<h2>(.*?)</h2>", page)[:2] == ["Parts", "A new unit"]
    assert "At the limit: worn. Next due is =fast" in page


@pytest.mark.parametrize(("age", "right"), [(15, 20.104), (18, 20.104), (25, 25)])
def test_a_unit_in_service_has_the_best_age_of_a_new_one_or_goes_at_once(age, right):
    life = wo.assume(wo.Weibull(), {"scale": 40, "shape": 3}).life(age=age)
    assert life.replacement_age(1, 5).estimate.values == pytest.approx([right, 0.075785], rel=1e-4)
    assert life.remaining().replacement_age(1, 5).estimate[0] == pytest.approx(
        right - age, abs=0.002
    )


def test_a_worn_part_is_replaced_when_its_hazard_reaches_the_rate_of_new_ones():
    def alive(end, left):
        return integrate.quad(lambda t: 1 - chance(t, left), 0, end)[0]

    def least(cost):
        return optimize.minimize_scalar(cost, bounds=(0.01, 9), method="bounded")

    rate = least(lambda t: (1 + 4 * chance(t, 4)) / alive(t, 4)).fun
    wait = least(lambda t: 4 * chance(t, 2.5) - rate * alive(t, 2.5)).x
    found = wo.assume(wo.GammaProcess(), GAMMA, FLEET).first_passage(4, unit="slow")
    assert found.replacement_age(1, 5).estimate.values == pytest.approx([4 + wait, rate], rel=1e-3)


CRACK = wo.CrackGrowth.textbook(
    rate=wo.PerUnit(), sigma=0, relative_noise=0.1, initial=wo.PerUnit()
)
PARAMS = {"rate": 1.67e-4, "rate.sd": 0.25, "exponent": 1.5, "initial": 1.5, "initial.sd": 0.3}
PART = wo.Paths(unit=["P02"] * 3, time=[2800, 4200, 5605], value=[3, 4.5, 7])


def unrepaired(inspections, removed):
    """The chance that `PART` reaches 25 mm by 12,000, on a grid of its start and its rate."""
    z = np.linspace(-6, 6, 601)
    root, rate = (1.5 * np.exp(0.3 * z[:, None])) ** -0.5, 1.67e-4 * np.exp(0.25 * z)

    def length(time):
        return np.maximum(root - rate * time / 2, 1e-3) ** -2

    weights = np.outer(*[stats.norm.pdf(z)] * 2)
    for time, read in zip(PART.time, PART.value, strict=True):
        weights *= stats.lognorm.pdf(read, 0.1, scale=length(time))
    left = [np.where(length(t) < 25, 1 - removed(length(t)), 1) for t in inspections]
    return (weights * np.prod(left, axis=0) * (length(12_000) > 25)).sum() / weights.sum()


def test_a_known_crack_stays_in_service_until_it_reads_over_the_repair_size():
    known, times = wo.assume(CRACK, PARAMS), [6200, 6800, 7400, 8000, 8600]
    asked = {"given": PART, "inspections": times, "detection": wo.LogNormal(1.8, 0.35)}
    found = known.first_passage(25, **asked, repair_size=15).cdf(12_000)
    right = unrepaired(
        times, lambda a: special.ndtr(np.log(a / 1.8) / 0.35) * special.ndtr(np.log(a / 15) / 0.1)
    )
    assert found.estimate.item() == pytest.approx(right, rel=0.05)
    assert "reads over 15" in found.assumes
    with pytest.warns(wo.WearoutWarning, match="'P02' has been found already.*repair_size="):
        known.first_passage(25, **asked)


def test_a_ceiling_and_the_doubt_about_it_reach_the_risk():
    size = np.geomspace(0.05, 30, 200)
    found = size > np.random.default_rng(0).lognormal(np.log(0.3), 0.3, 200)
    found[[-5, -12, -20, -33]] = False
    curve, times = wo.detection_curve(size=size, found=found), [6000, 6300, 6600]
    assert "Ceiling" in str(curve)
    # Cracks as long as this one are all under the ceiling, whose likelihood is binomial.
    ceilings = np.linspace(0.8, 1, 400)[:, None]
    each = stats.fisk.cdf(size, curve.params["shape"], scale=curve.params["scale"]) * ceilings
    weights = np.where(found, each, 1 - each).prod(axis=1)
    with pytest.warns(wo.WearoutWarning, match="found already"):
        risk = wo.assume(CRACK, PARAMS).first_passage(
            25, given=PART, inspections=times, detection=curve
        )
    right = np.average((1 - ceilings[:, 0]) ** 3, weights=weights)
    assert right > 2 * (1 - curve.params["fraction"]) ** 3
    assert risk.cdf(12_000).estimate.item() == pytest.approx(right, rel=0.25)
