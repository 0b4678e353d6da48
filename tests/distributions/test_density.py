"""Our density of a pm.Model, against PyMC's own."""

import pickle

import numpy as np
import pymc as pm
import pymc.dims as pmd
import pytensor
import pytest
from references import AUTOREGRESSION

import pydsge_pymc as dsge
from pydsge_pymc.distributions.density.joint import PymcDensity

Y = np.random.default_rng(0).normal(size=(2, 12, 1))


def kernels_only(model):
    extras = {"a": pm.Weibull("a", 2, 3), "b": pm.InverseGamma("b", 3, 2, shape=2)}
    pm.Gamma("c", mu=pm.Data("level", [1.0, 2.0]), sigma=0.5)
    params = {"rho": pm.Uniform("rho", -0.9, 0.95), "stderr_e": extras["a"], "mu": 0.3}
    dsge.DSGE("y", model, params, observed=Y[0], presample=2)


def expressions_and_other_data(model):
    share, size = pm.Beta("share", 2, 3), pm.HalfNormal("size")
    dsge.DSGE("y", model, {"rho": share / 2, "stderr_e": size, "mu": share}, observed=Y[0])
    dsge.DSGE("z", model, {"rho": share, "mu": share}, observed=pm.Data("data", Y[1]))
    pm.Normal("survey", share, size, observed=[0.2, 0.4])
    pm.Potential("belief", -dsge.implied(model, {"rho": share}).irf("y", "e", 3)[2])


def hierarchical_panel(model):
    mean = pm.Beta("mean", 4, 4)
    rho = dsge.prior("rho", "beta", mean=mean, sd=0.05, dims="country")
    size = dsge.prior("size", "inv_gamma", s=pm.LogNormal("s"), nu=4, dims="country")
    dsge.DSGE("y", model, {"rho": rho, "stderr_e": size, "mu": pm.Normal("mu")}, observed=Y)


def unusual_units(model):
    weights = pm.Dirichlet("weights", np.ones(3))
    cut = pm.Normal("cut", 0, 1, default_transform=pm.distributions.transforms.Interval(-1, 2))
    below = pm.Uniform("below", 0, pm.Exponential("top", 1))
    dsge.DSGE("y", model, {"rho": weights[0], "mu": cut, "stderr_e": 1 + below}, observed=Y[0])
    dsge.DSGE("latent", model, {"rho": weights[1]}, periods=3)
    dsge.LinearStateSpace("own", weights[2], 1.0, cut, 1.0, observed=Y[1])


def named_dimensions(model):
    mu = pmd.Normal("mu", 0, pmd.HalfNormal("spread", 1), dims="country")
    dsge.DSGE("y", model, {"mu": mu}, observed=Y)


@pytest.mark.parametrize(
    "build",
    [kernels_only, expressions_and_other_data, hierarchical_panel, unusual_units, named_dimensions],
)
def test_value_gradient_and_prior_are_pymcs(build):
    with pm.Model(coords={"country": ["US", "UK"]}) as pymc_model:
        build(dsge.parse_model(AUTOREGRESSION))
    with pytensor.config.change_flags(mode="FAST_COMPILE"):
        density = PymcDensity(pymc_model)
        outputs = [pymc_model.logp(), pymc_model.dlogp(), pymc_model.varlogp]
        theirs = pymc_model.compile_fn(outputs, inputs=pymc_model.value_vars)
        for point in np.random.default_rng(1).normal(0, 0.7, (3, len(density.labels))):
            value, gradient, prior = theirs(density.unflatten(point))
            for ours in (density, pickle.loads(pickle.dumps(density))):
                assert ours.log_density(point) == pytest.approx(value, abs=1e-5)
                assert ours.log_prior(point) == pytest.approx(prior, abs=1e-5)
                np.testing.assert_allclose(
                    ours.log_density_and_grad(point)[1], gradient, 1e-6, 1e-6
                )
    assert density.remainder.is_empty == (build is kernels_only)


def test_later_data_change_nothing():
    with pm.Model() as pymc_model:
        mu = pm.Laplace("mu", pm.Data("center", 0.0), 1)
        dsge.DSGE("y", dsge.parse_model(AUTOREGRESSION), {"mu": mu}, observed=pm.Data("data", Y[0]))
    with pytensor.config.change_flags(mode="FAST_COMPILE"):
        density, expected = PymcDensity(pymc_model), pymc_model.compile_logp()({"mu": 0.5})
        pm.set_data({"center": 5.0, "data": Y[1]}, model=pymc_model)
        assert density.log_density(np.array([0.5])) == pytest.approx(expected)
