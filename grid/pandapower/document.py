"""The tables in pandapower's JSON, as rows that check each value when it is asked for."""

import json
import re
import reprlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ..errors import CaseError

_SAVE_AGAIN = "save the network again with pandapower.to_json, without encryption"
_LARGEST = 1e18


@dataclass(frozen=True)
class Row:
    table: str
    index: Any
    cells: Mapping[str, Any]

    def __str__(self) -> str:
        name = self.cells.get("name")
        return f"{spell(self.table)} {reprlib.repr(self.index)}" + (f" ({reprlib.repr(name)})" if name else "")

    def is_set(self, column: str) -> bool:
        value = self.cells.get(column)
        return value is not None and value == value  # not NaN

    def number(self, column: str, default: float | None = None) -> float:
        if default is not None and not self.is_set(column):
            return default
        value = self.cells.get(column)
        if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < _LARGEST:
            raise self.wrong(column, "a number")
        return float(value)

    def positive(self, column: str, default: float | None = None) -> float:
        value = self.number(column, default)
        if value <= 0:
            raise self.wrong(column, "a number above 0")
        return value

    def pair(self, real: str, imaginary: str, default: float | None = None) -> complex:
        return complex(self.number(real, default), self.number(imaginary, default))

    def whole(self, column: str) -> int:
        if not self.number(column).is_integer():
            raise self.wrong(column, "a whole number")
        return int(self.cells[column])

    def flag(self, column: str, default: bool | None = None) -> bool:
        if default is not None and not self.is_set(column):
            return default
        if self.cells.get(column) not in (True, False):
            raise self.wrong(column, "true or false")
        return bool(self.cells[column])

    def wrong(self, column: str, wanted: str) -> CaseError:
        found = reprlib.repr(self.cells[column]) if self.is_set(column) else "empty"
        return CaseError(f"{column} is {found}: set it to {wanted}")


@dataclass(frozen=True)
class Document:
    settings: Row  # the network's own values, such as sn_mva
    tables: Mapping[str, list[Row]]  # all but results and empty ones

    def rows(self, table: str) -> list[Row]:
        return self.tables.get(table, [])


def spell(name: str) -> str:
    """A name from the file, fit for a message."""
    return name if name.isidentifier() and len(name) < 50 else reprlib.repr(name)


def parse(text: str) -> Document:
    """Raises CaseError, without the file's name."""
    net = _load(text, "it")
    if isinstance(net, dict) and net.get("_class") == "pandapowerNet":  # the earliest of 2.x have no wrapper
        net = net.get("_object")
    if isinstance(net, str):  # and some hold the network as text
        net = _load(net, "the network in it")
    if not isinstance(net, dict) or "bus" not in net or "baseMVA" in net:  # a PYPOWER case has a `bus` too
        raise CaseError(f"it is not a pandapower network: {_SAVE_AGAIN}")
    settings = {name: _scalar(value) for name, value in net.items()}
    _check_version(settings)
    tables = {
        name: _rows(name, value)
        for name, value in net.items()
        if not name.startswith(("res_", "_")) and (name in _ELEMENTS or _is_table(value))
    }
    return Document(Row("network", "", settings), {name: rows for name, rows in tables.items() if rows})


_ELEMENTS = {"bus", "line", "trafo", "impedance", "switch", "load", "motor", "sgen", "storage", "gen", "ext_grid"}
_ELEMENTS |= {"shunt", "ward", "xward", "trafo3w", "dcline", "asymmetric_load", "asymmetric_sgen"}


def _load(text: str, what: str) -> Any:
    try:
        return json.loads(text)
    except RecursionError:
        raise CaseError(f"{what} is nested far more deeply than a network is: {_SAVE_AGAIN}") from None
    except ValueError as error:
        place = f" at line {error.lineno}, column {error.colno}" if isinstance(error, json.JSONDecodeError) else ""
        raise CaseError(f"{what} is not valid JSON{place}: {_SAVE_AGAIN}") from None


def _scalar(value: Any) -> Any:
    """NumPy's numbers are saved in a wrapper, some as text."""
    if isinstance(value, dict) and value.get("_module") == "numpy":
        try:
            return float(value["_object"])
        except (KeyError, TypeError, ValueError, OverflowError):
            pass
    return value


def _check_version(settings: Mapping[str, Any]) -> None:
    version = settings.get("format_version") or settings.get("version")
    found = re.match(r"\d{1,4}", str(version)) if isinstance(version, str | float) else None
    if found is None or int(found[0]) < 2 or ("sn_kva" in settings and "sn_mva" not in settings):
        raise CaseError(
            f"it is from before pandapower 2.0, or does not say (its version is {reprlib.repr(version)}): "
            "if you trust it, load it with a current pandapower and save it again with pandapower.to_json"
        )
    if int(found[0]) > 3:
        raise CaseError(f"its format is {reprlib.repr(version)}, which is too new: save it with pandapower 2 or 3")


def _is_table(value: Any) -> bool:
    return isinstance(value, dict) and (value.get("_class") in ("DataFrame", "GeoDataFrame") or "orient" in value)


def _rows(name: str, frame: Any) -> list[Row]:
    what = f"the table {spell(name)}"
    table = frame.get("_object") if isinstance(frame, dict) else None
    if isinstance(table, str):
        table = _load(table, what)
    match table:
        case {"columns": list(columns), "index": list(index), "data": list(data)}:
            labels = [column if isinstance(column, str) else reprlib.repr(column) for column in columns]
            sound = len(index) == len(data) and (len(set(labels)) == len(labels) or name not in _ELEMENTS)
            if sound and all(isinstance(cells, list) and len(cells) == len(labels) for cells in data):
                rows = zip(index, data, strict=True)
                return [Row(name, key, dict(zip(labels, cells, strict=True))) for key, cells in rows]
        case {"type": "FeatureCollection"} if name.endswith("_geodata"):
            return []
        case dict() if table and all(isinstance(column, dict) for column in table.values()):  # saved by columns
            by_key: dict[str, dict[str, Any]] = {}
            for label, column in table.items():
                for key, value in column.items():
                    by_key.setdefault(key, {})[label] = value
            return [Row(name, int(key) if re.fullmatch(r"\d{1,18}", key) else key, by_key[key]) for key in by_key]
    raise CaseError(f"{what} is damaged: {_SAVE_AGAIN}")
