"""Changing when bulletins are sent."""

from collections.abc import Iterator
from typing import Annotated

from pydantic import Field

from ....plant.records import RefusedError
from ....plant.state import State
from ....wire.sending import sending_rule
from ..tables import Seconds
from .base import Event, Names


class SetSending(Event):
    """Set the period or the threshold by which all bulletins are sent. What is not given stays as it is; 0 clears."""

    disturbs = False
    period_s: Seconds | None = None
    threshold: Annotated[float, Field(ge=0, le=1e9)] | None = None

    def problems(self, names: Names) -> Iterator[str]:
        if self.period_s is None and self.threshold is None:
            yield "give period_s, threshold or both"

    def apply(self, state: State) -> None:
        spec, old = state.spec, state.sending
        period_s = old.period_s if self.period_s is None else self.period_s
        threshold = old.threshold if self.threshold is None else self.threshold
        new = sending_rule(period_s, threshold, spec.stale_after_s, spec.step_s, old.start_tick)
        if new == old:
            raise RefusedError("these values are already in force")
        state.sending = new
        state.changed()
        for bus in spec.nominal_mva:
            state.change_agent(bus, period_s=period_s, threshold=threshold, stale_after_s=new.stale_after_s)
