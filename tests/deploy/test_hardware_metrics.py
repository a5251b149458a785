"""What Prometheus and the dashboard see of real inverters."""

import json
import re
import urllib.request

import pytest
from prometheus_client.parser import text_string_to_metric_families

from support import require, wait_until
from support.containers import ROOT, output
from support.runs import background, event, read_summary, scenario_file, wait_for_event


def page(address):
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(f"http://{address}/metrics") as reply:
        return reply.read().decode()


@pytest.mark.slow
def test_a_trip_is_counted_and_each_panel_has_its_metrics(tmp_path):
    fault = event(0.1, "short_circuit", bus=3, impedance_ohm=[1.5, 1.0], for_s=0.11)
    changes = {"plant": {"model": "phasor"}, "hardware": {"current_limit_pu": 2.0, "trip_s": 0.1}}
    path = scenario_file(tmp_path, [fault], base="three-inverters", duration_s=float("inf"), **changes)
    run = tmp_path / "run"
    with background("run", path, "--metrics", "--out", run, "--no-report"):
        wait_for_event(run, "undone")
        [plant] = [
            x["targets"][0] for x in json.loads((run / "targets.json").read_text()) if x["labels"]["role"] == "plant"
        ]
        wait_until(lambda: 'droopless_events_total{type="undone"} 1' in page(plant))
        text = page(plant)
    output(require("promtool"), "check", "metrics", input=text)
    samples = [sample for family in text_string_to_metric_families(text) for sample in family.samples]

    def by_bus(name):
        return {int(x.labels["bus"]): x.value for x in samples if x.name == f"droopless_inverter_{name}"}

    assert by_bus("trips_total") == {1: 0, 2: 0, 3: 1}
    assert by_bus("limited_seconds_total")[3] == pytest.approx(0.1) == read_summary(run)["inverters"][2]["limited_s"]
    assert by_bus("current_limit_ratio") == pytest.approx({1: 2, 2: 2, 3: 2})
    assert set(by_bus("current_ratio")) == set(by_bus("source_voltage_ratio")) == {1, 2}

    panels = json.loads((ROOT / "deploy/grafana/dashboard.json").read_text())["panels"]
    panels = [
        x for x in panels if x["fieldConfig"]["defaults"].get("noValue") in ("ideal inverters", "no current limit")
    ]
    names = {name for x in panels for target in x["targets"] for name in re.findall(r"droopless_\w+", target["expr"])}
    assert len(names) == 5 and names <= {sample.name for sample in samples}
