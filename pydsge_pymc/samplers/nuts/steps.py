"""One leapfrog step, taken in 2, 4, 8 or more parts where the density is too rough for it whole.

This follows WALNUTS (Bou-Rabee, Carpenter, Kleppe and Liu, 2025). A step stands only if the way
back would be split just as finely, which keeps the sampler exact.
"""

import enum
import math
from typing import NamedTuple

import numpy as np

from pydsge_pymc.samplers.density import Density
from pydsge_pymc.samplers.units.standardising import Standardiser

MOST_HALVINGS = 8
# Changes of energy in one part: one that calls for finer parts, and one that is a cliff.
_ROUGH, CLIFF = 2.0, 30.0
# Without halvings, the usual limit.
_DIVERGENT = 1000.0
# A part that leaves the support has only overshot, until it is this fine.
_HALVINGS_AT_AN_EDGE = 2


class Position(NamedTuple):
    """In the density's own units."""

    point: np.ndarray
    value: float
    gradient: np.ndarray


class State(NamedTuple):
    white: np.ndarray
    momentum: np.ndarray
    force: np.ndarray
    energy: float
    position: Position


class End(enum.Enum):
    """Why an attempt at a step failed."""

    EDGE = enum.auto()
    ROUGH = enum.auto()


class Leapfrog:
    """The steps of one trajectory, with a tally of them."""

    def __init__(self, density: Density, units: Standardiser, most_halvings: int) -> None:
        self._density, self._units, self._most = density, units, most_halvings
        self._work = np.empty((2, units.middle.size))
        self._rough = _ROUGH if most_halvings else _DIVERGENT
        self.gradients = self.steps = self.halvings = 0
        self.acceptance = 0.0  # summed over the steps; a split one adds nothing
        self.diverged = False
        # A point on either side of the last edge that was met.
        self.edge: tuple[np.ndarray, np.ndarray] | None = None

    def start(self, position: Position, momentum: np.ndarray) -> State:
        units, white = self._units, self._units.white(position.point)
        log_jacobian = units.place(white, np.empty(white.size), self._work)
        force = units.force(self._work, position.gradient)
        energy = momentum.dot(momentum) / 2 - position.value - log_jacobian
        return State(white, momentum, force, energy, position)

    def step(self, state: State, length: float) -> State | None:
        """None where the trajectory ends. A negative `length` goes back in time."""
        for halvings in range(self._most + 1):
            if (reached := self._attempt(state, length, halvings)) is not End.ROUGH:
                break
        if reached is End.EDGE:
            self.edge = self._crossing
            return None
        self.steps += 1
        self.halvings = max(self.halvings, halvings)
        if isinstance(reached, End):
            self.diverged = True
            return None
        if not halvings:
            self.acceptance += math.exp(min(state.energy - reached.energy, 0.0))
        back = (self._attempt(reached, -length, coarser) for coarser in range(halvings))
        return reached if all(outcome is End.ROUGH for outcome in back) else None

    def _attempt(self, state: State, length: float, halvings: int) -> State | End:
        units, part = self._units, length / 2**halvings
        is_fine = halvings >= min(_HALVINGS_AT_AN_EDGE, self._most)
        for _ in range(2**halvings):
            kick = part / 2 * state.force
            momentum = state.momentum + kick
            white, point = state.white + part * momentum, np.empty(kick.size)
            log_jacobian = units.place(white, point, self._work)
            value, gradient = self._density.log_density_and_grad(point)
            self.gradients += 1
            if not value > -np.inf:
                is_thrown = not kick.dot(kick) < state.momentum.dot(state.momentum) + 1
                if is_fine and not is_thrown:
                    return self._edge_between(state.position.point, point)
                return End.ROUGH
            force = units.force(self._work, gradient)
            momentum += part / 2 * force
            energy = momentum.dot(momentum) / 2 - value - log_jacobian
            position = Position(point, value, gradient)
            if not (error := abs(energy - state.energy)) < self._rough:
                # Finer parts mend an error that comes from the force, but not a jump in the value.
                is_calm = np.linalg.norm(part * (force - state.force)) < 1
                if is_calm and error > CLIFF:
                    return self._edge_between(state.position.point, point)
                if not is_calm:
                    # The force can be vast beyond a jump, and then no part is fine enough.
                    least = _ROUGH / 2 if halvings == self._most else CLIFF / 2
                    if is_fine and self._jumps(state.position, position, least):
                        return self._edge_between(state.position.point, point)
                    return End.ROUGH
            state = State(white, momentum, force, energy, position)
        return state

    def _edge_between(self, inside: np.ndarray, outside: np.ndarray) -> End:
        self._crossing = inside, outside
        return End.EDGE

    def _jumps(self, one: Position, other: Position, least: float) -> bool:
        """Whether a change in value stays above `least` however closely two points bracket it."""
        ends = [(one.point, one.value), (other.point, other.value)]
        for _ in range(30):
            if not abs(ends[0][1] - ends[1][1]) > least:
                return False
            middle = (ends[0][0] + ends[1][0]) / 2
            if (value := self._density.log_density(middle)) == -np.inf:
                break
            ends[int(abs(ends[0][1] - value) > abs(ends[1][1] - value))] = middle, value
        return True
