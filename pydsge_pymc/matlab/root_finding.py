"""The numerical work behind `fsolve`, `fzero` and the minimisers, carried to rounding error.

The methods are of the same kind as MATLAB's, so that from a guess they tend to the same root.
"""

import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress

import numpy as np
from scipy import optimize

from pydsge_pymc.matlab.errors import MatlabError, NoSolution

Residuals = Callable[[np.ndarray], np.ndarray]

_TIGHT = 4 * np.finfo(float).eps


def find_root(residuals: Residuals, start: np.ndarray, solver: str) -> np.ndarray | None:
    search = _bracketed if solver == "fzero" else _unbracketed
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore", RuntimeWarning)
        return next((x for x in search(residuals, start) if _is_root(residuals, x)), None)


def _is_root(residuals: Residuals, x: np.ndarray) -> bool:
    """Whether the residuals are small beside what a small step adds, whatever the units."""
    here = residuals(x)
    if not np.isfinite(here).all() or not np.isfinite(x).all():
        return False
    moves = np.zeros(here.size)
    for step in np.diag(1e-6 * np.maximum(np.abs(x), 1e-3)) if here.any() else ():
        moves += np.nan_to_num(np.abs(residuals(x + step) - here), posinf=0.0)
    return bool(np.all(np.abs(here) <= np.where(moves > 0, 0.1 * moves, 1e-10)))


def _least_squares(residuals: Residuals, start: np.ndarray, **options: object) -> np.ndarray:
    tolerances = {"xtol": _TIGHT, "ftol": _TIGHT, "gtol": None}
    return optimize.least_squares(residuals, start, max_nfev=200, **tolerances, **options).x


def _unbracketed(residuals: Residuals, start: np.ndarray) -> Iterator[np.ndarray]:
    first = residuals(start)
    if not first.any():
        yield start
    if not np.isfinite(first).all():
        return
    with suppress(ValueError):  # a derivative is undefined
        yield _least_squares(residuals, start)
    if first.size == start.size:
        # Powell's method, as in Octave. A large residual turns it back from an undefined point.
        def defined(x: np.ndarray) -> np.ndarray:
            return np.nan_to_num(residuals(x), nan=1e50, posinf=1e50, neginf=-1e50)

        yield optimize.root(defined, start, options={"xtol": 1e-14, "factor": 1.0}).x
    with suppress(ValueError):
        yield _least_squares(residuals, start, x_scale="jac")
    with suppress(ValueError):
        yield _creeping(residuals, start)


def _creeping(residuals: Residuals, x: np.ndarray) -> np.ndarray:
    """Newton's method in short steps, which do not leap over a root that lies beside a pole."""
    for _ in range(300):
        here, units = residuals(x), np.maximum(np.abs(x), 1e-2)
        slopes = np.column_stack([residuals(x + shift) - here for shift in np.diag(1e-7 * units)])
        if not np.isfinite(slopes).all():
            break
        step = np.linalg.lstsq(slopes, 1e-7 * here)[0]
        x = x - units * step / max(np.abs(step).max() / 0.02, 1)
        if np.abs(step).max() < 1e-14:
            break
    return x


def _bracketed(residuals: Residuals, start: np.ndarray) -> Iterator[np.ndarray]:
    def value(x: float) -> float:
        if (found := residuals(np.array([x]))).size != 1:
            raise MatlabError("fzero needs a function that gives one number")
        return found.item()

    for low, high in [start] if start.size == 2 else _sign_changes(value, start.item()):
        with suppress(ValueError, RuntimeError):
            yield np.array([optimize.brentq(value, low, high, xtol=1e-300, maxiter=300)])
    if start.size == 1:
        yield from _unbracketed(residuals, start)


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
    function: Residuals, start: np.ndarray, low: np.ndarray, high: np.ndarray, *, of_squares: bool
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
