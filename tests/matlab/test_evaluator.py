"""The same code gives the same, right value in a model file and in a data script."""

from contextlib import suppress
from math import nan

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mod_texts import AR, quietly
from scipy import stats

from pydsge_pymc.data import load_data, observations
from pydsge_pymc.errors import DataError, ModelError

pytestmark = pytest.mark.filterwarnings("error", "ignore::pydsge_pymc.errors.DSGEWarning")

VARIABLES = "r = [1 -2 4]; c = [0.5; 2]; A = [4 1; 1 3]; B = [1 NaN 5; 3 2 4];\n"

# The values in these two tables are what Octave prints.
CALLS = {
    "exp([0.25 0.5])": [1.2840254167, 1.6487212707],
    "expm1([0.25 0.5])": [0.28402541669, 0.6487212707],
    "log([0.25 0.5])": [-1.3862943611, -0.69314718056],
    "log2([0.25 0.5])": [-2, -1],
    "log10([0.25 0.5])": [-0.60205999133, -0.30102999566],
    "log1p([0.25 0.5])": [0.22314355131, 0.40546510811],
    "sqrt([0.25 0.5])": [0.5, 0.70710678119],
    "erf([0.25 0.5])": [0.27632639017, 0.52049987781],
    "erfc([0.25 0.5])": [0.72367360983, 0.47950012219],
    "erfinv([0.25 0.5])": [0.22531205501, 0.4769362762],
    "gamma([0.25 0.5])": [3.6256099082, 1.7724538509],
    "gammaln([0.25 0.5])": [1.2880225247, 0.57236494292],
    "sin([0.25 0.5])": [0.24740395925, 0.4794255386],
    "cos([0.25 0.5])": [0.96891242171, 0.87758256189],
    "tan([0.25 0.5])": [0.25534192122, 0.54630248984],
    "asin([0.25 0.5])": [0.25268025514, 0.5235987756],
    "acos([0.25 0.5])": [1.3181160717, 1.0471975512],
    "atan([0.25 0.5])": [0.24497866313, 0.463647609],
    "sinh([0.25 0.5])": [0.25261231681, 0.52109530549],
    "cosh([0.25 0.5])": [1.0314130999, 1.1276259652],
    "tanh([0.25 0.5])": [0.2449186624, 0.46211715726],
    "asinh([0.25 0.5])": [0.24746646155, 0.48121182506],
    "atanh([0.25 0.5])": [0.25541281188, 0.54930614433],
    "acosh(2)": 1.3169578969,
    "cbrt(-8)": -2,
    "power(c, [1 2])": [[0.5, 0.25], [2, 4]],
    "abs(r)": [1, 2, 4],
    "sign(r)": [1, -1, 1],
    "floor([-1.5 1.5])": [-2, 1],
    "ceil([-1.5 1.5])": [-1, 2],
    "fix([-1.5 1.5])": [-1, 1],
    "round([-2.5 0.49999999999999994 2.5])": [-3, 0, 3],
    "mod([-1 0.3 5], [3 0.1 0])": [2, 0, 5],
    "isnan(B)": [[0, 1, 0], [0, 0, 0]],
    "isinf([1 -Inf])": [0, 1],
    "sum(A)": [5, 4],
    "sum([])": 0,
    "prod(r)": -8,
    "mean(c)": 1.25,
    "mean(B)": [2, nan, 4.5],
    "any([0 NaN; 0 0; 1 0])": [1, 0],
    "all(r)": 1,
    "min(B)": [1, 2, 4],
    "min(r, 0)": [0, -2, 0],
    "max(B)": [3, 2, 5],
    "max([NaN 1], [2; NaN])": [[2, 2], [nan, 1]],
    "diff(r)": [-3, 6],
    "diff(A)": [-3, 2],
    "cumsum(r)": [1, -1, 3],
    "cumsum(A)": [[4, 1], [5, 4]],
    "detrend([1; 0; 4])": [[0.83333333333], [-1.6666666667], [0.83333333333]],
    "zeros(2)": [[0, 0], [0, 0]],
    "ones(size(c))": [[1], [1]],
    "NaN(1, 2)": [nan, nan],
    "nan(2, 1)": [[nan], [nan]],
    "eye(2, 3)": [[1, 0, 0], [0, 1, 0]],
    "linspace(0, 1, 3)": [0, 0.5, 1],
    "linspace(0, 1, 1)": 1,
    "reshape(B, [], 2)": [[1, 2], [3, 5], [nan, 4]],
    "diag(c)": [[0.5, 0], [0, 2]],
    "diag(A)": [[4], [3]],
    "flipud(A)": [[1, 3], [4, 1]],
    "transpose(r)": [[1], [-2], [4]],
    "inv(A)": [[0.27272727273, -0.090909090909], [-0.090909090909, 0.36363636364]],
    "det(A)": 11,
    "chol(A)": [[2, 0.5], [0, 1.6583123952]],
    "size(B)": [2, 3],
    "size(B, 2)": 3,
    "numel(B)": 6,
    "length(B)": 3,
    "isempty(r(2:1))": 1,
    "strcmp('a', 'a')": 1,
}
OPERATIONS = {
    "max(B, [], 2)": [[5], [4]],
    "size(max([]))": [0, 0],
    "strcmp({'a', 'b'}, 'a')": [1, 0],
    "sum('text')": 453,
    "A(1, 1, 1)": 4,
    "A*c": [[4], [6.5]],
    "A\\c": [[-0.045454545455], [0.68181818182]],
    "c'/A": [-0.045454545455, 0.68181818182],
    "A^-1": [[0.27272727273, -0.090909090909], [-0.090909090909, 0.36363636364]],
    "c + r": [[1.5, -1.5, 4.5], [3, 0, 6]],
    "r.^2./r": [1, -2, 4],
    "-2^-1^2": -0.25,
    "[1 -2 + 3, 4 - 1 (5)]": [1, 1, 3, 5],
    "[r(1) ~r(2) r(3)']": [1, 0, 4],
    "r > 0 & r ~= 4": [1, 0, 0],
    "1 < 2 && 0 || 1": 1,
    "5:-2:0": [5, 3, 1],
    "B(:)'": [1, 3, nan, 2, 5, 4],
    "B(end, end:-1:1)": [4, 2, 3],
    "c([1 1 2])": [[0.5], [0.5], [2]],
    "r([1 2; 3 1])": [[1, -2], [4, 1]],
    "r(min(end, 5))": 4,
}
NOT_IN_OCTAVE = {
    "ln(2)": np.log(2),
    "demean(A)": [[1.5, -1], [-1.5, 1]],
    "normcdf([0 3], 1, 2)": stats.norm(1, 2).cdf([0, 3]),
    "normpdf([0 3])": stats.norm.pdf([0, 3]),
    "norminv(0.975, 1, 2)": stats.norm(1, 2).ppf(0.975),
    "logncdf(3, 1, 2)": stats.lognorm(2, scale=np.e).cdf(3),
    "lognpdf(3, 1, 2)": stats.lognorm(2, scale=np.e).pdf(3),
    "logninv(0.7, 1, 2)": stats.lognorm(2, scale=np.e).ppf(0.7),
}
EXPRESSIONS = CALLS | OPERATIONS | NOT_IN_OCTAVE
STATEMENTS = {f"x = {text};": value for text, value in EXPRESSIONS.items()} | {
    "x = r; x(5) = 7;": [1, -2, 4, 0, 7],
    "x = c; x(end+1) = 7;": [[0.5], [2], [7]],
    "x(:, 2) = [1 2];": [[0, 1], [0, 2]],
    "x = A; x(2:3) = [8; 9];": [[4, 9], [8, 3]],
    "x = zeros(0, 2); x(end+1, :) = 5;": [5, 5],
    "x = 1; x += 2; x *= 1 + 1; x--;": 5,
    "x = strcmp('it''s', \"it's\");": 1,
}

# Two sizes and up to six elements, down the columns.
FLATTEN = "\nflat = [size(x)'; x(:); zeros(6 - numel(x), 1)];\n"


def in_model_file(code):
    names = [f"p{i}" for i in range(1, 9)]
    assignments = "".join(f"{name} = flat({i});" for i, name in enumerate(names, 1))
    text = f"{AR}parameters {' '.join(names)};\n{VARIABLES}{code}{FLATTEN}{assignments}rho = p1;"
    return [*map(quietly(text).parameters.get, names)]


def in_data_script(code, folder):
    (folder / "data.m").write_text(VARIABLES + code + FLATTEN)
    return observations(folder / "data.m", ["flat"])["flat"].tolist()


@pytest.mark.parametrize("code", STATEMENTS)
def test_value_in_both_kinds_of_file(code, tmp_path):
    x = np.atleast_2d(STATEMENTS[code])
    expected = [*x.shape, *x.ravel(order="F"), *[0] * (6 - x.size)]
    np.testing.assert_allclose(in_model_file(code), expected, rtol=1e-10)
    np.testing.assert_array_equal(in_data_script(code, tmp_path), in_model_file(code))


@pytest.mark.parametrize(
    ("expression", "reason"),
    [
        ("normcdf(0, 0, -1)", "cannot be negative"),
        ("inv(B)", "inv has no value"),
        ("chol(-A)", "chol has no value"),
        ("B\\c", "matrix operation"),
        ("A^0.5", "matrix operation"),
        ("r && 1", "single number"),
        ("~B", "neither true nor false"),
        ("zeros(1.5)", "whole number"),
        ("eye(1e5)", "more than"),
        ("diag(1:9999)", "more than"),
        ("linspace(0, 1, 1e9)", "more than"),
        ("max(1:9999, (1:9999)')", "more than"),
        ("-" * 300 + "r", "nested too deeply"),
        ("r" + "'" * 5000, "nested too deeply"),
    ],
    ids=lambda text: text[:24],
)
def test_refusal_in_both_kinds_of_file(expression, reason, tmp_path):
    with pytest.raises(ModelError, match=r"line 6: .*MATLAB code that we cannot follow"):
        in_model_file(f"x = {expression};")
    with pytest.raises(DataError, match=rf"data\.m, line 2: .*{reason}"):
        in_data_script(f"x = {expression};", tmp_path)


@pytest.mark.parametrize("expression", ["log([NaN -1])", "r.^0.5", "acos(2)"])
def test_a_complex_number_is_neither_data_nor_a_parameter(expression, tmp_path):
    with pytest.raises(ModelError, match="not a real number"):
        quietly(f"{AR}{VARIABLES}x = {expression};\nrho = x(min(2, end));")
    with pytest.raises(DataError, match=r"data\.m, line 2: .*not a real number"):
        in_data_script(f"x = {expression};", tmp_path)


def test_zero_by_zero_is_no_gap_in_data(tmp_path):
    assert np.isnan(in_model_file("x = 0/0;")[2])
    with pytest.raises(DataError, match="not a real number"):
        in_data_script("x = 0/0;", tmp_path)


@pytest.mark.parametrize(
    "mask", ["[true true]", "m(1:2)", "flipud(m)", "max(m, m)", "[m(1); m(2)]"]
)
def test_a_mask_that_is_all_true_does_not_become_the_index_one(mask, tmp_path):
    code = f"m = ~isnan(c); x = c({mask});"
    assert in_data_script(code, tmp_path)[:4] == [2, 1, 0.5, 2]
    assert in_model_file(code)[:4] == [2, 1, 0.5, 2]


def test_a_bare_test_is_no_series(tmp_path):
    (tmp_path / "data.m").write_text("t = 1:3; m = t > 1; n = isnan(t)'; a = [t > 1]'; b = m(:);")
    assert list(load_data(tmp_path / "data.m")) == ["t", "a", "b"]
    assert observations(tmp_path / "data.m", ["a"])["a"].tolist() == [0, 1, 1]


def test_a_loaded_vector_may_hide_a_function():
    with pytest.raises(ModelError, match="load values"):
        quietly(AR + "load values\nrho = cumsum(2);")


def test_comments_in_a_data_script(tmp_path):
    assert in_data_script("x = [1 # one; 2\n 3] % four", tmp_path)[:4] == [2, 1, 1, 3]


def test_what_follows_an_octave_comment_does_not_reach_a_parameter():
    with pytest.raises(ModelError, match="line 4"):
        quietly(AR + "x = 0.5 # once; x += 0.1\nrho = x;")


def test_a_logical_is_a_number_to_the_model():
    code = "k = 2 > 1; switch k, case 1, set_param_value('rho', k); end"
    assert repr(quietly(AR + code).parameters["rho"]) == "1.0"


def test_a_long_sum_needs_no_recursion(tmp_path):
    code = "x = 0" + " + 1" * 5000 + ";"
    assert in_model_file(code)[2] == in_data_script(code, tmp_path)[2] == 5000


PIECES = [*"()[]{}:;,'\"=+-^*/\\~&.@ \n0A", "end", "[]", "NaN", "Inf", "1e308", "'a'", "true", ""]


@settings(max_examples=100)
@given(
    st.sampled_from(list(STATEMENTS)),
    st.lists(st.tuples(st.integers(0, 24), st.integers(0, 3), st.sampled_from(PIECES)), max_size=3),
)
def test_damaged_code_gives_a_value_or_one_of_our_errors(tmp_path_factory, code, edits):
    for start, length, piece in edits:
        code = code[:start] + piece + code[start + length :]
    with suppress(ModelError):
        in_model_file(code)
    with suppress(DataError):
        in_data_script(code, tmp_path_factory.getbasetemp())
