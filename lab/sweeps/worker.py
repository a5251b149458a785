"""One row of a sweep, from its job alone: the same on this machine or on a cluster."""

import tempfile
from importlib.metadata import version
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..folder.summary import OBJECTIVES, Summary
from ..gains.loading import build_scenario
from ..runner.offline import run_offline
from ..scenario.reading import NoStartError
from .plan import Job

EXTREMES = {
    "peak_active_error": "active_error",
    "peak_reactive_error": "reactive_error",
    "peak_frequency_offset_hz": "frequency_offset_hz",
    "voltage_min_pu": "voltage_min_pu",
    "voltage_max_pu": "voltage_max_pu",
    "peak_angle_deg": "angle_deg",
    "peak_loading": "loading",
}
FINALS = ("active_error", "reactive_error", "frequency_offset_hz")
COLUMNS = (
    *("status", "met", *(name for name in OBJECTIVES if name != "at_rest"), "capacity", "settling_s"),
    *(f"final_{name}" for name in FINALS),
    *(*EXTREMES, "parts", "went_dark", "ended_at_s", "reason"),
    *("at_rest", "warnings"),  # new columns go last, so that the others keep their places
)


def run_job(job: Job, release: str) -> tuple[int, dict[str, Any]]:
    if version("droopless") != release:
        raise InputError(f"a worker has droopless {version('droopless')}, not {release}: install the same on all")
    with tempfile.TemporaryDirectory(prefix="droopless-") as folder:
        for name, data in job.case.files.items():
            (Path(folder) / name).write_bytes(data)
        try:
            scenario = build_scenario(job.tables(), Path(folder) / "row.toml")
        except InputError as error:
            status = "collapsed" if isinstance(error, NoStartError) else "failed"
            reason = "; ".join(error.problems).replace(folder, "")
            return job.row, {"status": status, "met": False, **dict.fromkeys(OBJECTIVES, False), "reason": reason}
        return job.row, _outcome(run_offline(scenario, None))


def _outcome(summary: Summary) -> dict[str, Any]:
    """Nothing here depends on the machine or the clock."""
    times = [event.settling_s for event in summary.events if event.settling_s is not None]
    outcome: dict[str, Any] = {
        "status": summary.status,
        "met": summary.met,
        **summary.objectives,
        "settling_s": max(times) if times and len(times) == len(summary.events) else None,
        **{column: summary.extremes[key].value for column, key in EXTREMES.items() if key in summary.extremes},
        "went_dark": any(span.kind == "dark" for span in summary.spans),
        "reason": summary.reason,
        "warnings": "; ".join(summary.warnings) or None,
    }
    if final := summary.final:
        outcome |= {f"final_{name}": getattr(final, name) for name in FINALS}
        outcome |= {"parts": len(final.parts), "ended_at_s": final.at_s}
    return outcome
