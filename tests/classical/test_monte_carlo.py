"""A short run of benchmarks/monte_carlo.py. The limits are about three binomial errors wide."""

import runpy
from pathlib import Path

import numpy as np
import pytest

STUDY = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "monte_carlo.py"))
DRAWS = 80
LONG = "Responses, diagonal, 12 periods"


@pytest.mark.parametrize("name", [name for name in STUDY["EXPERIMENTS"] if name != LONG])
@pytest.mark.slow
def test_estimates_intervals_and_tests(name):
    # Sample variances are skewed, so the J test on them needs more periods to reach its level.
    result = STUDY["run"](STUDY["EXPERIMENTS"][name], DRAWS, 1000 if "Exact" in name else 300)
    assert result["bias"] < 0.5
    assert 0.8 <= result["coverage"] <= 0.975
    assert result["noted"] < 0.05
    assert 0.01 < result["size"] <= 0.2
    assert result["power"] > 0.6


def test_long_responses_mostly_come_with_a_note_and_never_with_j():
    result = STUDY["run"](STUDY["EXPERIMENTS"][LONG], 10, 300)
    assert result["noted"] > 0.5 and np.isnan(result["size"])
