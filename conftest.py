"""Set-up shared by the tests and the examples in docstrings."""

import gc
import os
import re
import sys
import traceback
from pathlib import Path

import jax
import matplotlib
import numpy as np
import pandas as pd
import pytest

import wearout as wo

matplotlib.use("Agg")
if jax.__version_info__[:2] == (0, 10):
    # Our own programs ask for this. It makes a test's plain `jax.jit` compile four times as fast too.
    os.environ.setdefault("XLA_FLAGS", "--xla_cpu_use_fusion_emitters=false")
# Compiling is most of the suite's time, and the workers and later runs can share it.
_CACHE = os.environ.get("JAX_COMPILATION_CACHE_DIR", str(Path(__file__).parent / ".jax_cache"))
jax.config.update("jax_compilation_cache_dir", _CACHE)
jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.1)
# Tracing makes millions of small objects. Collecting them at the usual pace adds a tenth to the time.
gc.set_threshold(100_000, 20, 100)
#: The examples in docstrings that take too long for `make test`.
_SLOW_EXAMPLES = ("Forecasting.inspection_plan",)


def pytest_addoption(parser):
    parser.addoption("--named-in", type=Path, help="run only the tests that this file names")


def _named_in(path, items):
    """Each line is the start of a test's id, in which * stands for any text."""
    lines = (line.partition("#")[0].strip() for line in path.read_text("utf-8").splitlines())
    chosen = set()
    for line in filter(None, lines):
        pattern = re.compile(".*".join(map(re.escape, line.split("*"))))
        if not (found := {item for item in items if pattern.match(item.nodeid)}):
            raise pytest.UsageError(f"{path} names {line}, and there is no such test.")
        chosen |= found
    return chosen


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    if path := config.getoption("--named-in"):
        chosen = _named_in(path, items)
        config.hook.pytest_deselected(items=[item for item in items if item not in chosen])
        items[:] = [item for item in items if item in chosen]
    for item in items:
        if item.name.endswith(_SLOW_EXAMPLES):
            item.add_marker(pytest.mark.slow)
        # The tests of one file share models and fits, and so run in one process.
        if item.get_closest_marker("xdist_group") is None:
            item.add_marker(pytest.mark.xdist_group(item.path.stem))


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
