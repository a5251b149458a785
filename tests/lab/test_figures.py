"""The figures of each event, against a second implementation that holds the whole of trace.csv."""

import csv
import random
from pathlib import Path

import numpy as np
import pytest

from droopless.lab import run, sweep
from droopless.lab.sweeps.charts import OF_EVENTS
from droopless.lab.sweeps.worker import COLUMNS
from droopless.lab.verdict.excursions import Excursions
from support.runs import droopless, event, read_summary, read_trace, scenario_file

RATINGS = {1: (80, 10), 2: (60, 20), 3: (60, 30), 6: (40, 20), 8: (30, 10)}
QUIET = ("link_down", "link_impair")  # they end no window


def from_the_trace(trace, summary, ratings, step_s, before_hz):
    """As docs/results.md defines them."""
    online = np.array([trace[f"online_{bus}"] for bus in ratings]).T > 0
    f, v = (np.where(online, np.array([trace[f"{x}_{bus}"] for bus in ratings]).T, np.nan) for x in ("f_hz", "v_pu"))
    errors = []
    for side, name in enumerate(("p_mw", "q_mvar")):
        shares = np.where(online, np.array([trace[f"{name}_{bus}"] / x[side] for bus, x in ratings.items()]).T, np.nan)
        errors.append(np.nanmax(shares, axis=1) - np.nanmin(shares, axis=1))
    buses = np.array([column for name, column in trace.items() if name.startswith("v_pu_")]).T
    offset = np.nanmax(abs(f - 50), axis=1)
    lag = round(0.1 / step_s)
    earlier = np.vstack([np.tile(f[0] if before_hz is None else before_hz, (lag, 1)), f[:-lag]])
    events = [
        (round(x["at_s"] / step_s), x["text"].removeprefix("end of ").startswith(QUIET)) for x in summary["events"]
    ]
    disturbances, last = [tick for tick, is_quiet in events if not is_quiet], len(f) - 1
    hold = summary["limits"]["hold_s"] / step_s

    for tick, _ in events:
        end = min((x for x in disturbances if x > tick), default=None)
        rows, end = slice(tick, end), last if end is None else end
        start = max((x for x in disturbances if x <= tick), default=0)

        def settling(bad, least, rows=rows, start=start, end=end, tick=tick):
            since = max([start, *(np.flatnonzero(bad[: rows.stop]) + 1)])
            return max(since - tick, 0) * step_s if end - since >= least - 1e-9 else None

        moved = (abs(v - v[rows][-1]) > 0.001).any(axis=1)
        currents = [trace[f"i_pu_{bus}"][rows].max() for bus in ratings if f"i_pu_{bus}" in trace]
        yield {
            "window_s": (end - tick) * step_s,
            "settling_s": settling(np.maximum(*errors) > 0.01, hold),
            "frequency_settling_s": settling(offset > 0.001 + summary["limits"]["clock_error_hz"], hold),
            "voltage_settling_s": settling(moved, max(hold, (end - start) / 3)),
            "frequency_nadir_hz": np.nanmin(f[rows]),
            "frequency_peak_hz": np.nanmax(f[rows]),
            "rocof_hz_per_s": np.nanmax(abs(f - earlier)[rows]) / (lag * step_s),
            "voltage_min_pu": buses[rows][buses[rows] > 0].min(),
            "voltage_max_pu": buses[rows].max(),
            "peak_current_pu": max(currents, default=None),
            "active_error_integral_s": errors[0][rows].sum() * step_s,
            "reactive_error_integral_s": errors[1][rows].sum() * step_s,
            "frequency_error_integral_hz_s": offset[rows].sum() * step_s,
        }


def assert_agree(path, folder, ratings, step_s, before_hz):
    run(path, mode="offline", out=folder, report=False)
    summary = read_summary(folder)
    assert summary["status"] == "completed"
    expected = list(from_the_trace(read_trace(folder), summary, ratings, step_s, before_hz))
    for found, figures in zip(summary["events"], expected, strict=True):
        for key, value in figures.items():
            assert found[key] == (None if value is None else pytest.approx(value, abs=1e-8)), (found["text"], key)
    return expected


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (1, 2, 3))])
def test_random_events_on_ideal_inverters(tmp_path, seed):
    draw = random.Random(seed)
    events = [
        event(0.0, "load_step", bus=draw.randint(9, 14), p_mw=25, q_mvar=8, until_s=draw.uniform(26, 28)),
        event(draw.uniform(0, 1), "link_down", link=[1, 2], for_s=draw.uniform(1, 30)),
        event(draw.uniform(28, 30), "unplug", bus=draw.choice([2, 3, 6]), for_s=draw.uniform(0.1, 3)),
        event(draw.uniform(0, 40), "link_impair", loss=0.2),
        event(draw.uniform(38, 44), "line_open", line=[2, 4]),
    ]
    path = scenario_file(tmp_path, events, duration_s=45.0, seed=seed)
    figures = assert_agree(path, tmp_path / "run", RATINGS, 0.02, [50.0] * 5)
    assert all(figures[0][key] > 0 for key in ("settling_s", "frequency_settling_s", "voltage_settling_s"))
    assert any(each["settling_s"] is None for each in figures)


@pytest.mark.parametrize("model", ["phasor", "dynamic"])
def test_droop_with_a_fault_and_drifting_clocks(tmp_path, model):
    events = [
        event(0.1, "load_step", bus=1, p_kw=3.8),
        event(1.0, "short_circuit", bus=3, impedance_ohm=[3, 2], for_s=0.05),
    ]
    changes = {"plant": {"model": model}, "hardware": {"clock_spread_ppm": 50.0}, "limits": {"hold_s": 0.3}}
    path = scenario_file(tmp_path, events, base="three-inverters", step_s=0.01, duration_s=2.0, **changes)
    step, _, cleared = assert_agree(path, tmp_path / "run", dict.fromkeys((1, 2, 3), (0.01, 0.01)), 0.01, None)
    assert step["frequency_nadir_hz"] < 49.93 and step["frequency_settling_s"] is None  # droop alone leaves an offset
    assert cleared["voltage_settling_s"] > 0


def test_a_voltage_that_drifts_has_not_settled(tmp_path):
    events = [event(1.0, "false_data", bus=2, bias=[0, 0.1])]
    result = run(scenario_file(tmp_path, events, duration_s=40.0), mode="offline", out=tmp_path / "run", report=False)
    voltage_pu = read_trace(result.folder)["v_pu_1"]
    assert np.ptp(voltage_pu[-100:]) < 0.001 < np.ptp(voltage_pu[-650:])  # it seems still for longer than hold_s
    assert result.summary.events[0].voltage_settling_s is None


@pytest.mark.parametrize("seed", range(12))
def test_the_last_excursion_is_found_in_bounded_memory(seed):
    draw, ticks = np.random.default_rng(seed), np.arange(30_000)[:, None]
    decay = draw.normal(size=3) * np.exp(-ticks / draw.uniform(300, 4000, 3)) * np.cos(ticks * draw.choice([0, 0.01]))
    signals = 1 + 0.02 * decay + draw.choice([0, 1e-4]) * draw.normal(size=decay.shape) + draw.choice([0, 4e-8]) * ticks
    excursions = Excursions(0.001)
    for first in range(0, len(ticks), 250):
        excursions.add(first, signals[first : first + 250])
    exact, rounded = (np.flatnonzero((abs(signals - signals[-1]) > x).any(axis=1))[-1] for x in (0.001, 0.000998))
    assert exact <= excursions.last_tick_outside() <= rounded
    assert max(len(kept) for kept, _ in excursions._stairs.values()) <= 4000


def test_a_sweep_has_the_figures_of_each_event_and_the_worst_of_them(tmp_path):
    events = [
        event(0.5, "load_step", bus=10, p_mw=30),
        event(9.0, "short_circuit", bus=14, impedance_pu=[0.5, 1], for_s=0.2),
    ]
    path = scenario_file(tmp_path, events, duration_s=16.0)
    done = sweep(path, tmp_path / "sweep", vary={"event.1.p_mw": [10, 30]}, workers=1)
    summary = run(path, mode="offline", out=tmp_path / "run", report=False).summary
    with open(done.folder / "events.csv", newline="") as file:
        rows = list(csv.DictReader(file))
    assert [(x["row"], x["event.1.p_mw"], x["type"]) for x in rows[2:4]] == [
        ("1", "10", "undone"),
        ("2", "30", "load_step"),
    ]
    for row, kept, each in zip(rows[3:], done.events[3:], summary.events, strict=True):
        assert each.model_dump().items() <= kept.items()
        assert float(row["rocof_hz_per_s"]) == pytest.approx(each.rocof_hz_per_s, rel=1e-9)
    step, fault, cleared = summary.events
    assert fault.settling_s is None and done.rows[1]["settling_s"] == max(step.settling_s, cleared.settling_s)
    assert done.rows[1]["frequency_nadir_hz"] == min(each.frequency_nadir_hz for each in summary.events)
    assert done.rows[1]["messages_sent"] == summary.messages.sent
    assert "Frequency nadir (Hz)" in (done.folder / "report.html").read_text("utf-8")
    manual = (Path(__file__).parents[2] / "docs" / "sweeps.md").read_text("utf-8")
    assert [column for column in COLUMNS if f"`{column}`" not in manual] == []


def test_a_run_that_collapsed_never_improves_a_curve():
    row = {"status": "collapsed", "frequency_settling_s": 0.0, "frequency_nadir_hz": 50.0, "rocof_hz_per_s": 0.0}
    assert [measure.of(row) for measure in OF_EVENTS] == [np.inf, -np.inf, np.inf]
    assert [measure.of(row | {"status": "completed"}) for measure in OF_EVENTS] == [0, 50, 0]


def test_the_terminal_and_the_report_show_them(tmp_path):
    path = scenario_file(tmp_path, [event(1.0, "load_step", bus=10, p_mw=30)], duration_s=10.0)
    shown = droopless("run", path, "--mode", "offline", "--out", tmp_path / "run").stdout
    [step] = read_summary(tmp_path / "run")["events"]
    assert f"frequency {step['frequency_nadir_hz']:.3f} to" in shown
    assert f"p.u., settled in {step['voltage_settling_s']:g} s" in shown
    page = (tmp_path / "run" / "report.html").read_text("utf-8")
    assert f"<td>{step['frequency_peak_hz']:.4f}</td><td>{step['rocof_hz_per_s']:.3g}</td>" in page
