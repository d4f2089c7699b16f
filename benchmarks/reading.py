"""Time and peak memory of reading files of growing size: python benchmarks/reading.py

Each file is read in a process of its own, so that its peak memory can be told apart (Linux).
"""

import subprocess
import sys
import tempfile
import time
import timeit
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd

from wearout.data import Lifetimes

SIZES = {
    "plain.csv": [100_000, 1_000_000, 10_000_000],
    "german.csv": [100_000, 1_000_000, 10_000_000],
    "book.xlsx": [10_000, 100_000],
}
BLOCK = 10_000


def blocks(rows):
    rng = np.random.default_rng(0)
    for _ in range(rows // BLOCK):
        hours = np.round(1 + 5000 * rng.weibull(2, BLOCK), 2)
        yield hours, rng.integers(0, 2, BLOCK), rng.choice([85, 105, 125], BLOCK)


def write(path, rows):
    records = (
        row for block in blocks(rows) for row in zip(*map(np.ndarray.tolist, block), strict=True)
    )
    if path.suffix == ".xlsx":
        book = openpyxl.Workbook(write_only=True)
        page = book.create_sheet()
        page.append(["hours", "failed", "temperature"])
        for record in records:
            page.append(record)
        book.save(path)
    elif path.stem == "plain":
        with path.open("w") as stream:
            stream.write("hours,failed,temperature\n")
            stream.writelines(f"{h},{f},{t}\n" for h, f, t in records)
    else:
        swap = str.maketrans(",.", ".,")
        with path.open("w", encoding="utf-16", newline="\r\n") as stream:
            stream.write("Prüfstand 4\n\nHours;Failed;Temperature\n")
            stream.writelines(f"{h:,};{'SF'[f]};{t}\n".translate(swap) for h, f, t in records)


def peak_megabytes():
    return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 1000


def measure(path, rows):
    before, start = peak_megabytes(), time.perf_counter()
    data = Lifetimes(path, time="hours", failed="failed")
    seconds, memory = time.perf_counter() - start, peak_megabytes() - before
    hours, failed, _ = map(np.concatenate, zip(*blocks(rows), strict=True))
    np.testing.assert_array_equal(data.lower, hours)
    np.testing.assert_array_equal(data.failed, failed)
    size = path.stat().st_size / 1e6
    print(f"{path.name:11} {rows:>11,} rows {size:6.1f} MB {seconds:6.2f} s {memory:6.0f} MB peak")


def in_memory(rows, number):
    arrays = {"time": np.arange(1.0, rows + 1), "failed": np.arange(rows) % 2}
    frame = pd.DataFrame(arrays)
    for name, build in {
        "arrays": lambda: Lifetimes(**arrays),
        "DataFrame": lambda: Lifetimes(frame, time="time", failed="failed"),
    }.items():
        best = min(timeit.repeat(build, number=number, repeat=5)) / number
        print(f"{name:11} {rows:>11,} rows {best * 1e3:8.3f} ms", flush=True)


def main():
    in_memory(100, 500)
    in_memory(1_000_000, 3)
    with tempfile.TemporaryDirectory() as folder:
        for name, sizes in SIZES.items():
            for rows in sizes:
                write(Path(folder, name), rows)
                subprocess.run(
                    [sys.executable, __file__, Path(folder, name), str(rows)], check=True
                )


if __name__ == "__main__":
    if len(sys.argv) > 1:
        measure(Path(sys.argv[1]), int(sys.argv[2]))
    else:
        main()
