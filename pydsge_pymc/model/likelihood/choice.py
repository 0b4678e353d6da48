"""The one place that decides which likelihood a model and its options ask for."""

from collections.abc import Collection, Mapping, Sequence

from pydsge_pymc.aliases import Data, Option
from pydsge_pymc.errors import ModelError, listing, warn
from pydsge_pymc.language.declaration import Declaration
from pydsge_pymc.model.compiled import CompiledModel
from pydsge_pymc.model.likelihood.dated.doubts import warn_of_idle_changes
from pydsge_pymc.model.likelihood.endogenous_prior import check_gaps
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
    warn_of_other_samples(compiled.declaration, given)
    if function.has_endogenous_prior:
        check_gaps(sample.values)
    if sample.options["noconstant"] and "noconstant" not in given:
        _warn_of_noconstant(function)
    warn_of_idle_changes(function)
    warn_if_implausible(function, compiled.estimated if parameters is None else function.parameters)
    return function


def file_samples(d: Declaration, given: Collection[str]) -> dict[str, Mapping[str, int]]:
    """The options of each sample in a file's range, by a name; none if the caller chose one."""
    return {
        "_".join(f"{name}_{value}" for name, value in sample.items()): sample
        for sample in d.samples
        if not any(name in given for name in sample)
    }


def warn_of_other_samples(d: Declaration, given: Collection[str]) -> None:
    if samples := list(file_samples(d, given).values()):
        name = next(iter(samples[0]))
        has_priors = any(row.shape for row in d.estimated)
        warn(
            f"{d.name} asks for {len(samples)} estimations, with {name} from {samples[0][name]} to "
            f"{samples[-1][name]}. This is the first sample. To choose one, pass {name}=."
            + " estimate_many(model) estimates on each."
            * has_priors
        )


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
