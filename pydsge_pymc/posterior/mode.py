"""The posterior mode and the Laplace approximation around it."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from pydsge_pymc.aliases import Data, Idata, Option, PymcModel
from pydsge_pymc.errors import DSGEError, random_generator, warn, whole_number
from pydsge_pymc.html_view import html_view
from pydsge_pymc.idata import PARAMETERS_GROUP, make_idata
from pydsge_pymc.model.model import Likelihood, Model
from pydsge_pymc.model.sources import FitLike
from pydsge_pymc.posterior.dispatch import posterior_of
from pydsge_pymc.posterior.interface import Posterior
from pydsge_pymc.posterior.mode_doubts import doubts_at_mode
from pydsge_pymc.samplers.modes.climbs import Peak
from pydsge_pymc.samplers.modes.mixture import NOTABLE
from pydsge_pymc.samplers.modes.search import MOST_MODES, Search
from pydsge_pymc.samplers.normal_approximation import (
    MOST_DENSE,
    STARTS,
    NormalApproximation,
)
from pydsge_pymc.samplers.optimize import Maximum, maximize
from pydsge_pymc.samplers.running.runner import Runner

NATURAL, UNCONSTRAINED = "natural", "unconstrained"


@dataclass(frozen=True, eq=False, repr=False)
class Mode:
    """The maximum of likelihood times prior, in the parameters' own units.

    `laplace` is the log marginal likelihood by Laplace's method. It, `stderr` and `covariance` come
    from the curvature here if `laplace_units` is "natural". With a parameter `on_bound` or `flat`
    they come from the mode in log and logit units, and `laplace_units` is "unconstrained".

    `modes` has a row for this mode and each other one that may matter: its `weight` by Laplace's
    method, its `log_posterior` and `laplace`, and the parameters.
    """

    params: pd.Series
    covariance: pd.DataFrame
    log_likelihood: float
    log_posterior: float
    laplace: float
    laplace_units: str
    on_bound: list[str]
    flat: list[str]
    converged: bool
    warnings: list[str]
    _posterior: Posterior
    _approximation: NormalApproximation = field(repr=False)
    modes: pd.DataFrame = field(default_factory=pd.DataFrame)

    @property
    def stderr(self) -> pd.Series:
        return pd.Series(np.sqrt(np.diag(self.covariance)), self.params.index, name="stderr")

    @property
    def parameters_given(self) -> xr.Dataset | None:
        """For analysis. It is not public, and may change."""
        return self._posterior.parameters_given(self.params.to_numpy()[None, None])

    @cached_property
    def estimated_with(self) -> Likelihood | None:
        """For analysis. It is not public, and may change."""
        return self._posterior.only_likelihood()

    def summary(self) -> pd.DataFrame:
        return self._posterior.describe_priors().assign(mode=self.params, stderr=self.stderr)

    @property
    def _figures(self) -> str:
        return (
            f"Log posterior {self.log_posterior:.4f}, log likelihood {self.log_likelihood:.4f}, "
            f"Laplace {self.laplace:.4f} in {self.laplace_units} units."
        )

    def _repr_html_(self) -> str:
        return html_view("Posterior mode", {"": self.summary()}, [self._figures, *self.warnings])

    def __repr__(self) -> str:
        table = pd.DataFrame({"mode": self.params, "stderr": self.stderr})
        return "\n".join(
            [table.to_string(float_format="{:.4g}".format), self._figures, *self.warnings]
        )

    def sample(self, draws: int = 4000, *, seed: int | None = None) -> Idata:
        """Draws from the Laplace approximation, confined to where the posterior is positive."""
        posterior, rng = self._posterior, random_generator(seed)
        natural, size = self.laplace_units == NATURAL, len(self.params)
        center = self.params.to_numpy() if natural else self._approximation.maximum.point
        root = (
            np.linalg.cholesky(self.covariance.to_numpy()) if natural else self._approximation.root
        )
        kept: list[np.ndarray] = []
        for _ in range(100):
            points = center + rng.standard_normal((whole_number("draws", draws), size)) @ root.T
            points = points if natural else posterior.natural(points)
            points = points[((points >= posterior.lower) & (points <= posterior.upper)).all(axis=1)]
            valid = [
                posterior.log_density(unconstrained) > -np.inf
                for unconstrained in posterior.unconstrained(points)
            ]
            kept += list(points[np.array(valid, dtype=bool)])
            if len(kept) >= draws:
                points = np.array([kept[:draws]])
                group = posterior.to_dataset(points).assign_attrs(units=self.laplace_units)
                given = posterior.parameters_given(points)
                others = (
                    {}
                    if given is None
                    else {
                        PARAMETERS_GROUP: given.assign_coords(
                            chain=group["chain"], draw=group["draw"]
                        )
                    }
                )
                return make_idata({"posterior": group, **others})
        raise DSGEError("Under 1% of the Laplace draws are valid parameters. Sample with NUTS.")

    def slices(self, *, points: int = 41, width: float = 3.0) -> xr.Dataset:
        """Log posterior and likelihood along each parameter, within `width` standard errors."""
        posterior, center = self._posterior, self.params.to_numpy()
        lower, upper = _just_inside(posterior)
        reach = width * self.stderr.to_numpy()
        ends = np.maximum(center - reach, lower), np.minimum(center + reach, upper)
        grids = np.linspace(*ends, whole_number("points", points, 3)).T
        curves = np.empty((2, *grids.shape))
        for (k, j), x in np.ndenumerate(grids):
            point = np.where(np.arange(center.size) == k, x, center)
            curves[0, k, j] = posterior.natural_density_and_grad(point)[0]
            curves[1, k, j] = posterior.log_likelihood(posterior.unconstrained(point))
        dims = ("parameter", "point")
        variables = {"log_posterior": (dims, curves[0]), "log_likelihood": (dims, curves[1])}
        coords = {"parameter": posterior.labels, "value": (dims, grids), "mode": (dims[0], center)}
        at_mode = {"log_posterior": self.log_posterior, "log_likelihood": self.log_likelihood}
        return xr.Dataset(variables, coords, at_mode)


def find_mode(
    model: Model | FitLike | PymcModel | None = None,
    data: Data | None = None,
    *,
    starts: int = STARTS,
    seed: int = 0,
    **options: Option,
) -> Mode:
    """The posterior mode of a Model, a Fit or a pm.Model (by default the enclosing one).

    The search climbs from `starts` points, the file's starting values and the best of many prior
    draws, and then looks for rivals to each mode that it finds. `starts=1` makes one climb only.
    `data` and `options` are those of `Model.likelihood`.
    """
    mode = mode_of(posterior_of(model, data, options), whole_number("starts", starts), seed)
    for message in mode.warnings:
        warn(message)
    return mode


def mode_of(posterior: Posterior, starts: int, seed: int) -> Mode:
    unbounded = np.full(len(posterior.labels), np.inf)
    # Each climb takes several Hessians.
    is_too_large = starts == STARTS and posterior.is_latent.any() and unbounded.size > MOST_DENSE
    with Runner().working() as runner:
        search = Search(posterior, runner, rng := random_generator(seed), (-unbounded, unbounded))
        search.run(1 if is_too_large else starts)
        peaks = _one_for_each_mode(posterior, search.peaks, runner, rng)
        found = [_around(posterior, peak.approximation) for peak in peaks]
    best, *others = sorted(found, key=lambda mode: -round(mode.log_posterior, 6))
    modes = [best]
    for mode in others:
        # Two modes in log and logit units may be one in the parameters' own.
        if not any((abs(mode.params - m.params) < 0.1 * m.stderr).all() for m in modes):
            modes.append(mode)
    masses = [m.laplace if math.isfinite(m.laplace) else -np.inf for m in modes]
    weights = (
        special.softmax(masses) if math.isfinite(best.laplace) else np.full(len(modes), np.nan)
    )
    rows = [[weight, m.log_posterior, m.laplace, *m.params] for m, weight in zip(modes, weights)]
    columns = ["weight", "log_posterior", "laplace", *posterior.labels]
    table = pd.DataFrame(rows, pd.RangeIndex(len(rows), name="mode"), columns)
    rivals = []
    if is_too_large:
        rivals.append(
            f"With over {MOST_DENSE} parameters, only one climb was made. For a search, which is "
            f"slow, call find_mode with starts above {STARTS}."
        )
    if (elsewhere := 1 - weights[0]) > NOTABLE:
        rivals.append(
            f"The posterior has {len(modes)} modes, and by Laplace's method the others hold "
            f"{elsewhere:.0%} of its mass. These figures are of the highest alone. `modes` lists "
            "them all, and estimate samples each by its weight."
        )
    return replace(best, modes=table, warnings=[*best.warnings, *rivals])


def _one_for_each_mode(
    posterior: Posterior, peaks: list[Peak], runner: Runner, rng: np.random.Generator
) -> list[Peak]:
    """An edge stops climbs all along it. Only draws show which of those peaks belong together."""
    if len(peaks) == 1 or not any(peak.at_edge for peak in peaks):
        return peaks
    from pydsge_pymc.samplers.modes.weighing import component_at, weighed  # imports ArviZ

    components = [component_at(posterior, peak) for peak in peaks[:MOST_MODES]]
    mixture = weighed(posterior, runner, components, rng)
    rising = sorted(peaks, key=lambda peak: peak.approximation.maximum.value)
    highest = {mixture.modes[mixture.log_shares(peak.center).argmax()]: peak for peak in rising}
    return list(highest.values())


def _around(posterior: Posterior, approximation: NormalApproximation) -> Mode:
    """The mode in natural units that belongs to one in unconstrained units."""
    transformed = approximation.maximum
    start = posterior.natural(transformed.point)
    best = maximize(posterior.natural_density_and_grad, [start], *_just_inside(posterior))
    labels = np.array(posterior.labels)
    interior = not (best.on_bound.any() or best.flat.any())
    if interior:
        covariance, laplace = best.covariance, _laplace(best)
    else:
        spread = posterior.stretch(transformed.point)[0][:, None] * approximation.root
        covariance, laplace = spread @ spread.T, _laplace(transformed)
    return Mode(
        params=pd.Series(best.point, posterior.labels, name="mode"),
        covariance=pd.DataFrame(covariance, posterior.labels, posterior.labels),
        log_likelihood=posterior.log_likelihood(posterior.unconstrained(best.point)),
        log_posterior=float(best.value),
        laplace=laplace,
        laplace_units=NATURAL if interior else UNCONSTRAINED,
        on_bound=labels[best.on_bound].tolist(),
        flat=labels[best.flat].tolist(),
        converged=best.converged,
        warnings=doubts_at_mode(posterior, best, approximation, laplace),
        _posterior=posterior,
        _approximation=approximation,
    )


def _just_inside(posterior: Posterior) -> tuple[np.ndarray, np.ndarray]:
    """Many densities are zero or infinite on the bound itself."""
    lower, upper = posterior.lower, posterior.upper
    span = np.where(np.isfinite(upper - lower), upper - lower, 0.0)
    margins = (1e-12 * np.abs(np.nan_to_num(end, posinf=0, neginf=0)) for end in (lower, upper))
    below, above = (np.maximum(1e-9 * np.minimum(span, 1.0), 1e-12 + m) for m in margins)
    return lower + below, upper - above


def _laplace(maximum: Maximum) -> float:
    if maximum.flat.any():
        return math.nan
    log_determinant = np.linalg.slogdet(-maximum.hessian)[1]
    return float(maximum.value + (maximum.point.size * math.log(2 * math.pi) - log_determinant) / 2)
