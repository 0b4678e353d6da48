"""The numeric fields of `M_` and `oo_`, each made only if code reads it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from pydsge_pymc.language.workspace import Unknown, Value, Workspace, for_machine
from pydsge_pymc.matlab.values import (
    Pending,
    from_array,
    objects,
)


@dataclass(eq=False)
class Lazy(Pending):
    make: Callable[[], Value]
    made: Value = None

    def get(self) -> Value:
        if self.made is None:
            self.made = self.make()
        return self.made


@dataclass(eq=False)
class _Parameter(Pending):
    """An element of `M_.params`, which notes that it was read."""

    workspace: Workspace
    name: str
    value: Value

    def get(self) -> Value:
        self.workspace.reads |= {self.name, *self.workspace.inputs.get(self.name, ())}
        return for_machine(self.value)


def parameter_vector(workspace: Workspace, values: Mapping[str, Value]) -> Value:
    return objects(_Parameter(workspace, *each) for each in values.items()).reshape(-1, 1)


def level_vector(names: Sequence[str], levels: Mapping[str, Value]) -> Value:
    return from_array(objects(for_machine(levels.get(name, 0.0)) for name in names).reshape(-1, 1))


def covariance_matrix(
    names: Sequence[str], stderrs: Mapping[str, Value], links: Mapping[tuple[str, str], Value]
) -> Value:
    at, grid = {name: k for k, name in enumerate(names)}, np.full((len(names),) * 2, 0.0, object)
    for name in stderrs.keys() & at.keys():
        size = stderrs[name]
        grid[at[name], at[name]] = for_machine(size) if isinstance(size, Unknown) else size * size
    for (a, b), link in links.items():
        if a in at:
            grid[at[a], at[b]] = grid[at[b], at[a]] = for_machine(link.covariance)
    return from_array(grid)
