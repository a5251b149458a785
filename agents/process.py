"""The agent as a process on MQTT."""

import argparse
import asyncio
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from time import monotonic
from typing import Any

from ..wire.codec import read_settings
from ..wire.endpoint import Endpoint
from ..wire.errors import BadMessageError
from ..wire.member import Member
from ..wire.messages import AgentSettings, Inbox, Measurement, Message, Offer, Setpoint, Share, Traffic
from ..wire.metrics import Metric
from ..wire.process import parser_for, serve
from ..wire.topics import Topics, agent_name
from .agent import Agent, LawError
from .law import Law
from .laws import BUILTIN_LAWS
from .loading import LawNotLoadedError, load_law
from .metrics import agent_metrics

_IDLE_S = 0.5
_INBOX_WAIT = 0.75  # of a step, in real time; the switchboard gives up on a sender at 0.5
_EARLY_INBOXES = 16  # that are kept until their measurements come


class AgentProcess(Member):
    agent: Agent

    def __init__(self, bus: int, endpoint: Endpoint, topics: Topics, law: type[Law] | None = None) -> None:
        super().__init__(agent_name(bus), endpoint, topics, topics.agent_rights(bus))
        self._own_law = law
        self._outbox, self._setpoints = topics.outbox(bus), topics.setpoint(bus)
        self._share: Share | Offer | None = None
        self._setpoint: Setpoint | None = None  # None while the last measurement awaits its inbox
        self._early: deque[Inbox] = deque(maxlen=_EARLY_INBOXES)
        self._late_inboxes = 0
        self._measured_at = 0.0
        self._timer: asyncio.TimerHandle | None = None

    def join(self, settings: Mapping[str, Any]) -> None:
        known = read_settings(AgentSettings, settings)
        if known.step_s <= 0:
            raise BadMessageError("malformed")
        law = self._own_law or BUILTIN_LAWS.get(known.law)  # the plant's word can pick a built-in law, and load nothing
        if law is None:
            self.fail(f"the run's law is {known.law[:200]!r}, which is not built in: start {self.name} with --law")
            return
        self.agent = Agent(known, law)
        self._share = self._setpoint = None
        self._early.clear()
        self._late_inboxes = 0

    def traffic(self) -> Traffic | None:
        return Traffic(self.agent.tick, self._late_inboxes) if self._late_inboxes else None

    def metrics(self) -> Iterator[Metric]:
        yield from super().metrics()
        # An unplugged inverter is not measured, and its agent must not go on showing its last action.
        if self._share and monotonic() - self._measured_at < _IDLE_S + 2 * self.agent.settings.step_s:
            yield from agent_metrics(self.agent)

    def handle(self, topic: str, message: Message) -> None:
        try:
            if type(message) is Measurement:
                self._measured(message)
            elif type(message) is Inbox:
                self._delivered(message)
            else:
                raise BadMessageError("malformed")
        except LawError as error:
            self.fail(str(error))

    def _measured(self, measurement: Measurement) -> None:
        settings, last = self.agent.settings, self._share
        if measurement.nominal_p_mw <= 0 or measurement.nominal_q_mvar <= 0:
            raise BadMessageError("malformed")
        if last is not None and measurement.tick <= last.tick:
            if not settings.lockstep or measurement.tick < last.tick:
                raise BadMessageError("replayed")
            # In lockstep the plant asks again after a loss: answer the same, without stepping the law.
            self.connection.send(self._outbox, last)
            if self._setpoint:
                self.connection.send(self._setpoints, self._setpoint)
            return
        if not settings.lockstep:
            self._act()  # on an earlier measurement, if its inbox has not come
            self._timer = asyncio.get_running_loop().call_later(_INBOX_WAIT * settings.step_s, self._give_up)
        self._measured_at = monotonic()
        self._share, self._setpoint = self.agent.measure(measurement), None
        self.connection.send(self._outbox, self._share)
        if self._early:
            for _ in range(len(self._early)):  # those that are still early go back
                self._delivered(self._early.popleft())

    def _delivered(self, inbox: Inbox) -> None:
        share = self._share
        if share is None or inbox.tick > share.tick:  # MQTT keeps no order between topics
            if not self.agent.settings.lockstep:  # in which an inbox only ever answers our own bulletin
                self._early.append(inbox)
            return
        if inbox.tick < share.tick or self._setpoint:
            if self.agent.settings.lockstep:
                raise BadMessageError("replayed")
            self._late_inboxes += 1
        self.agent.receive(inbox)
        if inbox.tick == share.tick:
            self._act()

    def _act(self) -> None:
        if self._timer:
            self._timer.cancel()
            self._timer = None
        if self._share and not self._setpoint:
            self._setpoint = self.agent.act()
            self.connection.send(self._setpoints, self._setpoint)

    def _give_up(self) -> None:
        try:
            self._act()
        except LawError as error:
            self.fail(str(error))


def main(argv: Sequence[str] | None = None) -> int:
    parser = parser_for("agent", "Run one inverter's controller. Its settings come from the plant when it joins.")
    parser.add_argument("--bus", type=int, required=True, help="the inverter's bus")
    parser.add_argument("--law", help="a law of your own: FILE.py[:CLASS], MODULE:CLASS, or a registered name")

    def build(options: argparse.Namespace, endpoint: Endpoint, topics: Topics) -> AgentProcess:
        return AgentProcess(options.bus, endpoint, topics, load_law(options.law, Path()) if options.law else None)

    try:
        return serve(parser, argv, build)
    except LawNotLoadedError as error:
        parser.exit(2, f"error: {error}\n")
