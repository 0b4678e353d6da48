"""Let one function serve a Model, a Fit, and a pm.Model with its draws."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from pydsge_pymc.aliases import Data, Idata, PymcModel
from pydsge_pymc.errors import DSGEError
from pydsge_pymc.idata import groups_of, is_idata
from pydsge_pymc.model.model import Model
from pydsge_pymc.model.sources import FitLike, is_fit, require_model
from pydsge_pymc.posterior.from_file import ModelPosterior
from pydsge_pymc.posterior.interface import Marginals, Posterior


def posterior_of(
    model: Model | FitLike | PymcModel | None,
    data: Data | None = None,
    options: Mapping[str, Any] | None = None,
) -> Posterior:
    if isinstance(model, Model):
        return ModelPosterior(model.likelihood(data, **(options or {})).function)
    if not (is_fit(model) or model is None or hasattr(model, "free_RVs")):
        require_model(model)
    if data is not None or options:
        raise DSGEError("A Fit or a pm.Model has its data and options already. Leave them out.")
    if is_fit(model) and model.origin:
        posterior = model.origin.require_posterior("This evaluates the posterior density, and so")
        posterior.require_continuous()
        return posterior
    if is_fit(model):
        return ModelPosterior(model.likelihood.function)
    from pydsge_pymc.posterior.from_pymc import PymcPosterior  # imports PyMC

    return PymcPosterior(model)


def draws_and_posterior(
    source: FitLike | Idata, model: PymcModel | None
) -> tuple[dict[str, xr.Dataset], Posterior]:
    """The ArviZ groups and the posterior of a Fit, or of draws from the pm.Model `model`."""
    return checked_groups(source, model), posterior_of(source if is_fit(source) else model)


def draws_and_marginals(
    source: FitLike | Idata, model: PymcModel | None
) -> tuple[np.ndarray, Marginals]:
    """The draws as (chain, draw, parameter) and their priors, for which a Fit needs no pm.Model."""
    groups = checked_groups(source, model)
    if is_fit(source) and source.origin:
        marginals = source.origin.priors
    else:
        marginals = posterior_of(source if is_fit(source) else model)
    return marginals.from_dataset(groups["posterior"]), marginals


def is_another_density(stats: xr.Dataset, values: np.ndarray) -> bool:
    """Whether the sampler recorded other log densities than `values` at the same draws."""
    for name in ("lp", "logp"):
        if name in stats and stats[name].shape == values.shape:
            # Samplers differ in its sign.
            gaps = abs(stats[name].to_numpy()) - abs(values)
            # One of several step methods records it before the others move: right on average.
            is_by_steps = stats.attrs.get("inference_library") == "pymc"
            may_be_chance = is_by_steps and abs(gaps.mean()) < 5 * gaps.std() / gaps.size**0.5
            if np.median(abs(gaps)) > 1e-3 and not may_be_chance:
                return True
    return False


def checked_groups(source: FitLike | Idata, model: PymcModel | None) -> dict[str, xr.Dataset]:
    if is_idata(source):
        if isinstance(model, Model):
            raise DSGEError(
                "With draws, model= is the pm.Model that made them, not the DSGE model."
            )
        groups = groups_of(source)
    elif is_fit(source):
        if model is not None:
            raise DSGEError(
                f"A Fit brings its own model, so {model!r} is out of place. Give other arguments "
                "by name, as in method='harmonic'."
            )
        groups = groups_of(source.idata)
    else:
        raise DSGEError(f"Pass a Fit, or the result of pm.sample, not a {type(source).__name__}.")
    if "posterior" not in groups:
        raise DSGEError("These draws have no posterior group. Pass the result of pm.sample.")
    return groups
