"""Ending and restarting an inverter's controller."""

from ....plant.holds import Settings
from ....plant.state import State
from .inverters import InverterEvent


class AgentEvent(InverterEvent):
    changes = "without_agent"
    disturbs = False  # until the inverter trips, or returns

    def settings(self, state: State) -> Settings:
        return {("killed", self.bus): self.bus in state.killed}

    def undo(self, state: State, earlier: Settings) -> None:
        for killed in earlier.values():
            if killed and self.bus not in state.killed:
                state.kill_agent(self.bus)
            elif not killed and self.bus in state.killed:
                state.restart_agent(self.bus)


class AgentKill(AgentEvent):
    """End an inverter's controller process."""

    def apply(self, state: State) -> None:
        state.kill_agent(self.bus)


class AgentRestart(AgentEvent):
    """Start an inverter's controller process again."""

    def apply(self, state: State) -> None:
        state.restart_agent(self.bus)
