"""Data that a model file writes before it reads them. They never reach the disk."""

import os
import posixpath
import re

from pydsge_pymc.language.execution.calibration import Calibration
from pydsge_pymc.language.workspace import Value
from pydsge_pymc.matlab.errors import MatlabError
from pydsge_pymc.matlab.files.project import Project
from pydsge_pymc.matlab.frames import Frame
from pydsge_pymc.matlab.machine import Machine
from pydsge_pymc.matlab.records import known_fields
from pydsge_pymc.matlab.values import Rules, settled

_EXTENSIONS = (".m", ".mat", ".csv", ".xls", ".xlsx", "")


def written_name(datafile: str, state: Calibration) -> str:
    """The file that the code has written for `datafile`, or a script there that may read one."""
    machine = state.workspace.machine
    stem = os.path.relpath(datafile, state.options.folder or ".").replace("\\", "/")
    names = [stem + extension for extension in _EXTENSIONS] if machine.written else []
    if direct := next((name for name in names if name.lower() in machine.written), ""):
        return direct
    stems = {posixpath.splitext(posixpath.basename(file))[0] for file in machine.written}
    for name in names:
        # The project of a saved fit would then hold the script, so look through another.
        try:
            script = Project(machine.project.folder).text(name) or ""
        except MatlabError:
            continue  # whoever reads the data will say why
        if stems.intersection(re.findall(r"[\w-]+", re.sub("%.*", "", script).lower())):
            return name
    return ""


def older_file(name: str, state: Calibration) -> str:
    """The file on the disk, if Dynare on Octave would read it all the same."""
    machine = state.workspace.machine
    has_no_extension = name.endswith(".mat") and name.lower()[:-4] in machine.written
    return name if has_no_extension and machine.project.has(name) else ""


def variables_in(datafile: str, state: Calibration) -> dict[str, Value]:
    name, outer = written_name(datafile, state), state.workspace.machine
    if name.lower() in outer.written:
        return known_fields(settled(outer.written[name.lower()]))
    machine = Machine(outer.project, Frame(), Rules(is_strict=True))
    machine.written.update(outer.written)
    with machine.running():
        machine.call("run", [name], 0)
    return machine.frame.variables
