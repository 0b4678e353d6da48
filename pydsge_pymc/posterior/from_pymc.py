"""The posterior of a user's own pm.Model."""

from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr
from pymc.pytensorf import extract_obs_data
from scipy import stats

from pydsge_pymc.distributions.compat import observed_variables
from pydsge_pymc.distributions.joint_density import PymcDensity
from pydsge_pymc.distributions.priors import PriorRV
from pydsge_pymc.distributions.time_series import SampleRV
from pydsge_pymc.idata import draws_dataset, draws_of
from pydsge_pymc.posterior.interface import ObservedSeries, Posterior


class PymcPosterior(PymcDensity, Posterior):
    @cached_property
    def _prior_sample(self) -> np.ndarray:
        return self.draw_prior(4000, np.random.default_rng(0))

    def prior_density(self, k: int, grid: np.ndarray) -> np.ndarray:
        if not len(self._prior_sample):
            return np.full(grid.shape, np.nan)
        # Smoothing in unconstrained units respects the bounds.
        points = np.tile(self._prior_sample[0], (grid.size, 1))
        points[:, k] = grid
        unconstrained, smooth = (
            self.unconstrained(points),
            stats.gaussian_kde(self.unconstrained(self._prior_sample)[:, k]),
        )
        return smooth(unconstrained[:, k]) / np.abs(self.stretch(unconstrained)[0][:, k])

    def describe_priors(self) -> pd.DataFrame:
        ops = [rv.owner.op for rv in self.model.free_RVs]
        names = [op.prior.shape if isinstance(op, PriorRV) else op.name for op in ops]
        shapes = [name for name, shape in zip(names, self._shapes) for _ in np.ndindex(shape)]
        sample = pd.DataFrame(self._prior_sample, columns=self.labels)
        return pd.DataFrame(
            {"prior": shapes, "prior_mean": sample.mean(), "prior_sd": sample.std()}
        )

    def to_dataset(self, points: np.ndarray) -> xr.Dataset:
        batch, variables = points.shape[:2], {}
        if not all(self._plain):
            mapped = [
                self._backward(row) for row in self.unconstrained(points).reshape(-1, self._size)
            ]
        for k, rv in enumerate(self.model.free_RVs):
            if self._plain[k]:
                variables[rv.name] = points[..., self._slices[k]].reshape(batch + self._shapes[k])
            else:
                values = np.array([row[k] for row in mapped])
                variables[rv.name] = values.reshape(batch + values.shape[1:])
        return draws_dataset(variables)

    def from_dataset(self, dataset: xr.Dataset) -> np.ndarray:
        return self._points([draws_of(dataset, rv.name) for rv in self.model.free_RVs])

    @property
    def bounds_mass(self) -> float:
        ops = [rv.owner.op for rv in self.model.free_RVs]
        return float(np.prod([op.prior.mass for op in ops if isinstance(op, PriorRV)]))

    @property
    def observed(self) -> ObservedSeries:
        series, diffuse = [], False
        for rv in observed_variables(self.model):
            values = np.atleast_1d(extract_obs_data(self.model.rvs_to_values[rv]))
            if isinstance(op := rv.owner.op, SampleRV):
                values, diffuse = values[op.function.weights > 0], diffuse or op.function.is_diffuse
            series += list(values.reshape(len(values), -1).T)
        return ObservedSeries(series, diffuse)
