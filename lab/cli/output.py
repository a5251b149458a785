"""Printing. Users' text is never read as markup."""

from pathlib import Path

from rich.console import Console
from rich.table import Table
from rich.text import Text

from ..folder.names import REPORT
from ..folder.summary import Summary
from ..scenario.reading import Scenario
from ..verdict.words import figure_words, findings, headline, remarks, settling_words

out = Console(markup=False, highlight=False, emoji=False, soft_wrap=True)
err = Console(markup=False, highlight=False, emoji=False, soft_wrap=True, stderr=True)

_MOST_EVENTS = 20
_MOST_WARNINGS = 5


def say(text: str, style: str | None = None) -> None:
    """A sentence. It wraps between words in a terminal, and never in a file."""
    out.print(text, style=style, soft_wrap=not out.is_terminal)


def warn(text: str) -> None:
    err.print(Text.assemble(("warning: ", "yellow"), text), soft_wrap=not err.is_terminal)


def show_scenario_remarks(scenario: Scenario) -> None:
    for note in scenario.notes:
        say(f"note: {note}")
    for warning in scenario.warnings:
        warn(warning)


def show_rows(rows: list[list[str | Text]]) -> None:
    """Aligned columns. The last wraps in a terminal, and never in a file."""
    if out.is_terminal:
        table = Table.grid(padding=(0, 2))
        for _ in rows[0][:-1]:
            table.add_column(no_wrap=True)
        for row in rows:
            table.add_row("", *row)
        out.print(table, soft_wrap=False)
    else:
        widths = [max(len(cell) for cell in column) for column in zip(*rows, strict=True)]
        for row in rows:
            out.print(
                ("  " + "  ".join(str(cell).ljust(width) for cell, width in zip(row, widths, strict=True))).rstrip()
            )


def show_verdict(summary: Summary, folder: Path) -> None:
    out.print()
    say(headline(summary), style="bold")
    if summary.final:
        marks = {True: Text("met", "green"), False: Text("MISSED", "bold red")}
        show_rows([[each.objective, marks[each.met], each.text] for each in findings(summary)])
    if summary.events:
        out.print("Events")
        rows: list[list[str | Text]] = []
        for event in summary.events[:_MOST_EVENTS]:
            rows.append([f"{event.at_s:g} s", f"{event.text}: {settling_words(event)}"])
            if figures := figure_words(event):
                rows.append(["", Text(figures, "dim")])
        show_rows(rows)
        if len(summary.events) > _MOST_EVENTS:
            out.print(f"  and {len(summary.events) - _MOST_EVENTS} more, which summary.json lists")
    for remark in remarks(summary):
        say(remark)
    for warning in summary.warnings[:_MOST_WARNINGS]:
        say(f"warning: {warning}", "yellow")
    if len(summary.warnings) > _MOST_WARNINGS:
        out.print(f"and {len(summary.warnings) - _MOST_WARNINGS} more warnings, which summary.json lists")
    timing = summary.timing
    if timing.latency_p50_ms is not None:
        say(
            f"{timing.ticks} ticks in {timing.loop_s:.1f} s; "
            f"latency {timing.latency_p50_ms:.2f} ms median, {timing.latency_p99_ms:.2f} ms 99th percentile"
        )
    out.print(f"Results are in {folder}")
    if (folder / REPORT).is_file():
        out.print(f"The report is {folder / REPORT}")
