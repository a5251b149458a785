"""Chosen gains and links on a long feeder, with typical hardware."""

import numpy as np
import pytest
import tomlkit

from droopless.lab import load_scenario, run
from support.runs import event

LOAD_KW, LOAD_KVAR = 4000, 1600


def feeder(folder, inverters, delay_s, duration_s):
    """Radial, at 12.66 kV, with three buses for each inverter. A tenth more load comes on at its middle.

    Whatever the fleet, its main line has about 14 + j7 ohms from end to end, a little more than the Baran-Wu feeder's.
    """
    random, size = np.random.default_rng(7), 3 * inverters
    parts = random.uniform(0.4, 1.6, size)
    loads = [
        {"bus": bus, "p_kw": LOAD_KW * part, "q_kvar": LOAD_KVAR * part}
        for bus, part in enumerate((parts / parts.sum()).tolist())
    ]
    lines = [
        {"buses": [int(random.integers(max(0, bus - 8), bus)), bus], "r_ohm": 2 * x_ohm, "x_ohm": x_ohm}
        for bus, x_ohm in enumerate((random.uniform(16, 48, size - 1) / size).tolist(), 1)
    ]
    rating = {"p_kw": 1.2 * LOAD_KW / inverters, "q_kvar": 1.2 * LOAD_KVAR / inverters}
    tables = {
        "duration_s": duration_s,
        "step_s": 0.02,
        "grid": {"base_kv": 12.66, "bus": loads, "line": lines},
        "hardware": {"preset": "typical", "clock_spread_ppm": 0},
        "network": {"delay_s": delay_s},
        "inverter": [{"bus": bus, **rating} for bus in range(0, size, 3)],
        "event": [event(0.1, "load_step", bus=size // 2, p_kw=LOAD_KW / 10, q_kvar=LOAD_KVAR / 10)],
    }
    (path := folder / "feeder.toml").write_text(tomlkit.dumps(tables))
    return path


@pytest.mark.slow
@pytest.mark.parametrize("inverters", [54, 200])
@pytest.mark.parametrize(("delay_s", "within_s"), [(0.0, 2.0), (0.2, 6.0)])
def test_a_large_fleet_settles_a_load_step(tmp_path, inverters, delay_s, within_s):
    scenario = load_scenario(feeder(tmp_path, inverters, delay_s, duration_s=within_s + 1.2))
    assert not scenario.warnings
    summary = run(scenario, mode="offline", out=tmp_path / "run", report=False).summary
    assert summary.extremes["active_error"].value > 0.02, "the step must leave something to settle"
    assert 0 < summary.events[0].settling_s <= within_s
