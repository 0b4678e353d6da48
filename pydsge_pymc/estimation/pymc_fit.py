"""The Fit of a user's own pm.Model, which may hold any number of DSGE variables."""

import warnings
from collections.abc import Hashable, Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from pydsge_pymc.aliases import FilePath, Idata, PymcModel
from pydsge_pymc.errors import DSGEError, DSGEWarning, listing, one_of
from pydsge_pymc.estimation import storage
from pydsge_pymc.estimation.fit import Fit
from pydsge_pymc.evidence.marginal_likelihood import evidence_to_save
from pydsge_pymc.idata import PARAMETERS_GROUP, groups_of, make_idata
from pydsge_pymc.model.model import Likelihood, Model
from pydsge_pymc.posterior.interface import Posterior
from pydsge_pymc.posterior.origin import PymcOrigin


class Economy(NamedTuple):
    """One observed DSGE variable. A panel has `units`, and a table of `data` for each."""

    model: Model
    parameters: list[str]
    options: Mapping[str, Any]
    units: list[Any]
    data: list[pd.DataFrame]


class PymcFit(Fit):
    """It has a `model`, `data`, `options` and `likelihood` only if it has just one economy."""

    _origin: PymcOrigin
    _economies: Mapping[str, Economy]

    def __init__(
        self,
        origin: PymcOrigin,
        economies: Mapping[str, Economy],
        settings: Mapping[str, Any],
        idata: Idata,
        warnings: list[str],
        log: list[str],
    ) -> None:
        # A Fit is frozen.
        vars(self).update(_origin=origin, _economies=economies, settings=settings, idata=idata)
        vars(self).update(warnings=warnings, log=log)

    @property
    def origin(self) -> PymcOrigin:
        return self._origin

    @property
    def models(self) -> list[Model]:
        return list({e.model.text: e.model for e in self._economies.values()}.values())

    @property
    def subject(self) -> str:
        parts = (
            f"{e.model.name} ({listing(e.units) or name})" for name, e in self._economies.items()
        )
        return listing(parts) or "a pm.Model"

    @property
    def _economy(self) -> Economy:
        if not self._economies:
            raise DSGEError(
                "This needs a model with data, and the pm.Model observes no DSGE variable."
            )
        (name, first), *others = self._economies.items()
        if others or len(first.data) > 1:
            unit = f", unit={first.units[0]!r}" if len(first.data) > 1 else ""
            raise DSGEError(
                f"This fit holds several economies: {self.subject}. Choose one, as in "
                f"fit.select({name!r}{unit})."
            )
        return first

    @property
    def model(self) -> Model:  # type: ignore[override]
        return self._economy.model

    @property
    def data(self) -> pd.DataFrame:  # type: ignore[override]
        return self._economy.data[0]

    @property
    def options(self) -> Mapping[str, Any]:  # type: ignore[override]
        return self._economy.options

    @cached_property
    def likelihood(self) -> Likelihood:
        with warnings.catch_warnings():
            # These were given when the pm.Model was made.
            warnings.simplefilter("ignore", DSGEWarning)
            return Likelihood(self.model, self.data, self._economy.parameters, self.options)

    def select(self, name: str | None = None, unit: Hashable | None = None) -> Fit:
        if name is None and len(self._economies) == 1:
            name = next(iter(self._economies))
        one_of("The name of the DSGE variable", name, self._economies)
        economy, groups = self._economies[str(name)], groups_of(self.idata)
        given = groups[PARAMETERS_GROUP][name]
        if economy.units or unit is not None:
            if unit not in economy.units:
                choices = listing(map(repr, economy.units), 30) or "None, as it is no panel"
                raise DSGEError(f"For '{name}', unit must be one of {choices}, not {unit!r}.")
            k = economy.units.index(unit)
            economy = economy._replace(units=[unit], data=[economy.data[k]])
            given = given.isel({given.dims[2]: k}, drop=True) if given.ndim > 3 else given
        idata = make_idata(groups | {PARAMETERS_GROUP: given.to_dataset()})
        return PymcFit(
            self.origin, {str(name): economy}, self.settings, idata, self.warnings, self.log
        )

    def _has_endogenous_prior(self) -> bool:
        return any(e.options.get("endogenous_prior") for e in self._economies.values())

    def _with_draws(
        self,
        posterior: Posterior,
        points: np.ndarray,
        groups: dict[str, xr.Dataset],
        record: dict[str, Any],
    ) -> Fit:
        old, new = groups_of(self.idata), posterior.to_dataset(points)
        numbers = {"chain": new["chain"], "draw": new["draw"]}
        labels = {name: x for name, x in old["posterior"].coords.items() if name not in numbers}
        arrays = {name: (old["posterior"][name].dims, x.data) for name, x in new.items()}
        groups = {"posterior": xr.Dataset(arrays, numbers | labels), **groups}
        if (given := posterior.parameters_given(points)) is not None:
            # A fit from `select` has one variable, or one unit of it.
            given = given[list(self._economies)].assign_coords(numbers)
            for name, economy in self._economies.items():
                if economy.units and f"{name}_unit" not in old[PARAMETERS_GROUP].dims:
                    given = given.sel({f"{name}_unit": economy.units[0]}, drop=True)
            groups[PARAMETERS_GROUP] = given
        origin = self.origin.for_other_draws()
        return PymcFit(origin, self._economies, idata=make_idata(groups), **record)

    def pymc_model(self) -> PymcModel:
        return self.origin.require_posterior("This").model

    def _groups(self, group: str, count: int, rng: np.random.Generator) -> dict[str, xr.Dataset]:
        posterior = self.origin.require_posterior("Adding a group")
        from pydsge_pymc.estimation.pymc_groups import groups_from_pymc  # imports PyMC

        return groups_from_pymc(posterior, groups_of(self.idata), group, count, rng)

    def save(self, path: FilePath) -> None:
        origin, economies = self.origin, self._economies
        if origin.posterior is not None and not origin.evidence:
            origin.evidence.update(evidence_to_save(self))
        described = {
            name: storage.model_record(e.model)
            | {"parameters": e.parameters, "options": e.options, "units": e.units}
            for name, e in economies.items()
        }
        record = {
            "economies": described,
            "priors": [origin.priors.sizes, origin.priors.entries],
            "evidence": origin.evidence,
            "settings": self.settings,
            "warnings": self.warnings,
            "log": self.log,
        }
        tables = [frame for economy in economies.values() for frame in economy.data]
        storage.write(path, groups_of(self.idata), tables, record)
