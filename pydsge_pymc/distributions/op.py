"""The PyTensor Op: parameters in, log-likelihood and gradient out of one pass.

A distribution's log density is by period, for az.loo. Samplers want only its sum, which is several
times cheaper, so two rewrites pick the form that a graph really needs.
"""

import hashlib
import warnings
from typing import Any

import numba
import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType, grad_not_implemented
from pytensor.graph import Apply, Op, node_rewriter
from pytensor.link.numba.dispatch.basic import (
    generate_fallback_impl,
    register_funcify_and_cache_key,
)
from pytensor.tensor.math import Sum
from pytensor.tensor.rewriting.basic import register_canonicalize, register_specialize

from pydsge_pymc.distributions.compat import with_old_gradient_name
from pydsge_pymc.errors import warn
from pydsge_pymc.kernels.jit import source_digest
from pydsge_pymc.model.likelihood.interface import LikelihoodFunction

BY_PERIOD, TOTAL, WITH_GRADIENT = "by period", "total", "with gradient"


@with_old_gradient_name
class LogLikelihood(Op):
    """weights_t log p(y_t | past; θ): by period, in total, or in total with both gradients."""

    __props__ = ("function", "form")

    def __init__(self, function: LikelihoodFunction, form: str) -> None:
        self.function, self.form = function, form

    def __str__(self) -> str:
        return f"LogLikelihood{{{self.form}}}"

    def make_node(self, *inputs: Any) -> Apply:
        theta, data, weights = (pt.as_tensor(x).astype("float64") for x in inputs)
        data = pt.specify_shape(data, self.function.shape)
        outputs = [pt.tensor(dtype="float64", shape=data.type.shape[: self.form == BY_PERIOD])]
        if self.form == WITH_GRADIENT:
            outputs += [theta.type(), data.type()]
        return Apply(self, [theta, data, weights], outputs)

    def perform(self, node: Apply, inputs: list[np.ndarray], storage: list[list[Any]]) -> None:
        theta, data, weights = (np.array(x, dtype=float, order="C") for x in inputs)
        results: tuple[Any, ...]
        if self.form == WITH_GRADIENT:
            results = self.function.gradient(theta, data, weights)
        elif self.form == TOTAL:
            results = (self.function.value(theta, data, weights),)
        else:
            results = (np.empty(len(data)),)
            self.function.value(theta, data, weights, results[0])
        for cell, result in zip(storage, results):
            cell[0] = np.asarray(result)

    def infer_shape(self, *arguments: Any) -> list[Any]:
        theta, data, _ = arguments[-1]
        shapes = {BY_PERIOD: [data[:1]], TOTAL: [()], WITH_GRADIENT: [(), theta, data]}
        return shapes[self.form]

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        if not self.function.has_gradient:
            reason = "This likelihood has no gradient."
            return [grad_not_implemented(self, k, x, reason) for k, x in enumerate(inputs)]
        for message in self.function.doubts_about("NUTS"):
            warn(message)
        if not all(isinstance(c.type, DisconnectedType) for c in cotangents[1:]):
            reason = "Second derivatives are not available. find_mode gives the Hessian."
            return [grad_not_implemented(self, k, x, reason) for k, x in enumerate(inputs)]
        theta, data, weights = inputs
        outer = cotangents[0]
        if self.form == BY_PERIOD:
            weights, outer = weights * outer, 1.0
        _, theta_bar, data_bar = LogLikelihood(self.function, WITH_GRADIENT)(theta, data, weights)
        return [outer * theta_bar, outer * data_bar, grad_not_implemented(self, 2, inputs[2])]


@register_canonicalize
@node_rewriter([Sum])
def sum_of_periods(fgraph: Any, node: Apply) -> list[Any] | None:
    source = node.inputs[0].owner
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


@register_funcify_and_cache_key(LogLikelihood)
def _for_numba(op: LogLikelihood, node: Apply, **_: Any) -> tuple[Any, str | None]:
    if (call := op.function.kernel_call) is None:
        with warnings.catch_warnings():
            # A Python steady-state function leaves the user no remedy.
            warnings.filterwarnings("ignore", message="Numba will use object mode")
            return generate_fallback_impl(op, node), None
    kernel: Any = call.kernel
    layout, anchor, positions = call.layout, call.anchor, call.positions
    # PyTensor may take the caller from its own cache, and the symbol must be there by then.
    kernel.load()
    by_period, with_gradient = op.form == BY_PERIOD, op.form == WITH_GRADIENT

    @numba.njit
    def log_likelihood(theta: Any, data: Any, weights: Any) -> Any:
        periods, observables = data.shape
        contributions = np.empty(periods if by_period else 0)
        theta_bar = np.empty(theta.size if with_gradient else 0)
        data_bar = np.empty((periods if with_gradient else 0, observables))
        # Constants are read-only and inputs may be strided; the kernel takes neither.
        _, value = kernel(
            layout.copy(),
            anchor.copy(),
            positions.copy(),
            theta.copy(),
            data.copy(),
            weights.copy(),
            contributions,
            theta_bar,
            data_bar,
        )
        if by_period:
            return contributions
        if with_gradient:
            return np.array(value), theta_bar, data_bar
        return np.array(value)

    key = hashlib.sha256(f"{op.form} {source_digest(kernel.__module__)}".encode())
    for part in (layout, anchor, positions):
        key.update(part.tobytes() + b"|")
    key.update(log_likelihood.py_func.__code__.co_code)
    return log_likelihood, key.hexdigest()
