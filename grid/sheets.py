"""A CSV file, or one sheet of an .xlsx workbook, as rows of cells with their places."""

import csv
import io
import itertools
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from .errors import CaseError
from .numerals import StoredNumber
from .text import decode, read_bytes
from .workbook import read_workbook

BLANKS = " \t\n\u00a0\u200b\ufeff"

_SEPARATORS = ("\t", ";", "|", ",")  # the comma loses a tie, since it is also a decimal mark
_SAMPLE_LINES = 400
_DECLARED_SEPARATOR = re.compile(r'"?sep=(.)"?[,;\t ]*$', re.IGNORECASE | re.MULTILINE)
_FIGURES = re.compile(r"[-+−.,]?\d[-+\d.,:/ TZeE%]*")  # a number, a date or a time
_SHEET_REFERENCE = re.compile(r"(.+\.xls[xm]):(.+)", re.IGNORECASE | re.DOTALL)


class Row(NamedTuple):
    number: int  # of the line in a CSV file or the row in a sheet, from 1
    cells: list[str]  # without blanks around them; rows may differ in length


@dataclass(frozen=True)
class Sheet:
    name: str  # for messages: "buses.csv" or "feeder.xlsx:Buses"
    separator: str | None  # None for a workbook
    rows: list[Row]  # those that hold anything

    def place(self, row: int, column: int | None = None) -> str:
        """'line 5', 'row 5' or 'cell B5', for a row's `number` and an index into its `cells`."""
        if self.separator is not None:
            return f"line {row}"
        return f"row {row}" if column is None else f"cell {_letters(column)}{row}"


def split_reference(reference: str) -> tuple[str, str | None]:
    """'feeder.xlsx:Buses' is the file 'feeder.xlsx' and its sheet 'Buses'."""
    match = _SHEET_REFERENCE.fullmatch(reference)
    return (match[1], match[2]) if match else (reference, None)


def read_sheet(reference: Path) -> Sheet:
    """Reads `buses.csv`, `feeder.xlsx` or `feeder.xlsx:Buses`. Raises CaseError, naming the file."""
    file, wanted = split_reference(str(reference))
    data = read_bytes(Path(file))
    try:
        if is_workbook(data):
            return Sheet(reference.name, None, list(workbook_rows(data, wanted)))
        text = decode(data).text
        separator = find_separator(text)
        return Sheet(reference.name, separator, list(text_rows(io.StringIO(text), separator)))
    except CaseError as error:
        raise CaseError(f"{reference.name}: {error}") from None


def is_workbook(data: bytes) -> bool:
    """Goes by the content, since meters' portals often give a file the wrong ending."""
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise CaseError("it is an old .xls workbook, or has a password: save it as .xlsx without one, or as CSV")
    return data.startswith(b"PK\x03\x04")


def workbook_rows(data: bytes, wanted: str | None) -> Iterator[Row]:
    for number, cells in enumerate(read_workbook(data, wanted), 1):
        cells = [cell if isinstance(cell, StoredNumber) else cell.strip(BLANKS) for cell in cells]
        if any(cells):
            yield Row(number, cells)


def text_rows(lines: Iterable[str], separator: str, first_line: int = 1) -> Iterator[Row]:
    reader = csv.reader(itertools.chain(lines, ["\n", "\0"]), delimiter=separator, skipinitialspace=True)
    number = first_line
    try:
        for cells in reader:
            if cells == ["\0"]:
                return
            if cells and cells[-1].endswith("\0"):  # the end of the file, inside quotes
                raise csv.Error("the file ends inside quotes")
            cells = [cell.strip(BLANKS) for cell in cells]
            if any(cells) and not (number == 1 and cells[0].lower().startswith("sep=")):
                yield Row(number, cells)
            number = first_line + reader.line_num
    except csv.Error as error:
        raise CaseError(f"line {number}: not CSV ({error}): look for a quote that is not closed") from None


def find_separator(text: str) -> str:
    """The one that the file declares, or else the one that parts its first lines into the most figures."""
    if declared := _DECLARED_SEPARATOR.match(text):
        return declared[1]
    lines = [line for line in text[: 1 << 20].split("\n", _SAMPLE_LINES)[:_SAMPLE_LINES] if line.strip()]
    if lines and "," not in lines[0] and all(re.fullmatch(r"\s*[-+]?\d+(,\d+)?\s*", line) for line in lines[1:]):
        return next((each for each in _SEPARATORS if each in lines[0]), ";")  # one column, with decimal commas
    return max(_SEPARATORS, key=lambda separator: _fit(lines, separator))


def _fit(lines: list[str], separator: str) -> tuple[int, int]:
    """How many cells are figures, and how many rows are parted at all."""
    try:
        rows = [cells for cells in csv.reader(lines, delimiter=separator, skipinitialspace=True) if len(cells) > 1]
    except csv.Error:
        return 0, 0
    rows = [cells for cells in rows if sum(bool(cell.strip()) for cell in cells) > 1] or rows[:1]
    return sum(bool(_FIGURES.fullmatch(cell.strip(BLANKS))) for cells in rows for cell in cells), len(rows)


def _letters(column: int) -> str:
    above, letter = divmod(column, 26)
    return (_letters(above - 1) if above else "") + chr(ord("A") + letter)
