"""The parameter points at which a result is wanted, and the loop that labels it over them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pydsge_pymc.aliases import Names
from pydsge_pymc.analysis.draws import parameter_table
from pydsge_pymc.errors import DSGEError, SolutionError, listing, suggestion, warn, whole_number
from pydsge_pymc.model.inputs import as_numbers
from pydsge_pymc.model.model import Likelihood, Model, as_estimated
from pydsge_pymc.model.options import resolve_options
from pydsge_pymc.model.solution.first_order import Solution
from pydsge_pymc.model.solution.state_space import StateSpace
from pydsge_pymc.model.sources import (
    ModelLike,
    ParamsOrDraws,
    is_fit,
    likelihood_behind,
    model_of,
    state_space_at,
)

Arrays = Mapping[str, Any]
Dims = Mapping[str, tuple[str, ...]]
Source = Model | Likelihood | StateSpace

# What a decomposition holds besides shocks.
INITIAL_STATE, MEASUREMENT_ERROR, STEADY_STATE = (
    "initial state",
    "measurement error",
    "steady state",
)
_MOST_BYTES = 2e9
_UNIT_OPTIONS = ("loglinear", "prefilter", "noconstant")


@dataclass(frozen=True, eq=False)
class Points:
    """`values` has a row for each point. `labels` numbers the draws, and is None for one point."""

    source: Source
    names: list[str]
    positions: np.ndarray
    values: np.ndarray
    labels: np.ndarray | None = None
    count_was_chosen: bool = False
    # Of the solutions so far, for the result's attributes. Copies share it.
    attributes: dict[str, str] = field(default_factory=dict)

    @property
    def declared(self) -> Any:
        """Something with the names of the variables, shocks and observables."""
        return self.source.model if isinstance(self.source, Likelihood) else self.source

    def solve(self, theta: np.ndarray) -> StateSpace:
        space = self.source
        if not isinstance(space, StateSpace):
            space = state_space_at(space, self.positions, theta)
        before, now = (
            set(a.get("in_levels", "").split()) for a in (self.attributes, space.attributes)
        )
        if self.attributes and before != now:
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


def source_of(model: ModelLike) -> Source:
    if is_fit(model):
        return model.likelihood
    if isinstance(model, Solution):
        return model.state_space
    if isinstance(model, Model | Likelihood | StateSpace):
        return model
    raise DSGEError(
        f"model must be a Model, a Likelihood, a Fit or a StateSpace, not a "
        f"{type(model).__name__}. Read a file with load_model."
    )


def source_for(model: ModelLike, params: ParamsOrDraws | None) -> Source:
    """A bare model takes on the data and options under which `params` were estimated."""
    source = source_of(model)
    are_draws = isinstance(params, pd.DataFrame | xr.Dataset) or hasattr(params, "posterior")
    if isinstance(source, Model) and (are_draws or is_fit(params)):
        source = as_estimated(source)
    if not isinstance(source, Model) or (theirs := likelihood_behind(params)) is None:
        return source
    if theirs.model.compiled.specification == source.compiled.specification:
        return theirs
    own = resolve_options(source.compiled.declaration, {})
    if differing := [name for name in _UNIT_OPTIONS if own[name] != theirs.options[name]]:
        warn(
            f"These parameters were estimated under another setting of {listing(differing)} than "
            f"{source.name} has, and this result follows the model. To choose, pass "
            "model.likelihood(data, ...) in its place."
        )
    return source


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
        positions = owner.compiled.positions(dict(zip(names, values[0])), _checked(source))
        points = Points(source, names, positions, values, table.index.to_numpy(), count is not None)
        return points if count is None else points.thinned(count)
    given = as_numbers(table)
    for name, value in given.items():
        if not np.isfinite(value) and not np.isnan(owner.parameters.get(name, 0.0)):
            raise DSGEError(f"The value of '{name}' must be finite, not {value}.")
    positions = owner.compiled.positions(given, _checked(source))
    return Points(source, list(given), positions, np.array([list(given.values())], dtype=float))


def _checked(source: Model | Likelihood) -> list[str]:
    return source.parameters if isinstance(source, Likelihood) else []


def collect(
    points: Points, compute: Callable[[StateSpace], Arrays], dims: Dims, coords: Arrays
) -> xr.Dataset:
    """The arrays named in `dims` at each solution, with a leading `draw` dimension over draws."""
    return collect_at(points, lambda theta: compute(points.solve(theta)), dims, coords)


def collect_at(
    points: Points, compute: Callable[[np.ndarray], Arrays], dims: Dims, coords: Arrays
) -> xr.Dataset:
    """`collect` for a function of the parameter values."""
    if points.labels is None:
        return labelled(compute(points.values[0]), dims, coords, points.attributes)
    stacks: dict[str, np.ndarray] = {}
    kept: list[int] = []
    failures: list[tuple[int, SolutionError]] = []
    for label, theta in zip(points.labels, points.values):
        try:
            arrays = compute(theta)
        except SolutionError as error:
            failures.append((label, error))
            continue
        if not stacks:
            first = {name: np.asarray(arrays[name]) for name in dims}
            most = max(int(_MOST_BYTES / sum(a.nbytes for a in first.values())), 1)
            if most < len(points.labels) and not points.count_was_chosen:
                warn(
                    f"This result would not fit in {_MOST_BYTES / 1e9:g} GB for all "
                    f"{len(points.labels)} draws, so {most} evenly spaced ones are used. Choose "
                    "with draws=, or ask for less with variables=."
                )
                return collect_at(points.thinned(most), compute, dims, coords)
            stacks = {
                n: np.empty((len(points.labels), *a.shape), a.dtype) for n, a in first.items()
            }
        for name, stack in stacks.items():
            stack[len(kept)] = arrays[name]
        kept.append(label)
    _report_failures(failures, len(points.labels))
    return labelled(
        {name: stack[: len(kept)] for name, stack in stacks.items()},
        {name: ("draw", *own) for name, own in dims.items()},
        {**coords, "draw": kept},
        points.attributes,
    )


def _report_failures(failures: list[tuple[int, SolutionError]], total: int) -> None:
    if not failures:
        return
    label, error = failures[0]
    if len(failures) == total:
        raise SolutionError(f"None of the {total} draws gives a result. At draw {label}: {error}")
    warn(
        f"{len(failures)} of {total} draws give no result and are left out "
        f"({listing(label for label, _ in failures)}). At draw {label}: {error}"
    )


def labelled(
    arrays: Arrays, dims: Dims, coords: Arrays, attributes: Mapping[str, str]
) -> xr.Dataset:
    used = {dim for own in dims.values() for dim in own}
    return xr.Dataset(
        {name: (own, arrays[name], dict(attributes)) for name, own in dims.items()},
        {dim: _labels(dim, labels) for dim, labels in coords.items() if dim in used},
        dict(attributes),
    )


def noting(result: xr.Dataset, **attributes: str | int) -> xr.Dataset:
    """Add attributes to a result and to each of its arrays."""
    for part in (result, *result.values()):
        part.attrs.update(attributes)
    return result


def _labels(dim: str, labels: Any) -> Any:
    if isinstance(labels, pd.Index):
        return labels.rename(dim)
    return list(labels) if isinstance(labels, tuple) else labels


def name_coords(points: Points, variables: Sequence[str]) -> dict[str, Any]:
    declared = points.declared
    return {"variable": variables, "shock": declared.shocks, "observable": declared.observables}
