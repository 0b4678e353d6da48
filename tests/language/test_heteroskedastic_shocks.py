"""The conventions are those that Dynare 5.3 shows when it runs such blocks."""

import pytest
from mod_texts import TWO, quietly

from pydsge_pymc.language.reader import parse_declaration

SIZED = TWO + "shocks; var e; stderr 1; var u; stderr 2; end; "
ON = "estimation(heteroskedastic_filter);"


def block(rows, options=""):
    return f"heteroskedastic_shocks{options}; {rows} end; "


E = block("var e; periods 3:6; scales 2;")
U = block("var u; periods 4; values 0.5;")
OF_E, OF_U = ("e", 3, 6, 2, False), ("u", 4, 4, 0.5, True)


def notices(code, topic="likelihood", **arguments):
    d = parse_declaration(code, **arguments)
    return " ".join(each.message for each in d.unfollowed if topic in each.topics)


@pytest.mark.parametrize(
    ("code", "entries"),
    [
        (E + U, [OF_E, OF_U]),
        (E + block("var u; periods 4; values 0.5;", "(overwrite)"), [OF_U]),
        (E + block("", "(overwrite)"), []),
        (block("var e; periods 3; scales;") + block("", "(overwrite)") + U, [OF_U]),
        (block("VAR e; PERIODS 3 : 6; SCALES -2;"), [OF_E]),
        ("k = 4; " + block("var e; periods 3:6; scales (k * a);") + "k = 8; a = 0.1;", [OF_E]),
        (block("var e; periods 0:2; scales 0;"), [("e", 1, 2, 0, False)]),
        (
            block("var u; periods 1, 2:3 9; values 1 (1 + 1), 3e0;"),
            [("u", 1, 1, 1, True), ("u", 2, 3, 2, True), ("u", 9, 9, 3, True)],
        ),
        (
            E + block("var e; periods 4 7; scales 3 4; var e; periods 8; values 5;"),
            [
                *[("e", 3, 3, 2, False), ("e", 4, 4, 3, False), ("e", 5, 6, 2, False)],
                *[("e", 7, 7, 4, False), ("e", 8, 8, 5, True)],
            ],
        ),
        (
            "s = [2 3]; " + block("var e; periods 5:6; scales (s);"),
            [("e", 5, 5, 2, False), ("e", 6, 6, 3, False)],
        ),
        ("stoch_simul; " + E, [OF_E]),
    ],
)
def test_entries(code, entries):
    d = parse_declaration(SIZED + code.replace("; heteros", ";\nheteros") + "\n" + ON)
    assert list(d.scaled_periods) == entries
    assert d.options == {"heteroskedastic_filter": True}
    assert not d.unfollowed


def test_block_and_option_outlast_an_estimation():
    text = SIZED + E + ON + U + "estimation;"
    assert parse_declaration(text).scaled_periods == (OF_E,)
    assert "heteroskedastic_shocks sets estimation 2 apart" in notices(text)
    second = parse_declaration(text, estimation=2)
    assert second.scaled_periods == (OF_E, OF_U)
    assert second.options["heteroskedastic_filter"]


def test_option_set_from_matlab_reaches_the_smoother():
    d = parse_declaration(SIZED + E + "\noptions_.heteroskedastic_filter = true;\ncalib_smoother;")
    assert d.smoother_options == {"heteroskedastic_filter": True}
    assert d.scaled_periods == (OF_E,)


@pytest.mark.parametrize(
    ("code", "message"),
    [
        (E + block("var e; periods 6:7; values 1;"), "both a scale and a value in period 6"),
        (block("var y; periods 3; scales 2;"), "shock_scales={'y': ...}"),
        (block("var a; periods 3; scales 2;"), "'a'"),
        (block("var ee; periods 3; scales 2;"), "'ee'"),
        (block("var e; periods 3 4; scales 2;"), "2 periods or ranges, but 1 values"),
        (block("var e; periods; scales;"), "0 periods"),
        (block("var e; periods 4:3; scales 2;"), "'4:3' is no period"),
        (block("var e; periods 2020Q2; scales 2;"), "'2020Q2' is no period"),
        (block("var e; periods 0; scales 2;"), "no period 0"),
        (block("var e; periods 3; scales (1/0);"), "gives inf"),
        (block("var e; periods 3; scales (size_of_e);"), "the sizes of shocks"),
        (block("var e; periods 3;"), "syntax error at 'periods 3'"),
        (block("var e; stderr 2;"), "syntax error at 'stderr 2'"),
        (block("var e; periods 3; scales 2; periods 4; values 1;"), "syntax error at 'periods 4'"),
        (block("", "(overwirte)"), "only option"),
        (f"\nif oo_.mean(1) > 0\n{E}\nend\n", "whether heteroskedastic_shocks applies"),
    ],
)
def test_fault_stops_only_the_likelihood(code, message):
    d = quietly(SIZED + code + ON)
    assert message in d.refused_options["heteroskedastic_shocks"]
    assert "model, line " in d.refused_options["heteroskedastic_shocks"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SIZED + E + "estimation;", "unused without the option heteroskedastic_filter"),
        (SIZED + "stoch_simul; " + E, "unused without the option heteroskedastic_filter"),
        (SIZED + ON, "heteroskedastic_filter changes nothing"),
        (SIZED + ON + E, "does not reach the estimation command above it"),
        (SIZED + U + ON + E, "does not reach the estimation command above it"),
    ],
)
def test_what_is_left_unused_is_told(text, message):
    assert message in notices(text)


def test_smoother_with_other_blocks_is_told():
    assert not notices(SIZED + E + ON + "calib_smoother;", "smoothing")
    assert "other heteroskedastic" in notices(SIZED + E + ON + U + "calib_smoother;", "smoothing")
