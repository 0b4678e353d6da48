"""The trees that the parser builds and the evaluator walks."""

from typing import NamedTuple


class Constant(NamedTuple):
    """A number, a string, or `slice(None)` for a colon that stands alone as a subscript."""

    value: float | str | slice
    line: int


class Name(NamedTuple):
    name: str  # with its fields, as in "s.a"
    line: int


class Call(NamedTuple):
    """`name(arguments)`, which takes elements if the name is that of a variable."""

    name: str
    arguments: list["Expression"]
    line: int


class Unary(NamedTuple):
    operator: str  # a sign, a negation or a transpose
    operand: "Expression"
    line: int


class Chain(NamedTuple):
    """Binary operations from left to right. It is flat, so that a long sum needs no recursion."""

    first: "Expression"
    steps: list[tuple[str, "Expression"]]
    line: int


class Range(NamedTuple):
    bounds: list["Expression"]  # first:last or first:step:last
    line: int


class Row(NamedTuple):
    elements: list["Expression"]
    line: int


class Matrix(NamedTuple):
    rows: list[Row]
    line: int


class CellArray(NamedTuple):
    elements: list["Expression"]
    line: int


class Unreadable(NamedTuple):
    """Code that could not be parsed. It is an error only when it is evaluated."""

    reason: str
    line: int


Expression = Constant | Name | Call | Unary | Chain | Range | Row | Matrix | CellArray | Unreadable


class Target(NamedTuple):
    """What an assignment sets: all of a variable if there are no subscripts, or some elements."""

    name: str
    subscripts: list[Expression] | None  # None for forms such as `c{1}`, `s(1).a` and `[a, b]`


class Assignment(NamedTuple):
    targets: list[Target]
    value: Expression
    text: str  # of the right-hand side
    line: int


class Command(NamedTuple):
    """Any other statement. `load a.dat` has the same arguments as `load('a.dat')`."""

    name: str  # the first token
    arguments: list[Expression]
    line: int


Statement = Assignment | Command
