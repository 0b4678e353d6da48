"""Better units, learnt from draws and the gradients at them.

A standard normal has gradient -z at z. The units minimise the mean of |z + gradient|², the Fisher
divergence from it. Gradients show the steep sides that limit a step, and show them from few draws:
for a normal the result is exact once there are more draws than parameters.
"""

import numpy as np
from scipy import optimize

from pydsge_pymc.samplers.density import Density
from pydsge_pymc.samplers.normal_approximation import MOST_DENSE
from pydsge_pymc.samplers.units.standardising import (
    MOST_SKEW,
    LowRankStandardiser,
    Standardiser,
    unskewed,
)

FEWEST_DRAWS, _MOST_DRAWS = 25, 1500
# With many parameters: the directions that are looked at, and the least stretch worth its cost.
_MOST_DIRECTIONS, _LEAST_STRETCH = 150, 1.3


def learnt_units(
    density: Density, old: Standardiser, draws: np.ndarray, has_edges: bool
) -> Standardiser:
    """`draws` are rows. The `old` units stand wherever the draws say too little.

    A gradient knows nothing of edges, so with `has_edges` the units keep near the draws' spread.
    """
    if len(np.unique(draws, axis=0)) < FEWEST_DRAWS:
        return old
    draws = draws[:: -(-len(draws) // _MOST_DRAWS)]
    gradients = np.array([density.log_density_and_grad(draw)[1] for draw in draws])
    count, size = draws.shape
    center, slope = np.median(draws, axis=0), draws.std(axis=0)
    if not (slope > 0).all():
        return old
    if size > MOST_DENSE:
        return low_rank_units(draws, gradients, has_edges)
    shape = np.array([center, slope, slope * old.shape[2] / old.shape[1]])
    if count >= 4 * size:
        shape[2] = slope * _best_skew(shape, draws, gradients)
    w, scores = _in_units(shape, draws, gradients)
    basis = (old.shape[1] / slope)[:, None] * (old.root if old.root.size else np.eye(size))
    root = basis @ balanced_root(np.linalg.solve(basis, w.T).T, scores @ basis, has_edges)
    # The symmetric root keeps each white coordinate nearest its parameter, in every mode alike.
    left, values, _ = np.linalg.svd(root)
    root = left * values @ left.T
    return Standardiser(root, shape, np.linalg.solve(root, w.mean(axis=0)))


def low_rank_units(
    draws: np.ndarray, gradients: np.ndarray, has_edges: bool
) -> LowRankStandardiser:
    """Point plus gradient is zero along every direction in which a normal is standard already, so
    a few draws show the others. Scales and directions are fitted in turn."""
    center, count = draws.mean(axis=0), min(_MOST_DIRECTIONS, len(draws) // 4)
    scales, directions, factors = np.ones(center.size), np.empty((0, center.size)), np.empty(0)

    def along(rows: np.ndarray, by: np.ndarray) -> np.ndarray:
        return rows + (rows @ directions.T * (by - 1)) @ directions

    points, scores = draws - center, gradients
    for _ in range(3):
        scales = scales * _scales(along(points, 1 / factors), along(scores, factors))
        points, scores = (draws - center) / scales, gradients * scales
        basis = _main_directions(points + scores, count)
        root = balanced_root(points @ basis, scores @ basis, has_edges)
        left, factors, _ = np.linalg.svd(root)
        kept = np.abs(np.log(factors)) > np.log(_LEAST_STRETCH)
        directions, factors = (basis @ left[:, kept]).T, factors[kept]
    return LowRankStandardiser(center, scales, directions, factors)


def _main_directions(rows: np.ndarray, count: int) -> np.ndarray:
    """As orthonormal columns, from the smaller of the two products."""
    if len(rows) >= rows.shape[1]:
        return np.linalg.eigh(rows.T @ rows)[1][:, -count:]
    return np.linalg.qr(rows.T @ np.linalg.eigh(rows @ rows.T)[1][:, : -count - 1 : -1])[0]


def balanced_root(points: np.ndarray, scores: np.ndarray, has_edges: bool) -> np.ndarray:
    """A root of the Σ with Σ G Σ = S, for the points' covariance S and the scores' G."""
    count, size = points.shape
    scales = _scales(points, scores)
    points, scores = (points - points.mean(axis=0)) / scales, scores * scales
    # Few points leave directions unseen, which then keep their scale.
    ridge = (min(size / count / 2, 1.0) ** 2 + 1e-8) * np.eye(size)
    half = np.linalg.cholesky(points.T @ points / count + ridge)
    values, vectors = np.linalg.eigh(half.T @ (scores.T @ scores / count + ridge) @ half)
    values = np.maximum(values, 0.5 if has_edges else 1e-3)
    return scales[:, None] * (half @ vectors) / values**0.25


def _scales(points: np.ndarray, scores: np.ndarray) -> np.ndarray:
    sd = points.std(axis=0) + 1e-100
    return np.sqrt(sd / np.maximum(np.sqrt(np.mean(scores**2, axis=0)), 0.03 / sd))


def _in_units(
    shape: np.ndarray, draws: np.ndarray, gradients: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    w, stretch, bend = unskewed(shape, draws)
    return w, gradients * stretch + bend


def _best_skew(shape: np.ndarray, draws: np.ndarray, gradients: np.ndarray) -> np.ndarray:
    """As shares of the slopes. All are chosen together, or they would bend a straight ridge."""
    center, slope, skew = shape
    start, count = skew / slope, len(draws)

    def at(shares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        w, scores = _in_units(np.array([center, slope, shares * slope]), draws, gradients)
        return w - w.mean(axis=0), scores

    def divergence(shares: np.ndarray) -> tuple[float, np.ndarray]:
        (w, scores), (w_ahead, scores_ahead) = at(shares), at(shares + 1e-6)
        root = balanced_root(w, scores, True)
        white, pulled = np.linalg.solve(root, w.T), scores @ root
        change = np.linalg.solve(root.T, white).T * (w_ahead - w)
        change += pulled @ root.T * (scores_ahead - scores)
        gap = shares - start
        value = (white**2).sum() + (pulled**2).sum() + 20 * gap @ gap
        return value / count, (2e6 * change.sum(axis=0) + 40 * gap) / count

    bounds = optimize.Bounds(-MOST_SKEW, MOST_SKEW)
    return optimize.minimize(
        divergence, start, jac=True, method="L-BFGS-B", bounds=bounds, options={"maxiter": 25}
    ).x
