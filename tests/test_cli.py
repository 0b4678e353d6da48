import numpy as np
import pytest

import pydsge_pymc as dsge
from pydsge_pymc.cli import main

QUICK = ["--draws", "150", "--tune", "100", "--chains", "2", "--seed", "1", "--quiet"]


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_solve_likelihood_and_mode(capsys):
    sample = [f"--option={x}" for x in ("first_obs=5", "nobs=60", "presample=4")]
    for arguments, expected in [
        (["solve", "small_nk", "--set", "piA=2.5"], "INFL 2.5"),
        (["solve", "small_nk", "--irf", "2"], "0,g,e_g,0.71"),
        (
            ["likelihood", "small_nk", "--data", "us_1983_2002", "--option", "prefilter=false"],
            "-304.23974054",
        ),
        (
            ["likelihood", "small_nk", "--dynare", *sample],
            "Initial value of the log posterior (or likelihood): -215.4135",
        ),
        (["mode", "small_nk"], "Log posterior -298.6596"),
    ]:
        assert main(arguments) == 0
        assert expected in " ".join(capsys.readouterr().out.split())


def test_estimate_saves_without_overwriting_and_the_rest_read_it(tmp_path, capsys):
    assert main(["estimate", "small_nk", *QUICK]) == 0
    printed = capsys.readouterr()
    assert "stderr_e_z inv_gamma 0.6267" in " ".join(printed.out.split())
    assert "Warning: Do not trust" in printed.err
    assert main(["estimate", "small_nk", "--set", "stderr_GR=0.5", *QUICK]) == 0
    assert {path.name for path in tmp_path.iterdir()} == {
        f"small_nk{k}.{e}" for k in ("", "_2") for e in ("nc", "png")
    }
    assert dsge.load_fit("small_nk_2.nc").model.parameters["stderr_GR"] == 0.5
    capsys.readouterr()
    assert main(["compare", "small_nk.nc", "small_nk_2.nc", "--method", "laplace"]) == 0
    assert "small_nk -321.86" in " ".join(capsys.readouterr().out.split())
    assert main(["summary", "small_nk.nc"]) == main(["report", "small_nk.nc"]) == 0
    assert "kappa" in (tmp_path / "small_nk.html").read_text()


@pytest.mark.slow
def test_pandemic_scales_end_the_warning_and_the_rest_read_their_fit(tmp_path, capsys):
    """Without dates and with first_obs, rows must keep their numbers."""
    y = np.random.default_rng(0).normal(size=100)
    y[90:92] = -40, 30
    np.savetxt("y.csv", y, header="y", comments="")
    (tmp_path / "plain.mod").write_text("""var y; varexo e; model(linear); y = e; end;
        estimated_params; stderr e, gamma_pdf, 1, 0.8; end; varobs y;
        estimation(datafile='y.csv', first_obs=41);""")
    assert main(["estimate", "plain.mod", *QUICK]) == 0
    assert "Row 90 (from 0)" in capsys.readouterr().err
    assert main(["estimate", "plain.mod", *QUICK, "--pandemic"]) == 1
    assert "--pandemic ROW" in capsys.readouterr().err
    assert main(["estimate", "plain.mod", *QUICK, "--pandemic", "90", "-o", "scaled.nc"]) == 0
    assert "wildly unlikely" not in capsys.readouterr().err
    means = dsge.load_fit("scaled.nc").summary()["mean"]
    assert means["stderr_e"] == pytest.approx(np.sqrt(np.mean(y[40:90] ** 2)), abs=0.1)
    assert means["pandemic_scale[e, 90]"] > 20
    assert main(["compare", "plain.nc", "scaled.nc"]) == 0
    printed = capsys.readouterr().out
    assert printed.index("scaled") < printed.index("plain")
    assert main(["compare", "plain.nc", "scaled.nc", "--method", "laplace"]) == 1
    assert main(["summary", "scaled.nc"]) == 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["solve", "missing.mod"], "no model file"),
        (["likelihood", "small_nk", "--set", "psi1=0.5"], "indeterminate"),
        (["estimate", "small_nk", "--output", "file/fit.nc"], "Cannot write"),
        (["estimate", "small_nk", "--pandemic"], "runs from 1983Q1 to 2002Q4"),
        (["estimate", "small_nk", "--pandemic", "spring"], "--pandemic has the date 'spring'"),
        (["estimate", "small_nk", "--pandemic", "1983Q1"], "after its first period"),
        (
            ["estimate", "small_nk", "--pandemic", "--option=shock_scales={'e_g': {'1990Q1': 2}}"],
            "some for e_g already",
        ),
        (["summary", "file"], "not a file written"),
    ],
)
def test_bad_input_gives_a_message_and_status_one(tmp_path, capsys, arguments, message):
    (tmp_path / "file").touch()
    assert main(arguments) == 1
    assert message in capsys.readouterr().err
