"""Set-up shared by the tests and the examples in docstrings."""

import os
import sys
import traceback
from collections import Counter
from pathlib import Path

import jax
import matplotlib
import numpy as np
import pandas as pd
import pytest

import wearout as wo

matplotlib.use("Agg")
# Compiling is most of the suite's time, and the workers and later runs can share it.
_CACHE = os.environ.get("JAX_COMPILATION_CACHE_DIR", str(Path(__file__).parent / ".jax_cache"))
jax.config.update("jax_compilation_cache_dir", _CACHE)
jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.1)


def pytest_addoption(parser):
    parser.addoption("--brief", action="store_true", help="thin the tests marked thorough")


def pytest_collection_modifyitems(config, items):
    """With --brief, keep every so many cases of a thorough test, or none."""
    if not config.getoption("--brief"):
        return
    seen, kept, left = Counter(), [], []
    for item in items:
        if (mark := item.get_closest_marker("thorough")) is None:
            kept.append(item)
            continue
        every, test = mark.kwargs.get("every"), (item.path, item.originalname)
        (kept if every and seen[test] % every == 0 else left).append(item)
        seen[test] += 1
    config.hook.pytest_deselected(items=left)
    items[:] = kept


@pytest.fixture(autouse=True)
def _compile_effort(request):
    """Most tests run their code only briefly, so it is not worth optimising."""
    jax.config.update(
        "jax_disable_most_optimizations", not request.node.get_closest_marker("optimised")
    )


@pytest.fixture(autouse=True)
def _docstring_names(doctest_namespace):
    doctest_namespace.update(wo=wo, np=np)
    yield
    if "matplotlib.pyplot" in sys.modules:
        sys.modules["matplotlib.pyplot"].close("all")


@pytest.fixture(scope="session")
def shared_data():
    """The folder of real data that may not be bundled."""
    folder = os.environ.get("WEAROUT_TEST_DATA")
    if not folder:
        pytest.skip("needs external data: set WEAROUT_TEST_DATA to the folder that holds external/")
    return Path(folder)


@pytest.fixture(scope="session")
def external(shared_data):
    """Reads an external table by name."""
    return lambda name: pd.read_csv(next((shared_data / "external").rglob(f"{name}.csv")))


@pytest.fixture
def counted_weibull():
    """A Weibull class, and a list that grows each time its likelihood is traced for compiling."""
    traces = []

    class Counted(wo.Weibull):
        def log_terms(self, rows, p):
            # A user's code is also traced to see whether it has changed, which compiles nothing.
            callers = [frame.f_globals.get("__name__") for frame, _ in traceback.walk_stack(None)]
            traces.extend([None] * ("wearout.numerics.fingerprint" not in callers))
            return super().log_terms(rows, p)

    return Counted, traces
