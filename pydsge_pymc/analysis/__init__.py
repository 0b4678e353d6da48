"""What a solved or estimated model is for, at one parameter point or over draws."""

from pydsge_pymc.analysis.bands import credible_bands
from pydsge_pymc.analysis.dynamics import impulse_responses, moments
from pydsge_pymc.analysis.filtering.calibration import predictive_pit
from pydsge_pymc.analysis.filtering.decomposition import shock_decomposition
from pydsge_pymc.analysis.filtering.forecasting import forecast, simulate_forecast
from pydsge_pymc.analysis.filtering.smoothing import (
    kalman_filter,
    simulation_smoother,
    smooth,
)
from pydsge_pymc.analysis.filtering.volatility import shock_volatility
from pydsge_pymc.analysis.identifying.verdict import Identification, identification
from pydsge_pymc.analysis.simulation import prior_draws, simulate
from pydsge_pymc.analysis.stacking import stacked_state_space
from pydsge_pymc.analysis.var import implied_var, invertibility, var_form
from pydsge_pymc.analysis.variances import variance_decomposition

__all__ = [
    "Identification",
    "credible_bands",
    "forecast",
    "identification",
    "implied_var",
    "impulse_responses",
    "invertibility",
    "kalman_filter",
    "moments",
    "predictive_pit",
    "prior_draws",
    "shock_decomposition",
    "shock_volatility",
    "simulate",
    "simulate_forecast",
    "simulation_smoother",
    "smooth",
    "stacked_state_space",
    "var_form",
    "variance_decomposition",
]
