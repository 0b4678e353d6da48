"""A `Prior` as a PyMC variable, and back."""

import contextlib
import math
from collections.abc import Callable, Mapping
from typing import Any

import numba
import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.distribution import _support_point
from pymc.distributions.transforms import Interval, _default_transform
from pymc.logprob.abstract import _logprob
from pytensor.tensor.exceptions import NotScalarConstantError
from pytensor.tensor.random.op import RandomVariable

from pydsge_pymc.distributions.assumptions import has_known_inputs
from pydsge_pymc.distributions.compat import random_variable
from pydsge_pymc.distributions.ops.backends import numba_draw, require_compiler
from pydsge_pymc.model.priors import Prior

# The distributions of PyMC that the kernels have too, from the inputs of their random variables.
_AS_PRIOR: dict[Any, Callable[..., Prior]] = {
    pm.Normal: lambda mu, sigma: Prior("normal", 1.0, 1.0, mu, sigma),
    pm.Uniform: lambda low, high: Prior("uniform", 1.0, 1.0, low, high - low, low, high),
    pm.Beta: lambda a, b: Prior("beta", a, b, 0.0, 1.0, 0.0, 1.0),
    pm.Gamma: lambda a, scale: Prior("gamma", a, 1.0, 0.0, scale, 0.0),
    pm.Weibull: lambda a, scale: Prior("weibull", a, 1.0, 0.0, scale, 0.0),
    pm.InverseGamma: lambda a, scale: Prior("inv_gamma2", a, 1.0, 0.0, scale, 0.0),
}


# pm.Gamma takes a rate and keeps its reciprocal, which PyMC prints as "<constant>".
_GAMMA = pm.Gamma.rv_type(dtype="float64")
_GAMMA._print_name = ("Gamma[shape, scale]", "\\operatorname{Gamma[shape, scale]}")  # noqa: SLF001 - PyMC's


def prior_maker(op: Any) -> Callable[..., Prior] | None:
    """The function from a variable's hyperparameters to its `Prior`, if it is one."""
    if isinstance(op, PriorRV):
        return lambda *shown: op.prior
    kind = next((kind for kind in _AS_PRIOR if type(op) is kind.rv_type), None)
    return _AS_PRIOR[kind] if kind and has_known_inputs(kind) else None


def distribution_of(
    p: Prior, start: float | None = None, shown: Mapping[str, float] | None = None
) -> Any:
    """An unnamed variable: PyMC's own where there is one and it may start from its mean."""
    if start is None and (p.lower, p.upper) == p.support:
        a, b, shift, width = map(np.float64, (p.a, p.b, p.shift, p.width))
        if p.shape == "normal":
            return pm.Normal.dist(shift, width)
        if p.shape == "uniform":
            return pm.Uniform.dist(shift, shift + width)
        if p.shape == "beta" and (shift, width) == (0, 1):
            return pm.Beta.dist(a, b)
        if p.shape == "gamma" and shift == 0 and has_known_inputs(pm.Gamma):
            return random_variable(_GAMMA, a, width)
        if p.shape == "weibull" and shift == 0:
            return pm.Weibull.dist(a, width)
        if p.shape == "inv_gamma2" and shift == 0:
            return pm.InverseGamma.dist(a, width)
    shown = shown or dict(zip(("mean", "sd"), p.moments))
    facts = [", ".join(shown)]
    if p.support not in ((-math.inf, math.inf), (0, math.inf), (0, 1)):
        facts.append("on {:g} to {:g}".format(*p.support))
    if (p.lower, p.upper) != p.support:
        facts.append(f"cut to {p.lower:g} to {p.upper:g}")
    start = float(p.quantile(0.5)) if start is None else start
    op = PriorRV(p, start, f"{p.shape}[{'; '.join(facts)}]")
    return random_variable(op, *map(np.float64, shown.values()))


class PriorRV(RandomVariable):
    """A prior that PyMC lacks: shifted, bounded, or the inverse gamma of a standard deviation.

    As in Dynare, bounds cut the density off without renormalising it. Its inputs are its
    hyperparameters, there to be printed. `start` is PyMC's initial point.
    """

    name = "dsge_prior"
    signature = "(),()->()"
    dtype = "float64"
    __props__ = (*RandomVariable.__props__, "prior", "start", "title")

    def __init__(self, prior: Prior, start: float, title: str, **arguments: Any) -> None:
        self.prior, self.start, self.title = prior, start, title
        self._print_name = (title, f"\\operatorname{{{title.replace('_', ' ')}}}")
        super().__init__(**arguments)

    def rng_fn(self, rng: np.random.Generator, first: Any, second: Any, size: Any) -> np.ndarray:
        return np.asarray(self.prior.quantile(rng.random(size)))


@numba_draw(PriorRV)
def _draw_under_numba(op: PriorRV, node: Any) -> tuple[Any, None]:
    def quantile(share: float) -> float:
        return float(op.prior.quantile(share))

    require_compiler()

    @numba.njit
    def draw(rng: Any, first: Any, second: Any) -> float:
        share = rng.random()
        with numba.objmode(value="float64"):
            value = quantile(share)
        return value  # noqa: RET504 - Numba cannot return from objmode

    return draw, None


@_logprob.register(PriorRV)
def _log_density(op: PriorRV, values: Any, *inputs: Any, **_: Any) -> Any:
    (x,), p = values, op.prior
    shift, width, a, b = map(np.float64, (p.shift, p.width, p.a, p.b))
    z = (x - shift) / width
    power = (a - 1) * pt.log(z) if a != 1 else pt.zeros_like(z)
    density = {
        "normal": -0.5 * z**2,
        "gamma": power - z,
        "beta": power + (b - 1) * pt.log1p(-z) if b != 1 else power,
        "uniform": power,
        "weibull": power - z**a,
        "inv_gamma": -(2 * a + 1) * pt.log(z) - z**-2,
        "inv_gamma2": -(a + 1) * pt.log(z) - 1 / z,
    }[p.shape]
    inside = (x >= np.float64(p.lower)) & (x <= np.float64(p.upper)) & (density < np.inf)
    return pt.switch(inside, density + np.float64(p.log_constant), -np.inf)


@_support_point.register(PriorRV)
def _start(op: PriorRV, rv: Any, *_: Any) -> Any:
    return pt.full(rv.shape, np.float64(op.start))


@_default_transform.register(PriorRV)
def _transform(op: PriorRV, rv: Any) -> Any:
    ends = [
        np.float64(end) if math.isfinite(end) else None for end in (op.prior.lower, op.prior.upper)
    ]
    if ends == [0.0, None]:
        return pm.distributions.transforms.log
    return None if ends == [None, None] else Interval(*ends)


def tail_power(rv: Any) -> float:
    """The lowest order of moment that a family with a known heavy tail lacks; else infinity."""
    op = rv.owner.op
    if (name := getattr(op, "name", None)) in ("cauchy", "halfcauchy"):
        return 1.0
    if name in ("pareto", "t", "halfstudentt", "invgamma"):
        with contextlib.suppress(NotScalarConstantError):
            return float(pt.get_underlying_scalar_constant_value(op.dist_params(rv.owner)[0]))
    return math.inf
