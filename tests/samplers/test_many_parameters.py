"""Units of low rank, for posteriors with hundreds of parameters."""

import numpy as np
import pymc as pm
import pytest
from plain_densities import Plain
from scipy import stats

import pydsge_pymc as dsge
from pydsge_pymc.evidence.bridge import bridge
from pydsge_pymc.evidence.from_draws import log_densities
from pydsge_pymc.idata import draws_dataset, make_idata
from pydsge_pymc.samplers.modes.mixture import Component, Mixture
from pydsge_pymc.samplers.nuts.chain import NutsChain
from pydsge_pymc.samplers.units.learning import learnt_units
from pydsge_pymc.samplers.units.standardising import LowRankStandardiser, diagonal_units


class Latent(Plain):
    """Independent normals of unlike sizes, of which five sums are measured closely."""

    def __init__(self, size=300):
        self.size = size
        super().__init__()
        rng = np.random.default_rng(1)
        sums, self.sd = rng.standard_normal((5, self.size)), np.exp(rng.normal(0, 2, self.size))
        self.precision = (np.eye(self.size) + sums.T @ sums) / np.outer(self.sd, self.sd)
        self.root = np.linalg.inv(np.linalg.cholesky(self.precision))

    def log_density_and_grad(self, x):
        gradient = -self.precision @ x
        return x @ gradient / 2, gradient

    def exact(self, count, rng):
        return rng.standard_normal((count, self.size)) @ self.root


def test_fewer_draws_than_parameters_show_the_tight_directions():
    density, rng = Latent(), np.random.default_rng(0)
    rough = diagonal_units(np.zeros(density.size), density.sd)
    units = learnt_units(density, rough, density.exact(200, rng), False)
    root = np.array([units.unconstrained(z) - units.shape[0] for z in np.eye(density.size)])
    widths = np.linalg.eigvalsh(root @ density.precision @ root.T) ** -0.5
    # With a scale for each parameter alone, the ratio is about 18.
    assert widths.max() / widths.min() < 4


def test_moves_in_units_of_low_rank_leave_the_density_invariant():
    density, rng = Latent(6), np.random.default_rng(0)
    directions = np.linalg.qr(rng.standard_normal((6, 2)))[0].T
    units = LowRankStandardiser(density.sd, density.sd / 2, directions, np.array([0.5, 2.0]))
    mixture, starts = Mixture([Component(units, density.sd, 0.0)]), density.exact(600, rng)
    chains = (
        NutsChain(mixture, start, np.log([0.3]), 0.9, rng, 1, np.inf, is_tuning=False)
        for start in starts
    )
    ends = np.array([chain.step(density)[:6] for chain in chains])
    assert (np.abs(ends - starts) > 1e-9).all(axis=1).mean() > 0.9
    for white in np.linalg.solve(density.root.T, ends.T):
        assert stats.kstest(white, "norm").pvalue > 0.001


class Skewed(Plain):
    """The logs of independent gammas, times e⁷."""

    size = 400

    def log_density_and_grad(self, x):
        return 7 + (3 * x - np.exp(x) - np.log(2)).sum(), 3 - np.exp(x)

    def exact(self, count, rng):
        return np.log(rng.gamma(3, size=(count, self.size)))


@pytest.mark.parametrize("density", [Latent(), Skewed()], ids=["correlated", "skewed"])
def test_bridge_sampling_integrates_hundreds_of_parameters(density):
    rng = np.random.default_rng(0)
    draws = density.exact(1200, rng).reshape(2, 600, -1)
    value, error = bridge(density, draws, log_densities(density, draws), rng)
    is_normal = isinstance(density, Latent)
    exact = -np.linalg.slogdet(density.precision / (2 * np.pi))[1] / 2 if is_normal else 7
    assert error < 0.15 and value == pytest.approx(exact, abs=4 * error)


def test_a_marginal_likelihood_that_few_draws_carry_is_refused():
    """No normal is near 300 gammas of this shape, even in logs and with a skew."""
    with pm.Model() as pymc_model:
        pm.Gamma("path", 0.05, 1, shape=300)
    draws = draws_dataset({"path": np.random.default_rng(0).gamma(0.05, size=(2, 150, 300))})
    with pytest.raises(dsge.DSGEError, match="Only a few draws carry"):
        dsge.marginal_likelihood(make_idata({"posterior": draws}), pymc_model)
