"""The `model` blocks: local variables, tags, timing conventions and trends."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

from lark import Token

from pydsge_pymc.errors import listing
from pydsge_pymc.expressions.graph import ONE, ZERO, Graph, Kind, Node, Symbol
from pydsge_pymc.language.blocks.model_size import Outline, check_written_size, has_copies
from pydsge_pymc.language.blocks.translation import Translator
from pydsge_pymc.language.declaration import Equation
from pydsge_pymc.language.source import Passage
from pydsge_pymc.language.symbols import LOCAL, VARIABLE, Symbols, attribute_pairs, label
from pydsge_pymc.language.syntax.parser import Syntax, parse
from pydsge_pymc.language.syntax.statements import Statement, command_options


class Equations(NamedTuple):
    dynamic: tuple[Equation, ...]
    static: tuple[Equation, ...]
    auxiliaries: Mapping[str, Node]
    linear: bool = False

    def roots(self) -> list[Node]:
        sides = [side for equation in self.dynamic + self.static for side in equation[:2]]
        return [*sides, *self.auxiliaries.values()]

    def substituted(
        self, graph: Graph, replacement: Callable[[Symbol], Node | None]
    ) -> "Equations":
        roots = self.roots()
        new = dict(zip(roots, graph.substitute(roots, replacement)))
        dynamic, static = (
            tuple(each._replace(left=new[each.left], right=new[each.right]) for each in group)
            for group in (self.dynamic, self.static)
        )
        auxiliaries = {name: new[node] for name, node in self.auxiliaries.items()}
        return Equations(dynamic, static, auxiliaries, self.linear)


def read_equations(blocks: Sequence[Statement], graph: Graph, symbols: Symbols) -> Equations:
    rows = [row for block in blocks for row in block.rows]
    check_written_size(rows)
    translator = Translator(graph, symbols)
    trees: Iterable[tuple[Passage, Syntax]] = ((row, parse(row, "model_row")) for row in rows)
    if has_copies(rows):
        trees, outline = list(trees), Outline(symbols)
        for row, tree in trees:
            _read_row(row, tree, outline)
        outline.check_size()
    tagged = [_read_row(row, tree, translator) for row, tree in trees]
    dynamic, static = _pair_up([each for each in tagged if each is not None], blocks[0].head)
    linear = any("linear" in command_options(block.head) for block in blocks)
    equations = Equations(dynamic, static, translator.auxiliaries, linear)
    _check_count(equations, graph, symbols, blocks[0].head)

    def start_of_period(symbol: Symbol) -> Node | None:
        moves = symbol.kind == Kind.VARIABLE and symbol.name in symbols.predetermined
        return graph.symbol(symbol.kind, symbol.name, symbol.shift - 1) if moves else None

    if symbols.predetermined:
        equations = equations.substituted(graph, start_of_period)
    if symbols.deflators:
        equations = equations.substituted(graph, _inflating(translator))
    if symbols.growth_factors:
        equations = equations.substituted(graph, _detrending(translator))
    return equations


def _read_row(
    row: Passage, tree: Syntax, translator: Translator
) -> tuple[Equation, dict[str, str]] | None:
    if tree.data == "local":
        name, expression = tree.children
        if translator.symbols.kinds.get(name, LOCAL) != LOCAL or name in translator.locals:
            raise row.error(f"the local variable '{name}' already names something. Rename it.")
        translator.locals[str(name)] = translator.node(expression, row)
        return None
    attributes, left, right = tree.children
    tags = {key.lower(): label(value) for key, value in attribute_pairs(attributes)}
    first = left
    while not isinstance(first, Token):
        first = first.children[0]
    equation = Equation(
        translator.node(left, row),
        ZERO if right is None else translator.node(right, row),
        str(row.place_of(first.line)),
        tags.get("name", ""),
    )
    # OccBin linearises around the regime in which no constraint binds.
    return None if "bind" in tags else (equation, tags)


def _pair_up(
    tagged: Sequence[tuple[Equation, dict[str, str]]], head: Passage
) -> tuple[tuple[Equation, ...], tuple[Equation, ...]]:
    replacements = [equation for equation, tags in tagged if "static" in tags]
    rest = [(equation, "dynamic" in tags) for equation, tags in tagged if "static" not in tags]
    replaced = sum(only_dynamic for _, only_dynamic in rest)
    if replaced != len(replacements):
        raise head.error(
            f"the model has {len(replacements)} [static] and {replaced} [dynamic] equations. "
            "Give each [dynamic] equation one [static] partner."
        )
    static = [replacements.pop(0) if only_dynamic else equation for equation, only_dynamic in rest]
    return tuple(equation for equation, _ in rest), tuple(static)


def _check_count(equations: Equations, graph: Graph, symbols: Symbols, head: Passage) -> None:
    variables = symbols.named(VARIABLE)
    used = {symbol.name for symbol in graph.symbols_in(equations.roots())}
    unused = [name for name in variables if name not in used]
    hint = f" No equation uses {listing(unused)}." if unused else ""
    count = len(equations.dynamic)
    if count != len(variables) or not variables:
        raise head.error(
            f"the model has {count} equations for {len(variables)} variables.{hint} "
            "Give one equation for each name in 'var'."
        )
    if unused:
        raise head.error(f"the model leaves variables undetermined.{hint} Check the equations.")


def _inflating(translator: Translator) -> Callable[[Symbol], Node | None]:
    """x → x·d, or x + d for a log deflator, so that x is from now on the stationary part."""
    graph, deflators = translator.graph, translator.symbols.deflators
    levels: dict[str, Node] = {}

    def replacement(symbol: Symbol) -> Node | None:
        if symbol.name not in levels:
            return None
        deflator = deflators[symbol.name]
        dated = translator.shifted(levels[symbol.name], symbol.shift, deflator.passage)
        if symbol.kind == Kind.STEADY_STATE:
            dated = translator.steady(dated)
        return (graph.add if deflator.additive else graph.mul)(graph.symbol(*symbol), dated)

    # A deflator may hold variables that were declared, with deflators of their own, before it.
    for name, deflator in deflators.items():
        (levels[name],) = graph.substitute([translator.node(*deflator[:2])], replacement)
    return replacement


def _detrending(translator: Translator) -> Callable[[Symbol], Node | None]:
    """A_{t+k} → g_{t+1}···g_{t+k} and A_{t-k} → 1/(g_t···g_{t-k+1}), which sets A_t to 1."""
    graph, trends = translator.graph, translator.symbols.growth_factors
    factors = {name: translator.node(*trend[:2]) for name, trend in trends.items()}
    for name, factor in factors.items():
        if any(symbol.name in trends for symbol in graph.symbols_in([factor])):
            raise trends[name].passage.error(f"the growth factor of '{name}' must hold no trend.")

    def replacement(symbol: Symbol) -> Node | None:
        if symbol.name not in trends:
            return None
        trend = trends[symbol.name]
        grow, shrink = (graph.add, graph.sub) if trend.additive else (graph.mul, graph.div)
        level = ZERO if trend.additive else ONE
        for period in range(min(symbol.shift, 0) + 1, max(symbol.shift, 0) + 1):
            factor = translator.shifted(factors[symbol.name], period, trend.passage)
            level = (grow if symbol.shift > 0 else shrink)(level, factor)
        return level

    return replacement
