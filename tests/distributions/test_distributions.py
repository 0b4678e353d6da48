import arviz as az
import numpy as np
import pymc as pm
import pytensor
import pytest
from references import normal_mean_model, simulated
from scipy import stats
from statsmodels.tsa.arima.model import ARIMA

import pydsge_pymc as dsge

PYTHON = pytensor.compile.Mode(linker="py", optimizer="fast_compile")
QUIET = {"progressbar": False, "random_seed": 1}
AR = """
var y; varexo e; parameters rho; rho = 0.5;
model; y = rho*y(-1) + e; end;
shocks; var e; stderr 1; end;
estimated_params; rho, normal_pdf, 0.5, 0.5; stderr e, inv_gamma_pdf, 1, 0.5; end;
varobs y;
"""


def natural_logp(pymc_model, point):
    terms = [pm.logp(rv, point[rv.name]) for rv in pymc_model.free_RVs]
    return sum(term.eval(mode=PYTHON) for term in terms)


@pytest.fixture(scope="module")
def ar():
    model = dsge.parse_model(AR)
    data = simulated(model, 60, 0)
    data[10] = np.nan
    with pm.Model() as pymc_model:
        dsge.DSGE("obs", model, model.priors(), observed=data)
    like = model.likelihood(data)
    grid = np.stack(np.meshgrid(np.linspace(0, 0.999, 70), np.linspace(0.5, 1.6, 70)), -1).reshape(
        -1, 2
    )
    weights = np.exp([like(x) + model.log_prior(x) for x in grid])
    return pymc_model, like, np.average(grid, 0, weights), grid[weights.argmax()]


@pytest.fixture(scope="module")
def ar_draws(ar):
    return pm.sample(500, tune=300, chains=2, nuts_sampler="nutpie", model=ar[0], **QUIET)


def means(idata):
    return [idata.posterior[name].mean().item() for name in ("rho", "stderr_e")]


def test_nutpie_finds_the_posterior_of_quadrature(ar, ar_draws):
    np.testing.assert_allclose(means(ar_draws), ar[2], atol=0.015)
    assert dsge.marginal_likelihood(ar_draws, model=ar[0]).error < 0.02


@pytest.mark.slow
def test_so_does_the_nuts_of_pymc_in_spawned_processes(ar):
    options = {"nuts_sampler": "pymc", "cores": 2, "mp_ctx": "spawn", **QUIET}
    np.testing.assert_allclose(
        means(pm.sample(500, tune=300, chains=2, model=ar[0], **options)), ar[2], atol=0.015
    )


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_find_map(ar):
    """With a prior that keeps SciPy's line search off the cliff at rho = 1."""
    model = ar[1].model
    with pm.Model():
        params = model.priors(rho=dsge.prior("rho", "normal", mean=0.5, sd=0.5, lower=0, upper=1))
        dsge.DSGE("obs", model, params, observed=ar[1].data)
        found = pm.find_MAP(progressbar=False)
    np.testing.assert_allclose([found["rho"], found["stderr_e"]], ar[3], atol=0.01)


@pytest.mark.filterwarnings("ignore:Estimated shape parameter")
def test_log_likelihoods_by_period_feed_loo(ar, ar_draws):
    pymc_model, like, *_ = ar
    idata = pm.compute_log_likelihood(ar_draws.copy(), model=pymc_model, progressbar=False)
    first = {name: idata.posterior[name][0, 0].item() for name in like.parameters}
    np.testing.assert_allclose(idata.log_likelihood["obs"][0, 0], like.contributions(first))
    loo = az.loo(idata.sel(obs_time=[t for t in range(60) if t != 10]))
    elpd = loo.elpd if hasattr(loo, "elpd") else loo.elpd_loo
    assert elpd == pytest.approx(like(ar[2]) - 2, abs=1.0)


@pytest.mark.filterwarnings("error:Numba will use object mode")
def test_predictive_draws(ar, ar_draws):
    prior = pm.sample_prior_predictive(400, model=ar[0], random_seed=1)
    explosive = np.abs(prior.prior["rho"].to_numpy()[0]) > 1
    np.testing.assert_array_equal(np.isnan(prior.prior_predictive["obs"][0, :, 0, 0]), explosive)
    assert prior.prior["stderr_e"].mean() == pytest.approx(1, abs=0.08)
    draws = pm.sample_posterior_predictive(ar_draws, model=ar[0], **QUIET).posterior_predictive[
        "obs"
    ]
    rho, sd = ar_draws.posterior["rho"], ar_draws.posterior["stderr_e"]
    assert float((draws**2 * (1 - rho**2) / sd**2).mean()) == pytest.approx(1, abs=0.04)
    assert len(dsge.marginal_likelihood(ar_draws, ar[0]).observed.series) == 1


def test_a_fit_gives_its_pymc_model(small_nk_fit):
    pymc_model = small_nk_fit.pymc_model()
    few = small_nk_fit.idata.posterior.isel(draw=[0], chain=[0])
    point = {name: few[name].item() for name in small_nk_fit.model.estimated}
    values = {pymc_model[name]: x for name, x in point.items()}
    logp = pm.logp(pymc_model["obs"], small_nk_fit.data.to_numpy()).sum()
    assert logp.eval(values, mode=PYTHON) == pytest.approx(small_nk_fit.likelihood(point))
    assert list(pymc_model.coords["obs_time"])[:2] == ["1983Q1", "1983Q2"]


def test_hierarchical_priors_and_shared_data():
    model = normal_mean_model()
    with pm.Model() as pymc_model:
        level, gaps = pm.Normal("level"), pm.Normal("gaps", shape=2)
        data = pm.Data("data", np.ones((3, 1)))
        dsge.DSGE("a", model, {"mu": level + gaps[0]}, observed=data)
        dsge.DSGE("b", model, {"mu": level + gaps[1], "stderr_e": 2}, observed=np.zeros(4))
        pm.set_data({"data": np.full((3, 1), 2.0)})
    logp = pymc_model.compile_logp(pymc_model.observed_RVs, mode=PYTHON)(
        {"level": 1.0, "gaps": np.array([0.5, 0])}
    )
    assert logp == pytest.approx(3 * stats.norm(1.5).logpdf(2) + 4 * stats.norm(1, 2).logpdf(0))


def test_own_matrices_give_the_arma_likelihood_of_statsmodels():
    data = np.random.default_rng(0).normal(1, 1, 40)
    with pm.Model() as pymc_model:
        phi = pm.Flat("phi")
        transition = pm.math.stack([[phi, 0.0], [1.0, 0.0]])
        dsge.LinearStateSpace("y", transition, np.diag([2.0, 0]), 1.0, [[1, 0.4]], observed=data)
    expected = ARIMA(data, order=(1, 0, 1)).loglike(np.array([1, 0.6, 0.4, 2.0]))
    assert pymc_model.compile_logp(mode=PYTHON)({"phi": 0.6}) == pytest.approx(expected, abs=1e-7)
    with pm.Model(), pytest.raises(dsge.DSGEError, match=r"H must have shape \(1, 2\)"):
        dsge.LinearStateSpace("y", np.eye(2), np.eye(2), 0.0, np.eye(2), observed=data)


@pytest.mark.parametrize("bounds", [",", "0.45, 1"])
@pytest.mark.parametrize(
    "row",
    [
        "normal_pdf, 0.7, 0.2",
        "gamma_pdf, 0.7, 0.2",
        "gamma_pdf, 0.7, 0.2, 0.3",
        "beta_pdf, 0.7, 0.2",
        "beta_pdf, 0.7, 0.2, -1, 2",
        "uniform_pdf, , , 0.1, 0.9",
        "weibull_pdf, 0.7, 0.2",
        "inv_gamma_pdf, 0.7, inf",
        "inv_gamma2_pdf, 0.7, 0.2",
    ],
)
def test_pymc_priors_have_the_density_of_dynare_and_draw_from_it(row, bounds):
    model = normal_mean_model(f"0.6, {bounds}, {row}")
    with pm.Model() as pymc_model:
        mu = model.priors()["mu"]
    for x in (-2.0, 0.4, 0.55, 0.85, 1.5):
        assert natural_logp(pymc_model, {"mu": np.float64(x)}) == pytest.approx(
            model.log_prior([x])
        )
    quartiles = model.compiled.priors["mu"].quantile([0.25, 0.75])
    draws = pm.draw(mu, 600, random_seed=0, mode=PYTHON)
    np.testing.assert_allclose((draws[:, None] < quartiles).mean(axis=0), [0.25, 0.75], atol=0.06)


def test_the_lubik_schorfheide_table_is_the_prior_of_the_small_model(small_nk):
    with pm.Model() as pymc_model:
        assert set(dsge.lubik_schorfheide_priors()) == set(small_nk.estimated)
    point = {name: np.float64(x) for name, x in small_nk.parameters.items()}
    assert natural_logp(pymc_model, point) == pytest.approx(-6.013471267, abs=1e-8)


def test_overrides_replace_fix_and_add(small_nk):
    with pm.Model() as pymc_model:
        own = pm.HalfNormal("own")
        params = small_nk.priors(tau=own, kappa=0.5, psi2=pm.Exponential.dist(1), stderr_GR=own / 2)
    names = {rv.name for rv in pymc_model.free_RVs}
    assert names == set(small_nk.estimated) - {"tau", "kappa"} | {"own"}
    assert (params["tau"], params["kappa"], list(params)[-1]) == (own, 0.5, "stderr_GR")


def test_pymc_starts_where_there_is_a_solution(small_nk, us_data):
    model = dsge.parse_model(small_nk.text.replace("gamma_pdf, 1.5, 0.24", "gamma_pdf, 0.8, 0.4"))
    with pm.Model() as pymc_model:
        dsge.DSGE("obs", model, model.priors(), observed=us_data)
    with pytensor.config.change_flags(mode="FAST_COMPILE"):
        assert np.isfinite(pymc_model.compile_logp()(pymc_model.initial_point()))


def test_mistakes_are_named(small_nk):
    with pytest.raises(dsge.DSGEError, match=r"inside 'with pm\.Model"):
        small_nk.priors()
    with pm.Model():
        with pytest.raises(dsge.DSGEError, match="Did you mean 'kappa'"):
            small_nk.priors(kapa=1)
        with pytest.raises(dsge.DSGEError, match="'tau' must be a scalar"):
            dsge.DSGE("obs", small_nk, {"tau": pm.Normal("many", shape=2)})
        with pytest.raises(dsge.DSGEError, match="load_model"):
            dsge.DSGE("obs", "small_nk", {})
        small_nk.priors()
        with pytest.warns(dsge.DSGEWarning, match="not in params"):
            dsge.DSGE("obs", small_nk)


def test_labels_are_never_silently_out_of_order(small_nk, us_data):
    shuffled = us_data[["INT", "GR", "INFL"]]
    with pm.Model(coords={"time": range(80), "series": list(shuffled)}):
        named = pm.Data("named", shuffled.to_numpy(), dims=("time", "series"))
        with pytest.raises(dsge.DataError, match="GR, INFL, INT in that order"):
            dsge.DSGE("a", small_nk, observed=named)
        with pytest.warns(dsge.DSGEWarning, match="keeps no column names"):
            dsge.DSGE("b", small_nk, observed=pm.Data("bare", us_data.to_numpy()))
        with pytest.raises(dsge.DSGEError, match="coordinate 'series'"):
            dsge.DSGE("c", small_nk, observed=shuffled, dims=("time", "series"))
        with pytest.raises(dsge.DSGEError, match=r"coordinate 'time'.*76 in all"):
            dsge.DSGE("d", small_nk, dims=("time", "other"), first_obs=5)


def test_an_unnamed_distribution_becomes_a_variable(small_nk):
    with pm.Model() as pymc_model:
        dsge.DSGE("obs", small_nk, {"kappa": pm.Beta.dist(2, 2)})
        assert [rv.name for rv in pymc_model.free_RVs] == ["kappa"]
        with pytest.raises(dsge.DSGEError, match=r"model.priors\(kappa="):
            small_nk.priors()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda m: dsge.DSGE("y", m, data=1), "observed="),
        (lambda m: dsge.DSGE("y", m, dims="time"), "two dimensions"),
        (
            lambda m: dsge.prior("s", "inv_gamma", s=1, nu=4, support=(1, np.inf)),
            "no mean, sd or support",
        ),
        (lambda m: dsge.prior("s", "normal", mean="high", sd=1), "one number"),
        (
            lambda m: dsge.LinearStateSpace("y", 0.5, 1, 0, 1, observed=[1, 2], presample=2),
            "leaves none",
        ),
    ],
)
def test_arguments_that_would_be_ignored_are_refused(small_nk, call, message):
    with pm.Model(), pytest.raises(dsge.DSGEError, match=message):
        call(small_nk)


def test_calls_outside_a_model_are_refused(small_nk):
    for call in (dsge.RWMH, lambda: dsge.DSGE("obs", small_nk)):
        with pytest.raises(dsge.DSGEError, match=r"inside 'with pm\.Model"):
            call()


def test_analysis_sees_what_the_distribution_was_given():
    model = dsge.parse_model(AR)
    with pm.Model():
        params = {"stderr_e": pm.HalfNormal("stderr_e", 100) / 100, "rho": 0.7}
        dsge.DSGE("obs", model, params, observed=np.ones(5))
        options = {"random_seed": 0, "compile_kwargs": {"mode": PYTHON}}
        draws = pm.sample_prior_predictive(5, **options)
        responses = dsge.impulse_responses(model, draws, periods=2).squeeze()
        np.testing.assert_allclose(responses, np.outer(draws.prior["stderr_e"] / 100, [1, 0.7]))
        dsge.DSGE("other", model, {"rho": 0.1}, observed=np.ones(5))
        with pytest.raises(dsge.DSGEError, match="several distributions: obs, other"):
            dsge.impulse_responses(model, pm.sample_prior_predictive(5, **options))
