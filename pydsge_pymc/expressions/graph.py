"""Expressions as one graph of shared nodes.

A node is an index into the graph, and its operands always come before it. So equal expressions are
equal integers, and no walk needs recursion however long an equation is.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from enum import Enum
from typing import NamedTuple

import numpy as np
from scipy import special

from pydsge_pymc.kernels.opcodes import Op

Node = int
ZERO: Node = 0
ONE: Node = 1


class Kind(Enum):
    PARAMETER = "parameter"
    VARIABLE = "variable"
    SHOCK = "shock"
    STEADY_STATE = "steady state"


class Symbol(NamedTuple):
    """A name at a lead (shift > 0) or lag. STEADY_STATE symbols name a variable or a shock."""

    kind: Kind
    name: str
    shift: int = 0


_NUMERIC: dict[Op, Callable[..., float]] = {
    Op.ADD: np.add,
    Op.SUB: np.subtract,
    Op.MUL: np.multiply,
    Op.DIV: np.divide,
    Op.POW: np.power,
    Op.MIN: np.minimum,
    Op.MAX: np.maximum,
    Op.LESS: np.less,
    Op.LESS_EQUAL: np.less_equal,
    Op.EQUAL: np.equal,
    Op.NEG: np.negative,
    Op.EXP: np.exp,
    Op.LOG: np.log,
    Op.SQRT: np.sqrt,
    Op.CBRT: np.cbrt,
    Op.ABS: np.abs,
    Op.SIGN: np.sign,
    Op.SIN: np.sin,
    Op.COS: np.cos,
    Op.TAN: np.tan,
    Op.ASIN: np.arcsin,
    Op.ACOS: np.arccos,
    Op.ATAN: np.arctan,
    Op.ERF: special.erf,
    Op.ERFC: special.erfc,
    Op.IS_NAN: np.isnan,
    Op.GATE: lambda a, b: a * b if a else 0.0,
}


class Graph:
    """A growing store of expressions. Constants fold, and x + 0, x * 1 and x * 0 simplify."""

    def __init__(self) -> None:
        self.ops: list[Op] = []
        self.operands: list[tuple[Node, ...]] = []
        self.numbers: dict[Node, float] = {}
        self.symbols: dict[Node, Symbol] = {}
        self._known: dict[object, Node] = {}
        self.number(0.0)
        self.number(1.0)

    def __len__(self) -> int:
        return len(self.ops)

    def copy(self) -> "Graph":
        """A graph with the same nodes that can grow on its own."""
        twin = Graph()
        vars(twin).update({name: part.copy() for name, part in vars(self).items()})
        return twin

    def number(self, value: float) -> Node:
        value = float(value) + 0.0
        node = self._intern(value.hex(), Op.NUMBER, ())
        self.numbers[node] = value
        return node

    def symbol(self, kind: Kind, name: str, shift: int = 0) -> Node:
        symbol = Symbol(kind, name, shift)
        node = self._intern(symbol, Op.SYMBOL, ())
        self.symbols[node] = symbol
        return node

    def apply(self, op: Op, *operands: Node) -> Node:
        if all(operand in self.numbers for operand in operands):
            with np.errstate(all="ignore"):
                return self.number(_NUMERIC[op](*(self.numbers[operand] for operand in operands)))
        simpler = self._simplified(op, operands[0], operands[-1])
        return self._intern((op, operands), op, operands) if simpler is None else simpler

    def add(self, a: Node, b: Node) -> Node:
        return self.apply(Op.ADD, a, b)

    def sub(self, a: Node, b: Node) -> Node:
        return self.apply(Op.SUB, a, b)

    def mul(self, a: Node, b: Node) -> Node:
        return self.apply(Op.MUL, a, b)

    def div(self, a: Node, b: Node) -> Node:
        return self.apply(Op.DIV, a, b)

    def reachable(self, roots: Iterable[Node]) -> list[Node]:
        """Every node that the roots use, operands first."""
        seen = set(roots)
        pending = list(seen)
        while pending:
            for operand in self.operands[pending.pop()]:
                if operand not in seen:
                    seen.add(operand)
                    pending.append(operand)
        return sorted(seen)

    def symbols_in(self, roots: Iterable[Node]) -> list[Symbol]:
        return [self.symbols[node] for node in self.reachable(roots) if node in self.symbols]

    def substitute(
        self, roots: Sequence[Node], replacement: Callable[[Symbol], Node | None]
    ) -> list[Node]:
        """Rebuild the roots with each symbol replaced, once. `None` leaves a symbol as it is."""
        rebuilt: dict[Node, Node] = {}
        for node in self.reachable(roots):
            if node in self.symbols:
                new = replacement(self.symbols[node])
                rebuilt[node] = node if new is None else new
            else:
                operands = tuple(rebuilt[operand] for operand in self.operands[node])
                unchanged = operands == self.operands[node]
                rebuilt[node] = node if unchanged else self.apply(self.ops[node], *operands)
        return [rebuilt[root] for root in roots]

    def evaluate(self, roots: Sequence[Node], value_of: Callable[[Symbol], float]) -> list[float]:
        values: dict[Node, float] = {}
        with np.errstate(all="ignore"):
            for node in self.reachable(roots):
                if operands := self.operands[node]:
                    values[node] = float(_NUMERIC[self.ops[node]](*map(values.get, operands)))
                else:
                    symbol = self.symbols.get(node)
                    values[node] = self.numbers[node] if symbol is None else value_of(symbol)
        return [values[root] for root in roots]

    def adopt(
        self, other: "Graph", roots: Sequence[Node], known: Mapping[Node, Node]
    ) -> list[Node]:
        """The roots of `other` as nodes of this graph, in which `known` has some of them."""
        rebuilt = dict(known)
        for node in other.reachable(roots):
            if node in rebuilt:
                continue
            if node in other.symbols:
                rebuilt[node] = self.symbol(*other.symbols[node])
            elif node in other.numbers:
                rebuilt[node] = self.number(other.numbers[node])
            else:
                operands = (rebuilt[operand] for operand in other.operands[node])
                rebuilt[node] = self.apply(other.ops[node], *operands)
        return [rebuilt[root] for root in roots]

    def _intern(self, key: object, op: Op, operands: tuple[Node, ...]) -> Node:
        node = self._known.setdefault(key, len(self.ops))
        if node == len(self.ops):
            self.ops.append(op)
            self.operands.append(operands)
        return node

    def _simplified(self, op: Op, a: Node, b: Node) -> Node | None:
        if op == Op.ADD and ZERO in (a, b):
            return b if a == ZERO else a
        if op == Op.SUB and (a == b or ZERO in (a, b)):
            return ZERO if a == b else a if b == ZERO else self.apply(Op.NEG, b)
        if op in (Op.MUL, Op.GATE) and min(a, b) <= ONE:
            return ZERO if ZERO in (a, b) else max(a, b)
        if op == Op.DIV and (a in (ZERO, b) or b == ONE):
            return ONE if a == b else a
        if op == Op.POW and b <= ONE:
            return a if b == ONE else ONE
        if op == Op.NEG and self.ops[a] == Op.NEG:
            return self.operands[a][0]
        return None
