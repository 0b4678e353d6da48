"""ArviZ's further groups for a fit of a pm.Model, by PyMC's own functions."""

from collections.abc import Mapping

import numpy as np
import pymc as pm
import xarray as xr

from pydsge_pymc.distributions.sample_rv import observed_samples
from pydsge_pymc.errors import DSGEError, SolutionError, listing
from pydsge_pymc.estimation.arviz_groups import counted_periods, renumbered
from pydsge_pymc.idata import groups_of, make_idata
from pydsge_pymc.posterior.from_pymc import PymcPosterior


def groups_from_pymc(
    posterior: PymcPosterior,
    groups: Mapping[str, xr.Dataset],
    group: str,
    count: int,
    rng: np.random.Generator,
) -> dict[str, xr.Dataset]:
    if not posterior.snapshot.is_current:
        raise DSGEError(
            "The pm.Model's data have changed since this fit was made. Set them back first, with "
            "pm.set_data."
        )
    known = {*groups["posterior"], *groups.get("observed_data", ())}
    if added := [rv.name for rv in posterior.model.basic_RVs if rv.name not in known]:
        raise DSGEError(
            f"The pm.Model has gained {listing(added)} since this fit was made. Add groups before "
            "such variables, or load the saved fit with a pymc_model= that lacks them."
        )
    if group == "prior":
        return _solvable_prior(posterior, count, rng)
    draws, options = (
        make_idata({"posterior": groups["posterior"]}),
        {"model": posterior.model, "progressbar": False},
    )
    if group == "posterior_predictive":
        result = pm.sample_posterior_predictive(draws, random_seed=rng, **options)
        return {group: groups_of(result)[group]}
    if group == "log_prior":
        return {group: pm.stats.compute_log_prior(draws, extend_inferencedata=False, **options)}
    terms = pm.compute_log_likelihood(draws, extend_inferencedata=False, **options)
    arrays = dict(terms.data_vars)
    for rv in observed_samples(posterior.model):
        arrays[rv.name] = counted_periods(
            terms[rv.name].to_numpy(), groups["observed_data"][rv.name]
        )
    return {group: xr.Dataset(arrays).assign_coords(chain=terms["chain"], draw=terms["draw"])}


def _solvable_prior(
    posterior: PymcPosterior, count: int, rng: np.random.Generator
) -> dict[str, xr.Dataset]:
    names, tried = [rv.name for rv in observed_samples(posterior.model)], 2 * count
    while True:
        groups = groups_of(
            pm.sample_prior_predictive(tried, model=posterior.model, random_seed=rng)
        )
        is_solved = np.ones(tried, dtype=bool)
        for name in names:
            is_solved &= (
                np.isfinite(groups["prior_predictive"][name].to_numpy())
                .reshape(tried, -1)
                .all(axis=1)
            )
        if (kept := np.flatnonzero(is_solved)).size >= count:
            wanted = [name for name in ("prior", "prior_predictive") if name in groups]
            return {name: renumbered(groups[name].isel(draw=kept[:count])) for name in wanted}
        if kept.size < tried / 100 and tried >= 200:
            raise SolutionError(
                f"Only {kept.size} of {tried} draws from the prior can be solved. Move the prior."
            )
        tried = int(1.5 * tried * count / (kept.size + 1)) + tried
