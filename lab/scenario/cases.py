"""The network that a scenario's [grid] table names, or holds."""

from collections import Counter
from collections.abc import Collection
from pathlib import Path

from ...grid.case import Case
from ...grid.editing import island_of, with_inverters, with_lines_open, with_loads_scaled
from ...grid.errors import CaseError
from ...grid.files import read_case_file
from ...grid.tables import builtin_case, builtin_cases, case_from_tables
from ..errors import suggest
from .events import Names
from .events.lines import LineOpen
from .grid_table import OWN_GRID, Grid
from .validate import Problems


def read_case(grid: Grid, inverters: Collection[int], folder: Path, problems: Problems) -> Case | None:
    case = _typed(grid, problems) if grid.case == OWN_GRID else _named(grid, folder, problems)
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
    return with_inverters(
        with_loads_scaled(case, grid.load_scale), inverters, keep_generators=grid.generators == "fixed"
    )


def _named(grid: Grid, folder: Path, problems: Problems) -> Case | None:
    if grid.line or grid.bus or grid.base_kv:
        problems.add("grid", "it has both a case and tables of its own: remove case, or base_kv, bus and line")
    elif grid.case in builtin_cases():
        return builtin_case(grid.case)
    elif not Path(grid.case).suffix:
        problems.add("grid", f"unknown case {grid.case!r}: {suggest(grid.case, builtin_cases())}")
    else:
        try:
            return read_case_file(folder / grid.case)
        except CaseError as error:
            problems.add("grid", str(error).splitlines())
    return None


def _typed(grid: Grid, problems: Problems) -> Case | None:
    if not (grid.line or grid.bus or grid.base_kv):
        problems.add("grid", f"case is missing: name a file or one of {', '.join(builtin_cases())}, or type in a grid")
        return None
    found = [] if grid.base_kv else ["base_kv is missing: add the line-to-line voltage in kV"]
    if not (grid.line or grid.bus):
        found.append("it has no line: add line = [{ buses = [1, 2], r_ohm = 0.1, x_ohm = 0.05 }]")
    for bus, count in Counter(row.bus for row in grid.bus).items():
        found += [f"bus {bus} is listed {count} times: add up its loads"] * (count > 1)
    for number, line in enumerate(grid.line, 1):
        if line.buses[0] == line.buses[1]:
            found.append(f"line {number}: both its ends are bus {line.buses[0]}: correct one")
        if abs(complex(line.r_ohm, line.x_ohm)) < 1e-9:
            found.append(f"line {number}: it has no impedance: give r_ohm or x_ohm, or make its buses one")
    problems.add("grid", found)
    return None if found else case_from_tables("the typed grid", grid.model_dump())
