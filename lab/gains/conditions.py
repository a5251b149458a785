"""The states that a scenario's run goes through, as systems for the design methods."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ...design.link_graph import Coordinator, LinkGraph
from ...design.loop import MAX_DELAY_TICKS, TickLoop
from ...design.system import System
from ...grid.arrays import Floats
from ...grid.errors import NoSolutionError
from ...plant.records import PlantSpec
from ...wire.messages import LinkState
from ..scenario.dry_run import Phase, dry_run
from ..scenario.events import Event
from .link_ages import link_graph

_BUDGET = 160  # states times inverters; and at least three states are looked at


@dataclass(frozen=True, eq=False)
class Condition:
    """One island in one state."""

    at_s: float
    system: System
    places: list[int]  # of its inverters, among the scenario's
    step_s: float
    links: tuple[LinkState, ...]  # those that deliver
    graph: LinkGraph
    _last_loop: dict[bytes, TickLoop] = field(default_factory=dict, init=False)  # it keeps its eigenvalues

    def loop(self, gains: Floats) -> TickLoop:
        """`gains` are those of all the scenario's inverters."""
        if (key := gains.tobytes()) not in self._last_loop:
            self._last_loop.clear()
            self._last_loop[key] = TickLoop.of(self.system, gains[self.places], self.step_s, self.graph)
        return self._last_loop[key]

    def sizing_loop(self, gains: Floats) -> TickLoop:
        """With the slowest link's delay on all links, and no coordinator. It sizes chosen gains, and proves nothing."""
        graph = LinkGraph.uniform(self.system.adjacency, _sizing_delay_s(self.links, self.step_s))
        if graph.same_as(self.graph):
            return self.loop(gains)
        return TickLoop.of(self.system, gains[self.places], self.step_s, graph)


@dataclass(frozen=True)
class Conditions:
    start: list[Condition]  # each island before any event
    solved: list[Condition]  # all that have an equilibrium and a delay within reach, with those of the start
    doubts: list[str]  # what could not be looked at, and why

    @cached_property
    def checkable(self) -> list[Condition]:
        """Those that have a loop to linearise."""
        return [condition for condition in self.solved if condition.links or condition.graph.coordinated]

    @cached_property
    def lasting(self) -> list[Condition]:
        """Those in which the run spends time: an event at 0 s can replace the start before its first tick."""
        at_once = [x for x in self.checkable if x.at_s == 0 and x not in self.start]
        replaced = [x for x in self.start if any(x.places == other.places for other in at_once)]
        return [condition for condition in self.checkable if condition not in replaced]

    def loops(self, gains: Floats) -> list[TickLoop]:
        return [condition.loop(gains) for condition in self.checkable]

    def sizing_loops(self, gains: Floats) -> list[TickLoop]:
        return [condition.sizing_loop(gains) for condition in self.solved if condition.links]

    def with_coordinator(self, weight: float, period_s: float) -> "Conditions":
        coordinator = Coordinator(weight, period_s)
        new = {x: replace(x, graph=replace(x.graph, coordinator=coordinator)) for x in (*self.start, *self.solved)}
        if coordinator.period_ticks(self.start[0].step_s) <= MAX_DELAY_TICKS:
            return Conditions([new[x] for x in self.start], [new[x] for x in self.solved], self.doubts)
        doubt = f"the coordinator's period is over {MAX_DELAY_TICKS} steps: the stability of its loop is unchecked"
        return replace(self, doubts=[*self.doubts, doubt]) if any(x.graph.coordinated for x in new.values()) else self


def conditions_of(
    spec: PlantSpec, events: Sequence[Event], *, stale_after_s: float = math.inf, every_state: bool = False
) -> Conditions:
    phases = list(dry_run(spec, events))
    start, doubts = list(_islands(spec, phases[0], stale_after_s)), []
    later, most = phases[1:], max(2, _BUDGET // len(spec.nominal_mva) - 1)
    if len(later) > most and not every_state:
        slowest = max(range(len(later)), key=lambda i: _sizing_delay_s(later[i].layout.wiring.links, spec.step_s))
        picked = {slowest, *np.linspace(len(later) - 1, 0, most - 1).round().astype(int).tolist()}
        later = [later[i] for i in sorted(picked)]
        doubts.append(
            f"stability was checked in {len(later) + 1} of {len(phases)} states: `droopless certify` checks all"
        )
    solved = []
    for condition in [*start, *(island for phase in later for island in _islands(spec, phase, stale_after_s))]:
        try:
            condition.system.jacobian  # noqa: B018
        except NoSolutionError as error:
            doubts.append(f"from {condition.at_s:g} s there is no sharing equilibrium: {error}")
        else:
            if _sizing_delay_s(condition.links, spec.step_s) > MAX_DELAY_TICKS * spec.step_s:
                doubts.append(
                    f"from {condition.at_s:g} s the delay is over {MAX_DELAY_TICKS} steps: stability is unchecked"
                )
            else:
                solved.append(condition)
    return Conditions(start, solved, doubts)


def _islands(spec: PlantSpec, phase: Phase, stale_after_s: float) -> Iterator[Condition]:
    layout = phase.layout
    place, active = {bus: i for i, bus in enumerate(layout.buses)}, set(layout.wiring.active)
    for buses in layout.wiring.islands:
        talking, places = active & set(buses), [place[bus] for bus in buses]
        links = [x for x in layout.wiring.links if {x.source, x.target} <= talking and not x.cut and x.loss < 1]
        nominal_pu = layout.nominal_mva[places] / spec.case.base_mva
        ends = tuple((link.source, link.target) for link in links)
        system = System(layout.network, phase.demand, buses, nominal_pu, spec.voltage_pu, ends)
        graph = link_graph(buses, active, links, spec.step_s, stale_after_s)
        yield Condition(phase.at_s, system, places, spec.step_s, tuple(links), graph)


def _sizing_delay_s(links: Sequence[LinkState], step_s: float) -> float:
    """A generous estimate of the mean age of a bulletin on the slowest link, to the nearest step."""

    def ticks(link: LinkState) -> float:
        by_loss = link.loss * max(link.burst_s / step_s, 1 / (1 - link.loss))
        return float(np.ceil((link.delay_s + link.jitter_s / 2) / step_s - 1e-9) + by_loss)

    return step_s * round(max((ticks(link) for link in links if link.loss < 1), default=0))
