"""The variance that a Weibull-Arrhenius plan predicts, against simulated tests of it.

python benchmarks/plan_variance.py [--replicates 4000]
"""

import argparse

import numpy as np

import wearout as wo

MODEL = wo.Weibull(scale=wo.Arrhenius("celsius"))
TRUTH = {"scale.intercept": -13.35, "scale.activation_energy": 0.838, "shape": 3.0}
USE = {"celsius": 130}


def log_b10(result, **how):
    return np.log(result.life(at=USE).quantile(0.1, **how))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=4000)
    replicates = parser.parse_args().replicates
    for name, compromise in (("optimal", None), ("4:2:1", (4, 2, 1))):
        plan = wo.plan(
            wo.assume(MODEL, TRUTH), {"celsius": (130, 220)}, 5000, use=USE, compromise=compromise
        )
        for units in (20, 70, 280):
            found = wo.study(
                MODEL,
                TRUTH,
                plan.test(units),
                {"b10": log_b10},
                methods=["wald"],
                replicates=replicates,
            ).replicates.estimate.dropna()
            predicted, squares = (
                plan.standard_errors(units)["log quantile"] ** 2,
                (found - found.mean()) ** 2,
            )
            print(
                f"{name}, {units} units: predicted {predicted:.5f}, simulated {found.var():.5f}, ratio "
                f"{found.var() / predicted:.3f} ± {squares.sem() / predicted:.3f} ({len(found)} fits)",
                flush=True,
            )


if __name__ == "__main__":
    main()
