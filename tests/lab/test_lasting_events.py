"""Events that end and repeat, and short circuits."""

import random

import numpy as np
import pytest

from droopless.lab import InputError, load_scenario, run
from droopless.lab.scenario.dry_run import dry_run
from droopless.lab.scenario.events import EVENT_TYPES, UndoableEvent
from droopless.plant.schedule import Schedule
from droopless.plant.state import State
from support.runs import event, read_events, read_trace, scenario_file

GUARDED = {"law": "guarded", "watchdog_s": 0.1}


def offline(folder, events, **changes):
    folder.mkdir(exist_ok=True)
    return run(scenario_file(folder, events, **changes), mode="offline", out=folder / "run", report=False)


def trace_bytes(result):
    return (result.folder / "trace.csv").read_bytes().split(b"\n")


def states(scenario, ticks):
    state = State(scenario.spec)
    schedule = Schedule(state, scenario.document.events, lambda notice: None)
    for tick in range(ticks):
        schedule.advance(tick)
        yield state


@pytest.mark.parametrize(
    ("kind", "keys", "opposite", "opposite_keys"),
    [
        ("unplug", {"bus": 6}, "plug", None),
        ("line_open", {"line": [2, 4]}, "line_close", None),
        ("link_down", {"link": [1, 2], "one_way": True}, "link_up", None),
        ("partition", {"groups": [[1, 2], [3, 6, 8]]}, "heal", None),
        ("agent_kill", {"bus": 3}, "agent_restart", None),
        ("link_impair", {"loss": 0.5, "delay_s": 0.06}, "link_impair", {"loss": 0.0, "delay_s": 0.0}),
        ("link_impair", {"delay_series": [[0, 0.1], [0.1, 0.04]]}, "link_impair", {"delay_series": []}),
        ("link_weight", {"weight": 0.3}, "link_weight", {"weight": 1.0}),
        ("set_sending", {"period_s": 0.1}, "set_sending", {"period_s": 0.0}),
        ("false_data", {"bus": 2, "bias": 0.1}, "false_data", {"bus": 2}),
    ],
)
def test_a_repeating_event_gives_the_trace_of_the_events_written_out(tmp_path, kind, keys, opposite, opposite_keys):
    step, changes = event(0.1, "load_step", bus=10, p_mw=20), {"duration_s": 1.6, "control": GUARDED}
    written = [step]
    for at_s in (0.2, 0.7):
        written += [event(at_s, kind, **keys), event(at_s + 0.3, opposite, **opposite_keys or keys)]
    short = [step, event(0.2, kind, **keys, until_s=0.5, every_s=0.5, times=2)]
    expected = trace_bytes(offline(tmp_path / "written", written, **changes))
    assert trace_bytes(offline(tmp_path / "short", short, **changes)) == expected
    assert trace_bytes(offline(tmp_path / "once", written[:3], **changes)) != expected


# For each kind of setting: an event that sets it, its values, and how it is read.
SETTINGS = {
    "link": (
        lambda down: ("link_down" if down else "link_up", {"link": [1, 2]}),
        [True, False],
        lambda state: state.links[2, 1].down,
    ),
    "partition": (
        lambda cut: ("partition" if cut else "heal", {"groups": [[1], [2]]}),
        [True, False],
        lambda state: state.links[1, 2].partitioned,
    ),
    "line": (
        lambda closed: ("line_close" if closed else "line_open", {"line": [2, 4]}),
        [True, False],
        lambda state: state.layout.network.closed[state.spec.case.lines_between(2, 4)[0]],
    ),
    "plug": (lambda on: ("plug" if on else "unplug", {"bus": 6}), [True, False], lambda state: 6 in state.online),
    "agent": (
        lambda dead: ("agent_kill" if dead else "agent_restart", {"bus": 3}),
        [True, False],
        lambda state: 3 in state.agentless,
    ),
    "loss": (lambda loss: ("link_impair", {"loss": loss}), [0.0, 0.2, 0.7], lambda state: state.links[3, 2].loss),
    "rating": (
        lambda p_mw: ("set_nominal", {"bus": 8, "p_mw": p_mw}),
        [30.0, 40.0, 50.0],
        lambda state: state.layout.nominal_mva[-1].real,
    ),
    "threshold": (lambda x: ("set_sending", {"threshold": x}), [0.0, 0.1, 0.2], lambda state: state.sending.threshold),
    "parameter": (
        lambda rate: ("set_parameters", {"parameters": {"level_rate_per_s": rate}}),
        [0.11, 0.22, 0.33],
        lambda state: state.parameters(2).get("level_rate_per_s"),
    ),
}


@pytest.mark.parametrize("name", SETTINGS)
def test_a_setting_has_the_value_of_the_latest_event_in_force(tmp_path, name):
    make, values, read = SETTINGS[name]
    draw, events, spans = random.Random(name), [], []
    for start in sorted(draw.choices(range(300), k=70)):
        value, end = draw.choice(values), start + draw.randint(1, 25) if draw.random() < 0.85 else np.inf
        kind, keys = make(value)
        events.append(event(start * 0.02, kind, **keys, **({"until_s": end * 0.02} if end < np.inf else {})))
        spans.append((start, end, value))
    scenario = load_scenario(scenario_file(tmp_path, events, control={"law": "guarded"}))
    at_first = read(State(scenario.spec))
    for state in states(scenario, 330):
        in_force = [value for start, end, value in spans if start <= state.tick < end]
        assert read(state) == [at_first, *in_force][-1], state.tick


def test_loads_add_up_while_they_overlap_and_leave_no_rounding(tmp_path):
    events = [
        event(0.02, "load_step", bus=7, p_mw=0.1, for_s=0.06, every_s=0.1, times=3),
        event(0.04, "load_step", bus=7, p_mw=0.7, until_s=0.14),
    ]
    scenario = load_scenario(scenario_file(tmp_path, events, grid={"load_model": "constant_power"}))
    case = scenario.spec.case
    loads_mw = [state.demand().power[case.node_of[7]].real * case.base_mva for state in states(scenario, 18)]
    assert loads_mw[:10] == pytest.approx([0, 0.1, 0.8, 0.8, 0.7, 0.7, 0.8, 0.1, 0.1, 0])
    assert loads_mw[14:] == [0] * 4


def test_an_inverter_whose_time_out_ends_without_its_agent_returns_with_it(tmp_path):
    events = [event(0.1, "unplug", bus=6, until_s=0.3), event(0.2, "agent_kill", bus=6, until_s=0.5)]
    trace = read_trace(offline(tmp_path, events, duration_s=0.7).folder)
    assert np.flatnonzero(trace["online_6"] == 0).tolist() == list(range(5, 25))


def test_a_period_that_is_no_whole_number_of_steps_does_not_drift(tmp_path):
    attack = event(0.0, "link_down", link=[1, 2], for_s=0.02, every_s=0.07)
    ticks = [x.tick for x in states(load_scenario(scenario_file(tmp_path, [attack])), 701) if x.links[1, 2].down]
    assert (len(ticks), ticks[-1]) == (201, 700)


def test_stop_repeats_lets_the_last_occurrence_end_and_spares_later_events(tmp_path):
    events = [
        event(0.0, "link_down", link=[1, 2], for_s=0.04, every_s=0.1),
        event(0.12, "stop_repeats"),
        event(0.3, "link_down", link=[1, 2], for_s=0.02, every_s=0.1),
    ]
    ticks = [x.tick for x in states(load_scenario(scenario_file(tmp_path, events)), 28) if x.links[1, 2].down]
    assert ticks == [0, 1, 5, 6, 15, 20, 25]


def test_the_log_has_every_occurrence_and_the_summary_those_that_disturb(tmp_path):
    events = [
        event(0.1, "link_down", link=[1, 2], for_s=0.1, every_s=0.4),
        event(0.2, "load_step", bus=10, p_mw=5, for_s=0.1, every_s=0.5),
    ]
    result = offline(tmp_path, events, duration_s=1.04)
    listed = [(0.1, "link_down"), (0.2, "load_step"), (0.3, "undone"), (0.7, "load_step"), (0.8, "undone")]
    assert [(each.at_s, each.type) for each in result.summary.events] == listed
    log = [x for x in read_events(result.folder) if "link_down" in (x["type"], x.get("event"))]
    assert [x["t_s"] for x in log] == [0.1, 0.2, 0.5, 0.6, 0.9, 1.0]
    assert [x.get("repeat") for x in log[::2]] == [None, 1, 2]


def test_the_dry_run_of_an_endless_scenario_ends_and_has_each_state_once(tmp_path):
    attack = event(1.0, "link_down", link=[1, 2], until_s=1.5, every_s=1.0)
    scenario = load_scenario(scenario_file(tmp_path, [attack], duration_s=float("inf")))
    assert [phase.at_s for phase in dry_run(scenario.spec, scenario.document.events)] == [0, 1.0, 1.5]
    assert scenario.warnings == ()


def test_repeats_that_keep_making_new_states_are_said_to_be_unchecked(tmp_path):
    ramp = event(1.0, "load_step", bus=10, p_mw=0.01, every_s=1.0)
    scenario = load_scenario(scenario_file(tmp_path, [ramp], duration_s=float("inf")))
    assert any("later repeats were not checked" in warning for warning in scenario.warnings)


@pytest.mark.parametrize(
    ("keys", "warning"),
    [
        ({"every_s": 0.001}, "every_s is less than a step"),
        ({"for_s": 0.001, "every_s": 1.0}, "its end rounds to the tick at which it starts"),
    ],
)
def test_what_is_shorter_than_a_step_is_warned_of_once(tmp_path, keys, warning):
    scenario = load_scenario(scenario_file(tmp_path, [event(1.0, "link_down", link=[1, 2], **keys)]))
    assert [warning in each for each in scenario.warnings] == [True]


@pytest.mark.parametrize("kind", [name for name, each in EVENT_TYPES.items() if issubclass(each, UndoableEvent)])
def test_every_type_checks_its_times(tmp_path, kind):
    required = {"bus": 1, "line": [1, 2], "link": [1, 2], "groups": [[1], [2]], "weight": 2.0, "parameters": {}}
    keys = {
        key: required[key]
        for key, field in EVENT_TYPES[kind].model_fields.items()
        if key in required and field.is_required()
    }
    with pytest.raises(InputError, match="event 1: until_s = 1 is a time in the run: make it later than 2 s"):
        load_scenario(scenario_file(tmp_path, [event(2.0, kind, until_s=1.0, **keys)]))


@pytest.mark.parametrize(
    ("keys", "problem"),
    [
        ({"until_s": 3.0, "for_s": 1.0}, "give either until_s"),
        ({"until_s": 9.0, "every_s": 1.0}, "it lasts 7 s, so it is still in force when it repeats"),
        ({"times": 3}, "add every_s"),
        ({"every_s": 1.0}, "can repeat only if it clears"),
        ({"impedance_pu": 0.1}, "must be written like"),
        ({"impedance_pu": [-0.1, 0]}, "of at least 0"),
        ({"impedance_pu": [0, 1], "impedance_ohm": [0, 1]}, "not both"),
        ({"impedance_ohm": [0, 1]}, "needs the base voltage of bus 4"),
        ({"bus": 99, "impedance_ohm": [0, 1]}, "bus 99 is not in"),
    ],
)
def test_a_bad_short_circuit_is_explained(tmp_path, keys, problem):
    with pytest.raises(InputError, match=problem):
        load_scenario(scenario_file(tmp_path, [event(2.0, "short_circuit", **{"bus": 4} | keys)]))


def one_source(folder, events, model):
    """An inverter behind 0.2 + j0.4 ohm, and a line of 0.3 + j0.1 ohm to a load of 16 ohm."""
    path = folder / "one.toml"
    path.write_text(f"""
        duration_s = 0.6
        step_s = 0.01
        plant = {{ model = "{model}" }}
        control = {{ law = "none" }}
        hardware = {{ coupling_ohm = [0.2, 0.4] }}
        inverter = [{{ bus = 1, p_kw = 10, q_kvar = 5 }}]
        event = [{events}]
        [grid]
        base_kv = 0.4
        load_model = "constant_impedance"
        bus = [{{ bus = 2, p_kw = 10 }}]
        line = [{{ buses = [1, 2], r_ohm = 0.3, x_ohm = 0.1 }}]
    """)
    return read_trace(run(path, mode="offline", out=folder / "run", report=False).folder)


@pytest.mark.parametrize("model", ["phasor", "dynamic"])
def test_short_circuits_divide_the_voltage_by_ohms_law_and_clear(tmp_path, model):
    fault = '{{ type = "short_circuit", bus = 2, at_s = {}, until_s = {}, {} }}'
    faults = [
        (0.1, 0.4, "impedance_ohm = [1, 0.5]"),
        (0.2, 0.3, "impedance_ohm = [2, 0]"),
        (0.45, 0.5, "times = 1, every_s = 1"),
    ]
    trace = one_source(tmp_path, ", ".join(fault.format(*each) for each in faults), model)
    bolted_ohm = 1e-4 * 400**2 / abs(10e3 + 5e3j)
    for tick, faults_ohm in {
        9: [],
        19: [1 + 0.5j],
        29: [1 + 0.5j, 2],
        39: [1 + 0.5j],
        49: [bolted_ohm],
        60: [],
    }.items():
        shunt_ohm = 1 / sum(1 / each for each in [16, *faults_ohm])
        expected_pu = trace["e_pu_1"][tick] * abs(shunt_ohm / (shunt_ohm + 0.5 + 0.5j))
        assert trace["v_pu_2"][tick] == pytest.approx(expected_pu, rel=1e-4), tick


def test_a_plug_is_not_warned_of_if_the_inverter_may_have_tripped(tmp_path):
    events, limited = [event(1.0, "plug", bus=2)], {"current_limit_pu": 2.0}
    for hardware, warnings in ((limited, 1), (limited | {"trip_s": 0.1}, 0)):
        scenario = load_scenario(scenario_file(tmp_path, events, base="three-inverters", hardware=hardware))
        assert sum("has no effect" in each for each in scenario.warnings) == warnings
