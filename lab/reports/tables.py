"""The report's tables of figures: those of each event, and those of each inverter that has hardware."""

from collections.abc import Sequence

from ..folder.summary import Settling, Summary
from .page import Section

_NONE = "–"
_EVENT_COLUMNS = {  # the title and the format of each key
    "window_s": ("Window (s)", "g"),
    "settling_s": ("Sharing settles (s)", "g"),
    "frequency_settling_s": ("Frequency settles (s)", "g"),
    "voltage_settling_s": ("Voltage settles (s)", "g"),
    "frequency_nadir_hz": ("Nadir (Hz)", ".4f"),
    "frequency_peak_hz": ("Peak (Hz)", ".4f"),
    "rocof_hz_per_s": ("RoCoF (Hz/s)", ".3g"),
    "voltage_min_pu": ("Lowest (p.u.)", ".4f"),
    "voltage_max_pu": ("Highest (p.u.)", ".4f"),
    "active_error_integral_s": ("∫ active error (s)", ".3g"),
    "reactive_error_integral_s": ("∫ reactive error (s)", ".3g"),
    "frequency_error_integral_hz_s": ("∫ frequency error (Hz·s)", ".3g"),
}
_INVERTER_COLUMNS = {
    "bus": ("Inverter", "d"),
    "peak_current_pu": ("Highest current (p.u.)", ".3f"),
    "current_limit_pu": ("Limit (p.u.)", "g"),
    "limited_s": ("Time at the limit (s)", ".3g"),
    "trips": ("Trips", "d"),
    "source_min_pu": ("Lowest source voltage (p.u.)", ".4f"),
    "source_max_pu": ("Highest source voltage (p.u.)", ".4f"),
}


def event_figures(summary: Summary, events: Sequence[Settling], first_mark: int, heading: str) -> list[Section]:
    """A run that an earlier release stored has none."""
    if summary.limits.rocof_window_s is None:
        return []
    table = [["Mark", *(title for title, _ in _EVENT_COLUMNS.values())]]
    table += [[str(mark), *_cells(event, _EVENT_COLUMNS)] for mark, event in enumerate(events, first_mark)]
    note = (
        "An event's window runs to the next disturbance, or to the end. The rate of change of frequency (RoCoF) is "
        f"taken over {summary.limits.rocof_window_s:g} s, and the voltages are those of all live buses. A dash means "
        "that it did not settle and hold, or could not be measured."
    )
    return [Section(heading, [note], table)]


def inverter_figures(summary: Summary, heading: str) -> list[Section]:
    if not summary.inverters:
        return []
    table = [[title for title, _ in _INVERTER_COLUMNS.values()]]
    table += [_cells(inverter, _INVERTER_COLUMNS) for inverter in summary.inverters]
    return [Section(heading, ["Currents are on each inverter's rating, and are sampled once in each tick."], table)]


def _cells(record: object, columns: dict[str, tuple[str, str]]) -> list[str]:
    values = ((getattr(record, key), form) for key, (_, form) in columns.items())
    return [_NONE if value is None else format(value, form) for value, form in values]
