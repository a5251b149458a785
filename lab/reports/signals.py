"""A chart for each signal that the laws recorded."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...grid.arrays import Floats
from ...wire.messages import MAX_FIELDS
from ..folder.reader import Record
from ..folder.signals import read_signals
from .chart import Chart, Series, style
from .colours import PALETTE
from .thinning import Thinner

PREFIX = "signal_"  # of these charts' names
MOST_CHARTS = 2 * MAX_FIELDS


def signal_charts(record: Record, blank: Chart, rows: int, coloured: Sequence[int]) -> tuple[list[Chart], list[str]]:
    """The charts, and notes on them. Without `coloured` inverters, each shows the highest and the lowest value."""
    from_s, to_s = blank.span_s or (0.0, 0.0)
    thinners: dict[str, Thinner] = {}
    drawn_to_s: dict[str, float] = {}
    left_out = False
    for name, ticks, values in read_signals(record.folder, record.inverters, record.step_s):
        if name not in thinners and len(thinners) == MOST_CHARTS:
            left_out = True
            continue
        if not coloured:
            values = np.column_stack([np.fmax.reduce(values, axis=1), np.fmin.reduce(values, axis=1)])
        time_s = (ticks * record.step_s).round(12)
        kept = (time_s > drawn_to_s.get(name, from_s - record.step_s / 2)) & (time_s < to_s + record.step_s / 2)
        if kept.any():
            if name not in thinners:
                thinners[name] = Thinner(max(rows, round((to_s - from_s) / record.step_s) + 1), values.shape[1])
            thinners[name].add(time_s[kept], values[kept])
            drawn_to_s[name] = time_s[kept][-1]
    charts = [
        replace(blank, name=PREFIX + name, title=f"Recorded: {name}", y_label=name, series=_series(thinner, coloured))
        for name, thinner in thinners.items()
    ]
    return charts, [f"Only the first {MOST_CHARTS} recorded signals are drawn: signals.csv has all."] * left_out


def _series(thinner: Thinner, coloured: Sequence[int]) -> list[Series]:
    pens = [(f"inverter {bus}", *style(index)) for index, bus in enumerate(coloured)]
    pens = pens or [("highest", PALETTE[1], "solid"), ("lowest", PALETTE[0], "solid")]
    series = []
    for column, (name, colour, dash) in enumerate(pens):
        time_s, values = thinner.points(column)
        line = Series(name, time_s, values, colour, dash, legend=name)
        if not np.isnan(values).all():
            series.append(replace(line, marker="circle", size=4) if _has_lone_point(values) else line)
    return series


def _has_lone_point(values: Floats) -> bool:
    """A line would not show it."""
    absent = np.pad(np.isnan(values), 1, constant_values=True)
    return bool((absent[:-2] & ~absent[1:-1] & absent[2:]).any())
