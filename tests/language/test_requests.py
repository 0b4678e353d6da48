"""What a file sets up for forecasts, smoothing and the start of the filter."""

import pytest
from mod_texts import AR, TWO, quietly, value

from pydsge_pymc.errors import ModelError
from pydsge_pymc.language.reader import parse_declaration

ANNOUNCED = """var y; varexo e; varexo_det g h; parameters rho; rho = 0.5;
v = [1; 2; 3];
model; y = rho*y(-1) + g + h + e; end;
initval; g = 1; h = 2; end;
stoch_simul(periods=7);
"""


def test_paths_are_those_at_the_first_forecast():
    d = quietly(
        ANNOUNCED
        + """histval; y(0) = 2; y(-1) = 3*rho; end;
        shocks; var e; stderr 1; var g; periods 1 2 : 3, 5:7; values - 1 (4 * rho), (v); end;
        mshocks; var h; periods 2; values 1.5; var g; periods 3:4; values 10; end;
        forecast(periods=8);
        shocks(overwrite); var g; periods 1; values 4; end; forecast;"""
    )
    assert d.outlook.history == {("y", 0): 2, ("y", -1): 1.5}
    assert d.outlook.announced == {"g": {1: -1, 2: 2, 3: 20, 4: 10, 5: 1, 6: 2, 7: 3}, "h": {2: 3}}
    assert (d.outlook.has_command, d.outlook.periods) == (True, 8)
    assert d.deterministic.levels == {"g": 1, "h": 2}
    point = {"y(-1)": 0, "e": 0, "g": 5, "h": 7}
    assert value(d, d.deterministic.equations[0].right, point) == 12
    assert value(d, d.equations[0].right, point) == 3


def test_without_a_forecast_paths_are_those_at_the_end():
    block = "shocks(overwrite); var g; periods {}; values 4; end;"
    outlook = quietly(ANNOUNCED + block.format(1) + block.format(2)).outlook
    assert outlook == ({}, {"g": {2: 4}}, False, None)
    assert quietly(ANNOUNCED + "forecast;").outlook.periods == 7


@pytest.mark.parametrize(
    ("text", "topic", "message"),
    [
        ("histval; y(0) = mystery(1); end;", "histval", "line 6.*Write the numbers"),
        ("histval; y(1) = 1; end;", "histval", "0 or a lag"),
        ("shocks; var g; periods 1 2; values 1; end;", "paths", "2 periods or ranges, but 1"),
        ("shocks; var g; periods 1:2; values (v); end;", "paths", "3 values for 2 periods"),
        ("shocks; var g; periods 1:99999999; values 1; end;", "paths", "up to 10,000"),
        ("smoother2histval; forecast;", "histval", "smoother2histval"),
        ("M_.endo_histval = 3;\nforecast;", "histval", "Use histval"),
        ("initval; nobody = 1; end; forecast;", "paths", "'nobody' is unknown"),
        ("initval; nobody = 1; end; calib_smoother;", "smoothing", "'nobody' is unknown"),
        ("calib_smoother(first_obs=x);", "smoothing", "first_obs=x"),
        ("shock_groups; a = e, nobody; end;", "shock_groups", "'nobody' is unknown"),
    ],
)
def test_a_fault_stops_only_the_result_that_needs_it(text, topic, message):
    d = quietly(ANNOUNCED + text)
    with pytest.raises(ModelError, match=message):
        d.require(topic)
    assert not d.refused_options


def test_an_endless_loop_after_the_model_is_given_up():
    loop = "k = 0;\nwhile 1\n k = k + 1;\nend\nhistval; y(0) = k; end;"
    with pytest.raises(ModelError, match="limit of 2,000"):
        quietly(ANNOUNCED + loop).require("histval")


def test_shock_groups_by_block():
    blocks = "shock_groups; 'all of them' = e u; end; shock_groups(name=g); a = e; b = u, e; end;"
    assert parse_declaration(TWO + "stoch_simul;" + blocks).shock_groups == {
        "default": {"all of them": ("e", "u")},
        "g": {"a": ("e",), "b": ("u", "e")},
    }


def test_the_smoother_has_options_of_its_own():
    assert parse_declaration(TWO).smoother_options is None
    commands = "stoch_simul(loglinear); calib_smoother(datafile='d.csv', first_obs=6) y;"
    d = parse_declaration(TWO + commands)
    assert d.smoother_options == {"loglinear": True, "datafile": "d.csv", "first_obs": 6}
    assert d.options == {"loglinear": True}


def test_the_initial_state_follows_the_parameters():
    d = parse_declaration(AR + "filter_initial_state; y(0) = 2*rho; y(-1) = 1; end;")
    levels = {key: value(d, node, {"rho": 4}) for key, node in d.initial_state.items()}
    assert levels == {("y", 0): 8, ("y", -1): 1}
    d = parse_declaration(AR + "filter_initial_state; y(0) = y; end;")
    assert "depends on a variable" in d.refused_options["filter_initial_state"]


@pytest.mark.parametrize(
    ("name", "written", "values"),
    [("nobs", "[20:22]", [20, 21, 22]), ("first_obs", "[9, 2 4 : 5]", [2, 4, 5, 9])],
)
def test_a_range_gives_one_sample_for_each_value(name, written, values):
    d = parse_declaration(AR + f"estimation({name}={written}, endogenous_prior);")
    assert d.samples == tuple({name: each} for each in values)
    assert d.options == {name: values[0], "endogenous_prior": True}


@pytest.mark.parametrize("options", ["nobs=[5:3]", "nobs=[]", "nobs=[3:4], first_obs=[1:2]"])
def test_impossible_ranges_are_refused(options):
    assert "nobs" in parse_declaration(AR + f"estimation({options});").refused_options
