"""The shocks and dates of a law of motion for scales, and its variables under those labels."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import pytensor.tensor as pt
from pymc.distributions.shape_utils import change_dist_size
from pytensor.graph import Variable
from pytensor.graph.traversal import ancestors

from pydsge_pymc.aliases import Data, Names, Tensor, TensorLike
from pydsge_pymc.dependencies import PYMC, relying_on
from pydsge_pymc.distributions.context import as_tensor, enclosing_model, is_unnamed, register
from pydsge_pymc.distributions.scale_laws import Law, Laws, ScaleVectors
from pydsge_pymc.errors import DataError, DSGEError, listing, warn, whole_number
from pydsge_pymc.language.declaration import Declaration
from pydsge_pymc.model.likelihood.calendar import by_the_files_dates
from pydsge_pymc.model.likelihood.dated.arguments import source_number
from pydsge_pymc.model.likelihood.dated.timeline import Timeline
from pydsge_pymc.model.likelihood.workbooks import read_observables
from pydsge_pymc.model.model import Model
from pydsge_pymc.model.own_data import own_or_stored
from pydsge_pymc.model.sources import require_model

#: The default horizon of forecasts.
AHEAD = 12
#: The index of some data.
Dates: TypeAlias = pd.Index


class ScalePaths:
    """Tensors have a row for each shock, or one for all, and a column for each date, or one."""

    def __init__(
        self,
        name: str,
        model: Model,
        data: Data | Dates | None,
        shocks: Names | None,
        common: bool,
        ahead: int,
    ) -> None:
        self._context, self._name, self._common = enclosing_model(), name, common
        require_model(model)
        if not (isinstance(name, str) and name):
            raise DSGEError(f"name must be text for the variables' names, not {name!r}.")
        if not isinstance(common, bool | np.bool_):
            raise DSGEError(f"common must be True or False, not {common!r}.")
        d = model.compiled.declaration
        self._shocks, self._timeline = _sources(d, shocks), Timeline(_dates(d, data))
        self._has_shocks = not set(self._shocks).isdisjoint(d.shocks)
        self._is_episode = False
        self._first, self._ahead = 0, whole_number("ahead", ahead, 0)

    @property
    def observed(self) -> int:
        """How many of the periods lie within the data."""
        return len(self._timeline.labels) - self._first

    @property
    def periods(self) -> int:
        return self.observed + self._ahead

    def start_at(self, date: object, default_day: str) -> None:
        timeline, self._is_episode = self._timeline, True
        if date is None and not timeline.is_dated:
            raise DataError("The data have no dates. Say in which row the scales begin: start=.")
        self._first = timeline.period(default_day if date is None else date, "start")
        if not 0 <= self._first < len(timeline.labels):
            raise DataError(
                f"The scales are to begin in {timeline.label(self._first)}, but the data run from "
                f"{timeline.labels[0]} to {timeline.labels[-1]}. Pass data that hold that date, or "
                "another start=."
            )
        if self._first == 0 and self._has_shocks:
            warn(
                f"The data begin in {timeline.label(0)}, and a shock's scale has no effect in the "
                "first period: an outlier there stays one. Begin the data earlier, if only with a "
                "row of gaps."
            )

    def parameter(
        self,
        label: str,
        given: TensorLike | None,
        default: Tensor,
        limits: tuple[float, float],
        periods: int | None = None,
        may_be_least: bool = False,
    ) -> Tensor:
        """One value for each row, or with `periods` for each of so many dates.

        Numbers must lie within the `limits`, and may equal the first only if `may_be_least`.
        """
        axes = self._axes(periods)
        shape = tuple(map(len, axes.values()))
        prior = default if given is None else given
        if isinstance(prior, Mapping | pd.Series):
            prior = self._in_order(label, prior)
        value = as_tensor(
            label,
            prior if isinstance(prior, Variable) else _fixed(label, prior, *limits, may_be_least),
        )
        _check_shape(label, value, shape)
        if is_unnamed(prior):
            value = self._variable(label, prior, axes)
        elif any(map(is_unnamed, ancestors([value], self._context.basic_RVs))):
            raise DSGEError(
                f"{label} is computed from a pm.X.dist(...). Pass that alone, or compute it from "
                "a variable with a name."
            )
        return self._as_rows(pt.broadcast_to(value, shape), periods)

    def latent(self, label: str, distribution: Tensor) -> Tensor:
        """One variable for each row and date."""
        return self._as_rows(
            self._variable(label, distribution, self._axes(self.periods)), self.periods
        )

    def by_shock(self, scales: Tensor) -> ScaleVectors:
        date = self._timeline.label(self._first)
        rows = (scales[0 if self._common else k] for k in range(len(self._shocks)))
        vectors = (pt.specify_shape(row, self.periods) for row in rows)
        laws = (Law(date, x, self._timeline, self._is_episode) for x in vectors)
        return Laws(zip(self._shocks, laws))

    def _axes(self, periods: int | None) -> dict[str, list[str]]:
        axes = {} if self._common else {"shock": self._shocks}
        if periods is not None:
            axes["date"] = [self._timeline.label(self._first + k) for k in range(periods)]
        return axes

    def _as_rows(self, value: Tensor, periods: int | None) -> Tensor:
        return value.reshape((1 if self._common else len(self._shocks), periods or 1))

    def _in_order(self, label: str, given: Any) -> list[Any]:
        if self._common or set(given.keys()) != set(self._shocks):
            raise DSGEError(
                f"By name, {label} needs common=False and a value for each of "
                f"{listing(self._shocks)}, and for no other."
            )
        return [given[shock] for shock in self._shocks]

    def _variable(self, label: str, distribution: Any, axes: dict[str, list[str]]) -> Tensor:
        context, name = self._context, f"{self._name}_{label}"
        dims = {f"{context.name_for(self._name)}_{axis}": x for axis, x in axes.items()}
        is_taken = any(list(context.coords.get(dim) or x) != x for dim, x in dims.items())
        if is_taken or context.name_for(name) in context.named_vars:
            raise DSGEError(
                f"This pm.Model has scales named '{self._name}' already. Give these another name=."
            )
        context.add_coords(dims)
        with relying_on(*PYMC):
            rv = change_dist_size(distribution, tuple(map(len, axes.values())))
        return register(rv, name, dims=list(dims) or None)


def _fixed(label: str, given: Any, low: float, high: float, may_be_low: bool) -> np.ndarray:
    try:
        numbers = np.array(given, dtype=float)
    except (TypeError, ValueError):
        raise DSGEError(f"{label} must be numbers, one prior or one variable: {given!r}.") from None
    is_above = (numbers >= low) if may_be_low else (numbers > low)
    if not (np.isfinite(numbers) & is_above & (numbers <= high)).all():
        most = f" and at most {high:g}" if high < np.inf else ""
        least = "at least" if may_be_low else "above"
        raise DSGEError(f"{label} must be finite, {least} {low:g}{most}, not {given!r}.")
    return numbers


def _check_shape(label: str, value: Tensor, shape: tuple[int, ...]) -> None:
    own = value.type.shape
    if own and (len(own) != len(shape) or any(n not in (None, 1, m) for n, m in zip(own, shape))):
        raise DSGEError(
            f"{label} must be a scalar{f', or have the shape {shape}' if shape else ''}, not "
            f"{own}. Its axes are the shocks, unless common=True, and then any dates."
        )


def _sources(d: Declaration, shocks: Names | None) -> list[str]:
    if shocks is None:
        return list(d.shocks)
    names = list(shocks) if np.iterable(shocks) and not isinstance(shocks, str) else [shocks]
    for name in names:
        source_number(d, name)
    if not names or len(set(names)) < len(names):
        raise DSGEError(f"shocks must name at least one shock, and each once, not be {shocks!r}.")
    return [str(name) for name in names]


def _dates(d: Declaration, data: Data | Dates | None) -> pd.Index:
    """Of all rows, so that the scales cover whichever sample `DSGE` is told to take."""
    if isinstance(data, pd.Index):
        data = pd.DataFrame(1.0, data, d.observables)
    if data is None and "datafile" not in d.options:
        raise DataError(f"{d.name} names no datafile. Pass the data, or their dates.")
    data = own_or_stored(d, d.options["datafile"], d.observables) if data is None else data
    frame = read_observables(data, d.observables, {}, d.options)
    return by_the_files_dates(frame, d.dates, {"first_obs": 1, "nobs": None})[0].index
