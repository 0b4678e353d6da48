"""The search for a steady state from rough guesses, where Newton's method alone may fail."""

import numpy as np
from scipy import optimize

from pydsge_pymc.kernels import layout
from pydsge_pymc.kernels.steady import equation_scales, excess_residuals, newton
from pydsge_pymc.kernels.tape import run
from pydsge_pymc.model.program import Program


def search_steady_state(program: Program, guess: np.ndarray) -> tuple[bool, np.ndarray]:
    """Whether a steady state was found, and the tape's values there or at the nearest miss.

    `guess` holds the tape's values, with the parameters set and the unknowns at their guesses.
    """
    best = guess.copy()
    if (found := newton(program.layout, best)) or not program.unknowns:
        return found, best
    slots = program.part(layout.UNKNOWNS)
    rng = np.random.default_rng(0)
    for attempt in range(10):
        values = guess.copy()
        if attempt:
            start = np.where(guess[slots] == 0, 0.5, guess[slots])
            values[slots] = start * np.exp(0.1 * attempt * rng.standard_normal(slots.size))
        _least_squares(program, values)
        if newton(program.layout, values):
            return True, values
        if _miss(program, values) < _miss(program, best):
            best = values
    return False, best


def _miss(program: Program, values: np.ndarray) -> float:
    return float(np.nan_to_num(excess_residuals(program.layout, values), nan=1e300).max())


def _least_squares(program: Program, values: np.ndarray) -> None:
    code, slots = program.part(layout.CODE), program.part(layout.UNKNOWNS)
    equations = program.part(layout.OPEN_EQUATIONS)
    rows, columns, entries = program.part(layout.STATIC_ENTRIES).reshape(-1, 3).T

    def evaluate(unknowns: np.ndarray) -> np.ndarray:
        values[slots] = unknowns
        run(code, values, code.size // 3)
        return values[program.part(layout.RESIDUALS)[equations]]

    def jacobian(unknowns: np.ndarray) -> np.ndarray:
        evaluate(unknowns)
        matrix = np.zeros((equations.size, slots.size))
        matrix[rows, columns] = np.nan_to_num(values[entries], posinf=0.0, neginf=0.0)
        return matrix / scales[:, None]

    start = values[slots]
    if equations.size and np.isfinite(evaluate(start)).all():
        scales = equation_scales(program.layout, values)[equations]
        with np.errstate(all="ignore"):
            found = optimize.least_squares(
                lambda x: evaluate(x) / scales, start, jacobian, x_scale="jac", max_nfev=200
            )
        evaluate(found.x)
