"""A run's scenario.toml, to which the plant appends each injected event."""

import os
import tomllib
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..folder.names import SCENARIO
from ..scenario.document import read_document
from ..scenario.events import Event
from ..scenario.reading import Scenario
from ..scenario.settings import plant_spec
from ..scenario.source import parse_toml
from ..scenario.validate import Problems


class Script:
    """The law is named but never loaded, so looking at someone's run executes none of their code."""

    def __init__(self, folder: Path) -> None:
        self._path = folder / SCENARIO
        self._file = open(self._path, "rb")  # noqa: SIM115
        try:
            self._read(folder)
        except InputError as error:
            self.close()
            raise InputError(*(f"{self._path}: {problem}" for problem in error.problems)) from None

    def _read(self, folder: Path) -> None:
        values = parse_toml(self._file.read().decode("utf-8-sig", "replace"))
        self.events = _events(values.get("event", ()))
        document, case, profiles = read_document(_without_law(values), folder)
        self.law = str(values.get("control", {}).get("law", document.control.law))
        document = replace(document, events=tuple(self.events))
        spec = replace(plant_spec(document, case, profiles), check_parameters=None)
        self.scenario = Scenario(folder.absolute().name, self._path, (), (), document, spec)

    def read_on(self) -> None:
        """Adds to `events` those that have been appended."""
        start, text = self._file.tell(), self._file.read()
        try:
            self.events += _events(tomllib.loads(text.decode()).get("event", ()))
        except (ValueError, InputError):  # it is just being written
            self._file.seek(start)

    def replaced(self) -> bool:
        """Whether the run has been deleted, or another has taken its folder."""
        try:
            return not os.path.samestat(self._path.stat(), os.fstat(self._file.fileno()))
        except OSError:
            return True

    def close(self) -> None:
        self._file.close()


def _events(tables: Iterable[Any]) -> list[Event]:
    problems = Problems()
    events = [problems.event(table, f"event {number}") for number, table in enumerate(tables, 1)]
    if problems.found:
        raise InputError(*problems.found)
    return [event for event in events if event]


def _without_law(values: Mapping[str, Any]) -> dict[str, Any]:
    """The events that are checked against the law go too."""

    def cleared(table: Any) -> Any:
        if not isinstance(table, Mapping):
            return table
        return {key: value for key, value in table.items() if key not in ("law", "parameters")}

    inverters = values.get("inverter", [])
    return {
        **values,
        "event": [each for each in values.get("event", ()) if each["type"] != "set_parameters"],
        "control": cleared(values.get("control", {})),
        "inverter": [cleared(each) for each in inverters] if isinstance(inverters, list) else inverters,
    }
