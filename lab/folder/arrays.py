"""A run's trace as arrays, with the shares and line angles that follow from it."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ...grid.arrays import Bools, Floats
from ..errors import InputError
from .columns import QUANTITIES, Columns
from .names import TRACE
from .reader import Folder, Record, read_record
from .signals import read_signals
from .summary import Summary


@dataclass(frozen=True, eq=False)
class Run:
    """The first axis of each array is the tick. The second follows `inverters`, `buses` or `lines`.

    `run["p_mw_1"]` is a column of trace.csv. Each quantity of the trace is also an attribute, such as `run.p_mw` or
    `run.v_pu`, which is NaN if the run did not record it.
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
    signals: dict[str, Floats] = field(default_factory=dict)  # by name, from `Law.record`; NaN where not recorded

    def __getitem__(self, column: str) -> Floats:
        if column not in self.columns:
            raise KeyError(column)
        return self.table[:, self.columns.index(column)]

    @property
    def t_s(self) -> Floats:
        return self.table[:, 0]

    @property
    def online(self) -> Bools:
        return self.table[:, self._places["online"]] > 0

    def __getattr__(self, name: str) -> Floats:
        quantity = next((each for each in QUANTITIES if each.name == name), None)
        if quantity is None:
            raise AttributeError(f"a Run has no attribute {name!r}")
        if name in self._places:
            return self.table[:, self._places[name]]
        return np.full((len(self.table), len(self.inverters if quantity.of == "inverter" else self.buses)), np.nan)

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *(each.name for each in QUANTITIES)]

    @cached_property
    def _places(self) -> dict[str, slice]:
        return Columns.of_stored(self.columns, self.inverters, self.buses).places

    def to_frame(self) -> Any:
        """A pandas DataFrame: the columns of trace.csv, `p_share_<bus>`, `q_share_<bus>` and `signal_<name>_<bus>`."""
        try:
            import pandas
        except ImportError:
            raise InputError("a data frame needs pandas: pip install '.[frames]'") from None
        shares = [f"{name}_share_{bus}" for name in "pq" for bus in self.inverters]
        signals = [f"signal_{name}_{bus}" for name in self.signals for bus in self.inverters]
        table = np.hstack([self.table, self.p_share, self.q_share, *self.signals.values()])
        return pandas.DataFrame(table, columns=[*self.columns, *shares, *signals])


def load_run(folder: Folder) -> Run:
    """Every tick that the folder of an ended run holds, in memory. Raises InputError if it is damaged."""
    record = read_record(folder)
    parts = list(pieces(record))
    if not parts and record.summary.timing.ticks:
        raise InputError(f"{record.folder / TRACE}: it is missing or empty: restore it, or repeat the run")
    parts = parts or [_run(record, np.empty((0, len(record.columns.titles))), np.nan, np.nan)]
    arrays = [np.vstack([getattr(x, name) for x in parts]) for name in ("table", "p_share", "q_share", "angle_deg")]
    first = parts[0]
    table, p_share, q_share, angle_deg = arrays
    signals = _signals(record, np.rint(table[:, 0] / record.step_s))
    return replace(first, table=table, p_share=p_share, q_share=q_share, angle_deg=angle_deg, signals=signals)


def _signals(record: Record, ticks: Floats) -> dict[str, Floats]:
    """Each with a row for each of the trace's `ticks`."""
    signals: dict[str, Floats] = {}
    for piece in read_signals(record.folder, record.inverters, record.step_s):
        if piece.name not in signals:
            signals[piece.name] = np.full((len(ticks), len(record.inverters)), np.nan)
        kept = np.isin(piece.ticks, ticks)  # the files of an endless run rotate at different times
        rows, table = np.searchsorted(ticks, piece.ticks[kept]), signals[piece.name]
        table[rows] = np.fmax(table[rows], piece.values[kept])  # a late setpoint's row may be in a later piece
    return signals


def pieces(record: Record) -> Iterator[Run]:
    """The trace, a chunk at a time. What depends on a state that is not known is NaN."""
    changes = record.changes()
    coming = next(changes, None)
    nominal, closed = np.full((len(record.inverters), 2), np.nan), np.full(len(record.case.branches), np.nan)
    for table in record.chunks(TRACE, record.columns.titles):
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
    case, places = record.case, record.columns.places
    p_mw, q_mvar, online, v_pu, theta_deg = (
        table[:, places[name]] for name in ("p_mw", "q_mvar", "online", "v_pu", "theta_deg")
    )
    shares = np.where(online[..., None] > 0, np.stack([p_mw, q_mvar], axis=-1) / nominal, np.nan)
    lines = tuple((branch.from_bus, branch.to_bus) for branch in case.branches)
    place = {bus: index for index, bus in enumerate(case.node_of)}
    a, b = (np.array([place[line[end]] for line in lines], dtype=np.intp) for end in (0, 1))
    angle_deg = theta_deg[:, a] - theta_deg[:, b] - np.degrees(case.shift_rad)
    angle_deg -= 360 * np.rint(angle_deg / 360)
    angle_deg = np.where((v_pu[:, a] > 0) & (v_pu[:, b] > 0), angle_deg * closed, np.nan)
    names = record.inverters, tuple(place), lines, tuple(record.columns.titles)
    return Run(record.summary, *names, table, shares[..., 0], shares[..., 1], angle_deg)
