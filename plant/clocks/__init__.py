"""When the next tick starts: in lockstep, or by the wall's clock."""

from .clock import OUTAGE_S, Clock
from .lockstep import Lockstep
from .realtime import RealTime

__all__ = ["OUTAGE_S", "Clock", "Lockstep", "RealTime"]
