"""Numbers as spreadsheets write them, with either decimal mark. The whole file decides which."""

import math
import re
from collections.abc import Iterable
from typing import Literal

from .errors import CaseError

Mark = Literal[".", ","]

_SPACES = " \u00a0\u202f\u2009'’"
_FORMS = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{group}{_SPACES}]\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d+)?",
        re.ASCII,
    )
    for mark, group in ((".", ","), (",", "."))
}
_NARROW = str.maketrans("−－＋．，０１２３４５６７８９", "--+.,0123456789")
_PLAIN = {".": str.maketrans("", "", "," + _SPACES), ",": str.maketrans(",", ".", "." + _SPACES)}


class StoredNumber(str):
    """The text of a cell that a workbook stores as a number, so that no decimal mark is in doubt."""

    __slots__ = ()


def number(cell: str, mark: Mark) -> float | None:
    """Returns None unless the cell is a finite number."""
    if isinstance(cell, StoredNumber):
        value = float(cell)
    elif _FORMS[mark].fullmatch(cell := cell if cell.isascii() else cell.translate(_NARROW)):
        value = float(cell.translate(_PLAIN[mark]))
    else:
        return None
    return value if math.isfinite(value) else None


def decimal_mark(cells: Iterable[tuple[str, str]], separator: str | None, remedy: str) -> Mark:
    """The mark under which the first telling cell is a number. `cells` are pairs of a place and a cell.

    With only cells like 1,234 nothing tells, and the CaseError ends with `remedy`.
    """
    doubtful = None
    for place, cell in cells:
        if "." in cell or "," in cell:
            with_point, with_comma = number(cell, "."), number(cell, ",")
            if (with_point is None) != (with_comma is None):
                return "," if with_point is None else "."
            # Where commas part the columns, a point is a decimal point.
            if with_point != with_comma and (separator != "," or "," in cell):
                doubtful = doubtful or f"{place}: {cell} may be {with_point:g} or {with_comma:g}: {remedy}"
    if doubtful:
        raise CaseError(doubtful)
    return "."
