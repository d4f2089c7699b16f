"""Fit Walker's law on simulated coupons, and forecast another geometry under a spectrum.

python -m benchmarks.coupons_to_structure --repeats 40
python -m benchmarks.coupons_to_structure --cost

Each repeat fits twelve centre-cracked coupons at two ratios, and gives one 90% interval for the
lives of 2,000 edge cracks. With --cost it times a forecast under a million cycles instead.
"""

import argparse
import timeit
import warnings

import numpy as np
from scipy import integrate

import wearout as wo
from tests.degradation import coupons

PART = {"geometry": wo.EdgeCrack(coupons.STRUCTURE), "start": (0, 0.005)}


def result_for(seed, inference, law):
    table = coupons.coupons(np.random.default_rng(seed))
    data = wo.Paths(table, unit="unit", time="cycles", value="length")
    model = wo.CrackGrowth(
        law=law, stress="stress", ratio="R", geometry=wo.CentreCrack(coupons.COUPON)
    )
    if inference == "fit":
        return wo.fit(model, data)
    return wo.sample(model, data, draws=250, warmup=200, chains=2, seed=seed)


def coverage(options):
    lives, found = coupons.structures(np.random.default_rng(10**6), 2000), []
    for seed in range(options.repeats):
        result = result_for(seed, options.inference, wo.Walker())
        forecast = result.first_passage(0.02, at={"stress": wo.Spectrum(*coupons.BLOCK)}, **PART)
        _, lower, upper = forecast.interval(0.9).to_dataarray().values
        found.append([np.mean((lower <= lives) & (lives <= upper)), np.mean(lives < lower)])
        print(seed, np.round(found[-1], 3), flush=True)
    mean, error = np.mean(found, 0), np.std(found, 0) / np.sqrt(len(found) - 1)
    print(f"cover {mean[0]:.3f} (error {error[0]:.3f}), come early {mean[1]:.3f}")


def cost(options):
    rng = np.random.default_rng(0)
    ranges = rng.rayleigh(30, 10**6)
    ratios = 1 - ranges / np.maximum(rng.normal(60, 15, 10**6) + ranges / 2, 5)
    result = result_for(0, options.inference, wo.Walker())
    block = wo.Spectrum(ranges, 1, ratios)
    for name, at in {
        "one range": {"stress": 90, "R": 0.3},
        "the spectrum": {"stress": block},
    }.items():
        times = timeit.repeat(
            lambda at=at: result.first_passage(0.02, at=at, **PART).interval(0.9),
            number=1,
            repeat=6,
        )
        print(f"{name}: first {times[0]:.2f} s, again {1000 * min(times):.0f} ms")
    harm = np.mean((ranges / (1 - ratios) ** 0.4) ** 3.3)
    exact = integrate.quad(lambda a: 1 / (1e-11 * harm * (np.pi * a) ** 1.65), 0.005, 0.02)[0]
    model = wo.CrackGrowth.textbook(law=wo.Walker(0.6), stress=block, sigma=0)
    known = wo.assume(model, {"rate": 1e-11, "exponent": 1.65})
    found = known.first_passage(0.02, start=(0, 0.005)).quantile(0.5).estimate
    print(f"relative error of a life: {float(found) / exact - 1:.1e}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--repeats", type=int, default=40)
    parser.add_argument("--inference", choices=["fit", "sample"], default="fit")
    parser.add_argument("--cost", action="store_true")
    options = parser.parse_args()
    warnings.simplefilter("ignore", wo.WearoutWarning)
    (cost if options.cost else coverage)(options)
