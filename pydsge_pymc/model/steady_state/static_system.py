"""The steady-state equations as functions of their unknowns, whole or block by block."""

from graphlib import TopologicalSorter

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from pydsge_pymc.kernels import layout
from pydsge_pymc.kernels.solve.steady import equation_scales
from pydsge_pymc.kernels.solve.tape import run
from pydsge_pymc.model.program import Program


def in_floors(program: Program, values: np.ndarray) -> np.ndarray:
    """The unknowns, each in units of its floor."""
    return values[program.part(layout.UNKNOWNS)] / values[program.part(layout.UNKNOWN_FLOORS)]


class StaticSystem:
    """Some equations in some unknowns, which are in units of their floors.

    Each call writes to `values`; other unknowns stay put.
    """

    def __init__(
        self,
        program: Program,
        values: np.ndarray,
        rows: np.ndarray | None = None,
        columns: np.ndarray | None = None,
    ) -> None:
        self.program, self.values = program, values
        equations, slots = program.part(layout.OPEN_EQUATIONS), program.part(layout.UNKNOWNS)
        rows = np.arange(equations.size) if rows is None else rows
        columns = np.arange(slots.size) if columns is None else columns
        self.equations, self._slots = equations[rows], slots[columns]
        self._floors = values[program.part(layout.UNKNOWN_FLOORS)[columns]]
        self._code = program.part(layout.CODE)
        self._residual_steps = program.part(layout.SETTINGS)[layout.RESIDUAL_STEPS]
        self._residuals = program.part(layout.RESIDUALS)[self.equations]
        i, j, entries = program.part(layout.STATIC_ENTRIES).reshape(-1, 3).T
        inside = np.isin(i, rows) & np.isin(j, columns)
        self._pattern = (np.searchsorted(rows, i[inside]), np.searchsorted(columns, j[inside]))
        self._entries = entries[inside]

    @property
    def point(self) -> np.ndarray:
        return self.values[self._slots] / self._floors

    def move_to(self, x: np.ndarray) -> None:
        self.values[self._slots] = x * self._floors

    def residuals(self, x: np.ndarray) -> np.ndarray:
        self.move_to(x)
        run(self._code, self.values, self._residual_steps)
        return self.values[self._residuals]

    def linearised(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The residuals and the Jacobian, each row over its equation's scale, and those scales."""
        self.move_to(x)
        run(self._code, self.values, self._code.size // 3)
        scales = equation_scales(self.program.layout, self.values)[self.equations]
        jacobian = np.zeros((self.equations.size, self._slots.size))
        jacobian[self._pattern] = self.values[self._entries]
        return (
            self.values[self._residuals] / scales,
            jacobian * self._floors / scales[:, None],
            scales,
        )


def blocks(program: Program, columns: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
    """The rows and columns of the smallest square systems that can be solved one after another.

    This is the Dulmage-Mendelsohn decomposition on `columns`. What the matching leaves over
    (a partial analytic steady state, a unit root) belongs to no block.
    """
    entries = program.part(layout.STATIC_ENTRIES).reshape(-1, 3)
    i, j, _ = entries[np.isin(entries[:, 1], columns)].T
    shape = (program.part(layout.OPEN_EQUATIONS).size, len(program.unknowns))
    if not i.size:
        return []
    pattern = sparse.csr_array((np.ones(i.size), (i.astype(np.int32), j.astype(np.int32))), shape)
    column_of = csgraph.maximum_bipartite_matching(pattern, perm_type="column")
    rows = np.flatnonzero(column_of >= 0)
    square = pattern[rows][:, column_of[rows]]
    count, labels = csgraph.connected_components(square, connection="strong")
    needs: dict[int, set[int]] = {label: set() for label in range(count)}
    for user, used in zip(*(labels[side].tolist() for side in square.nonzero())):
        if user != used:
            needs[user].add(used)
    members = (rows[labels == label] for label in TopologicalSorter(needs).static_order())
    return [(block, np.sort(column_of[block])) for block in members]
