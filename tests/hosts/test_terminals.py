"""Showing a run never harms it: terminals and pipes that close, pause or hang up."""

import csv
import fcntl
import os
import pty
import signal
import subprocess
import termios

import pytest

from support import wait_until
from support.runs import COMMAND, event, read_events, read_summary, scenario_file, wait_for_event
from support.terminals import scenario_with_law, started, wait_for_file

MODES = ["offline", pytest.param("lockstep", marks=pytest.mark.slow), pytest.param("realtime", marks=pytest.mark.slow)]


def talkative(folder, mode):
    """A law that prints at each tick. The run cannot pass tick 10 before `folder`/go exists, unless in real time."""
    hold = "pass" if mode == "realtime" else wait_for_file(folder / "go")
    return scenario_with_law(folder, f"{hold}\n        print('.', flush=True); print('.', file=sys.stderr)")


def assert_whole(run):
    summary = read_summary(run)
    assert (summary["status"], summary["timing"]["ticks"], len(summary["events"])) == ("completed", 101, 2)
    assert summary["final"] and summary["objectives"]["voltage"] and (run / "report.html").exists()


def read_until(descriptor, words):
    seen = b""
    while words not in seen:
        seen += (piece := os.read(descriptor, 4096))
        assert piece, seen


@pytest.mark.slow
@pytest.mark.parametrize("mode", MODES)
def test_detached_run_outlives_its_terminal(tmp_path, mode):
    window, terminal = pty.openpty()
    arguments = "run", talkative(tmp_path, mode), "--mode", mode, "--out", tmp_path / "run"
    with started(*arguments, stdin=terminal, stdout=terminal, stderr=terminal) as process:
        os.close(terminal)
        read_until(window, b"results:")
        os.close(window)
        (tmp_path / "go").touch()
        assert process.wait(120) == 0
    assert_whole(tmp_path / "run")


@pytest.mark.parametrize("mode", MODES)
def test_run_outlives_the_reader_of_its_pipe(tmp_path, mode):
    arguments = "run", talkative(tmp_path, mode), "--mode", mode, "--out", tmp_path / "run"
    with started(*arguments, stdout=subprocess.PIPE, stderr=subprocess.STDOUT) as process:
        read_until(process.stdout.fileno(), b"results:")
        process.stdout.close()
        (tmp_path / "go").touch()
        assert process.wait(120) == 0
    assert_whole(tmp_path / "run")


def test_run_with_no_standard_streams_prints_into_none_of_its_files(tmp_path):
    scenario = scenario_with_law(tmp_path, "os.write(1, b'stray'); os.write(2, b'stray'); print('stray')")
    closing = "sh", "-c", 'exec "$@" <&- >&- 2>&-', "sh"
    with started("run", scenario, "--mode=offline", "--out", tmp_path / "run", prefix=closing) as process:
        assert process.wait(120) == 0
    assert_whole(tmp_path / "run")
    assert not any(b"stray" in (tmp_path / "run" / name).read_bytes() for name in ("trace.csv", "events.jsonl"))


@pytest.mark.parametrize("blocking", [True, False])
def test_reader_that_pauses_does_not_hold_up_the_run_and_misses_no_event(tmp_path, blocking):
    steps = [event(0.5, "load_step", bus=9, p_mw=0.001, q_mvar=0)] * 300
    reader, writer = os.pipe()
    fcntl.fcntl(writer, fcntl.F_SETPIPE_SZ, 4096)
    os.set_blocking(writer, blocking)
    arguments = "run", scenario_file(tmp_path, steps, duration_s=1.0), "--mode=offline", "--no-report"
    with started(*arguments, "--out", tmp_path / "run", stdout=writer) as process, open(reader, "rb") as pipe:
        os.close(writer)
        wait_until((tmp_path / "run/summary.json").exists, 60)
        lines = pipe.read().decode().splitlines()
        assert process.wait(60) == 0
    assert sum(line.startswith("   0.50 s") and "inverter" not in line and "error" not in line for line in lines) == 300
    assert not (tmp_path / "run/report.html").exists()


def test_output_that_is_lost_to_a_full_disk_is_an_error():
    with open("/dev/full", "w") as full:
        done = subprocess.run([*COMMAND, "scenarios", "demo"], stdout=full, stderr=subprocess.PIPE, text=True)
    assert done.returncode == 2 and "could not be written (No space left on device): free some" in done.stderr


def own_the_terminal():
    signal.signal(signal.SIGHUP, signal.SIG_DFL)  # the tests themselves may run under nohup
    fcntl.ioctl(0, termios.TIOCSCTTY, 0)


@pytest.mark.parametrize("mode", MODES)
def test_closing_the_terminal_of_a_run_stops_it_with_a_summary(tmp_path, mode):
    window, terminal = pty.openpty()
    run, streams = tmp_path / "run", dict.fromkeys(("stdin", "stdout", "stderr"), terminal)
    arguments = "run", scenario_with_law(tmp_path, duration_s=float("inf")), "--mode", mode, "--out", run
    with started(*arguments, **streams, preexec_fn=own_the_terminal) as process:
        os.close(terminal)
        wait_for_event(run, "load_step")
        os.close(window)  # upon which the kernel sends SIGHUP
        assert process.wait(120) == 130
    summary = read_summary(run)
    assert summary["status"] == "interrupted" and summary["final"] and (run / "report.html").exists()
    assert any("SIGHUP" in each and "nohup" in each for each in summary["warnings"])
    assert read_events(run)[-1]["type"] == "ended" and not (run / "live.json").exists()


def test_run_under_nohup_ignores_a_hang_up(tmp_path):
    arguments = "run", talkative(tmp_path, "offline"), "--mode=offline", "--out", tmp_path / "run"
    with started(*arguments, prefix=["nohup"], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        wait_until((tmp_path / "run/trace.csv").exists, 60)
        process.send_signal(signal.SIGHUP)
        (tmp_path / "go").touch()
        assert process.wait(120) == 0
    assert_whole(tmp_path / "run")


def statuses(folder):
    with open(folder / "results.csv", encoding="utf-8") as file:
        return [row["status"] for row in csv.DictReader(file)]


@pytest.mark.slow
def test_sweep_and_its_workers_outlive_the_reader_of_their_pipe(tmp_path):
    arguments = "sweep", talkative(tmp_path, "offline"), "--seeds=2", "--workers=1", "--out", tmp_path / "sweep"
    with started(*arguments, stdout=subprocess.PIPE, stderr=subprocess.STDOUT) as process:
        read_until(process.stdout.fileno(), b"0 of 2")
        process.stdout.close()
        (tmp_path / "go").touch()
        assert process.wait(120) == 0
    assert statuses(tmp_path / "sweep") == ["completed"] * 2


@pytest.mark.slow
def test_hang_up_leaves_the_rows_that_a_sweep_has_done(tmp_path):
    def by_default():
        signal.signal(signal.SIGHUP, signal.SIG_DFL)

    rows = tmp_path / "sweep/rows.jsonl"
    arguments = "sweep", scenario_with_law(tmp_path), "--seeds=5000", "--workers=1", "--out", rows.parent
    with started(*arguments, stdout=subprocess.DEVNULL, preexec_fn=by_default) as process:
        wait_until(lambda: rows.exists() and rows.stat().st_size, 60)
        os.killpg(process.pid, signal.SIGHUP)
        assert process.wait(120) == 130
    assert set(statuses(rows.parent)) == {"completed"}
