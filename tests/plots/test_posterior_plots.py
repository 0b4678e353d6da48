import numpy as np
import pymc as pm
import pytest
import xarray as xr
from scipy import stats

import pydsge_pymc as dsge
from pydsge_pymc.idata import make_idata


def test_prior_and_posterior_are_densities(small_nk_fit):
    axes = dsge.plot_prior_posterior(small_nk_fit).axes
    assert [ax.get_title("left") for ax in axes] == small_nk_fit.model.estimated
    posterior, prior = (line.get_data()[::-1] for line in axes[1].lines)
    assert np.trapezoid(*posterior) == pytest.approx(1, abs=0.02)
    np.testing.assert_allclose(prior[0], 1)
    assert prior[1].max() < 1


def test_long_tail_does_not_blur_the_density():
    truth = stats.invgamma(1.5, scale=10)
    draws = truth.rvs((2, 2000), random_state=0)
    with pm.Model() as model:
        pm.Pareto("scale", 1, 0.1)
    idata = make_idata({"posterior": xr.Dataset({"scale": (("chain", "draw"), draws)})})
    grid, density = dsge.plot_prior_posterior(idata, model).axes[0].lines[0].get_data()
    assert np.trapezoid(np.abs(density - truth.pdf(grid)), grid) < 0.25
    assert truth.ppf(0.98) < grid[-1] < truth.ppf(0.995)


def test_traces_and_running_means_show_each_chain(small_nk_fit):
    tau = small_nk_fit.idata.posterior["tau"].to_numpy()
    traces, means = (
        plot(small_nk_fit).axes[0].lines for plot in (dsge.plot_trace, dsge.plot_running_mean)
    )
    np.testing.assert_array_equal([line.get_ydata() for line in traces], tau)
    np.testing.assert_allclose([line.get_ydata()[-1] for line in means[:4]], tau.mean(axis=1))


@pytest.mark.filterwarnings("ignore:The mode lies on a bound")
def test_the_slices_peak_at_the_mode(small_nk):
    for ax in dsge.plot_mode(dsge.find_mode(small_nk)).axes:
        assert np.nanmax(ax.lines[0].get_ydata()) == pytest.approx(0, abs=0.02)
