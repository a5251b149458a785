"""The network that a scenario's [grid] table names."""

from pathlib import Path

from ...grid.case import Case
from ...grid.tables import builtin_case, builtin_cases
from ..errors import suggest
from .tables import Grid
from .validate import Problems


def read_case(grid: Grid, folder: Path, problems: Problems) -> Case | None:
    if grid.case in builtin_cases():
        return builtin_case(grid.case)
    problems.add("grid", f"unknown case {grid.case!r}: {suggest(grid.case, builtin_cases())}")
    return None
