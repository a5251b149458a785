"""Periods, thresholds, weights and varying delays, at the switchboard and in an agent."""

import math
import random

import pytest

from droopless.agents import AgentSettings, Consensus
from droopless.agents.agent import Agent
from droopless.agents.neighbours import NeighbourTable
from droopless.broker.faults.switchboard import Switchboard
from droopless.wire.messages import LinkState, Measurement, Offer, Playback, Sending, Share, SwitchboardSettings, Wiring
from droopless.wire.sending import sending_rule

STEP_S = 0.01


def board(sending=Sending(), series=None, **faults):  # noqa: B008
    """One link, from bus 1 to bus 2."""
    made = Switchboard(SwitchboardSettings(lockstep=True, step_s=STEP_S, seed=3, survey_ticks=0))
    made.rewire(Wiring(1, (LinkState(1, 2, **faults),), ((1, 2),), (1, 2), sending, series))
    return made


def inboxes(made, offers):
    return [dict(made.deliver(tick, {1: offer}))[2] for tick, offer in enumerate(offers)]


def arrivals(made, offers):
    """The tick at which each bulletin arrived, by the tick at which it was sent."""
    return {share.tick: inbox.tick for inbox in inboxes(made, offers) for share in inbox.shares}


def bulletins(values):
    return [Share(1, tick, p, 0.5, {}) for tick, p in enumerate(values)]


def test_a_period_that_is_not_whole_steps_keeps_its_mean_rate():
    sent = list(arrivals(board(Sending(period_s=0.025)), bulletins([0.0] * 1000)))
    assert sent[:5] == [0, 3, 5, 8, 10] and len(sent) == 400


def test_a_threshold_is_measured_from_the_last_sent_so_a_slow_creep_is_not_missed():
    made = board(Sending(threshold=0.01, stale_after_s=10.0))
    assert list(arrivals(made, bulletins([0.003 * tick for tick in range(10)]))) == [0, 4, 8]


@pytest.mark.parametrize("seed", range(30))
def test_agent_and_switchboard_send_the_same_and_no_neighbour_goes_stale(seed):
    draw = random.Random(seed)
    period_s, threshold = draw.choice([0, 0.005, 0.03, 0.047, 0.8]), draw.choice([0, 0.01, 5.0])
    rule = sending_rule(period_s, threshold, draw.choice([0, 0.02, 0.3]), STEP_S, 0)
    values = [0.1 * math.sin(tick / 40) + draw.gauss(0, 0.002) for tick in range(300)]
    grid = ((0.0, 0.0), (0.0, 0.0)), 50.0, 0.3, 0.05, 1.0, (0.9, 1.1), "consensus", {}
    agent = Agent(AgentSettings(1, True, STEP_S, 0, (), rule.stale_after_s, *grid, 0, period_s, threshold), Consensus)
    offers = [agent.measure(Measurement(tick, 0, p, 0.5, 0.0, 1.0, 1.0, 1.0)) for tick, p in enumerate(values)]
    delivered = inboxes(board(rule), offers)
    assert delivered == inboxes(board(rule), bulletins(values))
    table = NeighbourTable([1], rule.stale_after_s, STEP_S)
    for inbox in delivered:
        table.update(inbox)
        (held,) = table.live(inbox.tick)
        assert period_s > STEP_S or abs(held.p - values[inbox.tick]) <= threshold


def test_bursts_of_loss_last_as_long_when_few_bulletins_are_sent():
    every = arrivals(board(loss=0.4, burst_s=0.1), bulletins([0.0] * 2000))
    some = arrivals(board(Sending(period_s=0.05), loss=0.4, burst_s=0.1), bulletins([0.0] * 2000))
    assert list(some) == [tick for tick in every if tick % 5 == 0]


def test_a_withheld_bulletin_is_not_counted_and_every_sent_one_is_accounted_for():
    made = board(loss=0.3, duplicate=0.3, jitter_s=0.2)
    offers = [Offer(1, share.tick, share if share.tick % 2 else None) for share in bulletins([0.0] * 400)]
    arrived = [share for inbox in inboxes(made, offers) for share in inbox.shares]
    traffic = made.traffic()
    assert (traffic.tick, traffic.sent, traffic.delivered) == (399, 200, len(arrived))
    assert all(share.tick % 2 for share in arrived) and 40 < traffic.lost < 80


def test_the_link_gives_its_weight_also_to_false_data():
    (inbox,) = inboxes(board(weight=2.5, bias=(1.0, 0.0), false_until=9), bulletins([0.25]))
    assert inbox.shares == (Share(1, 0, 1.25, 0.5, {}),)
    assert inbox.shares[0].weight == 2.5


def test_a_wave_delays_each_bulletin_by_its_value_when_sent():
    came = arrivals(board(delay_s=0.2, delay_amplitude_s=0.1, delay_period_s=0.4), bulletins([0.0] * 100))
    assert [came[tick] - tick for tick in (0, 5, 10, 20, 30, 40)] == [20, 28, 30, 20, 10, 20]


def test_measured_delays_are_held_from_row_to_row_and_added_to_the_fixed_one():
    series = {"x": ((0.02, 0.03), (0.07, 0.0), (0.1, 0.015))}
    made = board(series=series, delay_s=0.01, playback=Playback("x", 10, 0.03))
    came = arrivals(made, bulletins([0.0] * 100))
    assert [came[tick] - tick for tick in (10, 16, 17, 19, 20, 90)] == [4, 4, 1, 1, 3, 3]
