import numpy as np
import pymc as pm
import pytest
from references import SMALL_NK_MARGINAL_LIKELIHOOD, normal_mean_evidence, normal_mean_model
from scipy import stats

import pydsge_pymc as dsge

pytestmark = pytest.mark.filterwarnings("ignore:Do not trust|A chain accepted")
Y = np.random.default_rng(0).normal(0.5, 1, 20)
TRUNCATED = "0.5, 0.3, 2, normal_pdf, 1, 2"
TRUTH = normal_mean_evidence(Y, 0.3, 2)


def fitted(model, data=Y, sampler="rwmh", **options):
    options = {"draws": 2000, "tune": 300, "seed": 0, "cores": 1, "progressbar": False} | options
    return dsge.estimate(model, data, sampler, **options)


@pytest.mark.parametrize(("method", "within"), [("bridge", 0.1), ("harmonic", 0.3), ("laplace", 1)])
def test_the_small_model(small_nk_fit, method, within):
    result = small_nk_fit.marginal_likelihood(method=method)
    assert result.value == pytest.approx(SMALL_NK_MARGINAL_LIKELIHOOD, abs=within)
    assert result.prior_mass == pytest.approx(0.99, abs=0.007)


@pytest.mark.slow
def test_the_small_model_by_smc(small_nk):
    fit = dsge.estimate(small_nk, sampler="smc", seed=1, cores=1, progressbar=False)
    assert fit.marginal_likelihood("smc").value == pytest.approx(
        SMALL_NK_MARGINAL_LIKELIHOOD, abs=0.5
    )
    assert fit.summary().loc["psi1", "mean"] == pytest.approx(1.9251, abs=0.03)


@pytest.mark.parametrize(
    ("sampler", "methods"), [("rwmh", ["bridge", "harmonic"]), ("smc", ["smc"])]
)
@pytest.mark.slow
def test_errors_cover_the_truth_as_often_as_they_claim(monkeypatch, sampler, methods):
    monkeypatch.setattr("pydsge_pymc.evidence.marginal_likelihood._PRIOR_DRAWS", 10)
    model, draws = normal_mean_model(TRUNCATED), 600 if sampler == "rwmh" else 100
    fits = [fitted(model, sampler=sampler, draws=draws, seed=seed) for seed in range(40)]
    for method in methods:
        results = [fit.marginal_likelihood(method, seed=k) for k, fit in enumerate(fits)]
        z = np.array([(result.value - TRUTH) / result.error for result in results])
        assert np.mean(abs(z) < 2) >= 0.85
        assert 0.5 <= np.mean(abs(z) < 1) <= 0.9
        assert abs(z.mean()) < 0.5


@pytest.mark.parametrize("method", ["bridge", "harmonic", "smc"])
def test_the_edge_of_the_solvable_region_counts_as_a_bound(method):
    """There is no steady state for mu < 0.3."""
    text = normal_mean_model().text.replace("+ e;", "+ e + 1e-99*sqrt(mu - 0.3);")
    fit, truth, mass = (
        fitted(dsge.parse_model(text)),
        normal_mean_evidence(Y, 0.3),
        stats.norm(1, 2).sf(0.3),
    )
    result = fit.marginal_likelihood(method)
    assert abs(result.value - truth) < 3 * result.error < 0.3
    assert result.prior_mass == pytest.approx(mass, abs=0.03)
    renormalised = fit.marginal_likelihood(method, renormalise=True)
    assert abs(renormalised.value - truth + np.log(mass)) < 3 * renormalised.error


def test_a_pymc_model_shares_the_convention():
    model = normal_mean_model(TRUNCATED)
    with pm.Model() as pymc_model:
        dsge.DSGE("obs", model, model.priors(), observed=Y)
        idata = pm.sample_smc(1000, chains=3, cores=1, random_seed=0, progressbar=False)
    for method, within in [("bridge", 0.02), ("harmonic", 0.15), ("smc", 0.15)]:
        result = dsge.marginal_likelihood(idata, model=pymc_model, method=method)
        assert result.value == pytest.approx(TRUTH, abs=within)
        assert result.prior_mass == pytest.approx(np.diff(stats.norm(1, 2).cdf([0.3, 2]))[0])
    table = dsge.compare({"own": (idata, pymc_model), "wide": fitted(normal_mean_model())})
    assert table.loc["own", "log_bayes_factor"] == pytest.approx(
        TRUTH - normal_mean_evidence(Y), abs=0.03
    )


def test_draws_from_another_model_are_noticed():
    fit = fitted(normal_mean_model())
    other = dsge.Fit(fit.model, fit.data + 1, fit.options, fit.settings, fit.idata, [])
    with pytest.warns(dsge.DSGEWarning, match="not this model's"):
        other.marginal_likelihood()
    with pytest.raises(dsge.DSGEError, match="pass model="):
        dsge.marginal_likelihood(fit.idata)
    with pytest.raises(dsge.DSGEError, match="by name"):
        dsge.marginal_likelihood(fit, "harmonic")


def test_compare_gives_bayes_factors_and_probabilities():
    fits = {"cut": fitted(normal_mean_model(TRUNCATED)), "whole": fitted(normal_mean_model())}
    factor = np.exp(TRUTH - normal_mean_evidence(Y))
    table = dsge.compare(fits)
    assert list(table.index) == ["whole", "cut"]
    np.testing.assert_allclose(table["bayes_factor"], [1, factor], rtol=0.03)
    assert not table["within_error"].any()
    weighted = dsge.compare(fits, prior_odds={"cut": 9, "whole": 1})
    assert weighted.loc["cut", "posterior_probability"] == pytest.approx(
        9 * factor / (1 + 9 * factor), abs=0.01
    )


def test_compare_says_when_a_gap_is_within_the_error():
    fits = {name: fitted(normal_mean_model(TRUNCATED), seed=seed) for seed, name in enumerate("ab")}
    with pytest.warns(dsge.DSGEWarning, match="within the Monte Carlo error"):
        assert dsge.compare(fits)["within_error"].all()


@pytest.mark.parametrize("change", [{"data": Y + 1e-3}, {"nobs": 19}, {"presample": 1}])
def test_compare_refuses_different_data(change):
    model = normal_mean_model()
    with pytest.raises(dsge.DataError, match="different data"):
        dsge.compare({"a": fitted(model), "b": fitted(model, **change)})
