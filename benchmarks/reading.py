"""Time the reading of a CSV file of a million cells, against pandas.read_csv.

    python benchmarks/reading.py [--repeats 3]

The narrowest file has a million cells only with its dates.
Each figure is the least processor time of the repeats, on a file that the system has cached.
`observations` is asked for every series. Every value read is checked against what was written.
"""

import argparse
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from pydsge_pymc.data import load_data, observations

SHAPES = ((500_000, 1), (100_000, 10), (1_000, 1_000), (100, 10_000))


def least_time(read: Callable[[], object], repeats: int) -> float:
    times = []
    for _ in range(repeats):
        start = time.process_time()
        read()
        times.append(time.process_time() - start)
    return min(times)


def files() -> Iterator[tuple[str, pd.DataFrame, str]]:
    """A description, the series, and their text."""
    rng = np.random.default_rng(0)
    for rows, columns in SHAPES:
        full = pd.DataFrame(rng.normal(size=(rows, columns))).add_prefix("x")
        dates = pd.period_range(
            "1001-01-01", periods=rows, freq="D" if rows > 1000 else "Q", name="date"
        )
        for digits, frame in (("17 digits", full), ("4 decimals", full.round(4))):
            size = f"{rows} x {columns}, {digits}"
            yield f"{size}, no dates", frame, frame.to_csv(index=False)
            yield f"{size}, dates", frame, frame.set_axis(dates).to_csv()


def measure(path: Path, label: str, frame: pd.DataFrame, repeats: int) -> None:
    readers = (lambda: load_data(path), lambda: observations(path, list(frame)))
    if not all(np.array_equal(read(), frame) for read in readers):
        raise SystemExit(f"{label}: the values differ from those written. Timing would mislead.")
    theirs = least_time(lambda: pd.read_csv(path), repeats)
    ours = (least_time(read, repeats) for read in readers)
    print(f"{label:<38}{theirs:6.2f} s", *(f"{t:8.2f} s ({t / theirs:3.1f}x)" for t in ours))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=3)
    repeats = parser.parse_args().repeats
    print(f"{'pandas ' + pd.__version__:<38}read_csv         load_data      observations")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "data.csv"
        for label, frame, text in files():
            path.write_text(text)
            measure(path, label, frame, repeats)
