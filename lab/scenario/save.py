"""Writing a scenario out whole, with the files that it needs beside it."""

from pathlib import Path
from typing import Any

import tomlkit

from .events import Event
from .load import Scenario


def save_scenario(scenario: Scenario, folder: Path) -> Path:
    """Writes `folder`/scenario.toml, which repeats the run from any place."""
    path = folder / "scenario.toml"
    path.write_text(tomlkit.dumps(scenario.document.to_tables()), encoding="utf-8")
    return path


def event_text(event: Event, comment: str) -> str:
    """A table to append to a saved scenario."""
    return f"\n# {comment}\n" + tomlkit.dumps({"event": [event.model_dump(exclude_none=True)]})


def rebase_paths(tables: Any, old: Path, new: Path) -> None:
    """Rewrites the paths in a scenario's tables, for a copy of it in the folder `new`."""
