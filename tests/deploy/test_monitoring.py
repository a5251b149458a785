"""The alert rules and the dashboard as files, and the metrics of a local run."""

import enum
import json
import typing
import urllib.request
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
import yaml
from grafana_foundation_sdk.models.dashboard import Dashboard
from grafana_foundation_sdk.models.prometheus import Dataquery
from prometheus_client.parser import text_string_to_metric_families
from pypower.api import case14, ppoption, runpf

from support import require, wait_until
from support.containers import ROOT, output
from support.runs import background, droopless, event, read_trace, scenario_file, wait_for_ticks

DASHBOARD = ROOT / "deploy/grafana/dashboard.json"


def test_every_alert_fires_when_it_should_and_only_then():
    cases = Path(__file__).with_name("alerts_test.yml")
    output(require("promtool"), "test", "rules", cases)
    output(require("promtool"), "check", "config", ROOT / "deploy/prometheus/prometheus.yml")
    [group] = yaml.safe_load((ROOT / "deploy/prometheus/alerts.yml").read_text())["groups"]
    checks = [each for test in yaml.safe_load(cases.read_text())["tests"] for each in test["alert_rule_test"]]
    assert {each["alertname"] for each in checks if "exp_alerts" in each} == {rule["alert"] for rule in group["rules"]}


def conform(given, parsed):
    """Grafana's models drop a key that their schema lacks, and take any value: so compare, and check the choices."""
    if hasattr(parsed, "to_json"):
        for name, hint in typing.get_type_hints(type(parsed)).items():
            kinds = [each for each in typing.get_args(hint) or [hint] if each is not type(None)]
            if len(kinds) == 1 and isinstance(kinds[0], enum.EnumType) and getattr(parsed, name) is not None:
                kinds[0](getattr(parsed, name))
        parsed = parsed.to_json()
    if isinstance(given, dict):
        for key, value in given.items():
            assert value is None or key in parsed, f"the schema has no {key}"
            conform(value, parsed.get(key))
    elif isinstance(given, list):
        for pair in zip(given, parsed, strict=True):
            conform(*pair)
    else:
        assert given == parsed


def check_schema(dashboard):
    for annotation in dashboard["annotations"]["list"]:
        for key in ("expr", "step", "titleFormat"):  # the data source's own, which the schema leaves open
            del annotation[key]
    for panel in dashboard["panels"]:
        models = import_module(f"grafana_foundation_sdk.models.{panel['type'].replace('-', '')}")
        parts = [(panel.pop("options"), models.Options), *((each, Dataquery) for each in panel.pop("targets"))]
        if custom := panel["fieldConfig"]["defaults"].pop("custom", None):
            parts.append((custom, models.FieldConfig))
        for part, model in parts:
            conform(part, model.from_json(part))
    conform(dashboard, Dashboard.from_json(dashboard))


def test_dashboard_follows_grafanas_schema_and_names_the_provisioned_source():
    dashboard = json.loads(DASHBOARD.read_text())
    [source] = yaml.safe_load((ROOT / "deploy/grafana/datasource.yml").read_text())["datasources"]
    users = [*dashboard["panels"], *dashboard["annotations"]["list"]]
    assert {each["datasource"]["uid"] for each in users} == {source["uid"]}
    boxes = [panel["gridPos"] for panel in dashboard["panels"]]
    cells = [(box["x"] + x, box["y"] + y) for box in boxes for x in range(box["w"]) for y in range(box["h"])]
    assert len(cells) == len(set(cells)) and max(cells)[0] == 23
    check_schema(dashboard)


@pytest.mark.parametrize(("right", "wrong"), [('"gridPos"', '"gridpos"'), ('"background"', '"backdrop"')])
def test_schema_check_sees_a_wrong_key_and_a_wrong_choice(right, wrong):
    with pytest.raises((AssertionError, ValueError), match=wrong.strip('"')):
        check_schema(json.loads(DASHBOARD.read_text().replace(right, wrong)))


def page(address):
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(f"http://{address}/metrics") as reply:
        return reply.read().decode()


def scrape(address):
    """Each metric's values, by their label values."""
    found = {}
    for family in text_string_to_metric_families(page(address)):
        for sample in family.samples:
            found.setdefault(sample.name.removeprefix("droopless_"), {})[" ".join(sample.labels.values())] = (
                sample.value
            )
    return found


def power_flow(row):
    """PYPOWER's solution for the inverter voltages and powers of one row of the trace."""
    case = case14()
    for generator in case["gen"]:
        generator[[1, 5]] = row[f"p_mw_{generator[0]:.0f}"], row[f"v_pu_{generator[0]:.0f}"]
    solved, success = runpf(case, ppoption(VERBOSE=0, OUT_ALL=0, PF_TOL=1e-11))
    assert success
    return solved


@pytest.mark.slow
def test_local_run_serves_true_values_and_leaves_none_of_an_unplugged_inverter(tmp_path):
    path = scenario_file(tmp_path, [event(0.1, "link_down", link=[2, 3])], duration_s=float("inf"))
    run = tmp_path / "run"
    with background("run", path, "--metrics", "--out", run):
        wait_for_ticks(run, 60)
        listed = json.loads((run / "targets.json").read_text())
        at = {each["labels"]["instance"]: each["targets"][0] for each in listed}
        assert set(at) == {"plant", "switchboard", *(f"agent-{bus}" for bus in (1, 2, 3, 6, 8))}
        for name in ("plant", "switchboard", "agent-1"):
            output(require("promtool"), "check", "metrics", input=page(at[name]))

        plant, trace = scrape(at["plant"]), read_trace(run)
        [tick] = np.flatnonzero(np.isclose(trace["t_s"], plant["run_time_seconds"][""], rtol=0))
        row = {name: column[tick] for name, column in trace.items()}
        solved = power_flow(row)
        angle = dict(zip(solved["bus"][:, 0], np.radians(solved["bus"][:, 8]), strict=True))
        expected = {
            "inverter_active_power_watts": {f"{x[0]:.0f}": 1e6 * x[1] for x in solved["gen"]},
            "inverter_reactive_power_vars": {f"{x[0]:.0f}": 1e6 * x[2] for x in solved["gen"]},
            "inverter_frequency_hertz": {str(bus): row[f"f_hz_{bus}"] for bus in (1, 2, 3, 6, 8)},
            "bus_voltage_ratio": {f"{x[0]:.0f}": x[7] for x in solved["bus"]},
            "line_angle_radians": {f"{x[0]:.0f}-{x[1]:.0f}": angle[x[0]] - angle[x[1]] for x in solved["branch"]},
            "losses_watts": {"": 1e6 * solved["branch"][:, [13, 15]].sum()},
        }
        for name, values in expected.items():
            assert plant[name] == pytest.approx(values, rel=1e-6), name
        assert plant["events_total"]["link_down"] == 1

        board = scrape(at["switchboard"])
        cut = {"2 3", "3 2"}
        assert {ends for ends, state in board["link_state"].items() if state == 0} == cut
        assert {ends for ends, count in board["link_dropped_messages_total"].items() if count} == cut
        wait_until(lambda: set(scrape(at["agent-2"]).get("agent_share_age_seconds", ())) == {"1"})

        assert "agent_live_neighbours" in scrape(at["agent-1"])
        assert droopless("inject", "unplug", 1, "--run", run).returncode == 0
        wait_until(lambda: not any(name.startswith("agent_") for name in scrape(at["agent-1"])))
        wait_until(lambda: scrape(at["plant"])["inverter_online"]["1"] == 0)
        left = {name for name, values in scrape(at["plant"]).items() if "1" in values and name.startswith("inverter")}
        assert left == {"inverter_online", "inverter_agent_up"}
        assert scrape(at["switchboard"])["link_state"]["1 2"] == 3
    assert not (run / "targets.json").exists()
