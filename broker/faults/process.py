"""The switchboard as a process on MQTT."""

import asyncio
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from ...wire.codec import read_settings
from ...wire.early import Early
from ...wire.endpoint import Endpoint
from ...wire.errors import BadMessageError
from ...wire.member import Member
from ...wire.messages import (
    MAX_MAGNITUDE,
    Inbox,
    Message,
    Offer,
    Offsets,
    Share,
    Survey,
    SwitchboardSettings,
    Tick,
    Traffic,
    Wiring,
)
from ...wire.metrics import Metric
from ...wire.process import parser_for, serve
from ...wire.topics import SWITCHBOARD, Topics
from .metrics import switchboard_metrics
from .switchboard import Switchboard

_SHARE_WAIT = 0.5  # of a step, in real time


class SwitchboardProcess(Member):
    def __init__(self, endpoint: Endpoint, topics: Topics) -> None:
        super().__init__(SWITCHBOARD, endpoint, topics, topics.rights()[SWITCHBOARD])
        self._timer: asyncio.TimerHandle | None = None
        self._reset(SwitchboardSettings(lockstep=False, step_s=1.0, seed=0, survey_ticks=0))

    def _reset(self, settings: SwitchboardSettings) -> None:
        self.board = Switchboard(settings)
        self._tick = Tick(-1, 0)
        self._open = False  # the inboxes of this tick are still to be sent
        self._shares: dict[int, Share | Offer] = {}
        self._newest: dict[int, int] = {}
        self._early: dict[int, Early[Share | Offer]] = {}
        self._late = 0
        self._awaited: set[int] = set()
        self._sent: dict[int, Inbox] = {}
        self._unanswered: Survey | None = None
        self._outboxes = {bus: self.topics.outbox(bus) for bus in settings.buses}
        self._inboxes: dict[int, str] = {}

    def join(self, settings: Mapping[str, Any]) -> None:
        known = read_settings(SwitchboardSettings, settings)
        if known.step_s <= 0:
            raise BadMessageError("malformed")
        self._reset(known)

    def revision(self) -> int:
        return self.board.wiring.revision

    def traffic(self) -> Traffic:
        return self.board.traffic()._replace(late=self._late)

    def metrics(self) -> Iterator[Metric]:
        yield from super().metrics()
        yield from switchboard_metrics(self.board, self._tick.tick)

    def handle(self, topic: str, message: Message) -> None:
        if type(message) is Share and topic == self._outboxes.get(message.bus):
            self._take_share(_checked(message))
        elif type(message) is Offer and topic == self._outboxes.get(message.bus):
            if message.share and message.share[:2] != message[:2]:
                raise BadMessageError("malformed")
            self._take_share(message._replace(share=_checked(message.share)) if message.share else message)
        elif type(message) is Tick and topic == self.topics.tick:
            self._take_tick(message)
        elif type(message) is Wiring and topic == self.topics.tick:
            self._take_wiring(message)
        elif type(message) is Offsets and topic == self.topics.offsets:
            self.board.accept(message)
            if self._unanswered and self._unanswered.tick == message.tick:
                self._unanswered = None
        else:
            raise BadMessageError("malformed")
        if self._open and not self._awaited and not self._unanswered and self._tick.revision == self.revision():
            self._deliver()

    def _take_wiring(self, wiring: Wiring) -> None:
        if wiring.revision < self.revision():
            raise BadMessageError("replayed")
        if not set(wiring.active) <= {bus for island in wiring.islands for bus in island}:
            raise BadMessageError("malformed")
        if wiring.revision > self.revision():
            self.board.rewire(wiring)
            self._outboxes |= {bus: self.topics.outbox(bus) for bus in wiring.active}
            self._inboxes |= {bus: self.topics.inbox(bus) for bus in wiring.active}
            self._unanswered = None
            self._await_shares()
            self.say_hello()

    def _take_tick(self, tick: Tick) -> None:
        settings = self.board.settings
        if tick.tick <= self._tick.tick:
            if not settings.lockstep or tick.tick < self._tick.tick:
                raise BadMessageError("replayed")
            if self._unanswered:  # the plant asks again after a loss, and so do we
                self.connection.send(self.topics.survey, self._unanswered)
            return
        if not settings.lockstep:
            self._deliver()
            self._timer = asyncio.get_running_loop().call_later(_SHARE_WAIT * settings.step_s, self._deliver)
        self._tick, self._open = tick, True
        self._await_shares()
        if self._early:
            self._release_early()

    def _release_early(self) -> None:
        for bus, early in self._early.items():
            for share in early.release(self._tick.tick):
                if share.tick > self._newest.get(bus, -1):
                    self._take_share(share)
        self._early = {bus: early for bus, early in self._early.items() if early}

    def _await_shares(self) -> None:
        tick, newest = self._tick.tick, self._newest
        self._awaited = {bus for bus in self.board.wiring.active if newest.get(bus, -1) < tick}

    def _take_share(self, share: Share | Offer) -> None:
        bus, tick = share.bus, self._tick.tick
        if share.tick > tick:  # it has overtaken the plant's word of that tick
            self._early.setdefault(bus, Early()).hold(share.tick, share)
            return
        if share.tick <= self._newest.get(bus, -1):
            if not self.board.settings.lockstep or share.tick < tick:
                raise BadMessageError("replayed")
            if not self._open and bus in self._sent:
                self.connection.send(self._inboxes[bus], self._sent[bus])
            return
        self._newest[bus] = share.tick
        # One that missed its tick's inboxes goes with the next, unless a newer bulletin replaces it.
        if bus not in self._shares or isinstance(share, Share) or share.share:
            self._shares[bus] = share
        if share.tick == tick and self._open:
            self._awaited.discard(bus)
        else:
            self._late += 1

    def _deliver(self) -> None:
        if self._timer:
            self._timer.cancel()
            self._timer = None
        if not self._open:
            return
        tick, shares = self._tick.tick, self._shares
        self._open, self._shares = False, {}
        inboxes = self.board.deliver(tick, shares)
        self.connection.send_all([(self._inboxes[bus], inbox) for bus, inbox in inboxes])
        self._sent = dict(inboxes)
        if survey := self.board.survey(tick, shares):
            self.connection.send(self.topics.survey, survey)
            if self.board.settings.lockstep:
                self._unanswered = survey
        if tick == self.board.settings.last_tick:
            self.say_hello()  # the plant waits for the last count


def _checked(share: Share) -> Share:
    """A sender has no say in its weight."""
    if abs(share.p) > MAX_MAGNITUDE or abs(share.q) > MAX_MAGNITUDE:
        raise BadMessageError("non_finite")
    return share if share.weight == 1 else share._replace(weight=1.0)


def main(argv: Sequence[str] | None = None) -> int:
    parser = parser_for("switchboard", "Forward bulletins between agents, through the link faults in force.")
    return serve(parser, argv, lambda options, endpoint, topics: SwitchboardProcess(endpoint, topics))
