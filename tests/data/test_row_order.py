"""Dates are known by their values, so that data are never used backwards in silence."""

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pandas.testing import assert_frame_equal
from scipy.io import savemat

from pydsge_pymc.data import load_data, observations
from pydsge_pymc.errors import DataError, DSGEWarning

pytestmark = pytest.mark.filterwarnings("error")

NAMES = ["GR", "INFL", "INT"]
ROMAN = ["", "I", "II", "III", "IV"]
ORDERS = [list(range(12)), list(range(12))[::-1], [5, 0, 11, 3, 8, 1, 10, 6, 2, 9, 4, 7]]


def month(names):
    return lambda p: f"{names.split()[p.quarter - 1]} {p.year}"


def serial(p):
    return (p.start_time - pd.Timestamp("1899-12-30")).days


NOTATIONS = {
    "YYYYQ": lambda p: 10 * p.year + p.quarter,
    "YYYYMM": lambda p: 100 * p.year + p.month,
    "YYYYMMDD": lambda p: int(p.end_time.strftime("%Y%m%d")),
    "decimal years": lambda p: p.year + (p.quarter - 1) / 4,
    "year.quarter": lambda p: p.year + p.quarter / 10,
    "Excel": serial,
    "MATLAB": lambda p: p.start_time.toordinal() + 366,
    "MATLAB at noon": lambda p: p.start_time.toordinal() + 366.5,
    "Unix": lambda p: int(p.start_time.timestamp()),
    "Unix milliseconds": lambda p: 1000 * int(p.start_time.timestamp()),
    "T1": lambda p: f"T{p.quarter} {p.year}",
    "1. Quartal": lambda p: f"{p.quarter}. Quartal {p.year}",
    "1. Vj.": lambda p: f"{p.quarter}. Vj. {p.year}",
    "1er trim.": lambda p: f"{p.quarter}{'er' if p.quarter == 1 else 'ème'} trim. {p.year}",
    "1º trimestre de": lambda p: f"{p.quarter}º trimestre de {p.year}",
    "I trim": lambda p: f"{ROMAN[p.quarter]} trim {p.year}",
    "I/1983": lambda p: f"{ROMAN[p.quarter]}/{p.year}",
    "1e kwartaal": lambda p: f"{p.year} {p.quarter}e kwartaal",
    "KW01": lambda p: f"{p.year}KW0{p.quarter}",
    "1st quarter": lambda p: f"{['1st', '2nd', '3rd', '4th'][p.quarter - 1]} Quarter {p.year}",
    "Russian quarters": lambda p: f"{ROMAN[p.quarter]} квартал {p.year} г.",
    "Chinese quarters": lambda p: f"{p.year}年第{p.quarter}季度",
    "Japanese months": lambda p: f"{p.year}年{p.month}月",
    "German": month("März Juni Sept. Dez."),
    "French": month("févr. mai août nov."),
    "Spanish": month("ene abr jul oct"),
    "Italian": month("gennaio aprile luglio ottobre"),
    "Polish": month("styczeń kwiecień lipiec październik"),
    "Finnish": month("helmikuu toukokuu elokuu marraskuu"),
    "Portuguese days": lambda p: f"1 de {['fev', 'maio', 'ago', 'nov'][p.quarter - 1]} de {p.year}",
}


@pytest.mark.parametrize("notation", NOTATIONS)
def test_dates_under_any_name_in_any_order(saved, truth, notation):
    dates = [NOTATIONS[notation](period) for period in truth.index]
    for order in ORDERS:
        table = truth.reset_index(drop=True).assign(kdy=dates).iloc[order]
        assert_frame_equal(load_data(saved(table.to_csv(index=False))), truth)
        for data in (table, table.set_index("kdy").rename_axis(None), table.to_dict("list")):
            assert_frame_equal(observations(data, NAMES), truth)


@pytest.mark.parametrize("notation", ["YYYYQ", "decimal years", "Excel", "1. Quartal"])
def test_a_hole_in_such_dates_is_refused(truth, notation):
    table = truth.assign(kdy=[NOTATIONS[notation](period) for period in truth.index])
    with pytest.raises(DataError, match="skip 1999Q4"):
        observations(table.drop(truth.index[5])[::-1].reset_index(drop=True), NAMES)


@pytest.mark.parametrize(
    "part",
    [
        lambda q: q,
        lambda q: 3 * q,
        lambda q: f"T{q}",
        lambda q: f"Q0{q}",
        lambda q: f"{q}. Quartal",
        lambda q: ROMAN[q],
        lambda q: ["mars", "juin", "sept.", "déc."][q - 1],
    ],
)
def test_years_and_their_parts_in_two_columns(saved, truth, part):
    table = truth.assign(a=truth.index.year, b=[part(q) for q in truth.index.quarter])
    for order in ORDERS:
        assert_frame_equal(load_data(saved(table.iloc[order].to_csv(index=False))), truth)
        assert_frame_equal(observations(table.iloc[order].set_index(["a", "b"]), NAMES), truth)


@pytest.fixture
def annual(truth):
    return truth.set_axis(pd.period_range("1990", periods=12, freq="Y", name="date"))


@pytest.mark.parametrize("name", ["Année", "año", "Jaar", "год", "REF_DATE", "fiscal year", "t"])
def test_years_under_a_name_that_suits_them(saved, annual, name):
    table = annual.assign(**{name: annual.index.year})[::-1]
    assert_frame_equal(load_data(saved(table.to_csv(index=False))), annual)


def test_bare_years_as_an_index(annual):
    years = range(2001, 1989, -1)
    for index in (years, list(years), [str(year) for year in years], np.array(years, float)):
        assert_frame_equal(observations(annual[::-1].set_axis(index), NAMES), annual)
        assert_frame_equal(observations(annual["GR"][::-1].set_axis(index), ["GR"]), annual[["GR"]])


def test_years_that_could_be_a_trend_are_reported(saved, annual):
    table = annual[::-1].assign(x=annual.index.year[::-1])
    with pytest.warns(DSGEWarning, match="'x' were read as dates"):
        assert_frame_equal(load_data(saved(table[["x", *NAMES]].to_csv(index=False))), annual)
    path = saved(table.to_csv(index=False))
    with pytest.warns(DSGEWarning, match=r"'x'.*could be dates"):
        np.testing.assert_array_equal(load_data(path), table)
    np.testing.assert_array_equal(load_data(path, date_column=False), table)
    np.testing.assert_array_equal(observations(path, ["x"]), table[["x"]])


def test_a_counter_does_not_hide_the_dates(saved, truth):
    table = truth[::-1].assign(obs=range(1, 13), x=list(map(serial, truth.index[::-1])))
    assert_frame_equal(observations(saved(table.to_csv(index=False)), NAMES), truth)


@pytest.mark.parametrize(
    "series",
    [
        2020 - np.cumsum(np.random.default_rng(1).uniform(0.2, 0.3, 40)).round(2),
        2020 - np.cumsum(np.random.default_rng(2).integers(1, 9, 40)),
        np.round(np.linspace(2010, 1985, 40)),
        np.linspace(2100, 1900, 40),
        40_000 - np.cumsum(np.random.default_rng(3).integers(86, 96, 40)),
        45_000 - 100 * np.arange(40),
        np.random.default_rng(4).integers(1995, 2005, 40),
        np.arange(40)[::-1],
    ],
)
def test_a_falling_series_is_not_taken_for_dates(saved, series):
    table = pd.DataFrame({"debt": series, "kind": np.arange(40) % 4 + 1, "y": np.arange(40) / 8})
    assert_frame_equal(load_data(saved(table.to_csv(index=False))), table.astype(float))


def test_labels_that_we_cannot_read_must_not_run_backwards(saved):
    labels = [f"{season} {year}" for year in (1990, 1991, 1992) for season in ("wet", "dry")]
    table = pd.DataFrame({"x": labels, "y": np.arange(6.0)})
    assert_frame_equal(observations(table, ["y"]), table[["y"]])
    for data in (saved(table[::-1].to_csv(index=False)), table[::-1].set_index("x")):
        with pytest.raises(DataError, match=r"'dry 1992'.*oldest first"):
            observations(data, ["y"])


def test_falling_years_that_are_short_or_lack_their_quarters(truth):
    table = truth.assign(x=truth.index.year)[::-1].reset_index(drop=True)
    for data in (table, table.assign(x=table["x"] % 100, z=truth.index.quarter[::-1])):
        with pytest.warns(DSGEWarning, match="could be dates"):
            observations(data, NAMES)


@pytest.mark.parametrize(
    ("name", "dates"),
    [
        ("anno", [2010, 2005, 2000, 1995, 1990]),
        ("tiempo", [5, 4, 3, 2, 1]),
        ("x", [200101, 200007, 200001, 199907, 199901]),
        ("x", [84.2, 84.1, 83.4, 83.3, 83.2]),
        ("x", ["2.né 84", "1.né 84", "4.né 83", "3.né 83", "2.né 83"]),
        ("x", ["2020-W05", "2020-W04", "2020-W03", "2020-W02", "2020-W01"]),
        ("x", [36554, 36547, 36540, 36533, 36526]),
    ],
)
def test_falling_dates_of_an_unusual_frequency(name, dates):
    with pytest.warns(DSGEWarning, match="could be dates"):
        observations({"y": [1, 2, 3, 4, 5], name: dates}, ["y"])


def test_dates_among_the_variables_of_a_dataset(truth):
    table = truth.assign(x=list(map(serial, truth.index)))[::-1]
    dataset = xr.Dataset({name: ("row", table[name].to_numpy()) for name in table})
    assert_frame_equal(observations(dataset, NAMES), truth)


@pytest.mark.parametrize("notation", ["MATLAB", "decimal years", "YYYYQ", "T1", "German"])
@pytest.mark.parametrize("container", [np.array, lambda cells: np.array(cells, dtype=object)])
def test_dates_in_a_mat_file(tmp_path, truth, notation, container):
    dates = [NOTATIONS[notation](period) for period in truth.index[::-1]]
    savemat(tmp_path / "data.mat", truth[::-1].to_dict("list") | {"x": container(dates)})
    assert_frame_equal(load_data(tmp_path / "data.mat"), truth)


def test_dates_in_a_mat_file_of_version_7_3(tmp_path):
    def save(add_dates):
        def store(name, data, kind):
            item = file.create_dataset(name, data=data)
            item.attrs["MATLAB_class"] = np.bytes_(kind)
            return item.ref

        with h5py.File(tmp_path / "data.mat", "w", userblock_size=512) as file:
            store("y", [[2.5, 1.5, 0.5]], "double")
            add_dates(store)
        with (tmp_path / "data.mat").open("r+b") as raw:
            raw.write(b"MATLAB 7.3 MAT-file")
        return load_data(tmp_path / "data.mat")["y"].tolist()

    letters = np.array([list(date) for date in (b"2000Q1", b"1999Q4", b"1999Q3")], dtype="u2")

    def cell_array(store):
        cells = [store(f"#refs#/{at}", row[:, None], "char") for at, row in enumerate(letters)]
        store("x", np.array([cells], dtype=h5py.ref_dtype), "cell")

    assert save(lambda store: store("x", letters.T, "char")) == save(cell_array) == [0.5, 1.5, 2.5]
    with pytest.warns(DSGEWarning, match="dates that we cannot read"):
        save(lambda store: store("x", np.ones((1, 6), "u4"), "datetime"))


@pytest.mark.parametrize(
    "dates", ["2000.25:-0.25:1999.25", "{'2000Q2'; '2000Q1'; '1999Q4'; '1999Q3'; '1999Q2'}"]
)
def test_dates_in_a_script(saved, dates):
    frame = load_data(saved(f"y = [5 4 3 2 1];\nx = {dates};", "data.m"))
    assert frame["y"].tolist() == [1, 2, 3, 4, 5] and str(frame.index[0]) == "1999Q2"


def test_dates_that_a_script_leaves_in_a_matrix(saved):
    matrix = "d = [2000.25 5; 2000 4; 1999.75 3; 1999.5 2; 1999.25 1];\n"
    for series in ("d(:,2)", "diff(log(d(:,2)))"):
        with pytest.warns(DSGEWarning, match="'d' seems to hold dates"):
            observations(saved(f"{matrix}y = {series};", "data.m"), ["y"])
    turned = observations(saved(f"{matrix}y = d(end:-1:1,2);", "data.m"), ["y"])
    assert turned["y"].tolist() == [1, 2, 3, 4, 5]
