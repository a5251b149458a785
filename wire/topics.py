"""The topics of one run, and who may read and write each."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

from .errors import BrokerError

PLANT, SWITCHBOARD, COORDINATOR, OPERATOR = "plant", "switchboard", "coordinator", "operator"


def agent_name(bus: int) -> str:
    """An agent's name as a process, a member and a user of the broker."""
    return f"agent-{bus}"


@dataclass(frozen=True)
class Rights:
    read: tuple[str, ...]
    write: tuple[str, ...]


class Topics:
    def __init__(self, run: str) -> None:
        if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,63}", run):
            raise BrokerError(f"run name {run!r}: use up to 64 letters, digits, '-', '_' and '.'")
        self.run = run
        self._prefix = prefix = f"droopless/{run}"
        self.tick = f"{prefix}/tick"
        self.survey = f"{prefix}/survey"
        self.offsets = f"{prefix}/offsets"
        self.command = f"{prefix}/command"
        self.reply = f"{prefix}/reply"
        self.claim = f"{prefix}/claim"

    def hello(self, member: str) -> str:
        return f"{self._prefix}/hello/{member}"

    def control(self, member: str) -> str:
        return f"{self._prefix}/control/{member}"

    def measurement(self, bus: int | str) -> str:
        return f"{self._prefix}/measurement/{bus}"

    def setpoint(self, bus: int | str) -> str:
        return f"{self._prefix}/setpoint/{bus}"

    def outbox(self, bus: int | str) -> str:
        return f"{self._prefix}/outbox/{bus}"

    def inbox(self, bus: int | str) -> str:
        return f"{self._prefix}/inbox/{bus}"

    def agent_rights(self, bus: int) -> Rights:
        name = agent_name(bus)
        return Rights(
            read=(self.control(name), self.measurement(bus), self.inbox(bus)),
            write=(self.hello(name), self.outbox(bus), self.setpoint(bus)),
        )

    def rights(self, buses: Iterable[int] = ()) -> dict[str, Rights]:
        """For each user of the broker, all that it subscribes and publishes to."""
        return {
            PLANT: Rights(
                read=(self.hello("+"), self.setpoint("+"), self.command, self.claim),
                write=(self.control("+"), self.measurement("+"), self.tick, self.reply, self.claim),
            ),
            SWITCHBOARD: Rights(
                read=(self.control(SWITCHBOARD), self.tick, self.outbox("+"), self.offsets),
                write=(self.hello(SWITCHBOARD), self.inbox("+"), self.survey),
            ),
            COORDINATOR: Rights(
                read=(self.control(COORDINATOR), self.survey), write=(self.hello(COORDINATOR), self.offsets)
            ),
            OPERATOR: Rights(read=(self.reply,), write=(self.command,)),
            **{agent_name(bus): self.agent_rights(bus) for bus in buses},
        }
