"""The quick reader of plain files gives what the general one gives, errors included."""

import numpy as np
import pytest

import wearout as wo
from wearout.data import columns, plain_csv

CELLS = [
    *["1", "-3", "+7", "007", "2.50", "2.5", ".5", "5.", "1e3", "1E-2", " 4", "4 ", "1.250"],
    *["", "NA", "inf", "nan", "True", "F", " S", "100+", "<5", "1_0", "0x1F", "1 000", "é"],
    *["9007199254740993", "0.1234567890123456789", "total", "#note", "2021-03-04", "1d2", "-0"],
]


def outcome(path):
    try:
        table = wo.read_table(path)
    except wo.DataError as error:
        return str(error)
    found = [table.origin.tolist(), dict(table.notation.decimals)]
    for name, cells in table.items():
        found += [name, cells.dtype, repr((cells + 0 if cells.dtype != object else cells).tolist())]
        try:
            columns.labels(table, name)
        except (wo.DataError, TypeError) as error:
            found.append(str(error))
    return found


@pytest.mark.parametrize("seed", range(6))
def test_both_readers_agree(seed, tmp_path, monkeypatch):
    rng, path, quick = np.random.default_rng(seed), tmp_path / "data.csv", 0
    read = plain_csv.PlainBody.columns
    for _ in range(40):
        pools = [rng.choice(CELLS[: rng.choice([4, 13, len(CELLS)])], 3) for _ in range(3)]
        lines = ["hours,lot,load", *(",".join(map(rng.choice, pools)) for _ in range(8))]
        if rng.random() < 0.3:
            lines.insert(rng.integers(2, 9), rng.choice(["", "1,2", "1,2,3,4", ",,"]))
        ending = str(rng.choice(["\n", "\r\n", "\r"]))
        path.write_bytes((ending.join(lines) + ending * int(rng.integers(3))).encode())
        used = []
        with monkeypatch.context() as patch:
            patch.setattr(
                plain_csv.PlainBody,
                "columns",
                lambda body: used.append(read(body)) or used[0],  # noqa: B023
            )
            ours = outcome(path)
            patch.setattr(plain_csv.PlainBody, "columns", lambda body: None)
            assert ours == outcome(path), lines
        quick += bool(used and used[0])
    assert quick > 10


def test_every_digit_of_a_float_is_kept(tmp_path):
    rng = np.random.default_rng(0)
    values = rng.random(5000) * 10.0 ** rng.integers(-30, 12, 5000)
    for cells in (values.tolist(), np.round(1e4 * rng.random(5000), 7).tolist()):
        (tmp_path / "a.csv").write_text("t,n\n" + "".join(f"{x!r},1\n" for x in cells))
        assert wo.read_table(tmp_path / "a.csv")["t"].tolist() == cells
