"""Priors as PyMC variables."""

import math
from collections.abc import Mapping
from typing import Any, cast

import numpy as np
import pandas as pd
import pytensor.tensor as pt
from pytensor.graph import Variable

from pydsge_pymc.aliases import Names, TensorLike
from pydsge_pymc.distributions.context import enclosing_model, is_unnamed, register, registered
from pydsge_pymc.distributions.prior_rv import distribution_of
from pydsge_pymc.distributions.varying_priors import varying_prior
from pydsge_pymc.errors import DSGEError, listing
from pydsge_pymc.language.declaration import Estimated
from pydsge_pymc.model.compiled import CompiledModel
from pydsge_pymc.model.inputs import as_numbers
from pydsge_pymc.model.priors import Prior, inverse_gamma, prior_of


def prior(
    name: str,
    shape: str,
    *,
    mean: TensorLike = math.nan,
    sd: TensorLike = math.nan,
    support: tuple[float, float] = (math.nan, math.nan),
    lower: float = -math.inf,
    upper: float = math.inf,
    s: TensorLike | None = None,
    nu: TensorLike | None = None,
    dims: Names | None = None,
) -> pt.TensorVariable:
    """A PyMC variable from Dynare's description of a prior: its shape, mean and standard deviation.

    The shapes are "normal", "gamma", "beta", "uniform", "weibull", "inv_gamma" (for a standard
    deviation) and "inv_gamma2" (for a variance). `support` shifts the distribution, as Dynare's
    third and fourth parameters do; `lower` and `upper` cut it off. "inv_gamma" also takes `s` and
    `nu` of p(σ) ∝ σ^(-ν-1) exp(-ν s² / 2σ²).

    With `dims` there is one variable for each label. `mean`, `sd`, `s` and `nu` may then be arrays,
    and for a hierarchical prior PyMC variables.
    """
    enclosing_model()
    if np.shape(support) != (2,):
        raise DSGEError(f"For '{name}', support must be a pair such as (0, 2) or (1, math.inf).")
    ends = {"lower": lower, "upper": upper, "support[0]": support[0], "support[1]": support[1]}
    if moving := [label for label, end in ends.items() if _varies(end)]:
        raise DSGEError(
            f"For '{name}', {moving[0]} must be fixed, and the same for all entries. For ends that "
            "vary, use pm.Truncated or pm.Uniform."
        )
    lower, upper, p3, p4 = as_numbers(ends).values()
    given: dict[str, Any] = {"mean": mean, "sd": sd}
    if s is not None or nu is not None:
        is_alone = all(not _varies(x) and pd.isna(x) for x in (mean, sd, p3, p4))
        if shape != "inv_gamma" or s is None or nu is None or not is_alone:
            raise DSGEError(
                f"For '{name}', give s and nu together, for 'inv_gamma', with no mean, sd or "
                "support."
            )
        given = {"s": s, "nu": nu}
    if any(map(_varies, given.values())):
        if np.isfinite([lower, upper]).any():
            raise DSGEError(
                f"For '{name}', bounds would cut off a share of the prior that varies with its "
                "hyperparameters. Use support=, or pm.Truncated, which allows for that."
            )
        return varying_prior(name, shape, given, p3, p4, dims)
    given = as_numbers(given)
    if "s" in given:
        distribution = distribution_of(inverse_gamma(**given).within(lower, upper), shown=given)
    else:
        row = Estimated(
            name, "prior()", math.nan, lower, upper, shape, given["mean"], given["sd"], p3, p4
        )
        distribution = distribution_of(prior_of(row))
    return register(distribution, name, dims=dims)


def _varies(value: object) -> bool:
    return isinstance(value, Variable | Mapping) or np.size(cast(Any, value)) > 1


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


def model_priors(model: CompiledModel, overrides: Mapping[str, Any], dims: Any) -> dict[str, Any]:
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
    if not isinstance(dims, Mapping):
        dims = dict.fromkeys([*names, *overrides], dims)
    elif unknown := [
        name for name in dims if name not in own and not is_unnamed(overrides.get(name))
    ]:
        raise DSGEError(
            f"dims names '{unknown[0]}', for which no variable is made here. Choose from "
            f"{listing(own, 20)}."
        )
    params = {}
    for name in dict.fromkeys([*names, *overrides]):
        if name in own:
            params[name] = register(
                distribution_of(own[name], starts.get(name)), name, dims=dims.get(name)
            )
        else:
            params[name] = registered(name, overrides[name], dims.get(name))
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
