"""Stata and Parquet files, and archives."""

import gzip
import sys
import zipfile

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from pydsge_pymc.data import load_data, observations
from pydsge_pymc.errors import DataError

pytestmark = pytest.mark.filterwarnings("error")

NAMES = ["GR", "INFL", "INT"]


def tidy(frame):
    return frame.reset_index().melt("date")


@pytest.mark.parametrize("version", [114, 118])
@pytest.mark.parametrize(
    ("code", "frequency"), [("tq", "Q"), ("tm", "M"), ("ty", "Y"), ("td", "D")]
)
def test_stata(tmp_path, truth, version, code, frequency):
    truth.iloc[3, 0] = np.nan
    truth.index = pd.period_range("1958-11-30", periods=12, freq=frequency, name="date")
    table = truth.to_timestamp().rename_axis("x")[::-1]
    table.to_stata(tmp_path / "a.dta", convert_dates={"x": code}, version=version)
    assert_frame_equal(load_data(tmp_path / "a.dta"), truth)


def test_labels_in_stata_name_series_but_do_not_replace_observations(tmp_path, truth):
    long = tidy(truth.to_timestamp()).astype({"variable": "category"})
    long.to_stata(tmp_path / "a.dta", write_index=False, convert_dates={"date": "tq"})
    assert_frame_equal(observations(tmp_path / "a.dta", NAMES), truth)
    labels = {"slump": {0: "no", 1: "yes"}}
    pd.DataFrame({"slump": [0, 1, 1]}).to_stata(tmp_path / "b.dta", value_labels=labels)
    assert observations(tmp_path / "b.dta", ["slump"])["slump"].tolist() == [0, 1, 1]


def test_parquet(tmp_path, truth, monkeypatch):
    path = tmp_path / "a.parquet"
    for frame in (truth[::-1], truth.to_timestamp().reset_index(), tidy(truth)):
        frame.to_parquet(path)
        assert_frame_equal(load_data(path), truth)
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(DataError, match=r"needs pyarrow.*\[parquet\]"):
        load_data(path)


@pytest.mark.parametrize(
    ("content", "name", "message"),
    [
        (b"PAR1 broken", "a.parquet", "cannot be read as a Parquet file"),
        (b"<stata_dta> broken", "a.dta", "cannot be read as a Stata file"),
        (gzip.compress(b"y\n1\n2\n", mtime=0)[:-9], "a.csv.gz", "cannot be unpacked"),
        (b"PK\x03\x04 broken", "a.zip", "cannot be unpacked"),
    ],
)
def test_damaged_files(saved, content, name, message):
    with pytest.raises(DataError, match=message):
        load_data(saved(content, name))


def test_archives_that_hold_too_much(saved, tmp_path):
    with pytest.raises(DataError, match="more than 50 MB"):
        load_data(saved(gzip.compress(b"1" * 50_000_001, 1), "a.gz"))
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("a.csv", "y\n1\n2\n")
        archive.writestr("b.csv", "y\n3\n4\n")
    with pytest.raises(DataError, match=r"archive of a\.csv, b\.csv"):
        load_data(tmp_path / "a.zip")
