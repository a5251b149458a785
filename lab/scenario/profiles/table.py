"""One profile file as times and values."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ....grid.arrays import Floats
from ....grid.errors import CaseError
from ....grid.text import decode, read_bytes
from ...errors import InputError
from .clock import check_rising, elapsed_s
from .keys import ProfileFile
from .numbers import Mark, decimal_mark, number
from .sheet import CLOCK_NAMES, TIME_UNITS_S, Sheet, plain_name, read_sheet

_COLUMN = re.compile(r"(p_kw|p_mw|q_kvar|q_mvar|pv_kw|pv_mw|scale)_?(?:bus_?)?(\d{1,12})|scale", re.ASCII)
_LARGEST = 1e12


@dataclass(frozen=True, eq=False)
class Series:
    quantity: str  # "p", "q" or "pv", in MW or Mvar; or "scale"
    bus: int | None  # None for a scale on every load
    values: Floats


@dataclass(frozen=True, eq=False)
class ProfileTable:
    time_s: Floats  # of the run
    series: list[Series]
    titles: int


def read_profile(path: Path, options: ProfileFile) -> ProfileTable:
    """Raises InputError, naming the file."""
    try:
        data = read_bytes(path)
    except CaseError as error:
        raise InputError(str(error)) from None
    try:
        if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
            raise InputError("it is a workbook, not text: save it as CSV")
        return _table(read_sheet(decode(data).text), options)
    except (InputError, CaseError) as error:
        raise InputError(f"{path.name}: {error}") from None


def _table(sheet: Sheet, options: ProfileFile) -> ProfileTable:
    columns: dict[str, list[str]] = {}
    ignored = set(map(plain_name, options.ignore))
    for name, cells in zip(sheet.names, sheet.columns, strict=True):
        if name in columns:
            raise InputError(f"line {sheet.header_line}: there are two columns {name}: remove one")
        if name not in ignored:
            columns[name] = cells
    times = [name for name in columns if name in TIME_UNITS_S or name in CLOCK_NAMES]
    if unknown := [name for name in columns if name not in times and not _COLUMN.fullmatch(name)]:
        raise InputError(
            f"line {sheet.header_line}: unknown column {', '.join(unknown[:5])}: title it p_kw_<bus>, q_kvar_<bus>, "
            "pv_kw_<bus> (or in MW), scale_<bus> or scale; or list it under ignore in the [[profile]]"
        )
    if len(times) != 1 and set(times) != {"date", "time"}:
        raise InputError(f"line {sheet.header_line}: it needs one time column, and has {len(times)}: ignore the others")
    numeric = {name: cells for name, cells in columns.items() if name not in CLOCK_NAMES}
    every_cell = (pair for cells in numeric.values() for pair in zip(sheet.lines, cells, strict=True))
    mark = options.decimal or decimal_mark(every_cell, sheet.separator)

    stamps = columns[times[0]]
    if len(times) == 2:
        stamps = [f"{date} {time}" for date, time in zip(columns["date"], columns["time"], strict=True)]
    if times[0] in TIME_UNITS_S and not re.search(r":|\d[/-]\d", stamps[0]):
        time_s = TIME_UNITS_S[times[0]] * _numbers(times[0], stamps, sheet.lines, mark)
        check_rising(time_s.tolist(), stamps, sheet.lines)
    else:
        time_s = np.array(elapsed_s(stamps, sheet.lines, options.date_order))
    series = []
    for name, cells in columns.items():
        if match := _COLUMN.fullmatch(name):
            quantity, _, unit = (match[1] or "scale").partition("_")
            values = _numbers(name, cells, sheet.lines, mark) / (1e3 if unit.startswith("k") else 1.0)
            series.append(Series(quantity, int(match[2]) if match[2] else None, values))
    return ProfileTable(time_s / options.speed, series, sheet.titles)


def _numbers(name: str, cells: list[str], lines: list[int], mark: Mark) -> Floats:
    values = np.empty(len(cells))
    for row, cell in enumerate(cells):
        percent = name.startswith("scale") and cell.endswith("%")
        value = number(cell[:-1].strip() if percent else cell, mark)
        if value is None or abs(value) > _LARGEST:
            what = f"{cell[:40]!r} is not a number with the file's decimal mark {mark!r}" if cell else "it is empty"
            raise InputError(f"line {lines[row]}: {name}: {what}: correct it, or remove the row")
        values[row] = value / 100 if percent else value
    return values
