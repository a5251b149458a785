"""A column's cells as numbers, and energies as powers."""

import contextlib
import re
from collections.abc import Sequence

import numpy as np

from ....grid.arrays import Floats
from ....grid.numerals import Mark, StoredNumber, number
from ....grid.sheets import BLANKS
from .names import UNIT
from .stamps import RowError

LARGEST = 1e12

_GAP = re.compile(r"|[-–—?]+|\.|nan|nat|n/?a|n\.a\.|n/e|null|none|missing|#[a-z/0]+[!?]?", re.IGNORECASE)
_UNIT_AFTER = re.compile(rf"(?:%|{UNIT})$", re.IGNORECASE)
_NEGATIVE = re.compile(r"\((\d[^()]*)\)|(\d[^-]*)-")
_PLAIN = {".": b"0123456789+-eE \0.", ",": b"0123456789+-eE \0,"}
_MIN_COUNTER_ROWS = 6


def is_gap(cell: str) -> bool:
    return _GAP.fullmatch(cell) is not None


def is_number(cell: str) -> bool:
    cell = split_unit(cell)[0]
    return number(cell, ".") is not None or number(cell, ",") is not None


def split_unit(cell: str) -> tuple[str, str]:
    """('-3.5', 'kw') for '-3.5 kW', and for an account's '(3.5) kW' or '3.5- kW'."""
    if isinstance(cell, StoredNumber) or cell[-1:].isdigit():
        return cell, ""
    unit = _UNIT_AFTER.search(cell)
    bare = cell[: unit.start()].strip(BLANKS) if unit else cell
    if negative := _NEGATIVE.fullmatch(bare):
        bare = f"-{negative[1] or negative[2]}"
    return bare, unit[0].lower() if unit else ""


def read_numbers(cells: Sequence[str], mark: Mark, unit: str = "") -> Floats:
    """NaN stands for a gap, and infinity for any other cell that is not a number, alone or with this unit."""
    joined = "\0".join(cells)
    if joined.isascii() and not joined.encode().translate(None, _PLAIN[mark]):
        plain = joined.replace(",", ".").split("\0") if mark == "," else cells
        with contextlib.suppress(ValueError):
            return np.fromiter(map(float, plain), np.float64, len(cells))
    return np.array([_value(cell, mark, unit) for cell in cells])


def _value(cell: str, mark: Mark, unit: str) -> float:
    if not isinstance(cell, StoredNumber):
        cell = cell.strip(BLANKS)
    bare, written = split_unit(cell)
    if (value := number(bare, mark)) is None or written not in ("", unit):
        return np.nan if is_gap(cell) else np.inf
    return value / 100 if written == "%" else value


def mean_power(energy: Floats, time_s: Floats, kind: str | None) -> tuple[Floats, str]:
    """The mean power, in the energy's unit for each hour, and a note. Raises RowError."""
    if len(time_s) < 2:
        raise RowError(0, "is the only row, so its energy has no interval: add a row")
    steps_s, rises = np.diff(time_s), np.diff(energy)
    if kind is None and len(energy) >= _MIN_COUNTER_ROWS and (rises < 0).mean() < 0.01 and (rises > 0).mean() > 0.2:
        raise RowError(
            0,
            'starts an energy that keeps rising, like a meter\'s register: set energy = "cumulative" in the '
            '[[profile]], or "interval" if each row holds its own energy',
        )
    if kind == "cumulative":
        if (rises < 0).any():
            raise RowError(int((rises < 0).argmax()) + 1, "has a lower reading than the time before: set from past it")
        power = rises * 3600 / steps_s
        return np.append(power, power[-1]), "is a register, and plays as the mean power until the next row"
    step_s = float(np.quantile(steps_s, 0.5, method="lower"))
    # A lone long step is missing rows. Several in a row are longer intervals, whose energy would be overrated.
    long = steps_s > 1.15 * step_s
    if (uneven := (steps_s < 0.85 * step_s) | (long & np.append(long[1:], False) & np.append(False, long[:-1]))).any():
        raise RowError(
            int(uneven.argmax()) + 1,
            f"is not {step_s:g} s from the row before, as most are, so its energy has no known interval: "
            "set from past it, or export the file with one interval",
        )
    return energy * 3600 / step_s, f"is the energy of each {step_s:g} s, and plays as their mean power"
