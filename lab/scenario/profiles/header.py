"""Finding the table in a file: its separator, its titles and any row of units."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from ....grid.sheets import Row
from ...errors import InputError
from .keys import ProfileFile
from .names import UNIT, is_time_title, plain_name, stated_unit, target_of
from .source import Source
from .stamps import is_stamp
from .values import is_gap, is_number

_SAMPLE_ROWS = 60
_MOST_UNITS_ROWS = 8
_PLACE = re.compile(r"column_(\d{1,6})")
_UNITS_CELL = re.compile(
    rf"[\[(].*[\])]|{UNIT}|units?|-|%|p\.?u\.?|s|min|h|v|a|hz|°?c|deg|utc|m/s|w/m\S*"
    r"|[dmyhsjt]{2,4}[-/.:][-/.: dmyhsjt]+",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Header:
    separator: str | None
    line: int | None  # None if the file has no titles
    first_line: int  # of what follows
    titles: list[str]  # empty where a column has none
    units: list[str | None]  # that the title or a row below it states
    above: int  # rows of text
    sample: list[list[str]]  # the first rows of figures, each at least as wide as `titles`

    def label(self, column: int) -> str:
        """What a scenario can call this column."""
        title = self.titles[column]
        return title if title and self.titles.count(title) == 1 else f"column {column + 1}"

    def matches(self, title: str) -> list[int]:
        return _matches(self.titles, title)


def is_figure(cell: str) -> bool:
    return is_number(cell) or is_stamp(cell)


def find_header(source: Source, options: ProfileFile) -> Header:
    """The first row with the titles that the scenario needs, or else the row that heads the figures."""
    separators = source.separators()
    for separator in separators:
        rows = source.head(separator)
        if (index := _named_header(rows, separator, options)) is not None:
            return _header(source, separator, rows, index)
    for separator in separators:
        rows = source.head(separator)
        if found := _first_figures(rows):
            first, columns = found
            if (index := _titles_above(rows, first, len(columns))) is not None:
                return _header(source, separator, rows, index)
            width = max(len(row.cells) for row in rows[first:])
            sample = _sample(rows[first:], width)
            return Header(separator, None, rows[first].number, [""] * width, [None] * width, first, sample)
    raise InputError("no header was found, nor rows with a time and a number: start with a row such as t_s,p_kw_5")


def _named_header(rows: list[Row], separator: str | None, options: ProfileFile) -> int | None:
    """A preamble may list the titles too, so the row that is closest above figures wins."""

    def rows_to_figures(index: int) -> int:
        below = rows[index + 1 : index + 1 + _MOST_UNITS_ROWS]
        return next((count for count, row in enumerate(below) if _is_data(row.cells)), _MOST_UNITS_ROWS)

    named = [index for index, row in enumerate(rows) if _has_titles(row.cells, options)]
    if separator == " ":  # which also parts prose
        named = [index for index in named if not rows_to_figures(index)]
    if not named:
        return None
    # Titles that come again below figures are those of a second file, joined to the first.
    if rows_to_figures(named[0]) < _MOST_UNITS_ROWS:
        named = [index for index in named if index <= named[0] + rows_to_figures(named[0])]
    return min(named, key=rows_to_figures)


def _titles_above(rows: list[Row], first: int, figures: int) -> int | None:
    """The nearest row that is as wide as the figures. A row of units serves only if no other does."""
    wide: list[int] = []
    units: list[int] = []
    for index in reversed(range(max(first - _MOST_UNITS_ROWS, 0), first)):
        filled = [cell for cell in rows[index].cells if cell]
        if len(filled) >= figures - 1 and len(rows[index].cells) > 1:
            (units if all(map(_UNITS_CELL.fullmatch, filled)) else wide).append(index)
    return next(iter(wide + units), None)


def _matches(titles: Sequence[str], title: str) -> list[int]:
    """Letter case and punctuation count only where they tell two titles apart, as in +A and -A."""
    if exact := [column for column, each in enumerate(titles) if each == title.strip()]:
        return exact
    name = plain_name(title)
    if loose := [column for column, each in enumerate(titles) if name and plain_name(each) == name]:
        signed = [column for column in loose if re.findall("[-+]", titles[column]) == re.findall("[-+]", title)]
        return signed or loose
    place = _PLACE.fullmatch(name)
    return [int(place[1]) - 1] if place and 1 <= int(place[1]) <= len(titles) else []


def _has_titles(cells: list[str], options: ProfileFile) -> bool:
    wanted = [*options.columns, *(options.time or ())]
    by_place = any(_PLACE.fullmatch(plain_name(title)) for title in wanted)
    if len(cells) < 2 or by_place or all(is_figure(cell) or not cell for cell in cells):
        return False
    if not all(_matches(cells, title) for title in wanted):
        return False
    if options.columns:
        return not any(map(is_stamp, cells))
    return (bool(options.time) or any(map(is_time_title, cells))) and any(map(target_of, cells))


def _is_data(cells: list[str]) -> bool:
    return sum(map(is_figure, cells[:40])) >= 2


def _first_figures(rows: list[Row]) -> tuple[int, tuple[int, ...]] | None:
    """Where the largest table starts, and which of its columns hold figures."""
    patterns = [tuple(column for column, cell in enumerate(row.cells[:40]) if is_figure(cell)) for row in rows]
    counts = Counter(pattern for pattern in patterns if len(pattern) >= 2)
    if not counts:
        return None
    columns = max(counts, key=lambda pattern: counts[pattern] * len(pattern))
    first = patterns.index(columns)
    while first and columns[0] in patterns[first - 1]:  # rows with gaps, above the first full one
        cells = rows[first - 1].cells
        if len(cells) <= columns[-1] or not all(is_figure(cells[each]) or is_gap(cells[each]) for each in columns):
            break
        first -= 1
    return first, columns


def _header(source: Source, separator: str | None, rows: list[Row], index: int) -> Header:
    row, below = rows[index], rows[index + 1 :]
    if not below:
        raise InputError(f"{source.place} {row.number}: there is no row under this header: add some")
    titles = [" ".join(cell.split()) for cell in row.cells]
    if separator == " " and titles[0] == "#":
        del titles[0]
    units = list(map(stated_unit, titles))
    for each in below[:_MOST_UNITS_ROWS]:
        if any(map(is_figure, each.cells)):
            break
        for column, cell in enumerate(each.cells[: len(titles)]):
            units[column] = units[column] or stated_unit(cell)
    return Header(separator, row.number, below[0].number, titles, units, index, _sample(below, len(titles)))


def _sample(rows: list[Row], width: int) -> list[list[str]]:
    cells = [row.cells for row in rows[: 2 * _SAMPLE_ROWS] if any(map(is_figure, row.cells[:40]))]
    return [row + [""] * (width - len(row)) for row in cells[:_SAMPLE_ROWS]]
