import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from start_models import (
    DATA,
    GAPS,
    INITIAL,
    PARAMETERS,
    PRIORS,
    TREND,
    assert_exact_gradients,
    model_with,
)

import pydsge_pymc as dsge

pytestmark = pytest.mark.filterwarnings("ignore:.*(after the last gap|Check its units)")
ERRORS = "shocks; var y; stderr 0.1; var c; stderr 0.2; corr y, c = 0.3; end;"
ASKS = "estimation(endogenous_prior);"


@pytest.mark.parametrize(
    ("blocks", "data", "options", "dynare"),
    [
        ("", DATA, {}, -42.5152),
        ("", DATA, {"presample": 4, "first_obs": 3, "nobs": 30}, -28.4453),
        ("", DATA, {"loglinear": True}, 29.6598),
        (ERRORS, DATA, {}, -42.1894),
        (TREND, DATA, {}, -45.1149),
        (TREND, DATA, {"prefilter": True}, -43.0238),
        (TREND + INITIAL, DATA, {}, -45.205),
        ("", GAPS, {}, -48.3925),
        (TREND, GAPS, {"first_obs": 2, "presample": 3}, -44.7963),
    ],
    ids=lambda x: "" if isinstance(x, str) else None,
)
def test_value_is_dynares_and_gradients_are_exact(blocks, data, options, dynare):
    like = model_with(blocks, ASKS).likelihood(data, parameters=PARAMETERS, **options)
    assert like() == pytest.approx(dynare, abs=5e-5)
    assert_exact_gradients(like)


def test_small_nk_is_dynares(small_nk):
    like = small_nk.likelihood(endogenous_prior=True)
    assert like() == pytest.approx(-304.2397405428069 - 44.73506495497696, abs=1e-8)


def test_periods_with_data_share_a_normal_density_of_the_variances():
    data, model = DATA.copy(), model_with(ERRORS)
    data.iloc[5] = np.nan
    with pytest.warns(dsge.DSGEWarning, match="34 periods after the last gap"):
        like = model.likelihood(data, presample=2, endogenous_prior=True)
    squares = ((data[6:] - data[6:].mean()) ** 2).to_numpy()
    h = squares - squares.mean(axis=0)
    lags = [h[k:].T @ h[: 34 - k] / (34 - k) for k in range(3)]
    long_run = lags[0] + 2 / 3 * (lags[1] + lags[1].T) + 1 / 3 * (lags[2] + lags[2].T)
    responses = dsge.impulse_responses(model, periods=400).sel(variable=["y", "c"])
    variances = (responses**2).sum(["horizon", "shock"]).to_numpy() + np.array([0.01, 0.04])
    term = stats.multivariate_normal(variances, long_run / 34).logpdf(squares.mean(axis=0))
    shares = like.contributions() - model.likelihood(data, presample=2).contributions()
    np.testing.assert_allclose(shares, np.where(data.index.isin([0, 1, 5]), 0, term / 37), 0, 1e-10)
    assert like.contributions().sum() == pytest.approx(like())
    np.testing.assert_allclose(like.scores().sum(), like.value_and_grad()[1], 1e-9, 1e-9)


def test_what_has_no_meaning_is_refused():
    model = model_with(PRIORS, ASKS)
    for options in ({"lik_init": 2}, {"diffuse_filter": True}):
        with pytest.raises(dsge.ModelError, match="stationary model"):
            model.likelihood(DATA, **options)
        assert np.isfinite(model.likelihood(DATA, endogenous_prior=False, **options)())
    with pytest.raises(dsge.DataError, match="have 2 after their last gap, in row 21"):
        model.likelihood(GAPS, nobs=23)
    for second in (3.1, 1.5 * DATA["y"]):
        like = model.likelihood(DATA.assign(c=second))
        value, gradient = like.value_and_grad()
        assert value == -np.inf
        assert not gradient.any()
        with pytest.raises(dsge.DataError, match="constant or a multiple"):
            like.check()


def test_maximum_likelihood_says_what_it_maximises():
    model = model_with(PRIORS, ASKS)
    with pytest.warns(dsge.DSGEWarning, match="includes the endogenous prior"):
        found = dsge.maximum_likelihood(model, DATA, starts=1)
    assert found.log_likelihood == pytest.approx(model.likelihood(DATA)(found.params))
    with pytest.raises(dsge.DSGEError, match="sandwich"):
        dsge.maximum_likelihood(model, DATA, covariance="sandwich")
    with pytest.raises(dsge.DSGEError, match="not χ²"):
        dsge.likelihood_ratio(found, found)


def test_fits_keep_it_and_compare_only_with_their_like(tmp_path):
    model, quick = model_with(PRIORS), {"draws": 150, "chains": 2, "seed": 1, "progressbar": False}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", dsge.DSGEWarning)
        plain = dsge.estimate(model, DATA, **quick)
        dsge.estimate(model, DATA, endogenous_prior=True, **quick).save(tmp_path / "fit.nc")
    fit = dsge.load_fit(tmp_path / "fit.nc")
    assert fit.likelihood() == pytest.approx(-42.5152, abs=5e-5)
    with pytest.warns(dsge.DSGEWarning, match="equal share"):
        terms = fit.add_groups("log_likelihood")["log_likelihood"]["obs"]
    first = {name: float(fit.idata["posterior"][name][0, 0]) for name in model.estimated}
    assert float(terms[0, 0].sum()) == pytest.approx(fit.likelihood(first))
    with pytest.raises(dsge.DSGEError, match="Only one of 'a' and 'b' has an endogenous prior"):
        dsge.compare({"a": plain, "b": fit}, method="harmonic")
    with pytest.warns(dsge.DSGEWarning) as said:
        dsge.compare({"a": fit, "b": fit}, method="harmonic")
    assert any("variances twice" in str(w.message) for w in said)


def test_pymc_takes_the_variances_of_the_data_that_it_is_given():
    import pymc as pm

    model = model_with(INITIAL, ASKS)
    with pm.Model() as unobserved:
        dsge.DSGE("obs", model, {"rho": pm.Flat("rho")}, periods=40)
    with pytest.raises(dsge.DSGEError, match="no variances"):
        dsge.find_mode(unobserved)
    with pytest.raises(dsge.DataError, match="last gap"):
        pm.observe(unobserved, {"obs": pd.concat([DATA[:39], GAPS[:1]], ignore_index=True)})
    observed = pm.observe(unobserved, {"obs": DATA})
    both = observed.compile_fn([observed.logp(), observed.dlogp()])({"rho": 0.55})
    assert both[0] == pytest.approx(-42.5662, abs=5e-5)
    assert both[1] == pytest.approx(model.likelihood(DATA, parameters=["rho"]).value_and_grad()[1])
