"""Tell a saved fit from a damaged or a foreign file, before HDF5 sees a byte of it."""

from pathlib import Path
from typing import BinaryIO

from pydsge_pymc.errors import DSGEError
from pydsge_pymc.writing import SEAL_MARK, SEAL_SIZE, reason, unsealed

_HDF5 = b"\x89HDF\r\n\x1a\n"
_FOR_DATA = "For data use load_data."
_BY_START = {
    b"MATLAB": f"it is a MATLAB .mat file. Dynare's results cannot be loaded. {_FOR_DATA}",
    b"CDF": "it is a netCDF-3 file of another program. Open it with xarray.",
    b"PK\x03\x04": "it is a zip archive, as a workbook or a checkpoint is. Unpack any fit in it.",
    b"\x1f\x8b": "it is compressed with gzip. Unpack it first.",
    b"\x80": "it is a pickle, which is never read here. Unpickle it if you trust it, and save it.",
    b"\x89PNG": "it is a picture. The draws are in the file that ends in .nc.",
    b"version https://git-lfs": "it is a pointer of Git LFS. Fetch the file with 'git lfs pull'.",
}
# Where HDF5's superblock has the length of the file, by the superblock's version.
_LENGTH_AT = {0: 40, 1: 44, 2: 28, 3: 28}


def damaged(path: Path, how: str) -> DSGEError:
    return DSGEError(f"{path} is damaged: {how}. Copy it again from its source, or from a backup.")


def foreign(path: Path, what: str) -> DSGEError:
    return DSGEError(f"{path} is not a file written by Fit.save: {what}")


def verified_content(path: Path) -> memoryview | None:
    """The bytes of a file whose checksum holds. None for an HDF5 file that has no checksum."""
    try:
        if path.is_dir():
            raise foreign(path, "it is a folder. Name a .nc file within it.")
        if not path.is_file():
            raise DSGEError(f"There is no file {path}. Check the path of the saved fit.")
        with path.open("rb") as file:
            return _verified(path, file)
    except OSError as error:
        raise DSGEError(f"Cannot read {path}: {reason(error)}. Check the path.") from None


def _verified(path: Path, file: BinaryIO) -> memoryview | None:
    head, size = file.read(1024), file.seek(0, 2)
    file.seek(max(size - 1024, 0))
    tail = file.read()
    if tail[-SEAL_SIZE:].startswith(SEAL_MARK) and not head.startswith(b"PK"):
        file.seek(0)
        if (content := unsealed(file.read())) is not None:
            return content
        _require_length(path, head, size)
        raise damaged(path, "its bytes have changed since it was saved, as its checksum shows")
    if not head:
        raise foreign(path, "it is empty, as after a copy that failed. Copy it again.")
    if head[:4] != _HDF5[:4] and head[4:8] != _HDF5[4:]:
        if _HDF5.startswith(head):
            raise damaged(path, f"it is cut short, at {size} bytes")
        raise foreign(path, _kind(head))
    if size < 64:
        raise damaged(path, f"it is cut short, at {size} bytes")
    if not head.startswith(_HDF5):
        raise damaged(path, "its first bytes have changed, as in a transfer in text mode")
    # Other programs leave nothing after HDF5's part, or else whole blocks of padding.
    if 0 < _require_length(path, head, size) <= SEAL_SIZE or SEAL_MARK in tail:
        raise damaged(path, "its end, which holds the checksum, is cut short or has changed")
    return None


def _require_length(path: Path, head: bytes, size: int) -> int:
    """Returns the number of bytes after HDF5's part."""
    if not head.startswith(_HDF5) or (at := _LENGTH_AT.get(head[8])) is None:
        return 0
    if size < (length := int.from_bytes(head[at : at + 8], "little")):
        raise damaged(
            path, f"it is cut short, with {size:,} of the {length:,} bytes it should have"
        )
    return size - length


def _kind(head: bytes) -> str:
    for start, kind in _BY_START.items():
        if head.startswith(start):
            return kind
    if not any(head):
        return "it begins with nothing but zeros, as a file damaged in a crash does. Copy it again."
    if b"\0" not in head:
        return f"it is text, such as a CSV or a model file. {_FOR_DATA}"
    return "it is not netCDF, or its beginning is damaged. Check the path, or copy it again."
