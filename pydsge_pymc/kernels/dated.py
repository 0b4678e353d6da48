"""Inputs that have a date: a parameter's value from a break on, or a shock's size in one period.

Each is an entry of θ like any other. Its position is not a slot of the tape, but a code that holds
its kind, its period and its subject. Of two entries for one thing, the later counts.
"""

import numpy as np

from pydsge_pymc.kernels.jit import Indices, kernel

# The subject of a BREAK is a slot. That of the others is a source: a shock, or after those a
# measurement error. SCALE multiplies its standard deviation, and STDERR replaces it.
UNDATED, BREAK, SCALE, STDERR = range(4)
# Periods count from the sample's first, and lie within this distance of it.
FARTHEST = 1 << 20


def dated_position(kind: int, period: int, subject: int) -> int:
    return (period + FARTHEST) << 34 | kind << 32 | subject


@kernel
def decoded(position: int) -> tuple[int, int, int]:
    """The kind, the period and the subject. A plain slot comes before all periods."""
    return position >> 32 & 3, (position >> 34) - FARTHEST, position & 0xFFFFFFFF


@kernel
def regime_starts(positions: Indices, periods: int) -> Indices:
    """Zero, each period before `periods` with a break, and `periods`."""
    is_start, count = np.zeros(periods + 1, np.bool_), 0
    is_start[0] = is_start[periods] = True
    for position in positions:
        kind, period, _ = decoded(position)
        if kind == BREAK and 0 < period < periods:
            is_start[period] = True
    starts = np.empty(periods + 1, np.int64)
    for t in range(periods + 1):
        starts[count] = t
        count += is_start[t]
    return starts[:count]


@kernel
def parameters_in_force(positions: Indices, period: int) -> tuple[Indices, Indices]:
    """The entries that set the tape in that period, and their slots."""
    entries, slots = np.empty(positions.size, np.int64), np.empty(positions.size, np.int64)
    count = 0
    for k in range(positions.size):
        kind, since, slot = decoded(positions[k])
        if kind > BREAK or since > period:
            continue
        place = 0
        while place < count and slots[place] != slot:
            place += 1
        if place == count or decoded(positions[entries[place]])[1] <= since:
            entries[place], slots[place] = k, slot
        count += place == count
    return entries[:count], slots[:count]


@kernel
def size_entries(positions: Indices, periods: int, shocks: int, sources: int) -> Indices:
    """For each period and source the entry that sets its size, or -1; empty if none does.

    The first period has the stationary distribution under unscaled shocks, as in Dynare.
    """
    entries = np.empty(0, np.int64)
    for k in range(positions.size):
        kind, period, source = decoded(positions[k])
        if kind > BREAK and (1 if source < shocks else 0) <= period < periods:
            if entries.size == 0:
                entries = np.full(periods * sources, -1)
            entries[period * sources + source] = k
    return entries
