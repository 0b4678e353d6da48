"""The one place that decides which likelihood a model and its options ask for."""

from collections.abc import Mapping, Sequence

from pydsge_pymc.aliases import Data, Option
from pydsge_pymc.errors import ModelError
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
    warn_if_implausible(function, compiled.estimated if parameters is None else function.parameters)
    return function


def likelihood_of_sample(
    compiled: CompiledModel, sample: Sample, parameters: Sequence[str] | None
) -> ModelLikelihood:
    if sample.options["region"] == "indeterminate" and not compiled.sunspots:
        raise ModelError("region='indeterminate' needs load_model(..., sunspots=...).")
    return KalmanLikelihood(compiled, sample, parameters)
