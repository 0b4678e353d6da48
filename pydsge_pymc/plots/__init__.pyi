from .matching import plot_matched_responses as plot_matched_responses
from .posterior import plot_mode as plot_mode
from .posterior import plot_prior_posterior as plot_prior_posterior
from .posterior import plot_running_mean as plot_running_mean
from .posterior import plot_trace as plot_trace
