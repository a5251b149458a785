"""Reading a long profile: beside the first release, and with ten times the rows."""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from statistics import median
from typing import NamedTuple

import numpy as np

from .baseline import RELEASED, released_path
from .harness import Line, reached

ROWS = 1_800_000

_SCENARIO = """duration_s = 5.0
[grid]
base_kv = 0.4
bus = [{{ bus = 2, p_kw = 30, q_kvar = 10 }}]
line = [{{ buses = [1, 2], r_ohm = 0.08, x_ohm = 0.03 }}, {{ buses = [2, 3], r_ohm = 0.05, x_ohm = 0.02 }}]
[[inverter]]
bus = 1
p_kw = 20
q_kvar = 8
[[inverter]]
bus = 3
p_kw = 15
q_kvar = 6
[[profile]]
file = "{file}"
"""
# A first, short profile loads every library, so that the time is that of reading. The peak is the kernel's figure for
# this program alone: ru_maxrss would also count the process that started it.
_PROGRAM = """
import json, re, sys, time
from droopless.lab import load_scenario

def peak_mb():
    with open("/proc/self/status") as status:
        return int(re.search(r"VmHWM:\\s*(\\d+)", status.read())[1]) * 1024 / 1e6

load_scenario(sys.argv[1])
before_mb, started = peak_mb(), time.perf_counter()
profile = load_scenario(sys.argv[2]).spec.profile
took_s, after_mb = time.perf_counter() - started, peak_mb()
values = [repr(profile.at(at_s)) for at_s in range(0, int(sys.argv[3]), 997)]
print(json.dumps([took_s, after_mb, after_mb - before_mb, values]))
"""


class Cost(NamedTuple):
    time_s: float
    peak_mb: float  # of the whole process
    added_mb: float  # by the profile
    values: list[str]


def write_scenario(folder: Path, rows: int, *, european: bool) -> Path:
    """One row a second, with a timestamp, a load and a PV output."""
    draw = np.random.default_rng(rows)
    stamps = np.datetime_as_string(np.datetime64("2024-06-01T00:00:00") + np.arange(rows)).tolist()
    powers_kw = zip(draw.uniform(20, 30, rows).tolist(), draw.uniform(0, 5, rows).tolist(), strict=True)
    path = folder / f"{rows}-{'european' if european else 'iso'}.csv"
    with path.open("w", encoding="utf-8") as file:
        file.write("time;p_kw_2;pv_kw_2\n" if european else "time,p_kw_2,pv_kw_2\n")
        for stamp, (load_kw, pv_kw) in zip(stamps, powers_kw, strict=True):
            if european:
                figures = f"{load_kw:.3f};{pv_kw:.3f}".replace(".", ",")
                file.write(f"{stamp[8:10]}.{stamp[5:7]}.{stamp[:4]} {stamp[11:]};{figures}\n")
            else:
                file.write(f"{stamp[:10]} {stamp[11:]},{load_kw:.3f},{pv_kw:.3f}\n")
    path.with_suffix(".toml").write_text(_SCENARIO.format(file=path.name), encoding="utf-8")
    return path.with_suffix(".toml")


def cost(warm_up: Path, scenario: Path, rows: int, code: Path | None = None) -> Cost:
    environment = os.environ | ({"PYTHONPATH": str(code)} if code else {})
    command = [sys.executable, "-P", "-c", _PROGRAM, str(warm_up), str(scenario), str(rows)]
    return Cost(*json.loads(subprocess.run(command, env=environment, stdout=subprocess.PIPE, check=True).stdout))


def _median(costs: list[Cost]) -> Cost:
    times_s, peaks_mb, added_mb, values = zip(*costs, strict=True)
    return Cost(median(times_s), median(peaks_mb), median(added_mb), values[0])


def measure(repeats: int, rows: int = ROWS) -> Iterator[Line]:
    for european, spelling in ((False, "ISO times"), (True, "day first and decimal commas")):
        with tempfile.TemporaryDirectory() as name:
            tiny, short, long = (write_scenario(Path(name), each, european=european) for each in (99, rows // 10, rows))
            rounds = [(cost(tiny, short, rows // 10), cost(tiny, long, rows)) for _ in range(repeats)]
            released = cost(tiny, long, rows, released_path())  # once, since it takes most of a minute
        tenth, whole = (_median(list(each)) for each in zip(*rounds, strict=True))
        if whole.values != released.values:
            raise SystemExit(f"a profile with {spelling} is not read as {RELEASED} read it")

        what = f"A profile of {rows:,} rows, {spelling}"
        time, memory = whole.time_s / released.time_s, whole.peak_mb / released.peak_mb
        result = f"**{time:.3f} times**: {whole.time_s:.2f} s against {released.time_s:.1f} s"
        yield Line(f"{what}: time over {RELEASED}'s", result, "0.1 times", "", reached(must=time <= 0.1, aim=False))
        result = f"**{memory:.2f} times**: {whole.peak_mb:.0f} MB against {released.peak_mb:.0f} MB"
        verdict = reached(must=memory <= 0.25, aim=False)
        yield Line(f"{what}: the process's peak memory over {RELEASED}'s", result, "0.25 times", "", verdict)

        time, memory = whole.time_s / tenth.time_s, whole.added_mb / max(tenth.added_mb, 0.1)
        result = f"**{time:.1f} times** the time, and **{memory:.1f} times** the added memory"
        yield Line(
            f"{what}, over a tenth of them", result, "12 times", "", reached(must=max(time, memory) <= 12, aim=False)
        )
