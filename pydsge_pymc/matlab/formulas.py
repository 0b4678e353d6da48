"""From a finished trace to formulas, with the roots they need and the ways they can fail."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from pydsge_pymc.expressions.graph import ONE, ZERO, Graph, Node
from pydsge_pymc.kernels.opcodes import Op
from pydsge_pymc.matlab.errors import MatlabError, Untraceable
from pydsge_pymc.matlab.root_finding import find_root
from pydsge_pymc.matlab.tracing import Roots, Trace
from pydsge_pymc.matlab.values import Rules

MOST_UNKNOWNS = 1_000
_MOST_FAILURES = 200


class Formulas(NamedTuple):
    outputs: Sequence[Node] = ()
    roots: Sequence[Roots] = ()
    # Nodes that are zero unless the code fails, each with the reason.
    failures: Sequence[tuple[Node, str]] = ()
    # The parameters whose values were built in, as sizes or positions.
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


def finish(trace: Trace, outputs: Sequence[Node]) -> Formulas:
    """Simplify under the premise that the code does not fail, which removes most choices."""
    graph, facts, failures = trace.graph, dict[Node, Node](), list[tuple[Node, str]]()
    waiting = [(node, False, fault) for node, fault in reversed(trace.failures)]
    while waiting:
        written, holds, fault = waiting.pop()
        parts = graph.operands[written]
        if graph.ops[written] == Op.SUB and parts[0] == ONE and parts[1] in trace.logicals:
            waiting.append((parts[1], not holds, fault))
        elif graph.ops[written] == Op.MUL and holds and trace.logicals.issuperset(parts):
            waiting += [(part, True, fault) for part in reversed(parts)]
        elif (node := graph.adopt(graph, [written], facts)[0]) != (ONE if holds else ZERO):
            if len(failures) == _MOST_FAILURES:
                raise Untraceable(f"the code has more than {_MOST_FAILURES} ways to fail")
            facts[written] = facts[node] = ONE if holds else ZERO
            test = f" after the test at {trace.places[written]}" if written in trace.places else ""
            failures.append((graph.sub(ONE, node) if holds else node, fault.located() + test))
            facts = {node: value for node, value in facts.items() if node not in graph.numbers}
    simplified = Formulas(outputs, trace.roots).rebuilt(lambda x: graph.adopt(graph, x, facts))
    simplified = simplified._replace(failures=failures, fixed=frozenset(trace.fixed))
    formulas = _with_needed_roots(graph, simplified)
    guesses = [node for each in formulas.all_roots() for node in each.start]
    for node in graph.reachable([*formulas.nodes(), *guesses]):
        if node in trace.gaps:
            raise trace.gaps[node]
    if len(formulas.unknowns()) > MOST_UNKNOWNS:
        raise Untraceable(f"the code solves for more than {MOST_UNKNOWNS:,} unknowns")
    return formulas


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

    def residuals(x: np.ndarray) -> np.ndarray:
        return np.array(values_of(graph, roots.residuals, known | completed(x)))

    root = find_root(residuals, np.array(values_of(graph, roots.start, known)), roots.solver)
    if root is None:
        raise MatlabError("there is no root")
    return completed(root)
