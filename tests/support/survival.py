"""Runs and brokers for tests that end, suspend and restart real processes."""

import contextlib
import math
import os
import signal
import socket
import subprocess

import numpy as np
import psutil

from droopless.lab.gains.loading import load_scenario
from droopless.lab.runner.run import run
from support import is_running, require, wait_until
from support.runs import background, event, read_events, read_summary, read_trace, scenario_file, wait_for_ticks

BUSES = (1, 2, 3)
LOAD_STEP = event(0.2, "load_step", bus=10, p_mw=30, q_mvar=10)
PATIENT = {"stall_s": 60, "watchdog_s": 60}  # so that a busy machine is not taken for a stall


def small_scenario(folder, events=(LOAD_STEP,), *, network=(), **changes):
    """Three inverters, so that few processes must start. It is endless unless given a duration."""
    inverters = [
        {"bus": 1, "p_mw": 80, "q_mvar": 10, "gain": [[-0.0056, 0.0102], [-0.0027, -0.0001]]},
        {"bus": 2, "p_mw": 60, "q_mvar": 20, "gain": [[-0.0018, 0.0049], [-0.001, -0.0014]]},
        {"bus": 3, "p_mw": 60, "q_mvar": 30, "gain": [[-0.01, 0.0086], [-0.0012, -0.0108]]},
    ]
    network = {"links": [[1, 2], [2, 3], [3, 1]], **dict(network)}
    changes = {"duration_s": math.inf, "control": PATIENT} | changes
    return scenario_file(folder, events, inverter=inverters, network=network, **changes)


@contextlib.contextmanager
def running(scenario, out, *options, **keywords):
    """`droopless run`, once its trace has begun."""
    with background("run", scenario, "--out", out, *options, **keywords) as launcher:
        wait_for_ticks(out)
        wait_until((out / "live.json").exists)
        yield launcher


def by_hand(stack, url, scenario, out, *options, name="manual"):
    """Starts the members of a run, and then its plant. Returns the processes by name."""
    commands = {f"agent-{bus}": ["agent", "--bus", bus] for bus in BUSES}
    commands |= {"switchboard": ["switchboard"], "plant": ["plant", scenario, "--out", out, *options]}
    return {role: stack.enter_context(member(url, *command, name=name)) for role, command in commands.items()}


def member(url, *command, name="manual"):
    return background(*command, "--broker", url, "--name", name)


def finish(process, status):
    """Waits for the process to end by itself with this status, and returns what it printed."""
    output = process.communicate(timeout=90)[0]
    assert process.returncode == status, output
    assert "Traceback" not in output
    return output


def interrupt(launcher):
    launcher.send_signal(signal.SIGINT)
    return finish(launcher, 130)


@contextlib.contextmanager
def suspended(pid):
    process = psutil.Process(pid)
    process.suspend()
    try:
        yield
    finally:
        with contextlib.suppress(psutil.NoSuchProcess):
            process.resume()


def family(process):
    return [each.pid for each in psutil.Process(process.pid).children(recursive=True)]


def wait_for_end(pids):
    wait_until(lambda: not any(map(is_running, pids)))


def kinds(out):
    return [each["type"] for each in read_events(out)]


def whole_trace(out, step_s=0.02):
    """The trace, having checked that it has one whole row for each tick that the summary counts."""
    trace = read_trace(out)
    assert (out / "trace.csv").read_bytes().endswith(b"\n")
    np.testing.assert_allclose(trace["t_s"], step_s * np.arange(read_summary(out)["timing"]["ticks"]), atol=1e-9)
    return trace


def assert_equals_offline(out):
    """The saved scenario, run offline, gives the same bytes for as many ticks as this run had."""
    duration_s = float(whole_trace(out)["t_s"][-1]) + 1  # past any event of the tick that was cut short
    scenario = load_scenario(out / "scenario.toml", {"duration_s": duration_s})
    again = run(scenario, mode="offline", out=out.with_name(f"{out.name}-offline"), report=False).folder
    same = (again / "trace.csv").read_bytes().startswith((out / "trace.csv").read_bytes())  # too long to diff
    assert same


class OutsideBroker:
    """A Mosquitto on a loopback port, configured as a user would. It is open to all unless `settings` differ."""

    def __init__(self, folder, settings="allow_anonymous true\n", *, no_delay=True):
        with socket.create_server(("127.0.0.1", 0)) as free:
            self.host, self.port = free.getsockname()
        self.url = f"mqtt://{self.host}:{self.port}"
        self._command, self._process = [require("mosquitto"), "-c", folder / "mosquitto.conf"], None
        user = "user root\n" if os.geteuid() == 0 else ""
        tuning = "set_tcp_nodelay true\n" if no_delay else ""
        self._command[-1].write_text(f"{user}{tuning}listener {self.port} {self.host}\n{settings}")

    def start(self):
        self._process = subprocess.Popen(self._command, stderr=subprocess.DEVNULL)
        wait_until(self._listens)
        return self

    def close(self):
        if self._process:
            self._process.kill()
            self._process.wait()

    def _listens(self):
        with contextlib.suppress(ConnectionRefusedError), socket.create_connection((self.host, self.port)):
            return True
