"""One profile file as times and values."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....grid.arrays import Floats
from ....grid.errors import CaseError
from ....grid.numerals import Mark, StoredNumber, decimal_mark
from ....grid.sheets import BLANKS, split_reference
from ...errors import InputError
from .advice import advice
from .body import Body
from .clock import read_timeline
from .days_across import unfold
from .header import Header, find_header
from .keys import ProfileFile
from .remarks import code_warnings, jump_warnings, reading_warnings, skipped_notes
from .selection import Selection, UnmappedError, factors, select_columns
from .source import Block, Source, open_source
from .stamps import RowError, Stamps
from .times import STAMP_ROLES, Times, read_time_cells, time_roles
from .values import LARGEST, mean_power, read_numbers, split_unit
from .zones import find_zone


@dataclass(frozen=True, eq=False)
class Series:
    quantity: str  # "p", "q" or "pv", in MW or Mvar; or "scale"
    bus: int | None  # None for a scale on every load
    values: Floats


@dataclass(frozen=True, eq=False)
class ProfileTable:
    time_s: Floats  # of the run
    series: list[Series]
    notes: list[str]
    warnings: list[str]


def read_profile(reference: Path, options: ProfileFile, example_bus: int = 2) -> ProfileTable:
    """Raises InputError, naming the file. `reference` may end in a sheet's name, as in load.xlsx:June."""
    file, sheet = split_reference(str(reference))
    source = open_source(Path(file), sheet)
    try:
        if options.time_zone is not None:
            find_zone(options.time_zone)
        source, header = unfold(source) or (source, find_header(source, options))
        return _Reader(source, header, _selection(source, header, options, example_bus), options).table()
    except (InputError, CaseError) as error:
        raise InputError(f"{reference.name}: {error}") from None


def _selection(source: Source, header: Header, options: ProfileFile, example_bus: int) -> Selection:
    place = f"{source.place} {header.line}" if header.line else "no header was found"
    try:
        return select_columns(header, options)
    except UnmappedError as error:
        what = f"{place}: {error}" if header.line else place
        raise InputError(f"{what}. {advice(header, source.surroundings(), options, example_bus)}") from None
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


class _Reader:
    """Keeps numbers and the line of each row. A message that shows a cell reads the file again for it."""

    def __init__(self, source: Source, header: Header, selection: Selection, options: ProfileFile) -> None:
        self._source, self._header, self._selection, self._options = source, header, selection, options
        self._body = Body(source, header, selection)
        first = next(self._body.blocks())
        self._time_titles = [header.label(column) for column in selection.time]
        cells = [first.column(column)[0].strip(BLANKS) for column in selection.time]
        self._roles = dict(zip(selection.time, time_roles(self._time_titles, cells, options), strict=True))
        self._mark = options.decimal or self._decimal_mark()
        self._notes: list[str] = []
        self._warnings: list[str] = []

    def table(self) -> ProfileTable:
        options, place = self._options, self._source.place
        multiply = factors(options, self._selection)
        lines, times, columns = self._read()
        self._notes += skipped_notes(place, self._header, self._selection, self._body.passed_over)
        self._warnings += reading_warnings(place, self._header, self._selection, self._body.passed_over)
        try:
            timeline = read_timeline(times, self._time_titles[0], options)
        except RowError as error:
            raise self._time_error(lines[error.row], error) from None
        del times
        self._notes += timeline.notes
        in_order = slice(None, None, -1 if timeline.newest_first else 1)
        # The row before `from` stays, since the values start between it and the next.
        start = max(int(timeline.time_s.searchsorted(0, "right")) - 1, 0) if options.from_ else 0
        time_s, lines = timeline.time_s[start:], lines[in_order][start:]
        self._warnings += jump_warnings(place, time_s, lines, stamped=timeline.stamped, zoned=bool(options.time_zone))
        series = []
        for column, targets in self._selection.targets.items():
            values = self._filled(column, columns.pop(column)[in_order], timeline.time_s, start, lines)
            self._warnings += code_warnings(self._header.label(column), values)
            powers = self._powers(column, values, time_s, lines) if any(each.is_energy for each in targets) else values
            for target in targets:
                played = (powers if target.is_energy else values) / target.per_mega
                played *= multiply.get(target, 1.0)
                series.append(Series(target.quantity, target.bus, played))
        return ProfileTable(time_s / options.speed, series, self._notes, self._warnings)

    def _decimal_mark(self) -> Mark:
        if not self._source.may_have_commas(self._header.separator):
            return "."
        remedy = 'set decimal = "." or "," in the [[profile]]'
        return decimal_mark(self._marked_cells(), self._header.separator, remedy)

    def _marked_cells(self) -> Iterator[tuple[str, str]]:
        counted = [column for column, role in self._roles.items() if role not in STAMP_ROLES]
        for block in self._body.blocks():
            for cells in map(block.column, (*counted, *self._selection.targets)):
                if "." in (joined := "".join(cells)) or "," in joined:
                    for line, cell in zip(block.lines, cells, strict=True):
                        if not isinstance(cell, StoredNumber):
                            yield f"{self._source.place} {line}", split_unit(cell.strip(BLANKS))[0]

    def _read(self) -> tuple[Any, Times, dict[int, Floats]]:
        lines = _Growing()
        times = {role: _Growing() for role in self._roles.values()}
        columns = {column: _Growing() for column in self._selection.targets}
        for block in self._body.blocks():
            lines.append(block.lines)
            for column, role in self._roles.items():
                try:
                    times[role].append(read_time_cells(role, block.column(column), self._mark))
                except RowError as error:
                    raise self._time_error(block.lines[error.row], error) from None
            for column, values in columns.items():
                values.append(self._numbers(block, column))
        whole_times = {role: each.whole() for role, each in times.items()}
        return lines.whole(), whole_times, {column: values.whole() for column, values in columns.items()}

    def _numbers(self, block: Block, column: int) -> Floats:
        units = {target.unit or "%" for target in self._selection.targets[column]}
        cells = block.column(column)
        values = read_numbers(cells, self._mark, units.pop() if len(units) == 1 else "")
        if (wrong := abs(values) > LARGEST).any():
            row = int(wrong.argmax())
            what = f"{cells[row].strip()[:40]!r} is not a number with the file's decimal mark {self._mark!r}"
            if cells[row].startswith("=") and self._header.separator is None:
                what = "it is a formula with no result: open the file in a spreadsheet and save it; else"
            elif split_unit(cells[row].strip(BLANKS))[1]:
                what = f"{cells[row].strip()[:40]!r} is not a number in the unit of the column's name"
            elif np.isfinite(values[row]):
                what = f"{values[row]:g} is too large"
            raise InputError(f"{self._place(block.lines[row], column)}: {what}: correct it, or remove the row")
        return values

    def _filled(self, column: int, values: Floats, time_s: Floats, start: int, lines: Any) -> Floats:
        gaps = np.isnan(values)
        if not (count := np.count_nonzero(gaps[start:])):
            return values[start:]
        line = lines[gaps[start:].argmax()]
        if gaps[start:].all():
            raise InputError(f"{self._place(line, column)}: it has no value from here on: choose another column")
        if self._options.gaps != "interpolate":
            cell = self._cells(line, [column])
            what = f"{cell!r} is not a number" if cell else "it is empty"
            more = f" (the first of {count} gaps)" if count > 1 else ""
            remedy = 'fill it in, or set gaps = "interpolate" in the [[profile]]'
            raise InputError(f"{self._place(line, column)}: {what}{more}: {remedy}")
        values[gaps] = np.interp(time_s[gaps], time_s[~gaps], values[~gaps])
        self._notes.append(
            f"gaps interpolated in {self._header.label(column)}: {count}, from {self._source.place} {line}"
        )
        return values[start:]

    def _powers(self, column: int, energy: Floats, time_s: Floats, lines: Any) -> Floats:
        try:
            powers, note = mean_power(energy, time_s, self._options.energy)
        except RowError as error:
            raise self._time_error(lines[error.row], error) from None
        self._notes.append(f"{self._header.label(column)} {note}")
        return powers

    def _place(self, line: int, column: int) -> str:
        return f"{self._source.place} {line}: {self._header.label(column)}"

    def _time_error(self, line: int, error: RowError) -> InputError:
        return InputError(f"{self._source.place} {line}: {self._cells(line, self._selection.time)!r} {error.text}")

    def _cells(self, line: int, columns: Sequence[int]) -> str:
        block = next(self._source.blocks(self._header.separator, int(line)))
        return " ".join(block.column(column)[0].strip(BLANKS) for column in columns)[:60]


class _Growing:
    """An array, or the arrays of `Stamps`, that grows in place. Joining its blocks at the end would hold it twice."""

    def __init__(self) -> None:
        self._fields: list[tuple[np.dtype[Any], bytearray]] = []

    def append(self, block: Stamps | NDArray[Any]) -> None:
        arrays: Sequence[Any] = block if isinstance(block, Stamps) else (block,)
        self._fields = self._fields or [(array.dtype, bytearray()) for array in arrays]
        for (dtype, data), array in zip(self._fields, arrays, strict=True):
            data.extend(array.astype(dtype, casting="safe").tobytes())

    def whole(self) -> Any:
        arrays = [np.frombuffer(data, dtype) for dtype, data in self._fields]
        return Stamps(*arrays) if len(arrays) > 1 else arrays[0]
