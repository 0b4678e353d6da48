"""The search for a steady state from rough guesses, where Newton's method alone may fail.

A model can have several steady states, and points that only look like one: an economy without
capital, or a logarithm on its way to -∞. We want a true one near the guesses.
"""

import itertools
from collections.abc import Iterator

import numpy as np

from pydsge_pymc.errors import listing, warn
from pydsge_pymc.kernels import layout
from pydsge_pymc.kernels.linalg.factor import least_squares
from pydsge_pymc.kernels.solve.steady import (
    equation_scales,
    excess_residuals,
    newton,
    unknown_sizes,
)
from pydsge_pymc.kernels.solve.tape import run
from pydsge_pymc.model.program import Program
from pydsge_pymc.model.steady_state.floors import with_floors
from pydsge_pymc.model.steady_state.static_system import StaticSystem, blocks, in_floors

_MOST_STEPS = 150
_PATIENCE = 20  # steps in which the residual must fall by a tenth
_SOLVED = 1e-11
_NEAR = 0.05
_VANISHING = 1e-6


def search_steady_state(program: Program, guess: np.ndarray) -> tuple[bool, np.ndarray]:
    """Whether a steady state was found, and the tape's values there or at the nearest miss.

    `guess` holds the tape's values, with the parameters set and the unknowns at their guesses.
    """
    scaled, floors = with_floors(program, guess), program.part(layout.FLOORS)
    found, values = _search(program, scaled)
    if not found and (scaled[floors] != 1).any():
        # Bad guesses may have suggested the odd units.
        scaled[floors] = 1.0
        if (retried := _search(program, scaled))[0]:
            found, values = retried
    if not found:
        return False, values
    polished = with_floors(program, values)
    if np.array_equal(polished[floors], values[floors]):
        return True, values
    if newton(program.layout, polished):
        return True, polished
    d = program.declaration
    excess = excess_residuals(program.layout, polished)[: len(d.static_equations)]
    worst = int(np.argmax(np.nan_to_num(excess)))
    residual = values[program.part(layout.RESIDUALS)[worst]]
    warn(
        f"The steady state of {d.name} leaves a residual of {residual:.3g} in equation {worst + 1} "
        f"({d.static_equations[worst].place}). That is small, but not beside this model's levels "
        f"and shocks, and it is ignored. Check {d.steady_source}, and look for a drift."
    )
    return True, values


def _search(program: Program, guess: np.ndarray) -> tuple[bool, np.ndarray]:
    slots = program.part(layout.UNKNOWNS)
    d = program.declaration
    # What MATLAB code has found is not to be traded for another root.
    if d.linear or d.steady_function or not program.unknowns.keys() & set(d.variables):
        values = guess.copy()
        return newton(program.layout, values), values
    roots: list[np.ndarray] = []
    misses, lookalikes = [], []
    with np.errstate(all="ignore"):
        held = _undetermined(program, guess)
        for values in _attempts(program, guess, np.flatnonzero(~held)):
            if not newton(program.layout, values):
                misses.append(values)
            elif (limit := _limit_point(program, values)) is not None:
                lookalikes.append(limit)
            else:
                confirmed = any(_distances(program, values, root).max() < 1e-6 for root in roots)
                roots.append(values)
                if confirmed or len(roots) == 3 or _distances(program, values, guess).max() < _NEAR:
                    break
        if roots:
            root = _nearest(program, roots, guess)
            _mention_free_levels(program, root, guess, held)
            return True, root
        # Where a derivative is infinite the solver will say so, and that is the better message.
        if lookalikes:
            return bool(np.isfinite(lookalikes[0][slots]).all()), lookalikes[0]
        return False, min(misses, key=lambda values: _miss(program, values))


def _distances(program: Program, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """From 0 to 1: relative for values of ordinary size, and absolute near zero."""
    x, y = in_floors(program, a), in_floors(program, b)
    return np.abs(x - y) / (np.abs(x) + np.abs(y) + 0.1)


def _nearest(program: Program, roots: list[np.ndarray], guess: np.ndarray) -> np.ndarray:
    best = min(roots, key=lambda root: round(float(_distances(program, root, guess).sum()), 6))
    gaps = np.max([_distances(program, root, best) for root in roots], axis=0)
    if moving := [name for name, gap in zip(program.unknowns, gaps) if gap > 1e-3]:
        warn(
            f"{program.declaration.name} has more than one steady state, which differ in "
            f"{listing(moving)}. Of those found, the nearest to initval is used. Check it, "
            "and choose with closer guesses or with steady_state_model."
        )
    return best


def _mention_free_levels(
    program: Program, root: np.ndarray, guess: np.ndarray, held: np.ndarray
) -> None:
    moved = _distances(program, root, guess) > 1e-4
    if held.any() and moved.any():
        jacobian = StaticSystem(program, root.copy()).linearised(in_floors(program, root))[1]
        matters = held & (np.abs(jacobian) > 1e-9).any(axis=0) & ~moved
        if names := [name for name, kept in zip(program.unknowns, matters) if kept]:
            warn(
                f"{program.declaration.name} has a steady state for any level of {listing(names)}. "
                "The level in initval is kept, where Dynare's solver may drift to another. To "
                "choose one for both, use steady_state_model."
            )


def _miss(program: Program, values: np.ndarray) -> tuple[int, float]:
    excess = excess_residuals(program.layout, values)
    defined = np.isfinite(excess)
    return int((~defined).sum()), float(excess[defined].max(initial=0.0))


def _attempts(program: Program, guess: np.ndarray, free: np.ndarray) -> Iterator[np.ndarray]:
    """Points for Newton's method to finish from, the likeliest first."""
    if free.size == len(program.unknowns):
        yield guess.copy()
    rng, x = np.random.default_rng(0), in_floors(program, guess)[free]
    if x.size and program.part(layout.OPEN_EQUATIONS).size:
        for count, start in enumerate(_starts(x, rng, random=min(max(400 // x.size, 6), 40))):
            values = guess.copy()
            _descend(StaticSystem(program, values, columns=free), *start)
            yield values
            if count == 0:
                yield _block_by_block(program, guess.copy(), free, rng)
    if free.size < len(program.unknowns):
        yield guess.copy()


def _undetermined(program: Program, guess: np.ndarray) -> np.ndarray:
    """The unknowns with an equation to themselves that any level solves, as a random walk has.

    They stay at their guesses, which are the user's only way to choose that level.
    """
    code, slots = program.part(layout.CODE), program.part(layout.UNKNOWNS)
    vacuous = np.ones(program.part(layout.RESIDUALS).size, dtype=bool)
    for shift in (0.0, 0.137):
        values = guess.copy()
        values[slots] += shift * unknown_sizes(program.layout, values)
        run(code, values, code.size // 3)
        scales = equation_scales(program.layout, values)
        vacuous &= np.abs(values[program.part(layout.RESIDUALS)]) < 1e-14 * scales
    equations, variables, _ = program.part(layout.TERMS).reshape(-1, 3).T
    members = [np.unique(variables[equations == i]) for i in np.flatnonzero(vacuous)]
    alone = [group[0] for group in members if group.size == 1]
    return np.isin(slots, program.part(layout.STEADY)[alone])


def _starts(
    x: np.ndarray, rng: np.random.Generator, random: int
) -> Iterator[tuple[np.ndarray, bool]]:
    """Each with whether to move in logarithms. A zero is often just a guess left out."""
    yield x, True
    if (x > 0).any():
        yield x, False
    if (x == 0).any():
        yield np.where(x == 0, 1.0, x), False
        yield np.where(x == 0, 0.5, x), True
    for attempt in range(random):
        noise = np.exp(0.15 * (1 + attempt % 10) * rng.standard_normal(x.size))
        # Shares and hours lie below one, and stocks well above. Late starts give up on the guess.
        low, high = (-1, 0) if attempt < 3 else (-1, 1.5) if attempt < 20 else (-2, 4)
        dropped = (x == 0) | (attempt > 6 and attempt % 3 > 0)
        yield np.where(dropped, 10 ** rng.uniform(low, high, x.size), x * noise), attempt % 2 == 1


def _block_by_block(
    program: Program, values: np.ndarray, free: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Small blocks are cheap to restart, and a bad guess in one cannot spoil an earlier one."""
    for rows, columns in blocks(program, free):
        system = StaticSystem(program, values, rows, columns)
        least, best = np.inf, system.point
        starts = _starts(system.point, rng, random=100)
        defined = (start for start in starts if np.isfinite(system.residuals(start[0])).all())
        for start in itertools.islice(defined, 10):
            if (size := _descend(system, *start)) < least:
                least, best = size, system.point
            if least < 1e3 * _SOLVED:
                break
        system.move_to(best)
    return values


def _descend(system: StaticSystem, x: np.ndarray, in_logs: bool) -> float:
    """Levenberg-Marquardt: steps of -(J'J + λ|r| I)⁻¹ J'r. Returns the last |r|.

    In logarithms, positive unknowns stay positive and products of powers are linear. An equation
    that is undefined sits out until the others have brought its variables into its domain.
    """
    positive = (x > 0) & in_logs
    damping, sizes = 1e-2, []
    for _ in range(_MOST_STEPS):
        residuals, jacobian, scales = system.linearised(x)
        defined = np.isfinite(residuals)
        units = np.where(positive, x, np.maximum(np.abs(x), 1.0))
        jacobian = np.nan_to_num(jacobian[defined] * units, posinf=0.0, neginf=0.0)
        sizes.append(size := np.linalg.norm(residuals[defined]))
        if size < _SOLVED or (len(sizes) > _PATIENCE and size > 0.9 * sizes[-_PATIENCE]):
            break
        normal, slope = jacobian.T @ jacobian, jacobian.T @ residuals[defined]
        while damping < 1e8:
            step = _solve(normal + (damping * size + 1e-15) * np.eye(x.size), -slope)
            trial = np.where(positive, x * np.exp(step), x + step * units)
            short = np.abs(step).max() < 1
            if short and np.linalg.norm((system.residuals(trial) / scales)[defined]) < size:
                break
            damping *= 5
        else:
            break
        x, damping = trial, max(damping / 5, 1e-12)
    return float(np.linalg.norm(system.linearised(x)[0]))


def _solve(matrix: np.ndarray, vector: np.ndarray) -> np.ndarray:
    try:
        return np.linalg.solve(matrix, vector)
    except np.linalg.LinAlgError:
        return np.full_like(vector, np.nan)


def _limit_point(program: Program, values: np.ndarray) -> np.ndarray | None:
    """Where the search was heading, if the residuals are small only because the terms are.

    At a true root one more Newton step moves nothing, in units in which every unknown matters.
    """
    system = StaticSystem(program, values.copy())
    x = system.point
    residuals, jacobian, _ = system.linearised(x)
    if not np.isfinite(values[program.part(layout.ENTRIES)]).all():
        return values
    weights = _weights(program, values)
    if not residuals.size or not np.isfinite(jacobian.sum() + weights.sum()):
        return None
    step = -least_squares(jacobian / weights, residuals[:, None], _SOLVED)[:, 0] / weights
    diverging = (weights * np.abs(x) < 10 * _VANISHING) & (np.abs(step) > 1e-3 * np.abs(x))
    diverging &= np.abs(x) > 1
    vanishing = (np.abs(x) < _VANISHING) & (np.abs(step) > 1e-3 * np.abs(x))
    system.linearised(np.where(diverging, np.copysign(np.inf, x), np.where(vanishing, 0.0, x)))
    regular = np.isfinite(system.values[program.part(layout.ENTRIES)]).all()
    return None if regular and not diverging.any() else system.values


def _weights(program: Program, values: np.ndarray) -> np.ndarray:
    """For each unknown, its largest derivative at any one date, over that equation's scale."""
    equations, variables, terms = program.part(layout.TERMS).reshape(-1, 3).T
    sizes = np.abs(values[terms]) / equation_scales(program.layout, values)[equations]
    by_slot = np.zeros(values.size)
    np.maximum.at(by_slot, program.part(layout.STEADY)[variables], sizes)
    weights = by_slot[program.part(layout.UNKNOWNS)] * values[program.part(layout.UNKNOWN_FLOORS)]
    return np.where(weights > 0, weights, 1.0)
