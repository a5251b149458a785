"""The laws that are compared: what the search may vary, and how those settings become keys of a scenario."""

import tempfile
import tomllib
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from droopless.lab import load_run, load_scenario, run


class Range(NamedTuple):
    low: float
    start: float
    high: float


@dataclass(frozen=True)
class Grid:
    """A scenario file, and its state of exact sharing with the inverters' buses at a mean of 1 p.u."""

    path: Path
    source_pu: float  # the mean voltage behind the couplings
    q_share: float
    gains: list  # those that droopless chooses for the file as it is written


@cache
def survey(path):
    with tempfile.TemporaryDirectory() as folder:
        scenario = load_scenario(load_scenario(path), {"duration_s": 0.1, "event": []})
        start = load_run(run(scenario, mode="offline", out=folder, report=False).folder)
        written = tomllib.loads(Path(folder, "scenario.toml").read_text(encoding="utf-8"))
    gains = [inverter["gain"] for inverter in written["inverter"]]
    return Grid(path, float(start.e_pu[0].mean()), float(start.q_share[0].mean()), gains)


def scaled_gains(grid, active_factor, reactive_factor):
    """The columns of a gain take the active and the reactive disagreement."""
    gains = np.array(grid.gains) * [active_factor, reactive_factor]
    return {f"inverter.{number}.gain": gain.tolist() for number, gain in enumerate(gains, 1)}


def over_primary_droop(grid, droop_hz, droop_pu, **parameters):
    """The setpoint makes up for the coupling and the droop, so that the buses are near 1 p.u. under every law."""
    return {
        "hardware.droop_hz": droop_hz,
        "hardware.droop_pu": droop_pu,
        "grid.voltage_pu": round(grid.source_pu + droop_pu * grid.q_share, 4),
        "control.parameters": parameters,
    }


def behind_a_leader(grid, pin, **settings):
    """The first inverter leads. The law itself makes up for the droop, so the setpoint need not."""
    leader = {"inverter.1.parameters": {"pin": pin}, "grid.voltage_pu": round(grid.source_pu, 4)}
    return over_primary_droop(grid, **settings) | leader


@dataclass(frozen=True)
class Contender:
    name: str
    law: str
    ranges: dict[str, Range]
    keys: Callable[..., dict]

    def changes(self, grid, settings):
        return {"control.law": self.law} | self.keys(grid, **settings)


FACTORS = {"active_factor": Range(1 / 16, 1, 16), "reactive_factor": Range(1 / 16, 1, 16)}
DROOPS = {"droop_hz": Range(0.005, 0.2, 1), "droop_pu": Range(0.001, 0.04, 0.25)}
TIMES = {"frequency_time_s": Range(0.005, 0.2, 5), "voltage_time_s": Range(0.005, 0.2, 5)}
RATES = {"frequency_gain_per_s": Range(0.3, 30, 1000), "voltage_gain_per_s": Range(0.3, 30, 1000)}
PIN = {"pin": Range(0.1, 2, 100)}

OURS = [Contender(law, law, FACTORS, scaled_gains) for law in ("consensus", "guarded", "driftless")]
BASELINES = [
    Contender("droop", "none", DROOPS, over_primary_droop),  # in the inverter, where it acts at the physics' own step
    Contender("dapi", "dapi", DROOPS | TIMES, over_primary_droop),
    Contender("pinned", "pinned", DROOPS | PIN | RATES, behind_a_leader),
]
