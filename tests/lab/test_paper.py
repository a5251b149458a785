"""The paper's experiments. tests/reference holds them as a separate prototype, written for this project, ran them."""

from pathlib import Path

import numpy as np
import pytest

from droopless.lab import run
from support.runs import event, read_trace, scenario_file

REFERENCE = Path(__file__).parents[1] / "reference"
RATINGS = {1: (80, 10), 2: (60, 20), 3: (60, 30), 6: (40, 20), 8: (30, 10)}


@pytest.mark.parametrize(("name", "settling_s"), [("paper-load-step", 6.95), ("paper-unplug", 16.06)])
@pytest.mark.slow
def test_lockstep_matches_the_reference(tmp_path, name, settling_s):
    summary = run(name, mode="lockstep", out=tmp_path, report=False).summary
    trace, reference = read_trace(tmp_path), np.genfromtxt(REFERENCE / f"{name}.csv", delimiter=",", names=True)
    rows = np.round(reference["t_s"] / 0.01).astype(int)
    assert rows[-1] == len(trace["t_s"]) - 1 == summary.timing.ticks - 1
    for column in reference.dtype.names:
        np.testing.assert_allclose(trace[column][rows], reference[column], rtol=0, atol=1e-6, err_msg=column)
    assert [each.settling_s for each in summary.events] == [settling_s]
    assert summary.met
    assert summary.run.broker != "none"


def test_lockstep_and_offline_write_the_same_bytes(tmp_path, broker_kind):
    events = [
        event(0.1, "load_step", bus=10, p_mw=30, q_mvar=10),
        event(0.4, "link_down", link=[2, 3]),
        event(1.2, "link_up", link=[2, 3]),
        event(1.5, "unplug", bus=1),
    ]
    path = scenario_file(tmp_path, events, duration_s=2.0)
    offline = run(path, mode="offline", out=tmp_path / "offline", report=False)
    lockstep = run(path, mode="lockstep", broker=broker_kind, out=tmp_path / "lockstep", report=False)
    assert broker_kind in lockstep.summary.run.broker.lower()
    assert lockstep.summary.timing.ticks == 101
    assert (lockstep.folder / "trace.csv").read_bytes() == (offline.folder / "trace.csv").read_bytes()
    assert lockstep.summary.events == offline.summary.events


@pytest.mark.slow
def test_realtime_ends_at_the_shares_of_offline(tmp_path):
    path = scenario_file(tmp_path, [event(0.2, "load_step", bus=10, p_mw=30, q_mvar=10)], duration_s=10.0, step_s=0.04)
    shares = {}
    for mode in ("offline", "realtime"):
        result = run(path, mode=mode, out=tmp_path / mode, report=False)
        trace = read_trace(result.folder)
        shares[mode] = np.array([[trace[f"p_mw_{b}"] / p, trace[f"q_mvar_{b}"] / q] for b, (p, q) in RATINGS.items()])
    assert result.summary.timing.ticks == 251
    assert result.summary.timing.loop_s > 9  # it followed the wall's clock
    assert np.abs(shares["offline"][..., -1] - shares["offline"][..., 5]).max() > 0.1  # so idle agents would fail
    np.testing.assert_allclose(shares["realtime"][..., -1], shares["offline"][..., -1], rtol=0, atol=0.01)
