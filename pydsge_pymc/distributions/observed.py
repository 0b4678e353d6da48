"""The data of a `DSGE` variable: as tensors, and matched by the names of their columns."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pymc  # noqa: F401 - it registers the conversion of DataFrames that we extend
import pytensor.tensor as pt
import xarray as xr
from pytensor.tensor import _as_tensor_variable

from pydsge_pymc.data import observations
from pydsge_pymc.distributions.panel import in_order, panel_parts, read_panel
from pydsge_pymc.errors import DataError, listing, warn
from pydsge_pymc.model.likelihood.dated.arguments import CHANGE_OPTIONS
from pydsge_pymc.model.likelihood.endogenous_prior import check_gaps
from pydsge_pymc.model.likelihood.interface import LikelihoodFunction
from pydsge_pymc.model.likelihood.of_model import ModelLikelihood
from pydsge_pymc.model.likelihood.sample import Sample, read_sample, without_changes


def as_constant(samples: Sequence[Sample], is_panel: bool, name: str | None = None) -> Any:
    """As a tensor the gaps stay NaN, for the filter to skip. PyMC would impute an array's."""
    values = np.stack([sample.values for sample in samples])
    constant = pt.constant(values if is_panel else values[0], name=name)
    constant.tag.samples = list(samples)
    return constant


def observed_again(
    function: ModelLikelihood, units: Sequence[Hashable], shape: tuple[int | None, ...], data: Any
) -> Any:
    """The data of `pm.observe`. Tables are read as `observed=` reads them. Arrays are in the units
    of the filter, as predictive draws are."""
    d, options = function.compiled.declaration, without_changes(function.sample.options)
    if isinstance(data, xr.DataArray) and data.ndim == len(shape):
        data = _ordered_array(data, d.observables, units)
    if isinstance(data, np.ndarray | list | tuple):
        value = pt.constant(np.ma.filled(np.ma.asarray(data, dtype=float), np.nan))
    elif len(shape) == 2:
        value = as_constant([Sample(*read_sample(d, data, options))], False)
    elif parts := panel_parts(data, d.observables):
        value = as_constant(read_panel(d, in_order(parts, units or list(parts)), options), True)
    else:
        raise DataError("This DSGE variable is a panel. Map each unit's label to its table.")
    if value.ndim != len(shape) or any(n not in (None, m) for n, m in zip(shape, value.type.shape)):
        raise DataError(
            f"These data have shape {value.type.shape}, but the DSGE variable has {shape}. Make it "
            "with periods= of their length, or pass the data as observed=."
        )
    if function.has_endogenous_prior:
        for values in value.data.reshape(-1, *value.data.shape[-2:]):
            check_gaps(values)
    if samples := getattr(value.tag, "samples", None):
        old, new = function.sample.timeline.labels, samples[0].timeline.labels
        if function.has_changes and str(old[0]) != str(new[0]):
            if isinstance(old, pd.PeriodIndex):
                raise DataError(
                    f"The scales and breaks of this DSGE variable count from {old[0]}, but these "
                    "data do not begin then. Make the variable anew, with them as observed=."
                )
            # Their rows then keep the numbers that the scales and breaks go by.
            value.tag.samples = None
        elif function.has_changes:
            for sample in samples:
                sample.options.update({x: function.sample.options[x] for x in CHANGE_OPTIONS})
        elif (
            isinstance(old, pd.PeriodIndex) and isinstance(new, pd.PeriodIndex) and old[0] != new[0]
        ):
            warn(f"These data begin in {new[0]}, but PyMC keeps the labels that begin in {old[0]}.")
    return value


def _ordered_array(
    data: xr.DataArray, observables: Sequence[str], units: Sequence[Any]
) -> np.ndarray:
    wanted = {data.dims[-1]: observables} | ({data.dims[0]: units} if units else {})
    for dim, labels in wanted.items():
        if dim in data.coords:
            if missing := [label for label in labels if label not in data.get_index(dim)]:
                raise DataError(f"Along '{dim}' the data lack {listing(missing)}.")
            data = data.sel({dim: list(labels)})
    return data.to_numpy()


def by_column_name(function: LikelihoodFunction, value: Any) -> Any:
    """A value that was a DataFrame, as in `pm.logp`, with its columns in the model's order."""
    columns = getattr(value.tag, "columns", None)
    if columns is None or not isinstance(function, ModelLikelihood):
        return value
    if value.tag.levels > 1:
        raise DataError("pm.logp takes one sample as a DataFrame, and a panel as an array.")
    frame = pd.DataFrame(value.data, columns=columns)
    return pt.constant(observations(frame, function.compiled.declaration.observables).to_numpy())


_frame_as_tensor = _as_tensor_variable.dispatch(pd.DataFrame)


@_as_tensor_variable.register(pd.DataFrame)
def _with_column_names(frame: pd.DataFrame, *arguments: Any, **options: Any) -> Any:
    tensor = _frame_as_tensor(frame, *arguments, **options)
    tensor.tag.columns, tensor.tag.levels = list(frame.columns), frame.index.nlevels
    return tensor
