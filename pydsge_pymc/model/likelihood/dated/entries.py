"""A likelihood's dated parameters as positions in θ, and the solved model that they give."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from pydsge_pymc.errors import DSGEError, SolutionError, listing
from pydsge_pymc.kernels import layout
from pydsge_pymc.kernels.dated import (
    BREAK,
    SCALE,
    STDERR,
    dated_position,
    decoded,
    parameters_in_force,
    regime_starts,
    size_entries,
)
from pydsge_pymc.model.compiled import CompiledModel
from pydsge_pymc.model.likelihood.dated.arguments import source_number
from pydsge_pymc.model.likelihood.dated.names import split_name
from pydsge_pymc.model.likelihood.dated.timeline import Timeline
from pydsge_pymc.model.likelihood.sample import Sample
from pydsge_pymc.model.solution.changes import Changes, Regime
from pydsge_pymc.model.solution.solver import Solver
from pydsge_pymc.model.solution.state_space import StateSpace

# Of the periods after the data that a file may scale.
_MOST_AHEAD = 10_000
# The kernel's function, on a whole array.
decode = decoded.__wrapped__  # type: ignore[attr-defined]


def positions_of(compiled: CompiledModel, timeline: Timeline, names: Iterable[str]) -> np.ndarray:
    """Slots for plain names and codes for dated ones. Each must be known, and given once."""
    parts = [(name, split_name(name)) for name in names]
    slots = iter(compiled.inputs.positions(name for name, dated in parts if not dated).tolist())
    seen: dict[int, str] = {}
    for name, dated in parts:
        if dated is None:
            position = next(slots)
        else:
            period = timeline.period(dated.date, f"'{name}'")
            if dated.is_scale:
                kind, subject = SCALE, source_number(compiled.declaration, dated.subject)
            else:
                kind, subject = BREAK, int(compiled.inputs.positions([dated.subject])[0])
            position = dated_position(kind, period, subject)
        if position in seen:
            raise DSGEError(f"'{seen[position]}' and '{name}' are one parameter. Give it once.")
        seen[position] = name
    return np.array(list(seen), dtype=np.int64)


def fixed_entries(compiled: CompiledModel, sample: Sample) -> dict[int, float]:
    """By position, the file's heteroskedastic_shocks and then the options, which so count."""
    d, fixed = compiled.declaration, dict[int, float]()
    # Under the data command, Dynare counts these periods as it counts those of trends.
    first = ("trend_start" in d.options and sample.options["trend_start"]) or sample.first_row
    for block in d.scaled_periods if sample.options["heteroskedastic_filter"] else ():
        kind, source = STDERR if block.is_stderr else SCALE, d.shocks.index(block.shock)
        for row in range(block.first, min(block.last, len(sample.source) + _MOST_AHEAD) + 1):
            fixed[dated_position(kind, row - first, source)] = block.size
    named = sample.dated_values(d, sample.options)
    return fixed | dict(
        zip(positions_of(compiled, sample.timeline, named).tolist(), named.values())
    )


def default_values(solver: Solver, fixed: dict[int, float], positions: np.ndarray) -> np.ndarray:
    """The values at which these entries change nothing."""
    kinds, periods, subjects = decode(positions)
    values = np.where(kinds > BREAK, 1.0, solver.defaults[np.where(kinds > BREAK, 0, subjects)])
    codes, numbers = np.fromiter(fixed, np.int64), list(fixed.values())

    def in_force(slot: int, period: int) -> float:
        entries, slots = parameters_in_force(codes, period)
        return numbers[entries[slots == slot][0]] if slot in slots else solver.defaults[slot]

    for k in np.flatnonzero(kinds) if fixed else ():
        period, subject = int(periods[k]), int(subjects[k])
        if kinds[k] == BREAK:
            values[k] = in_force(subject, period)
        elif positions[k] in fixed:
            values[k] = fixed[positions[k]]
        elif (stderr := fixed.get(dated_position(STDERR, period, subject))) is not None:
            usual = in_force(solver.program.part(layout.STDERRS)[subject], period)
            values[k] = stderr / usual if usual > 0 else 1.0
    return values


def solve_over_time(
    solver: Solver, timeline: Timeline, positions: np.ndarray, numbers: np.ndarray
) -> StateSpace:
    """The first regime, with all that changes in or after the sample."""
    (kinds, periods, _), program = decode(positions), solver.program
    end = int(periods.max(initial=0)) + 1
    regimes: list[Regime[StateSpace]] = []
    before, shift = np.empty((0, 2)), np.zeros(())
    for start in regime_starts(positions, end)[:-1].tolist():
        entries, slots = parameters_in_force(positions, start)
        try:
            values = solver.steady_values(slots, numbers[entries])
            space = solver.solution_at(values)
            levels = values[program.part(layout.STATE_LEVELS)].reshape(-1, 2)
            if regimes:
                old = regimes[-1].space
                _require_same_units(old, space, before[:, 1], levels[:, 1])
                # A trend bends at a break, and does not jump.
                time = program.measurement.first_time + start - 1
                shift = shift + (old.slope - space.slope) * time
                space = _after_a_break(space, shift, program.part(layout.SUNSPOT_STATES))
        except SolutionError as error:
            if not regimes:
                raise
            raise SolutionError(f"From the break in {timeline.label(start)} on: {error}") from None
        jump = before[:, 0] - levels[:, 0] if regimes else np.zeros(len(levels))
        regimes.append(Regime(start, space, jump))
        before = levels
    first = regimes[0].space
    if not ((sizes := numbers[kinds > BREAK]) >= 0).all() or not np.isfinite(sizes).all():
        raise SolutionError("A scale of a shock is negative or not finite at these parameters.")
    sources = len(first.shocks) + len(first.observables)
    end = int(periods[kinds > BREAK].max(initial=0)) + 1
    entries = size_entries(positions, end, len(first.shocks), sources).reshape(-1, sources)
    if len(regimes) == 1 and not entries.size:
        return first
    is_given = entries >= 0
    sizes, is_stderr = np.where(is_given, numbers[entries], np.nan), kinds[entries] == STDERR
    return replace(first, changes=Changes(tuple(regimes), sizes, is_given & is_stderr))


def _require_same_units(
    old: StateSpace, new: StateSpace, were_logged: np.ndarray, are_logged: np.ndarray
) -> None:
    ours, theirs = (set(x.attributes.get("in_levels", "").split()) for x in (old, new))
    if ours != theirs or (were_logged != are_logged).any():
        raise SolutionError(
            f"The steady state of {listing(sorted(ours ^ theirs)) or 'a state'} is positive on "
            "one side of the break only, so under loglinear its units would change. Write the "
            "model in logs yourself, without that option."
        )


def _after_a_break(space: StateSpace, shift: np.ndarray, sunspot_states: np.ndarray) -> StateSpace:
    """A sunspot's auxiliary state is zero where it is at work, whatever it was before the break."""
    a, c, g = (matrix.copy() for matrix in (space.A, space.C, space.G))
    for matrix in (a, c, g):
        matrix[:, sunspot_states] = 0.0
    return replace(space, A=a, C=c, G=g, mean=space.mean + shift, initial_state=None)
