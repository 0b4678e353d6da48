"""From a finished trace to formulas, with the roots they need and the ways they can fail."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from pydsge_pymc.expressions.graph import ONE, ZERO, Graph, Node
from pydsge_pymc.kernels.opcodes import Op
from pydsge_pymc.matlab.errors import MatlabError, Untraceable
from pydsge_pymc.matlab.symbolic.root_finding import Residuals, by_column, find_root, real_or_nan
from pydsge_pymc.matlab.symbolic.tracing import Roots, Trace
from pydsge_pymc.matlab.values import Rules

MOST_UNKNOWNS = 1_000
_MOST_FAILURES = 200
_MOST_DEPENDENT_TESTS = 10
# The operations that we apply to many points at once, and to complex numbers.
_ON_ARRAYS: dict[Op, Callable[..., np.ndarray]] = {
    Op.ADD: np.add,
    Op.SUB: np.subtract,
    Op.MUL: np.multiply,
    Op.DIV: np.divide,
    Op.POW: np.emath.power,
    Op.NEG: np.negative,
    Op.EXP: np.exp,
    Op.LOG: np.emath.log,
    Op.SQRT: np.emath.sqrt,
    Op.ABS: np.abs,
    Op.ERF: special.erf,
    Op.ERFC: special.erfc,
}


class Formulas(NamedTuple):
    outputs: Sequence[Node] = ()
    roots: Sequence[Roots] = ()
    # Nodes that are zero unless the code fails, each with the reason.
    failures: Sequence[tuple[Node, str]] = ()
    # The parameters whose values were built in, as switches, sizes or positions.
    fixed: frozenset[str] = frozenset()

    def all_roots(self) -> Iterator[Roots]:
        for each in self.roots:
            yield each
            yield from Formulas(roots=each.inner).all_roots()

    def unknowns(self) -> list[Node]:
        return [node for each in self.all_roots() for node in each.unknowns]

    def nodes(self) -> list[Node]:
        """All that the outputs rest on, other than guesses."""
        residuals = (node for each in self.all_roots() for node in each.residuals)
        return [*self.outputs, *residuals, *(node for node, _ in self.failures)]

    def rebuilt(self, change: Callable[[Sequence[Node]], Sequence[Node]]) -> "Formulas":
        parts = (part for each in self.all_roots() for part in (each.unknowns, each.start))
        old = [*self.nodes(), *(node for part in parts for node in part)]
        new = dict(zip(old, change(old)))

        def moved(roots: Roots) -> Roots:
            unknowns, residuals, start = ([new[node] for node in part] for part in roots[:3])
            inner = [*map(moved, roots.inner)]
            return Roots(unknowns, residuals, start, roots.solver, roots.place, inner)

        failures = [(new[node], reason) for node, reason in self.failures]
        outputs = [new[node] for node in self.outputs]
        return Formulas(outputs, [*map(moved, self.roots)], failures, self.fixed)


def _premises(trace: Trace) -> tuple[dict[Node, Node], list[tuple[Node, str]]]:
    """What each test gives if the code does not fail, and the failures, one test at a time."""
    graph, facts, failures = trace.graph, dict[Node, Node](), list[tuple[Node, str]]()
    waiting = [(node, False, fault) for node, fault in reversed(trace.failures)]
    while waiting:
        written, holds, fault = waiting.pop()
        parts, value = graph.operands[written], ONE if holds else ZERO
        if graph.ops[written] == Op.SUB and parts[0] == ONE:
            waiting.append((parts[1], not holds, fault))
        elif graph.ops[written] == Op.MUL and holds:
            waiting += [(part, True, fault) for part in reversed(parts)]
        elif (node := graph.adopt(graph, [written], facts)[0]) != value:
            if written not in graph.numbers:
                facts[written] = value
            if node != written:
                trace.places.setdefault(node, trace.places.get(written, ""))
                waiting.append((node, holds, fault))
                continue
            if len(failures) == _MOST_FAILURES:
                raise Untraceable(f"the code has more than {_MOST_FAILURES} ways to fail")
            test = f" after the test at {place}" if (place := trace.places.get(node)) else ""
            failures.append((graph.sub(ONE, node) if holds else node, fault.located() + test))
    return facts, failures


def finish(trace: Trace, outputs: Sequence[Node]) -> Formulas:
    """Simplify under the premise that the code does not fail, which removes most choices."""
    graph, (facts, failures) = trace.graph, _premises(trace)
    simplified = Formulas(outputs, trace.roots).rebuilt(lambda x: graph.adopt(graph, x, facts))
    simplified = simplified._replace(failures=failures, fixed=frozenset(trace.fixed))
    formulas = _with_needed_roots(graph, simplified)
    guesses = [node for each in formulas.all_roots() for node in each.start]
    for node in graph.reachable([*formulas.nodes(), *guesses]):
        if node in trace.gaps:
            raise trace.gaps[node]
    calls = graph.adopt(graph, [trace.calls[x] for x in formulas.unknowns()], facts)
    if trace.calls.keys() & graph.reachable(calls):
        # Newton's method takes all unknowns at once, and cannot cross the jump in its equations.
        raise Untraceable("whether a solver is called depends on what another finds")
    if len(formulas.unknowns()) > MOST_UNKNOWNS:
        raise Untraceable(f"the code solves for more than {MOST_UNKNOWNS:,} unknowns")
    if _dependent_tests(graph, formulas._replace(failures=()).nodes()) > _MOST_DEPENDENT_TESTS:
        # As with bisection: its formula is a staircase, whose derivative is zero.
        raise Untraceable("a search by repeated tests has no derivative")
    return formulas


def _dependent_tests(graph: Graph, nodes: Sequence[Node]) -> int:
    """The longest chain of comparisons in which each looks at what the last one chose."""
    depths: dict[Node, int] = {}
    for node in graph.reachable(nodes):
        is_test = graph.ops[node] in (Op.LESS, Op.LESS_EQUAL, Op.EQUAL, Op.SIGN)
        depths[node] = is_test + max((depths[x] for x in graph.operands[node]), default=0)
    return max(depths.values(), default=0)


def _with_needed_roots(graph: Graph, formulas: Formulas) -> Formulas:
    needed, kept = set(graph.reachable(formulas._replace(roots=()).nodes())), []
    for each in reversed(formulas.roots):
        own = Formulas(each.start, [each])
        if needed.intersection(own.unknowns()):
            needed.update(graph.reachable(own.nodes()))
            kept.append(each)
    return formulas._replace(roots=kept[::-1])


def solve_roots(
    graph: Graph, roots: Sequence[Roots], known: Mapping[str, float], rules: Rules | None = None
) -> dict[str, float]:
    """The unknowns, as the code would find them from its guesses. NaN where it finds none."""
    found: dict[str, float] = {}
    for each in roots:
        try:
            found |= _solved(graph, each, {**known, **found}, rules or Rules())
        except MatlabError:
            found |= {graph.symbols[x].name: math.nan for x in Formulas(roots=[each]).unknowns()}
    return found


def values_of(graph: Graph, nodes: Sequence[Node], known: Mapping[str, float]) -> list[float]:
    return graph.evaluate(nodes, lambda symbol: known.get(symbol.name, math.nan))


def _solved(graph: Graph, roots: Roots, known: dict[str, float], rules: Rules) -> dict[str, float]:
    names = [graph.symbols[node].name for node in roots.unknowns]
    cost = 20 + len(graph.reachable(roots.residuals)) / 4

    def completed(x: np.ndarray) -> dict[str, float]:
        rules.spend(cost)
        own = dict(zip(names, x.tolist()))
        return own | solve_roots(graph, roots.inner, known | own, rules) if roots.inner else own

    def at_one(x: np.ndarray) -> np.ndarray:
        return np.array(values_of(graph, roots.residuals, known | completed(real_or_nan(x))))

    residuals = _at_many(graph, roots, known, rules) or by_column(at_one)
    root = find_root(residuals, np.array(values_of(graph, roots.start, known)), roots.solver)
    if root is None:
        raise MatlabError("there is no root")
    return completed(root)


def _at_many(
    whole: Graph, roots: Roots, known: Mapping[str, float], rules: Rules
) -> Residuals | None:
    """The residuals as a function that gives a whole Jacobian in one pass, if there is one."""
    graph, symbols = Graph(), whole.symbols
    given = [x for x in whole.reachable(roots.residuals) if x in symbols]
    numbers = {x: graph.number(known.get(symbols[x].name, math.nan)) for x in given}
    unknowns = {x: graph.symbol(*symbols[x]) for x in roots.unknowns}
    outputs = graph.adopt(whole, roots.residuals, numbers | unknowns)
    steps = [(x, graph.ops[x], graph.operands[x]) for x in graph.reachable(outputs)]
    steps = [step for step in steps if step[2]]
    if roots.inner or not outputs or any(op not in _ON_ARRAYS for _, op, _ in steps):
        return None

    def residuals(points: np.ndarray) -> np.ndarray:
        rules.spend(40 + len(steps) * (0.25 + points.shape[1] / 400) + points.size / 100)
        values = {**graph.numbers, **dict(zip(unknowns.values(), points))}
        for node, op, operands in steps:
            values[node] = _ON_ARRAYS[op](*(values[x] for x in operands))
        return np.array([values[x] + np.zeros(points.shape[1]) for x in outputs])

    return residuals
