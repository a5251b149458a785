"""The network that a scenario's [grid] table names, or holds."""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path

from ...grid.case import Case, spell_buses
from ...grid.editing import (
    island_of,
    shunt_loads_mva,
    with_inverters,
    with_lines_open,
    with_loads_scaled,
    with_shunts_as_loads,
)
from ...grid.errors import CaseError
from ...grid.files import read_case_file
from ...grid.network import Network
from ...grid.routes import route_for
from ...grid.tables import builtin_case, builtin_cases, case_from_tables
from ...grid.tabular import Options, read_tables
from ..errors import suggest
from .events import Names
from .events.lines import LineOpen
from .grid_table import OWN_GRID, Grid, TypedBus, TypedLine
from .validate import Problems

_TABLE_KEYS = ("base_kv", "base_mva", "bus", "line", "decimal", "columns")


def read_case(grid: Grid, inverters: Collection[int], folder: Path, problems: Problems) -> Case | None:
    case = _own(grid, folder, problems) if grid.case == OWN_GRID else _named(grid, folder, problems)
    if case is None:
        return None
    names, before = Names(case, frozenset(), None), len(problems.found)
    for line in grid.open_lines:
        problems.add("grid: open_lines", LineOpen(at_s=0, type="line_open", line=line).problems(names))
    if grid.island is not None:
        problems.add("grid: island", names.check_bus(grid.island))
    if len(problems.found) > before:
        return None
    case = with_lines_open(case, grid.open_lines)
    case = case if grid.island is None else island_of(case, grid.island)
    case = replace(case, notes=(*case.notes, *_frequency_notes(grid, case), *_shunt_notes(grid, case)))
    case = with_loads_scaled(with_shunts_as_loads(case) if grid.shunts_as_loads else case, grid.load_scale)
    return with_inverters(case, inverters, keep_generators=grid.generators == "fixed")


def with_own_frequency(grid: Grid, case: Case) -> Grid:
    """A scenario that names no frequency runs at its network's."""
    if case.frequency_hz is None or "frequency_hz" in grid.model_fields_set:
        return grid
    return grid.model_copy(update={"frequency_hz": case.frequency_hz})


def unscaled_load_warnings(grid: Grid, case: Case, *, has_profiles: bool) -> list[str]:
    """`case` is as `read_case` returned it."""
    scalers = ["load_scale"] * (grid.load_scale != 1) + ["profiles"] * has_profiles
    if not scalers or grid.shunts_as_loads is not None or not (loads := shunt_loads_mva(case)):
        return []
    return [
        f"{sum(loads.values()).real:.4g} MW of load is written as shunts, which {' and '.join(scalers)} cannot change: "
        "set grid.shunts_as_loads = true to include it, or false to keep it as it is"
    ]


def _frequency_notes(grid: Grid, case: Case) -> list[str]:
    own_hz = case.frequency_hz
    if own_hz in (None, grid.frequency_hz):
        return []
    if "frequency_hz" not in grid.model_fields_set:
        return [f"the run is at the network's own {own_hz:g} Hz"]
    return [f"the run is at grid.frequency_hz = {grid.frequency_hz:g}, but its reactances are those of {own_hz:g} Hz"]


def _shunt_notes(grid: Grid, case: Case) -> list[str]:
    if not (loads := shunt_loads_mva(case)):
        return []
    total_mva = sum(loads.values())
    fate = "follow load_model, load_scale and profiles" if grid.shunts_as_loads else "stay constant impedances"
    return [
        f"{total_mva.real:.4g} MW and {total_mva.imag:.4g} Mvar of load are written as shunts, "
        f"at bus {spell_buses(loads)}; they {fate}"
    ]


def _named(grid: Grid, folder: Path, problems: Problems) -> Case | None:
    if own := [key for key in _TABLE_KEYS if getattr(grid, key)]:
        problems.add("grid", f"it has both a case and tables of its own: remove case, or {', '.join(own)}")
    elif grid.case in builtin_cases():
        return builtin_case(grid.case)
    elif not Path(grid.case).suffix:
        problems.add("grid", f"unknown case {grid.case!r}: {suggest(grid.case, builtin_cases())}")
    else:
        try:
            return read_case_file(folder / grid.case)
        except CaseError as error:
            problems.add("grid", [str(error)] if route_for(Path(grid.case)) else str(error).splitlines())
    return None


def _own(grid: Grid, folder: Path, problems: Problems) -> Case | None:
    """Each of the two tables is typed into the scenario, or in a file."""
    if not (grid.line or grid.bus or grid.base_kv):
        problems.add("grid", f"case is missing: name a file or one of {', '.join(builtin_cases())}, or type in a grid")
        return None
    buses, lines = (() if isinstance(grid.bus, str) else grid.bus), (() if isinstance(grid.line, str) else grid.line)
    bus_file, line_file = (folder / each if isinstance(each, str) and each else None for each in (grid.bus, grid.line))
    found = _typed_problems(buses, lines)
    if not (grid.base_kv or bus_file or line_file):
        found.insert(0, "base_kv is missing: add the line-to-line voltage in kV")
    if not (grid.line or buses):
        found.append('it has no line: add line = "lines.csv", or [{ buses = [1, 2], r_ohm = 0.1, x_ohm = 0.05 }]')
    try:
        taken = {*(row.bus for row in buses), *(bus for row in lines for bus in row.buses)}
        options = Options(grid.base_mva, grid.frequency_hz, grid.decimal, grid.columns)
        read = read_tables(bus_file, line_file, options, taken)
        if twice := {row.bus for row in buses} & {row["bus"] for row in read.buses}:
            found.append(f"bus {spell_buses(twice)} has a load in the line table too: keep one of the two")
        if not found:
            tables = {"base_kv": grid.base_kv, "base_mva": grid.base_mva}
            rows = {
                "bus": read.buses + [x.model_dump() for x in buses],
                "line": read.lines + [x.model_dump() for x in lines],
            }
            case = case_from_tables(line_file.name if line_file else "the typed grid", tables | rows)
            return replace(case, notes=(*read.notes, *case.notes, *(_loop_notes(grid, case) if line_file else ())))
    except CaseError as error:
        found += str(error).splitlines()
    problems.add("grid", found)
    return None


def _typed_problems(buses: Sequence[TypedBus], lines: Sequence[TypedLine]) -> list[str]:
    counts = Counter(row.bus for row in buses)
    found = [f"bus {bus} is listed {count} times: add up its loads" for bus, count in counts.items() if count > 1]
    for number, line in enumerate(lines, 1):
        if line.buses[0] == line.buses[1]:
            found.append(f"line {number}: both its ends are bus {line.buses[0]}: correct one")
        if abs(complex(line.r_ohm, line.x_ohm)) < 1e-9:
            found.append(f"line {number}: it has no impedance: give r_ohm or x_ohm, or make its buses one")
    return found


def _loop_notes(grid: Grid, case: Case) -> list[str]:
    """Papers list a feeder's tie lines with the rest, and say only in their text that those are open."""
    if grid.open_lines or not case.closed.all():
        return []
    loops = len(case.branches) - case.size + len(set(Network.of(case).island))
    remedy = "if some are tie lines, open them with grid.open_lines (init's --open-line) or a column 'Status'"
    return [f"{case.name}: every line is closed, and they form {loops} loop{'s' * (loops > 1)}; {remedy}"] * (loops > 0)
