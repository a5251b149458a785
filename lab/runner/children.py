"""Starting and ending the processes of a run, as the launcher sees it. The spawner does the work."""

import asyncio
import contextlib
import json
import os
import signal
import sys
from collections.abc import AsyncIterator, Mapping, Sequence
from io import FileIO
from pathlib import Path
from typing import NamedTuple

from ..threads import ONE_THREAD

_LINE_LIMIT = 64 << 20
_STOP_S = 3.0
_Stack = contextlib.ExitStack | contextlib.AsyncExitStack


class Started(NamedTuple):
    name: str
    pid: int


class Printed(NamedTuple):
    """A process has written to its log for the first time."""

    name: str


class Ended(NamedTuple):
    name: str
    pid: int
    status: int  # negative for a signal
    last_line: str
    ordered: bool  # by an event of the scenario

    def __str__(self) -> str:
        if self.status < 0:
            names = {-each.value: each.name for each in signal.Signals}
            return f"was ended by {names.get(self.status, f'signal {-self.status}')}"
        why = f" ({self.last_line.removeprefix('error: ')})" if self.last_line and self.status else ""
        return f"exited with status {self.status}{why}"


class Failed(NamedTuple):
    """The system would not start a process."""

    name: str
    errno: int


Report = Started | Printed | Ended | Failed
_REPORTS: dict[str, type[Report]] = {"started": Started, "output": Printed, "ended": Ended, "failed": Failed}


class Children:
    """Each has a session of its own, so Ctrl-C reaches only the launcher; and they end when the launcher does."""

    def __init__(self, spawner: asyncio.subprocess.Process, uplink: asyncio.StreamReader) -> None:
        self.uplink = uplink  # the plant's standard output
        self.pids: dict[str, int] = {}  # of those that run
        self.starting: set[str] = set()
        self._spawner = spawner
        self._stopped = False

    def start(self, name: str, arguments: Sequence[str], environment: Mapping[str, str]) -> None:
        self.starting.add(name)
        self._send("start", name, arguments, environment)

    def send_signal(self, name: str, number: signal.Signals) -> None:
        self._send("signal", name, number)

    async def reports(self) -> AsyncIterator[Report]:
        """They end only if the spawner does."""
        assert self._spawner.stdout
        async for line in self._spawner.stdout:
            if not line.endswith(b"\n"):
                break
            kind, *fields = json.loads(line)
            report = _REPORTS[kind](*fields)
            if isinstance(report, Started):
                self.pids[report.name] = report.pid
                self.starting.discard(report.name)
            elif isinstance(report, Ended):
                del self.pids[report.name]
            yield report

    async def spawner_ending(self) -> Ended:
        assert self._spawner.stderr
        lines = (await self._spawner.stderr.read()).decode(errors="replace").splitlines()
        return Ended("spawner", self._spawner.pid, await self._spawner.wait(), lines[-1] if lines else "", False)

    async def stop(self) -> None:
        assert self._spawner.stdin and self._spawner.stdout
        if self._stopped:
            return
        self._stopped = True
        self._spawner.stdin.close()
        self._signal_all(signal.SIGCONT)  # a suspended process would not notice
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(_STOP_S):
                async for _ in self.reports():
                    pass
                await self._spawner.wait()
        if self._spawner.returncode != 0:
            self._signal_all(signal.SIGKILL)
        await self._spawner.communicate()

    def _signal_all(self, number: signal.Signals) -> None:
        spawner = [self._spawner.pid] if self._spawner.returncode is None else []
        for pid in (*self.pids.values(), *spawner):
            with contextlib.suppress(ProcessLookupError):
                os.kill(pid, number)

    def _send(self, *items: object) -> None:
        assert self._spawner.stdin
        if not self._spawner.stdin.is_closing():
            self._spawner.stdin.write(json.dumps(items).encode() + b"\n")


@contextlib.asynccontextmanager
async def children(logs: Path, client: str, environment: Mapping[str, str], handover: bytes) -> AsyncIterator[Children]:
    """Starts the spawner, and ends all on the way out. They share `environment`, and the plant is given `handover`."""
    loop, uplink = asyncio.get_running_loop(), asyncio.StreamReader(_LINE_LIMIT)
    async with contextlib.AsyncExitStack() as cleanup:
        with contextlib.ExitStack() as far_ends:
            from_plant, plant_writes = _pipe(cleanup, far_ends)
            plant_reads, to_plant = _pipe(far_ends, cleanup)
            descriptors = plant_writes.fileno(), plant_reads.fileno()
            spawner = await asyncio.create_subprocess_exec(
                *(
                    sys.executable,
                    "-P",
                    "-m",
                    "droopless.lab.runner.spawner",
                    str(logs),
                    client,
                    *map(str, descriptors),
                ),
                stdin=asyncio.subprocess.PIPE,
                stdout=asyncio.subprocess.PIPE,
                stderr=asyncio.subprocess.PIPE,
                env={**os.environ, **ONE_THREAD, **environment},
                start_new_session=True,
                pass_fds=descriptors,
            )
        family = Children(spawner, uplink)
        cleanup.push_async_callback(family.stop)
        reading, _ = await loop.connect_read_pipe(lambda: asyncio.StreamReaderProtocol(uplink), from_plant)
        cleanup.callback(reading.close)
        writing, _ = await loop.connect_write_pipe(asyncio.Protocol, to_plant)
        writing.write(handover)
        writing.close()  # once all is written, or the plant has gone
        yield family


def _pipe(reader_owner: _Stack, writer_owner: _Stack) -> tuple[FileIO, FileIO]:
    read_end, write_end = os.pipe()
    return reader_owner.enter_context(FileIO(read_end, "r")), writer_owner.enter_context(FileIO(write_end, "w"))
