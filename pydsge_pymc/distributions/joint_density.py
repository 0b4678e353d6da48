"""The posterior of a user's own pm.Model."""

import itertools
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytensor.tensor as pt
import xarray as xr
from pymc.pytensorf import compile as compile_pymc
from pymc.pytensorf import extract_obs_data, join_nonshared_inputs, rewrite_pregrad
from pytensor.graph.replace import clone_replace
from scipy import stats

from pydsge_pymc.distributions.compat import observed_variables
from pydsge_pymc.distributions.priors import PriorRV
from pydsge_pymc.distributions.time_series import SampleRV
from pydsge_pymc.errors import DSGEError, listing
from pydsge_pymc.samplers.density import Evidence, Posterior, draws_dataset, draws_of, to_natural

# For graphs that run a few thousand times, compiling costs more than it saves.
_UNCOMPILED = pytensor.compile.Mode(linker="py", optimizer="fast_compile")


class PymcPosterior(Posterior):
    """A variable that PyMC does not map entry by entry between fixed bounds (a simplex, say) is
    taken in PyMC's unconstrained units throughout, under PyMC's name for them."""

    def __init__(self, model: Any) -> None:
        if model.discrete_value_vars or not model.free_RVs:
            raise DSGEError(
                "This needs a pm.Model whose free variables are all continuous, and it has "
                f"{listing(v.name for v in model.discrete_value_vars) or 'none'}. Sum discrete "
                "variables out, or compare one model for each of their values."
            )
        self.model = model
        self._initial = model.initial_point(random_seed=0)
        self._values = [model.rvs_to_values[rv] for rv in model.free_RVs]
        self._shapes = [self._initial[value.name].shape for value in self._values]
        ends = np.cumsum([0, *(np.prod(shape, dtype=int) for shape in self._shapes)])
        self._slices = [slice(*pair) for pair in itertools.pairwise(ends)]
        self._size = int(ends[-1])
        self._backward = self._compile(model.replace_rvs_by_values(model.free_RVs), _UNCOMPILED)
        self.lower, self.upper = np.full(self._size, -np.inf), np.full(self._size, np.inf)
        self._plain = [self._find_bounds(k) for k in range(len(self._values))]
        self.labels = [
            (rv if plain else value).name + (str(list(index)) if shape else "")
            for rv, value, plain, shape in zip(
                model.free_RVs, self._values, self._plain, self._shapes
            )
            for index in np.ndindex(shape)
        ]

    def _compile(self, outputs: list[Any], mode: Any = None, gradient: bool = False) -> Any:
        outputs, vector = join_nonshared_inputs(self._initial, outputs, self._values)
        if gradient:
            total = rewrite_pregrad(outputs[0])
            outputs = [total, pt.grad(total, vector, disconnected_inputs="ignore")]
        function = compile_pymc([vector], outputs, mode=mode, on_unused_input="ignore")
        function.trust_input = True
        return function

    def _find_bounds(self, k: int) -> bool:
        """Record variable k's bounds, if it has fixed ones and the usual map between them."""
        if self.model.rvs_to_transforms.get(self.model.free_RVs[k]) is None:
            return True
        with np.errstate(all="ignore"):
            ends = [self._backward(np.full(self._size, u))[k].ravel() for u in (-800.0, 800.0)]
        lower, upper = np.minimum(*ends), np.maximum(*ends)
        probe, part = np.random.default_rng(0).standard_normal(self._size), self._slices[k]
        plain = lower.size == probe[part].size and np.allclose(
            to_natural(probe[part], lower, upper), self._backward(probe)[k].ravel(), 1e-6, 0
        )
        if plain:
            self.lower[part], self.upper[part] = lower, upper
        return plain

    def flatten(self, point: Mapping[str, np.ndarray]) -> np.ndarray:
        """The free vector of one of PyMC's points."""
        return np.concatenate([np.ravel(point[value.name]) for value in self._values])

    def unflatten(self, free: np.ndarray) -> dict[str, np.ndarray]:
        parts = zip(self._values, self._slices, self._shapes)
        return {value.name: free[part].reshape(shape) for value, part, shape in parts}

    def _logp(self) -> Any:
        model = self.model
        return model.logp([*model.free_RVs, *observed_variables(model), *model.potentials])

    @cached_property
    def _density(self) -> Any:
        return self._compile([self._logp()])

    @cached_property
    def _density_and_grad(self) -> Any:
        return self._compile([self._logp()], gradient=True)

    @cached_property
    def _prior(self) -> Any:
        return self._compile([self.model.varlogp])

    def log_density(self, free: np.ndarray) -> float:
        return _finite(self._density(np.ascontiguousarray(free))[0])

    def log_density_and_grad(self, free: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = self._density_and_grad(np.ascontiguousarray(free))
        if not (np.isfinite(value) and np.isfinite(gradient).all()):
            return -np.inf, np.zeros(free.size)
        return float(value), np.array(gradient)

    def log_prior(self, free: np.ndarray) -> float:
        return _finite(self._prior(np.ascontiguousarray(free))[0])

    def log_likelihood(self, free: np.ndarray) -> float:
        return _finite(self.log_density(free) - self.log_prior(free))

    @cached_property
    def _draw(self) -> Any:
        return compile_pymc([], self.model.free_RVs, mode=_UNCOMPILED)

    def draw_prior(self, draws: int, rng: np.random.Generator) -> np.ndarray:
        generators = [v for v in self._draw.get_shared() if "Random" in type(v.type).__name__]
        for variable, child in zip(generators, rng.spawn(len(generators))):
            variable.set_value(child, borrow=True)
        try:
            rows = [self._draw() for _ in range(draws)]
        except NotImplementedError:  # pm.Flat
            return np.empty((0, self._size))
        return self._points([np.array(column)[None] for column in zip(*rows)])[0]

    def suggested_starts(self) -> Iterator[np.ndarray]:
        yield self.natural(self.flatten(self._initial))

    @cached_property
    def _prior_sample(self) -> np.ndarray:
        return self.draw_prior(4000, np.random.default_rng(0))

    def prior_density(self, k: int, grid: np.ndarray) -> np.ndarray:
        if not len(self._prior_sample):
            return np.full(grid.shape, np.nan)
        # Smoothing in free units respects the bounds.
        points = np.tile(self._prior_sample[0], (grid.size, 1))
        points[:, k] = grid
        free, smooth = self.free(points), stats.gaussian_kde(self.free(self._prior_sample)[:, k])
        return smooth(free[:, k]) / np.abs(self.stretch(free)[0][:, k])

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
            mapped = [self._backward(row) for row in self.free(points).reshape(-1, self._size)]
        for k, rv in enumerate(self.model.free_RVs):
            if self._plain[k]:
                variables[rv.name] = points[..., self._slices[k]].reshape(batch + self._shapes[k])
            else:
                values = np.array([row[k] for row in mapped])
                variables[rv.name] = values.reshape(batch + values.shape[1:])
        return draws_dataset(variables)

    def from_dataset(self, dataset: xr.Dataset) -> np.ndarray:
        return self._points([draws_of(dataset, rv.name) for rv in self.model.free_RVs])

    def _points(self, draws: list[np.ndarray]) -> np.ndarray:
        """Natural points from each free variable's draws, of shape (chain, draw, ...)."""
        batch, columns = draws[0].shape[:2], list(draws)
        for k, rv in enumerate(self.model.free_RVs):
            if not self._plain[k]:
                stand_ins = {other: other.type() for other in self.model.free_RVs}
                forward = self.model.rvs_to_transforms[rv].forward(rv, *rv.owner.inputs)
                function = pytensor.function(
                    list(stand_ins.values()),
                    clone_replace(forward, stand_ins),
                    mode=_UNCOMPILED,
                    on_unused_input="ignore",
                )
                columns[k] = np.array(
                    [function(*(d[at] for d in draws)) for at in np.ndindex(batch)]
                )
        return np.concatenate([column.reshape(*batch, -1) for column in columns], axis=-1)

    @property
    def bounds_mass(self) -> float:
        ops = [rv.owner.op for rv in self.model.free_RVs]
        return float(np.prod([op.prior.mass for op in ops if isinstance(op, PriorRV)]))

    @property
    def evidence(self) -> Evidence:
        series, diffuse = [], False
        for rv in observed_variables(self.model):
            values = np.atleast_1d(extract_obs_data(self.model.rvs_to_values[rv]))
            if isinstance(op := rv.owner.op, SampleRV):
                values, diffuse = values[op.system.weights > 0], diffuse or op.system.diffuse
            series += list(values.reshape(len(values), -1).T)
        return Evidence(series, diffuse)


def _finite(value: Any) -> float:
    return float(value) if np.isfinite(value) else -np.inf


def posterior_in_context(model: Any) -> PymcPosterior:
    """The posterior of `model`, or of the enclosing pm.Model if that is None."""
    model = pm.Model.get_context(error_if_none=False) if model is None else model
    if not isinstance(model, pm.Model):
        raise DSGEError(
            "This needs the pm.Model that the draws came from: pass model=, or call it inside "
            "'with pm.Model():'. A Fit from estimate() needs neither."
        )
    return PymcPosterior(model)
