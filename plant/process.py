"""The plant as a process on MQTT."""

import asyncio
import contextlib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from time import monotonic
from typing import Any

from ..wire.connection import Connection
from ..wire.endpoint import Endpoint
from ..wire.errors import BadMessageError, BrokerError
from ..wire.messages import MAX_FIELDS, MAX_MAGNITUDE, Claim, Command, Failure, Hello, Message, Setpoint, is_signal_name
from ..wire.topics import PLANT, Topics
from .claim import NameClaim
from .clocks import OUTAGE_S, Clock, Lockstep, RealTime
from .membership import Membership, ParseEvent
from .notices import Notice, Observer, Outcome
from .plant import Plant
from .records import CollapseError, PlantSpec
from .roundtrip import measure_round_trip
from .state import Event

_WATCH_S = 0.1
_REMIND_S = 5.0
_MAX_NAME = 64


@dataclass(frozen=True)
class Staging:
    """How a plant meets the other processes."""

    endpoint: Endpoint
    topics: Topics
    settings: Mapping[str, Mapping[str, Any]]  # for each member, by name
    lockstep: bool
    stall_s: float
    parse_event: ParseEvent
    name_is_unique: bool = False  # a launcher drew it at random
    private_broker: str | None = None  # its kind, if the run started it


class PlantProcess:
    def __init__(self, spec: PlantSpec, events: Iterable[Event], staging: Staging, observer: Observer) -> None:
        self.observer, self.topics, self._staging = observer, staging.topics, staging
        self.plant = Plant(spec, events, self._scheduled)
        filters = self.topics.rights()[PLANT].read
        self.connection = Connection(staging.endpoint, filters, self._receive, self._connection_changed)
        self.membership = Membership(self.plant, staging.settings, self.connection, self.topics, observer.notice)
        self.clock: Clock = Lockstep(self, staging.stall_s) if staging.lockstep else RealTime(self)
        self.outcome: Outcome | None = None
        self.name_was_taken = False
        quicker = "use Mosquitto, " if staging.private_broker == "embedded" else ""
        self.overrun_remedy = f"lengthen the step, {quicker}or run with --mode lockstep"
        self.heard_at = monotonic()
        self._ended = asyncio.Event()
        self._connected = asyncio.Event()
        self._claim = NameClaim(self.connection, self.topics, self.membership.epoch)
        self._first_hellos: dict[str, Hello] = {}  # that came before the plant held its name
        self._crash: Exception | None = None
        self._bus_by_topic = {self.topics.setpoint(bus): bus for bus in spec.nominal_mva}
        self._answered = dict.fromkeys(spec.nominal_mva, -1)
        self._killed: set[int] = set()
        self._silent: set[str] = set()
        self._started = self._hears_nobody = False
        self._watched_at = self._listening_since = 0.0

    async def run(self) -> Outcome:
        """Waits for every member, runs the ticks, and dismisses the members."""
        connecting = asyncio.create_task(self.connection.maintain(), name="connection")
        connecting.add_done_callback(lambda _: self._ended.set())
        arriving = asyncio.create_task(self._arrive(), name="claim")
        remind_at = monotonic() + _REMIND_S
        try:
            while not self._ended.is_set():
                now = monotonic()
                if self._started:
                    self._guarded(lambda: self._watch(monotonic()))
                elif now > remind_at and self._claim.holds:
                    remind_at = now + 12 * _REMIND_S
                    self.notice("waiting", f"waiting for {', '.join(self.membership.heartbeats.absent(now))} to join")
                with contextlib.suppress(TimeoutError):
                    await asyncio.wait_for(self._ended.wait(), _WATCH_S)
        finally:
            self.outcome = self.outcome or Outcome("failed")
            arriving.cancel()
            if self._claim.holds:
                self.membership.dismiss_all(interrupted=self.outcome.status == "interrupted")
            connecting.cancel()
            with contextlib.suppress(asyncio.CancelledError):
                await connecting
        if self._crash:
            raise self._crash
        return self.outcome

    async def _arrive(self) -> None:
        """On a broker that others may use, it is timed and the run's name is claimed before any member is taken."""
        await self._connected.wait()
        try:
            if self._staging.private_broker:
                self.membership.call_roll()
            else:
                await self._time_broker()
            if not self._staging.name_is_unique:
                await self._claim.listen()
            self._claim.holds = True
            for name, hello in self._first_hellos.items():
                self._take_hello(name, hello)
        except Exception as error:  # such as a full disk. The task would keep it, and the run would hang.
            self._end_with(error)
        if not self._staging.private_broker:
            await self._claim.defend()

    async def _time_broker(self) -> None:
        while True:
            await self._connected.wait()
            reconnects = self.connection.reconnects
            round_trip = await measure_round_trip(self._claim.echo_s)
            if self.connection.connected and self.connection.reconnects == reconnects:
                break
        if round_trip is None:
            self.notice(
                "claim_unheard",
                "the plant's own messages do not come back from the broker, so it can neither time the broker nor "
                f"notice a second plant: let it read and write {self.topics.claim}",
            )
            return
        step_s = None if self._staging.lockstep else self.plant.spec.step_s
        self.overrun_remedy = round_trip.remedy(step_s)
        single_ms, pair_ms = (round(1e3 * each, 3) for each in round_trip)
        problem = round_trip.problem(step_s)
        text = problem or f"a message takes {single_ms:.2f} ms through the broker"
        self.notice("slow_broker" if problem else "round_trip", text, round_trip_ms=single_ms, pair_ms=pair_ms)

    def end(self, outcome: Outcome) -> None:
        self.outcome = self.outcome or outcome
        self._ended.set()

    def notice(self, kind: str, text: str, **details: object) -> None:
        self.observer.notice(Notice(max(self.plant.tick, 0), kind, text, details))

    def soon(self, action: Callable[[], None], delay_s: float = 0.0) -> None:
        """Runs `action` from the loop, after any messages that have come."""
        asyncio.get_running_loop().call_later(max(delay_s, 0.0), self._guarded, action)

    @property
    def dropped(self) -> int:
        """Bad messages that the plant has dropped, and that members have reported in their heartbeats."""
        return sum(self.connection.dropped.values()) + self.membership.heartbeats.dropped

    def _guarded(self, action: Callable[[], None]) -> None:
        try:
            if self.outcome is None:
                action()
        except Exception as error:  # the loop would only log it, and the run would hang
            self._end_with(error)

    def _end_with(self, error: Exception) -> None:
        if isinstance(error, CollapseError):
            self.end(Outcome("collapsed", str(error)))
        else:
            self._crash = error
            self.end(Outcome("failed"))

    def _receive(self, topic: str, message: Message) -> None:
        if self.outcome:
            return
        if type(message) is Claim and topic == self.topics.claim:  # our own echo is not a sign of anyone's life
            if conflict := self._claim.take(message):
                self.name_was_taken = not self._claim.holds
                self.end(Outcome("failed", conflict))
            return
        self.heard_at = monotonic()
        try:
            if self._claim.holds:
                self._take(topic, message)
            elif type(message) is Hello:
                self._keep_hello(topic.removeprefix(self.topics.hello("")), message)
        except BadMessageError:
            raise
        except Exception as error:  # it would close the connection, which is needed to dismiss the members
            self._end_with(error)

    def _keep_hello(self, name: str, hello: Hello) -> None:
        if hello.epoch:
            self._claim.expect_rival()
        if name in self.membership.heartbeats.seats:
            self._first_hellos[name] = hello

    def _take(self, topic: str, message: Message) -> None:
        if type(message) is Setpoint and topic in self._bus_by_topic:
            self._take_setpoint(self._bus_by_topic[topic], message)
        elif type(message) is Command and topic == self.topics.command:
            self.membership.command(message, self._staging.parse_event)
        elif isinstance(message, Hello | Failure) and topic.startswith(self.topics.hello("")):
            name = topic.rpartition("/")[2]
            if len(name) > _MAX_NAME:  # the topic of our answer might not fit in a packet
                raise BadMessageError("oversized")
            if isinstance(message, Hello):
                self._take_hello(name, message)
            elif (
                name in self.membership.heartbeats.seats
                and message.session == self.membership.heartbeats.seats[name].session
            ):
                self.end(Outcome("failed", "".join(filter(str.isprintable, message.text))))
        else:
            raise BadMessageError("malformed")

    def _take_setpoint(self, bus: int, setpoint: Setpoint) -> None:
        tick, angle_rad, voltage_pu, frequency_hz, signals = setpoint
        if tick <= self._answered[bus]:
            raise BadMessageError("replayed")
        if tick > self.plant.tick:
            raise BadMessageError("malformed")
        if abs(angle_rad) + abs(voltage_pu) + abs(frequency_hz) > MAX_MAGNITUDE:
            raise BadMessageError("non_finite")
        if signals:
            if len(signals) > MAX_FIELDS or not all(map(is_signal_name, signals)):
                raise BadMessageError("malformed")
            self.observer.signals(tick, bus, signals)
        self._answered[bus] = tick
        self.plant.accept(bus, setpoint)
        self.clock.answered(bus, tick)

    def _take_hello(self, name: str, hello: Hello) -> None:
        seated = self.membership.hello(name, hello)
        self.clock.heard(name, hello)
        if self._started:
            if seated:
                self.clock.seated(name)
        elif not self.membership.heartbeats.absent(self.heard_at):
            self._started = True
            self.notice("started", "all have joined, and the run has started")
            self.soon(self.clock.start)

    def _scheduled(self, notice: Notice) -> None:
        killed = self.plant.state.killed
        for bus in killed - self._killed:
            self.membership.kill(bus)
        self._killed = set(killed)
        self.observer.notice(notice)

    def _watch(self, now: float) -> None:
        if self.plant.tick < 0:
            return
        self.clock.watch(now)
        self._watch_broker(now)
        if self.connection.connected and now - self.heard_at < 1.0:
            silent = set(self.membership.heartbeats.absent(now)) - set(self.membership.bus_of)
            for name in sorted(silent - self._silent):
                self.notice("silent", f"the {name} has fallen silent", member=name)
            self._silent = silent

    def _watch_broker(self, now: float) -> None:
        """A broker that stalls keeps its connections open, so only the silence of everyone shows it."""
        if not self.connection.connected or now - self._watched_at > OUTAGE_S:
            self._listening_since = now
        self._watched_at = now
        hears_nobody = now - max(self.heard_at, self._listening_since) > OUTAGE_S
        if hears_nobody and not self._hears_nobody:
            self.notice("silent", "the broker has fallen silent, or every other process has", member="broker")
        self._hears_nobody = hears_nobody

    def _connection_changed(self, error: BrokerError | None) -> None:
        self.membership.heartbeats.excuse(monotonic())
        if error:
            self._connected.clear()
        else:
            self._connected.set()
        if self.outcome is None and error:
            self.notice("broker_lost", f"{error}; trying again")
        elif self.outcome is None and self.connection.reconnects:
            self.notice("broker_back", "reconnected to the broker")
