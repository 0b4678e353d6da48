"""Where PyMC's samplers start."""

import numpy as np
import pymc as pm
import pytest
from pymc.initial_point import make_initial_point_fns_per_chain
from references import AUTOREGRESSION, SMALL_NK_POSTERIOR, simulated

import pydsge_pymc as dsge
from pydsge_pymc.distributions.density.joint import PymcDensity

QUIET = {"progressbar": False, "compute_convergence_checks": False}
REFERENCE_MEAN, REFERENCE_SD = np.array(list(SMALL_NK_POSTERIOR.values())).T


def starts(pymc_model, initvals=None):
    """As PyMC's NUTS asks for them, in natural units."""
    (make,) = make_initial_point_fns_per_chain(
        model=pymc_model, overrides=initvals, jitter_rvs=set(pymc_model.free_RVs), chains=1
    )
    density = PymcDensity(pymc_model)
    points = np.array([density.flatten(make(seed)) for seed in range(50)])
    return dict(zip(density.labels, density.natural(points).T)), [*map(density.log_density, points)]


@pytest.mark.parametrize("priors", ["file", "lubik_schorfheide", "observed later"])
def test_starts_are_spread_over_the_bulk(small_nk, us_data, priors):
    with pm.Model() as pymc_model:
        params = dsge.lubik_schorfheide_priors() if "_" in priors else small_nk.priors()
        dsge.DSGE("obs", small_nk, params, periods=80 if "later" in priors else None)
    pymc_model = pm.observe(pymc_model, {"obs": us_data}) if "later" in priors else pymc_model
    points, densities = starts(pymc_model)
    scores = (
        np.array([points[name] for name in SMALL_NK_POSTERIOR]).T - REFERENCE_MEAN
    ) / REFERENCE_SD
    assert (np.abs(scores.mean(axis=0)) < 1).all()
    assert (scores.std(axis=0) > 0.5).all()
    assert np.ptp(densities) < 15


def test_a_prior_centred_where_there_is_no_solution_and_an_intervention(small_nk):
    with pm.Model() as pymc_model:
        dsge.DSGE(
            "obs",
            small_nk,
            {"psi1": pm.Gamma("psi1", mu=0.6, sigma=0.5), "tau": pm.Gamma("tau", 8, 4)},
        )
    for model in (pymc_model, pm.do(pymc_model, {"tau": 2.0})):
        points, densities = starts(model)
        assert np.isfinite(densities).all()
        assert points["psi1"].min() > 1.2


def test_initial_values_are_obeyed_and_other_models_are_left_alone(small_nk):
    with pm.Model() as pymc_model:
        dsge.DSGE("obs", small_nk, small_nk.priors())
    points, _ = starts(pymc_model, {"gammaQ": 5.0})
    assert (abs(points["gammaQ"] - 5) <= 1).all()
    assert points["rho_g"].min() > 0.8
    assert pymc_model.initial_point()["gammaQ"] == pytest.approx(0.4)
    with pm.Model() as other:
        pm.Normal("y", pm.Normal("x"), 0.01, observed=7.0)
    assert (abs(starts(other)[0]["x"]) <= 1).all()


def test_a_hierarchy_does_not_start_in_the_neck_of_its_funnel():
    model = dsge.parse_model(AUTOREGRESSION)
    data = np.stack([simulated(model, 30, seed) for seed in range(6)])
    with pm.Model():
        spread = pm.HalfNormal("spread", 0.5)
        dsge.DSGE("y", model, {"mu": pm.Normal("mu", 0, spread, shape=6)}, observed=data)
        assert np.median(starts(pm.modelcontext(None))[0]["spread"]) > 0.03


@pytest.mark.slow
def test_no_chain_of_plain_sample_sticks_or_crawls(small_nk):
    """benchmarks/plain_sample.py has the full run."""
    with pm.Model():
        dsge.DSGE("obs", small_nk, small_nk.priors())
        for seed in range(3):
            idata = pm.sample(150, chains=2, cores=1, random_seed=seed, **QUIET)
            draws = np.stack([idata.posterior[name] for name in SMALL_NK_POSTERIOR], axis=-1)
            assert (abs(draws.mean(axis=1) - REFERENCE_MEAN) < REFERENCE_SD).all()
            assert (draws.std(axis=1) > 0.4 * REFERENCE_SD).all()
            assert (idata.sample_stats["n_steps"].mean("draw") < 100).all()
