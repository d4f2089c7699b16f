"""Our fits of real data beside those of R's survreg and of SciPy, as Markdown.

python benchmarks/validation.py PATH   (the folder of the data that are not bundled)
"""

import runpy
import sys
from pathlib import Path

import pandas as pd

import wearout as wo

TESTS = runpy.run_path(Path(__file__).parents[1] / "tests" / "core" / "test_reference_values.py")


def external(name):
    return pd.read_csv(next(Path(sys.argv[1]).rglob(f"{name}.csv")))


def line(*cells):
    print(f"| {' | '.join(cells)} |")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    line("Data", "Model", "Log-likelihood", "Reference", "Estimates", "Errors")
    print("|---" * 6 + "|")
    for case in TESTS["SURVREG"]:
        table = wo.datasets.load(case[0]) if case[0] in wo.datasets.names() else external(case[0])
        for family, (top, coefficients, errors, sigma) in zip(
            (wo.Weibull, wo.LogNormal), case[3:], strict=True
        ):
            ours = TESTS["as_survreg"](table, case, family)
            pairs = ([*ours[1], ours[3]], [*coefficients, sigma]), (ours[2], errors)
            gaps = (max(abs(a / b - 1) for a, b in zip(*pair, strict=True)) for pair in pairs)
            line(
                case[0],
                family.__name__,
                f"{ours[0]:.6f}",
                f"{top:.6f}",
                *map("{:.0e}".format, gaps),
            )
    table = external("gaas_laser_degradation")
    lasers = wo.Paths(table, unit="unit", time="hours", value="current_increase_pct")
    for model, params, top, _ in TESTS["LASERS"]:
        fit = wo.fit(model, lasers)
        gap = max(abs(a / b - 1) for a, b in zip(fit.params.values(), params, strict=True))
        line(
            "GaAs lasers", repr(model), f"{fit.log_likelihood:.6f}", f"{top:.6f}", f"{gap:.0e}", ""
        )
