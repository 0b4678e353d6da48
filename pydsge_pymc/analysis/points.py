"""The parameter points at which a result is wanted."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pydsge_pymc.aliases import Names
from pydsge_pymc.analysis.draws import parameter_table
from pydsge_pymc.analysis.source import Source, source_for
from pydsge_pymc.errors import DSGEError, SolutionError, listing, suggestion, warn, whole_number
from pydsge_pymc.kernels.dated import BREAK
from pydsge_pymc.model.inputs import as_numbers
from pydsge_pymc.model.likelihood.dated import is_dated, split_name
from pydsge_pymc.model.likelihood.dated.entries import decode, positions_of, solve_over_time
from pydsge_pymc.model.likelihood.dated.timeline import Timeline
from pydsge_pymc.model.model import Likelihood, Model
from pydsge_pymc.model.solution.dated_system import changes_of
from pydsge_pymc.model.solution.state_space import StateSpace
from pydsge_pymc.model.sources import (
    ModelLike,
    ParamsOrDraws,
    model_of,
    solver_of,
    state_space_at,
)


@dataclass(frozen=True, eq=False)
class Points:
    """`values` has a row for each point. `labels` numbers the draws, and is None for one point.

    `names` are those that the user gave. A position is a slot, or the code of a dated parameter.
    """

    source: Source
    names: list[str]
    positions: np.ndarray
    values: np.ndarray
    labels: np.ndarray | None = None
    count_was_chosen: bool = False
    # Of the solutions so far, for the result's attributes. Copies share it.
    attributes: dict[str, str] = field(default_factory=dict)
    # In place of a likelihood's dates, and of the scales and breaks that it has at them.
    calendar: Timeline | None = None
    fixed: Mapping[int, float] = field(default_factory=dict)
    # The period after the sample on which the parameters were estimated, as far as is known.
    sample_end: int | None = None
    # The one whose parameters a result without dates describes.
    period: int = 0
    # What is done to each solution.
    views: tuple[Callable[[StateSpace], StateSpace], ...] = ()

    @property
    def declared(self) -> Any:
        """Something with the names of the variables, shocks and observables."""
        return self.source.model if isinstance(self.source, Likelihood) else self.source

    @property
    def timeline(self) -> Timeline:
        if self.calendar is None and isinstance(self.source, Likelihood):
            return self.source.function.sample.timeline
        return self.calendar or Timeline(pd.RangeIndex(1))

    def entries(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The positions and values of the fixed scales and breaks, and then of these."""
        fixed = self.fixed
        if self.calendar is None and isinstance(self.source, Likelihood):
            fixed = self.source.function.fixed
        numbers = np.broadcast_to(list(fixed.values()), (*values.shape[:-1], len(fixed)))
        return np.append(np.fromiter(fixed, np.int64), self.positions), np.hstack([numbers, values])

    @cached_property
    def has_changes(self) -> bool:
        if isinstance(self.source, StateSpace):
            return self.source.changes is not None
        return bool(decode(self.entries(self.values[0])[0])[0].any())

    @property
    def break_periods(self) -> list[int]:
        """After the first period."""
        if isinstance(self.source, StateSpace):
            return [regime.start for regime in changes_of(self.source).regimes[1:]]
        kinds, periods, _ = decode(self.entries(self.values[0])[0])
        return np.unique(periods[(kinds == BREAK) & (periods > 0)]).tolist()

    def with_entries(self, positions: np.ndarray, numbers: np.ndarray) -> "Points":
        """With these values at every point, in the place of any that it had for them."""
        kept = ~np.isin(self.positions, positions)
        values = np.hstack([self.values[:, kept], np.tile(numbers, (len(self.values), 1))])
        positions = np.append(self.positions[kept], positions)
        return replace(self, positions=positions, values=np.ascontiguousarray(values))

    def seen_through(self, view: Callable[[StateSpace], StateSpace]) -> "Points":
        return replace(self, views=(*self.views, view))

    def solve(self, theta: np.ndarray) -> StateSpace:
        source, calendar = self.source, self.calendar
        if isinstance(source, StateSpace):
            space = source
        elif calendar is not None and (self.has_changes or _has_own_changes(source)):
            space = solve_over_time(solver_of(source), calendar, *self.entries(theta))
        else:
            space = state_space_at(source, self.positions, theta)
        for view in self.views:
            space = view(space)
        before, now = (
            set(a.get("in_levels", "").split()) for a in (self.attributes, space.attributes)
        )
        if "units" in self.attributes and before != now:
            raise SolutionError(
                f"The steady state of {listing(sorted(before ^ now))} is positive at some points "
                "only, so under loglinear it would be in logs at those and in levels at the others."
            )
        self.attributes.update(space.attributes)
        return space

    def mention_unfollowed(self, topic: str) -> None:
        """Warn of what the model's file asks of this kind of result, and does not get."""
        if not isinstance(self.source, StateSpace):
            model_of(self.source).compiled.declaration.mention_unfollowed(topic)

    def thinned(self, count: int) -> "Points":
        """At most `count` draws, evenly spaced."""
        if self.labels is None or count >= len(self.labels):
            return self
        kept = np.arange(count) * len(self.labels) // count
        return replace(self, values=self.values[kept], labels=self.labels[kept])

    def repeated(self, count: int) -> "Points":
        """At least `count` draws, numbered afresh if any has to come again."""
        if count <= len(self.values):
            return self
        again = np.arange(count) % len(self.values)
        return replace(self, values=self.values[again], labels=np.arange(count))

    def choose(self, argument: str, names: Names | None, default: Sequence[str]) -> list[str]:
        """The variables that an argument names."""
        known = [*self.declared.variables, *default]
        return list(default) if names is None else chosen_names(argument, names, known)


def _has_own_changes(source: Model | Likelihood) -> bool:
    return isinstance(source, Likelihood) and bool(source.function.fixed)


def chosen_names(argument: str, names: Any, known: Sequence[str]) -> list[str]:
    """One name or several, each of which must be known and given once."""
    names = [names] if isinstance(names, str) or not np.iterable(names) else list(names)
    for name in names:
        if name not in known:
            hint = suggestion(name, known) or f" Choose from {listing(dict.fromkeys(known), 20)}."
            raise DSGEError(f"{argument} names {name!r}, which is not among the choices.{hint}")
    if not names or len(set(names)) < len(names):
        raise DSGEError(f"{argument} must give at least one name, and each only once.")
    return names


def points_of(
    model: ModelLike, params: ParamsOrDraws | None, draws: int | None, source: Source | None = None
) -> Points:
    """Read the leading arguments that all results share. `source` replaces the model's own."""
    source = source_for(model, params) if source is None else source
    count = None if draws is None else whole_number("draws", draws)
    if isinstance(source, StateSpace):
        if params is not None:
            raise DSGEError("A solved model has no parameters left to set. Pass the Model instead.")
        return Points(source, [], np.empty(0, np.int64), np.empty((1, 0)))
    owner = model_of(source)
    table = parameter_table(model, source, params)
    unsized = owner.compiled.unsized_shocks if source is owner else []
    if zero := [name for name in unsized if name not in table]:
        warn(
            f"The file's stoch_simul has no value for {listing(zero)}, which here is zero, as in "
            "Dynare. The likelihood takes the estimation's starting value. To choose, pass params."
        )
    if isinstance(table, pd.DataFrame):
        names, values = list(table.columns), np.array(table, dtype=float, order="C")
        points = _points(source, dict(zip(names, values[0])), values)
        points = replace(points, labels=table.index.to_numpy(), count_was_chosen=count is not None)
        return points if count is None else points.thinned(count)
    given = as_numbers(table)
    for name, value in given.items():
        if not np.isfinite(value) and not np.isnan(owner.parameters.get(name, 0.0)):
            raise DSGEError(f"The value of '{name}' must be finite, not {value}.")
    return _points(source, given, np.array([list(given.values())], dtype=float))


def _points(source: Model | Likelihood, first: Mapping[str, float], values: np.ndarray) -> Points:
    names = list(first)
    if isinstance(source, Likelihood):
        positions = source.function.positions_for(first)
        return Points(source, names, positions, values, sample_end=len(source.data))
    compiled, dated = source.compiled, [each for each in map(split_name, names) if each]
    positions = compiled.positions({n: x for n, x in first.items() if not is_dated(n)})
    if not dated:
        return Points(source, names, positions, values)
    calendar = _calendar_of({each.date for each in dated})
    changing = [each.subject for each in dated if not each.is_scale]
    positions = positions_of(compiled, calendar, names)
    compiled.inputs.check_free(dict.fromkeys(changing), changing)
    return Points(source, names, positions, values, calendar=calendar)


def _calendar_of(dates: set[str]) -> Timeline:
    """For a model without data: one that puts these dates in order, after its first period."""
    if all(date.isdigit() for date in dates):
        return Timeline(pd.RangeIndex(1))
    try:
        return Timeline(pd.period_range(min(map(pd.Period, dates)) - 1, periods=1))
    except (ValueError, TypeError):
        raise DSGEError(
            f"The parameters have the dates {listing(sorted(dates), 3)}, which only data can put "
            "in order. Pass model.likelihood(data) as the model."
        ) from None
