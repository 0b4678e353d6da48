"""Match the moments of the data with a model's: exact, or simulated (Lee and Ingram, 1991)."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pydsge_pymc.aliases import Bounds, Data, Names, Option, Params
from pydsge_pymc.classical.gmm_estimation import labelled_rows, moment_rows
from pydsge_pymc.classical.long_run import chosen_lags, newey_west, small_sample_notes
from pydsge_pymc.classical.matching.autocovariances import (
    check_stationary,
    contributions,
    exact_moments,
    gaussian_variance,
    parse_moments,
)
from pydsge_pymc.classical.matching.criterion import match
from pydsge_pymc.classical.results import Estimates
from pydsge_pymc.classical.unknowns import Unknowns, model_unknowns, unknowns_from_start
from pydsge_pymc.data import load_data
from pydsge_pymc.errors import DataError, DSGEError, one_of, whole_number
from pydsge_pymc.model.inputs import as_numbers
from pydsge_pymc.model.likelihood.choice import warn_of_other_samples
from pydsge_pymc.model.likelihood.dated.entries import fixed_entries
from pydsge_pymc.model.likelihood.sample import Sample, read_sample
from pydsge_pymc.model.model import Likelihood, Model, as_estimated
from pydsge_pymc.model.solution.simulation import simulate_observables
from pydsge_pymc.model.solution.state_space import StateSpace
from pydsge_pymc.model.sources import likelihood_again, require_model

Simulator = Callable[[dict[str, float], int, np.random.Generator], ArrayLike]
_REMEDY = "Drop one of them, or use weights='diagonal'."
_BURN_IN = 200
# Keeps our draws apart from any data that the user simulated with the same seed.
_STREAM = (0x534D4D,)


class _Observed(NamedTuple):
    """A model's sample, and its solution in the units of that sample."""

    sample: pd.DataFrame
    solve: Callable[[np.ndarray], StateSpace]
    has_means: bool
    likelihood: Likelihood | None


def _observe(
    model: Model,
    data: Data | None,
    unknowns: Unknowns,
    params: Params | None,
    given: Mapping[str, Option],
) -> _Observed:
    # Not through `model.likelihood`, which refuses a model with fewer shocks than observables.
    whole = Sample(*read_sample(model.compiled.declaration, data, given))
    if fixed_entries(model.compiled, whole):
        raise DSGEError(
            "Moments are those of one regime with constant variances, so they cannot follow "
            "shock_scales, breaks or heteroskedastic_filter. Switch that off, and choose a sample "
            "without the change; or use maximum_likelihood."
        )
    sample, measurement = whole.frame.iloc[whole.options["presample"] :], whole.measurement
    model.compiled.declaration.mention_unfollowed("matching", given)
    warn_of_other_samples(model.compiled.declaration, given)
    solver, held = (
        model.compiled.solver_for(measurement),
        as_numbers({} if params is None else params),
    )
    names = [*unknowns.names, *held]
    positions = model.compiled.inputs.positions(names)
    model.compiled.inputs.check_free(names, names)

    def solve(point: np.ndarray) -> StateSpace:
        space = solver.solve(positions, np.append(point, list(held.values())))
        check_stationary(space)
        return space

    return _Observed(sample, solve, measurement.constant, likelihood_again(model.compiled, whole))


def _target(rows: pd.DataFrame, lags: int | None) -> tuple[pd.Series, np.ndarray, str, list[str]]:
    """Each column's mean over its observed rows, their variance S/T, a label and any doubts."""
    target = rows.mean().rename_axis("moment")
    if len(unusable := rows.columns[np.isinf(rows).any() | ~(rows.max() > rows.min())]):
        raise DataError(
            f"In the data, the moment {unusable[0]} is constant, infinite or never observed. "
            "Drop it."
        )
    influence = ((rows - target) * len(rows) / rows.count()).fillna(0).to_numpy()
    lags = chosen_lags(influence, lags)
    label = f"{len(target)} moments, {len(rows)} periods, {lags} Newey-West lags"
    return (
        target,
        newey_west(influence, lags) / len(rows),
        label,
        small_sample_notes(len(rows), lags, len(target)),
    )


def match_moments(
    model: Model,
    data: Data | None = None,
    *,
    moments: Sequence[str] | None = None,
    parameters: Names | None = None,
    params: Params | None = None,
    start: Params | None = None,
    bounds: Bounds | None = None,
    weights: str = "full",
    covariance: str = "newey-west",
    lags: int | None = None,
    starts: int = 4,
    seed: int | None = 0,
    **options: Option,
) -> Estimates:
    """Minimise (m̂ - m(θ))'W (m̂ - m(θ)), where m(θ) are the exact moments of the observables.

    `moments` lists names such as "mean(y)", "var(y)", "cov(y, r)" and "cov(y, r(-2))"; by default
    the means, all covariances and each first autocovariance. "full" `weights` are the inverse
    `covariance` of m̂, and "diagonal" ones use only its diagonal. That covariance is "newey-west"
    with `lags`, or the one that the "model" implies with normal shocks, which is more accurate for
    short or persistent samples. The other arguments are those of `maximum_likelihood`.
    """
    one_of("covariance", covariance, ("newey-west", "model"))
    require_model(model)
    unknowns = model_unknowns(as_estimated(model), parameters, params, start, bounds)
    sample, solve, has_means, like = _observe(model, data, unknowns, params, options)
    named = parse_moments(moments, model.observables, means=has_means)
    chosen = list(named.values())
    rows = pd.DataFrame(contributions(sample.to_numpy(), chosen), columns=list(named))
    target, variance, label, notes = _target(rows, lags)
    implied = None
    if covariance == "model":
        if lags is not None or sample.isna().any(axis=None):
            raise DSGEError("covariance='model' takes no lags, and needs data without gaps.")
        label, notes = f"{len(target)} moments, {len(rows)} periods, the model's covariance", []

        def implied(point: np.ndarray) -> np.ndarray:
            return gaussian_variance(solve(point), chosen, len(sample))

    fit = match(
        f"Moment matching of {model.name}: {label}",
        lambda point: exact_moments(solve(point), chosen),
        target,
        variance,
        unknowns,
        weights=weights,
        starts=starts,
        seed=seed,
        remedy=_REMEDY,
        notes_at=lambda point: [f"{note} Or pass covariance='model'." for note in notes],
        implied_variance=implied,
    )
    return replace(fit, estimated_with=like)


def _burnt_in(simulator: Simulator, burn_in: int) -> Simulator:
    def simulate(params: dict[str, float], periods: int, rng: np.random.Generator) -> Any:
        path: Any = simulator(params, burn_in + periods, rng)
        if np.shape(path)[:1] != (burn_in + periods,):
            raise DSGEError(
                f"The simulator was asked for {burn_in + periods} periods and must return an array "
                f"or DataFrame with that many rows, not one of shape {np.shape(path)}."
            )
        return path.iloc[burn_in:] if hasattr(path, "iloc") else path[burn_in:]

    return simulate


def simulated_moments(
    model: Model | Simulator,
    data: Data | None = None,
    *,
    moments: Callable[[Any], ArrayLike] | Sequence[str] | None = None,
    periods: int | None = None,
    burn_in: int | None = None,
    parameters: Names | None = None,
    params: Params | None = None,
    start: Params | None = None,
    bounds: Bounds | None = None,
    weights: str = "full",
    lags: int | None = None,
    starts: int = 4,
    seed: int | None = 0,
    **options: Option,
) -> Estimates:
    """Match the mean of `moments(data)` with its mean over one long simulation.

    Every θ is simulated with the same random numbers. With T periods of data and N = `periods`
    simulated, by default 10 T, the variance of the estimates has the factor 1 + T/N.

    `model` is a Model, which starts from its stationary distribution, or a function
    `simulator(params, periods, rng)`, whose first `burn_in` periods (200) are dropped and whose
    parameters `start` names. `moments(data)` gives a row for each period and a column for each
    moment; for a Model it may also be names, as in `match_moments`, which has the other arguments.
    """
    stream = np.random.SeedSequence(
        None if seed is None else whole_number("seed", seed, 0), spawn_key=_STREAM
    )
    if isinstance(model, Model):
        if burn_in is not None:
            raise DSGEError("A Model starts from its stationary distribution. Leave burn_in out.")
        unknowns = model_unknowns(as_estimated(model), parameters, params, start, bounds)
        observed, solve, has_means, like = _observe(model, data, unknowns, params, options)
        columns, subject, names = observed.columns, f" of {model.name}", None
        if not callable(moments):
            named = parse_moments(moments, model.observables, means=has_means)
            names = list(named)

            def moments(sample: pd.DataFrame) -> np.ndarray:
                return contributions(sample.to_numpy(), list(named.values()))

        def simulate(point: np.ndarray, rng: np.random.Generator) -> Any:
            # Moments are those of the long run, wherever a filter starts.
            space = replace(solve(point), initial_state=None)
            return pd.DataFrame(simulate_observables(space, length, rng), columns=columns)
    else:
        if not (callable(model) and callable(moments)) or data is None:
            raise DSGEError(
                "Give a Model, or else a function simulator(params, periods, rng) together with "
                "data and a function moments(data)."
            )
        if refused := [*options, *(["parameters"] if parameters is not None else [])]:
            raise DSGEError(f"{refused[0]} is not an option for a simulator of your own.")
        held, subject, names, like = as_numbers({} if params is None else params), "", None, None
        unknowns = unknowns_from_start(start, bounds)._replace(fixed=held)
        observed = load_data(data) if isinstance(data, str | os.PathLike) else data
        run = _burnt_in(model, whole_number("burn_in", _BURN_IN if burn_in is None else burn_in, 0))

        def simulate(point: np.ndarray, rng: np.random.Generator) -> Any:
            return run(held | unknowns.named(point), length, rng)

    assert callable(moments)
    rows = labelled_rows(moments(observed))
    rows.columns = names or rows.columns
    length = whole_number("periods", 10 * len(rows) if periods is None else periods, len(rows))
    target, variance, label, notes = _target(rows, lags)
    allowed_gaps = rows.isna().sum().to_numpy()

    def predict(point: np.ndarray) -> np.ndarray:
        terms = moment_rows(moments(simulate(point, np.random.default_rng(stream))))
        if terms.shape[1] != len(target):
            raise DSGEError(
                f"The data give {len(target)} moments and a simulation {terms.shape[1]}. The "
                "simulator must return the same series as the data."
            )
        # Lags leave a few rows empty, as in the data. More than that is a failed simulation.
        gaps = np.isnan(terms).sum(axis=0)
        return np.where(
            gaps <= allowed_gaps, np.nansum(terms, axis=0) / (len(terms) - gaps), np.nan
        )

    fit = match(
        f"Simulated moments{subject}: {label}, {length} simulated periods",
        predict,
        target,
        (1 + len(rows) / length) * variance,
        unknowns,
        weights=weights,
        starts=starts,
        seed=seed,
        remedy=_REMEDY,
        notes_at=lambda point: notes,
    )
    return replace(fit, estimated_with=like)
