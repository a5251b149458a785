"""The plant's side of joining and leaving, and its answers to operators."""

import secrets
from collections.abc import Callable, Mapping
from time import monotonic
from typing import Any

from ..wire.connection import Connection
from ..wire.errors import BadMessageError
from ..wire.messages import Command, Dismiss, Hello, Reply, Welcome
from ..wire.topics import SWITCHBOARD, Topics, agent_name
from .heartbeats import Heartbeats
from .notices import Notice
from .plant import Plant
from .records import RefusedError
from .state import Event

ParseEvent = Callable[[Mapping[str, Any], float], Event]  # from a table and a time; raises RefusedError


class Membership:
    def __init__(
        self,
        plant: Plant,
        settings: Mapping[str, Mapping[str, Any]],
        connection: Connection,
        topics: Topics,
        notify: Callable[[Notice], None],
    ) -> None:
        self.heartbeats = Heartbeats(settings)
        self.bus_of = {agent_name(bus): bus for bus in plant.spec.nominal_mva}
        self._plant, self._settings, self._notify = plant, settings, notify
        self._connection, self._topics = connection, topics
        self.epoch = secrets.token_hex(8)
        self._replies: dict[str, Reply | None] = {}
        self._last_refused = ""

    def hello(self, name: str, hello: Hello) -> bool:
        """Returns whether a new process has taken the seat."""
        if self.bus_of.get(name) in self._plant.state.killed:
            if hello.session in self.heartbeats.seats[name].dismissed:
                self._dismiss_killed(name, hello.session)
            return False  # a container that was restarted by its policy waits for `agent_restart`
        if name not in self._settings:
            self._refuse(name, hello.session, f"run {self._topics.run} has no place for {name[:40]}")
            return False
        answer, seat = self.heartbeats.hello(name, hello.session, monotonic()), self.heartbeats.seats[name]
        if answer in ("refused", "dismissed"):
            self._refuse(name, hello.session, f"run {self._topics.run} already has a running {name}: stop that first")
        elif answer != "wait":
            seat.dropped = max(seat.dropped, hello.dropped)  # a replayed heartbeat must not lower it
            if hello.epoch != self.epoch:
                self._connection.send(
                    self._topics.control(name), Welcome(hello.session, self.epoch, self._settings[name])
                )
            elif name == SWITCHBOARD and hello.revision != self._plant.layout.wiring.revision:
                self._connection.send(self._topics.tick, self._plant.layout.wiring)
            else:
                seat.ready = True
        return answer == "seated"

    def call_roll(self) -> None:
        """A welcome to nobody makes a member that is waiting say hello now, and not at its next heartbeat."""
        nobody = Welcome("", self.epoch, {})
        self._connection.send_all((self._topics.control(name), nobody) for name in self._settings)

    def kill(self, bus: int) -> None:
        self._dismiss_killed(agent_name(bus), self.heartbeats.vacate(agent_name(bus)))

    def dismiss_all(self, *, interrupted: bool) -> None:
        for name, seat in self.heartbeats.seats.items():
            dismiss = Dismiss(seat.session, "interrupted" if interrupted else "finished", "the run has ended")
            self._connection.send(self._topics.control(name), dismiss)
        for identity, reply in self._replies.items():
            if reply is None:
                self._connection.send(self._topics.reply, Reply(identity, 0, 0.0, "the run ended first"))

    def command(self, command: Command, parse: ParseEvent) -> None:
        """Queues an operator's event for the next tick. One that comes again is only answered again."""
        if len(command.id) > 64:
            raise BadMessageError("oversized")
        if command.id in self._replies:
            if reply := self._replies[command.id]:
                self._connection.send(self._topics.reply, reply)
            raise BadMessageError("replayed")
        tick = self._plant.tick + 1
        time_s = self._plant.spec.time_of(tick)

        def answer(refusal: str) -> None:
            self._replies[command.id] = reply = Reply(command.id, tick, time_s, refusal)
            self._connection.send(self._topics.reply, reply)

        try:
            self._plant.schedule.inject(parse(command.event, time_s), answer)
        except RefusedError as refusal:
            self._connection.send(self._topics.reply, Reply(command.id, tick, time_s, str(refusal)))
        else:
            self._replies[command.id] = None

    def _dismiss_killed(self, name: str, session: str) -> None:
        self._connection.send(self._topics.control(name), Dismiss(session, "killed", "killed by an agent_kill event"))

    def _refuse(self, name: str, session: str, text: str) -> None:
        self._connection.send(self._topics.control(name), Dismiss(session, "refused", text))
        if session != self._last_refused:
            self._last_refused = session
            self._notify(Notice(max(self._plant.tick, 0), "refused", f"refused a process: {text}"))
