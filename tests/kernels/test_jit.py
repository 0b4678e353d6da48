import pickle
import shutil
import subprocess
import sys
from pathlib import Path

from pydsge_pymc.kernels import dense


def test_kernels_pickle_by_name():
    assert pickle.loads(pickle.dumps(dense.identity)) is dense.identity


def test_a_change_in_a_callee_of_another_folder_changes_the_key_of_its_callers(tmp_path):
    shutil.copytree(Path(dense.__file__).parents[1], tmp_path / "pydsge_pymc")
    program = """from pydsge_pymc.kernels.cache import source_digest
print(*(source_digest(f"pydsge_pymc.kernels.{name}") for name in ("priors", "solve.tape")))"""

    def keys():
        return subprocess.check_output([sys.executable, "-c", program], cwd=tmp_path).split()

    before = keys()
    with (tmp_path / "pydsge_pymc/kernels/linalg/factor.py").open("a") as callee:
        callee.write("# changed")
    assert [old == new for old, new in zip(before, keys())] == [False, True]
