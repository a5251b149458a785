"""signals.csv: what laws have recorded. A row holds one number, since a law may bring up a name at any time."""

import math
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...grid.arrays import Floats
from ...plant.records import PlantSpec
from ..errors import InputError
from .files import Appender
from .names import SIGNALS, past_of

HEADER = "t_s,bus,name,value\n"
_PIECE_ROWS = 100_000


class SignalWriter:
    """The file is made with its first row. Rows go by tick and bus, in whichever order the setpoints came."""

    def __init__(self, folder: Path, spec: PlantSpec) -> None:
        self._path, self._spec = folder / SIGNALS, spec
        self._file: Appender | None = None
        self._waiting: dict[tuple[int, int], Mapping[str, float]] = {}

    def add(self, tick: int, bus: int, values: Mapping[str, float]) -> None:
        self._waiting[tick, bus] = values

    def write_through(self, last_tick: int) -> None:
        lines = []
        for tick, bus in sorted(key for key in self._waiting if key[0] <= last_tick):
            start = f"{self._spec.time_of(tick):.12g},{bus}"
            lines += [f"{start},{name},{value!r}\n" for name, value in self._waiting.pop((tick, bus)).items()]
        if lines:
            self._file = self._file or Appender(self._path, HEADER, rotate=self._spec.last_tick is None)
            self._file.write("".join(lines))

    def close(self) -> None:
        if self._file:
            self._file.close()


class SignalPiece(NamedTuple):
    """One signal over a stretch of the run."""

    name: str
    ticks: Floats  # in order
    values: Floats  # a row for each tick and a column for each inverter; NaN where nothing was recorded


def read_signals(folder: Path, inverters: Sequence[int], step_s: float) -> Iterator[SignalPiece]:
    """A piece at a time. Raises InputError if the file is damaged."""
    rows: dict[str, list[tuple[int, int, float]]] = {}
    count, last_tick = 0, -1
    for name, tick, column, value in _rows(folder, inverters, step_s):
        if count >= _PIECE_ROWS and tick > last_tick:
            yield from (_piece(*each, len(inverters)) for each in rows.items())
            rows, count = {}, 0
        rows.setdefault(name, []).append((tick, column, value))
        count, last_tick = count + 1, max(tick, last_tick)
    yield from (_piece(*each, len(inverters)) for each in rows.items())


def _rows(folder: Path, inverters: Sequence[int], step_s: float) -> Iterator[tuple[str, int, int, float]]:
    column_of = {str(bus): column for column, bus in enumerate(inverters)}
    for path in filter(Path.exists, (folder / past_of(SIGNALS), folder / SIGNALS)):
        with open(path, encoding="utf-8", errors="replace") as file:
            for number, line in enumerate(file, 1):
                if number == 1 and line == HEADER:
                    continue
                try:
                    time_s, bus, name, value = line.split(",")
                    row = name, round(float(time_s) / step_s), column_of[bus], float(value)
                except (ValueError, KeyError, OverflowError):
                    row = None
                if not (row and line.endswith("\n") and name.isidentifier() and math.isfinite(row[3])):
                    raise InputError(f"{path}: line {number} is damaged: restore the file, or repeat the run")
                yield row


def _piece(name: str, rows: list[tuple[int, int, float]], width: int) -> SignalPiece:
    ticks, columns, numbers = np.array(rows, dtype=float).T
    distinct, places = np.unique(ticks, return_inverse=True)
    values = np.full((len(distinct), width), np.nan)
    values[places, columns.astype(int)] = numbers
    return SignalPiece(name, distinct, values)
