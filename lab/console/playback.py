"""The plant's state at a tick, found by playing the run's events through the plant's own schedule."""

import copy
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from ...plant.notices import Notice
from ...plant.records import Layout
from ...plant.schedule import Schedule
from ...plant.state import State
from .journal import NOTICED
from .script import Script


class Playback:
    """It only goes forward. Trips and lost agents follow from no event, so `layout` is told of them."""

    def __init__(self, script: Script, notify: Callable[[Notice], None] = lambda notice: None) -> None:
        self._script, self._taken, self._notify = script, len(script.events), notify
        self.state = State(script.scenario.spec)
        self.tick = -1
        self._schedule = Schedule(self.state, script.events, self._notice)
        self._made_from: tuple[Layout, set[int], set[int]] | None = None
        self._layout = self.state.layout

    def next_tick(self) -> int | None:
        """At which something is due."""
        for event in self._script.events[self._taken :]:
            if self.state.spec.tick_at(event.at_s) > self.tick:  # only the loss of an agent is saved after the fact
                self._schedule.inject(event, lambda refusal: None)
        self._taken = len(self._script.events)
        due = self._schedule.next_change(), self.state.sending.start_tick or None
        return min((tick for tick in due if tick is not None and tick > self.tick), default=None)

    def advance(self, tick: int) -> None:
        while (due := self.next_tick()) is not None and due <= tick:
            self._schedule.advance(due)
            self.tick = due
        self.tick = self.state.tick = tick

    def layout(self, online: Iterable[int], agentless: Iterable[int]) -> Layout:
        """The same object until something in it changes."""
        made_from = self.state.layout, set(online), set(agentless)
        if made_from != self._made_from:
            seen = copy.copy(self.state)
            _, seen.online, seen.agentless = self._made_from = made_from
            seen.changed()
            self._layout = seen.layout
        return self._layout

    def differs_from(self, stated: Mapping[str, Any]) -> bool:
        """Whether a `state` line of events.jsonl contradicts what the scenario's events have led to."""
        state = self.state
        own = {
            "nominal": {str(bus): [each.real, each.imag] for bus, each in state.nominal_mva.items()},
            "open_lines": (~state.network.closed).nonzero()[0].tolist(),
            "links_down": [list(ends) for ends, link in state.links.items() if link.cut],
        }
        return any(key in stated and stated[key] != value for key, value in own.items())

    def _notice(self, notice: Notice) -> None:
        if notice.kind not in NOTICED:  # the plant's own lines say when those really happened
            self._notify(notice)
