"""What a user should know about how a profile's file was read."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ....grid.arrays import Floats
from .body import PassedOver
from .header import Header
from .selection import Selection, listed

_MISSING_CODES = (-999, -9999, -99999, -999.9, -9900)


def skipped_notes(place: str, header: Header, selection: Selection, passed: PassedOver) -> Iterator[str]:
    if header.above:
        yield f"rows above the header, taken as a title: {header.above}"
    if passed.lines:
        lines = listed(list(map(str, passed.lines[:6])), 6) + (", ..." if len(passed.lines) > 6 else "")
        yield f"{place}s passed over, since they hold no time: {len(passed.lines)} ({place} {lines}: {passed.first!r})"
    if passed.others:
        yield f"rows passed over by where: {passed.others}"
    titles = [header.titles[column] for column in selection.passed_over]
    if titles := titles + [f"column {column + 1} (untitled)" for column in sorted(passed.untitled)]:
        yield f"columns passed over: {listed(titles, 8)}"


def reading_warnings(place: str, header: Header, selection: Selection, passed: PassedOver) -> Iterator[str]:
    if passed.doubtful:
        yield f"{place} {passed.doubtful[0]} has numbers but no time, and is passed over as a footer"
    for column, targets in selection.targets.items():
        stated = header.units[column]
        for target in targets:
            if stated and target.unit and stated != target.unit:
                yield (
                    f"the file gives {header.label(column)} in {_spelled_unit(stated)}, but it is read in "
                    f"{_spelled_unit(target.unit)}: map it to a name with {stated}, if the file is right"
                )


def code_warnings(title: str, values: Floats) -> Iterator[str]:
    if (lowest := values.min()) in _MISSING_CODES:
        yield f"{title} holds {lowest:g}, which plays as a value, though loggers write it for a gap: empty such cells"


def jump_warnings(place: str, time_s: Floats, lines: NDArray[np.int32], *, stamped: bool, zoned: bool) -> Iterator[str]:
    """Counted times are often a few points typed at uneven times, so they need more rows to show a rhythm."""
    steps_s = np.diff(time_s)
    if len(steps_s) < (2 if stamped else 10):
        return
    usual_s = float(np.quantile(steps_s, 0.5, method="lower"))
    regular = np.count_nonzero(abs(steps_s - usual_s) <= 0.25 * usual_s) > (0.5 if stamped else 0.8) * len(steps_s)
    jumps = np.flatnonzero(steps_s > (1.5 if regular else 4 if stamped else np.inf) * usual_s)
    if not len(jumps):
        return
    longest = jumps[steps_s[jumps].argmax()]
    text = (
        f"its times jump by {steps_s[longest]:g} s at {place} {lines[longest + 1]}, where most steps are {usual_s:g} s"
    )
    text += f" (the longest of {len(jumps)} jumps)" if len(jumps) > 1 else ""
    text += ", and the values move linearly across the gap"
    if stamped and not zoned and (steps_s[jumps] == usual_s + 3600).any():
        text += ': if the clocks went forward, set time_zone (such as "Europe/Berlin") in the [[profile]]'
    yield text


def _spelled_unit(unit: str) -> str:
    return unit.replace("w", "W").replace("m", "M")
