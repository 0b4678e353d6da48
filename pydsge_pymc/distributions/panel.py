"""The units of a panel, and everything that is matched to them by label."""

import os
import re
from collections.abc import Hashable, Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from pytensor.graph.traversal import ancestors

from pydsge_pymc.errors import DataError, DSGEError, listing
from pydsge_pymc.language.declaration import Declaration
from pydsge_pymc.model.likelihood.sample import Sample, read_sample


def panel_parts(data: Any, observables: Sequence[str]) -> dict[Hashable, Any] | None:
    """Each unit's data, or None if these are one sample."""
    is_stacked = isinstance(data, pd.DataFrame) and data.index.nlevels == 2
    if is_stacked and (level := _unit_level(data.index)) is not None:
        return {unit: data.xs(unit, level=level) for unit in data.index.unique(level)}
    if isinstance(data, xr.DataArray) and data.ndim == 3:
        return {unit: data[k].to_pandas() for k, unit in enumerate(data.get_index(data.dims[0]))}
    if isinstance(data, np.ndarray) and data.ndim == 3:
        return dict(enumerate(data))
    if isinstance(data, Mapping) and data and not any(name in data for name in observables):
        tables = (pd.DataFrame, Mapping, xr.Dataset, str, os.PathLike)
        if all(isinstance(part, tables) or np.ndim(part) == 2 for part in data.values()):
            return dict(data)
    return None


def in_order(
    parts: Mapping[Hashable, Any], units: Sequence[Hashable], what: str = "data"
) -> dict[Hashable, Any]:
    """The parts in the order of `units`. Those of a bare array are in that order already."""
    if list(parts) == list(range(len(units))) and set(parts) != set(units):
        return dict(zip(units, parts.values()))
    if set(parts) != set(units):
        raise DataError(
            f"The {what} are for {listing(parts)}, but the panel's units are {listing(units)}. "
            "Give one for each unit, under its label."
        )
    return {unit: parts[unit] for unit in units}


def read_panel(
    d: Declaration, parts: Mapping[Hashable, Any], given: Mapping[str, Any]
) -> list[Sample]:
    """The units on one calendar, with gaps where one has no data. Options count on it."""
    # A first_obs that is a date can only be found once there is a calendar.
    for_each = {**given, "first_obs": 1}
    frames, rules = {}, []
    for unit, part in parts.items():
        try:
            frames[unit], own = read_sample(d, part, for_each)
            rules.append(own["aggregation"])
        except DSGEError as error:
            raise type(error)(f"In the data of {unit!r}: {error}") from None
    if len({frame.index.dtype for frame in frames.values()}) > 1:
        raise DataError(
            "The units of a panel must all have dates of one frequency, or all have none."
        )
    calendar = reduce(pd.Index.union, (frame.index for frame in frames.values()))
    if isinstance(calendar, pd.PeriodIndex):
        calendar = pd.period_range(calendar[0], calendar[-1], name=calendar.name)
    if any(rule != rules[0] for rule in rules):
        raise DataError(
            "A series spans more periods in one unit than in another, and a panel has one "
            "aggregation. Give each such unit a DSGE variable of its own."
        )
    weights = rules[0]
    options = {k: v for k, v in given.items() if not k.startswith("xls_")} | {
        "aggregation": weights
    }
    return [Sample(*read_sample(d, frame.reindex(calendar), options)) for frame in frames.values()]


def _unit_level(index: pd.MultiIndex) -> int | None:
    """The level that names the units; None for an index of years and quarters, say."""
    levels = [index.get_level_values(k).unique() for k in range(2)]
    dated = [all(re.search(r"^\d{4}\D|\D\d{4}$", str(label)) for label in own) for own in levels]
    named = all(isinstance(label, str) and not label.isdigit() for label in levels[0])
    level = dated.index(False) if sum(dated) == 1 else 0 if named else None
    return level if level is not None and len(levels[level]) > 1 else None


def labelled_entries(params: Any) -> dict[str, dict[Hashable, Any]]:
    """The parameters whose values come by label: as a mapping, a Series or a DataArray."""
    found = {}
    for key, value in params.items() if isinstance(params, Mapping) else ():
        if isinstance(value, xr.DataArray) and value.ndim == 1:
            value = value.to_series()
        if isinstance(value, Mapping | pd.Series) and len(value) > 1:
            found[key] = dict(value.items())
    return found


def panel_units(
    pymc_model: Any, vectors: Mapping[str, Any], labels: Sequence[Hashable] | None, dims: Any
) -> tuple[str | None, list[Hashable]]:
    """The dimension along which the parameters vary, if it has a name, and the units in order.

    `labels` are those of the data, or else of a parameter.
    """
    lengths = {key: tuple(x.shape.eval(mode="FAST_COMPILE").tolist()) for key, x in vectors.items()}
    count = len(labels) if labels else next(iter(lengths.values()))[0]
    if wrong := [key for key, shape in lengths.items() if shape != (count,)]:
        raise DSGEError(
            f"'{wrong[0]}' must be a scalar or have one entry for each of the {count} units, but "
            f"its shape is {lengths[wrong[0]]}."
        )
    coords = pymc_model.coords
    found = {dim for x in vectors.values() for dim in _dims_of(pymc_model, x)}
    found = {dim for dim in found if len(coords.get(dim) or ()) == count}
    if dims is not None and not isinstance(dims, str) and len(dims) == 3:
        own = coords.get(dims[0])
        # Another dimension with the same labels still says in which order the parameters are.
        found = {dim for dim in found if set(coords[dim]) == set(own or labels or ())}
        found = found | {dims[0]} if own or not found else found
    if len({coords.get(dim) for dim in found}) > 1:
        raise DSGEError(
            f"The dimensions {listing(sorted(found))} differ in their labels or their order. Put "
            "the parameters along one, and name it first in dims=(units, periods, series)."
        )
    dim = min(found, default=None)
    return dim, list(coords.get(dim) or labels or range(count))


def _dims_of(pymc_model: Any, vector: Any) -> list[str]:
    """An expression such as mean + sd * z has no dims, but z has."""
    named = pymc_model.named_vars_to_dims
    sources = [vector] if vector.name in named else ancestors([vector])
    return [own[0] for x in sources if len(own := named.get(x.name, ())) == 1]
