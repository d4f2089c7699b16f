"""Read a table from a file."""

import os
from pathlib import Path

import numpy as np
import pandas as pd

from wearout.data.table import Table
from wearout.errors import DataError


def read_file(path: str | os.PathLike[str]) -> Table:
    """The table in a CSV, text or Excel file."""
    path = Path(path)
    if not path.is_file():
        raise DataError(f"There is no file {str(path)!r}.")
    if path.suffix.lower() == ".xlsx":
        frame = pd.read_excel(path)
    else:
        frame = pd.read_csv(path, sep="," if path.suffix.lower() == ".csv" else r"\s+")
    columns = {str(name): values.to_numpy() for name, values in frame.items()}
    return Table(columns, np.arange(2, len(frame) + 2), "line")
