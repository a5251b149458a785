"""The summary of a run whose plant could not write its own."""

import contextlib
from pathlib import Path

from ...plant.records import Outcome
from ..scenario.load import Scenario
from .recorder import Recorder
from .summary import Mode, Summary, Timing, write_summary


def salvage(scenario: Scenario, mode: Mode, broker: str, folder: Path, outcome: Outcome) -> Summary:
    ticks = _whole_rows(folder / "trace.csv")
    if ticks:
        outcome = outcome._replace(reason=f"{outcome.reason}; the trace ends at tick {ticks - 1}")
    summary = Recorder(scenario, mode, broker, None, None).finish(outcome)
    summary = summary.model_copy(update={"timing": Timing(ticks=ticks)})
    with contextlib.suppress(OSError):  # the caller still gets the reason
        (folder / ".reserve").unlink(missing_ok=True)
        write_summary(summary, folder)
    return summary


def _whole_rows(path: Path) -> int:
    """Counts them, and cuts off a row that was being written."""
    lines = size = 0
    with contextlib.suppress(OSError), open(path, "r+b") as file:
        for line in file:
            if line.endswith(b"\n"):
                lines, size = lines + 1, size + len(line)
        file.truncate(size)
    return max(lines - 1, 0)
