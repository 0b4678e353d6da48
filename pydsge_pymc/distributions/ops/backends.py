"""What our Ops need of PyTensor's Numba and JAX backends."""

import contextlib
import hashlib
import warnings
from collections.abc import Callable, Iterable
from importlib import import_module
from typing import Any

import numpy as np
from pytensor.compile import optdb
from pytensor.graph import Apply, Op
from pytensor.graph.rewriting.basic import GraphRewriter

from pydsge_pymc.dependencies import PYMC, relying_on
from pydsge_pymc.errors import DSGEError
from pydsge_pymc.kernels.cache import source_digest
from pydsge_pymc.kernels.jit import IS_INTERPRETED

_DISPATCH = "pytensor.link.numba.dispatch"


class KernelOp(Op):
    """An Op that is a function of arrays, which every backend can call."""

    def compute(self, *inputs: np.ndarray) -> tuple[Any, ...]:
        """Takes writable, contiguous floats."""
        raise NotImplementedError

    def run(self, *inputs: Any) -> list[np.ndarray]:
        results = self.compute(*(np.array(x, dtype=float, order="C") for x in inputs))
        return [np.asarray(result, dtype=float) for result in results]

    def perform(self, node: Apply, inputs: list[np.ndarray], storage: list[list[Any]]) -> None:
        for cell, result in zip(storage, self.run(*inputs)):
            cell[0] = result


def numba_form(kind: type) -> Callable[[Any], Any]:
    """Register an Op's Numba form. If PyTensor no longer lets us, it calls back into Python."""

    def register(form: Any) -> Any:
        with contextlib.suppress(ImportError, AttributeError, TypeError):
            import_module(f"{_DISPATCH}.basic").register_funcify_and_cache_key(kind)(form)
        return form

    return register


def numba_draw(kind: type) -> Callable[[Any], Any]:
    """The same for a random variable."""

    def register(form: Any) -> Any:
        with contextlib.suppress(ImportError, AttributeError, TypeError):
            import_module(f"{_DISPATCH}.random").numba_core_rv_funcify.register(kind)(form)
        return form

    return register


def require_compiler() -> None:
    if IS_INTERPRETED:
        raise DSGEError(
            "PyTensor's Numba backend cannot run with NUMBA_DISABLE_JIT=1. Unset that, or set "
            "PYTENSOR_FLAGS=linker=py and use PyMC's own samplers, or use estimate()."
        )


@relying_on(*PYMC)
def through_python(op: KernelOp, node: Apply) -> tuple[Any, None]:
    """The Numba form of an Op in which Python takes part, as a steady-state function makes it."""
    with warnings.catch_warnings():
        # It leaves the user no remedy.
        warnings.filterwarnings("ignore", message="Numba will use object mode")
        return import_module(f"{_DISPATCH}.basic").generate_fallback_impl(op, node), None


def cached(
    caller: Any, kernel: Any, label: str, constants: Iterable[np.ndarray]
) -> tuple[Any, str]:
    """The Numba function that calls `kernel`, with its key in PyTensor's cache."""
    # PyTensor may take the caller from that cache, and the symbol must be there by then.
    kernel.load()
    source = f"{label} {kernel.__name__} {source_digest(kernel.__module__)}"
    key = hashlib.sha256(source.encode() + caller.py_func.__code__.co_code)
    for part in constants:
        key.update(part.tobytes() + b"|")
    return caller, key.hexdigest()


class _LoadJaxForms(GraphRewriter):
    """Only a graph bound for JAX imports it: that is slow, and makes forking unsafe."""

    def apply(self, fgraph: Any) -> None:
        if any(isinstance(node.op, KernelOp) for node in fgraph.apply_nodes):
            with relying_on(*PYMC):
                import_module("pydsge_pymc.distributions.ops.jax_forms")


optdb.register("pydsge_pymc_jax_forms", _LoadJaxForms(), "jax", position=0)
