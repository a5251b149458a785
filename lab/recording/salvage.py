"""The summary of a run whose plant could not write its own."""

import contextlib
import json
from collections.abc import Iterator
from pathlib import Path

from ...plant.notices import Outcome
from ..folder.files import Appender
from ..folder.names import EVENTS, RESERVE, SIGNALS, TIMING, TRACE, past_of
from ..folder.summary import Mode, Summary, Timing, write_summary
from ..scenario.reading import Scenario
from .recorder import Recorder


def salvage(scenario: Scenario, mode: Mode, broker: str, folder: Path, outcome: Outcome) -> Summary:
    spec, ticks = scenario.spec, 0
    for row in _whole_lines(folder, TRACE):
        with contextlib.suppress(ValueError):  # the header
            ticks = spec.tick_at(float(row.partition(b",")[0])) + 1
    late_ticks = sum(row.endswith(b",1\n") for row in _whole_lines(folder, TIMING))
    logged = sum(1 for _ in _whole_lines(folder, EVENTS))
    for _ in _whole_lines(folder, SIGNALS):
        pass
    if ticks:
        outcome = outcome._replace(reason=f"{outcome.reason}; the trace ends at tick {ticks - 1}")
    summary = Recorder(scenario, mode, broker, None, None).finish(outcome)
    timing = Timing(ticks=ticks, late_ticks=late_ticks)
    summary = summary.model_copy(update={"timing": timing, "trusted": timing.kept_up})
    with contextlib.suppress(OSError):  # the caller still gets the reason
        (folder / RESERVE).unlink(missing_ok=True)
        write_summary(summary, folder)
        if logged:
            tick = max(ticks - 1, 0)
            line = {"t_s": spec.time_of(tick), "tick": tick, "origin": "noticed", "type": "ended"}
            with contextlib.closing(Appender(folder / EVENTS)) as events:
                events.write(json.dumps(line | {"status": outcome.status, "text": outcome.reason}) + "\n")
    return summary


def _whole_lines(folder: Path, name: str) -> Iterator[bytes]:
    """Of a file, after those of its past if the run was endless. A line that was being written is cut off."""
    for part in (past_of(name), name):
        with contextlib.suppress(OSError), open(folder / part, "r+b") as file:
            size = 0
            for line in file:
                if line.endswith(b"\n"):
                    size += len(line)
                    yield line
            file.truncate(size)
