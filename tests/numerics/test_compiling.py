"""Compiled code stays bounded in memory and on disk, and a bad cache never fails a fit."""

import os
import subprocess
import sys
import time
import zlib
from pathlib import Path

import jax
import numpy as np
import pytest

import wearout as wo
from wearout.numerics import compiling, disk_cache

FIT = """
import wearout as wo
print(round(wo.fit(wo.Exponential(), wo.Lifetimes(time=[10, 30])).params["scale"], 6))
"""


def fit_in_new_process(before="", **settings):
    inherited = {k: v for k, v in os.environ.items() if not k.startswith(("JAX_", "WEAROUT_"))}
    settings |= {"PYTHONPATH": Path(wo.__file__).parents[1], "PYTHONDONTWRITEBYTECODE": 1}
    settings |= {"JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": 0}
    environment = inherited | {name: str(value) for name, value in settings.items()}
    done = subprocess.run(
        [sys.executable, "-c", before + FIT], env=environment, capture_output=True, text=True
    )
    assert (done.stdout, done.stderr) == ("20.0\n", "")


def entries(folder):
    found = {path.name: path.stat().st_size for path in folder.glob("jit_descend*")}
    return {
        name: size for name, size in found.items() if size > 2000
    }  # The others only name these.


@pytest.mark.skipif(os.name == "nt", reason="needs a limit on the size of files")
@pytest.mark.slow
def test_a_full_or_damaged_cache_costs_only_time(tmp_path):
    full = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (500, 500))"
    fit_in_new_process(full, WEAROUT_CACHE_DIR=tmp_path)
    assert not entries(tmp_path)
    fit_in_new_process("import jax; jax.jit(abs)(-1)", WEAROUT_CACHE_DIR=tmp_path)
    ((name, size),) = entries(tmp_path).items()
    assert size > 500
    (tmp_path / name).write_bytes(b"rubbish")
    fit_in_new_process(WEAROUT_CACHE_DIR=tmp_path)
    assert entries(tmp_path)[name] > 500


@pytest.mark.slow
def test_a_second_process_finds_every_program_of_a_posterior(tmp_path):
    sample = (
        "import wearout as wo; wo.sample(wo.Weibull(), wo.Lifetimes(time=range(1, 40)), seed=0)"
    )
    fit_in_new_process(sample, WEAROUT_CACHE_DIR=tmp_path)
    first = set(tmp_path.iterdir())
    assert any("advance" in path.name for path in first)
    fit_in_new_process(sample, WEAROUT_CACHE_DIR=tmp_path)
    assert set(tmp_path.iterdir()) == first


@pytest.mark.slow
def test_a_folder_that_cannot_be_made_is_done_without(tmp_path):
    (tmp_path / "file").touch()
    fit_in_new_process(WEAROUT_CACHE_DIR=tmp_path / "file" / "cache")


@pytest.mark.slow
def test_the_users_own_cache_is_left_as_it_is(tmp_path):
    fit_in_new_process(WEAROUT_CACHE_DIR=tmp_path / "ours", JAX_COMPILATION_CACHE_DIR=tmp_path)
    assert entries(tmp_path)
    assert not (tmp_path / "ours").exists()


@pytest.mark.slow
def test_an_empty_setting_turns_the_cache_off(tmp_path):
    fit_in_new_process(WEAROUT_CACHE_DIR="", XDG_CACHE_HOME=tmp_path, HOME=tmp_path)
    assert not list(tmp_path.rglob("jit_*"))


@pytest.mark.slow
def test_a_second_process_does_not_trace_a_built_in_model(tmp_path):
    # With several parameters, the search calls LAPACK.
    several = """
import wearout as wo
wo.fit(wo.Weibull(), wo.Lifetimes(time=[12, 19, 27, 34]))
table = {"t": [50, 61, 22, 30, 9, 14], "load": [1, 1, 2, 2, 3, 3]}
wo.fit(wo.Weibull(scale=wo.Basquin("load")), wo.Lifetimes(table, time="t"))
"""
    fit_in_new_process(several, WEAROUT_CACHE_DIR=tmp_path)
    forbid = "from wearout.numerics import compiling; compiling._Program._lowered = None"
    fit_in_new_process(forbid + several, WEAROUT_CACHE_DIR=tmp_path)


@pytest.mark.slow
def test_a_users_function_that_changes_between_processes_is_compiled_anew(tmp_path):
    own = """
import wearout as wo
class Own(wo.LifeModel):
    scale = wo.positive("time")
    def cumulative_hazard(self, t, p):
        return {0} * t / p.scale
assert abs(wo.fit(Own(), wo.Lifetimes(time=[10, 30])).params["scale"] - 20 * {0}) < 1e-6
"""
    for factor in (1, 2):
        fit_in_new_process(own.format(factor), WEAROUT_CACHE_DIR=tmp_path)


def test_programs_that_differ_only_in_the_argument_they_ignore_are_filed_apart(
    tmp_path, monkeypatch
):
    monkeypatch.setattr(disk_cache, "folder", lambda: tmp_path)
    first, second = (compiling.compiled(f) for f in (lambda a, b: 2 * a, lambda a, b: 2 * b))
    assert (first(1.0, 5.0), second(1.0, 5.0)) == (2, 10)


def test_code_can_be_stepped_through_without_jit():
    with jax.disable_jit():
        assert compiling.compiled(lambda x: float(x) + 1)(compiling.Flattened(1.0)) == 2


def test_the_oldest_entries_go_and_other_files_stay(tmp_path, monkeypatch):
    entry = zlib.compress(np.random.default_rng(0).bytes(1000))
    for days, name in enumerate(["jit_a-cache", "jit_b-cache", "jit_c-cache", "notes.txt"]):
        (tmp_path / name).write_bytes(entry)
        os.utime(tmp_path / name, (time.time() - 86400 * days,) * 2)
    monkeypatch.setattr(disk_cache, "MOST_BYTES", 2500)
    disk_cache.tidy(tmp_path)
    left = {path.name for path in tmp_path.iterdir()}
    assert left == {"jit_a-cache", "jit_b-cache", "notes.txt"}


def test_only_the_latest_programs_stay_in_memory(monkeypatch):
    monkeypatch.setattr(compiling, "_KEPT", type(compiling._KEPT)())
    monkeypatch.setattr(compiling, "MOST_PROGRAMS", 2)
    traced = []
    adders = [compiling.compiled(lambda x, k=k: traced.append(k) or x + k) for k in range(3)]
    assert [float(adders[k](1.0)) for k in (0, 1, 0, 2, 0, 1)] == [1, 2, 1, 3, 1, 2]
    assert traced == [0, 1, 2, 1]
