"""Runs the benchmarks, and prints a Markdown table. Run nothing else on the machine meanwhile."""

import argparse
import os
import platform
from importlib import import_module
from importlib.metadata import version
from pathlib import Path

from droopless.lab.main import ONE_THREAD

PARTS = ("lockstep", "solves", "scaling", "fleet", "realtime")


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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"some of {', '.join(PARTS)}; by default all")
    parser.add_argument("--repeats", type=int, default=5)
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"no such part: {', '.join(unknown)}")
    os.environ.update(ONE_THREAD)  # for the peers too, and before NumPy loads
    print(f"{machine()}\n\n| Measure | Result | Must reach | Aim | Reached |\n|---|---|---|---|---|", flush=True)
    for part in options.parts or PARTS:
        for line in import_module(f"benchmarks.{part}").measure(options.repeats):
            print(f"| {' | '.join(line)} |", flush=True)


if __name__ == "__main__":
    main()
