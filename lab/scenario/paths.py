"""The keys of a scenario that name files."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ...agents.loading import split_file
from ...grid.sheets import split_reference
from ...grid.tables import builtin_cases
from .grid_table import OWN_GRID


def rebase_paths(tables: Any, old: Path, new: Path) -> None:
    """Rewrites the paths in a scenario's tables, for a copy of it in the folder `new`."""
    if old.resolve() != new.resolve():
        rewrite_paths(tables, lambda name: os.path.relpath((old / name).resolve(), new.resolve()))


def rewrite_paths(tables: Any, rewrite: Callable[[str], str]) -> None:
    """This is the one list of the keys that name files."""

    def rewrite_sheet(reference: str) -> str:
        file, sheet = split_reference(reference)
        return rewrite(file) if sheet is None else f"{rewrite(file)}:{sheet}"

    grid = tables["grid"]
    if grid.get("case", OWN_GRID) not in (*builtin_cases(), OWN_GRID):
        grid["case"] = rewrite(str(grid["case"]))
    for key in ("bus", "line"):
        if isinstance(grid.get(key), str) and grid[key]:
            grid[key] = rewrite_sheet(str(grid[key]))
    if file := split_file(str(tables.get("control", {}).get("law", ""))):
        tables["control"]["law"] = rewrite(file[0]) + file[1]
    for table in (tables.get("network", {}), *tables.get("event", ())):
        if "delay_file" in table:
            table["delay_file"] = rewrite_sheet(str(table["delay_file"]))
    for profile in tables.get("profile", ()):
        profile["file"] = rewrite_sheet(str(profile["file"]))
