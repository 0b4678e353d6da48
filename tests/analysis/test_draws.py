from types import SimpleNamespace

import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import optimize, stats

import pydsge_pymc as dsge
from pydsge_pymc import analysis
from pydsge_pymc.analysis import evaluation

pytestmark = pytest.mark.filterwarnings("error")

RESULTS = [
    "impulse_responses",
    "moments",
    "variance_decomposition",
    "kalman_filter",
    "smooth",
    "forecast",
    "shock_decomposition",
    "var_form",
    "implied_var",
    "invertibility",
]


@pytest.fixture(scope="module")
def table(nk):
    return analysis.prior_draws(nk, draws=6, seed=0)


@pytest.fixture
def posterior(table):
    return xr.Dataset(
        {name: (("chain", "draw"), x.values.reshape(2, 3)) for name, x in table.items()}
    )


@pytest.mark.parametrize("name", RESULTS)
def test_result_over_draws_is_the_result_at_each(nk, table, name):
    function = getattr(analysis, name)
    over, at = function(nk, params=table), function(nk, params=table.iloc[4])
    xr.testing.assert_identical(over.sel(draw=4, drop=True), at)


@pytest.mark.parametrize("name", ["simulate", "simulation_smoother", "simulate_forecast"])
def test_random_paths_follow_the_seed_and_the_number_asked_for(nk, table, name):
    function = getattr(analysis, name)
    first = function(nk, params=table, seed=1)
    xr.testing.assert_identical(first, function(nk, params=table, seed=1))
    assert first.sizes["draw"] == 6 and "draw" not in function(nk).dims
    assert [function(nk, params=table, draws=n).sizes["draw"] for n in (2, 9)] == [2, 9]


def test_every_kind_of_draws_gives_the_same(nk, table, posterior):
    expected = analysis.impulse_responses(nk, table)
    tree = xr.DataTree.from_dict({"posterior": posterior, "prior": posterior * 0.5})
    fit = SimpleNamespace(model=nk, likelihood=nk.likelihood(), idata=tree)
    for model, params in [
        (nk, posterior.assign(hyper=posterior["tau"]).transpose("draw", "chain")),
        (nk, posterior.stack(sample=("chain", "draw"))),
        (nk, posterior.rename({name: f"us::{name}" for name in table})),
        (nk, tree),
        (nk, xr.DataTree.from_dict({"prior": posterior})),
        (nk, SimpleNamespace(posterior=posterior)),
        (nk, fit),
        (fit, None),
    ]:
        xr.testing.assert_allclose(analysis.impulse_responses(model, params), expected)
    at_mean = nk.solve(table.mean()).irf()
    for params in (posterior.mean(), SimpleNamespace(params=table.mean())):
        xr.testing.assert_allclose(analysis.impulse_responses(fit, params), at_mean)
    assert list(analysis.impulse_responses(fit, draws=3)["draw"]) == [0, 2, 4]
    with pytest.warns(dsge.DSGEWarning, match="kappa.*keep their calibrated"):
        analysis.impulse_responses(fit, {"tau": 2.0})


def test_drawn_parameter_counts_though_the_file_does_not_estimate_it(nk, posterior):
    result = analysis.smooth(nk, params=posterior.assign(stderr_GR=posterior["stderr_e_R"]))
    assert (result["measurement_errors_sd"].sel(observable="GR") > 0).all()


def test_nothing_is_left_out_in_silence(nk, table, posterior, monkeypatch):
    with pytest.warns(dsge.DSGEWarning, match="stderr_e_R are not in the draws.*sigma_R"):
        analysis.moments(nk, posterior.rename(stderr_e_R="sigma_R"))
    with pytest.warns(dsge.DSGEWarning, match="stderr_gr name no parameter"):
        analysis.moments(nk, table.assign(stderr_gr=0.1))
    with pytest.warns(dsge.DSGEWarning, match=r"1 of 6 draws.*At draw 2.*indeterminate"):
        result = analysis.moments(nk, table.assign(psi1=[2, 2, 0.1, 2, 2, 2]))
    assert list(result["draw"]) == [0, 1, 3, 4, 5]
    monkeypatch.setattr(evaluation, "_MOST_BYTES", 3 * 40 * 8 * 3 * 8)
    with pytest.warns(dsge.DSGEWarning, match="3 evenly spaced"):
        assert analysis.impulse_responses(nk, table).sizes["draw"] == 3
    assert analysis.impulse_responses(nk, table, draws=6).sizes["draw"] == 6


def test_bad_arguments_are_explained(nk, table, posterior):
    for arguments, words in [
        (("small_nk",), "load_model"),
        ((nk, [1.0, 2.0]), "must be a mapping"),
        ((nk, {"tau": np.nan}), "must be finite"),
        ((nk, {"tua": 1.0}), "Did you mean 'tau'"),
        ((nk, table.assign(psi1=0.1)), "None of the 6 draws"),
        ((nk, table.assign(tau=np.nan)), "Draw 0 of 'tau'"),
        ((nk, table.assign(tau="x")), "must be numbers"),
        ((nk, table[:0]), "no draw"),
        ((nk, pd.DataFrame({"prior": [1.0]})), "only of prior"),
        ((nk, posterior.assign(tau=posterior["tau"].expand_dims(country=2))), "several numbers"),
        ((nk, posterior.assign({"eu::tau": posterior["tau"]})), "more than once"),
        ((nk.solve(), {"tau": 2.0}), "no parameters left"),
    ]:
        with pytest.raises(dsge.DSGEError, match=words):
            analysis.moments(*arguments)
    for options in ({"variables": "gr"}, {"variables": []}, {"draws": 0}, {"seed": "a"}):
        with pytest.raises(dsge.DSGEError, match=next(iter(options))):
            analysis.simulate(nk, **options)


def test_bands_of_draws_are_their_quantiles(nk, table):
    responses = analysis.impulse_responses(nk, table)
    bands = analysis.credible_bands(responses, 0.8)
    assert list(bands["band"]) == ["lower", "median", "upper"]
    assert_allclose(bands, np.quantile(responses, [0.1, 0.5, 0.9], axis=0), atol=1e-14)


def test_bands_at_one_point_are_normal(nk, likelihoods):
    result = analysis.forecast(nk)
    upper = analysis.credible_bands(result, 0.95)["observables"].sel(band="upper")
    assert_allclose(upper, result["observables"] + 1.959963985 * result["observables_sd"])
    unseen = analysis.credible_bands(analysis.smooth(likelihoods["diffuse"]))["endogenous"]
    assert np.isinf(unseen.sel(variable="q", band=["lower", "upper"])).all()


@pytest.mark.parametrize("count", [3, 1000])
def test_bands_over_draws_are_those_of_the_mixture(count):
    rng = np.random.default_rng(0)
    mean, sd = rng.normal(size=count), rng.uniform(0.5, 2, count)
    bands = analysis.credible_bands(xr.Dataset({"x": ("draw", mean), "x_sd": ("draw", sd)}))
    expected = [
        optimize.brentq(lambda x, share=share: stats.norm.cdf(x, mean, sd).mean() - share, -9, 9)
        for share in (0.05, 0.5, 0.95)
    ]
    assert list(bands) == ["x"]
    assert_allclose(bands["x"], expected, atol=0.01 if count == 3 else 0.1)


def test_bands_need_something_that_varies(nk):
    with pytest.raises(dsge.DSGEError, match="no draws"):
        analysis.credible_bands(analysis.moments(nk))
    with pytest.raises(dsge.DSGEError, match="between 0 and 1"):
        analysis.credible_bands(analysis.smooth(nk), 90)
    with pytest.warns(dsge.DSGEWarning, match="undefined at some draws"):
        assert analysis.credible_bands(xr.DataArray([1, np.nan], dims="draw")).isnull().all()


def test_draws_from_pymc_are_read(nk):
    with pm.Model():
        scale = pm.Uniform("scale", 1, 2)
        pm.Deterministic("stderr_e_g", scale / 2)
        idata = pm.sample_prior_predictive(4, random_seed=0)
    with pytest.warns(dsge.DSGEWarning, match="scale name no parameter"):
        responses = analysis.impulse_responses(nk, idata)
    impact = responses.sel(horizon=0, variable="g", shock="e_g")
    assert_allclose(impact, idata.prior["scale"][0] / 2)
