"""Time to an answer in a new process with nothing cached, beside an earlier commit and some peers.

    python benchmarks/answers.py [JOB ...] [--against COMMIT]

Each job runs once for this checkout and once for the commit, which is unpacked in a temporary folder.
"sequence" runs again in a second process, with the first's disk cache. The jobs on the concrete and the
batteries need WEAROUT_TEST_DATA. The peers are hierarchical Paris models written by hand. They have
unit effects and errors of reading, but none of the scatter along a crack that `CrackGrowth` has.
"""

import argparse
import json
import os
import resource
import subprocess
import sys
import tempfile
import time
import warnings
from contextlib import contextmanager
from pathlib import Path

ROOT, BEGUN, STEPS = Path(__file__).resolve().parent.parent, time.perf_counter(), {}


@contextmanager
def step(name):
    begun = time.perf_counter()
    yield
    STEPS[name] = time.perf_counter() - begun
    print(f"{name} {STEPS[name]:.3g}", flush=True)  # For a run that is stopped.


def external(name):
    return next(Path(os.environ["WEAROUT_TEST_DATA"]).rglob(f"{name}.csv"))


def alloy_a(wo):
    table = wo.datasets.load("alloy_a")
    return wo.Paths(table, unit="specimen", time="cycles", value="crack_length_in")


def sequence(_):
    """The default analysis of Alloy-A."""
    with step("import"):
        import wearout as wo

        cracks = alloy_a(wo)
    with step("fit"):
        fit = wo.fit(wo.CrackGrowth(), cracks)
    with step("its interval"):
        fit.first_passage(1.6, unit=20).interval(0.9)
    with step("sample"):
        post = wo.sample(wo.CrackGrowth(), cracks, seed=0)
    with step("the same interval"):
        post.first_passage(1.6, unit=20).interval(0.9)
    with step("plot"):
        post.first_passage(1.6, unit=20).plot()
    with step("compare"):
        wo.compare(fit, post)
    with step("report"), tempfile.TemporaryDirectory() as folder:
        post.report(Path(folder, "report.html"))


def fleet_table(units):
    import numpy as np

    sys.path.append(str(ROOT))
    from tests.degradation.fleets import FLEETS

    return FLEETS["C"].draw(np.random.default_rng(0), units, 5)[0]


def fleet_of(wo, units):
    data = wo.Paths(fleet_table(units), unit="unit", time="cycles", value="length", found="found")
    unseen = {"initial": wo.PerUnit(), "detection": wo.LogNormal(scale=2.0, sigma=0.4)}
    return wo.CrackGrowth(relative_noise=wo.Free(), **unseen), data


def fleet(_, units=60):
    """The analysis of 60 cracks in service, with five inspections each."""
    import wearout as wo

    model, data = fleet_of(wo, units)
    with step("fit"):
        fit = wo.fit(model, data)
    with step("one interval"):
        fit.first_passage(30, unit=3).interval(0.9)
    with step("sample"):
        post = wo.sample(model, data, seed=0)
    with step("all intervals"):
        found = post.first_passage(30, given=data).interval(0.9).sel(unit=3)
    with step("plan"):
        post.inspection_plan(30, 1e-4, 60_000)
    return [found.lower, found.upper, post.diagnostics.ess_bulk.min()]


def large_fleet(_):
    """The same for 600 cracks."""
    return fleet(_, 600)


def batteries(_):
    """A back-test of 48 batteries."""
    import wearout as wo

    data = wo.Paths(
        external("battery_baumhofer_48_cells"), unit="cell", time="cycles", value="capacity_ah"
    )
    model = wo.WienerProcess(noise=wo.Free(), bend=True, acceleration=wo.PerUnit())
    with step("back-test"):
        table = wo.backtest(model, data, threshold=1.3, cut_times=[500, 800, 1000]).table
    return [table.coverage.mean(), table.score.mean()]


def posterior(_):
    """From a new process to a posterior interval on Alloy-A."""
    import wearout as wo

    found = wo.sample(wo.CrackGrowth(), alloy_a(wo), seed=0).first_passage(1.6, unit=20)
    return [float(found.interval(0.9)[end]) for end in ("lower", "upper")]


def wiener(_):
    """A user's own Wiener model with a drift for each unit, on 8 paths of 30 steps."""
    import jax.numpy as jnp
    import numpy as np
    from jax.scipy.stats import norm

    import wearout as wo

    class Own(wo.DegradationModel):
        drift = wo.real("value/time")
        sigma = wo.positive("value/time**0.5")

        def log_cdf(self, change, step, p):
            return norm.logcdf(change, p.drift * step.duration, p.sigma * jnp.sqrt(step.duration))

    rng = np.random.default_rng(0)
    value = np.cumsum(rng.normal(1, 0.2, (8, 1)) + 0.5 * rng.standard_normal((8, 30)), axis=1)
    unit, times = np.indices((8, 31)).reshape(2, -1)
    paths = wo.Paths(unit=unit, time=times, value=np.pad(value, [(0, 0), (1, 0)]).ravel())
    with step("fit"):
        forecast = wo.fit(Own(drift=wo.PerUnit()), paths).first_passage(50, unit=0)
    with step("interval"):
        interval = forecast.interval()
    with step("quantile"):
        bounds = forecast.quantile(0.1)
    return [float(found[end]) for found in (interval, bounds) for end in ("lower", "upper")]


def concrete(_):
    """The posterior of a random fatigue limit."""
    import wearout as wo

    data = wo.Lifetimes(external("concrete_fatigue_sn"), time="kilocycles")
    with step("sample"):
        post = wo.sample(wo.RandomFatigueLimit(stress="stress_ratio"), data, seed=0)
    return [post.params["limit"], post.summary().table.ess_bulk.min(), post.divergences]


def pymc(_):
    """backend="pymc" on 100 Weibull lives, twice."""
    import numpy as np

    import wearout as wo

    for seed, name in enumerate(["first run", "second run"]):
        data = wo.Lifetimes(time=100 * np.random.default_rng(seed).weibull(1.8, 100))
        with step(name):
            post = wo.sample(wo.Weibull(), data, backend="pymc", seed=0)
    return [post.params["shape"], post.summary().table.ess_bulk.min()]


def csv(_):
    """A clean file of 1,000,000 rows: the best of three readings."""
    import timeit

    import numpy as np
    import pandas as pd

    from wearout.data import Lifetimes

    rng, rows = np.random.default_rng(0), 10**6
    table = {"hours": np.round(1 + 5000 * rng.weibull(2, rows), 2)}
    table |= {"failed": rng.integers(0, 2, rows), "celsius": rng.choice([85, 105, 125], rows)}
    with tempfile.TemporaryDirectory() as folder:
        pd.DataFrame(table).to_csv(path := Path(folder, "lives.csv"), index=False)
        for name, read in {
            "Lifetimes": lambda: Lifetimes(path, time="hours", failed="failed"),
            "pandas.read_csv": lambda: pd.read_csv(path),
        }.items():
            STEPS[name] = min(timeit.repeat(read, number=1, repeat=3))


def _readings():
    import pandas as pd

    table = pd.read_csv(ROOT / "src/wearout/datasets/tables/alloy_a.csv").query("cycles > 0")
    return table.specimen.values - 1, table.cycles.values / 1e6, table.crack_length_in.values


def _log_growth(log, rate, power, megacycles, floor):
    """The log of a length over the notch of 0.9, where da/dN = rate * a^(1 + power)."""
    return -log(floor(1 - 0.9**power * rate * power * megacycles, 1e-9)) / power


def _interval(rate, power):
    import numpy as np

    cycles = 1e6 * (0.9**-power - 1.6**-power) / (rate * power)
    return np.quantile(np.asarray(cycles), [0.05, 0.95]).tolist()


def by_hand_in_numpyro(_):
    import numpyro

    numpyro.set_host_device_count(4), numpyro.enable_x64()
    import jax
    import jax.numpy as jnp
    import numpyro.distributions as dist
    from numpyro.infer import MCMC, NUTS, init_to_median

    unit, megacycles, length = _readings()

    def model():
        mean = numpyro.sample("mean", dist.Normal(jnp.array([1.0, 1.5]), 1.0))
        sd = numpyro.sample("sd", dist.HalfNormal(jnp.full(2, 0.5)))
        root = sd[:, None] * numpyro.sample("corr", dist.LKJCholesky(2, 2.0))
        own = numpyro.sample("own", dist.MultivariateNormal(mean, scale_tril=root).expand([21]))
        grown = _log_growth(jnp.log, jnp.exp(own[unit, 0]), own[unit, 1], megacycles, jnp.maximum)
        noise = numpyro.sample("noise", dist.HalfNormal(0.05))
        numpyro.sample("read", dist.Normal(grown, noise), obs=jnp.log(length / 0.9))

    kernel = NUTS(model, target_accept_prob=0.9, init_strategy=init_to_median())
    run = MCMC(kernel, num_warmup=500, num_samples=1000, num_chains=4, progress_bar=False)
    run.run(jax.random.key(0))
    own = run.get_samples()["own"][:, 19]
    return _interval(jnp.exp(own[:, 0]), own[:, 1])


def by_hand_in_pymc(_):
    import numpy as np
    import nutpie
    import pymc as pm

    unit, megacycles, length = _readings()
    with pm.Model() as model:
        mean = pm.Normal("mean", [1.0, 1.5], 1.0)
        root = pm.LKJCholeskyCov("sd", n=2, eta=2, sd_dist=pm.HalfNormal.dist(0.5, shape=2))[0]
        own = pm.MvNormal("own", mean, chol=root, shape=(21, 2))
        rate = pm.math.exp(own[unit, 0])
        grown = _log_growth(pm.math.log, rate, own[unit, 1], megacycles, pm.math.maximum)
        pm.Normal("read", grown, pm.HalfNormal("noise", 0.05), observed=np.log(length / 0.9))
    settings = {"chains": 4, "tune": 500, "seed": 0, "target_accept": 0.9, "progress_bar": False}
    own = nutpie.sample(nutpie.compile_pymc_model(model), **settings).posterior["own"].values
    return _interval(np.exp(own[:, :, 19, 0]), own[:, :, 19, 1])


def fleet_by_hand(_):
    """Each crack has a start and a rate. They are sampled with the five parameters that all share."""
    import numpyro

    numpyro.set_host_device_count(4), numpyro.enable_x64()
    import jax
    import jax.numpy as jnp
    import numpy as np
    import numpyro.distributions as dist
    from jax.scipy.special import log_ndtr
    from numpyro.diagnostics import summary
    from numpyro.infer import MCMC, NUTS, init_to_median

    table = fleet_table(60)
    unit, found = table.unit.values, table.found.values.astype(bool)
    read = np.log(np.where(found, table.length.values, 1.0))

    def model():
        mean = numpyro.sample("mean", dist.Normal(jnp.array([0.0, -11.0]), 1.0))
        sd = numpyro.sample("sd", dist.HalfNormal(jnp.full(2, 0.5)))
        power = numpyro.sample("power", dist.Normal(0.5, 0.5))
        start, rate = jnp.exp(mean + sd * numpyro.sample("own", dist.Normal(jnp.zeros((60, 2))))).T
        numpyro.deterministic("life", (start**-power - 30**-power) / (rate * power))
        left = 1 - (start**power * rate * power)[unit] * table.cycles.values
        x = jnp.log(start)[unit] - jnp.log(jnp.maximum(left, 1e-9)) / power
        error = dist.Normal(x, numpyro.sample("noise", dist.HalfNormal(0.5))).log_prob(read)
        numpyro.factor("seen", log_ndtr((2 * found - 1) * (x - np.log(2)) / 0.4) + found * error)

    kernel = NUTS(
        model,
        target_accept_prob=0.9,
        init_strategy=init_to_median(),
        dense_mass=[("mean", "power")],
    )
    run = MCMC(kernel, num_warmup=1000, num_samples=1500, num_chains=4, progress_bar=False)
    run.run(jax.random.key(0))
    draws = run.get_samples(group_by_chain=True)
    shared = summary({name: draws[name] for name in ("mean", "sd", "power", "noise")}).values()
    return [
        *np.quantile(draws["life"][..., 3], [0.05, 0.95]),
        min(np.min(each["n_eff"]) for each in shared),
    ]


JOBS = (sequence, posterior, fleet, large_fleet, batteries, wiener, concrete, pymc, csv)
JOBS = {job.__name__: job for job in JOBS}
PEERS = {"Alloy-A in NumPyro": by_hand_in_numpyro, "Alloy-A in PyMC and nutpie": by_hand_in_pymc}
PEERS["the fleet in NumPyro"] = fleet_by_hand


def run(label, name, source, options):
    with tempfile.TemporaryDirectory() as caches:
        for suffix in ["", ", second process"][: 1 + (name == "sequence")]:
            in_new_process(label + suffix, name, source, caches, options.limit)


def in_new_process(label, name, source, caches, limit):
    settings = {"WEAROUT_CACHE_DIR": caches, "PYTHONPATH": str(source), "MPLBACKEND": "Agg"}
    settings |= {"PYTENSOR_FLAGS": f"base_compiledir={caches}", "NUMBA_CACHE_DIR": caches}
    how = {"env": os.environ | settings, "timeout": limit, "capture_output": True, "text": True}
    try:
        done = subprocess.run([sys.executable, __file__, "--inside", name], **how)
    except subprocess.TimeoutExpired as stopped:
        steps = "; ".join((stopped.stdout or b"").decode().splitlines())
        return print(f"  {label}: stopped after {limit} s; {steps}", flush=True)
    if done.returncode:
        return print(f"  {label}: not run: {done.stderr.strip().splitlines()[-1]}", flush=True)
    steps, total, peak, answer = json.loads(done.stdout.splitlines()[-1])
    said = [f"{total:.1f} s in all, {peak:.2f} GB", *(f"{k} {t:.3g}" for k, t in steps.items())]
    shown = f"; answer {', '.join(f'{x:.6g}' for x in answer)}" if answer else ""
    return print(f"  {label}: {'; '.join(said)}{shown}", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("jobs", nargs="*", metavar="JOB", help=", ".join([*JOBS, "peers"]))
    parser.add_argument("--against", default="", help="a commit")
    parser.add_argument("--limit", type=int, default=900, help="seconds, for any one run")
    parser.add_argument("--inside", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.inside:
        warnings.simplefilter("ignore")
        answer = (JOBS | PEERS)[options.inside](options)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
        answer = answer and [float(each) for each in answer]
        sys.exit(print(json.dumps([STEPS, time.perf_counter() - BEGUN, peak, answer])))
    with tempfile.TemporaryDirectory() as earlier:
        sources = {"this checkout": ROOT / "src"}
        if options.against:
            archive = subprocess.check_output(["git", "archive", options.against, "src"], cwd=ROOT)
            subprocess.run(["tar", "-x", "-C", earlier], input=archive, check=True)
            sources[options.against] = Path(earlier, "src")
        for name in options.jobs or [*JOBS, "peers"]:
            print(JOBS[name].__doc__ if name in JOBS else "The same interval by hand.", flush=True)
            if name == "peers":
                for label in PEERS:
                    run(label, label, "", options)
            for label, source in sources.items() if name in JOBS else ():
                run(label, name, source, options)
