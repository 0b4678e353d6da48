import itertools

import numpy as np
import pytest
from references import normal_mean_model
from scipy import integrate, stats

import pydsge_pymc as dsge


def model_with(row):
    return normal_mean_model(f", , , {row}")


def integral(model, power=0):
    prior = model.compiled.priors["mu"]
    edges = [prior.lower, *prior.quantile([0.01, 0.5, 0.99]), prior.upper]

    def term(x):
        return x**power * np.exp(model.log_prior({"mu": x}))

    return sum(integrate.quad(term, *pair)[0] for pair in itertools.pairwise(edges))


@pytest.mark.parametrize(
    "row",
    [
        "normal_pdf, 0.7, 0.2",
        "gamma_pdf, 0.7, 0.2",
        "gamma_pdf, 0.7, 0.2, 0.3",
        "beta_pdf, 0.7, 0.2",
        "beta_pdf, 0.7, 0.2, -1, 2",
        "uniform_pdf, 0.7, 0.2",
        "weibull_pdf, 0.7, 0.2",
        "weibull_pdf, 0.7, 0.2, 0.1",
        "inv_gamma_pdf, 0.7, 0.2",
        "inv_gamma1_pdf, 0.7, 0.2, 0.2",
        "inv_gamma2_pdf, 0.7, 0.2",
    ],
)
def test_each_density_has_mass_one_and_the_stated_moments(row):
    model = model_with(row)
    np.testing.assert_allclose([integral(model, k) for k in range(3)], [1, 0.7, 0.53], rtol=1e-6)
    prior = model.compiled.priors["mu"]
    below = integrate.quad(lambda x: np.exp(model.log_prior([x])), *prior.quantile([0.1, 0.4]))[0]
    assert below == pytest.approx(0.3)


@pytest.mark.parametrize("shape", ["inv_gamma_pdf", "inv_gamma2_pdf"])
def test_an_infinite_standard_deviation_keeps_the_mean(shape):
    assert integral(model_with(f"{shape}, 0.1, inf"), 1) == pytest.approx(0.1, rel=1e-6)


def test_bounds_cut_the_density_without_renormalising():
    model = normal_mean_model("0.5, 0, 1, normal_pdf, 1, 2")
    assert model.log_prior({"mu": 0.5}) == pytest.approx(stats.norm(1, 2).logpdf(0.5))
    assert model.log_prior({"mu": 1.01}) == -np.inf
    assert model.compiled.priors["mu"].mass == pytest.approx(integral(model))


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("beta_pdf, 0.5, 0.6", "standard deviation below 0.5"),
        ("gamma_pdf, -1, 1", "lower end"),
        ("normal_pdf, 0, inf", "only an inverse gamma"),
        ("uniform_pdf, , , 2, 1", "rising order"),
    ],
)
def test_an_impossible_prior_is_refused_with_its_line(row, message):
    with pytest.raises(dsge.DSGEError, match=f"line 5.*{message}"):
        model_with(row).log_prior()
