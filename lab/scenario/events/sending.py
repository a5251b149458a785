"""Changing when bulletins are sent."""

from collections.abc import Iterator
from typing import Annotated

from pydantic import Field

from ....plant.holds import Settings
from ....plant.state import State, UnchangedError
from ....wire.sending import sending_rule
from ..tables import Seconds
from .base import Names, UndoableEvent


class SetSending(UndoableEvent):
    """Set the period or the threshold by which all bulletins are sent. What is not given stays as it is; 0 clears."""

    disturbs = False
    period_s: Seconds | None = None
    threshold: Annotated[float, Field(ge=0, le=1e9)] | None = None

    def problems(self, names: Names) -> Iterator[str]:
        yield from super().problems(names)
        if self.period_s is None and self.threshold is None:
            yield "give period_s, threshold or both"

    def apply(self, state: State) -> None:
        if not _change_sending(state, self.period_s, self.threshold):
            raise UnchangedError("these values are already in force")

    def settings(self, state: State) -> Settings:
        keys = [key for key in ("period_s", "threshold") if getattr(self, key) is not None]
        return {("sending", key): getattr(state.sending, key) for key in keys}

    def undo(self, state: State, earlier: Settings) -> None:
        _change_sending(state, earlier.get(("sending", "period_s")), earlier.get(("sending", "threshold")))


def _change_sending(state: State, period_s: float | None, threshold: float | None) -> bool:
    """None keeps a value. Returns whether anything changed."""
    spec, old = state.spec, state.sending
    period_s = old.period_s if period_s is None else period_s
    threshold = old.threshold if threshold is None else threshold
    new = sending_rule(period_s, threshold, spec.stale_after_s, spec.step_s, old.start_tick)
    if new == old:
        return False
    state.sending = new
    state.changed()
    for bus in spec.nominal_mva:
        state.change_agent(bus, period_s=period_s, threshold=threshold, stale_after_s=new.stale_after_s)
    return True
