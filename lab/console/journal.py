"""events.jsonl: what the plant says took effect, and what it noticed."""

import json
from collections import deque
from pathlib import Path
from typing import Any, NamedTuple

from ...plant.notices import Notice
from ..errors import InputError
from ..folder.names import EVENTS
from ..scenario.events import EVENT_TYPES
from .tail import GrowingFile

MOST_ENTRIES = 500
NOTICED = ("tripped", "agent_lost", "agent_resumed")  # what happens to the grid without an event
_MOST_AGENT_CHANGES = 10_000
_CHUNK_BYTES = 1 << 16
_DISORDER_TICKS = 1000  # a `state` line is written with its block of the trace, after the lines of later ticks
_MARKED = (*EVENT_TYPES, *NOTICED, "undone", "control_started")
_NOT_LISTED = ("state", "joined")
_COMMON_KEYS = ("t_s", "tick", "origin", "type")


class Entry(NamedTuple):
    """A line of the page's list of events."""

    number: int
    tick: int
    origin: str
    text: str
    mark: int  # its number on the plots; 0 if it does nothing to the grid or the links


class Journal:
    def __init__(self, folder: Path) -> None:
        self.file = GrowingFile(folder / EVENTS)
        self.entries: deque[Entry] = deque(maxlen=MOST_ENTRIES)
        self.count = self._marks = 0
        self._offset = self._latest_tick = 0
        self._notices: dict[int, list[Notice]] = {}  # by the ticks that the trace has not reached, as in `_states`
        self._states: dict[int, dict[str, Any]] = {}
        self._agentless: deque[tuple[int, frozenset[int]]] = deque(maxlen=_MOST_AGENT_CHANGES)

    def read_past(self, tick: int) -> None:
        """Reads all that has been written about the ticks up to this one."""
        self.file.refresh()
        while self._latest_tick <= tick + _DISORDER_TICKS and (lines := self.file.read(self._offset, _CHUNK_BYTES)):
            for line in lines:
                self._take(self._parse(line.text))
                self._offset = line.end

    def next_tick(self) -> int | None:
        return min([*self._notices, *self._states], default=None)

    def reach(self, tick: int) -> tuple[list[Notice], dict[str, Any]]:
        """What has been noticed since the last call, and what the `state` lines have said."""
        notices = [notice for each in sorted(self._notices) if each <= tick for notice in self._notices.pop(each)]
        stated: dict[str, Any] = {}
        for each in sorted(each for each in self._states if each <= tick):
            stated |= self._states.pop(each)
        return notices, stated

    def agentless_at(self, tick: int) -> frozenset[int]:
        return next((buses for since, buses in reversed(self._agentless) if since <= tick), frozenset())

    def _parse(self, text: bytes) -> dict[str, Any]:
        try:
            line = json.loads(text)
        except ValueError:
            line = None
        if isinstance(line, dict) and isinstance(line.get("tick"), int) and isinstance(line.get("type"), str):
            return line
        start = text[:40].decode(errors="replace").strip()
        raise InputError(f"{self.file.path}: the line that starts {start!r} is damaged: restore the file")

    def _take(self, line: dict[str, Any]) -> None:
        tick, kind = line["tick"], line["type"]
        self._latest_tick = max(self._latest_tick, tick)
        if kind == "state":
            self._states[tick] = self._states.get(tick, {}) | line
            if "without_agent" in line:
                self._agentless.append((tick, frozenset(line["without_agent"])))
        if kind in NOTICED:
            self._notices.setdefault(tick, []).append(Notice(tick, kind, _words(line), line))
        self._marks += kind in _MARKED
        if kind not in _NOT_LISTED:
            self.count += 1
            origin, mark = str(line.get("origin", "")), self._marks if kind in _MARKED else 0
            self.entries.append(Entry(self.count, tick, origin, _words(line), mark))


def _words(line: dict[str, Any]) -> str:
    if line["type"] == "ended":
        return ": ".join(filter(None, [f"the run ended ({line.get('status')})", line.get("text")]))
    if line.get("text"):
        return str(line["text"])
    keys = [f"{key}={value}".replace(" ", "") for key, value in line.items() if key not in _COMMON_KEYS]
    return " ".join([line["type"], *keys])
