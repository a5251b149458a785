"""The rows of a trace.csv that may still be growing."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...grid.arrays import Floats, Ints
from ...plant.records import PlantSpec
from ..errors import InputError
from ..folder.columns import Columns
from ..folder.names import TRACE
from .tail import GrowingFile, Line

_CHUNK_BYTES = 1 << 20


class Rows(NamedTuple):
    ticks: Ints
    offsets: list[int]
    table: Floats


class TraceReader:
    columns: Columns  # once there is a row

    def __init__(self, folder: Path, spec: PlantSpec) -> None:
        self.file, self._spec = GrowingFile(folder / TRACE), spec
        self._offset = 0

    @property
    def fraction_read(self) -> float:
        return (self._offset - self.file.start) / max(self.file.end - self.file.start, 1)

    @property
    def is_behind(self) -> bool:
        """Whether more is unread than one piece holds."""
        return self.file.end - self._offset > _CHUNK_BYTES

    def read_on(self) -> Rows | None:
        """The next rows, if more have been written."""
        self.file.refresh()
        while lines := self.file.read(self._offset, _CHUNK_BYTES):
            rows = self._without_header(lines)
            table = self._table(rows) if rows else None
            self._offset = lines[-1].end
            if table is not None:
                return Rows(np.rint(table[:, 0] / self._spec.step_s).astype(np.intp), [x.offset for x in rows], table)
        return None

    def row_at(self, tick: int, offset: int) -> Floats:
        """The first row at or after `tick`, which must have been read before. `offset` is that of an earlier one."""
        while lines := self.file.read(offset, _CHUNK_BYTES // 8):
            for line in self._without_header(lines):
                if self._spec.tick_at(float(line.text.partition(b",")[0])) >= tick:
                    return np.asarray(self._table([line])[0])
            offset = lines[-1].end
        raise InputError(f"{self.file.path}: it has been cut short: restore it, or repeat the run")

    def _without_header(self, lines: list[Line]) -> list[Line]:
        if not lines[0].text.startswith(b"t_s,") and lines[0].offset:
            return lines
        header = lines[0].text.decode("ascii", "replace").rstrip().split(",")
        columns = Columns.of_stored(set(header), list(self._spec.nominal_mva), list(self._spec.case.node_of))
        if header != columns.titles:
            raise InputError(f"{self.file.path}: its columns are not those of scenario.toml: restore the run's files")
        self.columns = columns
        return lines[1:]

    def _table(self, lines: list[Line]) -> Floats:
        if (table := self._parse(lines)) is None:
            start = next(line for line in lines if self._parse([line]) is None).text[:30].decode("ascii", "replace")
            raise InputError(f"{self.file.path}: the row that starts {start.strip()!r} is damaged: restore the file")
        return table

    def _parse(self, lines: list[Line]) -> Floats | None:
        if any(line.text.isspace() for line in lines):
            return None
        try:
            table = np.loadtxt([line.text for line in lines], delimiter=",", ndmin=2, comments=None)
        except ValueError:
            return None
        return table if table.shape[1] == len(self.columns.titles) and np.isfinite(table[:, 0]).all() else None
