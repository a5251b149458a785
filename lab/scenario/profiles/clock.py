"""Timestamps as seconds from the first."""

import re
from collections.abc import Sequence
from datetime import datetime, timedelta
from itertools import pairwise
from typing import Literal

from ...errors import InputError

DateOrder = Literal["dmy", "mdy"]

_TIME = r"(?P<hour>\d{1,4}):(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?\s*(?P<half>[ap]\.?m\.?)?"
_STAMP = re.compile(
    rf"(?:(?P<a>\d{{1,4}})(?P<mark>[./-])(?P<b>\d{{1,2}}|[a-z]{{3}})(?P=mark)(?P<c>\d{{1,4}})[ ,t]*)?(?:{_TIME})?",
    re.IGNORECASE | re.ASCII,
)
_PLAIN_NUMBER = (
    "if it is a spreadsheet's count of days, format the column as dates and save again; "
    "else title the column t_s, t_min or t_h"
)
_SPACED_DATE = re.compile(r"^(\d\d?) ([a-z]{3}) (\d{4})\b", re.IGNORECASE | re.ASCII)  # 31 May 2024
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")


def elapsed_s(cells: Sequence[str], lines: Sequence[int], order: DateOrder | None) -> list[float]:
    """Day and month are taken in the order that fits every row. If both fit and differ, that is an error."""
    readings, errors = [], []
    for each in (order,) if order else ("dmy", "mdy"):
        try:
            readings.append(_elapsed_s(cells, lines, each))
        except InputError as error:
            errors.append(error)
    if not readings:
        raise max(errors, key=lambda error: int(re.findall(r"\d+", str(error))[0]))  # of the order that got further
    if readings[0] != readings[-1]:
        row = next(i for i, (one, other) in enumerate(zip(*readings, strict=True)) if one != other)
        raise InputError(
            f'line {lines[row]}: {cells[row]!r} may have its day or its month first: set date_order = "dmy" or "mdy" '
            "in the [[profile]]"
        )
    return readings[0]


def _elapsed_s(cells: Sequence[str], lines: Sequence[int], order: DateOrder) -> list[float]:
    moments = []
    for line, cell in zip(lines, cells, strict=True):
        try:
            moments.append(_moment(" ".join(cell.split()), order))
        except (ValueError, OverflowError):
            bare = re.fullmatch(r"[\d.,]+", cell)
            remedy = _PLAIN_NUMBER if bare else "write it like 2024-05-31 13:45:00"
            raise InputError(f"line {line}: {cell[:40]!r} is not a timestamp: {remedy}") from None
        if (moments[-1].tzinfo is None, moments[-1].year < 3) != (moments[0].tzinfo is None, moments[0].year < 3):
            raise InputError(
                f"line {line}: {cell!r} and the first row differ in having a date or a zone: write all alike"
            )
    seconds = [(moment - moments[0]).total_seconds() for moment in moments]
    check_rising(seconds, cells, lines)
    return seconds


def check_rising(seconds: Sequence[float], cells: Sequence[str], lines: Sequence[int]) -> None:
    for row, (before, after) in enumerate(pairwise(seconds), 1):
        if after <= before:
            raise InputError(
                f"line {lines[row]}: {cells[row]!r} is not later than the row above: sort the rows and remove repeats; "
                "past midnight give dates, and across a change of clock give UTC offsets"
            )


def _moment(cell: str, order: DateOrder) -> datetime:
    match = _STAMP.fullmatch(_SPACED_DATE.sub(r"\1-\2-\3", cell))
    if not match or not cell:
        if not re.match(r"\d{4}-\d\d-\d\d", cell):
            raise ValueError
        return datetime.fromisoformat(cell.upper().replace(" UTC", "Z"))
    date = datetime(1, 1, 1)
    if match["a"]:
        named = match["b"].isalpha()
        a, b, c = int(match["a"]), _MONTHS.index(match["b"].lower()) + 1 if named else int(match["b"]), int(match["c"])
        year = c + 2000 if c < 100 else c
        if len(match["a"]) > 2:
            date = datetime(a, b, c)
        else:  # with points, or a month's name, the day is always first
            date = datetime(year, b, a) if order == "dmy" or match["mark"] == "." or named else datetime(year, a, b)
    hour, minute = int(match["hour"] or 0), int(match["minute"] or 0)
    second = float((match["second"] or "0").replace(",", "."))
    if minute > 59 or second >= 61 or (match["a"] and hour > 24) or (match["half"] and hour > 12):
        raise ValueError
    if match["half"]:
        hour = hour % 12 + 12 * match["half"].lower().startswith("p")
    return date + timedelta(hours=hour, minutes=minute, seconds=second)
