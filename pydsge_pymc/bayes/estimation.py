"""Bayesian estimation in one call, with defaults tuned for DSGE models."""

import secrets
from functools import partial
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from pydsge_pymc.bayes.chains import ChainTask, run_chains
from pydsge_pymc.bayes.compat import make_idata
from pydsge_pymc.bayes.diagnostics import describe_draws, doubts
from pydsge_pymc.bayes.fit import Fit, observed_group
from pydsge_pymc.bayes.marginal import SMC_PARTICLES
from pydsge_pymc.bayes.model_posterior import ModelPosterior
from pydsge_pymc.bayes.nuts import nuts_chain
from pydsge_pymc.bayes.peak import find_peak
from pydsge_pymc.bayes.posterior import draws_dataset
from pydsge_pymc.bayes.random_walk import proposal_root, random_walk_chain
from pydsge_pymc.bayes.systems import NO_CROSSING
from pydsge_pymc.errors import DSGEError, one_of, random_generator, warn, whole_number
from pydsge_pymc.model.model import Model, require_model

SAMPLERS: dict[str, dict[str, Any]] = {
    "nuts": {"draws": 1000, "tune": 400, "target_accept": 0.85},
    "rwmh": {"draws": 50_000, "tune": 5000, "thin": 1, "covariance": "mode"},
    "smc": {"draws": SMC_PARTICLES},
}


def estimate(
    model: Model,
    data: Any = None,
    sampler: str = "nuts",
    *,
    draws: int | None = None,
    tune: int | None = None,
    chains: int = 4,
    seed: int | None = None,
    progressbar: bool = True,
    cores: int | None = None,
    executor: Any = None,
    target_accept: float | None = None,
    covariance: Any = None,
    thin: int | None = None,
    **options: Any,
) -> Fit:
    """Sample the posterior under the priors of `estimated_params`.

    `draws` are kept from each chain after `tune` steps of burn-in; for "smc" they are particles.
    `target_accept` is for "nuts"; `covariance` (see `RWMH`) and `thin` are for "rwmh". The chains
    run at once here, or `cores` at a time, or on `executor`: a `concurrent.futures` executor or a
    Dask client. The draws depend on `seed` alone. `data` and `options` are as in `Model.likelihood`.
    Ctrl-C returns the draws made so far.
    """
    require_model(model)
    given = {"draws": draws, "tune": tune, "thin": thin}
    settings = _settings(
        sampler, given | {"target_accept": target_accept, "covariance": covariance}
    )
    settings["chains"] = whole_number("chains", chains)
    settings["seed"] = secrets.randbits(32) if seed is None else whole_number("seed", seed, 0)
    cores = None if cores is None else whole_number("cores", cores)
    model._require_estimated()
    like = model.likelihood(data, **options)
    posterior = ModelPosterior(like)
    setup, *rngs = random_generator(settings["seed"]).spawn(1 + settings["chains"])
    with threadpool_limits(1):
        results = run_chains(_task(posterior, settings, setup), rngs, cores, executor, progressbar)

    points = posterior.natural(np.stack([chain.free for chain in results]))
    names = results[0].stats
    stats = draws_dataset({name: np.stack([c.stats[name] for c in results]) for name in names})
    found = doubts(describe_draws(points, posterior.labels, 0.9), stats)
    if like._spans_regions and sampler != "smc":
        found.append(NO_CROSSING.format(sampler=sampler.upper()))
    for message in found:
        warn(message)
    if not isinstance(settings.get("covariance", ""), str):
        settings["covariance"] = "given"
    groups = {"posterior": posterior.to_dataset(points), "sample_stats": stats}
    idata = make_idata(groups | {"observed_data": observed_group(like)})
    return Fit(model, like._source, like.options, settings, idata, found)


def _settings(sampler: str, given: dict[str, Any]) -> dict[str, Any]:
    one_of("sampler", sampler, SAMPLERS)
    settings = {"sampler": sampler, **SAMPLERS[sampler]}
    for name, value in given.items():
        # SMC tunes itself, and a script that loops over the samplers should not have to know.
        if value is None or (name, sampler) == ("tune", "smc"):
            continue
        if name not in settings:
            raise DSGEError(f"{name} has no meaning for sampler='{sampler}'. Leave it out.")
        if name in ("draws", "tune", "thin"):
            value = whole_number(name, value, 0 if (name, sampler) == ("tune", "rwmh") else 1)
        elif name == "target_accept" and not (isinstance(value, float) and 0 < value < 1):
            raise DSGEError(f"target_accept must lie between 0 and 1, not {value!r}.")
        settings[name] = value
    return settings


def _task(
    posterior: ModelPosterior, settings: dict[str, Any], rng: np.random.Generator
) -> ChainTask:
    draws = settings["draws"]
    if settings["sampler"] == "smc":
        from pydsge_pymc.bayes.smc import smc_chain  # imports PyMC

        posterior.valid_starts(1, rng)  # explains a likelihood that is nowhere finite
        return partial(smc_chain, posterior, draws)
    peak, tune = find_peak(posterior, rng), settings["tune"]
    if settings["sampler"] == "nuts":
        return partial(nuts_chain, posterior, peak, draws, tune, settings["target_accept"])
    root = proposal_root(posterior, peak, settings["covariance"], rng)
    return partial(random_walk_chain, posterior, peak, root, draws, tune, settings["thin"])
