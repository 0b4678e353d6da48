"""A model's static equations and its first-order system, as expressions of the tape's inputs."""

from collections.abc import Mapping, Sequence

from pydsge_pymc.errors import ModelError
from pydsge_pymc.expressions.derivatives import gradient
from pydsge_pymc.expressions.graph import ONE, Kind, Node, Symbol
from pydsge_pymc.kernels.opcodes import Op
from pydsge_pymc.language.declaration import Declaration

Derivatives = dict[Symbol, Node]
# The solver is dense: at this size one solution takes minutes and gigabytes.
MOST_EXPANDED = 4000
_ROUNDED_ZERO = 1e-11


class Linearisation:
    """Everything symbolic that does not depend on how the model is observed.

    The expressions hold PARAMETER symbols, and VARIABLE symbols for the `unknowns`: the steady
    values that steady_state_model does not give, and then the roots that MATLAB code solves for.
    """

    def __init__(self, declaration: Declaration) -> None:
        d = self._declaration = declaration
        g = self.graph = d.graph.copy()
        left_open = [name for name in d.variables if name not in d.steady_variables]
        formulas = d.steady_formulas
        self.unknowns = [*left_open, *(g.symbols[node].name for node in formulas.unknowns())]
        self.steady = {name: g.symbol(Kind.VARIABLE, name) for name in self.unknowns}
        self.parameters: dict[str, Node] = {}
        # The block's own expressions see parameters as they were before it.
        block = self.at_steady_state([*d.steady_variables.values(), *d.steady_parameters.values()])
        self.steady.update(zip(d.steady_variables, block))
        self.parameters.update(zip(d.steady_parameters, block[len(d.steady_variables) :]))
        for name, expression in d.auxiliaries.items():
            (self.steady[name],) = self.at_steady_state([expression])

        # Each variable's unit, for telling a steady value from a rounded zero.
        self.floors = {name: g.symbol(Kind.PARAMETER, f"floor of {name}") for name in self.steady}

        dynamic = [g.sub(left, right) for left, right, *_ in d.equations]
        dynamic += [g.sub(g.symbol(Kind.VARIABLE, name), e) for name, e in d.auxiliaries.items()]
        static = [g.sub(left, right) for left, right, *_ in d.static_equations]
        derivatives = self._derivatives({*dynamic, *static})
        self.dynamic = [derivatives[residual] for residual in dynamic]
        self.static_terms = [derivatives[residual] for residual in static]
        self.residuals = self.at_steady_state(static)

        # Roots have equations of their own, which the model's then only check.
        is_searched = left_open and (d.check_steady_state or d.steady_function is None)
        self.static_jacobian = [self._by_unknown(x) if is_searched else {} for x in self.residuals]
        for residual in (node for each in formulas.all_roots() for node in each.residuals):
            self.residuals.append(residual)
            self.static_jacobian.append(self._by_unknown(residual))
            self.static_terms.append(self.static_jacobian[-1])

    def _by_unknown(self, residual: Node) -> Derivatives:
        return gradient(self.graph, residual, lambda s: s.kind == Kind.VARIABLE)

    def at_steady_state(self, roots: Sequence[Node]) -> list[Node]:
        def replacement(symbol: Symbol) -> Node | None:
            if symbol.kind == Kind.PARAMETER:
                return self.parameters.get(symbol.name)
            if symbol.name in self.steady:
                return self.steady[symbol.name]
            return self.graph.number(self._declaration.initial_values.get(symbol.name, 0.0))

        return self.graph.substitute(roots, replacement)

    def _derivatives(self, residuals: set[Node]) -> dict[Node, Derivatives]:
        moving = (Kind.VARIABLE, Kind.SHOCK)
        found = {r: gradient(self.graph, r, lambda s: s.kind in moving) for r in sorted(residuals)}
        steady = iter(
            self.at_steady_state([node for row in found.values() for node in row.values()])
        )
        return {r: {symbol: next(steady) for symbol in row} for r, row in found.items()}


class LinearSystem:
    """A₋ y₋₁ + A₀ y + A₊ E y₊₁ + B ε = 0, with hidden variables for longer leads and lags."""

    def __init__(self, names: Sequence[str], minus_one: Node) -> None:
        self.index = {name: column for column, name in enumerate(names)}
        self.entries: list[tuple[int, Symbol, Node]] = []
        self._minus_one = minus_one
        self._rows = 0

    def add_equation(self, derivatives: Mapping[Symbol, Node]) -> None:
        # A future shock has expectation zero.
        terms = [
            (self._within_one_period(symbol), node)
            for symbol, node in derivatives.items()
            if not (symbol.kind == Kind.SHOCK and symbol.shift > 0)
        ]
        self.entries += [(self._rows, symbol, node) for symbol, node in terms]
        self._rows += 1

    def define(self, name: str, terms: Mapping[Symbol, Node]) -> Symbol:
        """Add the variable `name` = Σ coefficient × symbol, unless it is there already."""
        symbol = Symbol(Kind.VARIABLE, name)
        if name not in self.index:
            if len(self.index) == MOST_EXPANDED:
                raise ModelError(
                    f"With a variable for each extra lead and lag, such as {name}, the model has "
                    f"over {MOST_EXPANDED:,} variables, the limit. Shorten the longest ones."
                )
            self.index[name] = len(self.index)
            self.add_equation({symbol: self._minus_one, **terms})
        return symbol

    def _within_one_period(self, symbol: Symbol) -> Symbol:
        if symbol.shift == 0:
            return symbol
        step, latest = (1 if symbol.shift > 0 else -1), symbol._replace(shift=0)
        if symbol.kind == Kind.SHOCK:
            latest = self.define(symbol.name, {latest: ONE})
        for shift in range(step, symbol.shift, step):
            latest = self.define(f"{symbol.name}({shift:+d})", {latest._replace(shift=step): ONE})
        return latest._replace(shift=step)

    def appearing_at(self, shift: int) -> list[int]:
        return sorted({self.index[s.name] for _, s, _ in self.entries if s.shift == shift})


def in_logs(linear: Linearisation) -> tuple[dict[str, Node], list[Derivatives], dict[str, Node]]:
    """The steady state and derivatives with each positive variable replaced by its logarithm.

    The last result says which those are.
    """
    g, units, levels, logged = linear.graph, {}, {}, {}
    for name, level in linear.steady.items():
        positive = g.apply(Op.LESS, g.mul(g.number(_ROUNDED_ZERO), linear.floors[name]), level)
        logged[name], other = positive, g.sub(ONE, positive)
        units[name] = g.add(g.mul(positive, level), other)
        levels[name] = g.add(g.apply(Op.LOG, units[name]), g.mul(other, level))
    rows = [{s: g.mul(n, units.get(s.name, ONE)) for s, n in row.items()} for row in linear.dynamic]
    return levels, rows, logged
