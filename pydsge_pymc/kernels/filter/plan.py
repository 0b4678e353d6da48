"""Which route each stretch of a sample takes."""

import math

import numpy as np

from pydsge_pymc.kernels.filter.fast.inversion import can_invert
from pydsge_pymc.kernels.filter.system import System
from pydsge_pymc.kernels.jit import Indices, Matrix, Vector, kernel

GENERAL, CONSTANT_GAIN, INVERSION, LOW_RANK = range(4)
# Over fewer periods the general filter is as fast.
SHORTEST = 8


@kernel
def stretch_end(system: System, routes: Indices, begin: int) -> int:
    """A call of `are_alike` for each period would cost a small model a third of its time."""
    route, end = routes[begin], begin + 1
    regimes, scales, is_free = system.regimes, system.scales, system.is_free
    sources = scales.shape[1] if route == CONSTANT_GAIN and scales.shape[0] > 0 else 0
    while end < routes.size and routes[end] == route:
        goes_on = route == GENERAL or regimes[end] == regimes[begin]
        for j in range(sources):
            goes_on &= scales[end, j] == scales[begin, j] and is_free[begin] + is_free[end] == 0
        if not goes_on:
            break
        end += 1
    return end


@kernel
def _demote_short(system: System, routes: Indices, route: int) -> None:
    """Give the short stretches of a route to the next best."""
    begin = 0
    while begin < routes.size:
        end = stretch_end(system, routes, begin)
        for t in range(begin, end if routes[begin] == route and end - begin < SHORTEST else 0):
            routes[t] = INVERSION if route == CONSTANT_GAIN and can_invert(system, t) else GENERAL
        begin = end


@kernel
def plan_routes(system: System, data: Matrix, weights: Vector, head: int) -> Indices:
    """A route for each period. The general filter takes `head` periods, gaps, and odd weights."""
    routes = np.zeros(data.shape[0], np.int64)
    for t in range(head, data.shape[0]):
        is_plain = weights[t] == 1.0
        for k in range(data.shape[1]):
            is_plain &= not math.isnan(data[t, k])
        routes[t] = CONSTANT_GAIN if is_plain else GENERAL
    _demote_short(system, routes, CONSTANT_GAIN)
    _demote_short(system, routes, INVERSION)
    return routes


@kernel
def fall_back(system: System, routes: Indices, begin: int, end: int, for_good: bool) -> None:
    """Let the general filter take a few more periods, which may shrink a huge variance, or else
    the rest of the regime."""
    last = end if end - begin < 2 * SHORTEST else begin + SHORTEST
    for t in range(begin, routes.size if for_good else last):
        if system.regimes[t] == system.regimes[begin]:
            routes[t] = GENERAL
