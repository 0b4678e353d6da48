"""The distribution of the state before the sample, and its adjoint.

With U an orthonormal basis of the unit-root space of A and Π = I - UU', the state has a diffuse
part UU' and a finite part P = ΠA P A'Π + ΠQΠ. This is the normalisation that Dynare uses.
"""

from typing import NamedTuple

import numpy as np

from pydsge_pymc.kernels.dense import (
    add,
    identity,
    multiply,
    product,
    scaled,
    symmetric_part,
    zeros,
)
from pydsge_pymc.kernels.filter.kalman import Start
from pydsge_pymc.kernels.jit import Block, Matrix, kernel
from pydsge_pymc.kernels.lapack import NO, VECTORS, dgees, dtrsen
from pydsge_pymc.kernels.linalg.doubling import is_stable, lyapunov, lyapunov_adjoint, sylvester
from pydsge_pymc.kernels.linalg.factor import solve

# Dynare's lik_init.
STATIONARY, WIDE, DIFFUSE = 1, 2, 3
WIDE_VARIANCE = 10.0
# Roots above this modulus count as unit roots.
UNIT_ROOT = 1.0 - 1e-6


class Initial(NamedTuple):
    covariance: Matrix
    basis: Matrix  # U', with no rows for a stationary state


@kernel
def _unit_root_basis(a: Block) -> Matrix:
    n = a.shape[0]
    schur, vectors = scaled(1.0, a.T), zeros(n, n)
    real, imaginary, work = np.empty(n), np.empty(n), np.empty(64 * n)
    chosen, count, info = np.zeros(n, np.int32), np.zeros(2, np.int32), np.zeros(1, np.int32)
    # fmt: off
    dgees(VECTORS, NO, 0, n, schur, n, count, real, imaginary, vectors, n, work, work.size,
          chosen, info)
    for i in range(n):
        chosen[i] = np.hypot(real[i], imaginary[i]) >= UNIT_ROOT
    dtrsen(NO, VECTORS, chosen, n, schur, n, vectors, n, real, imaginary, count, work, work,
           work, work.size, count[1:], 1, info)
    # fmt: on
    return scaled(1.0 if info[0] == 0 else np.nan, vectors[: count[0]])


@kernel
def _complement(basis: Matrix) -> Matrix:
    projector = identity(basis.shape[1])
    multiply(-1.0, basis.T, basis, 1.0, projector)
    return projector


@kernel
def initial_state(a: Block, q: Block) -> Initial:
    """The unconditional distribution of x = a x₋₁ + u with Var u = q."""
    if is_stable(a, UNIT_ROOT):
        return Initial(lyapunov(a, q), zeros(0, a.shape[0]))
    basis = _unit_root_basis(a)
    projector = _complement(basis)
    return Initial(
        lyapunov(product(projector, a), product(product(projector, q), projector)), basis
    )


@kernel
def first_period(transition: Matrix, noise: Matrix, initial: Initial) -> Start:
    covariance = scaled(1.0, noise)
    multiply(1.0, product(transition, initial.covariance), transition.T, 1.0, covariance)
    loadings = product(transition, initial.basis.T)
    return Start(covariance, product(loadings, loadings.T), initial.basis.shape[0])


@kernel
def start_adjoint(
    transition: Matrix,
    noise: Matrix,
    initial: Initial,
    start_bar: Start,
    transition_bar: Matrix,
    noise_bar: Matrix,
) -> None:
    """The adjoint of `first_period` after `initial_state`."""
    s = transition.shape[1]
    covariance, basis = initial
    a, a_bar, q_bar = transition[:s], transition_bar[:s], noise_bar[:s, :s]
    add(1.0, start_bar.covariance, noise_bar)
    pulled = product(start_bar.covariance, transition)
    multiply(2.0, pulled, covariance, 1.0, transition_bar)
    covariance_bar = product(transition.T, pulled)
    if basis.shape[0] == 0:
        lyapunov_adjoint(a, covariance, covariance_bar, a_bar, q_bar)
        return
    projector = _complement(basis)
    stable, stable_bar, shocks_bar = product(projector, a), zeros(s, s), zeros(s, s)
    lyapunov_adjoint(stable, covariance, covariance_bar, stable_bar, shocks_bar)
    multiply(1.0, projector, stable_bar, 1.0, a_bar)
    half = product(shocks_bar, projector)
    multiply(1.0, projector, half, 1.0, q_bar)
    pulled = product(start_bar.diffuse, transition)
    multiply(2.0, product(pulled, basis.T), basis, 1.0, transition_bar)
    projector_bar = product(stable_bar, a.T)
    multiply(2.0, half, noise[:s, :s], 1.0, projector_bar)
    multiply(-1.0, transition.T, pulled, 1.0, projector_bar)
    # U moves by dU with ΠA dU - dU U'AU = -Π dA U.
    backward = solve(product(product(basis, a.T), basis.T), identity(basis.shape[0]))
    basis_bar = product(projector, product(symmetric_part(projector_bar), basis.T))
    multiplier = sylvester(stable.T, backward, product(basis_bar, backward))
    multiply(-2.0, multiplier, basis, 1.0, a_bar)
