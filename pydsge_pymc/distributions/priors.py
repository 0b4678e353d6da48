"""Priors as PyMC variables."""

import math
from collections.abc import Mapping
from typing import Any

import numba
import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.distribution import _support_point
from pymc.distributions.transforms import Interval, _default_transform
from pymc.logprob.abstract import _logprob
from pytensor.link.numba.dispatch.random import numba_core_rv_funcify
from pytensor.tensor.random.op import RandomVariable

from pydsge_pymc.distributions.context import enclosing_model, registered
from pydsge_pymc.errors import DSGEError
from pydsge_pymc.language.declaration import Estimated
from pydsge_pymc.model.compiled import CompiledModel
from pydsge_pymc.model.inputs import as_numbers
from pydsge_pymc.model.priors import Prior, inverse_gamma, prior_of


class PriorRV(RandomVariable):
    """A prior that PyMC lacks: shifted, bounded, or the inverse gamma of a standard deviation.

    As in Dynare, bounds cut the density off without renormalising it. Its one input is the point
    from which samplers start.
    """

    name = "dsge_prior"
    signature = "()->()"
    dtype = "float64"
    __props__ = (*RandomVariable.__props__, "prior")

    def __init__(self, prior: Prior, **arguments: Any) -> None:
        self.prior = prior
        self._print_name = (prior.shape, f"\\operatorname{{{prior.shape.replace('_', ' ')}}}")
        super().__init__(**arguments)

    def rng_fn(self, rng: np.random.Generator, start: Any, size: Any) -> np.ndarray:
        return np.asarray(self.prior.quantile(rng.random(size)))


@numba_core_rv_funcify.register(PriorRV)
def _draw_under_numba(op: PriorRV, node: Any) -> tuple[Any, None]:
    def quantile(share: float) -> float:
        return float(op.prior.quantile(share))

    @numba.njit
    def draw(rng: Any, start: Any) -> float:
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
def _start(op: PriorRV, rv: Any, rng: Any, size: Any, start: Any) -> Any:
    return pt.full(rv.shape, start)


@_default_transform.register(PriorRV)
def _transform(op: PriorRV, rv: Any) -> Any:
    ends = [
        np.float64(end) if math.isfinite(end) else None for end in (op.prior.lower, op.prior.upper)
    ]
    if ends == [0.0, None]:
        return pm.distributions.transforms.log
    return None if ends == [None, None] else Interval(*ends)


def _variable(name: str, p: Prior, start: float | None = None) -> Any:
    """PyMC's own distribution where there is one and it may start from its mean."""
    if start is None and (p.lower, p.upper) == p.support:
        a, b, shift, width = map(np.float64, (p.a, p.b, p.shift, p.width))
        if p.shape == "normal":
            return pm.Normal(name, shift, width)
        if p.shape == "uniform":
            return pm.Uniform(name, shift, shift + width)
        if p.shape == "beta" and (shift, width) == (0, 1):
            return pm.Beta(name, a, b)
        if p.shape == "gamma" and shift == 0:
            return pm.Gamma(name, a, 1 / width)
        if p.shape == "weibull" and shift == 0:
            return pm.Weibull(name, a, width)
        if p.shape == "inv_gamma2" and shift == 0:
            return pm.InverseGamma(name, a, width)
    start = float(p.quantile(0.5)) if start is None else start
    return enclosing_model().register_rv(PriorRV(p)(np.float64(start)), name)


def prior(
    name: str,
    shape: str,
    *,
    mean: float = math.nan,
    sd: float = math.nan,
    support: tuple[float, float] = (math.nan, math.nan),
    lower: float = -math.inf,
    upper: float = math.inf,
    s: float | None = None,
    nu: float | None = None,
) -> pt.TensorVariable:
    """A PyMC variable from Dynare's description of a prior: its shape, mean and standard deviation.

    The shapes are "normal", "gamma", "beta", "uniform", "weibull", "inv_gamma" (for a standard
    deviation) and "inv_gamma2" (for a variance). `support` shifts the distribution, as Dynare's
    third and fourth parameters do; `lower` and `upper` cut it off. "inv_gamma" also takes `s` and
    `nu` of p(σ) ∝ σ^(-ν-1) exp(-ν s² / 2σ²).
    """
    enclosing_model()
    given = as_numbers({"mean": mean, "sd": sd, "lower": lower, "upper": upper})
    mean, sd, lower, upper = given.values()
    if np.shape(support) != (2,):
        raise DSGEError(f"For '{name}', support must be a pair such as (0, 2) or (1, math.inf).")
    if s is None and nu is None:
        row = Estimated(name, "prior()", math.nan, lower, upper, shape, mean, sd, *support)
        return _variable(name, prior_of(row))
    if shape != "inv_gamma" or s is None or nu is None or not np.isnan([mean, sd, *support]).all():
        raise DSGEError(
            f"For '{name}', give s and nu together, for 'inv_gamma', with no mean, sd or support."
        )
    return _variable(name, inverse_gamma(s, nu).within(lower, upper))


def lubik_schorfheide_priors() -> dict[str, pt.TensorVariable]:
    """The priors of `small_nk`, after Lubik and Schorfheide (2004), with shock sizes in percent."""
    gammas = {"tau": (2, 0.5), "psi1": (1.5, 0.24), "psi2": (0.5, 0.25), "rA": (0.5, 0.5)}
    sizes = {"stderr_e_R": 0.4, "stderr_e_g": 1.0, "stderr_e_z": 0.5}
    shares = ("kappa", "rho_R", "rho_g", "rho_z")
    return {
        **{name: prior(name, "gamma", mean=m, sd=sd) for name, (m, sd) in gammas.items()},
        "piA": prior("piA", "gamma", mean=7, sd=2),
        "gammaQ": prior("gammaQ", "normal", mean=0.4, sd=0.2),
        **{name: prior(name, "uniform", support=(0, 1)) for name in shares},
        **{name: prior(name, "inv_gamma", s=s, nu=4) for name, s in sizes.items()},
    }


def model_priors(model: CompiledModel, overrides: Mapping[str, Any]) -> dict[str, Any]:
    context = enclosing_model()
    slots = dict(zip(model.inputs.positions(overrides).tolist(), overrides))
    names = [slots.get(model.inputs.slots[name], name) for name in model.estimated]
    own = {name: model.prior_of(name) for name in names if name not in overrides}
    if not (own or overrides):
        model.require_estimated()
    for name in own:
        if context.name_for(name) in context.named_vars:
            raise DSGEError(
                f"This pm.Model has a variable '{name}' already. To use it in place of the file's "
                f"prior, pass it: model.priors({name}=...)."
            )
    starts = _solvable_start(model, own)
    params = {}
    for name in dict.fromkeys([*names, *overrides]):
        if name in own:
            params[name] = _variable(name, own[name], starts.get(name))
        else:
            params[name] = registered(name, overrides[name])
    return params


def _solvable_start(model: CompiledModel, priors: Mapping[str, Prior]) -> dict[str, float]:
    """Where PyMC should start if the prior's centre has no solution; otherwise nothing.

    An `initval` would do too, but PyMC then refuses to compute log-likelihoods of the model.
    """
    rng = np.random.default_rng(0)
    candidates = [
        {name: float(p.quantile(0.5)) for name, p in priors.items()},
        {name: model.starts[name] for name in priors},
        *({name: float(p.quantile(rng.random())) for name, p in priors.items()} for _ in range(50)),
    ]
    for attempt, point in enumerate(candidates):
        inside = all(p.lower < point[name] < p.upper for name, p in priors.items())
        if inside and model.solver.is_solvable(point):
            return point if attempt else {}
    return {}
