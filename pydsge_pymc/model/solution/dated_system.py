"""A solved model over a stretch of periods: j_t = T_t x_{t-1} + L_t e_t with e ~ N(0, I).

T follows the breaks, and L the scales too. What a break does to the steady state is known in
advance of any data, so it is part of the means, which j is net of.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from pydsge_pymc.kernels.filter.smoother import Transitions
from pydsge_pymc.model.solution.changes import Changes, Regime
from pydsge_pymc.model.solution.joint_system import (
    JointSystem,
    joint_system,
    source_loadings,
    state_path,
    with_variables,
)
from pydsge_pymc.model.solution.state_space import (
    StateSpace,
    covariance_root,
    require_finite_start,
    units_of,
)


@dataclass(frozen=True, eq=False)
class DatedSystem(JointSystem):
    """As a `JointSystem` it is the first regime with unscaled shocks, which gives the start.

    Arrays by period have a row for each of `periods`, which count from the sample's first.
    """

    periods: range
    changes: Changes[StateSpace]
    regimes: tuple[JointSystem, ...]
    transitions: Transitions
    impacts: np.ndarray  # L by period, or one for all

    @property
    def in_force(self) -> np.ndarray:
        """The number of each period's regime."""
        return self.transitions.in_force

    @cached_property
    def stretches(self) -> list[tuple[slice, JointSystem]]:
        """The periods of each regime that has any."""
        return [(own, self.regimes[self.in_force[own.start]]) for own in _runs(self.in_force)]

    def regime_at(self, t: int) -> JointSystem:
        return self.regimes[self.in_force[t]]

    def impacts_at(self, t: int | np.ndarray) -> np.ndarray:
        """Without an axis for periods, if one L serves them all."""
        return self.impacts[t if len(self.impacts) > 1 else 0]

    def means(self) -> np.ndarray:
        """What j leaves out: the first regime's steady state, and what is added to that."""
        return self.levels() + self.transient() + self.shifts()

    def levels(self, regime: int = 0) -> np.ndarray:
        """One regime's steady state and trends, in all periods."""
        space, levels = self.regimes[regime].space, self._zeros()
        levels[:, self.rows["observables"]] = space.mean + np.outer(self.periods, space.slope)
        levels[:, self.rows["endogenous"]] = space.steady_state
        return levels

    def transient(self) -> np.ndarray:
        """What is left of the initial state's mean."""
        if self.space.initial_state is None:
            return self._zeros()
        require_finite_start(self.space)
        return self._after({0: self.space.initial_state})

    def shifts(self) -> np.ndarray:
        """The path that breaks alone bring, from each steady state towards the next."""
        jumps = {r.start: r.jump for r in self.changes.regimes[1:] if r.start < self.periods.stop}
        if not jumps:
            return self._zeros()
        shifts, first = self._after(jumps), self.levels()
        for own, _ in self.stretches:
            shifts[own] += (self.levels(self.in_force[own.start]) - first)[own]
        return shifts

    def _zeros(self) -> np.ndarray:
        return np.zeros((len(self.periods), len(self.transition)))

    def _after(self, jumps: dict[int, np.ndarray]) -> np.ndarray:
        """j without shocks, if x_{t-1} gains these, also before the first of `periods`."""
        states, stop = self.rows["states"], self.periods.stop
        in_force = self.changes.regime_of(np.arange(stop))
        inputs = np.zeros((stop + 1, 1, len(self.space.A)))
        inputs[list(jumps), 0] = list(jumps.values())
        before = varying_path(self.transitions.matrices[:, states], in_force, inputs[0], inputs[1:])
        return self.moved(before[self.periods.start : stop])[:, 0]

    def state_path(self, before: np.ndarray, inputs: np.ndarray) -> np.ndarray:
        """x_t = A_t x_{t-1} + inputs_t, from `before` on, of shape (periods + 1, paths, states)."""
        matrices = self.transitions.matrices[:, self.rows["states"]]
        return varying_path(matrices, self.in_force, before, inputs)

    def moved(self, before: np.ndarray) -> np.ndarray:
        """T_t x_{t-1}, for x_{t-1} of shape (periods, paths, states)."""
        moved = np.empty((*before.shape[:2], len(self.transition)))
        for own, regime in self.stretches:
            moved[own] = _times(before[own], regime.transition.T)
        return moved

    def paths(self, before: np.ndarray, noise: np.ndarray) -> np.ndarray:
        """j from x_{-1} (paths, states) and e, which like j has the shape (periods, paths, ·)."""
        return self.driven(before, self.effects_of(noise))

    def effects_of(self, noise: np.ndarray) -> np.ndarray:
        """L_t e_t, for as many of the last periods as `noise` has."""
        if len(self.impacts) == 1:
            return _times(noise, self.impacts[0].T)
        return noise @ self.impacts[len(self.impacts) - len(noise) :].swapaxes(1, 2)

    def driven(self, before: np.ndarray, inputs: np.ndarray) -> np.ndarray:
        """j_t = T_t x_{t-1} + inputs_t, in the place of `inputs`."""
        inputs += self.moved(self.state_path(before, inputs[..., self.rows["states"]])[:-1])
        return inputs

    def variances(self, first: np.ndarray, count: int) -> np.ndarray:
        """Of j in the first `count` periods, if in the very first it is `first` e.

        Roots are carried, so that what is known without error keeps a variance of zero.
        """
        variances, root = np.empty((count, len(first))), first
        for t in range(count):
            if t:
                state = np.transpose(np.linalg.qr(root[self.rows["states"]].T, "r"))
                root = np.hstack([self.regime_at(t).transition @ state, self.impacts_at(t)])
            variances[t] = (root**2).sum(axis=1)
        return variances

    def has_disparate_shocks(self, ratio: float = 3e4) -> bool:
        """Whether some variance may be lost in the rounding of another, of any period."""
        units = units_of(self.space)
        sizes = self.changes.stderrs(np.arange(self.periods.stop if self.space.changes else 1))
        sizes /= np.append(units.shocks, units.observables)
        return bool(sizes.max(initial=0) > ratio * sizes[sizes > 0].min(initial=np.inf))


def changes_of(space: StateSpace) -> Changes[StateSpace]:
    """Also for a model in which nothing changes."""
    if space.changes is not None:
        return space.changes
    sizes = np.empty((0, len(space.shocks) + len(space.observables)))
    return Changes((Regime(0, space, np.zeros(len(space.A))),), sizes, sizes > 0)


def dated_system(space: StateSpace, periods: range) -> DatedSystem:
    first, changes = joint_system(space), changes_of(space)
    later = [each for each in changes.regimes[1:] if each.start < periods.stop]
    regimes = (first, *(joint_system(with_variables(r.space, space.variables)) for r in later))
    in_force = changes.regime_of(np.arange(periods.start, periods.stop)).astype(np.int64)
    transitions = Transitions(np.array([each.transition for each in regimes], float), in_force)
    impacts = first.impact[None]
    if space.changes is not None:
        stderrs = changes.stderrs(np.arange(periods.start, periods.stop))
        if later or (stderrs != changes.regimes[0].stderrs).any():
            impacts = np.empty((len(periods), *first.impact.shape))
            for own in _runs(in_force):
                number = in_force[own.start]
                root = covariance_root(changes.regimes[number].correlations)
                loadings = source_loadings(regimes[number].space)
                np.matmul(loadings, stderrs[own, :, None] * root, out=impacts[own])
    start = space, first.transition, first.impact, first.rows
    return DatedSystem(*start, periods, changes, regimes, transitions, impacts)


def varying_path(
    matrices: np.ndarray, in_force: np.ndarray, before: np.ndarray, inputs: np.ndarray
) -> np.ndarray:
    """`state_path` with one of the matrices in force in each period."""
    path = np.empty((len(inputs) + 1, *before.shape))
    path[0] = before
    for own in _runs(in_force):
        matrix = matrices[in_force[own.start]]
        path[own.start : own.stop + 1] = state_path(matrix, path[own.start], inputs[own])
    return path


def _times(stack: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """`stack @ matrix` as one product, which is quicker than many small ones."""
    periods, paths, size = stack.shape
    return (stack.reshape(periods * paths, size) @ matrix).reshape(periods, paths, matrix.shape[1])


def _runs(in_force: np.ndarray) -> list[slice]:
    edges = [0, *(1 + np.flatnonzero(in_force[1:] != in_force[:-1])).tolist(), len(in_force)]
    return [slice(*ends) for ends in pairwise(edges)]
