"""The mean of a prior that is given by its mode and standard deviation."""

import math

from scipy import optimize, special


def mean_from_mode(shape: str, mode: float, sd: float, p3: float, p4: float) -> float:
    """NaN if no prior of this shape has them, with its one mode inside its support."""
    if shape == "normal":
        return mode
    low = 0.0 if math.isnan(p3) else p3
    width = (1.0 if math.isnan(p4) else p4) - low if shape == "beta" else mode - low
    if shape == "uniform" or not (0 < mode - low <= width < math.inf):
        return math.nan

    def moments(log_tightness: float) -> tuple[float, float]:
        return _moments(shape, math.exp(log_tightness), (mode - low) / width)

    try:
        root = optimize.brentq(lambda x: moments(x)[1] - (sd / width) ** 2, -25, 18, xtol=1e-13)
    except (ValueError, OverflowError):
        return math.nan
    return low + width * moments(root)[0]


def _moments(shape: str, t: float, mode: float) -> tuple[float, float]:
    """The mean and variance for a mode of 1, or for a beta of `mode`. They tighten as t grows."""
    if shape == "beta":
        mean = (1 + mode * t) / (2 + t)
        return mean, mean * (1 - mean) / (3 + t)
    if shape == "gamma":  # of shape 1 + t
        return (1 + t) / t, (1 + t) / t**2
    if shape == "inv_gamma2":  # of shape 2 + t
        mean = (3 + t) / (1 + t)
        return mean, mean**2 / t
    if shape == "inv_gamma":  # the root of an inverse gamma of shape 1 + t
        mean = math.sqrt(1.5 + t) / special.poch(0.5 + t, 0.5)
        return mean, (1.5 + t) / t - mean**2
    scale = ((1 + t) / t) ** (1 / (1 + t))  # of a Weibull of shape 1 + t
    mean = scale * math.gamma(1 + 1 / (1 + t))
    return mean, scale**2 * math.gamma(1 + 2 / (1 + t)) - mean**2
