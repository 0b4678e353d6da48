"""The result of an estimation: draws, with all that is needed to use them again."""

import warnings
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pydsge_pymc.aliases import Data, Executor, FilePath, Idata, PymcModel
from pydsge_pymc.errors import (
    DSGEError,
    DSGEWarning,
    one_of,
    random_generator,
    warn,
    whole_number,
)
from pydsge_pymc.estimation import storage
from pydsge_pymc.estimation.arviz_groups import GROUPS, groups_from_file
from pydsge_pymc.estimation.checkpoints import checked_place
from pydsge_pymc.estimation.extension import extended
from pydsge_pymc.estimation.outliers import outlier_warnings
from pydsge_pymc.evidence.marginal_likelihood import MarginalLikelihood, marginal_likelihood
from pydsge_pymc.html_view import html_view
from pydsge_pymc.idata import CHANGES_ATTRIBUTE, draws_dataset, groups_of, make_idata, set_group
from pydsge_pymc.model.likelihood.dated.arguments import CHANGE_OPTIONS
from pydsge_pymc.model.model import Likelihood, Model
from pydsge_pymc.posterior.dispatch import posterior_of
from pydsge_pymc.posterior.interface import Posterior
from pydsge_pymc.posterior.origin import PymcOrigin
from pydsge_pymc.posterior.summary import mode_table, summary
from pydsge_pymc.samplers.running.runner import Runner


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """`idata` is ArviZ's object. `data` and `options` give the likelihood, `settings` the sampler
    and its seed, `warnings` the reasons, if any, not to trust the draws or the model, and `log` a
    line for each step that led to them."""

    model: Model
    data: pd.DataFrame
    options: Mapping[str, Any]
    settings: Mapping[str, Any]
    idata: Idata
    warnings: list[str]
    log: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        if given := [name for name in CHANGE_OPTIONS if self.options.get(name)]:
            self.idata.posterior.attrs[CHANGES_ATTRIBUTE] = " and ".join(given)

    def __repr__(self) -> str:
        return "\n".join([f"<{self._title}>", *self.warnings])

    def _repr_html_(self) -> str:
        return html_view(self._title, {"": self.summary()}, self.warnings)

    @property
    def _title(self) -> str:
        sizes = self.idata.posterior.sizes
        draws = f"{sizes['chain']} chains of {sizes['draw']} draws by {self.settings['sampler']}"
        return f"Fit of {self.subject}: {draws}"

    @property
    def origin(self) -> PymcOrigin | None:
        """For the rest of this package, like `models` and `subject`. None is public."""
        return None

    @property
    def models(self) -> list[Model]:
        return [self.model]

    @property
    def subject(self) -> str:
        return self.model.name

    @cached_property
    def likelihood(self) -> Likelihood:
        with warnings.catch_warnings():
            # These were given when the fit was made.
            warnings.simplefilter("ignore", DSGEWarning)
            return self.model.likelihood(self.data, **self.options)

    def summary(self, *, level: float = 0.9, latent: bool = True) -> pd.DataFrame:
        """Prior beside posterior, with the shortest interval of probability `level`.

        `latent=False` leaves out variables with over 24 entries, such as a path of volatility.
        """
        return summary(self, level=level, latent=latent)

    @property
    def modes(self) -> pd.DataFrame | None:
        """A row for each mode: its `weight`, and the parameters' means in it. None if the
        draws were not sorted by mode, or leave one out."""
        return mode_table(self)

    def extend(
        self,
        draws: int | None = None,
        *,
        progressbar: bool = True,
        cores: int | None = None,
        executor: Executor | None = None,
        checkpoint: bool | FilePath = True,
    ) -> "Fit":
        """A new fit whose chains go on for `draws` more, by default as many again.

        Under SMC, further runs bring as many particles. The new draws follow from the fit's seed.
        Groups from `add_groups` must be added again. The other arguments are those of `estimate`.
        """
        posterior, groups = posterior_of(self), groups_of(self.idata)
        more = groups["posterior"].sizes["draw"] if draws is None else whole_number("draws", draws)
        runner = Runner(cores, executor, progressbar)
        place = checked_place(checkpoint)
        joined, found = extended(
            posterior, groups, self.settings, self.warnings, more, runner, place
        )
        kept = {name: x for name, x in groups.items() if name in ("observed_data", "constant_data")}
        chains, length, _ = joined.points.shape
        record = {
            "settings": {**self.settings, "chains": chains, "draws": length},
            "warnings": found,
            "log": [*self.log, *runner.log],
        }
        groups = {"sample_stats": draws_dataset(joined.stats), **kept}
        fit = self._with_draws(posterior, joined.points, groups, record)
        fit.warnings.extend(outlier_warnings(fit))
        for message in fit.warnings:
            warn(message)
        return fit

    def _with_draws(
        self,
        posterior: Posterior,
        points: np.ndarray,
        groups: dict[str, xr.Dataset],
        record: dict[str, Any],
    ) -> "Fit":
        idata = make_idata({"posterior": posterior.to_dataset(points), **groups})
        return replace(self, idata=idata, **record)

    def marginal_likelihood(
        self, method: str = "bridge", *, renormalise: bool = False, seed: int = 0
    ) -> MarginalLikelihood:
        return marginal_likelihood(self, method=method, renormalise=renormalise, seed=seed)

    def pymc_model(self) -> PymcModel:
        """The equivalent pm.Model, for predictive draws and pm.compute_log_likelihood."""
        return under_file_priors(self.model, self.data, lambda: self.options)

    def save(self, path: FilePath) -> None:
        """Write one netCDF file, whole or not at all, that `load_fit` and ArviZ both open."""
        record = {"options": self.options, "settings": self.settings, "warnings": self.warnings}
        record |= {"log": self.log}
        storage.write(
            path, groups_of(self.idata), self.data, storage.model_record(self.model) | record
        )

    def select(self, name: str | None = None, unit: Hashable | None = None) -> "Fit":
        """For analysis, the fit of one `DSGE` variable of a pm.Model, or one `unit` of a panel."""
        if name not in (None, "obs") or unit is not None:
            raise DSGEError("This fit has one DSGE variable, 'obs', and no panel. Use it as it is.")
        return self

    def add_groups(self, *groups: str, prior_draws: int = 500, seed: int | None = None) -> Idata:
        """Add groups for ArviZ to `idata`, and return it. By default, all of these:

        "log_likelihood" has a term for each period that has data and is not in the presample, for
        `az.loo` and `az.compare`. "log_prior" is for `az.psense`. "posterior_predictive" has a
        sample for each draw. "prior" brings "prior_predictive" too, both from `prior_draws` draws
        at which the model has a solution.
        """
        wanted = ["prior" if group == "prior_predictive" else group for group in groups or GROUPS]
        for group in wanted:
            one_of("A group", group, GROUPS)
        if "log_likelihood" in wanted and self._has_endogenous_prior():
            warn(
                "Each period's log_likelihood has an equal share of the endogenous prior, so "
                "az.loo does not measure prediction alone. For that, estimate with "
                "endogenous_prior=False."
            )
        count, rng = whole_number("prior_draws", prior_draws), random_generator(seed)
        for group, own_rng in zip(GROUPS, rng.spawn(len(GROUPS))):
            for name, dataset in (
                self._groups(group, count, own_rng).items() if group in wanted else ()
            ):
                set_group(self.idata, name, dataset)
        return self.idata

    def _has_endogenous_prior(self) -> bool:
        return bool(self.options.get("endogenous_prior"))

    def _groups(self, group: str, count: int, rng: np.random.Generator) -> dict[str, xr.Dataset]:
        return groups_from_file(
            self.likelihood, groups_of(self.idata)["posterior"], group, count, rng
        )


def under_file_priors(
    model: Model, data: Data | None, options: Callable[[], Mapping[str, Any]]
) -> PymcModel:
    """A pm.Model that observes `data`. `options` runs inside it, and so may add variables."""
    import pymc as pm

    from pydsge_pymc.distributions.dsge import DSGE

    with pm.Model() as pymc_model:
        DSGE("obs", model, model.priors(), observed=data, **options())
    return pymc_model
