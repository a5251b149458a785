"""From a run's folder to its charts, in one pass over the trace."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...grid.arrays import Floats
from ..folder.arrays import Run, pieces
from ..folder.columns import QUANTITIES
from ..folder.names import TIMING, TIMING_COLUMNS, TRACE
from ..folder.reader import Record
from ..folder.summary import SHARING_TOLERANCE
from .chart import Chart, Series, style
from .colours import GREY, INK, PALETTE
from .diagram import diagram
from .signals import signal_charts
from .thinning import BUCKETS, Thinner
from .timeline import MOST_ROWS, Timeline

MOST_SERIES = 40  # more are drawn as their highest, median and lowest
ERROR_FLOOR = 1e-6  # a log scale has no 0
_MOST_COLOURED = 2 * len(PALETTE)
_PANELS = {  # title, axis, and what each series is of
    "active_shares": ("Active shares", "P / P*", "inverter"),
    "reactive_shares": ("Reactive shares", "Q / Q*", "inverter"),
    **{x.panel.name: (x.panel.title, x.panel.axis, x.of) for x in QUANTITIES if x.panel},
    "angles": ("Branch angles", "Angle (°)", "line"),
}
PAPER_FIGURES = ("active_shares", "reactive_shares", "frequency", "voltages", "angles")
FIGURES = tuple(dict.fromkeys([*PAPER_FIGURES, *_PANELS]))


@dataclass(frozen=True)
class Plots:
    charts: dict[str, Chart]  # those against time are absent if no tick was recorded
    notes: list[str]  # what the reader must know about them


def run_plots(record: Record) -> Plots:
    coloured = record.inverters if len(record.inverters) <= _MOST_COLOURED else ()
    plots = _time_plots(record, overlaid=False, coloured=coloured)
    plots.charts["diagram"] = diagram(record, {bus: style(index)[0] for index, bus in enumerate(coloured)})
    return plots


def overlay_plots(records: Sequence[Record], labels: Sequence[str]) -> Plots:
    """A colour for each run, which shows its highest and its lowest value at each tick."""
    found: dict[str, list[Chart]] = defaultdict(list)
    notes = []
    for index, (record, label) in enumerate(zip(records, labels, strict=True)):
        plots, (colour, dash) = _time_plots(record, overlaid=True, coloured=()), style(index)
        notes += [f"{label}: {note}" for note in plots.notes]
        legend = label if len(label) <= 18 else f"{label[:6]}…{label[-11:]}"
        legend = f"{index + 1}. {legend}" if max(map(len, labels)) > 18 else legend
        if errors := plots.charts.pop("sharing_error", None):
            for error in errors.series:
                title = f"{error.name.capitalize()} sharing error"
                plots.charts[f"{error.name}_error"] = replace(
                    errors, name=f"{error.name}_error", title=title, series=[error]
                )
        for name, chart in plots.charts.items():
            series = [
                replace(x, name=f"{label}, {x.name}", colour=colour, dash=dash, legend=legend) for x in chart.series
            ]
            found[name].append(replace(chart, series=series))
    charts = {}
    spans = [chart.span_s for each in found.values() for chart in each if chart.span_s]
    for name, each in found.items():
        texts = {at_s: text for chart in each for at_s, _, text in chart.events}
        charts[name] = replace(
            each[0],
            series=[series for chart in each for series in chart.series],
            span_s=(float(np.min(spans)), float(np.max(spans))),
            limits=sorted({limit for chart in each for limit in chart.limits}),
            events=[(at_s, "▾", text) for at_s, text in sorted(texts.items())],
        )
    return Plots(charts, notes)


def _values(run: Run) -> dict[str, Floats]:
    values = {"active_shares": run.p_share, "reactive_shares": run.q_share, "angles": run.angle_deg}
    live = {"inverter": run.online, "bus": run.v_pu > 0}  # what is offline or dark is not judged, and not drawn
    return values | {x.panel.name: np.where(live[x.of], getattr(run, x.name), np.nan) for x in QUANTITIES if x.panel}


def _spread(values: Floats) -> Floats:
    """The highest, lowest and median of each row, leaving out NaN."""
    ordered, last = np.sort(values, axis=1), np.maximum((~np.isnan(values)).sum(axis=1) - 1, 0)
    rows = np.arange(len(values))
    median = (ordered[rows, last // 2] + ordered[rows, (last + 1) // 2]) / 2
    return np.column_stack([ordered[rows, last], ordered[:, 0], median])


def _time_plots(record: Record, *, overlaid: bool, coloured: Sequence[int]) -> Plots:
    rows, summary = record.count_rows(TRACE), record.summary
    who = {
        "inverter": [str(bus) for bus in record.inverters],
        "bus": [str(bus) for bus in record.case.node_of],
        "line": [f"{branch.from_bus}-{branch.to_bus}" for branch in record.case.branches],
    }
    absent = {x.panel.name for x in QUANTITIES if x.panel and x not in record.columns.quantities}
    kinds = {name: kind for name, (_, _, kind) in _PANELS.items() if who[kind] and name not in absent}
    spread = {name for name, kind in kinds.items() if overlaid or len(who[kind]) > MOST_SERIES}
    spread |= {name for name, kind in kinds.items() if kind == "inverter" and not coloured}
    thinners = {name: Thinner(rows, 3 if name in spread else len(who[kind])) for name, kind in kinds.items()}
    errors, timeline = Thinner(rows, 2), Timeline(record, rows)
    for run in pieces(record):
        values = _values(run)
        for name, thinner in thinners.items():
            thinner.add(run.t_s, _spread(values[name]) if name in spread else values[name])
        ranges = [np.fmax.reduce(x, axis=1) - np.fmin.reduce(x, axis=1) for x in (run.p_share, run.q_share)]
        errors.add(run.t_s, np.maximum(np.column_stack(ranges), ERROR_FLOOR))
        timeline.add(run)
    if not rows:
        return Plots({}, ["The folder holds no row of the trace, so there is nothing to plot against time."])
    from_s, to_s = errors.points(0)[0][[0, -1]].tolist()
    events = _events(record, from_s)
    span_s = (from_s, max(to_s, from_s + record.step_s, *(at_s for at_s, _, _ in events[-1:])))
    blank, bounds = Chart("", "", (), span_s=span_s, events=events), summary.limits
    limits = {
        "frequency": (record.frequency_hz - bounds.frequency_hz, record.frequency_hz + bounds.frequency_hz),
        "voltages": bounds.voltage_pu,
        "angles": (-bounds.angle_deg, bounds.angle_deg),
        "currents": tuple(sorted({each.current_limit_pu for each in summary.inverters if each.current_limit_pu})),
    }
    charts = {}
    for name, kind in kinds.items():
        if name in spread:
            series = _spread_series(thinners[name], len(who[kind]))[: 2 if overlaid else 3]
        else:
            series = _each_series(thinners[name], kind, who[kind], coloured)
        title, y_label, _ = _PANELS[name]
        charts[name] = replace(
            blank, name=name, title=title, series=series, y_label=y_label, limits=limits.get(name, ())
        )
    series = [
        Series(name, *_points(errors, column, 11), colour, "solid", 1.6, name)
        for column, (name, colour) in enumerate((("active", INK), ("reactive", PALETTE[5])))
    ]
    charts["frequency_detail"] = replace(
        charts["frequency"], name="frequency_detail", title="Frequency, close up", limits=()
    )
    signals, signal_notes = signal_charts(record, blank, rows, coloured)
    charts |= {chart.name: chart for chart in signals}
    blank = replace(blank, log=True)
    charts["sharing_error"] = replace(
        blank,
        name="sharing_error",
        title="Sharing error",
        series=series,
        y_label="Sharing error",
        limits=[SHARING_TOLERANCE],
    )
    if not overlaid:
        bars, names = timeline.draw(from_s, to_s)
        height = 110 + 19 * max(4, min(len(names), MOST_ROWS))
        charts["timeline"] = Chart("timeline", "States", bars, "", span_s, (), events, rows=names, height=height)
    if latency := _latency(record, blank):
        charts["latency"] = latency
    return Plots(charts, _notes(record, rows, from_s, to_s) + signal_notes)


def _notes(record: Record, rows: int, from_s: float, to_s: float) -> list[str]:
    notes, ticks = [], record.summary.timing.ticks
    if rows != ticks:
        notes.append(f"The trace holds {rows} ticks, from {from_s:g} to {to_s:g} s. The verdict covers {ticks}.")
    if rows > 2 * BUCKETS:
        notes.append(
            f"Of every {-(-rows // BUCKETS)} ticks, each curve keeps its lowest and its highest, so no peak is lost. "
            "Zooming adds no detail: trace.csv has every tick."
        )
    if None in record.start.values() or _first_known_s(record) > from_s:
        notes.append(
            "The earliest events have rotated away. Shares, angles and states that depend on them are left out "
            "until the log tells them again."
        )
    return notes


def _first_known_s(record: Record) -> float:
    return next(tick for tick, state in record.changes() if state is record.start) * record.step_s


def _points(thinner: Thinner, column: int, decimals: int = 7) -> tuple[Floats, Floats]:
    time_s, values = thinner.points(column)
    return time_s, values.round(decimals)


def _spread_series(thinner: Thinner, count: int) -> list[Series]:
    names = {f"highest of {count}": PALETTE[1], f"lowest of {count}": PALETTE[0], "median": GREY}
    return [Series(name, *_points(thinner, i), colour, legend=name) for i, (name, colour) in enumerate(names.items())]


def _each_series(thinner: Thinner, kind: str, names: list[str], coloured: Sequence[int]) -> list[Series]:
    """An inverter and its bus have one colour everywhere. Of the lines, the one with the widest angle stands out."""
    styles = {str(bus): style(index) for index, bus in enumerate(coloured)}
    plural = {"bus": "other buses" if coloured else "buses", "line": "other lines"}.get(kind, "")
    series = [Series(f"{kind} {name}", *_points(thinner, i), width=1, legend=plural) for i, name in enumerate(names)]
    if kind == "line":
        widest = int(np.argmax([np.nan_to_num(np.abs(each.y)).max() for each in series]))
        chosen = {widest: (INK, style(0)[1])}
    else:
        chosen = {index: styles[name] for index, name in enumerate(names) if name in styles}
    return [each for index, each in enumerate(series) if index not in chosen] + [
        replace(series[index], colour=colour, dash=dash, width=1.6, legend=series[index].name)
        for index, (colour, dash) in chosen.items()
    ]


def _events(record: Record, from_s: float) -> list[tuple[float, str, str]]:
    """One mark for each time, labelled with the number of its first event in the verdict."""
    times: dict[float, list[tuple[int, str]]] = defaultdict(list)
    for number, event in enumerate(record.summary.events, 1 + record.summary.events_omitted):
        if event.at_s >= from_s:
            times[event.at_s].append((number, event.text or event.type))
    return [
        (at_s, f"{each[0][0]}{'+' * (len(each) > 1)}", f"{at_s:g} s: {'; '.join(text for _, text in each[:3])}")
        for at_s, each in sorted(times.items())
    ]


def _latency(record: Record, blank: Chart) -> Chart | None:
    rows, step_ms = record.count_rows(TIMING), 1e3 * record.step_s
    thinner = Thinner(rows, 3)
    for table in record.chunks(TIMING, TIMING_COLUMNS):
        time_s, latency_ms, late = table.T
        lost = np.where(np.isnan(latency_ms), step_ms, np.nan)
        thinner.add(time_s, np.column_stack([latency_ms, np.where(late > 0, latency_ms, np.nan), lost]))
    if not rows:
        return None
    series = [Series("latency", *thinner.points(0), INK, width=1, legend="latency")]
    marked = (("late tick", PALETTE[4]), ("setpoint missing", PALETTE[1]))
    for column, (name, colour) in enumerate(marked, 1):
        x, y = thinner.points(column)
        if (kept := ~np.isnan(y)).any():
            series.append(Series(name, x[kept], y[kept], colour, "solid", 0, name, "x" if column == 2 else "circle"))
    limits = [step_ms] if record.summary.run.mode == "realtime" else []
    log = bool(limits)
    return replace(
        blank, name="latency", title="Tick latency", series=series, y_label="Latency (ms)", limits=limits, log=log
    )
