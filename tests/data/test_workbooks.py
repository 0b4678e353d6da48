"""Excel and .mat files."""

import datetime as dt

import h5py
import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlwt
from scipy.io import savemat

from pydsge_pymc.data import load_data, observations
from pydsge_pymc.errors import DataError, DSGEWarning

ROWS = [
    ["US data"],
    [],
    [None, "Date", "y", "r"],
    [None, dt.datetime(1983, 10, 1), 0.5, 8],
    [None, dt.datetime(1984, 1, 1), "#N/A", "9.5"],
    [None, dt.datetime(1984, 4, 1), -1.25, None],
]
EXPECTED = pd.DataFrame(
    {"y": [0.5, np.nan, -1.25], "r": [8, 9.5, np.nan]},
    index=pd.period_range("1983Q4", periods=3, freq="Q", name="date"),
)


def workbook(path, **sheets):
    if path.suffix == ".xlsx":
        book = openpyxl.Workbook()
        book.remove(book.active)
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(row)
    else:
        book = xlwt.Workbook()
        for name, rows in sheets.items():
            sheet = book.add_sheet(name)
            for down, row in enumerate(rows):
                for across, cell in enumerate(row):
                    shown = "yyyy-mm-dd" if isinstance(cell, dt.date) else "general"
                    sheet.write(down, across, cell, xlwt.easyxf(num_format_str=shown))
    book.save(path)
    return path


@pytest.fixture(params=["xlsx", "xls"])
def path(request, tmp_path):
    other = [["y"], [1], [2]]
    return workbook(
        tmp_path / f"data.{request.param}", Notes=[["Read me"]], Quarterly=ROWS, Other=other
    )


def test_the_first_sheet_with_data_is_read(path):
    pd.testing.assert_frame_equal(load_data(path), EXPECTED)


@pytest.mark.parametrize("sheet", ["Other", "other", 3, "3"])
def test_a_sheet_by_name_or_by_number_from_one(path, sheet):
    assert observations(path, ["y"], xls_sheet=sheet)["y"].tolist() == [1, 2]


def test_a_range(path):
    pd.testing.assert_frame_equal(load_data(path, xls_range="b3:$C$5"), EXPECTED.iloc[:2, :1])
    assert load_data(path, xls_range="D:D").to_dict("list") == {"r": [8, 9.5]}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"xls_sheet": "Quartely"}, "Did you mean 'Quarterly'"),
        ({"xls_sheet": 0}, "counted from 1"),
        ({"xls_range": "B3-C5"}, "is not a range"),
        ({"xls_range": "X1:Z9"}, "is empty"),
    ],
)
def test_a_wrong_sheet_or_range(path, options, message):
    with pytest.raises(DataError, match=message):
        load_data(path, **options)


def test_a_damaged_workbook(path):
    path.write_bytes(path.read_bytes()[:700])
    with pytest.raises(DataError, match="cannot be read as an Excel workbook"):
        load_data(path)


@pytest.mark.parametrize(
    ("cell", "message"), [("#DIV/0!", "not a number"), ("=1+1", "never computed"), (True, "True")]
)
def test_errors_and_formulas_are_not_gaps(tmp_path, cell, message):
    path = workbook(tmp_path / "data.xlsx", Sheet=[["y", "r"], [1, 2], [cell, 3], [4, 5]])
    with pytest.raises(DataError, match=f"column 'y', row 3.*{message}"):
        observations(path, ["y"])


def test_mat_vectors_lie_either_way_among_other_variables(tmp_path):
    path = tmp_path / "data.mat"
    series = {"y": [[0.5, np.nan, -1.25]], "r": [[8], [9.5], [np.nan]], "INIT__": "1983Q4"}
    savemat(path, series | {"note": "text", "big": np.eye(3), "short": [1, 2], "s": {"a": 1}})
    pd.testing.assert_frame_equal(observations(path, ["y", "r"]), EXPECTED)
    with pytest.warns(DSGEWarning, match="left out short"):
        pd.testing.assert_frame_equal(load_data(path), EXPECTED)
    assert observations(path, ["short"])["short"].tolist() == [1, 2]
    with pytest.raises(DataError, match="y has 3, short has 2"):
        observations(path, ["y", "short"])


@pytest.mark.parametrize(
    "variables",
    [
        {"DATA__": EXPECTED.to_numpy(), "NAMES__": np.array(["y", "r"], dtype=object)},
        {"data": EXPECTED.to_dict("list")},
    ],
    ids=["saved by dseries", "one structure"],
)
def test_other_mat_layouts(tmp_path, variables):
    savemat(tmp_path / "data.mat", variables)
    pd.testing.assert_frame_equal(load_data(tmp_path / "data"), EXPECTED.reset_index(drop=True))


def test_mat_version_7_3(tmp_path):
    path = tmp_path / "data.mat"
    with h5py.File(path, "w", userblock_size=512) as file:
        file.create_dataset("y", data=[[0.5, 1.5]]).attrs["MATLAB_class"] = np.bytes_("double")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    assert load_data(path).to_dict("list") == {"y": [0.5, 1.5]}


def test_mat_files_that_hold_no_real_series(tmp_path):
    path = tmp_path / "data.mat"
    savemat(path, {"y": [1 + 2j, 3]})
    with pytest.raises(DataError, match="is not a number"):
        observations(path, ["y"])
    savemat(path, {"data": np.eye(3)})
    with pytest.raises(DataError, match="only the matrices data"):
        load_data(path)
    path.write_bytes(b"not a MATLAB file")
    with pytest.raises(DataError, match="cannot be read as a MATLAB file"):
        load_data(path)
