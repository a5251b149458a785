"""One row of a sweep, from its job alone: the same on this machine or on a cluster."""

import tempfile
from importlib.metadata import version
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..folder.summary import OBJECTIVES, Settling, Summary
from ..gains.loading import build_scenario
from ..runner.offline import run_offline
from ..scenario.reading import NoStartError
from ..verdict.figures import FIGURES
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
SETTLINGS = ("settling_s", "frequency_settling_s", "voltage_settling_s")
WORST_OF_EVENTS = {
    "frequency_nadir_hz": min,
    "frequency_peak_hz": max,
    "rocof_hz_per_s": max,
    "active_error_integral_s": max,
    "reactive_error_integral_s": max,
    "frequency_error_integral_hz_s": max,
}
MESSAGES = ("sent", "delivered", "lost")
MOST_EVENTS = 100  # of each run, in events.csv
EVENT_COLUMNS = ("at_s", "type", "text", "window_s", *SETTLINGS, *FIGURES)
COLUMNS = (
    *("status", "met", *(name for name in OBJECTIVES if name != "at_rest"), "capacity", "settling_s"),
    *(f"final_{name}" for name in FINALS),
    *(*EXTREMES, "parts", "went_dark", "ended_at_s", "reason"),
    *("at_rest", "warnings"),  # new columns go last, so that the others keep their places
    *("events", *SETTLINGS[1:], *WORST_OF_EVENTS),
    *("ride_through", "peak_current_pu", "limited_s", "trips"),
    *(f"messages_{name}" for name in MESSAGES),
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
    outcome: dict[str, Any] = {
        "status": summary.status,
        "met": summary.met,
        **summary.objectives,
        **_over_events(summary),
        **{column: summary.extremes[key].value for column, key in EXTREMES.items() if key in summary.extremes},
        "went_dark": any(span.kind == "dark" for span in summary.spans),
        "reason": summary.reason,
        "warnings": "; ".join(summary.warnings) or None,
    }
    if final := summary.final:
        outcome |= {f"final_{name}": getattr(final, name) for name in FINALS}
        outcome |= {"parts": len(final.parts), "ended_at_s": final.at_s}
    if inverters := summary.inverters:
        outcome["peak_current_pu"] = max(each.peak_current_pu for each in inverters)
        outcome["limited_s"] = max(each.limited_s for each in inverters)
        outcome["trips"] = sum(each.trips for each in inverters)
    if summary.messages:
        outcome |= {f"messages_{name}": getattr(summary.messages, name) for name in MESSAGES}
    return outcome


def _over_events(summary: Summary) -> dict[str, Any]:
    """The worst of each figure, and in `by_event` all of them."""
    events = summary.events
    found: dict[str, Any] = {"events": len(events) + summary.events_omitted}
    for name in SETTLINGS:
        times = [getattr(event, name) for event in events if not _is_passing_fault(event, summary)]
        found[name] = None if None in times else max(times, default=None)
    for name, worst in WORST_OF_EVENTS.items():
        found[name] = worst((value for event in events if (value := getattr(event, name)) is not None), default=None)
    return found | {"by_event": [[getattr(event, key) for key in EVENT_COLUMNS] for event in events[:MOST_EVENTS]]}


def _is_passing_fault(event: Settling, summary: Summary) -> bool:
    """Nothing settles during a short circuit. What counts is the window of the disturbance that follows it."""
    if event.type != "short_circuit" or not event.window_s:
        return False
    return summary.events[-1].at_s >= event.at_s + event.window_s - 1e-9
