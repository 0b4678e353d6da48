"""The PyTensor Op: parameters in, log-likelihood and gradient out of one pass.

A distribution's log density is by period, for az.loo. Samplers want only its sum, which is several
times cheaper, so two rewrites pick the form that a graph really needs.
"""

from typing import Any

import numba
import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType, grad_not_implemented
from pytensor.graph import Apply, node_rewriter
from pytensor.tensor.math import Sum
from pytensor.tensor.rewriting.basic import register_canonicalize, register_specialize

from pydsge_pymc.distributions.compat import with_old_gradient_name
from pydsge_pymc.distributions.ops.backends import (
    KernelOp,
    cached,
    numba_form,
    require_compiler,
    through_python,
)
from pydsge_pymc.errors import warn
from pydsge_pymc.model.likelihood.interface import LikelihoodFunction

BY_PERIOD, TOTAL, WITH_GRADIENT = "by period", "total", "with gradient"
_MISMATCH = "The parameters, data and weights of a DSGE likelihood do not fit together."


@with_old_gradient_name
class LogLikelihood(KernelOp):
    """weights_t log p(y_t | past; θ): by period, in total, or in total with both gradients.

    Each input has a row for each unit of a panel, or just one row. The weights are those of the
    last periods, and the periods before them are the presample.
    """

    __props__ = ("function", "form")

    def __init__(self, function: LikelihoodFunction, form: str) -> None:
        self.function, self.form = function, form

    def __str__(self) -> str:
        return f"LogLikelihood{{{self.form}}}"

    def make_node(self, *inputs: Any) -> Apply:
        theta, data, weights = (pt.as_tensor(x).astype("float64") for x in inputs)
        # Kernels do not check their indices.
        theta = pt.specify_shape(theta, (None, self.function.size))
        data = pt.specify_shape(data, (None, None, self.function.shape[1]))
        outputs = [weights.type() if self.form == BY_PERIOD else pt.dscalar()]
        if self.form == WITH_GRADIENT:
            outputs += [theta.type(), data.type()]
        return Apply(self, [theta, data, weights], outputs)

    def compute(self, *inputs: np.ndarray) -> tuple[Any, ...]:
        theta, data, weights = inputs
        presample = data.shape[1] - weights.shape[1]
        if presample < 0 or not len(theta) == len(data) == len(weights):
            raise ValueError(_MISMATCH)
        padded = np.zeros(data.shape[:2])
        padded[:, presample:] = weights
        units = zip(theta, data, padded)
        if self.form == WITH_GRADIENT:
            values, *gradients = zip(*(self.function.gradient(*unit) for unit in units))
            return sum(values), *gradients
        if self.form == TOTAL:
            return (sum(self.function.value(*unit) for unit in units),)
        terms = np.empty(padded.shape)
        for unit, row in zip(units, terms):
            self.function.value(*unit, contributions=row)
        return (terms[:, presample:],)

    def infer_shape(self, *arguments: Any) -> list[Any]:
        theta, data, weights = arguments[-1]
        shapes = {BY_PERIOD: [weights], TOTAL: [()], WITH_GRADIENT: [(), theta, data]}
        return shapes[self.form]

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        reason = "" if self.function.has_gradient else "This likelihood has no gradient."
        if not all(isinstance(c.type, DisconnectedType) for c in cotangents[1:]):
            reason = "Second derivatives are not available. find_mode gives the Hessian."
        if reason:
            return [grad_not_implemented(self, k, x, reason) for k, x in enumerate(inputs)]
        for message in self.function.doubts_about("NUTS"):
            warn(message)
        theta, data, weights = inputs
        outer = cotangents[0]
        if self.form == BY_PERIOD:
            weights, outer = weights * outer, 1.0
        _, theta_bar, data_bar = LogLikelihood(self.function, WITH_GRADIENT)(theta, data, weights)
        return [outer * theta_bar, outer * data_bar, grad_not_implemented(self, 2, inputs[2])]


def log_likelihood_terms(function: LikelihoodFunction, theta: Any, data: Any) -> Any:
    """A term for each period after the presample. Leading axes of θ and the data broadcast."""
    op, periods = LogLikelihood(function, BY_PERIOD), data.shape[-2] - function.presample
    if theta.ndim == 1 and data.ndim == 2:
        return op(theta[None], data[None], pt.ones((1, periods))).squeeze(0)
    batch = pt.broadcast_shape(theta[..., 0:1].sum(-1), data[..., 0, 0])
    rows = [
        pt.broadcast_to(x, (*batch, *core)).reshape((pt.prod(batch), *core))
        for x, core in ((theta, (function.size,)), (data, tuple(data.shape)[-2:]))
    ]
    terms = op(*rows, pt.ones((rows[0].shape[0], periods)))
    return terms if len(batch) == 1 else terms.reshape((*batch, periods))


@register_canonicalize
@node_rewriter([Sum])
def sum_of_periods(fgraph: Any, node: Apply) -> list[Any] | None:
    source = node.inputs[0].owner
    if source and isinstance(source.op, pt.elemwise.DimShuffle):
        source = source.inputs[0].owner
    if not (source and isinstance(source.op, LogLikelihood) and source.op.form == BY_PERIOD):
        return None
    form = WITH_GRADIENT if source.op.function.has_gradient else TOTAL
    total = LogLikelihood(source.op.function, form).make_node(*source.inputs).outputs[0]
    return [total] if total.type == node.outputs[0].type else None


@register_specialize
@node_rewriter([LogLikelihood])
def drop_unused_gradient(fgraph: Any, node: Apply) -> dict[Any, Any] | None:
    if node.op.form != WITH_GRADIENT or any(fgraph.clients[out] for out in node.outputs[1:]):
        return None
    return {node.outputs[0]: LogLikelihood(node.op.function, TOTAL)(*node.inputs)}


@numba_form(LogLikelihood)
def _for_numba(op: LogLikelihood, node: Apply, **_: Any) -> tuple[Any, str | None]:
    require_compiler()
    if (call := op.function.kernel_call) is None:
        return through_python(op, node)
    kernel, layout, anchor, positions = call
    by_period, with_gradient = op.form == BY_PERIOD, op.form == WITH_GRADIENT

    @numba.njit
    def log_likelihood(theta: Any, data: Any, weights: Any) -> Any:
        units, periods, observables = data.shape
        presample = periods - weights.shape[1]
        if presample < 0 or len(theta) != units or len(weights) != units:
            raise ValueError(_MISMATCH)
        terms = np.empty((units, periods if by_period else 0))
        theta_bar = np.empty((units, theta.shape[1] if with_gradient else 0))
        data_bar = np.empty((units, periods if with_gradient else 0, observables))
        padded, total = np.zeros(periods), 0.0
        for u in range(units):
            for t in range(presample, periods):
                padded[t] = weights[u, t - presample]
            # Constants are read-only and inputs may be strided; the kernel takes neither.
            total += kernel(
                layout.copy(),
                anchor.copy(),
                positions.copy(),
                theta[u].copy(),
                data[u].copy(),
                padded,
                terms[u],
                theta_bar[u],
                data_bar[u],
            )[1]
        if by_period:
            return terms[:, presample:].copy()
        if with_gradient:
            return np.array(total), theta_bar, data_bar
        return np.array(total)

    return cached(log_likelihood, kernel, op.form, (layout, anchor, positions))
