"""What a control law is."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import Field, dataclass, fields
from typing import TYPE_CHECKING, Any, NamedTuple, Self, dataclass_transform

from ..wire.extended import Extended
from ..wire.messages import AgentSettings, Pair, Share


class _VoltageSetpoint:
    """The default of an attribute that, for an ideal source, is its `voltage_pu`."""

    def __get__(self, reading: "Reading | None", _: type) -> Any:
        return self if reading is None else reading.voltage_pu


class _ReadingTuple(NamedTuple):
    tick: int
    p: float  # P/P*
    q: float  # Q/Q*
    p_mw: float
    q_mvar: float
    angle_rad: float  # this and the next are the setpoints in force
    voltage_pu: float


class Reading(Extended, _ReadingTuple):
    """An inverter's own measurement at one tick.

    It is the named tuple (tick, p, q, p_mw, q_mvar, angle_rad, voltage_pu). The other three are read by name only,
    and one built without them is of an ideal source at 50 Hz.
    """

    terminal_pu: float  # the voltage of the bus
    source_pu: float  # the voltage of the source, behind the coupling
    frequency_hz: float = 50.0

    if not TYPE_CHECKING:
        terminal_pu = source_pu = _VoltageSetpoint()


@dataclass_transform(kw_only_default=True, eq_default=False)
class Law(ABC):
    """One inverter's controller. A subclass's annotated attributes are its parameters, as in a dataclass.

    A new instance is made whenever the inverter comes under control: at the start, after `plug`, and after a
    restart of its agent. Each tick calls `share`, then `should_send`, and then `control`.
    """

    inverter: AgentSettings
    """This inverter's bus, gain, step and limits. It is set before `start`."""

    offset: Pair = (0.0, 0.0)
    """What the tertiary coordinator asks to add to the (p, q) disagreement with the neighbours."""

    _recorded_signals: dict[str, float] | None = None  # at this tick; the agent takes them

    def __init_subclass__(cls) -> None:
        # A class becomes a dataclass on first use, not here: its author's own @dataclass may be still to come.
        for base in cls.__bases__:
            if issubclass(base, Law) and base is not Law:
                parameters_of(base)

    def __new__(cls, *_: Any, **__: Any) -> Self:
        parameters_of(cls)
        return super().__new__(cls)

    def start(self, own: Reading) -> None:
        """Sets up the law's state from its first reading."""
        return

    def share(self, own: Reading) -> Mapping[str, float]:
        """Numbers to send beside S = (p, q). Those named "p" or "q" are sent in place of the true ones."""
        return {}

    def should_send(self, own: Reading) -> bool:
        """Whether to send this tick's bulletin. A law that defines this replaces `network.threshold` with it.

        With `network.period_s`, it is asked once in each period.
        """
        return True

    def parameters_changed(self) -> None:
        """Called after a `set_parameters` event has set the new values. Work out here what `start` drew from them."""
        return

    def record(self, /, **numbers: float) -> None:
        """Keeps these numbers for this tick in signals.csv, `load_run` and the report."""
        self._recorded_signals = {**(self._recorded_signals or {}), **numbers}

    @abstractmethod
    def control(self, own: Reading, neighbours: Sequence[Share]) -> Pair:
        """Returns (dθ/dt in rad/s, dE/dt in p.u./s). The agent clips both to their limits and integrates them.

        `neighbours` holds the newest bulletin of each neighbour that still counts, in order of bus. Each has the
        `weight` of its link.
        """


def parameters_of(law: type[Law]) -> "list[Field[Any]]":
    if "__dataclass_fields__" not in vars(law):
        dataclass(law, kw_only=True, eq=False)
    return [field for field in fields(law) if field.init]  # type: ignore[arg-type]
