import pickle
import subprocess
import sys

import numpy as np
import pytest
from references import assert_exact_gradient, simulated

import pydsge_pymc as dsge

GROWTH = """
var c k z; varexo e; parameters alpha beta rho level;
alpha = 0.33; beta = 0.98; rho = 0.9; level = 1;
model;
  [name='Euler'] 1/c = beta*alpha*level*exp(z(+1))*k^(alpha - 1)/c(+1);
  c + k = level*exp(z)*k(-1)^alpha;
  z = rho*z(-1) + e;
end;
shocks; var e; stderr 0.01; end;
varobs c;
"""
CAPITAL = "k = (alpha*beta*level)^(1/(1 - alpha));"
STEADY_STATES = {
    "numerical": "initval; c = 0.5; k = 0.3; end;",
    "partial": f"steady_state_model; {CAPITAL} end; initval; c = 1; end;",
    "analytic": f"steady_state_model; {CAPITAL} c = level*k^alpha - k; z = 0; end;",
}


def one_equation(equation, declarations=""):
    return dsge.parse_model(f"var y; varexo e; {declarations} model; {equation}; end;")


@pytest.mark.parametrize("block", STEADY_STATES.values(), ids=STEADY_STATES)
@pytest.mark.parametrize("level", [1.0, 0.02, 3e4])
def test_the_growth_model_has_its_closed_form(block, level):
    solution = dsge.parse_model(GROWTH + block).solve({"level": level})
    capital = (0.33 * 0.98 * level) ** (1 / 0.67)
    assert solution.steady_state["k"] == pytest.approx(capital, rel=1e-10)
    logs = np.convolve(0.33 ** np.arange(8), 0.9 ** np.arange(8))[:8]
    response = solution.irf(8).sel(variable="k", shock="e")
    np.testing.assert_allclose(response, 0.01 * capital * logs, rtol=1e-9)


@pytest.mark.parametrize("block", STEADY_STATES.values(), ids=STEADY_STATES)
@pytest.mark.parametrize("loglinear", [False, True])
def test_the_gradient_passes_through_the_steady_state(block, loglinear):
    model = dsge.parse_model(GROWTH + block)
    assert_exact_gradient(model.likelihood(simulated(model, 40, 0), loglinear=loglinear), step=1e-5)


@pytest.mark.filterwarnings("ignore:.*Check its units")
def test_every_function_has_the_right_derivatives():
    calls = "exp log log10 sqrt cbrt abs sign sin cos tan asin acos atan erf normcdf normpdf"
    terms = [f"{name}(a*x)" for name in calls.split()] + [
        "min(a*x, 1)",
        "max(a*x, 0.1)",
        "x^a",
        "a^x",
        "-(x > a)*x",
    ]
    model = dsge.parse_model(f"""var x y; varexo e; parameters a b; a = 0.7; b = 0.4;
        model; x = b + 0.2*x(-1) + e; y = {" + ".join(terms)}; end;
        shocks; var e; stderr 0.1; end; initval; x = 0.5; end; varobs y;""")
    up, down = (model.solve({"b": 0.4 + h}).steady_state["y"] for h in (0.8e-6, -0.8e-6))
    impact = model.solve().irf(1, 1.0).sel(variable="y").item()
    assert impact == pytest.approx((up - down) / 2e-6, rel=1e-7)
    assert_exact_gradient(model.likelihood(simulated(model, 20, 0)), step=1e-5)


def test_long_leads_and_lags_of_variables_and_shocks():
    model = one_equation("y = 0.5*y(+3) + e(-20) + 7*e(+1)")
    expected = np.zeros(25)
    expected[20::-3] = 0.5 ** np.arange(7)
    assert model.variables == ["y"]
    np.testing.assert_allclose(model.solve().irf(25, 1.0).squeeze(), expected, atol=1e-12)
    lagged = one_equation("y = 0.5*y(-4) + e").solve().irf(9, 1.0).squeeze()
    np.testing.assert_allclose(lagged, [1, 0, 0, 0, 0.5, 0, 0, 0, 0.25], atol=1e-12)


def test_correlated_shocks_are_orthogonalised_in_declared_order(small_nk):
    solution = small_nk.solve({"corr_e_g_e_z": 0.6, "stderr_e_R": 0.0})
    impact = solution.irf(1).sel(horizon=0, variable="z")
    np.testing.assert_allclose(impact, [0, 0.6 * 0.31, 0.8 * 0.31], atol=1e-14)
    np.testing.assert_allclose(
        solution.irf(1, 2).sel(horizon=0, variable="z"), [0, 0, 2], atol=1e-14
    )


def test_a_calibrated_covariance_stays_while_a_correlation_scales():
    text = "var y; varexo a b; model; y = a + b; end; shocks; var a = 1; var b = 1; {} end;"
    for row, expected in [("var a, b = 0.5;", 0.5), ("corr a, b = 0.5;", 1.0)]:
        solution = dsge.parse_model(text.format(row)).solve({"stderr_a": 2})
        assert solution.shock_covariance.loc["a", "b"] == expected


@pytest.mark.parametrize(
    ("equations", "message"),
    [
        ("y = 2*y(+1) + e; x = y", r"indeterminate.*0 roots .* for 1 forward"),
        ("y = 2*y(-1) + e; x = y", r"no stable solution.*1 roots .* for 0 forward"),
        ("y = 2*y(-1) + e; x = 2*x(+1)", "rank condition"),
        ("y + x = e; 2*y + 2*x = 2*e", "do not determine y, x"),
        ("x = 0.5*x(-1); y = sqrt(x) + e", "infinite or undefined in equation 2"),
        ("x = 1; [name='drift'] y = y(-1) + x + e", "No steady state.*equation . .*line 1"),
        ("x = 0.5*x(-1) + e; x = exp(y)", "No steady state"),
    ],
)
def test_a_failure_is_explained(equations, message):
    with pytest.raises(dsge.SolutionError, match=message):
        dsge.parse_model(f"var y x; varexo e; model; {equations}; end;").solve()


def test_a_wrong_analytic_steady_state_names_its_equation():
    block = "steady_state_model; k = 0.2; c = k^alpha - k; z = 0; end;"
    with pytest.raises(
        dsge.SolutionError, match=r"equation 1 'Euler' \(model, line 5\) with residual"
    ):
        dsge.parse_model(GROWTH + block).solve()


def test_a_parameter_without_a_value_is_named_and_can_be_given():
    model = one_equation("y = rho*y(-1) + e", "parameters rho unused;")
    with pytest.raises(dsge.ModelError, match=r"'rho'.*no value.*line 1"):
        model.solve()
    assert model.solve({"rho": 0.5}).state_space.A == 0.5


def test_too_many_leads_and_lags_are_refused():
    names = [f"x{i}" for i in range(50)]
    equations = "".join(f"{x} = {x}(-100)/2 + e;" for x in names)
    with pytest.raises(dsge.ModelError, match="4,000"):
        dsge.parse_model(f"var {' '.join(names)}; varexo e; model; {equations} end;").solve()


def test_changes_that_would_have_no_effect_are_not_silent():
    model = one_equation("y = b*y(-1) + e", "parameters a b; a = 0.2; b = 2*a;")
    with pytest.warns(dsge.DSGEWarning, match="b got a value from 'a'"):
        assert model.solve({"a": 0.1}).state_space.A == 0.4
    target = dsge.parse_model(
        GROWTH + "steady_state_model; k = 1; level = 1/alpha/beta; c = level - 1; end;"
    )
    assert target.parameters["level"] == pytest.approx(1 / 0.33 / 0.98)
    assert target.solve(target.parameters).steady_state["k"] == 1
    with pytest.raises(dsge.DSGEError, match="set by steady_state_model"):
        target.solve({"level": 2})


def unit_capital(p):
    level = 1 / (p["alpha"] * p["beta"])
    return {"level": level, "k": 1.0, "c": level - 1, "z": 0.0}


def test_a_python_steady_state_function_equals_the_same_block():
    block = "steady_state_model; k = 1; level = 1/alpha/beta; c = level - 1; z = 0; end;"
    written, supplied = (
        dsge.parse_model(GROWTH + block),
        dsge.parse_model(GROWTH, steady_state=unit_capital),
    )
    data, names = simulated(written, 30, 0), ["alpha", "beta", "rho"]
    (value, gradient), (other, slopes) = (
        model.likelihood(data, parameters=names).value_and_grad([0.332, 0.975, 0.8])
        for model in (written, supplied)
    )
    assert value == pytest.approx(other, rel=1e-10)
    np.testing.assert_allclose(slopes, gradient, rtol=1e-6)
    assert supplied.likelihood(data)({"alpha": 0.0}) == -np.inf


def test_a_steady_state_file_that_gives_nothing_is_refused_until_replaced(tmp_path):
    (tmp_path / "growth.mod").write_text(GROWTH)
    (tmp_path / "growth_steadystate.m").write_text("function ys = growth_steadystate()")
    with pytest.raises(dsge.ModelError, match=r"growth_steadystate\.m.*steady_state="):
        dsge.load_model(tmp_path / "growth.mod")
    model = dsge.load_model(
        tmp_path / "growth", steady_state=unit_capital({"alpha": 0.33, "beta": 0.98})
    )
    assert model.solve().steady_state["k"] == pytest.approx(1)


def test_a_model_is_immutable_and_picklable(small_nk):
    with pytest.raises(AttributeError):
        small_nk.variables = []
    with pytest.raises(TypeError):
        small_nk.parameters["tau"] = 1
    small_nk.variables.clear()
    like = small_nk.likelihood()
    assert pickle.loads(pickle.dumps(small_nk)).likelihood()() == like()
    assert pickle.loads(pickle.dumps(like))() == like()


def test_an_unknown_model_gets_a_suggestion():
    with pytest.raises(dsge.ModelError, match="Did you mean 'small_nk'"):
        dsge.load_model("smal_nk")


def test_solving_imports_neither_pymc_nor_matplotlib():
    program = """
import os, sys, warnings
before = dict(os.environ)
import pydsge_pymc as dsge
dsge.load_model("small_nk").solve().irf()
assert not {"pymc", "pytensor", "matplotlib", "arviz"} & set(sys.modules)
assert dict(os.environ) == before
"""
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0


def test_every_public_name_loads():
    assert all(getattr(dsge, name) is not None for name in dsge.__all__)
