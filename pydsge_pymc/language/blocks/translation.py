"""From the syntax of an expression to a node of the graph."""

import math
from collections.abc import Sequence

from lark import Token

from pydsge_pymc.errors import ModelError, suggestion
from pydsge_pymc.expressions.functions import FUNCTIONS, OPERATORS
from pydsge_pymc.expressions.graph import ZERO, Graph, Kind, Node, Symbol
from pydsge_pymc.kernels.opcodes import Op
from pydsge_pymc.language.limits import MOST_NODES, MOST_SHIFT
from pydsge_pymc.language.source import Passage
from pydsge_pymc.language.symbols import DETERMINISTIC, LOCAL, PARAMETER, SHOCK, Symbols
from pydsge_pymc.language.syntax.parser import CHAINS, Syntax
from pydsge_pymc.matlab.parsing.tokens import number

_KINDS = {PARAMETER: Kind.PARAMETER, SHOCK: Kind.SHOCK, DETERMINISTIC: Kind.SHOCK}
_CONSTANTS = {"inf": math.inf, "nan": math.nan}


class UnknownFunction(ModelError):
    """A call of what can only be a MATLAB function."""


def too_large(row: Passage) -> ModelError:
    return row.error(
        f"the model has more than the limit of {MOST_NODES:,} operations. Give repeated "
        "expressions a variable of their own, or shorten the macro loops."
    )


class Translator:
    """Turns expressions into nodes. Names in `locals` stand for their expressions."""

    def __init__(self, graph: Graph, symbols: Symbols) -> None:
        self.graph = graph
        self.symbols = symbols
        self.locals: dict[str, Node] = {}
        self.auxiliaries: dict[str, Node] = {}

    def node(self, tree: Syntax, row: Passage) -> Node:
        graph, parts = self.graph, tree.children
        if tree.data == "name":
            return self.name(parts[0], row)
        if tree.data == "number":
            return graph.number(number(parts[0]))
        if tree.data in CHAINS:
            result = self.node(parts[0], row)
            for operator, operand in zip(parts[1::2], parts[2::2]):
                result = OPERATORS[operator](graph, result, self.node(operand, row))
            self._check_size(row)
            return result
        if tree.data == "unary":
            operand = self.node(parts[1], row)
            return graph.apply(Op.NEG, operand) if parts[0] == "-" else operand
        if tree.data == "call":
            return self._call(parts[0], parts[1:], row)
        if tree.data == "expectation" and parts[0].lower() == "expectation":
            return self._expectation(self._periods(parts[0], parts[1:2], row), parts[2], row)
        raise row.error(f"syntax error at {parts[0]}. Is an operator missing?", parts[0].line)

    def name(self, token: Token, row: Passage) -> Node:
        name = str(token)
        if name in self.locals:
            return self.locals[name]
        kind = self.symbols.kinds.get(name, LOCAL)
        if kind != LOCAL:
            return self.graph.symbol(_KINDS.get(kind, Kind.VARIABLE), name)
        if name.lower() in _CONSTANTS:
            return self.graph.number(_CONSTANTS[name.lower()])
        nearest = suggestion(name, [*self.symbols.kinds, *self.locals])
        raise row.error(
            f"'{name}' is unknown.{nearest} Declare it with var, varexo or parameters, "
            "or define it before this line.",
            token.line,
        )

    def shifted(self, node: Node, periods: int, row: Passage) -> Node:
        """The expression, `periods` later."""

        def move(symbol: Symbol) -> Node | None:
            if symbol.kind in (Kind.PARAMETER, Kind.STEADY_STATE):
                return None
            if abs(symbol.shift + periods) > MOST_SHIFT:
                raise row.error(
                    f"the lead or lag of '{symbol.name}' is beyond the limit of {MOST_SHIFT}."
                )
            return self.graph.symbol(symbol.kind, symbol.name, symbol.shift + periods)

        self._check_size(row)
        return self.graph.substitute([node], move)[0] if periods else node

    def steady(self, node: Node) -> Node:
        def at_steady_state(symbol: Symbol) -> Node | None:
            moves = symbol.kind != Kind.PARAMETER
            return self.graph.symbol(Kind.STEADY_STATE, symbol.name) if moves else None

        return self.graph.substitute([node], at_steady_state)[0]

    def _check_size(self, row: Passage) -> None:
        if len(self.graph) > MOST_NODES:
            raise too_large(row)

    def _call(self, token: Token, arguments: Sequence[Syntax], row: Passage) -> Node:
        if token in self.locals or token in self.symbols.kinds:
            return self.shifted(self.name(token, row), self._periods(token, arguments, row), row)
        function = token.lower()
        if function not in FUNCTIONS and function not in ("steady_state", "diff"):
            nearest = suggestion(token, [*self.symbols.kinds, *FUNCTIONS, "steady_state"])
            raise UnknownFunction(
                f"{row.place_of(token.line)}: '{token}' is unknown.{nearest} Declare it if it is "
                "a variable. If it is a MATLAB or external function, which we cannot run, write "
                "out its formula."
            )
        build, counts = FUNCTIONS.get(function, (None, (1,)))
        if len(arguments) not in counts:
            wanted = " or ".join(map(str, counts))
            raise row.error(
                f"'{token}' takes {wanted} argument(s), not {len(arguments)}.", token.line
            )
        nodes = [self.node(argument, row) for argument in arguments]
        if build is not None:
            return build(self.graph, *nodes)
        if function == "diff":
            return self.graph.sub(nodes[0], self.shifted(nodes[0], -1, row))
        return self.steady(nodes[0])

    def _periods(self, token: Token, arguments: Sequence[Syntax], row: Passage) -> int:
        tree, sign = arguments[0], 1
        if tree.data == "unary":
            tree, sign = tree.children[1], -1 if tree.children[0] == "-" else 1
        if len(arguments) > 1 or tree.data != "number" or not tree.children[0].isdigit():
            raise row.error(
                f"the lead or lag of '{token}' must be a whole number, as in {token}(-1). "
                "For a product, write '*' before the parenthesis.",
                token.line,
            )
        if number(tree.children[0]) > MOST_SHIFT:
            raise row.error(
                f"the lead or lag of '{token}' is beyond the limit of {MOST_SHIFT}.", token.line
            )
        return sign * int(number(tree.children[0]))

    def _expectation(self, periods: int, argument: Syntax, row: Passage) -> Node:
        """E_{t+k} x_t = a_{t+k}, with a hidden variable a_t = E_t x_{t-k}."""
        ahead = self.shifted(self.node(argument, row), -periods, row)
        if ahead == ZERO:
            return ZERO
        known = (name for name, node in self.auxiliaries.items() if node == ahead)
        name = next(known, f"EXPECTATION {len(self.auxiliaries) + 1}")
        self.auxiliaries[name] = ahead
        return self.graph.symbol(Kind.VARIABLE, name, periods)
