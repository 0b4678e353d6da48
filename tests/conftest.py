import pytest
from hypothesis import settings

import pydsge_pymc as dsge

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def small_nk():
    return dsge.load_model("small_nk")


@pytest.fixture(scope="session")
def us_data():
    return dsge.load_data("us_1983_2002")


@pytest.fixture(scope="session")
def small_nk_fit(small_nk):
    """Default settings."""
    return dsge.estimate(small_nk, seed=1, progressbar=False)
