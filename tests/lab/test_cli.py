import contextlib
import math
import os
import pty
import re
import signal
import socket
import subprocess

import pytest

from support import is_running, wait_until
from support.runs import (
    COMMAND,
    background,
    droopless,
    event,
    pids,
    read_events,
    read_summary,
    read_trace,
    scenario_file,
    wait_for_ticks,
)

STEP = event(0.1, "load_step", bus=10, p_mw=30, q_mvar=10)
OVERLOAD = event(0.1, "load_step", bus=14, p_mw=900, q_mvar=300)


@pytest.fixture(autouse=True)
def _plain_environment(monkeypatch):
    for name in ("FORCE_COLOR", "TTY_COMPATIBLE", "TTY_INTERACTIVE", "NO_COLOR"):
        monkeypatch.delenv(name, raising=False)


@pytest.mark.parametrize(
    ("events", "flags", "status", "words"),
    [
        ([], ["--mode=offline", "--strict"], 0, "met every objective"),
        ([STEP], ["--mode=offline"], 0, "MISSED"),
        ([STEP], ["--mode=offline", "--strict"], 3, "missed active sharing"),
        ([OVERLOAD], ["--mode=lockstep", "--strict"], 1, "The run collapsed"),
    ],
)
def test_exit_status_and_verdict(tmp_path, events, flags, status, words):
    done = droopless("run", scenario_file(tmp_path, events, duration_s=0.2), *flags, cwd=tmp_path)
    (folder,) = (tmp_path / "runs").iterdir()
    assert done.returncode == status, done.stderr
    assert words in done.stdout
    assert f"Results are in runs/{folder.name}" in done.stdout
    assert re.search(r"inverter 8 +P/P\* +\d\.\d+ +Q/Q\* +\d\.\d+ +\d+\.\d+ Hz +\d\.\d+ p\.u\.", done.stdout)
    assert "\x1b" not in done.stdout


@pytest.mark.parametrize("command", ["run", "check"])
def test_a_bad_scenario_lists_its_problems_and_starts_nothing(tmp_path, command):
    path = scenario_file(tmp_path, network={"delay": 1, "[/bold]": 1}, step_s=-1)
    done = droopless(command, path, cwd=tmp_path)
    assert done.returncode == 2
    assert [line.startswith(f"error: {path}: ") for line in done.stderr.splitlines()] == [True] * 3
    assert "[/bold]" in done.stderr
    assert list(tmp_path.iterdir()) == [path]


def test_built_in_scenarios_are_listed_and_a_printed_one_passes_check(tmp_path):
    listed = {line.split()[0] for line in droopless("scenarios").stdout.splitlines()}
    assert listed >= {"demo", "paper-load-step", "paper-unplug"}
    (tmp_path / "mine.toml").write_text(droopless("scenarios", "demo").stdout)
    assert droopless("check", tmp_path / "mine.toml").returncode == 0


def test_an_unreachable_broker_is_named_and_leaves_no_folder(tmp_path):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))  # ours, and not listening
        url = f"mqtt://127.0.0.1:{deaf.getsockname()[1]}"
        done = droopless("run", "--broker", url, cwd=tmp_path)
    assert done.returncode == 2
    assert done.stderr.startswith(f"error: cannot reach a broker at {url}")
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_an_earlier_run_is_replaced_only_when_asked(tmp_path):
    folder = tmp_path / "run"
    command = ["run", scenario_file(tmp_path, duration_s=0.1), "--mode=offline", "--out", folder]
    assert droopless(*command).returncode == 0
    (folder / "notes.txt").write_text("mine")
    before = {path: path.read_bytes() for path in folder.iterdir()}
    refused = droopless(*command, "--seed=5")
    assert refused.returncode == 2
    assert "--overwrite" in refused.stderr
    assert {path: path.read_bytes() for path in folder.iterdir()} == before
    assert droopless(*command, "--seed=5", "--overwrite").returncode == 0
    assert read_summary(folder)["run"]["seed"] == 5
    assert len(read_trace(folder)["t_s"]) == 6
    assert (folder / "notes.txt").read_text() == "mine"


def test_ctrl_c_ends_every_process_and_leaves_a_readable_folder(tmp_path):
    folder, path = tmp_path / "run", scenario_file(tmp_path, [STEP], duration_s=math.inf)
    with background("run", path, "--out", folder, start_new_session=True) as process:
        wait_for_ticks(folder, 10)
        started = pids(folder)
        os.killpg(process.pid, signal.SIGINT)  # as a terminal does
        output, _ = process.communicate(timeout=60)
    assert process.returncode == 130
    assert "The run was interrupted" in output
    assert "Traceback" not in output
    assert set(started) == {"broker", "switchboard", "plant", *(f"agent-{bus}" for bus in (1, 2, 3, 6, 8))}
    assert len(set(started.values())) == 8
    wait_until(lambda: not any(map(is_running, started.values())))
    summary = read_summary(folder)
    assert summary["status"] == read_events(folder)[-1]["status"] == "interrupted"
    assert summary["timing"]["ticks"] == len(read_trace(folder)["t_s"]) >= 10
    assert not (folder / "live.json").exists()


@pytest.mark.slow
def test_a_terminal_gets_a_live_table_that_fits_80_columns(tmp_path):
    path = scenario_file(tmp_path, [event(0.5, "unplug", bus=1)], duration_s=1.0)
    ours, theirs = pty.openpty()
    environment, raw = os.environ | {"TERM": "xterm", "COLUMNS": "80", "LINES": "24"}, b""
    command = [*COMMAND, "run", path, "--out=run"]
    with subprocess.Popen(
        command, stdin=theirs, stdout=theirs, stderr=theirs, env=environment, cwd=tmp_path
    ) as process:
        os.close(theirs)
        with open(ours, "rb", buffering=0) as screen, contextlib.suppress(OSError):  # Linux ends a pty with EIO
            while chunk := screen.read(4096):
                raw += chunk
    text = re.sub(r"\x1b\[[0-9;?]*[A-Za-z]", "", raw.decode())
    assert process.returncode == 0
    assert len(re.findall(r"inverter +P/P\* +Q/Q\* +Hz +p\.u\.", text)) > 1
    assert re.search(r"1 +offline", text)
    assert "1.0 of 1 s" in text
    assert re.search(r"broker: (Mosquitto|embedded)", text, re.IGNORECASE)
    assert max(map(len, text.splitlines())) <= 80
    assert raw.rindex(b"\x1b[?25h") > raw.rindex(b"\x1b[?25l")  # the cursor is given back
