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
    recent = ["estimate", "small_nk", "--data", "us_1983_2026", *QUICK]
    assert main(recent) == 0
    assert "wildly unlikely" in capsys.readouterr().err
    assert main([*recent, "--pandemic", "2020Q2", "-o", "scaled.nc"]) == 0
    printed = capsys.readouterr()
    assert "pandemic_scale[e_g, 2020Q2]" in printed.out
    assert "wildly unlikely" not in printed.err
    assert main(["compare", "small_nk.nc", "scaled.nc"]) == 0
    assert capsys.readouterr().out.split("\n")[1].startswith("scaled")
    assert main(["compare", "small_nk.nc", "scaled.nc", "--method", "laplace"]) == 1
    assert main(["summary", "scaled.nc"]) == main(["report", "scaled.nc"]) == 0
    page = (tmp_path / "scaled.html").read_text()
    assert "Scales and breaks" in page
    assert "Not available" not in page


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["solve", "missing.mod"], "no model file"),
        (["likelihood", "small_nk", "--set", "psi1=0.5"], "indeterminate"),
        (["estimate", "small_nk", "--output", "file/fit.nc"], "Cannot write"),
        (["estimate", "small_nk", "--pandemic"], "data run from 1983Q1 to 2002Q4"),
        (["estimate", "small_nk", "--pandemic", "spring"], "--pandemic DATE"),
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
