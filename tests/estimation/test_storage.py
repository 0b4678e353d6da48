from pathlib import Path

import arviz as az
import numpy as np
import pandas as pd
import pytest
from references import autoregression_terms, normal_mean_model
from scipy import stats

import pydsge_pymc as dsge

pytestmark = pytest.mark.filterwarnings("ignore:Do not trust|A chain accepted")
SAVED = Path(__file__).parent / "saved"


def quick(model, data, **options):
    return dsge.estimate(
        model, data, "rwmh", draws=50, tune=50, seed=0, progressbar=False, **options
    )


def test_a_fit_comes_back_whole_and_arviz_opens_it(small_nk_fit, tmp_path):
    small_nk_fit.save(tmp_path / "new" / "fit.nc")
    loaded = dsge.load_fit(tmp_path / "new" / "fit.nc")
    pd.testing.assert_frame_equal(loaded.summary(), small_nk_fit.summary())
    pd.testing.assert_frame_equal(loaded.data, small_nk_fit.data)
    assert (loaded.options, loaded.settings) == (small_nk_fit.options, small_nk_fit.settings)
    assert loaded.marginal_likelihood().value == small_nk_fit.marginal_likelihood().value
    assert loaded.idata.sample_stats["diverging"].dtype == bool
    assert len(az.summary(az.from_netcdf(tmp_path / "new" / "fit.nc"))) == 13
    loaded.save(tmp_path / "new" / "fit.nc")
    assert [path.name for path in (tmp_path / "new").iterdir()] == ["fit.nc"]


def test_includes_macros_arguments_and_options_travel_in_the_file(tmp_path):
    (tmp_path / "core.mod").write_text(
        normal_mean_model().text.replace("fixed*mu", "@{k}*fixed*mu")
    )
    (tmp_path / "m.mod").write_text('// é </script>\n@#include "core.mod"')
    model = dsge.load_model(tmp_path / "m.mod", defines={"k": 2}, parameters={"fixed": 3})
    monthly = pd.Series(
        [np.nan, 1, np.nan, 2, np.nan, 3], pd.period_range("2000-01", periods=6, freq="M")
    )
    fit = quick(
        model,
        {"y": monthly},
        first_obs="2000-02",
        lik_init=np.int64(1),
        aggregation={"y": "sum"},
        covariance=[[1.0]],
    )
    fit.save(tmp_path / "fit.nc")
    for name in ("core.mod", "m.mod"):
        (tmp_path / name).unlink()
    loaded = dsge.load_fit(tmp_path / "fit.nc")
    assert loaded.likelihood({"mu": 0.3}) == fit.likelihood({"mu": 0.3})
    pd.testing.assert_frame_equal(loaded.likelihood.data, fit.likelihood.data)
    assert loaded.warnings == fit.warnings != []


def test_a_steady_state_function_is_never_saved_but_asked_for(tmp_path):
    def function(p):
        return {"fixed": 2.0, "y": 2 * p["mu"]}

    fit = quick(dsge.parse_model(normal_mean_model().text, steady_state=function), np.ones(5))
    fit.save(tmp_path / "fit.nc")
    with pytest.raises(dsge.ModelError, match="steady_state=function"):
        dsge.load_fit(tmp_path / "fit.nc").marginal_likelihood()
    assert dsge.load_fit(tmp_path / "fit.nc", steady_state=function).likelihood(
        [1]
    ) == fit.likelihood([1])


@pytest.mark.parametrize("name", [f"format_{k}_pymc_{v}.nc" for k in (1, 3, 4) for v in (5, 6)])
def test_files_of_earlier_releases_and_of_either_pymc_open(name):
    """Each is small_nk with first_obs=5, nobs=60, presample=4, and 2 chains of 20 NUTS draws."""
    fit = dsge.load_fit(SAVED / name)
    assert fit.likelihood() == pytest.approx(-209.4000633916, abs=1e-8)
    assert (
        fit.idata.posterior["tau"].shape
        == az.from_netcdf(SAVED / name).posterior["tau"].shape
        == (2, 20)
    )
    assert str(fit.data.index[0]) == "1983Q1"


def test_a_fit_with_matlab_files_from_an_earlier_release_opens():
    """An AR(1) whose steady-state file sets mu = 0.1 from a .mat file, on the data below."""
    like = dsge.load_fit(SAVED / "format_4_with_files.nc").likelihood
    terms = autoregression_terms(np.sin(np.arange(10.0)) - 0.1 / 0.6, 0.4)
    assert like({"rho": 0.4}) == pytest.approx(terms.sum())


@pytest.mark.parametrize("name", ["format_2_pymc_5.nc", "format_2_pymc_6.nc"])
def test_fits_of_a_pymc_model_from_earlier_releases_open(name):
    """A panel of two AR(1) processes, A and B, with rho = share / 2 and the data below."""
    fit, data = dsge.load_fit(SAVED / name), np.cos(np.arange(10.0))
    rho = fit.idata.posterior["share"].sel(country="B")[0, 0].item() / 2
    terms = dsge.kalman_filter(fit.select(unit="B"), draws=1)["log_likelihood"][0]
    np.testing.assert_allclose(terms, autoregression_terms(data, rho))
    assert list(fit.summary()["prior"].items()) == [("share[A]", "beta"), ("share[B]", "beta")]
    grid = np.linspace(0, 1, 1001)
    evidence = [
        np.mean([6 * x * (1 - x) * np.exp(autoregression_terms(y, x / 2).sum()) for x in grid])
        for y in (np.sin(np.arange(10.0)), data)
    ]
    assert fit.marginal_likelihood().value == pytest.approx(np.log(evidence).sum(), abs=0.05)


def test_a_tilde_is_the_home_folder(small_nk_fit, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    small_nk_fit.save("~/fit.nc")
    assert (tmp_path / "fit.nc").exists()
    assert dsge.load_fit("~/fit.nc").settings == small_nk_fit.settings


@pytest.mark.parametrize("name", ["format_5_pymc_5.nc", "format_5_pymc_6.nc"])
def test_fits_with_scales_and_breaks_from_earlier_releases_open(name):
    """An AR(1) on sin(t), with a mean of 1 from 2021Q1, a scale of 2 in 2019Q3 and one of s in
    2020Q2, and a persistence that is `later` from 2022Q1 on."""
    fit, y = dsge.load_fit(SAVED / name), np.sin(np.arange(16.0))
    rho, later, s = (fit.idata.posterior[x][0, 0].item() for x in ("rho", "later", "s"))
    t = np.arange(1, 16)
    mu, sd = 1.0 * (t >= 8), np.select([t == 2, t == 5], [2, s], 1)
    mean = mu + np.where(t >= 12, later, rho) * (y[:-1] - mu)
    terms = dsge.kalman_filter(fit, draws=1)["log_likelihood"][0]
    np.testing.assert_allclose(terms[1:], stats.norm.logpdf(y[1:], mean, sd))
