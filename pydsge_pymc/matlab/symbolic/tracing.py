"""Numbers that depend on parameters, as nodes of an expression graph.

A trace holds for all parameters: both sides of an `if` are in it, and a solver's result is an
unknown with its equations. A logical is a node whose value is 0 or 1.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from pydsge_pymc.expressions.graph import ONE, ZERO, Graph, Kind, Node
from pydsge_pymc.kernels.opcodes import Op
from pydsge_pymc.matlab.errors import MatlabError, Untraceable


class Roots(NamedTuple):
    """What one call of a solver finds: the unknowns that make the residuals zero."""

    unknowns: Sequence[Node]
    residuals: Sequence[Node]
    start: Sequence[Node]  # guesses, or the two ends of an interval
    solver: str
    place: str
    inner: Sequence["Roots"]  # of solvers that the residuals call


@dataclass(eq=False)
class Trace:
    graph: Graph = field(default_factory=Graph)
    # The parameters that may serve as sizes and positions, and those that did.
    constants: Mapping[str, float] = field(default_factory=dict)
    fixed: set[str] = field(default_factory=set)
    # Those with whole values that decide a test on their own.
    switches: set[str] = field(default_factory=set)
    # The variables and fields that only one side of a test has set.
    partly_set: set[str] = field(default_factory=set)
    roots: list[Roots] = field(default_factory=list)
    # The residuals of the roots. Code that computes one again, to test it, gets zero.
    solved: set[Node] = field(default_factory=set)
    # For each unknown, when its solver is called.
    calls: dict[Node, Node] = field(default_factory=dict)
    # When the code is where it is now, and when it raises each error.
    path: Node = ONE
    failures: list[tuple[Node, MatlabError]] = field(default_factory=list)
    # The line that is being run, and that of each condition.
    place: str = ""
    places: dict[Node, str] = field(default_factory=dict)
    # Symbols that stand for values without a formula.
    gaps: dict[Node, MatlabError] = field(default_factory=dict)
    # The nodes that choose between a number and something else: the condition and both sides.
    choices: dict[Node, tuple[Node, Node, Node]] = field(default_factory=dict)
    logicals: set[Node] = field(default_factory=lambda: {ZERO, ONE})

    def node(self, number: Any) -> Node:
        if isinstance(number, Traced):
            return number.node
        if isinstance(number, complex):
            return self.graph.number(math.nan if number.imag else number.real)
        return self.graph.number(number)

    def value(self, node: Node) -> "float | Traced":
        known = 0.0 if node in self.solved else self.graph.numbers.get(node)
        return Traced(self, node) if known is None else known

    def unknown(self) -> Node:
        return self.graph.symbol(Kind.VARIABLE, f"unknown {len(self.graph)}")

    def add_roots(self, roots: Roots) -> None:
        """Where the code does not reach the solver, its unknowns stay at their guesses."""
        graph, guesses = self.graph, roots.start
        if len(guesses) > len(roots.unknowns):
            guesses = [graph.mul(graph.number(0.5), graph.add(*guesses))]
        unknowns = set(roots.unknowns)
        self.solved |= {x for x in roots.residuals if unknowns.intersection(graph.reachable([x]))}
        self.calls |= dict.fromkeys(unknowns, self.path)
        idle = [*map(graph.sub, roots.unknowns, guesses)]
        pairs = zip(roots.residuals, [*idle, *[ZERO] * len(roots.residuals)])
        residuals = [self.select(self.path, *pair) for pair in pairs]
        self.roots.append(roots._replace(residuals=residuals, place=roots.place or self.place))

    def require(self, holds: "bool | Traced", fault: MatlabError) -> None:
        """The code fails if it gets here and the condition does not hold."""
        node = holds.node if isinstance(holds, Traced) else ONE if holds else ZERO
        self.failures.append((self.both(self.path, self.negation(node)), fault))

    def note_switches(self, test: Node) -> None:
        names = {symbol.name for symbol in self.graph.symbols_in([test])}
        if all(self.constants.get(name, math.nan) % 1 == 0 for name in names):
            self.switches |= names

    def ask_whether_set(self, name: str) -> None:
        if name in self.partly_set:
            raise Untraceable(f"whether '{name}' is set depends on the parameters")

    def gap(self, fault: MatlabError) -> Node:
        self.gaps[node := self.unknown()] = fault
        return node

    def logical(self, node: Node) -> Node:
        self.logicals.add(node)
        return node

    def comparison(self, op: Op, a: Node, b: Node) -> Node:
        """False where a side is NaN, as in MATLAB."""
        holds = self.graph.apply(op, a, b)
        defined = self.graph.sub(ONE, self.graph.apply(Op.IS_NAN, holds))
        return self.logical(self.graph.apply(Op.GATE, defined, holds))

    def truth(self, node: Node) -> Node:
        if node in self.logicals:
            return node
        if node in self.choices:  # so that a flag is seen to be set just when a test holds
            condition, a, b = self.choices[node]
            return self.select(condition, self.truth(a), self.truth(b))
        return self.negation(self.comparison(Op.EQUAL, node, ZERO))

    def negation(self, logical: Node) -> Node:
        graph = self.graph
        if graph.ops[logical] == Op.SUB and graph.operands[logical][0] == ONE:
            return self.logical(graph.operands[logical][1])
        return self.logical(graph.sub(ONE, logical))

    def both(self, a: Node, b: Node) -> Node:
        return self.logical(self.graph.mul(a, b))

    def either(self, a: Node, b: Node) -> Node:
        return self.negation(self.both(self.negation(a), self.negation(b)))

    def select(self, condition: Node, a: Node, b: Node) -> Node:
        """`a` if the condition holds and else `b`, even where the other is undefined."""
        graph, other = self.graph, self.negation(condition)
        if a == b:
            return a
        if a in self.logicals and b in self.logicals:
            if ONE in (a, b):
                return self.either(condition, b) if a == ONE else self.either(other, a)
            return self.either(self.both(condition, a), self.both(other, b))
        node = graph.add(graph.apply(Op.GATE, condition, a), graph.apply(Op.GATE, other, b))
        if (a in graph.numbers or b in graph.numbers) and node not in (a, b):
            self.choices[node] = (condition, a, b)
        return node


@dataclass(frozen=True)
class Traced:
    trace: Trace
    node: Node

    @property
    def is_logical(self) -> bool:
        return self.node in self.trace.logicals

    def fixed(self) -> float:
        """Its value, for use as a size or a position."""
        trace = self.trace
        names = {symbol.name for symbol in trace.graph.symbols_in([self.node])}
        if not self.is_logical and names <= trace.constants.keys():
            (value,) = trace.graph.evaluate([self.node], lambda s: trace.constants[s.name])
            if value % 1 == 0:
                trace.fixed |= names
                return value
        raise Untraceable("a size, a range or a subscript here depends on the parameters")
