"""The link model. A rate must lie within four standard errors of the one asked for."""

import math
from collections import Counter
from itertools import groupby

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from droopless.agents.neighbours import NeighbourTable
from droopless.broker.faults.links import Link
from droopless.broker.faults.switchboard import Switchboard
from droopless.wire.messages import Inbox, LinkState, Share, SwitchboardSettings, Wiring

STEP_S = 0.02
SEEDS = st.integers(0, 2**53 - 1)
FAULTS = st.fixed_dictionaries(
    {},
    optional={
        "down": st.booleans(),
        "partitioned": st.booleans(),
        "delay_s": st.floats(0, 0.3),
        "jitter_s": st.floats(0, 0.3),
        "loss": st.floats(0, 1),
        "burst_s": st.floats(0, 1),
        "duplicate": st.floats(0, 1),
    },
)


def share(tick, bus=1):
    return Share(bus, tick, 1.0 + tick, -2.0 * tick, {})


def make(seed=0, ends=(1, 2), **faults):
    return Link(LinkState(*ends, **faults), seed, STEP_S)


def arrivals(link, ticks, start=0):
    """(tick of arrival, tick of sending), in the order of delivery."""
    return [(tick, got.tick) for tick in range(start, start + ticks) for got in link.carry(tick, share(tick))]


def lost(link, ticks):
    return np.array([not link.carry(tick, share(tick)) for tick in range(ticks)])


@given(SEEDS, st.lists(FAULTS, min_size=1, max_size=5))
def test_every_share_is_forwarded_dropped_or_in_flight(seed, phases):
    link, seen = make(seed), []
    for number, faults in enumerate(phases):
        link.configure(LinkState(1, 2, **faults))
        new = arrivals(link, 20, 20 * number)
        assert not (link.state.cut and new)
        seen += new
        assert 20 * (number + 1) + link.duplicated == len(seen) + link.dropped + link.in_flight
    assert link.forwarded == len(seen)
    assert all(0 <= arrived - sent <= 30 for arrived, sent in seen)
    assert max(Counter(sent for _, sent in seen).values(), default=0) <= 2
    link.carry(1000, None)
    assert link.in_flight == 0


@pytest.mark.parametrize(("delay_s", "ticks"), [(0, 0), (0.001, 1), (0.02, 1), (0.021, 2), (0.14, 7), (0.58, 29)])
def test_delay_rounds_up_to_whole_ticks(delay_s, ticks):
    assert arrivals(make(delay_s=delay_s), 50) == [(sent + ticks, sent) for sent in range(50 - ticks)]


def test_cut_loses_what_is_in_flight():
    link = make(delay_s=0.1)
    arrivals(link, 3)
    link.configure(link.state._replace(down=True))
    link.configure(link.state._replace(down=False))
    assert arrivals(link, 7, 3) == [(8, 3), (9, 4)]


@pytest.mark.parametrize("loss", [0, 0.02, 0.3, 0.9, 1])
def test_independent_loss_has_its_rate_and_no_memory(loss):
    missing = lost(make(1, loss=loss), 20_000)
    for sample in (missing, missing[1:][missing[:-1]] if loss else missing):
        assert abs(sample.mean() - loss) <= 4 * math.sqrt(loss * (1 - loss) / len(sample))


@pytest.mark.parametrize(
    ("loss", "burst_s", "mean_ticks"),
    [(0.1, 0.2, 10), (0.5, 0.1, 5), (0.3, 0.001, 1), (0.95, 0.1, 19)],  # no burst or gap is shorter than a tick
)
def test_bursty_loss_has_its_rate_and_its_length(loss, burst_s, mean_ticks):
    missing = lost(make(2, loss=loss, burst_s=burst_s), 40_000)
    memory = 1 - 1 / (mean_ticks * (1 - loss))  # the chain's second eigenvalue
    assert abs(missing.mean() - loss) <= 4 * math.sqrt(loss * (1 - loss) / len(missing) * (1 + memory) / (1 - memory))
    bursts = [len(list(run)) for is_lost, run in groupby(missing) if is_lost]
    assert abs(np.mean(bursts) - mean_ticks) <= 4 * math.sqrt(mean_ticks * (mean_ticks - 1) / len(bursts))


@pytest.mark.parametrize("loss", [0, 1])
def test_bursts_do_not_change_none_or_all(loss):
    assert lost(make(loss=loss, burst_s=0.5), 500).mean() == loss


def test_duplicates_have_their_rate():
    copies = Counter(sent for _, sent in arrivals(make(3, duplicate=0.25), 10_000))
    assert len(copies) == 10_000
    assert abs(copies.total() / 10_000 - 1.25) <= 4 * math.sqrt(0.25 * 0.75 / 10_000)


def test_jitter_is_uniform_above_the_delay_and_reorders():
    seen = [pair for pair in arrivals(make(4, delay_s=0.04, jitter_s=0.1), 10_010) if pair[1] < 10_000]
    lags = Counter(arrived - sent for arrived, sent in seen)
    assert sorted(lags) == [3, 4, 5, 6, 7]
    assert all(abs(count - 2000) <= 4 * math.sqrt(10_000 * 0.2 * 0.8) for count in lags.values())
    order = [sent for _, sent in seen]
    assert order != sorted(order) == list(range(10_000))


@given(SEEDS)
def test_an_agent_holds_the_newest_share_whatever_the_order(seed):
    link, table, newest = make(seed, jitter_s=0.2, duplicate=0.5), NeighbourTable([1], 10, STEP_S), []
    for tick in range(40):
        got = link.carry(tick, share(tick))
        table.update(Inbox(tick, tuple(got), (), None))
        newest = sorted([*newest, *got])[-1:]
        assert table.live(tick) == newest


def test_streams_of_other_links_and_seeds_are_uncorrelated():
    keys = [(0, (1, 2)), (0, (2, 1)), (1, (1, 2)), (0, (1, 21)), (0, (12, 1))]
    streams = [lost(make(seed, ends, loss=0.5), 5000) for seed, ends in keys]
    assert np.abs(np.corrcoef(streams) - np.eye(len(keys))).max() <= 4 / math.sqrt(5000)
    assert (lost(make(loss=0.5), 5000) == streams[0]).all()


@given(SEEDS, FAULTS)
def test_a_fault_on_one_link_leaves_the_others_draws_alone(seed, faults):
    def heard(change):
        ends = [(1, 2), (2, 1), (3, 2)]
        links = [LinkState(*pair, loss=0.3, burst_s=0.1, jitter_s=0.1, duplicate=0.2) for pair in ends]
        board, log = Switchboard(SwitchboardSettings(True, STEP_S, seed, 0)), []
        for tick in range(30):
            if tick == 0 or (tick == 10 and change):
                first = links[0]._replace(**change) if tick else links[0]
                board.rewire(Wiring(tick + 1, (first, *links[1:]), ((1, 2, 3),), (1, 2, 3)))
            for _, inbox in board.deliver(tick, {bus: share(tick, bus) for bus in (1, 2, 3)}):
                log += [(tick, each) for each in inbox.shares if each.bus != 1]
        return log

    assert heard(faults) == heard({}) != []


def test_false_data_alters_only_inside_its_window():
    link = make(scale=(2.0, 0.5), bias=(0.25, -1.0), false_from=2, false_until=4)
    got = [link.carry(tick, share(tick))[0] for tick in range(5)]
    assert got == [share(0), share(1), Share(1, 2, 6.25, -3.0, {}), Share(1, 3, 8.25, -4.0, {}), share(4)]


def test_freeze_repeats_the_first_value_under_fresh_ticks():
    link = make(freeze=True, false_from=1, false_until=99)
    got = [link.carry(tick, share(tick))[0] for tick in range(3)]
    link.configure(link.state._replace(false_from=3))
    got += [link.carry(tick, share(tick))[0] for tick in (3, 4)]
    assert [(each.tick, each.p) for each in got] == [(0, 1), (1, 2), (2, 2), (3, 4), (4, 4)]
