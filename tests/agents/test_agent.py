import math

import numpy as np
import pytest

from droopless.agents.agent import Agent, LawError
from droopless.agents.law import Law, Reading
from droopless.agents.laws.consensus import Consensus
from droopless.agents.neighbours import NeighbourTable
from droopless.wire.messages import AgentSettings, Inbox, Measurement, Share

GAIN = ((-0.5, 0.25), (-0.03, -0.02))


def agent(law=Consensus, gain=GAIN):
    timing = {"lockstep": True, "step_s": 0.1, "stale_after_s": 0.3, "seed": 0}
    limits = {"frequency_limit_hz": 0.3, "ramp_pu_per_s": 0.05, "voltage_band_pu": (0.94, 1.06)}
    grid = {"bus": 1, "neighbours": (2, 3, 6), "frequency_hz": 60.0, "voltage_pu": 1.0}
    return Agent(AgentSettings(**timing, **limits, **grid, gain=gain, law="consensus", parameters={}), law)


def share(bus, tick=0, p=0.0, q=0.0):
    return Share(bus, tick, p, q, {})


def step(agent, shares, tick=0, since=0):
    """One tick at S = (0.75, 0.5), θ = 0.1 and E = 1.02."""
    assert agent.measure(Measurement(tick, since, 60.0, 5.0, 0.1, 1.02, 80.0, 10.0)) == share(1, tick, 0.75, 0.5)
    agent.receive(Inbox(tick, tuple(shares), (), None))
    return agent.act()


def test_law_is_the_full_gain_times_the_summed_disagreement():
    others = np.array([[0.6, 0.9], [0.7, 0.45]])
    omega, ramp = np.array(GAIN) @ ([0.75, 0.5] - others).sum(axis=0)
    setpoint = step(agent(), [share(2, 0, *others[0]), share(3, 0, *others[1])])
    assert setpoint[:4] == pytest.approx((0, 0.1 + 0.1 * omega, 1.02 + 0.1 * ramp, 60 + omega / math.tau), abs=1e-13)


@pytest.mark.parametrize("shares", [[], [share(2, 0, 0.75, 0.5)], [share(9, 0, 5.0, 5.0)]])
def test_alone_in_agreement_or_told_by_a_stranger_it_holds(shares):
    assert step(agent(), shares) == (0, 0.1, 1.02, 60.0, None)


@pytest.mark.parametrize("sign", [1, -1])
def test_each_rate_is_clipped_on_its_own(sign):
    neighbour = [share(2, 0, 0.75 - sign, 0.5 - sign)]
    fast_angle = step(agent(gain=((100.0, 0.0), (0.0, 0.01))), neighbour)
    fast_voltage = step(agent(gain=((0.5, 0.0), (0.0, 100.0))), neighbour)
    assert fast_angle[1:4] == pytest.approx((0.1 + sign * 0.03 * math.tau, 1.02 + sign * 0.001, 60 + sign * 0.3))
    assert fast_voltage[1:4] == pytest.approx((0.1 + sign * 0.05, 1.02 + sign * 0.005, 60 + sign * 0.5 / math.tau))


def test_sums_run_in_order_of_bus_whatever_the_order_of_arrival():
    shares = [share(6, p=0.5), share(3, p=-1e16), share(2, p=1e16)]  # in this order, the 0.25 would be rounded away
    assert step(agent(gain=((1.0, 0.0), (0.0, 0.0))), shares).angle_rad == 0.1 + 0.1 * 0.25


def test_coming_under_control_again_forgets_the_neighbours():
    one = agent()
    step(one, [share(2)])
    assert step(one, [], tick=1).frequency_hz != 60
    assert step(one, [], tick=2, since=2).frequency_hz == 60


def test_a_rate_that_is_not_finite_is_never_sent():
    class Broken(Law):
        def control(self, own, neighbours):
            return math.nan, 0.0

    with pytest.raises(LawError, match=r"inverter 1 failed at tick 0: test_agent\.py.*finite"):
        step(agent(Broken), [])


@pytest.mark.parametrize(("measured", "read"), [((), (1.02, 1.02, 60.0)), ((0.0, 1.01, 59.9), (0.0, 1.01, 59.9))])
def test_a_law_reads_the_measured_voltages_and_frequency_or_else_an_ideal_sources(measured, read):
    class Echo(Consensus):
        def share(self, own):
            return {"terminal": own.terminal_pu, "source": own.source_pu, "frequency": own.frequency_hz}

    bulletin = agent(Echo).measure(Measurement(0, 0, 60.0, 5.0, 0.1, 1.02, 80.0, 10.0, *measured))
    assert tuple(bulletin.fields.values()) == read


def test_a_reading_built_from_seven_fields_is_of_an_ideal_source():
    own = Reading(0, 0.75, 0.5, 60.0, 5.0, angle_rad=0.1, voltage_pu=1.02)
    assert (own.terminal_pu, own.source_pu, own._replace(p=1.0).p) == (1.02, 1.02, 1.0)


def table_with(*inboxes):
    table = NeighbourTable([3, 2], stale_after_s=0.3, step_s=0.1)  # 0.3 / 0.1 is just under 3
    for tick, shares, gone in inboxes:
        table.update(Inbox(tick, tuple(shares), gone, None))
    return table


def test_silence_is_timed_from_arrival():
    table = table_with((10, [share(2, 1)], ()))
    assert table.live(13) == [share(2, 1)]
    assert table.live(14) == []


@pytest.mark.parametrize("sent", [4, 5])
def test_an_overtaken_or_repeated_share_neither_replaces_nor_refreshes(sent):
    table = table_with((5, [share(2, 5)], ()), (7, [share(2, sent, p=9.0)], ()))
    assert table.live(8) == [share(2, 5)]
    assert table.live(9) == []


def test_a_neighbour_that_is_gone_is_dropped_at_once_until_it_speaks_again():
    table = table_with((0, [share(3), share(2)], ()), (1, [], (2,)))
    assert table.live(1) == [share(3)]
    table.update(Inbox(2, (share(2, 2),), (), None))
    assert table.live(2) == [share(2, 2), share(3)]
