"""From a zone's wall clock to UTC, through both changes of clock."""

import bisect
import re
import zoneinfo
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from difflib import get_close_matches
from itertools import pairwise

import numpy as np

from ...errors import InputError
from .stamps import US_PER_S, Longs, RowError

DAY_S = 86_400

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_FIRST_S, _LAST_S = -30_000_000_000, 250_000_000_000  # well inside the years that datetime can hold


def find_zone(name: str) -> tzinfo:
    if fixed := re.fullmatch(r"(?:UTC|GMT)?([-+])(0?\d|1[0-4])(?::?([0-5]\d))?", name.strip().upper()):
        return timezone(int(fixed[1] + "1") * timedelta(hours=int(fixed[2]), minutes=int(fixed[3] or 0)))
    try:
        return zoneinfo.ZoneInfo(name)
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
        known = {each.lower(): each for each in sorted(zoneinfo.available_timezones())}
    wanted = name.strip().lower().replace(" ", "_")
    if wanted in known:
        return zoneinfo.ZoneInfo(known[wanted])
    close = [each for each in known if each.endswith(f"/{wanted}")] or get_close_matches(wanted, known, 1, 0.8)
    remedy = f"did you mean {known[close[0]]!r}?" if close else 'write it like "Europe/Berlin" or "+01:00"'
    raise InputError(f"time_zone {name!r} is not known: {remedy}")


def to_utc(wall_us: Longs, zone: tzinfo) -> Longs:
    """`wall_us` is in the order of time, which tells apart the two passes through autumn's repeated hour."""
    days = np.unique(wall_us // (DAY_S * US_PER_S))
    offset_us = np.full(len(wall_us), _offset_s(zone, int(days[0] - 1) * DAY_S) * US_PER_S, np.int64)
    by_wall = np.argsort(wall_us, kind="stable")
    in_order = wall_us[by_wall]
    shifts = np.zeros(len(wall_us) + 1, np.int64)  # of the offset, from each place in `in_order` on
    for change_s, before_s, after_s in _changes(zone, days):
        low_us, high_us = sorted([(change_s + before_s) * US_PER_S, (change_s + after_s) * US_PER_S])
        shift_us = (after_s - before_s) * US_PER_S
        low, high = in_order.searchsorted(low_us), in_order.searchsorted(high_us, "right")
        shifts[high] += shift_us
        rows = np.sort(by_wall[low:high])
        if shift_us < 0:
            offset_us[rows[_second_pass(rows, wall_us[rows], high_us)]] += shift_us
        elif (skipped := (low_us < wall_us[rows]) & (wall_us[rows] < high_us)).any():
            remedy = "if the file keeps one time all year, remove time_zone"
            raise RowError(rows[skipped.argmax()], f"is in the hour that the clocks of {zone} skip: {remedy}")
        else:
            offset_us[rows[wall_us[rows] == high_us]] += shift_us
    offset_us[by_wall] += np.cumsum(shifts[:-1])
    return wall_us - offset_us


def _second_pass(rows: Longs, wall_us: Longs, end_us: int) -> Longs:
    """Which of the repeated hour's rows come after the change. A meter may stamp either pass with the hour's end."""
    places = np.arange(len(rows))
    if len(back := np.flatnonzero(np.diff(wall_us) <= 0)):
        return places[back[0] + 1 :]
    return places if 0 in rows else places[wall_us == end_us]


def _changes(zone: tzinfo, days: Longs) -> Iterator[tuple[int, int, int]]:
    """The UTC time of each change of offset that bears on these days, and the offsets before and after it."""
    marks_s = (np.unique(days[:, None] + np.arange(-1, 3)) * DAY_S).tolist()
    before_s = _offset_s(zone, marks_s[0])
    for start_s, end_s in pairwise(marks_s):
        if (after_s := _offset_s(zone, end_s)) != before_s:
            seconds = range(max(start_s, end_s - DAY_S), end_s + 1)
            changed = bisect.bisect_left(seconds, True, key=lambda at_s: _offset_s(zone, at_s) == after_s)
            yield seconds[changed], before_s, after_s
        before_s = after_s


def _offset_s(zone: tzinfo, utc_s: int) -> int:
    offset = (_EPOCH + timedelta(seconds=min(max(utc_s, _FIRST_S), _LAST_S))).astimezone(zone).utcoffset()
    return int(offset.total_seconds()) if offset else 0
