"""A file's times as seconds from where it starts to play."""

import re
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import get_args

import numpy as np

from ....grid.arrays import Floats
from ....grid.numerals import number
from ...errors import InputError
from .dates import EPOCH, possible_orders, read_days
from .keys import DateOrder, ProfileFile
from .names import TIME_UNITS_S, counted_unit, plain_name
from .stamps import NO_OFFSET, US_PER_S, Longs, RowError, Stamps, read_stamps
from .times import Times, joined_stamps, period_starts_us
from .zones import DAY_S, find_zone, to_utc

_DAY_US = DAY_S * US_PER_S
_UNIX_S = (3e8, 5e9)  # 1979 to 2128
_SPREADSHEET_DAYS = (20_000, 80_000)  # 1954 to 2119
_SPREADSHEET_EPOCH_DAYS = 25_569


@dataclass(frozen=True, eq=False)
class Timeline:
    time_s: Floats  # rising, and before `speed` divides it
    newest_first: bool = False  # so the file's rows are in the other order
    stamped: bool = True  # or else counted
    notes: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class _Moments:
    wall_us: Longs  # since 1970, on the file's own clock
    offset_us: Longs | None = None  # ahead of UTC, if the file says
    later_us: Longs | None = None  # to add in real time, as a day's periods are
    dated: bool = True
    yearless: bool = False
    notes: tuple[str, ...] = ()


def read_timeline(times: Times, title: str, options: ProfileFile) -> Timeline:
    """Raises RowError or InputError."""
    if isinstance(counts := times.get("count"), np.ndarray):
        return _counted(counts, options.time_unit or counted_unit(title), options)
    stamps = joined_stamps(times)
    _check_alike(stamps)
    moments = _Moments(stamps.clock_us, dated=bool(stamps.date[0]))
    if stamps.offset_min[0] != NO_OFFSET:
        moments = replace(moments, offset_us=stamps.offset_min.astype(np.int64) * 60 * US_PER_S)
    elif "utc" in plain_name(title).split("_") and not re.search(r"utc ?[-+]", title.lower()):
        moments = replace(moments, offset_us=np.zeros_like(stamps.clock_us))
    if isinstance(periods := times.get("period"), np.ndarray):
        later_us, note = period_starts_us(periods, options.period_s)
        moments = replace(moments, later_us=later_us, notes=(note,))
    if moments.dated:
        if not options.date_order and (titled := _order_in_title(title)):
            options = options.model_copy(update={"date_order": titled})
        return _in_the_one_order(stamps.date, moments, options)
    if len(stamps.clock_us) > 2 and stamps.clock_us[-1] == 0 and stamps.clock_us[-2] < _DAY_US:
        stamps.clock_us[-1] = _DAY_US  # a day that ends at 00:00
    return _played(moments, options)


def _order_in_title(title: str) -> str | None:
    """'mdy' for 'Date (MM/DD/YYYY)'."""
    spelled = re.search(r"\b([dmy])\1+[-/.]([dmy])\2+[-/.]([dmy])\3+\b", title.lower())
    order = "".join(spelled.groups()) if spelled else None
    return order if order in get_args(DateOrder) else None


def _check_alike(stamps: Stamps) -> None:
    for has in (stamps.date != 0, stamps.offset_min != NO_OFFSET):
        if has.any() and not has.all():
            unlike = int((has != has[0]).argmax())
            raise RowError(unlike, "and the first row differ in having a date or a zone: write all alike")
    if len(set(stamps.offset_min[:3].tolist())) == 3:
        raise RowError(1, "ends in a UTC offset that changes in every row: write an interval as 00:00 - 00:15")


def _in_the_one_order(dates: Longs, moments: _Moments, options: ProfileFile) -> Timeline:
    """Day, month and year are taken in the order that fits every row. If two fit and differ, that is an error."""
    readings: dict[DateOrder, Timeline] = {}
    errors: list[RowError | InputError] = []
    for order in [options.date_order] if options.date_order else possible_orders(dates):
        try:
            days = read_days(dates, order)
            typical = ("its months are from different years, and play as one typical year",) * days.typical
            wall_us, notes = days.since_epoch * _DAY_US + moments.wall_us, moments.notes + typical
            readings[order] = _played(replace(moments, wall_us=wall_us, yearless=days.yearless, notes=notes), options)
        except (RowError, InputError) as error:
            errors.append(error)
    if not readings:
        raise max(errors, key=lambda error: getattr(error, "row", np.inf))  # of the order that got furthest
    others_s = [np.ptp(each.time_s) for order, each in readings.items() if order != "ymd"]
    if "ymd" in readings and others_s and 2 * np.ptp(readings["ymd"].time_s) >= min(others_s):
        del readings["ymd"]  # it is rare, and counts only where the other orders would turn days into years
    if len({each.newest_first for each in readings.values()}) > 1:
        readings = {order: each for order, each in readings.items() if not each.newest_first}
    first, *others = readings.values()
    for other in others:
        if (differs := first.time_s != other.time_s).any():
            row = int((differs[::-1] if first.newest_first else differs).argmax())
            choices = " or ".join(f'"{order}"' for order in readings)
            raise RowError(
                row, f"fits several orders of day, month and year: set date_order = {choices} in the [[profile]]"
            )
    return first


def _counted(counts: Floats, unit: str | None, options: ProfileFile) -> Timeline:
    """Plain numbers: a time in the run, a Unix time, or a spreadsheet's count of days."""
    per_second = {None: (1, 1e3, 1e6, 1e9), "s": (1,), "ms": (1e3,)}.get(unit, ())
    for scale in per_second:
        if _UNIX_S[0] <= counts.min() / scale and counts.max() / scale < _UNIX_S[1]:
            utc_us = np.rint(counts * (US_PER_S / scale)).astype(np.int64)
            note = f"its times are Unix times, from {_spelled(utc_us.min(), year=True)} UTC"
            if options.from_ and (start := number(options.from_, ".")) and _UNIX_S[0] <= start / scale < _UNIX_S[1]:
                moment = datetime(1970, 1, 1) + timedelta(seconds=start / scale)
                options = options.model_copy(update={"from_": f"{moment}Z"})
            return _played(_Moments(utc_us, np.zeros_like(utc_us), notes=(note,)), options)
    if unit is None:
        raise RowError(
            0,
            'is a plain number: set time_unit = "s", "min" or "h" in the [[profile]], or "d" for a spreadsheet\'s days',
        )
    if unit == "d" and _SPREADSHEET_DAYS[0] <= counts.min() and counts.max() < _SPREADSHEET_DAYS[1]:
        wall_us = np.rint((counts - _SPREADSHEET_EPOCH_DAYS) * DAY_S * 1000).astype(np.int64) * 1000
        note = f"its times are a spreadsheet's days, from {_spelled(wall_us.min(), year=True)}"
        return _played(_Moments(wall_us, notes=(note,)), options)
    time_s = TIME_UNITS_S[unit] * counts
    if (late := np.diff(time_s) <= 0).any():
        raise RowError(int(late.argmax()) + 1, "is not later than the row above: sort the rows and remove repeats")
    if options.from_ is not None:
        start = number(options.from_, ".")
        if start is None or not min(counts[0], 0) <= start < counts[-1]:
            raise InputError(
                f"from = {options.from_} is not in the file: give a number from {counts[0]:g} to {counts[-1]:g}"
            )
        time_s -= TIME_UNITS_S[unit] * start
    return Timeline(time_s, stamped=False, notes=_idle_zone(options))


def _played(moments: _Moments, options: ProfileFile) -> Timeline:
    later_us = 0 if moments.later_us is None else moments.later_us
    steps_us = np.diff(moments.wall_us + later_us)
    newest_first = moments.dated and bool(np.count_nonzero(steps_us < 0) > 2 * np.count_nonzero(steps_us > 0))
    in_order = slice(None, None, -1 if newest_first else 1)
    del steps_us
    zone = find_zone(options.time_zone) if options.time_zone and moments.dated and not moments.yearless else None
    try:
        if moments.offset_us is not None:
            utc_us = moments.wall_us - moments.offset_us
        else:
            utc_us = to_utc(moments.wall_us[in_order], zone)[in_order] if zone else moments.wall_us
    except RowError as error:
        raise RowError(range(len(moments.wall_us))[in_order][error.row], error.text) from None
    utc_us = utc_us + later_us
    _check_order(utc_us, moments, newest_first=newest_first, zoned=bool(zone) or moments.offset_us is not None)
    utc_us = utc_us[in_order]
    start_us = utc_us[0]
    if options.from_ is not None:
        wall_us = (moments.wall_us + later_us)[in_order]
        start_us = _start_us(options, moments, wall_us, utc_us)
    notes = moments.notes + (() if zone else _idle_zone(options))
    notes += ("its newest row is first, so it plays from the last",) * newest_first
    return Timeline((utc_us - start_us) / US_PER_S, newest_first, notes=notes)


def _check_order(utc_us: Longs, moments: _Moments, *, newest_first: bool, zoned: bool) -> None:
    steps_us = -np.diff(utc_us) if newest_first else np.diff(utc_us)
    if not (wrong := steps_us <= 0).any():
        return
    row = int(wrong.argmax())
    remedy = "sort the rows and remove repeats; if the file holds several meters or registers, choose one with where"
    if not moments.dated:
        remedy = "sort the rows and remove repeats, and past midnight give dates"
    elif not zoned and steps_us[row] >= -3600 * US_PER_S:
        remedy = (
            f'if the clocks went back there, set time_zone (such as "Europe/Berlin") in the [[profile]]; else {remedy}'
        )
    raise RowError(row + 1, f"is not {'earlier' if newest_first else 'later'} than the row above: {remedy}")


def _start_us(options: ProfileFile, moments: _Moments, wall_us: Longs, utc_us: Longs) -> int:
    """`from` is on the clock of `time_zone`, or else on the file's own. A time of day alone is on the first day."""
    text = options.from_ or ""
    first, last = (_spelled(each, year=not moments.yearless, day=moments.dated) for each in wall_us[[0, -1]])
    remedy = f"give a time from {first} to {last}"
    try:
        stamp = read_stamps([re.sub(r"^(?=\d\d?-\d\d?( |$))", "2000-" if moments.yearless else "", text.strip())])
        days = _start_days(stamp.date, options.date_order) if stamp.date[0] else [int(wall_us[0] // _DAY_US)]
    except RowError:
        days = []
    if len(days) != 1 or (stamp.date[0] and not moments.dated):
        raise InputError(f"from = {text!r} is not one time of this file: {remedy}, written in that way")
    if moments.yearless and stamp.date[0]:
        wanted = EPOCH + timedelta(days[0])
        held = [EPOCH + timedelta(int(day)) for day in np.unique(wall_us // _DAY_US)]
        days = [(day - EPOCH).days for day in held if (day.month, day.day) == (wanted.month, wanted.day)] or [-1]
    start_us = int(days[0] * _DAY_US + stamp.clock_us[0])
    zone = options.time_zone if moments.dated and not moments.yearless else None
    if stamp.offset_min[0] != NO_OFFSET:
        if not zone and moments.offset_us is None:
            raise InputError(f"from = {text!r} has a UTC offset, and the file has none: remove it, or set time_zone")
        start_us -= int(stamp.offset_min[0]) * 60 * US_PER_S
    elif zone:
        moment = (datetime(1970, 1, 1) + timedelta(microseconds=start_us)).replace(tzinfo=find_zone(zone))
        start_us = round(moment.timestamp() * US_PER_S)
    else:
        row = int((wall_us >= start_us).argmax())
        start_us -= int(wall_us[row] - utc_us[row])
    if len(utc_us) < 2 or not 2 * utc_us[0] - utc_us[1] <= start_us < utc_us[-1]:
        raise InputError(f"from = {text!r} is not in the file: {remedy}")
    return start_us


def _start_days(date: Longs, order: DateOrder | None) -> list[int]:
    """Each day that a date may mean."""
    days = set()
    for each in [order] if order else possible_orders(date):
        try:
            days.add(int(read_days(date, each).since_epoch[0]))
        except RowError:
            continue
    return sorted(days)


def _idle_zone(options: ProfileFile) -> tuple[str, ...]:
    return ("time_zone has no effect, since its times belong to no one year",) if options.time_zone else ()


def _spelled(wall_us: int, *, year: bool, day: bool = True) -> str:
    moment = str(np.datetime64(int(wall_us) // US_PER_S, "s")).replace("T", " ").removesuffix(":00")
    return moment[(0 if year else 5) if day else 11 :]
