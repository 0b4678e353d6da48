"""The language and its functions give Octave's values, on numbers and through formulas."""

# ruff: noqa: E501
import re
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from matlab_runs import (
    FILES,
    assert_same,
    octave_values,
    result,
    shown,
    statements,
    traced_and_plain,
    with_one_unknown,
)

from pydsge_pymc.matlab.errors import MatlabError, Untraceable
from pydsge_pymc.matlab.library.ignored import OUTSIDE
from pydsge_pymc.matlab.library.table import BUILTINS

pytestmark = pytest.mark.filterwarnings("error")

# Octave lacks these or differs from MATLAB's manual. The values are worked out by hand.
IN_MATLAB = {
    "[ln(1) round(3.14159, 2) nanmedian([1 NaN 4 2]) height(B) width(B) istable(B)]": "[0 3.14 2 2 3 0]",
    "{mean(B, 'omitnan'), sum(B, 2, 'omitnan'), sum(A, 'all'), std([1 NaN 3], 'omitnan')^2}": "{[2 2 4.5], [6; 9], 9, 2}",
    "{max(A, [], 'all'), max(B, [], 'includenan'), min(B, [], 2, 'omitnan'), any([0 NaN])}": "{4, [3 NaN 5], [1; 2], F}",
    "{nanmean(B), nansum(B), nanvar([y; NaN]), nanstd([1 NaN 3])^2}": "{[2 2 4.5], [4 2 9], 7.5, 2}",
    "{cov([1 2 3], [2 4 9]), lagmatrix(r, [1 -1])}": "{[1 3.5; 3.5 13], [NaN -2; 1 4; -2 NaN]}",
    "[quantile([2 NaN 1 2 Inf], [0.25 0.9]) prctile([NaN NaN], 50) gamma(-2)]": "[1.5 Inf NaN Inf]",
    "[norminv(r(1)) norminv(r(1) - 1) erfinv(-r(1)) erfinv(r(1) - 1)]": "[Inf -Inf -Inf 0]",
    "f = @(v, a) v^3 - a; x = [solve1(f, 1, 1, 1, 0, 1, 0, 0, 9, 0, 8) trust_region(f, 1, 1, 1, 0, 1, 0, 0, 9, 0, 27)];": "[2 3]",
    "x = false(1, 2); x(1:2) = 1; x = c(x);": "[0.5; 2]",
    "x = B; x(1:2, 2) = [];": "[1 5; 3 4]",
    "[u, i, j] = unique([3 1 3]); [~, k] = ismember(3, [3 1 3]); x = [i; j; k]';": "[2 1 2 1 2 1]",
    "[u, i, j] = intersect({'b', 'a'}, {'c', 'b'}); x = [i j];": "[1 2]",
    'n = ["a" "bc"]; x = {n == "bc", n + "_ss", "v" + 2, string(3) + n(1), strcat("a ", "b")};': "{[F T], {'a_ss', 'bc_ss'}, 'v2', '3a', 'a b'}",
    "{sprintf('%d', 1.5), interp1(1:4, (1:4).^3, 5, 'spline'), sum([], 1)}": "{'1.500000e+00', 125, 1x0}",
    "[t, z] = hpfilter([0 7 0], 1); x = [t z hpfilter([0; 7; 0], Smoothing=Inf)*3];": "[2 -2 7; 3 4 7; 2 -2 7]",
    "[isoctave matlab_ver_less_than('9') verLessThan('matlab', '9') license('test', 'a') user_has_matlab_license('a')]": "[F F F T T]",
    "f = @(v) v^3 - 8; x = [fsolve(f, 1, optimset('TolX', 1)) fzero(f, [0 5]) csolve(f, 1, [], 1e-9, 9) dynare_solve(f, 1, []) lsqnonlin(f, 1, 0, 5, optimoptions('lsqnonlin'))];": "[2 2 2 2 2]",
    "f = @(v) (v - 2)^2; [~, v] = csminwel(f, 1, 1, [], 1e-9, 9); x = [v fminsearch(f, 1) fminunc(f, 1) fminbnd(f, 0, 5) fmincon(f, 0, [], [], [], [], 0, 1.5)];": "[2 2 2 2 1.5]",
}  # fmt: skip
VALUES = octave_values() | IN_MATLAB


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("project")
    for name, text in FILES.items():
        (path / name).write_text(text)
    return path


@pytest.mark.parametrize("code", VALUES, ids=lambda code: code[:40])
def test_value(code, folder):
    assert_same(shown(result(statements(code), folder)), VALUES[code])
    with suppress(MatlabError):
        assert_same(shown(with_one_unknown(statements(code), folder)), VALUES[code])


def parts_of(code):
    """The items of a list in braces, since one without a formula would hide the others."""
    depth, start = 0, 1
    for at, letter in enumerate(code if code[0] == "{" and code.count("',") == 0 else ""):
        depth += (letter in "([{") - (letter in ")]}")
        if (letter, depth) in ((",", 1), ("}", 0)):
            yield f"x = {code[start:at]};"
            start = at + 1
    if start == 1:
        yield statements(code)


def test_a_trace_gives_the_value_or_says_that_it_cannot(folder):
    # A formula is NaN where MATLAB's number is complex.
    for code in (part for each in VALUES if "sqrt(r)" not in each for part in parts_of(each)):
        with suppress(Untraceable):
            assert_same(*traced_and_plain(code, folder))


@pytest.mark.parametrize(
    "code",
    [
        "{var(y), std(D), cov(D), corr(D), trapz(r, r.^2), polyval(r, c), linspace(c(1), c(2), 3)}",
        "{kron(r, c), dot(r, r), trace(A), det(A), inv(A), norm(r), norm(r, Inf), blkdiag(A, c)}",
        "{nthroot(r, 3), max(B), xor(r > 0, 1), tril(A), circshift(r, 1), diff(y, 2), lognpdf(r, 0, 1)}",
        "m = [c(1) 5 6] > 1; x = c(m(2:3));",
        "x = r; x(x < 0) = c(1);",
        "s(2).a = c(1); s(1).a = r; x = [s.a];",
    ],
)
def test_these_have_formulas(code):
    assert_same(*traced_and_plain(statements(code)))


@pytest.mark.parametrize(
    ("code", "reason"),
    [
        ("x = r > 0; x(2) = 5;", "other than 0 and 1"),
        ("[x{1:2}] = deal(1, 2);", "list of values"),
        ("x = numel({absent{:}});", "'absent' is neither"),
        ("x = normcdf(1, 'upper');", "options"),
        ("x = var(y, y);", "single number"),
        ("x = hpfilter([y; NaN], 1600);", "without gaps"),
        ("x = hpfilter(y, FilterType='one-sided');", "'filtertype' is not evaluated"),
        ("x = integral(@(v) 1./v, 0, 1);", "does not converge"),
        ("x = cat(3, A, A);", "two dimensions"),
        ("x = beta;", "'beta' is neither a variable"),
        ("1; mean(y); x = ans;", "'ans' is neither"),
        ("x = rand;", "no one right value"),
        ("x = randn(2);", "no one right value"),
    ],
)
def test_refusal(code, reason):
    with pytest.raises(MatlabError, match=reason):
        result(code)


def test_a_long_matrix_of_numerals_is_read_like_a_short_one():
    numbers = np.random.default_rng(0).normal(size=(40, 2))
    rows = "\n".join(f"{a!r}, {b:+.17e};" for a, b in numbers.tolist())
    np.testing.assert_array_equal(result(f"x = [{rows}]';"), numbers.T)
    ones = "1 ... 5\n% 6 ...\n" * 50
    assert result(f"x = [{ones} 2 % 7]\n{ones} 3];").sum(axis=1).tolist() == [52, 53]
    assert result(f"x = sum([{'1 ' * 200} - 1 1-1]);") == 199
    with pytest.raises(MatlabError, match="this row has 1") as caught:
        result(f"z = [{rows}];\nx = [{rows}\n1];")
    assert caught.value.line == 82


def test_every_function_is_tested_and_documented():
    here = Path(__file__).parent
    tests = "".join(path.read_text("utf-8") for path in here.glob("*.*")) + str(FILES)
    assert not BUILTINS.keys() - set(re.findall(r"\w+", tests))
    page = (here.parents[1] / "docs" / "matlab-functions.md").read_text("utf-8")
    section = page.split("## Functions")[1].split("\n## ")[0]
    assert set(" ".join(re.findall(r"\| `([\w ]+)` \|", section)).split()) == BUILTINS.keys()
    assert set(re.findall(r"\w+", page)) >= OUTSIDE
