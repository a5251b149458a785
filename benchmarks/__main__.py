"""Runs the benchmarks, and prints a Markdown table. Run nothing else on the machine meanwhile."""

import argparse
import os
import platform
from importlib import import_module
from importlib.metadata import version
from pathlib import Path

import psutil

from droopless.lab.main import ONE_THREAD

PARTS = (
    "lockstep",
    "offline",
    "solves",
    "scaling",
    "fleet",
    "startup",
    "realtime",
    "console",
    "dynamic",
    "profiles",
    "importers",
)
_STOLEN = 0.02  # share of the processors' time, above which a line says so


def machine() -> str:
    info = Path("/proc/cpuinfo")
    names = (
        [line.partition(": ")[2] for line in info.read_text().splitlines() if "model name" in line]
        if info.exists()
        else []
    )
    packages = ", ".join(
        f"{name} {version(name)}" for name in ("helics", "mosaik", "pandapower", "lightsim2grid", "numpy")
    )
    processor = next(iter(names), platform.machine())
    return f"{os.cpu_count()} cores, {processor}, Python {platform.python_version()}; {packages}"


def busy_and_stolen_s() -> tuple[float, float]:
    """Stolen time is that in which a virtual machine had work, but its host ran something else."""
    times = psutil.cpu_times()
    return times.user + times.system, getattr(times, "steal", 0.0)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"some of {', '.join(PARTS)}; by default all")
    parser.add_argument("--repeats", type=int, default=5)
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"no such part: {', '.join(unknown)}")
    os.environ.update(ONE_THREAD)  # for the peers too, and before NumPy loads
    print(f"{machine()}\n\n| Measure | Result | Must reach | Aim | Reached |\n|---|---|---|---|---|", flush=True)
    before = busy_and_stolen_s()
    for part in options.parts or PARTS:
        for line in import_module(f"benchmarks.{part}").measure(options.repeats):
            after = busy_and_stolen_s()
            busy_s, stolen_s, before = after[0] - before[0], after[1] - before[1], after
            share = stolen_s / max(busy_s + stolen_s, 1.0)
            note = f" (not idle: the host took {share:.0%} of the time)" if share > _STOLEN else ""
            print(f"| {' | '.join(line._replace(result=line.result + note))} |", flush=True)


if __name__ == "__main__":
    main()
