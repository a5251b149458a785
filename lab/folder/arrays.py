"""A run's trace as arrays, with the shares and line angles that follow from it."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...grid.arrays import Bools, Floats
from ..errors import InputError
from .reader import Folder, Record, read_record
from .summary import Summary


@dataclass(frozen=True, eq=False)
class Run:
    """The first axis of each array is the tick. The second follows `inverters`, `buses` or `lines`.

    `run["p_mw_1"]` is a column of trace.csv.
    """

    summary: Summary
    inverters: tuple[int, ...]
    buses: tuple[int, ...]
    lines: tuple[tuple[int, int], ...]
    columns: tuple[str, ...]
    table: Floats  # trace.csv
    p_share: Floats  # P/P* with the P* of that tick; NaN when offline
    q_share: Floats
    angle_deg: Floats  # across each line, less a transformer's own shift; NaN when open or dark

    def __getitem__(self, column: str) -> Floats:
        if column not in self.columns:
            raise KeyError(column)
        return self.table[:, self.columns.index(column)]

    @property
    def t_s(self) -> Floats:
        return self.table[:, 0]

    @property
    def p_mw(self) -> Floats:
        return self._of_inverters(0)

    @property
    def q_mvar(self) -> Floats:
        return self._of_inverters(1)

    @property
    def f_hz(self) -> Floats:
        return self._of_inverters(2)

    @property
    def online(self) -> Bools:
        return self._of_inverters(3) > 0

    @property
    def v_pu(self) -> Floats:
        return self.table[:, 1 + 4 * len(self.inverters) :: 2]

    @property
    def theta_deg(self) -> Floats:
        return self.table[:, 2 + 4 * len(self.inverters) :: 2]

    def _of_inverters(self, place: int) -> Floats:
        return self.table[:, 1 + place : 1 + 4 * len(self.inverters) : 4]

    def to_frame(self) -> Any:
        """A pandas DataFrame with the columns of trace.csv, then `p_share_<bus>` and `q_share_<bus>`."""
        try:
            import pandas
        except ImportError:
            raise InputError("a data frame needs pandas: pip install '.[frames]'") from None
        shares = [f"{name}_share_{bus}" for name in "pq" for bus in self.inverters]
        return pandas.DataFrame(np.hstack([self.table, self.p_share, self.q_share]), columns=[*self.columns, *shares])


def load_run(folder: Folder) -> Run:
    """Every tick that the folder of an ended run holds, in memory. Raises InputError if it is damaged."""
    record = read_record(folder)
    parts = list(pieces(record))
    if not parts and record.summary.timing.ticks:
        raise InputError(f"{record.folder / 'trace.csv'}: it is missing or empty: restore it, or repeat the run")
    parts = parts or [_run(record, np.empty((0, len(record.columns))), np.nan, np.nan)]
    arrays = [np.vstack([getattr(x, name) for x in parts]) for name in ("table", "p_share", "q_share", "angle_deg")]
    first = parts[0]
    return Run(first.summary, first.inverters, first.buses, first.lines, first.columns, *arrays)


def pieces(record: Record) -> Iterator[Run]:
    """The trace, a chunk at a time. What depends on a state that is not known is NaN."""
    changes = record.changes()
    coming = next(changes, None)
    nominal, closed = np.full((len(record.inverters), 2), np.nan), np.full(len(record.case.branches), np.nan)
    for table in record.chunks("trace.csv", record.columns):
        ticks, row = np.rint(table[:, 0] / record.step_s), 0
        nominals, closeds = np.empty((len(table), *nominal.shape)), np.empty((len(table), len(closed)))
        while coming and coming[0] <= ticks[-1]:
            until, state = int(np.searchsorted(ticks, coming[0])), coming[1]
            nominals[row:until], closeds[row:until], row = nominal, closed, until
            if state.get("nominal") is not None:
                nominal[:] = [state["nominal"][str(bus)] for bus in record.inverters]
            if state.get("open_lines") is not None:
                closed[:] = 1
                closed[state["open_lines"]] = np.nan
            coming = next(changes, None)
        nominals[row:], closeds[row:] = nominal, closed
        yield _run(record, table, nominals, closeds)


def _run(record: Record, table: Floats, nominal: Floats | float, closed: Floats | float) -> Run:
    """`closed` is 1 for a closed line, and else NaN."""
    case, count = record.case, len(record.inverters)
    inverters = table[:, 1 : 1 + 4 * count].reshape(len(table), count, 4)
    shares = np.where(inverters[..., 3:] > 0, inverters[..., :2] / nominal, np.nan)
    lines = tuple((branch.from_bus, branch.to_bus) for branch in case.branches)
    place = {bus: 1 + 4 * count + 2 * index for index, bus in enumerate(case.node_of)}
    a, b = (np.array([place[line[end]] for line in lines], dtype=np.intp) for end in (0, 1))
    angle_deg = table[:, a + 1] - table[:, b + 1] - np.degrees(case.shift_rad)
    angle_deg -= 360 * np.rint(angle_deg / 360)
    angle_deg = np.where((table[:, a] > 0) & (table[:, b] > 0), angle_deg * closed, np.nan)
    names = record.inverters, tuple(place), lines, tuple(record.columns)
    return Run(record.summary, *names, table, shares[..., 0], shares[..., 1], angle_deg)
