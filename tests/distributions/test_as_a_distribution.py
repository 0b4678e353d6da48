"""DSGE does what any PyMC distribution does: dist, draw, logp, observe, do and set_data."""

import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytest
from references import AUTOREGRESSION, autoregression_terms

import pydsge_pymc as dsge

PYTHON = pytensor.compile.Mode(linker="py", optimizer="fast_compile")
DRAWING = {"random_seed": 0, "compile_kwargs": {"mode": PYTHON}}
Y = np.random.default_rng(0).normal(size=(12, 1))
pytestmark = pytest.mark.filterwarnings("error::DeprecationWarning:pydsge_pymc")


@pytest.fixture(scope="module")
def model():
    return dsge.parse_model(AUTOREGRESSION)


def observed_logp(pymc_model, point):
    return pymc_model.compile_logp(pymc_model.observed_RVs, mode=PYTHON)(point)


def test_logp_of_any_length_and_batch(model):
    sample = dsge.DSGE.dist(model, {"rho": 0.8}, periods=12)
    for y in (Y, Y[:5]):
        np.testing.assert_allclose(
            pm.logp(sample, y).eval(mode=PYTHON), autoregression_terms(y, 0.8)
        )
    rhos = np.array([[0.1, 0.2, 0.3], [-0.5, 0.0, 0.9]])
    terms = pm.logp(dsge.DSGE.dist(model, {"rho": rhos}, periods=12, presample=2), Y).eval(
        mode=PYTHON
    )
    for at in np.ndindex(rhos.shape):
        np.testing.assert_allclose(terms[at], autoregression_terms(Y, rhos[at])[2:])


@pytest.mark.parametrize("mode", [PYTHON, "NUMBA"], ids=["python", "numba"])
def test_draws_have_the_moments_of_each_entry(model, mode):
    params = {"rho": np.array([0.0, 0.8]), "mu": 3.0}
    sample = dsge.DSGE.dist(model, params, periods=2, size=(1500, 2))
    draws = pm.draw(sample, random_seed=0, mode=mode)[..., 0] - 3
    np.testing.assert_allclose((draws**2).mean(axis=(0, 2)), [1, 1 / 0.36], rtol=0.1)
    np.testing.assert_allclose(draws.prod(axis=2).mean(axis=0), [0, 0.8 / 0.36], atol=0.25)


def test_dist_takes_the_length_of_the_files_data_or_asks(model, small_nk):
    assert dsge.DSGE.dist(small_nk).type.shape == (80, 3)
    with pytest.raises(dsge.DSGEError, match="periods=100"):
        dsge.DSGE.dist(model)


def test_an_unobserved_sample_is_drawn_and_then_observed(model):
    with pm.Model() as generative:
        dsge.DSGE("y", model, {"rho": pm.Normal("rho", 0, 0.1)}, periods=12)
    assert [rv.name for rv in generative.free_RVs] == ["rho", "y"]
    drawn = pm.sample_prior_predictive(2, model=generative, **DRAWING).prior["y"][0, 0]
    for data in (drawn, drawn.to_numpy(), pd.DataFrame({"other": 1.0, "y": drawn[:, 0]})):
        logp = observed_logp(pm.observe(generative, {"y": data}), {"rho": 0.4})
        assert logp == pytest.approx(autoregression_terms(drawn, 0.4).sum())
    with pytest.raises(dsge.DataError, match=r"shape \(5, 1\).*periods="):
        pm.observe(generative, {"y": pd.DataFrame({"y": Y[:5, 0]})})


@pytest.mark.parametrize("options", [{}, {"first_obs": 5, "prefilter": True, "presample": 3}])
def test_observe_reads_a_table_as_observed_does(small_nk, us_data, options):
    shuffled = us_data[["INT", "GR", "INFL"]].copy()
    shuffled.iloc[20, 1] = np.nan
    like = small_nk.likelihood(shuffled, **options)
    for how in ({"observed": us_data}, {"periods": len(like.data)}):
        with pm.Model() as before:
            dsge.DSGE("obs", small_nk, {"psi1": pm.Flat("psi1")}, **how, **options)
        after = pm.observe(before.copy(), {"obs": shuffled})
        assert observed_logp(after, {"psi1": 2.0}) == pytest.approx(like({"psi1": 2.0}))
    with pytest.raises(dsge.DataError, match="'GR' is missing"):
        pm.observe(before, {"obs": shuffled.drop(columns="GR")})


def test_logp_matches_a_table_by_its_column_names(small_nk, us_data):
    terms = pm.logp(dsge.DSGE.dist(small_nk), us_data[["INT", "GR", "INFL"]])
    np.testing.assert_allclose(terms.eval(mode=PYTHON), small_nk.likelihood().contributions())


def test_set_data_may_change_the_length(model):
    with pm.Model() as pymc_model:
        dsge.DSGE(
            "y",
            model,
            {"rho": pm.Normal("rho", 0, 0.1)},
            observed=pm.Data("data", Y[:5]),
            presample=1,
        )
        logp = pymc_model.compile_logp(pymc_model.observed_RVs, mode="NUMBA")
        pm.set_data({"data": Y})
        assert logp({"rho": 0.3}) == pytest.approx(autoregression_terms(Y, 0.3)[1:].sum())
        predictive = pm.sample_prior_predictive(2, **DRAWING).prior_predictive
    assert dict(predictive["y"].sizes) == {"chain": 1, "draw": 2, "y_time": 12, "y_series": 1}


def test_the_wrong_number_of_series_never_reaches_a_kernel(model):
    with pm.Model() as pymc_model:
        dsge.DSGE("y", model, {"rho": pm.Flat("rho")}, observed=pm.Data("data", Y))
        pm.set_data({"data": np.ones((4, 3))})
    with pytest.raises(AssertionError, match="SpecifyShape"):
        observed_logp(pymc_model, {"rho": 0.1})


@pytest.mark.parametrize("fix", [pm.do, pm.observe])
def test_analysis_follows_a_parameter_that_is_fixed_afterwards(model, fix):
    with pm.Model() as before:
        params = {"rho": pm.Beta("rho", 2, 2), "stderr_e": pm.HalfNormal("stderr_e")}
        dsge.DSGE("y", model, params, observed=Y)
    draws = pm.sample_prior_predictive(3, model=fix(before, {"rho": 0.9}), **DRAWING)
    responses = dsge.impulse_responses(model, draws, periods=2).squeeze()
    np.testing.assert_allclose(responses, np.outer(draws.prior["stderr_e"], [1, 0.9]))


def test_do_on_a_recorded_expression_reaches_the_likelihood_and_the_analysis(model):
    with pm.Model() as before:
        params = {"rho": pm.Beta("half", 2, 2) / 2, "stderr_e": pm.Normal("stderr_e", 1, 0.1)}
        dsge.DSGE("y", model, params, observed=Y)
    after = pm.do(before, {"y.rho": 0.9})
    logp = observed_logp(after, {"half_logodds__": 0.0, "stderr_e": 1.0})
    assert logp == pytest.approx(autoregression_terms(Y, 0.9).sum())
    draws = pm.sample_prior_predictive(2, model=after, **DRAWING)
    responses = dsge.impulse_responses(model, draws, periods=2).squeeze()
    np.testing.assert_allclose(responses[:, 1] / responses[:, 0], 0.9)


def test_analysis_never_guesses_between_two_variables(model):
    with pm.Model():
        params = model.priors(rho=pm.Beta.dist(2, 2))
        dsge.DSGE("first", model, params, observed=Y)
        dsge.DSGE("second", model, params | {"rho": params["rho"] / 2}, observed=Y)
        draws = pm.sample_prior_predictive(2, **DRAWING)
    np.testing.assert_array_equal(draws.prior["first.rho"], draws.prior["rho"])
    with pytest.raises(dsge.DSGEError, match="several distributions: first, second"):
        dsge.impulse_responses(model, draws)


def dated(values, start):
    return pd.DataFrame({"y": values[:, 0]}, pd.period_range(start, periods=len(values), freq="Q"))


@pytest.mark.parametrize("mode", [PYTHON, "NUMBA"], ids=["python", "numba"])
def test_a_panel_matches_units_by_label_and_periods_by_date(model, mode):
    data = {"UK": dated(Y[:7], "2001Q2"), "US": dated(Y, "2000Q1")}
    with pm.Model(coords={"country": ["US", "UK"]}) as panel:
        params = {"rho": pm.Flat("z", dims="country") / 10, "mu": pm.Flat("mu")}
        dsge.DSGE("y", model, params, observed=data)
    assert panel.named_vars_to_dims["y"] == ("country", "y_time", "y_series")

    def exact(us, uk, mu):
        return sum(autoregression_terms(y, z / 10, mu=mu).sum() for y, z in ((Y, us), (Y[:7], uk)))

    function = panel.logp_dlogp_function(ravel_inputs=True, mode=mode)
    function.set_extra_values({})
    value, gradient = function(point := np.array([8.0, -3.0, 0.2]))
    assert value == pytest.approx(exact(*point))
    slopes = [(exact(*point + step) - exact(*point - step)) / 2e-6 for step in 1e-6 * np.eye(3)]
    np.testing.assert_allclose(gradient, slopes, rtol=1e-5)


def test_every_form_of_a_panel_is_the_same_panel(model):
    tables = {"US": dated(Y, "2000Q1"), "UK": dated(-2 * Y[::-1], "2000Q1")}
    stacked = pd.concat(tables, names=["country", "date"])
    array = np.stack(list(tables.values()))
    expected = autoregression_terms(Y, 0.5).sum() + autoregression_terms(-2 * Y[::-1], 0.1).sum()
    for data in (tables, stacked, stacked.iloc[np.r_[12:24, :12]], array, "pm.Data", "observe"):
        with pm.Model(coords={"country": ["US", "UK"]}) as panel:
            params = {"rho": pm.Flat("rho", dims="country")}
            if isinstance(data, str) and data == "observe":
                dsge.DSGE("y", model, params, periods=12)
                panel = pm.observe(panel, {"y": dict(reversed(tables.items()))})
            else:
                dsge.DSGE(
                    "y",
                    model,
                    params,
                    observed=pm.Data("data", array) if isinstance(data, str) else data,
                )
        assert observed_logp(panel, {"rho": np.array([0.5, 0.1])}) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("data", "size", "message"),
    [
        ({"US": Y, "FR": Y}, 2, "the panel's units are US, UK"),
        ({"US": Y, "UK": Y}, 3, "one entry for each of the 2 units"),
        ({"US": Y, "UK": dated(Y, "2000Q1")}, 2, "all have dates"),
        ({"US": Y, "UK": pd.DataFrame({"x": [1.0]})}, 2, "In the data of 'UK'"),
    ],
)
def test_a_panel_that_does_not_fit_is_refused(model, data, size, message):
    with pm.Model(coords={"country": ["US", "UK"]}), pytest.raises(dsge.DSGEError, match=message):
        dsge.DSGE("y", model, {"rho": np.zeros(size)}, observed=data, dims=("country", "t", "s"))


@pytest.mark.parametrize("kind", [dict, pd.Series, lambda x: pd.Series(x).to_xarray()])
@pytest.mark.parametrize("coords", [{}, {"country": ["US", "UK"]}])
def test_values_by_label_reach_their_own_unit(model, kind, coords):
    with pm.Model(coords=coords) as panel:
        params = {"rho": kind({"UK": 0.1, "US": 0.9}), "mu": pm.Flat("mu")}
        dsge.DSGE("y", model, params, observed={"US": Y, "UK": 3 * Y}, dims=("country", "t", "s"))
        with pytest.raises(dsge.DataError, match="values of 'rho' are for FR, US"):
            dsge.DSGE(
                "z", model, {"rho": kind({"FR": 0.1, "US": 0.9})}, observed={"US": Y, "UK": Y}
            )
    expected = autoregression_terms(Y, 0.9).sum() + autoregression_terms(3 * Y, 0.1).sum()
    assert observed_logp(panel, {"mu": 0.0}) == pytest.approx(expected)


@pytest.mark.parametrize("units", [["US", "UK"], [840, 826]])
@pytest.mark.parametrize("index", [["unit", "date"], ["date", "unit"]])
def test_a_long_table_in_either_order_under_dims_of_its_own(model, units, index):
    dates = dated(Y, "2000Q1").index.astype(str)
    rows = [
        pd.DataFrame({"unit": u, "date": dates, "y": y[:, 0]}) for u, y in zip(units, (Y, 3 * Y))
    ]
    table = pd.concat(rows[::-1]).set_index(index)
    with pm.Model(coords={"country": units}) as panel:
        params = {"rho": pm.Flat("rho", dims="country")}
        dsge.DSGE("y", model, params, observed=table, dims=("unit", "t", "s"))
    expected = autoregression_terms(Y, 0.9).sum() + autoregression_terms(3 * Y, 0.1).sum()
    assert observed_logp(panel, {"rho": np.array([0.9, 0.1])}) == pytest.approx(expected)
    with pytest.raises(dsge.DataError, match="a panel as an array"):
        pm.logp(panel["y"], table)


def test_units_that_would_be_mixed_up_are_refused(model):
    sparse = {n: np.where(np.arange(12)[:, None] % n == n - 1, Y, np.nan) for n in (2, 4)}
    with pm.Model(coords={"country": ["US", "UK"], "reversed": ["UK", "US"]}):
        with pytest.raises(dsge.DataError, match="one aggregation"):
            dsge.DSGE("a", model, observed=sparse, aggregation={"y": "average"})
        with pytest.raises(dsge.DSGEError, match="country, reversed differ"):
            params = {"rho": pm.Flat("rho", dims="country")}
            dsge.DSGE("b", model, params, observed={"US": Y, "UK": Y}, dims=("reversed", "t", "s"))


def test_a_constant_that_only_shares_a_parameters_name_is_flagged(model):
    with pm.Model():
        pm.Data("mu", 3.0)
        dsge.DSGE("y", model, model.priors(rho=pm.Beta.dist(2, 2)), observed=Y)
        draws = pm.sample_prior_predictive(2, **DRAWING)
    with pytest.warns(dsge.DSGEWarning, match="'mu' in constant_data is taken for that parameter"):
        dsge.moments(model, draws)


def test_analysis_at_the_mode_gets_what_the_variable_was_given(model):
    with pm.Model() as before:
        dsge.DSGE("y", model, {"rho": pm.Beta("half", 2, 2) / 2, "mu": pm.Normal("mu")}, observed=Y)
    with pytensor.config.change_flags(mode="FAST_COMPILE"):
        mode = dsge.find_mode(pm.do(before, {"mu": 0.3}), starts=1)
        at_mode, around = (dsge.moments(model, p, lags=1) for p in (mode, mode.sample(3, seed=0)))
    assert at_mode["autocorrelation"][1].item() == pytest.approx(mode.params["half"] / 2)
    np.testing.assert_allclose([at_mode["steady_state"], *around["steady_state"]], 0.3)


def test_an_unobserved_presample_cannot_be_sampled(model):
    with pm.Model():
        dsge.DSGE("y", model, {"rho": pm.Beta("rho", 2, 2)}, periods=3, presample=1)
        for sample in (
            dsge.estimate,
            lambda: pm.sample(step=pm.Slice(compile_kwargs={"mode": PYTHON})),
        ):
            with pytest.raises(dsge.DSGEError, match="presample=0"):
                sample()
