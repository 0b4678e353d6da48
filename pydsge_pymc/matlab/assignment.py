"""A variable after an assignment to a part of it."""

from collections.abc import Sequence

import numpy as np

from pydsge_pymc.matlab import indexing, tables
from pydsge_pymc.matlab.errors import MatlabError
from pydsge_pymc.matlab.evaluator import Evaluator
from pydsge_pymc.matlab.parsing.syntax import Selection
from pydsge_pymc.matlab.records import Table, are_structures, as_cell, as_structures
from pydsge_pymc.matlab.symbolic.branches import merged
from pydsge_pymc.matlab.symbolic.tracing import Traced
from pydsge_pymc.matlab.values import (
    EMPTY,
    OTHER_FIELDS,
    Cell,
    Opaque,
    Value,
    from_array,
    grid_of,
    objects,
    settled,
    shape_of,
    size_of,
    text,
)

# Stands for the `[]` that deletes elements.
DELETION = np.empty((0, 0))


class Assigner(Evaluator):
    def assigned(self, old: Value | None, steps: Sequence[Selection], value: Value) -> Value:
        """`old` with the value in the part that `steps` lead to. What is in doubt is `Opaque`."""
        if not steps:
            return value
        step, rest = steps[0], steps[1:]
        try:
            if step.mark == ".":
                return self._with_field(old, text(self.value(step.arguments[0])), rest, value)
            old = EMPTY if old is None else settled(old)
            subscripts = self.subscripts(old, step.arguments)
            if step.mark == "{":
                cell = old if size_of(old) or isinstance(old, Cell) else Cell((0, 0), ())
                if not isinstance(cell, Cell):
                    raise MatlabError("only a cell array takes subscripts in braces")
                return self._with_item(cell, subscripts, rest, value)
            is_first = all(type(each) is float and each == 1 for each in subscripts)
            if rest and is_first and isinstance(old, dict):
                return self.assigned(old, rest, value)
            if rest:
                cell = self._with_item(as_cell(old), subscripts, rest, value)
                return as_structures(self.rules, cell, old)
            return self._with_elements(old, subscripts, value)
        except MatlabError as fault:
            return self.deferred(fault)

    def _with_field(
        self, old: Value | None, name: str, rest: Sequence[Selection], value: Value
    ) -> Value:
        if isinstance(old, Table):
            self.rules.spend(old.shape[1] / 20)
            return tables.with_column(old, name, self.assigned(old.columns.get(name), rest, value))
        fields = _as_structure(old)
        self.rules.spend(len(fields) / 20 + len(name) / 100)
        inner = fields.get(name, fields.get(OTHER_FIELDS))
        return {**fields, name: self.assigned(inner, rest, value)}

    def _with_item(
        self, cell: Cell, subscripts: Sequence[Value], rest: Sequence[Selection], value: Value
    ) -> Cell:
        count, k = len(cell.items), subscripts[0] if len(subscripts) == 1 else None
        can_grow = count > 1 and 1 in cell.shape and count < self.rules.most_elements
        if type(k) is float and 1 <= k <= count + can_grow and k % 1 == 0:  # as in a loop
            items = [*cell.items]
            items[int(k) - 1 : int(k)] = [
                self.assigned(items[int(k) - 1] if k <= count else None, rest, value)
            ]
            grown = (1, count + 1) if cell.shape[0] == 1 else (count + 1, 1)
            self.rules.spend(3 + count / 500)
            self.rules.copied(cell := Cell(cell.shape if k <= count else grown, tuple(items)))
            return cell
        mark = object()
        marked = indexing.assign(self.rules, cell, subscripts, Cell.row([mark]))
        places = [k for k, item in enumerate(marked.items) if item is mark]
        if len(places) != 1:
            raise MatlabError("an assignment to a list of values is not evaluated")
        (at,) = places
        held = cell.items[at] if marked.shape == cell.shape else None
        new = self.assigned(held, rest, value)
        return Cell(marked.shape, (*marked.items[:at], new, *marked.items[at + 1 :]))

    def _with_elements(self, old: Value, subscripts: Sequence[Value], value: Value) -> Value:
        rules = self.rules
        if value is DELETION:
            return indexing.delete(rules, old, subscripts)
        value = value if isinstance(value, Opaque) else settled(value)
        if not isinstance(old, Cell) and are_structures([old, value]):
            cell = indexing.assign(rules, as_cell(old), subscripts, as_cell(settled(value)))
            return as_structures(rules, cell, old)
        if len(subscripts) == 1 and size_of(value) == 1 and _is_traced_mask(subscripts[0], old):
            pairs = zip(grid_of(subscripts[0]).ravel().tolist(), grid_of(old).ravel().tolist())
            chosen = (
                merged(rules, test, value, x) if isinstance(test, Traced) else value if test else x
                for test, x in pairs
            )
            return from_array(objects(chosen).reshape(shape_of(old)))
        return indexing.assign(rules, old, subscripts, value)


def _as_structure(old: Value | None) -> dict[str, Value]:
    try:
        value = settled(old)
    except MatlabError:
        return {OTHER_FIELDS: old}
    if value is not None and size_of(value) and not isinstance(value, dict):
        raise MatlabError("only a single structure can be given a field")
    return value if isinstance(value, dict) else {}


def _is_traced_mask(subscript: Value, source: Value) -> bool:
    if not isinstance(subscript, Traced | np.ndarray) or shape_of(subscript) != shape_of(source):
        return False
    grid = grid_of(subscript)
    tests = [x for x in grid.flat if isinstance(x, Traced)] if grid.dtype == object else []
    return bool(tests) and all(test.is_logical for test in tests)
