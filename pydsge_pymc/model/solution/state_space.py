"""A solved model as matrices."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import compress
from typing import Literal, NamedTuple

import numpy as np

from pydsge_pymc.errors import SolutionError, listing
from pydsge_pymc.kernels import layout, status
from pydsge_pymc.kernels.filter.diffuse import faintness
from pydsge_pymc.kernels.filter.start import DIFFUSE, STATIONARY, WIDE, Initial, initial_state
from pydsge_pymc.kernels.linalg.scaling import units_of_transition
from pydsge_pymc.kernels.solve.regime import covariances, solve_model
from pydsge_pymc.model.program import Program
from pydsge_pymc.model.solution.changes import Changes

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
    `indeterminacy` counts the sunspot shocks that are at work. `initial_state` is the mean of
    x_{-1} under a file's filter_initial_state; None means zero.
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
    # For the rest of this package, and not public: by name, the units that the solver worked in,
    # how faint a loading on a unit root may be, and the attributes that tell of a result's units.
    natural_units: Mapping[str, float] | None = field(default=None, repr=False)
    faintness: float = field(default=1.0, repr=False)
    attributes: Mapping[str, str] = field(default_factory=lambda: {"units": "levels"}, repr=False)
    initial_state: np.ndarray | None = None
    # Not public either: a likelihood's breaks and shock scales.
    changes: "Changes[StateSpace] | None" = field(default=None, repr=False, kw_only=True)

    def state_covariance(self) -> tuple[np.ndarray, np.ndarray]:
        """(P, U): the state is N(0, P) plus an unbounded part along the orthonormal columns of U.

        U has one column for each unit root, so none in a stationary model.
        """
        start = unconditional(self)
        rest = np.eye(len(self.A)) - start.normal.T @ start.normal
        return rest @ start.covariance @ rest, start.normal.T


class Units(NamedTuple):
    """Sizes that follow any rescaling of the model, and in which rounding errors are alike."""

    states: np.ndarray
    observables: np.ndarray
    variables: np.ndarray
    shocks: np.ndarray


def units_of(space: StateSpace) -> Units:
    groups = space.states, space.observables, space.variables, space.shocks
    if (known := space.natural_units) and all(name in known for names in groups for name in names):
        return Units(*(np.array([known[name] for name in names], float) for names in groups))
    units = units_of_transition(np.vstack([space.A, space.C, space.G]).astype(float))
    impacts = np.abs(np.vstack([space.B, space.D, space.R]) / units[:, None]).max(0, initial=0.0)
    states, observables, variables = np.split(units, np.cumsum([len(space.A), len(space.C)]))
    return Units(states, observables, variables, 1 / np.where(impacts > 0, impacts, 1.0))


def require_finite_start(space: StateSpace) -> None:
    if space.initial_state is not None and not np.isfinite(space.initial_state).all():
        names = compress(space.states, ~np.isfinite(space.initial_state))
        raise SolutionError(
            f"filter_initial_state gives {listing(names)} no finite value at these parameters. "
            "Check its expressions. They are levels, which with loglinear must be positive."
        )


def transition_and_noise(space: StateSpace) -> tuple[np.ndarray, np.ndarray]:
    """T and Var u in (x_t, y_t) = T x_{t-1} + u_t, without the means."""
    transition, impact = np.vstack([space.A, space.C]), np.vstack([space.B, space.D])
    noise, s = impact @ space.shock_covariance @ impact.T, len(space.A)
    noise[s:, s:] += space.error_covariance
    return transition.astype(float), noise


def unconditional(space: StateSpace) -> Initial:
    """The state's finite covariance, and the directions of its unit roots."""
    return initial_state(*transition_and_noise(space), np.concatenate(units_of(space)[:2]))


def loads_on(
    loadings: np.ndarray, basis: np.ndarray, row_units: np.ndarray, state_units: np.ndarray
) -> np.ndarray:
    """Which rows move, beyond rounding, along a row of `basis`: unit vectors in natural units."""
    sizes = np.linalg.norm(loadings * state_units, axis=-1)
    return np.linalg.norm(loadings @ basis.T, axis=-1) > 1e-8 * sizes + 1e-12 * row_units


def nonstationary(space: StateSpace, start: Initial) -> np.ndarray:
    """Which observables have a unit root."""
    if not start.basis.size:
        return np.zeros(len(space.C), dtype=bool)
    states, observables = np.split(start.units, [len(space.A)])
    return loads_on(space.C, start.basis, observables, states)


def has_disparate_shocks(space: StateSpace, ratio: float = 3e4) -> bool:
    """Whether some variance may be lost in the rounding of another."""
    units = units_of(space)
    shocks = np.diag(space.shock_covariance) / units.shocks**2
    variances = np.append(shocks, np.diag(space.error_covariance) / units.observables**2)
    return bool(variances.max(initial=0) > ratio**2 * variances[variances > 0].min(initial=np.inf))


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


def state_space_of(program: Program, values: np.ndarray) -> StateSpace | int:
    """The solution around the steady state in `values`, or else a status that says why not."""
    valid, shocks, errors = covariances(program.layout, values)
    solution, degree = solve_model(program.layout, values)
    if solution.status != status.OK or not valid:
        return solution.status or status.BAD_COVARIANCE
    d, s = program.declaration, len(program.states)
    blocks = (program.part(layout.LAGGED), program.part(layout.OBSERVED), slice(len(d.variables)))
    A, B, C, D, G, R = (
        np.ascontiguousarray(solution.policy[rows, columns])
        for rows in blocks
        for columns in (slice(s), slice(s, None))
    )
    scales, first_shock = solution.column_scale, len(solution.policy) + s
    units = {
        **dict(zip(d.shocks, scales[first_shock:].tolist())),
        **dict(zip(program.states, scales[len(solution.policy) :].tolist())),
        **dict(zip(d.variables, scales.tolist())),
    }
    slope = values[program.part(layout.SLOPES)]
    mean = values[program.part(layout.INTERCEPTS)] + slope * program.measurement.first_time
    initial = values[program.part(layout.INITIAL_STATE)]
    return StateSpace(
        *(program.states, d.observables, d.variables, d.shocks),
        *(A, B, C, D, G, R),
        *(mean, slope, values[program.levels], shocks, errors),
        start=_STARTS[program.measurement.start],
        indeterminacy=degree,
        natural_units=units,
        faintness=faintness(solution.smallest),
        attributes=_attributes(program, values),
        initial_state=initial if initial.size else None,
    )


def _attributes(program: Program, values: np.ndarray) -> dict[str, str]:
    means = {"means": "model" if program.measurement.constant else "none"}
    if not program.measurement.loglinear:
        return {"units": "levels", **means}
    others = compress(program.declaration.variables, values[program.logged] == 0)
    return {"units": "logs", "in_levels": " ".join(others), **means}
