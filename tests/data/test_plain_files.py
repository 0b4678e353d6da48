"""The quick way through plain files gives what the careful way does."""

import csv
import warnings

import numpy as np
import pandas as pd
import pytest

from pydsge_pymc.data import load_data
from pydsge_pymc.data.formats.text.delimited import read_delimited
from pydsge_pymc.data.formats.text.plain import read_plain
from pydsge_pymc.data.grid.tabulation import tabulate
from pydsge_pymc.data.table import Options

ODD_CELLS = ["", " ", "NA", "-", ":", "6.0 p", "1,250", "1.250", "0,5", "1e999", "inf", "True"]
ODD_CELLS += [
    "1_0",
    "0x1A",
    "1d2",
    " 2 ",
    "1e",
    "+.5",
    "−1",
    '"',
    'a"b',
    "Total",
    "1983Q1",
    "#",
    "9" * 25,
]


def random_text(rng, odd_cells):
    rows, width = rng.integers(2, 30), rng.integers(1, 6)
    values = rng.normal(size=(rows, width)) * 10.0 ** rng.integers(-3, 6, size=width)
    frame = pd.DataFrame(values.round(rng.choice([0, 3, 17]))).add_prefix("x")
    frame = frame.mask(rng.random(frame.shape) < rng.choice([0, 0.1]))
    dated = rng.random() < 0.6
    if dated:
        dates = pd.period_range("1990", periods=rows, freq=rng.choice(list("YQMD"))).astype(str)
        frame.index = dates.rename(rng.choice(["date", "x", None]))
    if dated and rng.random() < 0.15:
        frame = frame.T
    elif rng.random() < 0.3:
        frame["note"] = rng.choice(["a", "b, c", "Euro area 19", ""], size=rows)
    separator, decimal = [",.", "\t.", ";.", ";,", "\t,", "|."][rng.integers(6)]
    quoting = rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_NONNUMERIC])
    gap = rng.choice(["", "NA", "NaN", "."])
    text = frame.to_csv(
        sep=separator, decimal=decimal, index=dated, na_rep=gap, quoting=int(quoting)
    )
    cells = [line.split(separator) for line in text.splitlines()]
    for _ in range(odd_cells):
        row = cells[rng.integers(len(cells))]
        at = rng.integers(len(row) + 1)
        row[at : at + 1] = rng.choice(ODD_CELLS, size=rng.choice([0, 1, 1, 1, 2]))
    return "".join(separator.join(row) + "\n" for row in cells)


@pytest.mark.parametrize(("odd_cells", "least"), [(0, 200), (1, 30), (3, 3)])
def test_both_ways_agree_on_random_files(odd_cells, least):
    rng, taken = np.random.default_rng(odd_cells), 0
    for _ in range(300):
        text = random_text(rng, odd_cells)
        if (quick := read_plain(text, "file", Options())) is None:
            continue
        taken += 1
        with warnings.catch_warnings(action="error"):
            careful = tabulate(read_delimited(text, "file"), Options())
        pd.testing.assert_frame_equal(quick.frame(), careful.frame(), check_exact=True, obj=text)
        assert quick.places.labels.tolist() == careful.places.labels.tolist()
    assert taken >= least


@pytest.mark.parametrize("title", ["", "A title, which takes the careful way\n\n"])
def test_floats_come_back_bit_for_bit(saved, title):
    values = np.random.default_rng(0).integers(0, 2**64, size=(500, 4), dtype=np.uint64).view(float)
    values[:250] = np.random.default_rng(1).normal(size=(250, 4))
    values[~np.isfinite(values)] = 5e-324
    text = title + "a,b,c,d\n" + "".join(",".join(map(repr, row)) + "\n" for row in values.tolist())
    assert (read_plain(text, "file", Options()) is None) == bool(title)
    np.testing.assert_array_equal(load_data(saved(text)), values)
