"""PyMC distributions of a whole sample of time series."""

import os
from collections.abc import Mapping
from typing import Any

import numba
import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
from pymc.logprob.abstract import _logprob
from pytensor.compile import SharedVariable
from pytensor.graph.traversal import ancestors
from pytensor.link.numba.dispatch.random import numba_core_rv_funcify
from pytensor.tensor.random.op import RandomVariable

from pydsge_pymc.aliases import Data, Option, Tensor, TensorLike
from pydsge_pymc.data import load_data, observations
from pydsge_pymc.distributions.context import enclosing_model, registered
from pydsge_pymc.distributions.op import BY_PERIOD, LogLikelihood
from pydsge_pymc.errors import DataError, DSGEError, listing, warn, whole_number
from pydsge_pymc.model.likelihood.interface import LikelihoodFunction
from pydsge_pymc.model.likelihood.matrices import MatrixLikelihood
from pydsge_pymc.model.model import Likelihood, Model
from pydsge_pymc.model.sources import require_model


class SampleRV(RandomVariable):
    name = "state_space"
    signature = "(n)->(t,p)"
    dtype = "float64"
    _print_name = ("StateSpace", "\\operatorname{StateSpace}")
    __props__ = (*RandomVariable.__props__, "function")

    def __init__(self, function: LikelihoodFunction, **arguments: Any) -> None:
        self.function = function
        super().__init__(**arguments)

    def _supp_shape_from_params(self, dist_params: Any, param_shapes: Any = None) -> Any:
        return self.function.shape

    def rng_fn(self, rng: np.random.Generator, theta: np.ndarray, size: Any) -> np.ndarray:
        batch = theta.shape[:-1] if size is None else tuple(size)
        rows = np.array(np.broadcast_to(theta, (*batch, theta.shape[-1])), dtype=float, order="C")
        draws = [self.function.simulate(rows[index], rng) for index in np.ndindex(batch)]
        return np.reshape(draws, (*batch, *self.function.shape))


@numba_core_rv_funcify.register(SampleRV)
def _draw_under_numba(op: SampleRV, node: Any) -> tuple[Any, None]:
    """PyTensor would call back into Python by itself, but warn of it each time."""

    def seeded(theta: np.ndarray, seed: int) -> np.ndarray:
        return np.ascontiguousarray(op.rng_fn(np.random.default_rng(seed), theta, None))

    @numba.njit
    def draw(rng: Any, theta: Any) -> Any:
        seed = rng.integers(0, 2**62)
        with numba.objmode(sample="float64[:, ::1]"):
            sample = seeded(theta, seed)
        return sample  # noqa: RET504 - Numba cannot return from objmode

    return draw, None


@_logprob.register(SampleRV)
def _log_density(op: SampleRV, values: Any, rng: Any, size: Any, theta: Any, **_: Any) -> Any:
    """One term for each period: log p(y_t | earlier periods)."""
    return LogLikelihood(op.function, BY_PERIOD)(theta, values[0], op.function.weights)


def _register(
    name: str, function: LikelihoodFunction, theta: Any, data: pd.DataFrame, value: Any, dims: Any
) -> Any:
    pymc_model = enclosing_model()
    if dims is None:
        full_name = pymc_model.name_for(name)
        dims = (f"{full_name}_time", f"{full_name}_series")
        for dim, labels in zip(dims, data.axes):
            pymc_model.add_coord(dim, labels.astype(str) if labels.dtype != int else labels)
    else:
        _check_dims(pymc_model.coords, dims, data)
    if value is not None and not np.array_equal(data, value.get_value(), equal_nan=True):
        raise DataError(
            "pm.Data goes to the filter as it is: a matrix of floats with the columns "
            f"{listing(data.columns)} in that order, and no first_obs, nobs, prefilter or logging. "
            "Prepare the data first, or pass a DataFrame."
        )
    # As a tensor the gaps stay NaN, for the filter to skip; PyMC would impute those of an array.
    value = pt.constant(data.to_numpy(dtype=float), name=name) if value is None else value
    return pymc_model.register_rv(SampleRV(function)(theta), name, observed=value, dims=dims)


def _check_dims(coords: Mapping[str, Any], dims: Any, data: pd.DataFrame) -> None:
    if isinstance(dims, str) or len(dims) != 2:
        raise DSGEError(f"dims must name two dimensions, periods and series, not be {dims!r}.")
    for dim, labels in zip(dims, data.axes):
        given = coords.get(dim)
        if given is not None and (len(given) != len(labels) or _is_reordering(given, labels)):
            raise DSGEError(
                f"The coordinate '{dim}' does not fit the data as the filter sees them: "
                f"{listing(labels, 4)}, {len(labels)} in all. Use those labels, or leave dims out."
            )


def _is_reordering(given: Any, labels: pd.Index) -> bool:
    return set(given) == set(labels) and list(given) != list(labels)


def _split_shared(observed: Any) -> tuple[Any, Any]:
    """The data as they stand, and the pm.Data container that holds them, if there is one."""
    if not isinstance(observed, SharedVariable):
        return observed, None
    pymc_model, values = enclosing_model(), observed.get_value()
    dims = pymc_model.named_vars_to_dims.get(observed.name, ())
    names = pymc_model.coords.get(dims[1]) if len(dims) == 2 else None
    return values if names is None else pd.DataFrame(values, columns=names), observed


def _tensor(name: str, value: Any) -> Any:
    try:
        return pt.as_tensor(value).astype("float64")
    except (TypeError, ValueError, NotImplementedError):
        raise DSGEError(f"'{name}' must be numbers or a PyTensor expression: {value!r}.") from None


def _warn_of_unused_priors(pymc_model: Any, like: Likelihood, entries: list[Any]) -> None:
    model, used = like.model, set(ancestors(entries))
    forgotten = [
        rv.name
        for rv in pymc_model.free_RVs
        if rv.name in model.estimated
        and model.compiled.inputs.slots[rv.name] not in like.function.positions
        and rv not in used
    ]
    if forgotten and not pymc_model.observed_RVs:
        warn(
            f"The PyMC variables {listing(forgotten)} are not in params, so {model.name} keeps its "
            "calibration for them. Pass them in params to estimate them."
        )


def DSGE(
    name: str,
    model: Model,
    params: Mapping[str, TensorLike] | None = None,
    *,
    observed: Data | Tensor | None = None,
    dims: tuple[str, str] | None = None,
    **options: Option,
) -> pt.TensorVariable:
    """The distribution of the observables of `model`, added to the enclosing `pm.Model`.

    `params` maps parameters to scalar PyTensor expressions; the rest keep their calibration. An
    entry that is not a variable of the same name is recorded in the draws as `name.parameter`.
    `observed` and `options` are those of `Model.likelihood`. The log density has one term for each
    period. Predictive draws are in the units that the filter sees, and NaN without a solution.
    """
    require_model(model)
    if not isinstance(params := {} if params is None else params, Mapping):
        raise DSGEError(
            "params must map parameter names to PyMC variables, as model.priors() does."
        )
    if misplaced := [key for key in ("data", "parameters") if key in options]:
        raise DSGEError(
            f"DSGE takes no {misplaced[0]}=. The data go in observed=, parameters in params."
        )
    pymc_model = enclosing_model()
    entries = [_tensor(key, registered(key, value)) for key, value in params.items()]
    for key, entry in zip(params, entries):
        if any(length != 1 for length in entry.type.shape):
            raise DSGEError(f"'{key}' must be a scalar. Index the vector, one entry a parameter.")
    data, shared = _split_shared(observed)
    like = model.likelihood(data, parameters=list(params), **options)
    if shared is not None and isinstance(data, np.ndarray) and len(model.observables) > 1:
        warn(
            "pm.Data keeps no column names, so its columns are taken to be "
            f"{listing(model.observables)}. To have that checked, name them in its dims."
        )
    _warn_of_unused_priors(pymc_model, like, entries)
    for key, entry in zip(params, entries):
        # Otherwise the draws would not show what the model was given, and analysis would guess.
        if entry.name != pymc_model.name_for(key):
            pm.Deterministic(f"{name}.{key}", entry.squeeze())
    theta = pt.stack([entry.squeeze() for entry in entries]) if entries else pt.zeros(0, "float64")
    return _register(name, like.function, theta, like.data, shared, dims)


def LinearStateSpace(
    name: str,
    F: TensorLike,
    Q: TensorLike,
    a: TensorLike,
    H: TensorLike,
    R: TensorLike | None = None,
    *,
    observed: Data | Tensor,
    dims: tuple[str, str] | None = None,
    presample: int = 0,
    diffuse_filter: bool = False,
) -> pt.TensorVariable:
    """The distribution of y in ξ_t = F ξ_{t-1} + u_t, y_t = a + H ξ_t + w_t.

    Q = Var u and R = Var w (zero by default), of which the symmetric part counts. Each may be any
    PyTensor expression. The columns of `observed` follow the rows of H, with NaN for gaps. The
    state starts from its stationary distribution or, with `diffuse_filter`, diffuse on unit roots.
    """
    source, shared = _split_shared(observed)
    source = load_data(source) if isinstance(source, str | os.PathLike) else source
    columns = pd.DataFrame(source).rename(columns=str)
    data = observations(columns, list(columns.columns))
    p, transition = data.shape[1], pt.atleast_2d(_tensor("F", F))
    n = int(transition.shape.eval(mode="FAST_COMPILE")[0])
    intercept = _tensor("a", a)
    parts = {
        "F": (transition, (n, n)),
        "Q": (pt.atleast_2d(_tensor("Q", Q)), (n, n)),
        "a": (intercept + np.zeros(p) if intercept.ndim == 0 else intercept, (p,)),
        "H": (pt.atleast_2d(_tensor("H", H)), (p, n)),
        "R": (pt.atleast_2d(_tensor("R", np.zeros((p, p)) if R is None else R)), (p, p)),
    }
    for label, (part, wanted) in parts.items():
        if (shape := tuple(part.shape.eval(mode="FAST_COMPILE").tolist())) != wanted:
            raise DSGEError(
                f"With {n} states and {p} observed series, {label} must have shape {wanted}, "
                f"not {shape}."
            )
    theta = pt.concatenate([part.ravel() for part, _ in parts.values()])
    theta = pt.specify_shape(theta, (2 * n * n + p * (1 + n + p),))
    if whole_number("presample", presample, 0) >= len(data):
        raise DataError(f"presample={presample} leaves none of the {len(data)} periods.")
    if diffuse_filter not in (True, False):
        raise DSGEError(f"diffuse_filter must be True or False, not {diffuse_filter!r}.")
    function = MatrixLikelihood(n, len(data), p, int(presample), bool(diffuse_filter))
    return _register(name, function, theta, data, shared, dims)
