"""Prior distributions from Dynare's description: a shape, a mean and a standard deviation."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import optimize, special

from pydsge_pymc.errors import DSGEError, one_of, warn
from pydsge_pymc.kernels.priors import log_prior
from pydsge_pymc.language.declaration import Estimated

# In the order of the kernels' family codes. SciPy's frozen distributions take 100 times as long.
_CDF_AND_INVERSE: dict[str, tuple[Any, Any]] = {
    "normal": (lambda a, b, z: special.ndtr(z), lambda a, b, p: special.ndtri(p)),
    "gamma": (lambda a, b, z: special.gammainc(a, z), lambda a, b, p: special.gammaincinv(a, p)),
    "beta": (lambda a, b, z: special.betainc(a, b, np.minimum(z, 1)), special.betaincinv),
    "uniform": (lambda a, b, z: z, lambda a, b, p: p),
    "weibull": (lambda a, b, z: -np.expm1(-(z**a)), lambda a, b, p: (-np.log1p(-p)) ** (1 / a)),
    "inv_gamma": (
        lambda a, b, z: special.gammaincc(a, z**-2),
        lambda a, b, p: special.gammainccinv(a, p) ** -0.5,
    ),
    "inv_gamma2": (
        lambda a, b, z: special.gammaincc(a, 1 / z),
        lambda a, b, p: 1 / special.gammainccinv(a, p),
    ),
}
SHAPES = tuple(_CDF_AND_INVERSE)


@dataclass(frozen=True)
class Prior:
    """x = shift + width z, confined to [lower, upper], where z has the standard form of the shape.

    That is N(0, 1), Gamma(a), Beta(a, b), U(0, 1), Weibull(a), Gamma(a)^(-1/2) or 1/Gamma(a).
    """

    shape: str
    a: float
    b: float
    shift: float
    width: float
    lower: float = -math.inf
    upper: float = math.inf

    @property
    def support(self) -> tuple[float, float]:
        """The ends of the distribution before any bounds."""
        bounded = self.shape in ("beta", "uniform")
        lower = -math.inf if self.shape == "normal" else self.shift
        return lower, self.shift + self.width if bounded else math.inf

    @cached_property
    def _shares_at_bounds(self) -> np.ndarray:
        z = (np.clip([self.lower, self.upper], *self.support) - self.shift) / self.width
        with np.errstate(divide="ignore"):
            return _CDF_AND_INVERSE[self.shape][0](self.a, self.b, z)

    @property
    def mass(self) -> float:
        """The probability within the bounds."""
        return float(np.diff(self._shares_at_bounds)[0])

    def within(self, lower: float, upper: float) -> "Prior":
        lower, upper = (
            max(lower, self.lower, self.support[0]),
            min(upper, self.upper, self.support[1]),
        )
        if not lower < upper:
            raise DSGEError("its bounds leave nothing of its support. Widen them")
        return replace(self, lower=lower, upper=upper)

    def quantile(self, shares: Any) -> np.ndarray:
        """Quantiles within the bounds; of uniform numbers, these are draws."""
        low, high = self._shares_at_bounds
        with np.errstate(divide="ignore"):
            z = _CDF_AND_INVERSE[self.shape][1](
                self.a, self.b, low + (high - low) * np.array(shares)
            )
        return np.clip(self.shift + self.width * z, self.lower, self.upper)

    def density(self, points: np.ndarray) -> np.ndarray:
        """It integrates to one within the bounds."""
        return np.exp(self.log_density(points)) / self.mass

    def log_density(self, points: np.ndarray) -> np.ndarray:
        """As Dynare has it: not renormalised for the bounds."""
        table = prior_table([self])
        logs = [log_prior(table, np.array([x], dtype=float)) for x in np.ravel(points)]
        return np.reshape(logs, np.shape(points))

    @property
    def moments(self) -> tuple[float, float]:
        """The mean and standard deviation before any bounds."""
        a, b = self.a, self.b
        if self.shape == "weibull":
            mean, square = special.gamma([1 + 1 / a, 1 + 2 / a])
            variance = square - mean**2
        elif self.shape == "inv_gamma":
            mean = 1 / special.poch(a - 0.5, 0.5) if a > 0.5 else math.inf
            variance = 1 / (a - 1) - mean**2 if a > 1 else math.inf
        elif self.shape == "inv_gamma2":
            mean = 1 / (a - 1) if a > 1 else math.inf
            variance = mean**2 / (a - 2) if a > 2 else math.inf
        else:
            beta = a / (a + b), a * b / (a + b) ** 2 / (a + b + 1)
            mean, variance = {"normal": (0.0, 1.0), "gamma": (a, a)}.get(self.shape, beta)
        return float(self.shift + self.width * mean), self.width * math.sqrt(variance)

    @property
    def log_constant(self) -> float:
        constant = {
            "normal": -0.5 * math.log(2 * math.pi),
            "beta": -special.betaln(self.a, self.b),
            "uniform": 0.0,
            "weibull": math.log(self.a),
            "inv_gamma": math.log(2) - special.gammaln(self.a),
        }.get(self.shape, -special.gammaln(self.a))
        return constant - math.log(self.width)


def prior_table(priors: Sequence[Prior]) -> np.ndarray:
    """The table that the kernels read."""
    rows = [
        (SHAPES.index(p.shape), p.a, p.b, p.shift, p.width, p.lower, p.upper, p.log_constant)
        for p in priors
    ]
    return np.array(rows, dtype=float).reshape(len(rows), 8)


def prior_of(row: Estimated, truncation: float = 0.0) -> Prior:
    """The prior of a row of estimated_params, less the share `truncation` of each tail."""
    one_of("shape", row.shape, SHAPES)
    if row.shape == "normal" and np.isfinite([row.p3, row.p4]).any():
        warn(
            f"{row.place}: as in Dynare 5, the normal prior of '{row.name}' ignores its third and "
            "fourth parameters. To truncate it, give lower and upper bounds."
        )
    try:
        prior = _from_moments(row.shape, row.mean, row.sd, row.p3, row.p4)
        if truncation > 1e-10:
            prior = prior.within(*prior.quantile([truncation, 1 - truncation]))
        return prior.within(row.lower, row.upper)
    except DSGEError as error:
        cause = f"the {row.shape} prior of '{row.name}' is impossible: {error}"
        raise DSGEError(f"{row.place}: {cause}.") from None


def inverse_gamma(s: float, nu: float) -> Prior:
    """p(σ) ∝ σ^(-ν-1) exp(-ν s² / 2σ²)."""
    if not (0 < s < math.inf and 0 < nu < math.inf):
        raise DSGEError(f"An inverse gamma prior needs s > 0 and nu > 0, not {s} and {nu}.")
    return Prior("inv_gamma", nu / 2, 1.0, 0.0, s * math.sqrt(nu / 2), 0.0)


def _from_moments(shape: str, mean: float, sd: float, p3: float, p4: float) -> Prior:
    if shape == "uniform" and not (math.isnan(p3) or math.isnan(p4)):
        if not -math.inf < p3 < p4 < math.inf:
            raise DSGEError("its ends must be finite and in rising order")
        return Prior(shape, 1.0, 1.0, p3, p4 - p3)
    if not (math.isfinite(mean) and sd > 0):
        raise DSGEError("it needs a finite mean and a positive standard deviation")
    if math.isinf(sd) and not shape.startswith("inv_gamma"):
        raise DSGEError("only an inverse gamma can have an infinite standard deviation")
    if shape == "normal":
        return Prior(shape, 1.0, 1.0, mean, sd)
    if shape == "uniform":
        return Prior(shape, 1.0, 1.0, mean - math.sqrt(3) * sd, math.sqrt(12) * sd)
    shift = 0.0 if math.isnan(p3) else p3
    if not -math.inf < shift < mean:
        raise DSGEError(f"its mean must lie above the lower end of its support, {shift:g}")
    mean -= shift
    precision = (mean / sd) ** 2
    if shape == "beta":
        width = (1.0 if math.isnan(p4) else p4) - shift
        if not (mean < width < math.inf and sd**2 < mean * (width - mean)):
            most = math.sqrt(max(mean * (width - mean), 0.0))
            raise DSGEError(
                f"its mean must lie below {shift + width:g} and its standard deviation below "
                f"{most:.4g}"
            )
        total = mean * (width - mean) / sd**2 - 1
        return Prior(shape, total * mean / width, total * (1 - mean / width), shift, width)
    if shape == "gamma":
        return Prior(shape, precision, 1.0, shift, mean / precision)
    if shape == "inv_gamma2":
        return Prior(shape, 2 + precision, 1.0, shift, mean * (1 + precision))
    # For the other two, match E x² / (E x)² = 1 + 1/precision.
    if shape == "weibull":
        k = _root(
            lambda k: special.gammaln(1 + 2 / k) - 2 * special.gammaln(1 + 1 / k), precision, 0.02
        )
        return Prior(shape, k, 1.0, shift, mean / math.gamma(1 + 1 / k))
    excess = 0.0
    if precision > 1e-12:
        excess = _root(lambda e: math.log(special.poch(e + 0.5, 0.5) ** 2 / e), precision, 1e-14)
    return Prior(shape, 1 + excess, 1.0, shift, mean * special.poch(excess + 0.5, 0.5))


def _root(log_ratio: Any, precision: float, least: float) -> float:
    def gap(log_x: float) -> float:
        return log_ratio(math.exp(log_x)) - math.log1p(1 / precision)

    try:
        return math.exp(optimize.brentq(gap, math.log(least), math.log(1e10), xtol=1e-14))
    except ValueError:
        raise DSGEError("its standard deviation is too extreme for its mean") from None
