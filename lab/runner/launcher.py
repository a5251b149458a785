"""The realtime and lockstep modes: a broker and a process for each member, started, watched and ended."""

import asyncio
import contextlib
import secrets
import shlex
import signal
import threading
from collections.abc import AsyncIterator, Callable, Coroutine
from dataclasses import dataclass
from pathlib import Path
from time import monotonic
from typing import Any, Literal

from ...broker.servers.private import PrivateBroker
from ...plant.notices import Outcome
from ...wire.connection import Connection
from ...wire.endpoint import Endpoint
from ...wire.errors import BrokerError
from ...wire.member import EXIT_KILLED
from ...wire.topics import COORDINATOR, OPERATOR, PLANT, SWITCHBOARD, Topics, agent_name
from ..errors import InputError
from ..folder.names import LIVE, SCENARIO
from ..folder.summary import Summary, read_summary
from ..recording.progress import Progress, Remark, Watcher
from ..recording.salvage import salvage
from ..scenario.laws import agent_law_arguments, agent_law_environment
from ..scenario.reading import Scenario
from .children import Child
from .live import Live
from .pipe import read_update
from .targets import metrics_addresses

BrokerChoice = Literal["auto", "embedded", "mosquitto"] | Endpoint

_RESTARTS = 5  # of the broker, the switchboard and the coordinator, each
_JOIN_S = 60.0  # for our own processes to join, and a second more for each
_PLANT_STOP_S = 60.0
_POLL_S = 0.05


@dataclass(frozen=True)
class Launch:
    scenario: Scenario
    folder: Path
    mode: Literal["realtime", "lockstep"]
    broker: BrokerChoice
    watch: Watcher
    stop: threading.Event
    metrics: bool


async def probe(endpoint: Endpoint) -> None:
    """Raises BrokerError unless this broker will have us."""
    await Connection(endpoint, [Topics("probe").reply], lambda topic, message: None).probe()


class Launcher:
    _endpoint: Callable[[str], Endpoint]

    def __init__(self, launch: Launch) -> None:
        self._launch, self._watch = launch, launch.watch
        self._topics = Topics(f"run-{secrets.token_hex(6)}")
        self._inverters = launch.scenario.document.inverters
        self._commands = {SWITCHBOARD: ["switchboard"]}
        if launch.scenario.document.tertiary.enabled:
            self._commands[COORDINATOR] = ["coordinator"]
        law = launch.scenario.document.control.law
        self._law_arguments = agent_law_arguments(str(launch.folder.absolute()), law)
        agent = ["agent", *self._law_arguments]
        self._law_environment = agent_law_environment(law)
        self._commands |= {agent_name(x.bus): [*agent, f"--bus={x.bus}"] for x in self._inverters if not x.external}
        self._children: dict[str, Child] = {}
        self._retired: set[Child] = set()
        self._tasks: list[asyncio.Task[None]] = []
        self._private: PrivateBroker | None = None
        self._started = self._ending = False
        self._failure = ""
        self._plant_silent_s = 0.0

    async def run(self) -> Summary:
        names = [PLANT, *self._commands] if self._launch.metrics else []
        with metrics_addresses(names, self._launch.folder) as self._metrics:
            return await self._run()

    async def _run(self) -> Summary:
        async with self._broker() as title:
            self._watch(Remark("info", f"broker: {title}"))
            try:
                return await self._supervise(title)
            finally:
                self._ending = True
                for task in self._tasks:
                    task.cancel()
                await asyncio.gather(*self._tasks, return_exceptions=True)
                await asyncio.gather(*(child.stop() for child in self._children.values()))
                (self._launch.folder / LIVE).unlink(missing_ok=True)

    @contextlib.asynccontextmanager
    async def _broker(self) -> AsyncIterator[str]:
        choice = self._launch.broker
        if isinstance(choice, Endpoint):
            self._endpoint = lambda user: choice
            yield choice.url
        else:
            async with PrivateBroker(choice, self._topics.rights(x.bus for x in self._inverters)) as broker:
                self._private, self._endpoint = broker, broker.endpoint
                self._spawn(self._keep_broker(broker))
                yield broker.description

    async def _supervise(self, broker_title: str) -> Summary:
        launch = self._launch
        self._commands[PLANT] = [
            *("plant", str(launch.folder.absolute() / SCENARIO), f"--out={launch.folder.absolute()}"),
            *(f"--mode={launch.mode}", f"--title={launch.scenario.name}", f"--broker-title={broker_title}"),
        ]
        plant = await self._start(PLANT)  # first, since it takes the longest
        for name in self._commands:
            if name != PLANT and not launch.stop.is_set():
                self._spawn(self._keep(name, await self._start(name)))
        self._write_live()
        for inverter in self._inverters:
            if inverter.external:
                self._watch(Remark("info", self._invitation(inverter.bus)))
        self._spawn(self._obey_stop(plant))
        self._spawn(self._watch_plant(plant))
        summary = None
        assert plant.process.stdout
        async for line in plant.process.stdout:
            self._plant_silent_s, update = 0.0, read_update(line)
            if isinstance(update, Summary):
                summary, self._ending = update, True
            elif update:
                await self._take(update)
        ending = await plant.ending()
        with contextlib.suppress(InputError):  # the pipe was full, if we were suspended as the run ended
            summary = summary or read_summary(launch.folder)
        if summary and not self._failure:
            return summary
        if launch.stop.is_set() and not self._failure and not self._started:
            outcome = Outcome("interrupted", "stopped by the user before the first tick")
        else:
            outcome = Outcome("failed", self._failure or f"the plant {ending}")
        return salvage(launch.scenario, launch.mode, broker_title, launch.folder, outcome)

    async def _take(self, update: Progress | Remark) -> None:
        self._watch(update)
        if isinstance(update, Remark):
            self._started |= update.kind == "started"
            name = "" if update.bus is None else agent_name(update.bus)
            if name in self._commands and update.kind in ("agent_kill", "agent_restart"):
                old = self._children[name]
                self._retired.add(old)
                old.signal(signal.SIGKILL)
                await old.ending()
                if update.kind == "agent_restart":
                    self._spawn(self._keep(name, await self._start(name)))
                self._write_live()

    async def _start(self, name: str) -> Child:
        endpoint = self._endpoint(name)
        arguments = [*self._commands[name], f"--broker={endpoint.url}", f"--name={self._topics.run}"]
        if name in self._metrics:
            arguments.append(f"--metrics={self._metrics[name]}")
        environment = endpoint.environment() | self._law_environment
        child = self._children[name] = await Child.start(arguments, environment, piped=name == PLANT)
        return child

    def _invitation(self, bus: int) -> str:
        """How to connect an external agent, as a command that works. It holds no secret."""
        endpoint, password_file = self._endpoint(agent_name(bus)), self._password_file(agent_name(bus))
        login = {"USERNAME": endpoint.username, "PASSWORD_FILE": password_file, "CA_FILE": endpoint.ca_file}
        variables = "".join(f"DROOPLESS_{key}={shlex.quote(value)} " for key, value in login.items() if value)
        return (
            f"inverter {bus} is external, and the run waits for its agent. Start yours (see docs/protocol.md) "
            f"with what this command has:\n  {variables}droopless agent --broker {shlex.quote(endpoint.url)} "
            f"--name {self._topics.run} {shlex.join([*self._law_arguments, '--bus', str(bus)])}"
        )

    def _spawn(self, work: Coroutine[Any, Any, None]) -> None:
        self._tasks.append(asyncio.create_task(work, name="launcher"))

    async def _keep(self, name: str, child: Child) -> None:
        """In real time the testbed's own processes are started again. An agent's death is the experiment's business."""
        for restarts_left in range(_RESTARTS, -1, -1):
            ending = await asyncio.shield(child.ending())
            if (
                self._ending
                or child in self._retired
                or (self._started and child.process.returncode in (0, EXIT_KILLED))
            ):
                return
            if not self._started:
                self._fail(f"{name} {ending} before the run began")
                return
            again = restarts_left and self._launch.mode == "realtime" and name in (SWITCHBOARD, COORDINATOR)
            self._watch(Remark("warning", f"{name} {ending}{'; starting it again' if again else ''}"))
            if not again:
                return
            child = await self._start(name)
            self._write_live()

    async def _keep_broker(self, broker: PrivateBroker) -> None:
        for _ in range(_RESTARTS):
            await broker.wait()
            self._watch(Remark("warning", "the broker has died; starting it again"))
            try:
                await broker.restart()
            except BrokerError as error:
                self._watch(Remark("warning", str(error)))
                return
            self._write_live()

    async def _obey_stop(self, plant: Child) -> None:
        deadline = monotonic() + _JOIN_S + len(self._commands)
        waits_for_user = any(inverter.external for inverter in self._inverters)
        while not self._launch.stop.is_set() and not self._failure:
            if not self._started and not waits_for_user and monotonic() > deadline:
                self._fail("the processes did not all join: check that the broker lets them use the topics droopless/#")
            await asyncio.sleep(_POLL_S)
        await plant.stop(_PLANT_STOP_S)

    async def _watch_plant(self, plant: Child) -> None:
        """The plant watches all the others. Polls are counted, so time in which we were suspended is not."""
        stall_s = self._launch.scenario.document.control.stall_s
        while self._plant_silent_s <= stall_s:
            await asyncio.sleep(_POLL_S)
            if self._started and not self._ending:
                self._plant_silent_s += _POLL_S
        self._fail(f"the plant did not answer for {stall_s:g} s (control.stall_s)")
        plant.signal(signal.SIGKILL)

    def _fail(self, reason: str) -> None:
        self._failure = self._failure or reason

    def _password_file(self, user: str) -> str | None:
        """Of a broker that we started. The password of the user's own broker is never written down."""
        if not self._private:
            return None
        path = self._private.folder / f"{user}.password"
        if not path.exists():
            path.write_text(self._endpoint(user).password or "", encoding="utf-8")
        return str(path)

    def _write_live(self) -> None:
        endpoint = self._endpoint(OPERATOR)
        pids = {name: child.process.pid for name, child in self._children.items() if child.running}
        with contextlib.suppress(OSError):  # a full disk, which the plant reports
            Live(
                name=self._topics.run,
                broker=endpoint.url,
                username=endpoint.username,
                password_file=self._password_file(OPERATOR),
                ca_file=endpoint.ca_file,
                pids=pids | ({"broker": self._private.pid} if self._private else {}),
            ).write(self._launch.folder)
