import arviz as az
import numpy as np
import pymc as pm
import pytest
import xarray as xr
from references import AUTOREGRESSION, autoregression_terms, simulated
from scipy import stats

import pydsge_pymc as dsge
from pydsge_pymc.estimation.arviz_groups import counted_periods

pytestmark = pytest.mark.filterwarnings("ignore:Do not trust")
MODEL = dsge.parse_model(AUTOREGRESSION)
Y = simulated(MODEL, 40, 0)
Y[-1] = np.nan
SHORT = {"draws": 300, "chains": 2, "seed": 1, "progressbar": False}


def elpd(idata):
    loo = az.loo(idata)
    return loo.elpd if hasattr(loo, "elpd") else loo.elpd_loo


@pytest.fixture(scope="module", params=["file", "pymc"])
def fit(request):
    if request.param == "file":
        fit = dsge.estimate(MODEL, Y, presample=3, **SHORT)
    else:
        with pm.Model():
            dsge.DSGE("obs", MODEL, MODEL.priors(), observed=Y, presample=3)
            fit = dsge.estimate(**SHORT)
    assert fit.add_groups(prior_draws=400, seed=0) is fit.idata
    return fit


def test_log_densities_are_those_of_the_periods_that_count(fit):
    idata = fit.idata
    rho, sd = (idata.posterior[name][1, 7].item() for name in MODEL.estimated)
    terms = idata.log_likelihood["obs"][1, 7]
    assert terms["obs_time"].values.tolist() == list(range(3, 39))
    np.testing.assert_allclose(terms, autoregression_terms(Y[:-1], rho, sd)[3:])
    assert idata.log_prior["rho"][1, 7] == pytest.approx(stats.norm(0.5, 0.5).logpdf(rho))
    assert elpd(idata) == pytest.approx(
        idata.log_likelihood["obs"].sum("obs_time").mean() - 1, abs=1
    )


def test_predictive_draws_have_the_models_variance_and_no_gaps(fit):
    for draws, samples in (("posterior", "posterior_predictive"), ("prior", "prior_predictive")):
        given, y = fit.idata[draws], fit.idata[samples]["obs"]
        standardised = y**2 * (1 - given["rho"] ** 2) / given["stderr_e"] ** 2
        assert standardised.mean(skipna=False) == pytest.approx(1, abs=0.06)
    solvable = stats.truncnorm(-3, 1, 0.5, 0.5)
    assert stats.kstest(fit.idata.prior["rho"].values.ravel(), solvable.cdf).statistic < 0.08


def test_arviz_takes_the_groups_and_they_are_saved(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    loaded = dsge.load_fit(tmp_path / "fit.nc").idata
    assert len(az.compare({"here": fit.idata, "loaded": loaded})) == 2
    assert np.isfinite((az.psense if hasattr(az, "psense") else az.psens)(loaded)["rho"])
    with pytest.raises(dsge.DSGEError, match="Did you mean 'log_likelihood'"):
        fit.add_groups("loglikelihood")


def test_loo_takes_pymcs_own_terms_after_a_presample():
    fit = dsge.estimate(MODEL, Y[:-1], presample=3, **SHORT)
    theirs = pm.compute_log_likelihood(fit.idata.copy(), model=fit.pymc_model(), progressbar=False)
    assert elpd(theirs) == pytest.approx(elpd(fit.add_groups("log_likelihood")))


def test_an_unbalanced_panel_keeps_each_units_own_periods():
    observed = xr.DataArray(
        np.ones((2, 3, 1)),
        {"unit": ["US", "UK"], "time": [7, 8, 9]},
        ("unit", "time", "series"),
        "obs",
    )
    observed[1, 2] = np.nan
    terms = counted_periods(np.array([[[[1.0, 2], [3, 0]]]]), observed)[0, 0]
    assert [*zip(terms["unit"].values, terms["time"].values, terms.values)] == [
        ("US", 8, 1),
        ("US", 9, 2),
        ("UK", 8, 3),
    ]
