"""Laws of motion for the sizes of shocks, each as a few lines of PyMC.

A piece makes a tensor with a row for each shock and a column for each date. `ScalePaths` only
checks the arguments, and labels the variables and the result.
"""

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from pydsge_pymc.aliases import Data, Names, Tensor, TensorLike
from pydsge_pymc.distributions.scale_laws import ScaleVectors
from pydsge_pymc.distributions.scale_paths import AHEAD, Dates, ScalePaths
from pydsge_pymc.errors import whole_number
from pydsge_pymc.model.model import Model


def pandemic_scales(
    model: Model,
    data: Data | Dates | None = None,
    shocks: Names | None = None,
    *,
    start: str | int | None = None,
    free_periods: int = 3,
    scale: TensorLike | None = None,
    decay: TensorLike | None = None,
    common: bool = False,
    ahead: int = AHEAD,
    name: str = "pandemic",
) -> ScaleVectors:
    """Estimated scales that jump and then decay (Lenza and Primiceri, 2022), for `shock_scales=`.

    Each of the first `free_periods` from `start` has a scale of its own. If the last of those is s,
    the scale j periods later is 1 + (s - 1) decay^j.

    Parameters
    ----------
    model, data
        As in `DSGE`; by default the file's data. Their index alone will do.
    shocks
        Shocks, or observables for their measurement errors. By default all shocks.
    start
        By default the period that holds March 2020.
    scale, decay
        A prior such as `pm.Beta.dist(2, 2)`, a variable of the model, or a number to hold fixed. By
        default the paper's: Pareto(1, 1), and a beta with mode 0.8 and standard deviation 0.2.
    common
        Whether all shocks share one path, as in the paper.
    ahead
        For how many periods after the data the law holds. Beyond them, forecasts have scale 1.
    name
        The variables are `pandemic_scale` and `pandemic_decay`.

    Examples
    --------
    >>> with pm.Model():
    ...     scales = pandemic_scales(model, data)
    ...     DSGE("obs", model, model.priors(), observed=data, shock_scales=scales)
    """
    paths = ScalePaths(name, model, data, shocks, common, ahead)
    paths.start_at(start, "2020-03-15")
    # A scale that no data bear on would keep its prior, which has no mean.
    free = min(whole_number("free_periods", free_periods), paths.observed)
    first = paths.parameter("scale", scale, pm.Pareto.dist(1, 1), (0, np.inf), periods=free)
    rho = paths.parameter("decay", decay, pm.Beta.dist(3.0357, 1.5089), (0, 1), may_be_least=True)
    later = 1 + (first[:, -1:] - 1) * rho ** np.arange(1, paths.periods - free + 1)
    return paths.by_shock(pt.concatenate([first, later], axis=1))


def student_t_scales(
    model: Model,
    data: Data | Dates | None = None,
    shocks: Names | None = None,
    *,
    nu: TensorLike | None = None,
    common: bool = False,
    ahead: int = AHEAD,
    name: str = "student_t",
) -> ScaleVectors:
    """Scales that make shocks Student-t with `nu` degrees of freedom, for `shock_scales=`.

    In each period 1 / scale² is Gamma(nu / 2, nu / 2). A shock's `stderr` is then the scale of its
    t distribution, and its standard deviation is stderr √(nu / (nu - 2)).

    Parameters
    ----------
    nu
        A prior, a variable of the model, or a number to hold fixed. By default gamma with mean 9
        and standard deviation 4.5.
    common
        Whether all shocks share each period's scale, which makes them multivariate t.
    name
        The variables are `student_t_nu` and `student_t_mixing`.

    The other arguments are those of `pandemic_scales`.
    """
    paths = ScalePaths(name, model, data, shocks, common, ahead)
    half = paths.parameter("nu", nu, pm.Gamma.dist(mu=9, sigma=4.5), (0, np.inf)) / 2
    mixing = paths.latent("mixing", pm.CustomDist.dist(half, dist=_spread_log_gamma))
    return paths.by_shock(pt.exp(-mixing / pt.sqrt(half) / 2))


def _spread_log_gamma(shape: Tensor, size: Tensor) -> Tensor:
    """Its spread hardly depends on the shape, so that NUTS meets no funnel."""
    return pt.log(pm.Gamma.dist(shape, shape, size=size)) * pt.sqrt(shape)


def stochastic_volatility(
    model: Model,
    data: Data | Dates | None = None,
    shocks: Names | None = None,
    *,
    persistence: TensorLike | None = None,
    sd: TensorLike | None = None,
    common: bool = False,
    ahead: int = AHEAD,
    name: str = "volatility",
) -> ScaleVectors:
    """Scales whose logarithm is an AR(1) or a random walk, for `shock_scales=`.

    With h[t] = persistence h[t-1] + sd z[t] and z standard normal, the scale is exp(h[t] less the
    mean of h over the data's dates). A shock's `stderr` is thus the geometric mean of its standard
    deviation over those dates. An AR(1) starts from its stationary distribution.

    Parameters
    ----------
    persistence
        A prior, a variable of the model, or a number to hold fixed: 1 for a random walk. By default
        Beta(10, 2), whose mode is 0.9.
    sd
        Likewise. By default gamma with mean 0.2 and standard deviation 0.1.
    common
        Whether all shocks share one path.
    name
        The variables are `volatility_persistence`, `volatility_sd` and `volatility_innovation`.

    The other arguments are those of `pandemic_scales`.
    """
    paths = ScalePaths(name, model, data, shocks, common, ahead)
    rho = paths.parameter("persistence", persistence, pm.Beta.dist(10, 2), (-1, 1))
    sigma = paths.parameter("sd", sd, pm.Gamma.dist(mu=0.2, sigma=0.1), (0, np.inf))
    h = sigma * _autoregression(rho, paths.latent("innovation", pm.Normal.dist()), paths.periods)
    return paths.by_shock(pt.exp(h - h[:, : paths.observed].mean(axis=1, keepdims=True)))


def _autoregression(rho: Tensor, z: Tensor, periods: int) -> Tensor:
    """x[t] = rho x[t-1] + z[t] along each row. Each pass doubles the lags that are summed."""
    x = z[:, :1].set(z[:, :1] / pt.sqrt(pt.where(rho**2 < 1, 1 - rho**2, 1.0)))
    for lag in (2**k for k in range((periods - 1).bit_length())):
        x, rho = x[:, lag:].inc(rho * x[:, :-lag]), rho**2
    return x
