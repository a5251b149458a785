"""Seeded radial feeders of any size, as scenario files."""

import random
from pathlib import Path

import tomlkit


def feeder(folder: Path, *, buses: int, inverters: int, ticks: int, step_s: float = 0.02, ring: bool = True) -> Path:
    """The paper's law on an 11 kV feeder with R/X near 2. Loads step throughout, so the plant never idles."""
    draw = random.Random(7)
    loads = [{"bus": bus, "p_kw": draw.uniform(5, 20), "q_kvar": draw.uniform(2, 8)} for bus in range(buses)]
    lines = [
        {"buses": [draw.randrange(max(0, bus - 8), bus), bus], "r_ohm": 0.4 * size, "x_ohm": 0.2 * size}
        for bus in range(1, buses)
        for size in [draw.uniform(0.5, 1.5)]
    ]
    at = [round(i * (buses - 1) / (inverters - 1)) for i in range(inverters)]
    share = buses / inverters
    tables = {
        "duration_s": ticks * step_s,
        "step_s": step_s,
        "grid": {"base_kv": 11.0, "bus": loads, "line": lines},
        "network": {"links": [[at[i - 1], at[i]] for i in range(inverters)]} if ring else {},
        "inverter": [{"bus": bus, "p_kw": 15 * share, "q_kvar": 6 * share} for bus in at],
        "event": [
            {"at_s": tick * step_s, "type": "load_step", "bus": buses // 2, "p_kw": 10 * (-1) ** number}
            for number, tick in enumerate(range(1, ticks, 250))
        ],
    }
    path = folder / f"feeder-{buses}-{inverters}-{ticks}-{step_s}.toml"
    path.write_text(tomlkit.dumps(tables))
    return path
