"""All that events change: loads, breakers, ratings, link faults, and which agents run."""

from collections.abc import Iterable, Mapping
from typing import Any, Protocol

import numpy as np

from ..grid.network import Network
from ..grid.power import Demand
from ..wire.messages import Pair, Playback, Wiring
from .records import Layout, PlantSpec, RefusedError

Ends = tuple[int, int]


class UnchangedError(RefusedError):
    """What an event asks for is so already."""


class State:
    """Nothing here solves the network, so a scenario's events can be played through on it before a run."""

    def __init__(self, spec: PlantSpec) -> None:
        self.spec = spec
        self.tick = 0
        self.links = {(link.source, link.target): link for link in spec.links}
        self.sending = spec.sending
        self.delay_series = dict(spec.delay_files)  # by the names in the links' playbacks
        self.agent_changes: dict[int, Mapping[str, Any]] = {}  # the settings that events have replaced, by bus
        self.online = set(spec.nominal_mva)
        self.agentless: set[int] = set()
        self.killed: set[int] = set()  # agentless on purpose: no agent may join until `agent_restart`
        self.since = dict.fromkeys(spec.nominal_mva, 0)
        self.trip_at: dict[int, int] = {}
        self.unsynchronised: list[int] = []  # plugged at this tick, in that order
        self.demand_changed = True
        self._tripped: set[int] = set()  # by the watchdog, so they rejoin with their agent
        self.nominal_mva = dict(spec.nominal_mva)
        self.load_pu = spec.case.load_pu.copy()
        self.passing_loads: list[tuple[int, complex]] = []  # node and power; kept apart, so that they leave no rounding
        self.short_circuits: list[tuple[int, complex]] = []  # node and impedance
        self.repeat_stops = 0  # how often the repeating events have been stopped
        self.repeats_until = -1  # the last tick for which a repeat is queued
        self.network = Network.of(spec.case)
        self._layout: Layout | None = None
        self._revision = 0

    @property
    def layout(self) -> Layout:
        """The same object until something in it changes."""
        if self._layout is None:
            buses, node_of = tuple(self.nominal_mva), self.spec.case.node_of
            islands: dict[int, list[int]] = {}
            for bus in buses:
                if bus in self.online:
                    islands.setdefault(self.network.island[node_of[bus]], []).append(bus)
            active = tuple(bus for bus in buses if bus in self.online and bus not in self.agentless)
            self._revision += 1
            links, groups = tuple(self.links.values()), tuple(map(tuple, islands.values()))
            wiring = Wiring(self._revision, links, groups, active, self.sending, self.delay_series_on(self.links))
            online = np.array([bus in self.online for bus in buses])
            nominal_mva = np.array(list(self.nominal_mva.values()))
            self._layout = Layout(self.network, buses, online, nominal_mva, wiring, tuple(self.short_circuits))
        return self._layout

    def demand(self) -> Demand:
        spec = self.spec
        load, generation = self.load_pu, spec.case.generation_pu
        if self.passing_loads:
            load = load.copy()
            for node, power_pu in self.passing_loads:
                load[node] += power_pu
        if spec.profile:
            more_load, more_generation = spec.profile.at(spec.time_of(self.tick))
            load, generation = load + more_load, generation + more_generation
        return Demand.of(load, generation, constant_impedance=spec.constant_impedance)

    def changed(self) -> None:
        """Says that the breakers, the ratings or the links are no longer those of the last `layout`."""
        self._layout = None

    def is_plugged(self, bus: int) -> bool:
        """Whether it is online, or will be as soon as its agent returns."""
        return bus in self.online or bus in self._tripped

    def plug_with_agent(self, bus: int) -> None:
        """Now if its agent runs, and else when that returns."""
        if bus in self.agentless:
            self._tripped.add(bus)
        else:
            self.plug(bus)

    def unplug(self, bus: int) -> None:
        if not self.is_plugged(bus):
            raise UnchangedError(f"inverter {bus} is already unplugged")
        self._tripped.discard(bus)
        self._disconnect(bus)

    def plug(self, bus: int) -> None:
        if bus in self.online:
            raise UnchangedError(f"inverter {bus} is already plugged in")
        if bus in self.agentless:
            raise RefusedError(f"inverter {bus} has no agent: restart that first")
        self.online.add(bus)
        self.unsynchronised.append(bus)
        self.since[bus], self._layout = self.tick, None

    def change_links(self, ends: Iterable[Ends], **changes: Any) -> bool:
        """Returns whether that changed anything."""
        changed = {pair: new for pair in ends if (new := self.links[pair]._replace(**changes)) != self.links[pair]}
        if changed:
            self.links |= changed
            self._layout = None
        return bool(changed)

    def delay_series_on(self, ends: Iterable[Ends]) -> dict[str, tuple[Pair, ...]]:
        """The measured delays that these links are playing."""
        playing = filter(None, (self.links[pair].playback for pair in ends))
        return {each.name: self.delay_series[each.name] for each in playing}

    def delay_playing(self, ends: Ends) -> tuple[Playback | None, dict[str, tuple[Pair, ...]]]:
        """What `play_delay` needs to put this link's measured delays back."""
        return self.links[ends].playback, self.delay_series_on([ends])

    def play_delay(self, ends: Ends, playback: Playback | None, series: Mapping[str, tuple[Pair, ...]]) -> None:
        self.delay_series |= series
        self.change_links([ends], playback=playback)

    def parameters(self, bus: int) -> Mapping[str, Any]:
        """Of this inverter's law, as they stand."""
        found: Mapping[str, Any] = self.agent_changes.get(bus, {}).get("parameters", self.spec.parameters[bus])
        return found

    def change_agent(self, bus: int, **settings: Any) -> None:
        self.agent_changes[bus] = {**self.agent_changes.get(bus, {}), **settings}

    def stop_repeats(self) -> None:
        self.repeat_stops += 1
        self.repeats_until = -1

    def start_control(self) -> None:
        """Every law starts afresh, so that even one which ran while the plant ignored it has not wound up."""
        self.since = dict.fromkeys(self.since, self.tick)

    def kill_agent(self, bus: int) -> None:
        if bus in self.killed:
            raise UnchangedError(f"the agent of inverter {bus} has already been killed")
        self.killed.add(bus)
        self.lose_agent(bus, trip_after_s=self.spec.watchdog_s)

    def restart_agent(self, bus: int) -> None:
        """Lets an agent join again. `regain_agent` follows when it has."""
        if bus not in self.agentless:
            raise UnchangedError(f"the agent of inverter {bus} is running")
        self.killed.discard(bus)

    def lose_agent(self, bus: int, *, trip_after_s: float) -> None:
        self.agentless.add(bus)
        self._layout = None
        if bus in self.online:
            self.trip_at.setdefault(bus, self.tick + self.spec.tick_at(trip_after_s))

    def regain_agent(self, bus: int) -> None:
        self.agentless.discard(bus)
        self.trip_at.pop(bus, None)
        self.since[bus], self._layout = self.tick, None
        if bus in self._tripped:
            self._tripped.remove(bus)
            self.plug(bus)

    def trip_overdue(self) -> list[int]:
        """Disconnects the inverters whose watchdog has run out."""
        overdue = [bus for bus, tick in self.trip_at.items() if tick <= self.tick]
        for bus in overdue:
            self._tripped.add(bus)
            self._disconnect(bus)
        return overdue

    def _disconnect(self, bus: int) -> None:
        self.online.discard(bus)
        self.unsynchronised = [other for other in self.unsynchronised if other != bus]
        self.trip_at.pop(bus, None)
        self._layout = None


class Event(Protocol):
    @property
    def at_s(self) -> float: ...

    def apply(self, state: State) -> None:
        """Changes the state, or raises RefusedError."""
