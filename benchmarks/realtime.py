"""Late ticks over a minute of real time. Each is run once."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

from .feeders import feeder
from .harness import Line, reached, run_command

SECONDS = 60


def measure(repeats: int) -> Iterator[Line]:
    for agents, buses, rate_hz in ((5, 14, 100), (54, 118, 20)):
        with tempfile.TemporaryDirectory() as folder:
            once, twice = (
                run_command(
                    feeder(Path(folder), buses=buses, inverters=agents, ticks=SECONDS * hz, step_s=1 / hz), "realtime"
                ).timing
                for hz in (rate_hz, 2 * rate_hz)
            )
        share = once["late_ticks"] / once["ticks"]
        yield Line(
            f"Late ticks in {SECONDS} s, {agents} agents at {rate_hz} Hz",
            f"**{share:.2%}** ({once['late_ticks']} of {once['ticks']}); "
            f"at {2 * rate_hz} Hz, {twice['late_ticks']} of {twice['ticks']}",
            "under 1 %",
            "none at twice the rate",
            reached(must=share < 0.01, aim=twice["late_ticks"] == 0),
        )
