"""The result of an estimation: draws, with all that is needed to use them again."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd
import xarray as xr

from pydsge_pymc.aliases import FilePath, Idata, PymcModel, SteadyStateFunction
from pydsge_pymc.errors import DSGEWarning, ModelError
from pydsge_pymc.estimation import storage
from pydsge_pymc.evidence.marginal_likelihood import MarginalLikelihood, marginal_likelihood
from pydsge_pymc.idata import groups_of, make_idata
from pydsge_pymc.model.loading import rebuild_model
from pydsge_pymc.model.model import Likelihood, Model
from pydsge_pymc.posterior.summary import summary


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """`idata` is ArviZ's object. `data` and `options` give the likelihood, `settings` the sampler
    and its seed, and `warnings` the reasons, if any, not to trust the draws."""

    model: Model
    data: pd.DataFrame
    options: Mapping[str, Any]
    settings: Mapping[str, Any]
    idata: Idata
    warnings: list[str]

    def __repr__(self) -> str:
        sizes = self.idata.posterior.sizes
        draws = f"{sizes['chain']} chains of {sizes['draw']} draws by {self.settings['sampler']}"
        return "\n".join([f"<Fit of {self.model.name}: {draws}>", *self.warnings])

    @cached_property
    def likelihood(self) -> Likelihood:
        with warnings.catch_warnings():
            # These were given when the fit was made.
            warnings.simplefilter("ignore", DSGEWarning)
            return self.model.likelihood(self.data, **self.options)

    def summary(self, *, level: float = 0.9) -> pd.DataFrame:
        """Prior beside posterior, with the shortest interval of probability `level`."""
        return summary(self, level=level)

    def marginal_likelihood(
        self, method: str = "bridge", *, renormalise: bool = False, seed: int = 0
    ) -> MarginalLikelihood:
        return marginal_likelihood(self, method=method, renormalise=renormalise, seed=seed)

    def pymc_model(self) -> PymcModel:
        """The equivalent pm.Model, for predictive draws and pm.compute_log_likelihood."""
        import pymc as pm

        from pydsge_pymc.distributions.time_series import DSGE

        with pm.Model() as pymc_model:
            DSGE("obs", self.model, self.model.priors(), observed=self.data, **self.options)
        return pymc_model

    def save(self, path: FilePath) -> None:
        """Write one netCDF file, whole or not at all, that `load_fit` and ArviZ both open."""
        record = {
            "name": self.model.name,
            "text": self.model.text,
            "arguments": self.model.compiled.arguments,
            "has_steady_state_function": self.model.compiled.steady_function is not None,
            "options": self.options,
            "settings": self.settings,
            "warnings": self.warnings,
        }
        storage.write(path, groups_of(self.idata), self.data, record)


def load_fit(path: FilePath, *, steady_state: SteadyStateFunction | None = None) -> Fit:
    """Read a file written by `Fit.save`.

    A file holds no code, so a model with a Python steady-state function needs it passed again for
    anything that solves the model.
    """
    groups, data, record = storage.read(path)
    function = (steady_state or _missing_function) if record["has_steady_state_function"] else None
    model = rebuild_model(record["text"], record["name"], record["arguments"], function)
    settings, found = record["settings"], record["warnings"]
    return Fit(model, data, record["options"], settings, make_idata(groups), found)


def _missing_function(params: dict[str, float]) -> Mapping[str, float]:
    raise ModelError(
        "This fit's model has a Python steady-state function, which a file cannot hold. Pass it "
        "again: load_fit(path, steady_state=function)."
    )


def observed_group(likelihood: Likelihood) -> xr.Dataset:
    """As `DSGE("obs", ...)` would record it."""
    data = likelihood.data
    time = data.index if data.index.dtype == int else list(data.index.astype(str))
    coords = {"obs_time": time, "obs_series": list(data.columns)}
    return xr.Dataset({"obs": (list(coords), data.to_numpy())}, coords)
