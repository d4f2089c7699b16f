"""Growth laws, spectra, schedules and other geometries, against SciPy's quadrature."""

import numpy as np
import pytest
from scipy import integrate, optimize, stats

import wearout as wo
from models.two_stage_growth import TwoStage

START, END = (0, 0.001), 0.02
BLOCK = wo.Spectrum([40, 80, 160], [900, 90, 10])
PARIS = {"rate": 1e-11, "exponent": 1.5}


def known(params=PARIS, **options):
    return wo.assume(wo.CrackGrowth.textbook(**{"sigma": 0} | options), params)


def median(forecast):
    return float(forecast.quantile(0.5).estimate)


def life(result, level=END, **who):
    return median(result.first_passage(level, start=START, **who))


def cycles(rate, low=START[1], high=END, **options):
    return integrate.quad(lambda a: 1 / rate(a), low, high, limit=400, **options)[0]


def delta_k(a, stress=100):
    return stress * np.sqrt(np.pi * a)


class Cut(wo.GrowthLaw):
    def growth_rate(self, delta_k, ratio, c):
        return c.C * delta_k**c.m * (delta_k > 4)


@pytest.mark.parametrize(
    ("options", "rate", "expected", "tolerance"),
    [
        ({"stress": 100}, 1e-11, 881_834, 1e-6),
        ({"stress": 100, "law": wo.Walker(0.6), "ratio": 0.5}, 1e-11, 383_841, 2e-6),
        ({"stress": BLOCK}, 1e-11, 6_096_752, 1e-6),
        ({"stress": BLOCK, "law": wo.Paris(threshold=4)}, 1e-11, 8_380_668, 1e-6),
        pytest.param(
            {"stress": BLOCK, "law": Cut()},
            1e-11,
            8_380_668,
            0.01,
            marks=pytest.mark.filterwarnings("ignore:The probabilities .* finer grid"),
        ),
        ({"stress": 100, "law": wo.Forman(50), "ratio": 0.5}, 5e-10, 250_203, 2e-6),
    ],
    ids=["Paris", "Walker", "spectrum", "threshold", "a jump of one's own", "Forman"],
)
@pytest.mark.slow
def test_lives_without_scatter(options, rate, expected, tolerance):
    assert life(known(PARIS | {"rate": rate}, **options)) == pytest.approx(expected, rel=tolerance)


def test_the_part_breaks_where_kmax_reaches_the_toughness():
    result = known(PARIS | {"rate": 5e-10}, stress=100, law=wo.Forman(50), ratio=0.5)
    assert life(result, np.inf) == pytest.approx(250_203, rel=2e-6)
    lengths = result.path([250_202, 250_204], start=START).quantile(0.5).estimate.values
    assert 0.0195 < lengths[0] < 0.019894
    assert lengths[1] == np.inf
    with pytest.raises(wo.DataError, match=r"already past its toughness.*Kmax is 61\.4"):
        result.first_passage(0.05, start=(0, 0.03))
    with pytest.raises(wo.DataError, match="has no toughness"):
        known(stress=100).first_passage(np.inf, start=START)


def newman(r, alpha=2.0, s=0.3):
    a0 = (0.825 - 0.34 * alpha + 0.05 * alpha**2) * np.cos(np.pi * s / 2) ** (1 / alpha)
    assert a0 == pytest.approx(0.32566, abs=1e-5)
    a1 = (0.415 - 0.071 * alpha) * s
    a3 = 2 * a0 + a1 - 1
    return max(r, a0 + a1 * r + (1 - a0 - a1 - a3) * r**2 + a3 * r**3) if r >= 0 else a0 + a1 * r


@pytest.mark.parametrize(("ratio", "threshold"), [(-1, 3.0), (0.1, 5.55), (0.7, 2.0)])
@pytest.mark.parametrize("name", ["Hartman-Schijve", "NASGRO"])
@pytest.mark.slow
def test_laws_with_a_threshold_and_a_toughness(name, ratio, threshold):
    def rate(a):
        k = delta_k(a) / np.sqrt(np.cos(np.pi * a / 0.05))
        room = 1 - k / (1 - ratio) / 45
        if name == "NASGRO":
            return (
                1e-11
                * (k * (1 - newman(ratio)) / (1 - ratio)) ** 3
                * (1 - threshold / k) ** 0.5
                / room**0.7
            )
        return 1e-11 * ((k - threshold) / np.sqrt(room)) ** 3

    law = (
        wo.Nasgro(threshold, 45, 0.5, 0.7) if name == "NASGRO" else wo.HartmanSchijve(threshold, 45)
    )
    breaks = optimize.brentq(
        lambda a: delta_k(a) / np.sqrt(np.cos(np.pi * a / 0.05)) - 45 * (1 - ratio), 1e-4, 0.02499
    )
    result = known(law=law, stress=100, ratio=ratio, geometry=wo.CentreCrack(0.05))
    assert life(result) == pytest.approx(cycles(rate, high=min(END, breaks)), rel=1e-3)


@pytest.mark.slow
def test_a_crack_below_its_threshold_rests():
    model = {"law": wo.HartmanSchijve(6, 60), "ratio": 0.1, "stress": "load", "rate": wo.PerUnit()}
    result = known(PARIS | {"rate.sd": 0.3}, sigma=0.002, **model)
    forecast = result.first_passage(END, start=START, at={"load": [100, 120]})
    found = forecast.interval(0.9).to_dataarray().values
    assert (found[:, 0] == np.inf).all()
    assert np.isfinite(found[:, 1]).all()
    assert forecast.cdf(1e12).estimate.values.tolist() == pytest.approx([0, 1])
    assert forecast.mean().estimate.values[0] == np.inf
    length = result.path(1e9, start=START, at={"load": 100}).interval(0.9).to_dataarray()
    np.testing.assert_allclose(length, START[1], rtol=1e-5)


def test_a_law_of_ones_own_is_compiled_again_when_it_changes():
    power = [1.0]

    class Own(wo.GrowthLaw):
        def growth_rate(self, delta_k, ratio, c):
            return c.C * delta_k**c.m * power[0]

    first = known(law=Own(), stress=100)
    assert life(first) == pytest.approx(881_834, rel=1e-6)
    power[0] = 2.0
    assert life(known(law=Own(), stress=100)) == pytest.approx(881_834 / 2, rel=1e-6)
    with pytest.raises(wo.FitError, match="no longer computes"):
        life(first)


def test_the_two_stage_law():
    def rate(a):
        return 1e-11 * delta_k(a) ** 3 * min(delta_k(a) / 9, 1) ** 2

    assert life(known(law=TwoStage(9, 2), stress=100)) == pytest.approx(cycles(rate), rel=5e-3)


def test_the_rainflow_count_of_the_standard():
    signal = [-2, 1, -3, 5, -1, 3, -4, 4, -2]
    counted = wo.Spectrum.from_signal(signal)
    assert counted.by_range().to_dict() == {3: 0.5, 4: 1.5, 6: 0.5, 8: 1, 9: 0.5}
    assert counted.ratios[counted.ranges == 9].tolist() == [-0.8]
    # Its section 5.4.5, for a history that repeats.
    closed = wo.Spectrum.from_signal(signal, residue="repeat")
    assert closed.by_range().to_dict() == {3: 1, 4: 1, 7: 1, 9: 1}
    assert wo.Spectrum.from_signal([0, 5]).by_range().to_dict() == {5: 0.5}
    assert wo.Spectrum.from_signal([0, 0, 2, 5, 5, 1]).by_range().to_dict() == {4: 0.5, 5: 0.5}


def random_block(size=200_000):
    rng = np.random.default_rng(0)
    ranges = rng.rayleigh(30, size)
    peaks = np.maximum(rng.normal(60, 15, size) + ranges / 2, 5)
    return wo.Spectrum(ranges, 1, 1 - ranges / peaks)


@pytest.mark.parametrize("name", ["Paris", "Walker", "Hartman-Schijve"])
@pytest.mark.slow
def test_a_long_spectrum_is_reduced_with_an_error_under_a_thousandth(name):
    block = random_block()

    def rate(a):
        k, open_ = delta_k(a, block.ranges), 1 - block.ratios
        if name == "Hartman-Schijve":
            return 1e-11 * np.mean((np.maximum(k - 2, 0) / np.sqrt(1 - k / open_ / 80)) ** 3.7)
        return 1e-11 * np.mean((k / open_ ** (0.45 * (name == "Walker"))) ** 3.7)

    law = {"Paris": None, "Walker": wo.Walker(0.55)}.get(name, wo.HartmanSchijve(2, 80))
    result = known(PARIS | {"exponent": 1.85}, law=law, stress="load")
    assert life(result, at={"load": block}) == pytest.approx(cycles(rate, epsrel=1e-6), rel=1e-3)


def test_the_last_stretch_to_fracture_under_a_long_spectrum():
    ranges = np.random.default_rng(0).rayleigh(30, 5000)
    end = (80 / ranges.max()) ** 2 / np.pi
    result = known(law=wo.Forman(80), ratio=0, stress=wo.Spectrum(ranges, 1))

    def rate(a):
        return np.mean(1e-11 * delta_k(a, ranges) ** 3 / (80 - delta_k(a, ranges)))

    found = median(result.first_passage(np.inf, start=(0, 0.9 * end)))
    assert found == pytest.approx(cycles(rate, 0.9 * end, end), rel=1e-3)


def life_over_jumps(ranges, harm, threshold):
    """In closed form, between the lengths at which one more level passes the threshold."""
    order = np.argsort(-ranges)
    edges = np.clip(np.append((threshold / ranges[order]) ** 2 / np.pi, END), START[1], END)
    return -2e11 / np.pi**1.5 * (np.diff(edges**-0.5) / np.cumsum(harm[order])).sum()


def test_a_threshold_under_many_cycles_at_many_ratios():
    rng = np.random.default_rng(0)
    ranges, ratios = rng.exponential(15, 50_000), rng.uniform(-1, 0.7, 50_000)
    result = known(law=wo.Walker(0.5, threshold=4), stress=wo.Spectrum(ranges, 1, ratios))
    harm = (ranges / np.sqrt(1 - ratios)) ** 3 / len(ranges)
    assert life(result) == pytest.approx(life_over_jumps(ranges, harm, 4), rel=1e-3)


@pytest.mark.parametrize("levels", [100, 3000])
@pytest.mark.slow
def test_a_threshold_that_only_the_rare_large_cycles_pass(levels):
    ranges = np.linspace(20, 110, levels)
    block = wo.Spectrum(ranges, np.exp(-ranges / 6))
    shares = block.counts / block.cycles
    assert life(known(law=wo.Paris(threshold=5.5), stress=block)) == pytest.approx(
        life_over_jumps(ranges, shares * ranges**3, 5.5), rel=1e-3
    )
    params = {"scale.intercept": 20, "scale.exponent": -2, "scale.limit": 100, "sigma": 0.3}
    found = median(wo.assume(wo.LogNormal(wo.Stromeyer("s")), params).life({"s": block}))
    assert found == pytest.approx(
        np.exp(20) / (shares @ np.maximum(ranges - 100, 0) ** 2), rel=2e-3
    )


def test_a_spectrum_comes_back_whole_from_its_table():
    block = wo.Spectrum([60, 100], [9, 1], [0.7, 0.5])
    assert wo.Spectrum.from_table(block.to_frame()) == block


def test_cycles_with_no_tension_take_time_and_grow_no_crack():
    block = wo.Spectrum.from_signal([-10, -60, -10, -100, 100, -100], residue="repeat")
    assert block.ratios.tolist().count(-np.inf) == 2
    assert life(known(stress=block)) == pytest.approx(881_834 / 8 * 3, rel=1e-6)


@pytest.mark.slow
def test_a_schedule_of_loads_with_scatter_between_units():
    """Under the Paris law a crack's clock runs on the cube of the stress."""
    result = known(PARIS | {"rate.sd": 0.4}, rate=wo.PerUnit(), stress=100)
    at = {"start": [0, 4e5, 9e5], "stress": [100, BLOCK, 130]}
    paces = np.array([1, 881_834 / 6_096_752, 1.3**3])
    times = np.array([3e5, 6e5, 9.2e5, 1.3e6])
    worn = np.clip(times[:, None] - at["start"], 0, [4e5, 5e5, np.inf]) @ paces
    expected = stats.lognorm.cdf(worn, 0.4, scale=881_834)
    found = result.first_passage(END, start=START, at=at).cdf(times).estimate
    np.testing.assert_allclose(found, expected, rtol=3e-3)
    length = (START[1] ** -0.5 - worn[2] * 1e-11 * (1e4 * np.pi) ** 1.5 / 2) ** -2
    assert median(result.path(times[2], start=START, at=at)) == pytest.approx(length, rel=1e-3)


@pytest.mark.slow
def test_a_schedule_in_which_the_crack_rests_and_then_breaks_at_a_higher_load():
    result = known(law=wo.HartmanSchijve(3, 40), ratio=0, stress="load")

    def rate(stress):
        return lambda a: (
            1e-11 * ((delta_k(a, stress) - 3) / np.sqrt(1 - delta_k(a, stress) / 40)) ** 3
        )

    reached = optimize.brentq(lambda a: cycles(rate(100), high=a) - 2e6, 0.0011, END)
    expected = 5e6 + cycles(rate(200), reached, 0.04 / np.pi)
    at = {"start": [0, 2e6, 5e6], "load": [100, 10, 200]}
    assert life(result, at=at) == pytest.approx(expected, rel=1e-4)
    assert life(result, at={"start": [0, 2e6], "load": [100, 10]}) == np.inf


def test_a_forecast_in_another_geometry():
    result = known(stress="load", geometry=wo.CompactTension(0.05, 0.01))
    plate = wo.CentreCrack(0.06)
    expected = cycles(lambda a: 1e-11 * (delta_k(a) / np.sqrt(np.cos(np.pi * a / 0.06))) ** 3)
    assert life(result, geometry=plate, at={"load": 100}) == pytest.approx(expected, rel=1e-6)
    seen = wo.Paths(unit=["rib"], time=[5000], value=[START[1]])
    later = result.first_passage(END, given=seen, geometry=plate, at={"load": 100})
    assert later.quantile(0.5).estimate.item() == pytest.approx(5000 + expected, rel=1e-6)


@pytest.mark.slow
def test_inspections_under_a_law_and_a_spectrum():
    law = {"law": wo.Forman(45), "ratio": 0.1, "rate": wo.PerUnit(), "stress": BLOCK}
    result = known({"rate": 5e-10, "exponent": 1.5, "rate.sd": 0.5}, **law)
    lengths = np.geomspace(START[1], (45 * 0.9 / 160) ** 2 / np.pi * (1 - 1e-9), 4000)
    k = delta_k(lengths[:, None], BLOCK.ranges)
    pace = 1 / (5e-10 * k**3 / (0.9 * 45 - k) @ BLOCK.counts / 1000)
    table = integrate.cumulative_trapezoid(pace, lengths, initial=0)
    scores = np.linspace(-8, 8, 40_001)
    speed, times = np.exp(0.5 * scores), np.array([1e6, 2e6])
    seen = np.interp(speed[:, None] * times, table, lengths)
    missed = np.where(
        times < table[-1] / speed[:, None], stats.lognorm.sf(seen, 0.4, scale=0.002), 1
    )
    fails = table[-1] / speed < 3e6
    expected = integrate.trapezoid(stats.norm.pdf(scores) * fails * missed.prod(1), scores)
    plan = {"inspections": times, "detection": wo.LogNormal(0.002, 0.4)}
    found = result.first_passage(np.inf, start=START, **plan).cdf(3e6).estimate
    assert float(found) == pytest.approx(expected, rel=0.02)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: wo.Spectrum([40, 80], [9, -1]), "'counts', row 2: the count -1 is negative"),
        (lambda: wo.Spectrum([40, 80], [9, 1], [0, 1]), "row 2: a ratio .* below 1, not 1"),
        (lambda: wo.Spectrum([40, 80], [9]), "differ in length"),
        (lambda: wo.Spectrum([], []), "no cycles"),
        (lambda: wo.Spectrum.from_signal([]), "signal is empty"),
        (lambda: wo.Spectrum.from_signal([3, 3, 3]), "never changes"),
        (lambda: wo.Spectrum.from_signal([3, np.nan, 4]), "row 2: the cell is empty"),
        (lambda: wo.CrackGrowth(ratio=1), "below 1, not 1"),
        (lambda: wo.CrackGrowth(law=wo.Walker), "with its brackets"),
        (lambda: wo.Walker(m=3), "as rate= and exponent="),
        (lambda: wo.CrackGrowth(stress=random_block(9), ratio=0), "ratios of its own"),
        (lambda: known(law=wo.Walker(0.5), ratio=0), "give wo.CrackGrowth stress="),
        (lambda: life(known(law=wo.Walker(0.5), stress=100)), "needs the stress ratio"),
        (lambda: life(known(stress=100, ratio="R"), at={"R": 1.5}), "below 1, not 1.5"),
        (lambda: life(known(stress=100), at={"start": [5, 9], "stress": [1, 2]}), "starts at 5"),
        (lambda: life(known(stress=100), at={"start": [0, 0], "stress": [1, 2]}), "must rise"),
        (lambda: life(known(stress=100), at={"start": [0], "stress": [1, 2]}), "has 1 starts"),
        (lambda: life(known(), at={"stress": 5}), "does not use"),
        (lambda: life(known(stress=100), geometry=wo.CentreCrack(0.001)), "between 0 and 0.0005"),
    ],
)
def test_bad_input_names_its_cause(make, message):
    with pytest.raises((wo.DataError, TypeError, ValueError), match=message):
        make()


def test_a_law_must_be_proportional_to_its_coefficient():
    class Own(wo.GrowthLaw):
        def growth_rate(self, delta_k, ratio, c):
            return 1e-11 * delta_k**c.m

    with pytest.raises(TypeError, match=r"proportional to c\.C"):
        known(law=Own(), stress=100)
