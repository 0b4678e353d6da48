"""No number moves to another column, and none is dropped without a warning."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from pydsge_pymc.data import load_data, observations
from pydsge_pymc.errors import DataError, DSGEWarning

pytestmark = pytest.mark.filterwarnings("error")

NAMES = ["GR", "INFL", "INT"]
TEXTS = ["6.0 p", "Euro area 19", "Korea, Rep.", "1 2 3 4 5 6 7 8 9 10 11", "1.5,2.5,3.5,4.5,5,6,7"]
TEXTS += ["a;1;2;3.25;4.25;5.25;6.25", "10.25|20.25|30.25|40.25|50.25", 'the "2" series']


@pytest.mark.parametrize("separator", ["\t", ",", ";", "|"])
@pytest.mark.parametrize("text", TEXTS)
@pytest.mark.parametrize("position", [0, 1, 3])
def test_text_in_another_column_moves_no_number(saved, truth, separator, text, position):
    truth.iloc[-1, 0] = truth.iloc[4, 1] = np.nan
    for notes in ([text] * 12, ["6.0"] * 9 + [text] * 3):
        table = truth.copy()
        table.insert(position, "other note", notes)
        assert_frame_equal(observations(saved(table.to_csv(sep=separator)), NAMES), truth)
        undated = observations(saved(table.to_csv(sep=separator, index=False)), NAMES)
        np.testing.assert_array_equal(undated, truth)


@pytest.mark.parametrize("separator", ["\t", ", ", " ; ", ",\t"])
@pytest.mark.parametrize("header", [True, False])
def test_a_gap_beside_a_flag_keeps_its_place(saved, separator, header):
    rows = [["y", "r", "u"]] * header + [["1.5", "2.5", "6.0 p"], ["", "3.5", "6.5 p"]] * 2
    with pytest.warns(DSGEWarning, match="flag"):
        frame = load_data(saved("\n".join(map(separator.join, rows))))
    np.testing.assert_array_equal(frame, [[1.5, 2.5, 6], [np.nan, 3.5, 6.5]] * 2)


@pytest.mark.parametrize(
    "extra", [{}, {"area": "Euro area 19"}, {"U": ["6.0"] * 9 + ["6.0 p"] * 3}]
)
@pytest.mark.parametrize("index", [True, False])
def test_gaps_in_aligned_columns(saved, truth, extra, index):
    truth.iloc[-1, 0] = truth.iloc[4, 1] = truth.iloc[0, 2] = np.nan
    text = truth.assign(**extra).to_string(na_rep="", index=index)
    np.testing.assert_array_equal(observations(saved(text), NAMES), truth)


def test_columns_aligned_on_the_left_with_spaces_in_names(saved):
    text = "Prices\n\ndate     real GDP  r\n1983 Q3  0.5       8\n1983 Q4            9.25\n"
    frame = load_data(saved(text + "1984 Q1  -1.125    7\n"))
    assert frame.fillna(0).to_dict("list") == {"real GDP": [0.5, 0, -1.125], "r": [8, 9.25, 7]}
    assert str(frame.index[0]) == "1983Q3"


@pytest.mark.parametrize(
    "text",
    [
        "y r u\n0.5 1.5 6.0\n2.25 6.0 p\n0.75 1 6.5\n",
        "y r u\n0.5 1.5 6.0\n2.25 6.0\n0.75 1 6.5\n",
        "y r u\n1 2 3\n4 5\n6 7 8\n",
        "area u y r\nFrance 1 0.5 1.5\nEuro area 2.25 6\nFrance 2 0.75 1\n",
        "y,r,note\n0.5,1.5,a\n2,25,6,b\n0.75,1,c\n",
        "y,r,note\n0.5,1.5,a\n6,b\n0.75,1,c\n",
        "y,r,note\n0.5,1.5,\n6,\n0.75,1,c\n",
        "area,u,y,r\nFrance,1,0.5,1.5\nKorea, Rep.,2,6,\nFrance,2,0.75,1\n",
        "y,r,\n0.5,1.5,\n2,25,6,\n0.75,1,\n",
    ],
)
def test_a_row_whose_numbers_may_have_moved_is_refused(saved, text):
    with pytest.raises(DataError, match="line 3"):
        observations(saved(text), ["y"])


def test_tabs_and_spaces_may_be_mixed(saved):
    frame = load_data(saved("y\tr  u\n1.5\t2 3\n4  5\t6\n"))
    assert frame.to_dict("list") == {"y": [1.5, 4], "r": [2, 5], "u": [3, 6]}


def test_a_row_may_differ_after_its_last_number(saved):
    text = "y,r,note\n0.5,1.5\n2,6,new, revised\n0.75,1,c,\n"
    np.testing.assert_array_equal(
        observations(saved(text), ["y", "r"]).T, [[0.5, 2, 0.75], [1.5, 6, 1]]
    )


def marked(truth, rows, form, *, dated):
    table = truth.astype(object).set_axis(truth.index.astype(str))
    for row in rows:
        table.iloc[row] = [form.format(value) for value in truth.iloc[row]]
    table.index = [form.format(d) if at in rows else d for at, d in enumerate(table.index)]
    return table if dated else table.reset_index(drop=True)


def written(table, path, dated):
    (table.to_excel if path.suffix == ".xlsx" else table.to_csv)(path, index=dated)
    return path


@pytest.mark.parametrize("name", ["data.csv", "data.xlsx"])
@pytest.mark.parametrize("rows", [[0, 1], [10, 11], range(12)])
@pytest.mark.parametrize("dated", [True, False])
def test_flagged_rows_are_read_with_a_warning(tmp_path, truth, name, rows, dated):
    path = written(marked(truth, rows, "{} p", dated=dated), tmp_path / name, dated)
    with pytest.warns(DSGEWarning, match="taken for a flag"):
        np.testing.assert_array_equal(observations(path, NAMES), truth)


@pytest.mark.parametrize("form", ["{}*", "{} (p)", "{}E", "${}", "{} provisional", "{}¹", "{} bn"])
@pytest.mark.parametrize("rows", [[0], [11]])
@pytest.mark.parametrize("dated", [True, False])
def test_rows_of_spoilt_numbers_are_refused(tmp_path, truth, form, rows, dated):
    path = written(marked(truth, rows, form, dated=dated), tmp_path / "data.csv", dated)
    with pytest.raises(DataError, match=f"line {rows[0] + 2}"):
        observations(path, NAMES)


@pytest.mark.parametrize(
    ("text", "line"),
    [
        ("y,r\n1,2\n3,4\nabout 5,about 6\n", 4),
        ("y,r\n5 est,6 est\n1,2\n3,4\n", 2),
        ("y,r\n1,2\n3,4\n5.5 (revised in May),6.5 (revised in May)\n", 4),
        ("5,6\ny,r\n1,2\n3,4\n", 1),
        ("y,r,note\n1,2,a\n3,4,b\nsee,note,7\n", 4),
        ("y r\n1 2\n# 5 6\n3 4\n", 3),
        ("date,y,r\ndecimals,1,1\n1983Q1,1,2\n1983Q2,3,4\n", 2),
    ],
)
def test_numbers_that_are_left_out_are_reported(saved, text, line):
    with pytest.warns(DSGEWarning, match=f"line {line}.*left out"):
        np.testing.assert_array_equal(observations(saved(text), ["y", "r"]), [[1, 2], [3, 4]])


@pytest.mark.parametrize("units", ["2015=100,2015=100", "Billions of chained 2012 dollars,%"])
def test_units_and_footnotes_may_mention_numbers(saved, units):
    text = f"y,r\n{units}\n1,2\n3,4\n1) Provisional\nSource: Table 1.1.5\n"
    np.testing.assert_array_equal(load_data(saved(text)), [[1, 2], [3, 4]])


def test_a_labelled_first_row_of_gaps_is_a_period(saved):
    frame = observations(saved("area,y,r\nUS,NA,NA\nUS,1,2\nUS,3,4\n"), ["y"])
    assert_frame_equal(frame, pd.DataFrame({"y": [np.nan, 1, 3]}))


def test_names_may_look_like_dates_or_numbers(saved):
    for names in (["1y", "2y", "5y", "10y"], ["y", "2.5%", "50%", "set10"]):
        text = f"date,{','.join(names)}\n" + "".join(f"198{n}Y,1,2,3,4.5\n" for n in range(6))
        assert load_data(saved(text)).iloc[0].to_dict() == dict(zip(names, [1, 2, 3, 4.5]))


@pytest.mark.parametrize("form", ["e{}", "{} subject to later annual revision", "{} (as of 2003)"])
@pytest.mark.parametrize("row", [0, -1])
def test_an_outer_row_with_any_remark_on_its_numbers_is_reported(saved, truth, form, row):
    table = truth.astype(object)
    table.iloc[row] = [form.format(value) for value in truth.abs().iloc[row]]
    with pytest.warns(DSGEWarning, match="taken for units or a note"):
        frame = observations(saved(table.to_csv(index=False)), NAMES)
    np.testing.assert_array_equal(frame, truth.drop(truth.index[row]))


def test_codes_above_the_first_date_are_no_observations_even_if_dates_are_not_used(tmp_path):
    (path := tmp_path / "d.csv").write_text("sasdate,a\ntransform,5\n3/1/1990,0.1\n6/1/1990,0.2\n")
    with pytest.warns(DSGEWarning, match="left out for having no date"):
        assert load_data(path, date_column=False)["a"].tolist() == [0.1, 0.2]
