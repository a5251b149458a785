"""Ending and restarting an inverter's controller."""

from ....plant.state import State
from .inverters import InverterEvent


class AgentKill(InverterEvent):
    """End an inverter's controller process."""

    changes = "without_agent"
    disturbs = False  # until the inverter trips, or returns

    def apply(self, state: State) -> None:
        state.kill_agent(self.bus)


class AgentRestart(InverterEvent):
    """Start an inverter's controller process again."""

    changes = "without_agent"
    disturbs = False  # until the inverter trips, or returns

    def apply(self, state: State) -> None:
        state.restart_agent(self.bus)
