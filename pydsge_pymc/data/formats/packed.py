"""The bytes of a file, unpacked if it is a .gz or a .zip archive."""

import gzip
import io
import zipfile
import zlib
from pathlib import Path, PurePosixPath
from typing import IO

from pydsge_pymc.errors import DataError, listing

_MOST_BYTES = 50_000_000
_GZIP_MARK = b"\x1f\x8b"
_ZIP_MARK = b"PK\x03\x04"
_DATA_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".xls", ".xlsx", ".mat", ".dta", ".parquet")


def _limited(file: IO[bytes] | gzip.GzipFile, path: Path) -> bytes:
    content = file.read(_MOST_BYTES + 1)
    if len(content) > _MOST_BYTES:
        raise DataError(f"{path} holds more than {_MOST_BYTES // 10**6} MB. Cut it down.")
    return content


def file_bytes(path: Path) -> bytes:
    """The bytes of a file that is not too large."""
    with path.open("rb") as file:
        return _limited(file, path)


def _only_member(content: bytes, path: Path) -> tuple[bytes, str]:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if "[Content_Types].xml" in archive.namelist():
            return content, ".xlsx"
        # The World Bank packs descriptions beside its data.
        members = [
            member
            for member in map(PurePosixPath, archive.namelist())
            if member.suffix.lower() in _DATA_SUFFIXES and not member.name.startswith(".")
            if not any(word in member.name.lower() for word in ("metadata", "readme"))
        ]
        if len(members) != 1:
            raise DataError(
                f"{path} is an archive of {listing(archive.namelist())}, not of one data file. "
                "Unpack it and name the file to read, or save it as .xlsx or CSV."
            )
        with archive.open(str(members[0])) as file:
            return _limited(file, path), members[0].suffix.lower()


def unpacked(path: Path) -> tuple[bytes, str]:
    """What the file holds, and the extension of that in lower case."""
    content, suffix = file_bytes(path), path.suffix.lower()
    try:
        if content.startswith(_GZIP_MARK):
            inner = Path(path.stem).suffix.lower() if suffix == ".gz" else suffix
            return _limited(gzip.GzipFile(fileobj=io.BytesIO(content)), path), inner
        if content.startswith(_ZIP_MARK) and suffix not in (".xlsx", ".xls", ".xlsm"):
            return _only_member(content, path)
    except (
        OSError,
        EOFError,
        KeyError,
        RuntimeError,
        ValueError,
        zlib.error,
        zipfile.BadZipFile,
    ) as fault:
        raise DataError(
            f"{path} cannot be unpacked ({fault}). Download it again, or unpack it yourself."
        ) from fault
    return content, suffix
