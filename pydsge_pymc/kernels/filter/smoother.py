"""The Kalman filter and smoother for anything that is linear in the state and the shocks.

The system is j_t = T_t x_{t-1} + u_t with Var u_t = Ω_t, where j stacks the states, the
observables and whatever else is wanted. Covariances do not depend on the data, so one pass serves
many data sets: paths have the shape (periods, data sets, rows of j). The backward pass is that of
de Jong (1989), which inverts no state covariance.
"""

import math
from typing import NamedTuple

import numpy as np

from pydsge_pymc.kernels.dense import add, multiply, scaled, zeros
from pydsge_pymc.kernels.jit import Block, Indices, Matrix, Stack, kernel


class Transitions(NamedTuple):
    """T_t is `matrices[in_force[t]]`."""

    matrices: Stack
    in_force: Indices


class Noise(NamedTuple):
    """Ω by period, where the last one lasts. That of period 0 is all of Var j_0."""

    covariances: Stack  # its rows for the states and the observables
    variances: Matrix  # its diagonal


class Gains(NamedTuple):
    """With v the innovation and e = W v its standardised form, zero where data are missing."""

    singular_at: int  # the first period in which an observable has no variance left, or -1
    variances: Matrix  # of j_t given earlier data
    innovation_covariances: Stack
    whiteners: Stack  # W
    responses: Stack  # Cov(e_t, j_t)
    links: Stack  # Cov(x_t, j_t) given the data up to t


@kernel
def recur(a: Block, path: Stack) -> None:
    """path_t ← path_t + a path_{t-1}, for each row of each period in turn."""
    for t in range(1, path.shape[0]):
        multiply(1.0, path[t - 1], a.T, 1.0, path[t])


@kernel
def _whiten(covariance: Matrix, data: Matrix, t: int, first: Matrix, out: Matrix) -> bool:
    """Gram-Schmidt on the observables that period t has. Returns whether each brings news."""
    p = covariance.shape[0]
    for i in range(p):
        if math.isnan(data[t, i]):
            continue
        variance, out[i, i] = covariance[i, i], 1.0
        for j in range(i):
            overlap = 0.0
            for k in range(j + 1):
                overlap += out[j, k] * covariance[i, k]
            for k in range(j + 1):
                out[i, k] -= overlap * out[j, k]
            variance -= overlap * overlap
        if not variance > 1e-12 * abs(covariance[i, i]) + 1e-15 * first[i, i]:
            return False
        for k in range(i + 1):
            out[i, k] /= math.sqrt(variance)
    return True


@kernel
def filter_gains(transitions: Transitions, noise: Noise, data: Matrix) -> Gains:
    """Only the gaps of `data` matter."""
    (_, size, s), (periods, p) = transitions.matrices.shape, data.shape
    variances, covariances = zeros(periods, size), np.zeros((periods, p, p))
    whiteners, responses = np.zeros((periods, p, p)), np.empty((periods, p, size))
    links, spread, joint = np.empty((periods, s, size)), zeros(s, size), zeros(s + p, size)
    loadings, state = zeros(s, size), zeros(s, s)
    for t in range(periods):
        transition = transitions.matrices[transitions.in_force[t]]
        if t == 0 or transitions.in_force[t] != transitions.in_force[t - 1]:
            loadings = scaled(1.0, transition.T)
        row = min(t, noise.variances.shape[0] - 1)
        fresh, own = noise.covariances[row], noise.variances[row]
        multiply(1.0, state, loadings, 0.0, spread)
        multiply(1.0, transition[: s + p], spread, 0.0, joint)
        for i in range(s + p):
            for j in range(size):
                joint[i, j] += fresh[i, j]
        for j in range(size):
            variances[t, j] = own[j]
        for i in range(s):
            for j in range(size):
                variances[t, j] += spread[i, j] * loadings[i, j]
                links[t, i, j] = joint[i, j]
        add(1.0, joint[s:, s : s + p], covariances[t])
        if not _whiten(covariances[t], data, t, covariances[0], whiteners[t]):
            return Gains(t, variances, covariances, whiteners, responses, links)
        multiply(1.0, whiteners[t], joint[s:], 0.0, responses[t])
        multiply(-1.0, responses[t][:, :s].T, responses[t], 1.0, links[t])
        for i in range(s):
            for j in range(s):
                state[i, j] = 0.5 * (links[t, i, j] + links[t, j, i])
    return Gains(-1, variances, covariances, whiteners, responses, links)


@kernel
def filter_means(
    transitions: Transitions, gains: Gains, before: Matrix, data: Stack
) -> tuple[Stack, Stack]:
    """E[j_t | data up to t] and e_t, from the means `before` of x_{-1}. Gaps must hold zeros."""
    (_, size, s), (periods, count, p) = transitions.matrices.shape, data.shape
    means, news = np.empty((periods, count, size)), np.empty((periods, count, p))
    errors = zeros(count, p)
    for t in range(periods):
        transition = transitions.matrices[transitions.in_force[t]]
        multiply(1.0, means[t - 1][:, :s] if t > 0 else before[:, :s], transition.T, 0.0, means[t])
        for c in range(count):
            for i in range(p):
                errors[c, i] = data[t, c, i] - means[t, c, s + i]
        multiply(1.0, errors, gains.whiteners[t].T, 0.0, news[t])
        multiply(1.0, news[t], gains.responses[t], 1.0, means[t])
    return means, news


@kernel
def smooth_means(transitions: Transitions, gains: Gains, news: Stack, means: Stack) -> None:
    """Turn the filtered `means` into E[j_t | all data]."""
    s, (periods, count, p) = transitions.matrices.shape[2], news.shape
    later, pull = zeros(count, s + p), zeros(count, s)
    for t in range(periods - 1, -1, -1):
        multiply(1.0, pull, gains.links[t], 1.0, means[t])
        surprise = scaled(1.0, news[t])
        multiply(-1.0, pull, gains.responses[t][:, :s].T, 1.0, surprise)
        multiply(1.0, surprise, gains.whiteners[t], 0.0, later[:, s:])
        for c in range(count):
            for i in range(s):
                later[c, i] = pull[c, i]
        multiply(1.0, later, transitions.matrices[transitions.in_force[t]][: s + p], 0.0, pull)


@kernel
def hindsight(transitions: Transitions, gains: Gains) -> Matrix:
    """By how much later data lower the variance of each row of j_t."""
    (_, size, s), (periods, p, _) = transitions.matrices.shape, gains.whiteners.shape
    out, precision, weighted = zeros(periods, size), zeros(s, s), zeros(s, size)
    seen, half = zeros(p, s), zeros(s, s)
    for t in range(periods - 1, -1, -1):
        transition = transitions.matrices[transitions.in_force[t]]
        multiply(1.0, precision, gains.links[t], 0.0, weighted)
        for i in range(s):
            for j in range(size):
                out[t, j] += weighted[i, j] * gains.links[t, i, j]
        multiply(1.0, gains.whiteners[t], transition[s : s + p], 0.0, seen)
        closed_loop = scaled(1.0, transition[:s])
        multiply(-1.0, gains.responses[t][:, :s].T, seen, 1.0, closed_loop)
        multiply(1.0, precision, closed_loop, 0.0, half)
        multiply(1.0, closed_loop.T, half, 0.0, precision)
        multiply(1.0, seen.T, seen, 1.0, precision)
    return out
