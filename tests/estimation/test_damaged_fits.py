"""A file that is not a whole fit gets a message that says what it is."""

import gzip
import pickle
from pathlib import Path

import arviz as az
import h5py
import numpy as np
import pytest
import xarray as xr
from scipy.io import savemat

import pydsge_pymc as dsge
from pydsge_pymc.estimation.files import netcdf
from pydsge_pymc.writing import SEAL_SIZE

SAVED = Path(__file__).parent / "saved"
WHOLE = (SAVED / "format_3_pymc_6.nc").read_bytes()


def refusal(path, content=None):
    if content is not None:
        path.write_bytes(content)
    with pytest.raises(dsge.DSGEError) as caught:
        dsge.load_fit(path)
    assert str(path) in str(caught.value)
    return str(caught.value).replace(str(path), "")


def test_any_changed_byte_is_noticed(tmp_path):
    size = len(WHOLE)
    anywhere = np.random.default_rng(0).integers(size, size=300)
    for at in (*range(100), *anywhere, *range(size - 100, size)):
        content = bytearray(WHOLE)
        content[at] ^= 1 << at % 8
        assert "is damaged" in refusal(tmp_path / "fit.nc", content), at
    assert "is damaged" in refusal(tmp_path / "fit.nc", WHOLE[:-4096] + bytes(4096))
    assert "is damaged" in refusal(tmp_path / "fit.nc", WHOLE + b"\n")
    assert "is damaged" in refusal(tmp_path / "fit.nc", WHOLE.replace(b"\r\n", b"\n"))


@pytest.mark.parametrize("name", ["format_1_pymc_6.nc", "format_3_pymc_6.nc"])
def test_a_truncated_file_is_called_so(tmp_path, name):
    whole = (SAVED / name).read_bytes()
    for size in (1, 4, 8, 30, 100, 5000, len(whole) - SEAL_SIZE - 1, len(whole) - 1):
        assert "cut short" in refusal(tmp_path / "fit.nc", whole[:size]), size


def test_a_file_without_a_checksum_cannot_hang_python(tmp_path, monkeypatch):
    """HDF5 walks a heap of strings by their sizes, for ever if the free space has none."""
    content = bytearray((SAVED / "format_1_pymc_6.nc").read_bytes())
    heap = content.index(b"GCOL")
    content[heap + 16 : heap + 32] = bytes(16)
    monkeypatch.setattr(netcdf, "_SECONDS", 4)
    assert "is damaged" in refusal(tmp_path / "fit.nc", content)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "empty"),
        (b"date,y\n2000Q1,1\n", "text, such as a CSV"),
        (pickle.dumps({}), "a pickle"),
        (gzip.compress(b"fit", mtime=0), "gzip"),
        (bytes(2000), "zeros"),
        (b"version https://git-lfs.github.com/spec/v1\n", "git lfs pull"),
        (b"\1\0\2", "not netCDF"),
    ],
)
def test_other_content_is_named(tmp_path, content, words):
    assert words in refusal(tmp_path / "fit.nc", content)


def test_the_files_of_other_programs_are_named(tmp_path):
    draws = xr.Dataset({"x": (("chain", "draw"), np.ones((1, 2)))})
    draws.to_netcdf(tmp_path / "arviz.nc", group="posterior", engine="h5netcdf")
    draws.to_netcdf(tmp_path / "other.nc", engine="h5netcdf")
    draws.to_netcdf(tmp_path / "classic.nc", engine="scipy")
    savemat(tmp_path / "results.mat", {"x": 1})
    np.savez(tmp_path / "arrays.npz", x=1)
    expected = {"arviz.nc": "as_fit", "other.nc": "another program", "classic.nc": "netCDF-3"}
    expected |= {"results.mat": "MATLAB", "arrays.npz": "zip", "": "a folder"}
    for name, words in expected.items():
        message = refusal(tmp_path / name)
        assert words in message and "not a file written" in message and "damaged" not in message
    assert "no file" in refusal(tmp_path / "absent.nc")


def test_a_newer_format_asks_for_an_upgrade(tmp_path):
    (tmp_path / "fit.nc").write_bytes(WHOLE)
    with h5py.File(tmp_path / "fit.nc", "r+") as file:
        file.attrs["pydsge_pymc_format_version"] = 99
    assert "Upgrade" in refusal(tmp_path / "fit.nc")


def test_a_fit_that_arviz_has_written_again_is_not_taken_for_damaged(tmp_path):
    az.from_netcdf(SAVED / "format_3_pymc_6.nc").to_netcdf(tmp_path / "fit.nc", engine="h5netcdf")
    assert dsge.load_fit(tmp_path / "fit.nc").idata.posterior["tau"].shape == (2, 20)
