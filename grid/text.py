"""Reading users' files: within limits, and in whatever encoding their editor or spreadsheet chose."""

import codecs
import errno
import os
import re
from pathlib import Path
from typing import NamedTuple

from .errors import CaseError

MAX_FILE_BYTES = 64 << 20
MAX_BUSES = 100_000

_REMEDIES = {
    errno.EACCES: "get permission to read it",
    errno.EMFILE: "raise the limit on open files, for example with `ulimit -n 8192`",
    errno.EIO: "check the disk and its connection",
}
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16's, with which it starts
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class Decoded(NamedTuple):
    text: str  # with \n for every line end
    guessed: bool  # it is in some code page, taken as Windows-1252: only its ASCII characters are certain


def read_bytes(path: Path, limit: int = MAX_FILE_BYTES) -> bytes:
    try:
        with open(path, "rb") as file:
            # Asking for the limit would set aside that much memory. A pipe has no size.
            data = file.read(min(os.fstat(file.fileno()).st_size or limit, limit) + 1)
    except (OSError, ValueError) as error:
        remedy = _REMEDIES.get(getattr(error, "errno", 0), "check the path")
        raise CaseError(f"{path}: cannot read it ({getattr(error, 'strerror', error)}): {remedy}") from None
    if len(data) > limit:
        raise CaseError(f"{path}: it is larger than the limit of {limit >> 20} MB: use a part of it")
    return data


def decode(data: bytes) -> Decoded:
    """Raises CaseError, without a file's name, if `data` is not text."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None) or _unmarked_encoding(data[:4096])
    try:
        text, guessed = data.decode(encoding), False
    except UnicodeError:
        if encoding != "utf-8":
            raise CaseError(f"it starts as {encoding.upper()} text, but is damaged: save it again as UTF-8") from None
        text, guessed = _in_code_page(data.removeprefix(codecs.BOM_UTF8)), True
    text = text.lstrip("\ufeff").rstrip("\0\x1a")
    if "\0" in text:
        raise CaseError("it is not a text file: save it as text, in UTF-8")
    return Decoded(text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n"), guessed)


def _in_code_page(data: bytes) -> str:
    """UTF-8 with a few stray bytes, as from two files joined, keeps its other characters."""
    text = data.decode("utf-8", errors="surrogateescape")
    text, strays = re.subn("[\udc80-\udcff]", lambda stray: _windows(bytes([ord(stray[0]) - 0xDC00])), text)
    sound = len(text) - len(text.encode("ascii", errors="ignore")) - strays
    return text if sound > strays else _windows(data)


def _windows(data: bytes) -> str:
    return data.decode("cp1252", errors="replace")


def _unmarked_encoding(start: bytes) -> str:
    """UTF-16 without a mark shows by the zero in every other byte of its ASCII characters."""
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and min(even, odd) < len(start) / 20:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"
