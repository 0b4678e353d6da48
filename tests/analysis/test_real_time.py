"""What was known at each date: predictions made earlier, and decompositions without hindsight."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from joint_normal import JointNormal, with_gaps
from numpy.testing import assert_allclose
from rescaled_models import KINDS, random_economy

import pydsge_pymc as dsge

DATES = (1, 3, 4, 8, 16, 23, 33)


@pytest.mark.parametrize("steps", [2, 4])
def test_predictions_are_the_normal_given_earlier_data(like, steps):
    data = like.data.to_numpy()
    joint, result = (
        JointNormal(like.state_space(), len(data)),
        dsge.kalman_filter(like, steps=steps),
    )
    for t in (0, *DATES):
        expected = joint.given(data[: max(t + 1 - steps, 0)])
        for block in ("observables", "endogenous"):
            mean, sd = (result[f"predicted_{block}{end}"].values[t] for end in ("", "_sd"))
            assert_allclose(sd**2, expected[f"{block}_sd"][t] ** 2, 1e-7, 1e-7)
            assert_allclose(mean[sd < np.inf], expected[block][t][sd < np.inf], 1e-7, 1e-7)
    predicted = [name for name in result if name.startswith("predicted")]
    xr.testing.assert_equal(
        result.drop_vars(predicted), dsge.kalman_filter(like).drop_vars(predicted)
    )


def test_predictions_match_dynare(nk):
    """Version 5.3, with filter_step_ahead=4."""
    result = dsge.kalman_filter(nk, dsge.load_data("us_1983_2002"), steps=4)
    found = result["predicted_endogenous"].sel(variable=["y", "INT"])[[4, 35]]
    assert_allclose(found, [[0.3325101555, 6.2603324805], [-5.3643315392, 7.9016810688]], 1e-7)
    assert result.attrs["steps"] == 4
    assert dsge.plot_paths(result, "predicted_observables").axes


def test_beyond_the_sample_nothing_is_known(likelihoods):
    like = likelihoods["gaps"]
    result, moments = dsge.kalman_filter(like, steps=10**9), dsge.moments(like)
    assert_allclose(result["predicted_endogenous_sd"] - moments["sd"], 0, atol=1e-9)
    assert_allclose(result["predicted_endogenous"] - moments["steady_state"], 0, atol=1e-12)


def assert_is_the_end_of_each_vintage(like):
    groups = {"both": like.model.shocks[:2]}
    result = dsge.shock_decomposition(like, groups=groups, realtime=True)
    known = np.isfinite(dsge.kalman_filter(like)["endogenous_sd"])
    for t in DATES[1:]:
        vintage = like.model.likelihood(
            like.function.sample.source, **like.options | {"nobs": t + 1}
        )
        last = dsge.shock_decomposition(vintage, groups=groups)[-1]
        last = last.reindex(component=result["component"], fill_value=0.0)
        assert_allclose(result[t][known[t].values], last[known[t].values], 1e-7, 1e-8)
        assert_allclose(result[t, :, 0], last[:, 0], 1e-7, 1e-8)


@pytest.mark.filterwarnings("ignore::pydsge_pymc.DSGEWarning")
def test_real_time_is_the_end_of_each_vintage(like):
    assert_is_the_end_of_each_vintage(like)


def test_under_a_wide_start_and_with_aggregates(likelihoods):
    model, data = likelihoods["errors"].model, with_gaps(dsge.load_data("us_1983_2002")[:36])
    like = model.likelihood(data, lik_init=2, aggregation={"GR": [0.5, 0.5]})
    assert_is_the_end_of_each_vintage(like)
    predicted = dsge.kalman_filter(like, steps=3)
    for t in (10, 20, 30):
        ahead = dsge.forecast(like, data[: t - 2], horizon=3)
        for name in ("observables", "observables_sd"):
            assert_allclose(predicted[f"predicted_{name}"][t], ahead[name][-1], 1e-9)


def test_real_time_parts_are_responses_to_the_shocks_known_so_far(likelihoods):
    like = likelihoods["errors"]
    data, responses = like.data.to_numpy(), dsge.impulse_responses(like, size=1).to_numpy()
    joint = JointNormal(like.state_space(), len(data))
    result = dsge.shock_decomposition(like, realtime=True)
    for t in DATES:
        shocks = joint.given(data[: t + 1])["shocks"][t::-1]
        assert_allclose(result[t, :, :3], (responses[: t + 1] * shocks[:, None]).sum(0), atol=1e-8)
    total = result.sel(variable=like.model.observables).sum("component").to_numpy()
    assert_allclose(total[~np.isnan(data)], data[~np.isnan(data)], atol=1e-9)


def test_over_draws(nk, likelihoods):
    like, draws = likelihoods["gaps"], pd.DataFrame([dict(nk.parameters)] * 2).assign(tau=[2, 3])
    parts = dsge.shock_decomposition(like, params=draws, realtime=True)
    assert_allclose(parts[1], dsge.shock_decomposition(like, params={"tau": 3}, realtime=True))
    assert dsge.plot_shock_decomposition(parts, variables="y").axes
    bands = dsge.credible_bands(dsge.kalman_filter(like, params=draws, steps=3))
    assert (bands["predicted_observables"].diff("band") > 0).all()


@pytest.mark.filterwarnings("ignore::pydsge_pymc.DSGEWarning")
@pytest.mark.parametrize("kind", KINDS)
def test_units_do_not_matter(kind):
    rng = np.random.default_rng(KINDS.index(kind))
    economy = random_economy(rng, kind)
    scales = economy.random_scales(rng)
    plain, odd = economy.model(), economy.model(scales, rng)
    data = dsge.simulate(plain, periods=20, seed=0)["observables"].to_pandas()
    data, names = data.reset_index(drop=True), plain.variables
    likes = [
        model.likelihood(frame, diffuse_filter=kind == "trending")
        for model, frame in [(plain, data), (odd, data * scales[data.columns])]
    ]
    expected, found = (dsge.kalman_filter(like, steps=3, variables=names) for like in likes)
    sd = "predicted_endogenous_sd"
    assert_allclose((found[sd] / scales[names].values) ** 2, expected[sd] ** 2, 1e-7, 1e-7)
    expected, found = (
        dsge.shock_decomposition(like, variables=names, realtime=True).sel(component=plain.shocks)
        for like in likes
    )
    assert_allclose(found / scales[names].values[:, None], expected, 1e-7, 1e-7)


GROUPS = """
shock_groups(name=kinds); demand = e_R, e_g; supply = e_z; end;
shock_groups; 'Monetary policy' = e_R; end;
shock_groups(name=twice); a = e_R, e_g; b = e_g; end;
"""


def test_the_groups_of_a_file(nk):
    """The figures are sums of the columns of Dynare 5.3's shock_decomposition."""
    model, data = dsge.parse_model(nk.text + GROUPS), dsge.load_data("us_1983_2002")
    parts = dsge.shock_decomposition(model, data, groups="kinds").sel(variable="y")
    assert parts["component"].values.tolist()[:3] == ["demand", "supply", "initial state"]
    assert_allclose(parts[35, :3], [-10.5309705416, -0.1219072342, 0.3588231242], 1e-6)
    given = {"Monetary policy": "e_R", "Others": ["e_g", "e_z"]}
    xr.testing.assert_identical(
        *(
            dsge.shock_decomposition(model, data, groups=g, realtime=True)
            for g in ("default", given)
        )
    )
    for source, name, message in [
        (model, "kind", "Did you mean 'kinds'"),
        (model, "twice", "counted twice"),
        (nk, "kinds", "no shock_groups block named 'kinds'. Map names"),
        (model.solve(), "kinds", "Pass the Model"),
    ]:
        with pytest.raises(dsge.DSGEError, match=message):
            dsge.shock_decomposition(source, data, groups=name)


def test_bad_arguments_are_refused(likelihoods):
    for steps in (0, 1.5, [1, 4]):
        with pytest.raises(dsge.DSGEError, match="steps must be a whole number"):
            dsge.kalman_filter(likelihoods["gaps"], steps=steps)
    with pytest.raises(dsge.DSGEError, match="True or False"):
        dsge.shock_decomposition(likelihoods["gaps"], realtime="1990Q1")
