"""The dynamic plant: against DPsim's EMT, in real time on the 33-bus feeder, and with ten times the buses."""

import json
import subprocess
import sys
import tempfile
import tomllib
import tracemalloc
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import tomlkit

from droopless.lab import load_scenario
from droopless.lab.scenario.source import BUILTIN
from droopless.plant.plant import Plant

from .feeders import feeder
from .harness import Line, medians, reached, run_command

DYNAMIC = {"plant": {"model": "dynamic"}, "hardware": {"preset": "typical"}}
SECONDS = 60


def changed(source: Path, folder: Path, tables: dict[str, Any]) -> Path:
    path = folder / f"dynamic-{source.name}"
    path.write_text(tomlkit.dumps(tomllib.loads(source.read_text()) | tables))
    return path


def dpsim_speed(folder: Path) -> float:
    command = [sys.executable, str(Path(__file__).parent / "peers/dpsim_emt.py"), "4"]
    printed = subprocess.run(command, cwd=folder, check=True, capture_output=True).stdout
    return float(json.loads(printed.splitlines()[-1])["times_real_time"])


def against_dpsim(folder: Path, repeats: int) -> Line:
    """Ours has its agents, its verdict and its trace to do as well, and a load step every 4 s as DPsim has."""
    steps = [{"at_s": 1.0 + 4 * n, "type": "load_step", "bus": 1, "p_kw": 3.8 * (-1) ** n} for n in range(10)]
    scenario = changed(BUILTIN / "three-inverters.toml", folder, {"duration_s": 40.0, "event": steps})
    contenders = {
        "ours": lambda: run_command(scenario, "offline").ticks_per_s / 100,
        "DPsim": partial(dpsim_speed, folder),
    }
    speed = medians(contenders, repeats)
    ratio = speed["ours"] / speed["DPsim"]
    result = f"**{ratio:.1f} times**: {speed['ours']:.0f} against {speed['DPsim']:.2f} times real time"
    verdict = reached(must=ratio >= 15, aim=ratio >= 50)
    return Line("`three-inverters` offline, over DPsim's EMT of two inverters", result, "15 times", "50 times", verdict)


def in_real_time(folder: Path) -> Line:
    tables = DYNAMIC | {
        "duration_s": float(SECONDS),
        "step_s": 0.02,
        "network": {},
        "inverter": [{"bus": bus, "p_kw": 450, "q_kvar": 280} for bus in (1, 6, 10, 14, 18, 22, 25, 28, 30, 33)],
        "event": [{"at_s": 1.0 + 5 * n, "type": "load_step", "bus": 17, "p_kw": 200 * (-1) ** n} for n in range(12)],
    }
    timing = run_command(changed(BUILTIN / "baran-wu.toml", folder, tables), "realtime").timing
    share = timing["late_ticks"] / timing["ticks"]
    return Line(
        f"Late ticks in {SECONDS} s on the dynamic plant, 33 buses and 10 agents at 50 Hz",
        f"**{share:.2%}** ({timing['late_ticks']} of {timing['ticks']})",
        "under 1 %",
        "",
        reached(must=share < 0.01, aim=False),
    )


def plant_mb(scenario: Path) -> float:
    """The peak of what Python and NumPy allocate for the plant. SuperLU's factors are not in it."""
    loaded = load_scenario(scenario)
    tracemalloc.start()
    plant = Plant(loaded.spec, loaded.document.events, lambda notice: None)
    for _ in range(5):
        plant.begin_tick()
        plant.end_tick()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def tick_ms(scenario: Path) -> float:
    return 1e3 / run_command(scenario, "offline").ticks_per_s


def scaling(folder: Path, repeats: int) -> Iterator[Line]:
    for buses in (30, 200):
        small, large = (
            changed(feeder(folder, buses=size, inverters=size // 10, ticks=300, ring=False), folder, DYNAMIC)
            for size in (buses, 10 * buses)
        )
        cost = medians({"small": partial(tick_ms, small), "large": partial(tick_ms, large)}, min(repeats, 3))
        slower, larger = cost["large"] / cost["small"], plant_mb(large) / plant_mb(small)
        yield Line(
            f"The dynamic plant, {10 * buses} buses over {buses}",
            f"**{slower:.1f} times** the time ({cost['small']:.2f} to {cost['large']:.2f} ms a tick), "
            f"and **{larger:.1f} times** the memory",
            "15 times",
            "",
            reached(must=max(slower, larger) <= 15, aim=False),
        )


def measure(repeats: int) -> Iterator[Line]:
    with tempfile.TemporaryDirectory() as name:
        yield against_dpsim(Path(name), repeats)
        yield in_real_time(Path(name))
        yield from scaling(Path(name), repeats)
