"""The likelihood of a user's own system: ξ_t = F ξ_{t-1} + u_t, y_t = a + H ξ_t + w_t."""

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
from pydsge_pymc.kernels.filter.routes import from_unconditional
from pydsge_pymc.kernels.filter.system import constant_system, new_bar
from pydsge_pymc.kernels.jit import Indices, Matrix, Vector, kernel
from pydsge_pymc.kernels.solve.regime import is_covariance
from pydsge_pymc.kernels.status import BAD_COVARIANCE, OK


@kernel
def unpack(theta: Vector, n: int, p: int) -> tuple[Matrix, Matrix, Vector, Matrix, Matrix]:
    """Views of F, Q = Var u, a, H and R = Var w, which follow each other in `theta`."""
    at_a, at_h, at_r = 2 * n * n, 2 * n * n + p, 2 * n * n + p + p * n
    return (
        theta[: n * n].reshape((n, n)),
        theta[n * n : at_a].reshape((n, n)),
        theta[at_a:at_h],
        theta[at_h:at_r].reshape((p, n)),
        theta[at_r:].reshape((p, p)),
    )


@kernel
def matrices_log_likelihood(
    layout: Indices,
    anchor: Vector,
    positions: Indices,
    theta: Vector,
    data: Matrix,
    weights: Vector,
    contributions: Vector,
    theta_bar: Vector,
    data_bar: Matrix,
) -> tuple[int, float]:
    """As `log_likelihood`, so that one Op serves both. `layout` is (states, diffuse)."""
    n, p = layout[0], data.shape[1]
    f, q, a, h, r = unpack(theta, n, p)
    q, r = symmetric_part(q), symmetric_part(r)
    impact, covariance = identity(n + p), zeros(n + p, n + p)
    add(1.0, h, impact[n:])
    add(1.0, q, covariance)
    add(1.0, r, covariance[n:, n:])
    stacked = impact[:, :n]
    system = constant_system(product(stacked, f), impact, covariance, data.shape[0])
    deviations, valid = scaled(1.0, data), is_covariance(q) and is_covariance(r)
    for k in range(p):
        valid &= np.isfinite(a[k])
        for t in range(data.shape[0]):
            deviations[t, k] -= a[k]
    bar = new_bar(system)
    theta_bar[:] = 0.0
    data_bar[:] = 0.0
    status, value = BAD_COVARIANCE, -np.inf
    if valid:
        status, value = from_unconditional(
            system,
            layout[1] == 1,
            np.empty(0),
            deviations,
            weights,
            contributions,
            bar,
            data_bar,
        )
    if status != OK:
        data_bar[:] = 0.0
        contributions[:] = -np.inf
    elif data_bar.shape[0] > 0:
        f_bar, q_bar, a_bar, h_bar, r_bar = unpack(theta_bar, n, p)
        transition_bar = bar.transitions[0]
        multiply(1.0, stacked.T, transition_bar, 0.0, f_bar)
        add(1.0, bar.covariances[0, :n, :n], q_bar)
        multiply(1.0, transition_bar[n:], f.T, 0.0, h_bar)
        add(1.0, bar.impacts[0, n:, :n], h_bar)
        add(1.0, bar.covariances[0, n:, n:], r_bar)
        for t in range(data.shape[0]):
            for k in range(p):
                a_bar[k] -= data_bar[t, k]
    return status, value
