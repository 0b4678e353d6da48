import numpy as np
import pandas as pd
import pytest
from references import AUTOREGRESSION, simulated
from scipy import stats

import pydsge_pymc as dsge

MODEL = dsge.parse_model(AUTOREGRESSION)


def test_an_autoregression_against_its_closed_form_over_draws():
    y = simulated(MODEL, 8, 0).ravel() + 1
    y[4] = np.nan
    draws = pd.DataFrame({"rho": [0.2, 0.9], "stderr_e": [1.0, 2.0], "mu": [1.0, 1.0]})
    expected = []
    for rho, sd, mu in draws.to_numpy():
        shares = stats.norm(mu + rho * (y[:-1] - mu), sd).cdf(y[1:])
        shares[4] = stats.norm(mu + rho**2 * (y[3] - mu), sd * np.hypot(1, rho)).cdf(y[5])
        expected.append([np.nan, *shares])
    found = dsge.predictive_pit(MODEL.likelihood(y, presample=1), params=draws)
    np.testing.assert_allclose(found.sel(observable="y"), np.mean(expected, axis=0))


def test_they_are_uniform_under_the_model_and_not_under_another(small_nk):
    data = dsge.simulate(small_nk, periods=1000, seed=0)["observables"].to_pandas()
    right, wrong = (dsge.predictive_pit(small_nk, data, p) for p in ({}, {"stderr_e_g": 3.0}))
    assert all(stats.kstest(series, "uniform").statistic < 0.06 for series in right.T)
    assert stats.kstest(wrong.sel(observable="GR"), "uniform").statistic > 0.15
    bars = dsge.plot_pit(right, bins=4).axes[0].containers[0]
    expected = np.histogram(right.sel(observable="GR"), 4, (0, 1))[0]
    assert [bar.get_height() for bar in bars] == pytest.approx(expected)


def test_a_diffuse_start_predicts_nothing_of_the_first_period():
    like = MODEL.likelihood(np.array([3.0, 4.0]), diffuse_filter=True)
    found = dsge.predictive_pit(like, params={"rho": 1.0})
    np.testing.assert_allclose(found.squeeze(), [np.nan, stats.norm.cdf(1)])
