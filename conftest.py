"""Set-up shared by the tests and the examples in docstrings."""

import os
from pathlib import Path

import matplotlib
import numpy as np
import pandas as pd
import pytest

import wearout as wo

matplotlib.use("Agg")


@pytest.fixture(autouse=True)
def _docstring_names(doctest_namespace):
    doctest_namespace.update(wo=wo, np=np)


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
