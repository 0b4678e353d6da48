"""The only way from MATLAB code to the disk. It reads, and remembers what it has read."""

import os
import posixpath
from collections.abc import Callable, Iterator, Mapping
from itertools import islice
from pathlib import Path
from typing import Any

from pydsge_pymc.decoding import decode, plain_code
from pydsge_pymc.matlab.errors import MatlabError
from pydsge_pymc.matlab.files.stored import Stored, from_record, to_record
from pydsge_pymc.matlab.parsing.statements import parse_source
from pydsge_pymc.matlab.parsing.syntax import Source
from pydsge_pymc.matlab.values import Value

MOST_CODE_BYTES = 5_000_000
MOST_DATA_BYTES = 500_000_000
# After a folder's name, it stands for all the folders within, as `genpath` gives them.
WITH_SUBFOLDERS = "**"
_MOST_FOLDERS = 500


class Project:
    """Files are named as the code names them, from `folder`. A `record` can stand in for it."""

    def __init__(self, folder: Path | None = None, record: Mapping[str, Any] | None = None) -> None:
        record = record or {}
        self.folder = folder
        self.code: dict[str, str] = dict(record.get("code", {}))
        self._data = {key: from_record(each) for key, each in record.get("data", {}).items()}
        self._present: set[str] = set(record.get("present", ()))
        self._read: dict[tuple[str, str], Stored] = {}
        self._sources: dict[str, Source] = {}
        self.asked: set[str] = set()  # the code that was called since this was last cleared
        self._listings: dict[str, dict[str, Path]] = {}

    def record(self) -> dict[str, Any]:
        """All that was read, as plain JSON. Of data, only the variables that were used."""
        data = {key: to_record(value) for key, value in self._data.items()}
        parts = {"code": dict(self.code), "data": data, "present": sorted(self._present)}
        return {name: part for name, part in parts.items() if part}

    def text(self, file: str) -> str | None:
        """That of a .m file."""
        if file not in self.code:
            folder, name = posixpath.split(file)
            if not file.endswith(".m") or (path := self._listing(folder).get(name)) is None:
                return None
            self.code[file] = plain_code(decode(_content(path, file, MOST_CODE_BYTES)))
        return self.code[file]

    def source(self, file: str) -> Source | None:
        if file not in self._sources:
            if (text := self.text(file)) is None:
                return None
            self._sources[file] = parse_source(text)
        self.asked.add(file)
        return self._sources[file]

    def has(self, file: str) -> bool:
        if self._path(file):
            self._present.add(file)
        return file in self._present

    def data(self, file: str, kind: str, read: Callable[[bytes], Value]) -> Value:
        """What `read` makes of a file. `kind` tells one way of reading it from another."""
        key = f"{kind} {file}"
        if key not in self._data:
            if (path := self._path(file)) is None:
                raise MatlabError(f"there is no file {file}")
            # A file has many names, and must not fill the memory once for each.
            if (same := (kind, os.path.realpath(path))) not in self._read:
                self._read[same] = Stored(read(_content(path, file, MOST_DATA_BYTES)))
            self._data[key] = self._read[same]
        return self._data[key]

    def _path(self, file: str) -> Path | None:
        folder, name = posixpath.split(file)
        listing = self._listing(folder)
        # Projects from Windows are careless of case.
        alike = [path for own, path in listing.items() if own.lower() == name.lower()]
        return listing.get(name) or (alike[0] if len(alike) == 1 else None)

    def _listing(self, folder: str) -> dict[str, Path]:
        """The ordinary files in a folder."""
        if self.folder is not None and folder not in self._listings:
            if len(self._listings) > _MOST_FOLDERS:
                raise MatlabError(f"the code looks into more than {_MOST_FOLDERS} folders")
            found = _files(self.folder / folder.removesuffix(WITH_SUBFOLDERS))
            count = _MOST_FOLDERS if folder.endswith(WITH_SUBFOLDERS) else 1
            groups = reversed([*islice(found, count)])
            self._listings[folder] = {path.name: path for group in groups for path in group}
        return self._listings.get(folder, {})


def _files(folder: Path) -> Iterator[list[Path]]:
    try:
        for root, folders, names in os.walk(folder):
            folders[:] = sorted(name for name in folders if name[0] not in ".+@")
            yield [Path(root, name) for name in names]
    except ValueError:
        return  # no folder can have such a name


def _content(path: Path, file: str, most: int) -> bytes:
    try:
        # A device or a pipe might never end.
        if not path.is_file():
            raise MatlabError(f"{file} is not an ordinary file")
        if (size := path.stat().st_size) > most:
            raise MatlabError(f"{file} is larger than the limit of {most:,} bytes")
        with path.open("rb") as stream:
            return stream.read(size)
    except OSError as fault:
        raise MatlabError(f"{file} cannot be read ({fault.strerror})") from None
