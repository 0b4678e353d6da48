"""Files and frames in the layouts of statistical agencies."""

import gzip
import zipfile

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from pydsge_pymc.data import load_data, observations
from pydsge_pymc.errors import DataError, DSGEWarning

pytestmark = pytest.mark.filterwarnings("error")

NAMES = ["GR", "INFL", "INT"]


def sdmx(truth):
    return [f"{period.year}-Q{period.quarter}" for period in truth.index]


def tidy(frame, date="date", name="variable", value="value"):
    return frame.rename_axis(date).reset_index().melt(date, var_name=name, value_name=value)


def padded(rows):
    width = max(map(len, rows))
    return pd.DataFrame([row + [None] * (width - len(row)) for row in rows], dtype=object)


def sheet(path, rows):
    padded(rows).to_excel(path, index=False, header=False)
    return path


@pytest.fixture
def annual(truth):
    return truth.set_axis(pd.period_range("1990", periods=12, freq="Y", name="date"))


def eurostat_tsv(truth, areas):
    lines = ["freq,na_item,geo\\TIME_PERIOD\t" + "\t".join(f"{date} " for date in sdmx(truth))]
    for shift, area in enumerate(areas):
        for name in truth:
            cells = [
                (": c" if at else ": ")
                if np.isnan(x)
                else f"{x + shift} {['b', 'e', 'ep'][at % 3] * (at > 8)}"
                for at, x in enumerate(truth[name])
            ]
            lines.append("\t".join([f"Q,{name},{area}", *cells]))
    return "\r\n".join(lines) + "\r\n"


def test_eurostat_tsv(saved, truth):
    truth.iloc[0, 0] = truth.iloc[-1, 1] = np.nan
    for order in (truth, truth[::-1]):
        text = eurostat_tsv(order, ["DE"])
        for path in (saved(text, "a.tsv"), saved(gzip.compress(text.encode()), "a.tsv.gz")):
            assert_frame_equal(observations(path, NAMES), truth)
            assert_frame_equal(load_data(path), truth)


def test_eurostat_tsv_of_several_countries(saved, truth):
    path = saved(eurostat_tsv(truth, ["DE", "FR"]), "a.tsv")
    with pytest.raises(DataError, match=r"'GR'.*line 2 and line 5.*\(DE, FR\).*{'geo': 'DE'}"):
        observations(path, NAMES)
    assert_frame_equal(load_data(path, where={"geo": "FR"}), truth + 1)
    assert_frame_equal(load_data(path)[["GR_FR"]], (truth[["GR"]] + 1).add_suffix("_FR"))
    assert list(load_data(path, where={"na_item": "GR", "geo": ["DE", "FR"]})) == ["DE", "FR"]
    with pytest.raises(DataError, match=r"no row has 'IT' in 'geo'.*DE, FR"):
        load_data(path, where={"geo": "IT"})
    with pytest.raises(DataError, match=r"'goe'.*Did you mean 'geo'"):
        load_data(path, where={"goe": "DE"})


@pytest.mark.parametrize("names", [NAMES, ["GR"]])
def test_eurostat_workbook_with_flags_in_their_own_columns(tmp_path, truth, names):
    truth.iloc[2, 0] = np.nan
    rows = [["Data extracted on 05/01/2024"], ["Last updated:", "04/01/2024 23:00"], []]
    rows += [
        ["TIME", *(cell for date in sdmx(truth) for cell in (date, None))],
        ["NA_ITEM (Labels)"],
    ]
    for name in names:
        pairs = [
            (":" if np.isnan(x) else x, "p" if at > 9 else None) for at, x in enumerate(truth[name])
        ]
        rows.append([name, *(cell for pair in pairs for cell in pair)])
    rows += [
        [],
        ["Special value"],
        [":", "not available"],
        ["Available flags:"],
        ["p", "provisional"],
    ]
    with pd.ExcelWriter(tmp_path / "a.xlsx") as book:
        pd.DataFrame([["Contents"]]).to_excel(book, sheet_name="Summary", index=False, header=False)
        padded(rows).to_excel(book, sheet_name="Sheet 1", index=False, header=False)
    assert_frame_equal(observations(tmp_path / "a.xlsx", names), truth[names])
    assert_frame_equal(load_data(tmp_path / "a.xlsx"), truth[names])


LONG = {
    "tidy": lambda t: tidy(t),
    "names of one's own": lambda t: tidy(t, "kdy", "co", "kolik"),
    "Eurostat": lambda t: tidy(t.set_axis(sdmx(t)), "TIME_PERIOD", "na_item", "OBS_VALUE").assign(
        **{"DATAFLOW": "ESTAT:NAMQ(1.0)", "LAST UPDATE": "04/01/24 23:00:00", "geo": "DE"},
        OBS_FLAG=["", "", "p"] * 12,
    ),
    "OECD": lambda t: tidy(t.set_axis(sdmx(t)), "TIME_PERIOD", "MEASURE", "OBS_VALUE").assign(
        **{"Time period": "", "Observation value": "", "UNIT_MULT": 0, "DECIMALS": 2},
        Measure=lambda f: "Rate of " + f["MEASURE"] + ", quarterly",
    ),
    "DBnomics": lambda t: tidy(t.to_timestamp(), "period", "series_code").assign(
        original_period=sdmx(t) * 3,
        original_value=lambda f: f["value"],
        indexed_at=np.repeat(["2024-01-05", "2024-01-06", "2024-02-01"], 12),
    ),
    "year and quarter": lambda t: t.assign(
        year=t.index.year, period=[f"Q0{q}" for q in t.index.quarter]
    ).melt(["year", "period"], var_name="series_id"),
    "YYYYQ": lambda t: tidy(t.set_axis(10 * t.index.year + t.index.quarter), "kdy"),
}


@pytest.mark.parametrize("layout", LONG)
def test_long_tables(saved, truth, layout):
    truth.iloc[0, 0] = truth.iloc[5, 1] = np.nan
    table = LONG[layout](truth)
    shuffled = table.drop([0, 17]).sample(frac=1, random_state=0)
    for rows in (table, shuffled):
        path = saved(rows.to_csv(index=False))
        assert_frame_equal(observations(path, NAMES), truth)
        assert_frame_equal(load_data(path), truth, check_like=True)
        assert_frame_equal(observations(rows, NAMES), truth)


def test_long_frames_with_an_index_and_labelled_codes(truth):
    table = tidy(truth)
    labelled = table.assign(variable=table["variable"] + ": A rate").rename(
        columns={"value": "OBS_VALUE: Value"}
    )
    forms = [table.set_index("date"), table.set_index("variable"), truth.stack(), labelled]
    for data in (*forms, table.to_dict("list"), table.astype({"variable": "category"})):
        assert_frame_equal(observations(data, NAMES), truth)


def test_countries_that_share_a_name_are_refused(saved, truth):
    both = pd.concat([tidy(truth).assign(REF_AREA="DEU"), tidy(truth + 1).assign(REF_AREA="FRA")])
    panel = pd.concat([truth.assign(REF_AREA="DEU"), (truth + 1).assign(REF_AREA="FRA")])
    for table in (both, panel.reset_index()):
        path = saved(table.to_csv(index=False))
        for data in (table, path):
            with pytest.raises(DataError, match=r"differ in 'REF_AREA' \(DEU, FRA\).*where="):
                observations(data, NAMES)
        chosen = load_data(path, where={"REF_AREA": "FRA"})
        assert_frame_equal(observations(chosen, NAMES), truth + 1)


def test_a_long_table_of_very_few_rows(saved):
    frame = load_data(saved("series,year,value\ny,1999,1\nr,1999,2\ny,2000,3\n"))
    assert frame.fillna(0).to_dict("list") == {"y": [1, 3], "r": [2, 0]}


def test_doubts_about_a_long_table(truth):
    table = tidy(truth)
    with pytest.warns(DSGEWarning, match=r"'GR' was joined.*'unit' \(DM, EUR\)"):
        observations(table.assign(unit=["DM"] * 2 + ["EUR"] * 34), NAMES)
    with pytest.warns(DSGEWarning, match="no row has the period 1999Q1"):
        frame = observations(table.drop([2, 14, 26]), NAMES)
    assert_frame_equal(frame, truth.drop(truth.index[2]).reindex(truth.index))
    with pytest.raises(DataError, match=r"'GR' has more than one value.*row 1 and row 37"):
        observations(pd.concat([table, table[:1]], ignore_index=True), NAMES)
    with pytest.raises(DataError, match="a, b could be it"):
        observations(table.rename(columns={"value": "a"}).assign(b=0.5), NAMES)
    with pytest.raises(DataError, match="needs a column of dates"):
        observations(table.drop(columns="date"), NAMES)
    with pytest.raises(DataError, match=r"'R' is missing.*GR, INFL, INT"):
        observations(table, ["GR", "R"])


@pytest.mark.parametrize("stray", ["gr", "GR.", "<b>GR</b>", "G R", "RG", ""])
def test_a_misspelt_name_does_not_make_a_gap_in_silence(saved, truth, stray):
    table = tidy(truth)
    table.loc[3, "variable"] = stray
    path = saved(table.to_csv(index=False))
    for read in (lambda: observations(path, NAMES), lambda: load_data(path)):
        with pytest.warns(DSGEWarning, match=r"line 5.*another series than 'GR'"):
            read()


@pytest.mark.parametrize("written", [str, lambda period: period.start_time])
def test_a_long_table_of_quarters_and_months(saved, written):
    quarters = pd.period_range("2000Q1", periods=3, freq="Q")
    months = pd.period_range("2000-01", periods=9, freq="M")
    rows = [(written(q), "y", 10.0 * q.quarter) for q in quarters]
    rows += [(written(m), "r", 1.0 * m.month) for m in months]
    path = saved(pd.DataFrame(rows, columns=["date", "series", "value"]).to_csv(index=False))
    for data in (path, load_data(path)):
        frame = observations(data, ["y", "r"])
        assert frame.index.equals(months) and frame.attrs["spans"] == {"y": 3}
        np.testing.assert_array_equal(
            frame.fillna(0).T, [[0, 0, 10, 0, 0, 20, 0, 0, 30], range(1, 10)]
        )


def test_one_series_at_several_frequencies(saved, truth):
    mixed = pd.concat([truth[:3].set_axis([1998, 1999, 2000]), truth.set_axis(sdmx(truth))])
    for text in (
        mixed.rename_axis("date").to_csv(),
        mixed.T.to_csv(),
        tidy(mixed).to_csv(index=False),
    ):
        with pytest.raises(DataError, match=r"several frequencies.*frequency='Q'"):
            observations(saved(text), NAMES)
        assert_frame_equal(load_data(saved(text), frequency="Q"), truth)
        np.testing.assert_array_equal(load_data(saved(text), frequency="Y"), truth[:3])


@pytest.mark.parametrize("details", ["factors,0,1,1\ntransform,5,6,2", "Transform:,5,6,2"])
def test_fred_qd_and_fred_md(saved, truth, details):
    dates = [f"{period.month}/1/{period.year}" for period in truth.index]
    text = f"sasdate,GR,INFL,INT\n{details}\n{truth.set_axis(dates).to_csv(header=False)},,,\n"
    with pytest.warns(DSGEWarning, match=r"line 2.*not applied"):
        assert_frame_equal(observations(saved(text), NAMES), truth)


def test_world_bank(saved, tmp_path, annual):
    annual.iloc[0, 0] = np.nan
    years = annual.index.year
    wide = annual.set_axis([f"{year} [YR{year}]" for year in years]).T.rename_axis("Series Code")
    wide.insert(0, "Country Name", "Korea, Rep.")
    wide.insert(0, "Series Name", [f"{name} (annual %)" for name in NAMES])
    text = wide.to_csv(na_rep="..") + ",,,\nData from database: WDI,,\nLast Updated: 12/18/2023,,\n"
    assert_frame_equal(load_data(saved(text)), annual)
    bulk = wide.set_axis([*wide.columns[:2], *years], axis=1).to_csv(
        quoting=1, lineterminator=",\n"
    )
    with zipfile.ZipFile(tmp_path / "API.zip", "w") as archive:
        archive.writestr("Metadata_Country.csv", "a,b\n")
        archive.writestr(
            "API.csv", f'"Data Source","WDI",\n\n"Last Updated Date","2023-12-18",\n\n{bulk}'
        )
    assert_frame_equal(observations(tmp_path / "API.zip", NAMES), annual)


@pytest.mark.parametrize("merged", [True, False])
def test_years_above_quarters_as_at_the_bea(saved, tmp_path, truth, merged):
    years = [
        None if merged and at and p.quarter > 1 else p.year for at, p in enumerate(truth.index)
    ]
    rows = [["Table 1.1.1. Percent Change"], ["Line", None, *years]]
    rows += [[None, None, *(f"Q{q}" for q in truth.index.quarter)]]
    rows += [[line, f"   {name}", *truth[name]] for line, name in enumerate(NAMES, 1)]
    rows += [[None, "Addenda:"], ["1. Excludes software."]]
    text = padded(rows).to_csv(index=False, header=False)
    for path in (saved(text), sheet(tmp_path / "a.xlsx", rows)):
        assert_frame_equal(load_data(path), truth)


def test_frames_with_dates_across(truth, annual):
    for frame in (truth, truth[::-1], truth.to_timestamp(), truth.set_axis(sdmx(truth))):
        assert_frame_equal(observations(frame.T, NAMES), truth)
        assert_frame_equal(observations(frame.T.reset_index(), NAMES), truth)
    assert_frame_equal(observations(annual.set_axis(range(1990, 2002))[::-1].T, NAMES), annual)


def test_a_column_without_a_date_is_not_dropped_in_silence(saved, truth):
    wide = truth.set_axis(sdmx(truth)).T
    with pytest.warns(DSGEWarning, match="'Mean' holds numbers"):
        assert_frame_equal(load_data(saved(wide.assign(Mean=1.5).to_csv())), truth)
    with pytest.raises(DataError, match=r"'l999-Q1'.*is not a date"):
        load_data(saved(wide.rename(columns={"1999-Q1": "l999-Q1"}).to_csv()))
    with pytest.raises(DataError, match="skip 1999Q1"):
        load_data(saved(wide.drop(columns="1999-Q1").to_csv()))


def test_a_first_row_that_counts_up_is_no_row_of_years(saved):
    frame = load_data(saved("area,a,b,c\nUS,1990,1991,1992\nUS,5,3,4\nUS,1,2,9\n"))
    assert frame["b"].tolist() == [1991, 3, 2]
