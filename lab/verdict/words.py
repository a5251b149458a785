"""A summary in plain words, for the terminal and the report."""

from collections import defaultdict
from typing import NamedTuple

from ...grid.case import spell_buses
from ..folder.summary import FREQUENCY_TOLERANCE_HZ, SHARING_TOLERANCE, Extreme, Settling, Span, Summary, Timing

_SPAN_WORDS = {
    "dark": "Dark, with no inverter: bus {}",
    "outside_band": "Outside the voltage band: bus {}",
    "at_upper_limit": "At the upper voltage limit: inverter {}",
    "at_lower_limit": "At the lower voltage limit: inverter {}",
    "at_current_limit": "At the current limit: inverter {}",
    "overload": "Above capacity: inverter {}",
    "split": "Sharing could hold only inside each part: {}",
}
_MOST_LINES = 6  # for each kind of span


class ObjectiveLine(NamedTuple):
    objective: str
    met: bool
    text: str


def headline(summary: Summary) -> str:
    if summary.trusted:
        return _outcome(summary)
    return (
        f"This result is not to be trusted: {_lateness(summary.timing)}. "
        f"Lengthen step_s, or use --mode lockstep. {_outcome(summary)}"
    )


def _lateness(timing: Timing) -> str:
    counts = (timing.late_ticks, timing.ticks, "ticks"), (timing.late_bulletins, timing.bulletins, "bulletins")
    return " and ".join(
        f"{late} of {of} {what} were late ({late / max(of, 1):.1%})" for late, of, what in counts if late
    )


def _outcome(summary: Summary) -> str:
    missed = [name.replace("_", " ") for name, met in summary.objectives.items() if not met]
    outcome = f"missed {', '.join(missed)}" if missed else "met every objective"
    if any(span.kind == "dark" for span in summary.spans):
        outcome += ", but part of the grid went dark" if not missed else ", and part of the grid went dark"
    trips = f" {_trips(summary).capitalize()}." if summary.trips else ""
    if summary.status == "completed":
        return f"The run completed and {outcome}.{trips}"
    if summary.status == "interrupted":
        so_far = f" Up to {summary.final.at_s:g} s it {outcome}." if summary.final else ""
        return f"The run was interrupted.{so_far}{trips}"
    return f"The run {summary.status}, so no objective counts as met: {summary.reason}.{trips}"


def _trips(summary: Summary) -> str:
    buses, first_s = [each.bus for each in summary.inverters if each.trips], summary.trips[0].at_s
    when = f"at {first_s:g} s" if all(each.at_s == first_s for each in summary.trips) else f"from {first_s:g} s on"
    if len(buses) == 1:
        return f"inverter {buses[0]} tripped at its current limit {when}"
    return f"inverters {spell_buses(buses)} tripped at their current limits {when}"


def _ride_through(summary: Summary) -> str:
    if summary.trips:
        return _trips(summary)
    longest = max(summary.inverters, key=lambda each: each.limited_s)
    if not longest.limited_s:
        return "no inverter reached its current limit"
    return f"no inverter tripped; inverter {longest.bus} was at its limit longest, for {longest.limited_s:.3g} s in all"


def findings(summary: Summary) -> list[ObjectiveLine]:
    """For each objective: its worst value against its limit, when and where."""
    final, worst, limits = summary.final, summary.extremes, summary.limits
    texts = {}
    if final and "voltage_min_pu" in worst:
        for name, error in (("active", final.active_error), ("reactive", final.reactive_error)):
            ending = "no inverter is online at the end" if error is None else f"error ends at {error:.3g}"
            texts[f"{name}_sharing"] = (
                f"{ending} (limit {SHARING_TOLERANCE:g}){_too_brief(summary, f'{name}_error', SHARING_TOLERANCE)}; "
                f"peak {_at(worst[f'{name}_error'], '.3g')}"
            )
        texts["frequency"] = (
            f"off by up to {_at(worst['frequency_offset_hz'], '.3g', ' Hz')}, limit {limits.frequency_hz:g} Hz"
        )
        if final.frequency_offset_hz is not None:
            tolerance_hz = FREQUENCY_TOLERANCE_HZ + limits.clock_error_hz
            texts["frequency"] += (
                f"; ends {1e3 * final.frequency_offset_hz:.3g} mHz off, limit {1e3 * tolerance_hz:.3g} mHz"
            )
            if limits.clock_error_hz:
                texts["frequency"] += f" (widened by the worst clock's error of {1e3 * limits.clock_error_hz:.3g} mHz)"
            texts["frequency"] += _too_brief(summary, "frequency_offset_hz", tolerance_hz)
        texts["voltage"] = (
            f"lowest {_at(worst['voltage_min_pu'], '.4f', ' p.u.')}, "
            f"highest {_at(worst['voltage_max_pu'], '.4f', ' p.u.')}; "
            f"band {limits.voltage_pu[0]:g} to {limits.voltage_pu[1]:g}"
        )
        texts["angle"] = "the grid has no line"
        if "angle_deg" in worst:
            texts["angle"] = f"up to {_at(worst['angle_deg'], '.2f', '°')}, limit {limits.angle_deg:g}°"
        if summary.rest:
            texts["at_rest"] = summary.rest.text
        if summary.inverters:
            texts["ride_through"] = _ride_through(summary)
        if "loading" in worst:
            texts["capacity"] = f"loaded up to {_at(worst['loading'], '.1%')}"
    return [
        ObjectiveLine(name.replace("_", " "), met, texts.get(name, "not measured"))
        for name, met in summary.objectives.items()
    ]


def _too_brief(summary: Summary, name: str, tolerance: float) -> str:
    """Why a value that ends within its tolerance does not count."""
    assert summary.final
    value, held_s, hold_s = getattr(summary.final, name), summary.final.held_s.get(name, 0.0), summary.limits.hold_s
    if value is None or value > tolerance or held_s >= hold_s:
        return ""
    return f", but it has held for only {held_s:g} s of the {hold_s:g} s that are needed"


def settling_words(event: Settling) -> str:
    if event.settling_s is None:
        return "sharing did not settle and hold before the next disturbance or the end"
    return f"settled in {event.settling_s:g} s" if event.settling_s else "sharing held"


def figure_words(event: Settling) -> str:
    """The chief figures of an event, on one line. It is empty if none was measured."""
    if event.frequency_nadir_hz is None:
        return ""
    rate = "" if event.rocof_hz_per_s is None else f", up to {event.rocof_hz_per_s:.3g} Hz/s"
    frequency = f"frequency {event.frequency_nadir_hz:.3f} to {event.frequency_peak_hz:.3f} Hz{rate}"
    voltage = f"voltage {event.voltage_min_pu:.3f} to {event.voltage_max_pu:.3f} p.u."
    return f"{frequency}, {_settled(event.frequency_settling_s)}; {voltage}, {_settled(event.voltage_settling_s)}"


def _settled(settling_s: float | None) -> str:
    if settling_s is None:
        return "not settled"
    return f"settled in {settling_s:g} s" if settling_s else "held"


def remarks(summary: Summary) -> list[str]:
    """All else that a reader should know before trusting the run."""
    lines, worst = [], summary.extremes
    if "current_pu" in worst:
        lines.append(
            f"The highest current was {_at(worst['current_pu'], '.3f', ' p.u. of the rating')}. Source voltages went "
            f"from {_at(worst['source_min_pu'], '.4f', ' p.u.')} to {_at(worst['source_max_pu'], '.4f', ' p.u.')}."
        )
    for kind, words in _SPAN_WORDS.items():
        lines += _span_lines(words, [span for span in summary.spans if span.kind == kind])
    if summary.spans_omitted:
        lines.append(f"{summary.spans_omitted} more such times are not listed; the trace has them.")
    if summary.final and len(summary.final.parts) > 1:
        for part in summary.final.parts[:_MOST_LINES]:
            errors = f"active error {part.active_error:.3g}, reactive error {part.reactive_error:.3g}"
            lines.append(f"At the end, inside the part {{{spell_buses(part.buses)}}}: {errors}.")
    if summary.rest and summary.rest.met is None:
        lines.append(f"Whether the grid came to rest was not judged: {summary.rest.text}.")
    if summary.trusted and (lateness := _lateness(summary.timing)):
        lines.append(f"{lateness}.")
    if summary.dropped_messages:
        lines.append(f"{summary.dropped_messages} bad or repeated messages were dropped.")
    return lines


def _span_lines(words: str, spans: list[Span]) -> list[str]:
    times: dict[str, list[Span]] = defaultdict(list)
    for span in spans:
        groups = [spell_buses(group) for group in span.groups]
        times[groups[0] if len(groups) == 1 else " | ".join(f"{{{each}}}" for each in groups)].append(span)
    lines = []
    for who, each in list(times.items())[:_MOST_LINES]:
        when = ", ".join(f"{span.from_s:g} to {span.to_s:g} s" for span in each[:3])
        more = f", and {len(each) - 3} more times up to {each[-1].to_s:g} s" if len(each) > 3 else ""
        lines.append(f"{words.format(who)}, from {when}{more}.")
    if len(times) > _MOST_LINES:
        lines.append(f"… and {len(times) - _MOST_LINES} more like that, which summary.json lists.")
    return lines


def _at(extreme: Extreme, form: str, unit: str = "") -> str:
    return f"{extreme.value:{form}}{unit} ({extreme.where}, {extreme.at_s:g} s)"
