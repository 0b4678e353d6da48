"""Maximum likelihood against statsmodels, Dynare and closed forms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.signal import lfilter
from statsmodels.tsa.arima.model import ARIMA

import pydsge_pymc as dsge
from pydsge_pymc.classical import likelihood_ratio, maximum_likelihood

pytestmark = pytest.mark.filterwarnings("error::pydsge_pymc.DSGEWarning", "error::RuntimeWarning")

ARMA = dsge.parse_model("""
    var y; varexo e; parameters mu phi theta;
    mu = 1.5; phi = 0; theta = 0;
    model(linear); y - mu = phi*(y(-1) - mu) + e + theta*e(-1); end;
    shocks; var e; stderr 1; end;
    estimated_params; mu, 1.5; phi, 0.3, -0.99, 0.99; theta, 0.1, -0.99, 0.99; stderr e, 1; end;
    varobs y;
""")
Y = 2 + lfilter([1, 0.4], [1, -0.7], np.random.default_rng(0).standard_t(6, 300))
WHITE = {"phi": 0, "theta": 0}


@pytest.fixture(scope="module")
def fit():
    return maximum_likelihood(ARMA, Y)


@pytest.mark.parametrize(("ours", "theirs"), [("hessian", "approx"), ("sandwich", "robust_approx")])
def test_arma_agrees_with_statsmodels(ours, theirs):
    found = maximum_likelihood(ARMA, Y, covariance=ours, lags=0 if ours == "sandwich" else None)
    precise = {"pgtol": 1e-10, "factr": 10, "maxiter": 500}
    reference = ARIMA(Y, order=(1, 0, 1)).fit(cov_type=theirs, method_kwargs=precise)
    # statsmodels estimates the variance, whose derivative in the deviation is 2σ.
    sigma = np.sqrt(reference.params[3])
    assert_allclose(found.params, [*reference.params[:3], sigma], rtol=1e-4)
    assert_allclose(found.stderr, reference.bse / [1, 1, 1, 2 * sigma], rtol=1e-3)
    assert found.log_likelihood == pytest.approx(reference.llf, abs=1e-6)


def test_small_model_agrees_with_dynare():
    # Dynare 5.3 on small_nk.mod with these rows, without priors, and presample=4, mode_compute=4.
    dynare = {
        "psi1": (1.0239949, 0.158486),
        "piA": (3.1788647, 0.287165),
        "gammaQ": (0.5033175, 0.069067),
        "rho_R": (0.7501420, 0.024056),
        "stderr_e_R": (0.1724252, 0.016986),
        "stderr_e_g": (0.6063678, 0.056971),
        "stderr_e_z": (0.1313886, 0.026928),
    }
    found = maximum_likelihood(dsge.load_model("small_nk"), parameters=list(dynare), presample=4)
    values, errors = zip(*dynare.values())
    assert_allclose(found.params, values, rtol=1e-4)
    assert_allclose(found.stderr, errors, rtol=1e-3)
    assert found.log_likelihood == pytest.approx(-266.7027328, abs=1e-6)


def test_white_noise_has_its_closed_forms():
    found = maximum_likelihood(ARMA, Y, params=WHITE, presample=20)
    assert_allclose(found.params, [Y[20:].mean(), Y[20:].std()], rtol=1e-6)
    assert_allclose(found.stderr, Y[20:].std() / np.sqrt([280, 560]), rtol=1e-5)
    assert found.fixed == WHITE


@pytest.mark.parametrize("unit", [1e-6, 1e5])
def test_parameters_of_very_different_sizes(fit, unit):
    start = {"mu": unit, "stderr_e": unit}
    model = dsge.parse_model(ARMA.text, parameters=start)
    found = maximum_likelihood(model, unit * Y, start=start)
    assert_allclose(found.params / [unit, 1, 1, unit], fit.params, rtol=1e-4)
    assert_allclose(found.stderr / [unit, 1, 1, unit], fit.stderr, rtol=1e-3)


def test_an_interior_estimate_at_zero_has_a_standard_error():
    found = maximum_likelihood(
        dsge.parse_model(ARMA.text.replace("1.5", "0.1")), Y - Y.mean(), params=WHITE
    )
    assert found.params["mu"] == pytest.approx(0, abs=1e-6)
    assert found.stderr["mu"] == pytest.approx(Y.std() / np.sqrt(300), rel=1e-4)


def test_a_measurement_error_at_zero():
    # Noise can only give a negative moving-average term, and the data want a positive one.
    plain = maximum_likelihood(ARMA, Y, params={"theta": 0})
    names = [*plain.params.index, "stderr_y"]
    with pytest.warns(dsge.DSGEWarning, match="stderr_y = .* is on its bound"):
        noisy = maximum_likelihood(ARMA, Y, parameters=names, start={"stderr_y": 0.5})
    assert noisy.params["stderr_y"] == pytest.approx(0, abs=1e-4)
    assert_allclose(noisy.stderr, [*plain.stderr, np.nan], rtol=1e-3)
    assert likelihood_ratio(plain, noisy).p_value == 1


def test_a_size_that_starts_at_zero_moves_and_its_test_is_one_sided():
    noisy_y = Y + 1.5 * np.random.default_rng(1).standard_normal(300)
    plain = maximum_likelihood(ARMA, noisy_y, params={"theta": 0})
    noisy = maximum_likelihood(
        ARMA, noisy_y, parameters=[*plain.params.index, "stderr_y"], starts=1
    )
    # An AR(1) with noise of variance v is an ARMA(1,1) in which θσ² = -φv.
    _, phi, theta, sigma = maximum_likelihood(ARMA, noisy_y).params
    assert noisy.params["stderr_y"] ** 2 == pytest.approx(-theta * sigma**2 / phi, rel=1e-4)
    test = likelihood_ratio(plain, noisy)
    assert test.p_value == pytest.approx(stats.norm.sf(np.sqrt(test.statistic)), rel=1e-9)


def test_likelihood_ratio(fit):
    white = maximum_likelihood(ARMA, Y, params=WHITE)
    statistic = 2 * (fit.log_likelihood - stats.norm(Y.mean(), Y.std()).logpdf(Y).sum())
    assert_allclose(likelihood_ratio(white, fit), (statistic, 2, np.exp(-statistic / 2)), rtol=1e-6)
    with pytest.raises(dsge.DSGEError, match="fewer estimated parameters"):
        likelihood_ratio(fit, white)
    with pytest.raises(dsge.DSGEError, match="different observations"):
        likelihood_ratio(maximum_likelihood(ARMA, Y, params=WHITE, presample=1), fit)
    with pytest.raises(dsge.DSGEError, match="not nested"):
        likelihood_ratio(maximum_likelihood(ARMA, Y, parameters=["phi"], params={"mu": 2}), white)


def test_the_small_models_policy_rule_is_not_identified():
    # As Komunjer and Ng (2011) show for this model.
    with pytest.warns(dsge.DSGEWarning):
        found = maximum_likelihood(dsge.load_model("small_nk"))
    assert "kappa = 1 is on its bound" in found.notes[0]
    assert "do not identify psi1, psi2, rho_R, stderr_e_R" in found.notes[1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"parameters": ["phii"]}, "Did you mean 'phi'"),
        ({"parameters": []}, "nothing to estimate"),
        ({"parameters": ["phi"], "params": {"phi": 0}}, "both estimated and fixed"),
        ({"start": {"phi": 2}}, "within its bounds"),
        ({"params": {"phi": 0}, "start": {"phi": 0.1}}, "not estimated"),
        ({"params": {"phi": 1.5}}, "stable"),
        ({"covariance": "robust"}, "must be one of"),
        ({"lags": 2}, "only with covariance='sandwich'"),
        ({"presampel": 2}, "Did you mean 'presample'"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(dsge.DSGEError, match=message):
        maximum_likelihood(ARMA, Y, **options)


def test_a_likelihood_ratio_counts_only_what_the_data_identify():
    model = dsge.parse_model("""
        var y; varexo e; parameters a b rho; a = 0.5; b = 0.5; rho = 0.3; varobs y;
        model(linear); y = a + b + rho*(y(-1) - a - b) + e; end; shocks; var e; stderr 1; end;
        estimated_params; a, 0.5; b, 0.5; rho, 0.3; end;""")
    data = 1 + np.random.default_rng(0).normal(size=60)

    def fixing(**held):
        return dsge.maximum_likelihood(model, data, params=held, starts=1)

    with pytest.warns(dsge.DSGEWarning, match="do not identify a, b"):
        full, as_loose = fixing(), fixing(rho=0.3)
    normalised, restricted = fixing(b=0), fixing(b=0, rho=0.3)
    with pytest.warns(dsge.DSGEWarning, match="2 restrictions have 1 degrees of freedom"):
        test = dsge.likelihood_ratio(restricted, full)
    assert test == pytest.approx(dsge.likelihood_ratio(restricted, normalised))
    assert test.p_value == pytest.approx(stats.chi2(1).sf(test.statistic))
    assert dsge.likelihood_ratio(as_loose, full) == pytest.approx(test)
    with pytest.raises(dsge.DSGEError, match="nothing to test"):
        dsge.likelihood_ratio(normalised, full)


def test_a_restriction_that_hides_another_parameter_is_warned_of():
    model = dsge.parse_model("""
        var x y; varexo e u; parameters load rho; load = 0.8; rho = 0.7; varobs y;
        model(linear); x = rho*x(-1) + e; y = load*x + u; end;
        shocks; var e; stderr 1; var u; stderr 1; end;
        estimated_params; load, 0.8; rho, 0.7; stderr u, 1; end;""")
    data = dsge.simulate(model, periods=200, seed=0)["observables"].to_numpy()
    with pytest.warns(dsge.DSGEWarning, match="do not identify rho"):
        fits = [dsge.maximum_likelihood(model, data, params=x, starts=1) for x in ({"load": 0}, {})]
    with pytest.warns(dsge.DSGEWarning, match="Under the restrictions .* rho, so .* not χ²"):
        dsge.likelihood_ratio(*fits)


def test_a_normalisation_on_a_bound_neither_counts_nor_halves_the_p_value():
    model = dsge.parse_model("""
        var y; varexo e; parameters a b rho; a = 0.5; b = 0.5; rho = 0.3; varobs y;
        model(linear); y = a + b + rho*(y(-1) - a - b) + e; end; shocks; var e; stderr 1; end;
        estimated_params; a, 0.5; b, 0.5, 0, 5; rho, 0.3; end;""")
    data = 1 + np.random.default_rng(0).normal(size=60)
    restricted = dsge.maximum_likelihood(model, data, params={"b": 0, "rho": 0.3}, starts=1)
    # From the second start the search ends on the bound.
    for start in ({}, {"a": 9.0, "b": 0.0}):
        with pytest.warns(dsge.DSGEWarning):
            full = dsge.maximum_likelihood(model, data, start=start, starts=1)
            test = dsge.likelihood_ratio(restricted, full)
        assert (test.df, test.p_value) == (1, pytest.approx(stats.chi2(1).sf(test.statistic)))
