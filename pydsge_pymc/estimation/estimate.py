"""Bayesian estimation in one call, with defaults tuned for DSGE models."""

from typing import Any

from pydsge_pymc.aliases import NOT_CHOSEN, Covariance, Data, Executor, FilePath, Option, PymcModel
from pydsge_pymc.errors import warn
from pydsge_pymc.estimation.fit import Fit
from pydsge_pymc.estimation.outliers import outlier_warnings
from pydsge_pymc.estimation.plan import CHAINS, make_plan, run_plan
from pydsge_pymc.model.model import Model


def estimate(
    model: Model | PymcModel | None = None,
    data: Data | None = None,
    sampler: str = NOT_CHOSEN,
    *,
    draws: int | None = None,
    tune: int | None = None,
    chains: int = CHAINS,
    seed: int | None = None,
    progressbar: bool = True,
    cores: int | None = None,
    executor: Executor | None = None,
    target_accept: float | None = None,
    covariance: Covariance | None = None,
    thin: int | None = None,
    budget: int | None = None,
    checkpoint: bool | FilePath = True,
    **options: Option,
) -> Fit:
    """Sample the posterior of a Model under the priors of its `estimated_params`, or that of a
    pm.Model, by default the enclosing one.

    With neither `sampler` nor `draws` given, it starts with NUTS and goes on until its checks pass
    or `budget` evaluations of the likelihood are spent, by default two million. `fit.log` says what
    it did. With either, it makes one run.

    `draws` are kept from each chain after `tune` steps of burn-in; for "smc" they are particles.
    `target_accept` is for "nuts"; `covariance` (see `RWMH`) and `thin` are for "rwmh". The chains
    run at once here, or `cores` at a time, or on `executor`: a `concurrent.futures` executor or a
    Dask client. The draws depend on `seed` alone, and Ctrl-C returns those made so far. `data` and
    `options` are as in `Model.likelihood`.

    It warns if some dates are wildly unlikely under the fitted model, as those of 2020 are under
    constant variances. That stays in `fit.warnings` too, but does not prolong the run.

    A long run keeps a checkpoint in the user's cache, or in the folder `checkpoint`, and the same
    call with the same seed resumes from it.
    """
    given: dict[str, Any] = {
        "draws": draws,
        "tune": tune,
        "chains": chains,
        "seed": seed,
        "thin": thin,
    }
    given |= {"target_accept": target_accept, "covariance": covariance, "budget": budget}
    plan = make_plan(model, data, sampler, checkpoint, **given, **options)
    fit = run_plan(plan, cores, executor, progressbar)
    fit.warnings.extend(outlier_warnings(fit))
    for message in fit.warnings:
        warn(message)
    return fit
