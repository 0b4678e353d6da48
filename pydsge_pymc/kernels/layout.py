"""A compiled model is two arrays, so that it passes cheaply from Python, PyTensor or Numba.

`values` holds the tape's slots. `layout` holds the lists named here, after a table of their starts.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from pydsge_pymc.kernels.jit import Indices, kernel

(
    SETTINGS,  # indexed by the names below
    CODE,
    # The steady state:
    STEADY,  # slot of each variable
    FLOORS,  # slot of each variable's unit, which stands in for a level that is smaller
    UNKNOWNS,  # slots that Newton's method solves for
    UNKNOWN_FLOORS,
    RESIDUALS,  # slot of each static equation
    TERMS,  # (equation, variable, slot): the derivatives that give an equation its scale
    OPEN_EQUATIONS,  # the equations that hold unknowns
    STATIC_ENTRIES,  # (open equation, unknown, slot)
    FAILURES,  # slots that are zero unless the MATLAB code behind the steady state would fail
    # The first-order system:
    LAGGED,
    LED,
    ROWS,
    COLUMNS,
    ENTRIES,
    BLOCKS,  # see solve/blocks.py; empty if the system is solved whole
    SUNSPOT_ROOTS,  # slots, set by the degree of indeterminacy
    SHOCK_COVARIANCE,
    # The observation equation:
    OBSERVED,  # row of each observable in the solution
    ERROR_COVARIANCE,
    INTERCEPTS,
    SLOPES,
    STDERRS,
    INITIAL_STATE,  # slot of each state's mean before the sample, less its steady state; or empty
    # What a break needs:
    STATE_LEVELS,  # slots of each state's steady value, and of whether that is in logs
    SUNSPOT_STATES,  # which states are the sunspots' auxiliary processes
) = PARTS = range(27)

# UNCHECKED counts the first static equations that need not hold.
# CRITERION and FIRST_TIME are slots.
VARIABLES, SHOCKS, RESIDUAL_STEPS, UNCHECKED, START, CRITERION, FIRST_TIME, REGION = range(8)
# Whether the likelihood has that term, and how many first periods bear no share of it.
ENDOGENOUS_PRIOR, PRESAMPLE = range(8, 10)
# The rank of the filter's transition at parameters in general; zero if no states are to be saved.
STATE_RANK = 10
# The values of REGION.
EITHER, DETERMINATE_ONLY, INDETERMINATE_ONLY = range(3)


def pack(parts: Mapping[int, Sequence[int]]) -> Indices:
    return pack_lists([parts[name] for name in PARTS])


def pack_lists(lists: Sequence[Sequence[int]]) -> Indices:
    flat = [np.ravel(np.array(each, dtype=np.int64)) for each in lists]
    starts = np.cumsum([len(flat) + 1, *map(len, flat)])
    return np.concatenate([starts, *flat]).astype(np.int64)


@kernel
def part(layout: Indices, name: int) -> Indices:
    return layout[layout[name] : layout[name + 1]]


@kernel
def setting(layout: Indices, name: int) -> int:
    return layout[layout[SETTINGS] + name]
