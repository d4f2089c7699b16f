"""CPU seconds for large systems, on first use (with compiling) and again.

python benchmarks/system_speed.py
"""

import time

import numpy as np

import wearout as wo

BRIDGE = [["a", "d"], ["b", "e"], ["a", "c", "e"], ["b", "c", "d"]]


def voting(lives):
    return wo.k_out_of_n(50, lives)


def bridges(lives):
    fives = [dict(zip("abcde", lives[k : k + 5], strict=True)) for k in range(0, 100, 5)]
    return wo.series([wo.system(five, paths=BRIDGE) for five in fives])


def seconds(act, *arguments):
    start = time.process_time()
    found = act(*arguments)
    return time.process_time() - start, found


def main():
    tests = [
        wo.Weibull().simulate({"scale": 100 + k, "shape": 2}, like=wo.LifeTest(30), seed=k)
        for k in range(5)
    ]
    components = {
        "100 known laws": [wo.Weibull(scale, 2) for scale in np.linspace(80, 120, 100)],
        "5 fits": [wo.fit(wo.Weibull(), data).life() for data in tests] * 20,
        "5 posteriors": [wo.sample(wo.Weibull(), data, seed=0).life() for data in tests] * 20,
    }
    questions = {
        "survival": lambda system: system.survival(60),
        "quantile": lambda system: system.quantile(0.1),
        "interval": lambda system: system.interval(0.9),
        "mean": lambda system: system.mean(),
    }
    for structure in (voting, bridges):
        for name, lives in components.items():
            spent, system = seconds(structure, lives)
            print(f"{structure.__name__}, {name}: build {spent:.2f}", end="", flush=True)
            for label, ask in questions.items():
                first, again = (seconds(ask, system)[0] for _ in range(2))
                print(f"; {label} {first:.2f} / {again:.3f}", end="", flush=True)
            print()


if __name__ == "__main__":
    main()
