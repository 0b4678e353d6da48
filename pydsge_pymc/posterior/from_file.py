"""The posterior of a Model under the priors of its file. It runs on kernels alone, with no PyMC."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from pydsge_pymc.errors import DSGEError, ModelError
from pydsge_pymc.idata import draws_dataset, draws_of
from pydsge_pymc.kernels.likelihood import log_likelihood
from pydsge_pymc.kernels.priors import log_posterior, unconstrained_prior
from pydsge_pymc.model.likelihood.interface import NO_VECTOR
from pydsge_pymc.model.likelihood.of_model import ModelLikelihood
from pydsge_pymc.model.likelihood.shock_inputs import correlation_matrices, shock_sizes
from pydsge_pymc.model.model import Likelihood
from pydsge_pymc.model.sources import likelihood_again
from pydsge_pymc.posterior.interface import ObservedSeries, Posterior
from pydsge_pymc.posterior.mode_file import saved_mode
from pydsge_pymc.samplers.density import CorrelationMatrix


class ModelPosterior(Posterior):
    def __init__(self, likelihood: ModelLikelihood) -> None:
        self.likelihood, self.model = likelihood, likelihood.compiled
        self._table = self.model.prior_table
        self.labels, self.has_gradient = self.model.estimated, likelihood.has_gradient
        self.has_regions = likelihood.has_regions
        if likelihood.parameters != self.labels:
            raise DSGEError(
                "parameters= has no meaning here: estimated_params says what is estimated. To fix "
                "or add a parameter, edit that block, or use model.priors(...) in a pm.Model."
            )
        if taken := [name for name in ("chain", "draw") if name in self.labels]:
            raise ModelError(
                f"ArviZ keeps the name '{taken[0]}' for itself. Rename that parameter."
            )
        self.lower, self.upper = np.array(
            [(p.lower, p.upper) for p in self.model.priors.values()]
        ).T
        self._sample = likelihood.sample.values, likelihood.sample.weights
        # The Kalman likelihood and the priors have a kernel in common, which saves a call.
        call, self._arguments = likelihood.kernel_call, None
        if call is not None and call.kernel is log_likelihood:
            self._arguments = (call.layout, call.anchor, call.positions, *self._sample, self._table)

    def log_density(self, unconstrained: np.ndarray) -> float:
        if self._arguments:
            return log_posterior(*self._arguments, np.ascontiguousarray(unconstrained), NO_VECTOR)
        value, theta, _, _ = self._prior(unconstrained)
        return value + self.likelihood.value(theta, *self._sample) if value > -np.inf else value

    def log_density_and_grad(self, unconstrained: np.ndarray) -> tuple[float, np.ndarray]:
        if self._arguments:
            gradient = np.empty(unconstrained.size)
            return log_posterior(
                *self._arguments, np.ascontiguousarray(unconstrained), gradient
            ), gradient
        prior, theta, stretch, slopes = self._prior(unconstrained)
        value, gradient, _ = self.likelihood.gradient(theta, *self._sample)
        if prior + value == -np.inf:
            return -np.inf, np.zeros(unconstrained.size)
        return prior + value, gradient * stretch + slopes

    def _prior(self, unconstrained: np.ndarray) -> tuple[float, np.ndarray, np.ndarray, np.ndarray]:
        theta, stretch, slopes = np.empty((3, unconstrained.size))
        value = unconstrained_prior(
            self._table, np.ascontiguousarray(unconstrained), theta, stretch, slopes
        )
        return value if np.isfinite(value) else -np.inf, theta, stretch, slopes

    def log_prior(self, unconstrained: np.ndarray) -> float:
        return self._prior(unconstrained)[0]

    def log_likelihood(self, unconstrained: np.ndarray) -> float:
        return self.likelihood.value(self._prior(unconstrained)[1], *self._sample)

    def draw_prior(self, draws: int, rng: np.random.Generator) -> np.ndarray:
        return self.model.draw_prior(draws, rng)

    def prior_gradient(self, unconstrained: np.ndarray) -> np.ndarray:
        return self._prior(unconstrained)[3]

    def region_of(self, unconstrained: np.ndarray) -> int:
        return self.likelihood.region_of(self._prior(unconstrained)[1])

    def shock_sizes(self) -> list[int]:
        return shock_sizes(self.likelihood)

    def correlation_matrices(self) -> list[CorrelationMatrix]:
        every = np.arange(len(self.labels))
        return list(correlation_matrices(self.likelihood, every, np.zeros(every.size)))

    @cached_property
    def _saved_mode(self) -> dict[str, float]:
        return saved_mode(self.model)

    def suggested_starts(self) -> Iterator[np.ndarray]:
        starts = self.model.starts
        if saved := self._saved_mode:
            yield np.array([saved.get(name, starts[name]) for name in self.labels])
        yield (start := np.array([starts[name] for name in self.labels]))
        calibration = self.likelihood.default_theta
        if not np.array_equal(calibration, start):
            yield calibration

    def only_likelihood(self) -> Likelihood | None:
        return likelihood_again(self.model, self.likelihood.sample)

    def prior_density(self, k: int, grid: np.ndarray) -> np.ndarray:
        return self.model.priors[self.labels[k]].density(grid)

    def doubts_about(self, sampler: str) -> list[str]:
        return self.likelihood.doubts_about(sampler)

    def definition(self) -> Iterator[str | bytes]:
        yield from (self.likelihood.definition(), self._sample[0].tobytes())

    def describe_priors(self) -> pd.DataFrame:
        rows = []
        for row, p in zip(self.model.declaration.estimated, self.model.priors.values()):
            rows.append((p.shape, *(p.moments if p.shape == "uniform" else (row.mean, row.sd))))
        return pd.DataFrame(rows, self.labels, ["prior", "prior_mean", "prior_sd"])

    def to_dataset(self, points: np.ndarray) -> xr.Dataset:
        return draws_dataset({name: points[..., k].copy() for k, name in enumerate(self.labels)})

    def from_dataset(self, dataset: xr.Dataset) -> np.ndarray:
        return np.stack([draws_of(dataset, name) for name in self.labels], axis=-1)

    @property
    def bounds_mass(self) -> float:
        return float(np.prod([prior.mass for prior in self.model.priors.values()]))

    @property
    def observed(self) -> ObservedSeries:
        (data, weights), like = self._sample, self.likelihood
        return ObservedSeries(list(data[weights > 0].T), like.is_diffuse, like.has_endogenous_prior)

    def explain(self, point: np.ndarray) -> str:
        try:
            self.likelihood.check(np.array(point, dtype=float))
        except DSGEError as error:
            return f"At the starting values: {error}"
        return ""
