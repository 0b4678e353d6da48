"""The trees that the parsers build and the machine walks."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np


class Quoted(str):
    """Text in double quotes: one string to MATLAB, and a row of characters to Octave."""

    __slots__ = ()


class Constant(NamedTuple):
    """Numbers, a string, or `slice(None)` for a colon that stands alone as a subscript."""

    value: float | complex | str | slice | np.ndarray


class Name(NamedTuple):
    name: str


class Selection(NamedTuple):
    """One step into a value: "(" or "{" with subscripts, or "." with the name of a field."""

    mark: str
    arguments: list["Expression"]


class Access(NamedTuple):
    """As in `s.a{2}(1)`. It begins with a call if its base names no variable."""

    base: "Expression"
    steps: list[Selection]


class Unary(NamedTuple):
    operator: str  # a sign, a negation or a transpose
    operand: "Expression"


class Chain(NamedTuple):
    """Binary operations from left to right. It is flat, so that a long sum needs no recursion."""

    first: "Expression"
    steps: list[tuple[str, "Expression"]]


class Range(NamedTuple):
    bounds: list["Expression"]  # first:last or first:step:last


class Row(NamedTuple):
    elements: list["Expression"]
    line: int


class Matrix(NamedTuple):
    rows: list[Row]
    is_cell: bool


class Lambda(NamedTuple):
    inputs: list[str]
    body: "Expression"
    words: frozenset[str]  # the names in its body


class FunctionName(NamedTuple):
    name: str


class Unreadable(NamedTuple):
    """Code that could not be parsed. It is an error only when it is evaluated."""

    reason: str
    line: int | None = None


Expression = (
    Constant | Name | Access | Unary | Chain | Range | Matrix | Lambda | FunctionName | Unreadable
)


class Target(NamedTuple):
    name: str  # "~" for an output that is dropped
    steps: list[Selection]


class Assignment(NamedTuple):
    targets: list[Target]
    value: Expression
    line: int


class Evaluation(NamedTuple):
    """An expression that stands alone. `load a.dat` is read as `load('a.dat')`."""

    value: Expression
    line: int


class Branch(NamedTuple):
    test: Expression | None  # None for `else` and `otherwise`
    body: list["Statement"]


class Choice(NamedTuple):
    subject: Expression | None  # that of a `switch`; None for an `if`
    branches: list[Branch]
    line: int


class Loop(NamedTuple):
    counter: str  # empty for `while`
    head: Expression
    body: list["Statement"]
    line: int


class Attempt(NamedTuple):
    body: list["Statement"]
    caught: str  # the name given to the error, if any
    remedy: list["Statement"]
    line: int


class Keyword(NamedTuple):
    """`break`, `continue` or `return`; or `global` or `persistent`, with names."""

    word: str
    names: list[str]
    line: int


Statement = Assignment | Evaluation | Choice | Loop | Attempt | Keyword


class Function(NamedTuple):
    name: str
    inputs: list[str]
    outputs: list[str]
    body: list[Statement]
    nested: dict[str, "Function"]
    words: set[str]  # the names in its own lines, which nested functions share


class Source(NamedTuple):
    """A file: a script, or if it has no statement outside a function, its first function."""

    body: list[Statement]
    functions: Mapping[str, Function]

    @property
    def main(self) -> Function | None:
        return None if self.body else next(iter(self.functions.values()), None)
