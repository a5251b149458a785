"""The verdict, worked out again from trace.csv and scenario.toml by the rules in docs/results.md."""

import tomllib

import numpy as np
import pytest
from pypower.api import case14

from droopless.lab import load_scenario, run
from droopless.lab.recording.stopwatch import Stopwatch
from droopless.lab.verdict.words import headline
from support.runs import event, read_summary, read_trace, scenario_file

STEP = event(0.2, "load_step", bus=10, p_mw=30, q_mvar=10)
SHARING = {"active_sharing", "reactive_sharing"}
NO_ANGLE_CONTROL = {"inverter.*.gain": [[0.0, 0.0], [0.0, -0.005]]}
NO_VOLTAGE_CONTROL = {"inverter.*.gain": [[-0.03, 0.0], [0.0, 0.0]]}

RUNS = {  # events, overrides, and the objectives that the run must miss
    "calm": ([], {"duration_s": 0.5}, set()),
    "load step": ([STEP], {}, set()),
    "active only": ([STEP], NO_ANGLE_CONTROL | {"limits.voltage_pu": [0.9, 1.1]}, {"active_sharing"}),
    "reactive only": ([STEP], NO_VOLTAGE_CONTROL, {"reactive_sharing"}),
    "still turning at the end": ([STEP], {"duration_s": 0.3}, SHARING | {"frequency"}),
    "a dip of one tick": (
        [event(6.0, "load_step", bus=14, p_mw=0, q_mvar=45), event(6.02, "load_step", bus=14, p_mw=0, q_mvar=-45)],
        {},
        {"voltage"},
    ),
    "too high": ([STEP], {"limits.voltage_pu": [0.9, 1.04]}, {"voltage"}),
    "wide angle": ([STEP], {"limits.angle_deg": 3}, {"angle"}),
    "clipped to the frequency limit": ([STEP], {"limits.frequency_hz": 0.002}, set()),
    "several events": (
        [STEP, event(2.0, "link_down", link=[1, 2]), event(2.0, "unplug", bus=1), event(22.0, "link_up", link=[1, 2])],
        {"duration_s": 23.0},
        set(),
    ),
    "split": ([event(0.0, "partition", groups=[[1, 2], [3, 6, 8]]), STEP], {}, SHARING),
}
TOO_SHORT_FOR_REST = {"calm", "still turning at the end", "several events"}


def judge(folder):
    trace, scenario = read_trace(folder), tomllib.loads((folder / "scenario.toml").read_text())
    time_s, limits, inverters = trace["t_s"], scenario["limits"], scenario["inverter"]

    def online(name, rated=False):
        columns = [
            (trace[f"{name}_{x['bus']}"] / (x[name] if rated else 1), trace[f"online_{x['bus']}"]) for x in inverters
        ]
        return np.array([np.where(flag == 1, values, np.nan) for values, flag in columns])

    active, reactive = (np.nanmax(s, 0) - np.nanmin(s, 0) for s in (online("p_mw", True), online("q_mvar", True)))
    offset = np.nanmax(np.abs(online("f_hz") - 50), 0)
    voltage = np.array([trace[f"v_pu_{bus}"] for bus in range(1, 15)])
    lines = case14()["branch"][:, :2].astype(int)
    angle = np.abs([trace[f"theta_deg_{a}"] - trace[f"theta_deg_{b}"] for a, b in lines])
    hold_s = min(1.0, time_s[-1] / 2)
    held = time_s >= time_s[-1] - np.ceil(hold_s / 0.02 - 1e-9) * 0.02 - 1e-9
    objectives = {
        "active_sharing": active[held].max() <= 0.01,
        "reactive_sharing": reactive[held].max() <= 0.01,
        "frequency": offset.max() <= limits["frequency_hz"] + 1e-10 and offset[held].max() <= 1e-3,  # of 12 digits
        "voltage": limits["voltage_pu"][0] <= voltage.min() and voltage.max() <= limits["voltage_pu"][1],
        "angle": angle.max() <= limits["angle_deg"],
    }
    extremes = {"active_error": active.max(), "reactive_error": reactive.max(), "frequency_offset_hz": offset.max()}
    extremes |= {"voltage_min_pu": voltage.min(), "voltage_max_pu": voltage.max(), "angle_deg": angle.max()}
    starts, settling = [each["at_s"] for each in scenario.get("event", [])], []
    disturbances = [each["at_s"] for each in scenario.get("event", []) if each["type"] in ("load_step", "unplug")]
    for start in starts:
        end = min([later for later in disturbances if later > start], default=np.inf)
        window = (time_s >= max([x for x in disturbances if x <= start], default=0)) & (time_s < end)
        good = np.maximum(active, reactive)[window] <= 0.01
        since = next((t for i, t in enumerate(time_s[window]) if good[i:].all()), np.inf)
        settling.append(max(since - start, 0) if min(end, time_s[-1]) - since >= hold_s - 1e-9 else None)
    return objectives, extremes, settling


@pytest.mark.parametrize("name", RUNS)
def test_the_summary_says_what_the_trace_shows(tmp_path, name):
    events, overrides, missed = RUNS[name]
    result = run(
        load_scenario(scenario_file(tmp_path, events), overrides), mode="offline", out=tmp_path / "run", report=False
    )
    summary, (objectives, extremes, settling) = read_summary(result.folder), judge(result.folder)
    assert summary["status"] == "completed"
    assert summary["objectives"].pop("at_rest", None) is (None if name in TOO_SHORT_FOR_REST else True)
    assert summary["objectives"] == objectives
    assert {key for key, met in objectives.items() if not met} == missed
    assert {key: each["value"] for key, each in summary["extremes"].items()} == pytest.approx(extremes, abs=1e-9)
    assert [each["settling_s"] for each in summary["events"]] == pytest.approx(settling, abs=1e-9)
    assert result.summary.met == ("met every objective" in headline(result.summary)) == (not missed)


def test_spans_give_the_times_outside_the_band(tmp_path):
    events = [event(4.0, "load_step", bus=14, p_mw=0, q_mvar=60), event(6.0, "load_step", bus=14, p_mw=0, q_mvar=-60)]
    result = run(scenario_file(tmp_path, events, duration_s=7.0), mode="offline", out=tmp_path / "run", report=False)
    trace = read_trace(result.folder)
    spans = [span for span in result.summary.spans if span.kind == "outside_band"]
    assert spans
    for bus in range(1, 15):
        listed = np.zeros(len(trace["t_s"]), dtype=bool)
        for span in spans:
            listed |= (span.groups == ((bus,),)) & (span.from_s <= trace["t_s"]) & (trace["t_s"] <= span.to_s)
        assert (listed == ((trace[f"v_pu_{bus}"] < 0.94) | (trace[f"v_pu_{bus}"] > 1.06))).all()


def test_a_blackout_meets_nothing(tmp_path):
    events = [event(0.1, "unplug", bus=bus) for bus in (1, 2, 3, 6, 8)]
    summary = run(
        scenario_file(tmp_path, events, duration_s=0.2), mode="offline", out=tmp_path / "run", report=False
    ).summary
    assert not any(summary.objectives.values())
    assert {each.settling_s for each in summary.events} == {None}


def test_a_dark_bus_is_in_the_headline(tmp_path):
    events = [event(0.1, "line_open", line=line) for line in ([6, 12], [12, 13])]
    summary = run(scenario_file(tmp_path, events), mode="offline", out=tmp_path / "run", report=False).summary
    assert "went dark" in headline(summary)
    assert [(x.groups, x.from_s, x.to_s) for x in summary.spans if x.kind == "dark"] == [(((12,),), 0.1, 20.0)]


def test_latency_percentiles_are_rounded_up_and_count_unanswered_ticks():
    latency_s = np.random.default_rng(0).lognormal(-6, 0.3, 1000)
    latency_s[:20] = np.nan
    watch = Stopwatch()
    watch.add(latency_s, np.isnan(latency_s).tolist(), 0.02)
    timing, median_ms = watch.timing(), 1e3 * np.sort(latency_s)[499]
    assert (timing.ticks, timing.late_ticks) == (1000, 20)
    assert median_ms <= timing.latency_p50_ms <= 1.0101 * median_ms
    assert 20 <= timing.latency_p99_ms <= 20.202
