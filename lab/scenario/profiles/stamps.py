"""Timestamps in their many spellings, read a column at a time.

Cells with the same shape (such as 00.00.0000 00:00) have their fields in the same places. So each shape is matched
once, and NumPy takes the digits of all its cells. No cell decides alone whether its day or its month comes first.
"""

import functools
import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Longs = NDArray[np.int64]

US_PER_S = 1_000_000
NO_OFFSET = 1 << 14
NO_YEAR = 9999
YEAR_FIRST, DAY_FIRST, EITHER_FIRST = 1, 2, 3

_LONGEST = 80
_ZEROED = bytes.maketrans(b"123456789", b"000000000")
_MONTHS = (
    *("jan|ene|gen", "feb|fev", "mar|mrz|mrt|maa", "apr|avr|abr", "may|mai|mei|mag", "jun|juin|giu"),
    *("jul|juil|lug", "aug|aou|ago", "sep|set", "oct|okt|ott|out", "nov", "dec|dez|dic"),
)
_ZONES_H = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "cest": 2, "mez": 1, "mesz": 2}
_ZONES_H |= {"eet": 2, "eest": 3, "aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13}
_ZONES_H |= {"est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7}

_NAME = rf"(?P<name>(?:{'|'.join(_MONTHS)})[a-z]*)"
_DAY = r"(?P<a>00?)(?:st|nd|rd|th)?"
_YEAR = r"(?P<c>0000|00)"
_DATES = (
    (YEAR_FIRST, rf"(?P<a>0000)[-/. ] ?(?:(?P<b>00?)|{_NAME})[-/. ] ?(?P<c>00?)\.?"),
    (YEAR_FIRST, r"(?P<a>0000)(?P<b>00)(?P<c>00)"),
    (DAY_FIRST, rf"{_DAY}[-/. ]*{_NAME}[-/., ]*{_YEAR}"),
    (DAY_FIRST, rf"{_NAME}[-/. ]+{_DAY}[-/, ]+{_YEAR}"),
    (DAY_FIRST, rf"(?P<a>00?)\. ?(?P<b>00?)\. ?{_YEAR}?"),
    (EITHER_FIRST, r"(?P<a>00?)[-/](?P<b>00?)[-/](?P<c>0000|00?)"),
    (EITHER_FIRST, r"(?P<a>00?)/(?P<b>00?)"),
    (DAY_FIRST, rf"{_DAY}[-/. ]+{_NAME}"),
    (DAY_FIRST, rf"{_NAME}[-/. ]+{_DAY}"),
)
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*[., ]+)?"
_FRACTION = r"(?:[.,](?P<fraction>0{1,6})0*)?"
_CLOCK = rf"(?P<hour>0{{1,4}})(?:[:h](?P<minute>00)(?::(?P<second>00){_FRACTION})?|(?= ?[ap]))"
_CLOCK_AFTER_DATE = rf"(?P<hour>00?)(?:[:.h]?(?P<minute>00)(?:[:.]?(?P<second>00){_FRACTION})?)?"
_HALF = r" *(?:(?P<half>[ap])\.? ?m\.?|uhr|h)?"
_OFFSET = r"(?:utc|gmt)?(?P<sign>[-+])(?P<zone_h>00?):?(?P<zone_min>00)?(?: [a-z]+)?"
_ZONE = rf" *(?:{_OFFSET}|(?P<zone>{'|'.join(_ZONES_H)}))?"
_UNTIL = r"(?: +(?:-|to|bis) +0.*)?(?: *\([a-z/+0 ]+\)|\[[a-z/_]+\])?"  # an interval is read as its start
_BETWEEN = r"(?:[ ,t_]+|-| - | at |(?<=0000):|(?<=0{8}))"
_AFTER_DATE = rf"(?:{_BETWEEN}{_CLOCK_AFTER_DATE}{_HALF}{_ZONE})?{_UNTIL}"
_FORMS = (
    (0, rf"{_CLOCK}{_HALF}(?: ?- ?0[0: apm]*|{_ZONE}{_UNTIL})"),
    *((kind, f"{_WEEKDAY}{date}{_AFTER_DATE}") for kind, date in _DATES),
)


class RowError(Exception):
    """What is wrong with the time in one row. The text reads on from the cell itself."""

    def __init__(self, row: int, text: str) -> None:
        super().__init__(row, text)
        self.row, self.text = int(row), text


class Stamps(NamedTuple):
    date: Longs  # as `date_code` packs it; 0 without a date
    clock_us: Longs  # since that date's midnight
    offset_min: NDArray[np.int16]  # ahead of UTC, or NO_OFFSET


def date_code(kind: int, a: Longs | int, b: Longs | int, c: Longs | int) -> Longs:
    """A date's three numbers in the order written, and what is known of that order."""
    return np.asarray(((kind * 10_000 + a) * 100 + b) * 10_000 + c, dtype=np.int64)


def date_fields(code: int) -> tuple[int, int, int, int]:
    return code // 10**10, code // 10**6 % 10_000, code // 10_000 % 100, code % 10_000


def month_number(name: str) -> int | None:
    name = _ascii(name).decode().lower()
    return next(
        (month for month, starts in enumerate(_MONTHS, 1) if re.fullmatch(rf"(?:{starts})[a-z]*\.?", name)), None
    )


def is_stamp(cell: str) -> bool:
    return len(cell) <= _LONGEST and _match(_ascii(cell).translate(_ZEROED)) is not None


def has_date(cell: str) -> bool:
    found = _match(_ascii(cell).translate(_ZEROED))
    return found is not None and found[0] != 0


def has_clock(cells: Sequence[str]) -> bool:
    """Whether any is past midnight. A workbook stores a bare date as its midnight."""
    try:
        return bool(read_stamps(cells).clock_us.any())
    except RowError as error:
        return error.row > 0 and has_clock(cells[: error.row])


def read_stamps(cells: Sequence[str]) -> Stamps:
    count = len(cells)
    data = _ascii("\0".join(cells) + "\0")
    shapes = data.translate(_ZEROED)
    first = shapes[: shapes.index(0) + 1]
    if len(first) * count == len(shapes) and first * count == shapes:
        return _read_shape(first[:-1], np.frombuffer(data, np.uint8).reshape(count, -1), np.arange(count))
    ends = np.flatnonzero(np.frombuffer(data, np.uint8) == 0)
    starts = np.concatenate([[0], ends[:-1] + 1])
    each_shape = shapes.split(b"\0")[:-1]
    numbers = {shape: number for number, shape in enumerate(dict.fromkeys(each_shape))}
    groups = np.fromiter(map(numbers.__getitem__, each_shape), np.intp, count)
    stamps = Stamps(np.empty(count, np.int64), np.empty(count, np.int64), np.empty(count, np.int16))
    for shape, number in numbers.items():
        rows = np.flatnonzero(groups == number)
        characters = np.frombuffer(data, np.uint8)[starts[rows, None] + np.arange(min(len(shape), _LONGEST))]
        stamps.date[rows], stamps.clock_us[rows], stamps.offset_min[rows] = _read_shape(shape, characters, rows)
    return stamps


def _ascii(text: str) -> bytes:
    if not text.isascii():
        text = unicodedata.normalize("NFKD", text.replace("–", "-").replace("−", "-"))
        text = re.sub("[\u0300-\u036f\u200b\u200e\ufeff]", "", text)
    return text.encode("ascii", "replace")


@functools.lru_cache(maxsize=4096)
def _match(shape: bytes) -> tuple[int, re.Match[str]] | None:
    text = re.sub(r"\s", " ", shape.decode().lower())
    for kind, form in _FORMS if len(text) <= _LONGEST else ():
        if match := re.fullmatch(rf" *'?{form} *", text):
            return kind, match
    return None


def _read_shape(shape: bytes, characters: NDArray[np.uint8], rows: NDArray[np.intp]) -> Stamps:
    unknown = "is not a timestamp: write it like 2024-05-31 13:45:00"
    if not (found := _match(shape)):
        raise RowError(rows[0], unknown)
    kind, match = found
    texts = match.groupdict()

    def field(name: str, absent: int = 0) -> Longs:
        if not texts.get(name):
            return np.full(len(rows), absent, np.int64)
        value = np.zeros(len(rows), np.int64)
        for place in range(*match.span(name)):
            value = 10 * value + (characters[:, place] - ord("0"))
        return value

    hour, minute, second = field("hour"), field("minute"), field("second")
    offset_min = 60 * field("zone_h") + field("zone_min")
    last_hour = 12 if texts["half"] else 24 if kind else 9999
    if (wrong := (hour > last_hour) | (minute > 59) | (second > 60) | (offset_min > 14 * 60)).any():
        raise RowError(rows[wrong.argmax()], unknown)
    if texts["half"]:
        hour = hour % 12 + 12 * (texts["half"] == "p")
    fraction_us = field("fraction") * 10 ** (6 - len(texts["fraction"] or ""))
    if texts["sign"]:
        offset_min *= -1 if texts["sign"] == "-" else 1
    else:
        offset_min[:] = 60 * _ZONES_H[texts["zone"]] if texts["zone"] else NO_OFFSET
    month = field("b", month_number(texts.get("name") or "") or 0)
    date = date_code(kind, field("a"), month, field("c", NO_YEAR if kind else 0))
    return Stamps(date, ((hour * 60 + minute) * 60 + second) * US_PER_S + fraction_us, offset_min.astype(np.int16))
