"""The PyMC distribution of a sample from a user's own state-space matrices."""

import os

import numpy as np
import pandas as pd
import pytensor.tensor as pt

from pydsge_pymc.aliases import Data, Tensor, TensorLike
from pydsge_pymc.data import load_data, observations
from pydsge_pymc.distributions.context import as_tensor
from pydsge_pymc.distributions.registration import register_sample, require_as_it_is, split_shared
from pydsge_pymc.distributions.sample_rv import SampleRV
from pydsge_pymc.errors import DataError, DSGEError, whole_number
from pydsge_pymc.model.likelihood.matrices import MatrixLikelihood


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
    source, shared = split_shared(observed)
    source = load_data(source) if isinstance(source, str | os.PathLike) else source
    columns = pd.DataFrame(source).rename(columns=str)
    data = observations(columns, list(columns.columns))
    p, transition = data.shape[1], pt.atleast_2d(as_tensor("F", F))
    n = int(transition.shape.eval(mode="FAST_COMPILE")[0])
    intercept = as_tensor("a", a)
    parts = {
        "F": (transition, (n, n)),
        "Q": (pt.atleast_2d(as_tensor("Q", Q)), (n, n)),
        "a": (intercept + np.zeros(p) if intercept.ndim == 0 else intercept, (p,)),
        "H": (pt.atleast_2d(as_tensor("H", H)), (p, n)),
        "R": (pt.atleast_2d(as_tensor("R", np.zeros((p, p)) if R is None else R)), (p, p)),
    }
    for label, (part, wanted) in parts.items():
        if (shape := tuple(part.shape.eval(mode="FAST_COMPILE").tolist())) != wanted:
            raise DSGEError(
                f"With {n} states and {p} observed series, {label} must have shape {wanted}, "
                f"not {shape}."
            )
    theta = pt.concatenate([part.ravel() for part, _ in parts.values()])
    if whole_number("presample", presample, 0) >= len(data):
        raise DataError(f"presample={presample} leaves none of the {len(data)} periods.")
    if diffuse_filter not in (True, False):
        raise DSGEError(f"diffuse_filter must be True or False, not {diffuse_filter!r}.")
    function = MatrixLikelihood(n, len(data), p, int(presample), bool(diffuse_filter))
    if shared is not None:
        require_as_it_is(shared, data.to_numpy(), data.columns)
    value = pt.constant(data.to_numpy(dtype=float), name=name) if shared is None else shared
    op, theta = SampleRV(function), pt.specify_shape(theta, function.size)
    return register_sample(name, op, theta, list(data.axes), value, dims)
