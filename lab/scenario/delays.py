"""Delays that vary in time: a wave, or a file of measured ones."""

import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from ...grid.errors import CaseError
from ...grid.numerals import decimal_mark, number
from ...grid.sheets import Row, Sheet, read_sheet
from ...wire.messages import Pair, Playback
from ..errors import InputError

MOST_DELAYS = 50_000  # in one series, which is sent to the switchboard again at every change of the wiring
_LONGEST_S = 3600.0
_LATEST_START_S = 1e6  # a first time beyond this is a date
_TIMES = {"t_s": 1, "time_s": 1, "t_ms": 1000, "time_ms": 1000}  # titles, and their units in one second
_DELAYS = {"delay_s": 1, "delay_ms": 1000}


def wave_problems(delay_s: float, amplitude_s: float | None, period_s: float | None) -> Iterator[str]:
    if amplitude_s and not period_s:
        yield "delay_amplitude_s needs delay_period_s: add it"
    if amplitude_s is None and period_s:
        yield "delay_period_s needs delay_amplitude_s: add it"
    if amplitude_s and amplitude_s > delay_s:
        yield (
            f"a wave of delay_amplitude_s = {amplitude_s:g} around delay_s = {delay_s:g} would go below 0: "
            "raise delay_s, or lower delay_amplitude_s"
        )


def playback(name: str, series: Sequence[Pair], from_tick: int) -> Playback:
    return Playback(name, from_tick, max(delay_s for _, delay_s in series))


def series_problem(series: Sequence[Pair]) -> tuple[int, str] | None:
    """The first row that is wrong, counted from 0, and why."""
    if len(series) > MOST_DELAYS:
        return MOST_DELAYS, f"at most {MOST_DELAYS} delays can be played: keep fewer rows"
    if series and not 0 <= series[0][0] < _LATEST_START_S:
        return 0, f"the first time is {series[0][0]:g} s: count the times from 0, where playing starts"
    for row, (time_s, delay_s) in enumerate(series):
        if row and time_s <= series[row - 1][0]:
            return row, f"the time {time_s:g} s is not after the one before: sort the rows, and keep one for each time"
        if not 0 <= delay_s <= _LONGEST_S:
            return row, f"the delay is {delay_s:g} s, but must be from 0 to {_LONGEST_S:g} s"
    return None


def read_delays(path: Path) -> tuple[Pair, ...]:
    """The times and delays in a CSV file, in seconds. Raises InputError, naming the file and the line."""
    try:
        sheet = read_sheet(path)
    except CaseError as error:
        raise InputError(str(error)) from None
    try:
        return _series(sheet)
    except CaseError as error:
        raise InputError(f"{sheet.name}: {error}") from None


def _series(sheet: Sheet) -> tuple[Pair, ...]:
    # Lines above the titles, such as a logger's name, are not data.
    top = next((index for index, row in enumerate(sheet.rows) if _DELAYS.keys() & _titles(row)), 0)
    if not (rows := sheet.rows[top + 1 :]):
        raise CaseError("it holds no delay: write a line of titles, such as t_s,delay_ms, and a row for each delay")
    titles = _titles(sheet.rows[top])
    columns = [_column(titles, known) for known in (_TIMES, _DELAYS)]
    for row in rows:
        if any(row.cells[len(titles) :]):
            raise CaseError(f"{sheet.place(row.number)}: it has more cells than there are titles: use decimal points")
    cells = [
        (sheet.place(row.number, column), row.cells[column] if column < len(row.cells) else "", units)
        for row in rows
        for column, units in columns
    ]
    mark = decimal_mark([cell[:2] for cell in cells], sheet.separator, "save the file with commas and decimal points")
    seconds = []
    for place, cell, units in cells:
        if (value := number(cell, mark)) is None:
            raise CaseError(f"{place}: {cell[:40]!r} is not a number: correct it, or remove the row")
        seconds.append(value / units)
    series = tuple(zip(seconds[::2], seconds[1::2], strict=True))
    if problem := series_problem(series):
        raise CaseError(f"{sheet.place(rows[problem[0]].number)}: {problem[1]}")
    return series


def _titles(row: Row) -> list[str]:
    """So that "Delay (ms)" is delay_ms."""
    return [re.sub(r"[\s()\[\]_]+", "_", cell.lower()).strip("_") for cell in row.cells]


def _column(titles: list[str], known: Mapping[str, int]) -> tuple[int, int]:
    found = [(column, known[title]) for column, title in enumerate(titles) if title in known]
    if len(found) != 1:
        shown = ", ".join(titles)[:80]
        raise CaseError(f"exactly one column must be titled {' or '.join(known)}, but the titles are {shown}")
    return found[0]
