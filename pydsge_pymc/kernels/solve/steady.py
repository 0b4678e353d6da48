"""The steady state by Newton's method from a nearby one, and its adjoint.

Steps are least-squares steps of least length, so there may be more equations than unknowns (part of
the steady state is analytic) and a continuum of solutions (a unit root).
"""

import numpy as np

from pydsge_pymc.kernels.dense import norm, scaled, take, zeros
from pydsge_pymc.kernels.jit import Indices, Matrix, Vector, kernel
from pydsge_pymc.kernels.layout import (
    CODE,
    FAILURES,
    FLOORS,
    OPEN_EQUATIONS,
    RESIDUAL_STEPS,
    RESIDUALS,
    STATIC_ENTRIES,
    STEADY,
    TERMS,
    UNCHECKED,
    UNKNOWN_FLOORS,
    UNKNOWNS,
    part,
    setting,
)
from pydsge_pymc.kernels.linalg.sparse import sparse_least_squares
from pydsge_pymc.kernels.solve.tape import run, run_adjoint, run_magnitudes

_SINGULAR = 1e-11
# Published steady states are often rounded. Dynare lets residuals of about 6e-6 pass.
_TOLERANCE = 1e-5


@kernel
def _sizes(values: Vector, levels: Indices, floors: Indices, most: float) -> Vector:
    sizes = np.empty(levels.size)
    for j in range(levels.size):
        sizes[j] = max(abs(values[levels[j]]), min(values[floors[j]], most))
    return sizes


@kernel
def unknown_sizes(layout: Indices, values: Vector) -> Vector:
    """The units in which the unknowns move."""
    return _sizes(values, part(layout, UNKNOWNS), part(layout, UNKNOWN_FLOORS), np.inf)


@kernel
def without_rounding(layout: Indices, values: Vector, slots: Indices) -> Vector:
    """The values in `slots`, with zero for those that are only the rounding of a zero."""
    sizes, unknowns, own = np.abs(values), part(layout, UNKNOWNS), unknown_sizes(layout, values)
    for j in range(unknowns.size):
        sizes[unknowns[j]] = own[j]
    run_magnitudes(part(layout, CODE), values, sizes)
    out = take(values, slots)
    for k in range(slots.size):
        if abs(out[k]) < 1e-13 * sizes[slots[k]] < np.inf:
            out[k] = 0.0
    return out


@kernel
def _scales(layout: Indices, values: Vector, most: float) -> Vector:
    """Σ |∂ equation / ∂ y| max(|y|, its floor) over each variable at each date.

    An absolute residual says little: c⁻⁵ = β R c⁻⁵ has a tiny one for any R when c is large.
    """
    terms = part(layout, TERMS)
    sizes = _sizes(values, part(layout, STEADY), part(layout, FLOORS), most)
    scales = np.zeros(part(layout, RESIDUALS).size)
    for k in range(0, terms.size, 3):
        scales[terms[k]] += abs(values[terms[k + 2]]) * sizes[terms[k + 1]]
    for i in range(scales.size):
        if not 0.0 < scales[i] < np.inf:
            scales[i] = 1.0
    return scales


@kernel
def equation_scales(layout: Indices, values: Vector) -> Vector:
    return _scales(layout, values, np.inf)


@kernel
def excess_residuals(layout: Indices, values: Vector) -> Vector:
    """Each equation's residual over what is tolerated of it."""
    # Floors were found at other parameters, so they may not excuse more than today's levels do.
    largest = 1.0
    for level in take(values, part(layout, STEADY)):
        largest = max(largest, abs(level))
    excess, scales = take(values, part(layout, RESIDUALS)), _scales(layout, values, largest)
    for i in range(excess.size):
        excess[i] = abs(excess[i]) / max(_TOLERANCE * min(scales[i], 1.0), 1e-10 * scales[i])
    return excess


@kernel
def _open_residuals(layout: Indices, values: Vector, scales: Vector) -> Matrix:
    slots, equations = part(layout, RESIDUALS), part(layout, OPEN_EQUATIONS)
    residuals = zeros(equations.size, 1)
    for i in range(equations.size):
        residuals[i, 0] = values[slots[equations[i]]] / scales[equations[i]]
    return residuals


@kernel
def _jacobian(layout: Indices, values: Vector, scales: Vector) -> Matrix:
    entries, units = part(layout, STATIC_ENTRIES), unknown_sizes(layout, values)
    equations = part(layout, OPEN_EQUATIONS)
    jacobian = zeros(equations.size, units.size)
    for k in range(0, entries.size, 3):
        i, j = entries[k], entries[k + 1]
        jacobian[i, j] = values[entries[k + 2]] * units[j] / scales[equations[i]]
    return jacobian


@kernel
def newton(layout: Indices, values: Vector) -> bool:
    """Improve the unknowns in `values`, run the whole tape, and say whether the equations hold."""
    code, unknowns = part(layout, CODE), part(layout, UNKNOWNS)
    run(code, values, code.size // 3)
    for count in range(50 if unknowns.size else 0):
        scales = equation_scales(layout, values)
        residuals = _open_residuals(layout, values, scales)
        size = norm(residuals)
        # The last steps are kept for finishing, lest a point pass that is merely near.
        if not 1e-15 < size < (np.inf if count < 40 else 1e-3):
            break
        jacobian = _jacobian(layout, values, scales)
        if not np.isfinite(norm(jacobian)):
            break
        step, start = sparse_least_squares(jacobian, residuals, _SINGULAR), take(values, unknowns)
        length, improved, units = 1.0, False, unknown_sizes(layout, values)
        while not improved:
            for j in range(unknowns.size):
                values[unknowns[j]] = start[j] - length * step[j, 0] * units[j]
            if length == 0.0:
                break
            run(code, values, setting(layout, RESIDUAL_STEPS))
            improved = norm(_open_residuals(layout, values, scales)) < (1.0 - 1e-4 * length) * size
            # Near rounding error a shorter step cannot help.
            length = length / 2 if length > 1e-4 and size > 1e-12 else 0.0
        run(code, values, code.size // 3)
        if not improved:
            break
    holds = True
    for excess in excess_residuals(layout, values)[setting(layout, UNCHECKED) :]:
        holds &= excess <= 1.0
    for slot in part(layout, FAILURES):
        holds &= values[slot] == 0.0
    for level in take(values, part(layout, STEADY)):
        holds &= np.isfinite(level)
    return holds


@kernel
def steady_state(
    layout: Indices, anchor: Vector, positions: Indices, theta: Vector
) -> tuple[bool, Vector]:
    """The tape's values with `theta` in the slots `positions`, and whether they are steady.

    If Newton's method fails from the anchor, the parameters walk there in shorter steps.
    """
    walkable = part(layout, UNKNOWNS).size > 0
    reached, stride, last, values = 0.0, 1.0, anchor, anchor
    for _ in range(24):
        share, values = min(reached + stride, 1.0), last.copy()
        for k in range(positions.size):
            start = anchor[positions[k]]
            values[positions[k]] = theta[k] if share == 1.0 else start + share * (theta[k] - start)
        if newton(layout, values):
            if share == 1.0:
                return True, values
            reached, last, stride = share, values, 2 * stride
        elif walkable and stride > 0.01:
            stride /= 4
        else:
            break
    return False, values


@kernel
def steady_state_adjoint(layout: Indices, values: Vector, bars: Vector) -> None:
    """Carry the adjoints of all slots back to the inputs, by the implicit function theorem."""
    code, unknowns = part(layout, CODE), part(layout, UNKNOWNS)
    run_adjoint(code, values, code.size // 3, bars)
    unknowns_bar, units = zeros(unknowns.size, 1), unknown_sizes(layout, values)
    for j in range(unknowns.size):
        unknowns_bar[j, 0] = bars[unknowns[j]] * units[j]
    if norm(unknowns_bar) == 0.0:
        return
    scales = equation_scales(layout, values)
    transposed = scaled(1.0, _jacobian(layout, values, scales).T)
    multipliers = sparse_least_squares(transposed, unknowns_bar, _SINGULAR)
    slots, equations = part(layout, RESIDUALS), part(layout, OPEN_EQUATIONS)
    for i in range(equations.size):
        bars[slots[equations[i]]] -= multipliers[i, 0] / scales[equations[i]]
    run_adjoint(code, values, setting(layout, RESIDUAL_STEPS), bars)
