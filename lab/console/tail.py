"""Reading a file of lines that is still being written, and that an endless run moves aside when it is full."""

import contextlib
import os
from pathlib import Path
from typing import BinaryIO, NamedTuple

from ..folder.names import past_of

_KEPT_PARTS = 2  # as the run itself keeps; an open file that it has deleted would still take up the disk


class Line(NamedTuple):
    offset: int
    text: bytes

    @property
    def end(self) -> int:
        return self.offset + len(self.text)


class _Part(NamedTuple):
    offset: int
    file: BinaryIO

    @property
    def end(self) -> int:
        return self.offset + os.fstat(self.file.fileno()).st_size


class GrowingFile:
    """Offsets run on from one part to the next, so one stays good for as long as its part is kept."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._parts: list[_Part] = []

    @property
    def start(self) -> int:
        return self._parts[0].offset if self._parts else 0

    @property
    def end(self) -> int:
        return self._parts[-1].end if self._parts else 0

    def refresh(self) -> None:
        """Opens the parts that have appeared."""
        for path in (self.path.with_name(past_of(self.path.name)), self.path):
            with contextlib.suppress(FileNotFoundError):
                found = path.stat()
                if not any(os.path.samestat(found, os.fstat(part.file.fileno())) for part in self._parts):
                    self._parts.append(_Part(self.end, open(path, "rb")))  # noqa: SIM115
        while len(self._parts) > _KEPT_PARTS:
            self._parts.pop(0).file.close()

    def read(self, offset: int, about_bytes: int) -> list[Line]:
        """Whole lines from `offset`, or from the first that is still kept."""
        part = next((each for each in self._parts if offset < each.end), None)
        if part is None:
            return []
        offset = max(offset, part.offset)
        part.file.seek(offset - part.offset)
        lines = []
        for text in part.file.readlines(about_bytes):
            if text.endswith(b"\n"):
                lines.append(Line(offset, text))
                offset += len(text)
        return lines

    def close(self) -> None:
        while self._parts:
            self._parts.pop().file.close()
