"""Many estimations at once, on local processes or a cluster, each saved as soon as it ends."""

import os
from collections.abc import Iterator, Mapping
from concurrent import futures
from pathlib import Path
from typing import Any
from urllib.parse import quote

import loky

from pydsge_pymc.aliases import Data, Executor, FilePath, PymcModel
from pydsge_pymc.errors import DSGEError, listing, warn
from pydsge_pymc.estimation.files.rescue import save_anywhere
from pydsge_pymc.estimation.fit import Fit
from pydsge_pymc.estimation.loading import load_fit
from pydsge_pymc.estimation.outliers import outlier_warnings
from pydsge_pymc.estimation.plan import Argument, Plan, make_plan, run_plan
from pydsge_pymc.model.likelihood.choice import file_samples
from pydsge_pymc.model.model import Likelihood, Model
from pydsge_pymc.model.sources import require_model
from pydsge_pymc.samplers.running.runner import as_executor, progress_bar
from pydsge_pymc.writing import as_path, require_writable

_ATTEMPTS = 3


class BatchError(DSGEError):
    """Some estimations of a batch failed. `finished` holds the others."""

    finished: dict[str, Fit]


def estimate_many(
    models: Mapping[str, Model | PymcModel | Mapping[str, Argument]] | Model,
    data: Data | None = None,
    *,
    folder: FilePath | None = None,
    executor: Executor | None = None,
    progressbar: bool = True,
    **arguments: Argument,
) -> dict[str, Fit]:
    """`estimate` each Model or pm.Model, and return the fits by name, ready for `compare`.

    `arguments` are those of `estimate`. In place of a model, a mapping gives `model` and any
    arguments of its own. Each fit is saved in `folder` when it ends, and a batch that is started
    again loads what is there. `executor` is a `concurrent.futures` executor or a Dask client; by
    default there is one local process for each core.

    `models` may also be one Model whose file gives `nobs` or `first_obs` a range. There is then a
    fit for each sample, with a name such as "nobs_80".
    """
    if isinstance(models, Model) and (
        samples := file_samples(models.compiled.declaration, arguments)
    ):
        models = {name: {"model": models, **sample} for name, sample in samples.items()}
    if not isinstance(models, Mapping) or not all(isinstance(name, str) for name in models):
        raise DSGEError(
            "models must map names to models: estimate_many({'a': model, 'b': other}). A model on "
            "its own needs a range of nobs or first_obs in its file, which no argument replaces."
        )
    plans, fits = {}, {}
    for name, job in models.items():
        own = job if isinstance(job, Mapping) else {"model": job}
        given: dict[str, Any] = {"model": None, "data": data, **arguments, **own}
        try:
            if given["model"] is None:
                require_model(None)
            plans[name] = make_plan(**given)
        except DSGEError as error:
            raise type(error)(f"In '{name}': {error}") from None
        if folder is not None and os.path.exists(path := _path(folder, name)):  # noqa: PTH110
            fits[name] = _saved(path, plans[name])
        elif folder is not None:
            require_writable(path)

    failures: dict[str, BaseException] = {}
    misplaced = []
    with progress_bar(progressbar) as bar:
        line = bar.add_task(
            f"Estimating {len(plans)} models", total=len(plans), completed=len(fits)
        )
        for name, outcome in _outcomes({k: p for k, p in plans.items() if k not in fits}, executor):
            if isinstance(outcome, BaseException):
                failures[name] = outcome
                continue
            fits[name] = outcome
            if folder is not None and (said := save_anywhere(outcome.save, _path(folder, name))[1]):
                # Shown at once, as the batch may be killed before it can warn.
                bar.console.print(said, markup=False, highlight=False, soft_wrap=True)
                misplaced.append(f"In '{name}': {said}")
            bar.advance(line)
    finished = {name: fits[name] for name in plans if name in fits}
    for message in misplaced:
        warn(message)
    for name, fit in finished.items():
        for message in fit.warnings:
            warn(f"In '{name}': {message}")
    if failures:
        name, cause = next(iter(failures.items()))
        again = f"saved in {folder}; run the batch again for the rest"
        kept = again if folder and not misplaced else "in .finished"
        failure = BatchError(
            f"Estimating {listing(failures)} failed. In '{name}': {cause!r}. The {len(finished)} "
            f"finished fits are {kept}."
        )
        failure.finished = finished
        raise failure from cause
    return finished


def _path(folder: FilePath, name: str) -> Path:
    return as_path(folder) / f"{quote(name, safe=' ')}.nc"


def _saved(path: Path, plan: Plan) -> Fit:
    fit, same = _saved_with_model(path, plan)
    same["sampler settings"] = plan.may_end_with(fit.settings)
    if changed := [part for part, is_same in same.items() if not is_same]:
        raise DSGEError(
            f"{path} holds an estimation that differs from this one in its {listing(changed)}. "
            "Use another folder, or delete that file to estimate it again."
        )
    return fit


def _saved_with_model(path: Path, plan: Plan) -> tuple[Fit, dict[str, bool]]:
    """Also which parts of it are the plan's. A pm.Model must give its draws the same density."""
    if (like := plan.likelihood) is None:
        posterior: Any = plan.posterior
        try:
            return load_fit(path, pymc_model=posterior.model), {}
        except DSGEError as error:
            raise DSGEError(
                f"{path} is not this estimation. {error} Or delete it, or use another folder."
            ) from None
    try:
        fit = load_fit(path, steady_state=like.model.compiled.steady_function)
    except DSGEError as error:
        raise type(error)(f"{error} Or delete that file to estimate it again.") from None
    if fit.origin:
        return fit, {"priors": False}
    return fit, {
        "model": fit.model.compiled.specification == like.model.compiled.specification,
        "options": _by_row(fit.likelihood) == _by_row(like),
        "data": fit.likelihood.data.equals(like.data),
    }


def _by_row(like: Likelihood) -> dict[str, Any]:
    return like.options | {"first_obs": like.function.sample.first_row}


def _run(plan: Plan) -> Fit:
    fit = run_plan(plan, 1, None, False)
    fit.warnings.extend(outlier_warnings(fit))
    return fit


def _outcomes(plans: dict[str, Plan], executor: Any) -> Iterator[tuple[str, Fit | BaseException]]:
    """Each fit or error as it arrives. Dask replaces dead workers itself; our pool restarts."""
    for attempts_left in reversed(range(_ATTEMPTS if executor is None else 1)):
        if not plans:
            return
        # Unlike multiprocessing, loky does not run the user's script again in each worker.
        workers = min(len(plans), loky.cpu_count())
        pool = loky.ProcessPoolExecutor(workers) if executor is None else as_executor(executor)
        jobs: dict[futures.Future[Fit], str] = {}
        try:
            jobs.update((pool.submit(_run, plan), name) for name, plan in plans.items())
            for job in futures.as_completed(jobs):
                error = job.exception()
                if not (attempts_left and isinstance(error, futures.BrokenExecutor)):
                    del plans[jobs[job]]
                    yield jobs[job], error or job.result()
        finally:
            if executor is None:
                pool.shutdown(kill_workers=True)
            for job in jobs:
                job.cancel()
