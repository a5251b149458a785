"""The report's tables of figures: those of each event, and those of each inverter that has hardware."""

from collections.abc import Sequence

from ..folder.summary import Settling, Summary
from .page import Section

_NONE = "–"
_SETTLING_COLUMNS = {  # the title and the format of each key
    "window_s": ("Window (s)", "g"),
    "settling_s": ("Sharing settles (s)", "g"),
    "frequency_settling_s": ("Frequency settles (s)", "g"),
    "voltage_settling_s": ("Voltage settles (s)", "g"),
    "active_error_integral_s": ("Integrated active error (s)", ".3g"),
    "reactive_error_integral_s": ("Integrated reactive error (s)", ".3g"),
    "frequency_error_integral_hz_s": ("Integrated frequency error (Hz·s)", ".3g"),
}
_EXTREME_COLUMNS = {
    "frequency_nadir_hz": ("Nadir (Hz)", ".4f"),
    "frequency_peak_hz": ("Peak (Hz)", ".4f"),
    "rocof_hz_per_s": ("RoCoF (Hz/s)", ".3g"),
    "voltage_min_pu": ("Lowest voltage (p.u.)", ".4f"),
    "voltage_max_pu": ("Highest voltage (p.u.)", ".4f"),
}
_CURRENT_COLUMN = {"peak_current_pu": ("Highest current (p.u.)", ".3f")}
_INVERTER_COLUMNS = {
    "bus": ("Inverter", "d"),
    **_CURRENT_COLUMN,
    "current_limit_pu": ("Limit (p.u.)", "g"),
    "limited_s": ("Time at the limit (s)", ".3g"),
    "trips": ("Trips", "d"),
    "source_min_pu": ("Lowest source voltage (p.u.)", ".4f"),
    "source_max_pu": ("Highest source voltage (p.u.)", ".4f"),
}


def event_figures(summary: Summary, events: Sequence[Settling], first_mark: int, of_run: str) -> list[Section]:
    """`of_run` ends each heading. A run that an earlier release stored has no figures."""
    if summary.limits.rocof_window_s is None:
        return []

    def table(columns: dict[str, tuple[str, str]]) -> list[list[str]]:
        rows = [[str(mark), *_cells(event, columns)] for mark, event in enumerate(events, first_mark)]
        return [["Mark", *(title for title, _ in columns.values())], *rows]

    of_settling = (
        "An event's window runs to the next disturbance, or to the end of the run. "
        "A dash means that the quantity did not settle and hold, or could not be measured."
    )
    of_extremes = (
        f"The rate of change of frequency (RoCoF) is taken over {summary.limits.rocof_window_s:g} s, "
        "and the voltages are those of all live buses."
    )
    extremes = _EXTREME_COLUMNS | (_CURRENT_COLUMN if summary.inverters else {})
    return [
        Section(f"Settling after each event{of_run}", [of_settling], table(_SETTLING_COLUMNS)),
        Section(f"Extremes after each event{of_run}", [of_extremes], table(extremes)),
    ]


def inverter_figures(summary: Summary, of_run: str) -> list[Section]:
    if not summary.inverters:
        return []
    table = [[title for title, _ in _INVERTER_COLUMNS.values()]]
    table += [_cells(inverter, _INVERTER_COLUMNS) for inverter in summary.inverters]
    note = "Currents are on each inverter's rating, and are sampled once in each tick."
    return [Section(f"Currents and trips{of_run}", [note], table)]


def _cells(record: object, columns: dict[str, tuple[str, str]]) -> list[str]:
    values = ((getattr(record, key), form) for key, (_, form) in columns.items())
    return [_NONE if value is None else format(value, form) for value, form in values]
