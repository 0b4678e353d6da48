"""MATLAB data scripts are read as MATLAB would run them, or refused by line."""

import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat

from pydsge_pymc.data import load_data, observations
from pydsge_pymc.errors import DataError, DSGEWarning

TABLE = "d = [1 10\n2 20 % a comment\n4, 40; 8 ...\n 80];\n"

# Each result is also what Octave prints for y after TABLE and the statement.
CASES = [
    ("y = d(:,2);", [10, 20, 40, 80]),
    ("y = d(2:end, end)'", [20, 40, 80]),
    ("y = d(end-1:end);", [40, 80]),
    ("y = d(end:-2:1, 1);", [8, 2]),
    ("y = d(d(:,1) >= 2 & d(:,2) < 80, 2);", [20, 40]),
    ("y = [1 -2 + 3, 4-1 - 1 +5];", [1, 1, 2, 5]),
    ("a = 2; y = [a (3) a' -a];", [2, 3, 2, -2]),
    ("y = [-2^2, 2^-1, 2^3^2, 1./[2 4], 1d1, .5e+1];", [-4, 0.5, 64, 0.5, 0.25, 10, 5]),
    ("y = 100*diff(log(d(:,1)))/log(2);", [100, 100, 100]),
    ("y = d(2:4,2)./d(1:3,1) - mean(d(1,:));", [14.5, 14.5, 14.5]),
    ("y = d*[1; -1];", [-9, -18, -36, -72]),
    ("x = d - mean(d); y = x(:,1);", [-2.75, -1.75, 0.25, 4.25]),
    ("x = reshape(1:6, 2, [])'; y = x(:,2);", [2, 4, 6]),
    ("x = zeros(size(d,1), 1); x(:,2) = d(:,1); x(1,2) = NaN; y = x(:,2);", [np.nan, 2, 4, 8]),
    ("y = d(:,1); y([1 3]) = [0 -1]; y = [NaN(1,1); y(2:end)];", [np.nan, 2, -1, 8]),
    ("y = 1950:0.25:1950.6;", [1950, 1950.25, 1950.5]),
    ("y = detrend([1 0 1]);", [1 / 3, -2 / 3, 1 / 3]),
    ("for t = 1:4, y(t) = t; end", [1, 2, 3, 4]),
    ("y = mean(d, 2);", [5.5, 11, 22, 44]),
    ("d(1,:) = []; y = d(:,1);", [2, 4, 8]),
    ("y = [1 2];\n%{\ny = [3 4];\n%}\nclose all; clc, clear d", [1, 2]),
]


@pytest.fixture
def script(tmp_path):
    def write(text):
        (tmp_path / "data.m").write_text(text)
        return tmp_path / "data.m"

    return write


@pytest.mark.parametrize(("statement", "expected"), CASES)
def test_arithmetic(script, statement, expected):
    np.testing.assert_allclose(observations(script(TABLE + statement), ["y"])["y"], expected)


def test_dates_and_names_in_the_manner_of_dseries(script):
    frame = load_data(script("INIT__ = '1950Q4'; FREQ__ = 4;\nNAMES__ = {'y'};\ny = [1; 2];"))
    assert frame.rename(index=str).to_dict() == {"y": {"1950Q4": 1, "1951Q1": 2}}


def test_loading_from_beside_the_script(script, tmp_path):
    (tmp_path / "raw.dat").write_text("% two series\n1 2\n3 4\n")
    savemat(tmp_path / "more.mat", {"row": [[5.0, 6.0]]})
    path = script("load raw.dat\nload more\nm = load('raw.dat');\ny = raw(:,1) + m(:,2) + row';")
    assert observations(path, ["y"])["y"].tolist() == [8, 13]


def test_dates_without_a_value_are_not_dropped_in_silence(script):
    path = script("y = [3; 2; 1]; dates = calendar(3); other = x13(y);")
    with pytest.warns(DSGEWarning, match="'dates' may hold the dates.*'calendar' is neither"):
        assert observations(path, ["y"])["y"].tolist() == [3, 2, 1]
    with pytest.raises(DataError, match="'calendar' is neither"):
        load_data(path)
    with pytest.raises(DataError, match="'x13' is neither"):
        observations(script("y = [1; 2]; R = x13(y);"), ["y", "r"])


def test_a_figure_is_no_series(script):
    assert list(load_data(script("y = [1; 2]; h = figure; t = tic; plot(y)"))) == ["y"]


def test_a_structure_that_holds_itself_twice_over_is_passed_quickly(script):
    path = script("y = [1; 2; 3]; s = y; for k = 1:99, s = struct('a', s, 'b', s); end")
    assert list(load_data(path)) == ["y"]


@pytest.mark.parametrize(
    ("statement", "message"),
    [
        ("system('touch ran');", "'system' is never carried out"),
        (
            "y = x13(d);",
            "'x13' is neither a variable, a file in the folder nor a function",
        ),
        ("y = d(:,1)/d(:,2);", "matrix operation"),
        ("y = d(:,1) + d(1:3,1);", "do not agree"),
        ("y = d(:,3);", "from 1 to 2"),
        ("y = d(0,:);", "from 1 to 4"),
        ("y = log(-d(:,1));", "not a real number"),
        ("y = [1 2; 3];", "this row has 1 elements where the first has 2"),
        ("y = [1 2", "end of the line"),
        ("clear d; y = d(:,1);", "'d' is neither"),
        ("load absent.dat", "there is no file"),
        ("y = zeros(1e6);", "more than 10,000,000 elements"),
        ("y = 1:Inf;", "must be finite"),
        ("y = 1:1e12;", "more than 10,000,000 elements"),
        ("y = " + "(" * 5000, "nested too deeply"),
    ],
)
def test_anything_more_is_refused_by_line(script, statement, message):
    with pytest.raises(DataError, match=rf"data\.m, line 5: .*{message}"):
        load_data(script(TABLE + statement))


PIECES = [*"()[]{}:;,'\"=-^*/ \n0d", "end", "[]", "NaN", "Inf", "load ", "size(", "'a'", ""]


@settings(derandomize=True, deadline=None, max_examples=400)
@given(
    st.sampled_from([statement for statement, _ in CASES]),
    st.lists(st.tuples(st.integers(0, 40), st.integers(0, 4), st.sampled_from(PIECES)), max_size=3),
)
def test_a_damaged_script_gives_data_or_a_data_error(tmp_path_factory, text, edits):
    for start, length, piece in edits:
        text = text[:start] + piece + text[start + length :]
    path = tmp_path_factory.getbasetemp() / "damaged.m"
    path.write_text(TABLE + text)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DSGEWarning)
        try:
            assert (load_data(path).dtypes == "float64").all()
        except DataError as error:
            assert "damaged.m" in str(error)
