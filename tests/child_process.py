"""Run a program in a process of its own, where it may be limited, or alter a library."""

import os
import shutil
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest

# After `fill_disk(n)` every write past a file's first n bytes fails, until `free_disk()`.
_PRELUDE = """
import resource
def fill_disk(size):
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, resource.getrlimit(resource.RLIMIT_FSIZE)[1]))
def free_disk():
    fill_disk(resource.getrlimit(resource.RLIMIT_FSIZE)[1])
"""


def run_python(program, *, folder=None, obeying_permissions=False, **environment):
    """It must end well. Returns what it printed, as `stdout` and `stderr`."""
    command = [sys.executable, "-B", "-c", _PRELUDE + textwrap.dedent(program)]
    if obeying_permissions and os.geteuid() == 0:
        if not shutil.which("setpriv"):
            pytest.skip("root obeys no permissions without setpriv")
        command = ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override", *command]
    tests = Path(__file__).parent
    environment = {"PYTHONPATH": f"{tests.parent}{os.pathsep}{tests}", **environment}
    variables = os.environ | {name: str(value) for name, value in environment.items()}
    done = subprocess.run(command, cwd=folder, env=variables, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-3000:]
    return done
