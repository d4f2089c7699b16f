"""Exported tables hold no formula."""

import csv
import io

import numpy as np
import pandas as pd
import pytest

from wearout.data.writing import as_csv, write_csv

FORMULAS = ["=1+1", "+A1", "-2+3", "@SUM(A1)", "  =1", "\t=1", "\r=1", "\uff1d1", "a;=1", 'a;"=1']


@pytest.mark.parametrize("delimiter", ",;\t")
def test_no_cell_starts_a_formula_whatever_splits_it(delimiter):
    table = pd.DataFrame({"size": 1.5, "=head": FORMULAS})
    rows = csv.reader(io.StringIO(as_csv(table), newline=""), delimiter=delimiter)
    starts = {cell.strip()[:1] for row in rows for cell in row}
    assert not starts & set("=+-@\uff1d")


def test_numbers_stay_numbers_and_plain_text_stays_as_it_is(tmp_path):
    table = pd.DataFrame({"x": [-1.5, np.nan, np.inf, -np.inf], "who": ["A-1", None, "a,b", "Ж"]})
    write_csv(table, tmp_path / "out.csv")
    expected = '\ufeffx,who\n-1.5,A-1\n,\ninf,"a,b"\n\'-inf,Ж\n'
    assert (tmp_path / "out.csv").read_text("utf-8") == expected
