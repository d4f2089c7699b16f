"""Back-test crack-growth and degradation forecasts on real specimens.

python benchmarks/backtests.py virkler PATH/virkler_crack_growth.csv
python benchmarks/backtests.py regression PATH/virkler_crack_growth.csv
python benchmarks/backtests.py few PATH/virkler_crack_growth.csv
python benchmarks/backtests.py lasers PATH/gaas_laser_degradation.csv
python benchmarks/backtests.py joints PATH/phm2019_lap_joint_cracks.csv
python benchmarks/backtests.py alloy
"""

import argparse
from functools import partial

import numpy as np
import pandas as pd
from scipy import stats

import wearout as wo

CUTS = [12, 20, 30]


def virkler_paths(path):
    return wo.Paths(path, unit="specimen", time="cycles", value="crack_length_mm", fixed="value")


def virkler(path, methods):
    """Fit on the odd specimens and forecast the even ones, then swap."""
    data, run = virkler_paths(path), {"threshold": 49.8, "cut_values": CUTS}
    yield wo.backtest({"default": wo.CrackGrowth()}, data, inference=methods, **run)
    yield wo.backtest({"textbook": wo.CrackGrowth.textbook()}, data, method="plug-in", **run)


def regression_score(cycles, train, test):
    """At each cut, regress the log remaining cycles on those so far and on their latter half."""
    scores = []
    for cut in CUTS:
        shown = cycles.loc[:, :cut]
        so_far, halfway = shown.iloc[:, -1], shown.iloc[:, shown.shape[1] // 2]
        x = np.log(pd.DataFrame({"all": so_far, "recent": so_far - halfway})).assign(constant=1.0)
        left = cycles.iloc[:, -1] - so_far
        old, new, spare = x.loc[train].values, x.loc[test].values, len(train) - x.shape[1]
        slopes, (squares,), *_ = np.linalg.lstsq(old, np.log(left[train]))
        leverage = (new @ np.linalg.inv(old.T @ old) * new).sum(axis=1)
        half = stats.t.ppf(0.95, spare) * np.sqrt(squares / spare * (1 + leverage))
        lower, upper = np.exp(new @ slopes - half), np.exp(new @ slopes + half)
        missed = np.maximum(lower - left[test], 0) + np.maximum(left[test] - upper, 0)
        scores.append(np.mean(upper - lower + 20 * missed))
    return scores


def regression(path, _):
    """The default fit beside a direct regression: odd against even, then five random halvings."""
    data, rng = virkler_paths(path), np.random.default_rng(0)
    cycles = pd.read_csv(path).pivot(index="specimen", columns="crack_length_mm", values="cycles")
    halvings = {
        "odd and even": [(cycles.index[::2], cycles.index[1::2])],
        "random": [np.split(rng.permutation(cycles.index), 2) for _ in range(5)],
    }
    models = {
        "default": wo.CrackGrowth(),
        "centre crack": wo.CrackGrowth(geometry=wo.CentreCrack(152.4)),
    }
    for name, halves in halvings.items():
        splits = [pair for one, other in halves for pair in ((one, other), (other, one))]
        scores = np.mean([regression_score(cycles, *split) for split in splits], axis=0)
        print(f"Halves {name}. The regression scores {scores.round()}, mean {scores.mean():.0f}.")
        yield wo.backtest(models, data, threshold=49.8, cut_values=CUTS, splits=splits)


def few(path, methods):
    """Six disjoint sets of ten training specimens, each forecasting the other 58."""
    data = virkler_paths(path)
    trains = np.random.default_rng(0).permutation(data.units)[:60].reshape(6, 10)
    splits = [(train, np.setdiff1d(data.units, train)) for train in trains]
    yield wo.backtest(
        {"default": wo.CrackGrowth()},
        data,
        threshold=49.8,
        cut_values=CUTS,
        splits=splits,
        inference=methods,
    )


def alloy(_, methods):
    """Three folds; the cycles to the critical length, which nine specimens never reach."""
    data = wo.Paths(
        wo.datasets.load("alloy_a"), unit="specimen", time="cycles", value="crack_length_in"
    )
    run = {"threshold": 1.6, "cut_times": [20e3, 40e3, 60e3, 80e3], "splits": 3}
    yield wo.backtest({"default": wo.CrackGrowth()}, data, inference=methods, **run)
    yield wo.backtest({"textbook": wo.CrackGrowth.textbook()}, data, **run)


def joints(path, methods):
    """Leave each lap joint out, show it up to 1, 2.5 or 3.5 mm, and forecast its cycles at 4.9 mm."""
    columns = {
        "unit": "specimen",
        "time": "cycles",
        "value": "crack_length_mm",
        "found": "detected",
    }
    data, run = wo.Paths(path, **columns), {"threshold": 4.9, "cut_values": [1, 2.5, 3.5]}
    unseen = {"relative_noise": wo.Free(), "initial": wo.PerUnit(), "detection": wo.LogNormal()}
    # Seven joints settle few of the default's parameters, so its refits and posterior are slow.
    if "fit" in methods:
        default = {"default": wo.CrackGrowth(**unseen)}
        yield wo.backtest(default, data, splits=8, method="plug-in", **run)
    if "sample" in methods:
        textbook = {"textbook": wo.CrackGrowth.textbook(rate=wo.PerUnit(), **unseen)}
        short = partial(wo.sample, draws=250, warmup=250, chains=2, seed=0, target_accept=0.8)
        yield wo.backtest(textbook, data, splits=8, inference={"sample": short}, **run)


def lasers(path, methods):
    """Three folds; the reading at 4,000 hours, because only three lasers reach the limit of 10%."""
    data = wo.Paths(path, unit="unit", time="hours", value="current_increase_pct")
    models = {
        "Wiener": wo.WienerProcess(),
        "Wiener, drift per unit": wo.WienerProcess(wo.PerUnit()),
    }
    yield wo.backtest(
        models, data, time=4000, cut_times=[1000, 2000, 3000], splits=3, inference=methods
    )


if __name__ == "__main__":
    studies = {study.__name__: study for study in (virkler, regression, few, alloy, joints, lasers)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("study", choices=studies)
    parser.add_argument("path", nargs="?")
    parser.add_argument("--methods", nargs="+", default=["fit", "sample"])
    options = parser.parse_args()
    for test in studies[options.study](options.path, options.methods):
        print(test, flush=True)
        print("\nMean score over the cuts:")
        print(test.table.groupby(["model", "inference"]).score.mean().to_string(), "\n", flush=True)
