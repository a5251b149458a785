"""Each example on faults shows what its comment says."""

from pathlib import Path

import numpy as np

from droopless.lab import load_scenario, run
from droopless.lab.verdict.words import remarks
from support.runs import read_trace


def play(name, folder, overrides=None):
    scenario = load_scenario(Path(__file__).parents[2] / "examples" / f"{name}.toml", overrides)
    summary = run(scenario, mode="offline", out=folder / "run", overwrite=True, report=False).summary
    assert summary.status == "completed"
    return summary, read_trace(folder / "run")


def test_plug_and_play(tmp_path):
    summary, trace = play("plug-and-play", tmp_path)
    assert summary.met
    assert trace["online_1"][1000] == 1
    assert abs(trace["p_mw_1"][1000]) < 1e-6


def test_partition(tmp_path):
    assert play("partition", tmp_path)[0].met
    assert not play("partition", tmp_path, {"tertiary.enabled": False})[0].objectives["active_sharing"]


def test_islanding(tmp_path):
    summary, _ = play("islanding", tmp_path)
    assert not summary.objectives["active_sharing"]
    assert [part.buses for part in summary.final.parts if part.active_error < 0.01] == [(1, 2, 3), (6, 8)]
    assert "Dark, with no inverter: bus 14, from 20 to 40 s." in remarks(summary)


def test_false_data(tmp_path):
    summary, trace = play("false-data", tmp_path)
    assert not summary.objectives["active_sharing"]
    assert (np.diff(trace["v_pu_1"][-500:]) > 1e-6).all()
