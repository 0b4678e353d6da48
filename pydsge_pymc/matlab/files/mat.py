"""The variables of a .mat file, as values of the machine.

The usual format is parsed here, since SciPy's reader can crash on a damaged file, and takes
whatever memory a file asks for.
"""

import io
import math
import struct
import zlib

import numpy as np

from pydsge_pymc.matlab.errors import MatlabError
from pydsge_pymc.matlab.files.hdf5 import hdf5_variables
from pydsge_pymc.matlab.files.octave_text import OCTAVE_MARK, octave_variables
from pydsge_pymc.matlab.files.unpacking import MOST_ELEMENTS, Allowance, numbers, structures, unread
from pydsge_pymc.matlab.values import EMPTY, Cell, Opaque, Value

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
        return _Reader(content, "<" if content[126:128] == b"IM" else ">", Allowance()).variables()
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
    def __init__(self, content: bytes, order: str, allowance: Allowance) -> None:
        self.content, self.order, self.allowance = memoryview(content), order, allowance
        self.at = 0

    def variables(self) -> dict[str, Value]:
        found, self.at = {}, 128
        while self.at < len(self.content):
            reader = self
            if struct.unpack_from(f"{self.order}I", self.content, self.at)[0] == _COMPRESSED:
                inflater, most = zlib.decompressobj(), 8 * (MOST_ELEMENTS - self.allowance.used)
                inflated = inflater.decompress(self._element()[1], most + 1)
                if not inflater.eof:
                    raise ValueError("it is cut short, or too large")
                self.allowance.take(len(inflated) // 64)
                reader = _Reader(inflated, self.order, self.allowance)
            name, value = reader.array()
            if name:  # the one without a name holds the insides of objects
                found[name] = value
        return found

    def _element(self) -> Element:
        kind, size = struct.unpack_from(f"{self.order}II", self.content, self.at)
        start = self.at = self.at + 8
        if kind >> 16:  # up to four bytes share their place with the tag
            return kind & 0xFFFF, self.content[start - 4 : start - 4 + min(kind >> 16, 4)]
        if start + size > len(self.content):
            raise ValueError("it is cut short")
        self.at += size + (0 if kind == _COMPRESSED else -size % 8)
        return kind, self.content[start : start + size]

    def _numbers(self, element: Element) -> np.ndarray:
        kind, body = element
        return np.frombuffer(body, self.order + (_TYPES | {16: "u1", 17: "u2", 18: "u4"})[kind])

    def array(self) -> tuple[str, Value]:
        self.allowance.take_array()
        kind, size = struct.unpack_from(f"{self.order}II", self.content, self.at)
        if kind != _MATRIX:
            raise ValueError("it holds something other than variables")
        self.at += 8
        end = self.at + size
        name, value = self._named_value() if size else ("", EMPTY)
        # Octave overstates the size of some texts, so it counts only for what we pass over.
        if isinstance(value, Opaque):
            self.at = end
        return name, value

    def _named_value(self) -> tuple[str, Value]:
        flags = int(self._numbers(self._element())[0])
        if flags & 0xFF == _OBJECT:
            name, _, kind = (str(self._element()[1], "latin-1") for _ in range(3))
            return name, unread(kind)
        shape = self._numbers(self._element())[:32].tolist()
        name = str(self._element()[1], "latin-1")
        if len(shape) < 2 or min(shape) < 0:
            raise ValueError("a size is impossible")
        if flags & 0xFF == _SPARSE and math.prod(shape) > 1_000_000:
            return name, unread("large sparse matrix")
        self.allowance.take(max(math.prod(shape), *shape))
        return name, self._value(flags, shape)

    def _value(self, flags: int, shape: list[int]) -> Value:
        kind, count = flags & 0xFF, math.prod(shape)
        if kind in _NUMERIC or kind == _SPARSE:
            places = [self._numbers(self._element()) for _ in range(2 * (kind == _SPARSE))]
            values = self._numbers(self._element()).astype(bool if flags & _IS_LOGICAL else float)
            if flags & _IS_COMPLEX:
                values = values + 1j * self._numbers(self._element())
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
            return self._characters(self._element(), shape)
        if kind == _CELL:
            return Cell((shape[0], shape[1]), self._items(count))
        if kind != _STRUCTURE:
            return unread("object or function")
        width, packed = max(int(self._numbers(self._element())[0]), 1), self._element()[1]
        self.allowance.take_array(len(packed) // width + count)
        pieces = (packed[at : at + width] for at in range(0, len(packed), width))
        names = [str(piece, "latin-1").partition("\0")[0] for piece in pieces]
        items = [dict(zip(names, self._items(len(names)))) for _ in range(count)]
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

    def _items(self, count: int) -> tuple[Value, ...]:
        return tuple(self.array()[1] for _ in range(count))
