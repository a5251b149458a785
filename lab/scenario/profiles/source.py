"""A profile's file as its first rows, and then as blocks of cells, so that a long file is never all cells at once."""

import csv
import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from ....grid.errors import CaseError
from ....grid.sheets import BLANKS, Row, find_separator, is_workbook, text_rows, workbook_rows
from ....grid.text import decode, read_bytes
from ...errors import InputError

MAX_PROFILE_BYTES = 512 << 20

_HEAD_ROWS = 1200
_HEAD_CHARACTERS = 1 << 19
_BLOCK_CHARACTERS = 1 << 17
_BLOCK_ROWS = 4096
_LINE = re.compile(r"[^\n]*\n|[^\n]+")


@dataclass(frozen=True, eq=False)
class Block:
    """Rows of one width. A cell may still have blanks around it."""

    lines: NDArray[np.int32]
    cells: list[str]  # row after row
    width: int

    def column(self, index: int) -> list[str]:
        return self.cells[index :: self.width] if index < self.width else [""] * len(self.lines)

    def row(self, index: int) -> list[str]:
        return [cell.strip(BLANKS) for cell in self.cells[index * self.width : (index + 1) * self.width]]

    def only(self, rows: Sequence[int]) -> "Block":
        cells = [cell for row in rows for cell in self.cells[row * self.width : (row + 1) * self.width]]
        return Block(self.lines[list(rows)], cells, self.width)


class Source(Protocol):
    place: str  # "line" or "row"

    def separators(self) -> list[str | None]:
        """The likeliest first. A workbook has None."""

    def head(self, separator: str | None) -> list[Row]:
        """The first rows that hold anything."""

    def surroundings(self) -> str:
        """The file's start and end, where a service says what its columns are."""

    def may_have_commas(self, separator: str | None) -> bool:
        """Whether a number could hold one."""

    def blocks(self, separator: str | None, first_line: int) -> Iterator[Block]:
        """Every row from that line on."""


class Workbook:
    place = "row"

    def __init__(self, rows: list[Row]) -> None:
        self._rows = rows

    def separators(self) -> list[str | None]:
        return [None]

    def head(self, separator: str | None) -> list[Row]:
        return self._rows[:_HEAD_ROWS]

    def surroundings(self) -> str:
        return "\n".join(" ".join(row.cells) for row in (*self._rows[:40], *self._rows[-20:]))

    def may_have_commas(self, separator: str | None) -> bool:
        return True

    def blocks(self, separator: str | None, first_line: int) -> Iterator[Block]:
        return _padded(row for row in self._rows if row.number >= first_line)


class Text:
    place = "line"

    def __init__(self, text: str) -> None:
        self._text = text

    def separators(self) -> list[str | None]:
        return list(dict.fromkeys([find_separator(self._text), ",", ";", "\t", "|", " "]))

    def head(self, separator: str | None) -> list[Row]:
        """A stray quote in a preamble must not swallow the table."""
        lines = list(itertools.islice(self._lines(0, _HEAD_CHARACTERS), _HEAD_ROWS))
        lines = [line.replace('"', "") if line.startswith("#") else line for line in lines]
        try:
            return list(text_rows(lines, separator or ","))
        except CaseError:
            lines = [line.replace('"', "") if line.count('"') % 2 else line for line in lines]
        rows: list[Row] = []
        for number, line in enumerate(lines, 1):
            try:
                rows += text_rows([line], separator or ",", number)
            except CaseError:
                rows.append(Row(number, [line.strip()]))
        return rows

    def surroundings(self) -> str:
        return f"{self._text[:4000]}\n{self._text[-2000:]}"

    def may_have_commas(self, separator: str | None) -> bool:
        return separator != "," or re.search(r'"[-+−\d. ]*,[\d,. %eE+-]+"', self._text) is not None

    def blocks(self, separator: str | None, first_line: int) -> Iterator[Block]:
        text, separator, line = self._text, separator or ",", first_line
        start = sum(map(len, itertools.islice(self._lines(0, len(text)), first_line - 1)))
        while start < len(text):
            end = text.find("\n", start + _BLOCK_CHARACTERS) + 1 or len(text)
            piece = text[start:end]
            if piece.count('"') % 2:  # a quoted cell may run on past the piece
                yield from _padded(text_rows(self._lines(start, len(text)), separator, line))
                return
            if block := _split(piece, separator, line):
                yield block
            else:
                yield from _padded(text_rows(self._lines(start, end), separator, line))
            start, line = end, line + piece.count("\n")

    def _lines(self, start: int, end: int) -> Iterator[str]:
        return (match[0] for match in _LINE.finditer(self._text, start, end))


def open_source(path: Path, sheet: str | None) -> Source:
    """Raises InputError, naming the file."""
    try:
        data = read_bytes(path, MAX_PROFILE_BYTES)
    except CaseError as error:
        raise InputError(str(error)) from None
    try:
        return Workbook(list(workbook_rows(data, sheet))) if is_workbook(data) else Text(decode(data).text)
    except CaseError as error:
        raise InputError(f"{path.name}: {error}") from None


def _split(piece: str, separator: str, first_line: int) -> Block | None:
    """The quick way, for lines that all have as many cells. Returns None for any others."""
    if separator == " " or not separator.isascii():
        return None
    piece = piece.removesuffix("\n")
    if '"' in piece:
        parts = piece.split('"')
        quoted = "".join(parts[1::2])
        if separator in quoted or "\n" in quoted:
            return _split_quoted(piece, separator, first_line)
        piece = "".join(parts)
    characters = np.frombuffer(f"{piece}\n".encode(), np.uint8)
    marks = characters[(characters == ord(separator)) | (characters == ord("\n"))]
    widths = np.diff(np.flatnonzero(marks == ord("\n")), prepend=-1)
    if (widths != widths[0]).any():
        return None
    lines = np.arange(first_line, first_line + len(widths), dtype=np.int32)
    return Block(lines, piece.replace("\n", separator).split(separator), int(widths[0]))


def _split_quoted(piece: str, separator: str, first_line: int) -> Block | None:
    lines = piece.split("\n")
    try:
        rows = list(csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True))
    except csv.Error:
        return None
    if len(rows) != len(lines) or len(set(map(len, rows))) > 1:
        return None
    numbers = np.arange(first_line, first_line + len(rows), dtype=np.int32)
    return Block(numbers, list(itertools.chain.from_iterable(rows)), len(rows[0]))


def _padded(rows: Iterable[Row]) -> Iterator[Block]:
    batch: list[Row] = []
    width = 0
    for row in rows:
        if batch and (len(batch) >= _BLOCK_ROWS or len(batch) * max(width, len(row.cells)) > _BLOCK_CHARACTERS):
            yield _block(batch, width)
            batch, width = [], 0
        batch.append(row)
        width = max(width, len(row.cells))
    if batch:
        yield _block(batch, width)


def _block(rows: list[Row], width: int) -> Block:
    cells = [cell for row in rows for cell in (*row.cells, *[""] * (width - len(row.cells)))]
    return Block(np.array([row.number for row in rows], np.int32), cells, width)
