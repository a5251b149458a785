"""Control laws, and the agent that runs one for an inverter. To write a law, see docs/laws.md."""

from ..wire.messages import AgentSettings, Share
from .law import Law, Reading
from .laws import Consensus, Dapi, Droop, Guarded

__all__ = ["AgentSettings", "Consensus", "Dapi", "Droop", "Guarded", "Law", "Reading", "Share"]
