"""The command as a user runs it: a process of its own for each step, for each kind of model."""

import json
import os
import shlex
import subprocess
import sys
from pathlib import Path

import jax
import numpy as np
import pytest
from scipy import stats

import wearout as wo

pytestmark = pytest.mark.slow
GALLERY = shlex.quote(str(Path(__file__).parents[2] / "models"))


def wearout(line, *python, **streams):
    settings = {
        "PYTHONPATH": str(Path(wo.__file__).parents[1]),
        "JAX_COMPILATION_CACHE_DIR": jax.config.jax_compilation_cache_dir,
        "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0.1",
        "JAX_DISABLE_MOST_OPTIMIZATIONS": "1",
    }
    command = [sys.executable, *python, "-m", "wearout", *shlex.split(line)]
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | streams
    return subprocess.run(command, env=os.environ | settings, encoding="utf-8", **streams)


def answer(line):
    done = wearout(f"{line} --json")
    assert (done.returncode, done.stderr) == (0, "")  # Off a terminal there is no progress bar.
    return json.loads(done.stdout)


@pytest.mark.parametrize("line", ["", "--help", "fit --help", "forecast -h", "datasets --help"])
def test_help_shows_examples_and_imports_nothing_slow(line):
    done = wearout(line, "-X", "importtime")
    imported = {each.rpartition("|")[2].strip() for each in done.stderr.splitlines()}
    assert "argparse" in imported
    assert not imported & {"jax", "numpy", "pandas"}
    assert done.returncode == 0
    assert "examples:\n  wearout " in done.stdout


def test_a_reader_that_leaves_early_causes_no_traceback():
    reader, writer = os.pipe()
    os.close(reader)
    done = wearout("datasets lfp_integrated_circuits", stdout=writer)
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, "")


def test_progress_shows_on_a_terminal_and_stays_out_of_the_answer(run, monkeypatch):
    monkeypatch.setattr("wearout.progress._DELAY_SECONDS", 0)
    line = "fit field.csv --model exponential --time mileage --failed failed --json"
    quiet = run(line)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    watched = run(line)
    assert (quiet.err, watched.out) == ("", quiet.out)
    assert "quantile of the life" in watched.err


def test_lifetimes(folder):
    line = "fit field.csv --model exponential --time mileage --failed failed"
    found = answer(f"{line} --save life.nc --report life.html")
    mean = wo.datasets.load("automotive_field_failures").mileage.sum() / 10
    assert found["parameters"]["scale"]["estimate"] == pytest.approx(mean)
    assert "<h1>field.csv</h1>" in Path("life.html").read_text("utf-8")
    Path("fleet.csv").write_text("mileage\n20000\n")
    [unit] = answer("forecast life.nc fleet.csv")["units"]
    assert unit["estimate"] == pytest.approx(mean * np.log(2))
    here = wo.load("life.nc").life(age=20_000).remaining().interval()
    assert [unit["lower"], unit["upper"]] == pytest.approx(here.to_dataarray().values[1:], rel=1e-9)


def test_paths(folder):
    line = "fit cracks.csv --model wiener --unit specimen --time cycles --value crack_length_in"
    found = answer(f"{line} --threshold 1.6 --quantiles 0.5 --method wald --save wear.nc")
    steps = wo.datasets.load("alloy_a").groupby("specimen").diff().dropna().crack_length_in
    drift, sigma = steps.mean() / 1e4, steps.std(ddof=0) / 100
    assert found["parameters"]["drift"]["estimate"] == pytest.approx(drift)
    Path("new.csv").write_text("specimen,cycles,crack_length_in\nX,0,0.9\nX,30000,1.1\n")
    [unit] = answer("forecast wear.nc new.csv --threshold 1.6 --method plug-in")["units"]
    shape = (0.5 / sigma) ** 2
    law = stats.invgauss(0.5 / drift / shape, scale=shape)
    assert [unit["lower"], unit["upper"]] == pytest.approx(law.ppf([0.025, 0.975]), rel=1e-5)


def test_events(folder):
    line = "fit seats.csv --model 'load-sharing(16, exponent=0)' --unit engine --time days"
    found = answer(f"{line} --failed replaced --quantiles 0.5 --method wald --save seats.nc")
    rate = 48 / wo.datasets.load("valve_seats").groupby("engine").days.max().sum()
    assert found["parameters"]["rate"]["estimate"] == pytest.approx(rate)
    Path("new.csv").write_text("engine,days,replaced\n1,100,1\n1,300,0\n")
    [unit] = answer("forecast seats.nc new.csv --method plug-in")["units"]
    assert unit["estimate"] == pytest.approx(np.log(2) / rate, rel=1e-3)


def test_points(folder):
    Path("evaluations.txt").write_text("x y\n0.2 2.5\n1.7 0.4\n3.1 1.1\n")
    line = "fit evaluations.txt --model spatial-poisson --x x --y y --window 'rectangle(4, 3)'"
    found = answer(f"{line} --method wald --save evaluations.nc")
    assert found["forecasts"][0]["estimate"] == pytest.approx(3)
    assert wo.load("evaluations.nc").params["intensity"] == pytest.approx(3 / 12)


def test_a_model_of_ones_own(folder):
    bearings = wo.datasets.load("ball_bearings")
    bearings.to_excel("bearings.xlsx", index=False)
    own = f"--model {GALLERY}/gompertz.py"
    found = answer(f"fit bearings.xlsx {own} --time million_revolutions --save own.nc")
    shape, _, scale = stats.gompertz.fit(bearings.million_revolutions, 0.5, floc=0, scale=50)
    assert found["parameters"]["growth"]["estimate"] == pytest.approx(1 / scale, rel=1e-3)
    Path("new.csv").write_text("million_revolutions\n0\n")
    done = wearout("forecast own.nc new.csv")
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (1, "", 1)
    assert "--model FILE.py" in done.stderr
    [unit] = answer(f"forecast own.nc new.csv {own} --method plug-in")["units"]
    assert unit["estimate"] == pytest.approx(stats.gompertz(shape, scale=scale).median(), rel=1e-3)
