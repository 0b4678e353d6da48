"""Flatten a model into the two arrays that the kernels run. No text from a file gets this far."""

from collections.abc import Container, Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from pydsge_pymc.expressions.graph import ONE, ZERO, Graph, Kind, Node, Symbol
from pydsge_pymc.kernels import layout
from pydsge_pymc.kernels.filter.start import STATIONARY
from pydsge_pymc.kernels.opcodes import Op
from pydsge_pymc.language.declaration import Declaration
from pydsge_pymc.model.inputs import Inputs
from pydsge_pymc.model.linearise import Linearisation, LinearSystem, in_logs
from pydsge_pymc.model.solution.blocks import recursive_blocks
from pydsge_pymc.model.solution.initial_state import initial_deviations

# Dynare's default: a unit root counts as stable.
QZ_CRITERION = 1 + 1e-6


@dataclass(frozen=True)
class Measurement:
    """How the data see the model."""

    loglinear: bool = False
    constant: bool = True
    start: int = STATIONARY
    first_time: float = 1.0  # the trend's clock in the first period
    region: int = layout.EITHER
    # For a time aggregate, the weights on this period and on earlier ones.
    weights: Mapping[str, tuple[float, ...]] = field(default_factory=dict)
    # With an endogenous prior, the first period that bears a share of it.
    endogenous_prior_from: int | None = None


@dataclass(frozen=True)
class Program:
    """`values` starts with the inputs and then the unknowns, whatever the measurement."""

    declaration: Declaration
    measurement: Measurement
    layout: np.ndarray
    values: np.ndarray
    unknowns: Mapping[str, int]
    states: tuple[str, ...]
    levels: np.ndarray  # slots of the declared variables' steady state, in the solution's units
    logged: np.ndarray  # slots that say whether each is in logs
    shock_terms: np.ndarray  # rows of (static equation, slot of a derivative, slot of that stderr)

    def part(self, name: int) -> np.ndarray:
        return self.layout[self.layout[name] : self.layout[name + 1]]


def build_program(
    d: Declaration,
    inputs: Inputs,
    linear: Linearisation,
    sunspots: Mapping[str, str],
    measurement: Measurement,
) -> Program:
    g = linear.graph
    levels, rows, in_log = linear.steady, linear.dynamic, dict.fromkeys(linear.steady, ZERO)
    if measurement.loglinear:
        levels, rows, in_log = in_logs(linear)
    system = LinearSystem([*d.variables, *d.auxiliaries], g.number(-1))
    for row in rows:
        system.add_equation(row)
    roots = [_add_sunspot(g, system, name, shock) for name, shock in sunspots.items()]

    observed, intercepts = [], []
    for name in d.observables:
        weights = measurement.weights.get(name, (1.0,))
        terms = {Symbol(Kind.VARIABLE, name, -lag): g.number(w) for lag, w in enumerate(weights)}
        seen = name if weights == (1.0,) else system.define(f"{name} aggregate", terms).name
        observed.append(system.index[seen])
        # The log of zero, where an observable has no logarithm, makes the likelihood refuse it.
        positive = g.mul(in_log[name], linear.steady[name])
        mean = g.apply(Op.LOG, positive) if measurement.loglinear else levels[name]
        intercepts.append(g.mul(g.number(sum(weights)), mean) if measurement.constant else ZERO)
    lagged, led = system.appearing_at(-1), system.appearing_at(1)
    names = list(system.index)
    columns = [
        *(Symbol(Kind.VARIABLE, name) for name in names),
        *(Symbol(Kind.VARIABLE, names[j], -1) for j in lagged),
        *(Symbol(Kind.SHOCK, name) for name in d.shocks),
        *(Symbol(Kind.VARIABLE, names[j], 1) for j in led),
    ]
    column_of = {symbol: j for j, symbol in enumerate(columns)}
    places = [(row, column_of[symbol]) for row, symbol, _ in system.entries]
    states = tuple(names[j] for j in lagged)

    tape = _Tape(g, inputs.values)
    for slot, name in enumerate(d.parameters):
        tape.slots[g.symbol(Kind.PARAMETER, name)] = slot
    covariances = [_covariance(d, inputs, tape, group) for group in (d.shocks, d.observables)]
    unknowns = {
        name: tape.add_input(linear.steady[name], d.initial_values.get(name, 0.0))
        for name in linear.unknowns
    }
    root_slots = [tape.add_input(root, 0.0) for root in roots]
    floors = {name: tape.add_input(node, 1.0) for name, node in linear.floors.items()}

    steady_index = {name: j for j, name in enumerate(linear.steady)}
    unknown_index = {name: j for j, name in enumerate(unknowns)}
    open_equations = [i for i, row in enumerate(linear.static_jacobian) if row]
    terms_of_equations = [
        (i, steady_index[symbol.name], node)
        for i, row in enumerate(linear.static_terms)
        for symbol, node in row.items()
        if symbol.kind == Kind.VARIABLE
    ]
    shock_terms = [
        (i, node, inputs.stderr_slots[symbol.name])
        for i, row in enumerate(linear.static_terms)
        for symbol, node in row.items()
        if symbol.kind == Kind.SHOCK
    ]
    static_entries = [
        (k, unknown_index[symbol.name], node)
        for k, i in enumerate(open_equations)
        for symbol, node in linear.static_jacobian[i].items()
    ]
    outputs = {
        layout.STEADY: list(linear.steady.values()),
        layout.RESIDUALS: linear.residuals,
        layout.FAILURES: [node for node, _ in d.steady_formulas.failures],
        layout.ENTRIES: [node for *_, node in system.entries],
        layout.SHOCK_COVARIANCE: covariances[0],
        layout.ERROR_COVARIANCE: covariances[1],
        layout.INTERCEPTS: intercepts,
        layout.SLOPES: linear.at_steady_state(
            [d.observation_trends.get(name, ZERO) for name in d.observables]
        ),
        layout.INITIAL_STATE: initial_deviations(d, linear, states, levels, in_log),
        layout.STATE_LEVELS: [
            x.get(_variable_of(s, x), ZERO) for s in states for x in (levels, in_log)
        ],
    }
    criterion = g.number(d.options.get("qz_criterium", QZ_CRITERION))
    first_time = g.number(measurement.first_time)
    residual_steps = tape.assemble(
        linear.residuals,
        [
            *(node for nodes in outputs.values() for node in nodes),
            *(node for *_, node in terms_of_equations + static_entries),
            *(node for _, node, _ in shock_terms),
            *(criterion, first_time, *levels.values(), *in_log.values()),
        ],
    )
    slot_of = tape.slots
    parts: dict[int, Sequence] = {
        **{name: [slot_of[node] for node in nodes] for name, nodes in outputs.items()},
        layout.SETTINGS: [
            *(len(names), len(d.shocks), residual_steps),
            0 if d.check_steady_state else len(d.static_equations),
            *(measurement.start, slot_of[criterion], slot_of[first_time], measurement.region),
            measurement.endogenous_prior_from is not None,
            measurement.endogenous_prior_from or 0,
            0,
        ],
        layout.CODE: tape.code,
        layout.FLOORS: list(floors.values()),
        layout.UNKNOWNS: list(unknowns.values()),
        layout.UNKNOWN_FLOORS: [floors[name] for name in unknowns],
        layout.TERMS: [(i, j, slot_of[node]) for i, j, node in terms_of_equations],
        layout.OPEN_EQUATIONS: open_equations,
        layout.STATIC_ENTRIES: [(i, j, slot_of[node]) for i, j, node in static_entries],
        layout.LAGGED: lagged,
        layout.LED: led,
        layout.ROWS: [row for row, _ in places],
        layout.COLUMNS: [column for _, column in places],
        layout.BLOCKS: recursive_blocks(len(names), lagged, len(d.shocks), led, places).tolist(),
        layout.SUNSPOT_ROOTS: root_slots,
        layout.SUNSPOT_STATES: [states.index(f"{name} sunspot") for name in sunspots],
        layout.OBSERVED: observed,
        layout.STDERRS: list(inputs.stderr_slots.values()),
    }
    level_slots, logged = np.array(
        [[slot_of[x[name]] for name in d.variables] for x in (levels, in_log)]
    )
    values = np.array(tape.values)
    shocks = np.array([(i, slot_of[node], size) for i, node, size in shock_terms], np.int64)
    return Program(
        d,
        measurement,
        layout.pack(parts),
        values,
        unknowns,
        states,
        level_slots,
        logged,
        shocks.reshape(-1, 3),
    )


def _variable_of(state: str, variables: Container[str]) -> str:
    """k for the hidden states k(-1) and k(+1)."""
    return state if state in variables else state.rpartition("(")[0]


def _add_sunspot(g: Graph, system: LinearSystem, name: str, shock: str) -> Node:
    """Add ω = root ω₋₁ + shock - (x - E₋₁ x), and return the node of the root."""
    root, variable = g.symbol(Kind.PARAMETER, f"root of {shock}"), Symbol(Kind.VARIABLE, name)
    forecast = system.define(f"{name}(+1)", {variable._replace(shift=1): ONE})
    omega = Symbol(Kind.VARIABLE, f"{name} sunspot", -1)
    error = {variable: g.number(-1), forecast._replace(shift=-1): ONE}
    system.define(omega.name, {omega: root, Symbol(Kind.SHOCK, shock): ONE, **error})
    return root


def _covariance(d: Declaration, inputs: Inputs, tape: "_Tape", names: Sequence[str]) -> list[Node]:
    g, held = tape.graph, {frozenset(pair) for pair in d.held_covariances}
    stderr = {name: tape.input_at(inputs.stderr_slots[name]) for name in names}

    def entry(a: str, b: str) -> Node:
        if a == b:
            return g.mul(stderr[a], stderr[a])
        pair = frozenset((a, b))
        size = (
            g.number(d.stderrs[a] * d.stderrs[b]) if pair in held else g.mul(stderr[a], stderr[b])
        )
        return g.mul(tape.input_at(inputs.correlation_slots[pair]), size)

    return [entry(*sorted((a, b))) for a in names for b in names]


class _Tape:
    def __init__(self, graph: Graph, inputs: np.ndarray) -> None:
        self.graph = graph
        self.values: list[float] = inputs.tolist()
        self.slots: dict[Node, int] = {}
        self.code: list[tuple[int, int, int]] = []

    def input_at(self, slot: int) -> Node:
        node = self.graph.symbol(Kind.PARAMETER, f"input {slot}")
        self.slots[node] = slot
        return node

    def add_input(self, node: Node, value: float) -> int:
        self.slots[node] = len(self.values)
        self.values.append(value)
        return self.slots[node]

    def assemble(self, first: Iterable[Node], others: Iterable[Node]) -> int:
        """Write the code, and return how many of its steps `first` needs."""
        g = self.graph
        early, late = g.reachable(first), g.reachable(others)
        for node in sorted({*early, *late} & g.numbers.keys()):
            self.add_input(node, g.numbers[node])
        self._emit(early)
        steps = len(self.code)
        self._emit(late)
        return steps

    def _emit(self, nodes: Iterable[Node]) -> None:
        for node in nodes:
            if node not in self.slots:
                left, right = (self.slots[self.graph.operands[node][end]] for end in (0, -1))
                self.code.append((int(self.graph.ops[node]), left, right))
                self.add_input(node, 0.0)
