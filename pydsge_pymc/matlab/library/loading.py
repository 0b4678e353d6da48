"""Functions that name files. What would be written is kept in memory, for later code to read."""

import posixpath
import re
from collections.abc import Callable
from fnmatch import fnmatchcase

import numpy as np

from pydsge_pymc.decoding import decode
from pydsge_pymc.matlab.errors import MatlabError, OverLimit, Raised
from pydsge_pymc.matlab.files.mat import is_mat, read_variables
from pydsge_pymc.matlab.files.project import WITH_SUBFOLDERS
from pydsge_pymc.matlab.library.call import Builtin, Call, takes_unknowns
from pydsge_pymc.matlab.records import known_fields
from pydsge_pymc.matlab.values import Opaque, Value, from_array, settled, text

# The code is not told where it lies, so that it does the same in a saved fit.
_TOP = "/(above)"
_HOME = 8 * _TOP + "/(project)"


def file_named(call: Call, name: Value) -> str:
    """A file or folder as the project knows it."""
    written = text(name).replace("\\", "/")
    if len(written) > 1000:
        raise MatlabError("this is too long for the name of a file")
    call.rules.spend(5)
    if written.startswith(_TOP):
        return posixpath.relpath(written, _HOME)
    if len(file := posixpath.normpath(posixpath.join(call.machine.folder, written))) > 1000:
        raise MatlabError("this is too long for the name of a file")
    return file


def found_file(call: Call, name: Value, *extensions: str) -> str:
    """The file that MATLAB would read: with a usual extension if it has none, or on the path."""
    machine, written = call.machine, text(name).replace("\\", "/")
    names = [written + each for each in extensions if not written.lower().endswith(extensions)]
    names = [written, *names] if posixpath.splitext(written)[1] else [*names, written]
    call.rules.spend(20 * len(machine.search_path))
    on_path = [posixpath.join(folder, each) for folder in machine.search_path for each in names]
    for file in [*(file_named(call, each) for each in names), *on_path]:
        if file.lower() in machine.written or machine.project.has(file):
            return file
    raise Raised(f"there is no file {file_named(call, names[0])}")


def content(call: Call, file: str, kind: str, read: Callable[[bytes], Value]) -> Value:
    """What the code wrote to a file, or else what `read` makes of it."""
    if (value := call.machine.written.get(file.lower())) is not None:
        return settled(value)

    def counted(stored: bytes) -> Value:
        call.rules.spend(5000)  # each way of reading a file is remembered, so it counts once
        return read(stored)

    call.rules.spend(20)
    try:
        return settled(call.machine.project.data(file, kind, counted))
    except OverLimit:
        raise
    except MatlabError as fault:
        raise MatlabError(f"{file}: {fault}") from None


def _plain_matrix(stored: bytes) -> Value:
    written = re.sub(r"(?<=[\d.])[dD](?=[-+]?\d)", "e", decode(stored).lstrip("\ufeff"))
    lines = re.sub(r"\bNA\b", "nan", re.sub("[,;]", " ", written)).splitlines()
    if not any(line.split("%")[0].split("#")[0].strip() for line in lines):
        raise MatlabError("it is empty")
    try:
        return from_array(np.loadtxt(lines, comments=("%", "#"), ndmin=2))
    except ValueError:
        raise MatlabError("it is not a plain matrix of numbers") from None


def _variables_or_matrix(stored: bytes) -> Value:
    return read_variables(stored) if is_mat(stored) else _plain_matrix(stored)


def loaded(call: Call, file: str) -> Value:
    return content(call, file, "load", _variables_or_matrix)


def _load(call: Call, *arguments: Value) -> Value:
    name, *patterns = (word for word in map(text, arguments) if word not in ("-mat", "-ascii"))
    if any(word.startswith("-") for word in patterns):
        raise TypeError
    file = found_file(call, name, ".mat")
    if isinstance(found := loaded(call, file), dict):
        found = _chosen(call, found, patterns)
    if call.outputs:
        return found
    stem = re.sub(r"\W", "_", posixpath.splitext(posixpath.basename(file))[0])
    variables = found if isinstance(found, dict) else {"X" * (not stem[:1].isalpha()) + stem: found}
    for each, value in variables.items():
        call.machine.frame.set(each, value)
    return None


def _chosen(call: Call, variables: dict[str, Value], patterns: list[str]) -> dict[str, Value]:
    call.rules.spend(len(known_fields(variables)) * (1 + len(patterns)) / 5)
    return {
        name: value
        for name, value in variables.items()
        if not patterns or any(fnmatchcase(name, pattern[:99]) for pattern in patterns)
    }


def _save(call: Call, *arguments: Value) -> None:
    words, frame, written = [*map(text, arguments)], call.machine.frame, call.machine.written
    flags = {word for word in words if word.startswith("-")}
    name, *patterns = [word for word in words if word not in flags] or ["matlab"]
    has_extension = "-ascii" in flags or posixpath.splitext(name)[1]
    file = file_named(call, name if has_extension else f"{name}.mat").lower()
    try:
        if flags & {"-ascii", "-regexp"} or ("-append" in flags and file not in written):
            raise MatlabError(f"we do not follow what this 'save' writes to {name}")
        if "-struct" in flags:
            saved = _chosen(call, settled(frame.get(patterns[0])), patterns[1:])
        else:
            saved = _chosen(call, {each: frame.get(each) for each in frame.names()}, patterns)
            lost = frame.doubt() or Opaque(MatlabError(f"a variable saved in {name} has no value"))
            saved |= {each: lost for each in patterns if each.isidentifier() and each not in saved}
        written[file] = {**settled(written[file]), **saved} if "-append" in flags else saved
    except MatlabError as fault:
        written[file] = Opaque(fault)
    if not has_extension:  # MATLAB adds one, and Octave does not
        written[file.removesuffix(".mat")] = written[file]


def _writer(name_at: int, *extensions: str) -> Builtin:
    """We note only that the file is no longer the one on the disk."""

    @takes_unknowns
    def apply(call: Call, *arguments: Value) -> None:
        file = file_named(call, settled(arguments[name_at])).lower()
        fault = MatlabError(f"we do not follow what the code writes to {file}")
        for extension in ("",) if posixpath.splitext(file)[1] else ("", *extensions):
            call.machine.written[file + extension] = Opaque(fault)

    return apply


def note_copy(call: Call, source: Value = "", target: Value = ".") -> None:
    """After `copyfile`, what is on the disk at the target is no longer what the code would read."""
    file, original = file_named(call, settled(target)), file_named(call, settled(source))
    if not posixpath.splitext(file)[1]:
        file = posixpath.normpath(posixpath.join(file, posixpath.basename(original)))
    fault = MatlabError(f"the code copies {original} to {file}, which we do not follow")
    call.machine.written[file.lower()] = Opaque(fault)


def _fopen(call: Call, name: Value, mode: Value = "r", *_: Value) -> Value:
    if text(mode) not in ("r", "rt", "rb"):
        _writer(0)(call, name)
    return (Opaque(MatlabError("files are never opened")),) * 2


def _run(call: Call, name: Value) -> None:
    machine, file = call.machine, file_named(call, text(name).removesuffix(".m") + ".m")
    source = machine.project.source(file)
    found = (file, source) if source is not None else machine.find(text(name).removesuffix(".m"))
    if found is None:
        raise MatlabError(f"there is no file {file}")
    outer, machine.folder = machine.folder, posixpath.dirname(file) or "."
    try:
        machine.call_file(*found, [], 0)
    finally:
        machine.folder = outer


def _addpath(call: Call, *folders: Value) -> None:
    names = (name for each in folders for name in text(each).split(";"))
    added = [file_named(call, name) for name in names if name and not name.startswith("-")]
    call.rules.spend(len(added) + len(call.machine.search_path))
    call.machine.search_path = [*dict.fromkeys([*added, *call.machine.search_path])]


def _cd(call: Call, folder: Value | None = None) -> Value:
    before = _pwd(call)
    if folder is not None:
        call.machine.folder = file_named(call, folder)
    return before


def _pwd(call: Call) -> str:
    return posixpath.normpath(f"{_HOME}/{call.machine.folder}")


def _fullfile(call: Call, *parts: Value) -> str:
    call.rules.shape(sum(len(text(part)) for part in parts))
    return "/".join(filter(None, map(text, parts)))


def _mfilename(call: Call, form: Value = "") -> str:
    file = call.machine.frame.file.removesuffix(".m")
    return f"{_HOME}/{file}" if text(form) else posixpath.basename(file)


def _fileparts(_: Call, name: Value) -> Value:
    folder, file = posixpath.split(text(name).replace("\\", "/"))
    return folder, *posixpath.splitext(file)


FUNCTIONS: dict[str, Builtin] = {
    "load": _load,
    "save": _save,
    **dict.fromkeys(("csvwrite", "dlmwrite"), _writer(0)),
    "xlswrite": _writer(0, ".xls", ".xlsx"),
    **dict.fromkeys(("writetable", "writematrix"), _writer(1, ".txt")),
    "fopen": _fopen,
    "run": _run,
    "addpath": _addpath,
    "genpath": lambda _, folder: f"{text(folder)}/{WITH_SUBFOLDERS}",
    "cd": _cd,
    "pwd": _pwd,
    "mfilename": _mfilename,
    "fileparts": _fileparts,
    "isfile": lambda call, name: (
        (file := file_named(call, name)).lower() in call.machine.written
        or call.machine.project.has(file)
    ),
    "filesep": lambda _: "/",
    "fullfile": _fullfile,
}
