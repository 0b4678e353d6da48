"""Our Ops under JAX: callbacks into the kernels, with our own gradients."""

from collections.abc import Callable
from typing import Any

import jax
from pytensor.link.jax.dispatch import jax_funcify

from pydsge_pymc.distributions.ops.backends import KernelOp
from pydsge_pymc.distributions.ops.implied import ImpliedQuantity
from pydsge_pymc.distributions.ops.likelihood import TOTAL, WITH_GRADIENT, LogLikelihood
from pydsge_pymc.errors import warn


def _call(op: KernelOp, shapes: list[tuple[int, ...]], *inputs: Any) -> Any:
    results = [jax.ShapeDtypeStruct(shape, "float64") for shape in shapes]
    return jax.pure_callback(op.run, results, *inputs, vmap_method="sequential")


@jax_funcify.register(LogLikelihood)
def _log_likelihood(op: LogLikelihood, **_: Any) -> Callable[..., Any]:
    def with_gradient(theta: Any, data: Any, weights: Any) -> Any:
        both = LogLikelihood(op.function, WITH_GRADIENT)
        return tuple(_call(both, [(), theta.shape, data.shape], theta, data, weights))

    if op.form == WITH_GRADIENT:
        return with_gradient

    @jax.custom_vjp
    def value(theta: Any, data: Any, weights: Any) -> Any:
        return _call(op, [() if op.form == TOTAL else weights.shape], theta, data, weights)[0]

    def forward(theta: Any, data: Any, weights: Any) -> Any:
        for message in op.function.doubts_about("NUTS"):
            warn(message)
        if op.form != TOTAL:
            return value(theta, data, weights), (theta, data, weights)
        total, *gradients = with_gradient(theta, data, weights)
        return total, gradients

    def backward(kept: Any, outer: Any) -> Any:
        if op.form == TOTAL:
            return outer * kept[0], outer * kept[1], None
        theta, data, weights = kept
        return *with_gradient(theta, data, weights * outer)[1:], None

    value.defvjp(forward, backward)
    return value


@jax_funcify.register(ImpliedQuantity)
def _implied_quantity(op: ImpliedQuantity, node: Any, **_: Any) -> Callable[..., Any]:
    def adjoint(x: Any, out_bar: Any) -> Any:
        return _call(op, [x.shape], x, out_bar)[0]

    @jax.custom_vjp
    def value(x: Any) -> Any:
        return _call(op, [(op.quantity.size,)], x)[0]

    value.defvjp(lambda x: (value(x), x), lambda x, out_bar: (adjoint(x, out_bar),))
    return value if len(node.inputs) == 1 else adjoint
