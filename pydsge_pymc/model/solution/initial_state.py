"""A file's `filter_initial_state`, as the mean of the states before the first period."""

from collections.abc import Mapping, Sequence

from pydsge_pymc.errors import ModelError, listing
from pydsge_pymc.expressions.graph import ONE, ZERO, Node
from pydsge_pymc.kernels.opcodes import Op
from pydsge_pymc.language.declaration import Declaration
from pydsge_pymc.model.linearise import Linearisation


def _state(name: str, period: int) -> str:
    return f"{name}({period})" if period else name


def initial_deviations(
    d: Declaration,
    linear: Linearisation,
    states: Sequence[str],
    steady: Mapping[str, Node],
    in_log: Mapping[str, Node],
) -> list[Node]:
    """For each state, or none without the block. `steady` is in logs where `in_log` is one."""
    g, found = linear.graph, {}
    levels = linear.at_steady_state(list(d.initial_state.values()))
    for (name, period), level in zip(d.initial_state, levels):
        if in_log[name] != ZERO:
            other = g.sub(ONE, in_log[name])
            logarithm = g.apply(Op.LOG, g.add(g.mul(in_log[name], level), other))
            level = g.add(logarithm, g.mul(other, level))
        found[_state(name, period)] = g.sub(level, steady[name])
    return [found.get(state, ZERO) for state in states] if found else []


def require_states(d: Declaration, states: Sequence[str]) -> None:
    for name, period in d.initial_state:
        if _state(name, period) not in states:
            own = [x if "(" in x else f"{x}(0)" for x in states if x.split("(")[0] in d.variables]
            raise ModelError(
                f"filter_initial_state sets {name}({period}), but {name}({period - 1}) is in no "
                f"equation of {d.name}, so it is not a state. Remove that row. The states are "
                f"{listing(own, 20) or 'none'}."
            )
