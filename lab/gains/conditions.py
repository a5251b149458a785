"""The states that a scenario's run goes through, as systems for the design methods."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ...design.margins import MAX_DELAY_TICKS, TickLoop
from ...design.system import System
from ...grid.arrays import Floats
from ...grid.errors import NoSolutionError
from ...plant.records import PlantSpec
from ...wire.messages import LinkState
from ..scenario.dry_run import Phase, dry_run
from ..scenario.events import Event

_BUDGET = 160  # states times inverters; and at least three states are looked at


@dataclass(frozen=True, eq=False)
class Condition:
    """One island in one state."""

    at_s: float
    system: System
    places: list[int]  # of its inverters, among the scenario's
    step_s: float
    delay_s: float

    def loop(self, gains: Floats) -> TickLoop:
        """`gains` are those of all the scenario's inverters."""
        return TickLoop.of(self.system, gains[self.places], self.step_s, self.delay_s)


@dataclass(frozen=True)
class Conditions:
    start: list[Condition]  # each island before any event
    checkable: list[Condition]  # all that have a loop to linearise, with those of the start
    doubts: list[str]  # what could not be looked at, and why

    def loops(self, gains: Floats) -> list[TickLoop]:
        return [condition.loop(gains) for condition in self.checkable]


def conditions_of(spec: PlantSpec, events: Sequence[Event], *, every_state: bool = False) -> Conditions:
    phases = list(dry_run(spec, events))
    start, doubts = list(_islands(spec, phases[0])), []
    later, most = phases[1:], max(2, _BUDGET // len(spec.nominal_mva) - 1)
    if len(later) > most and not every_state:
        slowest = max(range(len(later)), key=lambda i: _delay_s(later[i].layout.wiring.links, spec.step_s))
        picked = {slowest, *np.linspace(len(later) - 1, 0, most - 1).round().astype(int).tolist()}
        later = [later[i] for i in sorted(picked)]
        doubts.append(
            f"stability was checked in {len(later) + 1} of {len(phases)} states: `droopless certify` checks all"
        )
    checkable = []
    for condition in [*start, *(island for phase in later for island in _islands(spec, phase))]:
        try:
            condition.system.jacobian  # noqa: B018
        except NoSolutionError as error:
            doubts.append(f"from {condition.at_s:g} s there is no sharing equilibrium: {error}")
        else:
            if condition.delay_s > MAX_DELAY_TICKS * spec.step_s:
                doubts.append(
                    f"from {condition.at_s:g} s the delay is over {MAX_DELAY_TICKS} steps: stability is unchecked"
                )
            elif condition.system.links:
                checkable.append(condition)
    return Conditions(start, checkable, doubts)


def _islands(spec: PlantSpec, phase: Phase) -> Iterator[Condition]:
    layout = phase.layout
    place, active = {bus: i for i, bus in enumerate(layout.buses)}, set(layout.wiring.active)
    for buses in layout.wiring.islands:
        talking, places = active & set(buses), [place[bus] for bus in buses]
        links = [x for x in layout.wiring.links if {x.source, x.target} <= talking and not x.cut and x.loss < 1]
        nominal_pu = layout.nominal_mva[places] / spec.case.base_mva
        ends = tuple((link.source, link.target) for link in links)
        system = System(layout.network, phase.demand, buses, nominal_pu, spec.voltage_pu, ends)
        yield Condition(phase.at_s, system, places, spec.step_s, _delay_s(links, spec.step_s))


def _delay_s(links: Sequence[LinkState], step_s: float) -> float:
    """The mean age of a share on the worst link, to the nearest step. It is then taken for every link."""

    def ticks(link: LinkState) -> float:
        by_loss = link.loss * max(link.burst_s / step_s, 1 / (1 - link.loss))
        return float(np.ceil((link.delay_s + link.jitter_s / 2) / step_s - 1e-9) + by_loss)

    return step_s * round(max((ticks(link) for link in links if link.loss < 1), default=0))
