"""The pm.Model of the enclosing `with` block."""

from typing import Any

import pymc as pm
from pytensor.tensor.random.op import RandomVariable

from pydsge_pymc.errors import DSGEError


def enclosing_model() -> Any:
    if (context := pm.Model.get_context(error_if_none=False)) is None:
        raise DSGEError("This belongs to a PyMC model, so call it inside 'with pm.Model():'.")
    return context


def registered(name: str, value: Any) -> Any:
    """`value`, which is first made a variable of the model if it is an unnamed `pm.X.dist(...)`."""
    op = getattr(getattr(value, "owner", None), "op", None)
    if isinstance(op, RandomVariable | pm.SymbolicRandomVariable) and value.name is None:
        return enclosing_model().register_rv(value, name)
    return value
