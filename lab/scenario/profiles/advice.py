"""A [[profile]] table to paste, for a file whose columns the scenario does not map."""

import json
import re
from typing import Any

from .header import Header
from .keys import ProfileFile
from .names import NAMES_HELP, UNIT, is_time_title, part_of_time, plain_name, stated_unit, target_of
from .selection import listed, stamp_columns
from .stamps import has_clock, has_date
from .values import is_gap, is_number

_SOLAR = re.compile(r"pv|solar|^ghi|^g\([hi]\)|photovolt|generat|produc|yield|erzeug|(ac|dc) .*output", re.IGNORECASE)
_SOLAR_SERVICE = re.compile(r"PVGIS|PVWatts|Renewables\.ninja")
_POWER = re.compile(r"load|power|demand|usage|consum|electricity|energy|value|volume|^p$", re.IGNORECASE)
_PER_UNIT = re.compile(r"_[pq]load$|profile$|factor|\bp\.?u\b|%", re.IGNORECASE)


def advice(header: Header, surroundings: str, options: ProfileFile, bus: int) -> str:
    """Ends a sentence that says what is unclear. `bus` stands in for the user's own."""
    columns = list(range(len(header.titles)))
    time = [header.matches(title)[0] for title in options.time] if options.time else _likely_time(header, columns)
    table = options.model_dump(exclude_defaults=True)
    labels = [header.label(column) for column in time]
    table["time"] = labels[0] if len(labels) == 1 else labels
    comments = {}
    others = [column for column in columns if column not in time and header.titles[column] not in options.ignore]
    if not options.where and (where := _likely_where(header, time, others)):
        table["where"], comments["where"] = where, "each time has several rows; this may be a list"
    own = [header.label(column) for column in others if target_of(header.titles[column])]
    numeric = [column for column in others if _holds_numbers(header, column)]
    if own and not options.columns and any(header.titles[each] and header.titles[each] not in own for each in others):
        table["columns"] = {title: plain_name(title) for title in own}
        comments["columns"] = "add any others that should play"
    elif not own and not options.columns and numeric:
        units = {column: _unit(header, column, surroundings) for column in numeric}
        column = max(numeric, key=lambda each: _likeness(header.titles[each], units[each]))
        name = _name(header.titles[column], units[column], surroundings, bus)
        table["columns"] = {header.label(column): name}
        comments["columns"] = "check the column and the bus"
        if not units[column] and not name.startswith("scale"):
            comments["columns"] = "only an example: the file does not say which column is a power, or in what unit"
    lines = [
        f"{key} = {_toml(value)}" + (f"  # {comments[key]}" if key in comments else "") for key, value in table.items()
    ]
    titles = listed([header.label(each) for each in columns if header.titles[each] or header.line is None], 30)
    return "\n".join(
        [f"Its columns are {titles}. Map them to {NAMES_HELP}, with a table such as this:", "[[profile]]", *lines]
    )


def _likely_time(header: Header, columns: list[int]) -> list[int]:
    stamped = stamp_columns(header, columns)
    parts = {part_of_time(header.titles[each]): each for each in reversed(columns) if each not in stamped}
    parts.pop(None, None)
    dates = [column for column in stamped if has_date(header.sample[0][column])]
    clocks = [column for column in stamped if column not in dates]
    if dates and has_clock([row[dates[0]] for row in header.sample]):
        return dates[:1]
    if dates:
        within = [parts[each] for each in ("hour", "minute") if each in parts] or [parts.get("period", -1)]
        return dates[:1] + (clocks[:1] or [column for column in within if column >= 0])
    if clocks or len(parts) > 1:
        calendar = [column for part, column in parts.items() if not clocks or part in ("year", "month", "day")]
        return sorted(calendar) + clocks[:1]
    timed = [each for each in columns if is_time_title(header.titles[each])]
    return (
        timed[:1] or [each for each in columns if re.search("time|date|epoch", header.titles[each].lower())][:1] or [0]
    )


def _likely_where(header: Header, time: list[int], others: list[int]) -> dict[str, str]:
    """The column that tells apart two rows with the same time."""
    seen: dict[tuple[str, ...], list[str]] = {}
    for row in header.sample:
        first = seen.setdefault(tuple(row[column] for column in time), row)
        for column in others:
            if first[column] != row[column] and first[column] and not _holds_numbers(header, column):
                return {header.label(column): first[column]}
    return {}


def _holds_numbers(header: Header, column: int) -> bool:
    cells = [row[column] for row in header.sample if not is_gap(row[column])]
    return bool(header.titles[column] or cells) and 2 * sum(map(is_number, cells)) >= len(cells) > 0


def _unit(header: Header, column: int, surroundings: str) -> str | None:
    """From the title, from a line such as 'P: PV system power (W)' or 'electricity in kW', or from the next cell."""
    if header.units[column] or not header.titles[column]:
        return header.units[column]
    title = re.escape(header.titles[column])
    if told := re.search(rf"^{title}: .*\(({UNIT})\)|\b{title} in ({UNIT})(?![\w/])", surroundings, re.I | re.M):
        return (told[1] or told[2]).lower()
    beside = header.sample[0][column + 1 : column + 2]
    return stated_unit(beside[0]) if beside else None


def _likeness(title: str, unit: str | None) -> tuple[bool, ...]:
    """How much a column looks like the active power that a user would want."""
    reactive = "var" in (unit or "") or title.endswith("qload")
    return (
        not reactive,
        bool(unit),
        bool(_POWER.search(title) or _SOLAR.search(title)),
        title.startswith("AC"),
        bool(title),
    )


def _name(title: str, unit: str | None, surroundings: str, bus: int) -> str:
    solar = _SOLAR.search(title) or _SOLAR_SERVICE.search(surroundings)
    if not unit and not solar and _PER_UNIT.search(title):
        return f"scale_{bus}"
    quantity = "q" if "var" in (unit or "") else "pv" if solar else "p"
    return f"{quantity}_{unit or 'kw'}_{bus}"


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{_toml(key)} = {_toml(item)}" for key, item in value.items()) + " }"
    return json.dumps(value, ensure_ascii=False)
