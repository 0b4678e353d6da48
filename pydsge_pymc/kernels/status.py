"""Why a kernel gave no result. Kernels never raise, so that no sampler stops on a bad draw."""

OK = 0
NO_STEADY_STATE = 1
NOT_FINITE = 2
INDETERMINATE = 3
EXPLOSIVE = 4
RANK_FAILURE = 5
SINGULAR_SYSTEM = 6
NOT_STATIONARY = 7
BAD_COVARIANCE = 8
SINGULAR_FORECAST = 9
OTHER_REGION = 10
