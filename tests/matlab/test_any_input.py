"""Whatever a user writes gives a result or one of our own errors."""

# ruff: noqa: E501, SIM905
import io
import os
import warnings
from contextlib import contextmanager, suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matlab_runs import VARIABLES, octave_values, result, statements
from mod_texts import AR, RICH, quietly
from scipy.io import savemat

import pydsge_pymc as dsge
from pydsge_pymc.data import load_data
from pydsge_pymc.errors import DSGEError, DSGEWarning
from pydsge_pymc.matlab.errors import MatlabError
from pydsge_pymc.matlab.library.table import BUILTINS, SOLVERS

# For a longer search, set FUZZ_FACTOR.
FACTOR = int(os.environ.get("FUZZ_FACTOR", "1"))

LEAVES = [
    *["r", "c", "A", "B", "y", "D", "r(1)", "c(2)", "A(:)", "r>0", "0", "1", "2", "-1", "0.5", "NaN", "Inf", "1e308", "1i", "true", "[]", "zeros(0,2)", "1:3", "''", "'a'"],
    *["'all'", "'%d'", "['a';'b']", '"s"', "{}", "{1,'a'}", "{'a';'b'}", "struct('a',1)", "struct('a',{1,2})", "@sin", "@(v)v"],
    "absent",
]  # fmt: skip
OPERATORS = st.sampled_from("+ - * / \\ ^ .* ./ .^ < == ~= & | && || :".split())
FUNCTIONS = st.sampled_from(sorted(BUILTINS.keys() - SOLVERS))
NAMES = st.sampled_from("xxrAs")


def form(pattern, *parts):
    return st.builds(pattern.format, *parts)


def listed(items, most=3):
    return st.lists(items, max_size=most).map(", ".join)


def subscripts(items):
    return listed(items | st.sampled_from([":", "end", "end+1"]), 2)


EXPRESSIONS = st.recursive(
    st.sampled_from(LEAVES),
    lambda inner: st.one_of(
        form("{}({})", FUNCTIONS, listed(inner, 4)),
        form("({} {} {})", inner, OPERATORS, inner),
        form("{}({})", NAMES, subscripts(inner)),
        st.sampled_from(["[{}]", "{{{}}}", "[{}]'", "~[{}]"]).flatmap(
            lambda x: form(x, listed(inner))
        ),
        form("[{}; {}]", inner, inner),
    ),
    max_leaves=6,
)
TARGETS = st.one_of(
    NAMES,
    form("{}({})", NAMES, subscripts(EXPRESSIONS)),
    form("{}{}", NAMES, st.sampled_from([".a", "{2}", "(2).a", "{1}(2)", ".a{:}"])),
    form("[{}, {}]", NAMES, NAMES),
)
STATEMENTS = st.recursive(
    form("{} = {};", TARGETS, EXPRESSIONS)
    | form("{};", EXPRESSIONS)
    | st.sampled_from(["return", "break"]),
    lambda inner: st.one_of(
        form("{}\n{}", inner, inner),
        form("if {}\n{}\nelse\n{}\nend", EXPRESSIONS, inner, inner),
        form("for s = {}\n{}\nend", EXPRESSIONS, inner),
        form("switch {}\ncase {}\n{}\nend", EXPRESSIONS, EXPRESSIONS, inner),
        form("try\n{}\ncatch\n{}\nend", inner, inner),
    ),
    max_leaves=4,
)


def damaged(texts, pieces, places=200):
    def apply(text, edits):
        for start, length, piece in edits:
            start %= len(text) + 1
            text = text[:start] + piece + text[start + length :]
        return text

    edit = st.tuples(st.integers(0, places), st.integers(0, 4), st.sampled_from(pieces))
    return st.builds(apply, st.sampled_from(texts), st.lists(edit, min_size=1, max_size=3))


PIECES = [*"()[]{}:;,'\"=+-^*~&.@%#! \n0Aé\0", "end", "...", "%{\n", "function ", "1e308", "[]", ""]
SAMPLES = [statements(code) for code in octave_values() if "while" not in code]
CODE = STATEMENTS | damaged(SAMPLES, PIECES)


@contextmanager
def only_our_errors():
    with warnings.catch_warnings(), suppress(DSGEError):
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", DSGEWarning)
        yield


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("project")


@settings(max_examples=60 * FACTOR)
@given(CODE)
def test_code_in_a_data_script_and_in_a_model_file(folder, code):
    (folder / "data.m").write_text(VARIABLES + code, "utf-8")
    with only_our_errors():
        load_data(folder / "data.m")
    with only_our_errors():
        quietly(f"{AR}{VARIABLES}{code}\nrho = x(1);")


@settings(max_examples=40 * FACTOR)
@given(CODE)
def test_code_in_a_steady_state_file(folder, code):
    (folder / "m.mod").write_text(
        "var y; varexo e; parameters rho; rho = 0.5;\nmodel; y^2 = rho*y(-1) + e; end;"
    )
    (folder / "m_steadystate.m").write_text(
        "function [ys, params, check] = m_steadystate(ys, exo, M_, options_)\n"
        f"params = M_.params; check = 0; ys = params; x = 1; {VARIABLES} r(1) = ys; A = A*ys;\n"
        f"{code}\nys = params + 0*x(1);",
        "utf-8",
    )
    with only_our_errors():
        dsge.load_model(folder / "m.mod")


@settings(max_examples=200 * FACTOR)
@given(FUNCTIONS, listed(st.sampled_from(LEAVES), 4), st.sampled_from(["x", "[~, x]"]))
def test_any_function_of_any_values(folder, function, arguments, target):
    with only_our_errors(), suppress(MatlabError):
        result(f"{target} = {function}({arguments});", folder)


def _files():
    savemat(saved := io.BytesIO(), {"y": [1.0, 2.0], "s": {"k": np.array(["a", 1], object)}})
    # The header of a .mat file holds the time.
    return [b"MATLAB 5.0".ljust(116) + saved.getvalue()[116:], b"y,r\n1,2\n3,4\n"]


@settings(max_examples=100 * FACTOR)
@given(
    damaged(
        _files(), [b"", b"\0", b"\1\0\0\0", b"\xff\xff\xff\x7f", b"\x0e", b'"', b",", b"\n"], 600
    ),
    st.sampled_from(["load", "importdata", "readtable", "readmatrix", "csvread", "xlsread"]),
)
def test_a_damaged_data_file(folder, content, reader):
    (folder / "raw.mat").write_bytes(content)
    with only_our_errors():
        load_data(folder / "raw.mat")
    with only_our_errors(), suppress(MatlabError):
        result(f"x = {reader}('raw.mat');", folder)


MACRO_VALUES = st.recursive(
    st.sampled_from(
        ["0", "1", "-2.5", "1e308", "true", '"a"', '""', "[]", "1:3", "i", "v", "absent"]
    ),
    lambda inner: st.one_of(
        form("({} {} {})", inner, st.sampled_from("+ - * / ^ : < == && | & in".split()), inner),
        form(
            "{}({})",
            st.sampled_from("length sum mod round isempty f defined sqrt".split()),
            listed(inner, 2),
        ),
        form("({}) {}", st.sampled_from(["string", "real", "bool", "array", "tuple"]), inner),
        form("[{}]", listed(inner)),
        form("({}, {})", inner, inner),
        form("v[{}]", inner),
        form("[{} for i in {} when {}]", inner, inner, inner),
    ),
    max_leaves=5,
)
MACROS = form(
    '@#define v = [1, "a"]\n@#define f(i) = {}\n@#for i in {}\n@#if {}\nrho = @{{{}}};\n@#endif\n@#endfor\n',
    *[MACRO_VALUES] * 4,
)


@settings(max_examples=100 * FACTOR)
@given(
    MACROS.map(AR.__add__)
    | damaged([RICH], [*PIECES, "@#", "@{", "/*", "$", "model;", "var "], len(RICH))
)
def test_macros_and_statements(text):
    with only_our_errors():
        quietly(text)


DATES = ["1983Q1", "1983:2", "1983-01-31", "31/01/1983", "Jan 1983", "1983.25", "198301", "Q1 83"]


@settings(max_examples=60 * FACTOR)
@given(damaged(DATES, [*"0139-/.:QMW T+", "9999", "24:00", "e9", "٣", ""], 10), st.integers(0, 3))
def test_dates(folder, written, count):
    rows = "".join(
        f"{each},1\n"
        for each in [*["1982Q3", "1982Q4"][:count], written, written.replace("3", "4")]
    )
    (folder / "dated.csv").write_text(f"date,y\n{rows}", "utf-8")
    (folder / "dated.m").write_text(f"INIT__ = '{written}'; y = [1; 2];", "utf-8")
    for name in ("dated.csv", "dated.m"):
        with only_our_errors():
            load_data(folder / name)
