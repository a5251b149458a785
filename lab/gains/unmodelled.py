"""What a scenario holds that the linearised loop does not. Each gets a line of its own in the certificate.

A line that is "not checkable" withholds the certificate. One that only informs narrows it.
"""

from collections.abc import Callable, Iterator

from ...design.findings import Finding, Verdict
from ...wire.messages import LinkState
from ..scenario.dry_run import dry_run
from ..scenario.reading import Scenario
from .conditions import Conditions
from .link_ages import TICKS_TO_PLAY

_LONGEST_PHYSICS_STEP_S = 1e-3


def unmodelled_law(law: str) -> Finding:
    text = f"the model covers the built-in laws, not {law!r}: measure its margins with `droopless sweep`"
    return _line("law", text, "not checkable")


def paper_is_ideal(conditions: Conditions) -> Iterator[Finding]:
    if not conditions.start[0].system.model.is_ideal:
        yield _line("hardware", "the paper's methods take ideal sources on a phasor network, with no coupling")


def unmodelled(scenario: Scenario, conditions: Conditions) -> Iterator[Finding]:
    yield from _on_the_links(conditions, scenario.spec.step_s)
    yield from _in_the_events(scenario)
    yield from _in_the_hardware(scenario, conditions)
    if external := [str(inverter.bus) for inverter in scenario.document.inverters if inverter.external]:
        text = f"these lines hold only if the external agents (at bus {', '.join(external)}) run the scenario's law"
        yield _line("external_agents", text)
    if (law := scenario.document.control.law) in ("guarded", "driftless"):
        text = "these lines cover the sharing loop, not the guard's voltage limiting or its level control"
        yield _line("scope", text + (", nor the centring of the trims" if law == "driftless" else ""))


def _on_the_links(conditions: Conditions, step_s: float) -> Iterator[Finding]:
    def first_link(matches: Callable[[LinkState], object]) -> str | None:
        for condition in conditions.solved:
            for link in filter(matches, condition.links.states):
                return f"{condition.name}, the link from {link.source} to {link.target}"
        return None

    if where := first_link(lambda link: link.false_until > link.false_from):
        text = f"{where} carries false data, which can make the voltages drift or grow whatever the other lines say"
        yield _line("false_data", text, "not checkable")
    if where := first_link(lambda link: link.loss and link.burst_s):
        text = f"{where} loses bulletins in bursts: one draw of them was played, and another may hold longer ones"
        yield _line("bursts", text)
    if where := first_link(lambda link: link.playback):
        text = f"{where} plays measured delays: the longest was taken as constant, and that need not be the worst case"
        yield _line("measured_delays", text)
    if where := first_link(lambda link: link.delay_amplitude_s and link.delay_period_s > TICKS_TO_PLAY * step_s / 4):
        text = f"{where} has a delay that varies so slowly that its peaks may not have been played"
        yield _line("slow_delay_wave", text, "not checkable")


def _in_the_events(scenario: Scenario) -> Iterator[Finding]:
    events = scenario.document.events
    phases = list(dry_run(scenario.spec, events))
    if threshold := max(phase.layout.wiring.sending.threshold for phase in phases):
        text = (
            f"a bulletin is withheld until a share has moved by {threshold:g}. These lines take every one as sent, "
            "so they hold for errors well above that, and a swing of about that size may remain"
        )
        yield _line("threshold", text)
    if faulted := next((phase for phase in phases if phase.layout.short_circuits), None):
        text = f"the short circuit at {faulted.at_s:g} s is a large disturbance: only a run shows the limits and trips"
        yield _line("short_circuit", text)
    if any(getattr(event, "every_s", None) for event in events):
        text = "each state is checked by itself, but switching among stable states again and again can be unstable"
        yield _line("repeating_events", text)


def _in_the_hardware(scenario: Scenario, conditions: Conditions) -> Iterator[Finding]:
    spec, start = scenario.spec, conditions.start[0]
    if buses := start.overloaded_buses():
        text = f"inverter {', '.join(map(str, buses))} is at its current limit in steady state, and these lines are not"
        yield _line("current_limit", text + " of a limited inverter", "not checkable")
    if start.law.has_gains and len({each.droop_hz for each in spec.hardware.values()}) > 1:
        text = "with unequal droop_hz, this law cannot rest in exact sharing, which is where these lines are taken"
        yield _line("unequal_droop", text, "not checkable")
    if where := _beyond_the_frequency_limit(scenario, conditions):
        text = f"{where}, which limits.frequency_hz clips, and these lines are not of a clipped law"
        yield _line("frequency_limit", text, "not checkable")
    if any(each.noise for each in spec.hardware.values()):
        yield _line("noise", "noise does not change stability, but only a run shows how far it moves the shares")
    if (spec.has_droop or spec.model == "dynamic") and (spec.physics_step_s or 0.0) > _LONGEST_PHYSICS_STEP_S:
        text = (
            f"these lines take the plant in continuous time, and a plant.step_s of {spec.physics_step_s:g} s may differ"
        )
        yield _line("plant_step", text)


def _beyond_the_frequency_limit(scenario: Scenario, conditions: Conditions) -> str | None:
    """The first state in which a law would have to hold its frequency setpoint further from nominal than it may."""
    law, limit_hz = scenario.document.control.law, scenario.document.limits.frequency_hz
    if law not in ("droop", "dapi", "pinned"):  # the others rest at the nominal setpoint
        return None
    for state in (x for x in conditions.lasting if not x.before_law):
        plant = state.system.plant
        for (bus, hardware), p in zip(
            plant.fleet.items(), plant.steady.output_pu.real / plant.nominal_pu.real, strict=True
        ):
            # `droop` moves along its own line. A secondary law makes up for the inverter's.
            offset_hz = plant.model.law_droop[bus][0] * (1 - p) if law == "droop" else hardware.droop_hz * p
            if abs(offset_hz) > limit_hz:
                return f"{state.name}, inverter {bus} needs a setpoint {abs(offset_hz):.3g} Hz from nominal"
    return None


def _line(name: str, text: str, verdict: Verdict = "info") -> Finding:
    return Finding(name, text, "not modelled", verdict)
