"""report.html: of one run, or of several overlaid."""

import contextlib
import os
import shlex
from collections.abc import Sequence
from pathlib import Path

from ...grid.case import Case
from ...wire.remedies import explain
from ...wire.text import legible
from ..errors import InputError
from ..folder.names import REPORT, SCENARIO
from ..folder.reader import Folder, Record, read_record
from ..folder.summary import Summary
from ..verdict.words import findings, headline, remarks, settling_words
from .chart import to_plotly
from .page import Figure, Section, page
from .plots import ERROR_FLOOR, FIGURES, Plots, overlay_plots, run_plots
from .signals import PREFIX
from .tables import event_figures, inverter_figures

_MOST_EVENTS = 500
_MARKS = {True: "met", False: "MISSED"}
_GUIDE = (
    "Drag across a plot to zoom all of them in time, and double-click to go back. Dotted upright lines are events. "
    f"Offline inverters, dark buses and open lines are not drawn. Sharing errors below {ERROR_FLOOR:g} are drawn there."
)


def report(runs: Folder | Sequence[Folder], out: Folder | None = None) -> Path:
    """Writes the report of a run's folder, or overlays several, and returns the file. Raises InputError.

    `out` defaults to report.html in the folder of one run, and to comparison.html for several.
    """
    records = read_records(runs)
    default = records[0].folder / REPORT if len(records) == 1 else Path("comparison.html")
    path = default if out is None else Path(out)
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{path}: a report is an HTML file: give a name that ends in .html")
    _write(path, _single(records[0]) if len(records) == 1 else _overlay(records))
    return path


def report_after_run(folder: Path, case: Case) -> str | None:
    """Returns what went wrong, if anything did. No fault in a report may cost the user the run."""
    try:
        _write(folder / REPORT, _single(read_record(folder, case)))
    except Exception as error:
        why = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        return f"no report was written ({why}). To try again: droopless report {shlex.quote(str(folder))}"
    return None


def read_records(runs: Folder | Sequence[Folder]) -> list[Record]:
    folders = [runs] if isinstance(runs, str | os.PathLike) else runs
    if not folders:
        raise InputError("there is no run to report on: name at least one run's folder")
    return [read_record(folder) for folder in folders]


def labels(records: Sequence[Record]) -> list[str]:
    """The shortest ends of the folders' paths that tell them apart."""
    paths = [Path(os.path.abspath(record.folder)) for record in records]
    for depth in range(1, max(len(path.parts) for path in paths) + 1):
        names = [legible(str(Path(*path.parts[-depth:]))) for path in paths]
        if len(set(names)) == len(set(paths)):
            break
    return names


def _write(path: Path, text: str) -> None:
    draft = path.with_name(f".{path.name}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        draft.write_bytes(legible(text).encode())  # a folder's name need not be UTF-8
        draft.replace(path)
    except OSError as error:
        with contextlib.suppress(OSError):
            draft.unlink()
        raise InputError(f"{path}: cannot write it {explain(error, 'choose another --out')}") from None


def _figures(plots: Plots, *names: str) -> list[Figure]:
    return [to_plotly(plots.charts[name]) for name in names if name in plots.charts]


def _signal_sections(plots: Plots) -> list[Section]:
    figures = _figures(plots, *(name for name in plots.charts if name.startswith(PREFIX)))
    words = ["The law recorded these, and signals.csv has every value."]
    return [Section("Signals", words, figures=figures)] if figures else []


def _message_words(summary: Summary) -> list[str]:
    if (count := summary.messages) is None:
        return []
    return [
        f"Bulletins until {count.until_s:g} s, counted on each directed link: "
        f"{count.sent} sent, {count.delivered} delivered, {count.lost} lost."
    ]


def _single(record: Record) -> str:
    plots, summary = run_plots(record), record.summary
    traces, timing = _figures(plots, *FIGURES, "sharing_error", "frequency_detail"), summary.timing
    sections = [
        *_verdict(record, "Verdict", "Events"),
        Section("Traces", [_GUIDE] * bool(traces) + plots.notes, (), traces),
        *_signal_sections(plots),
    ]
    if "timeline" in plots.charts:
        sections.append(Section("Inverters and links", _message_words(summary), figures=_figures(plots, "timeline")))
    if "latency" in plots.charts:
        words = f"{timing.ticks} ticks, {timing.late_ticks} of them late."
        if timing.latency_p50_ms is not None:
            words += (
                f" They took {timing.loop_s:.1f} s. From a tick's start to its last setpoint: "
                f"{timing.latency_p50_ms:.2f} ms median, {timing.latency_p99_ms:.2f} ms 99th percentile."
            )
        sections.append(Section("Timing", [words], figures=_figures(plots, "latency")))
    size = f"Buses: {len(record.case.buses)}, inverters: {len(record.inverters)}, links: {len(record.links)}."
    sections.append(Section("Grid", [f"{size} Positions are not geographic."], figures=_figures(plots, "diagram")))
    how = f"In the run's folder: droopless run scenario.toml --mode {summary.run.mode}"
    sections.append(Section("To repeat the run", [how], _origins([record], [summary.run.scenario], "Scenario")))
    scenario = (record.folder / SCENARIO).read_text("utf-8", errors="replace")
    sections.append(Section("scenario.toml", ["Files that it names are in the run's folder."], listing=scenario))
    return page(f"{summary.run.scenario}: droopless report", sections)


def _overlay(records: Sequence[Record]) -> str:
    names = labels(records)
    plots = overlay_plots(records, names)
    objectives = list(dict.fromkeys(name for record in records for name in record.summary.objectives))
    table = [["Run", "Status", *(name.replace("_", " ").capitalize() for name in objectives)]]
    for name, record in zip(names, records, strict=True):
        met = record.summary.objectives
        table.append([name, record.summary.status, *(_MARKS[met[x]] if x in met else "not judged" for x in objectives)])
    guide = f"Each run has one colour, and shows its highest and its lowest value at each tick. {_GUIDE}"
    figures = _figures(plots, *FIGURES, "active_error", "reactive_error", "frequency_detail", "latency")
    headlines = [f"{name}: {headline(record.summary)}" for name, record in zip(names, records, strict=True)]
    sections = [Section("Verdicts", headlines, table), Section("Traces", [guide, *plots.notes], figures=figures)]
    sections += _signal_sections(plots)
    for name, record in zip(names, records, strict=True):
        sections += _verdict(record, f"Verdict on {name}", f"Events of {name}")
    origins = _origins(
        records, [f"{name} ({x.summary.run.scenario})" for name, x in zip(names, records, strict=True)], "Run"
    )
    sections.append(Section("To repeat the runs", ["droopless run FOLDER --mode MODE"], origins))
    return page(f"{len(records)} runs compared: droopless report", sections)


def _verdict(record: Record, heading: str, events_heading: str) -> list[Section]:
    summary, of_run = record.summary, heading.removeprefix("Verdict")
    words = [headline(summary), *remarks(summary)]
    if summary.status == "interrupted" and summary.reason:
        words.insert(1, f"Reason: {summary.reason}.")
    table = [["Objective", "Result", "Worst value and limit"]]
    table += [[each.objective, _MARKS[each.met], each.text] for each in findings(summary)]
    sections = [Section(heading, words, table)]
    if summary.warnings:
        sections.append(Section(f"Warnings{of_run}", list(summary.warnings)))
    if summary.events:
        shown = summary.events[-_MOST_EVENTS:]
        earlier = summary.events_omitted + len(summary.events) - len(shown)
        table = [["Mark", "Time", "Event", "Settling"]]
        table += [
            [str(n), f"{x.at_s:g} s", x.text or x.type, settling_words(x)] for n, x in enumerate(shown, earlier + 1)
        ]
        note = [f"{earlier} earlier events are not listed here: see summary.json and events.jsonl."] * bool(earlier)
        sections.append(Section(events_heading, note, table))
        sections += event_figures(summary, shown, earlier + 1, of_run)
    return sections + inverter_figures(summary, of_run)


def _origins(records: Sequence[Record], names: Sequence[str], first: str) -> list[list[str]]:
    table = [[first, "Grid", "Law", "Step", "Seed", "Mode", "Broker", "Version"]]
    for name, record in zip(names, records, strict=True):
        run, step = record.summary.run, f"{record.step_s:g} s"
        table.append([name, record.case.name, record.law, step, str(run.seed), run.mode, run.broker, run.version])
    return table
