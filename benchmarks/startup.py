"""The wait from the command to the first tick, beside that of the first release."""

import compileall
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path

from .baseline import RELEASED, released_path
from .feeders import feeder
from .harness import Line, medians, reached

FLEETS = {5: 14, 200: 600}  # agents: buses


def first_tick_s(scenario: Path, environment: Mapping[str, str]) -> float:
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-P", "-m", "droopless.lab.main", "run", str(scenario), "--mode=lockstep"]
        command += ["--broker=mosquitto", f"--out={folder}"]
        began, waited_s, line = time.monotonic(), None, ""
        with subprocess.Popen(
            command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, env={**os.environ, **environment}
        ) as process:
            assert process.stdout
            for line in process.stdout:
                if "the run has started" in line:
                    waited_s = time.monotonic() - began
    if process.returncode or waited_s is None:
        raise SystemExit(f"{scenario} ended with status {process.returncode}: {line}")
    return waited_s


def measure(repeats: int) -> Iterator[Line]:
    released = {"PYTHONPATH": str(released_path())}
    # An installed package is compiled. Without this, each process might compile its imports again.
    for package in (released_path(), *Path(__file__).parents[1].glob("*/py.typed")):
        compileall.compile_dir(package if package.is_dir() else package.parent, quiet=1)
    for agents, buses in FLEETS.items():
        with tempfile.TemporaryDirectory() as folder:
            scenario = feeder(Path(folder), buses=buses, inverters=agents, ticks=5, step_s=0.1, ring=False)
            contenders = {"now": partial(first_tick_s, scenario, {}), "then": partial(first_tick_s, scenario, released)}
            wait_s = medians(contenders, min(repeats, 3) if agents > 100 else repeats)
        ratio = wait_s["then"] / wait_s["now"]
        targets = ("3 times", "10 times", reached(must=ratio >= 3, aim=ratio >= 10)) if agents == 200 else ()
        yield Line(
            f"From the command to the first tick, {agents} agents, over commit {RELEASED}",
            f"**{ratio:.1f} times as fast**: {wait_s['now']:.1f} s; then {wait_s['then']:.1f} s",
            *targets,
        )
