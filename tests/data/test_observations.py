"""Data that are already in memory get the same care as files."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from pydsge_pymc.data import observations
from pydsge_pymc.errors import DataError, DSGEWarning

pytestmark = pytest.mark.filterwarnings("error")

QUARTERS = pd.period_range("1983Q3", periods=4, freq="Q", name="date")
DATED = pd.DataFrame({"y": [0.5, np.nan, 2, 1], "r": [8.0, 9, 10, 7]}, index=QUARTERS)
UNDATED = DATED.reset_index(drop=True)
STAMPED = DATED.to_timestamp()
YEAR_AND_QUARTER = UNDATED.assign(year=QUARTERS.year, quarter=QUARTERS.quarter)

WITH_DATES = {
    "other columns": DATED.assign(note="x", bad=np.inf)[["note", "r", "bad", "y"]],
    "newest first": DATED[::-1],
    "timestamps": STAMPED,
    "ends of quarters, with a zone": DATED.to_timestamp(how="end").tz_localize("Asia/Tokyo"),
    "text index": DATED.rename(index=str).rename_axis(None),
    "column of periods": DATED.reset_index()[::-1],
    "column of timestamps": STAMPED.rename_axis("when").reset_index(),
    "year and quarter": YEAR_AND_QUARTER,
    "year and quarter as the index": YEAR_AND_QUARTER.set_index(["year", "quarter"]),
    "year as the index": YEAR_AND_QUARTER.set_index("year"),
    "decimal years": DATED.set_axis([1983.5, 1983.75, 1984, 1984.25]),
    "case and spaces": DATED.rename(columns={"y": " Y", "r": "r "}),
    "nullable types": DATED.convert_dtypes(),
    "numbers as text": DATED.assign(y=["0,5", ".", "2", "1"]),
    "mapping of Series": {"r": STAMPED["r"], "y": DATED[["y"]], "junk": object()},
    "mapping with dates": DATED.reset_index().to_dict("list"),
    "Dataset": STAMPED.to_xarray().assign(other=("x", [1, 2])),
    "DataArray": STAMPED.to_xarray().to_dataarray().expand_dims(chain=1),
}
WITHOUT_DATES = {
    "frame": UNDATED,
    "slice": UNDATED.set_axis(pd.RangeIndex(1500, 1504)),
    "put in order by hand": UNDATED.set_axis([3, 2, 1, 0]),
    "array": UNDATED.to_numpy(),
    "masked array": np.ma.masked_equal(UNDATED.fillna(77).to_numpy(), 77),
    "records": UNDATED[["r", "y"]].to_records(index=False),
    "lists": [[0.5, 8], [None, 9], [2, 10], [1, 7]],
    "mapping": UNDATED[["r", "y"]].to_dict("list"),
    "DataArray": xr.DataArray(UNDATED[["r", "y"]], dims=["period", "observable"]),
    "DataArray without labels": xr.DataArray(UNDATED.to_numpy()),
}


@pytest.mark.parametrize("form", WITH_DATES)
def test_dated_forms(form):
    pd.testing.assert_frame_equal(observations(WITH_DATES[form], ["y", "r"]), DATED)


@pytest.mark.parametrize("form", WITHOUT_DATES)
def test_undated_forms(form):
    pd.testing.assert_frame_equal(observations(WITHOUT_DATES[form], ["y", "r"]), UNDATED)


def test_one_series():
    for data in (DATED["y"], DATED["y"].rename(None), STAMPED["y"].to_xarray()):
        pd.testing.assert_frame_equal(observations(data, ["y"]), DATED[["y"]])


def test_the_result_does_not_share_memory_with_the_input():
    array = np.ones((3, 1))
    frame = observations(array, ["y"])
    array[0] = 2
    assert frame["y"].tolist() == [1, 1, 1]


def test_names_that_differ_only_in_case_are_kept_apart():
    assert observations({"r": [1], "R": [2]}, ["R", "r"]).iloc[0].tolist() == [2, 1]
    with pytest.raises(DataError, match="'r' is missing"):
        observations({"R": [2]}, ["R", "r"])


def test_an_observable_is_never_taken_for_dates():
    frame = pd.DataFrame({"time": [3.0, 2, 1]})
    pd.testing.assert_frame_equal(observations(frame, ["time"]), frame)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (DATED.rename(columns={"r": "rr"}), "'r' is missing. Did you mean 'rr'"),
        (DATED.set_axis(["a", "b"], axis=1), "'y' is missing"),
        (DATED.assign(r=[1, 2, np.inf, 3]), r"column 'r', row 3 \(1984Q1\): the value is infinite"),
        (UNDATED.assign(r=[1, "x", 2, 3]), "column 'r', row 2: 'x' is not a number"),
        (UNDATED.assign(r=True), "'True' is not a number"),
        (UNDATED.assign(r=1j), "is not a number"),
        (DATED.assign(r=np.nan), "column 'r': every value is missing"),
        (DATED.dropna(), "skip 1983Q4"),
        (STAMPED.dropna(), "skip 1983Q4"),
        (STAMPED.set_axis([*STAMPED.index[:3], pd.NaT]), "row 4: it has no date"),
        (pd.concat([DATED, DATED[-1:]]), "1984Q2 is repeated"),
        (DATED[:0], "empty"),
        (UNDATED.to_numpy().T, "4 columns without names for 2 observables"),
        (np.zeros((2, 2, 2)), "3 dimensions"),
        (STAMPED.to_xarray().expand_dims(draw=2), "dimensions draw, date"),
        ([[1, 2], [3]], "different lengths"),
        (None, "are a NoneType"),
        ({"y": [1, 2], "r": [1]}, "y has 2, r has 1"),
        ({"y": UNDATED["y"][1:], "r": UNDATED["r"][:-1]}, "length or index"),
        ({"y": DATED["y"], "r": [1, 2, 3, 4]}, "r have no dates"),
    ],
)
def test_refusals_name_the_cause(data, message):
    with pytest.raises(DataError, match=message):
        observations(data, ["y", "r"])


def test_doubts_are_voiced():
    with pytest.warns(DSGEWarning, match="goes from 0 to 2"):
        observations(UNDATED.dropna(), ["y"])
    with pytest.warns(DSGEWarning, match="row 2: -999 .* code for a missing value"):
        observations(UNDATED.fillna(-999), ["y"])


def test_quarters_among_months_with_ragged_edges():
    monthly = pd.Series([1.0, 2, 3, 4, 5, 6], pd.date_range("2000-02-01", periods=6, freq="MS"))
    quarterly = pd.Series([10.0, 20], pd.to_datetime(["2000-01-01", "2000-04-01"]))
    frame = observations({"y": quarterly, "r": monthly}, ["y", "r"])
    assert frame.index.equals(pd.period_range("2000-01", "2000-07", freq="M"))
    np.testing.assert_array_equal(frame.fillna(0).T, [[0, 0, 10, 0, 0, 20, 0], range(7)])
    assert frame.attrs["spans"] == {"y": 3}
    assert observations(frame, ["y", "r"]).attrs["spans"] == {"y": 3}
    assert observations(frame, ["r"]).attrs["spans"] == {}


def test_years_among_quarters():
    frame = observations({"y": pd.Series([5.0, 6], [1983, 1984]), "r": DATED["r"]}, ["y", "r"])
    assert frame["y"].dropna().rename(index=str).to_dict() == {"1983Q4": 5, "1984Q4": 6}
    assert frame.attrs["spans"] == {"y": 4}


def test_weeks_do_not_nest_in_quarters():
    weekly = pd.Series(1.0, pd.date_range("1983-07-01", periods=9, freq="W"))
    with pytest.raises(DataError, match="do not nest"):
        observations({"y": DATED["y"], "r": weekly}, ["y", "r"])


def test_file_libraries_are_imported_only_when_needed():
    code = "import sys, pydsge_pymc.data; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout
    assert "pydsge_pymc.data" in loaded.split()
    assert not {"openpyxl", "xlrd", "h5py"} & set(loaded.split())
