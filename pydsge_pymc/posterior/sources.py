"""Let one function serve a Model, a Fit, and a pm.Model with its draws."""

from collections.abc import Mapping
from typing import Any

import xarray as xr

from pydsge_pymc.distributions.compat import groups_of, is_idata
from pydsge_pymc.errors import DSGEError
from pydsge_pymc.model.model import Model, require_model
from pydsge_pymc.posterior.from_file import ModelPosterior
from pydsge_pymc.samplers.density import Posterior


def posterior_of(
    model: Any, data: Any = None, options: Mapping[str, Any] | None = None
) -> Posterior:
    if isinstance(model, Model):
        return ModelPosterior(model.likelihood(data, **(options or {})))
    is_fit = isinstance(getattr(model, "model", None), Model)
    if not (is_fit or model is None or hasattr(model, "free_RVs")):
        require_model(model)
    if data is not None or options:
        raise DSGEError("A Fit or a pm.Model has its data and options already. Leave them out.")
    if is_fit:
        return ModelPosterior(model.likelihood)
    from pydsge_pymc.distributions.joint_density import posterior_in_context  # imports PyMC

    return posterior_in_context(model)


def draws_and_posterior(source: Any, model: Any) -> tuple[dict[str, xr.Dataset], Posterior]:
    """The ArviZ groups and the posterior of a Fit, or of draws from the pm.Model `model`."""
    if is_idata(source):
        if isinstance(model, Model):
            raise DSGEError(
                "With draws, model= is the pm.Model that made them, not the DSGE model."
            )
        groups = groups_of(source)
    elif is_idata(getattr(source, "idata", None)):
        if model is not None:
            raise DSGEError(
                f"A Fit brings its own model, so {model!r} is out of place. Give other arguments "
                "by name, as in method='harmonic'."
            )
        groups, model = groups_of(source.idata), source
    else:
        raise DSGEError(f"Pass a Fit, or the result of pm.sample, not a {type(source).__name__}.")
    if "posterior" not in groups:
        raise DSGEError("These draws have no posterior group. Pass the result of pm.sample.")
    return groups, posterior_of(model)
