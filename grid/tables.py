"""Cases in our own format: tables of buses, lines and generators, as the built-in files hold them."""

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
    return _from_tables(name, tomllib.loads((_FOLDER / f"{name}.toml").read_text(encoding="utf-8")))


def _from_tables(name: str, tables: Mapping[str, Any]) -> Case:
    buses = [Bus(row["bus"], _power(row), 1j * row.get("capacitor_mvar", 0)) for row in tables["bus"]]
    branches = [
        Branch(
            from_bus=row["buses"][0],
            to_bus=row["buses"][1],
            impedance_pu=complex(row["r_pu"], row["x_pu"]),
            from_shunt_pu=0.5j * row.get("b_pu", 0),
            to_shunt_pu=0.5j * row.get("b_pu", 0),
            ratio=row.get("ratio", 1.0),
        )
        for row in tables["line"]
    ]
    generators = [
        Generator(row["bus"], _power(row), row["max_p_mw"], row.get("slack", False)) for row in tables["generator"]
    ]
    return Case(name, tables["base_mva"], tuple(buses), tuple(branches), tuple(generators))


def _power(row: Mapping[str, Any]) -> complex:
    return complex(row.get("p_mw", 0), row.get("q_mvar", 0))
