import numpy as np
import pytest
from references import assert_exact_gradient, simulated
from scipy import stats

import pydsge_pymc as dsge

FISHER = """
var pi; varexo r nu; parameters phi; phi = 1.5;
model(linear); phi*pi = pi(+1) + r; end;
shocks; var r; stderr 1; var nu; stderr 0.5; corr r, nu = 0.3; end;
varobs pi;
"""


@pytest.fixture(scope="module")
def fisher():
    return dsge.parse_model(FISHER, sunspots={"pi": "nu"})


def test_active_policy_leaves_sunspots_no_role(fisher):
    solution = fisher.solve()
    assert solution.state_space.indeterminacy == 0
    np.testing.assert_allclose(
        solution.irf(3, 1).squeeze(), [[1 / 1.5, 0], [0, 0], [0, 0]], atol=1e-12
    )
    data = simulated(fisher, 30, 0)
    assert fisher.likelihood(data)() == pytest.approx(stats.norm(0, 1 / 1.5).logpdf(data).sum())


def test_passive_policy_has_its_closed_form(fisher):
    """π_t = φ π_{t-1} - r_{t-1} + ν_t."""
    solution = fisher.solve({"phi": 0.8})
    assert solution.state_space.indeterminacy == 1
    expected = [[0, 1], [-1, 0.8], [-0.8, 0.64]]
    np.testing.assert_allclose(solution.irf(3, 1).squeeze(), expected, atol=1e-12)


@pytest.mark.parametrize("phi", [0.8, 1.5])
def test_the_gradient_is_exact_in_each_region(fisher, phi):
    like = fisher.likelihood(
        simulated(fisher, 40, 1, {"phi": phi}), parameters=["phi", "stderr_nu", "corr_r_nu"]
    )
    assert_exact_gradient(like, np.array([phi, 0.5, 0.3]))


def test_the_small_model_keeps_its_likelihood_under_determinacy(small_nk):
    model = dsge.load_model("small_nk", sunspots=["pi"])
    assert model.shocks[-1] == "sunspot_pi"
    sunspot = {"stderr_sunspot_pi": 0.3, "corr_e_R_sunspot_pi": 0.2}
    value, gradient = model.likelihood().value_and_grad(sunspot)
    expected = small_nk.likelihood().value_and_grad()
    assert value == pytest.approx(expected[0], abs=1e-9)
    np.testing.assert_allclose(gradient, expected[1], rtol=1e-8)
    like = model.likelihood(parameters=[*model.estimated, *sunspot])
    assert_exact_gradient(like, like.function.at({"psi1": 0.7, **sunspot})[1], step=2e-5)


def test_two_sunspots_take_up_one_or_two_degrees():
    model = dsge.parse_model(
        "var x y; varexo e; parameters a b; a = 2; b = 2;"
        "model; a*x = x(+1) + e; b*y = y(+1) + x; end;",
        sunspots=["x", "y"],
    )
    points = [{}, {"a": 0.5}, {"a": 0.5, "b": 0.5}]
    assert [model.solve(point).state_space.indeterminacy for point in points] == [0, 1, 2]


def test_a_region_confines_the_likelihood(fisher):
    data = simulated(fisher, 30, 0)
    finite = [
        np.isfinite(fisher.likelihood(data, region=region)({"phi": phi}))
        for region in ("determinate", "indeterminate")
        for phi in (1.5, 0.8)
    ]
    assert finite == [True, False, False, True]


@pytest.mark.parametrize(
    ("sunspots", "message"), [(["R"], "choose among y, pi"), ({"pi": "e_R"}, "new name")]
)
def test_bad_sunspots_are_refused(sunspots, message):
    with pytest.raises(dsge.ModelError, match=message):
        dsge.load_model("small_nk", sunspots=sunspots)
