"""A short run of benchmarks/monte_carlo.py. The limits are about three binomial errors wide."""

import runpy
from pathlib import Path

import numpy as np
import pytest

STUDY = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "monte_carlo.py"))
DRAWS = 80


@pytest.mark.parametrize("name", STUDY["EXPERIMENTS"])
def test_estimates_intervals_and_tests(name):
    # Sample variances are skewed, so the J test on them needs more periods to reach its level.
    result = STUDY["run"](STUDY["EXPERIMENTS"][name], DRAWS, 1000 if "Exact" in name else 300)
    assert result["bias"] < 0.5
    assert 0.8 <= result["coverage"] <= 0.975
    assert result["noted"] < 0.05
    if "12 periods" in name:
        assert np.isnan(result["size"])
    else:
        assert 0.01 < result["size"] <= 0.2
        assert result["power"] > 0.6
