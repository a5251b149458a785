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
    if summary.status == "completed":
        return f"The run completed and {outcome}."
    if summary.status == "interrupted":
        so_far = f" Up to {summary.final.at_s:g} s it {outcome}." if summary.final else ""
        return f"The run was interrupted.{so_far}"
    return f"The run {summary.status}, so no objective counts as met: {summary.reason}."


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
            texts["frequency"] += (
                f"; ends {1e3 * final.frequency_offset_hz:.3g} mHz off, limit {1e3 * FREQUENCY_TOLERANCE_HZ:g} mHz"
                + _too_brief(summary, "frequency_offset_hz", FREQUENCY_TOLERANCE_HZ)
            )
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


def remarks(summary: Summary) -> list[str]:
    """All else that a reader should know before trusting the run."""
    lines = []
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
