"""Text from files, and the file and line that each piece of it came from."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from pydsge_pymc.decoding import decode, plain_code
from pydsge_pymc.errors import ModelError
from pydsge_pymc.language.limits import MOST_CHARACTERS


class Place(NamedTuple):
    file: str
    line: int

    def __str__(self) -> str:
        return f"{self.file}, line {self.line}"


class Passage(NamedTuple):
    """A piece of text that starts on line `first` (from 0) of a text whose lines are `origins`."""

    text: str
    first: int
    origins: Sequence[Place]

    @property
    def place(self) -> Place:
        return self.place_of(1)

    def place_of(self, line: int | None) -> Place:
        """Where the passage's own `line`, counted from 1, was written."""
        return self.origins[min(self.first + (line or 1) - 1, len(self.origins) - 1)]

    def error(self, message: str, line: int | None = 1) -> ModelError:
        return ModelError(f"{self.place_of(line)}: {message}")

    def excerpt(self) -> str:
        words = " ".join(self.text[:200].split())
        return words if len(words) <= 60 else words[:57] + "..."


def read_text(path: Path) -> str:
    try:
        if not path.is_file():
            raise ModelError(f"There is no file {path}. Check the name and the folder.")
        with path.open("rb") as file:
            content = file.read(4 * MOST_CHARACTERS + 8)
    except (OSError, ValueError) as error:
        raise ModelError(f"Cannot read {path}: {error}.") from None
    return plain_text(decode(content), path.name)


def plain_text(text: str, file: str) -> str:
    """The text with Unix line ends and ordinary spaces."""
    if len(text) > MOST_CHARACTERS:
        raise ModelError(
            f"{file} is longer than the limit of {MOST_CHARACTERS:,} characters. "
            "Check that it is a model file."
        )
    if "\0" in text.rstrip("\0"):
        raise ModelError(f"{file} is not a text file. Give the .mod file of the model.")
    return plain_code(text)
