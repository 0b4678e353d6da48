"""Which options and data an endogenous prior can go with."""

import numpy as np

from pydsge_pymc.errors import DataError, ModelError, warn
from pydsge_pymc.kernels.filter.endogenous_prior import LAGS, periods_after_gaps
from pydsge_pymc.kernels.filter.start import STATIONARY
from pydsge_pymc.model.program import Measurement

WITHOUT_IT = "or pass endogenous_prior=False"
SINGULAR = (
    "endogenous_prior needs the sampling covariance of the observables' variances, which in these "
    "data is singular. Look for a series that is constant or a multiple of another, or for too "
    f"few periods after the last gap. Mend that, {WITHOUT_IT}."
)


def require_stationary_start(measurement: Measurement) -> None:
    if measurement.start != STATIONARY:
        raise ModelError(
            "endogenous_prior matches the variances of a stationary model, so it cannot go with "
            f"diffuse_filter, lik_init=2 or lik_init=3. Use lik_init=1, {WITHOUT_IT}."
        )


def check_gaps(values: np.ndarray) -> None:
    """Of one sample, in the units of the filter."""
    (periods, observables), kept = values.shape, periods_after_gaps(np.array(values, order="C"))
    if kept <= (most := max(LAGS, observables)):
        where = f" after their last gap, in row {periods - kept}" if kept < periods else ""
        raise DataError(
            f"endogenous_prior takes variances from over {most} periods without a gap at the end "
            f"of the sample, and these data have {kept}{where}. Choose another sample with "
            f"first_obs and nobs, {WITHOUT_IT}."
        )
    if kept < periods:
        warn(
            f"As in Dynare, endogenous_prior takes its variances only from the {kept} periods "
            f"after the last gap in the data, of {periods} in all."
        )
