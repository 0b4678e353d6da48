"""Dates that we cannot read, or cannot tie to the series, must not run backwards in silence."""

import numpy as np
import pytest
from pandas.testing import assert_frame_equal
from scipy.io import savemat

from pydsge_pymc.data import load_data, observations
from pydsge_pymc.errors import DataError, DSGEWarning

pytestmark = pytest.mark.filterwarnings("error")

NAMES = ["GR", "INFL", "INT"]
NOTATIONS = {
    "98-III": lambda p: f"{p.year % 100:02}-{['I', 'II', 'III', 'IV'][p.quarter - 1]}",
    "98-Sep": lambda p: p.strftime("%y-%b"),
    "09.1998": lambda p: float(p.strftime("%m.%Y")),
    "091998": lambda p: int(p.strftime("%m%Y")),
    "980930": lambda p: int(p.strftime("%y%m%d")),
    "98.3": lambda p: p.year % 100 + p.quarter / 10,
}


@pytest.mark.parametrize("notation", NOTATIONS)
def test_years_that_count_down_in_any_notation(saved, truth, notation):
    table = truth.rename(NOTATIONS[notation]).rename_axis("Stichtag")
    np.testing.assert_array_equal(observations(saved(table.to_csv()), NAMES), truth)
    for data in (saved(table[::-1].to_csv()), table[::-1]):
        with pytest.warns(DSGEWarning, match="do not run oldest first"):
            observations(data, NAMES)


def test_statas_count_of_quarters(truth):
    table = truth.reset_index(drop=True)
    with pytest.warns(DSGEWarning, match="do not run oldest first"):
        observations(table.assign(tq=np.arange(165, 153, -1)), NAMES)
    steady = table.assign(left=np.arange(12, 0, -1), trend=50 - np.arange(12) / 4, cap=np.inf)
    np.testing.assert_array_equal(observations(steady, NAMES), truth)


def test_month_and_year_in_one_number_are_no_counter(saved):
    rows = [f"{month:02}{year},0.5" for year in range(1990, 2000) for month in (3, 6, 9, 12)]
    with pytest.warns(DSGEWarning, match="no dates that we know"):
        assert len(load_data(saved("\n".join(["date,y", *rows])))) == 40


def test_repeated_dates_name_their_column(truth):
    table = truth.reset_index(drop=True).assign(vintage=["2003-01-30", "2004-01-30"] * 6)
    with pytest.raises(DataError, match="If 'vintage' does not date the rows"):
        observations(table, NAMES)


def test_dates_as_bytes(truth):
    assert_frame_equal(observations(truth.rename(lambda p: str(p).encode())[::-1], NAMES), truth)


@pytest.mark.parametrize(
    "stored",
    [
        lambda dates: np.array(["date", *map(str, dates)], dtype=object),
        lambda dates: np.array([["date", "GR"], *([str(p), ""] for p in dates)], dtype=object),
        lambda dates: {"dates": np.array(dates.year + (dates.quarter - 1) / 4)},
    ],
    ids=["below a name", "as from xlsread", "in a structure"],
)
def test_dates_elsewhere_in_a_mat_file(tmp_path, truth, stored):
    path, series = tmp_path / "data.mat", {name: truth[name].to_numpy() for name in NAMES}
    savemat(path, {"other": stored(truth.index), "cap": np.full(12, np.inf), **series})
    np.testing.assert_array_equal(observations(path, NAMES), truth)
    savemat(path, {"other": stored(truth.index[::-1]), **series})
    with pytest.warns(DSGEWarning, match="'other' seems to hold dates"):
        observations(path, NAMES)


def test_a_series_of_the_size_of_matlabs_day_counts(truth):
    jobs = 700_000 + np.cumsum([0, 7, 2, 30, 7, 1, 12, 7, 4, 19, 7, 9])
    table = truth.reset_index(drop=True).assign(jobs=jobs)
    np.testing.assert_array_equal(observations(table, NAMES), truth)
