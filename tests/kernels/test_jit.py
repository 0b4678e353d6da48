import os
import pickle
import subprocess
import sys

from pydsge_pymc.kernels import dense

PROGRAM = "from pydsge_pymc.kernels.dense import identity; print(identity(2).trace())"


def run(cache):
    environment = {**os.environ, "PYDSGE_CACHE_DIR": str(cache)}
    done = subprocess.run(
        [sys.executable, "-c", PROGRAM], env=environment, capture_output=True, text=True
    )
    assert done.stdout == "2.0\n"
    return done.stderr


def test_compilation_is_announced_and_happens_once(tmp_path):
    assert run(tmp_path).count("compiling kernels") == 1
    assert run(tmp_path) == ""


def test_an_unusable_cache_folder_is_reported_and_survived(tmp_path):
    (tmp_path / "file").touch()
    assert "PYDSGE_CACHE_DIR" in run(tmp_path / "file" / "cache")


def test_kernels_pickle_by_name():
    assert pickle.loads(pickle.dumps(dense.identity)) is dense.identity
