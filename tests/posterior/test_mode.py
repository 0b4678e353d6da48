import numpy as np
import pymc as pm
import pytest
from references import normal_mean_evidence, normal_mean_model
from scipy import io, special, stats

import pydsge_pymc as dsge
from pydsge_pymc.idata import draws_dataset, make_idata
from pydsge_pymc.posterior.from_file import ModelPosterior

Y = np.random.default_rng(0).normal(0.5, 1, 20)


def test_the_small_models_mode_is_on_a_bound_and_says_so(small_nk):
    with pytest.warns(dsge.DSGEWarning, match="on a bound: kappa = 1"):
        mode = dsge.find_mode(small_nk)
    assert mode.log_posterior == pytest.approx(-298.6596, abs=1e-4)
    assert mode.log_posterior == pytest.approx(
        mode.log_likelihood + small_nk.log_prior(mode.params)
    )
    assert (mode.on_bound, mode.flat, mode.laplace_units, mode.converged) == (
        ["kappa"],
        [],
        "unconstrained",
        True,
    )
    assert mode.laplace == pytest.approx(-321.86, abs=0.01)
    assert mode.params["rho_g"] == pytest.approx(0.9903, abs=1e-4)
    assert (mode.stderr > 0).all()
    draws = mode.sample(500, seed=0).posterior
    assert 0.7 < draws["kappa"].mean() < draws["kappa"].max() < 1
    slices = mode.slices()
    assert (slices["log_posterior"] <= mode.log_posterior + 1e-8).all()


@pytest.mark.filterwarnings("error::pydsge_pymc.DSGEWarning")
@pytest.mark.parametrize("bounds", [",", "-5, 9", "-5,", ", 9"])
def test_laplace_is_exact_for_a_normal_posterior_whatever_the_bounds(bounds):
    mode = dsge.find_mode(normal_mean_model(f"0, {bounds}, normal_pdf, 1, 2"), Y)
    assert mode.laplace_units == "natural"
    assert mode.laplace == pytest.approx(normal_mean_evidence(Y), abs=1e-6)
    assert mode.params["mu"] == pytest.approx((Y.sum() + 0.25) / 20.25)
    assert mode.stderr["mu"] == pytest.approx(20.25**-0.5)
    assert mode.sample(seed=0).posterior["mu"].std() == pytest.approx(20.25**-0.5, rel=0.05)


@pytest.mark.parametrize(
    ("prior", "on_bound", "flat", "error"),
    [
        ("gamma_pdf, 1, 0.2", [], [], 0.01),
        ("uniform_pdf, , , 0, 1", [], ["unseen"], 0.15),
        ("beta_pdf, 0.9, 0.2", ["unseen"], [], 0.6),
    ],
)
def test_a_parameter_that_the_data_cannot_see(prior, on_bound, flat, error):
    with pytest.warns(dsge.DSGEWarning) as caught:
        mode = dsge.find_mode(normal_mean_model(extra=f"unseen, {prior};"), Y)
    assert any("nothing about unseen" in str(warning.message) for warning in caught)
    assert (mode.on_bound, mode.flat) == (on_bound, flat)
    assert mode.laplace == pytest.approx(normal_mean_evidence(Y), abs=error)
    assert np.isfinite(mode.stderr).all()


def test_a_hundred_tight_parameters_do_not_overflow():
    y = np.random.default_rng(0).normal(size=100)
    with pm.Model():
        pm.Normal("y", pm.Normal("x", shape=100), 1e-4, observed=y)
        mode = dsge.find_mode(starts=1)
    assert mode.params.index[3] == "x[3]"
    np.testing.assert_allclose(mode.stderr, 1e-4, rtol=1e-4)
    assert mode.laplace == pytest.approx(stats.norm(0, np.hypot(1, 1e-4)).logpdf(y).sum(), abs=1e-4)


@pytest.mark.filterwarnings("ignore::pydsge_pymc.DSGEWarning")
def test_a_pymc_model_with_a_simplex_a_moving_bound_and_a_flat_prior():
    counts = np.array([200, 300, 500])
    with pm.Model() as model:
        pm.Multinomial("counts", 1000, pm.Dirichlet("shares", np.ones(3)), observed=counts)
        pm.Uniform("below", 0, pm.Gamma("top", 50, 10))
        pm.Normal("y", pm.Flat("level"), observed=2.0)
    mode = dsge.find_mode(model)
    assert list(mode.params.index) == [
        "shares_simplex__[0]",
        "shares_simplex__[1]",
        "top",
        "below_interval__",
        "level",
    ]
    assert mode.laplace == pytest.approx(-np.log(special.comb(1002, 2)), abs=0.15)
    draws = mode.sample(300, seed=0)
    np.testing.assert_allclose(
        draws.posterior["shares"].mean(["chain", "draw"]), counts / 1000, atol=0.005
    )
    assert dsge.summary(draws, model).loc["below_interval__", "sd"] == pytest.approx(
        2**0.5, rel=0.15
    )


def test_several_starts_escape_a_local_mode():
    model = dsge.parse_model("""var y; varexo e; parameters mu; mu = -1; model; y = mu^2 + e; end;
        shocks; var e; stderr 0.3; end;
        estimated_params; mu, -1, , , normal_pdf, 0.5, 1; end; varobs y;""")
    data = np.ones(8)
    assert dsge.find_mode(model, data, starts=1).params["mu"] < 0
    with pytest.warns(dsge.DSGEWarning, match="has 2 modes"):
        assert dsge.find_mode(model, data).params["mu"] > 0


@pytest.mark.parametrize("names", [{}, {"parameter_names": np.array(["e", "mu"], dtype=object)}])
def test_the_mode_file_is_the_first_start(tmp_path, names):
    text = normal_mean_model(extra="stderr e, gamma_pdf, 1, 0.5;").text
    (tmp_path / "m.mod").write_text(text + "\nestimation(datafile=d, mode_file=m_mode);")
    posterior = ModelPosterior(dsge.load_model(tmp_path / "m.mod").likelihood(Y).function)
    with pytest.warns(dsge.DSGEWarning, match="cannot be read"):
        np.testing.assert_array_equal(next(posterior.suggested_starts()), [0, 1])
    io.savemat(tmp_path / "m_mode.mat", {"xparam1": [[0.8], [0.3]], **names})
    posterior = ModelPosterior(posterior.likelihood)
    np.testing.assert_array_equal(next(posterior.suggested_starts()), [0.3, 0.8])


def test_a_long_vector_that_is_far_from_normal_keeps_its_laplace_figure_with_a_warning():
    with pm.Model() as pymc_model:
        pm.Gamma("path", 1.25, 1, shape=80)
    draws = make_idata({"posterior": draws_dataset({"path": np.ones((2, 10, 80))})})
    with pytest.warns(dsge.DSGEWarning, match="joint mode is not where the mass is"):
        evidence = dsge.marginal_likelihood(draws, pymc_model, method="laplace")
    # Each density peaks at 1/4, where the curvature of its log is 4.
    each = stats.gamma(1.25).logpdf(0.25) + np.log(2 * np.pi / 4) / 2
    assert evidence.value == pytest.approx(80 * each, abs=1e-3)
