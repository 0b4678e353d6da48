"""The ready-made scales in `estimate`, on data whose truth is known."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from references import normal_mean_model
from scipy import special, stats

import pydsge_pymc as dsge

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:Do not trust these results yet")]
MODEL = normal_mean_model(extra="stderr e, inv_gamma_pdf, 1, 1;")
SHORT = {"draws": 400, "tune": 200, "chains": 2, "seed": 0, "progressbar": False}
PERIODS = 220


def fit_under(law, y, **arguments):
    data = pd.DataFrame({"y": y})
    with pm.Model():
        scales = law(MODEL, data, **arguments)
        dsge.DSGE("obs", MODEL, MODEL.priors(), observed=data, shock_scales=scales)
        return dsge.estimate(**SHORT)


def sizes(fit):
    """The shock's standard deviation, as (draw, period)."""
    return dsge.shock_volatility(fit, draws=400)["shocks"].sel(shock="e").to_numpy()


def test_stochastic_volatility_recovers_the_path():
    rng, h = np.random.default_rng(0), np.zeros(PERIODS)
    for t in range(1, PERIODS):
        h[t] = 0.95 * h[t - 1] + 0.25 * rng.standard_normal()
    fit = fit_under(dsge.stochastic_volatility, 1 + np.exp(h) * rng.standard_normal(PERIODS))
    low, middle, high = np.quantile(np.log(sizes(fit)), [0.05, 0.5, 0.95], axis=0)
    assert np.corrcoef(middle, h)[0, 1] > 0.8
    assert 0.78 < ((low < h) & (h < high)).mean() < 0.99
    table = fit.summary()
    truths = {"volatility_persistence[e]": 0.95, "volatility_sd[e]": 0.25}
    for name, truth in (truths | {"stderr_e": np.exp(h.mean())}).items():
        assert table.loc[name, "mean"] == pytest.approx(truth, abs=3 * table.loc[name, "sd"])


def test_student_t_shocks_find_the_outliers_and_have_the_evidence_of_quadrature():
    y, planted = 1 + np.random.default_rng(0).standard_normal(PERIODS), [30, 31, 150]
    y[planted] = 13, -7, 8
    fit = fit_under(dsge.student_t_scales, y, nu=4)
    assert sorted(np.argsort(-np.median(sizes(fit), axis=0))[:3]) == planted

    # The first period is normal, as its shock is not scaled.
    mu, sd = np.linspace(0.5, 1.5, 60)[:, None], np.linspace(0.55, 1.3, 60)
    joint = stats.t.logpdf(y[1:, None, None], 4, mu, sd).sum(axis=0) + stats.norm.logpdf(
        y[0], mu, sd
    )
    joint += stats.norm.logpdf(mu, 1, 2) + np.log(MODEL.compiled.prior_of("stderr_e").density(sd))
    exact = special.logsumexp(joint) + np.log((mu[1, 0] - mu[0, 0]) * (sd[1] - sd[0]))
    evidence = fit.marginal_likelihood()
    assert evidence.error < 0.15 and evidence.value == pytest.approx(exact, abs=4 * evidence.error)
    mean = (special.softmax(joint) * sd).sum()
    assert fit.summary().loc["stderr_e", "mean"] == pytest.approx(mean, abs=0.015)
