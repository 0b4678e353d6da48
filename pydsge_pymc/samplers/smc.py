"""One run of PyMC's sequential Monte Carlo, with a kernel suited to DSGE posteriors."""

import math
from typing import Any

import numpy as np
from pymc.smc.kernels import SMC_KERNEL

from pydsge_pymc.errors import DSGEError
from pydsge_pymc.samplers.chains import Chain, Monitor
from pydsge_pymc.samplers.density import Posterior

_DEGREES_OF_FREEDOM = 8
_FEWEST_SWEEPS, _MOST_SWEEPS = 3, 60
_CORRELATION = 0.15


class _Kernel(SMC_KERNEL):
    """PyMC tempers, resamples and accumulates the marginal likelihood; this moves the particles.

    A proposal is a Crank-Nicolson step that leaves a fitted Student t invariant. Its length adapts,
    from an independent draw where the fit is good down to a short random walk where it is not.
    """

    def __init__(self, posterior: Posterior, draws: int, rng: np.random.Generator) -> None:
        # The base class would compile a pm.Model here, and the posterior is compiled already.
        self.posterior, self.draws, self.rng, self.threshold = posterior, draws, rng, 0.6
        self._reset_state()
        self.tempered_posterior = posterior.free(posterior.draw_prior(draws, rng))
        if not len(self.tempered_posterior):
            raise DSGEError("SMC starts from the prior, so every prior must be proper.")
        self.prior_logp, self.likelihood_logp = self._evaluate(self.tempered_posterior)
        if (valid := np.isfinite(self.likelihood_logp).sum()) <= 4 * len(posterior.labels):
            raise DSGEError(
                f"{valid} of {draws} draws from the prior have a likelihood, too few to go on. Use "
                "more draws, or priors under which the model more often has a solution."
            )
        self.length = 0.7

    def _evaluate(self, particles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        prior = np.array([self.posterior.log_prior(free) for free in particles])
        total = np.array([self.posterior.log_density(free) for free in particles])
        return prior, np.subtract(total, prior, out=total, where=np.isfinite(total))

    def mutate(self) -> None:
        # Each half proposes from a fit to the other. Fitting to the very particles that move would
        # bias the marginal likelihood upward, by about parameters² / particles at every stage.
        halves, origin = np.array_split(np.arange(self.draws), 2), self.tempered_posterior.copy()
        for sweep in range(1, _MOST_SWEEPS + 1):
            rate = np.mean([self._sweep(*pair) for pair in (halves, halves[::-1])])
            self.length = min(self.length * math.exp(2 * (rate - 0.3)), 1.0)
            pairs = zip(origin.T, self.tempered_posterior.T)
            memory = np.mean([abs(np.corrcoef(before, now)[0, 1]) for before, now in pairs])
            if sweep >= _FEWEST_SWEEPS and memory < _CORRELATION:
                break

    def _sweep(self, moving: np.ndarray, others: np.ndarray) -> float:
        particles, rng, nu = self.tempered_posterior, self.rng, _DEGREES_OF_FREEDOM
        mean, covariance = (
            particles[others].mean(axis=0),
            np.atleast_2d(np.cov(particles[others].T)),
        )
        root = np.linalg.cholesky(covariance + 1e-9 * np.diag(np.diag(covariance) + 1e-20))
        white, size = np.linalg.solve(root, (particles[moving] - mean).T).T, mean.size
        before = nu + (white**2).sum(axis=1)
        spread = np.sqrt(before / rng.chisquare(nu + size, moving.size))[:, None]
        noise = self.length * spread * rng.standard_normal(white.shape)
        white = math.sqrt(1 - self.length**2) * white + noise
        proposals = mean + white @ root.T
        prior, likelihood = self._evaluate(proposals)
        gain = (
            prior
            - self.prior_logp[moving]
            + self.beta * (likelihood - self.likelihood_logp[moving])
        )
        gain += (nu + size) / 2 * np.log((nu + (white**2).sum(axis=1)) / before)
        accepted = np.log(rng.random(moving.size)) < gain
        moved = moving[accepted]
        particles[moved] = proposals[accepted]
        self.prior_logp[moved], self.likelihood_logp[moved] = prior[accepted], likelihood[accepted]
        return float(accepted.mean())

    def sample_stats(self) -> dict[str, Any]:
        lp = self.prior_logp + self.likelihood_logp
        evidence = np.full(self.draws, self.log_marginal_likelihood)
        return {"lp": lp, "log_marginal_likelihood": evidence}

    def sample_settings(self) -> dict[str, Any]:
        return {"threshold": self.threshold}


def smc_chain(
    posterior: Posterior, draws: int, rng: np.random.Generator, monitor: Monitor
) -> Chain:
    """`draws` particles, or none if stopped: before the last stage they are not the posterior's."""
    kernel = _Kernel(posterior, draws, rng)
    while kernel.beta < 1:
        if monitor.stop.is_set():
            return Chain(kernel.tempered_posterior[:0], {})
        kernel.update_beta_and_weights()
        kernel.step()
        monitor.progress = kernel.beta**0.2
    return Chain(kernel.tempered_posterior, kernel.sample_stats())
