"""From a saved file to a Fit."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from pydsge_pymc.aliases import FilePath, PymcModel, SteadyStateFunction
from pydsge_pymc.errors import DSGEError
from pydsge_pymc.estimation import storage
from pydsge_pymc.estimation.fit import Fit
from pydsge_pymc.estimation.pymc_fit import Economy, PymcFit
from pydsge_pymc.idata import make_idata
from pydsge_pymc.posterior.origin import PymcOrigin
from pydsge_pymc.posterior.recorded_priors import RecordedPriors
from pydsge_pymc.writing import as_path


def load_fit(
    path: FilePath,
    *,
    steady_state: SteadyStateFunction | None = None,
    pymc_model: PymcModel | None = None,
) -> Fit:
    """Read a file written by `Fit.save`.

    A file holds no code, so a model with a Python steady-state function needs it passed again for
    anything that solves the model. A fit of a pm.Model needs `pymc_model` only for `add_groups`,
    `find_mode`, and marginal likelihoods by "laplace", "smc" or another seed.
    """
    if not (steady_state is None or callable(steady_state)):
        raise DSGEError("steady_state must be the model's Python function. A file keeps guesses.")
    with storage.reading(path := as_path(path)):
        groups, frames, record = storage.read(path)
    if "economies" in record:
        posterior, functions = _posterior_and_functions(pymc_model, groups)
        with storage.reading(path):
            return _pymc_fit(path, groups, frames, record, steady_state, posterior, functions)
    if pymc_model is not None:
        raise DSGEError(f"{path} holds a fit under its model file's priors. Leave pymc_model out.")
    with storage.reading(path):
        model, settings = storage.model_from(record, steady_state, path), record["settings"]
        said = record["warnings"], record.get("log", [])
        return Fit(model, frames[0], record["options"], settings, make_idata(groups), *said)


def _posterior_and_functions(
    pymc_model: PymcModel | None, groups: Mapping[str, xr.Dataset]
) -> tuple[Any, dict[str, SteadyStateFunction | None]]:
    """With the steady-state function of each DSGE variable."""
    if pymc_model is None:
        return None, {}
    # These import PyMC.
    from pydsge_pymc.estimation.pymc_draws import economies_of, require_its_draws
    from pydsge_pymc.posterior.from_pymc import PymcPosterior

    require_its_draws(posterior := PymcPosterior(pymc_model, with_discrete=True), groups)
    economies = economies_of(posterior)
    return posterior, {name: e.model.compiled.steady_function for name, e in economies.items()}


def _pymc_fit(
    path: Path,
    groups: dict[str, xr.Dataset],
    frames: list[pd.DataFrame],
    record: Mapping[str, Any],
    steady_state: SteadyStateFunction | None,
    posterior: Any,
    functions: Mapping[str, SteadyStateFunction | None],
) -> Fit:
    saved = record["economies"]
    if (
        steady_state
        and not functions
        and len({e["text"] for e in saved.values() if e["has_steady_state_function"]}) > 1
    ):
        raise DSGEError("Several of these models have a steady-state function. Pass pymc_model=.")
    economies, tables = {}, iter(frames)
    for name, e in saved.items():
        model = storage.model_from(e, functions.get(name) or steady_state, path)
        data = [next(tables) for _ in e["units"] or [name]]
        economies[name] = Economy(model, e["parameters"], e["options"], e["units"], data)
    origin = PymcOrigin(posterior, partial(RecordedPriors, *record["priors"]), record["evidence"])
    said = record["warnings"], record.get("log", [])
    return PymcFit(origin, economies, record["settings"], make_idata(groups), *said)
