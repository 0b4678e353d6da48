import pytest
from mod_texts import AR

from pydsge_pymc.errors import DSGEWarning, ModelError
from pydsge_pymc.language.macros.expansion import expand_macros
from pydsge_pymc.language.reader import parse_declaration, read_declaration


def expanded(text, **defines):
    return " ".join(expand_macros(text, "m.mod", None, defines).text.split())


# The right-hand sides are what Dynare 5.3 writes with `savemacro onlymacro`.
VALUES = {
    "1/3": "0.333333333333333",
    "-2^2 + 7/2": "-0.5",
    "1e-7*2": "2e-07",
    "1:2+1": "[1, 2, 3]",
    "6:-2.5:0": "[6, 3.5, 1]",
    "[1:2]": "[[1, 2]]",
    '"ab" + "c"': "abc",
    '"a" < "b" && !(1 > 2)': "true",
    "false || 0": "false",
    '"b" in ["a", "b"]': "true",
    "[1, 2, 3] - [2] + [5]": "[1, 3, 5]",
    "[1, 2] | [2, 3]": "[1, 2, 3]",
    "[1, 2] & [2, 3]": "[2]",
    '[1, 2]*["a"]': "[(1, a), (2, a)]",
    "[1, 2]^2": "[(1, 1), (1, 2), (2, 1), (2, 2)]",
    "[i in 1:5 when mod(i, 2) == 0]": "[2, 4]",
    "[i + j for (i, j) in (1:2)*(1:2) when i <= j]": "[2, 3, 4]",
    'length("abc") + sum([1, 2]) + round(2.5) + max(1, 2)': "11",
    '(real) "1.5" + 2': "3.5",
    '(string) (3 + 4) + "x"': "7x",
    "(array) 5 + (array) 6": "[5, 6]",
    "isreal(1) && isstring(1)": "false",
    "defined(q)": "false",
}


@pytest.mark.parametrize("text", VALUES)
def test_expression(text):
    assert expanded(f"@{{{text}}}") == VALUES[text]


def test_definitions_functions_and_indices():
    text = """@#define v = ["a", "b", \\\\
        "c"] // a comment
        @# define f(x) = x + v[i]
        @#define i = 3
        @#define s = "http://x"
        @#define on
        @{f("z")} @{v[1:2]} @{s[6:8]} @{on}"""
    assert expanded(text) == "zc [a, b] //x 1"


@pytest.mark.parametrize(("n", "result"), [(1, "one"), (2, "two x1 x2"), (3, "more")])
def test_branches_and_loops(n, result):
    text = """@#if n == 1
        one
        @#elseif n == 2
        two
          @#for i in 1:5 when i <= n
          x@{i}
          @#endfor
        @#else
        more
          @#ifdef other
          @{other}
          @#endif
        @#endif"""
    assert expanded(text, n=n) == result


def test_loop_over_a_range_in_brackets_keeps_its_old_meaning():
    assert expanded("@#for i in [1:3]\n@{i}\n@#endfor") == "1 2 3"


def test_defines_fill_in_for_ifndef_and_the_file_wins_with_a_warning():
    guarded = "@#ifndef n\n@#define n = 1\n@#endif\n@{n}"
    assert (expanded(guarded), expanded(guarded, n=["a", 2, True])) == ("1", "[a, 2, true]")
    with pytest.warns(DSGEWarning, match="line 1: @#define replaces the value of 'n'"):
        assert expanded("@#define n = 1\n@{n}", n=2) == "1"
    with pytest.warns(DSGEWarning, match="never uses.*'nn'.*Did you mean 'n'"):
        expanded(guarded, nn=2)
    assert expanded("// --+ options: nograph -Dn=4 +--\n@{n}").endswith(" 4")
    with pytest.raises(ModelError, match=r"defines\['n'\]"):
        expanded(guarded, n={})


def test_comment_may_hold_a_macro_without_a_value():
    assert parse_declaration("// x_@{i}\n" + AR).variables == ("y",)


def test_error_names_the_original_line_through_includes_and_loops(tmp_path):
    (tmp_path / "parts").mkdir()
    (tmp_path / "parts" / "rows.inc").write_text("@#for i in 1:2\n\ny@{i} = e1;\n@#endfor\nz = q;")
    (tmp_path / "m.mod").write_text(
        '@#includepath "parts"\nvar y1 y2 z; varexo e1;\nmodel;\n@#include "rows.inc"\nend;'
    )
    with pytest.raises(ModelError, match=r"rows\.inc, line 5: 'q' is unknown"):
        read_declaration(tmp_path / "m.mod")


def test_include_cycle(tmp_path):
    (tmp_path / "a.mod").write_text('@#include "b.mod"')
    (tmp_path / "b.mod").write_text('\n@#include "a.mod"')
    with pytest.raises(ModelError, match="includes itself"):
        read_declaration(tmp_path / "a.mod")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("@#define size = 1\n@{sise}", "line 2.*'sise' is not defined. Did you mean 'size'"),
        ("\n@#if 1\n", "line 2: @#if is never closed"),
        ("@#for i in 1:2\n@#endif", "line 2: @#endif matches no"),
        ("@#defin x = 1", "Did you mean 'define'"),
        ('@#error "no " + "way"', "line 1.*no way"),
        ('@{1 + "a"}', "has no value"),
        ("@#define v = [1]\n@{v[0]}", "has no value"),
        ("@{1", "never closed"),
        ('@#if "a"\n@#endif', "condition must be"),
        ("@#for i in 3\n@#endfor", "over an array"),
        ('@#include "absent.mod"', "cannot find the included file 'absent.mod'"),
    ],
)
def test_fault(text, message):
    with pytest.raises(ModelError, match=message):
        expanded(text)
