"""Cases in our own format: tables of buses, lines and generators, in per unit and MW or in ohms and kW."""

import tomllib
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

from .case import Branch, Bus, Case, Generator
from .errors import CaseError
from .ties import join_buses

_FOLDER = Path(__file__).parent / "cases"


def builtin_cases() -> list[str]:
    return sorted(path.stem for path in _FOLDER.glob("*.toml"))


@cache
def builtin_case(name: str) -> Case:
    return case_from_tables(name, tomllib.loads((_FOLDER / f"{name}.toml").read_text(encoding="utf-8")))


def case_from_tables(name: str, tables: Mapping[str, Any]) -> Case:
    """A bus that only lines name has no load, and the rows of one bus are merged. Raises CaseError."""
    base_mva = tables.get("base_mva") or 1.0
    rows: dict[int, dict[str, Any]] = {bus: {} for row in tables["line"] for bus in row["buses"]}
    for row in tables["bus"]:
        rows.setdefault(row["bus"], {}).update(row)
    levels = {row["base_kv"] for row in rows.values() if "base_kv" in row}
    base_kv = tables.get("base_kv") or (levels.pop() if len(levels) == 1 else None)
    buses = {number: _bus(number, rows[number], base_kv) for number in sorted(rows)}
    branches = [_branch(row, buses, base_mva) for row in tables["line"]]
    notes = _join_ties(buses, [branch for branch in branches if _is_tie(branch)], base_mva)
    generators = [
        Generator(row["bus"], _complex(row, "p_mw", "q_mvar"), row["max_p_mw"], row.get("slack", False))
        for row in tables.get("generator", ())
    ]
    lines = tuple(branch for branch in branches if not _is_tie(branch))
    return Case(name, base_mva, tuple(buses.values()), lines, tuple(generators), notes)


def _bus(number: int, row: Mapping[str, Any], base_kv: float | None) -> Bus:
    return Bus(
        number,
        load_mva=_complex(row, "p_mw", "q_mvar") + _complex(row, "p_kw", "q_kvar") / 1e3,
        shunt_mva=1j * row.get("capacitor_mvar", 0),
        generation_mva=_complex(row, "pv_kw", "pv_kvar") / 1e3,
        base_kv=row.get("base_kv", base_kv),
        position=row.get("position"),
    )


def _branch(row: Mapping[str, Any], buses: Mapping[int, Bus], base_mva: float) -> Branch:
    a, b = row["buses"]
    impedance_pu, charging_pu = _complex(row, "r_pu", "x_pu"), row.get("b_pu", 0)
    if (impedance_ohm := _complex(row, "r_ohm", "x_ohm")) or row.get("b_siemens"):
        base_kv, other_kv = buses[a].base_kv, buses[b].base_kv
        if base_kv is None or other_kv is None:
            raise CaseError("base_kv is missing: add the line-to-line voltage in kV (init's --base-kv)")
        if base_kv != other_kv:
            raise CaseError(
                f"line {a}-{b} joins {base_kv:g} and {other_kv:g} kV, so its ohms could be those of either side: "
                "give the impedances in per unit"
            )
        base_ohm = base_kv**2 / base_mva
        impedance_pu += impedance_ohm / base_ohm
        charging_pu += row.get("b_siemens", 0) * base_ohm
    half_pu = 0.5j * charging_pu
    return Branch(a, b, impedance_pu, half_pu, half_pu, row.get("ratio", 1.0), closed=row.get("closed", True))


def _is_tie(branch: Branch) -> bool:
    return abs(branch.impedance_pu) < 1e-30


def _join_ties(buses: dict[int, Bus], ties: list[Branch], base_mva: float) -> tuple[str, ...]:
    """Returns notes."""
    for tie in ties:
        if tie.ratio != 1:
            raise CaseError(f"line {tie.from_bus}-{tie.to_bus} has a tap but no impedance: give it its reactance")
    if not ties:
        return ()
    join_buses(buses, [tie for tie in ties if tie.closed], base_mva)
    ends = ", ".join(f"{tie.from_bus}-{tie.to_bus}" for tie in ties[:8]) + (" and more" if len(ties) > 8 else "")
    return (f"a line of zero impedance makes one node of its two buses, or is left out if it is open: {ends}",)


def _complex(row: Mapping[str, Any], real: str, imaginary: str) -> complex:
    return complex(row.get(real, 0), row.get(imaginary, 0))
