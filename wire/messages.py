"""Every message of protocol version 1. The order of the fields is their order on the wire.

A new field goes last and has a default, which stands in for it when an older peer sends the shorter message.
Users' laws unpack `Share` and `AgentSettings`, so a new field of these goes beside the tuple: see extended.py.
"""

from collections.abc import Mapping
from typing import Any, Literal, NamedTuple

from .extended import Extended

Pair = tuple[float, float]
Gain = tuple[Pair, Pair]

MAX_FIELDS = 32  # that a law may add to its bulletin, and signals that it may record
MAX_FIELD_NAME = 32
MAX_MAGNITUDE = 1e12  # of a number in a bulletin or a setpoint, so that sums and false data stay finite


def is_signal_name(name: str) -> bool:
    """Such a name is safe in a CSV file, a spreadsheet and a file name."""
    return name.isidentifier() and len(name) <= MAX_FIELD_NAME


class Traffic(NamedTuple):
    """What a member has counted since it joined. An agent counts only `late`."""

    tick: int  # the last that the counts include
    late: int = 0  # bulletins that reached the switchboard, or inboxes that reached an agent, after their tick's turn
    sent: int = 0  # bulletins, on each directed link, as are the rest
    delivered: int = 0
    lost: int = 0
    duplicated: int = 0


class Hello(NamedTuple):
    """A member asks to join. It keeps asking afterwards, which is its heartbeat."""

    session: str  # random, for the life of the process
    epoch: str  # of the plant that welcomed it, or ""
    revision: int  # of the wiring that the switchboard holds; 0 from others
    dropped: int  # bad messages that it has dropped
    traffic: Traffic | None = None


class Welcome(NamedTuple):
    session: str
    epoch: str  # random, for the life of the plant
    settings: Mapping[str, Any]


class Dismiss(NamedTuple):
    session: str
    cause: Literal["finished", "interrupted", "killed", "refused"]
    text: str


class Failure(NamedTuple):
    """A member cannot go on, and says why."""

    session: str
    text: str


class Measurement(NamedTuple):
    tick: int
    since: int  # the tick at which this inverter last came under control; a law starts afresh when it changes
    p_mw: float
    q_mvar: float
    angle_rad: float  # this and the next are the setpoints in force, from which an agent integrates
    voltage_pu: float
    nominal_p_mw: float
    nominal_q_mvar: float
    terminal_pu: float | None = None  # the voltage of the bus; None means `voltage_pu`
    source_pu: float | None = None  # the voltage of the source, behind the coupling; None means `voltage_pu`
    frequency_hz: float | None = None  # None means nominal
    changes: Mapping[str, Any] | None = None  # the agent's settings that events have replaced so far, by name


class _ShareTuple(NamedTuple):
    bus: int
    tick: int
    p: float
    q: float
    fields: Mapping[str, float]


class Share(Extended, _ShareTuple):
    """A bulletin: it carries an inverter's shares, S = (P/P*, Q/Q*), and any fields that its law adds.

    It is the named tuple (bus, tick, p, q, fields). `weight` is read by name only.
    """

    weight: float = 1.0  # of the link that it came over; the switchboard sets it


def weighted(share: Share, weight: float) -> Share:
    """What `share._replace(weight=weight)` gives, at a cost that suits every link and tick."""
    copy = tuple.__new__(Share, share)
    vars(copy)["weight"] = weight
    return copy


class Offer(NamedTuple):
    """Stands for a bulletin from an agent that has itself decided whether to send one at this tick."""

    bus: int
    tick: int
    share: Share | None


class Inbox(NamedTuple):
    tick: int
    shares: tuple[Share, ...]
    gone: tuple[int, ...]  # neighbours that are unplugged or in another island
    offset: Pair | None  # from the tertiary coordinator


class Setpoint(NamedTuple):
    """The answer to the measurement of `tick`: the voltage for the next one."""

    tick: int
    angle_rad: float
    voltage_pu: float
    frequency_hz: float
    signals: Mapping[str, float] | None = None  # what the law recorded at this tick


class Tick(NamedTuple):
    tick: int
    revision: int


class Playback(NamedTuple):
    """Measured delays that are being played on a link."""

    name: str  # in the wiring's `delay_series`
    from_tick: int
    longest_s: float


class LinkState(NamedTuple):
    """One direction of a link, with the faults in force on it."""

    source: int
    target: int
    down: bool = False
    partitioned: bool = False
    delay_s: float = 0.0
    jitter_s: float = 0.0
    loss: float = 0.0
    burst_s: float = 0.0
    duplicate: float = 0.0
    bias: Pair = (0.0, 0.0)
    scale: Pair = (1.0, 1.0)
    freeze: bool = False
    false_from: int = 0  # data is falsified from this tick...
    false_until: int = 0  # ...up to, but not at, this one
    weight: float = 1.0
    delay_amplitude_s: float = 0.0  # of a sine wave that is added to `delay_s`
    delay_period_s: float = 0.0
    playback: Playback | None = None  # also added to `delay_s`

    @property
    def longest_delay_s(self) -> float:
        """At the peak of the wave and of the playback, without jitter."""
        return self.delay_s + self.delay_amplitude_s + (self.playback.longest_s if self.playback else 0.0)

    @property
    def impaired(self) -> bool:
        return bool(self.longest_delay_s or self.jitter_s or self.loss or self.duplicate)

    @property
    def cut(self) -> bool:
        return self.down or self.partitioned


class Sending(NamedTuple):
    """When bulletins are sent. By default that is at every tick."""

    period_s: float = 0.0
    threshold: float = 0.0
    stale_after_s: float = 0.0  # as the agents have it; only a threshold needs it
    start_tick: int = 0


class Wiring(NamedTuple):
    """All that the switchboard must know. It is sent whole, so a restarted switchboard loses no fault."""

    revision: int
    links: tuple[LinkState, ...]
    islands: tuple[tuple[int, ...], ...]  # the online inverters of each electrical island
    active: tuple[int, ...]  # those of them that have a running agent
    sending: Sending = Sending()
    delay_series: Mapping[str, tuple[Pair, ...]] | None = None  # times and delays, for the links' playbacks


class Survey(NamedTuple):
    """For each island whose communication graph has split: the bulletins in each of its parts."""

    tick: int
    islands: tuple[tuple[tuple[Share, ...], ...], ...]


class Offsets(NamedTuple):
    tick: int  # of the survey that it answers
    offsets: tuple[tuple[int, float, float], ...]  # bus, p, q


class Command(NamedTuple):
    id: str
    event: Mapping[str, Any]  # an [[event]] table without `at_s`


class Reply(NamedTuple):
    id: str
    tick: int
    time_s: float
    refusal: str  # "" if the event took effect


class Claim(NamedTuple):
    """A plant asks for the name of its run, or holds it. Its own echo also times the broker."""

    epoch: str
    holds: bool  # false while it still listens for another plant
    number: int  # counts its claims


class _AgentSettingsTuple(NamedTuple):
    bus: int
    lockstep: bool
    step_s: float
    seed: int
    neighbours: tuple[int, ...]  # those that it hears
    stale_after_s: float
    gain: Gain
    frequency_hz: float
    frequency_limit_hz: float
    ramp_pu_per_s: float
    voltage_pu: float
    voltage_band_pu: Pair
    law: str  # a label to compare with the agent's own law: never imported
    parameters: Mapping[str, Any]


class AgentSettings(Extended, _AgentSettingsTuple):
    """What an agent is told when it joins.

    It is a named tuple of the fields from `bus` to `parameters`. The others are read by name only.
    """

    start_tick: int = 0
    period_s: float = 0.0
    threshold: float = 0.0
    droop_hz: float = 0.0  # this and the next are the primary droop that runs inside the inverter
    droop_pu: float = 0.0
    ideal_source: bool = True  # whether its bus is always exactly at its voltage setpoint


class SwitchboardSettings(NamedTuple):
    lockstep: bool
    step_s: float
    seed: int
    survey_ticks: int  # between surveys for the coordinator; 0 without one
    last_tick: int | None = None
    buses: tuple[int, ...] = ()  # of every inverter, since a bulletin may overtake the wiring that names its bus


class CoordinatorSettings(NamedTuple):
    weight: float


Message = (
    Hello
    | Welcome
    | Dismiss
    | Failure
    | Measurement
    | Share
    | Offer
    | Inbox
    | Setpoint
    | Tick
    | Wiring
    | Survey
    | Offsets
    | Command
    | Reply
    | Claim
)
