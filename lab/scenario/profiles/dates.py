"""From dates as they were written to days since 1970."""

from datetime import date
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .keys import DateOrder
from .stamps import EITHER_FIRST, NO_YEAR, YEAR_FIRST, Longs, RowError, date_fields

EPOCH = date(1970, 1, 1)

_Date = tuple[int, int, int]  # year, month, day


class Days(NamedTuple):
    since_epoch: Longs
    yearless: bool  # the year is ours, since the file has none or mixes several
    typical: bool  # each month is from a year of its own


def possible_orders(codes: Longs) -> list[DateOrder]:
    """Those that the spelling leaves open."""
    spelled = [date_fields(code) for code in np.unique(codes[_changes(codes)]).tolist()]
    orders: list[DateOrder] = ["dmy"]
    if any(kind == EITHER_FIRST for kind, *_ in spelled):
        orders.append("mdy")
    if all(kind != YEAR_FIRST and last < 100 for kind, _, _, last in spelled):
        orders.append("ymd")
    return orders


def read_days(codes: Longs, order: DateOrder) -> Days:
    rows = _changes(codes)
    dates = [_ordered(code, order) for code in codes[rows].tolist()]
    typical = _is_typical_year(dates)
    yearless = typical or all(year == NO_YEAR for year, _, _ in dates)
    if yearless:
        dates = _in_our_years(dates)
    days = []
    for row, (year, month, day) in zip(rows, dates, strict=True):
        if year == NO_YEAR:
            raise RowError(row, "has no year, and other rows have one: write all alike")
        try:
            days.append((date(year, month, day) - EPOCH).days)
        except ValueError:
            raise RowError(row, "is not a date: correct it, or check date_order in the [[profile]]") from None
    return Days(np.repeat(np.array(days, np.int64), np.diff(rows, append=len(codes))), yearless, typical)


def _changes(codes: Longs) -> Longs:
    """The rows at which a new date begins."""
    return np.concatenate([[0], np.flatnonzero(codes[1:] != codes[:-1]) + 1])


def _ordered(code: int, order: DateOrder) -> _Date:
    kind, first, middle, last = date_fields(code)
    if kind == YEAR_FIRST or (order == "ymd" and last < 100):
        year, month, day = first, middle, last
    elif kind == EITHER_FIRST and order == "mdy":
        year, month, day = last, first, middle
    else:
        year, month, day = last, middle, first
    if year < 100:
        year += 2000 if year < 69 else 1900  # as POSIX has it
    return year, month, day


def _is_typical_year(dates: list[_Date]) -> bool:
    """A typical meteorological year changes its year only from the end of one month to the start of the next."""
    changes = [(before, after) for before, after in pairwise(dates) if before[0] != after[0]]
    return bool(changes) and all(before[2] >= 28 and after[1:] == (before[1] + 1, 1) for before, after in changes)


def _in_our_years(dates: list[_Date]) -> list[_Date]:
    """Years that are leap years only where the file has a 29 February."""
    turns = np.cumsum([0, *(before[1] == 12 and after[1] == 1 for before, after in pairwise(dates))]).tolist()
    first = next((2000 - turn for turn, each in zip(turns, dates, strict=True) if each[1:] == (2, 29)), 2001)
    return [(first + turn, month, day) for turn, (_, month, day) in zip(turns, dates, strict=True)]
