"""A scenario's events played through without the physics, to learn what states the run will be in."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from ...grid.power import Demand
from ...plant.notices import Notice
from ...plant.records import Layout, PlantSpec
from ...plant.schedule import Schedule
from ...plant.state import State
from .events import Event


@dataclass(frozen=True)
class Phase:
    """From one change to the next."""

    at_s: float
    layout: Layout
    demand: Demand
    idle_events: tuple[str, ...]  # why each event of this tick that had no effect had none


@dataclass(frozen=True)
class _Look:
    """Changes nothing, but makes its time a phase."""

    at_s: float

    def apply(self, state: State) -> None:
        pass


def dry_run(spec: PlantSpec, events: Sequence[Event]) -> Iterator[Phase]:
    """The state before any event, and then after each tick at which something happens or a profile peaks."""
    notices: list[Notice] = []
    state = State(spec)
    until_s = 1e12 if spec.last_tick is None else spec.time_of(spec.last_tick)
    looks = [_Look(at_s) for at_s in spec.profile.extreme_times_s(until_s) if at_s] if spec.profile else []
    schedule = Schedule(state, [*events, *looks], notices.append)
    yield Phase(0.0, state.layout, state.demand(), ())
    while (tick := schedule.next_change()) is not None and (spec.last_tick is None or tick <= spec.last_tick):
        notices.clear()
        schedule.advance(tick)
        idle = tuple(f"{notice.event} has no effect: {notice.text}" for notice in notices if notice.kind == "no_effect")
        yield Phase(spec.time_of(tick), state.layout, state.demand(), idle)
