import numpy as np
import pytest
from joint_normal import TRENDING
from numpy.testing import assert_allclose
from statsmodels.tsa.api import VAR

import pydsge_pymc as dsge
from pydsge_pymc import analysis

PERMANENT_INCOME = """
var c y saving; varexo w; parameters R; R = 1.2;
model(linear); c = c(-1) + (1 - 1/R)*w; y = w; saving = y - c; end;
shocks; var w = 1; end;
varobs saving;
"""
MOVING_AVERAGE = """
var y; varexo e; parameters theta; theta = 0.5;
model(linear); y = e + theta*e(-1); end;
shocks; var e = 1; end;
varobs y;
"""


def test_permanent_income_is_not_invertible_from_saving_alone():
    model = dsge.parse_model(PERMANENT_INCOME)
    result = analysis.invertibility(model)
    assert result["verdict"] == "not invertible"
    assert result["largest_root"] == pytest.approx(1.2)
    assert result["recovered"] == pytest.approx(1 / 1.2**2)
    # Δ saving = w/R - w(-1), whose Wold innovation has the variance of w.
    assert analysis.var_form(model)["covariance"] == pytest.approx(1.0)
    for observed in ("y", "c"):
        assert analysis.invertibility(model, observables=observed)["verdict"] == "invertible"


@pytest.mark.parametrize(
    ("theta", "verdict", "wold", "variance"),
    [(0.5, "invertible", 0.5, 1), (-1, "unit root", -1, 1), (2, "not invertible", 0.5, 4)],
)
def test_moving_average_has_its_closed_form(theta, verdict, wold, variance):
    model, params = dsge.parse_model(MOVING_AVERAGE), {"theta": theta}
    assert analysis.invertibility(model, params)["verdict"] == verdict
    result = analysis.var_form(model, params, lags=6)
    assert_allclose(result["coefficients"][:, 0, 0], -((-wold) ** np.arange(1.0, 7)))
    assert result["covariance"] == pytest.approx(variance)


def test_news_shock_is_not_invertible():
    model = dsge.parse_model(MOVING_AVERAGE.replace("e + theta", "theta"))
    result = analysis.invertibility(model)
    assert (result["verdict"], result["largest_root"]) == ("not invertible", np.inf)
    assert result["recovered"] == 0


def test_growth_rate_of_a_stationary_variable_is_reported_as_a_unit_root(nk):
    assert analysis.invertibility(nk)["verdict"] == "unit root"


def test_var_on_a_long_simulation_converges_to_the_coefficients():
    model = dsge.parse_model("""
        var x y; varexo e u;
        model(linear);
          x = 1 + 0.5*x(-1) + 0.2*y(-1) + e + 0.4*u(-1); y = 0.3*y(+1) + 0.4*x + u - 0.3*u(-1);
        end;
        shocks; var e = 1; var u = 0.5; corr e, u = 0.3; end;
        varobs x y;
    """)
    assert analysis.invertibility(model)["verdict"] == "invertible"
    sample = analysis.simulate(model, periods=200_000, seed=0)["observables"].to_numpy()
    for lags, result in [
        (10, analysis.var_form(model, lags=10)),
        (1, analysis.implied_var(model, lags=1)),
    ]:
        fitted = VAR(sample).fit(lags)
        assert_allclose(fitted.coefs, result["coefficients"], atol=0.02)
        assert_allclose(fitted.sigma_u, result["covariance"], rtol=0.015)
    assert_allclose(fitted.intercept, result["intercept"], atol=0.02)


@pytest.mark.parametrize("observables", [["INFL"], ["y", "INT"], ["y", "INFL", "INT"]])
def test_long_finite_var_reaches_the_infinite_one_in_any_system(likelihoods, observables):
    like = likelihoods["errors"]
    infinite = analysis.var_form(like, lags=5, observables=observables)
    finite = analysis.implied_var(like, lags=80, observables=observables)
    assert_allclose(finite["coefficients"][:5], infinite["coefficients"], atol=1e-8)
    assert_allclose(finite["covariance"], infinite["covariance"], atol=1e-8)


def test_unit_root_in_a_system_that_is_not_square():
    text = MOVING_AVERAGE.replace("varexo e", "varexo e u").replace("e(-1)", "(e(-1) + u(-1)) + u")
    result = analysis.var_form(dsge.parse_model(text), {"theta": -1, "stderr_u": 2}, lags=3)
    assert_allclose(result["coefficients"].squeeze(), -1, atol=1e-6)
    assert result["covariance"] == pytest.approx(5, abs=1e-6)


def test_innovations_of_trending_observables_are_the_limit_of_the_filter():
    model = dsge.parse_model(TRENDING)
    data = analysis.simulate(model, periods=300, seed=0)["observables"].to_pandas()
    filtered = analysis.kalman_filter(model.likelihood(data, diffuse_filter=True))
    expected = filtered["innovation_covariance"][-1]
    assert_allclose(analysis.var_form(model)["covariance"], expected, atol=1e-9)
    with pytest.raises(dsge.SolutionError, match="a, b has a unit root"):
        analysis.implied_var(model)


@pytest.mark.parametrize("name", ["var_form", "implied_var", "invertibility"])
@pytest.mark.parametrize("observables", [["R", "INT"], ["y", "pi", "R", "g"]])
def test_singular_observables_are_refused(nk, name, observables):
    with pytest.raises(dsge.SolutionError, match="known without error"):
        getattr(analysis, name)(nk, observables=observables)
