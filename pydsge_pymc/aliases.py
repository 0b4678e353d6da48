"""The types of arguments that many public functions share.

Those that name a model are in `model/sources.py`. Classes of PyMC, PyTensor, ArviZ and Dask stand
here as protocols, so that naming them imports none of these. A type checker sees PyMC's own.
"""

import datetime
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent import futures
from typing import TYPE_CHECKING, Protocol, SupportsFloat, TypeAlias, TypeVar

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

_Value_co = TypeVar("_Value_co", covariant=True)


class InferenceData(Protocol):
    """The container of ArviZ 0."""

    def groups(self) -> list[str]: ...

    def __getitem__(self, group: str) -> xr.Dataset: ...

    def __getattr__(self, group: str) -> xr.Dataset: ...


if TYPE_CHECKING:
    from pymc import Model as PymcModel
    from pytensor.tensor import TensorVariable as Tensor
else:

    class PymcModel(Protocol):
        """A `pm.Model`."""

        @property
        def free_RVs(self) -> Sequence["Tensor"]: ...

    class Tensor(Protocol):
        """A PyTensor expression, such as a PyMC variable or `pm.Data`."""

        name: str | None

        def eval(self) -> np.ndarray: ...


class DaskClient(Protocol):
    """A `distributed.Client`."""

    def get_executor(self, *, pure: bool) -> futures.Executor: ...


class _Default(str):
    """Equal to a plain string, but known to be no choice of the user's."""


#: The default of `sampler`: NUTS first, and whatever else the posterior turns out to need.
NOT_CHOSEN: str = _Default("nuts")
#: A file or folder.
FilePath: TypeAlias = str | os.PathLike[str]
#: Time series: a bundled name, a file, a table, columns by name, or an array with a row a period.
Data: TypeAlias = (
    FilePath
    | pd.DataFrame
    | pd.Series
    | xr.Dataset
    | xr.DataArray
    | Mapping[str, ArrayLike]
    | np.ndarray
    | Sequence[float | Sequence[float]]
)
#: A matrix. Not ArrayLike, for which mypy refuses a list such as [[1.5, 0], [0, 1]].
Matrix: TypeAlias = (
    float
    | Sequence[float | Sequence[float] | np.ndarray]
    | np.ndarray
    | pd.DataFrame
    | pd.Series
    | xr.DataArray
)
#: Several economies' data: by the label of each, or in an array of units, periods and series.
Panel: TypeAlias = Mapping[str, Data] | pd.DataFrame | xr.DataArray | np.ndarray
#: Parameter values by name.
Params: TypeAlias = Mapping[str, SupportsFloat] | pd.Series
#: Parameter values by name, or a vector of them in a stated order.
Point: TypeAlias = Params | Sequence[float] | np.ndarray
#: One name, or several.
Names: TypeAlias = str | Iterable[str]
#: (lower, upper) by name, with None for no bound.
Bounds: TypeAlias = Mapping[str, Sequence[float | None]]
#: A period, as the data label it: "2020Q2", or a number where they have no dates.
Date: TypeAlias = str | int | pd.Period | datetime.date


class ByDate(Protocol[_Value_co]):
    """A mapping or a Series with dates as keys. Unlike a Mapping, it takes any one kind of key."""

    def items(self) -> Iterable[tuple[Date, _Value_co]]: ...


#: Multiples of one standard deviation: for each period, or by date, from which a vector runs on.
Scales: TypeAlias = (
    Sequence[float | Tensor]
    | np.ndarray
    | pd.Series
    | xr.DataArray
    | Tensor
    | ByDate[float | Sequence[float | Tensor] | np.ndarray | Tensor]
)
#: By shock, or by observable for its measurement error. Only `DSGE` takes tensors.
ShockScales: TypeAlias = Mapping[str, Scales] | pd.DataFrame
#: By date, the parameters that change then. Only `DSGE` takes tensors.
Breaks: TypeAlias = ByDate[Mapping[str, SupportsFloat | Tensor] | pd.Series]
#: The value of a likelihood option: see `Model.likelihood`.
Option: TypeAlias = (
    bool | int | str | pd.Period | Mapping[str, str | Sequence[float]] | ShockScales | Breaks | None
)
#: The value of a macro variable.
MacroValue: TypeAlias = bool | float | str | Sequence["MacroValue"]
#: From parameters to steady values, and to any parameters that those imply.
SteadyStateFunction: TypeAlias = Callable[[dict[str, float]], Mapping[str, float]]
#: ArviZ's groups of draws, as `pm.sample` returns them under either version of PyMC.
Idata: TypeAlias = xr.DataTree | InferenceData
#: Numbers, or a PyTensor expression.
TensorLike: TypeAlias = Tensor | Matrix
#: "mode", "pilot", or a matrix in the parameters' own units: see `RWMH`.
Covariance: TypeAlias = str | pd.DataFrame | Matrix
#: Where chains or estimations run.
Executor: TypeAlias = futures.Executor | DaskClient
