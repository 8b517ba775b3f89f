"""Reading a table takes time in proportion to its length, and not far more than numpy.loadtxt.

Every column of a clean file of 30 is turned into numbers. Times are CPU times.
"""

import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from pathlib import Path

import numpy as np

from sim_reference.files.tables.reader import read_table

ROWS, COLUMNS = 300_000, 30
MOST_GROWTH, MOST_TIMES_LOADTXT, MOST_TIMES_FILE = 13.0, 6.0, 4.0


def read(path: Path) -> object:
    table = read_table(path)
    return [table.numbers(column) for column in table.columns]


def seconds(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def main() -> int:
    values = np.random.default_rng(0).normal(0, 10, (ROWS, COLUMNS))
    header = ",".join(f"channel_{number}" for number in range(COLUMNS))
    with tempfile.TemporaryDirectory() as folder:
        long, short = Path(folder, "long.csv"), Path(folder, "short.csv")
        for path, rows in ((long, values), (short, values[: ROWS // 10])):
            np.savetxt(path, rows, "%.4f", ",", header=header, comments="")
        short_s = float(np.median([seconds(lambda: read(short)) for _ in range(3)]))
        long_s = seconds(lambda: read(long))
        numpy_s = seconds(lambda: np.loadtxt(long, delimiter=",", skiprows=1))
        tracemalloc.start()
        read(short)
        memory = tracemalloc.get_traced_memory()[1] / short.stat().st_size
    print(f"{ROWS} rows of {COLUMNS} columns: {long_s:.2f} s")
    figures = {
        "times a tenth of the rows": (long_s / short_s, MOST_GROWTH),
        "times numpy.loadtxt": (long_s / numpy_s, MOST_TIMES_LOADTXT),
        "times the file's size in memory": (memory, MOST_TIMES_FILE),
    }
    for name, (figure, target) in figures.items():
        print(f"  {figure:.1f} {name} (target: at most {target:g})")
    return int(any(figure > target for figure, target in figures.values()))


if __name__ == "__main__":
    sys.exit(main())
