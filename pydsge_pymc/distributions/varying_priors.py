"""Dynare's priors with hyperparameters that are arrays or PyMC variables."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.transforms import Interval
from pytensor.graph import Variable

from pydsge_pymc.distributions.context import (
    as_tensor,
    checked_dims,
    enclosing_model,
    shape_of_dims,
)
from pydsge_pymc.errors import DSGEError, one_of
from pydsge_pymc.language.declaration import Estimated
from pydsge_pymc.model.priors import SHAPES, inverse_gamma, prior_of

# Each from its shape parameters a and b, and its scale, as in `Prior`.
_STANDARD: dict[str, Callable[..., Any]] = {
    "gamma": lambda a, b, scale, size: pm.Gamma.dist(a, 1 / scale, size=size),
    "beta": lambda a, b, scale, size: pm.Beta.dist(a, b, size=size) * scale,
    "weibull": lambda a, b, scale, size: pm.Weibull.dist(a, scale, size=size),
    "inv_gamma": lambda a, b, scale, size: pt.sqrt(pm.InverseGamma.dist(a, scale**2, size=size)),
    "inv_gamma2": lambda a, b, scale, size: pm.InverseGamma.dist(a, scale, size=size),
}


def varying_prior(
    name: str, shape: str, given: Mapping[str, Any], p3: float, p4: float, dims: Any
) -> Any:
    """`given` holds the mean and sd, or s and nu. p3 and p4 are the ends of the support, or NaN."""
    one_of("shape", shape, SHAPES)
    if dims := checked_dims(dims):
        shape_of_dims(dims)
    given = {label: _along(dims, label, value) for label, value in given.items()}
    first, second = (as_tensor(label, value) for label, value in given.items())
    is_fixed = not any(isinstance(value, Variable) for value in given.values())
    # Numbers get the checks, and the messages, of a single prior.
    fixed = _each_prior(name, shape, given, p3, p4) if is_fixed else None
    if shape in ("normal", "uniform"):
        if not np.isnan([p3, p4]).all():
            raise DSGEError(f"The mean and sd of '{name}' say all of a {shape}. Leave support out.")
        if shape == "normal":
            return pm.Normal(name, first, second, dims=dims)
        reach = math.sqrt(3) * second
        return pm.Uniform(name, first - reach, first + reach, dims=dims)
    shift = np.float64(0.0 if math.isnan(p3) else p3)
    end = np.float64((1.0 if math.isnan(p4) else p4) if shape == "beta" else math.inf)
    if fixed is not None:
        a, b, scale = fixed
    elif "s" in given:
        a, b, scale = second / 2, 1.0, first * pt.sqrt(second / 2)
    else:
        a, b, scale = _from_moments(name, shape, first - shift, second, end - shift)
    if shape == "beta" and (shift, end) == (0, 1):
        return pm.Beta(name, a, b, dims=dims)
    if shape == "gamma" and shift == 0:
        return pm.Gamma(name, a, 1 / scale, dims=dims)

    def shifted(a: Any, b: Any, scale: Any, size: Any) -> Any:
        return shift + _STANDARD[shape](a, b, scale, size)

    units = (
        pm.distributions.transforms.log if (shift, end) == (0, math.inf) else Interval(shift, end)
    )
    hyperparameters = pt.broadcast_arrays(*(as_tensor(name, x) for x in (a, b, scale)))
    options = {"class_name": shape, "default_transform": units, "dims": dims}
    return pm.CustomDist(name, *hyperparameters, dist=shifted, **options)


def _along(dims: tuple[str, ...] | None, label: str, value: Any) -> Any:
    """A Series or a mapping in the order of the one dimension's labels."""
    if isinstance(value, Variable) or not hasattr(value, "items"):
        return value
    labels = enclosing_model().coords[dims[0]] if dims and len(dims) == 1 else None
    if labels is None or set(labels) != set(value.keys()):
        raise DSGEError(
            f"{label} has labels, so dims must name one dimension with the same labels."
        )
    return [value[key] for key in labels]


def _each_prior(name: str, shape: str, given: Mapping[str, Any], p3: float, p4: float) -> Any:
    def parameters(first: float, second: float) -> tuple[float, float, float]:
        row = Estimated(
            name, "prior()", math.nan, -math.inf, math.inf, shape, first, second, p3, p4
        )
        p = inverse_gamma(first, second) if "s" in given else prior_of(row)
        return p.a, p.b, p.width

    return np.vectorize(parameters, otypes="ddd")(*given.values())


def _from_moments(name: str, shape: str, mean: Any, sd: Any, width: float) -> tuple[Any, Any, Any]:
    precision = (mean / sd) ** 2
    if shape == "gamma":
        return precision, 1.0, mean / precision
    if shape == "inv_gamma2":
        return 2 + precision, 1.0, mean * (1 + precision)
    if shape == "beta":
        total = mean * (width - mean) / sd**2 - 1
        return total * mean / width, total * (1 - mean / width), width
    remedy = "Give s= and nu=" if shape == "inv_gamma" else "Use pm.Weibull"
    raise DSGEError(
        f"For '{name}', the mean and sd cannot be PyMC variables, as no formula gives a {shape} "
        f"from them. {remedy}, which can take variables."
    )
