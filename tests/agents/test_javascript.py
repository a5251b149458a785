"""The example agent in JavaScript, in place of one of the five, connected as the run says."""

import os
import shlex
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

from droopless.lab import load_scenario, run
from support import require
from support.runs import background, event, read_summary, read_trace, scenario_file

EXAMPLE = Path(__file__).parents[2] / "examples" / "javascript"
STEP = event(0.1, "load_step", bus=10, p_mw=30, q_mvar=10)


@pytest.fixture(scope="module")
def agent(tmp_path_factory):
    node, folder = require("node"), tmp_path_factory.mktemp("javascript")
    for name in ("agent.mjs", "package.json"):
        shutil.copy(EXAMPLE / name, folder)
    shutil.copy(Path(__file__).parents[1] / "released" / "agent.mjs", folder / "released.mjs")
    install = [require("npm"), "install", "--prefer-offline", "--ignore-scripts", "--no-audit", "--no-fund"]
    subprocess.run(install, cwd=folder, check=True, timeout=300)
    return [node, str(folder / "agent.mjs")]


def run_with(agent, scenario, mode):
    """Makes inverter 3 external, and swaps `droopless agent` for `agent` in the command that the run prints."""
    scenario.write_text(
        scenario.read_text().replace("[[inverter]]\nbus = 3\n", "[[inverter]]\nbus = 3\nexternal = true\n")
    )
    folder = scenario.parent / mode
    with background("run", scenario, "--mode", mode, "--out", folder, "--no-report") as process:
        printed = next(line for line in process.stdout if "droopless agent --broker" in line)
        login, arguments = map(shlex.split, printed.split("droopless agent"))
        environment = os.environ | dict(word.split("=", 1) for word in login)
        done = subprocess.run([*agent, *arguments], env=environment, capture_output=True, text=True, timeout=120)
        assert done.returncode == 0, done.stderr
        said, _ = process.communicate(timeout=60)
        assert process.returncode == 0, said
    return folder


@pytest.mark.slow
def test_in_lockstep_the_trace_is_that_of_five_python_agents(agent, tmp_path):
    events = [
        STEP,
        event(0.4, "link_down", link=[2, 3]),
        event(0.8, "link_up", link=[2, 3]),
        event(1.0, "unplug", bus=2),
        event(1.2, "plug", bus=2),
        event(1.4, "unplug", bus=3),
        event(1.6, "plug", bus=3),
        event(2.0, "partition", groups=[[1, 2], [3, 6, 8]]),
    ]
    scenario = scenario_file(
        tmp_path,
        events,
        duration_s=3.0,
        network={"jitter_s": 0.06, "loss": 0.2, "duplicate": 0.2, "stale_after_s": 0.2},
        limits={"ramp_pu_per_s": 0.002},  # low enough to clip
        tertiary={"enabled": True, "period_s": 0.2},
    )
    assert_equals_python(agent, scenario)


@pytest.mark.slow
def test_it_follows_weights_and_a_period_that_is_set_during_the_run(agent, tmp_path):
    events = [STEP, event(0.3, "link_weight", link=[2, 3], weight=2.5), event(0.5, "set_sending", period_s=0.3)]
    warnings = assert_equals_python(
        agent, scenario_file(tmp_path, events, duration_s=2.0, network={"stale_after_s": 0.1})
    )
    assert any("check that it follows the links' weights and a new period" in each for each in warnings)


@pytest.mark.slow
def test_the_released_agent_needs_no_change_for_a_late_start_and_sparse_bulletins(agent, tmp_path):
    links = [[1, 2], {"from": 2, "to": 3, "one_way": True}, [3, 8], [8, 6], [6, 1]]
    network = {"links": links, "period_s": 0.05, "threshold": 0.003, "loss": 0.2, "burst_s": 0.1}
    events = [STEP, event(1.03, "unplug", bus=3), event(1.23, "plug", bus=3), event(2, "set_sending", threshold=0.01)]
    scenario = scenario_file(tmp_path, events, duration_s=3.0, network=network, control={"start_s": 0.33})
    assert_equals_python([agent[0], agent[1].replace("agent.mjs", "released.mjs")], scenario)


def assert_equals_python(agent, scenario):
    """Returns the warnings of the run with `agent`."""
    python = run(scenario, mode="offline", out=scenario.with_name("python"), report=False).folder
    folder = run_with(agent, scenario, "lockstep")
    expected, found = read_trace(python), read_trace(folder)
    assert read_summary(folder)["messages"] == read_summary(python)["messages"]
    assert np.ptp(expected["f_hz_3"][expected["online_3"] == 1]) > 1e-4
    assert found.keys() == expected.keys()
    for column, values in expected.items():
        np.testing.assert_allclose(found[column], values, rtol=0, atol=1e-9, err_msg=column)
    return read_summary(folder)["warnings"]


@pytest.mark.slow
def test_in_real_time_it_steers_its_inverter_to_sharing(agent, tmp_path):
    scenario = scenario_file(
        tmp_path, [STEP], base="voltage-squeeze", duration_s=5.0, step_s=0.05, control={"law": "consensus"}
    )
    folder = run_with(agent, scenario, "realtime")
    assert load_scenario(folder / "scenario.toml").document.inverters[2].external
    trace, objectives = read_trace(folder), read_summary(folder)["objectives"]
    assert objectives["active_sharing"] and objectives["reactive_sharing"]
    assert trace["online_3"].all()
    assert np.ptp(trace["f_hz_3"]) > 1e-4  # the others would reach sharing round an inverter that did nothing
