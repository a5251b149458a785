"""The keys of a scenario that name files."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ...agents.loading import split_file
from ...grid.tables import builtin_cases
from .grid_table import OWN_GRID


def rebase_paths(tables: Any, old: Path, new: Path) -> None:
    """Rewrites the paths in a scenario's tables, for a copy of it in the folder `new`."""
    if old.resolve() != new.resolve():
        rewrite_paths(tables, lambda name: os.path.relpath((old / name).resolve(), new.resolve()))


def rewrite_paths(tables: Any, rewrite: Callable[[str], str]) -> None:
    """This is the one list of the keys that name files."""
    if tables["grid"]["case"] not in (*builtin_cases(), OWN_GRID):
        tables["grid"]["case"] = rewrite(str(tables["grid"]["case"]))
    if file := split_file(str(tables.get("control", {}).get("law", ""))):
        tables["control"]["law"] = rewrite(file[0]) + file[1]
    for profile in tables.get("profile", ()):
        profile["file"] = rewrite(str(profile["file"]))
