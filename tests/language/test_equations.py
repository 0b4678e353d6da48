import math

import pytest
from mod_texts import AR, TWO, quietly, residuals, value
from scipy import stats

from pydsge_pymc import parse_model
from pydsge_pymc.errors import DSGEWarning, ModelError
from pydsge_pymc.expressions.derivatives import gradient
from pydsge_pymc.language.reader import parse_declaration

X = 0.3
# Precedence is as Dynare 5.3 gives it for the same expressions.
EXPRESSIONS = {
    "-x^2": -(X**2),
    "2^-x": 2**-X,
    "2^-x^2": 2 ** -(X**2),
    "2^-x*3": 2**-X * 3,
    "1 - x - 2": 1 - X - 2,
    "1/x/2": 1 / X / 2,
    "2*-x + +1": 1 - 2 * X,
    "1.5d1*x + .5E-1 + 2.": 15 * X + 2.05,
    "x < 1 == 1": 1,
    "(x > 1) + 2*(x >= 0.2) + 4*(x <= 0.2) + 8*(x != 1)": 10,
    "EXP(x) + Log(x) + ln(x) + log10(x)": math.exp(X) + 2 * math.log(X) + math.log10(X),
    "sqrt(x) + cbrt(-x)": math.sqrt(X) - X ** (1 / 3),
    "abs(-x)*sign(-x)": -X,
    "min(x, 1) + 2*max(x, 1)": X + 2,
    "normcdf(x)": stats.norm.cdf(X),
    "normcdf(x, 1, 2)": stats.norm.cdf(X, 1, 2),
    "normpdf(x)": stats.norm.pdf(X),
    "normpdf(x, 1, 2)": stats.norm.pdf(X, 1, 2),
    "logncdf(x, -1, 2)": stats.lognorm.cdf(X, 2, scale=math.exp(-1)),
    "lognpdf(x, -1, 2)": stats.lognorm.pdf(X, 2, scale=math.exp(-1)),
    "acosh(1 + x)": math.acosh(1 + X),
    **{
        f"{name}(x)": getattr(math, name)(X)
        for name in ["erf", "erfc", "sin", "cos", "tan", "asin", "acos", "atan"]
    },
    **{f"{name}(x)": getattr(math, name)(X) for name in ["sinh", "cosh", "tanh", "asinh", "atanh"]},
}


@pytest.mark.parametrize("text", EXPRESSIONS)
def test_expression_has_its_value_and_slope_in_equations_and_in_the_calibration(text):
    model = parse_declaration(f"var x; model; 0 = ({text}) + 0.001*x; end;")
    node = model.equations[0].right
    assert value(model, node, {"x": X}) == pytest.approx(EXPRESSIONS[text] + 0.001 * X, rel=1e-13)
    (slope,) = gradient(model.graph, node, lambda symbol: True).values()
    rise = value(model, node, {"x": X + 1e-6}) - value(model, node, {"x": X - 1e-6})
    assert value(model, slope, {"x": X}) == pytest.approx(rise / 2e-6, abs=1e-8)
    calibrated = parse_declaration(f"{AR} x = {X};\nrho = {text};")
    assert calibrated.parameters["rho"] == pytest.approx(EXPRESSIONS[text], rel=1e-13)


def test_names_labels_and_keywords_in_any_case():
    model = parse_declaration("""
        VAR pi $\\pi_{\\%}$ (long_name='inflation; in %', unit='x'), e lambda, gamma in I;
        VarExo E; Parameters periods; periods = 2;
        MODEL(Linear, use_dll);
        [name='first', mcp='pi > 0']
        pi = periods*E(-20); e = pi(1); lambda = e(+0); gamma; in = I; I = E(+2);
        END;""")
    assert model.variables == ("pi", "e", "lambda", "gamma", "in", "I")
    assert model.long_names == {"pi": "inflation; in %"}
    assert model.tex_names == {"pi": "\\pi_{\\%}"}
    assert model.linear
    assert model.equations[0][2:] == ("model, line 6", "first")
    point = {"pi": 1, "pi(+1)": 2, "e": 4, "lambda": 8, "gamma": 3, "in": 5, "I": 7}
    assert residuals(model, point | {"E(-20)": 10, "E(+2)": 1}) == [-19, 2, 4, 3, -2, 6]


def test_locals_predetermined_variables_steady_states_and_differences():
    model = parse_declaration("""
        var k c; predetermined_variables k; parameters a; a = 2;
        model; # m = a(+1)*k*c; # n = m + 1;
        k(+1) = n(+1); end;
        model; diff(c) = STEADY_STATE(a*k(-1)/c); end;""")
    point = {"k": 3, "c": 7, "c(+1)": 5, "c(-1)": 1, "ss k": 4, "ss c": 2}
    assert residuals(model, point) == [3 - 31, 6 - 4]


def test_log_deviation_from_a_negative_level_is_real():
    model = parse_declaration("var x; parameters m; m = -2; model; 0 = log(x) - log(m); end;")
    assert residuals(model, {"x": -3}) == pytest.approx([-math.log(1.5)])


def test_static_equation_stands_in_for_the_dynamic_one():
    model = parse_declaration("var y; model; [static] y = 2; [dynamic] y = y(-1); end;")
    point = {"y": 5, "y(-1)": 1}
    assert residuals(model, point) == [4]
    assert residuals(model, point, model.static_equations) == [3]


def test_expectation_is_a_lagged_hidden_variable():
    model = parse_declaration("var y; varexo e; model; y = EXPECTATION(-2)(y(+1)*e(-1)); end;")
    ((name, node),) = model.auxiliaries.items()
    assert model.variables == ("y",)
    assert value(model, node, {"y(+3)": 3, "e(+1)": 5}) == 15
    assert residuals(model, {"y": 1, f"{name}(-2)": 4}) == [-3]


def test_trends_are_divided_out():
    model = parse_declaration("""
        var g; trend_var(growth_factor=g) A; log_trend_var(log_growth_factor=2*g) B;
        var(deflator=A) p; var(deflator=A*p) y; var(log_deflator=B) z;
        model; g = 1; p(+2) = A; y(-1) = 1; z(+1) = z(-2); end;""")
    point = {"g": 2, "g(+1)": 3, "g(+2)": 5, "g(-1)": 7, "p(+2)": 11, "p(-1)": 13, "y(-1)": 17}
    point |= {"z(+1)": 19, "z(-2)": 23}
    assert residuals(model, point) == [1, 11 * 15 - 1, 17 * 13 / 4 - 1, (19 + 6) - (23 - 4 - 14)]


def test_deterministic_shock_stays_at_its_steady_value():
    model = parse_declaration("""
        var y; varexo_det d; model; y = 2*d(+1); end; steady_state_model; y = 2*d; end;
        initval; d = 3; end; shocks; var d; periods 1:4 6; values 1 (2*3); end;""")
    assert model.shocks == ()
    assert residuals(model, {"y": 0}) == [-6]
    assert value(model, model.steady_variables["y"], {}) == 6


def test_change_type_and_declarations_inside_equations():
    swapped = parse_declaration("""var y; parameters a b; change_type(var) a;
        change_type(parameters) y; y = 2; model; y = a; end;""")
    assert swapped.variables == ("a",)
    assert list(swapped.parameters) == ["y", "b"]
    inline = parse_declaration("model; [endogenous='c'] c = k|e; k = r|p*u|x; end;\nr = 2;")
    assert (inline.variables, inline.shocks, inline.parameters) == (("c", "k"), ("u",), {"r": 2})


def test_steady_state_block_chains_its_rows_and_sets_parameters():
    block = "steady_state_model; t = 2*a; y = t + e; y = y + 1; b = y*x; end;"
    model = parse_declaration(TWO + block)
    assert set(model.steady_variables) == {"y"}
    assert value(model, model.steady_parameters["b"], {"e": 1, "x": 5}) == 15


def test_steady_command_keeps_what_the_block_sets():
    block = "steady_state_model; y = 4*a; x = 0; b = y + 1; end;"
    after = "shocks; var e; stderr b; var u; stderr y; end;"
    assert parse_declaration(TWO + block + "check;" + after).stderrs == {"e": 0.25, "u": 0}
    assert parse_declaration(TWO + block + "steady;" + after).stderrs == {"e": 3, "u": 2}


def test_matlab_function_in_the_steady_state_block():
    with pytest.warns(DSGEWarning, match="line 5.*numerically.*steady_state="):
        model = parse_declaration(TWO + "steady_state_model; y = helper(a); x = 2*y; end;")
    assert set(model.steady_variables) == {"x"}
    sets_parameter = TWO + "steady_state_model; [t, x] = helper(a); b = t; y = 0; end;"
    assert quietly(sets_parameter).steady_state_fault.startswith("model, line 5")
    given = quietly(sets_parameter, parameters={"b": 0.1})
    assert (given.parameters["b"], given.steady_state_fault) == (0.1, "")


@pytest.mark.filterwarnings("ignore:MATLAB code was passed over")
def test_guesses_from_matlab_call_for_a_steady_state_from_the_user():
    text = "var y; model; y^2 = 4; end;\nss = helper(1);\ninitval; y = ss(1); end;"
    with pytest.raises(ModelError, match=r"model, line 2.*MATLAB.*steady_state="):
        parse_model(text)
    assert parse_model(text, steady_state={"y": -2}).solve().steady_state["y"] == -2
    with pytest.raises(ModelError, match=r"line 3: 'sss' is unknown.*Did you mean 'ss'"):
        quietly(text.replace("ss(1)", "sss"))


def test_initval_and_endval_add_up_and_histval_is_idle():
    model = parse_declaration(
        TWO
        + """initval; y = 1; e = 2; end; initval; x = y + e; end; steady(nocheck);
        endval; y = 2*y; u = 5; end; histval; y(0) = 9; end;"""
    )
    assert model.initial_values == {"y": 2, "e": 2, "x": 3, "u": 5}


@pytest.mark.parametrize("command", ["steady(nocheck);", "estimation(diffuse_filter);"])
def test_only_a_given_steady_state_goes_unchecked_and_guesses_complete_it(command):
    assert parse_declaration(TWO + command).check_steady_state
    blocks = "steady_state_model; y = 2*x; end; initval; x = 5; end;"
    model = parse_declaration(TWO + blocks + command)
    assert not model.check_steady_state
    levels = {name: value(model, node, {}) for name, node in model.steady_variables.items()}
    assert levels == {"y": 10, "x": 5}


def test_homotopy_ends_at_its_last_values():
    model = parse_declaration(TWO + "homotopy_setup; a, 0.1, 0.9; e, 2; end; steady;")
    assert (model.parameters["a"], model.initial_values) == (0.9, {"e": 2})


def test_a_sum_of_thousands_of_terms_needs_no_recursion():
    model = parse_declaration("var y; model; 0 = " + " + ".join(["y"] * 5000) + "; end;")
    assert residuals(model, {"y": 1}) == [-5000]


FAULTS = [
    ("y = rho*y(-1)\n + ee;", r"line 4: 'ee' is unknown. Did you mean 'e'\?"),
    ("y = rho*yy(-1);", r"line 3: 'yy' is unknown. Did you mean 'y'\?"),
    ("y = rho*(y(-1) + e;", "line 3: syntax error.*parenthes"),
    ("y = rho*y(-1)\ny = e;", "line 4: syntax error.*semicolon missing at the end of line 3"),
    ("y = rho*y(-1)\n", "line 3: syntax error.*semicolon is missing before 'end'"),
    ("y = rho ** e;", r"line 3: syntax error at '\*'"),
    ("y = rho^2^e;", r"\(a\^b\)\^c"),
    ("y = rho(1 - e);", r"whole number.*write '\*'"),
    ("y = y(-1.5);", "whole number"),
    ("y = max(e);", "takes 2 argument"),
    ("y = e; y = 0;", "line 3: the model has 2 equations for 1 variables"),
    ("", "0 equations for 1 variables. No equation uses y"),
    ("rho = e;", "No equation uses y"),
    ("# rho = 1; y = e;", "'rho' already names"),
    ("[static] y = 0; y = e;", r"1 \[static\] and 0 \[dynamic\]"),
]


@pytest.mark.parametrize(("rows", "message"), FAULTS)
def test_faulty_equation_is_named_with_its_line(rows, message):
    with pytest.raises(ModelError, match=message):
        parse_declaration(AR.replace("y = rho*y(-1) + e;", rows))
