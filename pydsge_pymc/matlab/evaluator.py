"""The value of an expression."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from pydsge_pymc.matlab import indexing, operators, tables
from pydsge_pymc.matlab.building import concatenate, span
from pydsge_pymc.matlab.errors import MatlabError, OverLimit, Raised
from pydsge_pymc.matlab.frames import Frame
from pydsge_pymc.matlab.parsing import syntax
from pydsge_pymc.matlab.parsing.syntax import Expression, Selection
from pydsge_pymc.matlab.records import Structures, Table
from pydsge_pymc.matlab.symbolic.tracing import Traced
from pydsge_pymc.matlab.values import (
    OTHER_FIELDS,
    Cell,
    Handle,
    Opaque,
    Rules,
    Value,
    array,
    settled,
    shape_of,
    size_of,
    text,
)


class Evaluator:
    """Subclasses say what it is to call a function."""

    def __init__(self, rules: Rules, frame: Frame) -> None:
        self.rules, self.frame = rules, frame
        self.in_try = False
        # What `end` refers to: a value, and which of how many subscripts.
        self.subscripted: tuple[Value, int, int] | None = None

    def call_name(self, name: str, arguments: Callable[[], list[Value]], count: int) -> list[Value]:
        raise NotImplementedError

    def call(self, function: Value, arguments: Sequence[Value], count: int = 1) -> list[Value]:
        raise NotImplementedError

    def deferred(self, fault: MatlabError) -> Opaque:
        """What stands for a value that failed, if the code can go on without it."""
        # Within `try`, MATLAB might have failed too, and skipped the rest.
        if self.in_try or fault.has_interrupted or isinstance(fault, Raised | OverLimit):
            raise fault
        self.rules.steps += 5
        # Its traceback would keep all that the failed code had made in memory.
        return Opaque(fault.with_traceback(None))

    def value(self, tree: Expression) -> Value:
        rules = self.rules
        rules.steps += 1
        match tree:
            case syntax.Constant():
                return tree.value
            case syntax.Name() | syntax.Access():
                if not (results := self.values(tree)):
                    raise MatlabError("a function or an empty list here gives no value")
                return settled(results[0])
            case syntax.Chain():
                return self._chain(tree)
            case syntax.Unary():
                return operators.unary(rules, tree.operator, self.value(tree.operand))
            case syntax.Range():
                return span(rules, [*map(self.value, tree.bounds)])
            case syntax.Matrix():
                return self._matrix(tree)
            case syntax.Lambda() | syntax.FunctionName():
                return self.handle(tree)
            case syntax.Unreadable():
                raise MatlabError(tree.reason, tree.line)

    def handle(self, tree: syntax.Lambda | syntax.FunctionName) -> Handle:
        frame, words = self.frame, tree.words if isinstance(tree, syntax.Lambda) else ()
        self.rules.spend(len(words))
        captured = {name: value for name in words if (value := frame.get(name)) is not None}
        return Handle(tree, Frame(frame.file, frame.functions, captured, {}, frame.enclosing))

    def values(self, tree: Expression, count: int = 1) -> list[Value]:
        """The `count` outputs of a call, or the list that braces give. Some may be `Pending`."""
        if isinstance(tree, syntax.Name):
            name, steps = tree.name, []
        elif isinstance(tree, syntax.Access) and isinstance(tree.base, syntax.Name):
            name, steps = tree.base.name, tree.steps
        else:
            return [self.value(tree)]
        if name == "end" and self.subscripted is not None:
            return [float(indexing.extent(*self.subscripted))]
        if (variable := self.frame.get(name)) is not None:
            results = [variable]
        else:
            given = steps[0].arguments if steps and steps[0].mark == "(" else []
            steps = steps[1:] if steps and steps[0].mark == "(" else steps
            results = self.call_name(name, lambda: self.arguments(given), 1 if steps else count)
        for k, step in enumerate(steps, 1):
            if len(results) != 1:
                raise MatlabError("a list of values takes no subscripts")
            results = self._step(settled(results[0]), step, count if k == len(steps) else 1)
        return results

    def arguments(self, trees: Sequence[Expression]) -> list[Value]:
        found: list[Value] = []
        for tree in trees:
            try:
                found += self.values(tree)
            except MatlabError as fault:
                if _is_list(tree):
                    raise  # not even the number of values is known
                found.append(self.deferred(fault))
        self.rules.spend(len(found) / 4)
        return found

    def _step(self, source: Value, step: Selection, count: int) -> list[Value]:
        if step.mark == ".":
            name = text(self.value(step.arguments[0]))
            if isinstance(source, Structures):
                self.rules.spend(len(source.items) / 5)
                return [field_of(each, name) for each in source.items]
            return [field_of(source, name)]
        if step.mark == "(" and isinstance(source, Handle):
            return self.call(source, self.arguments(step.arguments), count)
        subscripts = self.subscripts(source, step.arguments)
        if isinstance(source, Table):
            part = tables.part(self.rules, source, subscripts)
            return [part if step.mark == "(" else tables.as_matrix(self.rules, part)]
        if step.mark == "{":
            return [*indexing.contents(self.rules, source, subscripts)]
        return [indexing.select(self.rules, source, subscripts)]

    def subscripts(self, source: Value, trees: Sequence[Expression]) -> list[Value]:
        outer, found = self.subscripted, list[Value]()
        try:
            for position, tree in enumerate(trees):
                self.subscripted = (source, position, len(trees))
                found += map(settled, self.values(tree))
        finally:
            self.subscripted = outer
        return found

    def _chain(self, tree: syntax.Chain) -> Value:
        result = self.value(tree.first)
        for operator, operand in tree.steps:
            if operator not in ("&&", "||"):
                result = operators.binary(self.rules, operator, result, self.value(operand))
            elif (left := self._single_truth(result)) is (operator == "||"):
                result = left
            else:
                right = self._single_truth(self.value(operand))
                is_known = isinstance(left, bool)
                result = right if is_known else operators.binary(self.rules, operator, left, right)
        return result

    def _single_truth(self, value: Value) -> bool | Traced:
        if size_of(value) > 1:
            raise MatlabError("a single number is needed here")
        return self.truth(value)

    def truth(self, value: Value) -> bool | Traced:
        """Whether `if` takes the value for true."""
        if isinstance(value, bool):
            return value
        if type(value) is float and not math.isnan(value):
            return value != 0
        grid, result = array(value), True
        self.rules.shape(grid.size)
        if grid.dtype != object:
            return bool(grid.size and np.all(operators.binary(self.rules, "&", grid, True)))
        for each in grid.ravel().tolist():
            result = operators.binary(self.rules, "&", result, each)
        return result if isinstance(result, Traced) else bool(result)

    def _matrix(self, tree: syntax.Matrix) -> Value:
        blocks, width, count, has_cells = [], 0, 0, False
        for row in tree.rows:
            try:
                block = self._row(row, tree.is_cell)
                height, length = shape_of(block)
                has_cells = has_cells or (isinstance(block, Cell) and not tree.is_cell)
                if width and length and length != width and not has_cells:
                    raise MatlabError(f"this row has {length} elements where the first has {width}")
            except MatlabError as fault:
                fault.line = fault.line or row.line
                raise
            width, count = width or length, count + height * length
            self.rules.allow(count)  # before the other rows take up memory
            blocks.append(block)
        return (
            concatenate(self.rules, blocks, 0) if blocks or not tree.is_cell else Cell((0, 0), ())
        )

    def _row(self, row: syntax.Row, is_cell: bool) -> Value:
        if is_cell:
            return Cell.row(self.arguments(row.elements))
        parts: list[Any] = [x.value for x in row.elements if isinstance(x, syntax.Constant)]
        if len(parts) == len(row.elements) and all(type(part) is float for part in parts):
            # Data are mostly such rows, and they may be as many as a file can hold.
            self.rules.spend(len(parts) / 20)
            return parts[0] if len(parts) == 1 else np.array([parts])
        parts = [settled(part) for element in row.elements for part in self.values(element)]
        return concatenate(self.rules, parts, 1)


def field_of(structure: Value, name: str) -> Value:
    if isinstance(structure, Table):
        return tables.column(structure, name)
    if not isinstance(structure, dict):
        raise MatlabError(f"only a structure has a field such as '{name}'")
    if (value := structure.get(name, structure.get(OTHER_FIELDS))) is None:
        raise MatlabError(f"the structure has no field '{name}'")
    return value


def _is_list(tree: Expression) -> bool:
    """Whether it is written like c{:} or c{1:n}."""
    steps = tree.steps if isinstance(tree, syntax.Access) else []
    return any(
        isinstance(each, syntax.Range | syntax.Matrix)
        or (isinstance(each, syntax.Constant) and isinstance(each.value, slice))
        for step in steps
        if step.mark == "{"
        for each in step.arguments
    )
