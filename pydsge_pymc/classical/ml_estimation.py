"""Maximum likelihood, and likelihood-ratio tests."""

from dataclasses import replace
from itertools import compress

import numpy as np

from pydsge_pymc.aliases import Bounds, Data, Names, Option, Params
from pydsge_pymc.classical.long_run import chosen_lags, newey_west
from pydsge_pymc.classical.results import (
    ChiSquareTest,
    Estimates,
    Search,
    chi_square_test,
    estimates,
)
from pydsge_pymc.classical.unknowns import model_unknowns, starting_points
from pydsge_pymc.errors import DSGEError, listing, one_of, warn
from pydsge_pymc.model.inputs import as_numbers
from pydsge_pymc.model.model import Model, as_estimated
from pydsge_pymc.model.sources import require_model
from pydsge_pymc.samplers.optimize import Maximum, maximize

# Log likelihoods this close count as the same maximum.
_SAME = 1e-2


def _sandwich(maximum: Maximum, scores: np.ndarray, lags: int) -> np.ndarray:
    """H⁻¹ (T S) H⁻¹, where S is the long-run covariance of the scores (White, 1982)."""
    # Unidentified parameters still carry part of the others' uncertainty.
    bread = np.nan_to_num(maximum._replace(flat=np.zeros_like(maximum.flat)).covariance)
    return len(scores) * bread @ newey_west(scores, lags) @ bread


def maximum_likelihood(
    model: Model,
    data: Data | None = None,
    *,
    parameters: Names | None = None,
    params: Params | None = None,
    start: Params | None = None,
    bounds: Bounds | None = None,
    covariance: str = "hessian",
    lags: int | None = None,
    starts: int = 4,
    seed: int | None = 0,
    **options: Option,
) -> Estimates:
    """Maximise the Kalman-filter likelihood with its exact gradient. Priors give only bounds.

    Parameters
    ----------
    parameters : what to estimate; by default estimated_params, less those in `params`.
    params : values that replace the calibration and stay fixed.
    start, bounds : first values and (lower, upper) by name, in place of the file's.
    covariance : "hessian", or "sandwich" for errors that allow for misspecification.
    lags : of the Newey-West covariance of the scores in the sandwich; by default automatic.
    starts, seed : how many points to climb from, and the seed of the random ones.
    options : those of `model.likelihood`, such as presample.
    """
    one_of("covariance", covariance, ("hessian", "sandwich"))
    if lags is not None and covariance != "sandwich":
        raise DSGEError("lags has an effect only with covariance='sandwich'.")
    require_model(model)
    unknowns = model_unknowns(as_estimated(model), parameters, params, start, bounds)
    fixed_values, count = as_numbers({} if params is None else params), len(unknowns.names)
    like = model.likelihood(data, parameters=[*unknowns.names, *fixed_values], **options)
    if like.function.has_endogenous_prior:
        if covariance == "sandwich":
            raise DSGEError(
                "An endogenous prior is one term of the whole sample, and has no scores by period "
                "for the sandwich. Use covariance='hessian', or pass endogenous_prior=False."
            )
        warn(
            "What is maximised includes the endogenous prior, which counts the data's variances "
            "twice, also in the standard errors. For the likelihood alone, pass "
            "endogenous_prior=False."
        )

    def whole(point: np.ndarray) -> np.ndarray:
        return np.append(point, list(fixed_values.values()))

    def objective(point: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = like.value_and_grad(whole(point))
        return value, gradient[:count]

    points = starting_points(unknowns, lambda x: bool(np.isfinite(like(whole(x)))), starts, seed)
    if not points:
        like.check(whole(unknowns.start))
        raise DSGEError("The likelihood is zero at the start and near it. Give another start.")
    best = maximize(objective, points, unknowns.lower, unknowns.upper)
    reached_once = len(points) > 1 and best.local_values[1] < best.value - _SAME
    presample = like.options["presample"]
    sample = like.data.iloc[presample:]
    if covariance == "sandwich":
        scores = like.scores(whole(best.point)).to_numpy()[presample:, :count]
        lags = chosen_lags(scores, lags)
        matrix, errors = _sandwich(best, scores, lags), f"sandwich errors with {lags} lags"
    else:
        matrix, errors = best.covariance, "Hessian errors"
    result = estimates(
        f"Maximum likelihood of {model.name}: {len(sample)} periods, {errors}",
        unknowns,
        Search(best.point, best.converged, best.on_bound, best.flat, bool(reached_once)),
        matrix,
        log_likelihood=float(best.value),
    )
    flat = tuple(compress(unknowns.names, best.flat))
    return replace(result, _sample=sample, identified=(best.rank, flat), estimated_with=like)


def _degrees_of_freedom(restricted: Estimates, unrestricted: Estimates) -> int:
    (small, lost), (large, loose) = (fit.identified for fit in (restricted, unrestricted))
    names = listing(loose) or "every parameter"
    if large <= small:
        raise DSGEError(
            f"The data do not identify {names}, and the restrictions only choose among "
            "values that fit equally well. There is nothing to test. Restrict something else."
        )
    if only_here := [name for name in lost if name not in loose]:
        warn(
            f"Under the restrictions the data do not identify {listing(only_here)}, so the "
            "statistic is not χ² (Davies, 1977). Simulate it from the restricted model."
        )
    elif large - small != (count := len(unrestricted.params) - len(restricted.params)):
        warn(
            f"The data do not identify {names}, so the {count} restrictions have "
            f"{large - small} degrees of freedom."
        )
    return large - small


def likelihood_ratio(restricted: Estimates, unrestricted: Estimates) -> ChiSquareTest:
    """Test a model against one that nests it: 2 (log L₁ - log L₀), χ² in the extra parameters.

    Only those count that the data identify: a restriction that merely normalises tests nothing.
    If the one restriction puts a parameter on its bound, as a shock size of zero does, half of the
    statistic's distribution lies at zero, and the p-value is halved (Self and Liang, 1987).
    """
    small, large = (getattr(fit, "_sample", None) for fit in (restricted, unrestricted))
    if small is None or large is None:
        raise DSGEError("likelihood_ratio compares two results of maximum_likelihood.")
    likelihoods = (fit.estimated_with for fit in (restricted, unrestricted))
    if any(like and like.function.has_endogenous_prior for like in likelihoods):
        raise DSGEError(
            "With an endogenous prior the statistic is not χ². Estimate both models with "
            "endogenous_prior=False."
        )
    if set(small) != set(large) or not np.array_equal(small[large.columns], large, equal_nan=True):
        raise DSGEError(
            "The two likelihoods are of different observations. Estimate both with the same "
            "observables, periods and presample."
        )
    if len(unrestricted.params) <= len(restricted.params):
        raise DSGEError(
            f"The restricted model must have fewer estimated parameters, but has "
            f"{len(restricted.params)} against {len(unrestricted.params)}. Pass it first."
        )
    gain = unrestricted.log_likelihood - restricted.log_likelihood  # type: ignore[operator]
    if gain < -_SAME:
        raise DSGEError(
            f"The restricted model fits better, by {-gain:.3g} in log likelihood. Either the "
            "models are not nested, or the larger missed its maximum: start it from the other's."
        )
    if not (restricted.converged and unrestricted.converged):
        warn("One of the two searches did not converge, so the test is not to be trusted.")
    df = _degrees_of_freedom(restricted, unrestricted)
    test = chi_square_test(2 * max(gain, 0.0), df)
    extra = unrestricted.bounds.drop(restricted.params.index, errors="ignore")
    # A measurement error that a model does not mention is zero.
    fixed_values = {
        name: 0.0 for name in extra.index if name.startswith("stderr_")
    } | restricted.fixed
    edges = [name for name, ends in extra.iterrows() if fixed_values.get(name) in ends.tolist()]
    # Among several restrictions, that on a bound may be a mere normalisation.
    if edges and len(unrestricted.params) == len(restricted.params) + 1:
        return test._replace(p_value=test.p_value / 2 if gain > 1e-6 else 1.0)
    if edges:
        warn(
            f"The restrictions put {listing(edges)} on a bound, so the statistic is not χ², and "
            "its p-value is only a guide. Simulate the statistic from the restricted model."
        )
    return test
