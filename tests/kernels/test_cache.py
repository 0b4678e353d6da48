"""Nothing that happens to the cache costs more than time."""

import shutil
import subprocess

import pytest
from child_process import run_python

PROGRAM = "from pydsge_pymc.kernels.dense import identity; print(identity(2).trace())"


def run(cache, before="", **options):
    done = run_python(f"{before}\n{PROGRAM}", PYDSGE_CACHE_DIR=cache, **options)
    assert done.stdout == "2.0\n"
    return done.stderr


def files_in(folder):
    return {path.name: path for path in folder.rglob("*") if path.is_file()}


@pytest.fixture(scope="module")
def filled(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cache")
    assert run(folder).count("compiling kernels") == 1
    return folder


def test_damaged_files_are_never_loaded_and_are_replaced(filled, tmp_path):
    shutil.copytree(filled, cache := tmp_path / "cache")
    (index,), (data,) = cache.rglob("zeros*.nbi"), cache.rglob("identity*.nbc")
    index.write_bytes(b"")
    # Within the machine code, where unpickling would notice nothing.
    content = bytearray(data.read_bytes())
    content[content.index(b"\x7fELF") + 100] ^= 0xFF
    data.write_bytes(content)
    assert "compiling kernels" in run(cache)
    assert data.read_bytes() != content and index.read_bytes()
    assert run(cache) == ""
    assert files_in(cache).keys() == files_in(filled).keys()


def test_a_read_only_cache_is_read(filled, tmp_path):
    shutil.copytree(filled, cache := tmp_path / "cache")
    subprocess.run(["chmod", "-R", "a-w", cache], check=True)
    assert run(cache, obeying_permissions=True, TMPDIR=tmp_path) == ""
    assert list(tmp_path.iterdir()) == [cache]
    subprocess.run(["chmod", "-R", "u+w", cache], check=True)


def test_a_full_disk_is_reported_once_and_survived(tmp_path):
    assert run(tmp_path, "fill_disk(1000)", TMPDIR=tmp_path).count("PYDSGE_CACHE_DIR") == 1
    assert files_in(tmp_path) == {}


def test_a_numba_that_stores_code_in_another_way_only_compiles_again(filled):
    change = "from numba.core.compiler import CompileResult as C; del C._rebuild, C._reduce"
    assert 'pip install "numba<' in run(filled, change)
