"""Try, once, what we assume of PyMC and it does not promise: a change would give no error."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pytensor.graph.traversal import ancestors

from pydsge_pymc.dependencies import PYMC, mismatch
from pydsge_pymc.errors import warn

_AS_IT_IS = pytensor.compile.Mode(linker="py", optimizer=None)


def _trial(test: Callable[..., Any]) -> Callable[..., bool]:
    @functools.cache
    def holds(*arguments: Any) -> bool:
        try:
            return bool(test(*arguments))
        except Exception:  # a changed PyMC may fail in any way
            return False

    return holds


def _gives(expressions: Any, numbers: Any) -> bool:
    values = pytensor.function([], list(expressions), mode=_AS_IT_IS)()
    return len(values) == len(numbers) and np.allclose(values, numbers, rtol=1e-6)


@_trial
def has_known_inputs(kind: Any) -> bool:
    """Whether a distribution's random variable has the inputs that `prior_rv` takes them for."""
    arguments, inputs = {
        pm.Normal: ({"mu": 2.0, "sigma": 4.0}, [2, 4]),
        pm.Uniform: ({"lower": 2.0, "upper": 4.0}, [2, 4]),
        pm.Gamma: ({"alpha": 2.0, "beta": 4.0}, [2, 1 / 4]),
    }.get(kind, ({"alpha": 2.0, "beta": 4.0}, [2, 4]))
    node = kind.dist(**arguments).owner
    return _gives(node.op.dist_params(node), inputs)


@_trial
def transforms_are_ours() -> bool:
    """Whether PyMC maps the real line to an interval by the formulas that our samplers use."""
    transforms, ends = pm.distributions.transforms, [(1.0, 3.0), (1.0, None), (None, 3.0)]
    theirs = [transforms.log, transforms.logodds, *(transforms.Interval(*pair) for pair in ends)]
    grown = np.exp(point := np.float64(0.7))
    share = grown / (1 + grown)
    ours = [grown, share, 1 + 2 * share, 1 + grown, 3 - grown]
    return _gives((transform.backward(pt.constant(point)) for transform in theirs), ours)


@_trial
def _logp_keeps_names() -> bool:
    density = pm.logp(pm.Normal.dist(), pd.DataFrame({"y": [0.5]}))
    return any(getattr(x.tag, "columns", None) == ["y"] for x in ancestors([density]))


@_trial
def _observe_shows_names() -> bool:
    seen = []
    with pm.Model(model=None) as model:
        rv = pm.Normal("y", shape=(1, 1))
    original = rv.type.filter_variable

    def filter_variable(value: Any, *arguments: Any, **options: Any) -> Any:
        seen.append(value)
        return original(value, *arguments, **options)

    rv.type.filter_variable = filter_variable
    pm.observe(model, {"y": pd.DataFrame({"y": [0.5]})})
    return any(isinstance(value, pd.DataFrame) for value in seen)


def warn_if_names_are_lost() -> None:
    for function, holds in (("pm.logp", _logp_keeps_names), ("pm.observe", _observe_shows_names)):
        if not holds():
            warn(
                f"Give {function} only arrays, in the order of varobs and the units of the filter; "
                f"observed= is not affected. {mismatch(PYMC, f'{function} hides column names')}"
            )
