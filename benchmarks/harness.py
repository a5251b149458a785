"""What the benchmarks share: interleaved repeats, the table's lines, and running the real command."""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Mapping
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

import psutil


class Line(NamedTuple):
    measure: str
    result: str
    must: str = ""
    aim: str = ""
    reached: str = ""


def reached(*, must: bool, aim: bool) -> str:
    return "**no**" if not must else "aim" if aim else "must"


def medians(contenders: Mapping[str, Callable[[], float]], repeats: int) -> dict[str, float]:
    """They take turns, so that a slow spell of the machine falls on all alike."""
    rounds = [{name: measure() for name, measure in contenders.items()} for _ in range(repeats)]
    return {name: median(each[name] for each in rounds) for name in contenders}


class Finished(NamedTuple):
    timing: dict[str, Any]
    trace: bytes  # only if asked for
    peak_mb: dict[str, float]  # resident, of each process; only if asked for

    @property
    def ticks_per_s(self) -> float:
        return float((self.timing["ticks"] - 1) / self.timing["loop_s"])


def run_command(
    scenario: Path | str,
    mode: str,
    *options: str,
    keep_trace: bool = False,
    memory: bool = False,
    environment: Mapping[str, str] | None = None,
) -> Finished:
    """`droopless run` as a user starts it, on Mosquitto, writing its whole folder."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        command = [sys.executable, "-P", "-m", "droopless.lab.main", "run", str(scenario), f"--mode={mode}", *options]
        peaks = dict[str, float]()
        with subprocess.Popen(
            [*command, "--broker=mosquitto", f"--out={folder}"],
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            env={**os.environ, **(environment or {})},
        ) as process:
            assert process.stdout
            for line in process.stdout:
                if memory and "sharing error" in line:  # a progress line, every two seconds
                    for who, size_mb in _resident_mb(folder, process.pid).items():
                        peaks[who] = max(peaks.get(who, 0.0), size_mb)
        if process.returncode:
            raise SystemExit(f"{scenario} ended with status {process.returncode}: {line}")
        timing = json.loads((folder / "summary.json").read_text())["timing"]
        return Finished(timing, (folder / "trace.csv").read_bytes() if keep_trace else b"", peaks)


def _resident_mb(folder: Path, launcher: int) -> dict[str, float]:
    try:
        pids = json.loads((folder / "live.json").read_text())["pids"] | {"launcher": launcher}
        return {name: psutil.Process(pid).memory_info().rss / 1e6 for name, pid in pids.items()}
    except (OSError, psutil.Error):  # the run has just ended
        return {}
