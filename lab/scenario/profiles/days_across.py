"""Meters' files with a row for each day and a column for each time of day, unfolded to a row for each time."""

from collections.abc import Iterator

import numpy as np

from ....grid.sheets import Row
from .header import Header
from .source import Block, Source
from .stamps import RowError, is_stamp, read_stamps

CLOCK_TITLE, VALUE_TITLE = "time of day", "value"

_FEWEST_TIMES = 12


class Unfolded:
    """Each row has the day's other cells, then a time of day and its value."""

    def __init__(self, source: Source, kept: list[int], clocks: dict[int, str]) -> None:
        self._source, self._kept, self._clocks = source, kept, clocks
        self.place = source.place

    def separators(self) -> list[str | None]:
        return self._source.separators()

    def head(self, separator: str | None) -> list[Row]:
        return self._source.head(separator)

    def surroundings(self) -> str:
        return self._source.surroundings()

    def may_have_commas(self, separator: str | None) -> bool:
        return self._source.may_have_commas(separator)

    def blocks(self, separator: str | None, first_line: int) -> Iterator[Block]:
        for block in self._source.blocks(separator, first_line):
            days = map(block.row, range(len(block.lines)))
            cells = [cell for day in days for row in self.rows(day) for cell in row]
            yield Block(np.repeat(block.lines, len(self._clocks)), cells, len(self._kept) + 3)

    def rows(self, day: list[str]) -> list[list[str]]:
        """The last cell of each holds anything that is past the last title."""
        width = len(self._kept) + len(self._clocks)
        day = day + [""] * (width - len(day))
        others, stray = [day[column] for column in self._kept], next(filter(None, day[width:]), "")
        return [[*others, clock, day[column], stray] for column, clock in self._clocks.items()]


def unfold(source: Source) -> tuple[Source, Header] | None:
    """Returns None unless a row near the top is titled with the times of a day."""
    separator = source.separators()[0]
    rows = source.head(separator)[:100]
    for above, row in enumerate(rows[:-1]):
        if clocks := _clocks(row.cells):
            kept = [column for column in range(len(row.cells)) if column not in clocks]
            unfolded, below = Unfolded(source, kept, clocks), rows[above + 1 : above + 5]
            titles = [*(row.cells[column] for column in kept), CLOCK_TITLE, VALUE_TITLE]
            sample = [each[:-1] for day in below for each in unfolded.rows(day.cells)]
            return unfolded, Header(separator, row.number, below[0].number, titles, [None] * len(titles), above, sample)
    return None


def _clocks(titles: list[str]) -> dict[int, str]:
    clocks = {column: title for column, title in enumerate(titles) if ":" in title and is_stamp(title)}
    if len(clocks) < _FEWEST_TIMES:
        return {}
    try:
        clock_us = read_stamps(list(clocks.values())).clock_us
    except RowError:
        return {}
    if clock_us[-1] == 0:  # times that end their intervals
        clocks[max(clocks)], clock_us = "24:00", clock_us[:-1]
    return clocks if (np.diff(clock_us) > 0).all() else {}
