"""Late ticks over a minute of real time while a client reads the console's stream, beside a run without a console."""

import json
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple
from urllib.request import ProxyHandler, Request, build_opener

import psutil

from .feeders import feeder
from .harness import Line, reached, run_command

SECONDS, AGENTS, BUSES, RATE_HZ = 60, 54, 118, 20


class Watched(NamedTuple):
    late_ticks: int
    ticks: int
    frames: int
    resident_mb: float  # the console's peak
    busy_s: float  # the console's processor time from its first frame to its last


def watch(scenario: Path, folder: Path) -> Watched:
    command = [sys.executable, "-P", "-m", "droopless.lab.main", "run", str(scenario), "--console", "--no-report"]
    with subprocess.Popen(
        [*command, "--broker=mosquitto", f"--out={folder}"], stdout=subprocess.PIPE, text=True
    ) as run:
        assert run.stdout
        site, token = next(m.groups() for line in run.stdout if (m := re.search(r"(http://\S+)#token=(\S+)", line)))
        request = Request(f"{site}api/stream", headers={"authorization": f"Bearer {token}"})
        resident_mb, busy_s = 0.0, list[float]()
        with build_opener(ProxyHandler({})).open(request) as stream:
            children = psutil.Process(run.pid).children()
            console = next(child for child in children if "droopless.lab.console.serving" in child.cmdline())
            for line in stream:
                if line.strip() and json.loads(line.removeprefix(b"data: ")).get("status") == "running":
                    resident_mb = max(resident_mb, console.memory_info().rss / 1e6)
                    busy_s.append(sum(console.cpu_times()[:2]))
        said = run.stdout.read()
    if run.returncode or not busy_s:
        raise SystemExit(f"the run ended with status {run.returncode}, after {len(busy_s)} frames: {said[-500:]}")
    timing = json.loads((folder / "summary.json").read_text())["timing"]
    return Watched(timing["late_ticks"], timing["ticks"], len(busy_s), resident_mb, busy_s[-1] - busy_s[0])


def measure(repeats: int) -> Iterator[Line]:
    with tempfile.TemporaryDirectory() as name:
        scenario = feeder(Path(name), buses=BUSES, inverters=AGENTS, ticks=SECONDS * RATE_HZ, step_s=1 / RATE_HZ)
        alone, watched = run_command(scenario, "realtime").timing, watch(scenario, Path(name, "run"))
    share, frames_hz = watched.late_ticks / watched.ticks, watched.frames / SECONDS
    yield Line(
        f"Late ticks in {SECONDS} s, {AGENTS} agents at {RATE_HZ} Hz, with a client on the console's stream",
        f"**{share:.2%}** ({watched.late_ticks} of {watched.ticks}; {alone['late_ticks']} without a console). "
        f"The console sent {frames_hz:.1f} frames a second, and took {watched.busy_s / SECONDS:.0%} of a core "
        f"and {watched.resident_mb:.0f} MB",
        "under 1 %, at 1 frame a second or more",
        "no more than without it",
        reached(must=share < 0.01 and frames_hz >= 1, aim=watched.late_ticks <= alone["late_ticks"]),
    )
