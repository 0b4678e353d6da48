"""The public fronts: a `Model`, and the `Likelihood` that it gives for data.

They share a file because each refers to the other. The work is done by `CompiledModel` and
`LikelihoodFunction`, which know of neither.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from importlib import import_module
from types import MappingProxyType

import numpy as np
import pandas as pd

from pydsge_pymc.aliases import Data, Date, Names, Option, Params, Point, Tensor
from pydsge_pymc.errors import DSGEError, listing
from pydsge_pymc.html_view import html_view
from pydsge_pymc.kernels.priors import log_prior
from pydsge_pymc.model.compiled import CompiledModel
from pydsge_pymc.model.inputs import as_numbers
from pydsge_pymc.model.likelihood.choice import choose_likelihood
from pydsge_pymc.model.solution.first_order import Solution
from pydsge_pymc.model.solution.state_space import StateSpace


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """An immutable, picklable model. Make one with `load_model` or `parse_model`."""

    # For the rest of this package. It is not public, and may change.
    compiled: CompiledModel

    @property
    def name(self) -> str:
        return self.compiled.declaration.name

    @property
    def text(self) -> str:
        """The .mod text, with macros and includes expanded."""
        return self.compiled.declaration.text

    @property
    def variables(self) -> list[str]:
        return list(self.compiled.declaration.variables)

    @property
    def shocks(self) -> list[str]:
        return list(self.compiled.declaration.shocks)

    @property
    def observables(self) -> list[str]:
        return list(self.compiled.declaration.observables)

    @property
    def estimated(self) -> list[str]:
        return self.compiled.estimated

    @property
    def parameters(self) -> Mapping[str, float]:
        """The calibration, with `stderr_<name>` and `corr_<a>_<b>`. NaN marks a missing value.

        It is that of `solve`, at the file's first `stoch_simul`. For the one at its `estimation`,
        see `likelihood.model.parameters`.
        """
        return MappingProxyType(self.compiled.simulated.calibration)

    @property
    def long_names(self) -> Mapping[str, str]:
        return MappingProxyType(dict(self.compiled.declaration.long_names))

    def __repr__(self) -> str:
        counts = f"{len(self.variables)} variables, {len(self.shocks)} shocks"
        return f"<Model {self.name}: {counts}, {len(self.estimated)} estimated parameters>"

    def _repr_html_(self) -> str:
        names = {
            "Variables": self.variables,
            "Shocks": self.shocks,
            "Observables": self.observables,
        }
        lines = [f"{kind}: {listing(own, 60)}" for kind, own in names.items() if own]
        table = self.compiled.simulated.parameter_table()
        return html_view(repr(self)[1:-1], {"": table}, lines)

    def solve(self, params: Params | None = None) -> Solution:
        """The first-order solution. Raises, and says why, where there is no unique stable one."""
        given = as_numbers({} if params is None else params)
        for name, value in given.items():
            if not math.isfinite(value) and not math.isnan(self.parameters.get(name, 0.0)):
                raise DSGEError(f"The value of '{name}' must be finite, not {value}.")
        compiled = self.compiled.simulated
        positions = compiled.positions(given)
        return Solution(compiled.solver.solve(positions, np.array([*given.values()])))

    def likelihood(
        self,
        data: Data | None = None,
        *,
        parameters: Sequence[str] | None = None,
        **options: Option,
    ) -> "Likelihood":
        """The likelihood of `data`: a DataFrame, an array, a path or a bundled name.

        `parameters` names the entries of vectors and gradients. The data and the options default to
        the file's `estimation` command: first_obs, nobs, presample, prefilter, noconstant,
        loglinear, logdata, lik_init, diffuse_filter, endogenous_prior, xls_sheet and xls_range.
        `trend_start` is the period that observation trends count in the sample's first row, by
        default first_obs. `aggregation` maps a series of lower frequency to "sum", "average",
        "last" or weights. With sunspots, `region` confines the likelihood to "determinate" or
        "indeterminate" parameters.

        `shock_scales` maps a shock, or an observable for its measurement error, to multiples of its
        standard deviation: an array with one for each period, a Series, or a mapping from dates to
        a number or to a vector that starts there. It overrides a file's heteroskedastic_shocks,
        which `heteroskedastic_filter` switches on. `breaks` maps dates to parameters that change
        then, unforeseen and for good. Either is also a parameter, for `parameters` and `params`,
        under a name such as "scale[e, 2020Q2]" or "rho[1979Q3]".
        """
        return Likelihood(self, data, parameters, options)

    def priors(
        self, *, dims: Names | Mapping[str, Names] | None = None, **overrides: Tensor | float
    ) -> dict[str, Tensor | float]:
        """PyMC variables for `estimated_params`, made in the enclosing `pm.Model`.

        An override is a variable or expression to use instead, an unnamed `pm.X.dist(...)`, or a
        number that fixes the parameter. `dims` gives each parameter one variable for each label of
        a dimension, or maps those that are to vary to their dimension.
        """
        # The one call upward, so that loading and solving a model need no PyMC.
        priors = import_module("pydsge_pymc.distributions.priors")
        if "dims" in self.parameters and not isinstance(dims, str | Mapping | Sequence | None):
            return priors.model_priors(self.compiled, {**overrides, "dims": dims}, None)
        return priors.model_priors(self.compiled, overrides, dims)

    def log_prior(self, params: Point | None = None) -> float:
        """The log prior density as Dynare reports it: not renormalised for bounds."""
        theta = self.compiled.estimated_values(params)
        return log_prior(self.compiled.prior_table, theta)


def as_estimated(model: Model) -> Model:
    """The model with its estimation's calibration throughout, where a stoch_simul has another."""
    compiled = model.compiled
    return model if compiled.simulated is compiled else Model(compiled.at_estimation)


class Likelihood:
    """Call it for the Gaussian log-likelihood, which is -inf where there is no unique solution.

    `params` is a mapping that overrides the calibration, or a vector ordered as `parameters`.
    `data` is the sample as the filter sees it, after first_obs, nobs, loglinear and prefilter.
    `model` is the model as it stands at the file's `estimation`.
    """

    def __init__(
        self,
        model: Model,
        data: Data | None,
        parameters: Sequence[str] | None,
        options: Mapping[str, Option],
    ) -> None:
        self.model = model = as_estimated(model)
        # For the rest of this package. It is not public, and may change.
        self.function = choose_likelihood(model.compiled, data, parameters, options)
        self.data, self.options = self.function.sample.frame, self.function.sample.options

    @property
    def parameters(self) -> list[str]:
        """The order of vectors and gradients: by default the estimated parameters, or else all."""
        return list(self.function.parameters)

    def __repr__(self) -> str:
        size = f"{len(self.data)} periods of {listing(self.data.columns)}"
        return f"<Likelihood of {self.model.name}: {size}>"

    def __call__(self, params: Point | None = None) -> float:
        function, theta = self.function.at(params)
        return function.value(theta, function.sample.values, function.sample.weights)

    def value_and_grad(self, params: Point | None = None) -> tuple[float, np.ndarray]:
        """The log-likelihood and its gradient, which is zero where the value is -inf."""
        function, theta = self.function.at(params)
        value, gradient, _ = function.gradient(
            theta, function.sample.values, function.sample.weights
        )
        return value, gradient[: len(function.parameters)]

    def contributions(self, params: Point | None = None) -> pd.Series:
        """log p(y_t | earlier periods) for each period, and zero in the presample."""
        (function, theta), terms = self.function.at(params), np.empty(len(self.data))
        function.value(theta, function.sample.values, function.sample.weights, terms)
        return pd.Series(terms, self.data.index, name="log likelihood")

    def scores(self, params: Point | None = None) -> pd.DataFrame:
        """The exact gradient of each period's contribution."""
        function, theta = self.function.at(params)
        rows = function.scores(theta)[:, : len(function.parameters)]
        return pd.DataFrame(rows, self.data.index, self.parameters)

    def state_space(self, params: Point | None = None, *, date: Date | None = None) -> StateSpace:
        """The system that `data` is filtered with; t = 0 is its first row.

        Under `breaks` or `shock_scales` its matrices are those of the first period, or of `date`.
        """
        function, theta = self.function.at(params)
        space = function.state_space(theta)
        if date is None:
            return space
        period = function.sample.timeline.period(date, "state_space")
        return space.changes.at(period) if space.changes else space

    def check(self, params: Point | None = None) -> None:
        """Raise the `DSGEError` that explains a log-likelihood of -inf."""
        function, theta = self.function.at(params)
        function.check(theta)
