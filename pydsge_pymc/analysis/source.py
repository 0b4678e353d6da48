"""What a result is computed from: a model, a likelihood with its options, or a solved model."""

import pandas as pd
import xarray as xr

from pydsge_pymc.errors import DSGEError, listing, warn
from pydsge_pymc.model.model import Likelihood, Model, as_estimated
from pydsge_pymc.model.options import resolve_options
from pydsge_pymc.model.solution.first_order import Solution
from pydsge_pymc.model.solution.state_space import StateSpace
from pydsge_pymc.model.sources import ModelLike, ParamsOrDraws, is_fit, likelihood_behind

Source = Model | Likelihood | StateSpace

_DATED_OPTIONS = ("heteroskedastic_filter", "shock_scales", "breaks")
# Those that change what parameters mean.
_MEANING_OPTIONS = ("loglinear", "prefilter", "noconstant", *_DATED_OPTIONS)


def source_of(model: ModelLike) -> Source:
    if is_fit(model):
        return model.likelihood
    if isinstance(model, Solution):
        return model.state_space
    if isinstance(model, Model | Likelihood | StateSpace):
        return model
    raise DSGEError(
        f"model must be a Model, a Likelihood, a Fit or a StateSpace, not a "
        f"{type(model).__name__}. Read a file with load_model."
    )


def source_for(model: ModelLike, params: ParamsOrDraws | None) -> Source:
    """A bare model takes on the data and options under which `params` were estimated."""
    source = source_of(model)
    are_draws = isinstance(params, pd.DataFrame | xr.Dataset) or hasattr(params, "posterior")
    if isinstance(source, Model) and (are_draws or is_fit(params)):
        source = as_estimated(source)
    if isinstance(source, StateSpace) or (theirs := likelihood_behind(params)) is None:
        return source
    if isinstance(source, Likelihood):
        if lost := [n for n in _DATED_OPTIONS if theirs.options[n] and not source.options[n]]:
            warn(
                f"These parameters were estimated with {listing(lost)}, which this likelihood does "
                "not have, and this result follows it. To keep them for other data, pass the "
                "Model and the data in its place."
            )
        return source
    if theirs.model.compiled.specification == source.compiled.specification:
        return theirs
    own = resolve_options(source.compiled.declaration, {})
    if differing := [name for name in _MEANING_OPTIONS if own[name] != theirs.options[name]]:
        warn(
            f"These parameters were estimated under another setting of {listing(differing)} than "
            f"{source.name} has, and this result follows the model. To choose, pass "
            "model.likelihood(data, ...) in its place."
        )
    return source
