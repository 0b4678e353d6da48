"""How the system of the observables moves with the parameters.

Only its matrices are differenced numerically. They are smooth even where a root is near one, which
the moments are not.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pydsge_pymc.analysis.dynamics import CANCELLED_VARIANCE
from pydsge_pymc.errors import SolutionError, listing
from pydsge_pymc.kernels.linalg.doubling import lyapunov
from pydsge_pymc.model.solution.state_space import (
    StateSpace,
    Units,
    loads_on,
    transition_and_noise,
    unconditional,
    units_of,
)

# A parameter moves in units of its own size. One nearer to zero than this may have no size.
_SMALL = 0.01
# A step, and the weights of its multiples. The one-sided weights serve at a boundary.
Stencil = tuple[float, dict[int, float]]
PLAIN = (1e-5, {-1: -1 / 2, 1: 1 / 2})
PRECISE = (2e-4, {-2: 1 / 12, -1: -8 / 12, 1: 8 / 12, 2: -1 / 12})
_ONE_SIDED = {0: -25 / 12, 1: 4.0, 2: -3.0, 3: 4 / 3, 4: -1 / 4}


class StationarySystem(NamedTuple):
    """(x_t, y_t) = transition x_{t-1} + u_t, Var u = noise, with x stationary, in natural units.

    y are the observables less `mean` + `slope` t, and then differenced if they have a unit root.
    Derivatives have the same fields, with a leading axis for the parameter.
    """

    transition: np.ndarray
    noise: np.ndarray
    mean: np.ndarray
    slope: np.ndarray


class Neighbourhood:
    """The systems at and around θ, which begins with the parameters `names`."""

    def __init__(
        self, solve: Callable[[np.ndarray], StateSpace], theta: np.ndarray, names: list[str]
    ) -> None:
        self._solve, self._theta, self._names = solve, theta, names
        self.space = solve(theta)
        self.start, self.scales = unconditional(self.space), units_of(self.space)
        self.system = _stationary(self.space, self.scales, self.start.dual)
        transition, s = self.system.transition, self.system.transition.shape[1]
        state = lyapunov(transition[:s], self.system.noise[:s, :s])
        sd = np.sqrt(np.abs(np.diag(transition @ state @ transition.T + self.system.noise)))
        gross = np.abs(transition) @ np.sqrt(np.abs(np.diag(state)))
        # Of (x, y); zero for what never moves.
        self.sd = np.where(sd > CANCELLED_VARIANCE * gross, sd, 0.0)
        self.units = np.array([self._unit(i) for i in range(len(names))])

    def slopes(self, stencil: Stencil) -> StationarySystem:
        """The derivatives, with each parameter in its `units`."""
        columns = [self._from_any_side(i, stencil) for i in range(len(self._names))]
        return StationarySystem(*map(np.array, zip(*columns)))

    def _change(self, i: int, shift: float) -> list[np.ndarray]:
        shifted = self._theta.copy()
        shifted[i] += shift
        near = self._solve(shifted)
        if near.indeterminacy != self.space.indeterminacy:
            raise SolutionError("This point is on the edge of the determinacy region.")
        moved = _stationary(near, self.scales, self.start.dual)
        if moved.transition.shape != self.system.transition.shape:
            raise SolutionError("Its smallest change alters the unit roots of the observables.")
        return [part - centre for part, centre in zip(moved, self.system)]

    def _from_any_side(self, i: int, stencil: Stencil) -> list[np.ndarray]:
        short = stencil[0] / 10
        for step, weights in (stencil, (short, _ONE_SIDED), (-short, _ONE_SIDED)):
            try:
                changes = [self._change(i, k * step * self.units[i]) for k in weights]
            except SolutionError as error:
                cause = error
            else:
                shares = np.array(list(weights.values())) / step
                return [np.tensordot(shares, parts, 1) for parts in zip(*changes)]
        name = self._names[i]
        raise SolutionError(f"'{name}' cannot move, so leave it out of parameters=. {cause}")

    def _effect(self, i: int, unit: float) -> float:
        """The largest change that one unit would make, in standard deviations."""
        for step in (1e-4, -1e-4):
            try:
                transition, noise, mean, slope = self._change(i, step * unit)
            except SolutionError:
                continue
            s, inverse = transition.shape[1], 1 / np.where(self.sd > 0, self.sd, np.inf)
            rows = np.hstack([transition * self.sd[:s], noise * inverse])
            effects = np.append(inverse[:, None] * rows, inverse[s:] * [mean, slope])
            return float(np.abs(effects).max() / abs(step))
        return np.inf

    def _unit(self, i: int) -> float:
        """Near zero, it is the change that has an effect of ordinary size, whatever the data's
        units: a mean of zero may be of billions, and a stderr of 1e-9 far from zero."""
        size = abs(self._theta[i])
        if size >= _SMALL:
            return size
        unit, effect = _SMALL, self._effect(i, _SMALL)
        while effect > 30 and unit > max(size, 1e-20):
            unit = max(unit / 30, size)
            effect = self._effect(i, unit)
        if unit < _SMALL:
            return unit if 0 < effect < np.inf else _SMALL
        while effect < 1e-4 and unit < 1e18:
            unit *= 1e3
            effect = self._effect(i, unit)
        # Rounding, or a kink far away, does not grow in proportion.
        is_real = unit > _SMALL and abs(2 * self._effect(i, unit / 2) - effect) < 0.01 * effect
        return unit if is_real and 1e-4 <= effect < np.inf else _SMALL


def _stationary(space: StateSpace, units: Units, dual: np.ndarray) -> StationarySystem:
    """`dual` is that of the unit roots at the centre, so that the result is smooth around it."""
    rows, s = np.concatenate([units.states, units.observables])[:, None], len(space.A)
    transition, noise = transition_and_noise(space)
    means = space.mean / units.observables, space.slope / units.observables
    system = StationarySystem(transition * units.states / rows, noise / rows / rows.T, *means)
    if not len(dual):
        return system
    basis = (unconditional(space).basis / units.states).T
    if basis.shape[1] != len(dual):
        raise SolutionError("The smallest change in it removes a unit root.")
    for _ in range(len(dual) + 1):
        basis, count = np.linalg.qr(basis)[0], len(basis)
        drifting = loads_on(system.transition[count:], basis.T, np.ones(1), np.ones(1))
        if not drifting.any():
            stable, picks = np.eye(len(system.noise)), dual * units.states
            stable[:count, :s] -= basis @ np.linalg.solve(picks @ basis[:s], picks)
            return system._replace(
                transition=stable @ system.transition, noise=stable @ system.noise @ stable.T
            )
        system, basis = _differenced(system, basis, drifting)
    raise SolutionError(
        f"Differencing does not make {listing(np.array(space.observables)[drifting])} "
        "stationary, so there are no moments. Choose others with observables=."
    )


def _differenced(
    system: StationarySystem, basis: np.ndarray, chosen: np.ndarray
) -> tuple[StationarySystem, np.ndarray]:
    """Keep the chosen observables as further states, and observe their changes instead."""
    (size, s), count = system.transition.shape, int(chosen.sum())
    rows = np.concatenate([np.arange(s), s + np.flatnonzero(chosen), np.arange(s, size)])
    transition = np.pad(system.transition[rows], ((0, 0), (0, count)))
    transition[s + count + np.flatnonzero(chosen), s + np.arange(count)] = -1.0
    moved = transition[: s + count, :s] @ basis
    return system._replace(transition=transition, noise=system.noise[np.ix_(rows, rows)]), moved
