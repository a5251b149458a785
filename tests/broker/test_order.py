"""Runs through a proxy that reorders topics, and what is counted as late."""

import asyncio
import contextlib
import random

import pytest

from droopless.lab import run
from droopless.plant.traffic import TrafficLog
from droopless.wire.early import MOST_EARLY, Early
from droopless.wire.errors import BadMessageError
from droopless.wire.messages import Traffic
from support.reordering import reordering
from support.runs import droopless, event, read_summary
from support.survival import LOAD_STEP, OutsideBroker, assert_equals_offline, small_scenario


async def run_reordered(scenario, mode, delay_s):
    out = scenario.with_name("run")
    with contextlib.closing(OutsideBroker(scenario.parent)) as broker:
        async with reordering(broker.start(), lambda topic: delay_s(topic.split("/")[2])) as url:
            done = await asyncio.to_thread(droopless, "run", scenario, "--mode", mode, "--broker", url, "--out", out)
    assert done.returncode == 0, done.stdout + done.stderr
    return out, read_summary(out)


@pytest.mark.slow
async def test_lockstep_equals_offline_in_any_order(tmp_path):
    events = [
        event(0.0, "unplug", bus=2),
        LOAD_STEP,
        event(0.3, "plug", bus=2),
        event(0.5, "partition", groups=[[1], [2, 3]]),
    ]
    changes = {"network": {"jitter_s": 0.04, "loss": 0.2}, "tertiary": {"enabled": True, "period_s": 0.1}}
    scenario, chance = small_scenario(tmp_path, events, duration_s=1.0, **changes), random.Random(0)
    out, summary = await run_reordered(scenario, "lockstep", lambda _: chance.choice([0, 0, 0.02]))
    assert_equals_offline(out)
    assert summary["timing"]["late_bulletins"] == 0
    offline = run(scenario, mode="offline", out=tmp_path / "offline", report=False).folder
    assert summary["messages"] == read_summary(offline)["messages"]


@pytest.mark.slow
async def test_in_real_time_bulletins_that_overtake_their_tick_are_delivered(tmp_path):
    scenario = small_scenario(tmp_path, duration_s=2.0, step_s=0.2)
    _, summary = await run_reordered(scenario, "realtime", lambda kind: 0.03 * (kind == "tick"))
    assert summary["dropped_messages"] == 0
    assert summary["messages"]["delivered"] >= 0.8 * 6 * 11  # all, unless the machine is busy


@pytest.mark.slow
@pytest.mark.parametrize("held", ["outbox", "inbox", "tick"])
async def test_in_real_time_bulletins_that_miss_their_tick_are_counted(tmp_path, held):
    """The agents act on their timers, so no tick need be late: only this count shows it."""
    scenario = small_scenario(tmp_path, duration_s=3.0, step_s=0.1)
    _, summary = await run_reordered(scenario, "realtime", lambda kind: 0.12 * (kind == held))
    assert 0.5 * summary["timing"]["bulletins"] < summary["timing"]["late_bulletins"] <= summary["timing"]["bulletins"]
    assert not summary["trusted"]


def test_wrong_ticks_are_counted_and_cannot_block_early_messages():
    early = Early()
    for tick in range(MOST_EARLY):
        early.hold(2**40 + tick, "wrong")
    for tick in (4, 3):
        with pytest.raises(BadMessageError):
            early.hold(tick, f"of tick {tick}")
    assert early.release(2) == []
    assert early.release(5) == ["of tick 3", "of tick 4"]


def test_counts_add_up_over_restarts_and_ignore_replays_and_an_agents_word_on_links():
    log = TrafficLog()
    log.report("first", Traffic(10, 1, 60, 50, 10), links=True)
    log.report("first", Traffic(5, 0, 30, 25, 5), links=True)
    log.report("second", Traffic(30, 2, 6, 6, 0), links=True)
    log.report("agent", Traffic(99, 4, 1000, 1000, 0), links=False)
    assert log.total() == Traffic(30, 7, 66, 56, 10)
