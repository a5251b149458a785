"""Checks MATPOWER's tables and turns them into a Case."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..case import Branch, Bus, Case, Generator, spell_buses
from ..errors import CaseError
from ..text import MAX_BUSES
from ..ties import join_buses
from .columns import NAMED
from .fields import Field, Struct

MAX_ROWS = 5 * MAX_BUSES  # of branches, and of generators

_COLUMNS = NAMED | {"DC_STATUS": 3, "DC_PF": 4}
_THREE_PHASE = {"bus3p", "line3p", "xfmr3p", "shunt3p", "load3p", "gen3p", "buslink"}
_KNOWN = {"version", "baseMVA", "bus", "gen", "branch", "dcline"}
# Labels, the data of an optimal power flow, and the records of a solver
_NO_PHYSICS = {
    "bus_name", "branch_name", "gen_name", "gentype", "genfuel", "areas", "gencost", "dclinecost", "reserves", "if",
    "softlims", "A", "l", "u", "N", "fparm", "H", "Cw", "z0", "zl", "zu",
    "order", "et", "success", "iterations", "f", "x", "om", "mu", "var", "lin", "nle", "nli", "qdc", "raw",
}  # fmt: skip


class _Table:
    def __init__(self, fields: Struct, name: str, most: int = MAX_ROWS) -> None:
        if name not in fields:
            raise CaseError(f"it has no {name}: a MATPOWER case sets mpc.baseMVA, mpc.bus, mpc.gen and mpc.branch")
        self.name, self.field = name, fields[name]
        if not isinstance(self.field.value, np.ndarray):
            raise self.error(None, "it is not a full matrix of real numbers: write it as one")
        self.cells = np.asarray(self.field.value, dtype=float)
        if len(self.cells) > most:
            raise self.error(None, f"its {len(self.cells):,} rows are over the limit of {most:,}: use a part of it")

    def error(self, row: int | None, message: str) -> CaseError:
        return CaseError(f"{self.field.place(row)}{self.name}{'' if row is None else f' row {row + 1}'}: {message}")

    def rows(self, columns: str, unbounded: str = "") -> Iterator[tuple[int, Any]]:
        """Each row's index, and its cells in the named columns. Only the `unbounded` one may be Inf or NaN."""
        if not self.cells.size:
            return iter(())
        names, width = columns.split(), self.cells.shape[1]
        indices = [_COLUMNS[name] - 1 for name in names]
        if width <= max(indices):
            raise self.error(None, f"it has {width} columns, but needs at least {max(indices) + 1}: add the rest")
        cells = self.cells[:, indices]
        for row, k in np.argwhere(~(np.abs(cells) < 1e100) & (np.array(names) != unbounded))[:1]:
            raise self.error(row, f"{names[k]} (column {indices[k] + 1}) is {cells[row, k]:g}: give it a real value")
        return enumerate(cells.tolist())

    def bus(self, row: int, number: float, types: dict[int, int]) -> int:
        if not number.is_integer() or int(number) not in types:
            raise self.error(row, f"bus {number:.15g} is not in the bus table ({spell_buses(types)}): correct it")
        return int(number)


def to_case(name: str, fields: Struct) -> Case:
    if found := sorted(key for key in _THREE_PHASE & fields.keys() if _holds_data(fields[key])):
        place = fields[found[0]].place()
        raise CaseError(f"{place}{found[0]} is part of an unbalanced three-phase model: use a balanced equivalent")
    base = _Table(fields, "baseMVA")
    if base.cells.size != 1 or not 1e-100 < (base_mva := base.cells.item()) < 1e100:
        raise base.error(None, "it must be one positive number: correct it")
    notes: list[str] = []
    buses, types = _buses(_Table(fields, "bus", MAX_BUSES), notes)
    branches, ties = _branches(_Table(fields, "branch"), types, notes)
    generators = _generators(_Table(fields, "gen"), types, notes)
    if ties:
        join_buses(buses, ties, base_mva)
        notes.append(f"branches of zero impedance make one node of their two buses: {_spell_ends(ties)}")
    if "dcline" in fields:
        lines = _Table(fields, "dcline").rows("F_BUS T_BUS DC_STATUS DC_PF")
        if live := [f"{a:.15g}-{b:.15g} ({p_mw:g} MW)" for _, (a, b, status, p_mw) in lines if status > 0]:
            notes.append(f"DC lines are left out, as in MATPOWER without toggle_dcline: {_spell(live)}")
    if unknown := [key for key in fields if key not in _KNOWN | _NO_PHYSICS and _holds_data(fields[key])]:
        notes.append(f"fields outside MATPOWER's case format are ignored: {_spell(unknown)}")
    return Case(name, base_mva, tuple(buses.values()), tuple(branches), tuple(generators), tuple(notes))


def _buses(table: _Table, notes: list[str]) -> tuple[dict[int, Bus], dict[int, int]]:
    """The buses in service, and the type of every bus."""
    buses, types = {}, {}
    lost_mw, base_kv = 0.0, _base_kv(table)
    for row, (label, kind, p, q, g, b) in table.rows("BUS_I BUS_TYPE PD QD GS BS"):
        number = int(label)
        if number != label or not 0 <= number < 2**53:
            raise table.error(row, f"{label:.15g} is not a bus number: use a whole number that is not negative")
        if number in types:
            raise table.error(row, f"bus {number} is listed twice: give each bus its own number")
        if kind not in (1, 2, 3, 4):
            raise table.error(row, f"the type is {kind:g}: use 1 (PQ), 2 (PV), 3 (reference) or 4 (isolated)")
        types[number] = int(kind)
        if kind == NAMED["NONE"]:
            lost_mw += p
        else:
            buses[number] = Bus(number, complex(p, q), complex(g, b), base_kv=base_kv[row])
    if not buses:
        raise table.error(None, "no bus is in service: add one whose type is not 4")
    if isolated := types.keys() - buses.keys():
        what = f"their branches, generators and {lost_mw:g} MW of load"
        notes.append(f"isolated (type 4) buses are left out, with {what}: {spell_buses(isolated)}")
    return buses, types


def _base_kv(table: _Table) -> list[float | None]:
    """A case in per unit needs none, and many write 0 or leave the column out."""
    column = NAMED["BASE_KV"] - 1
    if table.cells.shape[1] <= column:
        return [None] * len(table.cells)
    return [kv if 0 < kv < 1e6 else None for kv in table.cells[:, column].tolist()]


def _branches(table: _Table, types: dict[int, int], notes: list[str]) -> tuple[list[Branch], list[Branch]]:
    """The branches that have an impedance, and the closed ones that have none."""
    branches, ties, open_ties = [], [], []
    for row, (f, t, r, x, b, tap, shift, status) in table.rows("F_BUS T_BUS BR_R BR_X BR_B TAP SHIFT BR_STATUS"):
        ends = table.bus(row, f, types), table.bus(row, t, types)
        if any(types[end] == NAMED["NONE"] for end in ends):
            continue
        if status not in (0, 1):
            raise table.error(row, f"the status is {status:g}: use 1 (in service) or 0")
        if f == t:
            raise table.error(row, f"both ends are bus {ends[0]}: correct one, or remove the branch")
        if tap and tap < 1e-6:
            raise table.error(row, f"the tap ratio is {tap:g}: use a positive ratio, or 0 for a line")
        if 0 < math.hypot(r, x) < 1e-100:
            raise table.error(row, "the impedance is too small to compute with: make it 0, which joins the buses")
        branch = Branch(*ends, complex(r, x), 0.5j * b, 0.5j * b, tap or 1.0, shift, closed=bool(status))
        if r or x:
            branches.append(branch)
        elif not status:
            open_ties.append(branch)
        elif branch.ratio != 1 or shift:
            raise table.error(row, "a transformer with a tap or a shift has no impedance: give it its reactance")
        else:
            ties.append(branch)
    if open_ties:
        notes.append(f"open branches of zero impedance are left out, and cannot be closed: {_spell_ends(open_ties)}")
    return branches, ties


def _generators(table: _Table, types: dict[int, int], notes: list[str]) -> list[Generator]:
    generators, idle = [], []
    for row, (number, p, q, status, max_p) in table.rows("GEN_BUS PG QG GEN_STATUS PMAX", unbounded="PMAX"):
        bus = table.bus(row, number, types)
        if status <= 0:
            idle.append(bus)
        elif types[bus] != NAMED["NONE"]:
            limit_mw = max_p if math.isfinite(max_p) else 0.0
            generators.append(Generator(bus, complex(p, q), limit_mw, slack=types[bus] == NAMED["REF"]))
    if idle:
        notes.append(f"generators out of service are left out, at buses: {spell_buses(set(idle))}")
    return generators


def _holds_data(field: Field) -> bool:
    return not isinstance(field.value, np.ndarray) or field.value.size > 0


def _spell_ends(branches: list[Branch]) -> str:
    return _spell([f"{branch.from_bus}-{branch.to_bus}" for branch in branches])


def _spell(words: list[str], most: int = 8) -> str:
    return ", ".join(words[:most]) + (f" and {len(words) - most} more" if len(words) > most else "")
