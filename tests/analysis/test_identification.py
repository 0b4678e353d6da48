import numpy as np
import pandas as pd
import pytest
from joint_normal import TRENDING, JointNormal
from numpy.testing import assert_allclose

import pydsge_pymc as dsge
from pydsge_pymc import analysis

PLANTED = """
var x y; varexo e; parameters a b rho mu idle; a = 0.7; b = 2; rho = 0.8; mu = 1; idle = 3;
model(linear); x = rho*x(-1) + e; y = mu + x + a*b*x(-1); end;
shocks; var e; stderr 0.5; end;
varobs y;
estimated_params;
  a, beta_pdf, 0.5, 0.2; b, gamma_pdf, 4, 0.2; rho, beta_pdf, 0.5, 0.2; mu, normal_pdf, 0, 1;
  idle, normal_pdf, 0, 1; stderr e, gamma_pdf, 1, 0.2;
end;
"""


@pytest.mark.parametrize("rho", [0.0, 0.8, 0.9999])
def test_planted_product_and_idle_parameter_are_named(rho):
    result = analysis.identification(dsge.parse_model(PLANTED), {"rho": rho})
    assert (result.rank, result.identified) == (4, False)
    assert (result.unidentified, result.collinear) == (["idle"], [("a", "b")])
    assert "Collinear: a, b." in repr(result)
    assert list(result.summary().query("identified").index) == ["rho", "mu", "stderr_e"]


def test_planted_product_over_prior_draws():
    model = dsge.parse_model(PLANTED)
    result = analysis.identification(model, analysis.prior_draws(model, draws=40, seed=0))
    assert result.collinear == [("a", "b")] and "at 0 of 40 draws" in repr(result)
    assert list(result.summary()["identified"]) == [0, 0, 1, 1, 0, 1]


def test_fixing_one_factor_identifies_the_other():
    model = dsge.parse_model(PLANTED)
    free = analysis.identification(model).summary()["stderr"]
    fixed = analysis.identification(model, parameters=["a", "rho", "mu", "stderr_e"])
    assert fixed.identified
    assert_allclose(fixed.summary()["stderr"][1:], free[["rho", "mu", "stderr_e"]], rtol=1e-6)


def test_too_few_lags_identify_less():
    options = {"parameters": ["a", "rho", "stderr_e"]}
    model = dsge.parse_model(PLANTED)
    assert [analysis.identification(model, lags=n, **options).rank for n in range(3)] == [1, 2, 3]


def test_smets_wouters_markup_roots_cancel_at_the_prior_mean():
    model = dsge.load_model("smets_wouters_2007")
    means = {row.name: row.mean for row in model.compiled.declaration.estimated}
    result = analysis.identification(model, means)
    assert (result.rank, result.collinear) == (34, [("crhopinf", "cmap"), ("crhow", "cmaw")])
    assert analysis.identification(model).identified


def test_small_model_does_not_identify_its_policy_rule(nk):
    # The finding of Komunjer and Ng (2011) for the model of An and Schorfheide.
    assert analysis.identification(nk).collinear == [("psi1", "psi2", "rho_R", "stderr_e_R")]


@pytest.mark.parametrize("rho", [0.5, 0.98])
def test_standard_errors_of_an_autoregression(rho):
    model, periods = dsge.parse_model(PLANTED), 200
    result = analysis.identification(
        model, {"a": 0, "rho": rho}, parameters=["rho", "mu", "stderr_e"], periods=periods
    )
    mean_information = ((periods - 1) * (1 - rho) ** 2 + 1 - rho**2) / 0.25
    rho_information = (periods - 2) / (1 - rho**2) + (1 + rho**2) / (1 - rho**2) ** 2
    shared = 2 * rho / (1 - rho**2) / 0.5
    fisher = [
        [rho_information, 0, shared],
        [0, mean_information, 0],
        [shared, 0, 2 * periods / 0.25],
    ]
    assert_allclose(result.summary()["stderr"], np.sqrt(np.diag(np.linalg.inv(fisher))), rtol=1e-7)


def test_standard_errors_are_those_of_the_whole_sample_as_one_normal(nk):
    names, periods = ["tau", "kappa", "psi1", "piA", "rho_z", "stderr_e_R", "stderr_e_g"], 40

    def mean_and_covariance(**changes):
        joint = JointNormal(nk.solve(changes).state_space, periods)
        loadings = np.concatenate(joint.loadings["observables"])
        return joint.means["observables"].ravel(), loadings @ joint.covariance @ loadings.T

    mean, covariance = mean_and_covariance()
    whiten = np.linalg.inv(np.linalg.cholesky(covariance))
    scores = []
    for name in names:
        moved = mean_and_covariance(**{name: nk.parameters[name] + 1e-6})
        second = whiten @ (moved[1] - covariance) @ whiten.T / np.sqrt(2)
        scores.append(np.append(whiten @ (moved[0] - mean), second) / 1e-6)
    expected = np.sqrt(np.diag(np.linalg.inv(np.inner(scores, scores))))
    result = analysis.identification(nk, parameters=names, periods=periods)
    assert_allclose(result.summary()["stderr"], expected, rtol=1e-4)


def test_trending_observables_are_differenced():
    names = ["rho", "stderr_e", "stderr_u", "stderr_v", "stderr_w", "stderr_a"]
    result = analysis.identification(dsge.parse_model(TRENDING), parameters=names)
    assert (result.rank, result.unidentified) == (5, ["stderr_w"])


def test_parameter_on_its_bound_is_differenced_from_one_side():
    model = dsge.parse_model(PLANTED)
    result = analysis.identification(model, parameters=["rho", "stderr_y"])
    assert result.unidentified == ["stderr_y"]
    with pytest.raises(dsge.SolutionError, match="unit root"):
        analysis.identification(model, {"rho": 1.0})


def test_singular_model_has_a_rank_but_no_standard_errors():
    result = analysis.identification(dsge.parse_model(PLANTED), observables=["x", "y"])
    assert result.rank == 4 and np.isnan(result.summary()["stderr"]["rho"])


def test_series_seen_every_third_period_hides_what_happens_between():
    model = dsge.parse_model(PLANTED.replace("rho*x(-1) + e", "e"))
    y = pd.Series([np.nan, np.nan, 1.0, np.nan, np.nan, 2.0] * 5)
    sparse = model.likelihood({"y": y}, aggregation={"y": "last"})
    options = {"parameters": ["a", "stderr_e"]}
    assert analysis.identification(model, **options).identified
    assert analysis.identification(sparse, **options).collinear == [("a", "stderr_e")]


def with_rounding(size):
    model = dsge.parse_model(
        PLANTED.replace("rho*x(-1)", f"(rho + ({size} + a) - {size} - a)*x(-1)")
    )
    return analysis.identification(model, {"a": 0.71337}, parameters=["a", "b"])


def test_rounding_in_the_solution_is_not_taken_for_identification():
    result = with_rounding(1e6)
    assert result.details["singular_values"][1] > 1e-8
    assert (result.rank, result.collinear) == (1, [("a", "b")])
    with pytest.warns(dsge.DSGEWarning, match="not smooth enough in a"):
        with_rounding(1e11)


def test_the_mean_of_a_cointegrating_relation_is_identified_but_not_a_common_level():
    model = dsge.parse_model("""
        var y c a; varexo ea ey ec; parameters k level; k = -1; level = 3; varobs y c;
        model(linear); a = a(-1) + ea; y = level + a + ey; c = level + k + a + ec; end;
        steady_state_model; a = 0; y = level; c = level + k; end;
        shocks; var ea; stderr 0.5; var ey; stderr 0.4; var ec; stderr 0.3; end;""")
    result = dsge.identification(model, parameters=["k", "level"], periods=50)
    assert (result.unidentified, result.rank) == (["level"], 1)
    # Generalised least squares on c - y and the changes of y, which hold all that the data say.
    change = np.diff(np.eye(50), axis=0)
    cross = -0.16 * change
    of_changes = 0.25 * np.eye(49) + 0.16 * change @ change.T
    left = 0.25 * np.eye(50) - cross.T @ np.linalg.solve(of_changes, cross)
    expected = np.linalg.inv(left).sum() ** -0.5
    assert result.summary().loc["k", "stderr"] == pytest.approx(expected, rel=1e-6)
