"""What takes effect at the start of each tick, in one order for every mode."""

import itertools
from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import Literal, NamedTuple

from .holds import Holds, Undoable
from .notices import Notice
from .records import RefusedError
from .state import Event, State


class _Occurrence(NamedTuple):
    place: int  # of the event in the scenario as it is saved: the scripted ones, and then the injected
    number: int  # 0 the first time
    event: Event
    origin: Literal["scripted", "injected"]
    answer: Callable[[str], None] | None = None
    stops: int = 0  # the state's `repeat_stops` when the one before it began

    @property
    def key(self) -> tuple[int, int]:
        return self.place, self.number


class Schedule:
    """`present(bus)` says whether a restarted agent is there yet. Only in real time can it be absent.

    Within a tick, the events that end are undone first. Then those that begin or repeat go by their places.
    """

    def __init__(self, state: State, events: Iterable[Event], notify: Callable[[Notice], None]) -> None:
        self.present: Callable[[int], bool] = lambda bus: True
        self._state, self._notify = state, notify
        self._holds, self._places = Holds(state), itertools.count()
        self._due: dict[int, list[_Occurrence]] = defaultdict(list)
        self._ending: dict[int, list[tuple[Undoable, _Occurrence]]] = defaultdict(list)
        for event in events:
            self._due[state.spec.tick_at(event.at_s)].append(_Occurrence(next(self._places), 0, event, "scripted"))

    def inject(self, event: Event, answer: Callable[[str], None]) -> None:
        """Adds an event after those of its tick. `answer` gets the refusal, or "" when it has taken effect."""
        first = _Occurrence(next(self._places), 0, event, "injected", answer)
        self._due[self._state.spec.tick_at(event.at_s)].append(first)

    def next_change(self) -> int | None:
        return min([*self._due, *self._ending, *self._state.trip_at.values()], default=None)

    def advance(self, tick: int) -> None:
        state = self._state
        state.tick = tick
        if tick and tick == state.sending.start_tick:
            state.start_control()
            self._notify(Notice(tick, "control_started", "the laws were switched on"))
        for event, occurrence in self._ending.pop(tick, ()):
            self._tell("undone", "", occurrence, acted=self._holds.release(event, occurrence.key))
            self._regain_agents()
        if tick in self._due:
            for occurrence in sorted(self._due.pop(tick), key=lambda each: each.place):
                if not occurrence.number or occurrence.stops == state.repeat_stops:
                    self._begin(occurrence)
        if state.agentless:
            self._regain_agents()
            for bus in state.trip_overdue():
                self._notify(Notice(tick, "tripped", f"inverter {bus} tripped: it has no agent", {"bus": bus}))

    def _begin(self, occurrence: _Occurrence) -> None:
        try:
            acted, refusal = self._apply(occurrence), ""
        except RefusedError as error:
            acted, refusal = False, str(error)
        is_dropped = refusal and occurrence.answer  # an operator was told that it had no effect, and it is not saved
        next_tick = None if is_dropped else self._repeat(occurrence)
        self._tell("no_effect" if refusal else "event", refusal, occurrence, acted=acted, next_tick=next_tick)
        if not refusal:
            self._regain_agents()
        if occurrence.answer:
            occurrence.answer(refusal)

    def _apply(self, occurrence: _Occurrence) -> bool:
        event, state = occurrence.event, self._state
        if not isinstance(event, Undoable):
            event.apply(state)
            return True
        length = event.length_ticks(state.spec)
        if self._is_too_frequent(event):
            raise RefusedError(f"every_s is less than a step: make it at least {state.spec.step_s:g} s")
        if length is not None and length < 1:
            raise RefusedError("its end rounds to the tick at which it starts: make it last at least a step")
        acted = self._holds.apply(event, None if length is None else occurrence.key)
        if length is not None:
            self._ending[state.tick + length].append((event, occurrence))
        return acted

    def _is_too_frequent(self, event: Undoable) -> bool:
        second_s = event.start_s(1)
        return second_s is not None and second_s - event.at_s < self._state.spec.step_s * (1 - 1e-6)

    def _repeat(self, occurrence: _Occurrence) -> int | None:
        """Queues the next occurrence, if there is one, and returns its tick."""
        event, state, number = occurrence.event, self._state, occurrence.number + 1
        if not isinstance(event, Undoable) or self._is_too_frequent(event) or (at_s := event.start_s(number)) is None:
            return None
        tick = max(state.spec.tick_at(at_s), state.tick + 1)
        self._due[tick].append(occurrence._replace(number=number, answer=None, stops=state.repeat_stops))
        state.repeats_until = max(state.repeats_until, tick)
        return tick

    def _tell(
        self, kind: str, text: str, occurrence: _Occurrence, *, acted: bool, next_tick: int | None = None
    ) -> None:
        """An event that overlaps another may begin or end without having `acted` on the state."""
        details = {"repeat": occurrence.number, "acted": acted, "next_tick": next_tick}
        self._notify(Notice(self._state.tick, kind, text, details, occurrence.event, occurrence.origin))

    def _regain_agents(self) -> None:
        state = self._state
        for bus in sorted(state.agentless - state.killed):
            if self.present(bus):
                state.regain_agent(bus)
                self._notify(Notice(state.tick, "agent_resumed", f"the agent of inverter {bus} resumed", {"bus": bus}))
