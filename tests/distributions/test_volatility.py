"""The ready-made scales: their priors against closed forms, and their arguments."""

import warnings

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats

import pydsge_pymc as dsge
from pydsge_pymc.distributions.density.graphs import UNCOMPILED
from pydsge_pymc.idata import draws_dataset, make_idata
from pydsge_pymc.posterior.dispatch import posterior_of

MODEL = dsge.load_model("small_nk")
QUARTERS = pd.period_range("2018Q1", "2022Q4", freq="Q")


def drawn(scales, count=1):
    """As (draw, shock, date)."""
    vectors = [vector for dated in scales.values() for vector in dated.values()]
    draws = pm.draw(pm.math.stack(vectors), count, random_seed=0, mode=UNCOMPILED)
    return draws.reshape(count, len(vectors), -1)


@pytest.mark.parametrize(
    ("dates", "start", "first", "length"),
    [
        (QUARTERS, None, "2020Q1", 24),
        (pd.date_range("2019-01-01", "2020-12-01", freq="MS"), None, "2020-03", 22),
        (pd.RangeIndex(30), 25, "25", 17),
    ],
    ids=["quarters", "months", "rows"],
)
def test_pandemic_scales_jump_and_decay_into_the_forecast(dates, start, first, length):
    with pm.Model():
        scales = dsge.pandemic_scales(
            MODEL, dates, start=start, scale=[2, 9, 5], decay=0.5, common=True
        )
    assert {shock: list(x) for shock, x in scales.items()} == {s: [first] for s in MODEL.shocks}
    path = [2, 9, *(1 + 4 * 0.5 ** np.arange(length - 2))]
    np.testing.assert_allclose(drawn(scales)[0], [path] * 3)


def test_the_pandemic_priors_are_the_papers():
    with pm.Model() as pymc_model:
        paths = drawn(dsge.pandemic_scales(MODEL, QUARTERS), 500)
    assert pymc_model.coords["pandemic_date"] == ("2020Q1", "2020Q2", "2020Q3")
    assert stats.kstest(paths[..., :3].ravel(), stats.pareto(1).cdf).pvalue > 0.001
    a, b = (x.eval(mode=UNCOMPILED).item() for x in pymc_model["pandemic_decay"].owner.inputs[-2:])
    assert ((a - 1) / (a + b - 2), stats.beta(a, b).std()) == pytest.approx((0.8, 0.2), abs=1e-4)
    decay = (paths[..., 3] - 1) / (paths[..., 2] - 1)
    assert stats.kstest(decay.ravel(), stats.beta(a, b).cdf).pvalue > 0.001


def test_data_that_end_in_the_pandemic_decay_from_their_last_scale():
    with pm.Model():
        scales = dsge.pandemic_scales(MODEL, QUARTERS[:10], "e_g", scale=[[2, 9]], decay=0.5)
    np.testing.assert_allclose(drawn(scales)[0, 0, :4], [2, 9, 5, 3])


def test_a_pandemic_in_the_first_period_is_warned_of_and_may_end_at_once():
    with pm.Model(), pytest.warns(dsge.DSGEWarning, match="no effect in the first period"):
        scales = dsge.pandemic_scales(MODEL, QUARTERS[8:], "e_g", scale=4, decay=0)
    np.testing.assert_allclose(drawn(scales)[0, 0, :5], [4, 4, 4, 1, 1])


def test_student_t_scales_make_normal_shocks_student_t():
    nu = {"e_z": 30, "e_R": 1.5, "e_g": 5}
    with pm.Model() as pymc_model:
        scales = drawn(dsge.student_t_scales(MODEL, pd.RangeIndex(5000), nu=nu))[0]
    shocks = scales * np.random.default_rng(0).standard_normal(scales.shape)
    for shock, row in zip(MODEL.shocks, shocks):
        assert stats.kstest(row, stats.t(nu[shock]).cdf).pvalue > 0.001
    # The density that samplers see, which PyMC derives.
    half, x = np.array([[1.5], [5], [30]]) / 2, np.tile(np.linspace(-4, 2, 5012), (3, 1))
    exact = stats.loggamma(half, -np.sqrt(half) * np.log(half), np.sqrt(half)).logpdf(x)
    derived = pm.logp(pymc_model["student_t_mixing"], x).eval(mode=UNCOMPILED)
    np.testing.assert_allclose(derived, exact, rtol=1e-10)


@pytest.mark.parametrize("rho", [-0.5, 0, 0.9, 1])
def test_log_volatility_has_the_covariance_of_its_law(rho):
    """It is linear in the innovations, so one row of each gives the covariance exactly."""
    with pm.Model() as pymc_model:
        scales = dsge.stochastic_volatility(MODEL, QUARTERS, "e_g", persistence=rho, sd=0.3)
    vector, t = scales["e_g"]["2018Q1"], np.arange(32)
    each = ({pymc_model["volatility_innovation"]: unit[None]} for unit in np.eye(32))
    loadings = np.log([vector.eval(given, mode=UNCOMPILED) for given in each])
    law = np.minimum.outer(t, t) if rho == 1 else rho ** abs(t[:, None] - t) / (1 - rho**2)
    less_mean = np.eye(32) - (t < 20) / 20
    exact = 0.09 * less_mean @ law @ less_mean.T
    np.testing.assert_allclose(loadings.T @ loadings, exact, atol=1e-12)


def test_a_prior_is_repeated_for_each_shock_and_a_variable_is_shared():
    with pm.Model() as pymc_model:
        shared, own = pm.HalfNormal("shared"), pm.Uniform.dist(0, 1)
        dsge.stochastic_volatility(MODEL, shocks=["e_R", "INFL"], persistence=own, sd=shared)
        dsge.stochastic_volatility(MODEL, persistence=own, sd=1, common=True, ahead=0, name="all")
    assert {rv.name: rv.type.shape for rv in pymc_model.free_RVs} == {
        "shared": (),
        "volatility_persistence": (2,),
        "volatility_innovation": (2, 92),
        "all_persistence": (),
        "all_innovation": (80,),
    }


def test_a_law_that_was_made_for_other_data_does_not_pass_in_silence():
    data = dsge.load_data("us_1983_2026").loc["2018Q1":"2022Q4"]

    def use(law, dates, **options):
        with pm.Model():
            scales = law(MODEL, dates, "e_g")
            dsge.DSGE("obs", MODEL, observed=data, shock_scales=scales, **options)

    for dates in QUARTERS[:-1], QUARTERS[1:]:
        with pytest.warns(dsge.DSGEWarning, match="e_g were made for data from"):
            use(dsge.stochastic_volatility, dates)
    with pytest.raises(dsge.DataError, match="made for data from 2018-03 to 2022-12"):
        use(dsge.pandemic_scales, pd.period_range("2018-03", "2022-12", freq="M"))
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "The scales of")
        use(dsge.pandemic_scales, QUARTERS[4:])
        use(dsge.stochastic_volatility, QUARTERS[2:12], first_obs=3, nobs=10)


def test_laws_merge_unless_they_share_a_shock():
    with pm.Model():
        jump = dsge.pandemic_scales(MODEL, QUARTERS, "e_g")
        merged = same = {"e_z": {"2020Q1": 3}} | jump
        merged |= dsge.student_t_scales(MODEL, QUARTERS, "e_R")
    assert list(same) == ["e_z", "e_g", "e_R"]
    with pytest.raises(dsge.DSGEError, match=r"Both sides of \| have scales for e_g"):
        merged | jump


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"data": None}, "begin in 2020Q1, but the data run from 1983Q1 to 2002Q4"),
        ({"data": np.ones((9, 3))}, "no dates"),
        ({"shocks": "e_gg"}, "Did you mean 'e_g'"),
        ({"shocks": ["e_g", "e_g"]}, "each once"),
        ({"start": "soon"}, "start has the date 'soon'"),
        ({"free_periods": 0}, "free_periods must be a whole number"),
        ({"ahead": -1}, "ahead must be a whole number"),
        ({"decay": 1.1}, "at most 1"),
        ({"decay": {"e_g": 0.5}}, "a value for each of e_R, e_g, e_z"),
        ({"scale": [2, 9, 5]}, r"have the shape \(3, 3\)"),
        ({"scale": "large"}, "must be numbers"),
        ({"scale": 1 + pm.HalfNormal.dist()}, "a variable with a name"),
        ({"name": "first"}, "another name="),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    with pm.Model():
        dsge.pandemic_scales(MODEL, QUARTERS, name="first")
        with pytest.raises(dsge.DSGEError, match=message):
            dsge.pandemic_scales(MODEL, **{"data": QUARTERS} | arguments)


def test_only_moments_that_do_not_exist_are_missing_from_the_table():
    with pm.Model() as pymc_model:
        dsge.pandemic_scales(MODEL, QUARTERS, common=True)
        pm.Cauchy("cauchy", 0, 1), pm.HalfStudentT("half_t", 2, 1), pm.Weibull("weibull", 0.4, 1)
    table = posterior_of(pymc_model).describe_priors()[["prior_mean", "prior_sd"]]
    assert np.isposinf(table[:3]).all(axis=None)
    np.testing.assert_array_equal(table.loc["cauchy"], [np.nan, np.inf])
    assert table.loc["half_t"].tolist() == pytest.approx([2**0.5, np.inf], rel=0.15)
    assert table.loc["weibull"].tolist() == pytest.approx(
        [stats.weibull_min(0.4).mean(), stats.weibull_min(0.4).std()], rel=0.4
    )


def test_a_summary_can_leave_out_the_latent_path():
    with pm.Model() as pymc_model:
        dsge.stochastic_volatility(MODEL, QUARTERS, common=True, persistence=1)
    rng = np.random.default_rng(0)
    draws = {rv.name: rng.random((2, 50, *rv.type.shape)) for rv in pymc_model.free_RVs}
    idata = make_idata({"posterior": draws_dataset(draws)})
    whole, short = (dsge.summary(idata, pymc_model, latent=x) for x in (True, False))
    assert len(whole) == 33
    pd.testing.assert_frame_equal(short, whole.loc[["volatility_sd"]])
