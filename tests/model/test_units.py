"""Rescaling or reordering anything in a model changes each result only as it must."""

import warnings
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from rescaled_models import KINDS, random_economy

import pydsge_pymc as dsge

pytestmark = pytest.mark.filterwarnings("ignore:.*(Check its units|a steady state for any level)")
CASES = [(kind, seed) for kind in KINDS for seed in range(4)]


def make_pair(kind, seed):
    rng = np.random.default_rng([KINDS.index(kind), seed])
    economy = random_economy(rng, kind)
    scales = economy.random_scales(rng)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        plain, odd = economy.model(), economy.model(scales, rng)
        data = dsge.simulate(plain, periods=30, seed=seed)["observables"].to_pandas()
        data = data.mask(rng.random(data.shape) < 0.15 * (seed % 2)).reset_index(drop=True)
        options = {"diffuse_filter": kind == "trending"}
        likes = plain.likelihood(data, **options)
        return SimpleNamespace(
            kind=kind,
            scales=scales,
            plain=likes,
            odd=odd.likelihood(data * scales[data.columns], **options),
        )


@pytest.fixture(scope="module", params=CASES, ids=lambda case: f"{case[0]}-{case[1]}")
def pair(request):
    return make_pair(*request.param)


def unscaled(pair, found, expected, **powers):
    """`found` in the order of `expected`, divided by the scale of each label to its power."""
    shared = {dim: expected[dim] for dim in expected.dims if expected[dim].dtype.kind in "UO"}
    found = found.sel(shared).transpose(*expected.dims)
    for dim, power in powers.items():
        if dim in found.dims:
            found = found / xr.DataArray(pair.scales[found[dim].values].values, dims=dim) ** power
    return found


def assert_follows(pair, function, powers, tolerance=1e-7):
    """`powers` is that of each dimension, or gives them for each array of a Dataset."""
    expected, found = function(pair.plain), function(pair.odd)
    if isinstance(expected, xr.DataArray):
        expected, found, powers = {"": expected}, {"": found}, {"": powers}
    for name, own in powers.items():
        # A root magnifies the rounding of a variance of zero.
        power = 2 if name.endswith("_sd") else 1
        result = unscaled(pair, found[name], expected[name], **own)
        np.testing.assert_allclose(
            result**power, expected[name] ** power, tolerance, tolerance, err_msg=name
        )


def parameter_scales(pair, names):
    return np.array([pair.scales.get(name.removeprefix("stderr_"), 1.0) for name in names])


def test_the_solution(pair):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        expected, found = (like.model.solve().steady_state for like in (pair.plain, pair.odd))
    if pair.kind != "trending":
        np.testing.assert_allclose((found / pair.scales)[expected.index], expected, 1e-9, 1e-9)
    assert_follows(pair, dsge.impulse_responses, {"variable": 1}, 1e-9)
    assert_follows(pair, dsge.variance_decomposition, {})
    powers = {"sd": {"variable": 1}, "covariance": {"variable": 1, "other": 1}, "correlation": {}}
    assert_follows(pair, dsge.moments, powers)
    assert_follows(pair, lambda like: dsge.moments(like, measured=True), powers)


def test_the_likelihood_and_its_gradient(pair):
    data, space = pair.plain.data, pair.plain.state_space()
    # Dynare's diffuse prior has unit variance in the model's own units, so it moves with them.
    basis = space.state_covariance()[1]
    units = pair.scales[[name.partition("(")[0] for name in space.states]].to_numpy()
    blocks = [np.flatnonzero([name[:2] == w for name in space.states]) for w in ("w0", "w1", "w2")]
    assert basis.shape[1] == sum(map(bool, map(len, blocks)))
    prior = sum(np.log(units[rows[0]]) for rows in blocks if len(rows))
    jacobian = -(data.count() * np.log(pair.scales[data.columns])).sum()
    (expected, gradient), (found, odd_gradient) = (
        like.value_and_grad() for like in (pair.plain, pair.odd)
    )
    assert found == pytest.approx(expected + jacobian + prior, abs=1e-7)
    assert pair.odd.contributions().sum() == pytest.approx(found, abs=1e-7)
    assert float(dsge.kalman_filter(pair.odd)["log_likelihood"].sum()) == pytest.approx(found)
    names = pair.plain.parameters
    odd_gradient = pd.Series(odd_gradient, pair.odd.parameters)[names]
    np.testing.assert_allclose(odd_gradient * parameter_scales(pair, names), gradient, 1e-6, 1e-6)


EACH = {"variable": 1, "observable": 1, "shock": 1}
BLOCKS = ("endogenous", "observables", "shocks", "measurement_errors")
WITH_SD = {f"{block}{end}": EACH for block in BLOCKS for end in ("", "_sd")}


def where_known(result):
    return result.assign({b: result[b].where(np.isfinite(result[f"{b}_sd"])) for b in BLOCKS})


def test_filtering_and_smoothing(pair):
    assert_follows(pair, dsge.smooth, WITH_SD)
    powers = {**WITH_SD, "innovations": EACH, "innovation_covariance": {**EACH, "other": 1}}
    assert_follows(pair, lambda like: where_known(dsge.kalman_filter(like)), powers)
    assert_follows(pair, dsge.predictive_pit, {})

    def by_shock(like):
        return dsge.shock_decomposition(like).drop_sel(component=["initial state", "steady state"])

    assert_follows(pair, by_shock, {"variable": 1})


@pytest.mark.parametrize("shocks", [None, ["e0", "e1"]])
def test_forecasts(pair, shocks):
    def conditional(like):
        scales = pair.scales if like is pair.odd else pair.scales * 0 + 1
        paths = {"o0": np.array([1.0, 2.0]) * scales["o0"], "x1": [np.nan, scales["x1"]]}
        return dsge.forecast(like, horizon=4, conditions=paths, shocks=shocks)

    assert_follows(pair, dsge.forecast, WITH_SD)
    assert_follows(pair, conditional, WITH_SD, 1e-6)


def test_random_paths_have_the_smoothed_moments(pair):
    smoothed = dsge.smooth(pair.odd)
    paths = dsge.simulation_smoother(pair.odd, draws=400, seed=1)["shocks"]
    sd = smoothed["shocks_sd"] + 1e-6 * smoothed["shocks"].std("date")
    assert (abs(paths.mean("draw") - smoothed["shocks"]) < 0.3 * sd).all()
    assert (abs(paths.std("draw") - smoothed["shocks_sd"]) < 0.25 * sd).all()


def test_vars(pair):
    powers = {"coefficients": {"observable": 1, "other": -1}, "covariance": {**EACH, "other": 1}}
    assert_follows(pair, dsge.var_form, powers, 1e-6)
    assert_follows(pair, dsge.invertibility, {"recovered": {}, "largest_root": {}}, 1e-6)
    if pair.kind != "trending":
        assert_follows(pair, dsge.implied_var, {**powers, "intercept": EACH})


def test_identification(pair):
    last = f"p{sum(name[0] == 'p' for name in pair.plain.parameters) - 1}"
    names = ["p0", last, "stderr_e0", "stderr_e1"]
    expected, found = (dsge.identification(x, parameters=names) for x in (pair.plain, pair.odd))
    assert (found.rank, found.unidentified, found.collinear) == (
        expected.rank,
        expected.unidentified,
        expected.collinear,
    )
    stderr = found.details["stderr"] / parameter_scales(pair, names)
    np.testing.assert_allclose(stderr, expected.details["stderr"], 1e-4)


def test_implied_covariances(pair):
    expected = dsge.moments(pair.plain)["covariance"]
    solved = dsge.implied(pair.odd)
    for names in (("x0", "x1"), ("o0", "x0")):
        found = solved.covariance(*names, 1).eval(mode="FAST_COMPILE")
        wanted = expected.sel(lag=1, variable=names[0], other=names[1])
        np.testing.assert_allclose(found / pair.scales[list(names)].prod(), wanted, 1e-7, 1e-9)


def test_a_system_of_bare_matrices(pair):
    """Without the units that the solver found, they are read from the matrices."""
    bare = replace(pair.odd.state_space(), natural_units=None)
    expected, found = dsge.smooth(pair.odd), dsge.smooth(bare, pair.odd.data)
    for name in ("shocks", "shocks_sd"):
        sd = np.sqrt(np.diag(bare.shock_covariance))
        np.testing.assert_allclose(found[name] / sd, expected[name] / sd, atol=1e-6)
