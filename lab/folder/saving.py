"""Writing a scenario out whole, with the files that it needs beside it."""

from pathlib import Path

import tomlkit

from ..scenario.events import Event
from ..scenario.paths import rewrite_paths
from ..scenario.reading import Scenario
from .names import OWN_FILES, SCENARIO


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
    return draft.replace(folder / SCENARIO)


def event_text(event: Event, comment: str) -> str:
    """A table to append to a saved scenario."""
    return f"\n# {comment}\n" + tomlkit.dumps({"event": [event.model_dump(exclude_none=True)]})
