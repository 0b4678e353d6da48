"""The Op for a kernel of `kernels/implied.py`: a vector in, a vector out, and its adjoint."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numba
import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import grad_not_implemented
from pytensor.graph import Apply

from pydsge_pymc.distributions.compat import with_old_gradient_name
from pydsge_pymc.distributions.ops.backends import (
    KernelOp,
    cached,
    numba_form,
    require_compiler,
    through_python,
)
from pydsge_pymc.errors import SolutionError
from pydsge_pymc.kernels.implied import solution
from pydsge_pymc.model.likelihood.interface import NO_VECTOR
from pydsge_pymc.model.solution.solver import Solver


@dataclass(frozen=True)
class Quantity:
    """A kernel, with all its arguments but the vectors. `size` is the length of its result."""

    kernel: Callable[..., np.ndarray]
    solver: Solver
    positions: tuple[int, ...]
    asked: tuple[int, ...]
    size: int

    @property
    def constants(self) -> tuple[np.ndarray, ...]:
        indices = (np.array(numbers, dtype=np.int64) for numbers in (self.positions, self.asked))
        return self.solver.program.layout, self.solver.anchor, *indices

    @property
    def needs_python(self) -> bool:
        return self.kernel is solution and self.solver.function is not None

    def __call__(self, x: np.ndarray, out_bar: np.ndarray) -> np.ndarray:
        layout, anchor, positions, asked = self.constants
        if not self.needs_python:
            return self.kernel(layout, anchor, positions, asked, x, out_bar)
        try:
            slots, numbers = self.solver.expand(positions, x)
            result = self.kernel(layout, anchor, slots, asked, numbers, out_bar)
            if out_bar.size and x.size:
                return self.solver.expansion_jacobian(positions, x) @ result
        except SolutionError:
            result = np.full(self.size, np.nan)
        return np.zeros(x.size) if out_bar.size else result


@with_old_gradient_name
class ImpliedQuantity(KernelOp):
    """Of x, the quantity. Of x and the quantity's adjoint, the adjoint of x."""

    __props__ = ("quantity",)

    def __init__(self, quantity: Quantity) -> None:
        self.quantity = quantity

    def __str__(self) -> str:
        return f"Implied{{{self.quantity.kernel.__name__}}}"

    def make_node(self, *inputs: Any) -> Apply:
        x, *out_bar = (pt.as_tensor(vector).astype("float64") for vector in inputs)
        out_bar = [pt.specify_shape(vector, self.quantity.size) for vector in out_bar]
        output = x.type() if out_bar else pt.dvector().type.clone(shape=(self.quantity.size,))()
        return Apply(self, [x, *out_bar], [output])

    def compute(self, *inputs: np.ndarray) -> tuple[Any, ...]:
        return (self.quantity(inputs[0], inputs[1] if len(inputs) > 1 else NO_VECTOR),)

    def infer_shape(self, *arguments: Any) -> list[Any]:
        shapes = arguments[-1]
        return [shapes[0] if len(shapes) > 1 else (self.quantity.size,)]

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        if len(inputs) == 1:
            return [self(inputs[0], cotangents[0])]
        reason = "Second derivatives are not available."
        return [grad_not_implemented(self, k, x, reason) for k, x in enumerate(inputs)]


@numba_form(ImpliedQuantity)
def _for_numba(op: ImpliedQuantity, node: Apply, **_: Any) -> tuple[Any, str | None]:
    require_compiler()
    if op.quantity.needs_python:
        return through_python(op, node)
    kernel, constants = op.quantity.kernel, op.quantity.constants
    layout, anchor, positions, asked = constants

    # Constants are read-only and inputs may be strided; the kernel takes neither.
    def forward(x: Any) -> Any:
        return kernel(
            layout.copy(), anchor.copy(), positions.copy(), asked.copy(), x.copy(), np.empty(0)
        )

    def backward(x: Any, out_bar: Any) -> Any:
        return kernel(
            layout.copy(), anchor.copy(), positions.copy(), asked.copy(), x.copy(), out_bar.copy()
        )

    caller: Any = forward if len(node.inputs) == 1 else backward
    return cached(numba.njit(caller), kernel, caller.__name__, constants)
