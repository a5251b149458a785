"""Runs that are suspended: every process, or the launcher alone."""

import contextlib
import time

import pytest

from support import is_running, wait_until
from support.runs import event, pids, read_events, read_summary, wait_for_event, wait_for_ticks
from support.survival import (
    by_hand,
    family,
    finish,
    interrupt,
    kinds,
    running,
    small_scenario,
    suspended,
)

pytestmark = pytest.mark.slow


def test_pause_of_every_process_is_logged_and_the_clock_goes_on_from_there(tmp_path, out):
    began = time.monotonic()
    with running(small_scenario(tmp_path, control={"watchdog_s": 1}), out, "--no-report") as launcher:
        with contextlib.ExitStack() as asleep:
            for pid in (launcher.pid, *family(launcher)):
                asleep.enter_context(suspended(pid))
            time.sleep(3)  # the pause itself
        wait_for_ticks(out, 50)
        interrupt(launcher)
    summary = read_summary(out)
    paused_s = max(each["paused_s"] for each in read_events(out) if each["type"] == "paused")
    assert 2.9 < paused_s < time.monotonic() - began
    assert any(f"stood still for {paused_s:.1f} s" in each for each in summary["warnings"])
    assert summary["timing"]["loop_s"] - 0.02 * summary["timing"]["ticks"] > 2.5  # it never caught up
    assert not {"agent_lost", "tripped"} & set(kinds(out))


def test_scripted_kill_and_restart_do_not_wait_for_a_suspended_launcher(tmp_path, out):
    events = [event(2.0, "agent_kill", bus=2), event(2.2, "agent_restart", bus=2)]
    with running(small_scenario(tmp_path, events), out, "--no-report") as launcher:
        old = pids(out)["agent-2"]
        with suspended(launcher.pid):
            wait_for_event(out, "agent_resumed")
            assert not is_running(old)
        wait_until(lambda: pids(out).get("agent-2", old) != old)
        assert is_running(pids(out)["agent-2"])
        interrupt(launcher)
    assert not [each for each in read_summary(out)["warnings"] if "agent-2" in each]


def test_restart_that_nobody_carries_out_is_a_warning(tmp_path, out, stack, open_broker):
    events = [event(0.1, "agent_kill", bus=2), event(0.2, "agent_restart", bus=2)]
    plant = by_hand(stack, open_broker.url, small_scenario(tmp_path, events, duration_s=2.0), out)["plant"]
    finish(plant, 0)
    assert kinds(out).count("restart_late") == 1
    assert any("the agent of inverter 2 is late" in each for each in read_summary(out)["warnings"])
