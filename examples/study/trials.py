"""One run of one law, and its score."""

import hashlib
import json
import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from droopless.lab import load_run, load_scenario, run

NOMINAL_HZ = 50.0
BAND_PU = 0.94, 1.06


@dataclass(frozen=True)
class Trial:
    """What a run did. Only the ticks after t = 0 are scored."""

    t_s: np.ndarray
    errors: np.ndarray  # for each tick: the active and reactive sharing errors, and the largest frequency offset in Hz
    v_pu: np.ndarray  # for each tick and bus
    completed: bool
    settling_s: float  # of the run's last event, as droopless judges it; infinite if it did not settle

    @property
    def parts(self):
        """The mean of each error, in thousandths."""
        return 1000 * self.errors[self.t_s > 0].mean(axis=0) if self.completed else np.full(3, math.inf)

    @property
    def score(self):
        return float(self.parts.sum())

    @property
    def scored_v_pu(self):
        return self.v_pu[self.t_s > 0]

    @property
    def in_band(self):
        return self.completed and bool(BAND_PU[0] <= self.scored_v_pu.min() and self.scored_v_pu.max() <= BAND_PU[1])

    @property
    def drift_pu_per_s(self):
        """The slope of the mean bus voltage."""
        return np.polyfit(self.t_s[self.t_s > 0], self.scored_v_pu.mean(axis=1), 1)[0] if self.completed else math.nan


def judge(trace, from_s):
    summary = trace.summary
    if summary.status not in ("completed", "collapsed"):  # a collapse is a result, and anything else is a fault
        raise RuntimeError(f"a run {summary.status}: {summary.reason}")
    spreads = [np.nanmax(share, axis=1) - np.nanmin(share, axis=1) for share in (trace.p_share, trace.q_share)]
    offset_hz = np.nanmax(np.abs(trace.f_hz - NOMINAL_HZ), axis=1)
    settling_s = summary.events[-1].settling_s if summary.events else None
    return Trial(
        t_s=trace.t_s - from_s,
        errors=np.column_stack([*spreads, offset_hz]),
        v_pu=trace.v_pu,
        completed=summary.status == "completed",
        settling_s=math.inf if settling_s is None else settling_s,
    )


@dataclass(frozen=True)
class Runs:
    """Keeps each run in a folder that is named after its inputs, so that an interrupted study can go on."""

    out: Path
    resume: bool = False

    def play(self, label, path, changes, from_s):
        inputs = json.dumps([path.read_text(encoding="utf-8"), changes], sort_keys=True)
        folder = self.out / f"{label}-{hashlib.sha256(inputs.encode()).hexdigest()[:8]}"
        if not (self.resume and _has_ended(folder)):
            run(load_scenario(path, changes), mode="offline", out=folder, overwrite=True, report=False)
        return judge(load_run(folder), from_s)


def _has_ended(folder):
    summary = folder / "summary.json"
    return summary.exists() and json.loads(summary.read_text(encoding="utf-8"))["status"] in ("completed", "collapsed")
