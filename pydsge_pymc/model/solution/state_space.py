"""A solved model as matrices."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from pydsge_pymc.kernels import layout, status
from pydsge_pymc.kernels.filter.start import DIFFUSE, STATIONARY, WIDE, initial_state
from pydsge_pymc.kernels.likelihood import covariances, solve_model
from pydsge_pymc.model.failures import failure
from pydsge_pymc.model.program import Program

StartName = Literal["stationary", "wide", "diffuse"]
_STARTS: dict[int, StartName] = {STATIONARY: "stationary", WIDE: "wide", DIFFUSE: "diffuse"}


@dataclass(frozen=True, eq=False)
class StateSpace:
    """For t = 0, 1, …, with ε ~ N(0, shock_covariance) and w ~ N(0, error_covariance):

        states       x_t = A x_{t-1} + B ε_t
        observables  y_t = mean + slope t + C x_{t-1} + D ε_t + w_t
        variables    z_t = steady_state + G x_{t-1} + R ε_t

    The states are the variables that appear with a lag, less their steady state. "k(-1)" among them
    is k one period earlier. `start` says how a filter begins; "wide" is Dynare's lik_init=2.
    `indeterminacy` counts the sunspot shocks that are at work.
    """

    states: tuple[str, ...]
    observables: tuple[str, ...]
    variables: tuple[str, ...]
    shocks: tuple[str, ...]
    A: np.ndarray
    B: np.ndarray
    C: np.ndarray
    D: np.ndarray
    G: np.ndarray
    R: np.ndarray
    mean: np.ndarray
    slope: np.ndarray
    steady_state: np.ndarray
    shock_covariance: np.ndarray
    error_covariance: np.ndarray
    start: StartName = "stationary"
    indeterminacy: int = 0

    def state_covariance(self) -> tuple[np.ndarray, np.ndarray]:
        """(P, U): the state is N(0, P) plus an unbounded part along the orthonormal columns of U.

        U has one column for each unit root, so none in a stationary model.
        """
        covariance, basis = initial_state(self.A, self.B @ self.shock_covariance @ self.B.T)
        return covariance, basis.T


def covariance_root(covariance: np.ndarray) -> np.ndarray:
    """The lower Cholesky factor, with a zero column wherever the matrix is only semidefinite."""
    try:
        return np.linalg.cholesky(covariance)
    except np.linalg.LinAlgError:
        root = np.zeros_like(covariance)
    for j in range(len(covariance)):
        rest = covariance[j:, j] - root[j:, :j] @ root[j, :j]
        if rest[0] > 1e-12 * covariance[j, j] > 0:
            root[j:, j] = rest / np.sqrt(rest[0])
    return root


def solve_program(program: Program, values: np.ndarray) -> StateSpace:
    """The solution around the steady state in `values`."""
    valid, shocks, errors = covariances(program.layout, values)
    solution, degree = solve_model(program.layout, values)
    if solution.status != status.OK or not valid:
        raise failure(program, values, solution.status or status.BAD_COVARIANCE)
    d, s = program.declaration, len(program.states)
    blocks = (program.part(layout.LAGGED), program.part(layout.OBSERVED), slice(len(d.variables)))
    A, B, C, D, G, R = (
        np.ascontiguousarray(solution.policy[rows, columns])
        for rows in blocks
        for columns in (slice(s), slice(s, None))
    )
    slope = values[program.part(layout.SLOPES)]
    mean = values[program.part(layout.INTERCEPTS)] + slope * program.measurement.first_time
    return StateSpace(
        *(program.states, d.observables, d.variables, d.shocks),
        *(A, B, C, D, G, R),
        *(mean, slope, values[program.levels], shocks, errors),
        start=_STARTS[program.measurement.start],
        indeterminacy=degree,
    )
