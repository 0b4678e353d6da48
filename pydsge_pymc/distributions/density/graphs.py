"""Evaluate parts of a pm.Model, with its data as they stood when we first looked."""

import re
import threading
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import pytensor
import pytensor.tensor as pt
from pymc.logprob.abstract import MeasurableOp
from pymc.pytensorf import compile as compile_pymc
from pytensor.compile import SharedVariable
from pytensor.graph import Constant
from pytensor.graph.replace import clone_replace
from pytensor.graph.traversal import ancestors

from pydsge_pymc.dependencies import PYMC, relying_on
from pydsge_pymc.kernels.jit import IS_INTERPRETED

# For graphs that run a few thousand times, compiling costs more than it saves.
UNCOMPILED = pytensor.compile.Mode(linker="py", optimizer="fast_compile")
_AS_IT_IS = pytensor.compile.Mode(linker="py", optimizer=None)


_Value = TypeVar("_Value")
_BUILDING = threading.RLock()


class built_once(cached_property[_Value]):
    """PyTensor rewrites graphs in place, so chains in threads must not build the same at once."""

    def __get__(self, instance: Any, owner: Any = None) -> Any:
        with _BUILDING:
            return super().__get__(instance, owner)


class Function:
    """A PyTensor function that threads can share."""

    @relying_on(*PYMC)
    def __init__(self, inputs: Sequence[Any], outputs: Sequence[Any], mode: Any = None) -> None:
        mode = UNCOMPILED if IS_INTERPRETED else mode
        self._function = compile_pymc(inputs, outputs, mode=mode, on_unused_input="ignore")
        self._function.trust_input = True
        self._lock = threading.RLock()

    def __call__(self, *inputs: np.ndarray) -> list[np.ndarray]:
        with self._lock, np.errstate(all="ignore"):
            return self._function(*inputs)

    def draws(self, count: int, rng: np.random.Generator) -> list[np.ndarray]:
        """`count` draws of each output, for a function without inputs."""
        with self._lock:
            shared = [v for v in self._function.get_shared() if not _is_data(v)]
            for variable, child in zip(shared, rng.spawn(len(shared))):
                variable.set_value(child, borrow=True)
            return [np.array(column) for column in zip(*(self() for _ in range(count)))]

    def __getstate__(self) -> Any:
        return self._function

    def __setstate__(self, function: Any) -> None:
        self._function, self._lock = function, threading.RLock()
        function.trust_input = True


def _is_data(variable: Any) -> bool:
    return isinstance(variable, SharedVariable) and isinstance(variable.type, pt.TensorType)


class Snapshot:
    """The values of pm.Data and of dimensions, so that a later pm.set_data changes no result."""

    @relying_on(*PYMC)
    def __init__(self, model: Any) -> None:
        graphs = [*model.named_vars.values(), *model.rvs_to_values.values()]
        self._values = {v: v.get_value() for v in ancestors(graphs) if _is_data(v)}

    @property
    def is_current(self) -> bool:
        pairs = ((v.get_value(), value) for v, value in self._values.items())
        return all(np.array_equal(*pair, equal_nan=True) for pair in pairs)

    @relying_on(*PYMC)
    def applied(self, outputs: Sequence[Any], replacements: Any = ()) -> list[Any]:
        constants = {v: pt.constant(x, dtype=v.dtype) for v, x in self._values.items()}
        return clone_replace(list(outputs), constants | dict(replacements), rebuild_strict=False)

    def is_fixed(self, expression: Any) -> bool:
        """Whether it depends on no random variable."""
        nodes = (v.owner for v in ancestors([expression]) if v.owner)
        return not any(isinstance(node.op, MeasurableOp) for node in nodes)

    def values_of(self, expressions: Sequence[Any]) -> list[np.ndarray]:
        """Of expressions that are fixed."""
        if all(isinstance(x, Constant) for x in expressions):
            return [np.asarray(x.data) for x in expressions]
        return pytensor.function([], self.applied(expressions), mode=_AS_IT_IS)()


def pieces_of(outputs: Sequence[Any]) -> Iterator[str | bytes]:
    """The operations and the constants of a graph, in an order that depends on the graph alone."""
    for x in ancestors(outputs):
        if x.owner:
            yield re.sub(r" at 0x\w+", "", str(x.owner.op))
        elif isinstance(data := getattr(x, "data", None), np.ndarray):
            yield data.tobytes()
