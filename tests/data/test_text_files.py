"""Text files as people save them give the clean file's numbers, or a message that says why not."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pydsge_pymc.data import load_data, observations
from pydsge_pymc.errors import DataError, DSGEWarning

pytestmark = pytest.mark.filterwarnings("error")

CLEAN = "date,y,r\n1983Q3,0.5,8.25\n1983Q4,-1.5,9\n1984Q1,2.25,10.5\n1984Q2,1,7.75\n"
UNDATED = "y,r\n0.5,8.25\n-1.5,9\n2.25,10.5\n1,7.75\n"
VALUES = [[0.5, 8.25], [-1.5, 9], [2.25, 10.5], [1, 7.75]]
QUARTERS = pd.period_range("1983Q3", periods=4, freq="Q", name="date")
HEAD, *BODY = CLEAN.splitlines(keepends=True)


def each_line(text, edit):
    return "".join(edit(line) + "\n" for line in text.splitlines())


SPELLINGS = {
    "as is": lambda t: t,
    "byte-order mark": lambda t: t.encode("utf-8-sig"),
    "UTF-16": lambda t: t.replace(",", "\t").encode("utf-16"),
    "UTF-16 without a mark": lambda t: t.encode("utf-16-be"),
    "Latin-1 title": lambda t: f"Données trimestrielles\n\n{t}".encode("latin-1"),
    "Windows": lambda t: t.replace("\n", "\r\n"),
    "old Mac": lambda t: t.replace("\n", "\r"),
    "semicolons": lambda t: t.replace(",", ";"),
    "decimal commas": lambda t: t.replace(",", ";").replace(".", ","),
    "quoted decimal commas": lambda t: each_line(
        t, lambda line: '"' + line.replace(",", '","').replace(".", ",") + '"'
    ),
    "declared separator": lambda t: "sep=|\n" + t.replace(",", "|"),
    "aligned with spaces": lambda t: each_line(t, lambda line: "  " + line.replace(",", "    ")),
    "spaces after commas": lambda t: t.replace(",", ", "),
    "commented header": lambda t: "# " + t.replace(",", " "),
    "header case and spaces": lambda t: t.replace("y,r", " Y ,R\xa0"),
    "export details": lambda t: f"Source,FRED\nExported,2024-01-05\nRows,4\n\n{t}",
    "units": lambda t: t.replace("y,r\n", "y,r\n" + "," * t.count("date") + "percent,percent\n"),
    "dashes for units": lambda t: t.replace("y,r\n", "y,r\n" + "," * t.count("date") + "-,-\n"),
    "footnote": lambda t: t + "\nSource: BEA (2004)\n",
    "blank line": lambda t: t.replace(",9\n", ",9\n  \n"),
    "separators below": lambda t: t + ",,\n,,\n",
    "trailing separator": lambda t: each_line(t, lambda line: line + ","),
    "junk column": lambda t: each_line(t, lambda s: s + (",note" if "y" in s else ",see 3 #REF!")),
    "typographic minus": lambda t: t.replace("-", "−"),
    "Fortran exponent": lambda t: t.replace("10.5", "1.05D+01"),
    "code fence": lambda t: f"```csv\n{t}```\n",
}


@pytest.mark.parametrize("spelling", SPELLINGS)
@pytest.mark.parametrize("text", [CLEAN, UNDATED], ids=["dated", "undated"])
def test_every_spelling_gives_the_clean_numbers(saved, text, spelling):
    path = saved(SPELLINGS[spelling](text))
    index = QUARTERS if text is CLEAN else pd.RangeIndex(4)
    expected = pd.DataFrame(VALUES, index=index, columns=["y", "r"])
    pd.testing.assert_frame_equal(observations(path, ["y", "r"]), expected)
    pd.testing.assert_frame_equal(observations(load_data(path), ["y", "r"]), expected)


@pytest.mark.parametrize("gap", ["", ".", "..", "NA", "n/a", "NaN", "#N/A", "null", "-", "–"])
def test_spellings_of_a_gap(saved, gap):
    frame = load_data(saved(CLEAN.replace("-1.5", gap)))
    np.testing.assert_array_equal(frame["y"], [0.5, np.nan, 2.25, 1])


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        ("about 2", "'about 2' is not a number"),
        ("#DIV/0!", "is not a number"),
        ("2.5%", "percent sign"),
        ("2²", "is not a number"),
        ("1_000", "is not a number"),
        ('"1,5"', "decimal mark"),
        ("-Inf", "infinite"),
        ("1e999", "infinite"),
    ],
)
def test_a_bad_cell_matters_only_where_it_is_observed(saved, cell, message):
    path = saved(CLEAN.replace("-1.5", cell))
    assert observations(path, ["r"])["r"].tolist() == [8.25, 9, 10.5, 7.75]
    with pytest.raises(DataError, match=rf"column 'y', line 3 \(1983Q4\).*{message}"):
        observations(path, ["y", "r"])
    with pytest.raises(DataError, match=rf"column 'y', row 2 \(1983Q4\).*{message}"):
        observations(load_data(path), ["y", "r"])


@pytest.mark.parametrize(
    "text", ["y,r\n#REF!,#REF!\n1,2\n3,4\n", "y\n0.9 (p)\n1.5\n2.5\n", "y\n1.5\n2.5\n0.9 (p)\n"]
)
def test_a_spoilt_first_or_last_number_is_not_taken_for_a_note(saved, text):
    with pytest.raises(DataError, match="is not a number"):
        observations(saved(text), ["y"])


def test_a_comma_before_three_digits_needs_evidence_or_the_option(saved):
    path = saved("y;r\n1,250;3\n2,500;4\n")
    with pytest.raises(DataError, match="decimal=','"):
        observations(path, ["y"])
    assert load_data(path, decimal=",")["y"].tolist() == [1.25, 2.5]
    assert load_data(path, decimal=".")["y"].tolist() == [1250, 2500]
    assert load_data(saved("y;r\n1,250;0,3\n1.002,5;4\n"))["y"].tolist() == [1.25, 1002.5]
    assert load_data(saved('y,r\n"1,250",0.3\n980,4\n'))["y"].tolist() == [1250, 980]
    with pytest.warns(DSGEWarning, match="thousands"):
        assert load_data(saved("y;r\n1.250;3\n2.500;4\n"))["y"].tolist() == [1.25, 2.5]


def test_one_column_of_decimal_commas(saved):
    assert load_data(saved("y\n0,25\n-1,5\n"))["y"].tolist() == [0.25, -1.5]


def test_an_empty_row_without_dates_is_never_guessed_silently(saved):
    path = saved(UNDATED.replace(",9\n", ",9\n,\n"))
    with pytest.raises(DataError, match=r"line 4.*empty_rows"):
        load_data(path)
    np.testing.assert_array_equal(load_data(path, empty_rows="skip"), VALUES)
    np.testing.assert_array_equal(load_data(path, empty_rows="gap")["r"][1:4], [9, np.nan, 10.5])
    assert len(load_data(saved(UNDATED.replace(",9\n", ",9\nNaN,NaN\n")))) == 5


@pytest.mark.parametrize("columns", [["y"], ["y", "r"]])
def test_gaps_written_by_pandas_keep_their_rows(saved, columns):
    frame = pd.DataFrame({"y": [np.nan, np.nan, 1.5, np.nan, 2], "r": [np.nan, 1, 2, np.nan, 3]})
    with pytest.warns(DSGEWarning, match="periods without observations"):
        read = load_data(saved(frame[columns].to_csv(index=False)))
    pd.testing.assert_frame_equal(read, frame[columns])


@pytest.mark.parametrize("total", ["Total,2.25,35.5\n", "\nMean,0.56,8.9\n"])
def test_a_summary_row_is_left_out(saved, total):
    with pytest.warns(DSGEWarning, match="summary row"):
        np.testing.assert_array_equal(load_data(saved(CLEAN + total)), VALUES)


@pytest.mark.parametrize(
    "text",
    [
        "y,r\n" + "".join(BODY),
        "\n".join(",".join(row) for row in zip(*(line.split(",") for line in CLEAN.split()))),
        HEAD + "".join(reversed(BODY)),
        HEAD + "".join(BODY[:2]) + ",,\n" + HEAD + "".join(BODY[2:]),
        "".join(BODY),
    ],
    ids=["row names of R", "series in rows", "newest first", "repeated header", "no names"],
)
def test_other_layouts(saved, text):
    frame = observations(saved(text), ["y", "r"])
    np.testing.assert_array_equal(frame, VALUES)
    assert frame.index.equals(QUARTERS)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        (HEAD, "no rows of numbers"),
        (UNDATED.replace(".", ","), "line 2: the row has 4 fields where the table has 2"),
        (CLEAN.replace("-1.5,", ""), "line 3: the row has 2 fields where the table has 3"),
        (CLEAN.replace("-1.5", '"-1.5'), "line 3.*quotation mark"),
        (CLEAN.replace(",r", ",y"), "more than one column"),
        (CLEAN.replace(",r", ",r (%)"), r"'r' is missing. Did you mean 'r \(%\)'"),
        ("1,2,3\n4,5,6\n", "3 columns without names for 2 observables"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(1, 99)), "is not text"),
    ],
)
def test_refusals_name_the_cause(saved, content, message):
    with pytest.raises(DataError, match=message):
        observations(saved(content), ["y", "r"])


def test_a_given_encoding_decides_the_names(saved):
    path = saved("ВВП,r\n1,2\n3,4\n".encode("cp1251"))
    assert list(load_data(path, encoding="cp1251")) == ["ВВП", "r"]
    with pytest.raises(DataError, match="encoding='utf-8'"):
        load_data(path, encoding="utf-8")


def test_a_stray_byte_or_a_padded_word_spoils_no_name(saved):
    content = "größe,π,note\n1,2,caf".encode() + b"\xe9\n3,4,tea\0\0\n"
    frame = load_data(saved(content))
    assert frame.to_dict("list") == {"größe": [1, 3], "π": [2, 4], "note": ["café", "tea"]}


def test_a_file_is_found_without_its_extension(saved, tmp_path):
    saved(CLEAN, "us.CSV")
    np.testing.assert_array_equal(load_data(tmp_path / "us"), VALUES)
    saved("y = [1 2];", "us.m")
    with pytest.raises(DataError, match=r"us\.CSV, us\.m. Add the extension"):
        load_data(tmp_path / "us")
    with pytest.raises(DataError, match="is a folder"):
        load_data(tmp_path)
    with pytest.raises(DataError, match="Did you mean 'us_1983_2002'"):
        load_data("us_1983_2003")


@pytest.mark.parametrize(
    ("name", "first", "last"),
    [
        ("us_1983_2002", "1983Q1", "2002Q4"),
        ("us_1983_2026", "1983Q1", "2026Q2"),
        ("us_1966_2004", "1965Q4", "2004Q3"),
        ("us_1966_1979", "1966Q1", "1979Q2"),
    ],
)
def test_bundled_dates_line_up_with_independent_gdp_growth(name, first, last):
    from statsmodels.datasets import macrodata

    gdp = macrodata.load_pandas().data["realgdp"]
    growth = np.log(gdp).diff().set_axis(pd.period_range("1959Q1", periods=len(gdp), freq="Q"))
    frame = load_data(name)
    assert frame.index.equals(pd.period_range(first, last, freq="Q"))
    assert frame.iloc[:, 0].corr(growth) > 0.95


def test_recent_data_continue_the_older_series_and_keep_their_gaps():
    recent, older = load_data("us_1983_2026"), load_data("us_1983_2002")
    assert recent.corrwith(older).min() > 0.98
    assert (recent - older).mean().abs().max() < 0.01
    gaps = {name: [str(date) for date in recent.index[recent[name].isna()]] for name in recent}
    assert gaps == {"GR": ["2026Q2"], "INFL": ["2025Q4", "2026Q1"], "INT": []}


PIECES = [*',;\t\n". -:/0159eQ#', "NaN", "1983Q1", "1/2/83", "date", "year", "Total", "1e999", ""]

LAYOUTS = [CLEAN, UNDATED, "year,q,y\n1983,4,1\n1984,1,2\n", "date,y\n1983.1,1\n"]
LAYOUTS += [
    "k,year,value\ny,1983,1\ny,1984,2\nr,1983,3\nr,1984,4\n",
    "y    r\n1.5  2\n     3\n4    5\n",
]
LAYOUTS += ["a,b\\t\t1983\t1984\t1985\ny,x\t1 p\t:\t2\nr,x\t3\t4\t5\n"]


@settings(derandomize=True, deadline=None, max_examples=400)
@given(
    st.sampled_from(LAYOUTS),
    st.lists(
        st.tuples(st.integers(0, 70), st.integers(0, 25), st.sampled_from(PIECES)), max_size=5
    ),
)
def test_a_damaged_file_gives_data_or_a_data_error(tmp_path_factory, text, edits):
    for start, length, piece in edits:
        text = text[:start] + piece + text[start + length :]
    path = tmp_path_factory.getbasetemp() / "damaged.csv"
    path.write_text(text)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DSGEWarning)
        try:
            load_data(path)
            frame = observations(path, ["y"])
        except DataError as error:
            assert "damaged.csv" in str(error)
        else:
            assert frame["y"].dtype == float
            assert np.isfinite(frame["y"].dropna()).all()
