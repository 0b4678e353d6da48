"""The filter of statsmodels alone: it is given the matrices and the starting covariance."""

import numpy as np
from scipy import linalg
from statsmodels.tsa.statespace.kalman_filter import KalmanFilter


def prepared_filter(like) -> KalmanFilter:
    """Its state is Dynare's: the lagged variables and the observables."""
    space = like.state_space()
    s, p = len(space.A), len(space.C)
    transition = np.hstack([np.vstack([space.A, space.C]), np.zeros((s + p, p))])
    impact = np.vstack([space.B, space.D])
    kalman = KalmanFilter(p, s + p, len(space.shocks))
    kalman.bind(np.ascontiguousarray(like.data - space.mean))
    kalman["transition"], kalman["selection"] = transition, impact
    kalman["state_cov"], kalman["obs_cov"] = space.shock_covariance, space.error_covariance
    kalman["design"] = np.eye(p, s + p, s)
    start = linalg.solve_discrete_lyapunov(transition, impact @ space.shock_covariance @ impact.T)
    kalman.initialize_known(np.zeros(s + p), start)
    return kalman
