"""The parent of a run's processes. It imports what they share once, and forks each of them from itself.

    python -P -m droopless.lab.runner.spawner LOGS CLIENT UPLINK_FD SCENARIO_FD

It stands apart from the terminal, so it goes on while the launcher is suspended: it keeps each process's output in the
folder LOGS, and ends and restarts agents at the plant's word. It has no threads and no event loop, which a fork would
break. Each line in and out is a JSON array:

    from the launcher, on stdin     ["start", name, arguments, environment]     ["signal", name, number]
    from the plant, on its --orders ["agent_kill", name]                        ["agent_restart", name]
    to the launcher, on stdout      ["started", name, pid]                      ["output", name]
                                    ["ended", name, pid, status, last line, whether the plant ordered it]
                                    ["failed", name, errno]

When stdin closes, so does the stdin of every process, which tells it to stop.
"""

import contextlib
import gc
import json
import os
import resource
import runpy
import select
import signal
import sys
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path
from time import monotonic
from typing import Any, NamedTuple

from ...agents.law import parameters_of
from ...agents.laws import BUILTIN_LAWS
from ...wire.clients import client_class
from ...wire.codec import prepare_settings
from ...wire.messages import AgentSettings
from ...wire.process import parser_for
from ...wire.topics import PLANT, Topics
from .logs import Log

_SHARED_MODULES = (
    "uvloop",
    "encodings.idna",
    "pkgutil",  # for runpy
    "..threads",
    "..host",
    "..streams",
    "...agents.process",
    "...broker.faults.process",
    "...broker.faults.coordinator",
)
_ORPHAN_GRACE_S = 35  # a little longer than the processes give themselves
_CHUNK = 1 << 16
_LAUNCHER_IN, _LAUNCHER_OUT = 0, 1


class Job(NamedTuple):
    name: str
    arguments: list[str]  # of the droopless command
    environment: dict[str, str]


class _Forked(BaseException):
    """Carries a new process out of the spawner's loop, so that it runs and exits as a program of its own."""

    def __init__(self, job: Job) -> None:
        self.job = job


def send_order(orders: int, kind: str, name: str) -> None:
    """Called in the plant, for any remark about an agent."""
    if kind in ("agent_kill", "agent_restart"):
        with contextlib.suppress(BrokenPipeError):
            os.write(orders, json.dumps([kind, name]).encode() + b"\n")


class Spawner:
    def __init__(self, logs: Path, uplink: int, scenario: int) -> None:
        self._logs_folder, self._uplink, self._scenario = logs, uplink, scenario
        self._jobs: dict[str, Job] = {}
        self._logs: dict[str, Log] = {}
        self._running: dict[int, tuple[str, int]] = {}  # by pid: its name, and the pipe of its output
        self._outputs: dict[int, str] = {}  # the pipes that are still open, and whose they are
        self._has_printed: set[str] = set()
        self._lifeline, self._lifeline_held = os.pipe()
        self._orders, self._orders_for_plant = os.pipe()
        self._wakeups, self._wakeups_for_signals = os.pipe()
        self._unread = {_LAUNCHER_IN: b"", self._orders: b""}
        self._unreported = bytearray()
        self._orphaned_at: float | None = None
        self._poll = select.poll()

    def serve(self) -> None:
        """Returns when the launcher has let go and every process has ended. In a new process it raises _Forked."""
        for each in (_LAUNCHER_OUT, self._wakeups_for_signals):
            os.set_blocking(each, False)
        signal.set_wakeup_fd(self._wakeups_for_signals, warn_on_full_buffer=False)
        signal.signal(signal.SIGCHLD, lambda *_: None)
        signal.signal(signal.SIGTERM, signal.SIG_IGN)  # a service manager sends it to all, and we must outlast the rest
        for each in (*self._unread, self._wakeups):
            self._poll.register(each, select.POLLIN)
        while self._orphaned_at is None or (self._running and monotonic() < self._orphaned_at + _ORPHAN_GRACE_S):
            timeout_ms = 100 if self._unreported or self._orphaned_at else None
            for ready, _ in self._poll.poll(timeout_ms):
                self._attend(ready)
                if ready not in self._outputs:  # pipes may have been closed and opened, so the rest is out of date
                    break
            self._send_reports()

    def _attend(self, ready: int) -> None:
        if ready in self._outputs:
            self._keep_output(ready)
        elif ready == self._wakeups:
            os.read(ready, _CHUNK)
            self._reap()
        else:
            for verb, name, *rest in self._lines(ready):
                self._obey(verb, name, rest)

    def _lines(self, source: int) -> Iterator[list[Any]]:
        data = os.read(source, _CHUNK)
        if not data:  # only the launcher's can close, since we hold both ends of the plant's
            self._poll.unregister(source)
            os.close(self._lifeline_held)
            self._orphaned_at = monotonic()
        *lines, self._unread[source] = (self._unread[source] + data).split(b"\n")
        return map(json.loads, lines)

    def _obey(self, verb: str, name: str, rest: list[Any]) -> None:
        pid = next((pid for pid, (each, _) in self._running.items() if each == name), None)
        if verb == "start":
            self._jobs[name] = Job(name, *rest)
        elif pid and verb == "signal":
            os.kill(pid, rest[0])
        elif pid:
            os.kill(pid, signal.SIGKILL)
            self._ended(*os.waitpid(pid, 0), ordered=True)
        if verb in ("start", "agent_restart") and name in self._jobs and self._orphaned_at is None:
            try:
                self._fork(self._jobs[name])
            except OSError as error:
                self._report("failed", name, error.errno)

    def _fork(self, job: Job) -> None:
        output, output_for_child = os.pipe()
        try:
            pid = os.fork()
        except OSError:
            os.close(output)
            os.close(output_for_child)
            raise
        if pid == 0:
            os.close(output)
            raise _Forked(self._become(job, output_for_child))
        os.close(output_for_child)
        if job.name == PLANT:
            os.close(self._uplink)  # so that the launcher sees them close when the plant ends
            os.close(self._scenario)
        os.set_blocking(output, False)
        self._poll.register(output, select.POLLIN)
        self._running[pid], self._outputs[output] = (job.name, output), job.name
        self._logs.setdefault(job.name, Log(self._logs_folder, job.name))
        self._report("started", job.name, pid)

    def _become(self, job: Job, output: int) -> Job:
        """In the new process: keeps only its own pipes, and forgets the logins of the others."""
        signal.set_wakeup_fd(-1)
        for number in (signal.SIGCHLD, signal.SIGTERM):
            signal.signal(number, signal.SIG_DFL)
        self._jobs.clear()
        os.setsid()  # Linux shares the processors out by session, and one share would not do for a whole fleet
        is_plant = job.name == PLANT
        os.dup2(self._lifeline, 0)
        os.dup2(self._uplink if is_plant else output, 1)
        os.dup2(output, 2)
        unwanted = {output, self._lifeline, self._lifeline_held, self._orders, self._wakeups, self._wakeups_for_signals}
        if is_plant:
            unwanted.add(self._uplink)
            job.arguments.extend([f"--orders={self._orders_for_plant}", f"--handover={self._scenario}"])
        else:
            unwanted.add(self._orders_for_plant)
        for each in (*unwanted, *self._outputs):
            os.close(each)
        return job

    def _keep_output(self, output: int) -> None:
        try:
            data = os.read(output, _CHUNK)
        except BlockingIOError:
            return
        name = self._outputs[output]
        if not data:
            self._poll.unregister(output)
            del self._outputs[output]
            os.close(output)
            return
        self._logs[name].write(data)
        if name not in self._has_printed:
            self._has_printed.add(name)
            self._report("output", name)

    def _reap(self) -> None:
        while self._running and (ended := os.waitpid(-1, os.WNOHANG))[0]:
            self._ended(*ended, ordered=False)

    def _ended(self, pid: int, wait_status: int, *, ordered: bool) -> None:
        name, output = self._running.pop(pid)
        if self._outputs.get(output) == name:  # a pipe holds no more than one chunk
            self._keep_output(output)
        self._report(
            "ended", name, pid, os.waitstatus_to_exitcode(wait_status), self._logs[name].take_last_line(), ordered
        )

    def _report(self, *items: object) -> None:
        self._unreported += json.dumps(items).encode() + b"\n"

    def _send_reports(self) -> None:
        """Never waits, since the launcher may be suspended."""
        try:
            if self._unreported:
                del self._unreported[: os.write(_LAUNCHER_OUT, self._unreported)]
        except BlockingIOError:
            pass
        except BrokenPipeError:
            self._unreported.clear()


def _warm_up(client: str) -> None:
    gc.disable()  # collecting now would leave holes in pages that the processes are to share
    for module in _SHARED_MODULES:
        import_module(module, __package__)
    client_class(client)
    # These compile regular expressions, which would otherwise be a fifth of what starting an agent costs.
    Topics(parser_for("agent", "").parse_args(["--broker=", "--name=warm", "--supervised"]).name)
    prepare_settings(AgentSettings)
    for law in BUILTIN_LAWS.values():
        parameters_of(law)  # makes it a dataclass
    gc.freeze()  # or each process's collector would write to, and so copy, every shared page
    gc.enable()
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    with contextlib.suppress(ValueError, OSError):  # we hold a pipe for each process
        resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, 4096 if hard < 0 else min(hard, 4096)), hard))


def _run(job: Job) -> None:
    """Does what `python -m droopless.lab.main` would, in a process that has the imports behind it."""
    os.environ.update(job.environment)
    with contextlib.suppress(OSError):  # its name in `top` and `ps -e`, on Linux
        Path("/proc/self/comm").write_text(job.name)
    sys.argv = ["droopless", *job.arguments, "--supervised"]
    runpy.run_module("droopless.lab.main", run_name="__main__")


def main(logs: str, client: str, uplink: str, scenario: str) -> None:
    _warm_up(client)
    try:
        Spawner(Path(logs), int(uplink), int(scenario)).serve()
        return
    except _Forked as forked:
        job = forked.job
    _run(job)


if __name__ == "__main__":
    main(*sys.argv[1:])
