"""The `shock_scales` and `breaks` of a `DSGE` variable, in which tensors join θ."""

from collections.abc import Mapping, Sequence
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph import Variable

from pydsge_pymc.distributions.context import as_tensor, registered
from pydsge_pymc.distributions.scale_laws import check_laws
from pydsge_pymc.errors import DSGEError
from pydsge_pymc.language.declaration import Declaration
from pydsge_pymc.model.likelihood.dated import break_name, scale_name, split_name
from pydsge_pymc.model.likelihood.dated.arguments import Expression, as_options, by_name
from pydsge_pymc.model.likelihood.sample import Sample


def split_breaks(params: Any, breaks: Any) -> tuple[Any, Any]:
    """`params` with each break that is no plain number, and the other breaks."""
    is_readable = isinstance(breaks, Mapping) and all(hasattr(x, "items") for x in breaks.values())
    if not (is_readable and isinstance(params, Mapping | None)):
        return params, breaks
    params, numbers = dict(params or {}), {}
    for date, changing in breaks.items():
        numbers[date] = {name: x for name, x in changing.items() if isinstance(x, Real)}
        for name, value in changing.items():
            if break_name(name, date) in params:
                raise DSGEError(
                    f"'{break_name(name, date)}' is in params and breaks. Give it once."
                )
            if name not in numbers[date]:
                params[break_name(name, date)] = value
    return params, numbers


class DatedInputs:
    """Reads both arguments, and puts the numbers among them into the options of `samples`."""

    def __init__(
        self,
        d: Declaration,
        samples: Sequence[Sample],
        shock_scales: Any,
        breaks: Any,
        register: bool,
    ) -> None:
        if isinstance(shock_scales, Mapping):
            check_laws(shock_scales, samples[0].timeline)
            shock_scales = {
                source: _with_expressions(f"scale_{source}", values, register)
                for source, values in shock_scales.items()
            }
        given = {"shock_scales": shock_scales, "breaks": breaks}
        self._timeline, (self._runs, self._breaks) = (
            samples[0].timeline,
            samples[0].read_changes(d, given),
        )
        for sample in samples:
            sample.options.update(as_options(self._timeline, self._runs, self._breaks))
        moving = [(run, x) for run in self._runs if isinstance(x := run.values, Expression)]
        self.vectors = [expression.tensor for _, expression in moving]
        self.names = [
            scale_name(run.source, date) for run, _ in moving for date in run.dates(self._timeline)
        ]

    def as_labelled(self, entries: Mapping[str, Any]) -> dict[str, Any]:
        """With the dates in their names written as results write them."""
        labelled, taken = {}, {*self.names, *by_name(self._timeline, self._runs, self._breaks)}
        for name, entry in entries.items():
            key = name
            if dated := split_name(name):
                date = self._timeline.label(self._timeline.period(dated.date, f"'{name}'"))
                key = (scale_name if dated.is_scale else break_name)(dated.subject, date)
            if key in labelled or key in taken:
                spelling = f", once as '{name}'" * (name != key)
                raise DSGEError(
                    f"Among params, shock_scales and breaks, '{key}' is given twice{spelling}. "
                    "Give it once."
                )
            labelled[key] = entry
        return labelled

    def record(self, pymc_model: Any, name: str) -> None:
        """Put all scales and breaks among the draws, for results to follow."""
        for source in dict.fromkeys(run.source for run in self._runs):
            label, own = f"{name}.scale[{source}]", [x for x in self._runs if x.source == source]
            dim = f"{pymc_model.name_for(name)}_{source}_date"
            pymc_model.add_coord(dim, [date for run in own for date in run.dates(self._timeline)])
            parts = [pt.as_tensor(getattr(run.values, "tensor", run.values)) for run in own]
            _record(label, pt.concatenate(parts), dim)
        for parameter, period, value in self._breaks:
            label = f"{name}.{break_name(parameter, self._timeline.label(period))}"
            _record(label, pt.constant(np.float64(value)), None)


def _record(label: str, value: Any, dim: str | None) -> None:
    """Nothing depends on it, so pm.do would change the draws' account and not the likelihood."""
    own = pt.identity(value)
    # pm.do hands its values to this method, as pm.observe does for `SampleRV`.
    own.type = value.type.clone()
    own.type.filter_variable = partial(_refuse_numbers, label, value.type)
    pm.Deterministic(label, own, dims=dim)


def _refuse_numbers(label: str, own_type: Any, value: Any, allow_convert: bool = True) -> Any:
    if not isinstance(value, Variable):
        raise DSGEError(
            f"'{label}' only records what DSGE was given, so setting it would change nothing. Set "
            "the variables that it is made of, or give DSGE a pm.Data in the place of numbers."
        )
    return own_type.filter_variable(value, allow_convert)


def _with_expressions(name: str, given: Any, register: bool) -> Any:
    if isinstance(given, Mapping) or (isinstance(given, pd.Series) and given.dtype == object):
        return {date: _expression(f"{name}_{date}", x, register) for date, x in given.items()}
    return _expression(name, given, register)


def _expression(name: str, given: Any, register: bool) -> Any:
    if isinstance(given, list | tuple) and any(isinstance(x, Variable) for x in given):
        entries = [_expression(f"{name}_{k}", x, register) for k, x in enumerate(given)]
        given = pt.concatenate([getattr(x, "tensor", np.ravel(x)) for x in entries])
    if not isinstance(given, Variable):
        return given
    tensor = as_tensor(name, registered(name, given) if register else given)
    if tensor.ndim > 1:
        raise DSGEError(
            f"In shock_scales, '{name}' has {tensor.ndim} dimensions. Give each shock a vector "
            "over periods. The units of a panel share it."
        )
    tensor = pt.atleast_1d(tensor)
    size = tensor.type.shape[0] or int(tensor.shape[0].eval(mode="FAST_COMPILE"))
    return Expression(pt.specify_shape(tensor, (size,)), size)
