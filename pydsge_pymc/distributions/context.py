"""The pm.Model of the enclosing `with` block, and users' arguments as tensors in it."""

from collections.abc import Mapping
from functools import partial
from types import MethodType
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.shape_utils import change_dist_size
from pymc.printing import str_for_dist
from pytensor.graph import Variable
from pytensor.tensor.random.op import RandomVariable

from pydsge_pymc.dependencies import PYMC, relying_on
from pydsge_pymc.errors import DSGEError


def enclosing_model() -> Any:
    if (context := pm.Model.get_context(error_if_none=False)) is None:
        raise DSGEError("This belongs to a PyMC model, so call it inside 'with pm.Model():'.")
    return context


def registered(name: str, value: Any, dims: Any = None) -> Any:
    """`value`, which is first made a variable of the model if it is an unnamed `pm.X.dist(...)`."""
    return register(value, name, dims=dims) if is_unnamed(value) else value


def is_unnamed(value: Any) -> bool:
    op = getattr(getattr(value, "owner", None), "op", None)
    return isinstance(op, RandomVariable | pm.SymbolicRandomVariable) and value.name is None


def register(rv: Any, name: str, *, dims: Any = None, observed: Any = None) -> Any:
    """Add a variable to the enclosing model. A free scalar is repeated along `dims`."""
    pymc_model, dims = enclosing_model(), checked_dims(dims)
    if dims and not rv.ndim:
        with relying_on(*PYMC):
            rv = change_dist_size(rv, shape_of_dims(dims))
    rv = pymc_model.register_rv(rv, name, dims=dims, observed=observed)
    # As PyMC's own distributions do, for notebooks.
    rv.str_repr = MethodType(str_for_dist, rv)
    rv._repr_latex_ = MethodType(partial(str_for_dist, formatting="latex"), rv)
    return rv


def checked_dims(dims: Any) -> tuple[str, ...] | None:
    names = (dims,) if isinstance(dims, str) else dims
    if not (names is None or (np.iterable(names) and all(isinstance(n, str) for n in names))):
        raise DSGEError(f"dims must be the name of a dimension, or several, not {dims!r}.")
    return None if names is None else tuple(names)


def shape_of_dims(dims: tuple[str, ...]) -> tuple[Any, ...]:
    lengths = enclosing_model().dim_lengths
    if unknown := [dim for dim in dims if dim not in lengths]:
        raise DSGEError(
            f"This pm.Model has no dimension '{unknown[0]}'. Give its labels: "
            f"pm.Model(coords={{'{unknown[0]}': [...]}})."
        )
    return tuple(lengths[dim] for dim in dims)


def without_dims(value: Any) -> Any:
    """A variable of `pymc.dims` as an ordinary tensor."""
    return value.values if isinstance(value, Variable) and hasattr(value.type, "dims") else value


def as_tensor(name: str, value: Any) -> Any:
    try:
        return pt.as_tensor(without_dims(value)).astype("float64")
    except (TypeError, ValueError, NotImplementedError):
        raise DSGEError(f"'{name}' must be numbers or a PyTensor expression: {value!r}.") from None


def parameter_tensors(params: Any, register: bool = True) -> dict[str, Any]:
    """The argument `params`, with a tensor for each name. One of a single entry is a scalar."""
    if not isinstance(params := {} if params is None else params, Mapping):
        raise DSGEError(
            "params must map parameter names to PyMC variables, as model.priors() does."
        )
    entries = {
        key: as_tensor(key, registered(key, value) if register else value)
        for key, value in params.items()
    }
    return {
        key: entry.squeeze() if entry.ndim and all(entry.type.broadcastable) else entry
        for key, entry in entries.items()
    }
