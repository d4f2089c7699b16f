"""The same jobs in other tools, each with the quickest settings that its manual offers."""

import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
from jobs import AGE, GROUPS, REFITS, Timed, in_new_process


def _surpyval_fit(table):
    from surpyval import Weibull

    return Weibull.fit(table["time"], c=1 - table["failed"])


def surpyval():
    import surpyval  # noqa: F401

    return lambda table: _surpyval_fit(table).params


def lifelines():
    from lifelines import WeibullFitter

    def call(table):
        fit = WeibullFitter().fit(table["time"], table["failed"], timeline=[AGE])
        return fit.lambda_, fit.rho_

    return call


def reliability():
    from reliability.Fitters import Fit_Weibull_2P

    def call(table):
        time, failed = table["time"], table["failed"]
        fit = Fit_Weibull_2P(
            time[failed], time[~failed], show_probability_plot=False, print_results=False
        )
        return fit.alpha, fit.beta

    return call


def scipy():
    """It gives no standard errors."""
    from scipy import stats

    def call(table):
        data = stats.CensoredData.right_censored(table["time"], ~table["failed"])
        return stats.weibull_min.fit(data, floc=0)[::-2]

    return call


def survreg(job, share=1.0):
    def call(table):
        rows = np.column_stack(list(table.values()))
        with tempfile.TemporaryDirectory() as folder:
            path, script = Path(folder, "data.csv"), Path(__file__).with_name("survreg.R")
            np.savetxt(
                path,
                rows[: int(share * len(rows))],
                "%.15g",
                ",",
                header=",".join(table),
                comments="",
            )
            printed = subprocess.run(
                ["Rscript", script, path, job], capture_output=True, text=True, check=True
            )
        seconds, *answer = map(float, printed.stdout.split())
        return Timed(answer, lambda _: seconds / share)

    return lambda: call


def surpyval_groups():
    import surpyval  # noqa: F401

    def call(table):
        each = [
            {name: column[50 * k : 50 * k + 50] for name, column in table.items()}
            for k in range(100)
        ]
        return Timed(
            [_surpyval_fit(one).params[1] for one in each], lambda spent: spent * GROUPS / 100
        )

    return call


def surpyval_bounds(method):
    def call(table):
        fit, began = _surpyval_fit(table), time.perf_counter()
        found = fit.cb(AGE, method=method, n_boot=REFITS, random_state=0)
        spent = time.perf_counter() - began
        return Timed(np.sort(np.ravel(found)), lambda _: spent)

    return lambda: call


def numpyro_mcmc():
    import numpyro

    numpyro.set_host_device_count(4), numpyro.enable_x64()
    import jax
    import jax.numpy as jnp
    import numpyro.distributions as dist
    from numpyro.infer import MCMC, NUTS

    def model(log_time, failed):
        scale = numpyro.sample("scale", dist.LogNormal(np.log(100), 2.0))
        shape = numpyro.sample("shape", dist.LogNormal(0.0, 1.0))
        z = shape * (log_time - jnp.log(scale))
        numpyro.factor("lives", jnp.sum(failed * (jnp.log(shape) + z) - jnp.exp(z)))

    run = MCMC(
        NUTS(model),
        num_warmup=500,
        num_samples=1000,
        num_chains=4,
        progress_bar=False,
        jit_model_args=True,
    )

    def call(table):
        run.run(jax.random.key(0), np.log(table["time"]), table["failed"])
        return [
            np.asarray(run.get_samples(group_by_chain=True)[name]) for name in ("scale", "shape")
        ]

    return call


def nutpie():
    import nutpie
    import pymc as pm

    def compiled(data):
        with pm.Model() as model:
            log_time, failed = (pm.Data(name, values) for name, values in data.items())
            scale, shape = pm.LogNormal("scale", np.log(100), 2.0), pm.LogNormal("shape", 0.0, 1.0)
            z = shape * (log_time - pm.math.log(scale))
            pm.Potential("lives", pm.math.sum(failed * (pm.math.log(shape) + z) - pm.math.exp(z)))
        return nutpie.compile_pymc_model(model)

    def call(table):
        data = {"log_time": np.log(table["time"]), "failed": table["failed"].astype(float)}
        kept[:] = kept or [compiled(data)]
        trace = nutpie.sample(
            kept[0].with_data(**data), chains=4, seed=0, progress_bar=False, save_warmup=False
        )
        return [trace.posterior[name].values for name in ("scale", "shape")]

    kept = []
    return call


def surpyval_regression():
    from surpyval import WeibullAFT

    def call(table):
        fit = WeibullAFT.fit(table["time"], np.log(table["load"])[:, None], c=1 - table["failed"])
        return -fit.params[2], fit.params[1]

    return call


def lifelines_regression():
    import pandas as pd
    from lifelines import WeibullAFTFitter

    def call(table):
        fit = WeibullAFTFitter().fit(
            pd.DataFrame(table | {"load": np.log(table["load"])}), "time", "failed"
        )
        return fit.params_["lambda_", "load"], np.exp(fit.params_["rho_", "Intercept"])

    return call


def surpyval_gamma():
    from surpyval.degradation import GammaProcess

    return lambda table: (
        GammaProcess.fit(table["time"], table["value"], table["unit"], threshold=10).params
    )


def scipy_load_sharing():
    """No package has the model, so this is its profile likelihood by hand, with no standard errors."""
    from scipy import optimize

    def call(table):
        waits = np.diff(table["time"].reshape(-1, 10), prepend=0)
        load = table["stress"].reshape(-1, 10) * 25 / (25 - np.arange(10))
        damage = np.cumsum(load * waits, axis=1)

        def cost(x):
            hazard = np.sum(load ** (x[0] - 1) * np.diff(damage ** (x[1] + 1), prepend=0)) / (
                x[1] + 1
            )
            return (
                load.size * np.log(hazard) - x[0] * np.log(load).sum() - x[1] * np.log(damage).sum()
            )

        return optimize.minimize(
            cost, [1.0, 0.0], method="L-BFGS-B", bounds=[(None, None), (-0.9, None)]
        ).x

    return call


def latent_crack():
    """Each specimen's effects are sampled. All share one grid, so one Cholesky factor serves them."""
    import numpyro

    numpyro.set_host_device_count(2), numpyro.enable_x64()
    import jax
    import jax.numpy as jnp
    import numpyro.distributions as dist
    from numpyro.infer import MCMC, NUTS, init_to_value

    def model(length, log_cycles):
        growth, middle = np.diff(length), np.log(length[1:] + length[:-1]) - np.log(2)
        share, j = (middle - np.log(length[0])) / np.ptp(np.log(length)), np.arange(1, 5)[:, None]
        waves = np.sin(np.pi * j * share) + np.where(j % 2, -2, 12 * (share - 0.5)) / (np.pi * j)
        lever = middle - np.log(length[[0, -1]]).mean()
        level, exponent = (
            numpyro.sample("level", dist.Normal(-8, 5)),
            numpyro.sample("exponent", dist.Normal(1.5, 3)),
        )
        bend = numpyro.sample("bend", dist.Normal(0, 0.2 / j.ravel()))
        sd, corr = (
            numpyro.sample("sd", dist.HalfNormal(np.ones(2))),
            numpyro.sample("corr", dist.Uniform(-1, 1)),
        )
        sigma, wander, noise = (
            numpyro.sample(name, dist.HalfNormal(1.0)) for name in ("sigma", "wander", "noise")
        )
        memory = numpyro.sample("memory", dist.LogNormal(np.log(4), 1.5))
        root = sd[:, None] * jnp.array([[1, 0], [corr, jnp.sqrt(1 - corr**2)]])
        with numpyro.plate("specimens", len(log_cycles)):
            own = numpyro.sample(
                "own", dist.MultivariateNormal(jnp.stack([level, exponent]), scale_tril=root)
            )
        reach, gap = growth / memory, np.maximum(length[:-1, None] - length[1:], 0)
        with_mean = -jnp.expm1(-reach) / reach
        scatter = wander**2 * 2 * (1 - with_mean) / reach + jnp.log1p(sigma**2 / growth)
        between = wander**2 * jnp.outer(with_mean, with_mean) * jnp.exp(-(gap + gap.T) / memory)
        reading = np.diff(np.eye(len(length)), axis=0) / growth[:, None]
        covariance = jnp.where(np.eye(len(growth)) > 0, scatter, between) + noise**2 * (
            reading @ reading.T
        )
        mean = np.log(growth) - own[:, :1] - own[:, 1:] * lever - bend @ waves - scatter / 2
        factor = jnp.linalg.cholesky(covariance)
        scores = jax.scipy.linalg.solve_triangular(factor, (log_cycles - mean).T, lower=True)
        numpyro.factor(
            "steps", -jnp.sum(scores**2) / 2 - len(mean) * jnp.log(jnp.diag(factor)).sum()
        )

    def call(table):
        wide = table.pivot(index="specimen", columns="crack_length_mm", values="cycles")
        near = {
            "level": -8.7,
            "exponent": 1.9,
            "sigma": 0.07,
            "wander": 0.14,
            "noise": 0.003,
            "memory": 1.5,
        }
        near |= {
            "own": np.tile([-8.7, 1.9], (len(wide), 1)),
            "bend": np.zeros(4),
            "sd": np.full(2, 0.1),
            "corr": 0.0,
        }
        kernel = NUTS(model, init_strategy=init_to_value(values=near))
        run = MCMC(kernel, num_warmup=300, num_samples=500, num_chains=2, progress_bar=False)
        run.run(
            jax.random.key(0), wide.columns.to_numpy(), np.log(np.diff(wide.to_numpy(), axis=1))
        )
        draws = {
            name: np.asarray(each) for name, each in run.get_samples(group_by_chain=True).items()
        }
        draws.pop("own")
        first = [draws.pop("exponent"), draws.pop("wander")]
        return first + [
            one for each in draws.values() for one in np.moveaxis(np.atleast_3d(each), 2, 0)
        ]

    return call


START = """
from surpyval import Weibull
print(Weibull.fit([12, 19, 27, 34, 48, 61]).params[1])
"""
_WEIBULL = {"survreg": survreg("weibull"), "SurPyval": surpyval, "lifelines": lifelines}

TOOLS = {
    "small": _WEIBULL | {"reliability": reliability, "SciPy": scipy},
    "large": _WEIBULL | {"SciPy": scipy},
    "groups": {"survreg": survreg("groups", 0.1), "SurPyval": surpyval_groups},
    "profile": {"SurPyval": surpyval_bounds("lr")},
    "bootstrap": {"SurPyval": surpyval_bounds("bootstrap")},
    "posterior": {"nutpie": nutpie, "NumPyro's MCMC": numpyro_mcmc},
    "start": {
        "SurPyval": in_new_process(START),
        "import jax, xarray": in_new_process("import jax, xarray"),
    },
    "regression": {
        "survreg": survreg("regression"),
        "SurPyval": surpyval_regression,
        "lifelines": lifelines_regression,
    },
    "gamma": {"SurPyval": surpyval_gamma},
    "load-sharing": {"SciPy, by hand": scipy_load_sharing},
    "crack": {"NumPyro, latent effects": latent_crack},
}
