"""What docs/containers.md says of its walkthrough, against the same steps in an offline run."""

import re

import pytest

from droopless import lab
from support.containers import ROOT
from support.runs import event

pytestmark = pytest.mark.slow


def settling_s(folder, *repair):
    steps = [
        event(10, "load_step", bus=10, p_mw=30, q_mvar=10),
        event(20, "link_down", link=[1, 2]),
        event(25, "agent_kill", bus=1),
        *repair,
        event(70, "agent_restart", bus=1),
    ]
    scenario = lab.load_scenario("endless", {"duration_s": 120.0, "event": steps})
    summary = lab.run(scenario, mode="offline", out=folder, report=False).summary
    return {each.type: each.settling_s for each in summary.events}


def test_sharing_is_lost_for_as_long_as_the_alert_waits_only_if_the_link_stays_down(tmp_path):
    alerts = (ROOT / "deploy/prometheus/alerts.yml").read_text()
    alert_s = int(re.search(r"SharingLost.*?for: (\d+)s", alerts, re.DOTALL)[1])
    repaired = settling_s(tmp_path / "repaired", event(65, "link_up", link=[1, 2]))
    left_down = settling_s(tmp_path / "left-down")
    assert max(repaired.values()) < alert_s < left_down["agent_restart"]
    page = " ".join((ROOT / "docs/containers.md").read_text().split())
    assert f"{repaired['tripped']:.0f} s after the kill, and {repaired['agent_restart']:.0f} s after the agent" in page
    assert f"takes {left_down['agent_restart']:.0f} s to return" in page and f"waits for only {alert_s} s" in page
