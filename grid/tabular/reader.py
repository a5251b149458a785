"""From the cells of bus and line tables to the rows of our own format, with every problem reported at once."""

import math
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..errors import CaseError
from ..numerals import Mark, decimal_mark, number
from ..sheets import read_sheet
from ..text import MAX_BUSES
from .layout import PAIR, Record, find_layout
from .names import bus_key, number_names
from .titles import Kind

_MOST_PROBLEMS = 20
_LARGEST = 1e12
_NOTHING = {"", "-", "--", "---", "–", "—", "−"}
_WORDS = ("bus", "from", "to", "ends", "closed", "open")  # the quantities that are not numbers
_LOADS = ("p", "q", "s", "capacitor", "generation_p", "generation_q")
_YES, _NO = {"1", "1.0", "true", "yes", "y"}, {"0", "0.0", "false", "no", "n"}
_CLOSED = {"closed", "close", "nc", "n.c.", "normally closed", "on", "in", "in service"}
_OPEN = {"open", "opened", "n.o.", "normally open", "off", "out", "out of service", "tie"}
_NOT_A_NAME = re.compile(r"[-+−\d.,eE ]*\d[-+−\d.,eE ]*|[#=].*|\d{4}-\d\d-\d\d.*|\W*", re.DOTALL)


@dataclass(frozen=True)
class Options:
    base_mva: float | None = None  # of the values that are in per unit
    frequency_hz: float = 50.0  # at which a capacitance is taken
    decimal: Mark | None = None
    columns: Mapping[str, str] = field(default_factory=dict)  # the user's titles, each to one that is known or to ""


@dataclass(frozen=True)
class Tables:
    """Rows as `case_from_tables` takes them. A bus can have one from each table."""

    buses: list[dict[str, Any]]
    lines: list[dict[str, Any]]
    notes: list[str]


def read_tables(bus: Path | None, line: Path | None, options: Options, taken: Collection[int] = ()) -> Tables:
    """`taken` holds the numbers of buses that come from elsewhere. Raises CaseError, with a line for each problem."""
    tables, problems = Tables([], [], []), []
    sources: dict[Kind, Path | None] = {"line": line, "bus": bus}
    for kind, path in sources.items():
        try:
            if path:
                _Reader(path, kind, options, tables).read()
        except CaseError as error:
            problems.append(str(error))
    if problems:
        raise CaseError("\n".join(problems))
    ends = [key for row in tables.lines for key in row["buses"]]
    if bus and line and (stray := sorted(map(str, {row["bus"] for row in tables.buses}.difference(ends)))):
        listed = ", ".join(key[:30] for key in stray[:8]) + (" and more" if len(stray) > 8 else "")
        raise CaseError(
            f"{bus.name}: no line in {line.name} ends at bus {listed}: write each bus alike in both tables, "
            "or add its line, or remove its row"
        )
    keys = [*ends, *(row["bus"] for row in tables.buses)]
    if len(set(keys)) > MAX_BUSES:
        raise CaseError(f"the tables have {len(set(keys)):,} buses, and the limit is {MAX_BUSES:,}: use a part of them")
    if numbers := number_names(keys, taken):
        for row in tables.buses:
            row["bus"] = numbers.get(row["bus"], row["bus"])
        for row in tables.lines:
            row["buses"] = [numbers.get(key, key) for key in row["buses"]]
        # Those that do not end in their number come first, since nobody could guess them.
        pairs = sorted(numbers.items(), key=lambda pair: pair[0].endswith(str(pair[1])))
        listed = ", ".join(f"{name[:30]!r} is {bus}" for name, bus in pairs[:12])
        rest = f", and {len(pairs) - 12} more" if len(pairs) > 12 else ""
        tables.notes.append(f"buses with names were given numbers: {listed}{rest}")
    return tables


class _Reader:
    """Adds one table's rows and notes to `tables`."""

    def __init__(self, path: Path, kind: Kind, options: Options, tables: Tables) -> None:
        self.sheet, self.kind, self.options, self.tables = read_sheet(path), kind, options, tables
        self.loaded = {row["bus"]: row for row in tables.buses}  # by the line table
        self.listed: dict[int | str, int] = {}  # the row of each bus in this table
        renamed = {title.strip().casefold(): meaning for title, meaning in options.columns.items()}
        try:
            self.layout = find_layout(self.sheet, kind, renamed)
            self._check_units()
            self.mark = options.decimal or self._decimal_mark()
        except CaseError as error:
            raise CaseError(f"{self.sheet.name}: {error}") from None

    def read(self) -> None:
        convert: Callable[[Record], None] = self._bus if self.kind == "bus" else self._line
        problems = []
        for record in self.layout.records:
            try:
                convert(record)
            except CaseError as error:
                problems.append(f"{self.sheet.name}: {error}")
        if problems:
            more = len(problems) - _MOST_PROBLEMS
            rest = [f"{self.sheet.name}: and {more} more problems"] if more > 0 else []
            raise CaseError("\n".join(problems[:_MOST_PROBLEMS] + rest))
        self.tables.notes.extend(f"{self.sheet.name}: {note}" for note in [*self.layout.notes, *self._notes()])

    def _notes(self) -> list[str]:
        columns, notes = self.layout.columns.keys(), []
        if self.kind == "line" and columns & set(_LOADS):
            notes.append("the loads in its rows are put at each line's receiving end")
        if "p" in columns and not any(x.cell("q") or x.cell("power_factor") for x in self.layout.records):
            notes.append("it has no values under 'Q (kvar)' or 'PF', so its loads draw no reactive power")
        if ties := sum(record.under_ties for record in self.layout.records if not record.cell("closed")):
            notes.append(f"the {ties} lines under the heading of tie lines are open")
        return notes

    def _check_units(self) -> None:
        columns = self.layout.columns
        for column in columns.values():
            if column.meaning.unit == "pu" and column.meaning.quantity != "ratio" and not self.options.base_mva:
                raise CaseError(f"{column.title!r} is in per unit: give its base as grid.base_mva (init's --base-mva)")
            if column.meaning.per_km and "length" not in columns:
                raise CaseError(f"{column.title!r} is for each unit of length: add a column like 'Length (km)'")
        if "s" in columns and not ("p" in columns and "q" in columns) and "power_factor" not in columns:
            raise CaseError(f"{columns['s'].title!r} does not say how much is active power: add a column 'PF'")

    def _decimal_mark(self) -> Mark:
        cells = (
            (self.sheet.place(record.row.number), record.cell(quantity))
            for record in self.layout.records
            for quantity in record.columns
            if quantity not in _WORDS
        )
        return decimal_mark(cells, self.sheet.separator, 'set grid.decimal = "." or "," (init\'s --decimal)')

    def _wrong(self, record: Record, quantity: str, wanted: str) -> CaseError:
        column, cell = record.columns[quantity], record.cell(quantity)
        place = self.sheet.place(record.row.number, column.position)
        return CaseError(f"{place}: {column.title} is {repr(cell[:40]) if cell else 'empty'}: write {wanted}")

    def _number(self, record: Record, quantity: str, default: float | None = None) -> float:
        """In the unit of its meaning, and for the whole line. A power in per unit comes in kW or kvar."""
        cell = record.cell(quantity)
        if default is not None and cell in _NOTHING:
            return default
        value, meaning = number(cell, self.mark), record.columns[quantity].meaning
        if value is None or abs(value) > _LARGEST:
            raise self._wrong(record, quantity, "a number" if value is None else "a smaller number")
        if value < 0 and quantity in ("r", "length", "ratio", "base_kv", "s", "c"):
            raise self._wrong(record, quantity, "a number that is not negative")
        if meaning.unit == "pu" and quantity in _LOADS:
            value *= 1e3 * (self.options.base_mva or 1)
        return value * meaning.factor * (self._number(record, "length") if meaning.per_km else 1)

    def _key(self, record: Record, quantity: str, cell: str) -> int | str:
        key = bus_key(cell.rstrip("*†"))
        if isinstance(key, str) and _NOT_A_NAME.fullmatch(key):
            raise self._wrong(record, quantity, "a bus's number or name")
        return key

    def _powers(self, record: Record) -> dict[str, float]:
        p_kw, q_kvar, columns = self._number(record, "p", 0), self._number(record, "q", 0), record.columns
        if "power_factor" in columns and not ("p" in columns and "q" in columns):
            size = p_kw if "p" in columns else self._number(record, "s", 0)
            factor = self._number(record, "power_factor") if size else 1
            if not 0 < factor <= 1:
                raise self._wrong(record, "power_factor", "a lagging power factor above 0 and up to 1, or give Q")
            p_kw = size if "p" in columns else size * factor
            q_kvar = p_kw * math.tan(math.acos(factor))
        powers = {"p_kw": p_kw, "q_kvar": q_kvar, "capacitor_mvar": self._number(record, "capacitor", 0) / 1e3}
        powers |= {"pv_kw": self._number(record, "generation_p", 0), "pv_kvar": self._number(record, "generation_q", 0)}
        return {key: value for key, value in powers.items() if value}

    def _add_bus(self, record: Record, row: dict[str, Any]) -> None:
        bus, place = row["bus"], self.sheet.place(record.row.number)
        if bus in self.listed:
            first = self.sheet.place(self.listed[bus])
            raise CaseError(f"{place}: bus {bus} already has its load in {first}: add them up in one row")
        if both := self.loaded.get(bus, {}).keys() & row.keys() - {"bus"}:
            raise CaseError(f"{place}: the line table also gives {min(both)} for bus {bus}: keep one of the two")
        self.listed[bus] = record.row.number
        self.tables.buses.append(row)

    def _bus(self, record: Record) -> None:
        row: dict[str, Any] = {"bus": self._key(record, "bus", record.cell("bus")), **self._powers(record)}
        if base_kv := self._number(record, "base_kv", 0):
            row["base_kv"] = base_kv
        if record.cell("east") not in _NOTHING and record.cell("north") not in _NOTHING:
            row["position"] = self._number(record, "east"), self._number(record, "north")
        self._add_bus(record, row)

    def _line(self, record: Record) -> None:
        if "from" in record.columns and "to" in record.columns:
            ends = [self._key(record, end, record.cell(end)) for end in ("from", "to")]
        elif pair := PAIR.fullmatch(record.cell("ends").rstrip("*†")):
            ends = [self._key(record, "ends", cell) for cell in pair.groups()]
        else:
            raise self._wrong(record, "ends", "its two buses, as in 1-2")
        if ends[0] == ends[1]:
            raise CaseError(f"{self.sheet.place(record.row.number)}: both ends are bus {ends[0]}: correct one")
        row: dict[str, Any] = {"buses": ends, "closed": self._closed(record)}
        for quantity in ("r", "x"):
            row[f"{quantity}_{record.columns[quantity].meaning.unit}"] = self._number(record, quantity)
        # The first of these that the table has gives the line's whole charging.
        for quantity, factor in (("b", 1), ("half_b", 2), ("c", 2 * math.pi * self.options.frequency_hz)):
            if column := record.columns.get(quantity):
                key = "b_pu" if column.meaning.unit == "pu" else "b_siemens"
                row[key] = factor * self._number(record, quantity, 0)
                break
        row["ratio"] = self._number(record, "ratio", 0) or 1.0
        self.tables.lines.append(row)
        if powers := self._powers(record):
            self._add_bus(record, {"bus": ends[1], **powers})

    def _closed(self, record: Record) -> bool:
        for quantity, closing, opening in (("closed", _YES, _NO), ("open", _NO, _YES | {"x", "*"})):
            if (word := record.cell(quantity).casefold()) in _NOTHING:
                continue
            if word not in closing | opening | _CLOSED | _OPEN:
                raise self._wrong(record, quantity, "closed or open")
            return word in closing | _CLOSED
        return not record.under_ties
