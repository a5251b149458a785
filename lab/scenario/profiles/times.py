"""A file's time columns: what each of them holds, and the timestamps that several make together."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from ....grid.arrays import Floats
from ....grid.numerals import Mark
from ...errors import InputError
from .dates import read_days
from .keys import ProfileFile
from .names import counted_unit, part_of_time
from .stamps import (
    DAY_FIRST,
    NO_OFFSET,
    NO_YEAR,
    US_PER_S,
    YEAR_FIRST,
    Longs,
    RowError,
    Stamps,
    date_code,
    is_stamp,
    month_number,
    read_stamps,
)
from .values import is_number, read_numbers
from .zones import DAY_S

STAMP_ROLES = ("date", "clock")

_PART_RANGES = {"year": (0, 9000), "month": (1, 12), "day": (0, 9999), "period": (0, DAY_S)}
_PART_S = {"hour": 3600, "minute": 60, "second": 1}
_PERIODS_IN_A_DAY = (24, 48, 96, 144, 288, 1440)

Times = Mapping[str, Stamps | Floats]  # by role


def time_roles(titles: Sequence[str], first_cells: Sequence[str], options: ProfileFile) -> list[str]:
    """For each column: "date" or "clock" for timestamps, "count" or "serial" for numbers, or a part like "month"."""
    if len(titles) == 1:
        counted = options.time_unit or counted_unit(titles[0]) or not _is_compact_stamp(first_cells[0])
        unit_titled = counted_unit(titles[0]) and not is_stamp(first_cells[0])
        return ["count" if unit_titled or (is_number(first_cells[0]) and counted) else "date"]
    roles: list[str] = []
    for title, cell in zip(titles, first_cells, strict=True):
        if is_stamp(cell) and (not is_number(cell) or _is_compact_stamp(cell)):
            roles.append("clock" if {"date", "serial"} & set(roles) or not read_stamps([cell]).date[0] else "date")
        elif options.time_unit == "d" and is_number(cell) and not part_of_time(title) and "serial" not in roles:
            roles.append("serial")
        elif part := part_of_time(title):
            roles.append(part)
        else:
            raise InputError(
                f"time: {title!r} holds {cell[:40]!r}, which is not a date or a time of day: the parts of a time "
                "must be titled Year, Month, Day, Hour, Minute, Second or Period; for a spreadsheet's count of days, "
                'set time_unit = "d"'
            )
    if len(set(roles)) < len(roles) or ("date" in roles and {"year", "month", "day", "serial"} & set(roles)):
        raise InputError(f"time: {', '.join(titles)} give a part of the time twice: name fewer columns")
    return roles


def read_time_cells(role: str, cells: Sequence[str], mark: Mark) -> Stamps | Floats:
    if role in STAMP_ROLES:
        return read_stamps(cells)
    if role == "month" and not is_number(cells[0]):
        months = {cell: str(month_number(cell.strip()) or cell) for cell in set(cells)}
        cells = [months[cell] for cell in cells]
    values = read_numbers(cells, mark)
    low, high = _PART_RANGES.get(role, (-1e19, 1e19) if role == "count" else (0, 1e7))
    right = (low <= values) & (values <= high)
    if role in _PART_RANGES:
        right &= values == np.rint(values)
    if not right.all():
        what = f"a number with the file's decimal mark {mark!r}" if role == "count" else f"a time, for its {role}"
        raise RowError(int(right.argmin()), f"is not {what}: correct it, or remove the row")
    return values


def joined_stamps(times: Times) -> Stamps:
    """The timestamps that the columns make together, leaving out any period."""
    stamps = {role: each for role, each in times.items() if isinstance(each, Stamps)}
    parts = {role: each for role, each in times.items() if not isinstance(each, Stamps)}
    if len(times) == 1 and stamps:
        return stamps["date"]
    count = len(next(iter([*parts.values(), *(each.date for each in stamps.values())])))
    clock_us, offset_min = np.zeros(count, np.int64), np.full(count, NO_OFFSET, np.int16)
    if "clock" in stamps:
        date, clock_us, offset_min = stamps["clock"]
        # A workbook stores 24:00 as the first midnight of its calendar.
        clock_us = clock_us + DAY_S * US_PER_S * (date == date_code(YEAR_FIRST, 1900, 1, 1))
    elif "date" in stamps and "hour" not in parts and "period" not in parts:
        _, clock_us, offset_min = stamps["date"]
    for role in parts.keys() & _PART_S.keys():
        clock_us = clock_us + np.rint(parts[role] * _PART_S[role] * US_PER_S).astype(np.int64)
    if "date" in stamps:
        return Stamps(stamps["date"].date, clock_us, offset_min)
    year, month, day = (parts.get(role, np.ones(count)).astype(np.int64) for role in ("year", "month", "day"))
    if "month" not in parts:  # so days are counted through the year
        clock_us, day = clock_us + (day - 1) * DAY_S * US_PER_S, np.ones(count, np.int64)
    if "serial" in parts:
        serial_us = np.rint(parts["serial"] * DAY_S * 1000).astype(np.int64) * 1000
        first_day = np.full(count, date_code(YEAR_FIRST, 1899, 12, 30))
        return Stamps(first_day, clock_us + serial_us, offset_min)
    if "year" in parts:
        return Stamps(date_code(YEAR_FIRST, year, month, day), clock_us, offset_min)
    return Stamps(date_code(DAY_FIRST, day, month, NO_YEAR) * ("month" in parts), clock_us, offset_min)


def period_starts_us(periods: Floats, period_s: float | None) -> tuple[Longs, str]:
    """When each of a day's numbered periods starts, and a note on their length."""
    first = min(1, int(periods.min()))
    if period_s is None:
        last_of_days = periods[np.append(np.diff(periods) < 0, False)]
        in_a_day = int(np.median(last_of_days) if len(last_of_days) else periods.max()) + 1 - first
        if in_a_day not in _PERIODS_IN_A_DAY:
            raise InputError("the file does not show how long its periods are: set period_s in the [[profile]]")
        period_s = DAY_S / in_a_day
    return np.rint((periods - first) * period_s * US_PER_S).astype(np.int64), f"each period is {period_s:g} s long"


def _is_compact_stamp(cell: str) -> bool:
    """20240601, 2024060110, 202406011015 or 20240601101500."""
    if not re.fullmatch(r"(19|20)\d{6}(\d\d){0,3}", cell, re.ASCII):
        return False
    try:
        read_days(read_stamps([cell]).date, "ymd")
    except RowError:
        return False
    return True
