"""One regime of a solved model as a system, j_t = T x_{t-1} + L e_t with e ~ N(0, I)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate

import numpy as np

from pydsge_pymc.kernels.filter.smoother import recur
from pydsge_pymc.kernels.filter.start import WIDE_VARIANCE
from pydsge_pymc.model.solution.state_space import (
    StateSpace,
    covariance_root,
    units_of,
)

# The blocks of j after the states, each with the name of its dimension.
BLOCKS = {
    "observables": "observable",
    "endogenous": "variable",
    "shocks": "shock",
    "measurement_errors": "observable",
}


@dataclass(frozen=True, eq=False)
class JointSystem:
    """j stacks the states and the `BLOCKS`, less their means; e stacks shocks and errors."""

    space: StateSpace
    transition: np.ndarray
    impact: np.ndarray
    rows: dict[str, slice]

    @cached_property
    def units(self) -> np.ndarray:
        """Natural units for loadings on the state, which shocks and errors do not have."""
        states, *seen, _ = units_of(self.space)
        faint = np.concatenate(seen) * self.space.faintness
        return np.concatenate([states, faint, np.full(self.impact.shape[1], np.inf)])

    def split(self, joint: np.ndarray, pattern: str = "{}") -> dict[str, np.ndarray]:
        """The blocks of an array whose last axis is j."""
        return {pattern.format(name): joint[..., self.rows[name]] for name in BLOCKS}

    def row_of(self, name: str) -> int:
        """Where a name is in j. An observable is taken as the data measure it."""
        space = self.space
        if name in space.observables:
            return self.rows["observables"].start + space.observables.index(name)
        if name in space.variables:
            return self.rows["endogenous"].start + space.variables.index(name)
        return self.rows["shocks"].start + space.shocks.index(name)


def joint_system(space: StateSpace) -> JointSystem:
    s, p, n, k = len(space.A), len(space.C), len(space.G), len(space.shocks)
    ends = list(accumulate([0, s, p, n, k, p]))
    rows = dict(zip(["states", *BLOCKS], map(slice, ends, ends[1:])))
    transition = np.vstack([space.A, space.C, space.G, np.zeros((k + p, s))])
    root = np.zeros((k + p, k + p))
    root[:k, :k] = covariance_root(space.shock_covariance)
    root[k:, k:] = covariance_root(space.error_covariance)
    return JointSystem(space, transition, source_loadings(space) @ root, rows)


def source_loadings(space: StateSpace) -> np.ndarray:
    """The effect on j of each shock, and then of each measurement error, of size one."""
    s, p, k = len(space.A), len(space.C), len(space.shocks)
    effects = np.vstack([space.B, space.D, space.R])
    loadings = np.eye(len(effects) + k + p, k + p, -len(effects))
    loadings[: len(effects), :k], loadings[s : s + p, k:] = effects, np.eye(p)
    return loadings


def state_path(a: np.ndarray, before: np.ndarray, inputs: np.ndarray) -> np.ndarray:
    """x_{-1}, x_0, … for x_t = a x_{t-1} + inputs_t, of shape (periods, paths, states)."""
    path = np.ascontiguousarray(np.concatenate([before[None], inputs]), dtype=float)
    recur(a, path)
    return path


def continuous_root(covariance: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """L with LL' = covariance, continuous in it however singular it is.

    `sizes` are the standard deviations before any cancelling, so they bound each row's rounding.
    Unless they lie far apart, L is the symmetric root.
    """
    sizes = np.where(sizes > 0, np.minimum(sizes, 1e-4 * sizes.max(initial=0.0)), np.inf)
    values, vectors = np.linalg.eigh(covariance / sizes / sizes[:, None])
    root = vectors * np.sqrt(np.maximum(values, 0.0)) @ vectors.T
    return np.nan_to_num(sizes, posinf=0.0)[:, None] * root


def gross_sd(
    space: StateSpace, on_states: np.ndarray, on_shocks: np.ndarray, covariance: np.ndarray
) -> np.ndarray:
    """The standard deviations that rows would have if none of their terms cancelled."""
    states, shocks = (np.sqrt(np.abs(np.diag(c))) for c in (covariance, space.shock_covariance))
    return np.abs(on_states) @ states + np.abs(on_shocks) @ shocks


def state_root(space: StateSpace, covariance: np.ndarray) -> np.ndarray:
    return continuous_root(covariance, gross_sd(space, space.A, space.B, covariance))


def trend_loadings(space: StateSpace, basis: np.ndarray) -> np.ndarray:
    """(periods × observables, unit roots), in natural units: how the first periods show each."""
    starts = state_path(space.A, basis, np.zeros((len(basis) + 1, *basis.shape)))
    loadings = starts @ space.C.T / units_of(space).observables
    return loadings.swapaxes(1, 2).reshape(len(starts) * len(space.C), len(basis))


def wide_impact(space: StateSpace, impact: np.ndarray) -> np.ndarray:
    """L with j_0 = L e under Dynare's lik_init=2: each variable on its own, of variance ten."""
    own = impact.copy()
    observed = [
        name if _is_variable(space, i) else f"{name} aggregate"
        for i, name in enumerate(space.observables)
    ]
    names = [*space.states, *observed, *space.variables]
    same = np.zeros((len(own), len(set(names))))
    same[np.arange(len(names)), np.unique(names, return_inverse=True)[1]] = np.sqrt(WIDE_VARIANCE)
    own[: len(names), : len(space.shocks)] = 0.0
    return np.hstack([same, own])


def _is_variable(space: StateSpace, i: int) -> bool:
    if space.observables[i] not in space.variables:
        return False
    j = space.variables.index(space.observables[i])
    return np.array_equal(space.C[i], space.G[j]) and np.array_equal(space.D[i], space.R[j])


def with_variables(space: StateSpace, names: Sequence[str]) -> StateSpace:
    """The same system, reporting only these variables."""
    if tuple(names) == space.variables:
        return space
    rows = [space.variables.index(name) for name in names]
    kept = {"G": space.G[rows], "R": space.R[rows], "steady_state": space.steady_state[rows]}
    return replace(space, variables=tuple(names), **kept)  # type: ignore[arg-type]


def observing(space: StateSpace, names: Sequence[str]) -> StateSpace:
    """The same system with other observables. One that it has already keeps its error and trend."""
    if tuple(names) == space.observables:
        return space
    known, n = [*space.observables, *space.variables], len(space.variables)
    rows = [known.index(name) for name in names]
    return replace(
        space,
        observables=tuple(names),
        C=np.vstack([space.C, space.G])[rows],
        D=np.vstack([space.D, space.R])[rows],
        mean=np.concatenate([space.mean, space.steady_state])[rows],
        slope=np.pad(space.slope, (0, n))[rows],
        error_covariance=np.pad(space.error_covariance, (0, n))[np.ix_(rows, rows)],
    )
