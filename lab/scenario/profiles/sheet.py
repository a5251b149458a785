"""Finding the table in a CSV file: its separator, its header and its rows."""

import csv
import io
import itertools
import re
from dataclasses import dataclass

from ...errors import InputError

TIME_UNITS_S = {
    "t_s": 1.0,
    "time_s": 1.0,
    "seconds": 1.0,
    "t_min": 60.0,
    "time_min": 60.0,
    "t_h": 3600.0,
    "time_h": 3600.0,
}
CLOCK_NAMES = ("time", "timestamp", "time_stamp", "datetime", "date_time", "date", "t")
_SEPARATORS = (",", ";", "\t", "|")
_MOST_TITLE_ROWS = 50


@dataclass(frozen=True)
class Sheet:
    separator: str
    header_line: int
    titles: int  # rows with text above the header
    names: list[str]  # as `plain_name` gives them
    lines: list[int]  # of each row, in the file
    columns: list[list[str]]


def plain_name(title: str) -> str:
    """'P (kW) 5' and 'p_kw_5' are the same column."""
    return re.sub(r"[\W_]+", "_", title.lower()).strip("_")


def read_sheet(text: str) -> Sheet:
    """The header is the first row with a time column and another. Empty rows and columns hold nothing to lose."""
    found = [(line, separator) for separator in _SEPARATORS if (line := _header_line(text, separator))]
    if not found:
        raise InputError(
            "no header was found: start with a row such as t_s,p_kw_5,pv_kw_7, or with time for timestamps"
        )
    header_line, separator = min(found)
    rows = _rows(text, separator)
    titles = sum(line < header_line and not cells[0].lower().startswith("sep=") for line, cells in rows)
    (_, header), *body = [row for row in rows if row[0] >= header_line]
    if not body:
        raise InputError(f"line {header_line}: there is no row under this header: add some")
    names = [plain_name(title) for title in header]
    used = [i for i, name in enumerate(names) if name]
    for line, cells in body:
        if stray := [cell for i, cell in enumerate(cells) if cell and (i >= len(names) or not names[i])]:
            hint = "; with decimal commas, save it with semicolons" if separator == "," else ""
            raise InputError(f"line {line}: {stray[0][:40]!r} is under no column title: title or remove it{hint}")
        if len(cells) <= used[-1]:
            raise InputError(f"line {line}: it has no value for {names[used[-1]]}: fill it in, or remove the row")
    columns = [[cells[i] for _, cells in body] for i in used]
    return Sheet(separator, header_line, titles, [names[i] for i in used], [line for line, _ in body], columns)


def _header_line(text: str, separator: str) -> int | None:
    start = "".join(itertools.islice(io.StringIO(text), _MOST_TITLE_ROWS))
    try:
        rows = _rows(start, separator)
    except InputError:
        return None
    for line, cells in rows:
        names = [name for name in map(plain_name, cells) if name]
        # A title such as "Date, 1 May" has a time's word too, but no column of ours.
        timed = any(name in TIME_UNITS_S or name in CLOCK_NAMES for name in names)
        if timed and any(re.match(r"p_|q_|pv_|scale", name) for name in names):
            return line
    return None


def _rows(text: str, separator: str) -> list[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    try:
        rows = [(reader.line_num, [cell.strip(" \t\n\u00a0\u200b\ufeff") for cell in cells]) for cells in reader]
    except csv.Error as error:
        raise InputError(f"line {reader.line_num}: not CSV ({error}): look for a quote that is not closed") from None
    return [(line, cells) for line, cells in rows if any(cells)]
