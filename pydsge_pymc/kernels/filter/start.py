"""The distribution of the state before the sample, and its adjoint.

With U a basis of the unit-root space of A and Π a projection along it, the state has a finite part
P = ΠA P A'Π' + ΠQΠ' and an infinite part along U. No result depends on the choice of Π. The scale
of the infinite part shifts the log-likelihood, and is Dynare's: UU', with U orthonormal in the
model's own units.
"""

from typing import NamedTuple

import numpy as np

from pydsge_pymc.kernels.dense import add, identity, multiply, norm, product, scaled, zeros
from pydsge_pymc.kernels.jit import Block, Indices, Matrix, Vector, kernel
from pydsge_pymc.kernels.lapack import NO, VECTORS, dgees, dtrsen
from pydsge_pymc.kernels.linalg.doubling import lyapunov, lyapunov_adjoint, sylvester
from pydsge_pymc.kernels.linalg.factor import rotate, solve
from pydsge_pymc.kernels.linalg.roots import is_stable, moduli
from pydsge_pymc.kernels.linalg.scaling import in_units, units_of_transition

# Dynare's lik_init.
STATIONARY, WIDE, DIFFUSE = 1, 2, 3
WIDE_VARIANCE = 10.0
# Roots above this modulus count as unit roots.
UNIT_ROOT = 1.0 - 1e-6
# Of an entry of a unit vector in natural units.
_ROUNDING = 1e-10


class Start(NamedTuple):
    covariance: Matrix  # V of the first period
    directions: Matrix  # a row for each in which that period is diffuse
    units: Vector  # natural ones, of states and observables; needed only with directions


class Initial(NamedTuple):
    """A stationary state has no rows in the matrices after the first."""

    covariance: Matrix
    basis: Matrix  # U', orthonormal in natural units
    dual: Matrix  # Π = I - U dual
    normal: Matrix  # U', orthonormal in the model's units, from its largest variables down
    padding: Matrix  # U', scaled to a finite variance that may be added to the infinite one
    units: Vector


@kernel
def _unit_root_basis(a: Block) -> Matrix:
    n = a.shape[0]
    schur, vectors = scaled(1.0, a.T), zeros(n, n)
    real, imaginary, work = np.empty(n), np.empty(n), np.empty(64 * n)
    chosen, count, info = np.zeros(n, np.int32), np.zeros(2, np.int32), np.zeros(1, np.int32)
    # fmt: off
    dgees(VECTORS, NO, 0, n, schur, n, count, real, imaginary, vectors, n, work, work.size,
          chosen, info)
    roots = moduli(real, imaginary)
    for i in range(n):
        chosen[i] = roots[i] >= UNIT_ROOT
    dtrsen(NO, VECTORS, chosen, n, schur, n, vectors, n, real, imaginary, count, work, work,
           work, work.size, count[1:], 1, info)
    # fmt: on
    return scaled(1.0 if info[0] == 0 else np.nan, vectors[: count[0]])


@kernel
def _to_echelon(basis: Matrix, weights: Vector, least: float) -> Indices:
    """Rotate orthonormal rows until each is the last to hold its pivot: the weightiest entry left.

    Unrelated unit roots then have rows of their own, with exact zeros elsewhere.
    """
    count, n = basis.shape
    pivots = np.zeros(count, np.int64)
    for k in range(count):
        best = 0.0
        for j in range(n):
            square = 0.0
            for i in range(k, count):
                square += basis[i, j] ** 2
            if np.sqrt(square) > max(least, best / weights[j]):
                pivots[k], best = j, np.sqrt(square) * weights[j]
        for i in range(k + 1, count):
            rotate(basis, k, i, basis[k, pivots[k]], basis[i, pivots[k]])
        for j in range(n):
            basis[k, j] = 0.0 if abs(basis[k, j]) < _ROUNDING else basis[k, j]
    return pivots


@kernel
def _orthonormal(basis: Matrix, units: Vector) -> Matrix:
    """In the model's units. From the last row up, so that no row gains an entry that looks like
    rounding in natural units."""
    turned = scaled(1.0, basis)
    _to_echelon(turned, units, 10 * _ROUNDING)
    rows = in_units(turned, np.ones(basis.shape[0]), units)
    for k in range(rows.shape[0] - 1, -1, -1):
        row, later = rows[k : k + 1], rows[k + 1 :]
        for _ in range(2):
            multiply(-1.0, product(row, later.T), later, 1.0, row)
        length = norm(row)
        for j in range(rows.shape[1]):
            row[0, j] /= length
    return rows


@kernel
def _spreads(transition: Matrix, noise: Matrix) -> Vector:
    """The standard deviations that a few periods of shocks give states and observables."""
    s = transition.shape[1]
    power, total = scaled(1.0, transition[:s]), scaled(1.0, noise[:s, :s])
    for _ in range(3):
        multiply(1.0, product(power, total), power.T, 1.0, total)
        power = product(power, power)
    joint, spreads = product(product(transition, total), transition.T), np.empty(noise.shape[0])
    for i in range(spreads.size):
        spreads[i] = np.sqrt(abs(joint[i, i] + noise[i, i]))
    return spreads


@kernel
def _padding(transition: Matrix, basis: Matrix, units: Vector, spreads: Vector) -> Matrix:
    """It keeps the first variances regular, but stays within the quietest row that it moves."""
    loadings, padding = product(basis, transition.T), np.zeros(basis.shape)
    for k in range(basis.shape[0]):
        size = np.inf
        for i in range(spreads.size):
            if abs(loadings[k, i]) > 1e-8 * units[i] and spreads[i] > 0.0:
                size = min(size, spreads[i] / abs(loadings[k, i]))
        add(size if size < np.inf else 1.0, basis[k : k + 1], padding[k:])
    return padding


@kernel
def projection(initial: Initial) -> Matrix:
    projector = identity(initial.basis.shape[1])
    multiply(-1.0, initial.basis.T, initial.dual, 1.0, projector)
    return projector


@kernel
def initial_state(transition: Matrix, noise: Matrix, units: Vector) -> Initial:
    """The unconditional distribution of the states. Empty `units` are read from `transition`."""
    s = transition.shape[1]
    a, q, nothing = transition[:s], noise[:s, :s], zeros(0, s)
    if is_stable(a, UNIT_ROOT):
        return Initial(lyapunov(a, q), nothing, nothing, nothing, nothing, units)
    units = units if units.size else units_of_transition(transition)
    natural, spreads = _unit_root_basis(in_units(a, units, units)), _spreads(transition, noise)
    # Π empties the quietest states, which could not bear the variance of the others.
    weights = np.empty(s)
    for j in range(s):
        weights[j] = units[j] / max(spreads[j], 1e-100)
    normal, pivots = _orthonormal(natural, units), _to_echelon(natural, weights, 1e-4)
    picks = zeros(pivots.size, s)
    for k in range(pivots.size):
        picks[k, pivots[k]] = 1.0
    ones = np.ones(pivots.size)
    basis = in_units(natural, ones, units)
    dual = scaled(1.0, in_units(solve(product(picks, natural.T), picks).T, units, ones).T)
    padding = _padding(transition, basis, units, spreads)
    projector = projection(Initial(nothing, basis, dual, normal, padding, units))
    covariance = lyapunov(product(projector, a), product(product(projector, q), projector.T))
    return Initial(covariance, basis, dual, normal, padding, units)


@kernel
def first_period(transition: Matrix, noise: Matrix, initial: Initial) -> Start:
    covariance = scaled(1.0, noise)
    multiply(1.0, product(transition, initial.covariance), transition.T, 1.0, covariance)
    padding = product(initial.padding, transition.T)
    multiply(1.0, padding.T, padding, 1.0, covariance)
    return Start(covariance, product(initial.normal, transition.T), initial.units)


@kernel
def _normal_adjoint(initial: Initial, normal_bar: Matrix) -> Matrix:
    """The adjoint of U, which `normal` follows while it stays orthonormal."""
    normal = initial.normal
    # This is symmetric, and its other triangle may be the rounding of far larger terms.
    overlap = product(normal, normal_bar.T)
    for k in range(overlap.shape[0]):
        for earlier in range(k):
            overlap[k, earlier] = overlap[earlier, k]
    multiply(-1.0, overlap, normal, 1.0, normal_bar)
    return product(normal_bar.T, product(normal, initial.dual.T))


@kernel
def start_adjoint(
    transition: Matrix,
    noise: Matrix,
    initial: Initial,
    start_bar: Start,
    transition_bar: Matrix,
    noise_bar: Matrix,
) -> None:
    """The adjoint of `first_period` after `initial_state`. The padding changes nothing."""
    s = transition.shape[1]
    covariance, basis, dual, normal, _, units = initial
    a, a_bar, q_bar = transition[:s], transition_bar[:s], noise_bar[:s, :s]
    add(1.0, start_bar.covariance, noise_bar)
    pulled = product(start_bar.covariance, transition)
    multiply(2.0, pulled, covariance, 1.0, transition_bar)
    covariance_bar = product(transition.T, pulled)
    if basis.shape[0] == 0:
        lyapunov_adjoint(a, covariance, covariance_bar, a_bar, q_bar)
        return
    projector = projection(initial)
    stable, stable_bar, shocks_bar = product(projector, a), zeros(s, s), zeros(s, s)
    lyapunov_adjoint(stable, covariance, covariance_bar, stable_bar, shocks_bar)
    half = product(shocks_bar, projector)
    multiply(1.0, projector.T, half, 1.0, q_bar)
    projector_bar = product(stable_bar, a.T)
    multiply(2.0, half, noise[:s, :s], 1.0, projector_bar)
    multiply(1.0, start_bar.directions.T, normal, 1.0, transition_bar)
    basis_bar = _normal_adjoint(initial, product(start_bar.directions, transition))
    multiply(-1.0, projector_bar, dual.T, 1.0, basis_bar)
    # With A U = U J, U moves by dU = (ΠA dU + Π dA U) J⁻¹. This is solved in natural units.
    ones = np.ones(basis.shape[0])
    backward = solve(product(product(basis, a.T), dual.T), identity(ones.size))
    constant = in_units(product(product(projector.T, basis_bar), backward).T, ones, units).T
    multiplier = sylvester(in_units(stable, units, units).T, backward, constant)
    multiply(1.0, in_units(multiplier, units, ones), basis, 1.0, stable_bar)
    multiply(1.0, projector.T, stable_bar, 1.0, a_bar)
