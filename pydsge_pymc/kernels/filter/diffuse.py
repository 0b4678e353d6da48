"""The directions in which the state is still unknown, and how an observation uses one up.

They are the rows Z of a square root: the diffuse covariance is Z'Z. Rows may differ in length by
any factor, as they do when the variables' units differ, so each is judged by its own length.
"""

from typing import NamedTuple

import numpy as np

from pydsge_pymc.kernels.dense import add, product, scaled, zeros
from pydsge_pymc.kernels.jit import Indices, Matrix, Stack, Vector, kernel

# In natural units. Below it, rounding in the update would cost more than the loading is worth.
LEAST_LOADING = 1e-5
_LEAST_PIVOT = 1e-3


class Absorbed(NamedTuple):
    """Row r tells of the observation that left r directions unknown."""

    when: Indices  # period × rows of the system + the observable's row; -1 if none has
    turns: Stack  # the rotation after which it loads on row r of Z alone
    used: Matrix  # that row
    gains: Matrix
    mixes: Matrix  # the gain is mix' Z


@kernel
def no_absorptions(rank: int, size: int) -> Absorbed:
    turns = np.zeros((rank, rank, rank))
    return Absorbed(
        np.full(rank, -1), turns, zeros(rank, size), zeros(rank, size), zeros(rank, rank)
    )


@kernel
def rotate(rows: Matrix, keep: int, clear: int, kept: float, cleared: float) -> None:
    """The Givens rotation of two rows that would take (kept, cleared) to (·, 0)."""
    length = np.hypot(kept, cleared)
    cosine, sine = kept / length, cleared / length
    for j in range(rows.shape[1]):
        a, b = rows[keep, j], rows[clear, j]
        rows[keep, j], rows[clear, j] = cosine * a + sine * b, cosine * b - sine * a


@kernel
def _length(direction: Vector, units: Vector, states: int) -> float:
    total = 0.0
    for j in range(states):
        total += (direction[j] / units[j]) ** 2
    return np.sqrt(total)


@kernel
def is_seen(directions: Matrix, i: int, units: Vector, states: int) -> bool:
    """Whether row i of the system loads on any direction. Zeroes noise that would outweigh that."""
    strongest, lengths = 0.0, np.empty(directions.shape[0])
    for c in range(lengths.size):
        lengths[c] = _length(directions[c], units, states)
        if abs(directions[c, i]) > LEAST_LOADING * lengths[c] * units[i]:
            strongest = max(strongest, abs(directions[c, i]) * lengths[c])
    for c in range(lengths.size):
        if abs(directions[c, i]) * lengths[c] > strongest:
            directions[c, i] = 0.0
    return strongest > 0.0


@kernel
def absorb(directions: Matrix, i: int, units: Vector, spreads: Vector, record: Absorbed) -> float:
    """Turn the directions so that row i loads on the last alone, and return that loading.

    The gain may have any multiple of the other directions added. It is made zero at the states with
    the smallest `spreads`, whose variance a noisy observation would otherwise swamp.
    """
    r, size, states = directions.shape[0] - 1, directions.shape[1], spreads.size
    turn = record.turns[r]
    for c in range(r + 1):
        turn[c, c] = 1.0
    for c in range(r):
        if directions[c, i] != 0.0:
            rotate(turn, r, c, directions[r, i], directions[c, i])
            rotate(directions, r, c, directions[r, i], directions[c, i])
            directions[c, i] = 0.0
    work = zeros(r + 1, size + r + 1)
    add(1.0, directions, work)
    for c in range(r + 1):
        work[c, size + c] = 1.0
    for c in range(r):
        least, pivot, best = _LEAST_PIVOT * _length(work[c], units, states), 0, 0.0
        for j in range(states):
            if abs(work[c, j]) > max(least * units[j], best * spreads[j]):
                pivot, best = j, abs(work[c, j]) / spreads[j]
        for later in range(c + 1, r + 1):
            add(-work[later, pivot] / work[c, pivot], work[c : c + 1], work[later : later + 1])
    loading = directions[r, i]
    add(1.0, directions[r:], record.used[r:])
    add(1.0 / loading, work[r:, :size], record.gains[r:])
    add(1.0 / loading, work[r:, size:], record.mixes[r:])
    return loading


@kernel
def absorb_adjoint(record: Absorbed, i: int, gain_bar: Vector, weight: float, bars: Matrix) -> None:
    """Of the gain, the remaining directions and -weight log|loading|. Updates the `bars` of Z."""
    r = bars.shape[0] - 1
    used, gain, mix = record.used[r], record.gains[r], record.mixes[r]
    for c in range(r + 1):
        on_loading = weight / used[i] if c == r else 0.0
        for j in range(i):
            on_loading += bars[c, j] * used[j] / used[i] + mix[c] * gain_bar[j] * gain[j]
            bars[c, j] += mix[c] * gain_bar[j]
        bars[c, i] = -on_loading
    turned = product(scaled(1.0, record.turns[r, : r + 1, : r + 1].T), bars)
    bars[:] = 0.0
    add(1.0, turned, bars)
