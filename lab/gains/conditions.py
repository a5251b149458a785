"""The states that a scenario's run goes through, as systems for the design methods."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ...design.closing import closed_loop
from ...design.link_graph import Coordinator, LinkGraph
from ...design.loop import MAX_DELAY_TICKS, ClosedLoop, TickLoop
from ...design.small_signal.law import LawModel
from ...design.small_signal.state_loop import MAX_STATES, StateLoop
from ...design.system import System
from ...grid.arrays import Floats
from ...grid.errors import NoSolutionError
from ...plant.records import PlantSpec
from ...wire.messages import AgentSettings
from ..scenario.dry_run import Phase, dry_run
from ..scenario.events import Event
from .law_models import law_model, plant_model
from .link_ages import Links

_BUDGET = 160  # states times inverters; and at least three states are looked at
_MOST_STATES_BEFORE_A_RUN = 800  # of the dynamic plant's model


@dataclass(frozen=True, eq=False)
class Condition:
    """One island in one state."""

    at_s: float
    system: System
    places: list[int]  # of its inverters, among the scenario's
    step_s: float
    links: Links
    graph: LinkGraph
    law: LawModel
    before_law: bool = False  # whether this is primary control alone, before `control.start_s`
    _last_loop: dict[bytes, ClosedLoop] = field(default_factory=dict, init=False)  # it keeps its eigenvalues

    @property
    def name(self) -> str:
        return f"from {self.at_s:g} s{', before the law starts' if self.before_law else ''}"

    @property
    def can_settle(self) -> bool:
        return self.graph.can_agree or not self.law.uses_links

    def loop(self, gains: Floats) -> ClosedLoop:
        """`gains` are those of all the scenario's inverters."""
        if (key := gains.tobytes()) not in self._last_loop:
            self._last_loop.clear()
            self._last_loop[key] = closed_loop(self.system, self.law, gains[self.places], self.step_s, self.graph)
        return self._last_loop[key]

    def state_loop(self, gains: Floats) -> StateLoop:
        """The loop with all its states, also where a quicker model would tell its stability."""
        loop = self.loop(gains)
        if isinstance(loop, StateLoop):
            return loop
        return StateLoop(self.graph, self.step_s, self.system.plant, self.law, gains[self.places])

    def sizing_loop(self, gains: Floats) -> TickLoop:
        """On a static plant, with the slowest link's delay on all links and no coordinator. It proves nothing."""
        graph, loop = self.links.sizing_graph(), self.loop(gains)
        if isinstance(loop, TickLoop) and graph.same_as(self.graph):
            return loop
        return TickLoop.of(self.system, gains[self.places], self.step_s, graph)

    def on_plant(self, *, dynamic: bool) -> "Condition":
        return (
            self
            if dynamic == self.system.model.dynamic
            else replace(self, system=self.system.on_plant(dynamic=dynamic))
        )

    def overloaded_buses(self) -> list[int]:
        """The inverters whose steady current is beyond their limit."""
        if not self.system.model.hardware:
            return []
        plant = self.system.plant
        currents = zip(plant.fleet.items(), np.abs(plant.steady.output_pu / plant.steady.source_voltage), strict=True)
        return [bus for (bus, hardware), current_pu in currents if current_pu > hardware.current_limit_pu]


@dataclass(frozen=True)
class Conditions:
    start: list[Condition]  # each island before any event
    solved: list[Condition]  # all that have an equilibrium and a delay within reach, with those of the start
    doubts: list[str]  # what could not be looked at, and why

    @cached_property
    def checkable(self) -> list[Condition]:
        """Those that have a loop to linearise."""
        return [x for x in self.solved if x.links.states or x.graph.coordinated or _moves_without_links(x)]

    @cached_property
    def lasting(self) -> list[Condition]:
        """Those in which the run spends time: an event at 0 s can replace the start before its first tick."""
        at_once = [x for x in self.checkable if x.at_s == 0 and x not in self.start and not x.before_law]
        replaced = [x for x in self.start if any(x.places == other.places for other in at_once)]
        return [condition for condition in self.checkable if condition not in replaced]

    def loops(self, gains: Floats) -> list[ClosedLoop]:
        return [condition.loop(gains) for condition in self.checkable]

    def sizing_loops(self, gains: Floats) -> list[TickLoop]:
        return [condition.sizing_loop(gains) for condition in self.solved if condition.links.states]

    def with_coordinator(self, weight: float, period_s: float) -> "Conditions":
        coordinator = Coordinator(weight, period_s)
        new = {
            x: replace(x, graph=replace(x.graph, coordinator=coordinator)) if x.law.uses_links else x
            for x in (*self.start, *self.solved)
        }
        if coordinator.period_ticks(self.start[0].step_s) <= MAX_DELAY_TICKS:
            return Conditions([new[x] for x in self.start], [new[x] for x in self.solved], self.doubts)
        doubt = f"the coordinator's period is over {MAX_DELAY_TICKS} steps: the stability of its loop is unchecked"
        return replace(self, doubts=[*self.doubts, doubt]) if any(x.graph.coordinated for x in new.values()) else self


def _moves_without_links(condition: Condition) -> bool:
    return not condition.law.has_gains or not condition.system.model.is_static


def conditions_of(
    spec: PlantSpec,
    events: Sequence[Event],
    law: str = "consensus",
    settings: Mapping[int, AgentSettings] | None = None,
    *,
    every_state: bool = False,
) -> Conditions:
    """`law` is the built-in law that closes the loops; any but the paper's needs its agents' `settings`.

    A short circuit has no steady state, and is passed over.
    """

    def islands(phase: Phase, law: str = law) -> Iterator[Condition]:
        return _islands(spec, phase, law, settings or {})

    phases = [phase for phase in dry_run(spec, events) if not phase.layout.short_circuits]
    later, most, doubts = phases[1:], max(2, _BUDGET // len(spec.nominal_mva) - 1), []
    if len(later) > most and not every_state:
        slowest = max(range(len(later)), key=lambda i: _longest_mean_age_s(later[i], spec.step_s))
        picked = {slowest, *np.linspace(len(later) - 1, 0, most - 1).round().astype(int).tolist()}
        later = [later[i] for i in sorted(picked)]
        doubts.append(
            f"stability was checked in {len(later) + 1} of {len(phases)} states: `droopless certify` checks all"
        )
    start = list(islands(phases[0]))
    others = [island for phase in later for island in islands(phase)]
    if law != "none" and not all(x.system.model.is_static for x in start):
        waiting = [phase for phase in (phases[0], *later) if spec.tick_at(phase.at_s) < spec.sending.start_tick]
        others += [replace(x, before_law=True) for phase in waiting for x in islands(phase, "none")]

    if too_large := _too_large(start, MAX_STATES if every_state else _MOST_STATES_BEFORE_A_RUN):
        doubts.append(too_large)
        start, others = ([x.on_plant(dynamic=False) for x in group] for group in (start, others))
    solved = []
    for condition in [*start, *others]:
        if doubt := _doubt(condition, is_start=condition in start):
            doubts.append(f"{condition.name} {doubt}")
        else:
            solved.append(condition)
    return Conditions(start, solved, doubts)


def _too_large(start: list[Condition], most_states: int) -> str | None:
    try:
        size = max(x.system.plant.size if x.system.model.dynamic else 0 for x in start)
    except NoSolutionError:
        return None
    if size <= most_states:
        return None
    remedy = ": `droopless certify` takes the dynamic one" if size <= MAX_STATES else ""
    return f"the dynamic plant has {size} states here, so stability was checked on the phasor plant only{remedy}"


def _doubt(condition: Condition, *, is_start: bool) -> str | None:
    """Why this state cannot be linearised, if it cannot."""
    try:
        condition.system.jacobian  # noqa: B018
    except NoSolutionError as error:
        on_droop = condition.system.model.settles != "sharing"
        return f"there is no {'steady state' if on_droop else 'sharing equilibrium'}: {error}"
    if condition.links.sizing_delay_s() > MAX_DELAY_TICKS * condition.step_s:
        return f"the delay is over {MAX_DELAY_TICKS} steps: stability is unchecked"
    if not is_start and (buses := condition.overloaded_buses()):
        return f"inverter {', '.join(map(str, buses))} would stay at its current limit: stability is unchecked"
    return None


def _islands(spec: PlantSpec, phase: Phase, law: str, settings: Mapping[int, AgentSettings]) -> Iterator[Condition]:
    layout, wiring = phase.layout, phase.layout.wiring
    in_force = {} if law == "none" else phase.parameters  # before a law starts, its parameters are not those of `none`
    settings = {bus: each._replace(parameters=in_force.get(bus, {})) for bus, each in settings.items()}
    laws, model = law_model(law, settings), plant_model(spec, law, settings)
    place, active = {bus: i for i, bus in enumerate(layout.buses)}, set(wiring.active)
    for buses in wiring.islands:
        talking, places = active & set(buses) if laws.uses_links else set(), [place[bus] for bus in buses]
        delivering = [x for x in wiring.links if {x.source, x.target} <= talking and not x.cut and x.loss < 1]
        links = Links.among(buses, [x for x in delivering if x.weight], wiring.sending, spec.step_s)
        nominal_pu = layout.nominal_mva[places] / spec.case.base_mva
        ends = tuple((link.source, link.target) for link in links.states)
        system = System(layout.network, phase.demand, buses, nominal_pu, spec.voltage_pu, ends, model)
        yield Condition(phase.at_s, system, places, spec.step_s, links, links.graph(active), laws)


def _longest_mean_age_s(phase: Phase, step_s: float) -> float:
    wiring = phase.layout.wiring
    return Links(phase.layout.buses, wiring.links, wiring.sending, step_s).sizing_delay_s()
