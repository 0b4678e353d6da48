"""The kernels' machine code on disk. Whatever goes wrong here costs time only.

A kernel has a data file, and an index with the checksum of those data. Code that does not match
its index is never loaded: it is compiled again, and both files are replaced.
"""

import functools
import hashlib
import os
import pickle
import re
import sys
from importlib.metadata import version
from pathlib import Path
from typing import Any

from pydsge_pymc.dependencies import mismatch
from pydsge_pymc.writing import Log, cache_folder, reason, seal, write_whole

# These change the code that Numba makes.
_SETTINGS = ("NUMBA_BOUNDSCHECK", "NUMBA_DEBUGINFO", "NUMBA_OPT")
_said: set[str] = set()


def keep_on_disk(dispatcher: Any, function: Any) -> None:
    if hasattr(dispatcher, "_cache"):
        dispatcher._cache = _Cache(function)  # noqa: SLF001 - Numba has no other way in
    else:
        _say_numba_changed("its functions have no cache")


@functools.cache
def source_digest(module: str) -> str:
    """A hash of a kernel module and of all that it imports, whose constants it has compiled in."""
    source = Path(__file__).parents[2].joinpath(*module.split(".")).with_suffix(".py").read_bytes()
    imported = re.findall(rb"^from (pydsge_pymc\.kernels\.[\w.]+) import", source, re.MULTILINE)
    parts = [_compiler(), *(source_digest(name.decode()) for name in imported)]
    return hashlib.sha256(source + "".join(parts).encode()).hexdigest()[:16]


@functools.cache
def _compiler() -> str:
    return f"{version('numba')} {version('llvmlite')}"


class _Cache:
    """What a Numba function asks of its cache."""

    def __init__(self, function: Any) -> None:
        module, self._name = function.__module__, function.__name__
        self.cache_path = cache_folder() / f"{module}-{source_digest(module)}"

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            index, data = self._files(context.codegen())
            if (content := _checked_content(index, data)) is not None:
                from numba.core.compiler import CompileResult

                context.refresh()
                return CompileResult._rebuild(context, *pickle.loads(content))  # noqa: SLF001
        except Exception as error:  # Numba's private parts may fail in any way
            _say_numba_changed(error)
        _say_once("compile", "compiling kernels for their first use, which takes a minute or two.")
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        try:
            from numba.core.serialize import dumps

            if result.library.has_dynamic_globals:
                raise ValueError(f"{self._name} holds addresses of this process")
            index, data = self._files(result.codegen)
            content = dumps(result._reduce())  # noqa: SLF001 - Numba's own way to store it
            write_whole(data, content)
            write_whole(index, _index_of(data, content))
        except OSError as error:
            _say_once(
                "write",
                f"cannot write to {cache_folder()} ({reason(error)}), so kernels that it lacks "
                "compile in every run. Set PYDSGE_CACHE_DIR to a folder that you can write to.",
            )
        except Exception as error:
            _say_numba_changed(error)

    def _files(self, codegen: Any) -> tuple[Path, Path]:
        # Machines of a cluster share a home folder but not a processor.
        target = [codegen.magic_tuple(), sys.implementation.cache_tag]
        target += map(os.environ.get, _SETTINGS)
        stem = f"{self._name}-{hashlib.sha256(repr(target).encode()).hexdigest()[:12]}"
        return self.cache_path / f"{stem}.nbi", self.cache_path / f"{stem}.nbc"


def _checked_content(index: Path, data: Path) -> bytes | None:
    try:
        content = data.read_bytes()
        return content if index.read_bytes() == _index_of(data, content) else None
    except OSError:
        return None


def _index_of(data: Path, content: bytes) -> bytes:
    return f"{data.parent.name}/{data.name}".encode() + seal(content)


def _say_numba_changed(cause: object) -> None:
    _say_once("numba", f"kernels compile in every run. {mismatch(('numba',), cause)}")


def _say_once(topic: str, message: str) -> None:
    if topic not in _said:
        _said.add(topic)
        print(f"pydsge-pymc: {message}", file=Log(sys.stderr), flush=True)
