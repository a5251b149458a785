"""The offline mode's arrays give what the agents give one by one, and the trace's numbers are those of `%.12g`."""

import numpy as np
import pytest

from droopless.lab import run
from droopless.lab.folder.trace import csv_text
from droopless.lab.runner import arrays
from support.runs import event, scenario_file

BUSES = [1, 4, 6, 10, 14, 18, 20, 22, 25, 28, 30, 33]
LINKS = [*([BUSES[i - 1], bus] for i, bus in enumerate(BUSES)), [1, 18], {"from": 1, "to": 25, "one_way": True}]
EVENTS = [
    event(0.1, "load_step", bus=17, p_kw=300, q_kvar=200),
    event(0.4, "link_weight", link=[4, 6], weight=0.5),
    event(0.8, "link_down", link=[10, 14], until_s=1.6),
    event(2.0, "link_impair", loss=0.5, delay_s=0.06, until_s=2.1),
    event(2.7, "unplug", bus=20, until_s=3.1),
    event(3.5, "agent_kill", bus=28, until_s=4.1),
    event(4.5, "set_sending", period_s=0.06, until_s=4.7),
    event(5.1, "partition", groups=[BUSES[:5], BUSES[5:]], until_s=5.7),
    event(6.1, "set_nominal", bus=4, p_kw=500),
    event(6.5, "line_open", line=[6, 26], until_s=6.9),
    event(7.3, "false_data", bus=6, bias=[0.05, 0.0], until_s=7.5),
]


def both_ways(tmp_path, monkeypatch, events, **changes):
    """The two results, and the number of ticks that the arrays took."""
    tables = {
        "network": {"links": LINKS, "stale_after_s": 0.1},
        "control": {"law": "consensus", "watchdog_s": 0.1} | changes.pop("control", {}),
        "inverter": [{"bus": bus, "p_kw": 300 + bus, "q_kvar": 200} for bus in BUSES],
    }
    path = scenario_file(tmp_path, events, base="baran-wu", **tables | changes)
    taken, act = [], arrays.ArrayAgents.act
    monkeypatch.setattr(arrays.ArrayAgents, "act", lambda *given: taken.append(act(*given)) or taken[-1])
    at_once = run(path, mode="offline", out=tmp_path / "at-once", report=False)
    monkeypatch.setattr(arrays, "LEAST_AGENTS", len(BUSES) + 1)
    one_by_one = run(path, mode="offline", out=tmp_path / "one-by-one", report=False)
    assert at_once.summary.status == "completed", at_once.summary.reason
    assert at_once.summary.model_dump(exclude={"timing"}) == one_by_one.summary.model_dump(exclude={"timing"})
    assert (at_once.folder / "trace.csv").read_bytes() == (one_by_one.folder / "trace.csv").read_bytes()
    return len([commands for commands in taken if commands])


def test_arrays_hand_over_to_the_agents_and_back_at_every_kind_of_event(tmp_path, monkeypatch):
    changes = {"duration_s": 7.6, "tertiary": {"enabled": True}, "control": {"start_s": 0.2}}
    assert 150 < both_ways(tmp_path, monkeypatch, EVENTS, **changes) < 330


def test_arrays_follow_noisy_hardware_and_tight_limits(tmp_path, monkeypatch):
    changes = {
        "hardware": {"preset": "typical", "noise_pu": 0.002},
        "limits": {"frequency_hz": 0.001, "ramp_pu_per_s": 0.001},
    }
    assert both_ways(tmp_path, monkeypatch, EVENTS[:3], duration_s=1.2, **changes) > 20


def test_the_trace_holds_twelve_digits_of_any_number():
    random = np.random.default_rng(0)
    table = random.normal(size=(20, 50)) * 10.0 ** random.integers(-30, 30, size=(20, 50))
    cells = [line.split(",") for line in csv_text(table).splitlines()]
    assert np.array(cells, dtype=float) == pytest.approx(table, rel=5.01e-12, abs=0)
    assert max(len(cell.partition("e")[0].replace(".", "").strip("-0")) for row in cells for cell in row) == 12


def test_whole_and_missing_numbers_are_written_plainly():
    table = np.array([[0.0, 0.1 + 0.2, np.nan, 1.0], [50.0, -np.inf, 1.05, 100.0]])
    assert csv_text(table) == "0,0.3,nan,1\n50,-inf,1.05,100\n"
