import numpy as np
import pandas as pd
import pytest
from joint_normal import TRENDING, with_gaps

import pydsge_pymc as dsge
from pydsge_pymc import analysis


@pytest.fixture(scope="session")
def nk():
    return dsge.load_model("small_nk")


@pytest.fixture(scope="session")
def likelihoods(nk):
    us = dsge.load_data("us_1983_2002")[:36]
    trending = dsge.parse_model(TRENDING)
    sample = analysis.simulate(trending, periods=36, seed=0)["observables"].to_numpy()
    levels = with_gaps(pd.DataFrame(sample + np.array([50, 25]), columns=["a", "b"]))
    noisy = dsge.load_model("small_nk", parameters={"stderr_GR": 0.2, "stderr_INFL": 0.5})
    with_trend = dsge.parse_model(TRENDING + "observation_trends; b (0.3); end;")
    no_errors = dsge.parse_model(TRENDING, parameters={"stderr_a": 0.0, "stderr_b": 0.0})
    return {
        "complete": nk.likelihood(us),
        "gaps": nk.likelihood(with_gaps(us)),
        "errors": noisy.likelihood(with_gaps(us)),
        "diffuse": with_trend.likelihood(levels, diffuse_filter=True, first_obs=3),
        "diffuse without errors": no_errors.likelihood(levels, diffuse_filter=True),
    }


@pytest.fixture(params=["complete", "gaps", "errors", "diffuse", "diffuse without errors"])
def like(request, likelihoods):
    return likelihoods[request.param]
