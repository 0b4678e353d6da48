"""The one place that decides which likelihood a model and its options ask for."""

from collections.abc import Mapping, Sequence

from pydsge_pymc.aliases import Data, Option
from pydsge_pymc.errors import ModelError, listing, warn
from pydsge_pymc.model.compiled import CompiledModel
from pydsge_pymc.model.likelihood.kalman import KalmanLikelihood
from pydsge_pymc.model.likelihood.of_model import ModelLikelihood
from pydsge_pymc.model.likelihood.plausibility import warn_if_implausible
from pydsge_pymc.model.likelihood.sample import Sample, read_sample


def choose_likelihood(
    compiled: CompiledModel,
    data: Data | None,
    parameters: Sequence[str] | None,
    given: Mapping[str, Option],
) -> ModelLikelihood:
    sample = Sample(*read_sample(compiled.declaration, data, given))
    function = likelihood_of_sample(compiled, sample, parameters)
    if sample.options["noconstant"] and "noconstant" not in given:
        _warn_of_noconstant(function)
    warn_if_implausible(function, compiled.estimated if parameters is None else function.parameters)
    return function


def _warn_of_noconstant(function: ModelLikelihood) -> None:
    d, solver = function.compiled.declaration, function.solver
    levels = dict(zip(d.variables, solver.anchor[solver.program.levels]))
    with_means = [name for name in d.observables if levels[name] != 0]
    if with_means and not function.sample.options["prefilter"]:
        warn(
            f"The file's noconstant takes the steady state out of {listing(with_means)}. Dynare "
            "5.3 ignores that option: for its figures, pass noconstant=False."
        )


def likelihood_of_sample(
    compiled: CompiledModel, sample: Sample, parameters: Sequence[str] | None
) -> ModelLikelihood:
    if sample.options["region"] == "indeterminate" and not compiled.sunspots:
        raise ModelError("region='indeterminate' needs load_model(..., sunspots=...).")
    return KalmanLikelihood(compiled, sample, parameters)
