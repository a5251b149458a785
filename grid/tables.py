"""Cases in our own format: tables of buses, lines and generators, in per unit and MW or in ohms and kW."""

import tomllib
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

from .case import Branch, Bus, Case, Generator

_FOLDER = Path(__file__).parent / "cases"


def builtin_cases() -> list[str]:
    return sorted(path.stem for path in _FOLDER.glob("*.toml"))


@cache
def builtin_case(name: str) -> Case:
    return case_from_tables(name, tomllib.loads((_FOLDER / f"{name}.toml").read_text(encoding="utf-8")))


def case_from_tables(name: str, tables: Mapping[str, Any]) -> Case:
    """The tables must be sound. A bus that only lines name has no load."""
    base_mva = tables.get("base_mva", 1.0)
    rows = {row["bus"]: row for row in tables["bus"]}
    numbers = sorted({*rows, *(bus for row in tables["line"] for bus in row["buses"])})
    buses = [_bus(number, rows.get(number, {}), tables.get("base_kv")) for number in numbers]
    base_ohm = tables.get("base_kv", 1.0) ** 2 / base_mva
    branches = [
        Branch(
            from_bus=row["buses"][0],
            to_bus=row["buses"][1],
            impedance_pu=_complex(row, "r_pu", "x_pu") + _complex(row, "r_ohm", "x_ohm") / base_ohm,
            from_shunt_pu=0.5j * row.get("b_pu", 0),
            to_shunt_pu=0.5j * row.get("b_pu", 0),
            ratio=row.get("ratio", 1.0),
            closed=row.get("closed", True),
        )
        for row in tables["line"]
    ]
    generators = [
        Generator(row["bus"], _complex(row, "p_mw", "q_mvar"), row["max_p_mw"], row.get("slack", False))
        for row in tables.get("generator", ())
    ]
    return Case(name, base_mva, tuple(buses), tuple(branches), tuple(generators))


def _bus(number: int, row: Mapping[str, Any], base_kv: float | None) -> Bus:
    load_mva = _complex(row, "p_mw", "q_mvar") + _complex(row, "p_kw", "q_kvar") / 1e3
    return Bus(number, load_mva, 1j * row.get("capacitor_mvar", 0), complex(row.get("pv_kw", 0) / 1e3), base_kv=base_kv)


def _complex(row: Mapping[str, Any], real: str, imaginary: str) -> complex:
    return complex(row.get(real, 0), row.get(imaginary, 0))
