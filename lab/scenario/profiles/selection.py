"""Which of a file's columns give the time, and what the others set."""

from collections import Counter
from dataclasses import dataclass
from difflib import get_close_matches

from ...errors import InputError
from .header import Header, is_figure
from .keys import ProfileFile
from .names import NAMES_HELP, Target, is_time_title, part_of_time, plain_name, target_of
from .stamps import has_clock, has_date, is_stamp
from .values import is_gap, is_number

_MOST_LISTED = 12


class UnmappedError(InputError):
    """The scenario must say what the columns are."""


@dataclass(frozen=True)
class Selection:
    time: list[int]
    targets: dict[int, list[Target]]
    where: dict[int, tuple[str, ...]]
    passed_over: list[int]  # without the scenario having named them


def select_columns(header: Header, options: ProfileFile) -> Selection:
    ignored = {column for title in options.ignore for column in header.matches(title)}
    where = {_column(header, title, "where"): values for title, values in options.where.items()}
    targets: dict[int, list[Target]] = {}
    for title, names in options.columns.items():
        targets.setdefault(_column(header, title, "columns"), []).extend(_target(name, "columns") for name in names)
    free = sorted(set(range(len(header.titles))) - {*ignored, *where, *targets})
    time = [_column(header, title, "time") for title in options.time or ()] or _time_columns(header, free)
    rest = [column for column in free if column not in time and header.titles[column]]
    if options.columns:
        return Selection(time, targets, where, rest)
    remarks = [each for each in rest if not target_of(header.titles[each]) and _holds_only_text(header, each)]
    rest = [column for column in rest if column not in remarks]
    if unknown := [header.titles[column] for column in rest if not target_of(header.titles[column])]:
        raise UnmappedError(f"unknown column {listed(unknown, 5)}")
    counts = Counter(plain_name(header.titles[column]) for column in rest)
    if twice := [name for name, count in counts.items() if count > 1]:
        raise InputError(f"there are two columns {twice[0]}: remove one")
    if not rest and not ignored:
        raise UnmappedError("no column has a name of ours")
    return Selection(time, {column: [_target(header.titles[column], "")] for column in rest}, where, remarks)


def factors(options: ProfileFile, selection: Selection) -> dict[Target, float]:
    """What `multiply` asks for."""
    used = {target for targets in selection.targets.values() for target in targets}
    for name in options.multiply:
        if _target(name, "multiply") not in used:
            raise InputError(f"multiply: no column sets {name}: use a name that a column is mapped to")
    return {_target(name, "multiply"): factor for name, factor in options.multiply.items()}


def stamp_columns(header: Header, among: list[int]) -> list[int]:
    return [
        column
        for column in among
        if header.sample and is_stamp(header.sample[0][column]) and not is_number(header.sample[0][column])
    ]


def listed(titles: list[str], most: int = _MOST_LISTED) -> str:
    shown = ", ".join(title[:60] for title in titles[:most])
    return shown + (f" and {len(titles) - most} more" if len(titles) > most else "")


def _holds_only_text(header: Header, column: int) -> bool:
    """Such a column cannot be a load under a misspelt title."""
    cells = [row[column] for row in header.sample if not is_gap(row[column])]
    return bool(cells) and not any(map(is_figure, cells))


def _time_columns(header: Header, free: list[int]) -> list[int]:
    """Those that leave no doubt: one column with a time's title, `date` with `time`, or the only timestamps."""
    titled = [column for column in free if is_time_title(header.titles[column])]
    if sorted(plain_name(header.titles[column]) for column in titled) == ["date", "time"]:
        return titled
    stamped = stamp_columns(header, free)
    found = titled or stamped
    if not found:
        raise UnmappedError("no column is titled as the time")
    if len(found) > 1 or _is_only_a_part(header, found[0], free, stamped):
        raise UnmappedError("it is not clear which columns give the time")
    return found


def _is_only_a_part(header: Header, column: int, free: list[int], stamped: list[int]) -> bool:
    """Such as an Hour beside a Day, or a Date beside a Start Time."""
    cells = [row[column] for row in header.sample]
    if column in stamped and has_date(cells[0]) and has_clock(cells):
        return False
    if column not in stamped and not part_of_time(header.titles[column]):
        return False
    return any(each in stamped or part_of_time(header.titles[each]) for each in free if each != column)


def _column(header: Header, title: str, key: str) -> int:
    found = header.matches(title)
    if len(found) > 1:
        places = " or ".join(f'"column {column + 1}"' for column in found[:4])
        raise InputError(f"{key}: several columns are titled {title!r}: name one as {places}")
    if not found:
        labels = [header.label(column) for column in range(len(header.titles))]
        close = get_close_matches(title, labels, 1)
        hint = f" (did you mean {close[0]!r}?)" if close else ""
        raise InputError(f"{key}: no column is titled {title!r}{hint}: the titles are {listed(labels, 30)}")
    return found[0]


def _target(name: str, key: str) -> Target:
    if target := target_of(name):
        return target
    raise InputError(f"{key}: {name!r} is not a name of ours: use {NAMES_HELP}")
