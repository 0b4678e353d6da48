"""Split the first-order system into blocks that can be solved one after another."""

from collections.abc import Sequence
from graphlib import TopologicalSorter

import numpy as np
from scipy.sparse import csgraph, csr_matrix

from pydsge_pymc.kernels.layout import pack_lists
from pydsge_pymc.kernels.solve import blocks as names

Lists = dict[int, list[int]]

# In multiplications: the bookkeeping for a block, and that for doubling.
_BLOCK_COST, _DOUBLING_COST = 8_000, 100_000
# A system that costs less is solved sooner whole.
_LEAST_COST = 2_000_000


def recursive_blocks(
    size: int,
    lagged: Sequence[int],
    shocks: int,
    led: Sequence[int],
    entries: Sequence[tuple[int, int]],
) -> np.ndarray:
    """For coefficients at (row, column) of [A₀ | A₋ | B | A₊]. Empty if blocks would not pay."""
    width = len(lagged) + shocks + len(led)
    whole = _cost(width, size, len(lagged), len(led), len(lagged))
    blocks = split(size, lagged, shocks, led, entries) if whole > _LEAST_COST else []
    counted = (names.VARIABLES, names.STATES, names.LEADS, names.REACH)
    apart = sum(_cost(width, *[len(block[name]) for name in counted]) for block in blocks)
    return packed(blocks) if len(blocks) > 1 and apart < whole else np.empty(0, np.int64)


def packed(blocks: Sequence[Lists]) -> np.ndarray:
    return pack_lists([block[name] for block in blocks for name in range(names.LISTS)])


def split(
    size: int,
    lagged: Sequence[int],
    shocks: int,
    led: Sequence[int],
    entries: Sequence[tuple[int, int]],
) -> list[Lists]:
    """The smallest blocks, earliest first; none if the system is singular by its pattern."""
    subjects = [*range(size), *lagged, *[-1] * shocks, *led]
    first_lead = len(subjects) - len(led)
    columns: list[list[int]] = [[] for _ in range(size)]
    for row, column in sorted(set(entries)):
        columns[row].append(column)
    state_of, lead_of = ({v: k for k, v in enumerate(group)} for group in (lagged, led))
    blocks: list[Lists] = []
    # The states behind each variable that has been placed.
    behind: dict[int, frozenset[int]] = {}
    for equations, variables in _groups([{subjects[j] for j in row} - {-1} for row in columns]):
        held = {j for row in equations for j in columns[row]}
        earlier = frozenset[int]().union(*{behind.get(subjects[j], frozenset()) for j in held})
        own_lagged = [i for i, v in enumerate(variables) if v in state_of]
        own_led = [
            i for i, v in enumerate(variables) if v in lead_of and first_lead + lead_of[v] in held
        ]
        states = [state_of[variables[i]] for i in own_lagged]
        leads = [lead_of[variables[i]] for i in own_led]
        behind.update(dict.fromkeys(variables, earlier.union(states)))
        terms = [x for i, row in enumerate(equations) for j in columns[row] for x in (i, j)]
        own_columns = [*variables, *(size + k for k in states), *(first_lead + k for k in leads)]
        blocks.append(
            {
                names.EQUATIONS: equations,
                names.VARIABLES: variables,
                names.TERMS: terms,
                names.STATES: states,
                names.LAGGED: own_lagged,
                names.LEADS: leads,
                names.LED: own_led,
                names.OWN_COLUMNS: own_columns,
                names.REACH: [*sorted(earlier), *states] if leads else [],
                names.FORECASTS: [x for v in variables if v in lead_of for x in (lead_of[v], v)],
            }
        )
    return blocks


def _groups(holds: Sequence[set[int]]) -> list[tuple[list[int], list[int]]]:
    """The equations and variables of each block (Dulmage and Mendelsohn, 1958)."""
    size = len(holds)
    links = np.array([(i, j) for i, row in enumerate(holds) for j in row], np.int32).reshape(-1, 2)
    incidence = csr_matrix((np.ones(len(links)), tuple(links.T)), shape=(size, size))
    equation_of = csgraph.maximum_bipartite_matching(incidence, perm_type="row")
    if (equation_of < 0).any():
        return []
    labels = csgraph.connected_components(incidence[equation_of], connection="strong")[1].tolist()
    members: dict[int, list[int]] = {}
    needs: dict[int, set[int]] = {}
    for variable, label in enumerate(labels):
        members.setdefault(label, []).append(variable)
        needs.setdefault(label, set()).update(labels[j] for j in holds[equation_of[variable]])
    order = TopologicalSorter({label: others - {label} for label, others in needs.items()})
    return [(sorted(equation_of[members[k]].tolist()), members[k]) for k in order.static_order()]


def _cost(width: int, size: int, states: int, leads: int, reach: int) -> int:
    """Roughly, with the adjoint, if doubling takes ten steps."""
    cost = _BLOCK_COST + 2 * size**2 * (size + width)
    if leads == 0:
        return cost + 8 * states**3
    foresight = reach**3 if leads == 1 else 20 * reach * (reach + leads) ** 2
    return cost + _DOUBLING_COST + 10 * (states + leads) ** 3 + foresight
