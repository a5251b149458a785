"""An agent's memory, and 200 agents."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

from .feeders import feeder
from .harness import Finished, Line, reached, run_command


def agent_mb(finished: Finished) -> float:
    return max(size for name, size in finished.peak_mb.items() if name.startswith("agent"))


def measure(repeats: int) -> Iterator[Line]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        small = feeder(folder, buses=14, inverters=5, ticks=120)
        for options, words in (
            ((), ""),
            (("--client=aiomqtt",), ", on aiomqtt"),
            (("--metrics",), ", serving metrics"),
        ):
            size = agent_mb(run_command(small, "realtime", *options, memory=True))
            verdict = reached(must=size <= 35, aim=size <= 25)
            yield Line(f"Resident memory of one agent{words}", f"**{size:.1f} MB**", "35 MB", "25 MB", verdict)

        large = feeder(folder, buses=600, inverters=200, ticks=300, step_s=0.1, ring=False)
        lockstep, offline = (run_command(large, mode, keep_trace=True) for mode in ("lockstep", "offline"))
        equal, timing = lockstep.trace == offline.trace, run_command(large, "realtime").timing
        yield Line(
            "200 agent processes on 600 buses",
            f"{'**equals**' if equal else '**differs from**'} offline, at {lockstep.ticks_per_s:.0f} ticks/s "
            "in lockstep; "
            f"{timing['late_ticks']} of {timing['ticks']} ticks late at 10 Hz",
            "equals offline",
            "real time at 10 Hz",
            reached(must=equal, aim=timing["late_ticks"] == 0),
        )
