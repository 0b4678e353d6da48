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
# A unit this far from what the levels and shocks near it suggest gives way to them.
_MOST_DRIFT = 1e2
# Anything smaller is the rounding of a zero, done before the tape could see it.
LEAST_LEVEL = 1e-14


def _typical(sizes: np.ndarray) -> float:
    return float(np.exp(np.median(np.log(sizes))))


def _tied_units(
    rows: np.ndarray, columns: np.ndarray, derivatives: np.ndarray, sizes: np.ndarray
) -> np.ndarray:
    """Natural units that also stay near `sizes`, where those are not zero."""
    known, one = np.flatnonzero(sizes), sizes.size
    links = np.append(rows, known), np.append(columns, np.full(known.size, one))
    units = natural_units(one + 1, *links, np.append(derivatives, sizes[known]))
    return units[:one] / units[one]


def _credible_range(
    rows: np.ndarray, derivatives: np.ndarray, sizes: np.ndarray, variables: int
) -> tuple[float, float]:
    """The units that are within one equation's ratio of a level, a shock's effect, or 1."""
    most, least = np.zeros(sizes.size), np.full(sizes.size, np.inf)
    np.maximum.at(most, rows, np.abs(derivatives))
    np.minimum.at(least, rows, np.abs(derivatives))
    ratio = (most / least).max(initial=1.0)
    seen = np.append(sizes[:variables], sizes[most > 0] / most[most > 0])
    return seen[seen > 0].min(initial=1.0) / ratio, seen.max(initial=1.0) * ratio


def _is_odd(floors: np.ndarray, levels: np.ndarray) -> np.ndarray:
    # A level that is there speaks for itself.
    odd = np.where(levels == 0, np.maximum(floors, 1 / floors), 1 / np.maximum(floors, abs(levels)))
    return odd > _ORDINARY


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
    sizes = np.append(np.abs(levels), np.zeros(size - n))
    shocks = np.nan_to_num(np.abs(values[by] * values[stderrs]), posinf=0.0)
    np.maximum.at(sizes, n + moved, 100 * shocks)
    floors, has_size = units[:n].copy(), np.zeros(n, bool)
    for group in range(count):
        own = np.flatnonzero(groups[:n] == group)
        multiples = sizes[own] / units[own]
        least = (sizes[n:] / units[n:])[groups[n:] == group].max(initial=0.0)
        has_size[own] = least or 2 * np.count_nonzero(multiples) > own.size
        if has_size[own].any() and multiples.any():
            floors[own] *= max(_typical(multiples[multiples > 0]), least)
        elif own.size:
            floors[own] *= least or 1 / _typical(units[own])
    if (doubtful := has_size & _is_odd(floors, levels)).any():
        # Along a chain of weak links the ratios compound, and no common factor suits both ends.
        tied = _tied_units(n + equations, variables, derivatives, sizes)[:n]
        drifted = np.maximum(floors / tied, tied / floors) > _MOST_DRIFT
        drifted &= np.isin(groups[:n], groups[:n][doubtful & drifted])
        floors[drifted] = tied[drifted]
    # Far from any level or shock, nothing else checks that drift.
    floors = floors.clip(*_credible_range(n + equations[linked], derivatives[linked], sizes, n))
    values[slots] = np.where(_is_odd(floors, levels), floors, 1.0)
    return values
