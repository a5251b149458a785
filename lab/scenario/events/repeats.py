"""Stopping the events that repeat."""

from ....plant.state import State, UnchangedError
from .base import Event


class StopRepeats(Event):
    """Let no event that has begun repeat again. An occurrence that is in force ends at its own time."""

    disturbs = False

    def apply(self, state: State) -> None:
        if state.repeats_until < state.tick:
            raise UnchangedError("no event is repeating")
        state.stop_repeats()
