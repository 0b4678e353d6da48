"""Bytes to text, for model files and data files alike."""

import codecs
import re

# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Numbers and the names of a model are the same in every such code page, so a guess is safe.
_CODE_PAGE = "cp1252"
_ESCAPED_BYTES = {
    0xDC00 + byte: bytes([byte]).decode(_CODE_PAGE, errors="replace") for byte in range(128, 256)
}
# What word processors and PDF files make of spaces and minus signs, and marks that mean nothing.
_PLAIN = str.maketrans(
    dict.fromkeys("\u00a0\u2009\u202f\u3000\f\v", " ")
    | dict.fromkeys("\ufeff\u200b\x1a", "")
    | {"\u2212": "-"}
)


def plain_code(text: str) -> str:
    """The text with Unix line ends and ordinary spaces."""
    return re.sub(r"\r\r\n|\r\n?", "\n", text.rstrip("\0")).translate(_PLAIN)


def decode(content: bytes) -> str:
    """The text of a file in Unicode, with or without a byte-order mark, or in a code page."""
    if encoding := _wide_encoding(content):
        return content.decode(encoding, errors="replace")
    try:
        return content.decode("utf-8-sig")
    except UnicodeDecodeError:
        text = content.decode("utf-8-sig", errors="surrogateescape")
    # Files that were pasted together can hold some bytes of a code page among their UTF-8.
    letters = [ord(letter) for letter in text if not letter.isascii()]
    stray = sum(letter in _ESCAPED_BYTES for letter in letters)
    if content.startswith(codecs.BOM_UTF8) or 2 * stray < len(letters):
        return text.translate(_ESCAPED_BYTES)
    return content.decode(_CODE_PAGE, errors="replace")


def _wide_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    # In UTF-16 most characters have a zero byte. Zeros that pad the end of a file show nothing.
    unpadded = content[: len(content.rstrip(b"\0")) + 1]
    for start, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if unpadded[start::2].count(0) > len(unpadded) / 4:
            return encoding
    return None
