"""A pm.Model as the plain density that samplers work on."""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import cloudpickle
import numpy as np
import pymc as pm
from pytensor.graph.traversal import ancestors

from pydsge_pymc.dependencies import PYMC, relying_on
from pydsge_pymc.distributions.density.graphs import UNCOMPILED, Function, Snapshot, built_once
from pydsge_pymc.distributions.density.remainder import Remainder
from pydsge_pymc.distributions.density.variables import free_variables
from pydsge_pymc.distributions.sample_rv import require_proper_samples
from pydsge_pymc.errors import DSGEError, listing
from pydsge_pymc.kernels.priors import unconstrained_prior
from pydsge_pymc.model.likelihood.of_model import ModelLikelihood
from pydsge_pymc.model.likelihood.shock_inputs import correlation_matrices, shock_sizes
from pydsge_pymc.model.priors import Prior, prior_table
from pydsge_pymc.samplers.density import CorrelationMatrix, Density

# The kernels' row for an entry whose prior is PyMC's business: no density, and no change of units.
_LEFT_ALONE = Prior("uniform", 1.0, 1.0, 0.0, 1.0)


class PymcDensity(Density):
    """Its unconstrained units are PyMC's. A variable that PyMC does not map entry by entry between
    fixed bounds (a simplex, say) stays in them throughout, under PyMC's name for them."""

    def __init__(self, model: Any, with_discrete: bool = False) -> None:
        """`model` may be None, for the enclosing one. Discrete variables get no gradient."""
        model = pm.Model.get_context(error_if_none=False) if model is None else model
        if not hasattr(model, "free_RVs"):
            raise DSGEError(
                "This needs the pm.Model that the draws came from, or that is to be sampled: pass "
                "model=, or call it inside 'with pm.Model():'. A Fit from estimate() needs neither."
            )
        self.model, self.snapshot = model, Snapshot(model)
        if not (with_discrete and model.continuous_value_vars):
            self.require_continuous()
        require_proper_samples(model)
        self.variables = free_variables(model, self.snapshot, lambda: self.initial)
        self.remainder = Remainder(model, self.snapshot, self.variables)
        self.has_regions = any(term.function.has_regions for term in self.remainder.terms)
        self.labels = [
            (v.rv if v.bounds else v.value).name + (str(list(index)) if v.shape else "")
            for v in self.variables
            for index in np.ndindex(v.shape)
        ]
        self.lower, self.upper = np.repeat([[-np.inf], [np.inf]], len(self.labels), axis=1)
        rows = [_LEFT_ALONE] * len(self.labels)
        for v in self.variables:
            if v.bounds:
                self.lower[v.part], self.upper[v.part] = v.bounds
            if v.priors:
                rows[v.part] = v.priors
        self._table = prior_table(rows)

    @cached_property
    def has_gradient(self) -> bool:  # type: ignore[override]
        terms = self.remainder.terms
        return all(term.function.has_gradient for term in terms) and self.remainder.has_gradient

    def require_continuous(self) -> None:
        if (discrete := self.model.discrete_value_vars) or not self.model.free_RVs:
            raise DSGEError(
                "This needs a pm.Model whose free variables are all continuous, and it has "
                f"{listing(v.name for v in discrete) or 'none'}. Sum discrete variables out, or "
                "compare one model for each of their values. pm.sample can draw them as they are."
            )

    def __getstate__(self) -> bytes:
        # The standard pickler, which some executors use, cannot take a pm.Model.
        return cloudpickle.dumps(self.__dict__)

    def __setstate__(self, state: bytes) -> None:
        self.__dict__.update(cloudpickle.loads(state))

    @cached_property
    def initial(self) -> dict[str, np.ndarray]:
        return self.model.initial_point(random_seed=0)

    def flatten(self, point: Mapping[str, np.ndarray]) -> np.ndarray:
        """The unconstrained vector of one of PyMC's points."""
        return np.concatenate([np.ravel(point[v.value.name]) for v in self.variables], dtype=float)

    def unflatten(self, unconstrained: np.ndarray) -> dict[str, np.ndarray]:
        return {
            v.value.name: unconstrained[v.part].reshape(v.shape).astype(v.value.dtype)
            for v in self.variables
        }

    def entries_of(self, chosen: Sequence[Any]) -> np.ndarray:
        """Which entries belong to these random or value variables."""
        mask = np.zeros(len(self.labels), dtype=bool)
        for v in self.variables:
            mask[v.part] = v.rv in chosen or v.value in chosen
        return mask

    def kernel_prior(
        self, unconstrained: np.ndarray
    ) -> tuple[float, np.ndarray, np.ndarray, np.ndarray]:
        """The kernels' log prior, the remainder's vector, its slope, and the prior's gradient."""
        vector, stretch, slopes = np.empty((3, unconstrained.size))
        point = np.ascontiguousarray(unconstrained)
        return (
            unconstrained_prior(self._table, point, vector, stretch, slopes),
            vector,
            stretch,
            slopes,
        )

    def log_density(self, unconstrained: np.ndarray) -> float:
        total, vector, _, _ = self.kernel_prior(unconstrained)
        prior, likelihood, theta = self.remainder.forward(vector)
        total += prior + likelihood
        for term in self.remainder.terms:
            if math.isfinite(total):
                total += term.function.value(theta[term.part], term.data, term.weights)
        return _finite(total)

    def log_density_and_grad(self, unconstrained: np.ndarray) -> tuple[float, np.ndarray]:
        total, vector, stretch, slopes = self.kernel_prior(unconstrained)
        prior, likelihood, theta = self.remainder.forward(vector)
        total, theta_bar = total + prior + likelihood, np.empty(theta.size)
        for term in self.remainder.terms:
            if math.isfinite(total):
                value, theta_bar[term.part], _ = term.function.gradient(
                    theta[term.part], term.data, term.weights
                )
                total += value
        if math.isfinite(total):
            gradient = self.remainder.backward(vector, theta_bar) * stretch + slopes
            if math.isfinite(gradient.sum()):
                return total, gradient
        return -np.inf, np.zeros(unconstrained.size)

    def log_prior(self, unconstrained: np.ndarray) -> float:
        total, vector, _, _ = self.kernel_prior(unconstrained)
        return _finite(total + self.remainder.forward(vector)[0])

    def prior_gradient(self, unconstrained: np.ndarray) -> np.ndarray:
        if all(v.priors for v in self.variables):
            return self.kernel_prior(unconstrained)[3]
        return super().prior_gradient(unconstrained)

    def log_likelihood(self, unconstrained: np.ndarray) -> float:
        return _finite(self.log_density(unconstrained) - self.log_prior(unconstrained))

    def draw_prior(self, draws: int, rng: np.random.Generator) -> np.ndarray:
        if all(v.priors for v in self.variables):
            priors = (p for v in self.variables for p in v.priors or ())
            return np.column_stack([p.quantile(rng.random(draws)) for p in priors])
        if not (columns := self.draw_variables(draws, rng)):
            return np.empty((0, len(self.labels)))
        points = self.points_of([column[None] for column in columns])[0]
        # A transform may cut off some of the prior. Such draws count, and have no density.
        return np.where((points < self.lower) | (points > self.upper), np.nan, points)

    def draw_variables(self, draws: int, rng: np.random.Generator) -> list[np.ndarray]:
        """Each free variable's draws from the prior, or none if that is improper."""
        try:
            return self._draw.draws(draws, rng)
        except NotImplementedError:  # pm.Flat
            return []

    @built_once
    def _draw(self) -> Function:
        return Function([], self.snapshot.applied([v.rv for v in self.variables]), UNCOMPILED)

    def points_of(self, draws: Sequence[np.ndarray]) -> np.ndarray:
        """Natural points from each free variable's draws, of shape (chain, draw, ...)."""
        batch, columns = draws[0].shape[:2], list(draws)
        for k, v in enumerate(self.variables):
            if not v.bounds:
                stand_ins = {other.rv: other.rv.type() for other in self.variables}
                forward = self.model.rvs_to_transforms[v.rv].forward(v.rv, *v.rv.owner.inputs)
                outputs = self.snapshot.applied([forward], stand_ins)
                function = Function(list(stand_ins.values()), outputs, UNCOMPILED)
                rows = [
                    function(*(np.asarray(d[at]) for d in draws))[0] for at in np.ndindex(batch)
                ]
                columns[k] = np.array(rows)
        return np.concatenate(
            [column.reshape(*batch, -1) for column in columns], axis=-1, dtype=float
        )

    @cached_property
    @relying_on(*PYMC)
    def center(self) -> np.ndarray:
        """The middle of the prior in natural units, or PyMC's initial values where given."""
        is_given = any(x is not None for x in self.model.rvs_to_initial_values.values())
        if is_given or not all(v.priors for v in self.variables):
            return self.natural(self.flatten(self.initial))
        return np.array([p.quantile(0.5) for v in self.variables for p in v.priors or ()])

    def suggested_starts(self) -> Iterator[np.ndarray]:
        """The model files' starting values and calibration, for the variables that have them."""
        starts, calibration = self.center.copy(), self.center.copy()
        for term in self.remainder.terms:
            if isinstance(function := term.function, ModelLikelihood):
                for name, value, places in zip(
                    function.parameters, function.default_theta, self._places(term)
                ):
                    if np.isfinite(start := function.compiled.starts.get(name, value)):
                        starts[places], calibration[places] = (
                            start,
                            value if np.isfinite(value) else start,
                        )
        for k, point in enumerate(candidates := (starts, calibration, self.center)):
            if not any(np.array_equal(point, earlier) for earlier in candidates[:k]):
                yield point

    def _places(self, term: Any) -> Iterator[np.ndarray]:
        """For each parameter, the entries that are that parameter: passed as it, or named as it."""
        for name, source in zip(term.function.parameters, self.remainder.sources[term.part]):
            named = [v.rv for v in self.variables if v.bounds and v.rv.name.split("::")[-1] == name]
            yield np.array([source]) if source >= 0 else np.flatnonzero(self.entries_of(named))

    def region_of(self, unconstrained: np.ndarray) -> tuple[int, ...]:
        theta = self.remainder.forward(self.kernel_prior(unconstrained)[1])[2]
        return tuple(term.function.region_of(theta[term.part]) for term in self.remainder.terms)

    def shock_sizes(self) -> list[int]:
        found: list[int] = []
        for term in self.remainder.terms:
            if isinstance(term.function, ModelLikelihood):
                places = list(self._places(term))
                found += [int(at) for k in shock_sizes(term.function) for at in places[k]]
        return list(dict.fromkeys(found))

    def correlation_matrices(self) -> list[CorrelationMatrix]:
        """Of variables that are passed as they are. Each can serve one matrix only."""
        remainder, found, taken = self.remainder, [], set[int]()
        fixed = np.where(remainder.is_computed, np.nan, remainder.fixed)
        for term in remainder.terms:
            if isinstance(term.function, ModelLikelihood):
                given = remainder.sources[term.part], fixed[term.part]
                for matrix in correlation_matrices(term.function, *given):
                    entries = matrix.entries[np.triu(matrix.entries >= 0)].tolist()
                    if len(set(entries) - taken) == len(entries):
                        found.append(matrix)
                        taken.update(entries)
        return found

    def bulk_limits(self) -> tuple[np.ndarray, np.ndarray]:
        """Keep the scales of a hierarchy near their prior. The density may be highest, or have no
        bound, where a scale is zero and all below it are alike, though little mass is there."""
        lower, upper = super().bulk_limits()
        inputs = [x for v in self.variables if not v.priors for x in v.rv.owner.inputs]
        parents = set(ancestors(inputs))
        is_scale = np.isfinite(self.lower) & ((self.lower == 0) | np.isinf(self.upper))
        if (
            held := self.entries_of([v.rv for v in self.variables if v.rv in parents]) & is_scale
        ).any():
            center = self.unconstrained(self.center)[held]
            lower[held], upper[held] = center - 1.5, center + 4
        return lower, upper

    def explain(self, point: np.ndarray) -> str:
        theta = self.remainder.forward(self.kernel_prior(self.unconstrained(point))[1])[2]
        for term in self.remainder.terms:
            try:
                term.function.check(theta[term.part])
            except DSGEError as error:
                return f"For '{term.rv.name}' at the starting values: {error}"
        return ""


def _finite(value: float) -> float:
    return float(value) if math.isfinite(value) else -np.inf
