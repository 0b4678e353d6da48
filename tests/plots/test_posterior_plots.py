import numpy as np
import pytest

import pydsge_pymc as dsge


def test_prior_and_posterior_are_densities(small_nk_fit):
    axes = dsge.plot_prior_posterior(small_nk_fit).axes
    assert [ax.get_title("left") for ax in axes] == small_nk_fit.model.estimated
    posterior, prior = (line.get_data()[::-1] for line in axes[1].lines)
    assert np.trapezoid(*posterior) == pytest.approx(1, abs=0.02)
    np.testing.assert_allclose(prior[0], 1)
    assert prior[1].max() < 1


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
