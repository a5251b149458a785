"""What each event does to the 14-bus ring 1-2-3-8-6-1, under the paper's gains."""

from itertools import combinations

import numpy as np
import pytest
from pypower.api import case14, ext2int, makeYbus
from scipy.sparse.csgraph import connected_components

from droopless.lab import load_scenario, run
from droopless.lab.runner.offline import run_offline
from droopless.lab.verdict.words import headline, remarks
from support.runs import event, read_events, read_trace, scenario_file

NOMINAL = {1: 80 + 10j, 2: 60 + 20j, 3: 60 + 30j, 6: 40 + 20j, 8: 30 + 10j}
RING = [(1, 2), (2, 3), (3, 8), (8, 6), (6, 1)]
HALVES = [[1, 2], [3, 6, 8]]
STEP = event(0.2, "load_step", bus=10, p_mw=30, q_mvar=10)
LONG = {"duration_s": 150.0, "step_s": 0.05}
EXACT = 1e-6


class Run:
    def __init__(self, result):
        self.summary, self.trace, self.log = result.summary, read_trace(result.folder), read_events(result.folder)
        self.words = "\n".join([headline(self.summary), *remarks(self.summary)])

    def power(self, bus):
        return self.trace[f"p_mw_{bus}"] + 1j * self.trace[f"q_mvar_{bus}"]

    def voltage(self, bus):
        return self.trace[f"v_pu_{bus}"] * np.exp(1j * np.radians(self.trace[f"theta_deg_{bus}"]))

    def ticks(self, kind):
        return [each["tick"] for each in self.log if each["type"] == kind]

    def same_as(self, other, ticks=slice(None)):
        return all(np.array_equal(x[ticks], other.trace[key][ticks], equal_nan=True) for key, x in self.trace.items())


@pytest.fixture
def play(tmp_path):
    def play(*events, duration_s=2.0, **changes):
        path = scenario_file(tmp_path, events, duration_s=duration_s, **changes)
        played = Run(run(path, mode="offline", out=tmp_path / "run", overwrite=True, report=False))
        assert played.summary.status == "completed", played.summary.reason
        return played

    return play


@pytest.fixture
def judge(tmp_path):
    return lambda *events, **changes: run_offline(
        load_scenario(scenario_file(tmp_path, events, **LONG | changes)), None
    )


def error(part):
    return max(part.active_error, part.reactive_error)


def assert_obeys_pypowers_network(played, tick, opened=(), more_load=()):
    """At each live bus, output less load is what PYPOWER's admittance matrix draws at the trace's voltages."""
    case = ext2int(case14())
    for a, b in opened:
        case["branch"][(case["branch"][:, 0] == a - 1) & (case["branch"][:, 1] == b - 1), 10] = 0
    admittance = makeYbus(case["baseMVA"], case["bus"], case["branch"])[0].toarray()
    voltage = np.array([played.voltage(bus)[tick] for bus in range(1, 15)])
    net_mva = -(case["bus"][:, 2] + 1j * case["bus"][:, 3]) * (voltage != 0)
    for bus, power in [*((bus, -played.power(bus)[tick]) for bus in NOMINAL), *more_load]:
        net_mva[bus - 1] -= power
    np.testing.assert_allclose(100 * voltage * (admittance @ voltage).conj(), net_mva, rtol=0, atol=1e-6)


def leaves_ring_connected(failures):
    left = [bus for bus in NOMINAL if bus not in failures]
    joined = [[(a, b) in RING and (a, b) not in failures for a in left] for b in left]
    return connected_components(np.array(joined), directed=False)[0] == 1


FAILURES = [each for count in (0, 1, 2) for each in combinations([*NOMINAL, *RING], count)]
SURVIVABLE = [each for each in FAILURES if leaves_ring_connected(each)]


def failure_events(failures):
    return [event(0.2, "unplug", bus=x) if x in NOMINAL else event(0.2, "link_down", link=x) for x in failures]


@pytest.mark.parametrize("failures", SURVIVABLE, ids=str)
def test_failures_that_leave_the_ring_connected_end_in_exact_sharing(judge, failures):
    assert len(SURVIVABLE) == 1 + 10 + 15
    summary = judge(STEP, *failure_events(failures), duration_s=170.0)
    assert summary.status == "completed"
    assert summary.extremes["active_error"].value > 0.1
    assert error(summary.final) < EXACT
    assert summary.final.frequency_offset_hz < EXACT
    missed = [name for name, met in summary.objectives.items() if not met]
    assert missed == (["voltage"] if failures in [(2, 3), (6, 8)] else [])  # the law does not regulate voltage


def test_every_other_double_failure_is_reported_as_a_split(judge):
    for failures in set(FAILURES) - set(SURVIVABLE):
        summary = judge(*failure_events(failures), duration_s=0.3)
        assert len(summary.final.parts) == 2, failures


def test_load_step_adds_to_the_load_at_its_tick(play):
    played = play(STEP, event(0.409, "load_step", bus=3, q_mvar=-5))
    assert_obeys_pypowers_network(played, 9)
    assert_obeys_pypowers_network(played, 10, more_load=[(10, 30 + 10j)])
    assert_obeys_pypowers_network(played, 20, more_load=[(10, 30 + 10j), (3, -5j)])


@pytest.mark.parametrize("load_model", ["constant_power", "constant_impedance"])
@pytest.mark.parametrize("buses", [[1], [2], [3], [6], [8], [8, 1]], ids=str)
def test_plug_makes_no_surge(play, buses, load_model):
    leave, back = ([event(at_s, kind, bus=bus) for bus in buses] for at_s, kind in ((0.2, "unplug"), (1, "plug")))
    away, played = (play(*events, grid={"load_model": load_model}) for events in (leave, leave + back))
    for bus in NOMINAL:
        assert played.power(bus)[50] == pytest.approx(away.power(bus)[50], abs=1e-6)
    for bus in buses:
        assert played.trace[f"online_{bus}"].tolist() == [1] * 10 + [0] * 40 + [1] * 51
        assert not played.power(bus)[10:50].any()
        assert abs(played.power(bus)[-1]) > 1
    if load_model == "constant_power":
        assert_obeys_pypowers_network(played, 30)


def test_plug_and_set_nominal_end_in_the_new_proportions(play):
    events = event(1, "unplug", bus=1), event(2, "set_nominal", bus=1, p_mw=40), event(5, "plug", bus=1)
    played = play(*events, event(6, "set_nominal", bus=8, q_mvar=15), **LONG)
    nominal = np.array(list((NOMINAL | {1: 40 + 10j, 8: 30 + 15j}).values()))
    power = np.array([played.power(bus)[-1] for bus in NOMINAL])
    assert max(np.ptp(power.real / nominal.real), np.ptp(power.imag / nominal.imag)) < EXACT


def test_with_no_inverter_all_is_dark_and_nothing_is_met(play):
    played = play(*(event(1, "unplug", bus=bus) for bus in NOMINAL))
    assert not any(played.voltage(bus)[50:].any() for bus in range(1, 15))
    assert not any(played.summary.objectives.values())
    assert "Dark, with no inverter: bus 1 to 14, from 1 to 2 s." in played.words


def test_the_first_inverter_back_starts_a_dark_grid(play):
    gone = [event(0.2, "unplug", bus=bus) for bus in NOMINAL]
    back = [event(1, "plug", bus=bus) for bus in (2, 6)]
    played = play(*gone, *back, grid={"load_model": "constant_impedance"})
    assert played.voltage(2)[49:51].tolist() == [0, 1.02]
    assert abs(played.power(6)[50]) < 1e-6
    assert all(abs(played.voltage(bus)[50]) > 0.8 for bus in range(1, 15))


def test_inverters_plugged_at_one_tick_synchronise_in_file_order(play):
    gone = [event(0.2, "unplug", bus=bus) for bus in NOMINAL]
    back = [event(1, "plug", bus=bus) for bus in (6, 2)]
    played = play(*gone, *back, duration_s=1.0, grid={"load_model": "constant_impedance"})
    assert played.voltage(6)[50] == 1.02
    assert abs(played.power(2)[50]) < 1e-6


def test_a_load_that_the_last_inverter_cannot_carry_is_a_collapse(judge):
    summary = judge(*(event(1, "unplug", bus=bus) for bus in (1, 2, 3, 6)))
    assert summary.status == "collapsed"
    assert "at 1 s" in summary.reason
    assert not any(summary.objectives.values())


def test_a_bus_cut_off_goes_dark_until_a_line_closes(play):
    lines = [(9, 14), (13, 14)]
    played = play(*(event(0.2, "line_open", line=x) for x in lines), event(1, "line_close", line=[14, 9]))
    assert np.flatnonzero(played.voltage(14) == 0).tolist() == list(range(10, 50))
    assert_obeys_pypowers_network(played, 10, lines)
    assert_obeys_pypowers_network(played, 50, lines[1:])
    assert "part of the grid went dark" in played.words
    assert "Dark, with no inverter: bus 14, from 0.2 to " in played.words


def test_each_island_shares_its_own_load(play):
    lines = [(4, 7), (4, 9), (5, 6)]
    played = play(*(event(1, "line_open", line=x) for x in lines), **LONG)
    assert_obeys_pypowers_network(played, -1, lines)
    assert [part.buses for part in played.summary.final.parts] == [(1, 2, 3), (6, 8)]
    assert all(error(part) < EXACT for part in played.summary.final.parts)
    assert played.summary.objectives["frequency"]
    assert not played.summary.objectives["active_sharing"]
    assert "Sharing could hold only inside each part: {1 to 3} | {6, 8}" in played.words


def test_line_close_joins_islands_without_synchronising(play):
    played = play(event(0.2, "line_open", line=[7, 8]), event(10, "line_close", line=[7, 8]), **LONG)
    assert np.abs(played.power(8)[4:200]).max() < 1e-6
    assert played.voltage(8)[200] == played.voltage(8)[4]
    assert abs(played.power(8)[200]) > 10
    assert_obeys_pypowers_network(played, 200)
    assert error(played.summary.final) < EXACT


def test_a_killed_agents_inverter_holds_then_trips_then_rejoins(play):
    events = STEP, event(0.4, "agent_kill", bus=6), event(1.5, "agent_restart", bus=6)
    played = play(*events, control={"watchdog_s": 0.5})
    voltage = played.voltage(6)
    assert abs(voltage[20] - voltage[19]) > 1e-5
    assert np.abs(voltage[20:45] - voltage[20]).max() < 1e-11
    assert (played.trace["f_hz_6"][20:45] == 50).all()
    assert played.trace["online_6"].tolist() == [1] * 45 + [0] * 30 + [1] * 26
    assert (played.ticks("tripped"), played.ticks("agent_resumed")) == ([45], [75])
    assert abs(played.power(6)[75]) < 1e-6


@pytest.mark.parametrize("tick", [30, 45])
def test_a_restart_in_time_resumes_from_the_held_voltage(play, tick):
    events = STEP, event(0.4, "agent_kill", bus=6), event(tick / 50, "agent_restart", bus=6)
    played = play(*events, control={"watchdog_s": 0.5})
    voltage = played.voltage(6)
    assert played.trace["online_6"].all()
    assert abs(voltage[tick] - voltage[20]) < 1e-11 < abs(voltage[tick + 1] - voltage[tick]) < 2e-3


def test_an_unplugged_inverter_stays_out_when_its_agent_restarts(play):
    kinds = "agent_kill", "unplug", "plug", "agent_restart"
    played = play(*(event(0.2 * n, kind, bus=3) for n, kind in enumerate(kinds, 1)))
    assert not played.trace["online_3"][20:].any()
    assert played.ticks("no_effect") == [30]


def test_a_silent_neighbour_counts_until_it_is_stale(play):
    played = play(STEP, event(0.4, "partition", groups=[[8], [1, 2, 3, 6]]))
    assert np.flatnonzero(played.trace["f_hz_8"] != 50)[-1] == 19 + 25


def test_a_one_way_cut_deafens_only_its_second_bus(play):
    whole, cut = play(STEP), play(STEP, event(0.2, "link_down", link=[1, 2], one_way=True))
    assert [bus for bus in NOMINAL if cut.trace[f"f_hz_{bus}"][10] != whole.trace[f"f_hz_{bus}"][10]] == [2]


def test_a_partition_shares_inside_the_parts_that_the_verdict_names(judge):
    summary = judge(event(0, "partition", groups=HALVES), STEP | {"at_s": 1})
    assert [part.buses for part in summary.final.parts] == [(1, 2), (3, 6, 8)]
    assert all(error(part) < EXACT for part in summary.final.parts)
    assert not summary.objectives["active_sharing"]
    assert "Sharing could hold only inside each part: {1, 2} | {3, 6, 8}, from 0 to 150 s." in remarks(summary)


@pytest.mark.parametrize(
    ("fault", "repair"),
    [
        (event(0, "partition", groups=HALVES), event(0.1, "heal")),
        (event(0, "partition", groups=HALVES), event(0.1, "heal", groups=HALVES)),
        (event(0, "link_down", link=[1, 2]), event(0.1, "link_up", link=[2, 1])),
        (event(0, "link_impair", loss=1), event(0.1, "link_impair", loss=0)),
        (event(0, "link_impair", link=[3, 8], delay_s=0.1), event(0.1, "link_impair", delay_s=0)),
        (event(0.02, "false_data", bus=2, freeze=True), event(0.1, "false_data", bus=2)),
    ],
    ids=lambda each: each["type"],
)
def test_a_repair_undoes_its_fault(play, fault, repair):
    clean = play(STEP).power(3)
    assert np.abs(play(fault, STEP).power(3) - clean).max() > 1e-3
    assert np.abs(play(fault, repair, STEP).power(3) - clean).max() < 1e-6


def test_heal_leaves_a_link_that_is_down(play):
    down = event(0, "link_down", link=[2, 3])
    assert play(down, event(0, "partition", groups=HALVES), event(0, "heal"), STEP).same_as(play(down, STEP))


def test_total_loss_leaves_every_inverter_alone(play):
    played = play(STEP, network={"loss": 1.0})
    assert all((played.trace[f"f_hz_{bus}"] == 50).all() for bus in NOMINAL)
    assert "{1} | {2} | {3} | {6} | {8}" in played.words
    assert not played.summary.objectives["active_sharing"]


def test_poor_links_still_end_in_exact_sharing(judge):
    poor = event(0, "link_impair", delay_s=0.05, jitter_s=0.1, loss=0.3, burst_s=0.2, duplicate=0.2)
    assert error(judge(poor, STEP).final) < EXACT


def test_the_seed_decides_the_draws(play):
    first, again, other = (play(STEP, seed=seed, network={"loss": 0.3}) for seed in (1, 1, 2))
    assert first.same_as(again)
    assert not first.same_as(other)


def test_false_data_moves_those_who_hear_it_by_gain_times_bias(play):
    played = play(event(0.2, "false_data", bus=2, bias=[0.1, 0], until_s=1), duration_s=60.0)
    omega = [2 * np.pi * (played.trace[f"f_hz_{bus}"][10] - 50) for bus in NOMINAL]
    assert omega == pytest.approx([0.0056 * 0.1, 0, 0.01 * 0.1, 0, 0], abs=1e-8)
    assert error(played.summary.final) < 1e-4 < 1e-2 < played.summary.extremes["active_error"].value


@pytest.mark.parametrize("groups", [HALVES, [[1, 2, 3, 6], [8]], [[bus] for bus in NOMINAL]], ids=str)
def test_the_coordinator_restores_global_sharing(judge, groups):
    events = event(0, "partition", groups=groups), STEP | {"at_s": 1}
    assert not judge(*events, duration_s=30.0).objectives["active_sharing"]
    summary = judge(*events, tertiary={"enabled": True, "weight": 0.5}, duration_s=200.0)
    assert error(summary.final) < EXACT
    assert summary.objectives["frequency"]


@pytest.mark.parametrize("events", [[], [event(0.4, "line_open", line=[7, 8])]], ids=["connected", "islands"])
def test_the_coordinator_is_idle_unless_an_islands_links_are_split(play, events):
    assert play(STEP, *events, tertiary={"enabled": True}).same_as(play(STEP, *events))
