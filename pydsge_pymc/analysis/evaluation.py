"""The loop that computes a result at each parameter point, and labels it."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pydsge_pymc.analysis.points import Points
from pydsge_pymc.analysis.points import chosen_names as chosen_names
from pydsge_pymc.errors import SolutionError, listing, warn
from pydsge_pymc.model.solution.state_space import StateSpace

Arrays = Mapping[str, Any]
Dims = Mapping[str, tuple[str, ...]]

# What a decomposition holds besides shocks.
INITIAL_STATE, BREAKS = "initial state", "breaks"
MEASUREMENT_ERROR, STEADY_STATE = "measurement error", "steady state"
_MOST_BYTES = 2e9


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
