"""The value of an expression, and a variable after an assignment to a part of it."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from pydsge_pymc.matlab import indexing, operators
from pydsge_pymc.matlab.branches import merged
from pydsge_pymc.matlab.building import concatenate, span
from pydsge_pymc.matlab.errors import MatlabError, OverLimit, Raised
from pydsge_pymc.matlab.frames import Frame
from pydsge_pymc.matlab.parsing import syntax
from pydsge_pymc.matlab.parsing.syntax import Expression, Selection
from pydsge_pymc.matlab.tracing import Traced
from pydsge_pymc.matlab.values import (
    EMPTY,
    OTHER_FIELDS,
    Cell,
    Handle,
    Opaque,
    Rules,
    Value,
    array,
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
        return Opaque(fault)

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
                found.append(self.deferred(fault))
        self.rules.spend(len(found) / 4)
        return found

    def _step(self, source: Value, step: Selection, count: int) -> list[Value]:
        if step.mark == ".":
            return [field_of(source, text(self.value(step.arguments[0])))]
        if step.mark == "(" and isinstance(source, Handle):
            return self.call(source, self.arguments(step.arguments), count)
        subscripts = self._subscripts(source, step.arguments)
        if step.mark == "{":
            return [*indexing.contents(self.rules, source, subscripts)]
        return [indexing.select(self.rules, source, subscripts)]

    def _subscripts(self, source: Value, trees: Sequence[Expression]) -> list[Value]:
        outer, found = self.subscripted, []
        try:
            for position, tree in enumerate(trees):
                self.subscripted = (source, position, len(trees))
                found.append(self.value(tree))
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
        grid, result = array(value), True
        self.rules.shape(grid.size)
        if grid.dtype != object:
            return bool(grid.size and np.all(operators.binary(self.rules, "&", grid, True)))
        for each in grid.ravel().tolist():
            result = operators.binary(self.rules, "&", result, each)
        return result if isinstance(result, Traced) else bool(result)

    def _matrix(self, tree: syntax.Matrix) -> Value:
        blocks, width, count = [], 0, 0
        for row in tree.rows:
            try:
                block = self._row(row, tree.is_cell)
                height, length = shape_of(block)
                if width and length and length != width:
                    raise MatlabError(f"this row has {length} elements where the first has {width}")
            except MatlabError as fault:
                fault.line = fault.line or row.line
                raise
            width, count = width or length, count + height * length
            if count > self.rules.most_elements:
                self.rules.shape(count)  # before the other rows take up memory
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

    def assigned(self, old: Value | None, steps: Sequence[Selection], value: Value) -> Value:
        """`old` with the value in the part that `steps` lead to. What is in doubt is `Opaque`."""
        if not steps:
            return value
        step, rest = steps[0], steps[1:]
        try:
            if step.mark == ".":
                fields, name = _as_structure(old), text(self.value(step.arguments[0]))
                self.rules.spend(len(fields) / 20)
                inner = fields.get(name, fields.get(OTHER_FIELDS))
                return {**fields, name: self.assigned(inner, rest, value)}
            old = EMPTY if old is None else settled(old)
            subscripts = self._subscripts(old, step.arguments)
            if step.mark == "{":
                cell = old if size_of(old) or isinstance(old, Cell) else Cell((0, 0), ())
                new = self.assigned(self._held(cell, subscripts), rest, value) if rest else value
                if not isinstance(cell, Cell):
                    raise MatlabError("only a cell array takes subscripts in braces")
                return indexing.assign(self.rules, cell, subscripts, Cell.row([new]))
            if rest and all(type(each) is float and each == 1 for each in subscripts):
                return self.assigned(old, rest, value)
            if rest:
                raise MatlabError("arrays of structures are not evaluated")
            return self._with_elements(old, subscripts, value)
        except MatlabError as fault:
            return self.deferred(fault)

    def _held(self, cell: Value, subscripts: Sequence[Value]) -> Value | None:
        grown = indexing.assign(self.rules, cell, subscripts, Cell.row([EMPTY]))
        is_new = grown.shape != cell.shape
        return None if is_new else indexing.element(self.rules, cell, subscripts)

    def _with_elements(self, old: Value, subscripts: Sequence[Value], value: Value) -> Value:
        if value is DELETION:
            return indexing.delete(self.rules, old, subscripts)
        value = value if isinstance(value, Opaque) else settled(value)
        if len(subscripts) == 1 and size_of(value) == 1 and _is_traced_mask(subscripts[0], old):
            pairs = zip(grid_of(subscripts[0]).ravel().tolist(), grid_of(old).ravel().tolist())
            chosen = (
                merged(self.rules, test, value, x)
                if isinstance(test, Traced)
                else value
                if test
                else x
                for test, x in pairs
            )
            return from_array(objects(chosen).reshape(shape_of(old)))
        return indexing.assign(self.rules, old, subscripts, value)


def field_of(structure: Value, name: str) -> Value:
    if not isinstance(structure, dict):
        raise MatlabError(f"only a structure has a field such as '{name}'")
    if (value := structure.get(name, structure.get(OTHER_FIELDS))) is None:
        raise MatlabError(f"the structure has no field '{name}'")
    return value


def _as_structure(old: Value | None) -> dict[str, Value]:
    try:
        value = settled(old)
    except MatlabError:
        return {OTHER_FIELDS: old}
    if value is not None and size_of(value) and not isinstance(value, dict):
        raise MatlabError("only a structure has fields")
    return value if isinstance(value, dict) else {}


def _is_traced_mask(subscript: Value, source: Value) -> bool:
    if not isinstance(subscript, Traced | np.ndarray) or shape_of(subscript) != shape_of(source):
        return False
    grid = grid_of(subscript)
    tests = [x for x in grid.flat if isinstance(x, Traced)] if grid.dtype == object else []
    return bool(tests) and all(test.is_logical for test in tests)
