"""The variables of a .mat file, as values of the machine.

The usual format is parsed here, since SciPy's reader can crash on a damaged file, and takes
whatever memory a file asks for.
"""

import io
import math
import struct
import zlib
from collections.abc import Iterator
from itertools import islice

import numpy as np

from pydsge_pymc.matlab.errors import MatlabError
from pydsge_pymc.matlab.files.hdf5 import hdf5_variables
from pydsge_pymc.matlab.files.octave_text import OCTAVE_MARK, octave_variables
from pydsge_pymc.matlab.files.unpacking import MOST_ELEMENTS, Allowance, numbers, structures, unread
from pydsge_pymc.matlab.values import EMPTY, Cell, Value

Element = tuple[int, memoryview]

_TYPES = {
    1: "i1",
    2: "u1",
    3: "i2",
    4: "u2",
    5: "i4",
    6: "u4",
    7: "f4",
    9: "f8",
    12: "i8",
    13: "u8",
}
_MATRIX, _COMPRESSED, _UTF8 = 14, 15, 16
_CELL, _STRUCTURE, _CHARACTERS, _SPARSE, _OBJECT = 1, 2, 4, 5, 17
_NUMERIC = range(6, 16)
_IS_LOGICAL, _IS_COMPLEX = 0x200, 0x800


def is_mat(content: bytes) -> bool:
    return content.startswith((b"MATLAB", OCTAVE_MARK)) or b"\0\0" in content[:20]


def read_variables(content: bytes) -> dict[str, Value]:
    try:
        if content.startswith(OCTAVE_MARK):
            return octave_variables(content)
        if content.startswith(b"MATLAB 7.3"):
            return hdf5_variables(content)
        if 0 in content[:4]:
            return _version_4(content)
        if content[126:128] not in (b"IM", b"MI"):
            raise ValueError("it has no such header")
        return _Reader("<" if content[126:128] == b"IM" else ">").variables(content)
    except Exception as fault:  # a damaged file can fail anywhere
        raise MatlabError(f"cannot be read as a MATLAB file ({fault})") from fault


def _version_4(content: bytes) -> dict[str, Value]:
    from scipy.io import loadmat

    stored = loadmat(io.BytesIO(content), chars_as_strings=False)
    return {
        name: numbers(item) if type(item) is np.ndarray else unread("sparse")
        for name, item in stored.items()
    }


class _Reader:
    def __init__(self, order: str) -> None:
        self.order, self.allowance = order, Allowance()

    def variables(self, content: bytes) -> dict[str, Value]:
        found = {}
        for kind, body in self._elements(memoryview(content)[128:]):
            if kind == _COMPRESSED:
                inflater = zlib.decompressobj()
                inflated = inflater.decompress(body, 8 * (MOST_ELEMENTS - self.allowance.used) + 1)
                if not inflater.eof:
                    raise ValueError("it is cut short, or too large")
                self.allowance.take(len(inflated) // 64)
                kind, body = next(self._elements(memoryview(inflated)))
            if kind != _MATRIX:
                raise ValueError("it holds something other than variables")
            name, value = self._array(body)
            if name:  # the one without a name holds the insides of objects
                found[name] = value
        return found

    def _elements(self, content: memoryview) -> Iterator[Element]:
        at = 0
        while at < len(content):
            kind, size = struct.unpack_from(f"{self.order}II", content, at)
            if kind >> 16:  # up to four bytes share their place with the tag
                yield kind & 0xFFFF, content[at + 4 : at + 4 + min(kind >> 16, 4)]
                size = 0
            elif at + size > len(content):
                raise ValueError("it is cut short")
            else:
                # Some releases of Octave overstate the size of short texts by a few bytes.
                yield kind, content[at + 8 : at + 8 + size]
            at += 8 + size + (0 if kind == _COMPRESSED else -size % 8)

    def _numbers(self, element: Element) -> np.ndarray:
        kind, body = element
        return np.frombuffer(body, self.order + (_TYPES | {16: "u1", 17: "u2", 18: "u4"})[kind])

    def _array(self, body: memoryview) -> tuple[str, Value]:
        self.allowance.take_array()
        if not body:
            return "", EMPTY
        parts = self._elements(body)
        flags = int(self._numbers(next(parts))[0])
        if flags & 0xFF == _OBJECT:
            name, _, kind = (str(part, "latin-1") for _, part in islice(parts, 3))
            return name, unread(kind)
        shape = self._numbers(next(parts))[:32].tolist()
        name = str(next(parts)[1], "latin-1")
        if len(shape) < 2 or min(shape) < 0:
            raise ValueError("a size is impossible")
        if flags & 0xFF == _SPARSE and math.prod(shape) > 1_000_000:
            return name, unread("large sparse matrix")
        self.allowance.take(max(math.prod(shape), *shape))
        return name, self._value(flags, shape, parts)

    def _value(self, flags: int, shape: list[int], parts: Iterator[Element]) -> Value:
        kind, count = flags & 0xFF, math.prod(shape)
        if kind in _NUMERIC or kind == _SPARSE:
            places = [self._numbers(next(parts)) for _ in range(2 * (kind == _SPARSE))]
            values = self._numbers(next(parts)).astype(bool if flags & _IS_LOGICAL else float)
            if flags & _IS_COMPLEX:
                values = values + 1j * self._numbers(next(parts))
            if not places:
                return numbers(values.reshape(shape, order="F"))
            if flags & _IS_LOGICAL:
                return unread("sparse logical matrix")
            (rows, starts), full = places, np.zeros(shape, values.dtype)
            columns = np.searchsorted(starts, np.arange(len(rows[: starts[-1]])), "right") - 1
            full[rows[: len(columns)], columns] = values[: len(columns)]
            return numbers(full)
        if len(shape) > 2:
            return unread("array of more than two dimensions")
        if kind == _CHARACTERS:
            return self._characters(next(parts), shape)
        if kind == _CELL:
            return Cell((shape[0], shape[1]), self._items(parts, count))
        if kind != _STRUCTURE:
            return unread("object or function")
        width, packed = max(int(self._numbers(next(parts))[0]), 1), next(parts)[1]
        self.allowance.take_array(len(packed) // width + count)
        pieces = (packed[at : at + width] for at in range(0, len(packed), width))
        names = [str(piece, "latin-1").partition("\0")[0] for piece in pieces]
        items = [dict(zip(names, self._items(parts, len(names)))) for _ in range(count)]
        return structures((shape[0], shape[1]), items, names)

    def _characters(self, element: Element, shape: list[int]) -> Value:
        codes = self._numbers(element).astype(np.uint32)
        if element[0] == _UTF8:
            codes = np.frombuffer(str(element[1], "utf-8", "replace").encode("utf-32-le"), "<u4")
        if codes.size != math.prod(shape):  # Octave counts bytes
            if shape[0] > 1:
                return unread("text")
            shape = [1, -1]
        return numbers(np.minimum(codes, 0xD7FF).view("U1").reshape(shape, order="F"))

    def _items(self, parts: Iterator[Element], count: int) -> tuple[Value, ...]:
        items = tuple(self._array(body)[1] for _, body in islice(parts, count))
        if len(items) != count:
            raise ValueError("it is cut short")
        return items
