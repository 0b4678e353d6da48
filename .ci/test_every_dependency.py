"""A brief use of the dependencies that the rest of `make test-lowest` does not reach."""

import numpy as np
import pymc as pm
import pytest
from references import normal_mean_model

import pydsge_pymc as dsge

pytestmark = pytest.mark.filterwarnings("ignore::pydsge_pymc.DSGEWarning")
Y = np.random.default_rng(0).normal(0.5, 1, 20)
EXACT_MEAN = (Y.sum() + 0.25) / 20.25


def test_nutpie_samples_and_its_fit_is_saved(tmp_path):
    model = normal_mean_model()
    with pm.Model() as pymc_model:
        dsge.DSGE("obs", model, model.priors(), observed=Y)
        settings = {"chains": 1, "random_seed": 0, "progressbar": False}
        dsge.as_fit(pm.sample(300, tune=200, nuts_sampler="nutpie", **settings)).save(
            tmp_path / "f"
        )
    draws = dsge.load_fit(tmp_path / "f", pymc_model=pymc_model).idata.posterior["mu"]
    assert draws.mean() == pytest.approx(EXACT_MEAN, abs=0.1)


def test_a_batch_runs_in_another_process():
    settings = {"draws": 300, "chains": 1, "seed": 0, "progressbar": False}
    fit = dsge.estimate_many({"a": normal_mean_model()}, Y, **settings)["a"]
    assert fit.idata.posterior["mu"].mean() == pytest.approx(EXACT_MEAN, abs=0.1)
