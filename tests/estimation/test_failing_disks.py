"""A write that fails loses neither the run nor an older file."""

import contextlib
import io
import os
import shutil
from concurrent import futures

import numpy as np
import pytest
from child_process import run_python
from references import normal_mean_model

import pydsge_pymc as dsge
from pydsge_pymc.cli import main

QUICK = {"sampler": "rwmh", "draws": 50, "tune": 50, "chains": 1, "seed": 0, "progressbar": False}
COMMAND = ["estimate", "m.mod", "--data", "y.csv", "--sampler", "rwmh", "--draws", "50", "-q"]
COMMAND += ["--tune", "50", "--chains", "1", "--seed", "7"]


@pytest.fixture(autouse=True)
def with_a_model_at_hand(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "m.mod").write_text(normal_mean_model().text)
    (tmp_path / "y.csv").write_text("y\n1\n2\n0\n")


@pytest.mark.slow
def test_a_disk_that_fills_leaves_every_older_file_and_no_litter(tmp_path):
    program = f"""
        import warnings
        from pathlib import Path
        import pytest
        import pydsge_pymc as dsge
        from pydsge_pymc.cli import main
        from pydsge_pymc.samplers.running import checkpoint

        def files():
            return {{path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}}

        assert main([*{COMMAND}, "-o", "fit.nc"]) == 0
        fit = dsge.load_fit("fit.nc")
        Path("fit.html").write_text("older")
        before = files()
        for size in (0, 100, 10_000, len(before[Path("fit.nc")]) - 1):
            fill_disk(size)
            with pytest.raises(dsge.DSGEError, match="too large. The fit is still in memory"):
                fit.save("fit.nc")
        fill_disk(10_000)
        with pytest.raises(dsge.DSGEError, match="older report is untouched"):
            dsge.write_report(fit, "fit.html", draws=2)
        assert main([*{COMMAND}, "-o", "fit.nc"]) == 1

        checkpoint.SECONDS_BETWEEN = 0
        with pytest.warns(dsge.DSGEWarning, match="Cannot write the checkpoint"):
            dsge.estimate(fit.model, fit.data, checkpoint=".", **{QUICK | {"draws": 2000}})
        assert files() == before
        free_disk()
        fit.save("elsewhere.nc")"""
    done = run_python(program, folder=tmp_path)
    assert "run again with --seed 7" in done.stderr and done.stdout.count("prior_mean") == 2
    assert dsge.load_fit("elsewhere.nc").summary().equals(dsge.load_fit("fit.nc").summary())


def block(folder):
    shutil.rmtree(folder)
    folder.touch()


def test_the_command_saves_elsewhere_and_says_where(tmp_path, monkeypatch, capsys):
    estimate = dsge.estimate

    def losing_the_folder(*arguments, **options):
        block(tmp_path / "out")
        return estimate(*arguments, **options)

    (tmp_path / "m.nc").write_text("another's")
    monkeypatch.setattr(dsge, "estimate", losing_the_folder)
    assert main([*COMMAND, "-o", "out"]) == 0
    assert f"saved as {tmp_path / 'm_2.nc'} instead" in capsys.readouterr().err
    assert dsge.load_fit("m_2.nc").settings["seed"] == 7 and (tmp_path / "m_2.png").exists()
    assert (tmp_path / "m.nc").read_text() == "another's"


@pytest.mark.parametrize("taken", ["fit.nc", "fit.png"])
def test_the_command_tries_its_output_before_sampling(tmp_path, monkeypatch, capsys, taken):
    (tmp_path / taken).mkdir()
    monkeypatch.setattr(dsge, "estimate", lambda *_, **__: pytest.fail("It sampled."))
    assert main([*COMMAND, "-o", "fit.nc"]) == 1
    assert f"Cannot write {taken}: It is a folder" in capsys.readouterr().err


def test_a_batch_goes_on_and_saves_elsewhere(tmp_path):
    jobs = dict.fromkeys("ab", normal_mean_model())
    with (
        futures.ThreadPoolExecutor(1, initializer=block, initargs=[tmp_path / "out"]) as pool,
        pytest.warns(dsge.DSGEWarning, match="In 'b': Cannot write .* is saved as"),
    ):
        fits = dsge.estimate_many(jobs, np.ones(3), folder="out", executor=pool, **QUICK)
    for name in jobs:
        assert dsge.load_fit(f"{name}.nc").summary().equals(fits[name].summary())


def test_a_log_that_cannot_be_written_does_not_stop_a_run():
    reader, writer = os.pipe()
    os.close(reader)
    with (
        io.TextIOWrapper(io.FileIO(writer, "w"), "utf-8", write_through=True) as log,
        contextlib.redirect_stderr(log),
    ):
        assert main([word for word in COMMAND if word != "-q"]) == 0
    assert dsge.load_fit("m.nc").settings["seed"] == 7
