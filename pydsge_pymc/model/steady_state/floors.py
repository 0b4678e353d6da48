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
LEAST_LEVEL = 1e-14


def _typical(sizes: np.ndarray) -> float:
    return float(np.exp(np.median(np.log(sizes))))


def with_floors(program: Program, guess: np.ndarray) -> np.ndarray:
    """The tape's values with each floor set, where the model is written in odd units.

    Derivatives give the ratios of the units. Their common factor is that of the levels, but at
    least a hundred shocks, since a level may be the rounding of a zero.
    """
    values, code, slots = guess.copy(), program.part(layout.CODE), program.part(layout.FLOORS)
    values[slots] = np.minimum(values[slots], 1.0)
    run(code, values, code.size // 3)
    equations, variables, terms = program.part(layout.TERMS).reshape(-1, 3).T.copy()
    parts = (terms, program.part(layout.STEADY))
    derivatives, levels = (without_rounding(program.layout, values, p) for p in parts)
    values[slots] = 1.0
    if not np.isfinite(np.concatenate([derivatives, levels])).all():
        return values
    levels[np.abs(levels) < LEAST_LEVEL] = 0.0
    n, size, linked = slots.size, slots.size + program.part(layout.RESIDUALS).size, derivatives != 0
    units = natural_units(size, n + equations, variables, derivatives)
    links = (np.ones(linked.sum()), (n + equations[linked], variables[linked]))
    count, groups = csgraph.connected_components(sparse.coo_array(links, (size, size)), False)
    moved, by, stderrs = program.shock_terms.T
    shocks = np.nan_to_num(np.abs(values[by] * values[stderrs]) / units[n + moved], posinf=0.0)
    for group in range(count):
        own = np.flatnonzero(groups[:n] == group)
        multiples = np.abs(levels[own]) / units[own]
        least = 100 * shocks[groups[n + moved] == group].max(initial=0.0)
        if 2 * np.count_nonzero(multiples) > own.size or (least and multiples.any()):
            units[own] *= max(_typical(multiples[multiples > 0]), least)
        elif own.size:
            units[own] *= least or 1 / _typical(units[own])
    floors = units[:n]
    # A level that is there speaks for itself.
    odd = np.where(levels == 0, np.maximum(floors, 1 / floors), 1 / np.maximum(floors, abs(levels)))
    values[slots] = np.where(odd > _ORDINARY, floors, 1.0)
    return values
