"""A scenario's events played through without the physics, to learn what states the run will be in."""

import math
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ...grid.power import Demand
from ...plant.notices import Notice
from ...plant.records import Layout, PlantSpec
from ...plant.schedule import Schedule
from ...plant.state import State
from .events import Event
from .events.inverters import Plug

_MOST_REPEATS = 500  # that are played, of all the repeating events together


@dataclass(frozen=True)
class Phase:
    """From one change to the next."""

    at_s: float
    layout: Layout
    demand: Demand
    idle_events: tuple[str, ...]  # why each event of this tick that had no effect had none, and other warnings
    parameters: Mapping[int, Mapping[str, Any]]  # of each inverter's law, by bus


@dataclass(frozen=True)
class _Look:
    """Changes nothing, but makes its time a phase."""

    at_s: float

    def apply(self, state: State) -> None:
        pass


def dry_run(spec: PlantSpec, events: Sequence[Event]) -> Iterator[Phase]:
    """The state before any event, and then after each tick at which something happens or a profile peaks.

    A repeat is left out if it only brings back a state that was given before.
    """
    notices: list[Notice] = []
    state = State(spec)
    until_s = 1e12 if spec.last_tick is None else spec.time_of(spec.last_tick)
    looks = [_Look(at_s) for at_s in spec.profile.extreme_times_s(until_s) if at_s] if spec.profile else []
    schedule = Schedule(state, [*events, *looks], notices.append)
    repeats = _Repeats(state, events)
    yield _phase(state, ())
    while (tick := schedule.next_change()) is not None and (spec.last_tick is None or tick <= spec.last_tick):
        notices.clear()
        schedule.advance(tick)
        idle = [notice for notice in notices if notice.kind == "no_effect" and not _may_follow_a_trip(notice, state)]
        warnings = repeats.warnings(notices, idle)
        if repeats.is_new(notices) or warnings:
            yield _phase(state, warnings)


def _phase(state: State, warnings: tuple[str, ...]) -> Phase:
    parameters = {bus: state.parameters(bus) for bus in state.spec.parameters}
    return Phase(state.spec.time_of(state.tick), state.layout, state.demand(), warnings, parameters)


def _may_follow_a_trip(notice: Notice, state: State) -> bool:
    """Only the physics can tell whether an inverter has tripped at its current limit."""
    if not isinstance(notice.event, Plug) or notice.event.bus not in state.online:
        return False
    hardware = state.spec.hardware.get(notice.event.bus)
    return hardware is not None and math.isfinite(hardware.trip_s)


class _Repeats:
    """Keeps a dry run short, however often its events repeat."""

    def __init__(self, state: State, events: Sequence[Event]) -> None:
        self._state = state
        self._is_needed = any(getattr(event, "every_s", None) for event in events)
        self._last_event_s = max((event.at_s for event in events), default=0.0)
        self._count = 0
        self._count_at_last_new = 0
        self._is_cut_short = False
        self._seen: set[Hashable] = set()
        self._warned: set[int] = set()  # of these events, by identity

    def is_new(self, notices: Sequence[Notice]) -> bool:
        if not self._is_needed:
            return True
        known = len(self._seen)
        self._seen.add(_fingerprint(self._state))
        if len(self._seen) > known:
            self._count_at_last_new = self._count
        return len(self._seen) > known or any(notice.details.get("repeat") == 0 for notice in notices)

    def warnings(self, notices: Sequence[Notice], idle: Sequence[Notice]) -> tuple[str, ...]:
        """An event is warned of once. After repeats were left out, nothing is known of what has an effect."""
        fresh = [] if self._is_cut_short else [notice for notice in idle if id(notice.event) not in self._warned]
        self._warned |= {id(notice.event) for notice in fresh}
        texts = [f"{notice.event} has no effect: {notice.text}" for notice in fresh]
        self._count += sum(bool(notice.details.get("repeat")) and notice.kind != "undone" for notice in notices)
        if self._count >= _MOST_REPEATS:
            state = self._state
            is_periodic = self._count_at_last_new < _MOST_REPEATS / 2 and not state.spec.profile
            if not is_periodic or self._last_event_s > state.spec.time_of(state.tick):
                texts.append(f"events have repeated {self._count} times, and later repeats were not checked beforehand")
            state.stop_repeats()
            self._count, self._count_at_last_new, self._is_cut_short = 0, 0, True
        return tuple(texts)


def _fingerprint(state: State) -> Hashable:
    """All that a phase tells, apart from times."""
    layout, demand = state.layout, state.demand()
    links = tuple(
        link._replace(
            delay_s=link.longest_delay_s, playback=None, false_from=0, false_until=int(link.false_until > state.tick)
        )
        for link in layout.wiring.links
    )
    arrays = layout.network.closed, layout.online, layout.nominal_mva, demand.power, demand.impedance
    parameters = repr([sorted(state.parameters(bus).items()) for bus in state.spec.parameters])
    wiring = links, layout.wiring.active, layout.wiring.sending
    return wiring, layout.short_circuits, parameters, *(array.tobytes() for array in arrays)
