"""The random variable of a whole sample of time series: its draws and its log density."""

from functools import partial
from typing import Any

import numba
import numpy as np
import pytensor.tensor as pt
from pymc.distributions.distribution import _support_point
from pymc.logprob.abstract import _logprob
from pytensor.graph import Apply, Variable
from pytensor.tensor.basic import Join, MakeVector
from pytensor.tensor.random.op import RandomVariable

from pydsge_pymc.distributions.compat import observed_variables
from pydsge_pymc.distributions.observed import by_column_name, observed_again
from pydsge_pymc.distributions.ops.backends import numba_draw, require_compiler
from pydsge_pymc.distributions.ops.likelihood import log_likelihood_terms
from pydsge_pymc.errors import DSGEError
from pydsge_pymc.model.likelihood.interface import LikelihoodFunction
from pydsge_pymc.model.likelihood.of_model import ModelLikelihood


class SampleRV(RandomVariable):
    """Its inputs are θ and the number of periods. `units` label the rows of a panel."""

    name = "state_space"
    signature = "(n),()->(t,p)"
    dtype = "float64"
    __props__ = (*RandomVariable.__props__, "function", "units")

    def __init__(
        self, function: LikelihoodFunction, units: tuple[Any, ...] = (), **arguments: Any
    ) -> None:
        self.function, self.units = function, units
        title = "DSGE" if isinstance(function, ModelLikelihood) else "StateSpace"
        self._print_name = (title, f"\\operatorname{{{title}}}")
        super().__init__(**arguments)

    def make_node(self, *inputs: Any) -> Apply:
        node = super().make_node(*inputs)
        if isinstance(self.function, ModelLikelihood):
            # pm.observe hands its data to this method, the last to see their column names.
            sample_type = node.outputs[1].type
            sample_type.filter_variable = partial(_filter_variable, self, sample_type.shape)
        return node

    def _supp_shape_from_params(self, dist_params: Any, param_shapes: Any = None) -> Any:
        periods = dist_params[1]
        return periods[(0,) * periods.ndim], self.function.shape[1]

    def rng_fn(self, rng: np.random.Generator, theta: Any, periods: Any, size: Any) -> np.ndarray:
        batch, periods = theta.shape[:-1] if size is None else tuple(size), int(np.max(periods))
        rows = np.array(np.broadcast_to(theta, (*batch, theta.shape[-1])), dtype=float, order="C")
        draws = [self.function.simulate(rows[at], periods, rng) for at in np.ndindex(batch)]
        return np.reshape(draws, (*batch, periods, self.function.shape[1]))


def _filter_variable(op: Any, shape: Any, value: Any, allow_convert: bool = True) -> Any:
    if not isinstance(value, Variable):
        value = observed_again(op.function, op.units, shape, value)
    return pt.TensorType("float64", shape).filter_variable(value, allow_convert)


def observed_samples(pymc_model: Any) -> list[Any]:
    """The observed `DSGE` and `LinearStateSpace` variables of a pm.Model."""
    return [rv for rv in observed_variables(pymc_model) if isinstance(rv.owner.op, SampleRV)]


def require_proper_samples(pymc_model: Any) -> None:
    for rv in pymc_model.free_RVs:
        if isinstance(op := rv.owner.op, SampleRV) and op.function.presample:
            raise DSGEError(
                f"'{rv.name}' is not observed, and its presample has no density, so it cannot be "
                "sampled. Observe it, or make it with presample=0."
            )
        if isinstance(op, SampleRV) and op.function.has_endogenous_prior:
            raise DSGEError(
                f"'{rv.name}' is not observed, so there are no variances for an endogenous prior "
                "to match. Observe it, or make it with endogenous_prior=False."
            )


def stacked_theta(entries: list[Any], scales: list[Any]) -> Any:
    """θ along the last axis: an entry for each parameter, and then vectors that all units share."""
    if any(entry.ndim for entry in entries):
        theta = pt.stack(pt.broadcast_arrays(*entries), axis=-1)
        scales = [pt.broadcast_to(x, (*tuple(theta.shape)[:-1], *x.type.shape)) for x in scales]
    else:
        theta = pt.stack(entries) if entries else pt.zeros(0, "float64")
    return pt.concatenate([theta, *scales], axis=-1) if scales else theta


def parts_of(theta: Any) -> list[tuple[Any, int]] | None:
    """What `stacked_theta` joined for one sample, each with its length, if that still shows."""
    op = theta.owner.op if theta.owner and theta.ndim == 1 else None
    if isinstance(op, MakeVector):
        return [(entry, 1) for entry in theta.owner.inputs]
    if not isinstance(op, Join):
        return None
    vectors = [x for x in theta.owner.inputs if x.ndim == 1]
    if any(x.type.shape[0] is None for x in vectors):
        return None
    return [part for x in vectors for part in parts_of(x) or [(x, x.type.shape[0])]]


def theta_of(rv: Any) -> Any:
    return rv.owner.inputs[2]


@numba_draw(SampleRV)
def _draw_under_numba(op: SampleRV, node: Any) -> tuple[Any, None]:
    """PyTensor would call back into Python by itself, but warn of it each time."""

    def seeded(theta: np.ndarray, periods: Any, seed: int) -> np.ndarray:
        return np.ascontiguousarray(op.rng_fn(np.random.default_rng(seed), theta, periods, None))

    require_compiler()

    @numba.njit
    def draw(rng: Any, theta: Any, periods: Any) -> Any:
        seed = rng.integers(0, 2**62)
        with numba.objmode(sample="float64[:, ::1]"):
            sample = seeded(theta, periods, seed)
        return sample  # noqa: RET504 - Numba cannot return from objmode

    return draw, None


@_logprob.register(SampleRV)
def _log_density(
    op: SampleRV, values: Any, rng: Any, size: Any, theta: Any, *_: Any, **__: Any
) -> Any:
    """log p(y_t | earlier periods), for each period after the presample."""
    return log_likelihood_terms(op.function, theta, by_column_name(op.function, values[0]))


@_support_point.register(SampleRV)
def _start(op: SampleRV, rv: Any, *_: Any) -> Any:
    return pt.zeros(rv.shape)
