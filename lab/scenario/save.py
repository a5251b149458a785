"""Writing a scenario out whole, with the files that it needs beside it."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import tomlkit

from ...agents.loading import split_file
from ...grid.tables import builtin_cases
from ..results.folder import OWN_FILES
from .events import Event
from .load import Scenario
from .tables import OWN_GRID


def save_scenario(scenario: Scenario, folder: Path) -> Path:
    """Writes `folder`/scenario.toml, which repeats the run from any place."""
    copies: dict[Path, str] = {}

    def copy(name: str) -> str:
        source = (scenario.path.parent / name).resolve()
        if source not in copies:
            data, target = source.read_bytes(), folder / Path(name).name
            # Never over a file of the run's, or another that is there.
            while target.name in OWN_FILES or (target.exists() and target.read_bytes() != data):
                target = target.with_name(f"copy-{target.name}")
            if not target.exists():
                target.write_bytes(data)
            copies[source] = target.name
        return copies[source]

    tables = scenario.document.to_tables()
    rewrite_paths(tables, copy)
    draft = folder / ".scenario.toml"
    draft.write_text(tomlkit.dumps(tables), encoding="utf-8")
    return draft.replace(folder / "scenario.toml")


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


def event_text(event: Event, comment: str) -> str:
    """A table to append to a saved scenario."""
    return f"\n# {comment}\n" + tomlkit.dumps({"event": [event.model_dump(exclude_none=True)]})
