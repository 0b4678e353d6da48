"""The value of a tree, with names resolved by a scope that the caller supplies."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Protocol

import numpy as np

from pydsge_pymc.matlab import indexing, operators, syntax
from pydsge_pymc.matlab.errors import MatlabError
from pydsge_pymc.matlab.syntax import Expression
from pydsge_pymc.matlab.values import Rules, Value, array, concatenate, span


class Scope(Protocol):
    """What the names in a piece of code mean. A scope refuses a name by raising."""

    rules: Rules

    def is_variable(self, name: str) -> bool:
        """Whether `name(...)` takes elements, and is no call."""

    def value(self, name: str) -> Value:
        """The value of a name that stands alone."""

    def call(self, name: str, arguments: Iterator[Value]) -> Value:
        """The value of a function. Each argument is evaluated when it is read."""


def evaluate(tree: Expression, scope: Scope) -> Value:
    with _guarded():
        return _Evaluator(scope).value(tree)


def assigned(
    old: Value | None, subscripts: Sequence[Expression], value: Value, scope: Scope
) -> Value:
    """The variable `old` (None if there is none yet) after `old(subscripts) = value`."""
    with _guarded():
        source = np.empty((0, 0), array(value).dtype) if old is None else array(old)
        chosen = _Evaluator(scope).subscripts(source, subscripts)
        return indexing.assign(scope.rules, source, chosen, value)


@contextmanager
def _guarded() -> Iterator[None]:
    try:
        with np.errstate(all="ignore"):
            yield
    except RecursionError:
        raise MatlabError("it is nested too deeply") from None


class _Evaluator:
    def __init__(self, scope: Scope) -> None:
        self.scope = scope
        self.rules = scope.rules
        self.end: float | None = None  # what `end` means in the innermost subscript

    def value(self, tree: Expression) -> Value:
        rules, scope = self.rules, self.scope
        try:
            match tree:
                case syntax.Constant():
                    return tree.value
                case syntax.Name("end") if self.end is not None:
                    return self.end
                case syntax.Name():
                    return scope.value(tree.name)
                case syntax.Chain():
                    result = self.value(tree.first)
                    for operator, operand in tree.steps:
                        result = operators.binary(rules, operator, result, self.value(operand))
                    return result
                case syntax.Unary():
                    return operators.unary(rules, tree.operator, self.value(tree.operand))
                case syntax.Call() if scope.is_variable(tree.name):
                    source = array(scope.value(tree.name))
                    return indexing.select(rules, source, self.subscripts(source, tree.arguments))
                case syntax.Call():
                    return scope.call(tree.name, map(self.value, tree.arguments))
                case syntax.Range():
                    return span(rules, [*map(self.value, tree.bounds)])
                case syntax.Row():
                    return concatenate(rules, [*map(self.value, tree.elements)], 1)
                case syntax.Matrix():
                    return self._matrix(tree.rows)
                case syntax.CellArray():
                    return self._cell_array(tree.elements)
                case syntax.Unreadable():
                    raise MatlabError(tree.reason)
        except MatlabError as fault:
            fault.line = fault.line or tree.line
            raise

    def subscripts(self, source: np.ndarray, trees: Sequence[Expression]) -> list[Value]:
        outer, values = self.end, []
        for tree, extent in zip(trees, indexing.extents(source, len(trees))):
            self.end = float(extent)
            values.append(self.value(tree))
        self.end = outer
        return values

    def _matrix(self, rows: Sequence[syntax.Row]) -> Value:
        blocks, width, count = [], 0, 0
        for row in rows:
            block = self.value(row)
            height, length = (1, 1) if type(block) is float else array(block).shape
            if width and length and length != width:
                reason = f"this row has {length} elements where the first has {width}"
                raise MatlabError(reason, row.line)
            width, count = width or length, count + height * length
            if count > self.rules.most_elements:
                break  # and refuse it below, before the other rows take up memory
            blocks.append(block)
        self.rules.shape(count)
        return concatenate(self.rules, blocks, 0)

    def _cell_array(self, elements: Sequence[Expression]) -> Value:
        texts = tuple(text for text in map(self.value, elements) if isinstance(text, str))
        if len(texts) < len(elements):
            raise MatlabError("a cell array may hold only text")
        return texts
