"""The likelihood under `shock_scales` and `breaks`."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from references import AUTOREGRESSION, assert_exact_gradient
from scipy import linalg, stats
from start_models import DATA, GAPS, INITIAL, PARAMETERS, TEXT, TREND, assert_exact_gradients

import pydsge_pymc as dsge

pytestmark = pytest.mark.filterwarnings("error", "ignore:.*Check its units")
ERRORS = "shocks; corr e, u = 0.4; var y; stderr 0.1; var c; stderr 0.2; corr y, c = -0.3; end;"
WALK = TEXT.replace("0.4*(c(-1) - 3)", "c(-1) - 3").replace("0.3*(y(-1) - mu)", "0.3*(y - y(-1))")
DATED = DATA.set_axis(pd.period_range("2011Q1", periods=40, freq="Q"))
SCALES = {"e": {3: [2.0, 0.5], 21: 30.0}, "u": {21: [4.0, 3.0]}}
BREAKS = {12: {"mu": 2.4, "rho": 0.3, "g": -0.02}, 30: {"mu": 1.8, "stderr_u": 0.5}}
FREE = [*PARAMETERS, "mu[12]", "g[12]", "stderr_u[30]", "scale[e, 21]", "scale[u, 9]"]


def dense(model, data, shock_scales=None, breaks=None, **options):
    """One normal for the whole sample, from each regime's own solution and the states' levels."""
    plain, data, params = model.likelihood(data, **options), np.asarray(data), {}
    space = plain.state_space()
    (first, flat), periods, names = space.state_covariance(), len(data), [*model.shocks, "y", "c"]
    s, k, m = len(first), len(model.shocks), len(names)
    scales = np.ones((periods, m))
    for name, runs in (shock_scales or {}).items():
        for t, values in runs.items():
            scales[t : t + np.size(values), names.index(name)] = values

    def levels(space):
        steady = dict(zip(space.variables, space.steady_state))
        return np.array([steady[name.split("(")[0]] for name in space.states])

    unit, blocks, rows, means = np.eye(s + periods * m), [first + flat @ flat.T], [], []
    x, level = unit[:s], levels(space) + (0 if space.initial_state is None else space.initial_state)
    trend = np.zeros(2)
    for t in range(periods):
        params |= (breaks or {}).get(t, {})
        space = plain.state_space(params)
        e, w = np.split(unit[s + t * m :][:m], [k])
        usual = linalg.block_diag(space.shock_covariance, space.error_covariance)
        blocks.append(usual * np.outer(scales[t], scales[t]))
        trend = trend + space.slope
        rows.append(space.C @ x + space.D @ e + w)
        means.append(space.mean - space.slope + trend + space.C @ (level - levels(space)))
        x, level = space.A @ x + space.B @ e, levels(space) + space.A @ (level - levels(space))
    gaps = (np.asarray(plain.data) - means).ravel()
    rows, gaps = np.vstack(rows)[~np.isnan(gaps)], gaps[~np.isnan(gaps)]
    root = np.linalg.cholesky(rows @ linalg.block_diag(*blocks) @ rows.T)
    white, design = np.linalg.solve(root, gaps), np.linalg.solve(root, rows[:, :s] @ flat)
    q, r = np.linalg.qr(design)
    determinants = np.log(np.diag(root)).sum() + np.log(np.abs(np.diag(r))).sum()
    return stats.norm.logpdf(white - q @ (q.T @ white)).sum() - determinants


CASES = {
    "square": (TEXT, DATA, {}),
    "gaps": (TEXT, GAPS, {}),
    "errors": (TEXT + ERRORS, DATA, {}),
    "loglinear": (TEXT, DATA, {"loglinear": True}),
    "trend and initial state": (TEXT + TREND + INITIAL, GAPS, {}),
    "diffuse": (WALK + ERRORS, GAPS, {"diffuse_filter": True}),
}


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("kinds", [["shock_scales"], ["breaks"], ["shock_scales", "breaks"]])
def test_value_is_a_dense_normals(case, kinds):
    (text, data, options), scales = CASES[case], SCALES
    if ERRORS in text:
        scales = SCALES | {"c": {0: 3.0, 33: [0.0, 5.0]}}
    changes = {kind: {"shock_scales": scales, "breaks": BREAKS}[kind] for kind in kinds}
    model = dsge.parse_model(text)
    like = model.likelihood(data, **changes, **options)
    assert like() == pytest.approx(dense(model, data, **changes, **options), abs=1e-8)
    assert like.contributions().sum() == pytest.approx(like(), abs=1e-8)
    assert pickle.loads(pickle.dumps(like))() == like()


@pytest.mark.parametrize("case", [*CASES, "wide", "presample"])
def test_gradients_are_exact(case):
    others = {"wide": {"lik_init": 2}, "presample": {"presample": 14, "first_obs": 2}}
    text, data, options = CASES.get(case) or (TEXT + ERRORS + TREND, DATA, others[case])
    free = FREE + ["scale[c, 1]", "scale[y, 39]", "corr_e_u[12]"] * (ERRORS in text)
    changes = {"shock_scales": SCALES, "breaks": BREAKS}
    assert_exact_gradients(
        dsge.parse_model(text).likelihood(data, parameters=free, **changes, **options)
    )


def test_every_periods_scale_has_a_gradient():
    free = [f"scale[{name}, {t}]" for name in ("e", "u", "y") for t in range(40)]
    like = dsge.parse_model(TEXT + ERRORS).likelihood(GAPS, parameters=["rho", *free])
    point = np.append(0.5, np.random.default_rng(0).uniform(0.5, 2, len(free)))
    assert_exact_gradient(like, point)
    assert np.count_nonzero(like.value_and_grad(point)[1]) == 1 + 39 + 39 + 38


def test_an_autoregression_has_its_closed_form():
    model = dsge.parse_model("""var y; varexo e; parameters rho mu; rho = 0.5; mu = 1;
        model; y = mu + rho*(y(-1) - mu) + e; end; shocks; var e; stderr 0.5; end; varobs y;""")
    y, later = DATED["y"], np.arange(40) >= 20
    like = model.likelihood(
        y, shock_scales={"e": {"2020Q2": 9}}, breaks={"2016Q1": {"rho": 1.0, "mu": 3}}
    )
    means = np.where(later, y.shift(), 1 + 0.5 * (y.shift() - 1))
    terms = stats.norm.logpdf(y, means, np.where(y.index == "2020Q2", 4.5, 0.5))
    terms[0] = stats.norm.logpdf(y.iloc[0], 1, 0.5 / np.sqrt(0.75))
    np.testing.assert_allclose(like.contributions(), terms)
    assert like() == pytest.approx(terms.sum())
    assert like.state_space(date="2020Q2").shock_covariance.item() == 4.5**2
    assert [like.state_space(date=date).A.item() for date in ("2015Q4", "2030Q1")] == [0.5, 1.0]


def test_a_python_steady_state_function_runs_in_each_regime():
    text = TEXT.replace("steady_state_model; y = mu; c = 3; z = 1; end;", "")
    model = dsge.parse_model(text, steady_state=lambda p: {"y": p["mu"], "c": 3, "z": 1})
    options = {"parameters": FREE, "shock_scales": SCALES, "breaks": BREAKS}
    ours, closed = (
        each.likelihood(DATA, **options).value_and_grad()
        for each in (model, dsge.parse_model(TEXT))
    )
    np.testing.assert_allclose(np.append(*ours), np.append(*closed), rtol=1e-6)


@pytest.mark.parametrize(("before", "after"), [(0.8, 1.5), (1.5, 0.8)])
def test_a_break_may_end_or_begin_indeterminacy(before, after):
    """Under passive policy, π_t = φ π_{t-1} - r_{t-1} + ν_t, of which the first two are E π_t."""
    model = dsge.parse_model(
        f"""var pi x; varexo r nu; parameters phi; phi = {before};
        model(linear); phi*pi = pi(+1) + r; x = r; end;
        shocks; var r; stderr 1; var nu; stderr 0.5; var pi; stderr 1e-5; end; varobs pi x;""",
        sunspots={"pi": "nu"},
    )
    rng, rows, expected = np.random.default_rng(0), [], 0.0
    for phi in [before] * 6 + [after] * 6:
        r, nu = rng.normal(0, [1, 0.5])
        rows.append((r / phi, r, r / phi, 1e-5) if phi > 1 else (expected + nu, r, expected, 0.5))
        expected = phi * rows[-1][0] - r
    pi, r, mean, sd = np.transpose(rows)
    like = model.likelihood({"pi": pi, "x": r}, breaks={6: {"phi": after}}, parameters=["phi[6]"])
    terms = stats.norm.logpdf(r) + stats.norm.logpdf(pi, mean, sd)
    np.testing.assert_allclose(like.contributions()[1:], terms[1:], atol=1e-4)
    assert like.function.region_of(np.array([0.9])) != like.function.region_of(np.array([1.1]))


def test_all_ways_to_give_scales_agree():
    model, values = dsge.parse_model(TEXT), np.ones(40)
    values[[36, 37]] = 5, 20
    series = pd.Series(values, DATED.index)
    forms = [
        *(values, list(values), values[4:], pd.Series(values), series, series[::-1]),
        *(series.to_timestamp(), series[36:38], series.to_xarray()),
        {"2020q1": [5, 20]},
        {pd.Period("2020Q1"): 5, "2020-05-15": 20},
    ]
    expected = dense(model, DATA[4:], {"e": {32: [5, 20]}})
    for form in forms:
        like = model.likelihood(DATED, first_obs=5, shock_scales={"e": form})
        assert like() == pytest.approx(expected)
        assert model.likelihood(DATED, **json.loads(json.dumps(like.options)))() == like()
    frame = series.to_frame("e")
    assert model.likelihood(DATED, first_obs=5, shock_scales=frame)() == pytest.approx(expected)
    named = {"scale[e, 2020Q1]": 5, "scale[e,2020q2]": 20}
    assert model.likelihood(DATED, first_obs=5)(named) == pytest.approx(expected)
    for form in (
        values,
        {36: [5, 20]},
        pd.Series(values, range(1, 41)),
        pd.Series({36: 5, 37: 20}),
    ):
        like = model.likelihood(DATA, first_obs=5, shock_scales={"e": form})
        assert like() == pytest.approx(expected)


def test_a_callers_scale_replaces_the_files_and_a_size_may_stand_for_a_zero():
    block = """heteroskedastic_shocks; var e; periods 4:5; values 0.6; var v; periods 9; values 2;
        end; estimation(heteroskedastic_filter);"""
    text = TEXT.replace("varexo e u", "varexo e u v").replace("3) + u;", "3) + u + v;")
    like = dsge.parse_model(text + block).likelihood(
        DATA, shock_scales={"e": {4: 3}}, parameters=[*PARAMETERS, "scale[e, 3]"]
    )
    # Too small to enter the stationary start.
    only_once = np.eye(40)[8] * 2e8
    sized = dsge.parse_model(text + "shocks; var v; stderr 1e-8; end;")
    assert like() == pytest.approx(dense(sized, DATA, {"e": {3: [4, 3]}, "v": {0: only_once}}))
    assert_exact_gradients(like)
    assert_exact_gradients(like.model.likelihood(DATA, parameters=PARAMETERS))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"shock_scales": {"ee": {"2020Q2": 2}}}, "neither a shock.*'e'"),
        ({"shock_scales": [1, 2]}, "must map shocks"),
        ({"shock_scales": {"e": 2}}, "length 1, but needs 40"),
        ({"shock_scales": {"e": np.ones(41)}}, "length 41"),
        ({"shock_scales": {"e": np.ones((40, 1))}}, "a number or a vector"),
        ({"shock_scales": {"e": {"2020Q2": -1}}}, "not negative"),
        ({"shock_scales": {"e": {"2020Q2": np.nan}}}, "value nan"),
        ({"shock_scales": {"e": {"2020Q1": [2, 2], "2020Q2": 3}}}, "two values for 2020Q2"),
        ({"shock_scales": {"e": {"2020": 2}}}, "runs from 2011Q1 to 2020Q4"),
        ({"shock_scales": {"e": {12: 2}}}, "the date 12"),
        ({"breaks": {"rho": 0.5}}, "must map each date"),
        ({"breaks": {"2015Q1": {"rhoo": 0.5}}}, "no parameter 'rhoo'"),
        ({"breaks": {"2015Q1": {"rho": np.inf}}}, "one finite number"),
        ({"breaks": {"2015Q1": {"rho": 0.1}, "2015-02-01": {"rho": 0.2}}}, "twice in 2015Q1"),
        ({"breaks": {"2015Q1": {"rho": 0.5}}, "endogenous_prior": True}, "cannot go with breaks"),
    ],
)
def test_bad_changes_are_refused(options, message):
    with pytest.raises(dsge.DSGEError, match=message):
        dsge.parse_model(TEXT).likelihood(DATED, **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"shock_scales": {"e": {"2011Q1": 2}}}, "in 2011Q1 has no effect"),
        ({"shock_scales": {"e": {"2002Q2": 2}}}, "all lie outside the sample"),
        ({"shock_scales": {"y": {"2015Q2": 2}}}, "of y is zero"),
        ({"breaks": {"2051Q1": {"rho": 0.1}}}, "only forecasts see"),
        ({"breaks": {"2011Q1": {"rho": 0.55}}}, "holds throughout"),
    ],
)
def test_changes_without_effect_are_warned_of(options, message):
    model = dsge.parse_model(TEXT)
    with pytest.warns(dsge.DSGEWarning, match=message):
        like = model.likelihood(DATED, **options)
    assert like() == pytest.approx(model.likelihood(DATED)(), abs=1e-10)


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"rho[5]": 1.2}, "From the break in 5 on"),
        ({"scale[e, 5]": -1}, "negative or not finite"),
        ({"scale[e, 5]": 0}, "a scale of zero"),
    ],
)
def test_no_density_is_explained(params, message):
    like = dsge.parse_model(AUTOREGRESSION).likelihood(np.sin(np.arange(20)))
    assert like(params) == like.value_and_grad(params)[0] == -np.inf
    with pytest.raises(dsge.SolutionError, match=message):
        like.check(params)


def test_maximum_likelihood_estimates_a_break_and_a_scale():
    model = dsge.parse_model("""var y; varexo e; parameters mu; mu = 1;
        model; y = mu + e; end; shocks; var e; stderr 0.5; end; varobs y;""")
    y = DATED["y"].mask(DATED.index == "2020Q2", 9.0)
    names = ["mu", "mu[2020Q3]", "scale[e, 2020Q2]"]
    mu, later, scale = dsge.maximum_likelihood(model, y, parameters=names).params
    weights = np.where(y.index == "2020Q2", scale**-2, 1.0)[:38]
    expected = np.average(y[:38], weights=weights), y[38:].mean(), (9 - mu) / 0.5
    np.testing.assert_allclose([mu, later, scale], expected, rtol=1e-4)
    with pytest.raises(dsge.DSGEError, match="cannot follow"):
        dsge.match_moments(model, y, parameters=["mu"], breaks={"2015Q1": {"mu": 2}})
