"""The bundled home-production model solves the household's problem."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.tools.numdiff import approx_hess3

import pydsge_pymc as dsge
from pydsge_pymc.analysis import simulate
from pydsge_pymc.classical import maximum_likelihood

CHOICES = ["hm", "hn", "kn", "k"]


@pytest.mark.parametrize("shock", ["e_m", "e_n"])
@pytest.mark.parametrize("sigma", [0.5, 2.5])
def test_no_change_of_plan_raises_utility_to_first_order(sigma, shock):
    model = dsge.load_model("home_production", parameters={"sigma": sigma})
    p, solution = model.parameters, model.solve()
    steady = solution.steady_state
    path = solution.irf(8, size=1e-4).sel(shock=shock).to_pandas() + steady

    def utility(plan):
        hm, hn, kn, k = plan.T
        capital = np.append(steady["k"], k[:-1])
        output = np.exp(path["sm"]) * (capital - kn) ** p["theta"] * hm ** (1 - p["theta"])
        cm = (output - k + (1 - p["delta"]) * capital).to_numpy()
        cn = np.exp(path["sn"]).to_numpy() * kn ** p["eta"] * hn ** (1 - p["eta"])
        e = (sigma - 1) / sigma
        goods = np.log(p["a"] * cm**e + (1 - p["a"]) * cn**e) / e
        return p["beta"] ** np.arange(8) @ (p["b"] * goods + (1 - p["b"]) * np.log(1 - hm - hn))

    def steepest(plan):
        # The last period is left out: its capital pays off after the plan ends.
        steps = 1e-20j * np.eye(plan.size)[: -len(CHOICES)].reshape(-1, *plan.shape)
        return max(abs(utility(plan + step).imag) / 1e-20 for step in steps)

    assert steepest(path[CHOICES].to_numpy()) < 1e-7
    assert steepest(np.tile(steady[CHOICES], (8, 1))) > 1e-5


def test_the_bundled_data_are_the_seeded_simulation():
    paths = simulate(dsge.load_model("home_production"), periods=400, seed=1991)
    assert_allclose(dsge.load_data("home_production_simulated"), paths["observables"], atol=1e-7)


def test_estimates_agree_with_dynare_and_lie_near_the_truth():
    model = dsge.load_model("home_production")
    fit = maximum_likelihood(model)
    # Dynare 5.3 on the bundled file, with mode_compute=4.
    assert_allclose(fit.params, [2.72087551, 0.00682393, 0.00655644, 0.74951134], rtol=1e-4)
    assert fit.log_likelihood == pytest.approx(3287.44517492, abs=1e-6)
    point = fit.params.to_numpy()
    hessian = approx_hess3(point, model.likelihood(), epsilon=2e-4 * point)
    assert_allclose(fit.covariance, np.linalg.inv(-hessian), rtol=1e-3)
    assert (abs(fit.params - [2.5, 0.007, 0.007, 0.67]) < 2 * fit.stderr).all()
