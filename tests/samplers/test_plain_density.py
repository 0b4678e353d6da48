"""The samplers on a density that has no model behind it, against its closed form."""

import subprocess
import sys
from functools import partial

import numpy as np
import pytest
from scipy import special, stats

from pydsge_pymc.samplers.chains import run_chains
from pydsge_pymc.samplers.density import Density
from pydsge_pymc.samplers.normal_approximation import approximate_at_mode
from pydsge_pymc.samplers.nuts import nuts_chain
from pydsge_pymc.samplers.random_walk import random_walk_chain
from pydsge_pymc.samplers.smc import smc_chain
from pydsge_pymc.samplers.standardising import standardiser

HEADS, TAILS = np.array([3.0, 400.0]), np.array([60.0, 100.0])
EXACT = stats.beta(1 + HEADS, 1 + TAILS)


class Coins(Density):
    """The chances of two coins, under uniform priors."""

    labels = ("first", "second")
    lower, upper = np.zeros(2), np.ones(2)

    def log_prior(self, u):
        return np.sum(special.log_expit(u) + special.log_expit(-u))

    def log_likelihood(self, u):
        return HEADS @ special.log_expit(u) + TAILS @ special.log_expit(-u)

    def log_density(self, u):
        return self.log_prior(u) + self.log_likelihood(u)

    def log_density_and_grad(self, u):
        return self.log_density(u), 1 + HEADS - (2 + HEADS + TAILS) * special.expit(u)

    def draw_prior(self, draws, rng):
        return rng.random((draws, 2))

    def suggested_starts(self):
        return [np.full(2, 0.5)]


def sample(task):
    chains = run_chains(task, np.random.default_rng(0).spawn(2), 1, None, False)
    draws = Coins().natural(np.concatenate([chain.unconstrained for chain in chains]))
    np.testing.assert_allclose((draws.mean(axis=0) - EXACT.mean()) / EXACT.std(), 0, atol=0.1)
    np.testing.assert_allclose(draws.std(axis=0), EXACT.std(), rtol=0.1)
    return chains


@pytest.fixture(scope="module")
def approximation():
    return approximate_at_mode(Coins(), np.random.default_rng(0))


def test_the_mode_and_its_curvature(approximation):
    np.testing.assert_allclose(approximation.maximum.point, np.log((1 + HEADS) / (1 + TAILS)), 1e-6)
    variances = 1 / (1 + HEADS) + 1 / (1 + TAILS)
    covariance = approximation.root @ approximation.root.T
    np.testing.assert_allclose(covariance, np.diag(variances), atol=1e-6)


def test_nuts(approximation):
    units = standardiser(Coins(), approximation)
    sample(partial(nuts_chain, Coins(), approximation, units, 1500, 200, 0.9))


def test_random_walk(approximation):
    sample(partial(random_walk_chain, Coins(), approximation, approximation.root, 10_000, 1000, 1))


def test_smc_and_its_marginal_likelihood():
    exact = special.betaln(1 + HEADS, 1 + TAILS).sum()
    for chain in sample(partial(smc_chain, Coins(), 1500)):
        assert chain.stats["log_marginal_likelihood"][0] == pytest.approx(exact, abs=0.25)


def test_samplers_load_neither_models_nor_pymc():
    code = """
import importlib, pkgutil, sys, pydsge_pymc.samplers as package
for module in pkgutil.iter_modules(package.__path__):
    importlib.import_module(f"{package.__name__}.{module.name}")
print(*sys.modules)"""
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert "pydsge_pymc.samplers.smc" in loaded
    assert not loaded & {"pymc", "pytensor", "pydsge_pymc.model"}
