"""The realtime and lockstep modes: a broker and a process for each member, started, watched and ended."""

import asyncio
import contextlib
import os
import pickle
import secrets
import signal
import threading
from collections import Counter
from collections.abc import AsyncIterator, Callable, Coroutine
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

from ...broker.servers.private import PrivateBroker
from ...plant.notices import Outcome
from ...wire.endpoint import Endpoint
from ...wire.errors import BrokerError
from ...wire.member import EXIT_KILLED
from ...wire.topics import COORDINATOR, OPERATOR, PLANT, SWITCHBOARD, Topics, agent_name
from ..errors import InputError
from ..folder.names import LIVE, LOGS, SCENARIO
from ..folder.summary import Summary, read_summary
from ..recording.progress import Progress, Remark, Watcher
from ..recording.salvage import salvage
from ..scenario.laws import agent_law_arguments, agent_law_environment
from ..scenario.reading import Scenario
from .brokers import BrokerChoice
from .children import Children, Ended, Failed, Printed, children
from .live import Live, invitation
from .logs import Log
from .pipe import read_update
from .targets import metrics_addresses

_RESTARTS = 5  # of the broker, the switchboard and the coordinator, each
_JOIN_S = 60.0  # for our own processes to join, and a second more for each
_PLANT_STOP_S = 60.0
_PLANT_WORD_S = 0.3  # for the plant's news, which comes by another pipe than that of a process's end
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
    console: str | None = None  # its address, for live.json


class Launcher:
    _endpoint: Callable[[str], Endpoint]
    _children: Children
    _plant_ending: asyncio.Future[Ended]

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
        self._logs = launch.folder / LOGS
        self._commands |= {agent_name(x.bus): [*agent, f"--bus={x.bus}"] for x in self._inverters if not x.external}
        self._restarts: Counter[str] = Counter()
        self._tasks: list[asyncio.Task[None]] = []
        self._private: PrivateBroker | None = None
        self._started = self._ending = self._has_logs = False
        self._failure = self._awaited = self._broker_lost = ""
        self._start_error: OSError | None = None
        self._plant_silent_s = 0.0

    async def run(self) -> Summary:
        names = [PLANT, *self._commands] if self._launch.metrics else []
        with metrics_addresses(names, self._launch.folder) as self._metrics:
            return await self._run()

    async def _run(self) -> Summary:
        handover = pickle.dumps(self._launch.scenario)  # reading and checking it again would take the plant as long
        async with contextlib.AsyncExitStack() as stack:
            stack.callback((self._launch.folder / LIVE).unlink, missing_ok=True)
            self._children = await stack.enter_async_context(  # first, so that it warms up while the broker starts
                children(self._logs.absolute(), self._launch.broker.client, self._law_environment, handover)
            )
            title = await stack.enter_async_context(self._broker())
            self._watch(Remark("info", f"broker: {title}"))
            try:
                return await self._supervise(title)
            finally:
                self._ending = True
                for task in self._tasks:
                    task.cancel()
                await asyncio.gather(*self._tasks, return_exceptions=True)
                await self._children.stop()  # before their broker

    @contextlib.asynccontextmanager
    async def _broker(self) -> AsyncIterator[str]:
        choice = self._launch.broker
        if isinstance(choice, Endpoint):
            self._endpoint = lambda user: choice
            yield choice.url
        else:
            async with PrivateBroker(choice.kind, self._topics.rights(x.bus for x in self._inverters)) as broker:
                self._private = broker
                self._endpoint = lambda user: replace(broker.endpoint(user), client=choice.client)
                self._spawn(self._keep_broker(broker))
                yield broker.description

    async def _supervise(self, broker_title: str) -> Summary:
        launch = self._launch
        plant = [
            *("plant", str(launch.folder.absolute() / SCENARIO), f"--out={launch.folder.absolute()}"),
            *(f"--mode={launch.mode}", f"--broker-title={broker_title}"),
            *([f"--private-broker={self._private.kind}"] if self._private else []),
        ]
        self._commands = {PLANT: plant} | self._commands  # first, since it takes the longest
        for name in self._commands:
            self._start(name)
        self._plant_ending = asyncio.get_running_loop().create_future()
        for work in (self._keep_children(), self._obey_stop(), self._watch_joining(), self._watch_plant()):
            self._spawn(work)
        for inverter in self._inverters:
            if inverter.external:
                name, arguments = agent_name(inverter.bus), [*self._law_arguments, "--bus", str(inverter.bus)]
                command = invitation(self._endpoint(name), self._password_file(name), self._topics.run, arguments)
                self._watch(Remark("info", f"inverter {inverter.bus} is external, and {command}"))
        summary = None
        async for line in self._children.uplink:
            self._plant_silent_s, update = 0.0, read_update(line)
            if isinstance(update, Summary):
                summary, self._ending = update, True
            elif update:
                self._take(update)
        ending = await self._plant_ending
        if self._start_error:
            raise self._start_error
        with contextlib.suppress(InputError):  # the pipe was full, if we were suspended as the run ended
            summary = summary or read_summary(launch.folder)
        if summary and not self._failure:
            return summary
        if launch.stop.is_set() and not self._failure and not self._started:
            outcome = Outcome("interrupted", "stopped by the user before the first tick")
        else:
            outcome = Outcome("failed", self._failure or f"the plant {ending}")
        return salvage(launch.scenario, launch.mode, broker_title, launch.folder, outcome)

    def _take(self, update: Progress | Remark) -> None:
        self._watch(update)
        if isinstance(update, Remark):
            self._started |= update.kind == "started"
            if update.kind == "waiting":
                self._awaited = update.text
            elif update.kind in ("broker_lost", "broker_back", "round_trip", "slow_broker"):
                self._broker_lost = update.text.removesuffix("; trying again") if update.kind == "broker_lost" else ""

    def _start(self, name: str) -> None:
        endpoint = self._endpoint(name)
        arguments = [*self._commands[name], f"--broker={endpoint.url}", f"--name={self._topics.run}"]
        arguments.append(f"--client={endpoint.client}")
        if endpoint.unix_socket:
            arguments.append(f"--unix-socket={endpoint.unix_socket}")
        if name in self._metrics:
            arguments.append(f"--metrics={self._metrics[name]}")
        self._children.start(name, arguments, endpoint.environment())

    def _spawn(self, work: Coroutine[Any, Any, None]) -> None:
        self._tasks.append(asyncio.create_task(work, name="launcher"))

    async def _keep_children(self) -> None:
        async for report in self._children.reports():
            if isinstance(report, Printed):
                self._say_where_logs_are()
                continue
            if isinstance(report, Failed):
                self._start_error = OSError(report.errno, os.strerror(report.errno))
                self._fail(f"{report.name} could not be started")
                if report.name == PLANT:
                    self._children.uplink.feed_eof()
                    self._plant_ending.set_result(Ended(PLANT, 0, 1, "", False))
            elif isinstance(report, Ended):
                self._take_ending(report)
            if not self._children.starting and not self._ending:
                self._write_live()
        ending = await self._children.spawner_ending()  # its children notice, and stop
        self._fail(f"the parent of the run's processes {ending}")
        if not self._plant_ending.done():
            self._plant_ending.set_result(ending)

    def _take_ending(self, ending: Ended) -> None:
        """In real time the testbed's own processes are started again. An agent's death is the experiment's business."""
        name = ending.name
        if name == PLANT:
            self._plant_ending.set_result(ending)
        elif self._ending or ending.ordered or ending.status == EXIT_KILLED:
            return
        elif not self._started:
            self._spawn(self._blame_unless_started(ending))
        elif ending.status:
            self._restarts[name] += 1
            is_ours = self._launch.mode == "realtime" and name in (SWITCHBOARD, COORDINATOR)
            again = is_ours and self._restarts[name] <= _RESTARTS
            self._watch(Remark("warning", f"{name} {ending}{'; starting it again' if again else ''}"))
            if again:
                self._start(name)

    async def _blame_unless_started(self, ending: Ended) -> None:
        await asyncio.sleep(_PLANT_WORD_S)
        if self._started:
            self._take_ending(ending)
        elif not self._ending:
            self._fail(f"{ending.name} {ending} before the run began")

    def _say_where_logs_are(self) -> None:
        if not self._has_logs:
            self._has_logs = True
            self._watch(Remark("info", f"logs: what the processes print is kept in {self._logs}"))

    async def _keep_broker(self, broker: PrivateBroker) -> None:
        log = Log(self._logs, "broker")
        for _ in range(_RESTARTS):
            await broker.wait()
            if last_words := broker.output():
                log.write(last_words)
                self._say_where_logs_are()
            self._watch(Remark("warning", "the broker has died; starting it again"))
            try:
                await broker.restart()
            except BrokerError as error:
                self._watch(Remark("warning", str(error)))
                return
            self._write_live()

    async def _obey_stop(self) -> None:
        while not self._launch.stop.is_set() and not self._failure:
            await asyncio.sleep(_POLL_S)
        self._children.send_signal(PLANT, signal.SIGTERM)
        self._children.send_signal(PLANT, signal.SIGCONT)  # a suspended process would not act on it
        await asyncio.sleep(_PLANT_STOP_S)
        self._children.send_signal(PLANT, signal.SIGKILL)

    async def _watch_joining(self) -> None:
        """Polls are counted, so time in which we were suspended is not."""
        stall_s = self._launch.scenario.document.control.stall_s
        waits_for_user = any(inverter.external for inverter in self._inverters)
        waited_s = without_broker_s = 0.0
        while not self._started:
            await asyncio.sleep(_POLL_S)
            waited_s += _POLL_S
            without_broker_s = without_broker_s + _POLL_S if self._broker_lost else 0.0
            if without_broker_s > stall_s:
                self._fail(
                    f"the broker was gone for {stall_s:g} s while the processes were joining: {self._broker_lost}"
                )
            elif waited_s > _JOIN_S + len(self._commands) and not waits_for_user and not self._started:
                self._fail(f"gave up {self._awaited or 'waiting for the plant'}: see what they printed in {self._logs}")

    async def _watch_plant(self) -> None:
        """The plant watches all the others. Polls are counted, so time in which we were suspended is not."""
        stall_s = self._launch.scenario.document.control.stall_s
        while self._plant_silent_s <= stall_s:
            await asyncio.sleep(_POLL_S)
            if self._started and not self._ending:
                self._plant_silent_s += _POLL_S
        self._fail(f"the plant did not answer for {stall_s:g} s (control.stall_s)")
        self._children.send_signal(PLANT, signal.SIGKILL)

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
        with contextlib.suppress(OSError):  # a full disk, which the plant reports
            Live(
                name=self._topics.run,
                broker=endpoint.url,
                username=endpoint.username,
                password_file=self._password_file(OPERATOR),
                ca_file=endpoint.ca_file,
                cert_file=endpoint.cert_file,
                key_file=endpoint.key_file,
                console=self._launch.console,
                pids=self._children.pids | ({"broker": self._private.pid} if self._private else {}),
            ).write(self._launch.folder)
