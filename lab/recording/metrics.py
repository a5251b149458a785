"""What the plant shows Prometheus: the last tick, and totals. What is offline or dark has no series."""

import math
from collections.abc import Container, Iterable, Iterator

import numpy as np

from ...grid.arrays import Ints
from ...grid.case import Case
from ...plant.records import PlantSpec
from ...wire.metrics import Family, Metric, counter, gauge
from ..folder.block import Block
from ..folder.columns import QUANTITIES
from ..folder.summary import SHARING_TOLERANCE
from ..scenario.events import EVENT_TYPES
from ..scenario.reading import Scenario
from ..verdict.stress import Stress
from .recorder import Recorder

MOST_SERIES = 200  # buses, and lines. A larger grid shows its inverters' buses and its extremes only.
_NOTICED = ("undone", "control_started", "tripped", "agent_lost", "agent_resumed", "broker_lost", "broker_back")


def _by(label: str, name: str, help: str, keys: Iterable[object], values: Iterable[float]) -> Family:
    return Family("gauge", name, help, (label,), {(key,): value for key, value in zip(keys, values, strict=True)})


def plant_metrics(scenario: Scenario, recorder: Recorder, agentless: Container[int]) -> Iterator[Metric]:
    yield from _limits(scenario)
    yield from _totals(recorder)
    yield from _hardware(scenario.spec, recorder.judge.stress)
    if block := recorder.latest:
        yield gauge("run_time_seconds", "The time of the last tick.", block.time_s[-1])
        met = recorder.judge.objectives()
        yield _by("objective", "objective_met", "1 if it would be met, were the run to end now.", met, met.values())
        yield from _inverters(scenario.spec, block, agentless)
        yield from _network(scenario.spec, block)


def _limits(scenario: Scenario) -> Iterator[Metric]:
    limits, nominal_hz, sides = scenario.document.limits, scenario.spec.frequency_hz, ("lower", "upper")
    band_hz = nominal_hz - limits.frequency_hz, nominal_hz + limits.frequency_hz
    yield _by("side", "voltage_limit_ratio", "The voltage band, in p.u.", sides, limits.voltage_pu)
    yield _by("side", "frequency_limit_hertz", "The frequency band.", sides, band_hz)
    yield gauge("angle_limit_radians", "The limit on the angle across a line.", math.radians(limits.angle_deg))
    yield gauge("sharing_limit_ratio", "The sharing error up to which sharing holds.", SHARING_TOLERANCE)
    yield gauge("step_seconds", "The time between ticks.", scenario.spec.step_s)


def _totals(recorder: Recorder) -> Iterator[Metric]:
    counters, violations = recorder.counters, recorder.judge.violations
    yield counter("ticks", "Ticks recorded.", recorder.stopwatch.ticks)
    yield counter("late_ticks", "Ticks begun over a step late, or lacking a setpoint.", recorder.stopwatch.late_ticks)
    yield counters.solves.histogram("solve_seconds", "Time to apply a tick's events and solve the network.")
    yield counters.latencies.histogram("tick_latency_seconds", "Time from a tick's start to its last setpoint.")
    crossed: dict[tuple[object, ...], float] = {(limit,): count for limit, count in violations.items()}
    yield Family("counter", "limit_violation_ticks", "Ticks at which a limit was crossed.", ("limit",), crossed)
    events: dict[tuple[object, ...], float] = {(kind,): counters.events[kind] for kind in (*EVENT_TYPES, *_NOTICED)}
    yield Family("counter", "events", "Events that took effect, and faults that were noticed.", ("type",), events)


def _hardware(spec: PlantSpec, stress: Stress) -> Iterator[Metric]:
    """Only an inverter that has a current limit has these. The counters see a fault that falls between two scrapes."""
    limits = {
        bus: x.current_limit_pu / x.rating_pu for bus, x in spec.hardware.items() if x.current_limit_pu < math.inf
    }
    if not limits:
        return
    yield _by(
        "bus", "inverter_current_limit_ratio", "The current limit, in p.u. of its rating.", limits, limits.values()
    )
    limited_s = dict(zip(stress.buses, stress.limited_s.tolist(), strict=True))
    for name, text, totals in (
        ("inverter_limited_seconds", "Time spent at the current limit.", limited_s),
        ("inverter_trips", "Trips at the current limit.", stress.trip_counts),
    ):
        yield Family("counter", name, text, ("bus",), {(bus,): totals[bus] for bus in limits})


def _gauges(spec: PlantSpec, block: Block, of: str, buses: list[int], columns: slice | Ints) -> Iterator[Metric]:
    for quantity in QUANTITIES:
        if quantity.of == of and (shown := quantity.gauge) and quantity.recorded(spec):
            yield _by("bus", shown.name, shown.help, buses, shown.scale * quantity.values(block)[-1, columns])


def _inverters(spec: PlantSpec, block: Block, agentless: Container[int]) -> Iterator[Metric]:
    layout, buses = block.layout, block.layout.online_buses
    up = [bus not in agentless for bus in layout.buses]
    yield _by("bus", "inverter_online", "1 while the inverter is connected.", layout.buses, layout.online)
    yield _by("bus", "inverter_agent_up", "0 while its agent is killed or lost.", layout.buses, up)
    yield from _gauges(spec, block, "inverter", buses, slice(None))
    p, q = (shares[-1] for shares in block.shares())
    yield _by("bus", "inverter_active_share_ratio", "P/P*.", buses, p)
    yield _by("bus", "inverter_reactive_share_ratio", "Q/Q*.", buses, q)
    yield gauge("communication_parts", "Parts into which the online inverters' graph has split.", len(layout.parts))
    if buses:
        text = "The largest minus the smallest share."
        yield _by("power", "sharing_error_ratio", text, ("active", "reactive"), (np.ptp(p), np.ptp(q)))


def _network(spec: PlantSpec, block: Block) -> Iterator[Metric]:
    layout, voltage, voltage_pu = block.layout, block.voltage[-1], block.voltage_pu[-1]
    network, case, live = layout.network, layout.network.case, layout.live
    yield gauge("dark_buses", "Buses with no path to an inverter.", len(layout.dark_buses))
    if not live.any():
        return
    loss_w = 1e6 * case.base_mva * (voltage * (network.admittance @ voltage).conj()).real.sum()
    yield gauge("losses_watts", "Active power lost in lines, transformers and shunts.", loss_w)
    nodes = np.flatnonzero(live) if case.size <= MOST_SERIES else layout.sources
    yield from _gauges(spec, block, "bus", [case.node_buses[i] for i in nodes], nodes)
    ends = voltage_pu[live].min(), voltage_pu[live].max()
    yield _by("side", "voltage_extreme_ratio", "The lowest and highest live voltage, in p.u.", ("lower", "upper"), ends)
    angles = network.branch_angles(voltage)
    yield gauge("angle_extreme_radians", "The largest angle across any line.", np.abs(angles).max(initial=0.0))
    if len(angles) <= MOST_SERIES:
        carrying = np.flatnonzero(network.closed & live[case.from_nodes])
        names = [_line_name(case, k) for k in carrying.tolist()]
        yield _by("line", "line_angle_radians", "Angle across a line, less its own shift.", names, angles[carrying])


def _line_name(case: Case, index: int) -> str:
    """Parallel lines are told apart by the `circuit` that events use."""
    ends = case.branches[index].from_bus, case.branches[index].to_bus
    parallel = case.lines_between(*ends)
    return f"{ends[0]}-{ends[1]}" + (f"/{parallel.index(index) + 1}" if len(parallel) > 1 else "")
