"""Control laws, and the agent that runs one for an inverter. To write a law, see docs/laws.md."""

from ..wire.messages import AgentSettings, Share
from .law import Law, Reading
from .laws.consensus import Consensus

__all__ = ["AgentSettings", "Consensus", "Law", "Reading", "Share"]
