"""Writing scenarios, starting the real command, and reading what a run leaves."""

import contextlib
import json
import signal
import subprocess
import sys
import tomllib

import numpy as np
import tomlkit

from droopless.lab.scenario.source import BUILTIN
from support import wait_until

COMMAND = [sys.executable, "-P", "-m", "droopless.lab.main"]


def scenario_file(folder, events=(), *, base="paper-load-step", name="scenario-under-test", **changes):
    """A built-in scenario with these events. A dict in `changes` is merged into its table; all else replaces."""
    values = tomllib.loads((BUILTIN / f"{base}.toml").read_text()) | {"step_s": 0.02, "event": list(events)}
    for key, change in changes.items():
        values[key] = values.get(key, {}) | change if isinstance(change, dict) else change
    path = folder / f"{name}.toml"
    path.write_text(tomlkit.dumps(values))
    return path


def event(at_s, kind, **keys):
    return {"at_s": at_s, "type": kind, **keys}


def droopless(*arguments, timeout=120, **options):
    return subprocess.run([*COMMAND, *map(str, arguments)], capture_output=True, text=True, timeout=timeout, **options)


@contextlib.contextmanager
def background(*arguments, **options):
    """The command as a process, with stderr in its stdout. It is stopped on the way out if it still runs."""
    command = [*COMMAND, *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, **options) as process:
        try:
            yield process
        finally:
            process.send_signal(signal.SIGCONT)
            process.terminate()
            try:
                process.wait(30)
            finally:
                process.kill()


def read_trace(folder):
    """Each column by name, up to the last whole row."""
    header, *rows = (folder / "trace.csv").read_text().split("\n")[:-1]
    table = np.array([row.split(",") for row in rows], dtype=float).reshape(len(rows), header.count(",") + 1)
    return dict(zip(header.split(","), table.T, strict=True))


def read_events(folder):
    path = folder / "events.jsonl"
    return [json.loads(line) for line in path.read_text().split("\n")[:-1]] if path.exists() else []


def read_summary(folder):
    return json.loads((folder / "summary.json").read_text())


def pids(folder):
    return json.loads((folder / "live.json").read_text())["pids"]


def ticks_done(folder):
    path = folder / "trace.csv"
    return max(path.read_bytes().count(b"\n") - 1, 0) if path.exists() else 0


def wait_for_ticks(folder, more=1):
    target = ticks_done(folder) + more
    wait_until(lambda: ticks_done(folder) >= target, 60)


def wait_for_event(folder, kind, count=1):
    wait_until(lambda: sum(each["type"] == kind for each in read_events(folder)) >= count, 60)
