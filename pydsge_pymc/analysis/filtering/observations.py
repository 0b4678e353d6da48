"""The data that a result is conditioned on."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pydsge_pymc.aliases import Data
from pydsge_pymc.analysis.evaluation import Points, points_of, source_of
from pydsge_pymc.analysis.filtering.recursions import Filter, prepare
from pydsge_pymc.data import observations
from pydsge_pymc.errors import DataError, DSGEError, warn
from pydsge_pymc.model.likelihood.sample import select_sample
from pydsge_pymc.model.model import Likelihood, Model
from pydsge_pymc.model.solution.joint_system import JointSystem, joint_system
from pydsge_pymc.model.solution.state_space import StateSpace
from pydsge_pymc.model.sources import (
    ModelLike,
    ParamsOrDraws,
    model_of,
)


@dataclass(frozen=True, eq=False)
class Observations:
    """`values` has the sample means `offset` in it, which `prefilter` takes out for the filter."""

    dates: pd.Index
    values: np.ndarray
    offset: np.ndarray
    presample: int = 0

    def means(self, system: JointSystem, ahead: int = 0) -> np.ndarray:
        """The means of j in the data's units: in the sample, or for `ahead` periods after it."""
        count = len(self.dates)
        means = system.means(count + np.arange(ahead) if ahead else np.arange(count))
        means[:, system.rows["observables"]] += self.offset
        return means

    def filter_for(self, space: StateSpace) -> tuple[Filter, np.ndarray, np.ndarray]:
        """The filter, the data less their means, and the means of j."""
        system = joint_system(space)
        means = self.means(system)
        deviations = np.ascontiguousarray(self.values - means[:, system.rows["observables"]])
        if not np.isfinite(means[:, system.rows["observables"]]).all():
            raise DSGEError(
                "The mean of an observable is not finite at these parameters. With loglinear its "
                "steady state must be positive."
            )
        return prepare(system, deviations), deviations, means


def observations_of(
    model: ModelLike, data: Data | None, params: ParamsOrDraws | None, draws: int | None
) -> tuple[Points, Observations]:
    """Read the leading arguments of the results that need data."""
    source = source_of(model)
    if isinstance(source, StateSpace):
        if data is None:
            raise DataError("A solved model holds no data. Pass them as data=.")
        frame = observations(data, source.observables)
        observed = Observations(frame.index, frame.to_numpy(float), np.zeros(frame.shape[1]))
        return points_of(model, params, draws), observed
    like = likelihood_for(source, data)
    frame = select_sample(like.function.sample.source, {**like.options, "prefilter": False})
    offset = frame.mean().fillna(0.0).to_numpy() * like.options["prefilter"]
    observed = Observations(frame.index, frame.to_numpy(float), offset, like.options["presample"])
    return points_of(model, params, draws, like), observed


def likelihood_for(source: Model | Likelihood, data: Data | None) -> Likelihood:
    """A likelihood keeps its options for other data, but reads them to their end."""
    owner = model_of(source)
    names = data.keys() if isinstance(data, Mapping | pd.DataFrame | pd.Series) else ()
    if hasattr(data, "posterior") or (len(names) and all(n in owner.parameters for n in names)):
        raise DSGEError("The second argument is the data. Pass parameters as params=.")
    if isinstance(source, Model):
        return source.likelihood(data)
    if data is None:
        return source
    options = {**source.options, "nobs": None}
    like = owner.likelihood(data, parameters=source.parameters, **options)
    moved = like.data.index[0] != source.data.index[0] or options["prefilter"]
    if moved and owner.compiled.declaration.observation_trends:
        warn(
            "Observation trends count periods from the first row of the data, or with prefilter "
            "from the middle. These data put that origin elsewhere than the earlier ones did."
        )
    return like
