"""Add a sample of time series to a pm.Model, under dimensions that fit its data."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from pytensor.compile import SharedVariable

from pydsge_pymc.distributions.assumptions import warn_if_names_are_lost
from pydsge_pymc.distributions.compat import random_variable
from pydsge_pymc.distributions.context import enclosing_model, register
from pydsge_pymc.distributions.density.starts import start_samplers_in_the_bulk
from pydsge_pymc.distributions.sample_rv import SampleRV
from pydsge_pymc.errors import DataError, DSGEError, listing


def register_sample(
    name: str, op: SampleRV, theta: Any, labels: Sequence[pd.Index], value: Any, dims: Any
) -> Any:
    """`labels` are those of the units, if any, the periods and the series. `value` may be None."""
    start_samplers_in_the_bulk()
    warn_if_names_are_lost()
    pymc_model, may_change = enclosing_model(), isinstance(value, SharedVariable)
    periods = value.shape[-2] if may_change else len(labels[-2])
    if dims is None:
        kinds = ("unit", "time", "series")[-len(labels) :]
        dims = [f"{pymc_model.name_for(name)}_{kind}" for kind in kinds]
    elif isinstance(dims, str) or len(dims) != len(labels):
        wanted = (
            "two dimensions, periods" if len(labels) == 2 else "three dimensions, units, periods"
        )
        raise DSGEError(f"dims must name {wanted} and series, not be {dims!r}.")
    _check_coords(pymc_model.coords, dims, labels)
    for dim, own in zip(dims, labels):
        if dim in pymc_model.coords:
            continue
        if may_change and dim == dims[-2]:
            pymc_model.add_coord(dim, length=periods)
        else:
            pymc_model.add_coord(dim, own if own.dtype == int else own.astype(str))
    rv = random_variable(op, theta, periods, size=[len(own) for own in labels[:-2]] or None)
    return register(rv, name, dims=dims, observed=value)


def _check_coords(coords: Mapping[str, Any], dims: Any, axes: Sequence[pd.Index]) -> None:
    for dim, labels in zip(dims, axes):
        given = coords.get(dim)
        if given is not None and (len(given) != len(labels) or _is_reordering(given, labels)):
            raise DSGEError(
                f"The coordinate '{dim}' does not fit the data as the filter sees them: "
                f"{listing(labels, 4)}, {len(labels)} in all. Use those labels, or leave dims out."
            )


def _is_reordering(given: Any, labels: pd.Index) -> bool:
    return set(given) == set(labels) and list(given) != list(labels)


def split_shared(observed: Any) -> tuple[Any, Any]:
    """The data as they stand, and the pm.Data container that holds them, if there is one."""
    if not isinstance(observed, SharedVariable):
        return observed, None
    pymc_model, values = enclosing_model(), observed.get_value()
    dims = pymc_model.named_vars_to_dims.get(observed.name, ())
    if len(dims) < 2 or (names := pymc_model.coords.get(dims[-1])) is None:
        return values, observed
    if values.ndim == 2:
        return pd.DataFrame(values, columns=names), observed
    labelled = {dim: list(pymc_model.coords[dim]) for dim in dims[::2] if pymc_model.coords[dim]}
    return xr.DataArray(values, labelled, dims), observed


def require_as_it_is(shared: Any, seen: np.ndarray, columns: Iterable[str]) -> None:
    if not np.array_equal(seen, shared.get_value(), equal_nan=True):
        raise DataError(
            "pm.Data goes to the filter as it is: a matrix of floats with the columns "
            f"{listing(columns)} in that order, and no first_obs, nobs, prefilter or logging. "
            "Prepare the data first, or pass a DataFrame."
        )
