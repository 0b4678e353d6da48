"""The free variables of a pm.Model, laid end to end in one vector."""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pytensor.tensor as pt
from pymc.logprob.transforms import IntervalTransform, LogOddsTransform, LogTransform
from pytensor.tensor.type_other import NoneTypeT

from pydsge_pymc.dependencies import PYMC, relying_on
from pydsge_pymc.distributions.assumptions import transforms_are_ours
from pydsge_pymc.distributions.density.graphs import Snapshot
from pydsge_pymc.distributions.prior_rv import prior_maker
from pydsge_pymc.model.priors import Prior


class FreeVariable(NamedTuple):
    rv: Any
    value: Any  # PyMC's unconstrained stand-in, whose shape this is
    shape: tuple[int, ...]
    part: slice
    # None unless PyMC maps it entry by entry between fixed bounds, as it does not a simplex.
    bounds: tuple[np.ndarray, np.ndarray] | None
    # One for each entry, where the kernels can stand in for PyMC.
    priors: list[Prior] | None

    @property
    def is_discrete(self) -> bool:
        return not self.value.dtype.startswith("float")


@relying_on(*PYMC)
def free_variables(
    model: Any, snapshot: Snapshot, initial: Callable[[], Mapping[str, np.ndarray]]
) -> list[FreeVariable]:
    variables, start = [], 0
    for rv in model.free_RVs:
        value = model.rvs_to_values[rv]
        ends = _ends(rv, model.rvs_to_transforms.get(rv), snapshot)
        priors = None if ends is None else _priors(rv, ends, snapshot)
        shape = initial()[value.name].shape if priors is None else priors.shape
        bounds = None if ends is None else tuple(np.broadcast_to(x, shape).ravel() for x in ends)
        part = slice(start, start := start + math.prod(shape))
        listed = None if priors is None else priors.ravel().tolist()
        variables.append(FreeVariable(rv, value, shape, part, bounds, listed))  # type: ignore[arg-type]
    return variables


def _ends(rv: Any, transform: Any, snapshot: Snapshot) -> tuple[Any, Any] | None:
    if transform is not None and not transforms_are_ours():
        return None
    fixed = {
        type(None): (-np.inf, np.inf),
        LogTransform: (0.0, np.inf),
        LogOddsTransform: (0.0, 1.0),
    }
    if not isinstance(transform, IntervalTransform):
        return fixed.get(type(transform))
    given = transform.args_fn(*rv.owner.inputs)
    ends = [pt.as_tensor(far if x is None else x) for x, far in zip(given, (-np.inf, np.inf))]
    if not all(map(snapshot.is_fixed, ends)):
        return None
    lower, upper = snapshot.values_of(ends)
    return lower.astype(float), upper.astype(float)


def _priors(rv: Any, ends: tuple[Any, Any], snapshot: Snapshot) -> np.ndarray | None:
    """An array of the variable's shape, if it has fixed, valid priors that fill its bounds."""
    op = rv.owner.op
    if (make := prior_maker(op)) is None or rv.dtype != "float64":
        return None
    size = op.size_param(rv.owner)
    inputs = [*op.dist_params(rv.owner), *([] if isinstance(size.type, NoneTypeT) else [size])]
    if not all(map(snapshot.is_fixed, inputs)):
        return None
    first, second, *sizes = snapshot.values_of(inputs)
    shape = tuple(sizes[0]) if sizes else np.broadcast_shapes(first.shape, second.shape)
    priors = np.empty(shape, dtype=object)
    entries = (np.broadcast_to(x, shape).astype(float).ravel() for x in (first, second, *ends))
    for k, (a, b, lower, upper) in enumerate(zip(*(column.tolist() for column in entries))):
        p = priors.flat[k] = make(a, b)
        is_valid = min(p.a, p.b, p.width) > 0 and math.isfinite(p.a + p.b + p.shift + p.width)
        if not is_valid or (p.lower, p.upper) != (lower, upper):
            return None
    return priors
