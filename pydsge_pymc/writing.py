"""How every file is written: whole or not at all. Also the cache folder, and checksums."""

import contextlib
import errno
import hashlib
import os
import stat
import time
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import platformdirs

from pydsge_pymc.errors import DSGEError

Bytes = bytes | memoryview

SEAL_MARK = b"\npydsge-pymc sha256 "
SEAL_SIZE = len(SEAL_MARK) + 64
_SCRATCH = ".pydsge-pymc-{}.partial"
_DAY = 86_400
# More than some file systems keep beside a name, so that a full disk shows.
_TRIAL_SIZE = 8192


def as_path(path: Any) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise DSGEError(f"A path is needed here, such as 'fit.nc', not a {type(path).__name__}.")
    if "\0" in (name := os.fsdecode(path)):
        raise DSGEError(f"The path {name!r} holds a null character. Remove it.")
    return Path(os.path.expanduser(name))  # noqa: PTH111 - unlike Path's, it never raises


def cache_folder() -> Path:
    """The user's cache, not the installation, which may be read-only."""
    chosen = os.environ.get("PYDSGE_CACHE_DIR") or os.environ.get("NUMBA_CACHE_DIR")
    return as_path(chosen) if chosen else platformdirs.user_cache_path("pydsge-pymc")


def write_whole(path: Path, *parts: Bytes) -> None:
    """Write `parts` to `path`, or raise OSError and leave it as it was.

    It takes bytes so that no library meets a failing write, which HDF5 does not survive. A link
    is followed, and an older file passes on its owner and permissions.
    """
    target, old = _destination(path)
    if old and not stat.S_ISREG(old.st_mode):
        # A device or a pipe has no content to protect, and must not be replaced.
        with path.open("wb") as file:
            file.writelines(parts)
        return
    with _scratch_beside(target, old, parts) as scratch:
        scratch.replace(target)


def require_writable(path: Path) -> None:
    """Fail before the work, not after it, if `write_whole` could not write this file."""
    try:
        target, old = _destination(path)
        if not old or stat.S_ISREG(old.st_mode):
            with _scratch_beside(target, old, [bytes(_TRIAL_SIZE)]):
                pass
    except OSError as error:
        raise DSGEError(f"Cannot write {path}: {reason(error)}. Choose another place.") from None


class Log:
    """A stream for progress. If its disk fills or its reader leaves, the run goes on."""

    def __init__(self, stream: Any) -> None:
        self._stream = stream

    def write(self, text: str) -> int:
        with contextlib.suppress(OSError):
            self._stream.write(text)
        return len(text)

    def flush(self) -> None:
        with contextlib.suppress(OSError):
            self._stream.flush()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


def reason(error: Exception) -> str:
    """Without the name of a scratch file."""
    return getattr(error, "strerror", None) or str(error) or type(error).__name__


def remove_old(folder: Path, pattern: str, days: float) -> None:
    with contextlib.suppress(OSError):
        for path in folder.glob(pattern):
            if path.stat().st_mtime < time.time() - days * _DAY:
                path.unlink()


def seal(content: Bytes) -> bytes:
    """A checksum to write after `content`."""
    return SEAL_MARK + hashlib.sha256(content).hexdigest().encode()


def unsealed(whole: bytes) -> memoryview | None:
    """The content before the seal, or None if they do not match."""
    content = memoryview(whole)[:-SEAL_SIZE]
    return content if seal(content) == whole[-SEAL_SIZE:] else None


def _destination(path: Path) -> tuple[Path, os.stat_result | None]:
    target = Path(os.path.realpath(path))
    try:
        old = path.stat()
    except FileNotFoundError:
        target.parent.mkdir(parents=True, exist_ok=True)
        return target, None
    if stat.S_ISDIR(old.st_mode):
        raise IsADirectoryError(errno.EISDIR, "It is a folder")
    # Renaming would pass over the protection.
    if not os.access(target, os.W_OK):
        raise PermissionError(errno.EACCES, "The file is read-only")
    return target, old


@contextlib.contextmanager
def _scratch_beside(target: Path, old: os.stat_result | None, parts: Any) -> Iterator[Path]:
    # Only a process that was killed leaves one behind.
    remove_old(target.parent, _SCRATCH.format("*"), days=1)
    scratch = target.with_name(_SCRATCH.format(uuid.uuid4().hex))
    try:
        with scratch.open("xb") as file:
            if old:
                _inherit(scratch, old)
            file.writelines(parts)
            file.flush()
            os.fsync(file.fileno())
        yield scratch
    finally:
        with contextlib.suppress(OSError):
            scratch.unlink()


def _inherit(scratch: Path, old: os.stat_result) -> None:
    """As far as this user and this file system allow."""
    for owner in ((-1, old.st_gid), (old.st_uid, -1)):
        with contextlib.suppress(OSError, AttributeError):  # Windows has no chown
            os.chown(scratch, *owner)
    with contextlib.suppress(OSError):
        scratch.chmod(stat.S_IMODE(old.st_mode))
