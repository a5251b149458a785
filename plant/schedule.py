"""What takes effect at the start of each tick, in one order for every mode."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import Literal

from .notices import Notice
from .records import RefusedError
from .state import Event, State


class Schedule:
    """`present(bus)` says whether a restarted agent is there yet. Only in real time can it be absent."""

    def __init__(self, state: State, events: Iterable[Event], notify: Callable[[Notice], None]) -> None:
        self.present: Callable[[int], bool] = lambda bus: True
        self._state, self._notify = state, notify
        self._due: dict[int, list[tuple[Event, Callable[[str], None] | None]]] = defaultdict(list)
        for event in events:
            self._due[state.spec.tick_at(event.at_s)].append((event, None))

    def inject(self, event: Event, answer: Callable[[str], None]) -> None:
        """Adds an event after those of its tick. `answer` gets the refusal, or "" when it has taken effect."""
        self._due[self._state.spec.tick_at(event.at_s)].append((event, answer))

    def next_change(self) -> int | None:
        return min([*self._due, *self._state.trip_at.values()], default=None)

    def advance(self, tick: int) -> None:
        state = self._state
        state.tick = tick
        if tick and tick == state.sending.start_tick:
            state.start_control()
            self._notify(Notice(tick, "control_started", "the laws were switched on"))
        for event, answer in self._due.pop(tick, ()):
            origin: Literal["scripted", "injected"] = "injected" if answer else "scripted"
            try:
                event.apply(state)
            except RefusedError as refusal:
                self._notify(Notice(tick, "no_effect", str(refusal), event=event, origin=origin))
                outcome = str(refusal)
            else:
                self._notify(Notice(tick, "event", "", event=event, origin=origin))
                self._regain_agents()
                outcome = ""
            if answer:
                answer(outcome)
        if state.agentless:
            self._regain_agents()
            for bus in state.trip_overdue():
                self._notify(Notice(tick, "tripped", f"inverter {bus} tripped: it has no agent", {"bus": bus}))

    def _regain_agents(self) -> None:
        state = self._state
        for bus in sorted(state.agentless - state.killed):
            if self.present(bus):
                state.regain_agent(bus)
                self._notify(Notice(state.tick, "agent_resumed", f"the agent of inverter {bus} resumed", {"bus": bus}))
