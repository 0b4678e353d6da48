import numpy as np
import pandas as pd
import pytest
from joint_normal import JointNormal, assert_same
from numpy.testing import assert_allclose

import pydsge_pymc as dsge
from pydsge_pymc import analysis


def test_forecast_is_the_conditional_normal(like):
    count = len(like.data)
    expected = JointNormal(like.state_space(), count + 6).given(like.data.to_numpy())
    assert_same(analysis.forecast(like, horizon=6), expected, expected_rows=slice(count, None))


def test_conditional_forecast_is_the_conditional_normal(like):
    model, count = like.model, len(like.data)
    conditions = {
        model.observables[0]: [1.0, np.nan, 2.0],
        model.variables[2]: [None, 0.5],
        model.shocks[1]: [0.1],
    }
    extra = [
        ("observables", count, 0, 1.0),
        ("observables", count + 2, 0, 2.0),
        ("endogenous", count + 1, 2, 0.5),
        ("shocks", count, 1, 0.1),
    ]
    expected = JointNormal(like.state_space(), count + 5).given(like.data.to_numpy(), extra)
    result = analysis.forecast(like, horizon=5, conditions=conditions, measured=True)
    assert_same(result, expected, expected_rows=slice(count, None))


def test_mean_forecast_matches_dynare(nk):
    # Dynare 5.3 on small_nk.mod: estimation(mode_compute=0, smoother, forecast=4).
    result = analysis.forecast(nk, horizon=4)["observables"].to_pandas()
    assert list(result.index.astype(str)) == ["2003Q1", "2003Q2", "2003Q3", "2003Q4"]
    assert_allclose(result["GR"], [-0.3546851927, -0.2593246836, -0.1725104964, -0.0947872331])
    assert_allclose(result["INT"], [1.9313996991, 2.3803165247, 2.7839255521, 3.1428768663])


@pytest.mark.parametrize("correlation", [0.0, 0.5])
def test_only_the_named_shock_meets_the_conditions(nk, correlation):
    params = {"corr_e_R_e_z": correlation}
    options = {"params": params, "horizon": 4}
    free = analysis.forecast(nk, **options)
    held = analysis.forecast(nk, **options, conditions={"INT": [1.0, 1.0]}, shocks="e_R")
    irf = nk.solve(params).irf(4, size=1).sel(shock="e_R")
    effect, gap = irf.sel(variable="INT").values, 1 - free["observables"][:2, 2].values
    first = gap[0] / effect[0]
    second = (gap[1] - first * effect[1]) / effect[0]
    assert_allclose(held["shocks"], [[first, 0, 0], [second, 0, 0], [0] * 3, [0] * 3], atol=1e-12)
    moved = first * irf.values + second * irf.shift(horizon=1, fill_value=0).values
    assert_allclose(held["endogenous"] - free["endogenous"], moved, atol=1e-10)
    assert_allclose(held["shocks_sd"][:, 1:], free["shocks_sd"][:, 1:])
    assert not held["observables_sd"][:2, 2].any()


@pytest.mark.parametrize("shocks", [None, "e_R", ["e_R", "e_z"]])
def test_paths_have_the_moments_of_the_forecast(likelihoods, shocks):
    like, count = likelihoods["errors"], 20000
    options = {"horizon": 4, "conditions": {"R": [0.0, 0.1]}, "shocks": shocks, "variables": "y"}
    expected = analysis.forecast(like, **options)
    paths = analysis.simulate_forecast(like, **options, draws=count, seed=0)
    assert list(paths["variable"]) == ["y"]
    for block in ("endogenous", "observables", "shocks"):
        sd = expected[f"{block}_sd"]
        assert (
            abs(paths[block].mean("draw") - expected[block]) <= 4 * sd / count**0.5 + 1e-9
        ).all()
        assert_allclose(paths[block].std("draw"), sd, rtol=4 / np.sqrt(2 * count), atol=1e-9)


@pytest.mark.parametrize(
    "conditions",
    [
        {"INT": {"2003Q2": 1.0, "2003": 2.0}},
        {"INT": pd.Series([np.nan, 1.0, np.nan, 2.0])},
        {"INT": {pd.Timestamp("2003-04-01"): 1.0, "2003-12-31": 2.0}},
        pd.DataFrame({"INT": [1.0, 2.0]}, pd.PeriodIndex(["2003Q2", "2003Q4"], freq="Q")),
    ],
)
def test_conditions_by_date(nk, conditions):
    result = analysis.forecast(nk, horizon=4, conditions=conditions)
    assert_allclose(result["observables"][[1, 3], 2], [1, 2])


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"conditions": {"INT": 1.0}}, "must be a list"),
        ({"conditions": {"int": [1.0]}}, "Did you mean 'INT'"),
        ({"conditions": {"INT": ["low"]}}, "must hold numbers"),
        ({"conditions": {"INT": [1.0] * 13}}, "raise horizon"),
        ({"conditions": {"INT": {"2002Q4": 1.0}}}, "2003Q1 to 2005Q4"),
        ({"conditions": {"INT": [1.0], "R": [0.0]}}, "cannot set INT at 2003Q1, R at 2003Q1"),
        ({"conditions": {"INFL": [1.0]}, "shocks": "e_g"}, "e_g cannot set INFL"),
        ({"conditions": [1.0]}, "must map names"),
        ({"shocks": "e_R"}, "there are none"),
        ({"horizon": 0}, "horizon must be"),
    ],
)
def test_bad_conditions_are_explained(nk, options, words):
    with pytest.raises(dsge.DSGEError, match=words):
        analysis.forecast(nk, **options)


def test_no_condition_on_an_unknown_level(likelihoods):
    with pytest.raises(dsge.DSGEError, match="level of 'q'"):
        analysis.forecast(likelihoods["diffuse"], conditions={"q": [1.0]})


@pytest.mark.parametrize(
    ("measured", "block", "level"),
    [(None, "endogenous", 0.4), (False, "endogenous", 1.0), (True, "observables", 1.0)],
)
def test_a_condition_on_a_variable_that_is_observed_with_error(measured, block, level):
    model = dsge.parse_model("""
        var p; varexo e; model(linear); p = 0.8*p(-1) + e; end; varobs p;
        shocks; var e; stderr 0.2; var p; stderr 0.3; end; observation_trends; p(0.1); end;""")
    data = np.array([0.3, -0.1, 0.2, 0.6, 0.4])
    result = dsge.forecast(model, data, horizon=2, conditions={"p": [1.0]}, measured=measured)
    # The trend stands at 0.6 in the sixth period.
    assert (result[block][0, 0], result[f"{block}_sd"][0, 0]) == pytest.approx((level, 0.0))
    if not measured:
        assert result["observables_sd"][0, 0] == pytest.approx(0.3)
        assert (result[block][1, 0], result[f"{block}_sd"][1, 0]) == pytest.approx(
            (0.8 * level, 0.2)
        )
