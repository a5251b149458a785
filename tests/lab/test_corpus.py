"""From `init` to every objective met, on the public distribution networks.

pandapower takes minutes to build all of its own, so some near copies run only if DROOPLESS_WHOLE_CORPUS is set.
"""

import os
import re

import pytest

from droopless.lab import init, load_scenario
from droopless.lab.runner.offline import run_offline
from support.corpus import MATPOWER, PANDAPOWER, network

_NEAR_COPIES = re.compile(
    "kb_extrem_(?!landnetz_kabel_trafo)|vorstadtnetz|off_peak|(rural|village|kabel|freileitung)_2"
)
NAMES = [x for x in (*MATPOWER, *PANDAPOWER) if os.environ.get("DROOPLESS_WHOLE_CORPUS") or not _NEAR_COPIES.search(x)]


def test_the_packages_hold_their_feeders():
    assert len(MATPOWER) >= 29


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::DeprecationWarning:pandapower", "ignore::FutureWarning:pandapower")
@pytest.mark.parametrize("name", NAMES)
def test_what_init_writes_meets_every_objective_within_ten_percent(tmp_path, name):
    warnings = init(network(name), tmp_path / "mine.toml").warnings
    scenario = load_scenario(tmp_path / "mine.toml")
    assert (scenario.document.control.law, scenario.document.hardware.preset) == ("driftless", "typical")
    summary = run_offline(scenario, None)
    assert summary.met, warnings
    low, high = summary.limits.voltage_pu
    assert (
        0.9
        <= low
        <= summary.extremes["voltage_min_pu"].value
        <= summary.extremes["voltage_max_pu"].value
        <= high
        <= 1.1
    )
    assert ["was widened" in warning for warning in warnings] == [True] * ((low, high) != (0.94, 1.06))
