"""Scales and regimes on every route of the filter, against a dense normal and differences."""

from itertools import groupby
from typing import NamedTuple

import numpy as np
import pytest
from scipy import linalg, signal

from pydsge_pymc.kernels import status
from pydsge_pymc.kernels.filter.routes import from_start, from_unconditional
from pydsge_pymc.kernels.filter.start import Start, first_period, initial_state
from pydsge_pymc.kernels.filter.system import System, constant_system, new_bar, noise_at

PERIODS, STATES, SERIES = 90, 4, 2
NONE, NO_ROWS = np.empty(0), np.empty((0, 0))
ARRAYS = ("transitions", "impacts", "covariances", "scales")


class Case(NamedTuple):
    system: System
    data: np.ndarray
    weights: np.ndarray
    start: str


def regime(rng, square, start, root):
    """The closed loop has this `root`, so slow that a stretch's start still shows at its end."""
    shocks = SERIES if square else SERIES + 1
    turn = linalg.qr(rng.normal(size=(STATES, STATES)))[0]
    a = turn @ np.diag([1.0 if start == "diffuse" else 0.9, 0.96, -0.7, 0.3]) @ turn.T
    c = rng.normal(size=(SERIES, STATES))
    d = np.eye(SERIES, shocks) + 0.2 * rng.normal(size=(SERIES, shocks))
    gain = signal.place_poles(a.T, c.T, [root, 0.9, -0.5, 0.1]).gain_matrix.T
    b = gain @ d + (0 if square else 0.05 * rng.normal(size=(STATES, shocks)))
    impact = np.block([[b, np.zeros((STATES, SERIES))], [d, np.eye(SERIES)]])
    errors = (0.0 if square else 0.2) * (np.eye(SERIES) + 0.3)
    return np.vstack([a, c]), impact, linalg.block_diag(np.eye(shocks) + 0.3, errors)


def simulated(system, rng):
    data, state = np.empty((PERIODS, SERIES)), np.zeros(STATES)
    for t, (r, scales) in enumerate(zip(system.regimes, system.scales)):
        sources = scales * rng.multivariate_normal(0 * scales, system.covariances[r])
        joint = system.transitions[r] @ state + system.impacts[r] @ sources
        state, data[t] = np.split(joint, [STATES])
    return data


def case_of(square, start, breaks=(), scaled=(), held=(), gaps=(), presample=0, root=0.97):
    """`scaled` periods have estimated scales of their own, and `held` ones share fixed scales."""
    rng = np.random.default_rng(0)
    regimes = [regime(rng, square, start, root) for _ in range(len(breaks) + 1)]
    transitions, impacts, covariances = map(np.array, zip(*regimes))
    scales, estimated = np.ones((PERIODS, impacts.shape[2])), np.zeros(PERIODS, int)
    scales[list(held)] = rng.uniform(0.5, 3, scales.shape[1])
    scales[list(scaled)] = rng.uniform(0.5, 3, (len(scaled), scales.shape[1]))
    estimated[list(scaled)] = 1
    in_force = np.searchsorted(breaks, np.arange(PERIODS + 1), side="right")
    idle = np.zeros(len(regimes), int)
    system = System(transitions, impacts, covariances, scales, estimated, in_force, idle)
    data = simulated(system, rng)
    data[list(gaps), 0] = np.nan
    return Case(system, data, 1.0 * (np.arange(PERIODS) >= presample), start)


def wide_start():
    return Start(10 * np.eye(STATES + SERIES) + 1, np.empty((0, STATES + SERIES)), NONE)


def dense_normal(case, periods):
    """The log density of the first periods, with a flat prior along a unit root."""
    system, size = case.system, STATES + SERIES
    impacts = system.impacts[system.regimes[:-1]] * system.scales[:, None]
    noises = impacts @ system.covariances[system.regimes[:-1]] @ impacts.swapaxes(1, 2)
    transition, flat = system.transitions[0], np.empty((STATES, 0))
    if case.start == "diffuse":
        flat = linalg.null_space(transition[:STATES] - np.eye(STATES), 1e-9)
    away = np.eye(STATES) - flat @ flat.T
    state = linalg.solve_discrete_lyapunov(
        away @ transition[:STATES], away @ noises[0, :STATES, :STATES] @ away
    )
    first = transition @ state @ transition.T + noises[0]
    first = wide_start().covariance if case.start == "wide" else first
    joint = np.eye(size, size * periods)
    rows = [joint[STATES:]]
    for t in range(1, periods):
        joint = system.transitions[system.regimes[t]] @ joint[:STATES]
        joint[:, t * size : (t + 1) * size] += np.eye(size)
        rows.append(joint[STATES:])
    y = case.data[:periods].ravel()
    loadings, y = np.vstack(rows)[~np.isnan(y)], y[~np.isnan(y)]
    root = linalg.cholesky(loadings @ linalg.block_diag(first, *noises[1:periods]) @ loadings.T)
    columns = np.column_stack([loadings[:, :size] @ transition @ flat, y])
    pivots = np.abs(np.diag(np.linalg.qr(linalg.solve(root.T, columns), "r")))
    volume = np.log(np.diag(root)).sum() + np.log(pivots[:-1]).sum()
    return -volume - (pivots[-1] ** 2 + y.size * np.log(2 * np.pi)) / 2


def evaluate(case, contributions=NONE, wanted=False):
    system, data, weights, start = case
    bars = new_bar(system), np.zeros(data.shape) if wanted else NO_ROWS
    if start == "wide":
        return from_start(system, wide_start(), False, data, weights, contributions, *bars)[
            0
        ], *bars
    arguments = (start == "diffuse", NONE, data, weights, contributions, *bars)
    return from_unconditional(system, *arguments)[1], *bars


def route_of(case):
    """A letter for each piece: General filter, Constant gain or Inversion."""
    system, data, weights, start = case
    transition, noise = system.transitions[0], noise_at(system, 0)
    first = first_period(transition, noise, initial_state(transition, noise, NONE))
    first, bars = wide_start() if start == "wide" else first, new_bar(system)
    route = from_start(
        system, first, start == "stationary", data, weights, NONE, bars, np.zeros(data.shape)
    )[2]
    return "".join("GCI"[kind] for kind, _ in groupby(route))


def assert_exact(case, tolerance=1e-8):
    presample = int((case.weights == 0).sum())
    before = dense_normal(case, presample) if presample else 0.0
    expected, terms = dense_normal(case, PERIODS) - before, np.empty(PERIODS)
    for value in (evaluate(case)[0], evaluate(case, wanted=True)[0], evaluate(case, terms)[0]):
        assert value == pytest.approx(expected, abs=tolerance)
    assert terms[:50].sum() == pytest.approx(dense_normal(case, 50) - before, abs=tolerance)


def assert_gradient(case, names=(*ARRAYS, "data")):
    rng, system = np.random.default_rng(1), case.system
    _, system_bar, data_bar = evaluate(case, wanted=True)
    for name in names:
        values = case.data if name == "data" else getattr(system, name)
        step = rng.normal(size=values.shape) * (values != 0)
        if name == "covariances":
            step = step + step.swapaxes(1, 2)
        elif name == "scales":
            step *= system.is_free[:, None]
        elif name == "transitions" and case.start == "diffuse":
            # A change of basis keeps the unit root.
            a, turn = values[0, :STATES], step[0, :STATES].copy()
            step[0, :STATES] = turn @ a - a @ turn

        def moved(by, name=name, values=values, step=step):
            if name == "data":
                return evaluate(case._replace(data=values + by * step))[0]
            return evaluate(case._replace(system=system._replace(**{name: values + by * step})))[0]

        slope = (8 * (moved(2e-6) - moved(-2e-6)) - moved(4e-6) + moved(-4e-6)) / 24e-6
        bar = data_bar if name == "data" else getattr(system_bar, name)
        assert (bar * step).sum() == pytest.approx(slope, rel=1e-6, abs=1e-5), name


EVERY = range(PERIODS)
# The changes, and the routes of a square system and of another.
CHANGES = {
    "none": ({}, "GC", "GC"),
    "ragged edge": ({"gaps": [88, 89]}, "GCG", "GCG"),
    "gaps": ({"gaps": [0, 20, 23, 60], "presample": 4}, "GCGCGC", "GCGCGC"),
    "a few scales": ({"scaled": [40, 41, 42]}, "GCGC", "GCGC"),
    "scales at the end": ({"scaled": range(75, 90)}, "GCI", "GCG"),
    "scales at the start": ({"scaled": range(20)}, "GIC", "GC"),
    "a spell of scales": ({"held": range(40, 90)}, "GC", "GC"),
    "all scales": ({"scaled": EVERY}, "GI", "G"),
    "all scales and gaps": ({"scaled": EVERY, "gaps": [17, 89], "presample": 3}, "GIGIG", "G"),
    "breaks": ({"breaks": [30, 60]}, "GC", "GC"),
    "early and late breaks": ({"breaks": [1, 87], "gaps": [0]}, "GCG", "GCG"),
    "breaks and all scales": ({"breaks": [30], "scaled": EVERY}, "GI", "G"),
    "everything": (
        {"breaks": [45], "scaled": [44, 45], "gaps": [89], "presample": 2},
        "GCGCG",
        "GCGCG",
    ),
}


@pytest.mark.parametrize("start", ["stationary", "wide", "diffuse"])
@pytest.mark.parametrize("square", [True, False])
@pytest.mark.parametrize("name", CHANGES)
def test_every_route(name, square, start):
    changes, *routes = CHANGES[name]
    case = case_of(square, start, **changes)
    assert route_of(case) == routes[not square]
    assert_exact(case)
    assert_gradient(case)


@pytest.mark.parametrize("start", ["stationary", "diffuse"])
@pytest.mark.parametrize(("scaled", "route"), [((), "GCG"), (EVERY, "GIG")])
def test_a_formula_that_declines_midway_leaves_nothing_behind(start, scaled, route):
    """The moving average is not invertible, which only the short first stretch can bear."""
    case = case_of(True, start, scaled=scaled, gaps=[12], root=1.3)
    assert route_of(case) == route
    assert_exact(case)
    assert_gradient(case)


@pytest.mark.parametrize("square", [True, False])
@pytest.mark.parametrize("periods", [[40], range(30, 70)])
def test_huge_scales(square, periods):
    case = case_of(square, "stationary")
    case.system.scales[periods, 0] = 1e3
    assert_exact(case, 1e-6)


def test_a_huge_first_measurement_error_is_as_good_as_a_gap():
    """The general filter's test of singularity, which the later gap calls for, must allow it."""
    case = case_of(False, "stationary", gaps=[50])
    case.system.covariances[0] *= np.eye(case.system.covariances.shape[1])
    gap = case._replace(data=case.data.copy())
    case.system.scales[0, -SERIES], gap.data[0, 0] = 1e10, np.nan
    own = -np.log(2 * np.pi * 1e20 * case.system.covariances[0, -SERIES, -SERIES]) / 2
    assert evaluate(case)[0] == pytest.approx(evaluate(gap)[0] + own, abs=1e-8)


def test_zero_scales_make_a_system_square_or_singular():
    case = case_of(False, "stationary", scaled=[5])
    case.system.scales[5, 0] = case.system.scales[30:, SERIES:] = 0.0
    assert route_of(case) == "GC"
    assert_exact(case)
    assert_gradient(case)
    case.system.scales[30:, 0] = 0.0
    system, data, weights, _ = case
    bars = new_bar(system), NO_ROWS
    verdict = from_unconditional(system, False, NONE, data, weights, NONE, *bars)
    assert verdict == (status.SINGULAR_FORECAST, -np.inf)


@pytest.mark.parametrize("series", [4, 5, 11])
def test_many_series_with_gaps_throughout(series):
    """The general filter takes series in groups of four, and columns in strips of twelve."""
    rng, states, periods = np.random.default_rng(0), 14, 6
    transition = 0.15 * rng.normal(size=(states + series, states))
    impact = rng.normal(size=(states + series, series + 2))
    system = constant_system(transition, impact, np.eye(series + 2), periods)
    data = rng.normal(size=(periods, series))
    data[rng.random(data.shape) < 0.2] = data[3] = np.nan
    case, noise = Case(system, data, np.ones(periods), "stationary"), impact @ impact.T
    state = linalg.solve_discrete_lyapunov(transition[:states], noise[:states, :states])
    mean, expected = np.zeros(states), 0.0
    for row in data:
        mean, joint = transition @ mean, transition @ state @ transition.T + noise
        seen = states + np.flatnonzero(~np.isnan(row))
        error, variance = row[seen - states] - mean[seen], joint[np.ix_(seen, seen)]
        expected -= np.linalg.slogdet(2 * np.pi * variance)[1] / 2
        expected -= error @ np.linalg.solve(variance, error) / 2
        gain = np.linalg.solve(variance, joint[seen, :states]).T
        mean = mean[:states] + gain @ error
        state = joint[:states, :states] - gain @ joint[seen, :states]
    assert evaluate(case)[0] == pytest.approx(expected, abs=1e-9)
    assert_gradient(case, ("transitions", "impacts", "covariances", "data"))


@pytest.mark.parametrize("name", ["none", "gaps", "a few scales", "breaks"])
def test_a_series_that_is_the_growth_of_a_stationary_state(name):
    """The closed loop has a unit root, so no stretch forgets its start."""
    changes, _, route = CHANGES[name]
    case = case_of(False, "stationary", **changes)
    transitions, impacts, covariances = case.system[:3]
    transitions[:, STATES] = transitions[:, 0] - np.eye(STATES)[0]
    impacts[:, :STATES] += 0.3 * np.random.default_rng(2).normal(size=impacts[:, :STATES].shape)
    impacts[:, STATES] = impacts[:, 0]
    covariances[:, -SERIES] = covariances[:, :, -SERIES] = 0.0
    case = case._replace(data=simulated(case.system, np.random.default_rng(3)) + 0 * case.data)
    assert route_of(case) == route
    assert_exact(case)
    assert_gradient(case)
