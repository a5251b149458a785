"""The event types. Each file holds a type's keys, its checks, and what it does to the plant's state.

A new type is one file here and its line in EVENT_TYPES; `droopless inject` gets its subcommand from that.
"""

from .agents import AgentKill, AgentRestart
from .base import Event, Names, UndoableEvent
from .false_data import FalseData
from .inverters import Plug, SetNominal, Unplug
from .lines import LineClose, LineOpen
from .links import LinkDown, LinkImpair, LinkUp, LinkWeight
from .loads import LoadStep
from .parameters import SetParameters
from .partitions import Heal, Partition
from .repeats import StopRepeats
from .sending import SetSending
from .short_circuits import ShortCircuit

__all__ = ["EVENT_TYPES", "Event", "Names", "UndoableEvent"]

EVENT_TYPES: dict[str, type[Event]] = {
    "load_step": LoadStep,
    "short_circuit": ShortCircuit,
    "line_open": LineOpen,
    "line_close": LineClose,
    "unplug": Unplug,
    "plug": Plug,
    "set_nominal": SetNominal,
    "link_down": LinkDown,
    "link_up": LinkUp,
    "link_impair": LinkImpair,
    "link_weight": LinkWeight,
    "set_sending": SetSending,
    "set_parameters": SetParameters,
    "partition": Partition,
    "heal": Heal,
    "false_data": FalseData,
    "agent_kill": AgentKill,
    "agent_restart": AgentRestart,
    "stop_repeats": StopRepeats,
}
