"""Numbers as spreadsheets write them, with either decimal mark. The whole file decides which."""

import math
import re
from collections.abc import Iterable
from typing import Literal

from ...errors import InputError

Mark = Literal[".", ","]

_SPACES = " \u00a0\u202f\u2009'’"
_FORMS = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{group}{_SPACES}]\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d+)?",
        re.ASCII,
    )
    for mark, group in ((".", ","), (",", "."))
}
_PLAIN = {".": str.maketrans("", "", "," + _SPACES), ",": str.maketrans(",", ".", "." + _SPACES)}


def number(cell: str, mark: Mark) -> float | None:
    cell = cell.replace("−", "-")
    if not _FORMS[mark].fullmatch(cell):
        return None
    value = float(cell.translate(_PLAIN[mark]))
    return value if math.isfinite(value) else None


def decimal_mark(cells: Iterable[tuple[int, str]], separator: str) -> Mark:
    """The mark under which the first telling cell is a number. With only cells like 1.234, nothing tells."""
    doubtful = None
    for line, cell in cells:
        if "." in cell or "," in cell:
            with_point, with_comma = number(cell, "."), number(cell, ",")
            if (with_point is None) != (with_comma is None):
                return "," if with_point is None else "."
            # Where commas part the columns, a point is a decimal point.
            if with_point != with_comma and (separator != "," or "," in cell):
                doubtful = doubtful or (line, cell, with_point, with_comma)
    if doubtful:
        line, cell, with_point, with_comma = doubtful
        raise InputError(
            f'line {line}: {cell} may be {with_point:g} or {with_comma:g}: set decimal = "." or "," in the [[profile]]'
        )
    return "."
