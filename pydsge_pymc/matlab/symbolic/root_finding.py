"""The numerical work behind `fsolve`, `fzero` and the minimisers, carried to rounding error.

Each solver's first method is of the same kind as its namesake's, so that from a guess they tend
to the same root. Like those, it may pass through complex numbers on the way.
"""

import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial

import numpy as np
from numpy.linalg import norm
from scipy import optimize

from pydsge_pymc.matlab.errors import MatlabError, NoSolution

Function = Callable[[np.ndarray], np.ndarray]
# From points to their residuals, each a column. Both may be complex.
Residuals = Callable[[np.ndarray], np.ndarray]

_TIGHT = 4 * np.finfo(float).eps
_MOST_STEPS = 200


def by_column(function: Function) -> Residuals:
    return lambda points: np.column_stack([*map(function, points.T)])


def real_or_nan(values: np.ndarray) -> np.ndarray:
    return np.where(values.imag == 0, values.real, np.nan)


def find_root(residuals: Residuals, start: np.ndarray, solver: str) -> np.ndarray | None:
    def real(points: np.ndarray) -> np.ndarray:
        return real_or_nan(residuals(points))

    def candidates() -> Iterator[np.ndarray]:
        if solver == "fzero":
            yield from _bracketed(real, start)
        if solver != "fzero" or start.size == 1:
            for method in (_line_search, _dogleg) if solver == "csolve" else (_dogleg,):
                with suppress(np.linalg.LinAlgError):
                    yield method(residuals, start).real
            yield from _other_ways(real, start)

    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore", RuntimeWarning)
        return next((x for x in candidates() if _is_root(real, x)), None)


def _at(residuals: Residuals, x: np.ndarray) -> np.ndarray:
    return residuals(x[:, None])[:, 0]


def _moves(residuals: Residuals, x: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """What each step, taken alone, adds to the residuals."""
    values = residuals(np.column_stack([x, x[:, None] + np.diag(steps)]))
    return values[:, 1:] - values[:, :1]


def _slopes(residuals: Residuals, x: np.ndarray) -> np.ndarray:
    steps = 1e-7 * np.maximum(np.abs(x), 1e-2)
    return _moves(residuals, x, steps) / steps


def _is_root(residuals: Residuals, x: np.ndarray) -> bool:
    """Whether the residuals are small beside what a small step adds, whatever the units."""
    if not np.isfinite(x).all() or not np.isfinite(here := _at(residuals, x)).all():
        return False
    moves = np.abs(_moves(residuals, x, 1e-6 * np.maximum(np.abs(x), 1e-3)))
    total = np.nan_to_num(moves, posinf=0.0).sum(axis=1)
    return bool(np.all(np.abs(here) <= np.where(total > 0, 0.1 * total, 1e-10)))


def _newton_step(slopes: np.ndarray, here: np.ndarray) -> np.ndarray:
    if not np.isfinite(slopes).all():
        raise np.linalg.LinAlgError
    return -np.linalg.lstsq(slopes, here, rcond=1e-15)[0]


def _line_search(residuals: Residuals, x: np.ndarray) -> np.ndarray:
    """Newton's steps, each shortened until it lowers the sum of the residuals' sizes."""
    for _ in range(_MOST_STEPS):
        step = _newton_step(_slopes(residuals, x), here := _at(residuals, x))
        trials = (x + 0.6**k * step for k in range(15))
        size = (1 - 1e-6) * norm(here, 1)
        if (better := next((y for y in trials if norm(_at(residuals, y), 1) < size), None)) is None:
            break
        x = better
    return x


def _dogleg(residuals: Residuals, x: np.ndarray) -> np.ndarray:
    """Powell's (1970) steps, within a radius that follows how well the slopes predict."""
    here, radius, slopes = _at(residuals, x), max(float(norm(x)), 1.0), None
    for count in range(2 * _MOST_STEPS):
        slopes = _slopes(residuals, x) if slopes is None else slopes
        step = _within(radius, slopes, here)
        if not norm(step / np.maximum(np.abs(x), 1e-12)) > _TIGHT:
            break
        there = _at(residuals, x + step)
        gain, hoped = (1 - (norm(r) / norm(here)) ** 2 for r in (there, here + slopes @ step))
        ratio, length = gain / hoped, float(norm(step))
        radius = radius if count else length
        if not ratio >= 0.1:
            radius = min(radius, length) / 2
        elif ratio >= 0.5:
            radius = max(radius * (abs(ratio - 1) > 0.1), 2**0.5 * length)
        if ratio > 1e-4 and gain > 0:
            x, here, slopes = x + step, there, None
    return x


def _within(radius: float, slopes: np.ndarray, here: np.ndarray) -> np.ndarray:
    """Where the way by steepest descent to Newton's point leaves the radius."""
    if norm(newton := _newton_step(slopes, here)) <= radius:
        return newton
    descent = -slopes.conj().T @ here
    corner = descent * (norm(descent) / norm(slopes @ descent)) ** 2
    if norm(corner) >= radius:
        return corner * radius / norm(corner)
    onward = (newton - corner) / norm(newton - corner)
    along = np.vdot(corner, onward).real
    return corner + onward * (np.sqrt(along**2 + radius**2 - norm(corner) ** 2) - along)


def _least_squares(function: Function, start: np.ndarray, **options: object) -> np.ndarray:
    tolerances = {"xtol": _TIGHT, "ftol": _TIGHT, "gtol": None}
    return optimize.least_squares(function, start, max_nfev=_MOST_STEPS, **tolerances, **options).x


def _other_ways(residuals: Residuals, start: np.ndarray) -> Iterator[np.ndarray]:
    if np.isfinite(_at(residuals, start)).all():
        at, slopes = partial(_at, residuals), partial(_slopes, residuals)
        for scale in (1.0, "jac"):
            with suppress(ValueError):  # a derivative is undefined
                yield _least_squares(at, start, jac=slopes, x_scale=scale)
        with suppress(np.linalg.LinAlgError):
            yield _creeping(residuals, start)


def _creeping(residuals: Residuals, x: np.ndarray) -> np.ndarray:
    """Newton's method in short steps, which do not leap over a root that lies beside a pole."""
    for _ in range(300):
        units = np.maximum(np.abs(x), 1e-2)
        step = _newton_step(_slopes(residuals, x) * units, _at(residuals, x))
        x = x + units * step / max(np.abs(step).max() / 0.02, 1)
        if np.abs(step).max() < 1e-14:
            break
    return x


def _bracketed(residuals: Residuals, start: np.ndarray) -> Iterator[np.ndarray]:
    def value(x: float) -> float:
        if (found := residuals(np.array([[x]]))).size != 1:
            raise MatlabError("fzero needs a function that gives one number")
        return found.item()

    for low, high in [start] if start.size == 2 else _sign_changes(value, start.item()):
        with suppress(ValueError, RuntimeError):
            yield np.array([optimize.brentq(value, low, high, xtol=1e-300, maxiter=300)])


def _sign_changes(value: Callable[[float], float], guess: float) -> Iterator[tuple[float, float]]:
    """Look ever further to both sides. A side ends where the function is undefined."""
    reach, sides = abs(guess) / 50 or 1 / 50, {-1: (guess, value(guess)), 1: (guess, value(guess))}
    for _ in range(100):
        reach *= 2**0.5
        for side, (last, before) in [*sides.items()]:
            sides[side] = x, now = guess + side * reach, value(guess + side * reach)
            if not np.isfinite(now):
                del sides[side]
            elif now * before <= 0:
                yield min(last, x), max(last, x)


def find_minimum(
    function: Function, start: np.ndarray, low: np.ndarray, high: np.ndarray, *, of_squares: bool
) -> np.ndarray:
    """The minimum of one number, or of the sum of the squares of several."""

    def objective(x: np.ndarray) -> float:
        value = function(x).item()
        return np.inf if np.isnan(value) else value

    x = np.clip(start, low, high)
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore", RuntimeWarning)
        if of_squares:
            return _least_squares(function, x, bounds=(low, high))
        # A simplex can collapse short of the minimum, so it starts afresh until it stays put.
        for _ in range(10):
            size, before = np.abs(x).max(initial=1e-3), objective(x)
            options = {"xatol": 1e-13 * size, "fatol": np.inf, "maxfev": 1000 * x.size}
            bounds = optimize.Bounds(low, high)
            found = optimize.minimize(
                objective, x, method="Nelder-Mead", bounds=bounds, options=options
            )
            if np.isfinite(found.fun) and before - found.fun <= 1e-12 * abs(before) + 1e-24:
                return found.x
            x = found.x
    raise NoSolution("the search for a minimum does not settle")
