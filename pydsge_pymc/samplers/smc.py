"""One run of sequential Monte Carlo (Herbst and Schorfheide, 2014): from the prior at β = 0 to the
posterior at β = 1, through the densities prior × likelihood^β.

Each stage raises β, resamples the particles by their weights, and moves them.
"""

import math

import numpy as np
from scipy import special

from pydsge_pymc.errors import DSGEError
from pydsge_pymc.samplers.chains import Chain, Monitor
from pydsge_pymc.samplers.density import Density

PARTICLES = 1500
# The effective share of the particles that each rise in β leaves.
_EFFECTIVE_SHARE = 0.6
_DEGREES_OF_FREEDOM = 8
_FEWEST_SWEEPS, _MOST_SWEEPS = 3, 60
_CORRELATION = 0.15


def smc_chain(density: Density, draws: int, rng: np.random.Generator, monitor: Monitor) -> Chain:
    """`draws` particles, or none if stopped: before the last stage they are not the posterior's."""
    particles, beta, log_evidence = _Particles(density, draws, rng), 0.0, 0.0
    while beta < 1:
        if monitor.stop.is_set():
            return Chain(particles.points[:0], {})
        earlier, beta = beta, _next_beta(beta, particles.log_likelihood)
        log_weights = (beta - earlier) * particles.log_likelihood
        log_evidence += special.logsumexp(log_weights) - np.log(draws)
        particles.resample(special.softmax(log_weights))
        particles.move(beta)
        monitor.progress = beta**0.2
    stats = {
        "lp": particles.log_prior + particles.log_likelihood,
        "log_marginal_likelihood": np.full(draws, log_evidence),
    }
    return Chain(particles.points, stats)


def _next_beta(beta: float, log_likelihood: np.ndarray) -> float:
    """Bisect for the effective number of particles, 1 / Σ weight². The search reaches beyond one,
    so that the last stage ends exactly there."""
    wanted, low, high = int(_EFFECTIVE_SHARE * log_likelihood.size), beta, 2.0
    while True:
        middle = (low + high) / 2
        weights = special.softmax((middle - beta) * log_likelihood)
        effective = int(1 / weights.dot(weights))
        low, high = (low, middle) if effective < wanted else (middle, high)
        if effective == wanted or high - low <= 1e-6:
            return min(middle, 1.0)


class _Particles:
    """A move is a Crank-Nicolson step that leaves a fitted Student t invariant. Its length adapts,
    from an independent draw where the fit is good down to a short random walk where it is not."""

    def __init__(self, density: Density, count: int, rng: np.random.Generator) -> None:
        self._density, self._rng, self._length = density, rng, 0.7
        self.points = density.unconstrained(density.draw_prior(count, rng))
        if not len(self.points):
            raise DSGEError("SMC starts from the prior, so every prior must be proper.")
        self.log_prior, self.log_likelihood = self._evaluate(self.points)
        if (valid := np.isfinite(self.log_likelihood).sum()) <= 4 * len(density.labels):
            raise DSGEError(
                f"{valid} of {count} draws from the prior have a likelihood, too few to go on. Use "
                "more draws, or priors under which the model more often has a solution."
            )

    def _evaluate(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        prior = np.array([self._density.log_prior(point) for point in points])
        total = np.array([self._density.log_density(point) for point in points])
        return prior, np.subtract(total, prior, out=total, where=np.isfinite(total))

    def resample(self, weights: np.ndarray) -> None:
        """Systematic resampling: evenly spaced quantiles, shifted by one uniform number."""
        shares = (self._rng.random() + np.arange(weights.size)) / weights.size
        cumulative = np.cumsum(weights)
        kept = np.searchsorted(cumulative / cumulative[-1], shares)
        self.points = self.points[kept]
        self.log_prior, self.log_likelihood = self.log_prior[kept], self.log_likelihood[kept]

    def move(self, beta: float) -> None:
        # Each half proposes from a fit to the other. Fitting to the very particles that move would
        # bias the marginal likelihood upward, by about parameters² / particles at every stage.
        origin = self.points.copy()
        one, other = np.array_split(np.arange(len(origin)), 2)
        for sweep in range(1, _MOST_SWEEPS + 1):
            rate = np.mean([self._sweep(beta, one, other), self._sweep(beta, other, one)])
            self._length = min(self._length * math.exp(2 * (rate - 0.3)), 1.0)
            pairs = zip(origin.T, self.points.T)
            memory = np.mean([abs(np.corrcoef(before, now)[0, 1]) for before, now in pairs])
            if sweep >= _FEWEST_SWEEPS and memory < _CORRELATION:
                break

    def _sweep(self, beta: float, moving: np.ndarray, others: np.ndarray) -> float:
        """One Metropolis step for each particle in `moving`. Returns the share accepted."""
        points, rng, nu = self.points, self._rng, _DEGREES_OF_FREEDOM
        mean, covariance = points[others].mean(axis=0), np.atleast_2d(np.cov(points[others].T))
        root = np.linalg.cholesky(covariance + 1e-9 * np.diag(np.diag(covariance) + 1e-20))
        white, size = np.linalg.solve(root, (points[moving] - mean).T).T, mean.size
        before = nu + (white**2).sum(axis=1)
        spread = np.sqrt(before / rng.chisquare(nu + size, moving.size))[:, None]
        noise = self._length * spread * rng.standard_normal(white.shape)
        white = math.sqrt(1 - self._length**2) * white + noise
        proposals = mean + white @ root.T
        prior, likelihood = self._evaluate(proposals)
        gain = prior - self.log_prior[moving] + beta * (likelihood - self.log_likelihood[moving])
        gain += (nu + size) / 2 * np.log((nu + (white**2).sum(axis=1)) / before)
        accepted = np.log(rng.random(moving.size)) < gain
        moved = moving[accepted]
        points[moved] = proposals[accepted]
        self.log_prior[moved], self.log_likelihood[moved] = prior[accepted], likelihood[accepted]
        return float(accepted.mean())
