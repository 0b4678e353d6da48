"""What stands for a model or its parameters in an argument, and how to tell which it is."""

import contextlib
import warnings
from collections.abc import Mapping
from typing import Any, Protocol, TypeAlias, TypeGuard

import numpy as np
import pandas as pd
import xarray as xr

from pydsge_pymc.aliases import Idata, Params
from pydsge_pymc.errors import DSGEError, DSGEWarning, ModelError
from pydsge_pymc.model.compiled import CompiledModel
from pydsge_pymc.model.likelihood.sample import Sample
from pydsge_pymc.model.model import Likelihood, Model
from pydsge_pymc.model.solution.first_order import Solution
from pydsge_pymc.model.solution.solver import Solver
from pydsge_pymc.model.solution.state_space import StateSpace


class FitLike(Protocol):
    """A `Fit`, for the packages below the one that defines it."""

    @property
    def model(self) -> Model: ...

    @property
    def likelihood(self) -> Likelihood: ...

    @property
    def idata(self) -> Idata: ...

    @property
    def data(self) -> pd.DataFrame: ...

    @property
    def options(self) -> Mapping[str, Any]: ...

    @property
    def settings(self) -> Mapping[str, Any]: ...

    @property
    def warnings(self) -> list[str]: ...

    @property
    def origin(self) -> Any:
        """A `PymcOrigin`, or None if the priors are the file's."""


class PointEstimate(Protocol):
    """The result of `find_mode` or of a classical estimator."""

    @property
    def params(self) -> pd.Series: ...


#: A model; one with its data and options; or one with its draws too.
UnsolvedModel: TypeAlias = Model | Likelihood | FitLike
#: Any of those, or a model solved at a point.
ModelLike: TypeAlias = UnsolvedModel | Solution | StateSpace
#: One parameter point, or draws: a DataFrame has a row for each.
ParamsOrDraws: TypeAlias = Params | PointEstimate | FitLike | Idata | xr.Dataset | pd.DataFrame


def is_fit(candidate: object) -> TypeGuard[FitLike]:
    # A fit of several DSGE variables refuses to give one likelihood, so do not ask for it.
    return hasattr(candidate, "idata") and "likelihood" in dir(candidate)


def likelihood_again(compiled: CompiledModel, sample: Sample) -> Likelihood | None:
    """For a sample that was estimated on; None if it has no likelihood, as with too few shocks."""
    with warnings.catch_warnings(), contextlib.suppress(ModelError):
        # Its doubts were told the first time.
        warnings.simplefilter("ignore", DSGEWarning)
        return Model(compiled).likelihood(sample.source, **sample.options)
    return None


def likelihood_behind(params: object) -> Likelihood | None:
    """That of a Fit, a Mode or a classical estimate, if it has just one."""
    try:
        found = params.likelihood if is_fit(params) else getattr(params, "estimated_with", None)
    except DSGEError:
        return None
    return found if isinstance(found, Likelihood) else None


def require_model(candidate: object) -> None:
    if not isinstance(candidate, Model):
        raise DSGEError(
            f"model must come from load_model or parse_model, not be a {type(candidate).__name__}."
        )


def model_of(source: Model | Likelihood) -> Model:
    return source.model if isinstance(source, Likelihood) else source


def solver_of(source: Model | Likelihood) -> Solver:
    """For its names and defaults. To solve, use `state_space_at`."""
    if isinstance(source, Likelihood):
        return source.function.solver
    return source.compiled.simulated.file_solver


def state_space_at(
    source: Model | Likelihood, positions: np.ndarray, theta: np.ndarray
) -> StateSpace:
    """Under the options of a model's file, or of a likelihood, which refuses if not linear."""
    if isinstance(source, Likelihood):
        return source.function.over(positions).state_space(theta)
    return source.compiled.simulated.file_solver.solve(positions, theta)
