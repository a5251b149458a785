"""A run as it goes: a live table in a terminal, and plain lines elsewhere."""

import contextlib
import math
import queue
import threading
from collections.abc import Iterator
from time import monotonic

from rich.console import Group, RenderableType
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table

from ..folder.names import EVENTS
from ..recording.progress import Progress, Remark, Watcher
from ..scenario.reading import Scenario
from .output import out, say

_MOST_ROWS = 12
_LINE_S = 2.0
_MOST_AHEAD = 20  # with more updates than this waiting, a table would be stale by the time it was shown
_MOST_WAITING = 10_000  # remarks that a reader who has paused will still be shown


@contextlib.contextmanager
def display(scenario: Scenario) -> Iterator[Watcher]:
    """A thread does the printing, so that a reader who pauses (Ctrl-S, or a pager) never holds up the run."""
    waiting: queue.SimpleQueue[Progress | Remark | None] = queue.SimpleQueue()
    omitted = 0

    def watch(update: Progress | Remark) -> None:
        nonlocal omitted
        if waiting.qsize() < (_MOST_WAITING if isinstance(update, Remark) else _MOST_AHEAD):
            waiting.put(update)
        elif isinstance(update, Remark):
            omitted += 1

    def show_all() -> None:
        with _screen(scenario) as show:
            while update := waiting.get():
                show(update)

    printer = threading.Thread(target=show_all, name="display", daemon=True)
    printer.start()
    try:
        yield watch
    finally:
        waiting.put(None)
        printer.join()
        if omitted:
            say(f"{omitted} more lines came faster than they could be shown; {EVENTS} has every event")


@contextlib.contextmanager
def _screen(scenario: Scenario) -> Iterator[Watcher]:
    live = Live(console=out, auto_refresh=False) if out.is_terminal else None
    printed_at = -math.inf

    def show(update: Progress | Remark) -> None:
        nonlocal printed_at
        if isinstance(update, Remark):
            when = "" if update.time_s is None else f"{update.time_s:7.2f} s  "
            warning = update.level == "warning"
            if warning or when:
                say(when + "warning: " * warning + update.text, "yellow" if warning else None)
            else:  # a path, an address or a command, which must stay in one piece to be copied
                out.print(update.text)
        elif live:
            live.update(_panel(scenario, update), refresh=True)
        elif monotonic() - printed_at > _LINE_S:
            printed_at = monotonic()
            out.print(_lines(update))

    with live or contextlib.nullcontext():
        yield show


def _errors(progress: Progress) -> str:
    if not progress.online:
        return "no inverter is online"
    _, p, q, _, _ = zip(*progress.online, strict=True)
    return (
        f"sharing error {max(p) - min(p):.4f} active, {max(q) - min(q):.4f} reactive; {progress.late_ticks} late ticks"
    )


def _lines(progress: Progress) -> str:
    lines = [f"{progress.time_s:7.2f} s  {_errors(progress)}"]
    for bus, p, q, frequency_hz, voltage_pu in progress.online[:_MOST_ROWS]:
        lines.append(
            f"{'':11}inverter {bus:<4} P/P* {p:7.4f}  Q/Q* {q:7.4f}  {frequency_hz:8.4f} Hz  {voltage_pu:.4f} p.u."
        )
    return "\n".join(lines)


def _panel(scenario: Scenario, progress: Progress) -> RenderableType:
    duration_s, buses = scenario.document.top.duration_s, list(scenario.spec.nominal_mva)
    head = Table.grid(padding=(0, 2))
    if math.isfinite(duration_s):
        head.add_row(ProgressBar(duration_s, progress.time_s, width=40), f"{progress.time_s:.1f} of {duration_s:g} s")
    else:
        head.add_row(f"{progress.time_s:.1f} s; Ctrl-C ends the run")
    table = Table(box=None)
    for title in ("inverter", "P/P*", "Q/Q*", "Hz", "p.u."):
        table.add_column(title, justify="right", min_width=9)
    online = {status.bus: status for status in progress.online}
    for bus in buses[:_MOST_ROWS]:
        if bus in online:
            table.add_row(str(bus), *(f"{value:.4f}" for value in online[bus][1:]))
        else:
            table.add_row(str(bus), "offline", style="dim")
    rest = [f"  and {len(buses) - _MOST_ROWS} more"] if len(buses) > _MOST_ROWS else []
    return Group("", head, table, *rest, _errors(progress))
