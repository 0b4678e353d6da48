"""What a Python steady-state function adds to θ, in each regime, and the adjoint of that."""

from collections.abc import Iterator

import numpy as np

from pydsge_pymc.kernels.dated import BREAK, dated_position, parameters_in_force, regime_starts
from pydsge_pymc.model.likelihood.dated.entries import decode
from pydsge_pymc.model.solution.solver import Solver


def _regimes(positions: np.ndarray, periods: int) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
    for start in regime_starts(positions, periods)[:-1].tolist():
        yield start, *parameters_in_force(positions, start)


def expand(
    solver: Solver, positions: np.ndarray, numbers: np.ndarray, periods: int
) -> tuple[np.ndarray, np.ndarray]:
    """Positions and values: the sizes of shocks, and then all that each regime sets."""
    is_size = decode(positions)[0] > BREAK
    codes, values = [positions[is_size]], [numbers[is_size]]
    for start, entries, slots in _regimes(positions, periods):
        all_slots, own = solver.expand(slots, numbers[entries])
        codes.append(all_slots + dated_position(BREAK, start, 0))
        values.append(own)
    return np.concatenate(codes), np.concatenate(values)


def expansion_adjoint(
    solver: Solver, positions: np.ndarray, numbers: np.ndarray, periods: int, bars: np.ndarray
) -> np.ndarray:
    is_size, gradient = decode(positions)[0] > BREAK, np.zeros(numbers.size)
    gradient[is_size], bars = np.split(bars, [is_size.sum()])
    for _, entries, slots in _regimes(positions, periods):
        if entries.size:
            jacobian = solver.expansion_jacobian(slots, numbers[entries])
            own, bars = np.split(bars, [jacobian.shape[1]])
            gradient[entries] += jacobian @ own
        else:
            bars = bars[solver.expand(slots, numbers[entries])[0].size :]
    return gradient
