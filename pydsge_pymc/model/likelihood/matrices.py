"""What the Op evaluates: a DSGE model or a user's matrices, as a function of one vector."""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from pydsge_pymc.analysis.simulation import simulate_observables
from pydsge_pymc.errors import SolutionError, warn
from pydsge_pymc.kernels.likelihood import is_covariance, log_likelihood
from pydsge_pymc.kernels.matrices import matrices_log_likelihood, unpack
from pydsge_pymc.model.likelihood.kalman import NO_MATRIX, NO_VECTOR, Likelihood
from pydsge_pymc.model.solution.state_space import StateSpace

NO_CROSSING = (
    "The likelihood jumps where determinacy ends, and {sampler} seldom or never crosses: its draws "
    "say nothing of the two regions' probabilities. Use SMC, or estimate once with "
    "region='determinate' and once with region='indeterminate'."
)


class System(Protocol):
    @property
    def shape(self) -> tuple[int, int]:
        """Periods and observables."""

    @property
    def weights(self) -> np.ndarray:
        """Zero in the presample, one after it."""

    @property
    def diffuse(self) -> bool: ...

    def compiled(self) -> tuple[Any, tuple[np.ndarray, ...]] | None:
        """The kernel and its leading arguments, or None if Python has to take part."""

    def value(self, theta: Any, data: Any, weights: Any, contributions: Any) -> float: ...

    def gradient(self, theta: Any, data: Any, weights: Any) -> tuple[float, Any, Any]: ...

    def state_space(self, theta: np.ndarray) -> StateSpace: ...

    def on_differentiation(self) -> None: ...


def simulate(system: System, theta: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """One draw of the data; all NaN where the likelihood is undefined."""
    try:
        space = system.state_space(theta)
    except SolutionError:
        return np.full(system.shape, np.nan)
    return simulate_observables(space, system.shape[0], rng)


@dataclass(frozen=True)
class ModelSystem:
    likelihood: Likelihood

    @property
    def shape(self) -> tuple[int, int]:
        return self.likelihood.data.shape

    @property
    def weights(self) -> np.ndarray:
        return self.likelihood._weights

    @property
    def diffuse(self) -> bool:
        return self.likelihood._is_diffuse

    def compiled(self) -> tuple[Any, tuple[np.ndarray, ...]] | None:
        solver = self.likelihood._solver
        arguments = (solver.program.layout, solver.anchor, self.likelihood._positions)
        return None if solver.function else (log_likelihood, arguments)

    def value(self, theta: Any, data: Any, weights: Any, contributions: Any) -> float:
        like = self.likelihood
        return like._run(like._positions, theta, data, weights, contributions)[1]

    def gradient(self, theta: Any, data: Any, weights: Any) -> tuple[float, Any, Any]:
        return self.likelihood._differentiate(self.likelihood._positions, theta, data, weights)

    def state_space(self, theta: np.ndarray) -> StateSpace:
        self.likelihood.check(theta)
        return self.likelihood.state_space(theta)

    def on_differentiation(self) -> None:
        if self.likelihood._spans_regions:
            warn(NO_CROSSING.format(sampler="NUTS"))


@dataclass(frozen=True)
class MatrixSystem:
    states: int
    shape: tuple[int, int]
    presample: int
    diffuse: bool

    @property
    def weights(self) -> np.ndarray:
        return (np.arange(self.shape[0]) >= self.presample).astype(float)

    def compiled(self) -> tuple[Any, tuple[np.ndarray, ...]]:
        layout = np.array([self.states, self.diffuse], dtype=np.int64)
        return matrices_log_likelihood, (layout, NO_VECTOR, layout)

    def value(self, theta: Any, data: Any, weights: Any, contributions: Any) -> float:
        kernel, leading = self.compiled()
        return kernel(*leading, theta, data, weights, contributions, NO_VECTOR, NO_MATRIX)[1]

    def gradient(self, theta: Any, data: Any, weights: Any) -> tuple[float, Any, Any]:
        kernel, leading = self.compiled()
        gradients = np.empty(theta.shape), np.empty(data.shape)
        return kernel(*leading, theta, data, weights, NO_VECTOR, *gradients)[1], *gradients

    def state_space(self, theta: np.ndarray) -> StateSpace:
        n, p = self.states, self.shape[1]
        f, q, a, h, r = unpack(theta, n, p)
        q, r, eye = (q + q.T) / 2, (r + r.T) / 2, np.eye(n)
        states, observables = tuple(map(str, range(n))), tuple(map(str, range(p)))
        space = StateSpace(
            *(states, observables, states, states),
            *(f, eye, h @ f, h, f, eye),
            *(a, np.zeros(p), np.zeros(n), q, r),
        )
        valid = np.isfinite(theta).all() and is_covariance(q) and is_covariance(r)
        if not valid or (not self.diffuse and space.state_covariance()[1].size):
            raise SolutionError("These matrices describe no stationary system.")
        return space

    def on_differentiation(self) -> None:
        """Its likelihood is smooth."""
