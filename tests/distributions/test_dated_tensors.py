"""Scales and breaks as tensors of a `DSGE` variable."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from references import differences
from scipy import stats

import pydsge_pymc as dsge
from pydsge_pymc.distributions.density.joint import PymcDensity

MODEL = dsge.parse_model("""var y; varexo e; parameters rho; rho = 0.5;
    model(linear); y = rho*y(-1) + e; end; shocks; var e; stderr 0.7; end; varobs y;""")
Y = pd.DataFrame({"y": np.sin(np.arange(24.0))}, pd.period_range("2016Q1", periods=24, freq="Q"))


def closed_form(y, rho, later, scales):
    """With the break in period 8."""
    y = np.ravel(y)
    rhos, sd = np.where(np.arange(24) < 8, rho, later), 0.7 * np.asarray(scales, float)
    sd[0] = 0.7 / np.sqrt(1 - rho**2)
    return stats.norm.logpdf(y, rhos * np.append(0, y[:-1]), sd).sum()


def test_density_and_gradient_are_the_closed_forms_in_pymc_and_in_ours():
    with pm.Model() as model:
        rho, h = pm.Normal("rho"), pm.Normal("h", shape=10)
        scales = {"e": {"2017Q1": 3.0, "2020Q1": pm.math.exp(h)}}
        breaks = {"2018q1": {"rho": pm.Normal.dist()}}
        dsge.DSGE("obs", MODEL, {"rho": rho}, observed=Y, shock_scales=scales, breaks=breaks)

    def exact(x):
        scales = np.concatenate([[1, 1, 1, 1, 3], np.ones(11), np.exp(x[1:9])])
        return closed_form(Y, x[0], x[11], scales) + stats.norm.logpdf(x).sum()

    x = np.random.default_rng(0).uniform(-0.8, 0.8, 12)
    density = PymcDensity(model)
    point, (value, gradient) = density.unflatten(x), density.log_density_and_grad(x)
    np.testing.assert_allclose([value, model.compile_logp()(point)], exact(x))
    np.testing.assert_allclose(gradient, differences(exact, x), atol=1e-8)
    np.testing.assert_allclose(model.compile_dlogp()(point), gradient, atol=1e-10)
    assert density.remainder.sources[0] == 0
    assert {"obs.scale[e]", "obs.rho[2018Q1]"} <= set(model.named_vars)
    assert model.coords["obs_e_date"][:2] == ("2017Q1", "2020Q1")


def test_a_panel_shares_scales_and_may_break_unit_by_unit():
    data, scales = {"A": Y, "B": Y**2}, np.linspace(1, 2, 24)
    with pm.Model(coords={"unit": ["A", "B"]}) as model:
        later, s = pm.Normal("later", dims="unit"), pm.Flat("s", shape=24)
        changes = {"shock_scales": {"e": s}, "breaks": {"2018Q1": {"rho": later}}}
        obs = dsge.DSGE("obs", MODEL, observed=data, **changes)
    expected = closed_form(Y, 0.5, 0.1, scales) + closed_form(Y**2, 0.5, -0.3, scales)
    logp = model.compile_logp(obs, mode="FAST_COMPILE")
    assert logp({"later": np.array([0.1, -0.3]), "s": scales}) == pytest.approx(expected)


def test_data_that_come_later_keep_the_rows_of_the_changes():
    scales = np.linspace(1, 2, 24)
    changes = {"shock_scales": {"e": scales}, "breaks": {8: {"rho": 0.1}}}
    expected = closed_form(Y, 0.5, 0.1, scales)
    assert pm.logp(dsge.DSGE.dist(MODEL, periods=24, **changes), Y).sum().eval(
        mode="FAST_COMPILE"
    ) == pytest.approx(expected)
    with pm.Model() as model:
        dsge.DSGE("obs", MODEL, {"rho": pm.Normal("rho")}, periods=24, **changes)
    mode = dsge.find_mode(pm.observe(model, {"obs": Y}))
    assert mode.estimated_with({"rho": 0.5}) == pytest.approx(expected)
    with pm.Model() as model:
        dsge.DSGE("obs", MODEL, observed=Y, breaks={"2018Q1": {"rho": pm.Normal("later")}})
    with pytest.raises(dsge.DataError, match="count from 2016Q1"):
        pm.observe(model, {"obs": Y.set_axis(Y.index + 1)})


def test_a_tensor_must_fit_the_sample_and_needs_dsge():
    with pm.Model():
        short = pm.HalfNormal("short", shape=23)
        with pytest.raises(dsge.DSGEError, match="length 23, but needs 24"):
            dsge.DSGE("obs", MODEL, observed=Y, shock_scales={"e": short})
        with pytest.raises(dsge.DSGEError, match="2 dimensions"):
            dsge.DSGE("obs", MODEL, observed=Y, shock_scales={"e": short[:, None]})
    with pytest.raises(dsge.DSGEError, match="Only DSGE takes PyTensor"):
        MODEL.likelihood(Y, shock_scales={"e": {"2016Q2": short}})


def test_do_sets_what_changes_are_made_of_and_refuses_their_records():
    with pm.Model() as model:
        scales = {"e": {"2017Q1": pm.HalfNormal("s")}}
        dsge.DSGE("obs", MODEL, observed=Y, shock_scales=scales, breaks={"2018Q1": {"rho": 0.1}})
    done = pm.do(model, {"s": 3.0})
    expected = closed_form(Y, 0.5, 0.1, np.where(np.arange(24) == 4, 3, 1))
    assert done.compile_logp(mode="FAST_COMPILE")({}) == pytest.approx(expected)
    for each in (model, done):
        for name, value in {"obs.scale[e]": np.ones(1), "obs.rho[2018Q1]": 0.5}.items():
            with pytest.raises(dsge.DSGEError, match="only records"):
                pm.do(each, {name: value})


def test_a_change_is_given_once():
    for params, changes in (
        ({"scale[e, 2017Q1]": 2.0}, {"shock_scales": {"e": np.ones(24)}}),
        ({"rho[2018q1]": 0.2}, {"breaks": {"2018Q1": {"rho": 0.1}}}),
    ):
        with pm.Model(), pytest.raises(dsge.DSGEError, match="given twice"):
            dsge.DSGE("obs", MODEL, params, observed=Y, **changes)


def test_an_unobserved_sample_has_the_labels_that_its_breaks_go_by():
    with pm.Model() as model, pytest.warns(dsge.DSGEWarning, match="periods from 2"):
        obs = dsge.DSGE("obs", MODEL, periods=8, first_obs=3, breaks={5: {"stderr_e": 1e9}})
    draw = pm.draw(obs, random_seed=0, mode="FAST_COMPILE")
    assert model.coords["obs_time"][np.argmax(abs(draw) > 1e3)] == 5
