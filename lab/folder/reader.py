"""A run's folder, read a piece at a time. No gain is designed and no law is loaded."""

import itertools
import json
import os
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ...grid.arrays import Floats
from ...grid.case import Case
from ..errors import InputError
from ..scenario.cases import read_case
from ..scenario.events import EVENT_TYPES
from ..scenario.grid_table import Grid
from ..scenario.network import read_network
from ..scenario.source import parse_toml, read_source
from ..scenario.tables import Control, Inverter, Top
from ..scenario.validate import Problems
from .columns import Columns
from .names import EVENTS, SCENARIO, TRACE, past_of
from .summary import Summary, read_summary

Folder = str | os.PathLike[str]
Change = tuple[int, dict[str, Any]]  # a tick, and the keys of a `state` line; None stands for "not known"

_CHUNK_BYTES = 2 << 20
_STATE_KEYS = {kind.changes for kind in EVENT_TYPES.values() if kind.changes}


@dataclass(frozen=True, eq=False)
class Record:
    folder: Path
    summary: Summary
    case: Case
    step_s: float
    frequency_hz: float
    law: str
    inverters: tuple[int, ...]
    links: tuple[tuple[int, int], ...]
    start: dict[str, Any]  # the state where the kept events begin, as far as the scenario tells it
    one_way: frozenset[tuple[int, int]] = frozenset()  # the links that work only from their first bus to their second

    @cached_property
    def columns(self) -> Columns:
        header: list[str] = []
        for path in _parts(self.folder, TRACE):
            with open(path, encoding="ascii", errors="replace") as file:
                header = header or file.readline().rstrip().split(",")
        return Columns.of_stored(header, self.inverters, list(self.case.node_of))

    def changes(self) -> Iterator[Change]:
        """In order of time. The first has every key."""
        lines = _events(self.folder)
        first = next(lines, None)
        tick = 0 if first is None or not (self.folder / past_of(EVENTS)).exists() else first["tick"]
        if tick:
            yield 0, dict.fromkeys(_STATE_KEYS)
        yield tick, self.start
        for line in itertools.chain([first] if first else [], lines):
            if line["type"] == "state":
                yield max(line["tick"], tick), line

    def count_rows(self, name: str) -> int:
        total = 0
        for path in _parts(self.folder, name):
            with open(path, "rb") as file:
                file.readline()
                total += sum(piece.count(b"\n") for piece in iter(lambda: file.read(_CHUNK_BYTES), b""))
        return total

    def chunks(self, name: str, columns: list[str]) -> Iterator[Floats]:
        for path in _parts(self.folder, name):
            with open(path, encoding="ascii", errors="replace") as file:
                if (header := file.readline()) and header.rstrip().split(",") != columns:
                    raise InputError(f"{path}: its columns are not those of scenario.toml: restore the run's own files")
                number = 2
                while lines := file.readlines(_CHUNK_BYTES):
                    if (table := _table(lines, len(columns))) is None:
                        number += next(i for i, line in enumerate(lines) if _table([line], len(columns)) is None)
                        raise _damaged(path, number)
                    yield table
                    number += len(lines)


def read_record(folder: Folder, case: Case | None = None) -> Record:
    """`case` spares reading the network again."""
    folder, problems = Path(folder), Problems()
    summary, path = read_summary(folder), folder / SCENARIO
    try:
        values = parse_toml(read_source(path))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    top = problems.table(Top, {key: values[key] for key in Top.model_fields if key in values}, "")
    grid = problems.table(Grid, values.get("grid", {}), "grid")
    control = problems.table(Control, values.get("control", {}), "control")
    network = read_network(values.get("network", {}), problems)
    tables = [problems.table(Inverter, each, "inverter") for each in values.get("inverter", ())]
    nominal = {each.bus: [each.p_mw, each.q_mvar] for each in tables if each}
    case = case or (read_case(grid, nominal, folder, problems) if grid else None)
    if problems.found or not (top and grid and control and network and case):
        raise InputError(*(f"{path}: {problem}" for problem in problems.found))
    links, declared = network.pairs, network.declared_links
    impaired = network.delay_s or network.jitter_s or network.loss or network.duplicate or network.delay_file
    start: dict[str, Any] = {key: [] for key in _STATE_KEYS} | {
        "nominal": {str(bus): each for bus, each in nominal.items()},
        "open_lines": np.flatnonzero(~case.closed).tolist(),
        "links_impaired": [list(ends) for link in declared for ends in link.directions] if impaired else [],
        "links_down": [list(ends) for link in declared for ends in link.directions if link.down],
    }
    if (folder / past_of(EVENTS)).exists() and (first := next(_events(folder), None)) and first["tick"]:
        # The lines that told of earlier changes have rotated away.
        past = {each["type"] for each in values.get("event", ()) if round(each["at_s"] / top.step_s) <= first["tick"]}
        past |= {"set_nominal"} if values.get("tertiary", {}).get("enabled") else set()
        start |= {kind.changes: None for name, kind in EVENT_TYPES.items() if kind.changes and name in past}
    directions = frozenset(ends for link in declared for ends in link.directions)
    facts = top.step_s, grid.frequency_hz, control.law, tuple(nominal), links
    return Record(folder, summary, case, *facts, start, frozenset(x for x in directions if x[::-1] not in directions))


def _parts(folder: Path, name: str) -> list[Path]:
    """An endless run has its past in a second file."""
    return [path for path in (folder / past_of(name), folder / name) if path.exists()]


def _events(folder: Path) -> Iterator[dict[str, Any]]:
    for path in _parts(folder, EVENTS):
        with open(path, "rb") as file:
            for number, text in enumerate(file, 1):
                try:
                    line = json.loads(text)
                except ValueError:
                    line = None
                if not (isinstance(line, dict) and isinstance(line.get("tick"), int) and "type" in line):
                    raise _damaged(path, number)
                yield line


def _table(lines: list[str], width: int) -> Floats | None:
    if "\n" in lines or not lines[-1].endswith("\n"):
        return None
    try:
        table = np.loadtxt(lines, delimiter=",", ndmin=2, comments=None)
    except ValueError:
        return None
    return table if table.shape[1] == width and np.isfinite(table[:, 0]).all() else None


def _damaged(path: Path, number: int) -> InputError:
    return InputError(f"{path}: line {number} is damaged: restore the file, or repeat the run")
