"""The unit of each variable, for judging a steady value that is zero or nearly so."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from pydsge_pymc.kernels import layout
from pydsge_pymc.kernels.linalg.scaling import natural_units
from pydsge_pymc.kernels.solve.steady import without_rounding
from pydsge_pymc.kernels.solve.tape import run
from pydsge_pymc.model.program import Program

# Derivatives at rough guesses tell a unit only roughly, so one within this factor of 1 is 1.
_ORDINARY = 3e3
# Anything smaller is the rounding of a zero, done before the tape could see it.
_LEAST_LEVEL = 1e-14


def with_floors(program: Program, guess: np.ndarray) -> np.ndarray:
    """The tape's values with each floor set, where the model is written in odd units.

    Derivatives give the ratios of the units. The levels fix their common factor or, where all
    levels are zero, the constants in the equations do.
    """
    values, code, slots = guess.copy(), program.part(layout.CODE), program.part(layout.FLOORS)
    run(code, values, code.size // 3)
    equations, variables, terms = program.part(layout.TERMS).reshape(-1, 3).T.copy()
    parts = (terms, program.part(layout.STEADY), program.part(layout.RESIDUALS))
    derivatives, levels, residuals = (without_rounding(program.layout, values, p) for p in parts)
    values[slots] = 1.0
    if not np.isfinite(np.concatenate([derivatives, levels, residuals])).all():
        return values
    levels[np.abs(levels) < _LEAST_LEVEL] = 0.0
    # With nothing to solve for, a residual is an error and tells no size.
    residuals *= bool(program.unknowns)
    n, size, linked = slots.size, slots.size + residuals.size, derivatives != 0
    units = natural_units(size, n + equations, variables, derivatives)
    links = (np.ones(linked.sum()), (n + equations[linked], variables[linked]))
    count, groups = csgraph.connected_components(sparse.coo_array(links, (size, size)), False)
    multiples, is_variable = np.abs(np.append(levels, residuals)) / units, np.arange(size) < n
    for group in range(count):
        own = groups == group
        clues = (own & is_variable & (multiples > 0), own & (multiples > 0))
        factors = next((multiples[clue] for clue in clues if clue.any()), 1 / units[own])
        units[own] *= np.exp(np.median(np.log(factors)))
    floors = units[:n]
    # A level that is there speaks for itself.
    odd = np.where(levels == 0, np.maximum(floors, 1 / floors), 1 / np.maximum(floors, abs(levels)))
    values[slots] = np.where(odd > _ORDINARY, floors, 1.0)
    return values
