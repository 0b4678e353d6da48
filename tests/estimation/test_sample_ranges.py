import warnings
from concurrent.futures import ThreadPoolExecutor

import pytest
from start_models import DATA, PRIORS, TEXT, model_with

import pydsge_pymc as dsge
from pydsge_pymc.cli import main

pytestmark = pytest.mark.filterwarnings("ignore:.*Do not trust")


def test_a_likelihood_takes_the_first_sample_and_says_so():
    model = model_with(PRIORS, "estimation(nobs=[30:32]);")
    with pytest.warns(dsge.DSGEWarning, match=r"3 estimations.*30 to 32.*estimate_many\(model\)"):
        assert model.likelihood(DATA)() == pytest.approx(-34.7725, abs=5e-5)  # Dynare's figures
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert model.likelihood(DATA, nobs=32)() == pytest.approx(-37.4349, abs=5e-5)
    with pytest.raises(dsge.DSGEError, match="needs a range"):
        dsge.estimate_many(model, DATA, nobs=31)


def test_a_batch_has_each_sample_and_the_command_resumes_it(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    DATA.to_csv("obs.csv", index=False)
    command = "estimation(datafile='obs.csv', nobs=30, first_obs=[2:3]);"
    (tmp_path / "a.mod").write_text(TEXT + PRIORS + command)
    quick = {"draws": 50, "chains": 2, "seed": 1}
    with ThreadPoolExecutor(1) as executor:
        fits = dsge.estimate_many(
            dsge.load_model("a.mod"),
            folder="a_samples",
            executor=executor,
            progressbar=False,
            **quick,
        )
    values = {name: fit.likelihood() for name, fit in fits.items()}
    assert values == pytest.approx({"first_obs_2": -34.2974, "first_obs_3": -37.0544}, abs=5e-5)
    flags = [f"--{name}={value}" for name, value in quick.items()]
    assert main(["estimate", "a.mod", "-q", "--cores", "1", *flags]) == 0
    mean = float(fits["first_obs_3"].idata["posterior"]["rho"].mean())
    assert f"first_obs_3 {mean:.4g}" in " ".join(capsys.readouterr().out.split())
    assert main(["estimate", "a.mod", "-o", "one.nc"]) == 1
    assert "--option first_obs=2" in capsys.readouterr().err
