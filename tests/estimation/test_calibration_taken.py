"""Whatever estimates takes the file's parameters as they stand at its `estimation`."""

import numpy as np
import pytest
from start_models import DATA, PRIORS, TEXT, model_with

import pydsge_pymc as dsge
from pydsge_pymc.cli import main

LATER = "mu = 2.1; b = 0.1;" + PRIORS
CHANGED, PLAIN = f"stoch_simul; {LATER} estimation;", f"{LATER} estimation;"
pytestmark = pytest.mark.filterwarnings("ignore::pydsge_pymc.DSGEWarning")


@pytest.mark.parametrize(
    "estimator", [dsge.maximum_likelihood, dsge.match_moments, dsge.simulated_moments]
)
def test_classical_estimators(estimator):
    changed, plain = (
        estimator(model_with(blocks), DATA, parameters=["b"], starts=1, seed=0)
        for blocks in (CHANGED, PLAIN)
    )
    assert changed.fixed["mu"] == 2.1
    assert changed.params.equals(plain.params)


def test_pymc_models_and_their_fits():
    import pymc as pm

    model = model_with(CHANGED)
    assert model.parameters["mu"] == 2
    assert dsge.implied(model).steady_state("y").eval(mode="FAST_COMPILE") == 2.1
    with pm.Model():
        dsge.DSGE("obs", model, model.priors(), observed=DATA)
        fit = dsge.estimate(draws=20, tune=20, chains=1, seed=0, progressbar=False)
    assert fit.model.parameters["mu"] == 2.1
    assert fit.likelihood() == model_with(PLAIN).likelihood(DATA)()


def test_the_command_chooses_an_estimation(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    DATA.to_csv("obs.csv", index=False)
    commands = "estimation(datafile='obs.csv'); estimation(datafile='obs.csv', nobs=30);"
    (tmp_path / "a.mod").write_text(f"{TEXT} estimated_params; rho, 0.55; end; {commands}")
    for number, dynare in [("1", -47.0309), ("2", -34.7725)]:
        assert main(["likelihood", "a.mod", "--dynare", "--estimation", number]) == 0
        np.testing.assert_allclose(float(capsys.readouterr().out.split(":")[1].split()[0]), dynare)
    assert main(["likelihood", "a.mod", "--dynare", "--set", "rho=0.3"]) == 0
    assert "but not the starting value" in capsys.readouterr().err
    assert main(["mode", "a.mod", "--estimation", "3"]) == 1
