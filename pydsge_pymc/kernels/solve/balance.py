"""The linearised equations [A₀ | A₋ | B | A₊], in units where tolerances mean something."""

import math
from typing import NamedTuple

import numpy as np

from pydsge_pymc.kernels.dense import take, zeros
from pydsge_pymc.kernels.jit import Indices, Matrix, Vector, kernel
from pydsge_pymc.kernels.layout import (
    BLOCKS,
    COLUMNS,
    ENTRIES,
    LAGGED,
    LED,
    ROWS,
    SHOCKS,
    VARIABLES,
    part,
    setting,
)
from pydsge_pymc.kernels.linalg.scaling import natural_units
from pydsge_pymc.kernels.solve.steady import without_rounding


class Pattern(NamedTuple):
    variables: int
    shocks: int
    lagged: Indices
    led: Indices
    rows: Indices
    columns: Indices
    blocks: Indices


class Balanced(NamedTuple):
    system: Matrix  # row_scale × entry × column_scale
    row_scale: Vector
    column_scale: Vector  # the natural unit of each column's variable or shock
    smallest: float  # of the entries that are more than rounding


@kernel
def pattern_of(layout: Indices) -> Pattern:
    return Pattern(
        setting(layout, VARIABLES),
        setting(layout, SHOCKS),
        part(layout, LAGGED),
        part(layout, LED),
        part(layout, ROWS),
        part(layout, COLUMNS),
        part(layout, BLOCKS),
    )


@kernel
def _subjects(pattern: Pattern) -> Indices:
    """What each column is about: a variable, at whatever date, or from n on a shock."""
    n, shocks, lagged, led, _, _, _ = pattern
    subjects = np.arange(n + lagged.size + shocks + led.size)
    for j in range(lagged.size):
        subjects[n + j] = lagged[j]
    for j in range(shocks):
        subjects[n + lagged.size + j] = n + j
    for j in range(led.size):
        subjects[subjects.size - led.size + j] = led[j]
    return subjects


@kernel
def _first_units(pattern: Pattern, subjects: Indices, entries: Vector) -> Vector:
    """Of variables, shocks and equations, from each one's largest entry in each equation."""
    count = pattern.variables + pattern.shocks
    rows, columns = np.empty(entries.size, np.int64), np.empty(entries.size, np.int64)
    sizes, latest, links = np.zeros(entries.size), np.full(count, -1), 0
    for k in range(entries.size):
        row, j = count + pattern.rows[k], subjects[pattern.columns[k]]
        if latest[j] < 0 or rows[latest[j]] != row:
            rows[links], columns[links], latest[j] = row, j, links
            links += 1
        sizes[latest[j]] = max(sizes[latest[j]], abs(entries[k]))
    return natural_units(count + pattern.variables, rows[:links], columns[:links], sizes[:links])


@kernel
def _reciprocal_power_of_two(size: float) -> float:
    return math.ldexp(1.0, 1 - math.frexp(size)[1]) if size > 1e-300 else 1.0


@kernel
def balance(layout: Indices, values: Vector) -> Balanced:
    """Natural units, then adjusted so that each row's and column's largest entry is about one."""
    pattern, slots = pattern_of(layout), part(layout, ENTRIES)
    n, shocks, _, _, rows, columns, _ = pattern
    subjects, entries, ordinary = _subjects(pattern), take(values, slots), True
    for entry in entries:
        ordinary &= entry == 0.0 or 1e-7 < abs(entry) < 1e7
    # Units that made a rounded zero look like a coefficient would make noise look like dynamics.
    telling = entries if ordinary else without_rounding(layout, values, slots)
    units = _first_units(pattern, subjects, telling)
    row_scale, largest = np.zeros(n), np.zeros(n + shocks)
    for k in range(entries.size):
        j = subjects[columns[k]]
        if j < n:
            row_scale[rows[k]] = max(row_scale[rows[k]], abs(entries[k]) * units[j])
    for i in range(n):
        row_scale[i] = _reciprocal_power_of_two(row_scale[i])
    for k in range(entries.size):
        j = subjects[columns[k]]
        largest[j] = max(largest[j], abs(entries[k]) * row_scale[rows[k]])
    for j in range(largest.size):
        units[j] = _reciprocal_power_of_two(largest[j])
    system, column_scale = zeros(n, subjects.size), take(units, subjects)
    smallest = 1.0
    for k in range(entries.size):
        entry = row_scale[rows[k]] * entries[k] * column_scale[columns[k]]
        system[rows[k], columns[k]] += entry
        smallest = min(smallest, abs(entry)) if telling[k] != 0.0 else smallest
    return Balanced(system, row_scale, column_scale, smallest)
