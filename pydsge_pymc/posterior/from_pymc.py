"""The posterior of a user's own pm.Model."""

import itertools
import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pydsge_pymc.distributions.compat import observed_variables
from pydsge_pymc.distributions.density.graphs import Function, pieces_of
from pydsge_pymc.distributions.density.joint import PymcDensity
from pydsge_pymc.distributions.density.variables import FreeVariable
from pydsge_pymc.distributions.prior_rv import PriorRV, tail_power
from pydsge_pymc.distributions.sample_rv import SampleRV
from pydsge_pymc.idata import draws_dataset, draws_of
from pydsge_pymc.model.likelihood.of_model import ModelLikelihood
from pydsge_pymc.model.model import Likelihood
from pydsge_pymc.model.sources import likelihood_again
from pydsge_pymc.posterior.interface import ObservedSeries, Posterior
from pydsge_pymc.posterior.recorded_priors import MOST_PLOTTED, RecordedPrior, RecordedPriors


class PymcPosterior(PymcDensity, Posterior):
    def __init__(self, model: Any, with_discrete: bool = False) -> None:
        super().__init__(model, with_discrete)
        self.has_potentials = bool(self.model.potentials)
        self._derived = [
            *(v.rv for v in self.variables if not v.bounds),
            *self.model.deterministics,
        ]
        self._observed, self._coords = observed_variables(self.model), dict(self.model.coords)

    @property
    def is_latent(self) -> np.ndarray:
        counts = [len(self.labels[v.part]) for v in self.variables]
        return np.repeat(counts, counts) > MOST_PLOTTED

    @cached_property
    def _prior_sample(self) -> list[np.ndarray]:
        """Each variable's draws; none where the kernels know all priors, or one is improper."""
        if all(v.priors for v in self.variables):
            return []
        count = int(np.clip(4e6 / len(self.labels), 200, 4000))
        return self.draw_variables(count, np.random.default_rng(0))

    @cached_property
    def _priors(self) -> RecordedPriors:
        """Under the density's own labels, and in its units."""
        sample = (
            self.points_of([x[None] for x in self._prior_sample])[0] if self._prior_sample else None
        )
        entries = (
            _recorded(v, self.labels[v.part], None if sample is None else sample[:, v.part])
            for v in self.variables
        )
        return RecordedPriors({}, list(itertools.chain(*entries)))

    def _labels_by_coordinate(self, rv: Any, shape: tuple[int, ...]) -> list[str]:
        dims = self.model.named_vars_to_dims.get(rv.name) or [None] * len(shape)
        places = itertools.product(
            *(coordinate(self._coords.get(d), n) for d, n in zip(dims, shape))
        )
        return [rv.name + (f"[{', '.join(map(str, at))}]" if at else "") for at in places]

    @property
    def display_labels(self) -> list[str]:
        each = (
            self._labels_by_coordinate(v.rv, v.shape) if v.bounds else self.labels[v.part]
            for v in self.variables
        )
        return list(itertools.chain(*each))

    def units_of(self, rv: Any) -> list[Any]:
        """The labels of a panel, as a file can hold them; none for a single sample."""
        *units, _, _ = self.model.named_vars_to_dims.get(rv.name) or [None] * rv.ndim
        count = sum(term.rv is rv for term in self.remainder.terms)
        if not units:
            return []
        given = self._coords.get(units[0]) or rv.owner.op.units
        labels = coordinate(given if len(given) == count else None, count)
        return (labels.astype(str) if labels.dtype.kind == "M" else labels).tolist()

    def parameters_given(self, points: np.ndarray) -> xr.Dataset | None:
        terms = [t for t in self.remainder.terms if isinstance(t.function, ModelLikelihood)]
        if not terms:
            return None
        theta = np.array([self.remainder.forward(vector)[2] for vector in self.vectors(points)])
        arrays = {}
        for rv in dict.fromkeys(term.rv for term in terms):
            units, names = self.units_of(rv), np.array(rv.owner.op.function.parameters, dtype=str)
            coords: dict[str, Any] = {f"{rv.name}_unit": units} if units else {}
            coords[f"{rv.name}_parameter"] = names
            values = np.stack([theta[:, term.part] for term in terms if term.rv is rv], axis=1)
            values = values.reshape(*points.shape[:2], *map(len, coords.values()))
            arrays[rv.name] = xr.DataArray(values, coords, ("chain", "draw", *coords))
        return xr.Dataset(arrays)

    def only_likelihood(self) -> Likelihood | None:
        terms = [t for t in self.remainder.terms if isinstance(t.function, ModelLikelihood)]
        if len(terms) != 1 or not isinstance(function := terms[0].function, ModelLikelihood):
            return None
        return likelihood_again(function.compiled, function.sample_of(terms[0].data))

    def priors_by_coordinate(self, draws: xr.Dataset) -> RecordedPriors:
        """Every variable in its own units, under labels such as kappa[US]."""
        sizes, entries = {}, []
        for k, v in enumerate(self.variables):
            labels = self._labels_by_coordinate(v.rv, draws[v.rv.name].shape[2:])
            sample = self._prior_sample[k].reshape(-1, len(labels)) if self._prior_sample else None
            sizes[v.rv.name] = len(labels)
            entries += _recorded(v, labels, sample)
        return RecordedPriors(sizes, entries)

    def prior_density(self, k: int, grid: np.ndarray) -> np.ndarray:
        return self._priors.prior_density(k, grid)

    def describe_priors(self) -> pd.DataFrame:
        return self._priors.describe_priors()

    def vectors(self, points: np.ndarray) -> Iterator[np.ndarray]:
        """Each natural point as the remainder takes it."""
        is_natural = self.entries_of([v.rv for v in self.variables if v.priors])
        for chain in points:
            yield from np.where(is_natural, chain, self.unconstrained(chain))

    @cached_property
    def _derive(self) -> Function:
        return self.remainder.function_of(self._derived)

    def to_dataset(self, points: np.ndarray) -> xr.Dataset:
        """With the deterministics."""
        batch, variables = points.shape[:2], {}
        for v in self.variables:
            if v.bounds:
                variables[v.rv.name] = points[..., v.part].reshape(batch + v.shape).copy()
        if self._derived:
            # An output may be a view of the input, or of PyTensor's own storage.
            rows = ([np.array(x) for x in self._derive(row)] for row in self.vectors(points))
            for variable, column in zip(self._derived, zip(*rows)):
                variables[variable.name] = np.reshape(column, batch + column[0].shape)
        order = [x.name for x in (*(v.rv for v in self.variables), *self._derived)]
        return draws_dataset({name: variables[name] for name in order})

    def from_dataset(self, dataset: xr.Dataset) -> np.ndarray:
        return self.points_of([draws_of(dataset, v.rv.name) for v in self.variables])

    def doubts_about(self, sampler: str) -> list[str]:
        return [
            text for term in self.remainder.terms for text in term.function.doubts_about(sampler)
        ]

    def definition(self) -> Iterator[str | bytes]:
        model = self.model
        values = [model.rvs_to_values[rv] for rv in self._observed]
        yield from pieces_of(self.snapshot.applied([*model.basic_RVs, *model.potentials, *values]))
        for term in self.remainder.terms:
            if isinstance(term.function, ModelLikelihood):
                yield term.function.definition()

    @property
    def bounds_mass(self) -> float:
        cut = (v for v in self.variables if isinstance(v.rv.owner.op, PriorRV))
        return float(np.prod([v.rv.owner.op.prior.mass ** np.prod(v.shape) for v in cut]))

    def observed_values(self) -> dict[Any, np.ndarray]:
        values = self.snapshot.values_of([self.model.rvs_to_values[rv] for rv in self._observed])
        return dict(zip(self._observed, values))

    @property
    def observed(self) -> ObservedSeries:
        terms = self.remainder.terms
        series = [column for term in terms for column in term.data[term.weights > 0].T]
        for rv, values in self.observed_values().items():
            if not isinstance(rv.owner.op, SampleRV):
                series += list(values.reshape(len(np.atleast_1d(values)), -1).T)
        return ObservedSeries(
            series,
            any(term.function.is_diffuse for term in terms),
            any(term.function.has_endogenous_prior for term in terms),
        )


def _recorded(v: FreeVariable, labels: list[str], sample: np.ndarray | None) -> list[RecordedPrior]:
    op = v.rv.owner.op
    name = op.prior.shape if isinstance(op, PriorRV) else getattr(op, "core_op", op).name
    if v.priors:
        return [RecordedPrior.of_form(label, name, p) for label, p in zip(labels, v.priors)]
    ends = np.transpose(v.bounds).tolist() if v.bounds else [(-np.inf, np.inf)] * len(labels)
    columns = np.empty((len(labels), 0)) if sample is None else sample.T.astype(float)
    power = tail_power(v.rv)
    return [
        RecordedPrior.of_draws(label, name, columns[k], ends[k], k < 10 * MOST_PLOTTED).with_tail(
            power if np.isinf(ends[k]).any() else math.inf
        )
        for k, label in enumerate(labels)
    ]


def coordinate(given: Any, count: int) -> np.ndarray:
    """A dimension's labels, or its positions."""
    if given is None:
        return np.arange(count)
    index = pd.Index(given, tupleize_cols=False)
    # netCDF holds numbers, times and text.
    return index.to_numpy() if index.dtype.kind in "biufM" else np.array([*map(str, index)])
