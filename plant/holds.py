"""Undoing events that overlap. A setting has the value of the latest event that is still in force on it."""

from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple, Protocol, runtime_checkable

from .records import PlantSpec
from .state import Event, State, UnchangedError

Settings = Mapping[Any, Any]  # values by a key such as ("line", 3), which is the same in every type of event


@runtime_checkable
class Undoable(Event, Protocol):
    """An event that may end and repeat."""

    def length_ticks(self, spec: PlantSpec) -> int | None:
        """How long each occurrence lasts; None if for good."""

    def start_s(self, occurrence: int) -> float | None:
        """When an occurrence, counted from 0, begins; None if there is no such one."""

    def settings(self, state: State) -> Settings:
        """The present value of all that the event sets."""

    def undo(self, state: State, earlier: Settings) -> None:
        """Puts back these of its settings, and takes away what it added."""


class _Hold(NamedTuple):
    owner: Hashable
    value: Any


class Holds:
    def __init__(self, state: State) -> None:
        self._state = state
        self._by_setting: dict[Any, list[_Hold]] = {}  # the value that it had before, and then each hold in turn

    def apply(self, event: Undoable, owner: Hashable | None) -> bool:
        """Holds the event's settings until `owner` is released. With no owner they stay, and earlier holds lapse.

        Returns False if it only takes over from an event that had set the same and will end.
        """
        if owner is None and not self._by_setting:
            event.apply(self._state)
            return True
        before, has_acted = event.settings(self._state), True
        try:
            event.apply(self._state)
        except UnchangedError:
            if before.keys().isdisjoint(self._by_setting):
                raise
            has_acted = False
        for key, value in event.settings(self._state).items():
            if owner is None:
                self._by_setting.pop(key, None)
            else:
                self._by_setting.setdefault(key, [_Hold(None, before[key])]).append(_Hold(owner, value))
        return has_acted

    def release(self, event: Undoable, owner: Hashable) -> bool:
        """Returns False if later events keep all its settings as they are."""
        earlier, present = {}, event.settings(self._state)
        for key, value in present.items():
            holds = self._by_setting.pop(key, [])
            others = [hold for hold in holds if hold.owner != owner]
            if holds and holds[-1].owner == owner and others[-1].value != value:
                earlier[key] = others[-1].value
            if len(others) > 1:
                self._by_setting[key] = others
        if present and not earlier:
            return False
        event.undo(self._state, earlier)
        return True
